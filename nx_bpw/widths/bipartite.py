"""Closing in on the bipartite pathwidth from both sides, in rounds of growing effort.

Two true twins in one bipartite subgraph are a component of it, so all but one of each class are
dropped first. Bipartite components need only their pathwidth. A claw-free graph has bipartite
pathwidth 2 if it has an induced even cycle and at most 1 otherwise, which takes polynomial time,
and linear time on line graphs. Every other component is a piece with an upper bound, and the
highest piece is worked on. The bounds are true whenever the work is stopped.
"""

import heapq
import itertools
import math

import numpy as np

from ..classes.claws import find_claws
from ..classes.holes import even_hole, line_graph_holes
from ..classes.lines import in_odd_components
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.lines import Lines, Structure
from ..structure.twins import without_twins
from .pathwidth import Pathwidth
from .pieces import BY_PATHWIDTH, NO_EVEN_HOLE, Piece

_CLAW_FREE = "it is claw-free, so its induced bipartite subgraphs are paths and even cycles"
_NO_EDGES = "it has no edges"
_COUNTED_WORK = 3e8


class BipartitePathwidth:
    """Bounds on the bipartite pathwidth. `witness` induces a bipartite graph of width `lower`.

    A finite `budget` of work goes to the upper bound, except on pieces small enough to be settled.
    """

    def __init__(self, graph: Adjacency, watch: Watch, budget: float = math.inf) -> None:
        self.graph = graph
        self.watch = watch
        self.budget = budget
        self.spent = 0.0
        self.lower = 0
        self.witness = np.arange(min(graph.n, 1))
        self._settled = 0, _NO_EDGES
        self._queue: list[tuple[int, int, Piece]] = []
        self._tickets = itertools.count()
        if graph.m:
            self.record(1, np.array([graph.sources[0], graph.indices[0]]))
            self._settled = 1, "its induced bipartite subgraphs are edges and lone nodes"
        nodes = without_twins(graph, closed=True)
        graph = graph.induced(nodes)
        parts = components(graph)
        odd = np.bincount(parts.label, in_odd_components(graph), parts.total) > 0
        clawed = find_claws(graph, parts.label.astype(np.int64), watch)[: parts.total, 0] >= 0
        self._even_nodes = nodes[(~odd & clawed)[parts.label]]
        self._even = Pathwidth(self.graph.induced(self._even_nodes), watch)
        self._record_even()
        self.add_claw_free(nodes[~clawed[parts.label]])
        nodes = nodes[(odd & clawed)[parts.label]]
        graph = self.graph.induced(nodes)
        uppers = Pathwidth(graph, watch).uppers
        parts = components(graph)
        for upper, members in zip(uppers.tolist(), parts.members(np.arange(parts.total))):
            half = len(members) // 2, "the smaller side of a subgraph has no more nodes than that"
            self._push(Piece(nodes[members], *min((upper, BY_PATHWIDTH), half), claw_free=False))

    def _push(self, piece: Piece) -> None:
        if piece.upper > self.lower:
            heapq.heappush(self._queue, (-piece.upper, next(self._tickets), piece))
        elif piece.upper >= self._settled[0]:
            self._settled = piece.upper, piece.reason

    def record(self, width: int, nodes: Array) -> None:
        if width > self.lower:
            self.lower = width
            self.witness = nodes

    def _record_even(self) -> None:
        if len(self._even_nodes):
            self.record(self._even.lower, self._even_nodes[self._even.witness()])

    def add_claw_free(self, nodes: Array) -> None:
        """Settle the line graphs among these claw-free components, and queue the others."""
        nodes = nodes[without_twins(self.graph.induced(nodes), closed=True)]
        graph = self.graph.induced(nodes)
        if not graph.m:
            return
        parts = components(graph)
        is_line, cycle = line_graph_holes(graph, parts, self.watch)
        if len(cycle):
            self.record(2, nodes[cycle])
        if self._settled[0] <= 1:
            self._settled = (2, _CLAW_FREE) if len(cycle) else (1, NO_EVEN_HOLE)
        for members in parts.members(np.flatnonzero(~is_line)) if self.lower < 2 else ():
            self._push(Piece(nodes[members], 2, _CLAW_FREE, claw_free=True))

    def _highest(self) -> tuple[int, str]:
        bounds = [(self._queue[0][2].upper, self._queue[0][2].reason)] if self._queue else []
        if len(self._even_nodes):
            bounds.append((self._even.upper, BY_PATHWIDTH))
        return max([*bounds, self._settled], key=lambda bound: bound[0])

    @property
    def upper(self) -> int:
        return self._highest()[0]

    @property
    def reason(self) -> str:
        """Why `upper` holds. It speaks of the component that may be widest."""
        return self._highest()[1]

    def round(self) -> None:
        if self._even.upper == self.upper:
            before = self._even.spent
            try:
                self._even.round()
            finally:
                self._record_even()
            self.spent += self._even.spent - before
            return
        piece = heapq.heappop(self._queue)[2]
        try:
            self.spent += piece.round(self)
        finally:
            self._push(piece)


class LineWidth:
    """As `BipartitePathwidth`, for a known line graph. It is settled from the start."""

    def __init__(self, lines: Lines) -> None:
        self.lower = 0
        self.witness = np.arange(min(lines.n, 1))
        self.reason = _NO_EDGES
        if len(hole := even_hole(lines)):
            self.lower = 2
            self.witness = hole
            self.reason = _CLAW_FREE
        elif lines.m:
            v = int(lines.degrees.argmax())
            self.lower = 1
            self.reason = NO_EVEN_HOLE
            self.witness = np.array([v, lines.neighbours(v)[0]])
        self.upper = self.lower


def counted_upper_bound(graph: Structure, watch: Watch) -> int:
    """An upper bound after a fixed amount of work, so that it does not depend on the clock."""
    if isinstance(graph, Lines):
        return LineWidth(graph).upper
    bounds = BipartitePathwidth(graph, watch, _COUNTED_WORK)
    while bounds.upper > max(2, bounds.lower) and bounds.spent < bounds.budget:
        bounds.round()
    return bounds.upper
