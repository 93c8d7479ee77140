"""Even holes in claw-free graphs, against NetworkX's chordless cycles."""

import itertools
import random

import networkx as nx
import pytest

import nx_bpw
from benchmarks import graphs
from nx_bpw.classes.atoms import atoms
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


@pytest.mark.slow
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


def ring_with_one_detour(k):
    """Its even holes all pass one place, where two nodes can stand for one."""
    G = graphs.strips(nx.cycle_graph(k), 5)
    near = [[v for v in G if v[:2] == ((0, 1), i)] for i in range(5)]
    G.remove_nodes_from(near[1] + near[2] + near[3])
    G.add_edges_from(itertools.product([0, 1], near[0]))
    G.add_edges_from(itertools.product([5, 6], near[4]))
    G.add_edges_from(
        [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (3, 5), (4, 5), (4, 6), (5, 6)]
    )
    return G


@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.circulant_graph(2002, [1, 2, 3]),
        lambda: nx.circulant_graph(2001, [1, 2]),
        lambda: graphs.circular_interval(2000, 0.006),
        lambda: graphs.strips(nx.Graph([*nx.cycle_graph(201).edges, (0, 100)]), 5),
        lambda: ring_with_one_detour(201),
    ],
)
def test_long_holes_cost_a_few_passes(make, monkeypatch):
    G, squares = graphs.shuffled(make()), []

    def counted(graph, watch):
        squares.append(graph.n**2)
        return atoms(graph, watch)

    monkeypatch.setattr("nx_bpw.classes.rings.atoms", counted)
    assert nx.is_claw_free(G)
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=None)
    hole = G.subgraph(bounds.witness)
    assert bounds.lower == bounds.upper == 2 and len(hole) % 2 == 0
    assert nx.is_connected(hole) and {d for _, d in hole.degree} == {2}
    assert sum(squares) < 12 * len(G) ** 2
