"""One heaviest set, and one heaviest clique. Weights run from 1 to 200.

``NX_BPW_GRAPHS`` may list files and folders of more graphs for `networks`, as for the survey.
"""

import os
import random
from pathlib import Path

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import header, mean_speedup, once, outcome, row, seconds, speedup, warm
from .survey.kinds import read_graph

_CAP = 90  # seconds, for a peer


def _weighted(G):
    """Whole labels give the weights, so that published optima apply."""
    for i, (v, data) in enumerate(G.nodes(data=True)):
        data.setdefault("w", 1 + (int(v) if str(v).isdigit() else i * 7919) % 200)
    return graphs.shuffled(G)


def _ours(G, weight):
    elapsed, found = once(nx_bpw.maximum_independent_set, G, weight=weight)
    if isinstance(found, Exception):
        return elapsed, found
    assert not any(u in found for v in found for u in G[v])
    if elapsed < 2:
        elapsed = warm(nx_bpw.maximum_independent_set, G, weight=weight)[0]
    return elapsed, sum(G.nodes[v][weight] if weight else 1 for v in found)


def _beside_peers(cases):
    nx_bpw.precompile()
    header("Graph", "Weights", "Optimum", "nx-bpw", "HiGHS", "Ratio", "KaMIS", "Ratio")
    pairs = {peers.highs: [], peers.kamis: []}
    for name, G, weights in cases:
        G = _weighted(G)
        for weight in weights:
            (ours, best), cells = _ours(G, weight), []
            for peer, times in pairs.items():
                theirs, value = peers.run(peer, G, weight, cap=_CAP)
                assert isinstance(best, Exception) or value in (None, best)
                times.append((theirs, ours))
                cells += [seconds(theirs), speedup(theirs, ours)]
            shown = (
                f"{best.lower:,} to {best.upper:,}" if isinstance(best, Exception) else f"{best:,}"
            )
            row(name, "yes" if weight else "no", shown, outcome(ours, best), *cells)
    highs, kamis = map(mean_speedup, pairs.values())
    row("Geometric mean, where the peer answers", "", "", "", "", highs, "", kamis)


def networks():
    """Graphs from any files, and generated ones like them."""
    paths = map(Path, filter(None, os.environ.get("NX_BPW_GRAPHS", "").split(os.pathsep)))
    files = [
        file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]
    cases = [(file.name.partition(".")[0], read_graph(file)) for file in files]
    cases += [
        ("Preferential attachment, 10,000", nx.barabasi_albert_graph(10_000, 3, seed=1)),
        ("Clustered power law, 20,000", nx.powerlaw_cluster_graph(20_000, 4, 0.6, seed=1)),
        ("G(20,000, 2.5 / n)", nx.fast_gnp_random_graph(20_000, 2.5 / 20_000, seed=1)),
    ]
    _beside_peers((name, G, [None, "w"]) for name, G in cases)


def structured():
    """Graphs of which the rules leave much."""
    clar = graphs.clar_conflicts(graphs.fullerene(3))
    nx.set_node_attributes(clar, {atoms: 100 * len(atoms) + len(atoms) // 6 for atoms in clar}, "w")
    bipartite = nx.bipartite.random_graph(50_000, 50_000, 4 / 50_000, seed=1)
    _beside_peers(
        [
            ("Unit disk, 100,000", graphs.unit_disk(100_000, 8), [None]),
            ("Unit disk, 10,000", graphs.unit_disk(10_000, 8), ["w"]),
            ("Bipartite, 100,000", bipartite, ["w"]),
            ("Grid 100 x 100", graphs.grid(100), ["w"]),
            ("G(125, 0.1)", graphs.gnp(125, 0.1), [None]),
            ("King 40 x 40, 80%", graphs.diluted_king(40), [None]),
            ("Clar number of C180", clar, ["w"]),
        ]
    )


def largest():
    """Without peers. A matching's time includes `nx_bpw.line_graph`."""
    nx_bpw.precompile()
    header("Work", "Time")
    G, draw = _weighted(graphs.unit_disk(1_000_000, 8)), random.Random(1)
    for weight in (None, "w"):
        row(f"Unit disk, 1,000,000{', weighted' * bool(weight)}", outcome(*_ours(G, weight)))
    for name, root in (
        ("K(300, 300)", nx.complete_bipartite_graph(300, 300)),
        ("G(1000, 0.01)", graphs.gnp(1000, 0.01)),
    ):
        G = graphs.shuffled(root)
        nx.set_edge_attributes(G, {edge: draw.randint(1, 200) for edge in G.edges}, "w")
        found = warm(lambda G=G: nx_bpw.maximum_independent_set(nx_bpw.line_graph(G), weight="w"))
        row(f"Heaviest matching of {name}", seconds(found[0]))


def cliques():
    """`nx.max_weight_clique`, with and without the backend."""
    header("Graph", "Weights", "nx-bpw", "NetworkX", "Ratio")
    for name, G in (
        ("G(10, 0.5)", graphs.gnp(10, 0.5)),
        ("G(300, 0.5)", graphs.gnp(300, 0.5)),
        ("Clustered power law, 5,000", nx.powerlaw_cluster_graph(5000, 8, 0.7, seed=1)),
    ):
        G = _weighted(G)
        for weight in (None, "w"):
            ours, found = warm(nx.max_weight_clique, G, weight, backend="bpw")
            theirs, expected = once(nx.max_weight_clique, G, weight, backend="networkx")
            assert found[1] == expected[1]
            row(
                name,
                "yes" if weight else "no",
                seconds(ours),
                seconds(theirs),
                speedup(theirs, ours),
            )


BENCHMARKS = [networks, structured, largest, cliques]
