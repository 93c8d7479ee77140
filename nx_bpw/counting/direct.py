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
GATE_WORK = 350  # however small the numbers
_HEAVY_BYTES = 1e5  # of a value whose every gate is worth a look at the limits
_GATES_A_LOOK = 32  # among the others


class Sizes(NamedTuple):
    """A gate's value is a polynomial, with a term for each size of set."""

    width: int = 0  # how many terms are kept; 0 for all. One is held as a number
    best: Array | None = None  # each gate's largest size, if the terms go down from that


def may_read(table: Table) -> bool:
    """Only a tree lets go of the values that it has read. Slices would each need a pass."""
    return table.shape.is_tree and table.slices == 1


def work_for(circuit: Circuit, degrees: Array, size: int, bits: float, terms: Array | int) -> float:
    """If sets of `size` weigh that many `bits`, and each layer's values have that many `terms`."""
    words = np.minimum((degrees[:-1] + 1.0) / (size + 1), 1) * bits / 64
    smaller = np.minimum(degrees[circuit.left], degrees[circuit.right]) + 1.0
    factor = np.where(circuit.node == JOIN, np.minimum(smaller, 60), 1)
    each = factor * (words if isinstance(terms, int) else (words + 20) * terms[:-1])
    return float((circuit.sizes[:-1] * (each + GATE_WORK)).sum())


def heavy_layers(degrees: Array, size: float) -> Array:
    """Flag the layers whose values may be huge, if the largest value takes `size` bytes."""
    return size * (degrees + 1.0) / (degrees.max() + 1) > _HEAVY_BYTES


def reserve(circuit: Circuit, work: float, size: float, watch: Watch) -> None:
    """Refuse what will not fit, if the largest value takes `size` bytes."""
    watch.expect(work / 2, "Exact arithmetic on the tables", size * (8 + circuit.sizes.max()))


@kernel
def _needed(circuit: Circuit, best: Array, width: int) -> Array:
    """The gates that have a part in the top `width` terms."""
    needed = np.zeros(len(best), np.bool_)
    needed[0] = True
    for layer in range(len(circuit.node)):
        left, right = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        v = circuit.node[layer]
        least = -len(best) if v == JOIN else 1 - width
        for g in range(circuit.start[layer], circuit.start[layer + 1]):
            a, b = left + circuit.inputs[2 * g], right + circuit.inputs[2 * g + 1]
            needed[a] |= needed[g] and a >= left and best[a] - best[g] >= least
            needed[b] |= needed[g] and b >= right and best[b] + (v >= 0) - best[g] >= least
    return needed


def _gates(
    circuit: Circuit, place: Array, sizes: Sizes | None, is_heavy: Array | None, watch: Watch
) -> Iterator[Any]:
    """Chunks of gates, last first.

    Each gate says whether to look at the clock, its node, where its value and its inputs lie, and
    by how many terms each input moves. One that is missing, or moves past the last, lies at -1.
    """
    needed = None
    if sizes is not None and sizes.best is not None:
        needed = _needed(circuit, sizes.best, sizes.width)
    for high in range(circuit.gates - 1, 0, -_CHUNK):
        gate = np.arange(high - 1, max(0, high - _CHUNK) - 1, -1)
        watch.bar.advance(len(gate))
        gate = gate if needed is None else gate[needed[gate]]
        layer = np.searchsorted(circuit.start, gate, "right") - 1
        node = circuit.node[layer]
        sides = np.stack([circuit.left[layer], circuit.right[layer]])
        inputs = np.stack([circuit.inputs[2 * gate], circuit.inputs[2 * gate + 1]])
        moves = np.zeros_like(inputs)
        if sizes is not None:
            moves[1] = node >= 0
            if sizes.best is not None:
                moves = sizes.best[gate] - sizes.best[circuit.start[sides] + inputs] - moves
            moves *= node != JOIN
            inputs[moves >= (sizes.width or np.inf)] = -1
        lying = np.where(inputs < 0, -1, place[sides] + inputs)
        looking = np.arange(len(gate)) % _GATES_A_LOOK == 0
        if is_heavy is not None:
            looking |= is_heavy[layer]
        columns = looking, node, place[layer] + gate - circuit.start[layer], *lying, *moves
        yield zip(*(column.tolist() for column in columns))


def evaluate(
    circuit: Circuit,
    kinds: Sequence[int],
    fractions: Sequence[tuple[Any, Any]],
    one: Any,
    sizes: Sizes | None,
    watch: Watch,
    is_heavy: Array | None = None,
) -> Any:
    """The value of a circuit, times the product of the nodes' denominators.

    Node v weighs ``fractions[kinds[v]]``, a numerator and a denominator. The denominators must be 1
    unless the circuit is a tree. `is_heavy` comes from `heavy_layers`.
    """
    place, length = placement(circuit, keep=False)
    values = [one] * length
    width = sizes.width if sizes and sizes.width > 1 else 0
    multiply = (lambda x, y: x.mul_low(y, width)) if width else operator.mul
    watch.bar.stage("Counting", circuit.gates)
    gates = chain.from_iterable(_gates(circuit, place, sizes, is_heavy, watch))
    for looking, v, out, a, b, move_a, move_b in gates:
        if v == JOIN:
            x = values[a]
            y = values[b]
            values[out] = huge.times(x, y, watch, multiply) if looking else multiply(x, y)
            continue
        if looking:
            watch.check()
        top, bottom = fractions[kinds[v]] if v >= 0 else (1, 1)
        if a >= 0:
            value = values[a] if bottom == 1 else values[a] * bottom
            value = value.left_shift(move_a) if move_a else value
        if b >= 0:
            taken = values[b] if top == 1 else values[b] * top
            taken = taken.left_shift(move_b) if move_b else taken
            value = value + taken if a >= 0 else taken
        elif a < 0:  # Its node must be chosen, and no size that is kept has room for it.
            value = 0 * one
        values[out] = value.truncate(width) if width else value
    return values[place[0]]
