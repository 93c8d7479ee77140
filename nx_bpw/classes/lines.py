"""The largest independent sets of line graphs, which are the maximum matchings of their roots."""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, from_edges
from ..structure.cliques import edge_cover
from ..structure.matching import maximum_matching
from ..structure.twins import without_twins


def maximum_matchings(graph: Adjacency, watch: Watch) -> tuple[Array, Array]:
    """Flags: the components that are recognised as line graphs, and a maximum set of each.

    If cliques cover the edges and no node is in more than two, a node is an edge between its two
    cliques. True twins are parallel edges, and only one of them is needed.
    """
    label, nodes = components(graph).label, without_twins(graph, closed=True)
    cover = edge_cover(graph.induced(nodes), watch, stars=True)
    memberships = np.bincount(cover.members, minlength=len(nodes))
    is_line = (np.bincount(label[nodes], memberships > 2, graph.n) == 0)[label]
    chosen, edges = np.zeros(graph.n, bool), np.flatnonzero(is_line[nodes])
    if len(edges):
        # An edge in fewer than two cliques ends at a leaf of its own.
        lacking = np.repeat(edges, 2 - memberships[edges])
        slots = is_line[nodes[cover.members]]
        cliques = np.concatenate([cover.owners[slots], cover.total + np.arange(len(lacking))])
        by_edge = np.argsort(np.concatenate([cover.members[slots], lacking]), kind="stable")
        first, second = cliques[by_edge].reshape(-1, 2).T
        mate = maximum_matching(from_edges(cover.total + len(lacking), first, second), watch)
        chosen[nodes[edges[mate[first] == second]]] = True
    return is_line, chosen
