"""Exact counting."""

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import header, mean_speedup, once, outcome, row, seconds, speedup, warm


def ganak():
    """Nodes are shuffled. Our times include the conversion and the search for an order. Both
    ratios are to Ganak's bare count."""
    cases = {
        "Grid 14 x 14": graphs.grid(14),
        "Grid 18 x 18": graphs.grid(18),
        "King 16 x 16": graphs.king(16),
        "Line graph of K16": graphs.complete_lines(16),
        "Cubic, 100 nodes": graphs.regular(3, 100),
        "Cubic, 150 nodes": graphs.regular(3, 150),
        "G(100, 0.3)": graphs.gnp(100, 0.3),
        "Unit disk, 500 nodes, degree 8": graphs.unit_disk(500, 8),
    }
    header("Graph", "Ganak", "Count", "Ratio", "Polynomial", "Ratio")
    counts, polynomials = [], []
    for name, G in cases.items():
        G = graphs.shuffled(G)
        peer, theirs = peers.run(peers.ganak, G)
        count, ours = warm(nx_bpw.partition_function, G)
        whole, polynomial = warm(nx.independence_polynomial, G)
        assert theirs in (None, ours) and polynomial.subs("x", 1) == ours
        counts.append((peer, count))
        polynomials.append((peer, whole))
        ratios = speedup(peer, count), speedup(peer, whole)
        row(name, seconds(peer), seconds(count), ratios[0], seconds(whole), ratios[1])
    row("Geometric mean", "", "", mean_speedup(counts), "", mean_speedup(polynomials))


def small_trees():
    """`independent_set_counts` on each of the 3,159 trees with 14 nodes."""
    trees = list(nx.nonisomorphic_trees(14))
    peer, theirs = peers.run(peers.igraph_counts, trees)
    elapsed, ours = warm(lambda: list(map(nx_bpw.independent_set_counts, trees)))
    assert theirs in (None, ours)
    header("nx-bpw", "igraph's enumeration", "Ratio")
    row(seconds(elapsed), seconds(peer), speedup(peer, elapsed))


def reach():
    """One call each, within the default limits, with nodes shuffled."""
    count, polynomial = nx_bpw.partition_function, nx.independence_polynomial
    cases = [
        ("Count, grid 26 x 26", count, lambda: graphs.grid(26)),
        ("Polynomial, grid 20 x 20", polynomial, lambda: graphs.grid(20)),
        ("Polynomial, tree of 10,000", polynomial, lambda: nx.random_labeled_tree(10**4, seed=1)),
        ("Count, path of 1,000,000", count, lambda: nx.path_graph(10**6)),
        ("Polynomial, line graph of K20", polynomial, lambda: graphs.complete_lines(20)),
        ("Count, 5-regular, 1,000 nodes", count, lambda: graphs.regular(5, 1000)),
    ]
    header("Work", "Time")
    for name, function, make in cases:
        row(name, outcome(*once(function, graphs.shuffled(make()))))


def cubic():
    """The polynomial of random cubic graphs, until the default limits refuse."""
    nx.independence_polynomial(graphs.regular(3, 120))  # loads the kernels
    header("Nodes", "Time")
    for n in range(160, 300, 10):
        elapsed, result = once(nx.independence_polynomial, graphs.shuffled(graphs.regular(3, n)))
        row(n, outcome(elapsed, result))
        if isinstance(result, Exception):
            break


BENCHMARKS = [ganak, small_trees, reach, cubic]
