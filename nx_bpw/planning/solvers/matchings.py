"""Handing the pieces of a root to the solvers of perfect matchings.

The largest sets of a graph are unions of those of its components. So where a size means the
largest, each piece can be set apart from the rest, by whichever solver suits it.
"""

import heapq
import math
from collections.abc import Generator
from typing import Any

import numpy as np
from flint import fmpz

from ...circuits.routes import first_route
from ...counting import exact, huge, scaled, sliced
from ...perfect.pieces import Piece, reduced
from ...perfect.weights import TOLERANCE, Merged, merged
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from ...structure.adjacency import components, offsets
from ...structure.lines import Lines, as_lines, may_be_lines, pressures
from ..plan import AFFORDABLE, Plan, Solver
from ..question import Question, UnreachableError, Want
from .tables import Tables

Steps = Generator[float, None, Any]  # yields the work of each next step, and returns a part or None
WANTS = frozenset({Want.VALUE, Want.LOG, Want.MARGINALS, Want.MEAN, Want.SAMPLES, Want.SETS})
_AT_ONCE, _AFTER_TABLES = 5e5, 2e6  # bids. The second lets tables take the easy components first
_DENSE, _SMALL = 8, 40  # the mean degree, and the nodes, past which a line graph is seldom easy
_SEARCH = 2e4  # the least work of general tables, for each edge


def _before_chains(work: float, piece: Piece, question: Question, pieces: int = 1) -> float:
    """Chains are slow to reach a perfect matching, so work that beats them bids just under them."""
    samples = question.draws * min(question.samples, 10**9)
    worth = 4 * AFFORDABLE + pieces * piece.lines.n * (100.0 * piece.lines.roots + 1e4 * samples)
    return min(work, AFFORDABLE * (0.9 + 0.1 * work / worth)) if work < worth else work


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


class OnPieces(Solver):
    """Its `steps` on all the pieces wait in one queue, the cheapest first."""

    def __init__(self, plan: Plan) -> None:
        self._queue: list[tuple[float, int, Steps]] = []
        super().__init__(plan)

    def steps(self, piece: Piece) -> Steps:
        raise NotImplementedError

    def start(self) -> None:
        self._queue = [(0.0, i, self.steps(piece)) for i, piece in self.plan.pieces.items()]
        self.work = self.bid()

    def bid(self) -> float:
        """The pieces that are left share the work that exactness is worth."""
        pieces = self.plan.pieces
        while self._queue and self._queue[0][1] not in pieces:
            heapq.heappop(self._queue)
        if not self._queue:
            return math.inf
        return self._bid_for(self._queue[0][0] * len(pieces), pieces[self._queue[0][1]])

    def _bid_for(self, work: float, piece: Piece) -> float:
        return _before_chains(work, piece, self.question, len(self.plan.pieces))

    def attempt(self, rival: float) -> None:
        plan = self.plan
        while self.bid() <= rival and self._queue:
            _, i, steps = heapq.heappop(self._queue)
            if not plan.is_open((piece := plan.pieces[i]).nodes):
                del plan.pieces[i]
                continue
            self.watch.check()
            try:
                heapq.heappush(self._queue, (next(steps), i, steps))
            except StopIteration as done:
                if done.value is not None:
                    plan.set_apart(plan.pieces.pop(i).nodes, piece.size, done.value)
                    break  # the others' bids have fallen
        for other in plan.solvers:
            other.work = other.bid() if isinstance(other, OnPieces) else other.work

    def finish(self) -> None:
        self._queue.clear()  # its steps point back here, which would keep the plan in memory

    @cached_property
    def _pairs(self) -> Array:
        return self.question.model.scaled_fugacities(1)

    @cached_property
    def _exact(self) -> exact.Weights:
        return self.question.model.exact_weights()

    @property
    def is_exact(self) -> bool:
        """Whether the answer needs exact arithmetic."""
        return self.question.want is Want.VALUE and not self.question.in_floats

    @property
    def samples(self) -> int:
        return min(self.question.samples, 10**12) * self.question.draws

    def pairs(self, piece: Piece) -> Array:
        return scaled.select(self._pairs, piece.nodes)

    def merged(self, piece: Piece) -> Merged:
        return merged(piece, scaled.log(self.pairs(piece)))

    def whole(self, piece: Piece) -> tuple[exact.Weights, int]:
        return exact.made_whole(self._exact.on(piece.nodes), self.watch)

    def from_log(self, log: float) -> Array:
        return np.full(3, log) if self.question.want is Want.LOG else scaled.from_log(log)

    def from_pair(self, pair: Array) -> Array:
        return scaled.log(pair).repeat(3) if self.question.want is Want.LOG else pair

    def from_count(self, count: int, scale: int, piece: Piece) -> Any:
        value = huge.lowest_terms(count, fmpz(scale) ** piece.size, self.watch)
        return value if self.is_exact else self.from_pair(scaled.from_numbers([value]))

    def doubt(self, what: str) -> None:
        self.plan.doubt = f"{what} has a rounding error of over {TOLERANCE:g} here. "
