"""Weights for wanted marginals."""

import networkx as nx

import nx_bpw

from . import graphs
from .measure import factor, header, once, outcome, row, seconds, warm


def _error(G, weights, targets, **options):
    found = nx_bpw.hardcore_marginals(G, weight=weights, **options)
    return f"{abs(found.to_numpy() - targets.to_numpy()).max():.1g}"


def exact():
    """Round trips from the marginals at one lam, beside the best time for those on a snapshot."""
    links = nx.random_geometric_graph(1000, 0.05, seed=1)
    header("Graph", "lam", "One call", "fit_weights", "Calls' worth", "Error")
    for name, G, lam in (
        *(("1,000 links", links, lam) for lam in (3, 5, 20, 1000)),
        ("Grid 16 x 16", graphs.grid(16), 5),
        ("G(100, 0.3)", graphs.gnp(100, 0.3), 5),
    ):
        snapshot = nx_bpw.from_networkx(G)
        targets = nx_bpw.hardcore_marginals(snapshot, lam)
        one = min(once(nx_bpw.hardcore_marginals, snapshot, lam)[0] for _ in range(9))
        ours, weights = warm(nx_bpw.fit_weights, G, targets)
        error = _error(snapshot, weights, targets)
        row(name, lam, seconds(one), seconds(ours), factor(ours / one), error)


def by_chains():
    """Round trips on graphs that are too wide for tables. Errors are estimated within 0.003."""
    nx_bpw.precompile()
    header("Graph", "lam", "Time", "Error")
    for name, G, lam in (
        ("5,000 links of mean degree 12", graphs.unit_disk(5000, 12), 2),
        ("Preferential attachment, 5,000", nx.barabasi_albert_graph(5000, 3, seed=1), 1),
        ("Matchings of K(50, 50)", nx_bpw.line_graph(nx.complete_bipartite_graph(50, 50)), 1),
    ):
        targets = nx_bpw.hardcore_marginals(G, lam, seed=1)
        elapsed, weights = once(nx_bpw.fit_weights, G, targets, seed=2)
        failed = isinstance(weights, Exception)
        error = "" if failed else _error(G, weights, targets, eps=0.003, seed=3)
        row(name, lam, outcome(elapsed, weights), error)


BENCHMARKS = [exact, by_chains]
