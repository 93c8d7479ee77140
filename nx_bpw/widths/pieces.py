"""The work on one component's bipartite pathwidth, and how a round shares it among the methods."""

import math
from typing import Protocol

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

BY_PATHWIDTH = "there is a path decomposition of that width"
_BY_CLIQUES = "a path decomposition has that width if only two nodes of each clique are counted"
_BY_LOADS = "one order of the nodes gives every induced bipartite subgraph that width"
NO_EVEN_HOLE = "it is claw-free and has no induced even cycle"
_LOCAL_SEARCH = 1e7, 1000  # from this work in a round, and up to this many nodes
_SMALL = 80  # nodes
_LONGEST_ROUND = 1e9


class Owner(Protocol):
    """The search of the whole graph."""

    graph: Adjacency
    watch: Watch
    lower: int
    budget: float

    def record(self, width: int, nodes: Array) -> None: ...

    def add_claw_free(self, nodes: Array) -> None: ...


class Piece:
    """A connected subgraph, on `nodes`, that is not bipartite."""

    def __init__(self, nodes: Array, upper: int, reason: str, claw_free: bool) -> None:
        self.nodes = nodes
        self.upper = upper
        self.reason = reason
        self.claw_free = claw_free
        self.rounds = self._trials = 0
        self._spent = 0.0
        self._search: SubgraphSearch | None = None
        self._width: Pathwidth | None = None
        self._orders: LightOrders | None = None
        self._climber: Climber | None = None
        self._pending: tuple[Array, Pathwidth] | None = None  # a candidate that is not settled

    def _bound(self, upper: int, reason: str) -> None:
        if upper < self.upper:
            self.upper = upper
            self.reason = reason

    def _settle(self, owner: Owner, nodes: Array, width: Pathwidth, work: float) -> bool:
        """Spend `work` on whether a bipartite subgraph beats the record. True once decided."""
        limit = width.spent + work
        try:
            while max(width.lower, owner.lower) < width.upper and width.spent < limit:
                width.round()
        finally:
            owner.record(width.lower, self.nodes[nodes[width.witness()]])
        return width.upper <= owner.lower

    def _narrow(self, graph: Adjacency, work: float, upper_only: bool, watch: Watch) -> list[Array]:
        """Lower the upper bound by narrower orders of the whole piece, and return them."""
        width = self._width = self._width or Pathwidth(graph, watch)
        while width.spent < self._spent / 8 and width.lower < width.upper:
            width.round(upper_only)
        self._bound(width.upper, BY_PATHWIDTH)
        trials = range(8 * self.rounds, 8 * self.rounds + min(8, int(work / (1e3 * graph.m))))
        orders = [width.order(), *(sweep_order(graph, trial, watch) for trial in trials)]
        for order in orders:
            self._bound(bipartite_separation(graph, order, watch), _BY_CLIQUES)
        return orders

    def _lighten(self, owner: Owner, graph: Adjacency, orders: list[Array], work: float) -> None:
        budget = owner.budget / max(2, self.upper / 4)  # a branch looks at every node of a bag
        self._orders = self._orders or LightOrders(graph, budget, owner.watch)
        for upper in self._orders.lighten(
            [*orders, orders[0][::-1]], owner.lower, self.upper, work
        ):
            self._bound(upper, _BY_LOADS)

    def _climb(self, owner: Owner, graph: Adjacency, work: float) -> None:
        self._climber = self._climber or Climber(graph, owner.watch)
        while work > 0 and owner.lower < self.upper:
            if (nodes := self._climber.run(owner.lower)) is not None:
                width = Pathwidth(graph.induced(nodes), owner.watch)
                self._settle(owner, nodes, width, work / 4)
                work -= width.spent
            work -= self._climber.work

    def _sample(self, owner: Owner, graph: Adjacency, work: float) -> None:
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

    def _exhaust(self, owner: Owner, graph: Adjacency, work: float) -> None:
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

    def round(self, owner: Owner) -> float:
        """Returns the work spent, roughly."""
        graph = owner.graph.induced(self.nodes)
        watch = owner.watch
        work = min(2e6 * 3.0 ** min(self.rounds, 20), _LONGEST_ROUND)
        if self.claw_free:
            self._decide(owner, graph)
            return work
        if self.rounds == 0:
            for upper, reason in class_bounds(graph, self.upper, watch):
                self._bound(upper, reason)
        self.rounds, self._spent = self.rounds + 1, self._spent + work
        small = graph.n < _SMALL  # then the exhaustive search mostly ends soon
        local = work > _LOCAL_SEARCH[0] * (10 if small else 1) and graph.n <= _LOCAL_SEARCH[1]
        upper_only = owner.budget < math.inf and not small
        if not upper_only:
            self._sample(owner, graph, work / (10 if small or local else 2))
        if local and not upper_only:
            self._climb(owner, graph, work / (8 if small else 2))
        if self.upper > max(2, owner.lower):
            orders = self._narrow(graph, work / 8, upper_only, watch)
            if local and owner.lower < self.upper:
                self._lighten(owner, graph, orders, work / (4 if small else 1))
        if searchable(graph.n, work / 10) and owner.lower < self.upper:
            self._exhaust(owner, graph, work / (1 if small else 3))
        return 2 * work

    def _decide(self, owner: Owner, graph: Adjacency) -> None:
        """An induced cycle lies within a bicomponent, so a large claw-free piece hands those on."""
        if not is_chordal(graph):
            parts = (
                bicomponents(graph) if graph.n > 200 and graph.m < 50 * graph.n else [self.nodes]
            )
            if len(parts[0]) < graph.n:
                for part in parts:
                    owner.add_claw_free(self.nodes[part])
            elif (hole := find_even_hole(graph, owner.watch)) is not None:
                owner.record(2, self.nodes[hole])
                return
        self._bound(1, NO_EVEN_HOLE)
