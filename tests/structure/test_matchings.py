"""Line graphs that are held as their roots."""

import itertools
import math
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy import stats

import nx_bpw
from nx_bpw.structure import lines

from .. import reference as ref
from ..reference import PASS

MULTI = nx.MultiGraph([(3, 1), (1, 3), (1, 2), (2, 0), (0, 3), (0, 1), (2, 4), (5, 6), (2, 4)])


def written(L):
    G = nx.empty_graph(L.nodes)
    G.add_edges_from((e, f) for e, f in itertools.combinations(L, 2) if set(e[:2]) & set(f[:2]))
    return G


@pytest.fixture(params=["written out", "held"])
def form(request, monkeypatch):
    if request.param == "held":
        monkeypatch.setattr(lines, "_LIGHT_DEGREE", 0)
        monkeypatch.setattr(lines, "_LIGHT_EDGES", 0)


def test_nodes_are_the_edges_as_given():
    G = nx.Graph([(9, 2, {"w": 3}), (2, 5), (5, 9)])
    G.graph["edge_default"] = {"w": 2}
    L = nx_bpw.line_graph(G)
    G.edges[9, 2]["w"] = 100
    for each in (L, pickle.loads(pickle.dumps(L))):
        assert isinstance(each, nx_bpw.Graph) and each.nodes == tuple(G.edges) and (2, 9) in each
        assert nx_bpw.independent_set_counts(each, weight="w") == [1, 7]
    L = pickle.loads(pickle.dumps(nx_bpw.line_graph(MULTI)))
    assert L.nodes == tuple(MULTI.edges) and L.number_of_edges() == len(written(L).edges)


@pytest.mark.parametrize("G", [MULTI, nx.Graph(MULTI), MULTI.subgraph([0, 1, 3])], ids=str)
def test_a_snapshot_has_the_matchings_of_its_graph(G):
    snapshot, weight = nx_bpw.from_networkx(G), range(1, 1 + len(G.edges))
    for H in (snapshot, pickle.loads(pickle.dumps(snapshot))):
        assert H.number_of_edges() == len(nx.Graph(G).edges)
        assert nx_bpw.line_graph(H).nodes == tuple(G.edges)
        for options in ({}, {"weight": weight}):
            assert nx_bpw.matching_polynomial(H, **options) == nx_bpw.matching_polynomial(
                G, **options
            )
        with pytest.raises(ValueError, match="from_networkx, which keeps none"):
            nx_bpw.matching_polynomial(H, weight="w")


def test_either_orientation_names_a_node():
    G = nx.path_graph(4)
    L = nx_bpw.line_graph(G)
    marginals = pickle.loads(pickle.dumps(nx_bpw.hardcore_marginals(L, weight={(1, 0): 3})))
    assert marginals[1, 0] == marginals.get((0, 1)) == pytest.approx(2 / 3) and (1, 0) in marginals
    assert nx_bpw.GlauberChain(L, start={(3, 2)}).states.tolist() == [[False, False, True]]
    assert nx_bpw.is_path_decomposition(L, [{(1, 0), (1, 2)}, {(2, 1), (3, 2)}])
    nx.set_edge_attributes(G, {(0, 1): 3}, "w")
    assert nx_bpw.partition_function(L, weight=G.edges(data="w")) == 9
    with pytest.raises(ValueError, match="twice"):
        nx_bpw.partition_function(L, weight={(0, 1): 2, (1, 0): 3})
    with pytest.raises(ValueError, match=r"\(0, 1\) and \(1, 2\) are adjacent"):
        nx_bpw.GlauberChain(L, start={(1, 0), (2, 1)})
    with pytest.raises(ValueError, match="not an attribute of any edge"):
        nx_bpw.partition_function(L, weight="w")


@pytest.mark.parametrize("seed", range(25))
def test_exact_answers_against_the_written_graph(form, seed):
    G = nx.MultiGraph(nx.gnm_random_graph(9, 3 + seed % 12, seed=seed))
    G.add_edges_from(list(G.edges())[: seed % 3])
    L = nx_bpw.line_graph(G)
    H, weight = written(L), [1 + i % 3 for i in range(len(L))]
    for function in (nx_bpw.independent_set_counts, nx_bpw.hardcore_marginals):
        assert function(L, weight=weight) == pytest.approx(function(H, weight=weight))
    assert nx_bpw.hardcore_marginals(L, size=1) == pytest.approx(dict.fromkeys(L, 1 / len(L)))
    bounds = nx_bpw.bipartite_pathwidth_bounds(L)
    assert bounds.lower == bounds.upper == nx.bipartite_pathwidth(H)
    witness = H.subgraph(bounds.witness)
    assert nx.is_bipartite(witness) and nx_bpw.pathwidth(witness)[0] == bounds.lower


