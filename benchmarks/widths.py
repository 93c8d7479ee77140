"""Pathwidth and bipartite pathwidth."""

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import header, mean_speedup, once, outcome, row, seconds, speedup, warm


def sage():
    """`pathwidth` beside Sage's `vertex_separation`, with nodes shuffled. Sage gets 30 s."""
    cases = {
        "Grid 8 x 8": graphs.grid(8),
        "Grid 9 x 9": graphs.grid(9),
        "Cubic, 60 nodes": graphs.regular(3, 60),
        "Cubic, 70 nodes": graphs.regular(3, 70),
        "4-regular, 50 nodes": graphs.regular(4, 50),
        "6-regular, 50 nodes": graphs.regular(6, 50),
        "G(50, 0.15)": graphs.gnp(50, 0.15),
        "G(60, 0.2)": graphs.gnp(60, 0.2),
        "G(80, 0.4)": graphs.gnp(80, 0.4),
        "Queen 9 x 9": graphs.queen(9),
        "Queen 10 x 10": graphs.queen(10),
    }
    header("Graph", "Width", "nx-bpw", "Sage", "Ratio")
    pairs = []
    for name, G in cases.items():
        G = graphs.shuffled(G)
        peer, theirs = peers.run(peers.sage_pathwidth, G, cap=30)
        elapsed, (width, _) = warm(nx_bpw.pathwidth, G)
        assert theirs in (None, width)
        pairs.append((peer, elapsed))
        row(name, width, seconds(elapsed), seconds(peer), speedup(peer, elapsed))
    row("Geometric mean", "", "", "", mean_speedup(pairs))


def reach():
    """One call each, within the default limits."""
    tree = nx.random_labeled_tree(100_000, seed=1)
    plain, bipartite = (lambda G: nx_bpw.pathwidth(G)[0]), nx.bipartite_pathwidth
    cases = [
        ("pathwidth, grid 10 x 10", plain, graphs.shuffled(graphs.grid(10))),
        ("pathwidth, grid 14 x 14", plain, graphs.shuffled(graphs.grid(14))),
        ("pathwidth, tree of 100,000", plain, tree),
        ("bipartite, Les Misérables", bipartite, nx.les_miserables_graph()),
        ("bipartite, line graph of the 224 x 224 grid", bipartite, graphs.grid_lines(224)),
        ("bipartite, line graph of that tree", bipartite, nx.line_graph(tree)),
    ]
    for _, function, G in cases:
        function(G.subgraph(list(G)[:40]))  # loads the kernels
    header("Work", "Width", "Time")
    for name, function, G in cases:
        elapsed, width = once(function, G)
        row(name, "" if isinstance(width, Exception) else width, outcome(elapsed, width))


def random_graphs():
    """`bipartite_pathwidth` of G(n, p): the slowest of p = 0.1, 0.2, ..., 0.9."""
    nx.bipartite_pathwidth(graphs.gnp(25, 0.3))
    header("n", "Slowest p", "Time")
    for n in (32, 50):
        runs = {p / 10: once(nx.bipartite_pathwidth, graphs.gnp(n, p / 10)) for p in range(1, 10)}
        p = max(runs, key=lambda p: runs[p][0])
        row(n, p, outcome(*runs[p]))


def bounds():
    """Both bounds functions at `time_limit=1`, on 100,000 nodes, conversion included."""
    cases = {
        "Grid": lambda: graphs.grid(317),
        "Cubic": lambda: graphs.regular(3, 100_000),
        "Unit disk, mean degree 6": lambda: graphs.unit_disk(100_000, 6),
        "Preferential attachment": lambda: nx.barabasi_albert_graph(100_000, 2, seed=1),
    }
    header("Graph", "Pathwidth", "Time", "Bipartite pathwidth", "Time")
    for name, make in cases.items():
        G, cells = make(), []
        for function in (nx_bpw.pathwidth_bounds, nx_bpw.bipartite_pathwidth_bounds):
            function(G)
            elapsed, found = once(function, G)
            cells += [f"{found.lower} to {found.upper:,}", seconds(elapsed)]
        row(name, *cells)


BENCHMARKS = [sage, reach, random_graphs, bounds]
