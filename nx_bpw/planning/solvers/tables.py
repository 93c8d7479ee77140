"""The solver that builds tables. `reading.py` reads the answer from them."""

import math

import numpy as np

from ...circuits.search import GATE_PRICE
from ...circuits.slices import Table
from ...circuits.tables import larger_tables, tables_on
from ...perfect.pieces import Piece
from ...runtime.jit import Array
from ...structure.lines import Structure, parts_of
from .. import answers, costs, reading
from ..question import TABLE_METHODS
from ..state import Solved, State, Summed
from .base import Solver, Turn


def _small_or_tree_like(graph: Structure) -> Array:
    """Return the nodes of the components on which a search for tables costs little."""
    parts = parts_of(graph)
    sizes = parts.sizes
    degrees = np.bincount(parts.label, graph.degrees)
    is_cheap = (sizes <= costs.FEW_NODES) | (degrees <= costs.TREE_LIKE_DEGREE * sizes)
    return np.flatnonzero(is_cheap[parts.label])


class Tables(Solver):
    """Bids just over the work for which it has failed, since it has no other prediction."""

    wants = reading.WANTS - {answers.INDEPENDENCE_NUMBER}
    methods = TABLE_METHODS
    _failed_on: Summed | None = None  # the model of the last attempt, if nodes were summed out

    def first_bid(self) -> float:
        """Return the work of tables on the easiest graph."""
        return costs.TABLES_SET_UP

    def bid(self, state: State) -> float:
        """Return just over the work that has failed, or more on a root that others suit better."""
        if state.summed is not self._failed_on:  # what is left is a new graph
            return self.first_bid()
        if state.root is None:
            return self.work
        return max(self.work, self._bid_on_root(state.root))

    def _bid_on_root(self, root: Piece) -> float:
        """Return the least bid beside the solvers of perfect matchings.

        Tables can still beat those on a root that is like a tree.
        """
        search = costs.SEARCH_WORK_AN_EDGE * root.lines.n
        steps = min(root.lines.n / root.lines.roots - 1, costs.MOST_SEARCH_STEPS)
        most = max(costs.MOST_SEARCH_SHARE * costs.AFFORDABLE, costs.SEARCH_GROWTH * search)
        work = min(search * costs.SEARCH_GROWTH**steps, most)
        return costs.before_chains(work, root, self.question)

    def attempt(self, turn: Turn) -> Solved:
        """Return the tables that fit in the work of the rival bid."""
        self.work = math.nextafter(turn.rival, math.inf)
        self._failed_on = turn.state.summed
        return Solved(tables=self.build(self._worth_trying(turn), turn))

    def _worth_trying(self, turn: Turn) -> Array:
        """Return the open nodes, less those on which even the search for tables would lose."""
        nodes = turn.state.rest
        dense = [piece.nodes for piece in turn.state.pieces.values() if piece.is_dense]
        if dense:
            nodes = np.setdiff1d(nodes, np.concatenate(dense), assume_unique=True)
        draws_few = self.question.draws and self.question.samples < costs.FEW_SAMPLES
        if draws_few and turn.rival < costs.AFFORDABLE and len(nodes) > costs.FEW_NODES:
            nodes = nodes[_small_or_tree_like(self.graph.induced(nodes))]
        return nodes

    def build(self, nodes: Array, turn: Turn) -> list[Table]:
        """Return tables for those components among `nodes` that fit in the work of the turn."""
        if turn.is_last_chance:
            return larger_tables(self.graph, nodes, self.watch)[0]
        use = reading.use_for(self.question, may_slice=turn.rival >= costs.SLICING)
        return tables_on(self.graph, nodes, turn.rival / GATE_PRICE, self.watch, use=use)[0]
