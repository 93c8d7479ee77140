"""The work on one component's bipartite pathwidth, and how a round shares it among the methods.

Lower bounds come from induced bipartite subgraphs, which are found greedily or by local search.
Upper bounds come from the component's class, and from orders of all its nodes. An exhaustive search
of the subgraphs gives both.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..classes.holes import bicomponents, is_chordal
from ..classes.rings import find_even_hole
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.orders import shuffled, sweep_order
from .class_bounds import class_bounds
from .cuts import LightOrders
from .decomposition import bipartite_separation
from .pathwidth import Pathwidth
from .separation import searchable
from .subgraphs import CANDIDATE, EXHAUSTED, SubgraphSearch, greedy_bipartite
from .witnesses import Climber

# The reasons for upper bounds, as users see them.
BY_PATHWIDTH = "there is a path decomposition of that width"
_BY_CLIQUES = "a path decomposition has that width if only two nodes of each clique are counted"
_BY_LOADS = "one order of the nodes gives every induced bipartite subgraph that width"
_BY_SEARCH = "a search of all induced bipartite subgraphs found no wider"
NO_EVEN_HOLE = "it is claw-free and has no induced even cycle"


class _Shares(NamedTuple):
    """How a round's work is shared. Each method gets that work over its divisor."""

    local_from: float  # the work of a round above which `climb` and `lighten` are used
    sample: int  # the divisor for greedy subgraphs, while those two are not used
    climb: int  # for local search among subgraphs
    lighten: int  # for annealing the loads of orders
    exhaust: int  # for the exhaustive search


_SMALL = 80  # nodes, under which the exhaustive search mostly ends soon, and so gets more
_SMALL_SHARES = _Shares(local_from=1e8, sample=10, climb=8, lighten=4, exhaust=1)
_LARGE_SHARES = _Shares(local_from=1e7, sample=2, climb=2, lighten=1, exhaust=3)
_LOCAL_NODES = 1000  # the most nodes on which `climb` and `lighten` are used
_LOCAL_SAMPLE_DIVISOR = 10  # for greedy subgraphs, once they are
_NARROW_DIVISOR = 8  # for the component's own pathwidth, and again for its greedy orders
_SEARCHABLE_DIVISOR = 10  # the exhaustive search starts once this part pays for one pass

_FIRST_WORK = 2e6  # of the first round
_GROWTH = 3.0  # the factor on that work from one round to the next
_GROWING_ROUNDS = 20  # a cap on the exponent
_LONGEST_ROUND = 1e9  # a cap on the work
_ROUND_COST = 2  # all methods of a round together, in units of the work that is shared

_SWEEPS = 8  # the most greedy orders in a round
_SWEEP_EDGE_WORK = 1e3  # for each edge, to make and measure one
_SAMPLE_WORK = 1e6  # for any greedy subgraph
_SAMPLE_EDGE_WORK = 300  # for each edge of the component, to make one
_SAMPLED_DIVISOR = 2  # the width of a greedy subgraph gets what is left of the share over this
_CLIMBED_DIVISOR = 4  # likewise, for a subgraph from local search
_CANDIDATES = 4  # of the exhaustive search, that any round may take up
_CANDIDATE_WORK = 1e8  # for each further one
_BAG_NODES = 4  # a branch for a load is priced as if a bag had this many nodes
_LEAST_BRANCH_COST = 2  # and is taken to cost at least this many times that price
_SPLIT_NODES = 200  # above which a claw-free component is split into bicomponents
_SPLIT_DENSITY = 50  # unless it has this many edges for each node


class Owner(Protocol):
    """The search of the whole graph."""

    graph: Adjacency
    watch: Watch
    lower: int
    budget: float

    def record(self, width: int, nodes: Array) -> None:
        """Note that these nodes induce a bipartite subgraph of pathwidth at least `width`."""

    def add_claw_free(self, nodes: Array) -> None:
        """Take over the search of the claw-free subgraph on these nodes."""


