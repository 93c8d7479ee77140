"""What a call asks, apart from how it is answered."""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from ..inputs.model import Model
from ..runtime.jit import Array, Word


class Want(IntEnum):
    """What is wanted. Beside each is the form of its answer."""

    VALUE = auto()  # the total weight: an int, a Fraction, a Gaussian, a scaled pair, or SymPy's
    COUNTS = auto()  # a list of those, by size
    LOG = auto()  # an array of the value's logarithm, and the two ends of its interval
    MARGINALS = auto()  # an array by node
    WEIGHTS = auto()  # an array by node. The model holds the target marginals as its weights
    MEAN = auto()  # the observable's means, and their margins
    SAMPLES = auto()  # rows of bits, and the sampler that drew them
    SETS = auto()  # their choices
    HEAVIEST = auto()  # their choices, and the sum of their gains
    BEST = auto()  # the nodes of one set with the greatest sum of gains
    LARGEST = auto()  # the independence number


class Question(NamedTuple):
    """`method` is the user's, or "steps" for a number of them that is given or proved."""

    want: Want
    model: Model
    lam: Any = 1
    size: int | str | None = None
    method: str = "exact"
    key: Word = np.uint64(0)
    samples: int = 1
    eps: Any = None
    delta: float = 0.05
    steps: int | None = None
    observable: Callable[[Array], Array] | None = None
    gains: Sequence[Any] = ()

    @property
    def draws(self) -> bool:
        """Whether it is answered from independent samples. A mean may follow chains instead."""
        by_draws = self.size is not None or self.method == "exact"
        return self.want is Want.SAMPLES or (self.want is Want.MEAN and by_draws)

    @property
    def in_floats(self) -> bool:
        """Whether a value or counts are rounded anyway, and have no terms that could cancel."""
        model = self.model
        lam = self.lam
        inexact = model.inexact or isinstance(lam, float)
        return inexact and not (model.signed or isinstance(lam, complex) or lam <= 0)


class Answer(NamedTuple):
    value: Any
    guarantee: str = "exact"


class UnreachableError(Exception):
    """No set has the size, since none is larger than the one argument."""
