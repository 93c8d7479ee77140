"""The survey's rows: kinds of graph at the sizes that people have, and graphs from files."""

import random
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from .. import graphs


def _small_components():
    draw = random.Random(1)
    sizes = [draw.randint(1, 12) for _ in range(1000)]
    return nx.disjoint_union_all(nx.gnp_random_graph(n, 0.4, seed=draw) for n in sizes)


KINDS = {
    "preferential attachment": lambda: nx.barabasi_albert_graph(5000, 3, seed=1),
    "clustered power law": lambda: nx.powerlaw_cluster_graph(5000, 4, 0.6, seed=1),
    "small world": lambda: nx.watts_strogatz_graph(5000, 6, 0.1, seed=1),
    "sparse G(n, p)": lambda: nx.fast_gnp_random_graph(2000, 0.015, seed=1),
    "dense G(n, p)": lambda: graphs.gnp(500, 0.3),
    "communities": lambda: nx.planted_partition_graph(30, 100, 0.08, 0.0005, seed=1),
    "geometric": lambda: graphs.unit_disk(5000, 10),
    "square lattice": lambda: graphs.grid(60),
    "cubic lattice": lambda: nx.grid_graph([14] * 3, periodic=True),
    "bipartite": lambda: nx.bipartite.random_graph(1500, 2500, 0.002, seed=1),
    "interval": lambda: graphs.interval(2000, 30),
    "cograph": lambda: nx.random_cograph(10, seed=3),
    "complement of a sparse graph": lambda: nx.complement(nx.gnm_random_graph(400, 2000, seed=1)),
    "nx.line_graph of a lattice": lambda: graphs.grid_lines(40),
    "nx_bpw.line_graph of a network": lambda: nx.barabasi_albert_graph(1500, 2, seed=1),
    "nx_bpw.line_graph of a molecule": lambda: graphs.fullerene(3),
    "nx_bpw.line_graph of a matrix": lambda: nx.bipartite.random_graph(12, 14, 0.7, seed=1),
    "small components": _small_components,
    "tree": lambda: nx.random_labeled_tree(3000, seed=1),
    "moderate cubic": lambda: nx.random_regular_graph(3, 110, seed=41),
    "moderate geometric": lambda: graphs.unit_disk(400, 8),
    "moderate G(n, p)": lambda: graphs.gnp(80, 0.15),
}


class Case(NamedTuple):
    """`graph` is to be asked about itself, or with `lines` about its line graph."""

    graph: nx.Graph
    lines: bool
    first: list  # two maximal independent sets of the graph that is asked about
    second: list


def _greedy(G, lines, step):
    chosen, blocked = [], set()
    for item in list(G.edges if lines else G)[::step]:
        if blocked.isdisjoint(item if lines else [item]):
            chosen.append(item)
            blocked.update(item if lines else G[item])
    return chosen


def case_of(G, lines=False):
    G = graphs.shuffled(G)
    return Case(G, lines, _greedy(G, lines, 1), _greedy(G, lines, -1))


def case_of_kind(name):
    return case_of(KINDS[name](), name.startswith("nx_bpw.line_graph"))


_READERS = {
    ".adjlist": nx.read_adjlist,
    ".edgelist": lambda path: nx.read_edgelist(path, data=False),
    ".g6": nx.read_graph6,
    ".s6": nx.read_sparse6,
    ".gml": nx.read_gml,
    ".graphml": nx.read_graphml,
}


def read_graph(path):
    """The file's graph, less any directions, loops and repeated edges. It may be compressed."""
    suffix = Path(path.name.removesuffix(".gz").removesuffix(".bz2")).suffix
    if suffix not in _READERS:
        raise ValueError(f"The name of {path} ends in none of {', '.join(_READERS)}.")
    G = nx.Graph(_READERS[suffix](path))
    G.remove_edges_from(list(nx.selfloop_edges(G)))
    return G


def case_of_file(path):
    return case_of(read_graph(path))
