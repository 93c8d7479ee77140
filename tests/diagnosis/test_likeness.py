"""Frozen sets with many images, which reflections alone would pass off as mixing."""

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks.graphs import torus
from nx_bpw.chains.words import to_words
from nx_bpw.diagnosis import diagnoser, diagnostics, likeness
from nx_bpw.diagnosis.race import Policy
from nx_bpw.runtime.limits import Watch

KEY = np.uint64(4)
PALEY = nx.Graph(nx.paley_graph(41))  # whose 205 largest sets are five orbits of its reflections
LAYERED = nx.cartesian_product(PALEY, nx.petersen_graph())
CLIQUE = nx.complete_graph(5)
FROZEN = {
    "orbits": (PALEY, 1e30, None),
    "orbits that lose a node at times": (PALEY, 300, None),
    "orbits in one layer": (LAYERED, 1, {v: 1e6 if v[1] == 0 else 0.2 for v in LAYERED}),
    "orbits of twins": (nx_bpw.blow_up(PALEY, [16] * 41), 20, None),
    "Latin squares": (
        nx.cartesian_product(nx.cartesian_product(CLIQUE, CLIQUE), CLIQUE),
        1e9,
        None,
    ),
}


@pytest.mark.filterwarnings("ignore:One independent set")
@pytest.mark.parametrize("name", FROZEN)
def test_they_are_refused_and_would_not_be_otherwise(name, only_reflections, soon, monkeypatch):
    monkeypatch.setattr("nx_bpw.diagnosis.scouts._MOST_SWEEPS", 100)
    monkeypatch.setattr("nx_bpw.diagnosis.race._SWEEPS", (256, 2048))
    G, lam, weight = FROZEN[name]
    with pytest.raises(nx_bpw.ConvergenceError):
        nx.hardcore_sample(G, lam, weight=weight, method="mcmc", seed=8)
    monkeypatch.setattr(diagnostics, "unlikeness", lambda *_: (0.0, 0))
    assert nx.hardcore_sample(G, lam, weight=weight, method="mcmc", seed=8)


def test_other_moves_then_reach_every_set(hasty_scouts):
    samples = nx_bpw.hardcore_samples(PALEY, 1e30, 3000, method="mcmc", seed=1)
    assert len(set(map(frozenset, samples))) == 205


def test_a_move_that_refuses_to_turn_is_its_own_inverse_and_leaves_a_crystal():
    G = torus(8)
    graph = nx_bpw.from_networkx(G)._adjacency
    chains = diagnoser.Diagnoser(graph, np.ones(64), Policy(), KEY, Watch())
    whole = likeness._Places(np.array([0, 64]), np.arange(64, dtype=np.int32), np.array([0]))
    move = likeness._Unturning(chains._mirrors.moves[0], whole)
    flags = nx_bpw.hardcore_samples(G, 1, 64, seed=1).to_numpy().copy()
    flags[0] = [sum(v) % 2 for v in G]
    before = to_words(flags)
    for time in range(10):
        words = before.copy()
        move.apply(words, np.array([KEY]), time, 64, Watch())
        assert (words != before).any() and not ((words ^ before) & np.uint64(1)).any()
        move.apply(words, np.array([KEY]), time, 64, Watch())
        assert (words == before).all()


def test_products_of_patterns_are_exact():
    first, second = np.random.default_rng(1).integers(9, size=(2, 20_001, 64), dtype=np.uint8)
    assert (likeness._products(first, second) == first.T.astype(np.int64) @ second).all()
