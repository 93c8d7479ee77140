"""Whether a claw-free graph has an even hole, in polynomial time.

Cameron, Chaplick and Hoàng showed that without one, each atom is a clique joined to nothing or to
an odd ring: a cycle of cliques, within each of which the closed neighbourhoods are nested. A hole
has at most one node of such a clique, so it goes once round the ring, and is odd.

An atom that is not like that is shrunk for as long as some atom of the rest is not either. That
ends in an even hole. Both answers are thus checked, and only the running time rests on the theorem.
"""

import numpy as np

from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, degree, inverse, neighbours
from ..structure.orders import shuffled
from .atoms import atoms


@kernel
def _least_dominators(graph: Adjacency, order: Array, rank: Array, signal: Array) -> Array:
    """For each node, the first later one whose closed neighbourhood holds its own, or -1."""
    above, mark = np.full(len(order), -1), np.full(len(order), -1)
    for v in order:
        mark[v] = v
        for u in neighbours(graph, v):
            mark[u] = v
        for u in neighbours(graph, v):
            i = 0
            while above[u] < 0 and rank[u] < rank[v] and mark[neighbours(graph, u)[i]] == v:
                i += 1
                if i == degree(graph, u):
                    above[u] = v
        if stopped(signal):
            break
    return above


def _is_cycle(graph: Adjacency) -> bool:
    return bool((graph.degrees == 2).all()) and components(graph).total == 1


def _is_odd_ring(graph: Adjacency, watch: Watch) -> bool:
    graph = graph.induced(np.flatnonzero(graph.degrees < graph.n - 1))
    if not graph.n:
        return True
    order = np.argsort(graph.degrees, kind="stable")
    above = watch.run(graph.m * graph.n, _least_dominators, graph, order, inverse(order))
    tops = np.flatnonzero(above < 0)
    nested = np.bincount(above[above >= 0]).max(initial=0) <= 1
    return bool(nested) and len(tops) % 2 == 1 and _is_cycle(graph.induced(tops))


def _suspect(graph: Adjacency, nodes: Array, watch: Watch) -> Array | None:
    """An atom of the subgraph on `nodes` that is not an odd ring."""
    graph = graph.induced(nodes)
    for atom in atoms(graph, watch) if graph.n > 3 else ():
        if not _is_odd_ring(graph.induced(atom), watch):
            return nodes[atom]
    return None


def find_even_hole(graph: Adjacency, watch: Watch) -> Array | None:
    """The nodes of an induced even cycle of a claw-free graph."""
    nodes = _suspect(graph, np.arange(graph.n), watch)
    if nodes is None:
        return None
    lots, step, needed = inverse(shuffled(graph.n, 0)), graph.n // 2, np.zeros(graph.n, bool)
    while not _is_cycle(rest := graph.induced(nodes)):
        # The hole that will be left passes through both neighbours of a needed node that has two.
        while not needed[
            forced := nodes[rest.indices[(needed[nodes] & (rest.degrees == 2))[rest.sources]]]
        ].all():
            needed[forced] = True
        spare = np.flatnonzero(~needed[nodes])
        assert len(spare), "a least graph that is not made of odd rings is an even hole"
        dropped = spare[np.lexsort((lots[nodes[spare]], -rest.degrees[spare]))[:step]]
        if (smaller := _suspect(graph, np.delete(nodes, dropped), watch)) is not None:
            nodes, step = smaller, 2 * step
        else:
            needed[nodes[dropped]], step = len(dropped) == 1, max(1, len(dropped) // 2)
    return nodes
