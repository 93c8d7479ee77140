"""Reading a circuit modulo primes, eight lanes at a time.

A lane has its own prime and its own weights. So the same kernel gives a value modulo many primes,
and a polynomial at many points, in many slices. Residues are doubles, and every step is a vector
operation. A modulus of 0 reduces nothing, and gives the value in floating point.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpz, nmod_poly

from ..circuits.circuit import EITHER, JOIN, Circuit, layer_inputs, placement
from ..circuits.slices import Cut, Table
from ..runtime.jit import Array, aligned_rows, helper, kernel, stopped
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_jobs, run_on_threads
from .vectors import LANES, multiply_add

_SUMMED = 4096  # residues that a machine word can add up
PRIME_BITS = 49.99
_GATE_WORK, _LAYER_WORK = 3.0, 15.0  # in one pass, which reads all lanes
_MOST_SPEED_UP = 4  # over that prediction, from threads and caches
_JOB_WORK = 2e8
_MOST_JOBS = 64
_THREADED_PASS_WORK = 1e5  # shorter passes would only queue for the interpreter
_PRIMES_A_CHECK = 64
_CHECKED_BITS = 10_000  # from which each step on a number is worth a look at the limits
_primes: dict[int, list[int]] = {}  # under each power of two: a sentinel, then those found so far


def primes(
    count: int, avoiding: int = 1, below: int = 2**50, check: Callable[[], None] = lambda: None
) -> list[int]:
    """The largest primes `below` a power of two that are 1 modulo 4 and prime to `avoiding`.

    `check` is called now and then, and may raise.
    """
    chosen: list[int] = []
    found = _primes.get(below, [below + 1]).copy()  # so that threads need no lock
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
    _primes[below] = found
    return chosen


def small_primes(bits: float, below: int) -> list[int]:
    """An even number of primes, enough for a signed number of that many bits."""
    return primes(2 * math.ceil((bits + 1) / (math.log2(below) - 1) / 2), 1, below)


@helper
def _evaluate_layer(
    circuit: Circuit, layer: int, place: Array, weight: int, rows: Array, moduli: Array
) -> None:
    inputs = layer_inputs(circuit, layer)
    out = place[layer]
    first, second = place[circuit.left[layer]], place[circuit.right[layer]]
    if circuit.node[layer] == JOIN:
        for g in range(len(inputs) // 2):
            multiply_add(
                rows, out + g, first + inputs[2 * g], second + inputs[2 * g + 1], 0, moduli
            )
    else:
        for g in range(len(inputs) // 2):
            a, b = inputs[2 * g], inputs[2 * g + 1]  # one that is missing reads the row of zeros
            passed = (first + a) & ~(a >> 31)
            taken = (second + b) & ~(b >> 31)
            multiply_add(rows, out + g, weight, taken, passed, moduli)


@kernel
def _evaluate(
    circuit: Circuit,
    cut: Cut,
    place: Array,
    kinds: Array,
    rows: Array,
    moduli: Array,
    signal: Array,
) -> None:
    """Row 0 is zero, row 1 is the lanes' points, and the weight of node v is row 2 + kinds[v].

    The cut's slices are those of the lanes.
    """
    weight = len(rows) - 1
    for layer in range(len(circuit.node) - 1, -1, -1):
        v = max(circuit.node[layer], 0)
        multiply_add(rows, weight, 1, 2 + kinds[v], 0, moduli)
        for lane in range(LANES if len(cut.nodes) else 0):
            rows[weight, lane] *= (cut.blockers[v] & cut.slices[lane]) == 0
        for lane in range(LANES if circuit.node[layer] == EITHER else 0):
            rows[weight, lane] = 1.0
        _evaluate_layer(circuit, layer, place, weight, rows, moduli)
        if stopped(signal):
            return
    for i in range(len(cut.nodes)):
        multiply_add(rows, weight, 1, 2 + kinds[cut.nodes[i]], 0, moduli)
        for lane in range(LANES):
            rows[weight, lane] = rows[weight, lane] if cut.slices[lane] >> i & 1 else 1.0
        multiply_add(rows, place[0], weight, place[0], 0, moduli)


class _Lanes(NamedTuple):
    """Lane i is for a slice, then a modulus, then a point. Weights are moduli x kinds."""

    table: Table
    kinds: Array
    weights: Array
    moduli: Array
    points: int
    work: float  # of a pass

    def passes(self, first: int, last: int, watch: Watch) -> Array:
        """Their sums over the slices, for each modulus and point. In doubles, each slice's own."""
        table = self.table
        head = 2 + self.weights.shape[1]
        place, length = placement(table.shape, keep=False)
        place = place + head
        rows = aligned_rows(length + head + 1, LANES)
        rows[0] = 0.0
        rows[place[-1]] = 1.0
        total = len(self.moduli) * self.points
        lanes = np.arange(first * LANES, last * LANES)
        part, column = np.divmod(lanes.reshape(-1, LANES), total)
        used = part < table.slices
        (which, point) = np.divmod(column, self.points)
        slices = part * used
        p = self.moduli[which].astype(float)
        moduli = np.stack([p, (p > 0) / np.maximum(p, 1)], axis=1)
        values = np.empty(p.shape)
        for i in range(last - first):
            rows[1], rows[2:head] = point[i] + 1, self.weights[which[i]].T
            args = *table.in_lanes(slices[i]), place, self.kinds, rows, moduli[i]
            watch.run(self.work, _evaluate, *args)
            values[i] = rows[place[0]]
        if not p.any():
            return values[used]
        sums = np.zeros(total, np.int64)
        moduli = self.moduli.repeat(self.points)
        columns = column[used]
        residues = values[used].astype(np.int64)
        for low in range(0, len(columns), _SUMMED):
            np.add.at(sums, columns[low : low + _SUMMED], residues[low : low + _SUMMED])
            sums %= moduli
        return sums


