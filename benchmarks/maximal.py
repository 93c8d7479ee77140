"""Maximal sets, and the best sets in order."""

import itertools
import random
from functools import partial

import networkx as nx
import numpy as np

import nx_bpw

from . import graphs, peers
from .measure import header, once, outcome, row, seconds, speedup, warm


def _count(G):
    return nx_bpw.partition_function(G, maximal=True)


def _sample(G):
    return nx_bpw.hardcore_samples(G, 1, 1000, maximal=True, seed=1)


def _heaviest(G, size, weight, count):
    ranked = nx_bpw.independent_sets(G, size).ranked(weight)
    return [total for _, total in itertools.islice(ranked, count)]


def _beside(name, call, peer, *args):
    (ours, found), (theirs, expected) = warm(call), peers.run(peer, *args)
    assert theirs is None or found == expected
    row(name, seconds(ours), seconds(theirs), speedup(theirs, ours))


def graphillion():
    """Graphillion gets the nodes row by row, which suits it. Ours are shuffled."""
    header("Work", "nx-bpw", "Graphillion", "Ratio")
    G = nx.convert_node_labels_to_integers(graphs.grid(12))
    H = graphs.shuffled(G)
    name = "Count the maximal sets of the 12 x 12 grid"
    _beside(name, lambda: _count(H), peers.graphillion_maximal, G)
    G, draw = nx.convert_node_labels_to_integers(graphs.grid(10)), random.Random(1)
    nx.set_node_attributes(G, weight := {v: draw.randint(1, 1000) for v in G}, "w")
    H, name = graphs.shuffled(G), "The 100 heaviest sets of the 10 x 10 grid"
    _beside(name, lambda: _heaviest(H, None, "w", 100), peers.graphillion_heaviest, G, weight, 100)


def listing():
    """All the maximal sets as an array, beside a list from `nx.find_cliques` on the complement."""
    header("Graph", "nx-bpw", "nx.find_cliques", "Ratio")
    for name, G in (("50-cycle", nx.cycle_graph(50)), ("G(100, 0.3)", graphs.gnp(100, 0.3))):
        G = graphs.shuffled(G)

        def listed(G=G):
            return len(nx_bpw.independent_sets(G, maximal=True).to_numpy())

        _beside(name, listed, peers.find_cliques, G)


def best_cliques():
    """The number of largest cliques, as `size="max"` on the complement counts them."""
    header("Graph", "nx-bpw", "nx.find_cliques", "Ratio")
    for name, network in (
        ("Geometric, 400 nodes", nx.random_geometric_graph(400, 0.2, seed=1)),
        ("Six communities of 60", nx.planted_partition_graph(6, 60, 0.9, 0.05, seed=1)),
        ("G(200, 0.5)", graphs.gnp(200, 0.5)),
    ):
        G = graphs.shuffled(nx.complement(network))
        _beside(name, partial(nx_bpw.independent_set_count, G, "max"), peers.largest_cliques, G)


def reach():
    """The number of maximal sets, and 1,000 uniform ones, each in one call with shuffled nodes."""
    for G in (graphs.regular(3, 70), graphs.gnp(40, 0.5)):
        _count(G), _sample(G)
    header("Graph", "Count", "1,000 samples")
    for name, G in (
        ("12 x 12 grid", graphs.grid(12)),
        ("16 x 16 grid", graphs.grid(16)),
        ("20 x 20 grid", graphs.grid(20)),
        ("Cubic, 90 nodes", graphs.regular(3, 90)),
        ("Cubic, 120 nodes", graphs.regular(3, 120)),
        ("Cubic, 150 nodes", graphs.regular(3, 150)),
        ("Unit disk, 300 nodes, mean degree 6", graphs.unit_disk(300, 6)),
        ("Tree, 100,000 nodes", nx.random_labeled_tree(100_000, seed=1)),
        ("Matchings of the 10 x 10 grid", graphs.grid_lines(10)),
        ("Matchings of K(20)", graphs.complete_lines(20)),
    ):
        G = graphs.shuffled(G)
        row(name, outcome(*once(_count, G)), outcome(*once(_sample, G)))


def assignments():
    """The best assignments of a matrix of random floats, in order. Making the graph is included."""
    header("Rows", "The best 1,000")
    for n in (16, 20):
        matrix = np.random.default_rng(1).random((n, n))

        def best(matrix=matrix):
            return _heaviest(nx_bpw.line_graph(graphs.of_matrix(matrix)), "perfect", "weight", 1000)

        row(n, seconds(warm(best)[0]))


BENCHMARKS = [graphillion, listing, best_cliques, reach, assignments]
