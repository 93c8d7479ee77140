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
_PAIR_WORK = 20  # for trying one pair
_NODE_BYTES = 50  # for a node's entries in all the arrays

# The rows of `pairs`, which has a column for each node.
_FIRST = 0  # the place, in the node's list of neighbours, of the first of the pair that it is at
_SECOND = 1  # the place of the second
_TRIES = 2  # how many more pairs it may try


class Remainder(NamedTuple):
    """What is left of a graph: ln Z is `log_factor` plus that of the subgraph on `nodes`."""

    nodes: Array  # that are not summed out
    fugacity: Array  # of each of them
    log_factor: float  # the logarithm of the factors of the other nodes


@kernel
def _sum_out(
    graph: Adjacency, fugacity: Array, gone: Array, pairs: Array, queue: Array, signal: Array
) -> None:
    """Flag as `gone` the nodes that are found simplicial, and divide their neighbours' fugacity.

    Every pair of a node's neighbours before the one that it is at is adjacent, or has lost a node.
    `queue` starts with all nodes, and is a ring of those that are worth another look.
    """
    n = len(queue)
    ends = graph.indices
    head = 0
    tail = n
    queued = np.ones(n, np.bool_)
    while head < tail and not stopped(signal):
        v = queue[head % n]
        head += 1
        queued[v] = False
        i = pairs[_FIRST, v]
        j = pairs[_SECOND, v]
        left = pairs[_TRIES, v]
        end = graph.indptr[v + 1]
        while i < end and left:
            if j >= end or gone[ends[i]]:
                i += 1
                j = i + 1
            elif gone[ends[j]] or edge_index(graph, ends[i], ends[j]) >= 0:
                j += 1
            else:
                break
            left -= 1
        pairs[_FIRST, v] = i
        pairs[_SECOND, v] = j
        pairs[_TRIES, v] = left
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
    """Sum out the simplicial nodes that can be found in linear work, and return what is left."""
    watch.reserve(_NODE_BYTES * graph.n, "Summing out simplicial nodes")
    fugacity = fugacity.copy()
    gone = np.zeros(graph.n, bool)
    starts = graph.indptr[:-1]
    pairs = np.array([starts, starts + 1, _PAIRS * graph.degrees])
    work = _PAIR_WORK * _PAIRS * 2 * graph.m
    watch.run(work, _sum_out, graph, fugacity, gone, pairs, np.arange(graph.n))
    return Remainder(np.flatnonzero(~gone), fugacity[~gone], math.fsum(np.log1p(fugacity[gone])))
