"""Slices: a few nodes are fixed both ways, so that one smaller circuit is read many times.

The circuit is that of the graph without those nodes. A slice is an independent set of them. It
gives weight 0 to their neighbours, and its value is multiplied by their own weights.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..structure.adjacency import Adjacency


class Cut(NamedTuple):
    """A slice is a bitset over the fixed `nodes`."""

    nodes: Array
    blockers: Array  # for each node of the graph, its fixed neighbours; empty if none is fixed
    slices: Array

    def fixing(self, graph: Adjacency, v: int) -> "Cut":
        bit = 1 << len(self.nodes)
        blockers = self.blockers.copy() if len(self.nodes) else np.zeros(graph.n, np.int64)
        blockers[graph.indices[graph.indptr[v] : graph.indptr[v + 1]]] |= bit
        slices = np.concatenate([self.slices, self.slices[self.slices & blockers[v] == 0] | bit])
        return Cut(np.append(self.nodes, v), blockers, slices)

    def chosen(self, mask: int) -> Array:
        return self.nodes[mask >> np.arange(len(self.nodes)) & 1 > 0]

    def blocked(self, mask: int) -> Array:
        return np.flatnonzero(self.blockers & mask)


WHOLE = Cut(np.arange(0), np.arange(0), np.zeros(1, np.int64))
