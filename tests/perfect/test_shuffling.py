"""Random pairings of a nearly complete graph, by shuffling and rejecting."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.perfect.pieces import reduced
from nx_bpw.perfect.weights import merged
from nx_bpw.planning.solvers import shuffling
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..reference import PASS
from ..solvers import WAYS
from . import roots
from .test_brute_force import p_value


def people(count, exclusions):
    """A complete graph in which each node lacks so many partners."""
    G = nx.complete_graph(count)
    G.remove_edges_from(nx.random_regular_graph(exclusions, count, seed=1).edges)
    return G


def lopsided():
    """Node 0 has two partners and the others nearly all, so pairing greedily would be biased."""
    G = nx.complete_graph(8)
    G.remove_edges_from([(0, v) for v in range(3, 8)] + [(1, 3), (1, 4), (5, 6)])
    return G


@pytest.fixture
def forced(solvers):
    solvers(WAYS["shuffling"]["alone"][:2])


@pytest.mark.parametrize(
    "G", [nx.complete_graph(6), lopsided(), nx.disjoint_union(people(6, 1), nx.complete_graph(4))]
)
def test_samples_have_the_law_with_weights_and_parallel_edges(G, forced):
    assert p_value(G, "rejection") > PASS


def test_a_sampler_that_keeps_every_edge_fails(forced, monkeypatch):
    def wrong(pairs, *args, draw=shuffling._draw):
        draw(pairs._replace(chance=np.ceil(pairs.chance)), *args)

    monkeypatch.setattr(shuffling, "_draw", wrong)
    assert p_value(lopsided(), "rejection") < PASS


def test_pairs_may_be_ruled_out_by_given_or_by_weight(forced):
    G = nx.complete_graph(8)
    found = roots.samples(G, 2000, given={(0, 1): True, (2, 3): False}, weight={(4, 5): 0})
    allowed = [M for M in roots.perfect_matchings(G) if (0, 1) in M and not M & {(2, 3), (4, 5)}]
    assert ref.p_value(found, dict.fromkeys(allowed, 1 / len(allowed))) > PASS


def test_a_sample_does_not_depend_on_its_batch():
    L = nx_bpw.line_graph(people(60, 3))
    piece = reduced(np.arange(len(L)), L._structure, Watch()).piece
    sampler = shuffling.ShufflingSampler(piece, merged(piece, np.zeros(len(L))), Watch())
    key = np.uint64(1)
    assert (sampler.draw(key, 0, 9, Watch())[5:] == sampler.draw(key, 5, 4, Watch())).all()


@pytest.mark.parametrize("exclusions", [0, 3, 10])
def test_the_pilots_find_the_share_of_trials_that_get_through(exclusions):
    """It tends to e^(-d / 2) as the nodes grow in number."""
    allowed = nx.to_numpy_array(people(200, exclusions), dtype=np.int32)
    pairs = shuffling._Pairs(allowed - 1, np.array([1.0, 0.0]))
    keys = np.arange(200, dtype=np.uint64)
    found = Watch().run(0, shuffling._mean_success, pairs, keys, np.arange(200), np.ones(200, bool))
    assert math.log(found) == pytest.approx(-exclusions / 2, rel=0.05)


def test_the_planner_shuffles_many_people():
    """One ruled-out pair leaves each other partner of its ends as likely."""
    G = nx.complete_graph(100)
    G.remove_edge(0, 1)
    L = nx_bpw.line_graph(G)
    samples = nx_bpw.hardcore_samples(L, 1, 2000, size="perfect", seed=1)
    assert (samples.method, samples.guarantee) == ("rejection", "exact")
    assert all(nx.is_perfect_matching(G, samples[i]) for i in range(10))
    partners = samples.to_numpy()[:, [0 in edge for edge in samples.nodes]].sum(axis=0)
    assert len(partners) == 98 and stats.chisquare(partners).pvalue > PASS


@pytest.mark.parametrize("line_graph", [nx_bpw.line_graph, nx.line_graph])
def test_each_spelling_is_shuffled(line_graph):
    L = line_graph(people(44, 3))
    for options in ({"size": "max"}, {"size": 22}, {"size": 22, "maximal": True}):
        assert nx_bpw.hardcore_samples(L, seed=1, **options).method == "rejection"


def test_weights_that_shuffling_would_seldom_keep_go_to_another_solver():
    G = nx.complete_graph(20)
    assert roots.samples(G, 1, weight={(0, 1): 1e6}).method == "table"
