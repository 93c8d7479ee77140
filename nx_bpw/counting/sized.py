"""Reading a circuit by set size: each gate holds a band of the coefficients of its polynomial.

For sets of size k, it needs none above k. If k is d below the largest size, it also needs none that
are more than d below its own largest. So sizes near either end are cheap.

A coefficient is a scaled pair, or else a pair of residues modulo two primes below 2^26.
"""

from typing import NamedTuple

import numpy as np

from ..circuits.circuit import EITHER, JOIN, Circuit, layer_inputs, layer_of, placement
from ..circuits.slices import Slice
from ..runtime import rng
from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from . import scaled

_NO_PRIMES = np.empty(0)  # which asks for scaled pairs
_TERM_WORK = 4  # for one coefficient of a gate, or for one term of it at a join


class Band(NamedTuple):
    """Which coefficients the gates of a circuit keep."""

    widths: Array  # how many coefficients the gates of each layer keep
    depth: int  # below a gate's largest size, at which they start; or -1 if they start at 0


class SizedValues(NamedTuple):
    """The bands of a circuit's gates, and what they were computed from.

    Coefficient k of a layer's gate g is pair ``place[layer] + g * width[layer] + k - floor``.
    """

    place: Array  # each layer's first pair in `values`
    width: Array  # how many coefficients the gates of each layer keep
    values: Array  # the coefficients, as a flat array of pairs
    weights: Array  # a pair for each node
    start: Array  # each layer's first gate, as in the circuit
    floor: Array  # the least size that each gate keeps; empty if all are 0
    primes: Array  # the two moduli; empty for scaled pairs

    @property
    def lowest(self) -> int:
        """Return the least size that the whole graph's gate keeps."""
        return int(self.floor[0]) if len(self.floor) else 0

    @property
    def kept(self) -> Array:
        """Return the whole graph's coefficients, from the `lowest` size upward."""
        return self.values[2 * self.place[0] :][: 2 * self.width[0]]

    @property
    def polynomial(self) -> Array:
        """Return the whole graph's scaled coefficients from size 0, with 0 below the band."""
        return np.append(np.tile(scaled.NOTHING, self.lowest), self.kept)


def band(circuit: Circuit, degrees: Array, size: int, depth: int) -> Band:
    """Return the band for the sets of `size`, which is `depth` below the largest.

    `degrees` has the largest size in each layer.
    """
    from_top = depth < min(size, degrees[0])
    widths = np.minimum(degrees, depth if from_top else size) + 1
    if not circuit.is_tree:  # An input may lie in any later layer, so all need one width.
        widths = np.full_like(widths, widths[0])
    return Band(widths, depth if from_top else -1)


def floors(slice_: Slice, n: int, band: Band, watch: Watch) -> Array:
    """Return the least size that each gate keeps, in a slice of a table of `n` nodes.

    The array is empty if the bands all start at 0.
    """
    if band.depth < 0:
        return np.empty(0, np.int64)
    best = slice_.best_sums(np.ones(n, np.int64), True, watch)
    best -= band.depth
    return np.maximum(best, 0, out=best)


def work_for(circuit: Circuit, widths: Array) -> float:
    """Return the predicted work of one pass, if each layer's bands have these widths."""
    narrower = np.minimum(widths[circuit.left], widths[circuit.right])
    terms = np.where(circuit.node == JOIN, narrower, 1)
    return _TERM_WORK * float((circuit.sizes[:-1] * widths[:-1].astype(float) * terms).sum())


@helper
def _floor(table: SizedValues, layer: int, gate: int) -> int:
    """Return the least size that a gate keeps. The gate is counted from its layer's first."""
    return table.floor[np.uint64(table.start[layer] + gate)] if len(table.floor) else 0


@helper
def _entry(table: SizedValues, layer: int, gate: int, k: int) -> int:
    """Return which pair holds a gate's coefficient k, or -1 if the gate or the size is missing."""
    if gate < 0:
        return -1
    k -= _floor(table, layer, gate)
    return table.place[layer] + gate * table.width[layer] + k if 0 <= k < table.width[layer] else -1


@helper
def _zero(table: SizedValues) -> scaled.Scaled:
    """Return the coefficient 0, as residues or as a scaled pair."""
    return (0.0, 0.0) if len(table.primes) else scaled.NOTHING


@helper
def _coefficient(table: SizedValues, layer: int, gate: int, k: int) -> scaled.Scaled:
    """Return a gate's coefficient k, or 0 if the gate is missing or does not keep that size."""
    entry = _entry(table, layer, gate, k)
    return scaled.load(table.values, entry) if entry >= 0 else _zero(table)


