"""One heaviest set from a table. Each gate keeps only which of its inputs is better."""

import numpy as np

from ..circuits.circuit import JOIN, Circuit, backward, layer_of, placement
from ..circuits.slices import Slice, Table
from ..counting.sliced import over_slices
from ..runtime.interpreter import run_on, slowness
from ..runtime.jit import Array, helper, lean_kernel, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost

_GATE_WORK = 3


@helper
def _choose(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    weights, best, takes = state
    total = best[np.uint64(a)]
    other = best[np.uint64(max(b, 0))]
    if v == JOIN:
        best[np.uint64(out)] = total + other
    else:
        other = other + weights[v] if b >= 0 else 0
        best[np.uint64(out)] = max(total, other)
        takes[np.uint64(gate)] = other > total


_choose_all = backward(_choose)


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
        if gate >= 0 and v != JOIN:
            chosen[v] = takes[gate]


def _in_slice(piece: Slice, weights: Array, watch: Watch) -> Array:
    circuit = piece.circuit
    weights = weights.copy()
    place, length = placement(circuit, False)
    watch.reserve(circuit.gates + (64 if weights.dtype == object else 8) * length, "The tables")
    best = np.empty(length, weights.dtype)
    takes = np.empty(circuit.gates, bool)
    weights[piece.blocked] = best[place[-1]] = 0
    state = weights, best, takes
    run_on(weights, watch, _GATE_WORK * circuit.gates, _choose_all, circuit, place, state)
    reached = np.full(len(place), -1)
    chosen = np.zeros(len(weights), bool)
    reached[0] = 0
    chosen[piece.chosen] = True
    _trace(circuit, takes, reached, chosen)
    return np.flatnonzero(chosen).astype(np.int32)


def gate_work(weights: Array) -> float:
    return _GATE_WORK * slowness(weights)


def heaviest_in(table: Table, weights: Array, watch: Watch) -> Array:
    """Its nodes, by the numbers of the graph that the `weights` are of."""
    own = weights[table.nodes]
    each = Cost(gate_work(weights), 5)
    sets = over_slices(_in_slice, table, (own,), each, watch)
    return table.nodes[max(sets, key=lambda nodes: own[nodes].sum())]
