"""Closing in on the bipartite pathwidth from both sides, in rounds of growing effort.

Two true twins in one bipartite subgraph are a component of it, so all but one of each class are
dropped first. Bipartite components need only their pathwidth. A claw-free graph has bipartite
pathwidth 2 if it has an induced even cycle and at most 1 otherwise, which takes polynomial time,
and linear time on line graphs. Every other component is a piece with an upper bound, and the
highest piece is worked on. The bounds are true whenever the work is stopped.
"""

import heapq
import itertools

import numpy as np

from ..classes.claws import find_claws
from ..classes.holes import blocks, even_hole, is_chordal, line_graph_holes
from ..classes.lines import in_odd_components
from ..classes.rings import find_even_hole
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.lines import Lines, Structure
from ..structure.orders import shuffled, sweep_order
from ..structure.twins import without_twins
from .class_bounds import class_bounds
from .cuts import LightOrders
from .decomposition import bipartite_separation
from .pathwidth import Pathwidth
from .separation import searchable
from .subgraphs import CANDIDATE, EXHAUSTED, SubgraphSearch, greedy_bipartite
from .witnesses import Climber

_BY_PATHWIDTH = "there is a path decomposition of that width"
_BY_CLIQUES = "a path decomposition has that width if only two nodes of each clique are counted"
_BY_LOADS = "one order of the nodes gives every induced bipartite subgraph that width"
_CLAW_FREE = "it is claw-free, so its induced bipartite subgraphs are paths and even cycles"
_NO_EVEN_HOLE = "it is claw-free and has no induced even cycle"
_NO_EDGES = "it has no edges"
_LOCAL_SEARCH = 1e7, 1000  # from this work in a round, and up to this many nodes
_LONGEST_ROUND = 1e9
_COUNTED_WORK = 3e8


