"""A small stuck place in a large, easy graph is seen, and then weighed."""

import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.chains import diagnostics, vicinities
from nx_bpw.runtime.limits import Watch

SPOTS = nx_bpw.blow_up(nx.cycle_graph(4), [150, 75, 150, 75])
SIDES = nx_bpw.blow_up(nx.complete_bipartite_graph(4, 5), [30] * 9)


def hung(trap, host, edges=1):
    """The trap's nodes are ("trap", i). Its first are joined to the host's. All are shuffled."""
    trap = nx.relabel_nodes(trap, {v: ("trap", i) for i, v in enumerate(trap)})
    nodes, draw = [*trap, *host], random.Random(1)
    G = nx.empty_graph(draw.sample(nodes, len(nodes)))
    G.add_edges_from([*trap.edges, *host.edges])
    G.add_edges_from((nodes[i % len(trap)], v) for i, v in zip(range(edges), host))
    return G


@pytest.mark.parametrize(("trap", "edges"), [(SPOTS, 1), (SIDES, 1), (SIDES, 1000)])
def test_plain_sweeps_refuse(trap, edges, soon):
    G = hung(trap, nx.grid_2d_graph(60, 60), edges)
    with pytest.raises(nx_bpw.ConvergenceError, match=r"one place.*node \('trap'") as caught:
        nx.hardcore_sample(G, 2, method="glauber", seed=1)
    assert caught.value.diagnostics.r_hat > 1.3
    assert caught.value.diagnostics.statistic_traces.shape == (64, 4)


def test_without_the_vicinities_they_would_not(monkeypatch):
    monkeypatch.setattr(diagnostics, "persistence", lambda near, *_: np.zeros(near.total))
    G = hung(SIDES, nx.grid_2d_graph(100, 100))
    samples = nx_bpw.hardcore_samples(G, 1, 64, method="glauber", seed=1)
    assert samples.diagnostics.r_hat < 1.15


def test_persistence_is_a_squared_correlation():
    G = nx.gnm_random_graph(600, 1500, seed=1)
    order = np.random.default_rng(1).permutation(600)
    near = vicinities.vicinities(nx_bpw.from_networkx(G)._adjacency, order, Watch())
    rows = [order[near.nodes(i)].tolist() for i in range(near.total)]
    assert all(sorted(rows[v]) == sorted([v, *G[v]]) for v in G)
    assert all(nx.is_connected(G.subgraph(patch)) for patch in rows[600:]) and rows[600:]
    assert sum(map(len, rows[600:])) == len(set().union(*rows[600:]))
    draw = np.random.default_rng(2).integers
    tallies = (draw(0, 9, (600, 1, 64)) + draw(0, 9, (600, 4, 64))).astype(np.uint8)
    expected = []
    for i in range(near.total):
        counts = tallies[near.nodes(i)].sum(axis=0, dtype=float)
        products = (counts - counts.mean()) @ (counts - counts.mean()).T
        expected.append(((products.sum() / products.trace() - 1) / 3) ** 2)
    assert vicinities.persistence(near, tallies, Watch()) == pytest.approx(expected)
