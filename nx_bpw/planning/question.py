"""What a call asks, apart from how it is answered."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..inputs.model import Model
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from .state import State

TABLE_METHODS = frozenset({"auto", "exact", "table"})  # those that allow tables


class Size(NamedTuple):
    """Which sets count: those of a `number` of nodes, the largest, or by default all."""

    number: int | None = None
    is_largest: bool = False
    is_perfect: bool = False  # whether the largest matchings count only if they are perfect

    @staticmethod
    def of(argument: int | str | None) -> Size:
        """Return the size that a checked `size` argument means."""
        if isinstance(argument, str):
            return Size(is_largest=True, is_perfect=argument == "perfect")
        return Size(argument)

    @property
    def argument(self) -> int | str | None:
        """Return the size as a user spells it."""
        if self.is_perfect:
            return "perfect"
        return "max" if self.is_largest else self.number

    @property
    def is_fixed(self) -> bool:
        """Return whether only the sets of one size count."""
        return self.is_largest or self.number is not None


ANY_SIZE = Size()
LARGEST_SIZE = Size(is_largest=True)


class Answer(NamedTuple):
    """A value in the form that its `Want` describes, and how far it can be trusted."""

    value: Any
    guarantee: str = "exact"


class Want:
    """A kind of answer. `answers.py` has a subclass for each, and one instance of that."""

    takes_any_weights = False  # whether at a fixed size they may lie outside the range of floats
    has_chains = False  # whether its advice leads to chains, which `maximal=True` rules out
    easier = "a smaller lam or size"  # what makes its chains mix sooner

    def draws(self, question: Question) -> bool:
        """Return whether the answer is made from independent samples."""
        return False

    def empty(self, question: Question) -> Any:
        """Return the value for when there is no set at all, or None if that is an error."""
        return None

    def combine(self, question: Question, state: State, watch: Watch) -> Answer:
        """Return the answer on the open nodes, from the parts of a finished plan."""
        raise NotImplementedError

    def from_plainest(self, plain: Question, value: Any, watch: Watch) -> Any:
        """Return the value in this kind's form, from the answer to the rewritten question."""
        return value

    def widen(self, question: Question, solved: Model, value: Any, watch: Watch) -> Any:
        """Return the value for the whole graph, from that for the open nodes of `solved`."""
        raise NotImplementedError

    def advice(self, question: Question) -> str:
        """Return what a refusal should tell the user to do instead, or nothing."""
        raise NotImplementedError

    def maximal_advice(self, question: Question) -> str:
        """Return the advice of a refusal when only maximal sets count."""
        return self.advice(question)


class Question(NamedTuple):
    """The arguments of a call, checked and in the form that the solvers take."""

    want: Want
    model: Model
    lam: Any = 1
    size: Size = ANY_SIZE
    method: str = "exact"  # the user's, or "steps" for a number of them that is given or proved
    key: Word = np.uint64(0)  # of all random numbers
    samples: int = 1
    eps: Any = None
    delta: float = 0.05
    steps: int | None = None
    observable: Callable[[Array], Array] | None = None
    gains: Sequence[Any] = ()  # weights that add, where those of the model multiply

    @property
    def draws(self) -> bool:
        """Return whether the question is answered from independent samples."""
        return self.want.draws(self)

    @property
    def in_floats(self) -> bool:
        """Return whether a value or counts are rounded anyway, and have no terms that cancel."""
        lam = self.lam
        if self.model.signed or isinstance(lam, complex) or lam <= 0:
            return False
        return self.model.inexact or isinstance(lam, float)

    @property
    def has_estimate(self) -> bool:
        """Return whether the fugacities are real and not negative, as the estimators need."""
        if self.model.signed or self.model.symbolic:
            return False
        return isinstance(self.lam, Real) and not self.lam < 0


class UnreachableError(Exception):
    """No set has the wanted size, since none is larger than the one argument."""
