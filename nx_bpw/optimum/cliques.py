"""One heaviest clique, without the complement of a sparse graph.

In an order by cores, each node has few neighbours before it. A clique lies among those of its last
node, so each node starts a small search, and all share one record. Eppstein, Löffler and Strash use
that order in "Listing all maximal cliques in sparse graphs in near-optimal time" (2010).

Where the first nodes are nearly all adjacent, their complement is sparse, and gets every method for
independent sets.
"""

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, offsets
from ..structure.orders import core_order
from .bounding import BEST, SIZE, Stack, descend, load, new_stack
from .heaviest import Heaviest

_NEARLY_COMPLETE = 0.85  # the density from which the first nodes are solved in their complement
_SMALL = 100  # nodes, up to which they are searched like the others, however dense
_PAIR_BYTES = 4  # of the complement, for each ordered pair of nodes
_EDGE_WORK = 100  # of the searches, for each edge, where they are all tiny
_NODES_A_DOUBLING = 4  # more nodes in the largest search, which are taken to double that work
_MOST_DOUBLINGS = 99  # so that the work fits a float
_ENDLESS = 1 << 62  # steps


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
    """Search the cliques that end at each of the `roots`. Return the root of the record, or -1.

    `before` lists each node's earlier neighbours. No clique that ends at v outweighs ``bounds[v]``,
    and the roots come by falling bounds. The stack's best nodes leave the root out.
    """
    winner = -1
    for v in roots:
        record = stack.record[0]
        if bounds[v] <= record or stopped(signal):
            break
        stack.tally[SIZE] = degree(before, v)
        stack.total[0] = weights[v]
        for i in range(degree(before, v)):
            stack.nodes[i] = before.indices[before.indptr[v] + i]
        load(stack, before, weights, place, True, signal)
        descend(stack, wide(_ENDLESS), signal)
        if stack.record[0] > record:
            winner = v
    return winner


def _complement(graph: Adjacency, watch: Watch) -> Adjacency:
    """Return the graph whose edges are the pairs of nodes that are not adjacent in this one."""
    watch.reserve(_PAIR_BYTES * graph.n**2, "The complement of the densest part")
    missing = ~np.eye(graph.n, dtype=bool)
    missing[graph.sources, graph.indices] = False
    return Adjacency(offsets(graph.n - 1 - graph.degrees), np.nonzero(missing)[1].astype(np.int32))


def _dense_prefix(before: Adjacency) -> int:
    """Return how many of the first nodes are nearly all adjacent, or 0 if they are only a few."""
    sizes = np.arange(before.n + 1)
    is_dense = 2 * before.indptr >= _NEARLY_COMPLETE * sizes * (sizes - 1)
    longest = int(sizes[is_dense][-1])
    return longest if longest > _SMALL else 0


def heaviest_clique(graph: Adjacency, weights: Array, watch: Watch) -> Array:
    """Return the nodes of a heaviest clique. The `weights` are positive and whole."""
    order = core_order(graph, False)
    graph = graph.renamed(order)
    weights = weights[order]
    before = graph.keeping(graph.indices < graph.sources)

    best = np.arange(0)
    dense = _dense_prefix(before)
    if dense:
        core = _complement(graph.induced(np.arange(dense)), watch)
        best = np.flatnonzero(Heaviest(core, weights[:dense]).solve(watch))

    bounds = weights.copy()
    np.add.at(bounds, before.sources, weights[before.indices])
    roots = dense + np.argsort(-bounds[dense:], kind="stable")
    most = int(before.degrees[dense:].max(initial=0))
    stack = new_stack(most, weights, watch)
    stack.record[0] = weights[best].sum()
    place = np.full(graph.n, -1)
    work = _EDGE_WORK * graph.m * 2.0 ** min(most / _NODES_A_DOUBLING, _MOST_DOUBLINGS)
    root = run_on(weights, watch, work, _from_each, stack, before, weights, roots, bounds, place)
    if root >= 0:
        best = np.append(stack.best[: stack.tally[BEST]], root)
    return order[best]
