"""One heaviest set from a table. Each gate keeps only which of its inputs is better."""

import numpy as np

from ..circuits.circuit import CHOICE_WORK, JOIN, Circuit, better_inputs, layer_of
from ..circuits.slices import Slice, Table
from ..counting.sliced import over_slices
from ..runtime.interpreter import slowness
from ..runtime.jit import Array, lean_kernel, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost


@lean_kernel
def _trace(circuit: Circuit, takes: Array, reached: Array, chosen: Array) -> None:
    """Follow the better inputs from the first gate. A set meets each layer in at most one gate."""
    for layer in range(len(circuit.node)):
        gate = reached[layer]
        v = circuit.node[layer]
        for side in range(2 * (gate >= 0)):
            if v == JOIN or takes[gate] == side:
                below = wide(circuit.right[layer] if side else circuit.left[layer])
                target = circuit.start[below] + circuit.inputs[2 * gate + side]
                reached[layer_of(circuit, target, below)] = target
        if gate >= 0 and v >= 0 and takes[gate]:
            chosen[v] = True


def _in_slice(part: Slice, weights: Array, watch: Watch) -> Array:
    circuit = part.circuit
    weights = weights.copy()
    weights[part.blocked] = 0
    takes = better_inputs(circuit, weights, watch)
    reached = np.full(len(circuit.node) + 1, -1)
    chosen = np.zeros(len(weights), bool)
    reached[0] = 0
    chosen[part.chosen] = True
    _trace(circuit, takes, reached, chosen)
    return np.flatnonzero(chosen).astype(np.int32)


def gate_work(weights: Array) -> float:
    return CHOICE_WORK * slowness(weights)


def heaviest_in(table: Table, weights: Array, watch: Watch) -> Array:
    """Its nodes, by the numbers of the graph that the `weights` are of."""
    own = weights[table.nodes]
    each = Cost(gate_work(weights), 5)
    sets = over_slices(_in_slice, table, (own,), each, watch)
    return table.nodes[max(sets, key=lambda nodes: own[nodes].sum())]
