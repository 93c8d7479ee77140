"""Permanents by Glynn's formula: a mean over all ways to give the rows signs.

Each way contributes the product of its signs and of the signed sums of the columns. The last row's
sign is fixed, five vary across the lanes of a vector, six more from one step to the next, and the
rest from block to block.

The terms cancel, least where rows and columns are balanced. Entries are then rounded to a grid on
which the columns' sums are exact. What is left of the error is bounded from the terms' sizes.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..counting import exact
from ..counting.primes import Family, Rows, moduli_rows, recover, signed_residues
from ..counting.vectors import LANES, multiply_add
from ..runtime import rng
from ..runtime.jit import Array, aligned_rows, helper, lean_kernel, stopped, summing_kernel
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_jobs, run_on_threads, worker_count
from .weights import TOLERANCE, Padded

MOST_ROWS = 60
_WIDE = 32
_STEPS = 64
_LEAST_ROWS = 12
_ROWS = _WIDE // LANES  # that a vector of terms fills
_JOB_WORK = 5e7
_MOST_JOBS = 256
_PRIME_BITS, _EXACT = 44, 2.0**49  # so that a column's residues add up to less than the second
_PRIMES = Family(below=1 << _PRIME_BITS, bits=_PRIME_BITS - 0.01)
_ROUNDING = 2.0**-53
_SUM_WORK, _GROUP_WORK, _SLOPE_WORK = 0.07, 0.5, 0.35  # for a term and a column, or a group of them


def _signs(bits: int) -> Array:
    return 1.0 - 2 * (np.arange(1 << bits)[:, None] >> np.arange(bits) & 1)


_LANE_SIGNS = _signs(5)
_STEP_SIGNS = _signs(6)
_LANE_SIGN = _LANE_SIGNS.prod(axis=1)
_STEP_SIGN = _STEP_SIGNS.prod(axis=1)


class _Sums(NamedTuple):
    """The parts of the columns' sums."""

    lanes: Array  # columns x lanes
    steps: Array  # steps x columns
    rest: Array  # the other rows
    shared: Array  # their part in the present block
    block: Array  # steps x columns: all but the lanes' part, in the present block

    @staticmethod
    def of(matrix: Array) -> "_Sums":
        lanes = aligned_rows(len(matrix), _WIDE)
        steps = (_STEP_SIGNS[:, :, None] * matrix[5:11]).sum(1)
        lanes[:] = (_LANE_SIGNS[:, :, None] * matrix[:5]).sum(axis=1).T
        return _Sums(lanes, steps, matrix[11:].copy(), np.empty(len(matrix)), np.empty_like(steps))


@helper
def _enter(sums: _Sums, block: int) -> float:
    """Returns the product of the block's signs."""
    product = 1.0
    n = len(sums.lanes)
    shared = sums.shared
    for j in range(n):
        shared[j] = 0.0
    for i in range(len(sums.rest)):
        sign = 1.0 - 2 * (block >> i & 1)
        product *= sign
        for j in range(n):
            shared[j] += sign * sums.rest[i, j]
    for step in range(_STEPS):
        for j in range(n):
            sums.block[step, j] = sums.steps[step, j] + shared[j]
    return product


