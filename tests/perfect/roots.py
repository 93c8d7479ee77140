"""Roots with known answers, and brute force. No answer here comes from the library."""

import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np

import nx_bpw
from benchmarks.graphs import triangular


def perfect_matchings(G):
    """As sets of edges, which are named as ``G.edges`` names them."""
    edges, found = list(G.edges), [(frozenset(), frozenset())]
    for v in G:
        own = [edge for edge in edges if v in edge[:2]]
        found = [(M, met) for M, met in found if v in met] + [
            (M | {edge}, met.union(edge[:2]))
            for M, met in found
            for edge in own
            if met.isdisjoint(edge[:2])
        ]
    return [M for M, _ in found]


def largest_matchings(G):
    found = [(frozenset(), frozenset())]
    for edge in G.edges:
        found += [(M | {edge}, met.union(edge[:2])) for M, met in found if met.isdisjoint(edge[:2])]
    size = max(len(M) for M, _ in found)
    return [M for M, _ in found if len(M) == size]


def masses(matchings, weight=None):
    found = {M: math.prod(Fraction((weight or {}).get(e, 1)) for e in M) for M in matchings}
    return {M: mass for M, mass in found.items() if mass}


def law(masses):
    total = sum(masses.values())
    return {M: float(mass / total) for M, mass in masses.items()}


def chances(G, masses):
    found = law(masses)
    return np.array([sum(p for M, p in found.items() if edge in M) for edge in G.edges])


def log(value):
    return math.log(value.numerator) - math.log(value.denominator)


def random_root(seed):
    """Up to twelve nodes: planar, bipartite or neither, with bridges and parallel edges."""
    r = random.Random(seed)
    kind, n = seed % 5, r.choice([4, 6, 7, 8, 8, 10, 10])
    if kind == 0:
        G = nx.gnp_random_graph(min(n, 8), r.uniform(0.3, 0.9), seed=seed)
    elif kind == 1:
        G = nx.bipartite.random_graph(n // 2, n - n // 2, r.uniform(0.4, 0.9), seed=seed)
    elif kind == 2:
        G = triangular(3, 4)
    elif kind == 3:
        G = nx.grid_2d_graph(3, 4)
    else:  # blocks, joined by a bridge or two
        G = nx.disjoint_union(*(nx.wheel_graph(k) for k in r.choice([(4, 4), (5, 5), (4, 6)])))
        G.add_edges_from((r.randrange(4), len(G) - 1 - r.randrange(4)) for _ in range(2))
    G = nx.MultiGraph(shuffled(G, seed))
    G.remove_edges_from(r.sample(list(G.edges), min(r.randrange(4), G.size())))
    G.add_edges_from(r.sample(list(G.edges()), min(r.choice([0, 0, 3]), G.size())))
    return G


def shuffled(G, seed=1):
    r, H = random.Random(seed), nx.Graph()
    H.add_nodes_from(r.sample(list(G), len(G)))
    H.add_edges_from(r.sample(list(G.edges(data=True)), G.size()))
    return H


def permanent(matrix):
    """Ryser's formula, exactly."""
    matrix = np.vectorize(Fraction, [object])(matrix)
    subsets = itertools.product([False, True], repeat=len(matrix))
    return sum((-1) ** S.count(False) * matrix[:, S].sum(axis=1).prod() for S in subsets)


def macmahon(side):
    pairs = itertools.product(range(1, side + 1), repeat=2)
    return math.prod(Fraction(i + j + side - 1, i + j - 1) for i, j in pairs)


def log_of_grid(m, n):
    """Kasteleyn's product."""
    a, b = (4 * np.cos(np.pi * np.arange(1, k + 1) / (k + 1)) ** 2 for k in (m, n))
    return math.fsum(np.log(a[:, None] + b).ravel()) / 4


def count(G, **options):
    return nx_bpw.independent_set_count(nx_bpw.line_graph(G), "perfect", **options)


def logarithm(G, **options):
    found = nx_bpw.log_independent_set_count(nx_bpw.line_graph(G), "perfect", **options)
    assert found.guarantee == "exact"
    return found.value


def marginals(G, **options):
    found = nx_bpw.hardcore_marginals(nx_bpw.line_graph(G), size="perfect", **options)
    assert found.guarantee == "exact"
    return found.to_numpy()


def samples(G, count, size="perfect", **options):
    L = nx_bpw.line_graph(G)
    return nx_bpw.hardcore_samples(L, count=count, size=size, seed=1, **options)
