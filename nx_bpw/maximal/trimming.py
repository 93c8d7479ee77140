"""Taking out the gates that have no set, so that a walk from the root never meets a dead end."""

import numpy as np

from ..circuits.circuit import JOIN, Circuit, backward, placement
from ..runtime.jit import Array, helper, lean_kernel
from ..runtime.limits import Watch
from ..structure.adjacency import offsets


@helper
def _keep(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Each gate that stays moves toward the start of its layer. `names` says where, or is -1."""
    names, inputs, start, sizes = state
    a, b = names[a] if a >= 0 else -1, names[b] if b >= 0 else -1
    names[out] = -1
    if (min(a, b) if v == JOIN else max(a, b)) >= 0:
        at = 2 * (start[layer] + sizes[layer])
        names[out] = sizes[layer]
        inputs[at] = a
        inputs[at + 1] = b
        sizes[layer] += 1


_keep_all = backward(_keep)


@lean_kernel
def _close_gaps(inputs: Array, old: Array, new: Array) -> None:
    for layer in range(len(new) - 2):
        for i in range(2 * (new[layer + 1] - new[layer])):
            inputs[2 * new[layer] + i] = inputs[2 * old[layer] + i]


def trimmed(circuit: Circuit, watch: Watch) -> Circuit:
    """It takes over the inputs of a tree circuit. If there is no set, its first layer is empty."""
    place, length = placement(circuit, keep=False)
    watch.reserve(4 * length, "The counting tables")
    names = np.zeros(length, np.int32)
    sizes = np.zeros(len(place), np.int64)
    state = (names, circuit.inputs, circuit.start, sizes)
    sizes[-1] = 1
    watch.run(5 * circuit.gates, _keep_all, circuit, place, state)
    _close_gaps(circuit.inputs, circuit.start, start := offsets(sizes))
    return circuit._replace(start=start)
