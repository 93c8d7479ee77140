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
from .terms import OutOfReachError, Terms
from .tracing import gate_work, heaviest_in
from .weights import coarse, narrowed

# Branch and bound.
_SMALL = 250  # nodes, up to which a graph suits it
_DENSE = 0.06  # the density from which a graph suits it
_MOST_NODES = 20_000  # of any other graph that it tries, since it holds the adjacency matrix
_LEAST_SHARE = 0.05  # of a turn that it gets, on the sparsest graphs
_MOST_SHARE = 0.8  # of a turn that it gets, on dense graphs

# Turns.
_FIRST_TURN = 1e8  # work
_LONGEST_TURN = 1e9  # work
_TURN_GROWTH = 0.25  # the part of the work so far by which a turn is longer than the first
_HEAD_START = 0.05  # the turns' work before tables, as a share of the tables' work
_LEAD_KEPT = 0.25  # the part of the first head start that is left each time that tables win

# Designs of tables, and trials at building them.
_EDGE_WORK = 3000  # of a short search for a design, for each edge
_DESIGN_WORK = 2e9  # of a long search for a design
_FIRST_BUDGET = 7e5  # gates, for the trial after the short search
_NODE_BUDGET = 15  # more gates for that trial, for each node
_SECOND_BUDGET = 4e7  # gates, for the trial after the long search
_OVERRUN = 3  # times its budget, at which a trial gives up
_DENSE_BUDGETS = 6  # times the first budget, for a dense graph that may have few subproblems
_NEAR = 50  # times the first budget, up to which a trial that fails would cost too great a share
_HOPELESS = 6e10  # predicted gates, past which there is no trial
_ROUGH_EXCESS = 1000  # the most by which a long search is likely to lower `rough_work`
_USUAL_EXCESS = 4  # of predicted gates over true ones
_ROOMY = 5e8  # gates, past which memory counts against tables

_GUESS_BITS = 40  # of the total weight, for a first guess


