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
from .primes import moduli_rows, signed
from .vectors import LANES, multiply_add

# The rows of a pass. The gates' values follow the weights, and the last row is scratch.
_ZEROS = 0
_POINTS = 1  # each lane's point, by which all its weights are multiplied
_FIRST_WEIGHT = 2  # From here on there is a row for each kind of weight.

_SUMMED = 4096  # residues that a machine word can add up
_GATE_WORK = 3.0  # for a gate in one pass, which reads all lanes
_LAYER_WORK = 15.0  # for a layer in one pass, apart from its gates
_MOST_SPEED_UP = 4  # over that prediction, from threads and caches
_JOB_WORK = 2e8  # that a job aims for, and from which the passes go to joblib's workers
_LEAST_JOBS = 8  # that the passes are cut into, about, if there are so many
_MOST_JOBS = 64  # however long each then is
_THREADED_PASS_WORK = 1e5  # shorter passes would only queue for the interpreter


@helper
def _evaluate_layer(
    circuit: Circuit, layer: int, place: Array, weight: int, rows: Array, moduli: Array
) -> None:
    """Set the rows of a layer's gates from those of their inputs. `weight` is its weight's row."""
    inputs = layer_inputs(circuit, layer)
    out = place[layer]
    first, second = place[circuit.left[layer]], place[circuit.right[layer]]
    if circuit.node[layer] == JOIN:
        for g in range(len(inputs) // 2):
            a, b = inputs[2 * g], inputs[2 * g + 1]
            multiply_add(rows, out + g, first + a, second + b, _ZEROS, moduli)
    else:
        for g in range(len(inputs) // 2):
            a, b = inputs[2 * g], inputs[2 * g + 1]
            # For speed, masks and not branches send a missing input to the row of zeros.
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
    """Leave the value of each lane's slice in row ``place[0]``.

    The cut's slices are those of the lanes, and the weight of node v is in the row of its kind.
    Layers go from last to first, so a gate's inputs are ready when it is reached.
    """
    weight = len(rows) - 1
    for layer in range(len(circuit.node) - 1, -1, -1):
        v = max(circuit.node[layer], 0)  # Any node will do for a layer that has none.
        multiply_add(rows, weight, _POINTS, _FIRST_WEIGHT + kinds[v], _ZEROS, moduli)
        if len(cut.nodes):
            for lane in range(LANES):  # For speed, a product gives a blocked node the weight 0.
                rows[weight, lane] *= (cut.blockers[v] & cut.slices[lane]) == 0
        if circuit.node[layer] == EITHER:
            for lane in range(LANES):
                rows[weight, lane] = 1.0
        _evaluate_layer(circuit, layer, place, weight, rows, moduli)
        if stopped(signal):
            return
    # Multiply each lane's value by the weights of the fixed nodes that its slice chooses.
    for i in range(len(cut.nodes)):
        multiply_add(rows, weight, _POINTS, _FIRST_WEIGHT + kinds[cut.nodes[i]], _ZEROS, moduli)
        for lane in range(LANES):
            if not cut.slices[lane] >> i & 1:
                rows[weight, lane] = 1.0
        multiply_add(rows, place[0], weight, place[0], _ZEROS, moduli)


class _Lanes(NamedTuple):
    """The lanes of all passes over a table. They are numbered by slice, then modulus, then point.

    A column is a modulus and a point.
    """

    table: Table
    kinds: Array  # for each node, its column of `weights`
    weights: Array  # moduli x kinds, as signed residues
    moduli: Array  # the primes, or a single 0 for floating point
    points: int  # how many there are, from 1 upward
    work: float  # of a pass

    def passes(self, first: int, last: int, watch: Watch) -> Array:
        """Make the passes from `first` up to `last`, and return each column's sum over the slices.

        In floating point, return each slice's own value instead.
        """
        table = self.table
        head = _FIRST_WEIGHT + self.weights.shape[1]
        place, length = placement(table.shape, keep=False)
        place = place + head
        rows = aligned_rows(length + head + 1, LANES)
        rows[_ZEROS] = 0.0
        rows[place[-1]] = 1.0
        lanes = np.arange(first * LANES, last * LANES).reshape(-1, LANES)
        slices, column = np.divmod(lanes, len(self.moduli) * self.points)
        which_modulus, point = np.divmod(column, self.points)
        used = slices < table.slices
        slices[~used] = 0  # The last pass may have lanes to spare.
        moduli = moduli_rows(self.moduli[which_modulus])
        values = np.empty(lanes.shape)
        for i in range(last - first):
            rows[_POINTS] = point[i] + 1
            rows[_FIRST_WEIGHT:head] = self.weights[which_modulus[i]].T
            circuit, cut = table.in_lanes(slices[i])
            watch.run(self.work, _evaluate, circuit, cut, place, self.kinds, rows, moduli[i])
            values[i] = rows[place[0]]
        if not self.moduli.any():
            return values[used]
        return self._sums(column[used], values[used].astype(np.int64))

    def _sums(self, columns: Array, residues: Array) -> Array:
        """Return the sum of the `residues` in each column, modulo that column's prime."""
        moduli = self.moduli.repeat(self.points)
        sums = np.zeros(len(moduli), np.int64)
        for low in range(0, len(columns), _SUMMED):
            np.add.at(sums, columns[low : low + _SUMMED], residues[low : low + _SUMMED])
            sums %= moduli
        return sums


def _read(
    table: Table, kinds: Array, weights: Array, moduli: Array, points: int, watch: Watch
) -> Iterator[Array]:
    """Cut the passes over a table into jobs, and yield what `_Lanes.passes` returns for each."""
    circuit = table.shape
    columns = len(moduli) * points
    passes = -(-columns * table.slices // LANES)
    work = _GATE_WORK * circuit.gates + _LAYER_WORK * len(circuit.node)
    rows = placement(circuit, keep=False)[1] + weights.shape[1]
    memory = 8 * (LANES * rows + 2 * columns)
    watch.expect(passes * work / _MOST_SPEED_UP, "Arithmetic on the tables", memory)
    step = min(-(-passes // _LEAST_JOBS), int(_JOB_WORK / work))
    step = max(-(-passes // _MOST_JOBS), step)
    lanes = _Lanes(table, kinds, weights, moduli, points, work)
    jobs = [(lanes, first, min(first + step, passes)) for first in range(0, passes, step)]
    # Jobs that claim no work stay on this thread.
    cost = Cost(passes * work if work > _THREADED_PASS_WORK else 0.0, memory)
    run = run_jobs if cost.work > _JOB_WORK else run_on_threads
    return paced(run(_Lanes.passes, jobs, cost, watch), len(jobs), "Counting", watch)


def evaluate(
    table: Table, kinds: Array, residues: Array, moduli: Array, points: int, watch: Watch
) -> Array:
    """Return the table's value for each modulus i and each point x from 1 to `points`.

    Node v weighs ``x * residues[i, kinds[v]]``. The result is moduli x points.
    """
    parts = _read(table, kinds, signed(residues, moduli), moduli, points, watch)
    return sum(sums.reshape(-1, points) for sums in parts) % moduli[:, None]


def in_doubles(table: Table, weights: Array, watch: Watch) -> Array:
    """Return each slice's value in doubles. One that overflows on the way is not finite."""
    parts = _read(table, np.arange(len(weights)), weights[None], np.zeros(1), 1, watch)
    return np.concatenate(list(parts))
