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
_BYTES_AN_OPTION = 80


def _joined(tables: list[Table], gains: Array, slack: int, watch: Watch) -> Circuit:
    """One circuit in the graph's numbering, with the sets whose `gains` are near the best.

    It is for reading with every value kept. Each table follows its join with the rest. Its empty
    graph joins the last layer with itself.
    """
    parts = [(table.nodes, near_best(table, gains[table.nodes], slack, watch)) for table in tables]
    if len(tables) == 1:
        nodes, circuit = parts[0]
        return circuit.renamed(nodes)
    unit = sum(len(circuit.node) + 2 for _, circuit in parts)
    at = 0
    columns: list[list[Any]] = [[np.arange(0)] for _ in range(5)]
    for nodes, circuit in parts:
        after = at + len(circuit.node) + 2
        columns[0] += [[JOIN], circuit.renamed(nodes).node, [JOIN]]
        columns[1] += [[at + 1], circuit.left + at + 1, [unit]]
        columns[2] += [[after], circuit.right + at + 1, [unit]]
        columns[3] += [[1], circuit.sizes]
        columns[4] += [[0, 0], circuit.inputs[: 2 * circuit.gates - 2], [0, 0]]
        at = after
    node, left, right, sizes, inputs = (np.concatenate(c, dtype=np.int32) for c in columns)
    return Circuit(node, left, right, offsets(np.append(sizes, 1)), inputs, False)