class Component:
    """A connected graph with whole weights, and the state of the search for its heaviest set."""

    def __init__(self, graph: Adjacency, weights: Array, terms: Terms) -> None:
        self.graph = graph
        self.weights = narrowed(weights)
        self.best = np.arange(0)  # the nodes of the heaviest set so far
        self.upper = int(self.weights.sum())  # a bound on the weight of any set
        self.is_solved = False  # whether `best` is proved
        self.spent = 0.0  # the work of the turns so far
        self.rough_work = 0.0  # of its tables, as `solve_if_easy` predicts it
        self._terms = terms
        density = 2 * graph.m / graph.n**2
        self._suits_search = graph.n <= _SMALL or density >= _DENSE
        self._may_search = self._suits_search or graph.n <= _MOST_NODES
        self._search_share = max(_LEAST_SHARE, _MOST_SHARE * min(1, density / _DENSE))
        self._search: Search | None = None
        self._programme = Programme(graph, self.weights, terms.roughly)
        self._use = Use(gate_work(self.weights))

    @property
    def weight(self) -> int:
        """Return the weight of the best set so far."""
        return int(self.weights[self.best].sum())

    def _keep(self, nodes: Array) -> None:
        """Make these nodes the best set, if they outweigh it."""
        if self.weights[nodes].sum() > self.weight:
            self.best = nodes

    def by_search(self, work: float, watch: Watch) -> None:
        """Run branch and bound for this much more work."""
        if self._search is None:
            with self._terms.optional(watch):
                self._search = Search(self.graph, self.weights, watch)
        if self._search is None:  # it lacks the memory
            self._suits_search = False
            self._may_search = False
            return
        try:
            self.is_solved = self._search.run(work, self.best, watch)
        finally:
            self._keep(self._search.best)
        if self.is_solved:
            self.upper = self.weight

    def _by_programme(self, work: float, watch: Watch) -> None:
        """Run the integer programme for this much more work."""
        try:
            with self._terms.optional(watch):
                self.is_solved = self._programme.run(work, self.best, watch)
        finally:
            self._keep(self._programme.best)
            self.upper = self._programme.upper

    def _read(self, circuit: Circuit | None, cut: Cut, watch: Watch) -> None:
        """Read a heaviest set off the circuit, if there is one."""
        if circuit is not None:
            table = Table(np.arange(self.graph.n), circuit, cut)
            self.best = heaviest_in(table, self.weights, watch)
            self.upper = self.weight
            self.is_solved = True

    def _try_to_build(self, design: Design, budget: float, watch: Watch) -> Circuit | None:
        """Return the design's circuit, or None if it has many more gates than the `budget`.

        A prediction can be thousands of times too high, which only building shows.
        """
        if design.gates <= _HOPELESS:
            watch.bar.stage("Building tables", min(design.gates, _OVERRUN * budget))
            with self._terms.optional(watch):
                return build(self.graph, design, budget, UNSLICED, watch)
        return None

    def _head_start(self, design: Design) -> float:
        """Return the work that the turns get in all, before the design's tables are built."""
        return design.cost(self._use.work, _ROOMY) * _HEAD_START

    def _take_turns(self, work: float, watch: Watch) -> None:
        """Alternate branch and bound with the integer programme, until `work` is spent in all.

        The method that suits the graph gets most of each turn.
        """
        watch.bar.stage("Searching")
        while self.spent < work and (self._suits_search or self._programme.is_open):
            grown = _FIRST_TURN + _TURN_GROWTH * self.spent
            turn = min(grown, _LONGEST_TURN, work - self.spent + 1)
            self.spent += turn
            if self._may_search:
                self.by_search(self._search_share * turn, watch)
            if not self.is_solved and self._programme.is_open:
                self._by_programme((1 - self._search_share) * turn, watch)
            if self.is_solved:
                return

    def _guess(self, watch: Watch) -> None:
        """Find a good set, by reductions that drop a node whenever they are stuck."""
        rough = coarse(self.weights, _GUESS_BITS)[0].astype(np.int64)
        peeled = reduced(self.graph, rough, EXACT | PEELING, watch)  # which leaves no node
        self._keep(np.flatnonzero(peeled.lift(np.zeros(0, bool))))

    def solve_if_easy(self, watch: Watch) -> None:
        """Try branch and bound and tables, each for about the work of setting it up."""
        graph = self.graph
        slow = slowness(self.weights)
        if self._suits_search:
            self.by_search(_EDGE_WORK * graph.m * slow, watch)
        if self.is_solved:
            return
        with self._terms.optional(watch):
            self._guess(watch)
        budget = _FIRST_BUDGET / slow + _NODE_BUDGET * graph.n
        design = design_for(graph, _OVERRUN * budget, self._use._replace(sliced=False), watch)
        is_near = _OVERRUN * budget < design.gates < _NEAR * budget
        circuit = None if is_near else self._try_to_build(design, budget, watch)
        self.rough_work = design.work(self._use.work)
        with self._terms.optional(watch):
            if circuit is None:
                circuit = few_subproblems(graph, _DENSE_BUDGETS * _FIRST_BUDGET, watch)
            self._read(circuit, WHOLE, watch)

    def take_first_turns(self, most: float, watch: Watch) -> None:
        """Take turns for half the head start that `rough_work` gives, and at `most` this work."""
        self._take_turns(min(self.rough_work * _HEAD_START / 2, most), watch)

    def close(self) -> None:
        """End the process of HiGHS, if there is one. A later turn would start another."""
        self._programme.close()

    def _check_reach(self, work: float) -> None:
        """Raise `OutOfReachError` if the terms do not allow this much predicted work."""
        if work > self._terms.most_work:
            raise OutOfReachError

    def solve(self, lead: float, watch: Watch) -> float:
        """Solve the component, after `solve_if_easy`. Turns come before each step towards tables.

        The first turns are cut to the share `lead`. Return that share for the next component: it
        shrinks while tables keep winning, so that many like components waste little more than one.
        """
        with closing(self):
            if not self.is_solved:
                self._check_reach(self.rough_work / _ROUGH_EXCESS)
                self.take_first_turns(_DESIGN_WORK * lead, watch)
            if self.is_solved:
                return 1
            design = design_for(self.graph, MOST_GATES, self._use, watch)
            self._take_turns(min(self._head_start(design), _DESIGN_WORK), watch)
            if self.is_solved:
                return 1
            # Before a long head start, a trial may show that the tables are far smaller.
            circuit = None
            if self.spent < self._head_start(design):
                circuit = self._try_to_build(design, _SECOND_BUDGET, watch)
            if circuit is not None:
                design = design._replace(gates=min(design.gates, _USUAL_EXCESS * circuit.gates))
            else:
                self._check_reach(design.cost(self._use.work, _ROOMY))
            self._take_turns(self._head_start(design), watch)
            if self.is_solved:
                return 1
        watch.bar.stage("Building tables", design.gates)
        if circuit is None:
            circuit = build(self.graph, design, math.inf, self._use, watch)
        self._read(circuit, design.cut, watch)
        assert self.is_solved
        return lead * _LEAD_KEPT
