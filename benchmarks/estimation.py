"""Approximate counting."""

import math

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import header, mean_speedup, once, outcome, row, seconds, speedup, warm

_HARD_SQUARES = 1.5030480824753322  # OEIS A085850


def _matchings(n, k):
    return math.factorial(n) // (2**k * math.factorial(k) * math.factorial(n - 2 * k))


def large():
    """At delta = 0.01, against the hard-square constant and the closed forms for matchings."""
    whole, by_size = nx_bpw.log_partition_function, nx_bpw.log_independent_set_count
    K40 = graphs.complete_lines(40)
    cases = [
        ("Torus 64 x 64", whole, (_torus(64),), 0.1, 64**2 * math.log(_HARD_SQUARES)),
        ("Torus 100 x 100", whole, (_torus(100),), 0.05, 100**2 * math.log(_HARD_SQUARES)),
        (
            "Matchings of K40",
            whole,
            (K40,),
            0.1,
            math.log(sum(_matchings(40, k) for k in range(21))),
        ),
        ("Those of size 17", by_size, (K40, 17), 0.1, math.log(_matchings(40, 17))),
    ]
    by_size(graphs.grid(5), 3, method="mcmc")
    header("Work", "eps", "Error", "Time")
    for name, function, args, eps, truth in cases:
        elapsed, found = once(function, *args, eps=eps, delta=0.01, seed=1)
        error = "" if isinstance(found, Exception) else f"{found.value - truth:+.3f}"
        row(name, eps, error, outcome(elapsed, found))


def _torus(n):
    return nx.grid_2d_graph(n, n, periodic=True)


def approxmc():
    """`method="mcmc"` beside ApproxMC, both at eps = 0.1 and delta = 0.01. It gets 60 s."""
    cases = {
        "Grid 5 x 5": graphs.grid(5),
        "Grid 6 x 6": graphs.grid(6),
        "Cubic, 40 nodes": graphs.regular(3, 40),
        "G(50, 0.2)": graphs.gnp(50, 0.2),
        "Karate club": nx.karate_club_graph(),
    }
    header("Graph", "nx-bpw", "ApproxMC", "Ratio")
    pairs = []
    for name, G in cases.items():
        G = graphs.shuffled(G)
        peer = peers.run(peers.approxmc, G, 0.1, 0.01, cap=60)[0]
        ours = warm(nx_bpw.log_partition_function, G, eps=0.1, delta=0.01, method="mcmc", seed=1)[0]
        pairs.append((peer, ours))
        row(name, seconds(ours), seconds(peer), speedup(peer, ours))
    row("Geometric mean", "", "", mean_speedup(pairs))


def coverage():
    """How many of 200 seeds miss the exact answer, at delta = 0.05, forced to `"mcmc"`."""
    karate = nx.karate_club_graph()
    cases = {
        "Grid 10 x 10": (graphs.grid(10), 1.0, None, 25),
        "Line graph of K10, lam = 3": (graphs.complete_lines(10), 3.0, None, 5),
        "Karate club, weighted": (karate, 0.7, {v: 0.5 + v % 4 for v in karate}, 10),
        "Cubic, 80 nodes, lam = 0.02": (graphs.regular(3, 80), 0.02, None, 2),
        "Path of 3, lam = 2,000": (nx.path_graph(3), 2000.0, None, 2),
        "Cycle of 14, weights 1e-6 to 1e6": (
            nx.cycle_graph(14),
            1.0,
            {v: 10.0 ** (3 * (v % 5) - 6) for v in range(14)},
            6,
        ),
    }
    header("Graph", "ln Z", "ln N_size", "Marginals")
    for name, (G, lam, weight, size) in cases.items():
        misses = []
        for function, argument in (
            (nx_bpw.log_partition_function, lam),
            (nx_bpw.log_independent_set_count, size),
        ):
            truth = function(G, argument, weight=weight, method="exact").value
            runs = [function(G, argument, weight=weight, method="mcmc", seed=s) for s in range(200)]
            misses.append(sum(not run.low <= truth <= run.high for run in runs))
        exact = nx_bpw.hardcore_marginals(G, lam, weight=weight, method="exact")
        runs = [
            nx_bpw.hardcore_marginals(G, lam, eps=0.005, weight=weight, method="mcmc", seed=s)
            for s in range(200)
        ]
        row(name, *misses, sum(any(abs(run[v] - exact[v]) > 0.005 for v in G) for run in runs))


BENCHMARKS = [large, approxmc, coverage]
