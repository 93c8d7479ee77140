import random

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

from nx_bpw.graph import as_graph
from nx_bpw.structure.planarity import embedding


def near_planar(seed):
    r = random.Random(seed)
    n = r.randint(5, 50)
    if seed % 2:
        G = nx.gnm_random_graph(n, r.randint(n, n * 8 // 5), seed)
    else:
        triangles = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices.tolist()
        G = nx.Graph((each[i], each[i - 1]) for each in triangles for i in range(3))
        G.remove_edges_from(r.sample(list(G.edges), r.randint(0, n)))
        G.add_edges_from([r.sample(range(n), 2)] * (seed % 4 == 0))
    return G.subgraph(max(nx.connected_components(G), key=len)).copy()


def check(G):
    graph = as_graph(G)._adjacency
    if (found := embedding(graph)) is not None:
        assert (graph.sources[found.turn] == graph.sources).all()
        assert (graph.sources[found.twin] == graph.indices).all()
        turns, faces = (
            nx.Graph(enumerate(x.tolist())) for x in (found.turn, found.turn[found.twin])
        )
        assert nx.number_connected_components(turns) == graph.n
        assert nx.number_connected_components(faces) == graph.m - graph.n + 2
    return found is not None


def test_against_networkx_and_eulers_formula():
    atlas = [G for G in nx.graph_atlas_g()[3:] if nx.is_connected(G)]
    graphs = [*atlas, *map(near_planar, range(300))]
    assert list(map(check, graphs)) == list(map(nx.is_planar, graphs))


def test_a_deep_search_needs_no_recursion():
    assert check(nx.circular_ladder_graph(5000))
