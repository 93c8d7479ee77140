"""The largest independent sets of line graphs, which are the maximum matchings of their roots."""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import components
from ..structure.cliques import edge_cover
from ..structure.lines import Lines, Structure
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
