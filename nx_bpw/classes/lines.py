"""The largest independent sets of line graphs and bipartite graphs, by maximum matchings."""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.cliques import edge_cover
from ..structure.lines import Lines, Structure, explicit
from ..structure.matching import maximum_matching
from ..structure.twins import without_twins


def maximum_matchings(graph: Structure, watch: Watch) -> tuple[Array, Array]:
    """Flags: the components that are recognised as line graphs, and a maximum set of each.

    If cliques cover the edges and no node is in more than two, a node is an edge between its two
    cliques. True twins are parallel edges, and only one of them is needed.
    """
    chosen = np.zeros(graph.n, bool)
    if isinstance(graph, Lines):
        chosen[graph.largest_set(watch)] = True
        return np.ones(graph.n, bool), chosen
    label, nodes = components(graph).label, without_twins(graph, closed=True)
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
        chosen[nodes[edges[Lines(cliques[by_edge].reshape(-1, 2)).largest_set(watch)]]] = True
    return is_line, chosen


def in_odd_components(graph: Adjacency) -> Array:
    """For each node, whether its component has an odd cycle, and so joins its two copies."""
    n = graph.n
    indptr = np.concatenate([graph.indptr, graph.indptr[1:] + graph.indptr[-1]])
    label = components(Adjacency(indptr, np.concatenate([graph.indices + n, graph.indices]))).label
    return label[:n] == label[n:]


def by_matchings(graph: Structure, watch: Watch) -> tuple[int, Array]:
    """The independence number of the line graphs and bipartite components, and the other nodes."""
    is_line, chosen = maximum_matchings(graph, watch)
    others = np.flatnonzero(~is_line)
    if not len(others):
        return int(chosen.sum()), others
    odd = in_odd_components(graph := explicit(graph.induced(others), watch))
    mate = maximum_matching(graph.induced(np.flatnonzero(~odd)), watch)
    return int(chosen.sum()) + len(mate) - int((mate >= 0).sum()) // 2, others[odd]  # by König
