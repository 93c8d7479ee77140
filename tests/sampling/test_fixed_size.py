import networkx as nx
import numpy as np
import pytest

import nx_bpw

from .. import reference as ref
from ..reference import PASS
from ..solvers import Tables

G = nx.disjoint_union(nx.line_graph(nx.wheel_graph(6)), nx.path_graph(4))  # alpha is 5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "exact", "table", "tilted", "cftp", "glauber"])
@pytest.mark.parametrize("weight", [None, {0: 3, 4: 0.5, 11: 2, 7: 0}])
@pytest.mark.parametrize("size", [1, 3, 5])
def test_the_law_at_each_size(size, weight, method, solvers, request):
    if method == "tilted":
        request.getfixturevalue("tilted")
        solvers([Tables])
        method = "table"
    samples = nx_bpw.hardcore_samples(G, 1, 3000, size=size, weight=weight, method=method, seed=1)
    assert samples.guarantee == ("diagnosed" if method == "glauber" else "exact")
    assert len(samples) == 3000 and ref.p_value(samples, ref.law(G, 1, weight, size)) > PASS


def test_sizes_are_shared_out_between_tables():
    dense = nx.complement(nx.gnm_random_graph(70, 100, seed=1))
    H = nx.disjoint_union_all([dense, nx.complete_graph(14), nx.path_graph(3)])
    samples = nx_bpw.hardcore_samples(H, 1, 30_000, size=2, weight={84: 9}, seed=1)
    assert ref.p_value(samples, ref.law(H, 1, {84: 9}, 2)) > PASS


def test_stopping_a_chain_at_the_size_would_be_biased():
    H = nx.path_graph(5)
    chain, first = nx_bpw.GlauberChain(H, chains=6000, seed=1), {}
    for _ in range(200):
        chain.step()
        states = chain.states
        for i in np.flatnonzero(states.sum(axis=1) == 2):
            first.setdefault(i, states[i])
    law = ref.law(H, size=2)
    assert ref.p_value(ref.as_sets(H, np.array(list(first.values()))), law) < PASS
    assert (
        ref.p_value(nx_bpw.hardcore_samples(H, 1, 6000, size=2, method="glauber", seed=1), law)
        > PASS
    )


@pytest.mark.parametrize("method", ["auto", "cftp", "glauber"])
def test_lam_has_no_effect(method):
    sets = [nx.hardcore_sample(G, lam, size=3, method=method, seed=1) for lam in (0, 1, 50)]
    assert sets[0] == sets[1] == sets[2]
    assert nx.hardcore_sample(G, size=0, method=method) == set()


@pytest.mark.parametrize("method", ["auto", "table", "cftp", "glauber"])
def test_an_impossible_size(method):
    with pytest.raises(ValueError, match="more than 5 nodes"):
        nx.hardcore_sample(G, size=6, method=method)
    with pytest.raises(ValueError, match="cannot be reached"):
        nx.hardcore_sample(nx.Graph(), size=1, method=method)


def test_matchings_of_a_large_grid():
    H = nx.line_graph(nx.grid_2d_graph(50, 50))
    S = nx.hardcore_sample(H, size=1000, seed=1)
    assert len(S) == 1000 and ref.is_independent(H, S)
    with pytest.raises(ValueError, match="more than 1250"):
        nx.hardcore_sample(H, size=1251)


def test_a_size_that_is_merely_not_reached(config, counted_clock):
    config.time_limit = 0.5
    H = nx.random_regular_graph(3, 1000, seed=1)
    with pytest.raises(nx_bpw.LimitExceeded, match="largest size seen") as caught:
        nx.hardcore_sample(H, size=480, seed=1)
    assert 300 < caught.value.largest_size < 480
