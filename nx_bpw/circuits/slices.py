"""A table, and its slices: a few nodes are fixed both ways, and one circuit is read many times.

The circuit is that of the graph without those nodes. A slice is an independent set of them. It
gives weight 0 to their neighbours, and its value is multiplied by their own weights.

Such a circuit read on its own gives a wrong answer that looks right. So a table does not show its
circuit. It hands out slices, or a shape that cannot be evaluated, or a circuit that is whole.
"""

import copy
from typing import NamedTuple, cast

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from .circuit import Circuit, best_sums

_NODE_BYTES = 32  # that a table takes for each node, besides its inputs


class Cut(NamedTuple):
    """The nodes that a table fixes, and the ways to fix them. Bit i stands for ``nodes[i]``."""

    nodes: Array  # that are fixed
    blockers: Array  # for each node of the graph, its fixed neighbours; empty if none is fixed
    slices: Array  # for each slice, the fixed nodes that it chooses

    def fixing(self, graph: Adjacency, v: int) -> "Cut":
        """Return this cut with v fixed too. Each slice that leaves v free gains a copy with v."""
        bit = 1 << len(self.nodes)
        blockers = self.blockers.copy() if len(self.nodes) else np.zeros(graph.n, np.int64)
        blockers[graph.indices[graph.indptr[v] : graph.indptr[v + 1]]] |= bit
        with_v = self.slices[self.slices & blockers[v] == 0] | bit
        return Cut(np.append(self.nodes, v), blockers, np.concatenate([self.slices, with_v]))


WHOLE = Cut(np.arange(0), np.arange(0), np.zeros(1, np.int64))


class Slice(NamedTuple):
    """The sets that hold the `chosen` nodes, and a set of the circuit that avoids the `blocked`."""

    circuit: Circuit  # of the nodes that are not fixed
    chosen: Array  # the fixed nodes that are in every set
    blocked: Array  # their neighbours

    def best_sums(self, gains: Array, keep: bool, watch: Watch) -> Array:
        """Return the gates' greatest sums of `gains`, without those of the chosen nodes.

        `keep` is as for `circuit.best_sums`. A blocked node gains -1, so it is never worth taking.
        """
        gains = gains.copy()
        gains[self.blocked] = -1
        return best_sums(self.circuit, gains, keep, watch)[0]


class Table:
    """The partition function of the subgraph on `nodes`, which the circuit numbers from 0.

    A table of `maximal` sets is never sliced, since its sets need their neighbours.
    """

    def __init__(
        self, nodes: Array, circuit: Circuit, cut: Cut = WHOLE, maximal: bool = False
    ) -> None:
        self.nodes = nodes
        self.slices = len(cut.slices)
        self.gates = circuit.gates
        self.bytes = circuit.inputs.nbytes + _NODE_BYTES * len(nodes)
        self._circuit = circuit
        self._cut = cut
        self.maximal = maximal
        self._degrees: Array | None = None
        self.alphas: list[int] | None = None  # each slice's largest size, once it is found

    def within(self, nodes: Array) -> "Table":
        """Return this table in the numbering of a larger graph, in which node i is ``nodes[i]``."""
        table = copy.copy(self)
        table.nodes = nodes[self.nodes]
        return table

    @property
    def shape(self) -> Circuit:
        """Return the layers of each slice, for predictions. It has no inputs."""
        return self._circuit._replace(inputs=cast(Array, None))

    @property
    def whole(self) -> Circuit:
        """Return the circuit of a table that is not sliced."""
        if self.slices > 1:
            raise AssertionError("A sliced table has no circuit that stands for all of it.")
        return self._circuit

    @property
    def masks(self) -> Array:
        """Return, for each slice, a bitset of the fixed nodes that it chooses."""
        return self._cut.slices

    def slice(self, i: int) -> Slice:
        """Return slice i. Slice 0 chooses nothing, and so blocks nothing."""
        cut = self._cut
        mask = self._cut.slices[i]
        chosen = cut.nodes[mask >> np.arange(len(cut.nodes)) & 1 > 0]
        return Slice(self._circuit, chosen, np.flatnonzero(cut.blockers & mask))

    def in_lanes(self, slices: Array) -> tuple[Circuit, Cut]:
        """Return the circuit and a cut with these slices, for a kernel that reads them at once."""
        return self._circuit, self._cut._replace(slices=self._cut.slices[slices])

    def degrees(self, watch: Watch) -> Array:
        """Return, for each layer, the most nodes in a set of any of its gates, in any slice."""
        if self._degrees is None:
            gains = np.ones(len(self.nodes), np.int64)
            self._degrees = best_sums(self._circuit, gains, False, watch)[1]
        return self._degrees
