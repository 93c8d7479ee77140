"""What a plan has found so far, and what a solver hands back to it.

All of these are immutable. A solver reads a `State` and returns a `Solved`, from which the plan
makes the next `State`.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..circuits.slices import Table
from ..perfect.pieces import Piece
from ..runtime.jit import Array

NO_NODES = np.arange(0)


class Part(NamedTuple):
    """The answer on some components. The class of the answer says what form its `value` has."""

    nodes: Array
    value: Any
    guarantee: str = "exact"
    size: int | None = None  # how many of the nodes each set has, if the part keeps to a size


class Dear(NamedTuple):
    """A part whose samples will take so long that another solver may do better."""

    nodes: Array
    work: float  # of all the samples
    sweeps: float  # the work of one sample, as the sweeps of one ordinary chain
    bid: float  # at which the part was won. Solvers that bid more have had no turn


class Summed(NamedTuple):
    """The model that is left once some nodes have been summed out."""

    fugacity: Array  # for each node of the question
    saving: float  # the factor by which chains now have less work


class Solved(NamedTuple):
    """The outcome of one attempt. It takes the place of all that was known about its nodes."""

    parts: Sequence[Part] = ()
    tables: Sequence[Table] = ()  # which are read last, since a size ties them to the others
    excluded: Array = NO_NODES  # nodes that are in no set of the wanted size
    root: Piece | None = None  # the open components whose largest sets are perfect matchings
    pieces: Sequence[Piece] = ()  # of that root, which can be solved one by one
    dear: Sequence[Dear] = ()
    summed: Summed | None = None


NOTHING = Solved()


class State(NamedTuple):
    """All that the attempts so far have solved, in the fields of `Solved`, and what is left."""

    rest: Array  # the nodes that are still open, in increasing order
    parts: tuple[Part, ...] = ()
    tables: tuple[Table, ...] = ()
    excluded: Array = NO_NODES
    root: Piece | None = None
    pieces: Mapping[int, Piece] = MappingProxyType({})  # those that are still open, by number
    dear: tuple[Dear, ...] = ()
    summed: Summed | None = None
    # At the end, if samples must be sifted for a size: that size, and the largest one seen.
    target: tuple[int, int] | None = None

    @property
    def size_apart(self) -> int:
        """Return how many nodes each set has in the parts that keep to a size."""
        return sum(part.size or 0 for part in self.parts)

    @property
    def keeps_sizes(self) -> bool:
        """Return whether every part keeps to a size."""
        return all(part.size is not None for part in self.parts)


def nodes_of(tables: Sequence[Table]) -> Array:
    """Return the nodes of all these tables, a table after another."""
    return np.concatenate([NO_NODES, *(table.nodes for table in tables)])
