"""Matchings through `nx_bpw.line_graph`."""

import random
import tracemalloc

import networkx as nx

import nx_bpw

from . import graphs
from .measure import header, once, outcome, row, seconds, speedup, warm


def _peak(function, *args, **kwargs):
    tracemalloc.start()
    function(*args, **kwargs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.3g} MB"


def _sample(G, count=1, **kwargs):
    return nx_bpw.hardcore_samples(nx_bpw.line_graph(G), count=count, seed=1, **kwargs)


def line_graph():
    """Of the 300 x 300 grid."""
    G = graphs.grid(300)
    ours, theirs = warm(nx_bpw.line_graph, G)[0], once(nx.line_graph, G)[0]
    header("nx_bpw.line_graph", "nx.line_graph", "Ratio")
    row(seconds(ours), seconds(theirs), speedup(theirs, ours))


def dense_graphs():
    """Conversion included. Memory is the peak that Python traces."""
    whole = graphs.shuffled(nx.complete_bipartite_graph(45, 786))
    half = nx.Graph(random.Random(1).sample(list(whole.edges), len(whole.edges) // 2))
    header("Work", "Time", "Memory")
    for name, G, kwargs in (
        ("100 matchings of size 45 in K(45, 786)", whole, {"count": 100, "size": 45}),
        ("The same in half of its edges", half, {"count": 100, "size": 45}),
        ("One matching of a star with 100,000 leaves", nx.star_graph(100_000), {}),
    ):
        memory = _peak(_sample, G, **kwargs)
        row(name, outcome(*once(_sample, G, **kwargs)), memory)


def complete_graphs():
    """One sweep of 64 chains on the matchings of K(n), and the memory of one sample."""
    header("n", "Edges", "Edges of the line graph", "Sweep", "Memory")
    for n in (100, 178, 316):
        G = nx.complete_graph(n)
        L = nx_bpw.line_graph(G)
        sweep = warm(nx_bpw.GlauberChain(L, chains=64, seed=1).sweep, 200)[0] / 200
        row(n, f"{len(L):,}", f"{L.number_of_edges():,}", seconds(sweep), _peak(_sample, G))


BENCHMARKS = [line_graph, dense_graphs, complete_graphs]
