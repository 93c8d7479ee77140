"""Solvers for the planner's list, which take one road whatever it costs."""

import numpy as np

from nx_bpw.planning import costs, planner
from nx_bpw.planning.solvers.chains import Chains
from nx_bpw.planning.solvers.coupling import Coupling
from nx_bpw.planning.solvers.enumeration import Enumeration
from nx_bpw.planning.solvers.glynn import Glynn
from nx_bpw.planning.solvers.matchings import Matchings
from nx_bpw.planning.solvers.optimum import Optimum
from nx_bpw.planning.solvers.pivots import Pivots
from nx_bpw.planning.solvers.planar import Planar
from nx_bpw.planning.solvers.rejection import Rejection
from nx_bpw.planning.solvers.root_tables import RootTables
from nx_bpw.planning.solvers.shuffling import Shuffling
from nx_bpw.planning.solvers.simplicial import Simplicial
from nx_bpw.planning.solvers.tables import Tables
from nx_bpw.planning.solvers.tiny import Tiny
from nx_bpw.sampling.couplings import CliqueCoupling
from nx_bpw.structure.lines import may_be_lines, parts_of

from .sliced_tables import sliced_tables

USUAL = list(planner.SOLVERS)


class NoTables(Tables):
    def build(self, nodes, turn):
        return []


class LateTables(Tables):
    """Only the larger ones, which are tried when chains are slow."""

    def build(self, nodes, turn):
        return super().build(nodes, turn) if turn.rival >= costs.SLOW else []


class FirstTable(Tables):
    """For the component of the first node, which leaves the others to another solver."""

    def build(self, nodes, turn):
        label = parts_of(self.graph).label[nodes]
        first = label == (label[0] if nodes[0] == 0 else -1)
        return super().build(nodes[first], turn)


class SlicedTables(Tables):
    def build(self, nodes, turn):
        in_symbols = self.question.model.symbolic and not self.question.size.is_fixed
        tables = sliced_tables(self.graph.induced(nodes), self.watch, 0 if in_symbols else 3)
        return [table.within(nodes) for table in tables]


class EagerEnumeration(Enumeration):
    def first_bid(self):
        return costs.AT_ONCE if super().first_bid() < costs.NEVER else costs.NEVER


class CouplingOfCliques(Coupling):
    kinds = (CliqueCoupling,)


class ThinPieces(Matchings):
    """It goes first on any graph, and takes paths and cycles too."""

    @property
    def candidates(self):
        return may_be_lines(self.graph)

    def first_bid(self):
        return costs.AT_ONCE


class EveryPiece(ThinPieces):
    """No pieces are put together."""

    def is_thin(self, gates, edges):
        return np.zeros(len(edges), bool)


class LastRootTables(RootTables):
    """For what another solver of perfect matchings leaves."""

    def bid_for(self, work, piece, pieces):
        return 1e15 + work


class LastTables(Tables):
    def first_bid(self):
        return 1e20


def on_pieces(solver):
    return [EveryPiece, solver, LastRootTables, LastTables]


# By the names that the manual gives the solvers. A tilted way also needs the fixture `tilted`.
WAYS = {
    "tables": {
        "whole": [Tables],
        "tiny": [Tiny, Tables],
        "sliced": [SlicedTables],
        "tilted": [Tables],
        "tilted slices": [SlicedTables],
    },
    "pivots": {"alone": [Pivots, LastTables], "and a table": [FirstTable, Pivots, LastTables]},
    "enumeration": {"alone": [EagerEnumeration, NoTables]},
    "optimum": {"alone": [Optimum], "tiny": [Tiny, Optimum]},
    "root tables": {
        "apart": on_pieces(RootTables),
        "together": [ThinPieces, RootTables, LastTables],
    },
    "Kasteleyn": {"alone": on_pieces(Planar)},
    "Glynn": {"alone": on_pieces(Glynn)},
    "rejection": {"alone": on_pieces(Rejection)},
    "shuffling": {"alone": on_pieces(Shuffling)},
    "coupling": {
        "of nodes": [NoTables, Coupling],
        "of cliques": [NoTables, CouplingOfCliques],
        "and a table": [FirstTable, Coupling],
    },
    "chains": {
        "alone": [NoTables, Chains],
        "and a table": [FirstTable, Chains],
        "after summing out": [NoTables, Simplicial, Chains],
    },
}


def instead_of(usual, other):
    """The usual list, with one solver replaced, or left out."""
    return [
        other if solver is usual else solver for solver in USUAL if other or solver is not usual
    ]
