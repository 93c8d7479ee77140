"""Bounds on the size of a set, and a fugacity at which a wanted size is common."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..chains.moves import scaled_by
from ..circuits.slices import Table
from ..circuits.tables import compile_tables
from ..classes.lines import by_classes
from ..counting import sliced
from ..diagnosis.race import Policy
from ..optimum.heaviest import Heaviest
from ..optimum.terms import WEIGHT_ALONE, OutOfReachError, Terms
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from ..sampling.fugacity import find_fugacity
from ..structure.cliques import independence_bound
from ..structure.lines import Structure, explicit, may_be_lines, pressures
from . import costs
from .question import TABLE_METHODS, Question, UnreachableError
from .state import State, nodes_of

GIVE_A_NUMBER = "give size as a number under the largest, which needs no independence number"
_TILT_STREAM = 3  # the label of the random numbers for the search for a fugacity


class Proved(NamedTuple):
    """The independence number of some components, and the nodes of all others."""

    size: int
    others: Array


class Goal(NamedTuple):
    """The wanted size, and a bound on any set's. Both leave out the parts that keep to a size."""

    size: int
    upper: int

    @property
    def depth(self) -> int:
        """Return how far the size lies under the bound."""
        return self.upper - self.size


class Tilt(NamedTuple):
    """Fugacities at which the wanted size is common."""

    lam: float  # the factor on the weights
    fugacity: Array
    largest: int  # the largest size that the search for them saw


def greedy_size(graph: Structure) -> int:
    """Return the size of one maximal set, which is a lower bound on the largest."""
    return int((pressures(graph, np.arange(graph.n)) < 0).sum())


def line_candidates(graph: Structure) -> Array:
    """Return the nodes of the components that may be line graphs.

    There are none if those are only paths and cycles, which are no work for tables.
    """
    nodes = may_be_lines(graph)
    return nodes if graph.degrees[nodes].max(initial=0) > 2 else nodes[:0]


def _by_classes(graph: Structure, nodes: Array, watch: Watch) -> Proved:
    """Return the independence number of the line graphs and bipartite graphs among `nodes`."""
    if not len(nodes):
        return Proved(0, nodes)
    solved, chosen = by_classes(graph.induced(nodes), watch, np.ones_like(nodes))
    return Proved(int(chosen.sum()), nodes[~solved])


def _by_search(graph: Structure, terms: Terms, watch: Watch) -> int:
    """Return the independence number, by the search for a heaviest set."""
    return int(Heaviest(graph, np.ones(graph.n, np.int64), terms).solve(watch).sum())


def largest_within(graph: Structure, work: float, watch: Watch) -> int | None:
    """Return the independence number, or None if a component is predicted to take over `work`.

    The quick methods are tried on every component, even if that is 0.
    """
    try:
        return _by_search(graph, WEIGHT_ALONE._replace(most_work=work), watch)
    except OutOfReachError:
        return None


class Sizes:
    """Works out the bounds and the fugacities of one question when they are first needed."""

    def __init__(self, question: Question, watch: Watch) -> None:
        self._question = question
        self._graph = question.model.structure
        self._watch = watch
        self._proved: dict[int, Proved] = {}  # by the number of nodes that are settled
        self._upper: dict[int, int] = {}  # by that number too
        self._tilt: Tilt | None = None

    def _unsettled(self, state: State, tables: Sequence[Table]) -> Array:
        """Return the nodes that are not excluded, in `tables`, or in a part that keeps a size."""
        is_unsettled = np.ones(self._graph.n, bool)
        is_unsettled[state.excluded] = False
        is_unsettled[nodes_of(tables)] = False
        for part in state.parts:
            if part.size is not None:
                is_unsettled[part.nodes] = False
        return np.flatnonzero(is_unsettled)

    def proved(self, state: State) -> Proved:
        """Return the independence number wherever tables, matchings or cuts prove it.

        The parts that keep to a size are left out.
        """
        settled = _count_settled(state)
        if settled not in self._proved:
            tables: Sequence[Table] = state.tables
            if self._question.method not in TABLE_METHODS:  # small ones may still rule a size out
                tables = compile_tables(self._graph, costs.GATES_FOR_A_BOUND, self._watch)[0]
            size, others = _by_classes(self._graph, self._unsettled(state, tables), self._watch)
            size += sliced.total_alpha(tables, self._watch)
            self._proved[settled] = Proved(size, others)
        return self._proved[settled]

    def _find_upper(self, state: State) -> int:
        """Return a bound on the independence number, which is exact if the largest sets count."""
        size, others = self.proved(state)
        if not len(others):
            return size
        graph = self._graph.induced(others)
        if self._question.size.is_largest:
            return size + _by_search(graph, WEIGHT_ALONE, self._watch.advising(GIVE_A_NUMBER))
        return size + independence_bound(explicit(graph, self._watch), self._watch)

    def goal(self, state: State) -> Goal:
        """Return the wanted size and its bound. Raises `UnreachableError` if it is over that."""
        settled = _count_settled(state)
        if settled not in self._upper:
            self._upper[settled] = self._find_upper(state)
        upper = self._upper[settled]
        number = self._question.size.number
        if number is None:
            return Goal(upper, upper)
        if number > upper:
            raise UnreachableError(upper)
        return Goal(number, upper)

    def tilt(self, state: State, policy: Policy, key: Word) -> Tilt:
        """Return fugacities at which the wanted size is common.

        Only the first call searches, so that all parts are for the same fugacities.
        """
        goal = self.goal(state)
        if self._tilt is None:
            weights = self._question.model.fugacities(1)
            lam, largest = find_fugacity(
                self._graph,
                weights,
                list(state.tables),
                state.rest,
                goal,
                policy,
                rng.derive(key, _TILT_STREAM),
                self._watch,
            )
            self._tilt = Tilt(lam, scaled_by(lam, weights), largest)
        return self._tilt

    @cached_property
    def untilted(self) -> Array:
        """Return the fugacities of a question that fixes no size."""
        return self._question.model.fugacities(self._question.lam)


def _count_settled(state: State) -> int:
    """Return how many nodes are excluded, in tables, or in a part that keeps to a size."""
    in_tables = sum(len(table.nodes) for table in state.tables)
    in_parts = sum(len(part.nodes) for part in state.parts if part.size is not None)
    return len(state.excluded) + in_tables + in_parts