@intrinsic
def _terms(typing: Any, out: Any, lanes: Any, step: Any, low: Any, high: Any) -> Any:
    """Start `out` with each lane's product of the sums of the columns from `low` to `high`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        flag = ir.IntType(32)
        vector = ir.VectorType(double, _WIDE)
        first = ir.VectorType(flag, _WIDE)([0] * _WIDE)
        out, lanes, step = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args, args[:3])
        )
        product = cgutils.alloca_once_value(builder, vector([1.0] * _WIDE))
        with cgutils.for_range(builder, args[4], args[3]) as loop:
            part = builder.load(builder.gep(step, [loop.index]), typ=double)
            shared = builder.insert_element(vector(None), part, flag(0))
            row = builder.gep(lanes, [builder.mul(loop.index, loop.index.type(_WIDE))])
            own = builder.load(builder.bitcast(row, vector.as_pointer()), align=8, typ=vector)
            total = builder.fadd(builder.shuffle_vector(shared, shared, first), own)
            builder.store(builder.fmul(builder.load(product, typ=vector), total), product)
        result = builder.load(product, typ=vector)
        builder.store(result, builder.bitcast(out, vector.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(out, lanes, step, types.int64, types.int64), generate


@lean_kernel
def _add_up(sums: _Sums, first: int, last: int, out: Array, signal: Array) -> None:
    """By lane, rows 0 and 1 of `out` get the sum in two parts, and row 2 that of the sizes."""
    for block in range(first, last):
        sign = _enter(sums, block)
        for step in range(_STEPS):
            _terms(out[4], sums.lanes, sums.block[step], 0, len(sums.lanes))
            for lane in range(_WIDE):
                out[3, lane] += _STEP_SIGN[step] * out[4, lane]
                out[2, lane] += abs(out[4, lane])
        for lane in range(_WIDE):
            old = out[0, lane]
            new = sign * out[3, lane]
            out[0, lane] = old + new
            out[3, lane] = 0.0
            held = out[0, lane] - old
            out[1, lane] += (old - (out[0, lane] - held)) + (new - held)
        if stopped(signal):
            return


@lean_kernel
def _add_up_modulo(
    sums: _Sums, first: int, last: int, ends: Array, rows: Array, prime: Array, signal: Array
) -> None:
    """Columns are multiplied in groups, up to each of `ends`, whose products are exact.

    `rows` holds three vectors, which are a group, the groups so far and the sum; then 0, 1 and -1.
    """
    for block in range(first, last):
        sign = _enter(sums, block)
        for step in range(_STEPS):
            for g in range(1, len(ends)):
                _terms(rows, sums.lanes, sums.block[step], ends[g - 1], ends[g])
                for k in range(_ROWS):
                    so_far = _ROWS + k if g > 1 else 3 * _ROWS + 1 + (sign * _STEP_SIGN[step] < 0)
                    if g + 1 < len(ends):
                        multiply_add(rows, _ROWS + k, so_far, k, 3 * _ROWS, prime)
                    else:
                        multiply_add(rows, 2 * _ROWS + k, so_far, k, 2 * _ROWS + k, prime)
        if stopped(signal):
            return


@summing_kernel
def _add_up_slopes(
    sums: _Sums, first: int, last: int, by_lane: Array, out: Array, room: Array, signal: Array
) -> None:
    """The terms without each column: by lane, and in `out` by step and then for each other row."""
    n = len(sums.lanes)
    for block in range(first, last):
        sign = _enter(sums, block)
        for j in range(n):
            out[-1, j] = 0.0
        for step in range(_STEPS):
            for lane in range(_WIDE):
                room[0, lane], room[n + 1, lane] = _LANE_SIGN[lane], sign * _STEP_SIGN[step]
            for j in range(n):
                shared = sums.block[step, j]
                for lane in range(_WIDE):
                    room[j + 1, lane] = room[j, lane] * (shared + sums.lanes[j, lane])
            for j in range(n - 1, -1, -1):
                shared = sums.block[step, j]
                total = 0.0
                for lane in range(_WIDE):
                    term = room[j, lane] * room[n + 1, lane]
                    room[n + 1, lane] *= shared + sums.lanes[j, lane]
                    by_lane[j, lane] += term
                    total += term
                out[step, j] += total
                out[-1, j] += total
        for i in range(len(sums.rest)):
            for j in range(n):
                out[_STEPS + i, j] += (1.0 - 2 * (block >> i & 1)) * out[-1, j]
        if stopped(signal):
            return


def _factors(size: int) -> float:
    return max(size, _LEAST_ROWS) * 2.0 ** (max(size, _LEAST_ROWS) - 1)


def work_for(size: int, marginals: bool) -> float:
    return _factors(size) * (_SUM_WORK + _SLOPE_WORK * marginals)


def _in_jobs(
    job: Callable[..., Any], args: list[tuple], size: int, each: float, watch: Watch
) -> Iterator[Any]:
    """``job(*arg, first, last, work, watch)`` over all blocks, for each of `args` in turn.

    How the blocks are cut depends on their number alone.
    """
    blocks = 1 << size - _LEAST_ROWS
    work = _factors(size) * each
    watch.expect(len(args) * work / worker_count(watch), f"A permanent of {size} rows")
    step = -(-blocks // min(_MOST_JOBS, math.ceil(work / _JOB_WORK)))
    spans = [(low, min(low + step, blocks), work * step / blocks) for low in range(0, blocks, step)]
    jobs = [(*arg, *span) for arg in args for span in spans]
    cost = Cost(len(args) * work)
    run = run_jobs if cost.work > _JOB_WORK else run_on_threads
    return paced(run(job, jobs, cost, watch), len(jobs), "A permanent", watch)


def _sum_job(matrix: Array, first: int, last: int, work: float, watch: Watch) -> Array:
    out = aligned_rows(5, _WIDE)
    out[:] = 0.0
    watch.run(work, _add_up, _Sums.of(matrix), first, last, out)
    return out[:3]


def _slope_job(matrix: Array, first: int, last: int, work: float, watch: Watch) -> Array:
    n = len(matrix)
    by_lane = np.zeros((n, _WIDE))
    out = np.zeros((_STEPS + n - 10, n))
    room = aligned_rows(n + 2, _WIDE)
    watch.run(work, _add_up_slopes, _Sums.of(matrix), first, last, by_lane, out, room)
    lanes = (_LANE_SIGNS[:, :, None] * by_lane.T[:, None]).sum(axis=0)
    steps = (_STEP_SIGNS[:, :, None] * out[:_STEPS, None]).sum(axis=0)
    return np.vstack([lanes, steps, out[_STEPS:-1]])


def _groups(matrix: Array) -> Array:
    ends = [0]
    product = 1.0
    for j, size in enumerate(np.maximum(abs(matrix).sum(axis=0), 1).tolist()):
        if (product := product * size) > _EXACT:
            ends = [*ends, j]
            product = size
    return np.array([*ends, len(matrix)])


def _modulo_job(matrix: Array, p: int, first: int, last: int, work: float, watch: Watch) -> int:
    rows = aligned_rows(3 * _ROWS + 3, LANES)
    rows[:] = 0.0
    rows[-2] = 1.0
    rows[-1] = -1.0
    args = _Sums.of(matrix), first, last, _groups(matrix), rows, moduli_rows([p] * LANES)
    watch.run(work, _add_up_modulo, *args)
    return int((rows[2 * _ROWS : 3 * _ROWS].ravel() * _LANE_SIGN).sum())


def _square(shape: Padded, entries: Array) -> Array:
    """With its row of ones written out, and an identity added to a small one."""
    n = int(shape.copies.sum())
    copies = shape.copies.astype(np.int64)
    short = np.zeros((len(copies), n), entries.dtype)
    square = np.eye(max(n, _LEAST_ROWS), dtype=entries.dtype)
    short[shape.rows, shape.columns] = entries
    square[:n, :n] = short.repeat(copies, axis=0)
    return square


class Permanent:
    """In doubles. The `shape` has the sizes of the entries, and the first of them have `signs`."""

    def __init__(self, shape: Padded, signs: Array, watch: Watch) -> None:
        by_row, by_column = shape.balanced(1e-3, 200, watch)
        parts = np.array([shape.logs, by_row[shape.rows], by_column[shape.columns]])
        entries = np.rint(np.exp(parts.sum(axis=0)) * 2.0**51) * 2.0**-51
        entries[: len(signs)] *= signs
        self._matrix = _square(shape, entries)
        self._shape = shape
        self._size = len(self._matrix)
        self._is_signed = bool((signs < 0).any())
        self._entry_error = _ROUNDING * (4 + 2 * float(abs(parts).sum(axis=0).max()))
        self._scale = -math.fsum([*(by_row * shape.copies), *by_column])
        self._scale -= math.lgamma(shape.copies[-1] + 1)

    def _minors(self) -> float:
        """Over the columns, the mean size of a term without that one, on a sample of the signs."""
        ways = rng.subkeys(np.uint64(0), 0, 256)[:, None] >> np.arange(self._size, dtype=np.uint64)
        sums = abs(((1.0 - 2 * (ways & 1))[:, :, None] * self._matrix).sum(axis=1)) + 2.0**-51
        return float((sums.prod(axis=1) * (1 / sums).sum(axis=1)).mean())

    def _mean(self, watch: Watch) -> tuple[float, float]:
        """The permanent of the balanced matrix, and its relative error."""
        n = self._size
        parts = _in_jobs(_sum_job, [(self._matrix,)], self._size, _SUM_WORK, watch)
        sums = np.array(list(parts)) * 2.0 ** (1 - n)
        total = math.fsum((sums[:, :2] * _LANE_SIGN).ravel())
        sizes = float(sums[:, 2].sum())
        error = _ROUNDING * (n + _STEPS) * sizes + 2 * _ROUNDING * n * self._minors()
        error += self._entry_error * n * (sizes if self._is_signed else abs(total))
        return total, error / abs(total) if total else math.inf

    def value(self, watch: Watch) -> tuple[float, float] | None:
        """Its sign and the logarithm of its size, or None if they are not within the tolerance."""
        total, error = self._mean(watch)
        return (
            (math.copysign(1, total), math.log(abs(total)) + self._scale)
            if error <= TOLERANCE
            else None
        )

    def marginals(self, watch: Watch) -> Array | None:
        """By the shape's entries. Their columns add up by construction, but rows are a check."""
        n = self._size
        (total, error) = self._mean(watch)
        if not error <= TOLERANCE:
            return None
        slopes = sum(_in_jobs(_slope_job, [(self._matrix,)], n, _SLOPE_WORK, watch))
        chances = slopes * 2.0 ** (1 - n) * self._matrix / total
        if not max(abs(chances.sum(axis=axis) - 1).max() for axis in (0, 1)) <= TOLERANCE:
            return None
        return chances[self._shape.rows, self._shape.columns]