def _read(
    table: Table, kinds: Array, weights: Array, moduli: Array, points: int, watch: Watch
) -> Iterator[Array]:
    circuit = table.shape
    total = len(moduli) * points
    passes = -(-total * table.slices // LANES)
    work = _GATE_WORK * circuit.gates + _LAYER_WORK * len(circuit.node)
    memory = 8 * (LANES * (placement(circuit, keep=False)[1] + weights.shape[1]) + 2 * total)
    watch.expect(passes * work / _MOST_SPEED_UP, "Arithmetic on the tables", memory)
    step = max(-(-passes // _MOST_JOBS), min(-(-passes // 8), int(_JOB_WORK / work)))
    lanes = _Lanes(table, kinds, weights, moduli, points, work)
    jobs = [(lanes, first, min(first + step, passes)) for first in range(0, passes, step)]
    cost = Cost(passes * work * (work > _THREADED_PASS_WORK), memory)
    run = run_jobs if cost.work > _JOB_WORK else run_on_threads
    return paced(run(_Lanes.passes, jobs, cost, watch), len(jobs), "Counting", watch)


def evaluate(
    table: Table, kinds: Array, residues: Array, moduli: Array, points: int, watch: Watch
) -> Array:
    """The table's value for each modulus i and each point x from 1 to `points`.

    Node v weighs ``x * residues[i, kinds[v]]``. Returns moduli x points.
    """
    signed = (residues - moduli[:, None] * (2 * residues > moduli[:, None])).astype(float)
    parts = _read(table, kinds, signed, moduli, points, watch)
    return sum(sums.reshape(-1, points) for sums in parts) % moduli[:, None]


def in_doubles(table: Table, weights: Array, watch: Watch) -> Array:
    """Each slice's value, which is not finite if it overflows on the way."""
    parts = _read(table, np.arange(len(weights)), weights[None], np.zeros(1), 1, watch)
    return np.concatenate(list(parts))


def interpolate(values: Sequence[int], p: int) -> list[int]:
    """The coefficients modulo p of the polynomial with these values at 1, 2, 3, ..."""
    size = len(values)
    factorial = 1
    for k in range(2, size):
        factorial = factorial * k % p
    inverses = [pow(factorial, -1, p)] * size
    for k in range(size - 1, 0, -1):
        inverses[k - 1] = inverses[k] * k % p
    # Newton's forward differences, over k!, are one convolution.
    differences = nmod_poly([y * f % p for y, f in zip(values, inverses)], p) * nmod_poly(
        [p - f if k % 2 else f for k, f in enumerate(inverses)], p
    )
    result = nmod_poly([], p)
    x = nmod_poly([0, 1], p)
    for k in range(size - 1, -1, -1):
        result = result * (x - (k + 1)) + differences[k]
    return [int(result[k]) for k in range(size)]


def remainder(residues: Sequence[Sequence[int]], moduli: Sequence[int], watch: Watch) -> list[int]:
    """The integers of least absolute value with these residues, one row for each modulus."""
    level = [(fmpz(p), row) for p, row in zip(moduli, residues)]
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