class _Piece:
    """A connected subgraph, on `nodes`, that is not bipartite."""

    def __init__(self, nodes: Array, upper: int, reason: str, claw_free: bool) -> None:
        self.nodes, self.upper, self.reason, self.claw_free = nodes, upper, reason, claw_free
        self.rounds = self._trials = 0
        self._spent = 0.0
        self._search: SubgraphSearch | None = None
        self._width: Pathwidth | None = None
        self._orders: LightOrders | None = None
        self._climber: Climber | None = None
        self._pending: tuple[Array, Pathwidth] | None = None  # a candidate that is not settled

    def _bound(self, upper: int, reason: str) -> None:
        if upper < self.upper:
            self.upper, self.reason = upper, reason

    def _settle(
        self, owner: "BipartitePathwidth", nodes: Array, width: Pathwidth, work: float
    ) -> bool:
        """Spend `work` on whether a bipartite subgraph beats the record. True once decided."""
        limit = width.spent + work
        try:
            while max(width.lower, owner.lower) < width.upper and width.spent < limit:
                width.round()
        finally:
            owner.record(width.lower, self.nodes[nodes[width.witness()]])
        return width.upper <= owner.lower

    def _narrow(self, graph: Adjacency, work: float, watch: Watch) -> list[Array]:
        """Lower the upper bound by narrower orders of the whole piece, and return them."""
        width = self._width = self._width or Pathwidth(graph, watch)
        while width.spent < self._spent / 8 and width.lower < width.upper:
            width.round()
        self._bound(width.upper, _BY_PATHWIDTH)
        trials = range(8 * self.rounds, 8 * self.rounds + min(8, int(work / (1e3 * graph.m))))
        orders = [width.order(), *(sweep_order(graph, trial, watch) for trial in trials)]
        for order in orders:
            self._bound(bipartite_separation(graph, order, watch), _BY_CLIQUES)
        return orders

    def _lighten(
        self, owner: "BipartitePathwidth", graph: Adjacency, orders: list[Array], work: float
    ) -> None:
        self._orders = self._orders or LightOrders(graph, owner.watch)
        for upper in self._orders.lighten(
            [*orders, orders[0][::-1]], owner.lower, self.upper, work
        ):
            self._bound(upper, _BY_LOADS)

    def _climb(self, owner: "BipartitePathwidth", graph: Adjacency, work: float) -> None:
        self._climber = self._climber or Climber(graph, owner.watch)
        while work > 0 and owner.lower < self.upper:
            if (nodes := self._climber.run(owner.lower)) is not None:
                width = Pathwidth(graph.induced(nodes), owner.watch)
                self._settle(owner, nodes, width, work / 4)
                work -= width.spent
            work -= self._climber.work

    def _sample(self, owner: "BipartitePathwidth", graph: Adjacency, work: float) -> None:
        """Try greedy subgraphs: grown breadth first, in random order, and by degree."""
        while work > 0 and owner.lower < self.upper:
            order = shuffled(graph.n, self._trials)
            if self._trials % 3 == 0:
                order = components(graph, order).order
            elif self._trials % 3 == 1:
                order = order[np.argsort(-graph.degrees[order] // 2, kind="stable")]
            self._trials += 1
            nodes = np.flatnonzero(greedy_bipartite(graph, order))
            width = Pathwidth(graph.induced(nodes), owner.watch)
            self._settle(owner, nodes, width, work / 2)
            work -= 1e6 + 300 * graph.m + width.spent

    def _exhaust(self, owner: "BipartitePathwidth", graph: Adjacency, work: float) -> None:
        self._search = self._search or SubgraphSearch(graph, owner.watch)
        for _ in range(4 + int(work / 1e8)):
            if self._pending is not None and not self._settle(owner, *self._pending, work):
                return
            self._pending = None
            if owner.lower >= self.upper:
                return
            outcome = self._search.run(owner.lower, work, owner.watch)
            if outcome == EXHAUSTED:
                self._bound(
                    owner.lower, "a search of all induced bipartite subgraphs found no wider"
                )
            if outcome != CANDIDATE:
                return
            nodes = self._search.candidate()
            self._pending = nodes, Pathwidth(graph.induced(nodes), owner.watch)

    def round(self, owner: "BipartitePathwidth") -> float:
        """Returns the work spent, roughly."""
        graph, watch = owner.graph.induced(self.nodes), owner.watch
        work = min(2e6 * 3.0 ** min(self.rounds, 20), _LONGEST_ROUND)
        if self.claw_free:
            self._decide(owner, graph)
            return work
        if self.rounds == 0:
            for upper, reason in class_bounds(graph, self.upper, watch):
                self._bound(upper, reason)
        self.rounds, self._spent = self.rounds + 1, self._spent + work
        local = work > _LOCAL_SEARCH[0] and graph.n <= _LOCAL_SEARCH[1]
        self._sample(owner, graph, work / (10 if graph.n < 80 or local else 2))
        if local:
            self._climb(owner, graph, work / (8 if graph.n < 80 else 2))
        if self.upper > max(2, owner.lower):
            orders = self._narrow(graph, work / 8, watch)
            if local and owner.lower < self.upper:
                self._lighten(owner, graph, orders, work / (4 if graph.n < 80 else 1))
        if searchable(graph.n, work / 10) and owner.lower < self.upper:
            self._exhaust(owner, graph, work / (1 if graph.n < 80 else 3))
        return 2 * work

    def _decide(self, owner: "BipartitePathwidth", graph: Adjacency) -> None:
        """An induced cycle lies within a block, so a large claw-free piece hands its blocks on."""
        if not is_chordal(graph):
            parts = blocks(graph) if graph.n > 200 and graph.m < 50 * graph.n else [self.nodes]
            if len(parts[0]) < graph.n:
                for block in parts:
                    owner.add_claw_free(self.nodes[block])
            else:
                # On a large graph, greedy subgraphs mostly find a hole far sooner.
                self._sample(owner, graph, 1e4 * graph.m * (graph.n > 1000))
                if owner.lower < 2 and (hole := find_even_hole(graph, owner.watch)) is not None:
                    owner.record(2, self.nodes[hole])
                if owner.lower >= 2:
                    return
        self._bound(1, _NO_EVEN_HOLE)


class BipartitePathwidth:
    """Bounds on the bipartite pathwidth. `witness` induces a bipartite graph of width `lower`."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph, self.watch, self.spent = graph, watch, 0.0
        self.lower, self.witness = 0, np.arange(min(graph.n, 1))
        self._settled = 0, _NO_EDGES
        self._queue: list[tuple[int, int, _Piece]] = []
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
        uppers, parts = Pathwidth(graph, watch).uppers, components(graph)
        for upper, members in zip(uppers.tolist(), parts.members(np.arange(parts.total))):
            half = len(members) // 2, "the smaller side of a subgraph has no more nodes than that"
            self._push(_Piece(nodes[members], *min((upper, _BY_PATHWIDTH), half), claw_free=False))

    def _push(self, piece: _Piece) -> None:
        if piece.upper > self.lower:
            heapq.heappush(self._queue, (-piece.upper, next(self._tickets), piece))
        elif piece.upper >= self._settled[0]:
            self._settled = piece.upper, piece.reason

    def record(self, width: int, nodes: Array) -> None:
        if width > self.lower:
            self.lower, self.witness = width, nodes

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
            self._settled = (2, _CLAW_FREE) if len(cycle) else (1, _NO_EVEN_HOLE)
        for members in parts.members(np.flatnonzero(~is_line)) if self.lower < 2 else ():
            self._push(_Piece(nodes[members], 2, _CLAW_FREE, claw_free=True))

    def _highest(self) -> tuple[int, str]:
        bounds = [(self._queue[0][2].upper, self._queue[0][2].reason)] if self._queue else []
        if len(self._even_nodes):
            bounds.append((self._even.upper, _BY_PATHWIDTH))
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
        self.lower, self.witness, self.reason = 0, np.arange(min(lines.n, 1)), _NO_EDGES
        if len(hole := even_hole(lines)):
            self.lower, self.witness, self.reason = 2, hole, _CLAW_FREE
        elif lines.m:
            v = int(lines.degrees.argmax())
            self.lower, self.reason = 1, _NO_EVEN_HOLE
            self.witness = np.array([v, lines.neighbours(v)[0]])
        self.upper = self.lower


def counted_upper_bound(graph: Structure, watch: Watch) -> int:
    """An upper bound after a fixed amount of work, so that it does not depend on the clock."""
    if isinstance(graph, Lines):
        return LineWidth(graph).upper
    bounds = BipartitePathwidth(graph, watch)
    while bounds.upper > max(2, bounds.lower) and bounds.spent < _COUNTED_WORK:
        bounds.round()
    return bounds.upper
