import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.structure.adjacency import Adjacency
from nx_bpw.theory import paths
from nx_bpw.widths import component

from .. import reference as ref
from ..reference import PASS


def formula(n, lam, eps, p, alpha):
    logs = alpha * math.log(n * lam) + 1 + math.log(1 / eps)
    return 2 * math.e * alpha * n ** (p + 1) * lam**p * (1 + max(lam, 1 / lam)) * logs


@pytest.mark.parametrize("lam", [0.5, 1, Fraction(7, 2)])
def test_the_formula(lam):
    G = nx.petersen_graph()
    assert nx_bpw.mixing_time_bound(G, lam) == math.ceil(formula(10, lam, 0.01, 2, 4))
    assert nx_bpw.mixing_time_bound(G, lam, 0.2, p=3, alpha=5) == math.ceil(
        formula(10, lam, 0.2, 3, 5)
    )
    weight = {0: 3, 1: 2.0}
    assert nx_bpw.mixing_time_bound(G, lam, weight=weight) == math.ceil(
        formula(13, lam, 0.01, 2, 4)
    )


def test_the_bound_never_overflows():
    bound = nx_bpw.mixing_time_bound(nx.path_graph(1000), 10, p=500, alpha=500)
    expected = math.log(formula(1000, 10, 0.01, 0, 500)) + 500 * math.log(10**4)
    assert type(bound) is int and math.log(bound) == pytest.approx(expected, rel=1e-14)


def test_upper_bounds_are_found_on_a_large_graph():
    G = nx.line_graph(nx.grid_2d_graph(50, 50))
    assert nx_bpw.mixing_time_bound(G) == nx_bpw.mixing_time_bound(G, p=2, alpha=1250)


def test_the_work_for_p_is_fixed_on_a_dense_graph_too(monkeypatch):
    """Measuring one order takes 3,000 branches for each node, and a round has ten orders."""
    searches = []
    make = component.LightOrders
    monkeypatch.setattr(
        component, "LightOrders", lambda *a: searches.append(make(*a)) or searches[-1]
    )
    G = nx.gnp_random_graph(400, 0.3, seed=1)
    assert nx_bpw.mixing_time_bound(G) <= nx_bpw.mixing_time_bound(G, p=100)
    assert 0 < sum(search._state.counters[0] for search in searches) < 30_000


@pytest.mark.parametrize(
    ("kwargs", "words"),
    [({"lam": 0.2}, "lam >= e/n"), ({"p": 1}, "p >= 2"), ({"weight": {0: 1.5}}, "whole-number")],
)
def test_the_hypothesis_that_fails_is_named(kwargs, words):
    with pytest.raises(ValueError, match=words):
        nx_bpw.mixing_time_bound(nx.petersen_graph(), **kwargs)


@pytest.mark.parametrize("weight", [None, {0: 3}])
@pytest.mark.parametrize("lam", [1, 6])
def test_the_bound_is_at_least_the_mixing_time(lam, weight):
    for G in [*nx.graph_atlas_g()[4:209:5], nx.complete_bipartite_graph(4, 4)]:
        states, P = ref.transition_matrix(G, lam, weight)
        law = ref.law(G, lam, weight)
        reached = np.linalg.matrix_power(P, nx_bpw.mixing_time_bound(G, lam, weight=weight))[0]
        assert np.abs(reached - [law[S] for S in states]).sum() / 2 <= 0.01


@pytest.mark.parametrize("size", [None, 1])
def test_eps_runs_the_theorem(size):
    G, weight = nx.path_graph(3), {0: 2}
    kwargs = {"weight": weight, "size": size, "eps": 0.01, "seed": 1}
    samples = nx_bpw.hardcore_samples(G, 1, 800, method="glauber", **kwargs)
    assert (samples.method, samples.guarantee) == ("glauber", "bounded")
    assert ref.p_value(samples, ref.law(G, 1, weight, size)) > PASS
    assert nx_bpw.hardcore_samples(G, **kwargs).guarantee == "exact"


def test_eps_refuses_with_the_number_of_steps():
    G = nx.cycle_graph(100)
    with pytest.raises(nx_bpw.LimitExceeded, match=f"{nx_bpw.mixing_time_bound(G):,} steps"):
        nx.hardcore_sample(G, method="glauber", eps=0.01)


def check_paths(G):
    sets, decoded = ref.independent_sets(G), {}
    independent, width = set(sets), ref.bipartite_pathwidth(G)
    snapshot = nx_bpw.from_networkx(G)
    for X, Y in itertools.product(sets, repeat=2):
        path = nx_bpw.canonical_path(snapshot, X, Y)
        assert (path[0].state, path[-1].state, path[-1].encoding) == (X, Y, X)
        assert len(path) == len(X ^ Y) + 1
        for here, there in itertools.pairwise(path):
            Z, W, R = here.state, here.encoding, here.remembered
            assert len(Z ^ there.state) == 1 and {Z, W} <= independent
            assert here.bag >= R and len(here.bag) <= width + 1
            assert Z & W == X & Y and R == (X ^ Y) - (Z ^ W)
            assert decoded.setdefault((Z, there.state, W, R), (X, Y)) == (X, Y)


def remembered(function):
    """For a function of an `Adjacency`, and perhaps of some of its nodes."""
    results = {}

    def once(graph, *nodes):
        key = tuple((array.dtype, array.tobytes()) for array in (*graph, *nodes))
        if key not in results:
            results[key] = function(graph, *nodes)
        return results[key]

    return once


@pytest.mark.slow
@pytest.mark.parametrize("n", range(1, 7))
def test_canonical_paths_on_all_small_graphs(n, monkeypatch):
    """The pairs of sets share few subgraphs, so each is made and split into components once."""
    monkeypatch.setattr(Adjacency, "induced", remembered(Adjacency.induced))
    monkeypatch.setattr(paths, "components", remembered(paths.components))
    for G in nx.graph_atlas_g()[:209]:
        if len(G) == n:
            check_paths(G)


def test_canonical_paths_need_independent_sets():
    with pytest.raises(ValueError, match="Y is not an independent set"):
        nx_bpw.canonical_path(nx.path_graph(3), {0}, {1, 2})


@pytest.mark.parametrize("seed", range(12))
def test_the_blow_up_keeps_the_polynomial_and_claw_freeness(seed):
    G = nx.gnp_random_graph(6, 0.5, seed=seed)
    weight = {v: 1 + (v + seed) % 3 for v in G}
    H = nx_bpw.blow_up(G, weight)
    assert set(H) == {(v, i) for v in G for i in range(weight[v])}
    assert ref.counts(H) == ref.counts(G, weight)
    assert nx.is_claw_free(H) == nx.is_claw_free(G)
    with pytest.raises(ValueError, match="node 0 has weight 1/2"):
        nx_bpw.blow_up(G, {0: Fraction(1, 2)})
