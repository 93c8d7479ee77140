"""The largest and the heaviest independent sets of line graphs and bipartite graphs."""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure import assignments
from ..structure.adjacency import Adjacency, components
from ..structure.blossoms import heaviest_matching
from ..structure.cliques import edge_cover
from ..structure.flows import heaviest_by_cut
from ..structure.lines import Lines, Structure, explicit
from ..structure.twins import without_twins


def _heaviest_matching(lines: Lines, weights: Array, watch: Watch) -> Array:
    if weights.min() == weights.max():
        return lines.largest_set(watch)
    if lines.n >= assignments.LEAST_EDGES:
        first, second = _copies(lines.root)
        if (first != second).all():
            found = assignments.best_assignment(lines, first < second, weights, watch)
            if found is not None:
                return found
    # Breadth first, the unmatched nodes stay together at a front, and the paths stay short.
    return heaviest_matching(lines.ends, lines.cover, weights, components(lines.root).order, watch)


def maximum_matchings(
    graph: Structure, watch: Watch, weights: Array | None = None
) -> tuple[Array, Array]:
    """Flags: the components that are recognised as line graphs, and a heaviest set of each.

    If cliques cover the edges and no node is in more than two, a node is an edge between its two
    cliques. True twins are parallel edges, and only the heaviest is needed. `weights` are whole.
    """
    chosen = np.zeros(graph.n, bool)
    given = np.ones(graph.n, np.int64) if weights is None else weights
    if isinstance(graph, Lines):
        chosen[_heaviest_matching(graph, given, watch)] = True
        return np.ones(graph.n, bool), chosen
    label, nodes = components(graph).label, without_twins(graph, closed=True, weights=weights)
    cover = edge_cover(graph.induced(nodes), watch, stars=True)
    memberships = np.bincount(cover.members, minlength=len(nodes))
    is_line = (np.bincount(label[nodes], memberships > 2, graph.n) == 0)[label]
    edges = np.flatnonzero(is_line[nodes])
    if len(edges):
        # An edge in fewer than two cliques ends at a leaf of its own.
        lacking = np.repeat(edges, 2 - memberships[edges])
        slots = is_line[nodes[cover.members]]
        cliques = np.concatenate([cover.owners[slots], cover.total + np.arange(len(lacking))])
        by_edge = np.argsort(np.concatenate([cover.members[slots], lacking]), kind="stable")
        lines, nodes = Lines(cliques[by_edge].reshape(-1, 2)), nodes[edges]
        chosen[nodes[_heaviest_matching(lines, given[nodes], watch)]] = True
    return is_line, chosen


def doubled(graph: Adjacency) -> Adjacency:
    """Two copies of each node, v and n + v, where each edge leads to the other copy."""
    indptr = np.concatenate([graph.indptr, graph.indptr[1:] + graph.indptr[-1]])
    return Adjacency(indptr, np.concatenate([graph.indices + graph.n, graph.indices]))


def _copies(graph: Adjacency) -> Array:
    """The components of each node's two copies."""
    return components(doubled(graph)).label.reshape(2, graph.n)


def in_odd_components(graph: Adjacency) -> Array:
    """For each node, whether its component has an odd cycle, and so joins its two copies."""
    first, second = _copies(graph)
    return first == second


def minimum_cuts(graph: Adjacency, watch: Watch, weights: Array) -> tuple[Array, Array]:
    """As `maximum_matchings`, for the bipartite components."""
    first, second = _copies(graph)
    nodes, chosen = np.flatnonzero(first != second), np.zeros(graph.n, bool)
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
