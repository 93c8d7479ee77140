"""One heaviest set from a table. Each gate keeps only which of its inputs is better."""

import numpy as np

from ..circuits.circuit import CHOICE_WORK, JOIN, Circuit, better_inputs, layer_of
from ..circuits.slices import Slice, Table
from ..counting.sliced import over_slices
from ..runtime.interpreter import slowness
from ..runtime.jit import Array, lean_kernel, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost

_GATE_BYTES = 5  # for its flag and its share of the sums, while a slice is read


@lean_kernel
def _trace(circuit: Circuit, takes_b: Array, reached: Array, chosen: Array) -> None:
    """Follow the better inputs from the first gate, and flag the nodes that are `chosen`.

    A set meets each layer in at most one gate, which `reached` holds. It is -1 for none so far.
    """
    for layer in range(len(circuit.node)):
        gate = reached[layer]
        if gate < 0:
            continue
        v = circuit.node[layer]
        for side in range(2):
            if v == JOIN or takes_b[gate] == side:
                below = wide(circuit.right[layer] if side else circuit.left[layer])
                target = circuit.start[below] + circuit.inputs[2 * gate + side]
                reached[layer_of(circuit, target, below)] = target
        if v >= 0 and takes_b[gate]:
            chosen[v] = True


def _in_slice(part: Slice, weights: Array, watch: Watch) -> Array:
    """Return the nodes of a heaviest set in one slice, in the table's numbering."""
    circuit = part.circuit
    weights = weights.copy()
    weights[part.blocked] = 0  # A tie leaves a node out, so these are never taken.
    takes_b = better_inputs(circuit, weights, watch)
    reached = np.full(len(circuit.node) + 1, -1)
    reached[0] = 0
    chosen = np.zeros(len(weights), bool)
    chosen[part.chosen] = True
    _trace(circuit, takes_b, reached, chosen)
    return np.flatnonzero(chosen).astype(np.int32)


def gate_work(weights: Array) -> float:
    """Return the work of reading one gate with these weights."""
    return CHOICE_WORK * slowness(weights)


def heaviest_in(table: Table, weights: Array, watch: Watch) -> Array:
    """Return the nodes of a heaviest set of a table, in the numbering of the whole graph.

    The `weights` are in that numbering too. They are whole numbers of either sign, as int64 or as
    objects.
    """
    own = weights[table.nodes]
    each = Cost(gate_work(weights), _GATE_BYTES)
    sets = over_slices(_in_slice, table, (own,), each, watch)
    return table.nodes[max(sets, key=lambda nodes: own[nodes].sum())]
