"""The kinds of answer: the form of each, how its parts combine, and its advice in a refusal.

A part covers some components of the graph. A set of the graph is a union of sets of its
components, so values multiply, logarithms add, and values by node stand side by side.
"""

import math
import operator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..counting import scaled
from ..counting.huge import product, total
from ..estimation.expectation import Source, estimate_means
from ..estimation.runs import CORES
from ..graph import LineGraph
from ..inputs.model import Model
from ..listing.choices import NO_SETS, Choices, Family
from ..listing.odometer import batches
from ..runtime import rng
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import load
from ..sampling.joint import TRIES, JointSampler
from .question import Answer, Question, Want
from .state import NO_NODES, State
from .widening import Widening, held_pairs, times_held


def _values(state: State) -> list[Any]:
    """Return the value of each part."""
    return [part.value for part in state.parts]


def _guarantee(state: State) -> str:
    """Return the guarantee of a part that is not exact, or else "exact"."""
    return next((part.guarantee for part in state.parts if part.guarantee != "exact"), "exact")


def _for_the_largest(question: Question, advice: str) -> str:
    """Return advice to turn from the maximal sets to the largest, if those are surely maximal."""
    if len(question.model.waiting):
        return ""
    return f"{advice} for the largest of the maximal sets, which have other solvers"


class Value(Want):
    """The total weight: an int, a Fraction, a Gaussian, a scaled pair, or SymPy's expression."""

    takes_any_weights = True
    has_chains = True

    def empty(self, question: Question) -> Any:
        """Return 0, as SymPy's number if the weights are expressions."""
        return load("sympy").S.Zero if question.model.symbolic else 0

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Multiply the parts."""
        multiply = scaled.multiply if question.in_floats else operator.mul
        return Answer(product(_values(state), watch, multiply))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Multiply the value by the fugacities of the held nodes."""
        return times_held(question, [value], watch)[0]

    def advice(self, question: Question) -> str:
        """Name the estimators, if they take these fugacities."""
        if not question.has_estimate:
            return ""
        estimators = "nx_bpw.log_partition_function or nx_bpw.log_independent_set_count"
        return f"call {estimators} for an estimate"

    def maximal_advice(self, question: Question) -> str:
        """Name the count of the largest sets, since no estimator takes maximal ones."""
        return _for_the_largest(question, 'call nx_bpw.independent_set_count with size="max"')


class Counts(Value):
    """A list with a value for each size. One part covers the whole graph."""

    def empty(self, question: Question) -> Any:
        """Return a count of 0 for the size 0."""
        return [0]

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the one part."""
        [counts] = _values(state)
        return Answer(counts)

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Shift the sizes by the number of held nodes, and multiply by their weights."""
        return [0] * len(solved.held) + times_held(question, value, watch)


class Sets(Want):
    """The `Choices` that lead to each set."""

    takes_any_weights = True

    def empty(self, question: Question) -> Any:
        """Return the choices that lead to no set."""
        return NO_SETS

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the choices of all unions of one set from each part."""
        return Answer(product(_values(state), watch, Choices.times))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Add the held nodes to each set."""
        return value.within(solved.kept, solved.held)

    def advice(self, question: Question) -> str:
        """Name the sampler."""
        return "draw some of the sets with nx_bpw.hardcore_samples"

    def maximal_advice(self, question: Question) -> str:
        """Name the largest sets."""
        return _for_the_largest(question, 'ask for size="max"')


class HeaviestSets(Want):
    """The `Choices` that lead to each set with the greatest sum of gains, and that sum."""

    def empty(self, question: Question) -> Any:
        """Return the choices that lead to no set, and no sum."""
        return NO_SETS, None

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the one part."""
        [heaviest] = _values(state)
        return Answer(heaviest)

    def from_plainest(self, plain: Question, value: Any, watch: Watch) -> Any:
        """Add the sum if the largest sets were found instead, because all gains are equal."""
        if plain.want is self:
            return value
        first_set = next(batches(Family(value, plain.model.structure.n, watch), 1))
        return value, Fraction(plain.gains[0]) * int(first_set.sum())

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Add the held nodes to each set, and their gains to the sum."""
        choices, best = value
        held_gains = [question.gains[i] for i in solved.held.tolist()]
        return choices.within(solved.kept, solved.held), total([best, *held_gains], watch)

    def advice(self, question: Question) -> str:
        """Name the search for one heaviest set."""
        return "call nx_bpw.maximum_independent_set for one of the sets"

    def maximal_advice(self, question: Question) -> str:
        """Name the search for one heaviest set, which takes no `maximal`."""
        return "call nx_bpw.maximum_independent_set for one heaviest set, which may not be maximal"


class BestSet(Want):
    """The nodes of one set with the greatest sum of gains."""

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the nodes of all parts."""
        return Answer(np.concatenate([NO_NODES, *_values(state)]))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Add the held nodes to the set."""
        return np.append(solved.kept[value], solved.held)

    def advice(self, question: Question) -> str:
        """Name the best set that the search had found."""
        return "settle for the set in this error's .best"


class IndependenceNumber(BestSet):
    """The size of the largest sets."""

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Add up the parts."""
        return Answer(sum(_values(state)))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Add the number of held nodes."""
        return value + len(solved.held)

    def maximal_advice(self, question: Question) -> str:
        """Name the plain independence number, which is at least as large."""
        return "leave out maximal=True for an upper bound"


