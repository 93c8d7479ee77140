"""Taking out the gates that have no set, so that a walk from the root never meets a dead end."""

import numpy as np

from ..circuits.circuit import JOIN, Circuit, backward, placement
from ..runtime.jit import Array, helper, lean_kernel
from ..runtime.limits import Watch
from ..structure.adjacency import offsets

_GATE_WORK = 5  # to keep or drop a gate


@helper
def _keep(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Keep a gate if it has a set, and move its inputs toward the start of its layer.

    `names` has the new place of each gate within its layer, or -1 if it went. `sizes` counts the
    gates that each layer has kept.
    """
    names, inputs, start, sizes = state
    a = names[a] if a >= 0 else -1
    b = names[b] if b >= 0 else -1
    names[out] = -1
    needed = min(a, b) if v == JOIN else max(a, b)  # A join needs both inputs, and others one.
    if needed >= 0:
        at = 2 * (start[layer] + sizes[layer])
        names[out] = sizes[layer]
        inputs[at] = a
        inputs[at + 1] = b
        sizes[layer] += 1


_keep_all = backward(_keep)


@lean_kernel
def _close_gaps(inputs: Array, old: Array, new: Array) -> None:
    """Move each layer's inputs from its `old` first gate to its `new` one, which is no later."""
    for layer in range(len(new) - 2):
        for i in range(2 * (new[layer + 1] - new[layer])):
            inputs[2 * new[layer] + i] = inputs[2 * old[layer] + i]


def trimmed(circuit: Circuit, watch: Watch) -> Circuit:
    """Return a tree circuit without the gates that have no set. Its inputs are overwritten.

    If there is no set at all, the first layer is left empty.
    """
    place, length = placement(circuit, keep=False)
    watch.reserve(4 * length, "The counting tables")
    names = np.zeros(length, np.int32)
    sizes = np.zeros(len(place), np.int64)
    state = (names, circuit.inputs, circuit.start, sizes)
    sizes[-1] = 1
    watch.run(_GATE_WORK * circuit.gates, _keep_all, circuit, place, state)
    start = offsets(sizes)
    _close_gaps(circuit.inputs, circuit.start, start)
    return circuit._replace(start=start)
