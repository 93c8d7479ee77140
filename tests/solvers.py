"""Solvers for the planner's list, which take one road whatever it costs."""

import math

import numpy as np

from nx_bpw.planning import planner
from nx_bpw.planning.plan import SLOW
from nx_bpw.planning.solvers.chains import Chains
from nx_bpw.planning.solvers.coupling import Coupling
from nx_bpw.planning.solvers.enumeration import Enumeration
from nx_bpw.planning.solvers.glynn import Glynn
from nx_bpw.planning.solvers.matchings import Matchings
from nx_bpw.planning.solvers.optimum import Optimum
from nx_bpw.planning.solvers.planar import Planar
from nx_bpw.planning.solvers.rejection import Rejection
from nx_bpw.planning.solvers.root_tables import RootTables
from nx_bpw.planning.solvers.simplicial import Simplicial
from nx_bpw.planning.solvers.tables import Tables
from nx_bpw.planning.solvers.tiny import Tiny
from nx_bpw.sampling.couplings import CliqueCoupling
from nx_bpw.structure.lines import parts_of

from .sliced_tables import sliced_tables

USUAL = list(planner.SOLVERS)


class NoTables(Tables):
    def build(self, nodes, work):
        return [], nodes


class LateTables(Tables):
    """Only the larger ones, which are tried when chains are slow."""

    def build(self, nodes, work):
        return super().build(nodes, work) if work >= SLOW else ([], nodes)


class FirstTable(Tables):
    """For the component of the first node, which leaves the others to another solver."""

    def build(self, nodes, work):
        label = parts_of(self.plan.graph).label[nodes]
        first = label == (label[0] if nodes[0] == 0 else -1)
        return super().build(nodes[first], work)[0], nodes[~first]


class SlicedTables(Tables):
    def build(self, nodes, work):
        fixed = 0 if self.question.model.symbolic and self.question.size is None else 3
        tables = sliced_tables(self.plan.graph.induced(nodes), self.watch, fixed)
        return [table.within(nodes) for table in tables], np.arange(0)


class TiltedTables(Tables):
    """Every size under the largest is treated as a middle one."""

    def has_short_bands(self, size, depth, keep):
        return False


class TiltedSlices(TiltedTables, SlicedTables):
    pass


class EagerEnumeration(Enumeration):
    def bid(self):
        return 0.0 if super().bid() < math.inf else math.inf


class CouplingOfCliques(Coupling):
    kinds = (CliqueCoupling,)


class EveryPiece(Matchings):
    """It goes first on any graph, and no pieces are put together."""

    thin = 0, 0

    def bid(self):
        return math.inf if self.question.size is None else 0.0


class ThinPieces(EveryPiece):
    thin = Matchings.thin


class LastRootTables(RootTables):
    """For what another solver of perfect matchings leaves."""

    def _bid_for(self, work, piece):
        return 1e15 + work


class LastTables(Tables):
    def bid(self):
        return 1e20


def on_pieces(solver):
    return [EveryPiece, solver, LastRootTables, LastTables]


# By the names that the manual gives the solvers.
WAYS = {
    "tables": {
        "whole": [Tables],
        "tiny": [Tiny, Tables],
        "sliced": [SlicedTables],
        "tilted": [TiltedTables],
        "tilted slices": [TiltedSlices],
    },
    "enumeration": {"alone": [EagerEnumeration, NoTables]},
    "optimum": {"alone": [Optimum], "tiny": [Tiny, Optimum]},
    "root tables": {
        "apart": on_pieces(RootTables),
        "together": [ThinPieces, RootTables, LastTables],
    },
    "Kasteleyn": {"alone": on_pieces(Planar)},
    "Glynn": {"alone": on_pieces(Glynn)},
    "rejection": {"alone": on_pieces(Rejection)},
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