class WholePermanent:
    """Modulo primes. The `weights` are by `Piece.pairs`."""

    def __init__(self, shape: Padded, weights: exact.Weights) -> None:
        entries = np.ones(len(shape.rows), object)
        entries[: len(weights.kinds)] = np.array(weights.values, object)[weights.kinds]
        self._matrix = _square(shape, entries)
        self._copies = int(shape.copies[-1])
        bound = min(math.prod(map(fmpz, abs(self._matrix).sum(axis=axis))) for axis in (0, 1))
        self._bits = bound.bit_length()
        groups = len(_groups(np.minimum(abs(self._matrix), 2 ** (_PRIME_BITS - 1)).astype(float)))
        self._each = _SUM_WORK + _GROUP_WORK * groups / len(self._matrix)
        self.work = _PRIMES.count_for(self._bits) * (_factors(len(self._matrix)) * self._each + 1e6)

    def _modulo(self, primes: list[int], watch: Watch) -> Rows:
        """Return the permanent modulo each prime."""
        n = len(self._matrix)
        entries = self._matrix.ravel().tolist()
        args = []
        for p in primes:
            watch.check()
            args.append((signed_residues(entries, [p]).reshape(n, n), p))
        parts = np.array(list(_in_jobs(_modulo_job, args, n, self._each, watch)), object)
        sums = parts.reshape(len(primes), -1).sum(axis=1)
        return [[total * pow(2, 1 - n, p) % p] for total, p in zip(sums, primes)]

    def count(self, watch: Watch) -> int:
        """Return the total weight of the largest matchings."""
        watch.expect(self.work / worker_count(watch), "Exact arithmetic on a permanent")
        [permanent] = recover(self._modulo, (), _PRIMES, self._bits, watch)
        return permanent // math.factorial(self._copies)
