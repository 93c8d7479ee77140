"""Reading a circuit with FLINT's big integers or polynomials, a gate at a time.

This wins where there are few gates and the numbers are huge, as on long paths and large trees.
"""

from collections.abc import Sequence
from typing import Any

from ..circuits.circuit import JOIN, Circuit, placement
from ..runtime.limits import Watch

_CHUNK = 1 << 14  # layers that are turned into Python lists at once


def evaluate(
    circuit: Circuit,
    kinds: Sequence[int],
    fractions: Sequence[tuple[Any, Any]],
    one: Any,
    shift: bool,
    watch: Watch,
) -> Any:
    """The value of a circuit, times the product of the nodes' denominators.

    Node v weighs ``fractions[kinds[v]]``, a numerator and a denominator, and also x if `shift`.
    The denominators must be 1 unless the circuit is a tree.
    """
    place, length = placement(circuit, keep=False)
    values = [one] * length
    watch.bar.stage("Counting", len(circuit.node))
    for high in range(len(circuit.node), 0, -_CHUNK):
        low = max(0, high - _CHUNK)
        inputs = circuit.inputs[2 * circuit.start[low] : 2 * circuit.start[high]].tolist()
        layers = (
            circuit.node[low:high],
            place[low:high],
            place[circuit.left[low:high]],
            place[circuit.right[low:high]],
            circuit.start[low + 1 : high + 1] - circuit.start[low:high],
        )
        for v, out, first, second, size in zip(*(column[::-1].tolist() for column in layers)):
            top, bottom = fractions[kinds[v]]
            for g in range(out + size - 1, out - 1, -1):
                if (g - out) % 64 == 0:
                    watch.check()
                b, value = inputs.pop(), values[first + inputs.pop()]
                if v == JOIN:
                    value = value * values[second + b]
                else:
                    if bottom != 1:
                        value = value * bottom
                    if b >= 0:
                        taken = values[second + b] if top == 1 else values[second + b] * top
                        value = value + (taken.left_shift(1) if shift else taken)
                values[g] = value
        watch.bar.advance(high - low)
    return values[place[0]]
