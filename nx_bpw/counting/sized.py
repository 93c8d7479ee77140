"""Reading a circuit in floating point, by set size: each gate holds a truncated polynomial."""

from typing import NamedTuple

import numpy as np

from ..circuits.circuit import JOIN, Circuit, layer_inputs, layer_of, placement
from ..runtime import rng
from ..runtime.jit import Array, Word, helper, kernel, stopped
from ..runtime.limits import Watch
from . import scaled


class SizedValues(NamedTuple):
    """Coefficient k of gate g of a layer is pair ``place[layer] + g * width[layer] + k``."""

    place: Array
    width: Array
    values: Array
    weights: Array

    @property
    def polynomial(self) -> Array:
        """The whole graph's coefficients, as scaled pairs."""
        return self.values[2 * self.place[0] : 2 * (self.place[0] + self.width[0])]


def widths_for(circuit: Circuit, degrees: Array, largest: int) -> Array:
    """How many coefficients each layer keeps, to reach sets of size `largest`."""
    widths = np.minimum(degrees, largest) + 1
    return widths if circuit.is_tree else np.full_like(widths, widths[0])


def work_for(circuit: Circuit, widths: Array) -> float:
    terms = np.where(
        circuit.node == JOIN, np.minimum(widths[circuit.left], widths[circuit.right]), 1
    )
    return 4 * float((circuit.sizes[:-1] * widths[:-1].astype(float) * terms).sum())


@helper
def _coefficient(table: SizedValues, layer: int, gate: int, k: int) -> scaled.Scaled:
    if gate < 0 or not 0 <= k < table.width[layer]:
        return scaled.NOTHING
    return scaled.load(table.values, table.place[layer] + gate * table.width[layer] + k)


@helper
def _terms(circuit: Circuit, table: SizedValues, layer: int, k: int) -> tuple[int, int]:
    """The range of j for `_term`."""
    if circuit.node[layer] != JOIN:
        return 0, 2
    left, right = table.width[circuit.left[layer]], table.width[circuit.right[layer]]
    return max(0, k + 1 - left), min(k + 1, right)


@helper
def _term(
    circuit: Circuit, table: SizedValues, layer: int, a: int, b: int, k: int, j: int
) -> scaled.Scaled:
    """The weight of the k-sets that have j nodes in the layer's node, or in a join's right part."""
    v, left, right = circuit.node[layer], circuit.left[layer], circuit.right[layer]
    if v == JOIN:
        return scaled.times(_coefficient(table, left, a, k - j), _coefficient(table, right, b, j))
    if j == 0:
        return _coefficient(table, left, a, k)
    return scaled.times(scaled.load(table.weights, v), _coefficient(table, right, b, k - 1))


