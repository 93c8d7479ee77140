"""The largest and the heaviest independent sets of line graphs and bipartite graphs.

In a line graph they are matchings of the root, and in a bipartite graph they come from a minimum
cut. Each component is recognised and solved on its own.
"""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure import assignments
from ..structure.adjacency import Adjacency, components
from ..structure.blossoms import heaviest_matching
from ..structure.flows import heaviest_by_cut
from ..structure.lines import Lines, Structure, as_lines, explicit


def _heaviest_matching(lines: Lines, weights: Array, watch: Watch) -> Array:
    """Return the edges of a heaviest matching of the root, by the method that suits it."""
    if weights.min() == weights.max():
        return lines.largest_set(watch)
    if lines.n >= assignments.LEAST_EDGES:
        first, second = copies(lines.root)
        if (first != second).all():  # the root is bipartite
            found = assignments.best_assignment(lines, first < second, weights, watch)
            if found is not None:
                return found
    # Breadth first, the unmatched nodes stay together at a front, and the paths stay short.
    roots = components(lines.root).order
    edges, _ = heaviest_matching(lines.ends, lines.cover, weights, roots, watch)
    return edges


def maximum_matchings(
    graph: Structure, watch: Watch, weights: Array | None = None
) -> tuple[Array, Array]:
    """Solve the components that are recognised as line graphs, for whole `weights`.

    Return two arrays of flags: for those components' nodes, and for a heaviest set of each. Without
    weights, the sets are largest ones.
    """
    nodes, lines = as_lines(graph, watch)
    is_line = np.zeros(graph.n, bool)
    chosen = np.zeros(graph.n, bool)
    if len(nodes):
        given = np.ones(len(nodes), np.int64) if weights is None else weights[nodes]
        is_line[nodes] = True
        chosen[nodes[_heaviest_matching(lines, given, watch)]] = True
    return is_line, chosen


def doubled(graph: Adjacency) -> Adjacency:
    """Return the bipartite double cover: copies v and n + v of each node, with edges across."""
    indptr = np.concatenate([graph.indptr, graph.indptr[1:] + graph.indptr[-1]])
    return Adjacency(indptr, np.concatenate([graph.indices + graph.n, graph.indices]))


def copies(graph: Adjacency) -> Array:
    """Return two rows, with the components of the double cover that hold each node's two copies.

    They differ just if the node's component is bipartite. Which is the smaller then gives its side.
    """
    return components(doubled(graph)).label.reshape(2, graph.n)


def in_odd_components(graph: Adjacency) -> Array:
    """Return for each node whether its component has an odd cycle, and so joins its two copies."""
    first, second = copies(graph)
    return first == second


def minimum_cuts(graph: Adjacency, watch: Watch, weights: Array) -> tuple[Array, Array]:
    """Solve the bipartite components, for whole `weights`.

    Return two arrays of flags: for those components' nodes, and for a heaviest set of each.
    """
    first, second = copies(graph)
    is_bipartite = first != second
    nodes = np.flatnonzero(is_bipartite)
    chosen = np.zeros(graph.n, bool)
    if len(nodes):
        left = (first < second)[nodes]
        chosen[nodes] = heaviest_by_cut(graph.induced(nodes), left, weights[nodes], watch)
    return is_bipartite, chosen


def by_classes(graph: Structure, watch: Watch, weights: Array) -> tuple[Array, Array]:
    """Solve the components that are recognised as line graphs or are bipartite.

    Return two arrays of flags: for those components' nodes, and for a heaviest set of each. The
    `weights` are whole.
    """
    solved, chosen = maximum_matchings(graph, watch, weights)
    others = np.flatnonzero(~solved)
    if len(others):
        rest = explicit(graph.induced(others), watch)
        solved[others], chosen[others] = minimum_cuts(rest, watch, weights[others])
    return solved, chosen
