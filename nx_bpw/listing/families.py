"""The choices that lead to all sets, those of one size, or the heaviest.

They are read off a circuit. Each gate's best sum says which inputs can still reach the goal, and
only the gates that are met on the way become states. Near the maximum those are few.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..circuits.circuit import EITHER, JOIN, Circuit, best_sums, layer_inputs
from ..circuits.slices import Table
from ..counting import sliced
from ..counting.exact import whole_values
from ..counting.huge import ratio
from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import offsets
from ..structure.lines import Structure, explicit
from .choices import NO_SETS, Choices
from .pruning import near_best

_WHAT = "Indexing these sets"
_BYTES_AN_OPTION = 80  # with its share of a state, and the copies that are made on the way
_WALK_WORK = 10.0  # for each slot of `_walk`, times the sizes that a gate may have
_UNFOLD_WORK = 5  # for each option
_SUM_BITS = 61  # that the total of all gains may have in a machine word
_SUM_BYTES = 64  # of an exact sum in Python, apart from the bits that were rounded away
_BITS_PER_BYTE = 7  # of a large Python int


def _joined(tables: list[Table], gains: Array, slack: int, watch: Watch) -> Circuit:
    """Return one circuit, in the graph's numbering, with the sets whose `gains` are near the best.

    It has every set within `slack` of the best sum, and may have others. It is for reading with
    every value kept. Each table follows its join with the rest. Its empty graph joins the last
    layer with itself.
    """
    parts = [(table.nodes, near_best(table, gains[table.nodes], slack, watch)) for table in tables]
    if len(tables) == 1:
        nodes, circuit = parts[0]
        return circuit.renamed(nodes)
    unit = sum(len(circuit.node) + 2 for _, circuit in parts)
    at = 0
    node: list[Any] = [np.arange(0)]
    left: list[Any] = [np.arange(0)]
    right: list[Any] = [np.arange(0)]
    sizes: list[Any] = [np.arange(0)]
    inputs: list[Any] = [np.arange(0)]
    for nodes, circuit in parts:
        after = at + len(circuit.node) + 2
        node += [[JOIN], circuit.renamed(nodes).node, [JOIN]]
        left += [[at + 1], circuit.left + at + 1, [unit]]
        right += [[after], circuit.right + at + 1, [unit]]
        sizes += [[1], circuit.sizes]
        inputs += [[0, 0], circuit.inputs[: 2 * circuit.gates - 2], [0, 0]]
        at = after
    return Circuit(
        node=np.concatenate(node, dtype=np.int32),
        left=np.concatenate(left, dtype=np.int32),
        right=np.concatenate(right, dtype=np.int32),
        start=offsets(np.append(np.concatenate(sizes, dtype=np.int32), 1)),
        inputs=np.concatenate(inputs, dtype=np.int32),
        is_tree=False,
    )


@helper
def _slot(best: Array, gate: int, k: int, depth: int, width: int) -> int:
    """Return the slot of `_walk` for a gate's sets of size k. At depth -1, it is the gate."""
    if depth < 0:
        return gate
    return gate * width + k - max(0, best[gate] - depth)


@kernel
def _walk(
    circuit: Circuit,
    best: Array,
    gains: Array,
    goal: tuple[int, int],
    states: Array,
    out: Choices,
    signal: Array,
) -> int:
    """Go through the states that lead to a goal, and return the number of their options.

    The goal is a size's depth below the largest, or else depth -1 and a slack on the best sums. A
    state is a gate and, for a size, how many nodes it is to give. `states` has a slot for each,
    which is -1 unless it is met.

    A first walk, with an empty `out`, marks the slots that it meets with 0. Once the caller has
    numbered those, a second walk writes the options.
    """
    depth, slack = goal
    width = len(states) // len(best)
    last = len(best) - 1
    options = 0
    for layer in range(len(circuit.node)):
        v = circuit.node[layer]
        for gate in range(circuit.start[layer], circuit.start[layer + 1]):
            for slot in range(gate * width, (gate + 1) * width):
                if states[slot] < 0:
                    continue
                k = slot - gate * width + max(0, best[gate] - depth) if depth >= 0 else 0
                a = circuit.start[circuit.left[layer]] + circuit.inputs[2 * gate]
                b = circuit.start[circuit.right[layer]] + circuit.inputs[2 * gate + 1]
                # Option j is the size that b gives at a join, and elsewhere 0 for a and 1 for b.
                if v != JOIN:
                    low = wide(circuit.inputs[2 * gate] < 0)
                    high = 2 if circuit.inputs[2 * gate + 1] >= 0 else 1
                elif depth >= 0:
                    low, high = max(0, k - best[a]), min(k, best[b]) + 1
                else:
                    low, high = 0, 1
                if len(out.first):
                    out.first[states[slot]] = options
                    out.size[states[slot]] = k
                    out.place[states[slot]] = layer
                for j in range(low, high):
                    takes = v >= 0 and j > 0
                    first_size = k if v == EITHER else k - j
                    if v == JOIN:
                        first = a
                        second = b
                        second_size = j
                    else:
                        first = b if j else a
                        second = last
                        second_size = 0
                    if depth >= 0 and not 0 <= first_size <= best[first]:
                        continue
                    gain = gains[v] if takes else 0
                    if depth < 0 and best[gate] - best[first] - best[second] - gain > slack:
                        continue
                    first = _slot(best, first, first_size, depth, width)
                    second = _slot(best, second, second_size, depth, width)
                    if len(out.first):
                        out.node[options] = v if takes else -1
                        out.a[options] = states[first]
                        out.b[options] = states[second]
                    else:
                        states[first] = 0
                        states[second] = 0
                    options += 1
        if stopped(signal):
            break
    return options


