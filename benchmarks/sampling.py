"""Exact and diagnosed samples."""

import tracemalloc

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import factor, header, once, outcome, row, seconds, speedup, warm


def one_sample():
    """One exact sample at lam = 1, conversion included."""
    header("Graph", "Sample", "G.copy()", "Ratio", "Peak bytes a node")
    for name, make, calls in (
        ("Karate club", nx.karate_club_graph, 2000),
        ("Line graph of the 300 x 300 grid", lambda: graphs.grid_lines(300), 1),
        ("Grid 1,000 x 1,000", lambda: graphs.grid(1000), 1),
    ):
        G = make()
        ours = warm(_repeat, calls, nx.hardcore_sample, G, seed=1)[0] / calls
        copy = warm(_repeat, calls, G.copy)[0] / calls
        tracemalloc.start()
        assert nx_bpw.hardcore_samples(G, seed=1).guarantee == "exact"
        peak = tracemalloc.get_traced_memory()[1] / len(G)
        tracemalloc.stop()
        row(name, seconds(ours), seconds(copy), factor(copy / ours), f"{peak:,.0f}")


def _repeat(calls, function, *args, **kwargs):
    for _ in range(calls):
        function(*args, **kwargs)


def unigen():
    """100 samples of the 6 x 6 grid, as Python sets."""
    G = graphs.shuffled(graphs.grid(6))
    peer = peers.run(peers.unigen, G, 100)[0]
    ours = warm(lambda: list(nx_bpw.hardcore_samples(G, 1, 100, method="exact", seed=1)))[0]
    header("nx-bpw", "UniGen", "Ratio")
    row(seconds(ours), seconds(peer), speedup(peer, ours))


def exact_range():
    """The largest lam tried at which `"auto"` couples one sample, on about 3,000 nodes."""
    ladder = (
        0.1,
        0.2,
        0.3,
        0.35,
        0.4,
        0.5,
        0.6,
        0.7,
        0.8,
        1,
        1.2,
        1.3,
        1.4,
        1.6,
        2,
        2.2,
        2.5,
        3,
        3.3,
        3.6,
        4,
    )
    families = {
        "Line graph of a grid": graphs.grid_lines(39),
        "Line graph of a cubic graph": nx.line_graph(graphs.regular(3, 2000)),
        "Line graph of a 10-regular graph": nx.line_graph(graphs.regular(10, 600)),
        "Unit-disk graph, mean degree 10": graphs.unit_disk(3000, 10),
        "Square grid": graphs.grid(55),
    }
    header("Graph", "lam", "Time there")
    for name, G in families.items():
        best = "none", None
        for lam in ladder:
            elapsed, samples = once(nx_bpw.hardcore_samples, G, lam, seed=1)
            if getattr(samples, "guarantee", None) != "exact":
                break
            best = lam, elapsed
        row(name, best[0], seconds(best[1]))


def false_alarms():
    """`method="glauber"` on line graphs, where the paper proves mixing, over several seeds."""
    nx_bpw.precompile()
    families = {
        "Grid 70 x 70": (graphs.grid_lines(70), 20),
        "Cubic, 6,600 nodes": (nx.line_graph(graphs.regular(3, 6600)), 20),
        "10-regular, 2,000 nodes": (nx.line_graph(graphs.regular(10, 2000)), 20),
        "K40": (graphs.complete_lines(40), 20),
        "K141": (graphs.complete_lines(141), 2),
    }
    header("Line graph of", "lam", "Errors", "Most sweeps", "Slowest")
    for name, (G, seeds) in families.items():
        for lam in (1, 10):
            runs = [
                once(nx_bpw.hardcore_samples, G, lam, method="glauber", seed=s)
                for s in range(seeds)
            ]
            passed = [r.diagnostics.sweeps for _, r in runs if not isinstance(r, Exception)]
            errors = f"{seeds - len(passed)} of {seeds}"
            row(name, lam, errors, max(passed, default=""), seconds(max(t for t, _ in runs)))


def fixed_size():
    """One sample of a given size from the line graph of the 50 x 50 grid. The maximum is 1,250."""
    G = graphs.grid_lines(50)
    header("Size", "Time")
    for size in (1000, 1150, 1200, 1215, 1250):
        row(size, outcome(*once(nx.hardcore_sample, G, size=size, seed=1)))


BENCHMARKS = [one_sample, unigen, exact_range, false_alarms, fixed_size]
