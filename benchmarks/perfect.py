"""Perfect matchings: permanents, hafnians, tilings and permutations."""

import math
import random
import statistics

import networkx as nx
import numpy as np

import nx_bpw

from . import graphs, peers
from .measure import header, once, outcome, row, seconds, speedup, warm


def _shuffled(G):
    """With its edges' attributes."""
    H = nx.empty_graph(random.Random(0).sample(list(G), len(G)))
    H.add_edges_from(G.edges(data=True))
    return H


def _count(G, **options):
    return nx_bpw.independent_set_count(nx_bpw.line_graph(G), "perfect", **options)


def _logarithm(G):
    return nx_bpw.log_independent_set_count(nx_bpw.line_graph(G), "perfect", method="exact").value


def _marginals(G, **options):
    return nx_bpw.hardcore_marginals(
        nx_bpw.line_graph(G), size="perfect", method="exact", **options
    )


def _samples(G, count=1):
    found = nx_bpw.hardcore_samples(nx_bpw.line_graph(G), count=count, size="perfect", seed=1)
    assert found.guarantee == "exact"
    return found


def _of_matrix(function, matrix):
    G = graphs.of_matrix(matrix) if function == "perm" else nx.from_numpy_array(np.triu(matrix, 1))
    return _count(_shuffled(G), weight="weight", n_jobs=1)


def thewalrus():
    """Matrices of floats, on one thread each. Our time includes making the graph."""
    draw = np.random.default_rng(1)
    header("Work", "nx-bpw", "thewalrus", "Ratio", "Relative difference")
    for name, function, matrix in (
        *((f"Permanent, n = {n}", "perm", draw.random((n, n))) for n in (12, 16, 20, 28, 30)),
        ("Permanent of both signs, n = 28", "perm", draw.normal(size=(28, 28))),
        ("Hafnian, n = 30", "hafnian", draw.random((30, 30))),
        ("Hafnian of both signs, n = 30", "hafnian", draw.normal(size=(30, 30))),
    ):
        matrix = matrix if function == "perm" else matrix + matrix.T
        ours, value = warm(_of_matrix, function, matrix)
        theirs, other = peers.run(peers.thewalrus, function, matrix)
        difference = "" if other is None else f"{abs(other / value - 1):.0e}"
        row(name, seconds(ours), seconds(theirs), speedup(theirs, ours), difference)


def counts():
    """One call each. Those of floats have weights between 0 and 1, and the others are exact."""
    nx_bpw.precompile()
    draw, weighted = np.random.default_rng(1), {"weight": "weight"}
    header("Count", "Time")
    for name, G, options in (
        ("Zeros and ones, n = 28", graphs.of_matrix(draw.integers(2, size=(28, 28))), {}),
        ("The 6-cube", nx.hypercube_graph(6), {}),
        ("Permutations of 1 to 35 by divisibility", graphs.divisors(35), {}),
        ("C540", graphs.leapfrog(graphs.fullerene(3)), {}),
        *((f"{n} x {n} grid", nx.grid_2d_graph(n, n), {}) for n in (60, 150)),
        *(
            (f"Permanent of floats, n = {n}", graphs.of_matrix(draw.random((n, n))), weighted)
            for n in (34, 35, 36, 37)
        ),
        (
            "Hafnian of floats, n = 36",
            nx.from_numpy_array(np.triu(draw.random((36, 36)), 1)),
            weighted,
        ),
    ):
        row(name, outcome(*once(_count, _shuffled(G), **options)))


def planar():
    """One call each. The error is against the closed form."""
    nx_bpw.precompile()
    angles = 4 * np.cos(np.pi * np.arange(1, 301) / 301) ** 2
    sums = np.add.outer(np.arange(60), np.arange(60)).ravel() + 1
    header("Graph", "Nodes", "ln Z", "Its error", "Marginals", "One sample")
    for name, G, truth in (
        ("Triangular lattice", graphs.triangular(100, 100), None),
        ("Hexagon of side 60", graphs.hexagon(60), math.fsum(np.log1p(60 / sums))),
        (
            "300 x 300 grid",
            nx.grid_2d_graph(300, 300),
            math.fsum(np.log(np.add.outer(angles, angles)).flat) / 4,
        ),
        *(
            (f"Aztec diamond of order {n}", graphs.aztec(n), n * (n + 1) / 2 * math.log(2))
            for n in (60, 200)
        ),
    ):
        runs = [once(call, _shuffled(G)) for call in (_logarithm, _marginals, _samples)]
        error = "" if truth is None else f"{abs(runs[0][1] - truth):.0e}"
        first, *others = (outcome(*run) for run in runs)
        row(name, f"{len(G):,}", first, error, *others)


def permutations():
    """Exact samples, in one call each."""
    nx_bpw.precompile()
    draw, santa = np.random.default_rng(1), 1 - np.eye(500, dtype=int)
    santa[np.arange(500)[:, None], draw.integers(500, size=(500, 3))] = 0
    header("Work", "Time")
    for name, matrix, count in (
        ("One derangement of 1,000", 1 - np.eye(1000, dtype=int), 1),
        ("100 Secret Santas of 500, with three exclusions each", santa, 100),
        ("100 in a random half of K(100, 100)", draw.integers(2, size=(100, 100)), 100),
    ):
        row(name, outcome(*once(_samples, _shuffled(graphs.of_matrix(matrix)), count)))


def pairings():
    """One exact pairing of people who each lack some partners, beside building the line graph."""
    nx_bpw.precompile()
    header("People", "Exclusions each", "Sample", "`line_graph`", "Ratio")
    for people, exclusions in ((346, 0), (700, 0), (1000, 3), (1000, 20), (1000, 30)):
        G = nx.complete_graph(people)
        G.remove_edges_from(nx.random_regular_graph(exclusions, people, seed=1).edges)
        G = _shuffled(G)
        building = []
        sampling = []
        for seed in range(5):  # each on a new line graph, which remembers nothing
            elapsed, L = once(nx_bpw.line_graph, G)
            building.append(elapsed)
            elapsed, found = once(nx_bpw.hardcore_samples, L, size="perfect", seed=seed)
            sampling.append(elapsed)
            assert found.guarantee == "exact"
        ours = statistics.median(sampling)
        theirs = statistics.median(building)
        row(f"{people:,}", exclusions, seconds(ours), seconds(theirs), speedup(theirs, ours))


def other_sizes():
    """Exact answers on line graphs without `size="perfect"`. One call each, with nodes shuffled."""
    nx_bpw.precompile()
    header("Work", "Time")
    for name, G, call in (
        (
            "Exact marginals of all matchings of K(16, 16)",
            nx.complete_bipartite_graph(16, 16),
            lambda G: nx_bpw.hardcore_marginals(nx_bpw.line_graph(G), method="exact"),
        ),
        (
            "One tiling of the 100 x 100 grid",
            nx.grid_2d_graph(100, 100),
            lambda G: nx.hardcore_sample(nx_bpw.line_graph(G), size="max", seed=1),
        ),
    ):
        row(name, outcome(*once(call, graphs.shuffled(G))))


BENCHMARKS = [thewalrus, counts, planar, permutations, pairings, other_sizes]
