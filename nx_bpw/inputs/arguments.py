"""Checks of scalar arguments."""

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
    """Test for a class of a library, which may not be imported, or half so by another thread."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def is_pandas(value: Any, kind: str) -> bool:
    return _is_instance(value, "pandas", kind)


def is_missing(value: Any) -> bool:
    """Whether it is None, or a mark that pandas or NumPy has for a missing value."""
    pandas = sys.modules.get("pandas")
    marks = None, np.ma.masked, getattr(pandas, "NA", None), getattr(pandas, "NaT", None)
    return any(value is mark for mark in marks)


def _is_sympy(value: Any) -> bool:
    return _is_instance(value, "sympy", "Expr")


def is_symbolic(value: Any, name: str) -> bool:
    """Whether this is a SymPy expression that is not just a rational or a float."""
    if not _is_sympy(value) or value.is_Number:
        return False
    if value.is_finite is False or not value.is_commutative:
        raise ValueError(f"{name} must be finite, and must commute, unlike {value}.")
    return True


def real(value: Any, name: str) -> Number:
    """A finite real number as an int, a Fraction or a float. Exact input stays exact."""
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
    number = real(value, name)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {value!r}.")
    return number


def positive(value: Any, name: str) -> float:
    number = float(real(value, name))
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return number


def chance(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(number)


def whole(value: Any, name: str, least: float = 0, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most}.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def workers(n_jobs: Any) -> int | None:
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0. Use -1 for all cores.")
    return int(n_jobs)


def key_from(seed: Any) -> Word:
    """The key of a call's random streams. A generator advances by one draw."""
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
    if isinstance(value, str) and value not in ("max", "perfect"):
        raise TypeError(f'size must be an integer, "max" or "perfect", not {value!r}.')
    return value if isinstance(value, str) else whole(value, "size")
