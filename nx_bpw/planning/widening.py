"""Putting the fixed nodes back into an answer that was found on the open ones.

The sets that hold some nodes are those nodes, with any set of the graph less them and their
neighbours. So the held nodes come back in each size, weight and set, and the others as absent.
"""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpz

from ..counting import exact, huge, scaled
from ..errors import LimitExceeded
from ..inputs.model import Model
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import importing
from .question import Question

_BATCH_FLAGS = 1 << 24  # that are held in memory at once
_MOST_PRINTED = 1e30  # the greatest bound that is written into a message


class Widening(NamedTuple):
    """The way from flags on the `kept` nodes to flags on all `n`. It is sent to workers."""

    kept: Array
    held: Array
    n: int

    @staticmethod
    def of(model: Model) -> "Widening":
        """Return the way from the model's open nodes to its whole graph."""
        return Widening(model.kept, model.held, len(model.graph))

    def apply(self, function: Callable[[Array], Array], sets: Array) -> Array:
        """Return the rows that `function` makes of the whole sets, from flags on the kept nodes."""
        if len(self.kept) == self.n:
            return function(sets)
        found = []
        step = max(1, _BATCH_FLAGS // self.n)
        for low in range(0, max(1, len(sets)), step):
            batch = sets[low : low + step]
            whole = np.zeros((len(batch), self.n), bool)
            whole[:, self.kept] = batch
            whole[:, self.held] = True
            found.append(function(whole))
        return np.concatenate(found)

    def rows(self, rows: Array) -> Array:
        """Return rows of bits on all nodes, from rows of bits on the kept nodes."""
        pack = partial(np.packbits, axis=1, bitorder="little")
        whole = np.empty((len(rows), (self.n + 7) // 8), np.uint8)
        step = max(1, _BATCH_FLAGS // self.n)
        for low in range(0, len(rows), step):
            sets = np.unpackbits(rows[low : low + step], 1, len(self.kept), "little")
            whole[low : low + step] = self.apply(pack, sets)
        return whole


def _held_weights(question: Question, lam: Any) -> exact.Weights:
    """Return `lam` times the weight of each held node."""
    model = question.model
    return exact.exact_weights(model.held_weights, len(model.held), Fraction(lam))


def _lam(question: Question) -> Any:
    """Return the fugacity that a set's weight includes, which is 1 if its size is fixed."""
    return 1 if question.size.is_fixed else question.lam


def held_pairs(question: Question) -> Array:
    """Return the fugacities of the held nodes, as scaled pairs."""
    weights = _held_weights(question, _lam(question))
    return scaled.select(scaled.from_numbers(weights.values), weights.kinds)


def _held_ratio(question: Question, lam: Any, watch: Watch) -> Any:
    """Return the product of the held nodes' fugacities at a real `lam`, as a FLINT fraction."""
    weights = _held_weights(question, lam)
    powers = zip(weights.values, np.bincount(weights.kinds).tolist())
    return huge.product([fmpq(w.numerator, w.denominator) ** k for w, k in powers], watch)


def _times_complex(question: Question, value: Any, watch: Watch) -> Any:
    """Return a value at a complex lam, times the fugacities of the held nodes."""
    x, p = question.lam.real.as_integer_ratio()
    y, q = question.lam.imag.as_integer_ratio()
    lam = exact.Gaussian(fmpz(x * q), fmpz(y * p), fmpz(p * q))
    ratio = _held_ratio(question, 1, watch)
    factors = [lam] * len(question.model.held)
    factors += [exact.Gaussian(ratio.p, 0, ratio.q), value]
    return huge.product(factors, watch, exact.Gaussian.times)


def times_held(question: Question, values: list[Any], watch: Watch) -> list[Any]:
    """Return each of the values times the fugacities of the held nodes, in its own arithmetic."""
    model = question.model
    if not len(model.held):
        return values
    if model.symbolic:
        with importing():
            from ..counting import symbolic

        return symbolic.times(values, model.held_weights or [], watch)
    if isinstance(question.lam, complex):
        return [_times_complex(question, value, watch) for value in values]
    if isinstance(values[0], np.ndarray):
        factor = reduce(scaled.multiply, held_pairs(question).reshape(-1, 2))
        return [scaled.multiply(value, factor) for value in values]
    ratio = _held_ratio(question, _lam(question), watch)
    return [
        huge.lowest_terms(x.numerator * ratio.p, x.denominator * ratio.q, watch) for x in values
    ]


def widen_best(question: Question, error: LimitExceeded, watch: Watch) -> None:
    """Give a refusal's best set its labels and held nodes, and put its bounds in the message.

    The bounds get the type of the gains. A float is rounded so that `upper` stays true.
    """
    model = question.model
    gains = question.gains or [1] * len(model.graph)
    kinds = set(map(type, gains))
    kind = Fraction if float in kinds or Fraction in kinds else int
    add_up: Any = sum if kind is int else partial(huge.total, watch=watch)

    nodes = np.append(model.kept[error.best], model.held)
    lower: Any = kind(add_up(gains[i] for i in nodes.tolist()))
    upper: Any = kind(kind(error.upper) + add_up(gains[i] for i in model.held.tolist()))
    if float in kinds and max(abs(lower), abs(upper)) < sys.float_info.max:
        lower = float(lower)
        upper = math.nextafter(float(upper), math.inf)

    error.best = set(model.graph._labels(nodes))
    error.lower, error.upper = lower, upper
    if max(abs(lower), abs(upper)) < _MOST_PRINTED and kinds <= {int, float}:
        what = "weighs" if question.gains else "has size"
        error.args = (f"{error} The best set found {what} {lower}, and none exceeds {upper}.",)
