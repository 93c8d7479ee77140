"""Summing out simplicial nodes: those whose neighbours form a clique.

A set holds at most one neighbour of such a node v. If it holds none, v contributes the factor
1 + f(v). So Z is that factor times the Z of the graph without v, in which each neighbour's fugacity
is divided by it. More nodes then become simplicial, and a chordal graph goes altogether.

Each node goes through the pairs of its neighbours just once. It waits at a pair that is not
adjacent, until one of the two has gone.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, edge_index, neighbours
from .scaled import LEAST_FUGACITY

_PAIRS = 100  # that a node may try for each neighbour, which keeps the work linear


class Remainder(NamedTuple):
    """ln Z is `log_factor` plus that of the subgraph on `nodes`, at their new `fugacity`."""

    nodes: Array
    fugacity: Array
    log_factor: float


@kernel
def _sum_out(
    graph: Adjacency, fugacity: Array, gone: Array, pairs: Array, queue: Array, signal: Array
) -> None:
    """`pairs` has the two places in each node's list where it waits, and the tries it has left."""
    n = len(queue)
    ends = graph.indices
    head = 0
    tail = n
    queued = np.ones(n, np.bool_)
    while head < tail and not stopped(signal):
        v = queue[head % n]
        head = head + 1
        queued[v] = False
        i = pairs[0, v]
        j = pairs[1, v]
        left = pairs[2, v]
        end = graph.indptr[v + 1]
        while i < end and left:
            if j >= end or gone[ends[i]]:
                i, j = i + 1, i + 2
            elif gone[ends[j]] or edge_index(graph, ends[i], ends[j]) >= 0:
                j += 1
            else:
                break
            left -= 1
        pairs[0, v] = i
        pairs[1, v] = j
        pairs[2, v] = left
        gone[v] = i == end
        if gone[v]:
            for u in neighbours(graph, v):
                if not gone[u]:
                    fugacity[u] = max(fugacity[u] / (1 + fugacity[v]), LEAST_FUGACITY)
                    if not queued[u]:
                        queue[tail % n] = u
                        queued[u] = True
                        tail += 1


def sum_out(graph: Adjacency, fugacity: Array, watch: Watch) -> Remainder:
    watch.reserve(50 * graph.n, "Summing out simplicial nodes")
    fugacity = fugacity.copy()
    gone = np.zeros(graph.n, bool)
    starts = graph.indptr[:-1]
    pairs = np.array([starts, starts + 1, _PAIRS * graph.degrees])
    watch.run(40 * _PAIRS * graph.m, _sum_out, graph, fugacity, gone, pairs, np.arange(graph.n))
    return Remainder(np.flatnonzero(~gone), fugacity[~gone], math.fsum(np.log1p(fugacity[gone])))
