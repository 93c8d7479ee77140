"""Tables of a whole graph's maximal sets: one for all easy components, and one for each other."""

from functools import partial

import numpy as np

from ..circuits.circuit import EITHER, Circuit
from ..circuits.layout import lay_out
from ..circuits.slices import Table
from ..circuits.tables import Found, easy_order, remembered, split_off_easy
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.elimination import elimination_tree
from .search import along, compile_connected

_GROWTH = 2.5  # of a layer's gates, with each node in its bag
_EASY = 100, 3e4  # the most gates of an easy component: for each node, and besides


class NoSetError(Exception):
    """No maximal set is left, or none of the size that is wanted."""


def _compile(graph: Adjacency, choosable: Array, watch: Watch) -> tuple[list[Table], Array]:
    """Return the tables of `maximal_tables`, and an empty array for the nodes that got none."""
    names = np.cumsum(choosable) - 1
    found = Found(np.inf, watch)

    def add(nodes: Array, circuit: Circuit) -> None:
        """Keep the circuit of these nodes as a table that numbers the choosable ones alone.

        A node that is never chosen gets an either layer, whose gates have no input b.
        """
        if not circuit.start[1]:
            raise NoSetError
        own = choosable[nodes]
        circuit = circuit.renamed(np.where(own, np.cumsum(own) - 1, EITHER))
        found.add(Table(names[nodes[own]], circuit, maximal=True))

    def build(nodes: Array, order: Array, gates: float) -> Circuit | None:
        """Return the one circuit of the easy components."""
        part = graph.induced(nodes)
        layout = lay_out(part, order, elimination_tree(part, order), watch)
        return along(part, choosable[nodes], layout, gates, watch)

    order, bound = easy_order(graph, _GROWTH, watch)
    easy, hard = split_off_easy(graph, order, bound, _EASY, build)
    if easy:
        add(*easy)
    for nodes in hard:
        add(nodes, compile_connected(graph.induced(nodes), choosable[nodes], watch))
    return found.result()


def maximal_tables(graph: Adjacency, choosable: Array, watch: Watch) -> list[Table]:
    """Return tables of the maximal sets that hold `choosable` nodes only.

    Each component must have a choosable node, and the tables number those nodes alone. Raise
    `NoSetError` if there is no such set.
    """
    make = partial(_compile, graph, choosable, watch)
    return remembered(graph, np.packbits(choosable).tobytes(), make, watch)[0]
