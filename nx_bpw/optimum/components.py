"""A connected graph that no rule reduces, and the turns that three methods take on it.

Only the tables can predict their work. So branch and bound and the integer programme go first, for
a small share of that prediction, and on without end where tables are out of the question. Turns are
counted work. A limit can end them. It hands the graph to another method, which might break a tie
differently, only where the terms allow any set.
"""

import math
from contextlib import closing

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.search import MOST_GATES, UNSLICED, Design, Use, build, design_for, few_subproblems
from ..circuits.slices import WHOLE, Cut, Table
from ..runtime.interpreter import slowness
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from .bounding import Search
from .programme import Programme
from .reductions import EXACT, PEELING, reduced
from .terms import Terms
from .tracing import gate_work, heaviest_in
from .weights import coarse, narrowed

_SMALL, _DENSE = 250, 0.06  # nodes, or a density, that suit branch and bound
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.8  # of a turn, which it gets by density
_MOST_NODES = 20_000  # for its matrix
_FIRST_TURN = 1e8
_LONGEST_TURN = 1e9
_EDGE_WORK, _DESIGN_WORK = 3000, 2e9  # of a short search for tables; of a long one
_FIRST_BUDGET, _SECOND_BUDGET = 7e5, 4e7  # of the trials after those searches
_NEAR = 50  # times the first budget, up to which a trial that fails would cost too great a share
_HOPELESS = 6e10  # predicted gates, past which there is no trial
_USUAL_EXCESS = 4  # of predicted gates over true ones
_HEAD_START = 0.05  # the others' work before tables, as a share of theirs
_GUESS_BITS = 40  # of the total weight, for a first guess
_ROOMY = 5e8  # gates, past which memory counts against tables


class Component:
    """It keeps the `best` set so far, and an `upper` bound on any set's weight."""

    def __init__(self, graph: Adjacency, weights: Array, terms: Terms) -> None:
        self.graph = graph
        self.weights = narrowed(weights)
        self._terms = terms
        self.best, self.upper, self.is_solved = np.arange(0), int(self.weights.sum()), False
        density = 2 * graph.m / graph.n**2
        self._suits = graph.n <= _SMALL or density >= _DENSE
        self._searches = self._suits or graph.n <= _MOST_NODES
        self._share = max(_LEAST_SHARE, _MOST_SHARE * min(1, density / _DENSE))
        self._search: Search | None = None
        self._programme = Programme(graph, self.weights, terms.roughly)
        self._use = Use(gate_work(self.weights))
        self.spent = 0.0
        self.rough_work = 0.0

    @property
    def weight(self) -> int:
        return int(self.weights[self.best].sum())

    def _keep(self, nodes: Array) -> None:
        self.best = nodes if self.weights[nodes].sum() > self.weight else self.best

    def by_search(self, work: float, watch: Watch) -> None:
        """Run branch and bound for this much more work."""
        with self._terms.optional(watch):
            self._search = self._search or Search(self.graph, self.weights, watch)
        if self._search is None:
            self._suits = self._searches = False
            return
        try:
            self.is_solved = self._search.run(work, self.best, watch)
        finally:
            self._keep(self._search.best)
        if self.is_solved:
            self.upper = self.weight

    def _by_programme(self, work: float, watch: Watch) -> None:
        try:
            with self._terms.optional(watch):
                self.is_solved = self._programme.run(work, self.best, watch)
        finally:
            self._keep(self._programme.best)
            self.upper = self._programme.upper

    def _read(self, circuit: Circuit | None, cut: Cut, watch: Watch) -> None:
        if circuit is not None:
            table = Table(np.arange(self.graph.n), circuit, cut)
            self.best = heaviest_in(table, self.weights, watch)
            self.upper = self.weight
            self.is_solved = True

    def _try_to_build(self, design: Design, budget: float, watch: Watch) -> Circuit | None:
        """A prediction can be thousands of times too high, which only building shows."""
        if design.gates <= _HOPELESS:
            watch.bar.stage("Building tables", min(design.gates, 3 * budget))
            with self._terms.optional(watch):
                return build(self.graph, design, budget, UNSLICED, watch)
        return None

    def _price(self, design: Design) -> float:
        return design.cost(self._use.work, _ROOMY)

    def _take_turns(self, work: float, watch: Watch) -> None:
        """Until `work` is spent in all. The method that suits the graph gets most of it."""
        watch.bar.stage("Searching")
        while self.spent < work and (self._suits or self._programme.is_open):
            turn = min(_FIRST_TURN + self.spent / 4, _LONGEST_TURN, work - self.spent + 1)
            self.spent += turn
            if self._searches:
                self.by_search(self._share * turn, watch)
            if not self.is_solved and self._programme.is_open:
                self._by_programme((1 - self._share) * turn, watch)
            if self.is_solved:
                return

    def _guess(self, watch: Watch) -> None:
        """A good set, from reductions that drop a node whenever they are stuck."""
        rough = coarse(self.weights, _GUESS_BITS)[0].astype(np.int64)
        guess = reduced(self.graph, rough, EXACT | PEELING, watch).lift(np.zeros(0, bool))
        self._keep(np.flatnonzero(guess))

    def solve_if_easy(self, watch: Watch) -> None:
        """Try each method for about the work of setting it up."""
        graph = self.graph
        slow = slowness(self.weights)
        if self._suits:
            self.by_search(_EDGE_WORK * graph.m * slow, watch)
        if self.is_solved:
            return
        with self._terms.optional(watch):
            self._guess(watch)
        budget = _FIRST_BUDGET / slow + 15 * graph.n
        design = design_for(graph, 3 * budget, self._use._replace(sliced=False), watch)
        is_near = 3 * budget < design.gates < _NEAR * budget
        circuit = None if is_near else self._try_to_build(design, budget, watch)
        self.rough_work = design.work(self._use.work)
        with self._terms.optional(watch):
            self._read(circuit or few_subproblems(graph, 6 * _FIRST_BUDGET, watch), WHOLE, watch)

    def take_first_turns(self, most: float, watch: Watch) -> None:
        self._take_turns(min(self.rough_work * _HEAD_START / 2, most), watch)

    def close(self) -> None:
        """End the process of HiGHS, if there is one. A later turn would start another."""
        self._programme.close()

    def solve(self, lead: float, watch: Watch) -> float:
        """After `solve_if_easy`. The others get a head start on each step towards tables.

        The first is cut to the share `lead`. Returns that share for the next component: it shrinks
        while tables keep winning, so that many like components waste little more than one.
        """
        with closing(self._programme):
            if not self.is_solved:
                self.take_first_turns(_DESIGN_WORK * lead, watch)
            if self.is_solved:
                return 1
            design = design_for(self.graph, MOST_GATES, self._use, watch)
            self._take_turns(min(self._price(design) * _HEAD_START, _DESIGN_WORK), watch)
            if self.is_solved:
                return 1
            is_due = self.spent >= self._price(design) * _HEAD_START
            circuit = None
            if not is_due and (circuit := self._try_to_build(design, _SECOND_BUDGET, watch)):
                design = design._replace(gates=min(design.gates, _USUAL_EXCESS * circuit.gates))
            self._take_turns(self._price(design) * _HEAD_START, watch)
            if self.is_solved:
                return 1
        watch.bar.stage("Building tables", design.gates)
        circuit = circuit or build(self.graph, design, math.inf, self._use, watch)
        self._read(circuit, design.cut, watch)
        assert self.is_solved
        return lead / 4
