"""The arithmetic circuit that every exact answer is read from.

A gate stands for the partition function of one induced subgraph. Gates come in layers, and all
gates of a layer do the same thing. In the layer of node v, a gate is ``a + fugacity(v) * b``:
the subgraph without v, and without v's closed neighbourhood. Its b is -1 where v is blocked. In a
join layer a gate is ``a * b``, over two parts with no edge between them. Layer 0 has one gate,
the whole graph. The last layer has one gate, the empty graph, whose value is 1. It is also called
the unit layer. Inputs always lie in later layers, so evaluation runs backward.

A circuit of maximal sets has two things more. Its a is -1 where v must be chosen. And in an either
layer a gate is ``a + b``, over two families with no set in common, of which b may be -1. No gate
lacks both inputs, so each has a set, but none need have the empty one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, inlined, kernel, lean_kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import offsets

JOIN = -1  # in place of the node of a join layer
EITHER = -2  # in place of the node of an either layer

CHOICE_WORK = 3  # for a gate, in `better_inputs`
_SUM_WORK = 4  # for a gate, in `best_sums`
_OBJECT_BYTES = 64  # of a sum that is a Python int
_NO_FLAGS = np.zeros(0, bool)
_NO_SUMS = np.zeros(0, np.int64)


class Circuit(NamedTuple):
    """The layers of a circuit and the inputs of their gates. Gates are numbered layer by layer."""

    node: Array  # for each layer but the last: its node, JOIN or EITHER
    left: Array  # for each of those layers, the layer from whose first gate a is counted
    right: Array  # the layer from whose first gate b is counted
    start: Array  # each layer's first gate, and the number of gates
    inputs: Array  # gate g has a at 2 g and b at 2 g + 1
    is_tree: bool  # whether each layer is read by one other layer only

    @property
    def gates(self) -> int:
        """Return the number of gates."""
        return int(self.start[-1])

    @property
    def sizes(self) -> Array:
        """Return the number of gates in each layer."""
        return self.start[1:] - self.start[:-1]

    def renamed(self, nodes: Array) -> "Circuit":
        """Return this circuit with node i called ``nodes[i]``."""
        names = np.append(nodes, [EITHER, JOIN])  # As negative indices, these find themselves.
        return self._replace(node=names[self.node].astype(np.int32))


@inlined
def layer_inputs(circuit: Circuit, layer: int) -> Array:
    """Return a view of the inputs of a layer's gates, with a and b in turn."""
    return circuit.inputs[2 * circuit.start[layer] : 2 * circuit.start[layer + 1]]


@helper
def layer_of(circuit: Circuit, gate: int, earliest: int) -> int:
    """Return the layer of a gate, which is `earliest` or later. In a tree it is `earliest`."""
    if circuit.is_tree:
        return earliest
    low, high = earliest, len(circuit.node)
    while low < high:
        middle = (low + high) >> 1
        if circuit.start[middle + 1] <= gate:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _two_stacks(left: Array, right: Array, sizes: Array) -> tuple[Array, int]:
    """Return a `placement` for a tree whose layers take `sizes` entries, reusing their space.

    Layers at even and odd depth use two stacks, so a layer never overwrites its inputs. Going
    backward, a layer's inputs are on top of the other stack, and are popped once it has read them.
    The unit layer comes before both stacks.
    """
    unit = len(left)
    place = np.zeros(unit + 1, np.int64)
    side = np.zeros(unit + 1, np.int64)
    for layer in range(unit):
        side[left[layer]] = 1 - side[layer]
        side[right[layer]] = 1 - side[layer]
    top = np.zeros(2, np.int64)
    peak = np.zeros(2, np.int64)
    for layer in range(unit - 1, -1, -1):
        place[layer] = top[side[layer]]
        top[side[layer]] += sizes[layer]
        peak[side[layer]] = max(peak[side[layer]], top[side[layer]])
        if right[layer] != unit:
            top[1 - side[layer]] = place[right[layer]]
    for layer in range(unit):
        place[layer] += sizes[unit] + side[layer] * peak[0]
    return place, sizes[unit] + peak[0] + peak[1]