@kernel
def _evaluate(circuit: Circuit, table: SizedValues, signal: Array) -> None:
    for k in range(table.width[-1]):
        scaled.store(table.values, table.place[-1] + k, scaled.NOTHING if k else (1.0, 0.0))
    for layer in range(len(circuit.node) - 1, -1, -1):
        inputs, width = layer_inputs(circuit, layer), table.width[layer]
        for g in range(len(inputs) // 2):
            a, b = inputs[2 * g], inputs[2 * g + 1]
            for k in range(width):
                total = scaled.NOTHING
                low, high = _terms(circuit, table, layer, k)
                for j in range(low, high):
                    total = scaled.plus(total, _term(circuit, table, layer, a, b, k, j))
                scaled.store(table.values, table.place[layer] + g * width + k, total)
                if stopped(signal):
                    return
        signal[1] = circuit.start[-1] - circuit.start[layer]


def evaluate(
    circuit: Circuit, widths: Array, weights: Array, keep: bool, watch: Watch
) -> SizedValues:
    """Evaluate with scaled `weights`. Drawing samples needs `keep`."""
    place, length = placement(circuit, keep, widths)
    work = work_for(circuit, widths)
    watch.reserve(16 * length, "The tables by size")
    watch.expect(work, "The tables by size")
    table = SizedValues(place, widths, np.empty(2 * length), weights)
    watch.bar.stage("Reading tables", circuit.gates)
    watch.run(work, _evaluate, circuit, table)
    return table


@kernel
def draw(
    circuit: Circuit, table: SizedValues, sizes: Array, key: Word, first: int, sets: Array
) -> None:
    """Fill the rows of `sets`, which are clear, with samples of these sizes."""
    unit = len(circuit.node)
    waiting = np.zeros((unit + 1, 2), np.int64)  # the gate and the size that a layer is entered by
    for s in range(len(sets)):
        stream, layer, gate, k = rng.subkey(key, first + s), 0, 0, sizes[s]
        while layer < unit:
            v, left, right = circuit.node[layer], circuit.left[layer], circuit.right[layer]
            a, b = circuit.inputs[2 * gate], circuit.inputs[2 * gate + 1]
            total = _coefficient(table, layer, gate - circuit.start[layer], k)
            low, high = _terms(circuit, table, layer, k)
            target, chosen = rng.uniform(stream, layer), low
            for j in range(low, high):
                share = scaled.ratio(_term(circuit, table, layer, a, b, k, j), total)
                if share > 0.0 and target > 0.0:
                    target, chosen = target - share, j
            if v == JOIN:
                waiting[right, 0], waiting[right, 1] = circuit.start[right] + b, chosen
            else:
                sets[s, v] = chosen
            gate, k = circuit.start[left] + (b if v != JOIN and chosen else a), k - chosen
            if circuit.is_tree and left == unit:
                layer, gate, k = layer + 1, waiting[layer + 1, 0], waiting[layer + 1, 1]
            else:
                layer = layer_of(circuit, gate, left)


@kernel
def convolve(first: Array, second: Array, width: int, signal: Array) -> Array:
    """The first `width` coefficients of a product of scaled polynomials."""
    m, n = len(first) // 2, len(second) // 2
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
    """The products of the first 0, 1, 2, ... scaled polynomials, truncated to `width`."""
    products = [np.array([1.0, 0.0])]
    for factor in polynomials:
        work = len(factor) * len(products[-1])
        products.append(watch.run(work, convolve, products[-1], factor, width))
    return products


@kernel
def _flow(circuit: Circuit, table: SizedValues, flow: Array, chances: Array, signal: Array) -> None:
    """`flow` is laid out like the values: the chance that `draw` comes to a gate with a size."""
    for layer in range(len(circuit.node)):
        v, left, right = circuit.node[layer], circuit.left[layer], circuit.right[layer]
        inputs, width = layer_inputs(circuit, layer), table.width[layer]
        for entry in range(len(inputs) // 2 * width):
            here, (g, k) = flow[table.place[layer] + entry], divmod(entry, width)
            a, b = inputs[2 * g], inputs[2 * g + 1]
            low, high = _terms(circuit, table, layer, k)
            for j in range(low, high if here else low):
                term = _term(circuit, table, layer, a, b, k, j)
                share = here * scaled.ratio(term, _coefficient(table, layer, g, k))
                if not share:
                    continue
                gate = b if v != JOIN and j else a
                flow[table.place[left] + gate * table.width[left] + k - j] += share
                if v == JOIN:
                    flow[table.place[right] + b * table.width[right] + j] += share
                else:
                    chances[v] += j * share
            if stopped(signal):
                return


def marginals(
    circuits: list[Circuit], tables: list[SizedValues], size: int, watch: Watch
) -> list[Array]:
    """Each node's chance among the sets that have `size` nodes in all the circuits together."""
    factors, found = [table.polynomial for table in tables], []
    before = running_products(factors, size + 1, watch)
    after = running_products(factors[::-1], size + 1, watch)[::-1]
    for i, (circuit, table) in enumerate(zip(circuits, tables)):
        work = len(before[i]) * len(after[i + 1])
        others = scaled.log(watch.run(work, convolve, before[i], after[i + 1], size + 1))
        own = np.arange(max(0, size + 1 - len(others)), table.width[0])
        logs = scaled.log(table.polynomial)[own] + others[size - own]
        watch.reserve(table.values.nbytes / 2, "The tables by size")
        flow, chances = np.zeros(len(table.values) // 2), np.zeros(len(table.weights) // 2)
        flow[own] = np.exp(logs - logs.max())
        flow[own] /= flow[own].sum()
        watch.run(work_for(circuit, table.width), _flow, circuit, table, flow, chances)
        found.append(np.minimum(chances, 1.0))
    return found