@lean_kernel
def _unfold(circuit: Circuit, out: Choices, signal: Array) -> None:
    """Write the choices of all of a circuit's sets, with a state for each gate.

    A join has one option, and any other gate has one for each input.
    """
    options = wide(0)
    last = len(out.size) - 1
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first = circuit.start[circuit.left[layer]]
        second = circuit.start[circuit.right[layer]]
        for g in range(len(inputs) // 2):
            a = inputs[2 * g]
            b = inputs[2 * g + 1]
            at = np.uint64(options)
            out.first[here + g] = options
            out.place[here + g] = layer
            out.node[at] = -1
            out.a[at] = first + a
            out.b[at] = second + b if v == JOIN else last
            options += a >= 0  # For speed, the option was written even if there is no a.
            if v != JOIN and b >= 0:
                out.node[options] = max(v, -1)
                out.a[options] = second + b
                out.b[options] = last
                options += 1
        if stopped(signal):
            break


def reserve_options(options: int, watch: Watch) -> None:
    """Refuse a family of so many options if it would not fit, in memory or in its indices."""
    size = _BYTES_AN_OPTION * options if options < 1 << 31 else math.inf
    watch.reserve(size, _WHAT)


def _room(states: int, options: int, order: Array) -> Choices:
    """Return choices that are still to be filled. With no states, even `first` is empty."""
    first = np.full(states + 1 if states else 0, options)
    node, a, b = np.empty((3, options), np.int32)
    size, place = np.zeros((2, states), np.int32)
    return Choices(first, node, a, b, size, place, order)


def _order(circuit: Circuit) -> Array:
    """Return each layer's node, or -1. A node that has several layers is only at its first."""
    order = np.full_like(circuit.node, -1)
    nodes, layers = np.unique(circuit.node, return_index=True)
    order[layers] = np.maximum(nodes, -1)
    return order


def _all_choices(circuit: Circuit, watch: Watch) -> Choices:
    """Return the choices of all of a circuit's sets."""
    inputs = circuit.inputs[: 2 * circuit.gates - 2]
    joins = circuit.sizes[:-1][circuit.node == JOIN]
    options = int(np.count_nonzero(inputs >= 0) - joins.sum())
    reserve_options(options, watch)
    choices = _room(circuit.gates, options, _order(circuit))
    watch.run(_UNFOLD_WORK * options, _unfold, circuit, choices)
    return choices


def _choices(
    circuit: Circuit, best: Array, gains: Array, size: int | None, slack: int, watch: Watch
) -> Choices:
    """Return the choices of the sets of a `size`, or of those near the best sum if that is None.

    `best` has each gate's greatest sum of `gains`, which are all 1 for a size. Otherwise an option
    is kept if it loses no more than `slack`.
    """
    depth = -1 if size is None else int(best[0]) - size
    if size is not None and depth < 0:
        return NO_SETS
    width = 1 if size is None else min(size, depth) + 1
    goal = (depth, slack)
    watch.reserve(circuit.gates * (8 + 5 * width), _WHAT)
    states = np.full(circuit.gates * width, -1, np.int32)
    states[0] = 0  # the whole graph
    states[-width] = 0  # the empty graph
    work = _WALK_WORK * len(states) * width
    options = watch.run(work, _walk, circuit, best, gains, goal, states, _room(0, 0, circuit.node))
    reserve_options(options, watch)
    met = np.flatnonzero(states == 0)
    states[met] = np.arange(len(met))
    choices = _room(len(met), options, _order(circuit))
    watch.run(work, _walk, circuit, best, gains, goal, states, choices)
    return choices


def of_size(tables: list[Table], n: int, size: int | str | None, watch: Watch) -> Choices:
    """Return the choices of the sets of a size, in tables that cover a graph of n nodes.

    A string stands for the largest size, and None for every size.
    """
    gains = np.full(n + 1, int(size is not None))
    depth = 0
    if isinstance(size, int) and any(table.slices > 1 for table in tables):
        depth = max(0, sliced.total_alpha(tables, watch) - size)
    circuit = _joined(tables, gains, depth, watch)
    if size is None:
        return _all_choices(circuit, watch)
    best = best_sums(circuit, gains, True, watch)[0]
    if isinstance(size, str):
        size = int(best[0])
    return _choices(circuit, best, gains, size, 0, watch)


def _exactly_best(choices: Choices, whole: list[int], watch: Watch) -> tuple[Choices, int]:
    """Return the choices with only each state's best options by `whole` weights, and the best sum.

    This is plain Python, on the few options that rounded weights have left. Reading the circuit
    again with exact weights would go through all of its gates at that pace.
    """
    gains = [*whole, 0]  # The last is for options with no node.
    sums: list[Any] = [-math.inf] * (len(choices.first) - 2) + [0]
    kept = np.zeros(len(choices.node), bool)
    for _, state, node, a, b in choices.backward(watch):
        sums[state] = max(sums[state], gains[node] + sums[a] + sums[b])
    for option, state, node, a, b in choices.backward(watch):
        kept[option] = sums[state] == gains[node] + sums[a] + sums[b]
    return choices.keeping(kept), sums[0]


def heaviest(tables: list[Table], weights: Sequence[Any], watch: Watch) -> tuple[Choices, Fraction]:
    """Return the choices of the sets with the greatest sum of `weights`, and that sum.

    Weights that do not fit in machine words are rounded, which rules out most options. Exact
    arithmetic then decides among the others.
    """
    whole, scale = whole_values(weights, watch)
    if not any(table.maximal for table in tables):  # a node of negative weight is then never taken
        whole = [max(-1, w) for w in whole]
    shift = max(0, sum(map(abs, whole)).bit_length() - _SUM_BITS)
    gains = np.array([w >> shift for w in whole] + [0], np.int64)
    slack = len(whole) if shift else 0  # Rounding takes less than 1 from each node.
    circuit = _joined(tables, gains, slack, watch)
    best = best_sums(circuit, gains, True, watch)[0]
    choices = _choices(circuit, best, gains, None, slack, watch)
    if not shift:
        return choices, ratio(int(best[0]), scale)
    watch.reserve((_SUM_BYTES + shift / _BITS_PER_BYTE) * len(choices.first), _WHAT)
    choices, total = _exactly_best(choices, whole, watch)
    return choices, ratio(total, scale)


def written_out(graph: Structure, size: int, watch: Watch) -> Choices:
    """Return the sets of a small size on any graph, as a trie: each state chooses the next node."""
    if size > 1:
        watch.reserve(2 * graph.n**2, _WHAT)
        graph = explicit(graph, watch)
        allowed = np.triu(np.ones((graph.n, graph.n), bool), 1)  # the nodes that may follow each
        allowed[graph.sources, graph.indices] = False
    free = np.ones((1, graph.n), bool)  # for each state of a level, the nodes that it may choose
    counts = []
    nodes = []
    for level in range(size):
        watch.check()
        counts.append(free.sum(axis=1))
        is_last = level + 1 == size
        row_bytes = 0 if is_last else 3 * graph.n
        watch.reserve(counts[-1].sum() * (_BYTES_AN_OPTION + row_bytes), _WHAT)
        prefix, node = np.nonzero(free)
        nodes.append(node)
        if not is_last:
            free = free[prefix] & allowed[node]
    first = offsets(np.concatenate([*counts, [0]]))
    last = len(first) - 2
    choices = _room(last + 1, first[-1], np.arange(0, dtype=np.int32))
    choices.node[:] = np.concatenate(nodes)
    # Option i leads to state i + 1, and those of the last level to the last state.
    choices.a[:] = np.minimum(np.arange(1, first[-1] + 1), last)
    choices.b[:] = last
    return choices._replace(first=first)
