"""The heaviest independent set of a bipartite graph, by a minimum cut.

Each left node has its weight to give away, each right node can take its own, and edges carry any
amount. Once no more can be placed, the set is the left nodes from which no spare room can be
reached, and the right nodes from which some can. That flow is found by the push-relabel method of
Goldberg and Tarjan, "A new approach to the maximum-flow problem" (1988). SciPy's flows are about as
fast, but have 32 bits, and cannot be interrupted.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, degree
from .matching import maximum_matching

_EDGE_WORK = 1000  # on a lattice; the worst case is far more
_BYTES_A_NODE = 40  # for its excess, its height and its places in the queues
_BYTES_AN_EDGE = 48  # for the mirror and the flow at both its entries, and for sorting them


class _Network(NamedTuple):
    """A preflow on a bipartite graph. A node is active if it has excess and can reach room."""

    left: Array  # whether each node is on the left
    mirror: Array  # for each entry of the graph, that of the same edge at its other end
    flow: Array  # from left to right along each edge, kept at its right node's entry
    excess: Array  # what each node has yet to pass on; negative where there is room
    height: Array  # at most the distance to room; n if none can be reached
    queue: Array  # n places for a circular queue of active nodes, then n for `_relabel_all`


@helper
def _relabel_all(graph: Adjacency, net: _Network) -> int:
    """Make the heights exact, queue the active nodes, highest first, and return their number."""
    n = len(net.left)
    head = 0
    tail = 0
    # Search breadth first and backwards, from the nodes with room.
    for v in range(n):
        net.height[v] = n * (net.excess[v] >= 0)  # this loop has no branches, for speed
        net.queue[n + tail] = v
        tail += net.excess[v] < 0
    while head < tail:
        v = net.queue[n + head]
        head += 1
        for i in range(graph.indptr[v], graph.indptr[v + 1]):
            u = graph.indices[i]
            # A left node can always push to v, and a right node can return what v sent it.
            if net.height[u] == n and (net.left[u] or net.flow[net.mirror[i]]):
                net.height[u] = net.height[v] + 1
                net.queue[n + tail] = u
                tail += 1
    active = 0
    for i in range(tail):
        v = net.queue[n + tail - 1 - i]
        net.queue[active] = v
        active += net.excess[v] > 0  # without a branch, for speed
    return active


@lean_kernel
def _push(graph: Adjacency, net: _Network, signal: Array) -> None:
    """Push and relabel until no node is active, which leaves the heights exact.

    Nodes take turns first in, first out. All the heights are found afresh after linear work.
    """
    n = len(net.left)
    while not stopped(signal):
        head = 0
        tail = _relabel_all(graph, net)
        work = n + len(net.flow)
        if not tail:
            return
        while head < tail and work > 0:
            v = net.queue[head % n]
            lowest = n  # of the neighbours that v could push to, were they not too high
            head += 1
            work -= 1 + degree(graph, v)
            for i in range(graph.indptr[v], graph.indptr[v + 1]):
                u = graph.indices[i]
                room = net.excess[v] if net.left[v] else net.flow[i]
                if room and net.height[u] >= net.height[v]:
                    lowest = min(lowest, net.height[u])
                elif room and net.excess[v]:
                    amount = min(room, net.excess[v])
                    if net.left[v]:
                        net.flow[net.mirror[i]] += amount
                    else:
                        net.flow[i] -= amount
                    if -amount < net.excess[u] <= 0:  # u becomes active
                        net.queue[tail % n] = u
                        tail += 1
                    net.excess[u] += amount
                    net.excess[v] -= amount
            if net.excess[v]:
                net.height[v] = min(n, lowest + 1)
                if net.height[v] < n:
                    net.queue[tail % n] = v
                    tail += 1


def heaviest_by_cut(graph: Adjacency, left: Array, weights: Array, watch: Watch) -> Array:
    """Return flags for the nodes of a heaviest independent set of a bipartite graph.

    Every edge has one end among the nodes that `left` flags, and the `weights` are whole.
    """
    watch.reserve(_BYTES_A_NODE * graph.n + _BYTES_AN_EDGE * graph.m, "A minimum cut")
    net = _Network(
        left=left,
        mirror=np.argsort(graph.indices, kind="stable"),
        flow=np.zeros(2 * graph.m, weights.dtype),
        excess=np.where(left, weights, -weights),
        height=np.empty(graph.n, np.int64),
        queue=np.empty(2 * graph.n, np.int64),
    )
    if weights.min() == weights.max():  # a maximum matching is then the flow, and is found faster
        mate = maximum_matching(graph, watch)
        is_matched = graph.indices == mate[graph.sources]
        net.flow[is_matched & left[graph.indices]] = weights[0]
        net.excess[mate >= 0] = 0
    run_on(weights, watch, _EDGE_WORK * graph.m, _push, graph, net)
    is_cut_off = net.height == graph.n
    return left == is_cut_off
