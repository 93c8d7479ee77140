"""The largest and the heaviest independent sets of line graphs and bipartite graphs."""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure import assignments
from ..structure.adjacency import Adjacency, components
from ..structure.blossoms import heaviest_matching
from ..structure.flows import heaviest_by_cut
from ..structure.lines import Lines, Structure, as_lines, explicit


def _heaviest_matching(lines: Lines, weights: Array, watch: Watch) -> Array:
    if weights.min() == weights.max():
        return lines.largest_set(watch)
    if lines.n >= assignments.LEAST_EDGES:
        first, second = copies(lines.root)
        if (first != second).all():
            found = assignments.best_assignment(lines, first < second, weights, watch)
            if found is not None:
                return found
    # Breadth first, the unmatched nodes stay together at a front, and the paths stay short.
    roots = components(lines.root).order
    return heaviest_matching(lines.ends, lines.cover, weights, roots, watch)[0]


def maximum_matchings(
    graph: Structure, watch: Watch, weights: Array | None = None
) -> tuple[Array, Array]:
    """Flags: the components that are recognised as line graphs, and a heaviest set of each.

    `weights` are whole.
    """
    (nodes, lines), (is_line, chosen) = as_lines(graph, watch), np.zeros((2, graph.n), bool)
    if len(nodes):
        given = np.ones(len(nodes), np.int64) if weights is None else weights[nodes]
        is_line[nodes] = chosen[nodes[_heaviest_matching(lines, given, watch)]] = True
    return is_line, chosen


def doubled(graph: Adjacency) -> Adjacency:
    """Two copies of each node, v and n + v, where each edge leads to the other copy."""
    indptr = np.concatenate([graph.indptr, graph.indptr[1:] + graph.indptr[-1]])
    return Adjacency(indptr, np.concatenate([graph.indices + graph.n, graph.indices]))


def copies(graph: Adjacency) -> Array:
    """The components of each node's two copies."""
    return components(doubled(graph)).label.reshape(2, graph.n)


def in_odd_components(graph: Adjacency) -> Array:
    """For each node, whether its component has an odd cycle, and so joins its two copies."""
    first, second = copies(graph)
    return first == second


def minimum_cuts(graph: Adjacency, watch: Watch, weights: Array) -> tuple[Array, Array]:
    """As `maximum_matchings`, for the bipartite components."""
    first, second = copies(graph)
    nodes = np.flatnonzero(first != second)
    chosen = np.zeros(graph.n, bool)
    if len(nodes):
        left = (first < second)[nodes]
        chosen[nodes] = heaviest_by_cut(graph.induced(nodes), left, weights[nodes], watch)
    return first != second, chosen


def by_classes(graph: Structure, watch: Watch, weights: Array) -> tuple[Array, Array]:
    """Flags: the line graphs and the bipartite components, and a heaviest set of each."""
    solved, chosen = maximum_matchings(graph, watch, weights)
    if len(others := np.flatnonzero(~solved)):
        rest = explicit(graph.induced(others), watch)
        solved[others], chosen[others] = minimum_cuts(rest, watch, weights[others])
    return solved, chosen
