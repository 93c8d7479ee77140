"""One heaviest clique, without the complement of a sparse graph.

In an order by cores, each node has few neighbours before it. A clique lies among those of its last
node, so each node starts a small search, and all share one record. Where the first nodes are nearly
all adjacent, their complement is sparse, and gets every method for independent sets.
"""

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, inverse, offsets, sorted_lists, spans
from ..structure.orders import core_order
from .bounding import BEST, SIZE, Stack, descend, load, new_stack
from .heaviest import Heaviest

_NEARLY_COMPLETE, _SMALL = 0.85, 100  # a density, and the nodes up to which it does not matter


@lean_kernel
def _from_each(
    stack: Stack,
    before: Adjacency,
    weights: Array,
    roots: Array,
    bounds: Array,
    place: Array,
    signal: Array,
) -> int:
    """Search from the `roots`, whose `bounds` fall. Returns the one that set the record, or -1."""
    winner = -1
    for v in roots:
        record = stack.record[0]
        if bounds[v] <= record or stopped(signal):
            break
        stack.tally[SIZE], stack.total[0] = degree(before, v), weights[v]
        for i in range(degree(before, v)):
            stack.nodes[i] = before.indices[before.indptr[v] + i]
        load(stack, before, weights, place, True, signal)
        descend(stack, wide(1 << 62), signal)
        winner = v if stack.record[0] > record else winner
    return winner


def _complement(graph: Adjacency, watch: Watch) -> Adjacency:
    watch.reserve(4 * graph.n**2, "The complement of the densest part")
    missing = ~np.eye(graph.n, dtype=bool)
    missing[graph.sources, graph.indices] = False
    return Adjacency(offsets(graph.n - 1 - graph.degrees), np.nonzero(missing)[1].astype(np.int32))


def heaviest_clique(graph: Adjacency, weights: Array, watch: Watch) -> Array:
    """Its nodes. The `weights` are positive and whole."""
    order = core_order(graph, False)
    degrees = graph.degrees[order]
    weights = weights[order]
    targets = inverse(order)[graph.indices[spans(graph.indptr[order], degrees)]]
    graph = sorted_lists(offsets(degrees), targets)[0]
    is_earlier = graph.indices < graph.sources
    before = graph.keeping(is_earlier)
    sizes = np.arange(graph.n + 1)
    dense = int(sizes[2 * before.indptr >= _NEARLY_COMPLETE * sizes * (sizes - 1)][-1])
    best = sizes[:0]
    dense = dense * (dense > _SMALL)
    if dense:
        core = _complement(graph.induced(sizes[:dense]), watch)
        best = np.flatnonzero(Heaviest(core, weights[:dense]).solve(watch))
    bounds = weights.copy()
    np.add.at(bounds, before.sources, weights[before.indices])
    roots = dense + np.argsort(-bounds[dense:], kind="stable")
    stack = new_stack(most := int(before.degrees[dense:].max(initial=0)), weights, watch)
    stack.record[0], work = weights[best].sum(), 100 * graph.m * 2.0 ** min(most / 4, 99)
    arguments = stack, before, weights, roots, bounds, np.full(graph.n, -1)
    if (root := run_on(weights, watch, work, _from_each, *arguments)) >= 0:
        best = np.append(stack.best[: stack.tally[BEST]], root)
    return order[best]
