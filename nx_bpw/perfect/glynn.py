"""Permanents by Glynn's formula: a mean over all ways to give the rows signs.

Each way contributes the product of its signs and of the signed sums of the columns. The last row's
sign is fixed, five vary across the lanes of a vector, six more from one step to the next, and the
rest from block to block.

The terms cancel, least where rows and columns are balanced. Entries are then rounded to a grid on
which the columns' sums are exact. What is left of the error is bounded from the terms' sizes.

Glynn, "The permanent of a square matrix", 2010.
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

MOST_ROWS = 60  # of a matrix that is worth a prediction

_LANE_ROWS = 5  # of the matrix, whose signs vary across the lanes
_STEP_ROWS = 6  # whose signs vary from step to step
_INNER_ROWS = _LANE_ROWS + _STEP_ROWS  # whose signs vary within a block
_LEAST_ROWS = _INNER_ROWS + 1  # with the last, whose sign is fixed
_WIDE = 1 << _LANE_ROWS  # lanes in a vector of terms
_STEPS = 1 << _STEP_ROWS  # in a block

_SUM_WORK = 0.07  # for a term and a column
_SLOPE_WORK = 0.35  # for a term and a column, in the derivatives
_GROUP_WORK = 0.5  # for a term and a group of columns, modulo a prime
_PRIME_WORK = 1e6  # for a prime, apart from the terms
_JOB_WORK = 5e7  # that a job aims for, and from which the blocks go to joblib's workers
_MOST_JOBS = 256  # for one matrix

_EXACT = 2.0**49  # up to which a product of sums is fit to be a factor modulo a prime
_PRIME_BITS = 44  # so that a column's residues add up to less than `_EXACT`
_PRIMES = Family(below=1 << _PRIME_BITS, bits=_PRIME_BITS - 0.01)

_ROUNDING = 2.0**-53  # the relative error of one operation
_GRID = 2.0**-51  # of which the entries are multiples, so that sums under 4 are exact
_BALANCE = 1e-3  # how close to 1 the columns' sums are brought
_BALANCING_ROUNDS = 200  # that each stage of the balancing may take
_SAMPLED_WAYS = 256  # to give signs, from which the effect of the grid is estimated

# The rows of the sums in doubles, which have `_WIDE` lanes.
_HIGH = 0  # the sum so far, rounded
_LOW = 1  # what that rounding has lost
_SIZES = 2  # the sum of the terms' absolute values
_BLOCK_SUM = 3  # the sum over the present block
_TERMS = 4  # the terms of the present step

# The rows modulo a prime, which have `LANES` lanes. The first vector holds a group's products.
_ROWS = _WIDE // LANES  # that a vector of terms fills
_SO_FAR = _ROWS  # the vector of the products over the groups of columns so far
_SUM = 2 * _ROWS  # the vector of the sums of the terms
_ZERO = 3 * _ROWS
_ONE = _ZERO + 1
_MINUS_ONE = _ZERO + 2


def _signs(rows: int) -> Array:
    """Return all ways to give signs to so many rows. Row i is negative in a way with bit i set."""
    return 1.0 - 2 * (np.arange(1 << rows)[:, None] >> np.arange(rows) & 1)


_LANE_SIGNS = _signs(_LANE_ROWS)
_STEP_SIGNS = _signs(_STEP_ROWS)
_LANE_SIGN = _LANE_SIGNS.prod(axis=1)  # the product of each lane's signs
_STEP_SIGN = _STEP_SIGNS.prod(axis=1)  # the product of each step's signs


class _Sums(NamedTuple):
    """The signed sums of the columns, in parts that come from different rows."""

    lanes: Array  # columns x lanes: the part of the rows that vary by lane
    steps: Array  # steps x columns: the part of the rows that vary by step
    rest: Array  # the other rows of the matrix
    shared: Array  # their part in the present block
    block: Array  # steps x columns: all but the lanes' part, in the present block

    @staticmethod
    def of(matrix: Array) -> "_Sums":
        """Return the parts for a square matrix. Those of a block are left for `_enter` to set."""
        lanes = aligned_rows(len(matrix), _WIDE)
        lanes[:] = (_LANE_SIGNS[:, :, None] * matrix[:_LANE_ROWS]).sum(axis=1).T
        steps = (_STEP_SIGNS[:, :, None] * matrix[_LANE_ROWS:_INNER_ROWS]).sum(axis=1)
        rest = matrix[_INNER_ROWS:].copy()
        return _Sums(lanes, steps, rest, np.empty(len(matrix)), np.empty_like(steps))


@helper
def _block_sign(block: int, i: int) -> float:
    """Return the sign that a block gives to row i of those that are fixed within it."""
    return 1.0 - 2 * (block >> i & 1)


@helper
def _enter(sums: _Sums, block: int) -> float:
    """Set the parts of the sums that belong to a block, and return the product of its signs."""
    product = 1.0
    n = len(sums.lanes)
    shared = sums.shared
    for j in range(n):
        shared[j] = 0.0
    for i in range(len(sums.rest)):
        sign = _block_sign(block, i)
        product *= sign
        for j in range(n):
            shared[j] += sign * sums.rest[i, j]
    for step in range(_STEPS):
        for j in range(n):
            sums.block[step, j] = sums.steps[step, j] + shared[j]
    return product


@intrinsic
def _terms(typing: Any, out: Any, lanes: Any, step: Any, low: Any, high: Any) -> Any:
    """Set the start of `out` to each lane's product of the sums of the columns in a range.

    Column j, from `low` up to `high`, has the sum ``lanes[j, lane] + step[j]``.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the loop over the columns, whose product stays in registers."""
        double = ir.DoubleType()
        flag = ir.IntType(32)
        vector = ir.VectorType(double, _WIDE)
        first = ir.VectorType(flag, _WIDE)([0] * _WIDE)  # a shuffle that copies lane 0 to all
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
    """Add the terms of the blocks from `first` up to `last` to the rows of `out`, by lane.

    The lanes' own signs are left out. Between blocks, `_HIGH` plus `_LOW` is the sum so far.
    """
    for block in range(first, last):
        sign = _enter(sums, block)
        for step in range(_STEPS):
            _terms(out[_TERMS], sums.lanes, sums.block[step], 0, len(sums.lanes))
            for lane in range(_WIDE):
                out[_BLOCK_SUM, lane] += _STEP_SIGN[step] * out[_TERMS, lane]
                out[_SIZES, lane] += abs(out[_TERMS, lane])
        for lane in range(_WIDE):  # A two-sum finds exactly what each addition loses.
            old = out[_HIGH, lane]
            new = sign * out[_BLOCK_SUM, lane]
            out[_HIGH, lane] = old + new
            out[_BLOCK_SUM, lane] = 0.0
            held = out[_HIGH, lane] - old
            out[_LOW, lane] += (old - (out[_HIGH, lane] - held)) + (new - held)
        if stopped(signal):
            return


@lean_kernel
def _add_up_modulo(
    sums: _Sums, first: int, last: int, ends: Array, rows: Array, moduli: Array, signal: Array
) -> None:
    """Add the terms of the blocks from `first` up to `last` to the vector `_SUM`, modulo a prime.

    The lanes' own signs are left out. Columns are multiplied in groups, from each of `ends` to the
    next, whose products are exact in doubles.
    """
    for block in range(first, last):
        sign = _enter(sums, block)
        for step in range(_STEPS):
            sign_row = _MINUS_ONE if sign * _STEP_SIGN[step] < 0 else _ONE
            for g in range(1, len(ends)):
                _terms(rows, sums.lanes, sums.block[step], ends[g - 1], ends[g])
                for k in range(_ROWS):
                    so_far = _SO_FAR + k if g > 1 else sign_row
                    if g + 1 < len(ends):
                        multiply_add(rows, _SO_FAR + k, so_far, k, _ZERO, moduli)
                    else:
                        multiply_add(rows, _SUM + k, so_far, k, _SUM + k, moduli)
        if stopped(signal):
            return


@summing_kernel
def _add_up_slopes(
    sums: _Sums, first: int, last: int, by_lane: Array, out: Array, room: Array, signal: Array
) -> None:
    """Add up the terms without each column j, over the blocks from `first` up to `last`.

    Such a sum, with the signs of row i, is the derivative by entry (i, j). So they are kept apart
    by lane in `by_lane`, and by step in the first rows of `out`. Its next rows have those signs
    already, for each of the matrix's other rows, and its last is the sum over the present block.

    Row j of `room` is the product over the columns before j, and its last row that over those
    after.
    """
    n = len(sums.lanes)
    for block in range(first, last):
        sign = _enter(sums, block)
        for j in range(n):
            out[-1, j] = 0.0
        for step in range(_STEPS):
            for lane in range(_WIDE):
                room[0, lane] = _LANE_SIGN[lane]
                room[n + 1, lane] = sign * _STEP_SIGN[step]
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
                out[_STEPS + i, j] += _block_sign(block, i) * out[-1, j]
        if stopped(signal):
            return


def _factors(size: int) -> float:
    """Return the number of factors in all the terms for a matrix of `size` rows."""
    rows = max(size, _LEAST_ROWS)
    return rows * 2.0 ** (rows - 1)


def work_for(size: int, marginals: bool) -> float:
    """Return the predicted work of a permanent in doubles, with its `marginals` or without."""
    each = _SUM_WORK + _SLOPE_WORK if marginals else _SUM_WORK
    return _factors(size) * each


def _in_jobs(
    job: Callable[..., Any], args: list[tuple], size: int, each: float, watch: Watch
) -> Iterator[Any]:
    """Yield ``job(*arg, first, last, work, watch)`` over all blocks, for each of `args` in turn.

    The matrix has `size` rows, and `each` is the work for one factor of a term. How the blocks are
    cut depends on those alone, so the number of workers cannot change a result.
    """
    blocks = 1 << (size - _LEAST_ROWS)
    work = _factors(size) * each
    watch.expect(len(args) * work / worker_count(watch), f"A permanent of {size} rows")
    step = -(-blocks // min(_MOST_JOBS, math.ceil(work / _JOB_WORK)))
    spans = [(low, min(low + step, blocks), work * step / blocks) for low in range(0, blocks, step)]
    jobs = [(*arg, *span) for arg in args for span in spans]
    cost = Cost(len(args) * work)
    run = run_jobs if cost.work > _JOB_WORK else run_on_threads
    return paced(run(job, jobs, cost, watch), len(jobs), "A permanent", watch)


def _sum_job(matrix: Array, first: int, last: int, work: float, watch: Watch) -> Array:
    """Return the rows `_HIGH`, `_LOW` and `_SIZES` for the blocks from `first` up to `last`."""
    out = aligned_rows(_TERMS + 1, _WIDE)
    out[:] = 0.0
    watch.run(work, _add_up, _Sums.of(matrix), first, last, out)
    return out[: _SIZES + 1]


def _slope_job(matrix: Array, first: int, last: int, work: float, watch: Watch) -> Array:
    """Return the derivative by each entry of the sum over the blocks from `first` up to `last`."""
    n = len(matrix)
    by_lane = np.zeros((n, _WIDE))
    out = np.zeros((_STEPS + n - _INNER_ROWS + 1, n))
    room = aligned_rows(n + 2, _WIDE)
    watch.run(work, _add_up_slopes, _Sums.of(matrix), first, last, by_lane, out, room)
    lanes = (_LANE_SIGNS[:, :, None] * by_lane.T[:, None]).sum(axis=0)
    steps = (_STEP_SIGNS[:, :, None] * out[:_STEPS, None]).sum(axis=0)
    return np.vstack([lanes, steps, out[_STEPS:-1]])


def _groups(matrix: Array) -> Array:
    """Return the bounds of runs of columns whose signed sums have products within `_EXACT`."""
    ends = [0]
    product = 1.0
    for j, size in enumerate(np.maximum(abs(matrix).sum(axis=0), 1).tolist()):
        product *= size
        if product > _EXACT:
            ends.append(j)
            product = size
    return np.array([*ends, len(matrix)])


def _modulo_job(matrix: Array, p: int, first: int, last: int, work: float, watch: Watch) -> int:
    """Return a number congruent modulo p to the sum over the blocks from `first` up to `last`."""
    rows = aligned_rows(_MINUS_ONE + 1, LANES)
    rows[:] = 0.0
    rows[_ONE] = 1.0
    rows[_MINUS_ONE] = -1.0
    moduli = moduli_rows([p] * LANES)
    watch.run(work, _add_up_modulo, _Sums.of(matrix), first, last, _groups(matrix), rows, moduli)
    return int((rows[_SUM : _SUM + _ROWS].ravel() * _LANE_SIGN).sum())


def _square(shape: Padded, entries: Array) -> Array:
    """Return the dense matrix of a shape with these entries.

    Its row of ones is written out as often as it stands for. An identity, which leaves the
    permanent as it is, fills a small matrix up to `_LEAST_ROWS`.
    """
    n = int(shape.copies.sum())
    copies = shape.copies.astype(np.int64)
    short = np.zeros((len(copies), n), entries.dtype)
    square = np.eye(max(n, _LEAST_ROWS), dtype=entries.dtype)
    short[shape.rows, shape.columns] = entries
    square[:n, :n] = short.repeat(copies, axis=0)
    return square


class Permanent:
    """The total weight of a bipartite piece's largest matchings, as a permanent in doubles.

    The `shape` has the absolute values of the entries, and the first of them have `signs`.
    """

    def __init__(self, shape: Padded, signs: Array, watch: Watch) -> None:
        by_row, by_column = shape.balanced(_BALANCE, _BALANCING_ROUNDS, watch)
        parts = np.array([shape.logs, by_row[shape.rows], by_column[shape.columns]])
        entries = np.rint(np.exp(parts.sum(axis=0)) / _GRID) * _GRID
        entries[: len(signs)] *= signs
        self._matrix = _square(shape, entries)
        self._shape = shape
        self._size = len(self._matrix)
        self._is_signed = bool((signs < 0).any())
        # An entry's relative error comes from adding up its logarithm, and from the exponential.
        self._entry_error = _ROUNDING * (4 + 2 * float(abs(parts).sum(axis=0).max()))
        # The balancing is taken out again, and so are the orders of the copies of the row of ones.
        self._log_factor = -math.fsum([*(by_row * shape.copies), *by_column])
        self._log_factor -= math.lgamma(shape.copies[-1] + 1)

    def _minors(self) -> float:
        """Estimate the mean size of a term without one column, added up over the columns."""
        words = rng.subkeys(np.uint64(0), 0, _SAMPLED_WAYS)
        signs = 1.0 - 2 * (words[:, None] >> np.arange(self._size, dtype=np.uint64) & 1)
        sums = abs((signs[:, :, None] * self._matrix).sum(axis=1)) + _GRID
        return float((sums.prod(axis=1) * (1 / sums).sum(axis=1)).mean())

    def _mean(self, watch: Watch) -> tuple[float, float]:
        """Return the permanent of the balanced matrix, and a bound on its relative error."""
        n = self._size
        parts = _in_jobs(_sum_job, [(self._matrix,)], self._size, _SUM_WORK, watch)
        sums = np.array(list(parts)) * 2.0 ** (1 - n)
        total = math.fsum((sums[:, [_HIGH, _LOW]] * _LANE_SIGN).ravel())
        sizes = float(sums[:, _SIZES].sum())
        error = _ROUNDING * (n + _STEPS) * sizes  # from the products, and the sums within blocks
        error += 2 * _ROUNDING * n * self._minors()  # from moving the entries to the grid
        error += self._entry_error * n * (sizes if self._is_signed else abs(total))
        return total, error / abs(total) if total else math.inf

    def value(self, watch: Watch) -> tuple[float, float] | None:
        """Return the total's sign and the logarithm of its size, or None if it is too inexact."""
        total, error = self._mean(watch)
        if not error <= TOLERANCE:
            return None
        return math.copysign(1, total), math.log(abs(total)) + self._log_factor

    def marginals(self, watch: Watch) -> Array | None:
        """Return the chance of each of the shape's entries, or None if they are too inexact.

        The columns add up to 1 by construction, but that the rows do is a check.
        """
        n = self._size
        total, error = self._mean(watch)
        if not error <= TOLERANCE:
            return None
        slopes = sum(_in_jobs(_slope_job, [(self._matrix,)], n, _SLOPE_WORK, watch))
        chances = slopes * 2.0 ** (1 - n) * self._matrix / total
        if not max(abs(chances.sum(axis=axis) - 1).max() for axis in (0, 1)) <= TOLERANCE:
            return None
        return chances[self._shape.rows, self._shape.columns]


class WholePermanent:
    """The exact total weight of a bipartite piece's largest matchings, and its predicted `work`.

    It is a permanent modulo primes. The whole `weights` are by `Piece.pairs`.
    """

    def __init__(self, shape: Padded, weights: exact.Weights) -> None:
        entries = np.ones(len(shape.rows), object)
        entries[: len(weights.kinds)] = np.array(weights.values, object)[weights.kinds]
        self._matrix = _square(shape, entries)
        self._copies = int(shape.copies[-1])
        # The product of the rows' sums bounds a permanent, and so does that of the columns' sums.
        bound = min(math.prod(map(fmpz, abs(self._matrix).sum(axis=axis))) for axis in (0, 1))
        self._bits = bound.bit_length()
        largest_residues = np.minimum(abs(self._matrix), 2 ** (_PRIME_BITS - 1))
        groups = len(_groups(largest_residues.astype(float)))
        self._each = _SUM_WORK + _GROUP_WORK * groups / len(self._matrix)
        prime_work = _factors(len(self._matrix)) * self._each + _PRIME_WORK
        self.work = _PRIMES.count_for(self._bits) * prime_work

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