class ComponentSearch:
    """The search for the bipartite pathwidth of the connected subgraph on `nodes`.

    `upper` bounds that width, for the given `reason`. Lower bounds go to the owner, since only a
    subgraph that is wider than any other in the whole graph matters. A claw-free component may hand
    its bicomponents to the owner, and `upper` then leaves them out.
    """

    def __init__(self, nodes: Array, upper: int, reason: str, claw_free: bool) -> None:
        self.nodes = nodes
        self.upper = upper
        self.reason = reason
        self.claw_free = claw_free
        self.rounds = 0
        self._trials = 0  # of greedy subgraphs
        self._spent = 0.0
        self._search: SubgraphSearch | None = None
        self._width: Pathwidth | None = None
        self._orders: LightOrders | None = None
        self._climber: Climber | None = None
        self._pending: tuple[Array, Pathwidth] | None = None  # a candidate that is not settled

    def _bound(self, upper: int, reason: str) -> None:
        """Keep a proved upper bound and its reason, if it is the lowest so far."""
        if upper < self.upper:
            self.upper = upper
            self.reason = reason

    def _settle(self, owner: Owner, nodes: Array, width: Pathwidth, work: float) -> bool:
        """Spend `work` on the `width` of the bipartite subgraph on `nodes`, and record it.

        Return whether the subgraph is now known to be no wider than the owner's lower bound.
        """
        limit = width.spent + work
        try:
            while max(width.lower, owner.lower) < width.upper and width.spent < limit:
                width.round()
        finally:
            owner.record(width.lower, self.nodes[nodes[width.witness()]])
        return width.upper <= owner.lower

    def _narrow(self, graph: Adjacency, work: float, upper_only: bool, watch: Watch) -> list[Array]:
        """Lower the upper bound by narrow orders of the whole component, and return those orders.

        The first is the narrowest that is known. The others are greedy, and `work` pays for them.
        """
        if self._width is None:
            self._width = Pathwidth(graph, watch)
        width = self._width
        while width.spent < self._spent / _NARROW_DIVISOR and width.lower < width.upper:
            width.round(upper_only)
        self._bound(width.upper, BY_PATHWIDTH)
        orders = [width.order()]
        sweeps = min(_SWEEPS, int(work / (_SWEEP_EDGE_WORK * graph.m)))
        orders += [sweep_order(graph, _SWEEPS * self.rounds + i, watch) for i in range(sweeps)]
        for order in orders:
            self._bound(bipartite_separation(graph, order, watch), _BY_CLIQUES)
        return orders

    def _lighten(self, owner: Owner, graph: Adjacency, orders: list[Array], work: float) -> None:
        """Lower the upper bound by annealing the loads of `orders`, and of the first reversed."""
        if self._orders is None:
            # A branch looks at every node of a bag.
            budget = owner.budget / max(_LEAST_BRANCH_COST, self.upper / _BAG_NODES)
            self._orders = LightOrders(graph, budget, owner.watch)
        rivals = [*orders, orders[0][::-1]]
        for upper in self._orders.lighten(rivals, owner.lower, self.upper, work):
            self._bound(upper, _BY_LOADS)

    def _climb(self, owner: Owner, graph: Adjacency, work: float) -> None:
        """Spend about `work` on raising the lower bound by local search among subgraphs."""
        if self._climber is None:
            self._climber = Climber(graph, owner.watch)
        while work > 0 and owner.lower < self.upper:
            nodes = self._climber.run(owner.lower)
            if nodes is not None:
                width = Pathwidth(graph.induced(nodes), owner.watch)
                self._settle(owner, nodes, width, work / _CLIMBED_DIVISOR)
                work -= width.spent
            work -= self._climber.work

    def _sample(self, owner: Owner, graph: Adjacency, work: float) -> None:
        """Spend about `work` on raising the lower bound by greedy subgraphs.

        They are grown in turn breadth first, by falling degree, and in random order.
        """
        while work > 0 and owner.lower < self.upper:
            order = shuffled(graph.n, self._trials)
            if self._trials % 3 == 0:
                order = components(graph, order).order
            elif self._trials % 3 == 1:  # halving the degrees leaves more ties to chance
                order = order[np.argsort(-graph.degrees[order] // 2, kind="stable")]
            self._trials += 1
            nodes = np.flatnonzero(greedy_bipartite(graph, order))
            width = Pathwidth(graph.induced(nodes), owner.watch)
            self._settle(owner, nodes, width, work / _SAMPLED_DIVISOR)
            work -= _SAMPLE_WORK + _SAMPLE_EDGE_WORK * graph.m + width.spent

    def _exhaust(self, owner: Owner, graph: Adjacency, work: float) -> None:
        """Go on with the exhaustive search, giving `work` to each run and to each candidate.

        The search waits until its last candidate is settled, or its end would prove nothing.
        """
        if self._search is None:
            self._search = SubgraphSearch(graph, owner.watch)
        for _ in range(_CANDIDATES + int(work / _CANDIDATE_WORK)):
            if self._pending is not None:
                nodes, width = self._pending
                if not self._settle(owner, nodes, width, work):
                    return
                self._pending = None
            if owner.lower >= self.upper:
                return
            outcome = self._search.run(owner.lower, work, owner.watch)
            if outcome == EXHAUSTED:
                self._bound(owner.lower, _BY_SEARCH)
            if outcome != CANDIDATE:
                return
            nodes = self._search.candidate()
            self._pending = nodes, Pathwidth(graph.induced(nodes), owner.watch)

    def _decide_claw_free(self, owner: Owner, graph: Adjacency) -> None:
        """Settle a claw-free component, whose width is 2 if it has an even hole, and else 1.

        A hole lies within a bicomponent, so a large and sparse component hands those to the owner.
        """
        if is_chordal(graph):
            self._bound(1, NO_EVEN_HOLE)
            return
        if graph.n > _SPLIT_NODES and graph.m < _SPLIT_DENSITY * graph.n:
            parts = bicomponents(graph)
            if len(parts[0]) < graph.n:
                for part in parts:
                    owner.add_claw_free(self.nodes[part])
                self._bound(1, NO_EVEN_HOLE)
                return
        hole = find_even_hole(graph, owner.watch)
        if hole is None:
            self._bound(1, NO_EVEN_HOLE)
        else:
            owner.record(2, self.nodes[hole])

    def round(self, owner: Owner) -> float:
        """Give each method its share of a round, and return the work spent, roughly."""
        graph = owner.graph.induced(self.nodes)
        watch = owner.watch
        work = min(_FIRST_WORK * _GROWTH ** min(self.rounds, _GROWING_ROUNDS), _LONGEST_ROUND)
        if self.claw_free:
            self._decide_claw_free(owner, graph)
            return work
        if self.rounds == 0:
            for upper, reason in class_bounds(graph, self.upper, watch):
                self._bound(upper, reason)
        self.rounds += 1
        self._spent += work
        is_small = graph.n < _SMALL
        shares = _SMALL_SHARES if is_small else _LARGE_SHARES
        is_local = work > shares.local_from and graph.n <= _LOCAL_NODES
        upper_only = owner.budget < math.inf and not is_small
        if not upper_only:
            self._sample(
                owner, graph, work / (_LOCAL_SAMPLE_DIVISOR if is_local else shares.sample)
            )
            if is_local:
                self._climb(owner, graph, work / shares.climb)
        if self.upper > max(2, owner.lower):
            orders = self._narrow(graph, work / _NARROW_DIVISOR, upper_only, watch)
            if is_local and owner.lower < self.upper:
                self._lighten(owner, graph, orders, work / shares.lighten)
        if searchable(graph.n, work / _SEARCHABLE_DIVISOR) and owner.lower < self.upper:
            self._exhaust(owner, graph, work / shares.exhaust)
        return _ROUND_COST * work