@helper
def _reduced(table: SizedValues, x: float, y: float) -> scaled.Scaled:
    """Return x modulo the first prime, and y modulo the second."""
    p, q = table.primes[0], table.primes[1]
    return x - np.floor(x / p) * p, y - np.floor(y / q) * q


@helper
def _times(table: SizedValues, x: scaled.Scaled, y: scaled.Scaled) -> scaled.Scaled:
    """Return the product of two coefficients."""
    return _reduced(table, x[0] * y[0], x[1] * y[1]) if len(table.primes) else scaled.times(x, y)


@helper
def _plus(table: SizedValues, x: scaled.Scaled, y: scaled.Scaled) -> scaled.Scaled:
    """Return the sum of two coefficients."""
    return _reduced(table, x[0] + y[0], x[1] + y[1]) if len(table.primes) else scaled.plus(x, y)


@helper
def _terms(
    circuit: Circuit, table: SizedValues, layer: int, a: int, b: int, k: int
) -> tuple[int, int]:
    """Return the range of j over which `_term` adds up to coefficient k of a gate on a and b."""
    if circuit.node[layer] != JOIN:
        return 0, 2
    left, right = circuit.left[layer], circuit.right[layer]
    most = k - _floor(table, left, a)
    least = _floor(table, right, b)
    return max(least, most + 1 - table.width[left]), min(most + 1, least + table.width[right])


@helper
def _term(
    circuit: Circuit, table: SizedValues, layer: int, a: int, b: int, k: int, j: int
) -> scaled.Scaled:
    """Return the weight of a gate's sets of size k that have j nodes on the side of b.

    Those j are in the right part of a join, or else are the layer's node. In an either layer, j
    only names the input.
    """
    v = circuit.node[layer]
    left, right = circuit.left[layer], circuit.right[layer]
    if v == EITHER or (v >= 0 and j == 0):
        return _coefficient(table, left, b if j else a, k)
    factor = _coefficient(table, left, a, k - j) if v == JOIN else scaled.load(table.weights, v)
    return _times(table, factor, _coefficient(table, right, b, j if v == JOIN else k - 1))


