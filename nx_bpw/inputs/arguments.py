"""Checks of scalar arguments.

A check takes a value and the argument's `name`, for its messages. It returns the value as a plain
Python type, or raises a `TypeError` or a `ValueError`.
"""

import math
import random
import sys
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from ..runtime.calls import current_call
from ..runtime.jit import Word

Number = int | Fraction | float


def _is_instance(value: Any, library: str, kind: str) -> bool:
    """Return whether a value is of the class `kind` of a library, without importing the library.

    The library may not be imported at all, or only half so, by another thread.
    """
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def is_pandas(value: Any, kind: str) -> bool:
    """Return whether a value is of the pandas class `kind`, such as "Series"."""
    return _is_instance(value, "pandas", kind)


def is_missing(value: Any) -> bool:
    """Return whether a value is None, or a mark of pandas or NumPy for a missing value."""
    pandas = sys.modules.get("pandas")
    marks = None, np.ma.masked, getattr(pandas, "NA", None), getattr(pandas, "NaT", None)
    return any(value is mark for mark in marks)


def _is_sympy(value: Any) -> bool:
    """Return whether a value is a SymPy expression."""
    return _is_instance(value, "sympy", "Expr")


def is_symbolic(value: Any, name: str) -> bool:
    """Return whether a value is a SymPy expression that is not just a rational or a float.

    Raise if it is such an expression, but is infinite or does not commute.
    """
    if not _is_sympy(value) or value.is_Number:
        return False
    if value.is_finite is False or not value.is_commutative:
        raise ValueError(f"{name} must be finite, and must commute, unlike {value}.")
    return True


def real(value: Any, name: str) -> Number:
    """Return a finite real number as an int, a Fraction or a float. Exact input stays exact."""
    if type(value) is int:
        return value
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        return value  # A new one would look for a common factor, which takes quadratic time.
    if isinstance(value, float | np.floating):
        value = float(value)
    elif isinstance(value, Integral | np.bool_):
        return int(value)
    elif isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal) and value.is_finite():
        return Fraction(value)
    elif _is_sympy(value) and value.is_number and value.is_extended_real is not False:
        value = float(value)
    elif not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return float(value)


def nonnegative(value: Any, name: str) -> Number:
    """Return a finite number that is at least 0, in the type that `real` gives it."""
    number = real(value, name)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value!r}.")
    return number


def positive(value: Any, name: str) -> float:
    """Return a finite number that is greater than 0, as a float."""
    number = float(real(value, name))
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return number


def chance(value: Any, name: str) -> float:
    """Return a number that lies strictly between 0 and 1, as a float."""
    number = real(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(number)


def whole(value: Any, name: str, least: float = 0, most: float = math.inf) -> int:
    """Return an integer from `least` to `most`, as an int. A bool or a float is refused."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most}.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    """Return True, False, 1 or 0 as a bool."""
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Return a string that is one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def workers(n_jobs: Any) -> int | None:
    """Return `n_jobs` as None or an int other than 0. A negative one counts back, as in joblib."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0. Use -1 for all cores.")
    return int(n_jobs)


def key_from(seed: Any) -> Word:
    """Return the key of a call's random streams, from its `seed`. A generator advances one draw."""
    current_call().check()  # after Ctrl-C, the user may have seeded the generator again
    if seed is None or seed is random:
        return np.uint64(random.getrandbits(64))
    if isinstance(seed, Integral):
        seed = random.Random(int(seed))
    if isinstance(seed, random.Random):
        return np.uint64(seed.getrandbits(64))
    if seed is np.random or isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.uint64(int.from_bytes(seed.bytes(8), "little"))
    raise ValueError(
        "seed must be None, an int, a random.Random, or a NumPy Generator or RandomState, "
        f"not {seed!r}."
    )


def set_size(value: Any) -> int | str:
    """Return the argument `size` as an int of at least 0, or as "max" or "perfect"."""
    if not isinstance(value, str):
        return whole(value, "size")
    if value not in ("max", "perfect"):
        raise TypeError(f'size must be an integer, "max" or "perfect", not {value!r}.')
    return value