@helper
def _slot(best: Array, gate: int, k: int, depth: int, width: int) -> int:
    return gate * width + k - max(0, best[gate] - depth) if depth >= 0 else gate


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
    """Mark the states that are met, and count their options. Once numbered, they are written `out`.

    The goal is a size's depth below the largest, or else depth -1 and a slack on the best sums.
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
                low = wide(circuit.inputs[2 * gate] < 0)
                high = 1 + (v != JOIN and circuit.inputs[2 * gate + 1] >= 0)
                if v == JOIN and depth >= 0:
                    low, high = max(0, k - best[a]), min(k, best[b]) + 1
                if len(out.first):
                    out.first[states[slot]] = options
                    out.size[states[slot]] = k
                    out.place[states[slot]] = layer
                for j in range(low, high):
                    takes = v >= 0 and j > 0
                    left = k - j * (v != EITHER)
                    first, second = b if v != JOIN and j else a, b if v == JOIN else last
                    if depth >= 0 and not 0 <= left <= best[first]:
                        continue
                    loss = best[gate] - best[first] - best[second] - (gains[v] if takes else 0)
                    if depth < 0 and loss > slack:
                        continue
                    first = _slot(best, first, left, depth, width)
                    second = _slot(best, second, j * (v == JOIN), depth, width)
                    if len(out.first):
                        out.node[options] = v if takes else -1
                        out.a[options], out.b[options] = states[first], states[second]
                    else:
                        states[first] = states[second] = 0
                    options += 1
        if stopped(signal):
            break
    return options


@lean_kernel
def _unfold(circuit: Circuit, out: Choices, signal: Array) -> None:
    """As `_walk`, where every gate is a state and every input an option."""
    options = wide(0)
    last = len(out.size) - 1
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        for g in range(len(inputs) // 2):
            a = inputs[2 * g]
            b = inputs[2 * g + 1]
            at = np.uint64(options)
            out.first[here + g] = options
            out.place[here + g] = layer
            out.node[at] = -1
            out.a[at] = first + a
            out.b[at] = second + b if v == JOIN else last
            options += a >= 0
            if v != JOIN and b >= 0:
                out.node[options] = max(v, -1)
                out.a[options] = second + b
                out.b[options] = last
                options += 1
        if stopped(signal):
            break


def reserve_options(options: int, watch: Watch) -> None:
    """Refuse a family of so many options if it would not fit, in memory or in its indices."""
    watch.reserve(_BYTES_AN_OPTION * options if options < 1 << 31 else math.inf, _WHAT)


def _room(states: int, options: int, order: Array) -> Choices:
    (node, a, b), (size, place) = np.empty((3, options), np.int32), np.zeros((2, states), np.int32)
    return Choices(np.full(states and states + 1, options), node, a, b, size, place, order)


def _order(circuit: Circuit) -> Array:
    """Each node at its first layer, since it may have several."""
    order = np.full_like(circuit.node, -1)
    nodes, layers = np.unique(circuit.node, return_index=True)
    order[layers] = np.maximum(nodes, -1)
    return order


def _all_choices(circuit: Circuit, watch: Watch) -> Choices:
    inputs = circuit.inputs[: 2 * circuit.gates - 2]
    joins = circuit.sizes[:-1][circuit.node == JOIN]
    reserve_options(options := int(np.count_nonzero(inputs >= 0) - joins.sum()), watch)
    choices = _room(circuit.gates, options, _order(circuit))
    watch.run(5 * options, _unfold, circuit, choices)
    return choices


def _choices(
    circuit: Circuit, best: Array, gains: Array, size: int | None, slack: int, watch: Watch
) -> Choices:
    depth = -1 if size is None else int(best[0]) - size
    if size is not None and depth < 0:
        return NO_SETS
    width = 1 if size is None else min(size, depth) + 1
    goal = (depth, slack)
    watch.reserve(circuit.gates * (8 + 5 * width), _WHAT)
    states = np.full(circuit.gates * width, -1, np.int32)
    states[0] = states[-width] = 0
    work = 10.0 * len(states) * width
    options = watch.run(work, _walk, circuit, best, gains, goal, states, _room(0, 0, circuit.node))
    reserve_options(options, watch)
    met = np.flatnonzero(states == 0)
    states[met] = np.arange(len(met))
    choices = _room(len(met), options, _order(circuit))
    watch.run(work, _walk, circuit, best, gains, goal, states, choices)
    return choices


def of_size(tables: list[Table], n: int, size: int | str | None, watch: Watch) -> Choices:
    """With None, every set."""
    gains = np.full(n + 1, int(size is not None))
    depth = 0
    if isinstance(size, int) and any(table.slices > 1 for table in tables):
        depth = max(0, sum(sliced.alpha(table, watch) for table in tables) - size)
    circuit = _joined(tables, gains, depth, watch)
    if size is None:
        return _all_choices(circuit, watch)
    best = best_sums(circuit, gains, True, watch)[0]
    return _choices(circuit, best, gains, int(best[0]) if isinstance(size, str) else size, 0, watch)


def heaviest(tables: list[Table], weights: Sequence[Any], watch: Watch) -> tuple[Choices, Fraction]:
    """The sets of the greatest sum, and that sum.

    Weights that do not fit in machine words are rounded, which rules out most options. Exact
    arithmetic then decides among the others.
    """
    whole, scale = whole_values(weights, watch)
    if not any(table.maximal for table in tables):  # a node of negative weight is then never taken
        whole = [max(-1, w) for w in whole]
    shift = max(0, sum(map(abs, whole)).bit_length() - 61)
    gains = np.array([w >> shift for w in whole] + [0], np.int64)
    slack = len(whole) * (shift > 0)
    circuit = _joined(tables, gains, slack, watch)
    best = best_sums(circuit, gains, True, watch)[0]
    choices = _choices(circuit, best, gains, None, slack, watch)
    if not shift:
        return choices, ratio(int(best[0]), scale)
    watch.reserve((64 + shift / 7) * len(choices.first), _WHAT)
    whole.append(0)
    sums: list[Any] = [-math.inf] * (len(choices.first) - 2) + [0]
    kept = np.zeros(len(choices.node), bool)
    for _, state, node, a, b in choices.backward(watch):
        sums[state] = max(sums[state], whole[node] + sums[a] + sums[b])
    for option, state, node, a, b in choices.backward(watch):
        kept[option] = sums[state] == whole[node] + sums[a] + sums[b]
    return choices.keeping(kept), ratio(sums[0], scale)


def written_out(graph: Structure, size: int, watch: Watch) -> Choices:
    """The sets of a small size on any graph, as a trie: each state chooses the next node."""
    if size > 1:
        watch.reserve(2 * graph.n**2, _WHAT)
        graph, allowed = explicit(graph, watch), np.triu(np.ones((graph.n, graph.n), bool), 1)
        allowed[graph.sources, graph.indices] = False
    free = np.ones((1, graph.n), bool)
    counts = []
    nodes = []
    for level in range(size):
        watch.check()
        counts.append(free.sum(axis=1))
        more = level + 1 < size
        watch.reserve(counts[-1].sum() * (_BYTES_AN_OPTION + 3 * graph.n * more), _WHAT)
        prefix, node = np.nonzero(free)
        nodes.append(node)
        free = free[prefix] & allowed[node] if more else free
    first = offsets(np.concatenate([*counts, [0]]))
    choices = _room(len(first) - 1, first[-1], np.arange(0, dtype=np.int32))
    choices.node[:], choices.b[:] = np.concatenate(nodes), len(first) - 2
    choices.a[:] = np.minimum(np.arange(1, first[-1] + 1), choices.b)
    return choices._replace(first=first)