@kernel
def _evaluate(circuit: Circuit, table: SizedValues, signal: Array) -> None:
    """Fill the band of each gate from those of its inputs, last layer first."""
    one = (1.0, 1.0) if len(table.primes) else (1.0, 0.0)
    for k in range(table.width[-1]):
        scaled.store(table.values, table.place[-1] + k, _zero(table) if k else one)
    for layer in range(len(circuit.node) - 1, -1, -1):
        inputs = layer_inputs(circuit, layer)
        width = table.width[layer]
        for g in range(len(inputs) // 2):
            a, b = inputs[2 * g], inputs[2 * g + 1]
            floor = _floor(table, layer, g)
            for k in range(floor, floor + width):
                total = _zero(table)
                low, high = _terms(circuit, table, layer, a, b, k)
                for j in range(low, high):
                    total = _plus(table, total, _term(circuit, table, layer, a, b, k, j))
                scaled.store(table.values, table.place[layer] + g * width + k - floor, total)
                if stopped(signal):
                    return
        signal[1] = circuit.start[-1] - circuit.start[layer]  # for the progress bar


def evaluate(
    circuit: Circuit,
    band: Band,
    floor: Array,
    weights: Array,
    keep: bool,
    watch: Watch,
    primes: Array = _NO_PRIMES,
) -> SizedValues:
    """Return the bands of a circuit whose `weights` are pairs, modulo any `primes`.

    Only the first gate's band is sure to last unless `keep`, which samples and marginals need.
    """
    place, length = placement(circuit, keep, band.widths)
    work = work_for(circuit, band.widths)
    watch.expect(work, "The tables by size", 16 * length)
    values = np.empty(2 * length)
    table = SizedValues(place, band.widths, values, weights, circuit.start, floor, primes)
    watch.bar.stage("Reading tables", circuit.gates)
    watch.run(work, _evaluate, circuit, table)
    return table


@kernel
def draw(circuit: Circuit, table: SizedValues, sizes: Array, keys: Array, sets: Array) -> None:
    """Fill the rows of `sets`, which are clear, with samples of these sizes.

    A walk is at a gate that must give k more nodes, and picks a term of that coefficient by its
    share. If rounding leaves the shares short of the random number, it picks the last term that
    has any share.
    """
    unit = len(circuit.node)
    waiting = np.zeros((unit + 1, 2), np.int64)  # the gate and the size that a layer is entered by
    for s in range(len(sets)):
        stream = keys[s]
        layer = 0
        gate = 0
        k = sizes[s]
        while layer < unit:
            v = circuit.node[layer]
            left, right = circuit.left[layer], circuit.right[layer]
            a, b = circuit.inputs[2 * gate], circuit.inputs[2 * gate + 1]
            total = _coefficient(table, layer, gate - circuit.start[layer], k)
            low, high = _terms(circuit, table, layer, a, b, k)
            target = rng.uniform(stream, layer)
            chosen = low
            for j in range(low, high):
                share = scaled.ratio(_term(circuit, table, layer, a, b, k, j), total)
                if share > 0.0 and target > 0.0:
                    target -= share
                    chosen = j
            if v == JOIN:
                waiting[right, 0] = circuit.start[right] + b
                waiting[right, 1] = chosen
            elif v >= 0:
                sets[s, v] = chosen
            gate = circuit.start[left] + (b if v != JOIN and chosen else a)
            if v != EITHER:
                k -= chosen
            if circuit.is_tree and left == unit:
                layer += 1  # This branch has ended, so go on with the next one that waits.
                gate = waiting[layer, 0]
                k = waiting[layer, 1]
            else:
                layer = layer_of(circuit, gate, left)


@kernel
def convolve(first: Array, second: Array, width: int, signal: Array) -> Array:
    """Return the first `width` coefficients of the product of two scaled polynomials."""
    m = len(first) // 2
    n = len(second) // 2
    product = np.empty(2 * min(width, m + n - 1))
    for k in range(len(product) // 2):
        total = scaled.NOTHING
        for j in range(max(0, k + 1 - m), min(k + 1, n)):
            term = scaled.times(scaled.load(first, k - j), scaled.load(second, j))
            total = scaled.plus(total, term)
        scaled.store(product, k, total)
        if stopped(signal):
            break
    return product


def running_products(polynomials: list[Array], width: int, watch: Watch) -> list[Array]:
    """Return the products of the first 0, 1, 2, ... scaled polynomials, truncated to `width`."""
    lengths = np.minimum(np.cumsum([len(factor) // 2 for factor in polynomials]), width)
    watch.reserve(16 * float(lengths.sum()), "The tables by size")
    products = [np.array([1.0, 0.0])]
    for factor in polynomials:
        work = len(factor) * len(products[-1])
        products.append(watch.run(work, convolve, products[-1], factor, width))
    return products


@kernel
def _flow(circuit: Circuit, table: SizedValues, flow: Array, chances: Array, signal: Array) -> None:
    """Push `flow` from each gate to its inputs, and add up each node's `chances`.

    `flow` is laid out like the values, and is the chance that `draw` comes to a gate with a size.
    """
    for layer in range(len(circuit.node)):
        v = circuit.node[layer]
        left, right = circuit.left[layer], circuit.right[layer]
        inputs = layer_inputs(circuit, layer)
        width = table.width[layer]
        for entry in range(len(inputs) // 2 * width):
            if stopped(signal):
                return
            here = flow[table.place[layer] + entry]
            if not here:
                continue
            g, k = divmod(entry, width)
            a, b = inputs[2 * g], inputs[2 * g + 1]
            k += _floor(table, layer, g)
            low, high = _terms(circuit, table, layer, a, b, k)
            for j in range(low, high):
                term = _term(circuit, table, layer, a, b, k, j)
                share = here * scaled.ratio(term, _coefficient(table, layer, g, k))
                if not share:
                    continue
                gate = b if v != JOIN and j else a
                rest = k if v == EITHER else k - j
                flow[_entry(table, left, gate, rest)] += share
                if v == JOIN:
                    flow[_entry(table, right, b, j)] += share
                elif v >= 0:
                    chances[v] += j * share


def marginals(circuit: Circuit, table: SizedValues, entering: Array, watch: Watch) -> Array:
    """Return each node's chance, if the sizes from the `lowest` up have the chances `entering`."""
    watch.reserve(table.values.nbytes / 2, "The tables by size")
    flow = np.zeros(len(table.values) // 2)
    chances = np.zeros(len(table.weights) // 2)
    flow[: len(entering)] = entering
    watch.run(work_for(circuit, table.width), _flow, circuit, table, flow, chances)
    return chances
