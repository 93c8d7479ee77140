"""Reading a circuit modulo primes, eight lanes at a time.

A lane has its own prime and its own weights. So the same kernel gives a value modulo many primes,
and a polynomial at many points, in many slices. Residues are doubles, and every step is a vector
operation. A modulus of 0 reduces nothing, and gives the value in floating point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import EITHER, JOIN, Circuit, layer_inputs, placement
from ..circuits.slices import Cut, Table
from ..runtime.jit import Array, aligned_rows, helper, kernel, stopped
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_jobs, run_on_threads
from .primes import largest_primes, moduli_rows, signed
from .vectors import LANES, multiply_add

_SUMMED = 4096  # residues that a machine word can add up
_GATE_WORK, _LAYER_WORK = 3.0, 15.0  # in one pass, which reads all lanes
_MOST_SPEED_UP = 4  # over that prediction, from threads and caches
_JOB_WORK = 2e8
_MOST_JOBS = 64
_THREADED_PASS_WORK = 1e5  # shorter passes would only queue for the interpreter

primes = largest_primes  # the name by which tests ask for the lanes' primes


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
        moduli = moduli_rows(self.moduli[which])
        values = np.empty(which.shape)
        for i in range(last - first):
            rows[1], rows[2:head] = point[i] + 1, self.weights[which[i]].T
            args = *table.in_lanes(slices[i]), place, self.kinds, rows, moduli[i]
            watch.run(self.work, _evaluate, *args)
            values[i] = rows[place[0]]
        if not self.moduli.any():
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
    parts = _read(table, kinds, signed(residues, moduli), moduli, points, watch)
    return sum(sums.reshape(-1, points) for sums in parts) % moduli[:, None]


def in_doubles(table: Table, weights: Array, watch: Watch) -> Array:
    """Each slice's value, which is not finite if it overflows on the way."""
    parts = _read(table, np.arange(len(weights)), weights[None], np.zeros(1), 1, watch)
    return np.concatenate(list(parts))
