"""The solver that looks for the best sets among the maximal ones, by branching around pivots.

A largest set is maximal, and so is a heaviest one if every gain is positive. So tables of the
maximal sets answer those questions as well as tables of all sets do. They are mostly the larger
tables. But a dense graph with large sets, such as the complement of a social network, has few
maximal sets and far too many others.
"""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...circuits.search import is_dense
from ...circuits.slices import Table
from ...circuits.tables import remembered
from ...maximal.pivoting import Pivoting
from ...maximal.search import suits_pivots
from ...runtime import bits
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from ...runtime.limits import Watch
from ...structure.adjacency import Adjacency, caro_wei_bound, components
from .. import answers, costs, reading
from ..question import TABLE_METHODS, Question
from ..sizes import greedy_size
from ..state import NO_NODES, NOTHING, Solved, State
from .base import Solver, Turn


def _has_large_sets(graph: Adjacency) -> bool:
    """Return whether a dense graph has a larger set than a random one of its density would.

    Then pivots have far less to do than other tables, and often far less than is predicted.
    """
    if not is_dense(graph):
        return False
    apart = 1 - 2 * graph.m / graph.n**2  # the chance that two nodes are not joined
    return greedy_size(graph) > 2 * math.log(graph.n) / -math.log(apart)


class _Candidate(NamedTuple):
    """A component on which pivots may pay."""

    nodes: Array
    graph: Adjacency
    has_large_sets: bool

    @property
    def is_probed_first(self) -> bool:
        """Return whether pivots are likely to win, or a probe costs far less than trying tables."""
        return self.has_large_sets or (
            self.graph.n > costs.FEW_DENSE_NODES and is_dense(self.graph)
        )

    @property
    def gate_work(self) -> float:
        """Return the work of building one gate."""
        return costs.PIVOT_GATE_WORK + costs.PIVOT_WORD_WORK * bits.words_for(self.graph.n)

    @property
    def probing_work(self) -> float:
        """Return the work of a prediction, whose probes each grow one maximal set."""
        size = caro_wei_bound(self.graph)
        return costs.PIVOT_PROBE_WORK * size * self.graph.n * bits.words_for(self.graph.n)


class Pivots(Solver):
    """Predicts its tables in a first attempt, and builds those within reach in later ones."""

    wants = reading.WANTS - {answers.INDEPENDENCE_NUMBER}
    methods = TABLE_METHODS
    _probed: list[tuple[_Candidate, Pivoting]] | None = None  # those that are within reach
    _budgets: list[float]  # the work of each attempt that is left, for each component

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether every wanted set is maximal, on a graph that has its own edges."""
        graph = question.model.structure
        if not (super().accepts(question) and isinstance(graph, Adjacency)):
            return False
        if question.want is answers.HEAVIEST_SETS:
            return min(question.gains, default=0) > 0
        return question.size.is_largest

    @cached_property
    def _candidates(self) -> list[_Candidate]:
        """Return the components that are worth a prediction."""
        if self.graph.n <= costs.TINY_NODES:
            return []
        graph = cast(Adjacency, self.graph)
        parts = components(graph)
        candidates = []
        for nodes in parts.members(np.flatnonzero(parts.sizes > costs.TINY_NODES)):
            part = graph.induced(nodes)
            if suits_pivots(part):
                candidates.append(_Candidate(nodes, part, _has_large_sets(part)))
        return [each for each in candidates if each.probing_work < costs.AFFORDABLE]

    def first_bid(self) -> float:
        """Return the work of the predictions. It undercuts tables only where that pays."""
        if not self._candidates:
            return costs.NEVER
        work = sum(each.probing_work for each in self._candidates)
        if all(each.is_probed_first for each in self._candidates):
            return min(work / costs.LARGE_SETS_FAVOUR, costs.AFFORDABLE)
        return min(costs.PIVOTS_SET_UP + work, costs.AFFORDABLE)

    def bid(self, state: State) -> float:
        """Return the bid, or `NEVER` while the solvers of perfect matchings have pieces."""
        return costs.NEVER if state.pieces else self.work

    def attempt(self, turn: Turn) -> Solved:
        """Predict the tables the first time. After that, return those that fit the next budget."""
        is_open = np.zeros(self.graph.n, bool)
        is_open[turn.state.rest] = True
        if self._probed is None:
            self._probe([each for each in self._candidates if is_open[each.nodes].all()])
            return NOTHING
        budget, *self._budgets = self._budgets
        tables = []
        left = []
        for candidate, pivoting in self._probed:
            if is_open[candidate.nodes].all():
                build = partial(_build, candidate, pivoting, budget, self.watch)
                found = remembered(candidate.graph, ("pivots", budget), build, self.watch)[0]
                tables += [table.within(candidate.nodes) for table in found]
                if not found:
                    left.append((candidate, pivoting))
        self._probed = left
        is_over = not (left and self._budgets)
        self.work = costs.NEVER if is_over else min(budget * len(left), costs.AFFORDABLE)
        return Solved(tables=tables)

    def _probe(self, candidates: list[_Candidate]) -> None:
        """Predict the tables of these components, and bid for those that are within reach.

        The bid is at most `SLOW`, or other tables would be built whole that had better be sliced.
        """
        self._probed = []
        total = 0.0
        for candidate in candidates:
            pivoting = Pivoting(candidate.graph, np.ones(candidate.graph.n, bool), self.watch)
            work = pivoting.gates * candidate.gate_work
            if candidate.has_large_sets:
                work /= costs.LARGE_SETS_FAVOUR
            if work <= costs.MOST_PIVOT_WORK:
                self._probed.append((candidate, pivoting))
                total += work
        if not self._probed:
            self.work = costs.NEVER
        elif any(candidate.has_large_sets for candidate, _ in self._probed):
            self._budgets = [*costs.PIVOT_TRIALS, costs.MOST_PIVOT_WORK]
            self.work = min(total, costs.AFFORDABLE)  # before wider tables, which would refuse
        else:
            self._budgets = [costs.MOST_PIVOT_WORK]
            self.work = min(total, costs.SLOW)


def _build(
    candidate: _Candidate, pivoting: Pivoting, budget: float, watch: Watch
) -> tuple[list[Table], Array]:
    """Return the component's table and no nodes, or if it passes the `budget`, just all nodes."""
    nodes = np.arange(candidate.graph.n)
    if not candidate.has_large_sets:
        what = f"Exact tables for a component of {len(nodes):,} nodes"
        watch.expect(min(pivoting.gates * candidate.gate_work, budget), what)
    work = budget + costs.TABLES_EDGE_WORK * candidate.graph.m
    circuit = pivoting.build(work / candidate.gate_work)
    if circuit is None:
        return [], nodes
    return [Table(nodes, circuit, maximal=True)], NO_NODES
