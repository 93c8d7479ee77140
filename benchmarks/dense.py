"""Dense packings. Nodes are shuffled, and arguments and limits are the defaults unless stated."""

import math
import random
from pathlib import Path

import networkx as nx

import nx_bpw

from . import graphs
from .measure import header, once, outcome, row, seconds


def against_lam():
    """One sample with `method="mcmc"`, and the moves that it added to the sweeps."""
    import matplotlib.pyplot as plt

    families = {
        "Line graph, 70 x 70 grid": graphs.grid_lines(70),
        "Line graph, cubic on 2,000": nx.line_graph(graphs.regular(3, 2000)),
        "Line graph, K60": graphs.complete_lines(60),
        "Line graph, K(30, 30)": nx.line_graph(nx.complete_bipartite_graph(30, 30)),
        "Circulant, 3,000, 1 to 8": nx.circulant_graph(3000, range(1, 9)),
    }
    nx_bpw.precompile()
    lams, ax = [10**k for k in range(6)], plt.subplots(figsize=(6, 3.6))[1]
    header("Graph", *(f"lam = {lam:,}" for lam in lams))
    for name, G in families.items():
        G = graphs.shuffled(G)
        runs = [once(nx_bpw.hardcore_samples, G, lam, method="mcmc", seed=1) for lam in lams]
        row(name, *(", ".join([outcome(t, r), *r.diagnostics.moves[1:]]) for t, r in runs))
        ax.loglog(lams, [elapsed for elapsed, _ in runs], "o-", label=name)
    ax.set(xlabel="lam", ylabel="seconds for one sample")
    ax.legend(fontsize="x-small")
    picture = Path(__file__).parent.parent / "docs/images/time_against_lam.png"
    ax.figure.savefig(picture, dpi=100, bbox_inches="tight")


def tilings():
    """Perfect matchings of grids by chains alone. The count is checked by Kasteleyn's formula."""
    nx_bpw.precompile()
    G, options = graphs.shuffled(graphs.grid_lines(30)), {"method": "mcmc", "seed": 1}
    cosines = [4 * math.cos(math.pi * j / 31) ** 2 for j in range(1, 16)]
    truth = sum(math.log(a + b) for a in cosines for b in cosines)
    header("Work", "Time")
    row("100 of 30 x 30", outcome(*once(nx_bpw.hardcore_samples, G, 1, 100, size="max", **options)))
    elapsed, found = once(nx_bpw.log_independent_set_count, G, "max", eps=0.1, **options)
    row(f"Their log number within 0.1 (error {found.value - truth:+.3f})", seconds(elapsed))
    G = graphs.shuffled(graphs.grid_lines(70))
    row("One of 70 x 70", outcome(*once(nx.hardcore_sample, G, size="max", **options)))


def marginals():
    """`hardcore_marginals` within the default 0.01. L is the line graph of the 30 x 30 grid."""
    nx_bpw.precompile()
    L, draw = graphs.grid_lines(30), random.Random(1)
    heavy = {((15, 15), (15, 16)): 1e4, ((15, 16), (15, 17)): 1e4}
    cases = {
        "Unit disk, 1,000 nodes, mean degree 10": (graphs.unit_disk(1000, 10), 100, {}),
        "Unit disk, 2,000 nodes, mean degree 12": (graphs.unit_disk(2000, 12), 100, {}),
        "Unit disk, 5,000 nodes, mean degree 10": (graphs.unit_disk(5000, 10), 20, {}),
        "L, two adjacent nodes of weight 1e4": (L, 1, heavy),
        "L, lognormal(0, 3) weights": (L, 1, {v: draw.lognormvariate(0, 3) for v in L}),
    }
    header("Graph", "lam", "Time")
    for name, (G, lam, weight) in cases.items():
        H = nx.empty_graph(draw.sample(list(G), len(G)))
        H.add_edges_from(G.edges)
        row(name, lam, outcome(*once(nx_bpw.hardcore_marginals, H, lam, weight=weight, seed=1)))


BENCHMARKS = [against_lam, tilings, marginals]
