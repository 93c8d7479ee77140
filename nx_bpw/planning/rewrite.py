"""From the user's graph to the nodes that are still open, and back. No solver sees the others.

The sets that hold some nodes are those nodes, with any set of the graph less them and their
neighbours. So a condition, like a weight of 0, leaves a plain question on a smaller graph. The held
nodes then come back in each size, weight and set of the answer.
"""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple, cast

import numpy as np
from flint import fmpq, fmpz

from ..counting import exact, huge, scaled
from ..errors import LimitExceeded
from ..graph import LineGraph
from ..inputs.model import Model
from ..listing.choices import NO_SETS
from ..maximal.tables import NoSetError
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import importing
from ..structure.lines import Lines
from .planner import solve
from .question import Answer, Question, UnreachableError, Want
from .symbols import solve_in_symbols

_BATCH_FLAGS = 1 << 24


class _Widening(NamedTuple):
    """From flags on the `kept` nodes to flags on all `n`. It is sent to workers."""

    kept: Array
    held: Array
    n: int

    def apply(self, function: Callable[[Array], Array], sets: Array) -> Array:
        """The rows of `function` of the whole sets."""
        if len(self.kept) == self.n:
            return function(sets)
        found = []
        step = max(1, _BATCH_FLAGS // self.n)
        for low in range(0, max(1, len(sets)), step):
            whole = np.zeros((len(sets[low : low + step]), self.n), bool)
            whole[:, self.kept] = sets[low : low + step]
            whole[:, self.held] = True
            found.append(function(whole))
        return np.concatenate(found)

    def rows(self, rows: Array) -> Array:
        """The same for rows of bits."""
        if len(self.kept) == self.n:
            return rows
        whole = np.empty((len(rows), (self.n + 7) // 8), np.uint8)
        for low in range(0, len(rows), step := max(1, _BATCH_FLAGS // self.n)):
            sets = np.unpackbits(rows[low : low + step], 1, len(self.kept), "little")
            whole[low : low + step] = self.apply(
                partial(np.packbits, axis=1, bitorder="little"), sets
            )
        return whole


def _widening(model: Model) -> _Widening:
    return _Widening(model.kept, model.held, len(model.graph))


def _conflict(question: Question) -> str:
    """Why plainly no set agrees with what is given, or nothing."""
    model = question.model
    size = question.size
    if isinstance(size, int) and size < len(model.held):
        return model.conflict or f"it has {len(model.held)} nodes in, and size={size}"
    if size is None and question.lam == 0 and len(model.graph if model.maximal else model.held):
        return model.conflict or "at lam = 0, only the empty set has any weight"
    return model.conflict


def _imperfection(model: Model, watch: Watch) -> str:
    """Why there is no perfect matching, or nothing. If there is one, the largest are perfect."""
    if not isinstance(model.graph, LineGraph):
        raise ValueError(
            'size="perfect" asks for matchings, so pass nx_bpw.line_graph(G). The result of '
            'nx.line_graph has lost any isolated nodes of G, and takes size="max" or a number.'
        )
    nodes = len(model.graph._root)
    if nodes % 2:
        return f"it has an odd number of nodes, {nodes:,}"
    covered = 2 * len(model.held) + int((cast(Lines, model.structure).mate(watch) >= 0).sum())
    matching = "matching" + " of positive weight" * (model.weights is not None)
    matching += " that agrees with given" * model.is_conditioned
    return (
        "" if covered == nodes else f"no {matching} covers over {covered:,} of its {nodes:,} nodes"
    )


def _narrowed(question: Question) -> Question:
    model = question.model
    size = question.size
    size = size - len(model.held) if isinstance(size, int) else size and "max"
    is_largest = (size == "max" or question.want is Want.LARGEST) and not len(model.waiting)
    if model.maximal and (is_largest or question.size == "perfect" or not len(model.kept)):
        model = model.relaxed()  # every such set is maximal
    elif model.maximal and size == 0:
        raise NoSetError
    if size == 0 or (size is None and question.lam == 0):
        model = model.emptied()
    elif isinstance(size, int) and size > len(model.kept):
        raise UnreachableError(len(model.kept))
    observable = question.observable and partial(_widening(model).apply, question.observable)
    gains = question.gains and [question.gains[i] for i in model.kept.tolist()]
    return question._replace(model=model, size=size, observable=observable, gains=gains)


def _times_held(question: Question, values: list[Any], watch: Watch) -> list[Any]:
    """Values, or else an interval of logarithms, with the held nodes' fugacities put in."""
    model = question.model
    held = len(question.model.held)
    if model.symbolic:
        with importing():
            from ..counting import symbolic

        return symbolic.times(values, model.held_weights or [], watch)
    lam = question.lam if question.size is None else 1
    point = 1 if isinstance(lam, complex) else Fraction(lam)
    weights = exact.exact_weights(model.held_weights, held, point)
    if question.want is Want.LOG or isinstance(values[0], np.ndarray):
        pairs = scaled.select(scaled.from_numbers(weights.values), weights.kinds)
        if question.want is Want.LOG:
            return [value + math.fsum(scaled.log(pairs)) for value in values]
        factor = reduce(scaled.multiply, pairs.reshape(-1, 2))
        return [scaled.multiply(value, factor) for value in values]
    powers = zip(weights.values, np.bincount(weights.kinds).tolist())
    ratio = huge.product([fmpq(w.numerator, w.denominator) ** k for w, k in powers], watch)
    if isinstance(lam, complex):
        (x, p), (y, q) = lam.real.as_integer_ratio(), lam.imag.as_integer_ratio()
        factors = [exact.Gaussian(fmpz(x * q), fmpz(y * p), fmpz(p * q))] * held
        factors += [exact.Gaussian(ratio.p, 0, ratio.q), *values]
        return [huge.product(factors, watch, exact.Gaussian.times)]
    return [
        huge.lowest_terms(x.numerator * ratio.p, x.denominator * ratio.q, watch) for x in values
    ]


def _widened(question: Question, model: Model, value: Any, watch: Watch) -> Any:
    """`model` is the one that was solved."""
    want = question.want
    held = model.held
    if len(model.kept) == len(model.graph) or want is Want.MEAN:
        return value
    if want in (Want.MARGINALS, Want.WEIGHTS):
        chances = np.zeros(len(model.graph))
        chances[model.kept] = value
        chances[held] = 1.0
        return chances
    if want is Want.SAMPLES:
        return _widening(model).rows(value[0]), value[1]
    if want is Want.SETS:
        return value.within(model.kept, held)
    if want is Want.HEAVIEST:
        gains = [question.gains[i] for i in held.tolist()]
        return value[0].within(model.kept, held), huge.total([value[1], *gains], watch)
    if want is Want.BEST:
        return np.append(model.kept[value], held)
    if want is Want.LARGEST or not len(held):
        return value + len(held) if want is Want.LARGEST else value
    if want is Want.COUNTS:
        return [0] * len(held) + _times_held(question, value, watch)
    if want is Want.LOG:
        return np.array(_times_held(question, list(value), watch))
    return _times_held(question, [value], watch)[0]


def _widen_best(question: Question, error: LimitExceeded, watch: Watch) -> None:
    """The bounds get the type of the gains. A float is rounded so that `upper` stays true."""
    model = question.model
    gains = question.gains or [1] * len(question.model.graph)
    nodes = np.append(model.kept[error.best], model.held)
    kinds = set(map(type, gains))
    kind = Fraction if float in kinds or Fraction in kinds else int
    add_up: Any = sum if kind is int else partial(huge.total, watch=watch)
    lower = add_up(gains[i] for i in nodes.tolist())
    held = add_up(gains[i] for i in model.held.tolist())
    error.best = set(model.graph._labels(nodes))
    error.lower = kind(lower)
    error.upper = kind(kind(error.upper) + held)
    if float in kinds and max(abs(error.lower), abs(error.upper)) < sys.float_info.max:
        error.lower, error.upper = float(lower), math.nextafter(float(error.upper), math.inf)
    if max(abs(error.lower), abs(error.upper)) < 1e30 and kinds <= {int, float}:
        what = "weighs" if question.want is Want.BEST else "has size"
        found = f"The best set found {what} {error.lower}, and none exceeds {error.upper}."
        error.args = (f"{error} {found}",)


def _no_set(want: Want, why: str) -> Answer:
    """A count is 0, and a list is empty. Nothing else has an answer."""
    nothing = {Want.VALUE: 0, Want.COUNTS: [0], Want.SETS: NO_SETS, Want.HEAVIEST: (NO_SETS, None)}
    if want not in nothing:
        raise ValueError(why) from None
    return Answer(nothing[want])


def _exactly(question: Question) -> Question:
    if question.method not in ("auto", "exact", "table"):
        what = "steps" if question.steps is not None else f"method={question.method!r}"
        what = 'method="glauber"' if question.method == "steps" and question.eps else what
        raise ValueError(
            f"maximal=True cannot be combined with {what}: the chains do not keep to maximal sets. "
            'Use method="auto" or "exact".'
        )
    return question._replace(method="exact") if question.method == "auto" else question


def _sets(model: Model) -> str:
    """The words for the sets that are meant."""
    weighted = " of positive weight" * (model.weights is not None)
    agreeing = " that agrees with given" * model.is_conditioned
    return f"{'maximal ' * model.maximal}independent set{weighted}{agreeing}"


def answer(question: Question, watch: Watch) -> Answer:
    """The answer on the whole graph."""
    model = question.model
    size = question.size
    question = _exactly(question) if model.maximal else question
    lacking = _imperfection(model, watch) if size == "perfect" else ""
    if why := _conflict(question):
        none = (
            f"There is no {_sets(model)}"
            if model.maximal
            else "No independent set agrees with given"
        )
        return _no_set(question.want, f"{none}: {why}.")
    if lacking:
        return _no_set(question.want, f"The graph has no perfect matching: {lacking}.")
    try:
        inner = _narrowed(question)
        found = (solve_in_symbols if model.symbolic else solve)(inner, watch)
    except UnreachableError as error:
        most = f"no {_sets(model)} has more than {error.args[0] + len(model.held)} nodes"
        return _no_set(question.want, f"size={size} cannot be reached: {most}.")
    except NoSetError:
        at_size = f", with size={size}" * isinstance(size, int)
        return _no_set(question.want, f"There is no {_sets(model)}{at_size}.")
    except LimitExceeded as error:
        if error.largest_size is not None:
            error.largest_size += len(model.held)
            seen = f"the largest size seen was {error.largest_size}"
            error.args = (f"Too few sets of size {size!r} were found; {seen}. {error}",)
        if error.best is not None:
            _widen_best(question, error, watch.unlimited())
        raise
    return Answer(_widened(question, inner.model, found.value, watch), found.guarantee)
