"""One whole circuit for the sets of a sliced table that come near its best sum.

Each slice keeps the gates that such sets pass through. Every gate needs an input a, so those are
kept too, and a few worse sets stay in. The slices' gates lie side by side in each layer, under a
few new layers that choose the slice.

Tables of maximal sets are never sliced, so no either layer or missing input a is met here.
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
_SPEND_WORK = 5  # to hand on a gate's slack
_GATE_WORK = 10  # for a gate of a slice, with its best sum
_GATE_BYTES = 17  # for a gate of a slice: its best sum, its slack and a flag
_KEPT_BYTES = 100  # for a gate that is kept, while its slice is read
_MERGED_BYTES = 60  # for a gate that is kept, while the slices are merged

# In place of a gate's slack:
_SPENT = -1  # it is kept only as an input a, and no wanted set passes through it
_UNMET = -2  # it is not kept


@lean_kernel
def _spend(
    circuit: Circuit, best: Array, gains: Array, free: Array, slack: Array, signal: Array
) -> None:
    """Hand each gate's `slack` on to its inputs, less what choosing them loses.

    A gate ends with the most slack that any way to it leaves. Only `free` nodes may be chosen.
    """
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first = circuit.start[circuit.left[layer]]
        second = circuit.start[circuit.right[layer]]
        for g in range(len(inputs) // 2):
            own = slack[here + g]
            a = first + inputs[2 * g]
            b = second + inputs[2 * g + 1]
            if own == _UNMET:
                continue
            if v == JOIN:
                slack[a] = max(slack[a], own)
                slack[b] = max(slack[b], own)
                continue
            spare = own - best[here + g]
            slack[a] = max(slack[a], spare + best[a], _SPENT)
            if b >= second and free[v] and spare + best[b] + gains[v] >= 0:
                slack[b] = max(slack[b], spare + best[b] + gains[v])
        if stopped(signal):
            break


def kept_gates(part: Slice, gains: Array, spare: int, watch: Watch) -> tuple[Array, Array]:
    """Return the layers and the inputs of the gates that a slice keeps, but for the empty graph.

    They are the gates of the sets within `spare` of the slice's best sum. An input is an index
    among the kept gates, of which the empty graph would be the last, or else -1.
    """
    circuit = part.circuit
    free = np.ones(len(gains), bool)
    watch.reserve(_GATE_BYTES * circuit.gates, _WHAT)
    best = part.best_sums(gains, True, watch)
    slack = np.full(circuit.gates, _UNMET)
    slack[0] = spare
    free[part.blocked] = False
    watch.run(_SPEND_WORK * circuit.gates, _spend, circuit, best, gains, free, slack)
    watch.reserve(_KEPT_BYTES * int(np.count_nonzero(slack != _UNMET)), _WHAT)
    gates = np.flatnonzero(slack != _UNMET)  # the last is the empty graph
    layer = np.searchsorted(circuit.start, gates[:-1], "right") - 1
    inputs = circuit.inputs[: 2 * circuit.gates - 2].reshape(-1, 2)[gates[:-1]]
    targets = circuit.start[np.column_stack([circuit.left[layer], circuit.right[layer]])] + inputs
    index = np.where((inputs < 0) | (slack[targets] == _UNMET), -1, np.searchsorted(gates, targets))
    is_blocked = ~np.append(free, True)[circuit.node[layer]]  # The last flag is for joins.
    index[is_blocked, 1] = -1
    return layer, index


def _chooser(chosen: list[Array]) -> tuple[list[int], list[Array]]:
    """Return nodes, and the inputs of a layer for each, that lead to slice i by ``chosen[i]``.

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


def _side_by_side(found: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Merge the `kept_gates` of some slices. Return each layer's size, and each gate's inputs."""
    layer = np.concatenate([layers for layers, _ in found])
    order = np.argsort(layer, kind="stable")
    sizes = np.bincount(layer)
    place = np.empty(len(layer), np.int64)  # of each gate within its layer
    place[order] = np.arange(len(layer)) - offsets(sizes)[layer[order]]
    starts = offsets(np.array([len(layers) for layers, _ in found]))
    inputs = []
    for places, (_, index) in zip(np.split(place, starts[1:-1]), found):
        inputs.append(np.append(places, [0, -1])[index])  # for the empty graph, and for no input
    return sizes, np.concatenate(inputs)[order]


def near_best(table: Table, gains: Array, slack: int, watch: Watch) -> Circuit:
    """Return a whole circuit with all of a table's sets within `slack` of the best sum of `gains`.

    It may have some of the table's other sets too.
    """
    if table.slices == 1:
        return table.whole
    sums = sliced.best_sums(table, gains, watch)
    least = max(sums) - slack
    masks = table.masks
    wanted = np.zeros(table.slices, bool)
    for i in np.flatnonzero(np.array(sums) >= least):
        wanted |= masks & ~masks[i] == 0  # The chooser needs each slice that chooses a subset.
    args = {i: (gains, max(sums[i] - least, _SPENT)) for i in np.flatnonzero(wanted).tolist()}
    found = sliced.in_slices(kept_gates, table, args, Cost(_GATE_WORK, _GATE_BYTES), watch)
    watch.reserve(_MERGED_BYTES * sum(len(layers) for layers, _ in found), _WHAT)
    sizes, inputs = _side_by_side(found)
    nodes, top = _chooser([table.slice(i).chosen for i in args])
    following = np.arange(1, len(nodes) + 1)
    shape = table.shape
    return Circuit(
        node=np.append(nodes, shape.node).astype(np.int32),
        left=np.append(following, shape.left + len(nodes)).astype(np.int32),
        right=np.append(following, shape.right + len(nodes)).astype(np.int32),
        start=offsets(np.array([*map(len, top), *sizes, 1])),
        inputs=np.concatenate([*top, inputs]).astype(np.int32).ravel(),
        is_tree=True,
    )
