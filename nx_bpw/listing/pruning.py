"""One whole circuit for the sets of a sliced table that come near its best sum.

Each slice keeps the gates that such sets pass through. Every gate needs an input a, so those are
kept too, and a few worse sets stay in. The slices' gates lie side by side in each layer, under a
few new layers that choose the slice.
"""

import numpy as np

from ..circuits.circuit import JOIN, Circuit, layer_inputs
from ..circuits.slices import Slice, Table
from ..counting import sliced
from ..runtime.jit import Array, lean_kernel, stopped
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from ..structure.adjacency import offsets

_WHAT = "Indexing these sets"
_UNMET, _SPENT = -2, -1  # in place of a gate's slack


@lean_kernel
def _spend(
    circuit: Circuit, best: Array, gains: Array, free: Array, slack: Array, signal: Array
) -> None:
    """Hand each gate's slack on to its inputs, less what choosing them loses."""
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        for g in range(len(inputs) // 2):
            own = slack[here + g]
            a = first + inputs[2 * g]
            b = second + inputs[2 * g + 1]
            if own == _UNMET:
                continue
            if v == JOIN:
                slack[a], slack[b] = max(slack[a], own), max(slack[b], own)
                continue
            slack[a] = max(slack[a], own - best[here + g] + best[a], _SPENT)
            if b >= second and free[v] and own - best[here + g] + best[b] + gains[v] >= 0:
                slack[b] = max(slack[b], own - best[here + g] + best[b] + gains[v])
        if stopped(signal):
            break


def kept_gates(part: Slice, gains: Array, spare: int, watch: Watch) -> tuple[Array, Array]:
    """The layer of each gate that is kept, and its inputs as indices among those, or -1."""
    circuit = part.circuit
    free = np.ones(len(gains), bool)
    watch.reserve(17 * circuit.gates, _WHAT)
    best = part.best_sums(gains, True, watch)
    slack = np.full(circuit.gates, _UNMET)
    slack[0] = spare
    free[part.blocked] = False
    watch.run(5 * circuit.gates, _spend, circuit, best, gains, free, slack)
    watch.reserve(100 * int(np.count_nonzero(slack != _UNMET)), _WHAT)
    gates = np.flatnonzero(slack != _UNMET)  # the last is the empty graph
    layer = np.searchsorted(circuit.start, gates[:-1], "right") - 1
    inputs = circuit.inputs[: 2 * circuit.gates - 2].reshape(-1, 2)[gates[:-1]]
    targets = circuit.start[np.column_stack([circuit.left[layer], circuit.right[layer]])] + inputs
    index = np.where((inputs < 0) | (slack[targets] == _UNMET), -1, np.searchsorted(gates, targets))
    index[~np.append(free, True)[circuit.node[layer]], 1] = -1
    return layer, index


def _chooser(chosen: list[Array]) -> tuple[list[int], list[Array]]:
    """Nodes, and a layer for each, that lead to slice i by choosing ``chosen[i]``.

    A gate is the choices so far. The empty choice is among them, and so is every subset of one.
    """
    nodes = np.unique(np.concatenate(chosen)).tolist()
    states = {frozenset(each.tolist()): i for i, each in enumerate(chosen)}
    layers = []
    for v in reversed(nodes):
        earlier = [state for state in states if v not in state]
        layers.append(np.array([(states[s], states.get(s | {v}, -1)) for s in earlier]))
        states = {state: i for i, state in enumerate(earlier)}
    return nodes, layers[::-1]


def near_best(table: Table, gains: Array, slack: int, watch: Watch) -> Circuit:
    """A circuit of independent sets, with all those within `slack` of the best sum of `gains`."""
    if table.slices == 1:
        return table.whole
    sums = sliced.best_sums(table, gains, watch)
    shape = table.shape
    masks = table.masks
    least = max(sums) - slack
    wanted = np.zeros(table.slices, bool)
    for i in np.flatnonzero(np.array(sums) >= least):
        wanted |= masks & ~masks[i] == 0
    args = {i: (gains, max(sums[i] - least, _SPENT)) for i in np.flatnonzero(wanted).tolist()}
    found = sliced.in_slices(kept_gates, table, args, Cost(10, 17), watch)
    watch.reserve(60 * sum(len(layer) for layer, _ in found), _WHAT)
    layer = np.concatenate([layer for layer, _ in found])
    order = np.argsort(layer, kind="stable")
    sizes = np.bincount(layer)
    place = np.empty(len(layer), np.int64)
    place[order] = np.arange(len(layer)) - offsets(sizes)[layer[order]]
    own = np.split(place, offsets(np.array([len(layer) for layer, _ in found]))[1:-1])
    inputs = np.concatenate([np.append(p, [0, -1])[index] for p, (_, index) in zip(own, found)])
    nodes, top = _chooser([table.slice(i).chosen for i in args])
    following = np.arange(1, len(nodes) + 1)
    node = np.append(nodes, shape.node).astype(np.int32)
    left, right = (
        np.append(following, side + len(nodes)).astype(np.int32)
        for side in (shape.left, shape.right)
    )
    flat = np.concatenate([*top, inputs[order]]).astype(np.int32).ravel()
    start = offsets(np.array([*map(len, top), *sizes, 1]))
    return Circuit(node, left, right, start, flat, True)
