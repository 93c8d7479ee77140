"""Reading each kind of answer from the tables that a plan has gathered.

Tables wait until every node is taken, because a size ties their components to all others. The
largest size takes one pass. Sizes near either end take bands of coefficients. For a size in the
middle, the fugacity is tilted until that size is common.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ..circuits import search
from ..circuits.search import Use
from ..circuits.slices import Table
from ..counting import bands, exact, largest, scaled, sliced
from ..counting.coefficient import coefficient
from ..counting.spectrum import Spectrum
from ..errors import SlowMixing
from ..fitting.evaluators import fit_on_table
from ..fitting.targets import Targets
from ..listing import families
from ..maximal.tables import NoSetError
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import importing
from ..sampling.joint import TRIES
from ..sampling.samplers import Parts
from ..sampling.tables import SizedSampler, table_parts
from . import answers, costs
from .question import Question, Want
from .sizes import Goal, Tilt
from .solvers.base import Turn
from .state import Part, nodes_of

_RARE = 1e-4  # times an even share: the chance of a size whose spectrum is lost in rounding
_COMMON = 0.01  # times an even share: the chance that shows that some maximal set has a size
_NO_SEED = np.uint64(0)  # the key of a search on which an exact answer rests
_FEW_SAMPLES = 16  # under which few slices are ever drawn from
_PASSES_AT_A_SIZE = 3  # over a table, for a size under the largest
_SAMPLES_A_PASS = 20_000
_MOST_PASSES = 1000  # that are priced


def _use_at_any_size(question: Question) -> Use | None:
    """Return how tables are read when no size is fixed, or None if in passes for samples."""
    want = question.want
    if want is answers.COUNTS:
        return search.UNSLICED if question.model.symbolic else search.POLYNOMIAL
    if want is answers.VALUE:
        # A snapshot's tables must not depend on the fugacity, so that they serve the next call.
        is_kept = question.model.graph._tables is not None
        return search.IN_DOUBLES if question.in_floats and not is_kept else search.VALUE
    if want is answers.LOG:
        return search.IN_DOUBLES
    return search.GATE_BY_GATE if isinstance(want, answers.Marginals) else None


def _use_in_passes(question: Question) -> Use:
    """Return how tables that may be sliced are read, if that goes gate by gate in passes."""
    if not question.size.is_fixed:
        if question.want is answers.SETS:
            return search.UNSLICED
        if question.want is answers.SAMPLES and question.samples < _FEW_SAMPLES:
            return search.VALUE
    passes = 1 if question.size.number is None else _PASSES_AT_A_SIZE
    passes += question.samples // _SAMPLES_A_PASS
    return Use(search.GATE_BY_GATE.work * min(passes, _MOST_PASSES))


def use_for(question: Question, may_slice: bool) -> Use:
    """Return how the tables of this question will be read, which their design must suit."""
    if question.size.is_fixed:
        use = search.GATE_BY_GATE if question.want is answers.VALUE else None
    else:
        use = _use_at_any_size(question)
    if use is None:
        use = _use_in_passes(question) if may_slice else search.UNSLICED
    return use._replace(sliced=use.sliced and may_slice)


class Reader:
    """Reads the tables of a plan in which no node is open. It has a method for each answer."""

    def __init__(self, turn: Turn, watch: Watch) -> None:
        self._turn = turn
        self._question = turn.question
        self._model = turn.question.model
        self._size = turn.question.size
        self._n = self._model.structure.n
        self._watch = watch
        self._tables = list(turn.state.tables)
        self._nodes = nodes_of(self._tables)

    def _part(self, value: Any, size: int | None = None) -> Part:
        """Return the value as the part for all the tables."""
        return Part(self._nodes, value, size=size)

    def _with_pairs(self, pairs: Array) -> Iterator[tuple[Table, Array]]:
        """Yield each table with the fugacities of its own nodes."""
        for table in self._tables:
            yield table, scaled.select(pairs, table.nodes)

    def _product(self, read: Callable[..., Array], pairs: Array) -> Array:
        """Return the product over the tables of what `read` finds, as a scaled pair."""
        values = (read(table, own, self._watch) for table, own in self._with_pairs(pairs))
        return reduce(scaled.multiply, values, scaled.ONE)

    def _bands(self, pairs: Array, size: int, depth: int, keep: bool) -> list[bands.Banded]:
        """Return each table's coefficients that bear on a `size` at this `depth`."""
        return [bands.Banded(t, pairs, size, depth, keep, self._watch) for t in self._tables]

    def _coefficient(self, pairs: Array, goal: Goal) -> Array:
        """Return the total weight of the sets of the wanted size, as a scaled pair."""
        if not goal.depth:
            return self._product(largest.value, pairs)
        factors = self._bands(pairs, goal.size, goal.depth, False)
        return bands.polynomial(factors, goal.size, self._watch)[goal.size]

    def _weights(self) -> Array:
        """Return the weights as scaled pairs. At a fixed size, lam has no effect."""
        return scaled.from_floats(self._model.fugacities(1))

    def has_short_bands(self, goal: Goal, keep: bool) -> bool:
        """Return whether bands cost little, or no more than tilting. With `keep`, all are kept."""
        tables = self._tables
        work, entries = bands.predicted(tables, goal.size, goal.depth, self._watch)
        gates = sum(table.gates for table in tables)
        if keep and entries > max(costs.MOST_BAND_ENTRIES, costs.BAND_ENTRIES_A_GATE * gates):
            return False
        tries = TRIES * self._question.samples if self._question.draws else 0
        drawing = costs.DRAW_WORK * min(tries, costs.MOST_PRICED_SAMPLES) * self._n
        tilting = costs.TILT_WORK * sum(table.gates * table.slices for table in tables)
        return work <= max(min(costs.LEAST_BAND_WORK + drawing, costs.MOST_BAND_WORK), tilting)

    def _tilt(self) -> Tilt:
        """Return fugacities that suit the size, by a search in which no seed has a part."""
        return self._turn.sizes.tilt(self._turn.state, self._turn.policy, _NO_SEED)

    def _spectrum(self, goal: Goal, least_share: float) -> Spectrum | None:
        """Return the spectrum at the tilt, unless the size gets under that of an even share."""
        with suppress(SlowMixing):
            pairs = scaled.from_floats(self._tilt().fugacity)
            spectrum = Spectrum(self._tables, pairs, goal.upper, goal.size, self._watch)
            if spectrum.chances[0] * spectrum.period >= least_share:
                return spectrum
        return None

    def _is_common_among_maximal(self, goal: Goal) -> bool:
        """Return whether some fugacity makes the size common, which shows that it occurs."""
        smallest = 0
        for table in self._tables:
            smallest -= sliced.best_sums(table, np.full(len(table.nodes), -1), self._watch)[0]
        if goal.size < smallest:
            raise NoSetError
        with suppress(SlowMixing):
            if self._tilt().fugacity.min() > scaled.LEAST_FUGACITY:
                return self._spectrum(goal, _COMMON) is not None
        return False

    def _needs_tilt(self, goal: Goal, keep: bool) -> bool:
        """Return whether the size is read at a tilt, and not from bands.

        Under the largest size there may be some that no maximal set has. Those raise `NoSetError`.
        """
        if not goal.depth:
            return False
        is_long = not self.has_short_bands(goal, keep)
        if not self._model.maximal:
            return is_long
        if is_long and self._is_common_among_maximal(goal):
            return True
        if not self._coefficient(np.tile(scaled.ONE, self._n), goal)[0]:
            raise NoSetError
        return False

    def value(self) -> Part:
        """Return the total weight."""
        if not self._question.in_floats:
            return self._part(self._exact_value())
        pairs = self._model.scaled_fugacities(self._question.lam)
        if self._size.is_fixed:
            return self._part(self._coefficient(pairs, self._turn.goal()))
        return self._part(self._product(sliced.value, pairs))

    def _exact_value(self) -> Any:
        """Return the total weight in exact arithmetic."""
        model = self._model
        lam = self._question.lam
        if self._size.is_fixed:
            return coefficient(self._tables, model.exact_weights(), self._size.number, self._watch)
        if isinstance(lam, complex):
            return exact.complex_value(self._tables, model.exact_weights(), lam, self._watch)
        point = lam if isinstance(lam, int) else Fraction(lam)
        return exact.value(self._tables, model.exact_weights(point), self._watch)

    def counts(self) -> Part:
        """Return the total weight of each size."""
        model = self._model
        if self._question.in_floats:
            pairs = model.scaled_fugacities(self._question.lam)
            factors = self._bands(pairs, self._n, self._n, False)
            return self._part(list(bands.polynomial(factors, self._n, self._watch)))
        if model.symbolic:
            with importing():
                from ..counting import symbolic

            return self._part(symbolic.counts(self._tables, model.weights, self._watch))
        return self._part(exact.polynomial(self._tables, model.exact_weights(), self._watch))

    def sets(self) -> Part:
        """Return the choices of all sets, or of those of the size."""
        return self._part(families.of_size(self._tables, self._n, self._size.argument, self._watch))

    def heaviest_sets(self) -> Part:
        """Return the choices of the sets with the greatest sum of gains, and that sum."""
        return self._part(families.heaviest(self._tables, self._question.gains, self._watch))

    def independence_number(self) -> Part:
        """Return the size of the largest sets."""
        return self._part(sliced.total_alpha(self._tables, self._watch))

    def fitted_weights(self) -> Part:
        """Return weights that are fitted on each table."""
        weights = np.zeros(self._n)
        for table in self._tables:
            wanted = self._turn.fugacities()
            targets = Targets.on(self._model.structure, wanted, table.nodes, self._watch)
            weights[table.nodes] = fit_on_table(targets, table, self._question.eps, self._watch)
        return self._part(weights[self._nodes])

    def log(self) -> Part:
        """Return the logarithm of the total weight."""
        if self._size.is_fixed:
            return self._part(self._log_at_size(self._turn.goal()))
        if self._turn.state.summed is None:
            pairs = self._model.scaled_fugacities(self._question.lam)
        else:
            pairs = scaled.from_floats(self._turn.fugacities())
        logs = (sliced.log_value(table, own, self._watch) for table, own in self._with_pairs(pairs))
        return self._part(answers.exact_log(math.fsum(logs)))

    def _log_at_size(self, goal: Goal) -> Array:
        """Return the logarithm of the total weight of the sets of one size."""
        if self._needs_tilt(goal, keep=False):
            spectrum = self._spectrum(goal, _RARE)
            if spectrum is not None:
                tilted = spectrum.log_value + math.log(spectrum.chances[0])
                return answers.exact_log(tilted - goal.size * math.log(self._tilt().lam))
            if not self._model.inexact:
                counts = exact.polynomial(self._tables, self._model.exact_weights(), self._watch)
                return answers.log_of_pair(scaled.from_numbers([counts[goal.size]]))
        return answers.log_of_pair(self._coefficient(self._weights(), goal))

    def marginals(self) -> Part:
        """Return each node's chance."""
        if self._size.is_fixed:
            chances = self._marginals_at_size(self._turn.goal())
        else:
            chances = self._marginals_at(scaled.from_floats(self._turn.fugacities()))
        return self._part(chances[self._nodes])

    def _marginals_at(self, pairs: Array) -> Array:
        """Return the chance of each node of the graph at these fugacities, over all sizes."""
        chances = np.zeros(self._n)
        for table, own in self._with_pairs(pairs):
            chances[table.nodes] = sliced.marginals(table, own, self._watch)
        return chances

    def _marginals_at_size(self, goal: Goal) -> Array:
        """Return the chance of each node of the graph, among the sets of one size."""
        if not goal.depth:
            return self._marginals_at(largest.favouring_size(self._weights()))
        if self._needs_tilt(goal, keep=True):
            spectrum = self._spectrum(goal, _RARE)
            if spectrum is not None:
                return spectrum.marginals(np.ones(1))
        factors = self._bands(self._weights(), goal.size, goal.depth, True)
        return bands.marginals(factors, goal.size, self._n, self._watch)

    def samplers(self) -> Part:
        """Return samplers. They keep to the size if they can, and if all other parts do."""
        if self._size.is_fixed and self._turn.state.keeps_sizes:
            goal = self._turn.goal()
            if not self._needs_tilt(goal, keep=True):
                return self._part(self._samplers_at_size(goal), goal.size)
        pairs = scaled.from_floats(self._turn.fugacities())
        return self._part(table_parts(self._tables, pairs, self._watch))

    def _samplers_at_size(self, goal: Goal) -> Parts:
        """Return samplers that draw only sets of the wanted size."""
        if not goal.depth:
            return table_parts(self._tables, largest.favouring_size(self._weights()), self._watch)
        factors = self._bands(self._weights(), goal.size, goal.depth, True)
        return [(np.arange(self._n), SizedSampler(factors, goal.size, self._n, self._watch))]


_METHODS: dict[Want, Callable[[Reader], Part]] = {
    answers.VALUE: Reader.value,
    answers.COUNTS: Reader.counts,
    answers.SETS: Reader.sets,
    answers.HEAVIEST_SETS: Reader.heaviest_sets,
    answers.INDEPENDENCE_NUMBER: Reader.independence_number,
    answers.LOG: Reader.log,
    answers.MARGINALS: Reader.marginals,
    answers.FITTED_WEIGHTS: Reader.fitted_weights,
    answers.SAMPLES: Reader.samplers,
    answers.MEAN: Reader.samplers,
}
WANTS = frozenset(_METHODS)  # the kinds of answer that can be read from tables


def read(turn: Turn, watch: Watch) -> Part:
    """Return the part of the answer that the tables of the plan give."""
    return _METHODS[turn.question.want](Reader(turn, watch))
