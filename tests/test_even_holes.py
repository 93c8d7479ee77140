"""Even holes in claw-free graphs, against NetworkX's chordless cycles."""

import itertools
import random

import networkx as nx
import pytest

import nx_bpw
from benchmarks import graphs
from nx_bpw.classes.rings import find_even_hole
from nx_bpw.runtime.limits import Watch


def check(G):
    graph = nx_bpw.from_networkx(G)
    hole = find_even_hole(graph._adjacency, Watch())
    even = any(len(cycle) % 2 == 0 for cycle in nx.chordless_cycles(G))
    assert (hole is not None) == even
    if even:
        H = G.subgraph(graph.nodes[v] for v in hole)
        assert len(H) % 2 == 0 and nx.is_isomorphic(H, nx.cycle_graph(len(H)))
    return even


def without_triangles(n, draw):
    G = nx.empty_graph(n)
    for u, v in draw.sample(list(itertools.combinations(G, 2)), draw.randint(n // 2, 2 * n)):
        if not set(G[u]) & set(G[v]):
            G.add_edge(u, v)
    return G


def loose_ring(draw):
    G = graphs.ring_of_cliques(draw.choice([5, 5, 7, 6]))
    G.remove_nodes_from(draw.sample(list(G), 3))
    extra = draw.choice(list(nx.non_edges(G)))
    return G if not nx.is_claw_free(H := nx.Graph([*G.edges, extra])) else H


KINDS = {
    "circular interval": lambda draw: graphs.circular_interval(
        draw.randint(10, 18), draw.uniform(0.12, 0.3), draw.getrandbits(30)
    ),
    "complement of triangle-free": lambda draw: nx.complement(
        without_triangles(draw.randint(5, 9), draw)
    ),
    "strips": lambda draw: graphs.strips(
        nx.gnm_random_graph(5, draw.randint(4, 6), seed=draw), draw.randint(2, 3), draw.random()
    ),
    "rings": loose_ring,
}


@pytest.mark.parametrize("kind", KINDS)
def test_random_claw_free_graphs(kind):
    outcomes = []
    for seed in range(120):
        G = graphs.shuffled(KINDS[kind](random.Random(seed)), seed)
        assert nx.is_claw_free(G)
        outcomes.append(check(G))
        assert nx.bipartite_pathwidth(G) == 1 + outcomes[-1]
    assert 5 < sum(outcomes) < 115


def test_every_small_claw_free_graph():
    assert sum(map(check, filter(nx.is_claw_free, nx.graph_atlas_g()[1:]))) > 100


@pytest.mark.parametrize(("k", "size"), [(21, 3), (101, 4), (102, 4), (167, 3), (600, 3)])
def test_large_rings(k, size):
    G = graphs.shuffled(graphs.ring_of_cliques(k, size))
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=None)
    assert bounds.lower == bounds.upper == 2 - k % 2
    assert nx.is_bipartite(witness := G.subgraph(bounds.witness))
    assert nx_bpw.pathwidth(witness)[0] == bounds.lower
