"""Heaviest sets of line graphs and bipartite graphs."""

import random

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

import nx_bpw
from nx_bpw.classes.lines import maximum_matchings, minimum_cuts
from nx_bpw.runtime.limits import Watch

from .. import reference as ref

RANGES = [(1, 2), (1, 6), (100, 104), (0, 10**12)]  # ties and near ties make the most blossoms


def weight_of(G, chosen, weights):
    assert ref.is_independent(G, ref.as_sets(G, chosen[None])[0])
    return int(weights[chosen].sum())


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_heaviest_matchings_against_networkx(low, high):
    draw = random.Random(high)
    for seed in range(80):
        n = draw.randint(4, 50)
        root = nx.gnm_random_graph(n, draw.randint(n, 4 * n), seed=seed)
        for edge in root.edges.values():
            edge["weight"] = draw.randint(low, high)
        best = sum(root.edges[e]["weight"] for e in nx.max_weight_matching(root))
        L = nx_bpw.line_graph(root)
        weights = np.array([root.edges[e]["weight"] for e in L.nodes])
        chosen = maximum_matchings(L._structure, Watch(), weights)[1]
        assert nx.is_matching(root, set(ref.as_sets(L.nodes, chosen[None])[0]))
        assert weights[chosen].sum() == best


@pytest.mark.parametrize("seed", range(10))
def test_of_parallel_edges_the_heaviest_is_taken(seed):
    root = nx.gnm_random_graph(9, 14, seed=seed)
    G = nx.line_graph(nx.MultiGraph([*root.edges, *list(root.edges)[:6]]))
    weights = np.random.default_rng(seed).integers(1, 50, len(G))
    is_line, chosen = maximum_matchings(nx_bpw.from_networkx(G)._adjacency, Watch(), weights)
    weight = dict(zip(G, weights))
    best = max(sum(map(weight.get, S)) for S in ref.independent_sets(G))
    assert is_line.all() and weight_of(G, chosen, weights) == best


@pytest.mark.parametrize(("low", "high"), [*RANGES[:3], (0, 10**6)])
def test_cuts_against_the_linear_programme(low, high):
    for seed in range(20):
        G = nx.bipartite.gnmk_random_graph(40, 30 + seed, 40 + 10 * seed, seed=seed)
        weights = np.random.default_rng(seed).integers(low, high + 1, len(G))
        solved, chosen = minimum_cuts(nx_bpw.from_networkx(G)._adjacency, Watch(), weights)
        edges = nx.incidence_matrix(G).T
        best = -optimize.linprog(-weights, edges, np.ones(edges.shape[0]), bounds=(0, 1)).fun
        assert solved.all() and weight_of(G, chosen, weights) == round(best)


@pytest.mark.parametrize("seed", range(12))
def test_weights_past_a_machine_word_are_exact(seed):
    draw, root = random.Random(seed), nx.gnm_random_graph(9, 16, seed=seed)
    lines, sides = nx.line_graph(root), nx.bipartite.gnmk_random_graph(6, 7, 20, seed=seed)
    for G, solve in ((lines, maximum_matchings), (sides, minimum_cuts)):
        weight = {v: draw.randint(1, 3) * 10**40 + draw.randint(0, 3) for v in G}
        weights = np.array(list(weight.values()), object)
        solved, chosen = solve(nx_bpw.from_networkx(G)._adjacency, Watch(), weights)
        best = max(sum(map(weight.get, S)) for S in ref.independent_sets(G))
        assert solved.all() and weight_of(G, chosen, weights) == best


@pytest.mark.parametrize(("low", "high"), [*RANGES[1:], (2**50 - 3, 2**50), (2**54, 2**54 + 3)])
def test_assignments_against_blossoms(low, high, monkeypatch):
    """Some edges are missing, some parallel, and the last weights are past what doubles hold."""
    for seed in range(20):
        sides = nx.bipartite.gnmk_random_graph(4, 3 + seed % 4, 10, seed=seed)
        root = nx.MultiGraph(nx.disjoint_union(sides, sides))
        root.add_edges_from(list(sides.edges)[::2])
        L = nx_bpw.line_graph(root)
        weights, totals = np.random.default_rng(seed).integers(low, high + 1, len(L)), set()
        for least in (0, 10**9):
            monkeypatch.setattr("nx_bpw.structure.assignments.LEAST_EDGES", least)
            chosen = maximum_matchings(L._structure, Watch(), weights)[1]
            ends = [end for edge in ref.as_sets(L.nodes, chosen[None])[0] for end in edge[:2]]
            assert len(ends) == len(set(ends))
            totals.add(weights[chosen].sum())
        assert len(totals) == 1


def test_only_the_components_that_are_recognised_are_solved():
    G = nx.disjoint_union_all([nx.star_graph(3), nx.petersen_graph(), nx.complete_graph(4)])
    graph, weights = nx_bpw.from_networkx(G)._adjacency, np.arange(len(G))
    found = [solve(graph, Watch(), weights) for solve in (minimum_cuts, maximum_matchings)]
    assert [np.flatnonzero(flags).tolist() for pair in found for flags in pair] == [
        *([0, 1, 2, 3], [1, 2, 3]),
        *([14, 15, 16, 17], [17]),
    ]
