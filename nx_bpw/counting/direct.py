"""Reading a circuit with FLINT's big integers or polynomials, a gate at a time.

This wins where there are few gates and the numbers are huge, as on long paths and large trees.
"""

import operator
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..circuits.circuit import JOIN, Circuit, placement
from ..circuits.slices import Table
from ..runtime.jit import Array, kernel
from ..runtime.limits import Watch
from . import huge

_CHUNK = 1 << 14  # gates that are turned into Python lists at once
GATE_WORK = 350  # for a gate, however small the numbers. Each word of its value adds a unit.
_TERM_WORK = 20  # for a term of a polynomial, apart from its words
_MOST_JOIN_FACTOR = 60  # by which a product may cost more than a sum, since fast methods take over
_SPARE_VALUES = 8  # that are held at once, beyond those of the widest layer
_HEAVY_BYTES = 1e5  # of a value whose every gate is worth a look at the limits
_GATES_A_LOOK = 32  # from one look at the limits to the next, among gates with lighter values


class Sizes(NamedTuple):
    """Which terms a gate keeps of its polynomial, which has a term for each size of set."""

    width: int = 0  # how many terms are kept; 0 for all. One is held as a number
    best: Array | None = None  # each gate's largest size, if the terms go down from that


def may_read(table: Table) -> bool:
    """Return whether big numbers may read a table: whether it is an unsliced tree.

    Only a tree lets go of the values that it has read. Slices would each need a pass.
    """
    return table.shape.is_tree and table.slices == 1


def work_for(circuit: Circuit, degrees: Array, size: int, bits: float, terms: Array | int) -> float:
    """Return the predicted work of `evaluate`, if the sets of `size` weigh that many `bits`.

    `degrees` has each layer's largest size. `terms` has the number of terms in each layer's
    polynomials, or is the int 1 for plain numbers.
    """
    words = np.minimum((degrees[:-1] + 1.0) / (size + 1), 1) * bits / 64
    smaller = np.minimum(degrees[circuit.left], degrees[circuit.right]) + 1.0
    factor = np.where(circuit.node == JOIN, np.minimum(smaller, _MOST_JOIN_FACTOR), 1)
    each = factor * (words if isinstance(terms, int) else (words + _TERM_WORK) * terms[:-1])
    return float((circuit.sizes[:-1] * (each + GATE_WORK)).sum())


def heavy_layers(degrees: Array, size: float) -> Array:
    """Flag the layers whose values may be huge, if the largest value takes `size` bytes."""
    return size * (degrees + 1.0) / (degrees.max() + 1) > _HEAVY_BYTES


def reserve(circuit: Circuit, work: float, size: float, watch: Watch) -> None:
    """Refuse a reading that is too slow or too large, if its largest value takes `size` bytes."""
    memory = size * (_SPARE_VALUES + circuit.sizes.max())
    watch.expect(work / 2, "Exact arithmetic on the tables", memory)


@kernel
def _needed(circuit: Circuit, best: Array, width: int) -> Array:
    """Flag the gates that have a part in the top `width` terms.

    `best` has each gate's largest size. An input is needed if its gate is, and its largest sets
    come within `width` of that gate's.
    """
    needed = np.zeros(len(best), np.bool_)
    needed[0] = True
    for layer in range(len(circuit.node)):
        left, right = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        v = circuit.node[layer]
        gain = 1 if v >= 0 else 0  # what taking b adds to the size
        least = -len(best) if v == JOIN else 1 - width  # A join needs both its inputs.
        for g in range(circuit.start[layer], circuit.start[layer + 1]):
            a, b = left + circuit.inputs[2 * g], right + circuit.inputs[2 * g + 1]
            if not needed[g]:
                continue
            if a >= left and best[a] - best[g] >= least:
                needed[a] = True
            if b >= right and best[b] + gain - best[g] >= least:
                needed[b] = True
    return needed


def _gates(
    circuit: Circuit, place: Array, sizes: Sizes | None, is_heavy: Array | None, watch: Watch
) -> Iterator[Any]:
    """Yield the gates in chunks, last first. A chunk is an iterator of tuples.

    A gate's tuple says whether to look at the limits, its node, where its value and its inputs lie,
    and by how many terms each input is shifted. An input that is missing, or is shifted past the
    last term, lies at -1.
    """
    needed = None
    if sizes is not None and sizes.best is not None:
        needed = _needed(circuit, sizes.best, sizes.width)
    for high in range(circuit.gates - 1, 0, -_CHUNK):
        gate = np.arange(high - 1, max(0, high - _CHUNK) - 1, -1)
        watch.bar.advance(len(gate))
        if needed is not None:
            gate = gate[needed[gate]]
        layer = np.searchsorted(circuit.start, gate, "right") - 1
        node = circuit.node[layer]
        sides = np.stack([circuit.left[layer], circuit.right[layer]])
        inputs = np.stack([circuit.inputs[2 * gate], circuit.inputs[2 * gate + 1]])
        shifts = np.zeros_like(inputs)
        if sizes is not None:
            shifts[1] = node >= 0  # Taking a node adds 1 to the size.
            if sizes.best is not None:
                shifts = sizes.best[gate] - sizes.best[circuit.start[sides] + inputs] - shifts
            shifts[:, node == JOIN] = 0
            if sizes.width:
                inputs[shifts >= sizes.width] = -1
        out = place[layer] + gate - circuit.start[layer]
        lying = np.where(inputs < 0, -1, place[sides] + inputs)
        looking = np.arange(len(gate)) % _GATES_A_LOOK == 0
        if is_heavy is not None:
            looking |= is_heavy[layer]
        yield zip(*(column.tolist() for column in (looking, node, out, *lying, *shifts)))


def evaluate(
    circuit: Circuit,
    kinds: Sequence[int],
    fractions: Sequence[tuple[Any, Any]],
    one: Any,
    sizes: Sizes | None,
    watch: Watch,
    is_heavy: Array | None = None,
) -> Any:
    """Return the value of a circuit, times the product of the nodes' denominators.

    Node v weighs ``fractions[kinds[v]]``, a numerator and a denominator. The denominators must be 1
    unless the circuit is a tree. `one` is the value of the empty graph, and has the type of all
    values. With `sizes`, sets are counted by size. `is_heavy` comes from `heavy_layers`.
    """
    place, length = placement(circuit, keep=False)
    values = [one] * length
    width = sizes.width if sizes and sizes.width > 1 else 0  # to which values are truncated
    multiply = (lambda x, y: x.mul_low(y, width)) if width else operator.mul
    watch.bar.stage("Counting", circuit.gates)
    gates = chain.from_iterable(_gates(circuit, place, sizes, is_heavy, watch))
    for looking, v, out, a, b, shift_a, shift_b in gates:
        if v == JOIN:
            x, y = values[a], values[b]
            values[out] = huge.times(x, y, watch, multiply) if looking else multiply(x, y)
            continue
        if looking:
            watch.check()
        top, bottom = fractions[kinds[v]] if v >= 0 else (1, 1)
        if a >= 0:
            value = values[a] if bottom == 1 else values[a] * bottom
            if shift_a:
                value = value.left_shift(shift_a)
        if b >= 0:
            taken = values[b] if top == 1 else values[b] * top
            if shift_b:
                taken = taken.left_shift(shift_b)
            value = value + taken if a >= 0 else taken
        elif a < 0:  # Its node must be chosen, and no size that is kept has room for it.
            value = 0 * one
        values[out] = value.truncate(width) if width else value
    return values[place[0]]