@pytest.mark.parametrize("method", ["table", "cftp", "glauber", "mcmc"])
@pytest.mark.parametrize("size", [None, 2])
def test_the_law(form, method, size):
    L = nx_bpw.line_graph(MULTI)
    weight = dict(zip(L, itertools.cycle([1, 2, 0.3, 0, 0.7])))
    law = {S: p for S, p in ref.law(written(L), 0.8, weight).items() if size in (None, len(S))}
    law = {S: p / sum(law.values()) for S, p in law.items()}
    found = nx_bpw.hardcore_samples(L, 0.8, 8000, weight=weight, size=size, method=method, seed=1)
    assert ref.p_value(list(map(frozenset, found)), law) > PASS


def test_a_chain_sweeps_steps_and_resumes():
    L = nx_bpw.line_graph(MULTI)
    chain = nx_bpw.GlauberChain(L, 2, chains=6000, seed=1)
    for move in ("sweep", "step", "sweep"):
        chain = pickle.loads(pickle.dumps(chain))
        getattr(chain, move)(40)
        assert ref.p_value(ref.as_sets(L.nodes, chain.states), ref.law(written(L), 2)) > PASS


def test_matching_polynomials_are_hermite_and_chebyshev():
    x, a, b = sympy.symbols("x a b")
    assert nx_bpw.matching_polynomial(nx.complete_graph(9)) == sympy.hermite_prob(9, x)
    assert nx_bpw.matching_polynomial(nx.path_graph(70)) == sympy.chebyshevu(70, x / 2).expand()
    assert nx_bpw.matching_polynomial(nx.empty_graph(3)) == x**3
    assert nx_bpw.matching_polynomial(nx.MultiGraph([(0, 1), (1, 0)])) == x**2 - 2
    found = nx_bpw.matching_polynomial(nx.path_graph(4), weight={(1, 0): a, (2, 3): b})
    assert found == (x**4 - (a + b + 1) * x**2 + a * b).expand()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "mcmc"])
def test_dense_roots_take_memory_in_proportion_to_their_own_edges(method):
    G = nx.complete_bipartite_graph(20, 400)
    L = nx_bpw.line_graph(G)
    nx.hardcore_sample(nx_bpw.line_graph(nx.complete_graph(70)), seed=1)  # loads the kernels
    nx.hardcore_sample(nx_bpw.line_graph(G), size=20, method=method, seed=1)
    tracemalloc.start()
    samples = nx_bpw.hardcore_samples(L, count=200, size=20, method=method, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * L.number_of_edges() and L._structure._written is None
    assert all(len(S) == 20 and nx.is_matching(G, S) for S in samples)
    assert (
        stats.chisquare(samples.to_numpy().sum(axis=0).reshape(20, 400).sum(axis=0)).pvalue > PASS
    )
    if method == "auto":
        assert samples.guarantee == "exact"
    else:
        assert "claw-free" in samples.diagnostics.single_phase


def test_estimates_on_a_dense_root():
    found = nx_bpw.log_partition_function(nx_bpw.line_graph(nx.complete_graph(64)), eps=0.2, seed=1)
    truth = math.log(sum(ref.matchings_of_complete(64, k) for k in range(33)))
    assert found.low < truth < found.high


def test_a_huge_star_is_answered_or_refused_up_front(config):
    config.memory_limit = 2 * 10**9
    L = nx_bpw.line_graph(nx.star_graph(100_000))
    samples = nx_bpw.hardcore_samples(L, count=50, seed=1)
    assert samples.guarantee == "exact" and len({frozenset(S) for S in samples}) == 50
    assert nx_bpw.independent_set_counts(L) == [1, 100_000]
    assert nx_bpw.hardcore_marginals(L, size="max")[7, 0] == pytest.approx(1e-5)
    assert nx.is_claw_free(L) and nx_bpw.is_fast(L) and nx.bipartite_pathwidth(L) == 1
    nx_bpw.GlauberChain(L, start={(0, 5)}).sweep()
    for refused in (nx_bpw.pathwidth, lambda L: nx_bpw.GlauberChain(L).step()):
        with pytest.raises(nx_bpw.LimitExceeded, match="4,999,950,000 edges"):
            refused(L)


def test_a_few_hubs_are_counted_exactly():
    counts = nx_bpw.independent_set_counts(nx_bpw.line_graph(nx.complete_bipartite_graph(4, 3000)))
    assert counts == [math.comb(4, k) * math.perm(3000, k) for k in range(5)]
    assert np.isclose(
        nx_bpw.log_partition_function(nx_bpw.line_graph(nx.star_graph(999))), math.log(1000)
    )
