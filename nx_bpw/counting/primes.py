"""Finding whole numbers from their residues modulo primes.

By the Chinese remainder theorem, residues fix a number modulo the product of the primes. If that
product is more than twice a bound on the number's absolute value, they fix the number itself.
`recover` chooses that many primes, hands them to a reader in batches, and combines what it finds.
A reader brings its bound, and the `Family` of primes that its arithmetic can hold.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_on_threads
from .vectors import LANES

Rows = list[list[int]]  # for each prime, the residues of some numbers
Reader = Callable[..., Rows]  # whose last arguments are a list of primes and a watch

SIGN_BITS = 1  # that a signed number needs beyond those of its absolute value
_ROUNDING_BITS = 1  # that make up for the rounding of a bound that was found in floating point
_PRIMES_A_CHECK = 64  # that are chosen between two looks at the limits
_CHECKED_BITS = 10_000  # from which each step on a number is worth a look at the limits
_found: dict[int, list[int]] = {}  # under each power of two: a sentinel, then the primes so far


class Family(NamedTuple):
    """The primes just under a power of two, which one kind of arithmetic can hold."""

    below: int  # the power of two
    bits: float  # that each prime is sure to add to their product
    multiple: int = 1  # of which their number must be a multiple

    def count_for(self, bits: float) -> int:
        """Return how many primes fix a signed number whose absolute value is below ``2**bits``."""
        return self.multiple * math.ceil((bits + SIGN_BITS) / (self.bits * self.multiple))


FOR_LANES = Family(below=1 << 50, bits=49.99)  # the largest that `vectors.multiply_add` takes
_FOR_PASSES = FOR_LANES._replace(multiple=LANES)


def largest_primes(
    count: int,
    avoiding: int = 1,
    below: int = FOR_LANES.below,
    check: Callable[[], None] = lambda: None,
) -> list[int]:
    """Return the largest primes `below` a power of two that do not divide `avoiding`.

    All are 1 modulo 4, so that -1 has a square root. `check` is called now and then, and may raise.
    """
    chosen: list[int] = []
    found = _found.get(below, [below + 1]).copy()  # so that threads need no lock
    i = 1
    while len(chosen) < count:
        if not i % _PRIMES_A_CHECK:
            check()
        if i == len(found):
            candidates = range(found[-1] - 4, 0, -4)
            found.append(next(p for p in candidates if fmpz(p).is_probable_prime()))
        if avoiding % found[i]:
            chosen.append(found[i])
        i += 1
    _found[below] = found
    return chosen


def residues(values: Sequence[Any], primes: list[int]) -> Array:
    """Return whole numbers of any size modulo each prime, as primes x values. None is negative."""
    return np.array([[x % p for x in values] for p in primes], np.int64)


def signed(rows: Array, primes: Array) -> Array:
    """Return residues as the doubles nearest to 0. Row i is from 0 up to ``primes[i]``."""
    column = primes[:, None]
    return (rows - column * (2 * rows > column)).astype(float)


def signed_residues(values: Sequence[Any], primes: list[int]) -> Array:
    """Return whole numbers as rows for `vectors.multiply_add`, with a lane for each prime."""
    return np.ascontiguousarray(signed(residues(values, primes), np.array(primes)).T)


def moduli_rows(primes: Array | list[int]) -> Array:
    """Return the lanes' moduli as `vectors.multiply_add` takes them: a row, and its inverses.

    The lanes are the last axis of `primes`. A modulus of 0 gets the inverse 0, and reduces nothing.
    """
    moduli = np.asarray(primes, float)
    inverses = (moduli > 0) / np.maximum(moduli, 1)
    return np.stack([moduli, inverses], axis=-2)


def _chinese_remainder(rows: Rows, primes: list[int], watch: Watch) -> list[int]:
    """Return the integers of least absolute value that have these residues.

    Moduli are merged in pairs, so that large numbers meet late.
    """
    level = [(fmpz(p), row) for p, row in zip(primes, rows, strict=True)]
    while len(level) > 1:
        merged = []
        for (p, xs), (q, ys) in zip(level[::2], level[1::2]):
            watch.check()
            inverse = pow(p, -1, q)
            row = []
            is_large = q.bit_length() > _CHECKED_BITS
            for x, y in zip(xs, ys):
                if is_large:
                    watch.check()
                row.append(x + p * ((y - x) * inverse % q))
            merged.append((p * q, row))
        level = merged + level[2 * len(merged) :]
    product, numbers = level[0]
    return [int(x - product if 2 * x > product else x) for x in numbers]


def recover(
    read: Reader,
    args: tuple,
    family: Family,
    bits: float,
    watch: Watch,
    *,
    batch: int | None = None,
    run: Callable[[Reader, list[tuple]], Iterable[Rows]] | None = None,
    avoiding: int = 1,
) -> list[int]:
    """Return some whole numbers, whose absolute values are below ``2**bits``, from their residues.

    ``read(*args, primes, watch)`` must return a row of their residues for each of the `primes`,
    none of which divides `avoiding`. It gets `batch` primes at a time, or else all at once. The
    batches are read in turn, unless ``run(read, jobs)`` is given to yield their results in order.
    """
    primes = largest_primes(family.count_for(bits), avoiding, family.below, watch.check)
    step = batch or len(primes)
    jobs = [(*args, primes[low : low + step]) for low in range(0, len(primes), step)]
    results = run(read, jobs) if run else (read(*job, watch) for job in jobs)
    return _chinese_remainder(list(chain.from_iterable(results)), primes, watch)


def passes_for(bits: float) -> int:
    """Return how many passes `recover_in_passes` makes for a number of about so many bits."""
    return _FOR_PASSES.count_for(bits + _ROUNDING_BITS) // LANES


def recover_in_passes(
    read: Reader, args: tuple, bits: float, each: Cost, what: str, watch: Watch
) -> int:
    """Return one whole number by `recover`, from a reader that takes a prime for each lane.

    The bound of `bits` may have been rounded. `each` is the cost of a pass, and passes run on
    threads. `what` names the work in a refusal.
    """
    passes = passes_for(bits)
    cost = Cost(passes * each.work, each.memory)
    watch.expect(cost.work / 2, what, cost.memory)

    def run(read: Reader, jobs: list[tuple]) -> Iterator[Rows]:
        """Yield the result of each pass, and show their progress."""
        return paced(run_on_threads(read, jobs, cost, watch), passes, "Counting", watch)

    return recover(read, args, _FOR_PASSES, bits + _ROUNDING_BITS, watch, batch=LANES, run=run)[0]
