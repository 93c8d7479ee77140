"""`nx.max_weight_clique`, beside NetworkX's own. `.ci/run` also runs NetworkX's tests of it."""

import itertools
import logging
import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw

from .oracle import ATLAS, DRAWS


def weighted(G, kind, seed=0):
    G, draw = G.copy(), random.Random(seed)
    nx.set_node_attributes(G, {v: DRAWS[kind](draw) - 2 * (kind == "ties") for v in G}, "weight")
    return G


def check(G, *weight, best=None):
    nodes, total = nx.max_weight_clique(G, *weight, backend="bpw")
    own = [1 if weight == (None,) else G.nodes[v]["weight"] for v in nodes]
    assert type(nodes) is list and type(total) is int
    assert all(u != v and G.has_edge(u, v) for u, v in itertools.combinations(nodes, 2))
    assert total == sum(own) and min(own, default=1) > 0
    assert total == (best or nx.max_weight_clique(G, *weight, backend="networkx")[1])


def test_the_atlas():
    for seed, G in enumerate([nx.Graph(), *ATLAS[::2]]):
        check(weighted(G, list(DRAWS)[seed % 4], seed))


@pytest.mark.parametrize("kind", DRAWS)
def test_random_graphs(kind):
    for G in (
        nx.gnp_random_graph(90, 0.4, seed=1),
        nx.gnp_random_graph(40, 0.9, seed=1),
        nx.powerlaw_cluster_graph(300, 8, 0.7, seed=1),
        nx.ring_of_cliques(3, 70),
    ):
        check(weighted(G, kind))


def test_a_nearly_complete_core_beside_a_sparse_graph():
    G = nx.disjoint_union(nx.complement(nx.grid_2d_graph(15, 15)), nx.ring_of_cliques(500, 4))
    G.add_edges_from((v, 225 + v) for v in range(225))
    check(G, None, best=113)
    nx.set_node_attributes(G, {v: 1 if v < 225 else 29 for v in G}, "weight")
    check(G, best=4 * 29)


def test_a_large_sparse_graph_needs_no_complement_and_has_no_time_limit(config):
    config.memory_limit, config.time_limit = 1_000_000, 1e-9
    check(nx.wheel_graph(50_000), None, best=3)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_loops_parallel_edges_and_views(kind):
    G = weighted(kind([(0, 0), (0, 1), (0, 1), (1, 2), (2, 2), (0, 2), (2, 3), (4, 4)]), "spread")
    edges = list(G.edges)
    for H in (G, G.subgraph([0, 2, 3, 4])):
        check(H), check(H, None)
    assert list(G.edges) == edges
    with pytest.raises(nx.NetworkXError, match="self-loop"):
        nx.is_claw_free(G, backend="bpw")


@pytest.mark.parametrize("backend", ["bpw", "networkx"])
def test_the_same_weights_are_refused(backend):
    G = nx.path_graph(2)
    G.graph["node_default"], G.nodes[0]["weight"] = {"weight": 1}, True
    with pytest.raises(KeyError, match="Node 1"):
        nx.max_weight_clique(G, backend=backend)
    for G.nodes[1]["weight"] in (2.0, "2", np.int64(2), None):
        with pytest.raises(ValueError, match="node 1"):
            nx.max_weight_clique(G, backend=backend)
    G.nodes[1]["weight"] = 0
    assert nx.max_weight_clique(G, backend=backend) == ([0], 1)
    with pytest.raises(nx.NetworkXNotImplemented):
        nx.max_weight_clique(nx.DiGraph(G), backend=backend)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_priority_or_a_snapshot_is_enough_and_new_weights_are_seen(caplog):
    G = weighted(nx.path_graph(3), "ones")
    with caplog.at_level(logging.DEBUG, "networkx"), nx.config(backend_priority=["bpw"]):
        assert nx.max_weight_clique(G)[1] == 2
        G.nodes[2]["weight"] = 5
        assert nx.max_weight_clique(G) == ([1, 2], 6)
    assert caplog.text.count("Using backend 'bpw' for call to 'max_weight_clique'") == 2
    assert nx.max_weight_clique(nx_bpw.from_networkx(G)) == ([1, 2], 6)
    assert nx.max_weight_clique(nx_bpw.line_graph(nx.star_graph(4)), None)[1] == 4
