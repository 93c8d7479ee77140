"""Cutting a root into pieces for the solvers of perfect matchings."""

import math

import numpy as np

from ...circuits.routes import first_route
from ...counting import sliced
from ...perfect.pieces import Piece, reduced
from ...structure.adjacency import components, offsets
from ...structure.lines import Lines, as_lines, may_be_lines, pressures
from ..plan import AFFORDABLE, Solver
from ..question import UnreachableError
from .on_pieces import WANTS, OnPieces, _before_chains
from .tables import Tables

_AT_ONCE, _AFTER_TABLES = 5e5, 2e6  # bids. The second lets tables take the easy components first
_DENSE, _SMALL = 8, 40  # the mean degree, and the nodes, past which a line graph is seldom easy
_SEARCH = 2e4  # the least work of general tables, for each edge


class Matchings(Solver):
    """Takes out the edges that no largest matching has, and hands the pieces to the others."""

    wants = WANTS
    methods = Tables.methods
    thin = 100, 3e4  # predicted gates, for each edge and besides, up to which pieces share a table

    def bid(self) -> float:
        """A greedy set often shows that the size is not the largest."""
        graph = self.plan.graph
        size = self.question.size
        if size is None or not graph.n:
            return math.inf
        if isinstance(size, int) and (pressures(graph, np.arange(graph.n)) < 0).sum() > size:
            return math.inf
        degrees = graph.degrees[may_be_lines(graph)]
        if degrees.max(initial=0) <= 2:  # paths and cycles are no work for tables
            return math.inf
        return _AT_ONCE if degrees.mean() > _DENSE and len(degrees) > _SMALL else _AFTER_TABLES

    def _means_the_largest(self, size: int, lines: Lines) -> bool:
        plan = self.plan
        watch = self.watch
        if lines.n < len(plan.rest):
            return False
        largest = int((lines.mate(watch) >= 0).sum()) // 2
        if size > (largest := largest + sum(sliced.alpha(table, watch) for table in plan.tables)):
            raise UnreachableError(largest)
        return size == largest

    def attempt(self, rival: float) -> None:
        plan = self.plan
        size = self.question.size
        self.work = math.inf
        found, lines = as_lines(plan.graph.induced(plan.rest), self.watch)
        if not lines.n or (isinstance(size, int) and not self._means_the_largest(size, lines)):
            return
        plan.question = self.question._replace(size="max")
        useless, whole = reduced(plan.rest[found], lines, self.watch)
        plan.set_apart(useless, 0)
        if not len(whole.nodes):
            return
        plan.pieces = dict(enumerate(self._cut(whole)))
        for other in plan.solvers:
            if isinstance(other, OnPieces):
                other.start()
            elif isinstance(other, Tables):  # they can still win on a root that is like a tree
                search = _SEARCH * whole.lines.n
                work = search * 4.0 ** min(whole.lines.n / whole.lines.roots - 1, 20)
                work = min(work, max(0.8 * AFFORDABLE, 4 * search))
                other.work = max(other.work, _before_chains(work, whole, self.question))

    def _cut(self, whole: Piece) -> list[Piece]:
        """One piece for each component, but for the thin ones, which come together."""
        root = whole.lines.root
        watch = self.watch
        if (parts := components(root)).total == 1:
            return [whole]
        route = first_route(whole.lines, whole.sides, watch)
        label = parts.label[whole.lines.ends[:, 0]]
        gates = np.bincount(parts.label[route.order], route.gates)
        sizes = np.bincount(label)
        is_thin = gates <= self.thin[0] * sizes + self.thin[1]
        pieces = []
        edges = np.argsort(label, kind="stable")
        starts = offsets(sizes)
        for c in np.flatnonzero(~is_thin).tolist():
            watch.check()
            pieces.append(whole.part(edges[starts[c] : starts[c + 1]]))
        if is_thin.any():
            kept = is_thin[parts.label]
            pieces.append(thin := whole.part(np.flatnonzero(is_thin[label])))
            thin.order = (kept.cumsum() - 1)[route.order[kept[route.order]]]
        return pieces
