"""Sliced tables of graphs that are small enough for brute force."""

import math

import numpy as np

from nx_bpw.circuits.slices import WHOLE, Table
from nx_bpw.circuits.tables import along
from nx_bpw.structure.adjacency import components, hubs_first
from nx_bpw.structure.lines import explicit


def sliced_tables(graph, watch, fixed=3):
    """Return a table for each component, which fixes up to so many of its hubs."""
    graph = explicit(graph, watch)
    tables = []
    parts = components(graph)
    for nodes in parts.members(range(parts.total)):
        own = graph.induced(nodes)
        cut = WHOLE
        for v in hubs_first(own.degrees)[: min(fixed, own.n - 1)]:
            cut = cut.fixing(own, v)
        others = np.setdiff1d(np.arange(own.n), cut.nodes)
        order = np.arange(len(others), dtype=np.int32)
        circuit = along(own.induced(others), order, 100, math.inf, watch)
        tables.append(Table(nodes, circuit.renamed(others), cut))
    return tables
