"""The heaviest independent set of a bipartite graph, by a minimum cut.

Each left node has its weight to give away, each right node can take its own, and edges carry any
amount. Once no more can be placed, the set is the left nodes from which no spare room can be
reached, and the right nodes from which some can. Goldberg and Tarjan's pushes and relabels find
that flow. SciPy's flows are about as fast, but have 32 bits, and cannot be interrupted.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, degree
from .matching import maximum_matching

_EDGE_WORK = 1000  # on a lattice; the worst case is far more


class _Network(NamedTuple):
    left: Array
    mirror: Array  # for each entry of the graph, that of the same edge at its other end
    flow: Array  # at the entries of right nodes
    excess: Array  # negative where there is room
    height: Array  # at most the distance to room; n if none can be reached
    queue: Array


@helper
def _measure(graph: Adjacency, net: _Network) -> int:
    """Make the heights exact, and queue the nodes that have something to push, highest first."""
    n = len(net.left)
    head = 0
    tail = 0
    for v in range(n):
        net.height[v] = n * (net.excess[v] >= 0)
        net.queue[n + tail] = v
        tail += net.excess[v] < 0
    while head < tail:
        v = net.queue[n + head]
        head += 1
        for i in range(graph.indptr[v], graph.indptr[v + 1]):
            u = graph.indices[i]
            if net.height[u] == n and (net.left[u] or net.flow[net.mirror[i]]):
                net.height[u] = net.height[v] + 1
                net.queue[n + tail] = u
                tail += 1
    active = 0
    for i in range(tail):
        v = net.queue[active] = net.queue[n + tail - 1 - i]
        active += net.excess[v] > 0
    return active


@lean_kernel
def _push(graph: Adjacency, net: _Network, signal: Array) -> None:
    """Push and relabel, first in first out, measuring the heights afresh after linear work."""
    n = len(net.left)
    while not stopped(signal):
        head = 0
        tail = _measure(graph, net)
        work = n + len(net.flow)
        if not tail:
            return
        while head < tail and work > 0:
            v = net.queue[head % n]
            lowest = n
            head = head + 1
            work = work - 1 - degree(graph, v)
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
                    if -amount < net.excess[u] <= 0:
                        net.queue[tail % n] = u
                        tail = tail + 1
                    net.excess[u], net.excess[v] = net.excess[u] + amount, net.excess[v] - amount
            if net.excess[v]:
                net.height[v] = min(n, lowest + 1)
                if net.height[v] < n:
                    net.queue[tail % n] = v
                    tail = tail + 1


def heaviest_by_cut(graph: Adjacency, left: Array, weights: Array, watch: Watch) -> Array:
    """Flags. Every edge has one end on the `left`, and the `weights` are whole."""
    watch.reserve(40 * graph.n + 48 * graph.m, "A minimum cut")
    mirror = np.argsort(graph.indices, kind="stable")
    flow = np.zeros(2 * graph.m, weights.dtype)
    height = np.empty(graph.n, np.int64)
    queue = np.empty(2 * graph.n, np.int64)
    net = _Network(left, mirror, flow, np.where(left, weights, -weights), height, queue)
    if weights.min() == weights.max():  # a maximum matching is then the flow, and is found faster
        mate = maximum_matching(graph, watch)
        flow[(graph.indices == mate[graph.sources]) & left[graph.indices]] = weights[0]
        net.excess[mate >= 0] = 0
    run_on(weights, watch, _EDGE_WORK * graph.m, _push, graph, net)
    return left == (height == graph.n)
