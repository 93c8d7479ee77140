import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from suitesparse_graphblas import lib

import nx_bpw
from nx_bpw.chains.products import Panels

from .. import reference as ref
from ..reference import PASS

WEIGHTS = [None, {0: 3, 1: 2, 3: 0}, {0: 0.25, 2: 4.5, 4: 0.5}]


def sets_of(chain):
    return ref.as_sets(chain.nodes, chain.states)


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("lam", [0.4, 2.5])
def test_steps_follow_the_exact_transition_matrix(lam, weight):
    G = nx.bull_graph()
    states, P = ref.transition_matrix(G, lam, weight)
    chain = nx_bpw.GlauberChain(G, lam, weight=weight, chains=30_000, start={4}, seed=1)
    law = np.eye(len(states))[states.index(frozenset({4}))]
    for k in (1, 2, 4):
        chain.step(k)
        law = law @ np.linalg.matrix_power(P, k)
        assert ref.p_value(sets_of(chain), dict(zip(states, law))) > PASS
        assert ref.p_value(sets_of(chain), dict(zip(states, law @ P))) < PASS
    chain.step(1500)
    assert ref.p_value(sets_of(chain), ref.law(G, lam, weight)) > PASS


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_sampler_runs_a_fixed_number_of_steps(weight):
    G = nx.bull_graph()
    states, P = ref.transition_matrix(G, 1.5, weight)
    samples = nx_bpw.hardcore_samples(G, 1.5, 20_000, weight=weight, steps=4, seed=2)
    assert (samples.method, samples.guarantee, samples.diagnostics) == ("glauber", "none", None)
    assert ref.p_value(samples, dict(zip(states, np.linalg.matrix_power(P, 4)[0]))) > PASS


@pytest.mark.slow
@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("lam", [0.7, 1, 2])
@pytest.mark.parametrize("G", [nx.petersen_graph(), nx.wheel_graph(9), nx.empty_graph(5)])
def test_sweeps_reach_the_hard_core_law(G, lam, weight):
    chain = nx_bpw.GlauberChain(G, lam, weight=weight, chains=20_001, seed=3)
    chain.sweep(400)
    assert ref.p_value(sets_of(chain), ref.law(G, lam, weight)) > PASS
    assert ref.p_value(sets_of(chain), ref.law(G, 1.15 * lam, weight)) < PASS


@pytest.mark.parametrize("leaves", [3, 4, 5, 16, 256, 65_536])
def test_a_hub_stays_blocked_whatever_its_degree(leaves):
    G = nx.star_graph(leaves)
    chain = nx_bpw.GlauberChain(G, 1e9, chains=70, start=range(1, leaves + 1), seed=1)
    chain.sweep(3)
    assert not chain.states[:, 0].any() and chain.states[:, 1:].mean() > 0.9999


def test_a_hub_has_its_exact_chance():
    chain = nx_bpw.GlauberChain(nx.star_graph(300), 0.004, weight={0: 500}, chains=20_000, seed=1)
    chain.sweep(200)
    assert stats.binomtest(chain.states[:, 0].sum(), 20_000, 2 / (2 + 1.004**300)).pvalue > PASS


@pytest.mark.parametrize("lam", [0, 1e-9])
def test_a_tiny_fugacity_empties_the_set(lam):
    chain = nx_bpw.GlauberChain(nx.path_graph(50), lam, chains=100, start=range(0, 50, 2), seed=1)
    chain.sweep()
    assert not chain.states.any()


def test_density_on_a_large_line_graph():
    G = nx.line_graph(nx.grid_2d_graph(70, 70))
    chain = nx_bpw.GlauberChain(G, chains=200, seed=1)
    chain.sweep(60)
    assert chain.states.mean() == pytest.approx(0.1613, abs=5e-4)
    assert all(ref.is_independent(G, S) for S in sets_of(chain)[::67])


def test_sweeps_check_neighbours_by_the_graphblas_product(monkeypatch):
    real = Panels.matrices

    def emptied(self):
        matrices = real(self)
        for matrix in matrices:
            lib.GrB_Matrix_clear(matrix.gb_obj[0])
        return matrices

    monkeypatch.setattr(Panels, "matrices", emptied)
    chain = nx_bpw.GlauberChain(nx.complete_graph(4), 1e9, seed=1)
    chain.sweep()
    assert chain.states.all()


def test_a_run_does_not_depend_on_how_it_is_cut():
    whole, cut = (nx_bpw.GlauberChain(nx.petersen_graph(), chains=130, seed=4) for _ in range(2))
    whole.step(10)
    whole.sweep(6)
    for k in (3, 0, 7):
        cut.step(k)
    for k in (1, 0, 5):
        cut.sweep(k)
    assert (whole.states == cut.states).all()
    assert repr(cut) == "GlauberChain(nodes=10, lam=1, chains=130, steps=10, sweeps=6)"


@pytest.mark.parametrize("move", ["step", "sweep"])
def test_lam_can_be_set(move):
    G, weight = nx.bull_graph(), {0: 3}
    chain = nx_bpw.GlauberChain(G, 0, weight=weight, chains=10_000, seed=1)
    for lam in (0.3, 3):
        chain.step()
        chain.sweep()
        before, chain.lam = chain.states, lam
        assert chain.lam == lam and (chain.states == before).all()
        getattr(chain, move)(600)
        assert ref.p_value(sets_of(chain), ref.law(G, lam, weight)) > PASS
    for bad in (-1, "2", 1e305, 10**400):
        with pytest.raises((ValueError, TypeError), match="lam"):
            chain.lam = bad
    assert pickle.loads(pickle.dumps(chain)).lam == 3


def test_starts():
    G = nx.path_graph(4)
    states = np.array([[1, 0, 1, 0], [0, 1, 0, 0]], bool)
    chain = nx_bpw.GlauberChain(G, chains=2, start=states)
    chain.states[:] = False
    chain.sweep(0)
    assert (chain.states == states).all() and chain.states.dtype == bool
    assert sets_of(nx_bpw.GlauberChain(G, chains=2, start=np.array([0, 3]))) == [{0, 3}] * 2


@pytest.mark.parametrize(
    ("kwargs", "words"),
    [
        ({"start": {0, 1}}, "0 and 1 are adjacent"),
        ({"start": np.ones((1, 4), bool)}, "not an independent set"),
        ({"start": {9}}, "9, which is not a node"),
        ({"start": np.zeros((2, 4), bool)}, "shape"),
        ({"start": np.full((1, 4), 2)}, "True and False"),
        ({"start": {0}, "weight": {0: 0}}, "weight is 0"),
        ({"chains": 0}, "chains"),
    ],
)
def test_bad_starts(kwargs, words):
    with pytest.raises((ValueError, nx.NodeNotFound), match=words):
        nx_bpw.GlauberChain(nx.path_graph(4), **kwargs)
