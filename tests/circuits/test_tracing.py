"""A heaviest set is traced from any whole table, one of maximal sets included."""

import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.circuits.circuit import EITHER
from nx_bpw.maximal import tables
from nx_bpw.optimum.tracing import heaviest_in
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..maximal.conftest import by_any_tree, by_pivots


@pytest.mark.parametrize(("scale", "dtype"), [(1, np.int64), (10**30, object)])
@pytest.mark.parametrize("build", [by_any_tree, by_pivots])
def test_a_heaviest_maximal_set(build, scale, dtype, monkeypatch):
    monkeypatch.setattr(tables, "_EASY", (0, 0))
    monkeypatch.setattr(tables, "compile_connected", build)
    has_either_layer = False
    lacks_an_input_a = False
    for seed in range(30):
        G = nx.gnp_random_graph(9, 0.3, seed)
        maximal = [set(S) for S in ref.independent_sets(G) if nx.is_dominating_set(G, S)]
        watch = Watch()
        graph = nx_bpw.from_networkx(G)._adjacency
        found = tables.maximal_tables(graph, np.ones(len(G), bool), watch)
        for circuit in (table.whole for table in found):
            has_either_layer |= EITHER in circuit.node
            lacks_an_input_a |= -1 in circuit.inputs[: 2 * circuit.gates - 2 : 2]
        draw = random.Random(seed)
        for low, high in (-5, 5), (-9, -1), (0, 3):
            weights = np.array([scale * draw.randint(low, high) for _ in G], dtype)
            chosen = {v for table in found for v in heaviest_in(table, weights, watch).tolist()}
            assert chosen in maximal
            assert weights[list(chosen)].sum() == max(weights[list(S)].sum() for S in maximal)
    assert lacks_an_input_a
    assert has_either_layer or build is by_pivots
