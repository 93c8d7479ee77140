"""Closing in on the bipartite pathwidth from both sides, in rounds of growing effort.

Two true twins in one bipartite subgraph are a component of it, so all but one of each class are
dropped first. Bipartite components need only their pathwidth. A claw-free graph has bipartite
pathwidth 2 if it has an induced even cycle and at most 1 otherwise, which takes polynomial time,
and linear time on line graphs. Every other component gets a search with an upper bound, and the
one with the highest bound is worked on. The bounds are true whenever the work is stopped.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..classes.claws import find_claws
from ..classes.holes import even_hole, line_graph_holes
from ..classes.lines import in_odd_components
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.lines import Lines, Structure
from ..structure.twins import without_twins
from .component import BY_PATHWIDTH, NO_EVEN_HOLE, ComponentSearch
from .pathwidth import Pathwidth

# The reasons for upper bounds, as users see them.
_CLAW_FREE = "it is claw-free, so its induced bipartite subgraphs are paths and even cycles"
_NO_EDGES = "it has no edges"
_ONLY_EDGES = "its induced bipartite subgraphs are edges and lone nodes"
_BY_SIDES = "the smaller side of a subgraph has no more nodes than that"

_COUNTED_WORK = 3e8  # the budget of `counted_upper_bound`


class _Bound(NamedTuple):
    """An upper bound on the bipartite pathwidth of some components."""

    upper: int  # the bound
    reason: str  # why it holds


class BipartitePathwidth:
    """Bounds on the bipartite pathwidth. `witness` induces a bipartite graph of width `lower`.

    A finite `budget` of work goes to the upper bound, except on components small enough to be
    settled. `spent` is the work of the rounds so far.
    """

    def __init__(self, graph: Adjacency, watch: Watch, budget: float = math.inf) -> None:
        self.graph = graph
        self.watch = watch
        self.budget = budget
        self.spent = 0.0
        self.lower = 0
        self.witness = np.arange(min(graph.n, 1))
        self._settled = _Bound(0, _NO_EDGES)  # for the components that need no more work
        self._queue: list[tuple[int, int, ComponentSearch]] = []  # a heap, highest bound first
        self._tickets = itertools.count()  # which break ties in the heap
        if graph.m:
            self.record(1, np.array([graph.sources[0], graph.indices[0]]))
            self._settled = _Bound(1, _ONLY_EDGES)
        nodes = without_twins(graph, closed=True)
        twin_free = graph.induced(nodes)
        parts = components(twin_free)
        is_odd = np.bincount(parts.label, in_odd_components(twin_free), parts.total) > 0
        claws = find_claws(twin_free, parts.label.astype(np.int64), watch)
        has_claw = claws[: parts.total, 0] >= 0
        self._bipartite_nodes = nodes[(~is_odd & has_claw)[parts.label]]
        self._bipartite = Pathwidth(graph.induced(self._bipartite_nodes), watch)
        self._record_bipartite()
        self.add_claw_free(nodes[~has_claw[parts.label]])
        self._add_general(nodes[(is_odd & has_claw)[parts.label]])

    def _push(self, search: ComponentSearch) -> None:
        """Queue a component's search, or count it as settled if it cannot raise the lower bound."""
        if search.upper > self.lower:
            heapq.heappush(self._queue, (-search.upper, next(self._tickets), search))
        elif search.upper >= self._settled.upper:
            self._settled = _Bound(search.upper, search.reason)

    def record(self, width: int, nodes: Array) -> None:
        """Note that these nodes induce a bipartite subgraph of pathwidth at least `width`."""
        if width > self.lower:
            self.lower = width
            self.witness = nodes

    def _record_bipartite(self) -> None:
        """Record the lower bound that the bipartite components have reached."""
        if len(self._bipartite_nodes):
            self.record(self._bipartite.lower, self._bipartite_nodes[self._bipartite.witness()])

    def _add_general(self, nodes: Array) -> None:
        """Queue the components on these nodes, which each have a claw and an odd cycle."""
        graph = self.graph.induced(nodes)
        uppers = Pathwidth(graph, self.watch).uppers
        parts = components(graph)
        for upper, members in zip(uppers.tolist(), parts.members(np.arange(parts.total))):
            bound = min(_Bound(upper, BY_PATHWIDTH), _Bound(len(members) // 2, _BY_SIDES))
            self._push(ComponentSearch(nodes[members], bound.upper, bound.reason, claw_free=False))

    def add_claw_free(self, nodes: Array) -> None:
        """Settle the line graphs among the claw-free components on `nodes`, and queue the rest."""
        nodes = nodes[without_twins(self.graph.induced(nodes), closed=True)]
        graph = self.graph.induced(nodes)
        if not graph.m:
            return
        parts = components(graph)
        is_line, cycle = line_graph_holes(graph, parts, self.watch)
        if len(cycle):
            self.record(2, nodes[cycle])
        if self._settled.upper <= 1:
            self._settled = _Bound(2, _CLAW_FREE) if len(cycle) else _Bound(1, NO_EVEN_HOLE)
        if self.lower < 2:  # or else no claw-free component can raise it
            for members in parts.members(np.flatnonzero(~is_line)):
                self._push(ComponentSearch(nodes[members], 2, _CLAW_FREE, claw_free=True))

    def _highest(self) -> _Bound:
        """Return the highest upper bound of any component, which holds for the whole graph."""
        bounds = []
        if self._queue:
            _, _, search = self._queue[0]
            bounds.append(_Bound(search.upper, search.reason))
        if len(self._bipartite_nodes):
            bounds.append(_Bound(self._bipartite.upper, BY_PATHWIDTH))
        bounds.append(self._settled)
        return max(bounds, key=lambda bound: bound.upper)

    @property
    def upper(self) -> int:
        return self._highest().upper

    @property
    def reason(self) -> str:
        """Return why `upper` holds, in words that speak of the component that may be widest."""
        return self._highest().reason

    def round(self) -> None:
        """Work on the component that may be widest. The bounds must not have met yet."""
        if self._bipartite.upper == self.upper:
            before = self._bipartite.spent
            try:
                self._bipartite.round()
            finally:
                self._record_bipartite()
            self.spent += self._bipartite.spent - before
            return
        _, _, search = heapq.heappop(self._queue)
        try:
            self.spent += search.round(self)
        finally:
            self._push(search)


class LineWidth:
    """The bipartite pathwidth of a known line graph, which is settled from the start.

    `lower`, `upper`, `witness` and `reason` mean what they do in `BipartitePathwidth`.
    """

    def __init__(self, lines: Lines) -> None:
        hole = even_hole(lines)
        if len(hole):
            self.lower = 2
            self.witness = hole
            self.reason = _CLAW_FREE
        elif lines.m:
            v = int(lines.degrees.argmax())
            self.lower = 1
            self.witness = np.array([v, lines.neighbours(v)[0]])
            self.reason = NO_EVEN_HOLE
        else:
            self.lower = 0
            self.witness = np.arange(min(lines.n, 1))
            self.reason = _NO_EDGES
        self.upper = self.lower


def counted_upper_bound(graph: Structure, watch: Watch) -> int:
    """Return an upper bound on the bipartite pathwidth that does not depend on the clock.

    The search stops after a fixed amount of work, or once the bound is 2 or less.
    """
    if isinstance(graph, Lines):
        return LineWidth(graph).upper
    bounds = BipartitePathwidth(graph, watch, _COUNTED_WORK)
    while bounds.upper > max(2, bounds.lower) and bounds.spent < bounds.budget:
        bounds.round()
    return bounds.upper