def placement(circuit: Circuit, keep: bool, widths: Array | int = 1) -> tuple[Array, int]:
    """Return where each layer's values start in one array, and that array's length.

    A gate takes `widths` entries. Unless `keep`, space is used again once a layer has been read.
    """
    sizes = circuit.sizes * widths
    if keep or not circuit.is_tree:
        place = offsets(sizes)
        return place[:-1], int(place[-1])
    return _two_stacks(circuit.left, circuit.right, sizes)


def backward(step: Callable[..., None]) -> Callable[..., Any]:
    """Return a kernel that calls a helper at each gate, from the last layer to the first.

    The call is ``step(state, layer, node, gate, out, a, b)``. The last three say where the values
    of the gate and of its inputs lie, by a `placement`. A missing input is -1. The caller stores
    the value of the empty graph.
    """

    def walk(circuit: Circuit, place: Array, state: tuple, signal: Array) -> None:
        """Call the step at each gate but the last, and report the gates done in the signal."""
        for layer in range(len(circuit.node) - 1, -1, -1):
            inputs = layer_inputs(circuit, layer)
            v = circuit.node[layer]
            out = place[layer]
            first = place[circuit.left[layer]]
            second = place[circuit.right[layer]]
            start = circuit.start[layer]
            for g in range(len(inputs) // 2):
                a = inputs[2 * g]
                b = inputs[2 * g + 1]
                # For speed, the sign bit keeps a missing input at -1 without a branch.
                passed = (first + a) | (a >> 31)
                taken = (second + b) | (b >> 31)
                step(state, layer, v, start + g, out + g, passed, taken)
            if stopped(signal):
                break
            signal[1] = circuit.start[-1] - start

    return lean_kernel(walk)


@helper
def _best_sum(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Set a gate's greatest sum from those of its inputs. At a tie, input a is the better one.

    `by_layer` and `takes_b` are filled unless they are empty. This also runs as Python on huge
    gains, so no machine integer stands in for the sum of a missing input.
    """
    gains, best, by_layer, takes_b = state
    # For speed there is no branch on the data: a missing input reads entry 0, which is then unused.
    total = best[np.uint64(max(a, 0))]
    other = best[np.uint64(max(b, 0))]
    if v == JOIN:
        total += other
    else:
        other += gains[v] if v >= 0 else 0
        total = total if a >= 0 else other - 1  # A missing input loses to the other one.
        other = other if b >= 0 else total
        if len(takes_b):
            takes_b[np.uint64(gate)] = other > total
        total = max(total, other)
    best[np.uint64(out)] = total
    if len(by_layer) and total > by_layer[layer]:
        by_layer[layer] = total


_best_sums = backward(_best_sum)


def best_sums(circuit: Circuit, gains: Array, keep: bool, watch: Watch) -> tuple[Array, Array]:
    """Return the greatest sums of int64 `gains` over a set, by gate and by layer.

    The first array has each gate's sum if `keep`, and else the first gate's alone. The second has
    the greatest sum in each layer, or 0 if that is more.
    """
    place, length = placement(circuit, keep)
    watch.reserve(8 * length, "The counting tables")
    best = np.empty(length, np.int64)
    best[place[-1]] = 0
    by_layer = np.zeros(len(place), np.int64)
    state = gains, best, by_layer, _NO_FLAGS
    watch.run(_SUM_WORK * circuit.gates, _best_sums, circuit, place, state)
    if not keep:
        best = best[place[:1]]
    return best, by_layer


def better_inputs(circuit: Circuit, gains: Array, watch: Watch) -> Array:
    """Return a flag for each gate: whether its input b has a greater sum of `gains` than its a.

    The gains are int64, or Python ints in an array of objects. The flags of joins mean nothing.
    No sum is kept longer than it is needed, so a tree takes little more than a byte a gate.
    """
    place, length = placement(circuit, keep=False)
    sum_bytes = _OBJECT_BYTES if gains.dtype == object else 8
    watch.reserve(circuit.gates + sum_bytes * length, "The tables")
    best = np.empty(length, gains.dtype)
    best[place[-1]] = 0
    best[0] = 0  # Missing inputs read this entry, and Python cannot add to an unset object.
    takes_b = np.empty(circuit.gates, bool)
    state = gains, best, _NO_SUMS, takes_b
    run_on(gains, watch, CHOICE_WORK * circuit.gates, _best_sums, circuit, place, state)
    return takes_b