class _ByChains(Want):
    """A kind of answer that chains can give where exact solvers cannot."""

    has_chains = True
    if_exact = 'call with method="auto", which settles for an estimate if it must'

    def _if_diagnosed(self) -> str:
        """Return the advice for when even the fastest chains are too slow."""
        return f"try {self.easier}"

    def advice(self, question: Question) -> str:
        """Name the next method to try, or after the last one an easier question."""
        if question.method == "glauber" or question.steps is not None:
            return 'call with method="mcmc", which has faster moves'
        if question.method in ("auto", "mcmc"):
            return self._if_diagnosed()
        return self.if_exact

    def maximal_advice(self, question: Question) -> str:
        """Name the largest sets, since no chain keeps to maximal ones."""
        return _for_the_largest(question, 'ask for size="max"')


def exact_log(log: float) -> Array:
    """Return a logarithm that is known exactly, in the form of `Log`."""
    return np.full(3, log)


def log_of_pair(pair: Array) -> Array:
    """Return the logarithm of a scaled pair, in the form of `Log`."""
    return scaled.log(pair).repeat(3)


class Log(_ByChains):
    """An array of the total weight's logarithm, and the two ends of its interval."""

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Add up the parts, of which at most one has an interval of any width."""
        return Answer(sum(_values(state)), _guarantee(state))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Add the logarithms of the held nodes' fugacities."""
        if not len(solved.held):
            return value
        return value + math.fsum(scaled.log(held_pairs(question)))

    def maximal_advice(self, question: Question) -> str:
        """Name the logarithm for the largest sets, since no chain keeps to maximal ones."""
        return _for_the_largest(question, 'call nx_bpw.log_independent_set_count with size="max"')


class Marginals(_ByChains):
    """An array with a chance for each node. A part has those of its own nodes."""

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Put each part's values at its nodes. An excluded node gets 0."""
        values = np.zeros(question.model.structure.n)
        for part in state.parts:
            values[part.nodes] = part.value
        return Answer(values, _guarantee(state))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Give 1 to the held nodes, and 0 to the other fixed ones."""
        values = np.zeros(len(solved.graph))
        values[solved.kept] = value
        values[solved.held] = 1.0
        return values


class FittedWeights(Marginals):
    """An array with a weight for each node. The model holds the target marginals as its weights."""

    easier = "smaller marginals"


def _joint_sampler(question: Question, state: State) -> JointSampler:
    """Return one sampler for all the parts, each of which is a list of samplers and their nodes."""
    samplers = [sampler for part in state.parts for sampler in part.value]
    return JointSampler(samplers, question.model.structure.n, state.target)


class Samples(_ByChains):
    """Rows of bits, and the sampler that drew them. A part is a list of nodes with samplers."""

    if_exact = 'call with method="auto" and no eps, which settles for diagnosed samples if it must'

    def draws(self, question: Question) -> bool:
        """Return True, whatever the method."""
        return True

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Draw the samples from all the parts together."""
        joint = _joint_sampler(question, state)
        watch.bar.stage("Sampling", question.samples)
        return Answer((joint.rows(question.key, question.samples, watch), joint))

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Give each row a bit for every node, which is set for the held ones."""
        rows, joint = value
        return Widening.of(solved).rows(rows), joint

    def _if_diagnosed(self) -> str:
        """Name the chain that a user can drive by hand."""
        return "ask for less, or run nx_bpw.GlauberChain for a length of your choice"

    def maximal_advice(self, question: Question) -> str:
        """Name NetworkX's greedy function, unless some nodes are fixed, which it cannot know."""
        model = question.model
        if len(model.kept) < len(model.graph):
            return super().maximal_advice(question)
        if isinstance(model.graph, LineGraph):
            greedy = "nx.maximal_matching on the graph that you passed to nx_bpw.line_graph"
        else:
            greedy = "nx.maximal_independent_set on the NetworkX graph"
        return f"call {greedy} for one greedy set, which is not uniform"


class Means(NamedTuple):
    """The means of an observable, and the margin of error of each."""

    means: Array
    margins: Array


class Mean(_ByChains):
    """`Means`. Chains give those for the whole graph. Other parts are as for `Samples`."""

    def draws(self, question: Question) -> bool:
        """Return whether samples are needed. Without a size, chains can be followed instead."""
        return question.size.is_fixed or question.method == "exact"

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the means that chains have found, or else estimate them from samples."""
        first = state.parts[0]
        if isinstance(first.value, Means):
            return Answer(first.value, first.guarantee)
        joint = _joint_sampler(question, state)
        source = Source(question.observable, joint, NO_NODES)
        if not joint.n:
            means = source.observable(np.zeros((1, 0), bool))[0]
            return Answer(Means(means, 0 * means))
        if question.size.is_fixed:  # such samples can be slow, and the limit does not stop a batch
            tries = 1 if state.target is None else TRIES
            watch.expect(question.samples * joint.work * tries / CORES, "An average at this size")
        key = rng.derive(question.key, 2)
        found = estimate_means(
            source, None, question.eps, question.delta, lambda _: None, key, watch
        )
        return Answer(Means(*found), "diagnosed")

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Return the value as it is, since the observable has seen the whole sets."""
        return value


VALUE = Value()
COUNTS = Counts()
SETS = Sets()
HEAVIEST_SETS = HeaviestSets()
BEST_SET = BestSet()
INDEPENDENCE_NUMBER = IndependenceNumber()
LOG = Log()
MARGINALS = Marginals()
FITTED_WEIGHTS = FittedWeights()
SAMPLES = Samples()
MEAN = Mean()
