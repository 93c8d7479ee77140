"""Readers take the either layers and the gates without an input a of circuits of maximal sets."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from flint import fmpz

import nx_bpw
from nx_bpw.circuits.circuit import EITHER
from nx_bpw.counting import direct, floating, grouped, scaled
from nx_bpw.maximal.tables import maximal_tables
from nx_bpw.runtime.limits import Watch

G = nx.balanced_tree(2, 3)
G.remove_nodes_from([12, 13, 14])
SETS = list(map(frozenset, nx.find_cliques(nx.complement(G))))
WEIGHTS = np.arange(len(G)) % 3 + 1


def mass(S):
    return math.prod(WEIGHTS[list(S)].tolist())


@pytest.fixture(scope="module")
def circuit():
    [table] = maximal_tables(nx_bpw.from_networkx(G)._adjacency, np.ones(len(G), bool), Watch())
    circuit = table.whole.renamed(table.nodes)
    assert circuit.is_tree and EITHER in circuit.node
    assert -1 in circuit.inputs[: 2 * (circuit.gates - 1) : 2]
    return circuit


@pytest.mark.parametrize("factor", [1e-3, 0.25, 1.0])
def test_the_value_less_one(circuit, factor):
    total = sum(mass(S) * factor ** len(S) for S in SETS)
    found = floating.excess(circuit, scaled.from_floats(WEIGHTS * factor), Watch())
    assert found == pytest.approx(total - 1, rel=1e-12)


def test_big_numbers_count_no_empty_set(circuit):
    fractions = [(fmpz(w), 1) for w in WEIGHTS.tolist()]
    assert direct.evaluate(circuit, list(G), fractions, fmpz(1), direct.Sizes(1), Watch()) == 0


@pytest.mark.parametrize("factor", [1.0, 1e-200])
def test_draws_for_a_group(circuit, factor):
    """The odd chains may not take node 3. At the tiny factor, every weight of a set underflows."""
    reader = grouped.GroupReader(circuit)
    space = grouped.scratch_for([reader])
    allowed = np.full(len(G), 2**64 - 1, np.uint64)
    allowed[3] = 0x5555555555555555
    seen = [Counter(), Counter()]
    for key in np.arange(100, dtype=np.uint64):
        words = reader.draw(WEIGHTS * factor, allowed, key, space, Watch())[0].tolist()
        for chain in range(64):
            seen[chain % 2][frozenset(v for v in G if words[v] >> chain & 1)] += 1
    for counts, sets in zip(seen, [SETS, [S for S in SETS if 3 not in S]]):
        least = min(map(len, sets))
        masses = np.array([mass(S) * factor ** (len(S) - least) for S in sets])
        expected = counts.total() * masses / masses.sum()
        assert counts.keys() <= set(sets)
        assert (abs([counts[S] for S in sets] - expected) <= 5 * np.sqrt(expected)).all()
