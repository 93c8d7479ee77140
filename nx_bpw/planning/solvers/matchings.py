"""The solver that cuts the root of a line graph into pieces, for those of perfect matchings.

The largest sets of a graph are unions of those of its components. So each piece can be answered
apart from the rest, by whichever solver suits it.
"""

import numpy as np

from ...circuits.routes import first_route
from ...perfect.pieces import Piece, reduced
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from ...structure.adjacency import components, offsets
from ...structure.lines import lines_among
from .. import costs
from ..question import TABLE_METHODS, Question
from ..sizes import line_candidates
from ..state import NOTHING, Solved
from .base import Solver, Turn
from .on_pieces import WANTS


class Matchings(Solver):
    """Takes only the edges that are in no largest matching, and returns the pieces that remain."""

    wants = WANTS
    methods = TABLE_METHODS

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether the question is about the largest sets."""
        return question.size.is_largest and super().accepts(question)

    @cached_property
    def candidates(self) -> Array:
        """Return the nodes of the components that may be line graphs."""
        return line_candidates(self.graph)

    def first_bid(self) -> float:
        """Return a bid before that of tables on a dense line graph, and just after it on others."""
        if self.graph.n <= costs.TINY_NODES:  # tables go first, and seldom leave anything
            return costs.CUT_AFTER_TABLES
        degrees = self.graph.degrees[self.candidates]
        if not len(degrees):
            return costs.NEVER
        if len(degrees) > costs.TINY_NODES and degrees.mean() > costs.DENSE_LINE_DEGREE:
            return costs.CUT_FIRST
        return costs.CUT_AFTER_TABLES

    def attempt(self, turn: Turn) -> Solved:
        """Recognise the line graphs among the open components, and cut their root into pieces."""
        self.work = costs.NEVER
        is_open = np.isin(self.candidates, turn.state.rest, kind="table")
        nodes, lines = lines_among(self.graph, self.candidates[is_open], self.watch)
        if not lines.n:
            return NOTHING
        useless, root = reduced(nodes, lines, self.watch)
        if not len(root.nodes):
            return Solved(excluded=useless)
        return Solved(excluded=useless, root=root, pieces=self._cut(root))

    def is_thin(self, gates: Array, edges: Array) -> Array:
        """Return flags for the components whose predicted tables are too small to price apart."""
        return gates <= costs.THIN_GATES_AN_EDGE * edges + costs.THIN_GATES

    def _cut(self, root: Piece) -> list[Piece]:
        """Return a piece for each component, but for the thin ones, which make one together."""
        parts = components(root.lines.root)
        if parts.total == 1:
            return [root]
        route = first_route(root.lines, root.sides, self.watch)
        edge_label = parts.label[root.lines.ends[:, 0]]
        sizes = np.bincount(edge_label)
        is_thin = self.is_thin(np.bincount(parts.label[route.order], route.gates), sizes)

        by_component = np.argsort(edge_label, kind="stable")
        starts = offsets(sizes)
        pieces = []
        for label in np.flatnonzero(~is_thin).tolist():
            self.watch.check()
            pieces.append(root.part(by_component[starts[label] : starts[label + 1]]))
        if is_thin.any():
            is_kept = is_thin[parts.label]
            new_name = is_kept.cumsum() - 1
            thin = root.part(np.flatnonzero(is_thin[edge_label]))
            thin.order = new_name[route.order[is_kept[route.order]]]
            pieces.append(thin)
        return pieces
