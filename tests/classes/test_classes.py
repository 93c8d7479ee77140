from collections import Counter

import networkx as nx
import pytest
from networkx.algorithms.isomorphism import GraphMatcher

import nx_bpw

from .. import reference as ref

EDGES = {
    "claw": "01 02 03",
    "fork": "01 12 23 24",
    "armchair": "01 12 23 30 04 15 26",
    "stirrer": "01 12 34 45 03 14 25 16",
    "tripod": "01 12 03 34 05 56",
}
PATTERNS = {
    name: nx.Graph(tuple(map(int, e)) for e in text.split()) for name, text in EDGES.items()
}


def contains(G, name):
    return GraphMatcher(G, PATTERNS[name]).subgraph_is_isomorphic()


def is_copy(G, name, nodes):
    found = nx.relabel_nodes(G.subgraph(nodes), {v: i for i, v in enumerate(nodes)})
    return len(found) == len(PATTERNS[name]) and nx.utils.edges_equal(
        found.edges, PATTERNS[name].edges
    )


def check(G):
    for name, find in (("claw", nx_bpw.find_claw), ("fork", nx_bpw.find_fork)):
        nodes = find(G)
        assert is_copy(G, name, nodes) if nodes else not contains(G, name)
    found = nx_bpw.find_fast_obstruction(G)
    assert is_copy(G, *found) if found else not any(contains(G, name) for name in list(EDGES)[2:])


def test_claw_free_graphs_of_the_atlas():
    found = Counter(len(G) for G in nx.graph_atlas_g() if nx.is_claw_free(G))
    assert [found[n] for n in range(1, 8)] == [1, 2, 4, 10, 26, 85, 302]  # OEIS A086991


@pytest.mark.slow
def test_the_atlas_against_the_subgraph_matcher():
    for G in nx.graph_atlas_g():
        check(G)


@pytest.mark.parametrize("seed", range(30))
def test_random_graphs_with_twins(seed):
    G = nx.gnp_random_graph(9, 0.2 + seed / 50, seed=seed)
    for v in (0, 0, 1):
        G.add_edges_from([(len(G), u) for u in [*G[v], *[v] * (v % 2)]])
    check(G)
    G.add_nodes_from(range(20, 60))  # sparse enough for the lists rather than the matrix
    assert nx.is_claw_free(G) != contains(G, "claw")


@pytest.mark.parametrize("padding", [0, 3000])
def test_hubs_and_large_cliques(padding):
    G = nx.disjoint_union(nx.complete_graph(150), nx.complete_graph(170))
    G.add_edges_from([(-1, v) for v in G])
    G.add_nodes_from(range(1000, 1000 + padding))
    assert nx.is_claw_free(G)
    G.remove_edge(318, 319)
    assert is_copy(G, "claw", nx_bpw.find_claw(G))


@pytest.mark.slow
def test_large_sparse_graphs():
    n = 100_000
    for G in (nx.star_graph(n), nx.wheel_graph(n)):
        G = nx_bpw.from_networkx(G)
        assert not nx.is_claw_free(G) and nx_bpw.is_fork_free(G) and nx_bpw.is_fast(G)
    ladder = nx.ladder_graph(n // 2)
    assert is_copy(ladder, "fork", nx_bpw.find_fork(ladder))
    assert nx_bpw.is_fast(ladder)
    ladder.add_edge(n // 4, -1)
    assert is_copy(ladder, *nx_bpw.find_fast_obstruction(ladder))
    assert nx_bpw.is_fork_free(ref.crown(40))
