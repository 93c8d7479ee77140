"""The benchmarks' graphs."""

import math
import random

import networkx as nx


def shuffled(G, seed=0):
    """`G` on the nodes 0 to n - 1, numbered at random. Nodes keep their attributes."""
    nodes = list(G)
    random.Random(seed).shuffle(nodes)
    number = {node: i for i, node in enumerate(nodes)}
    H = nx.empty_graph(len(nodes))
    H.add_nodes_from((number[v], data) for v, data in G.nodes(data=True))
    H.add_edges_from((number[u], number[v]) for u, v in G.edges)
    return H


def grid(n):
    return nx.grid_2d_graph(n, n)


def grid_lines(n):
    return nx.line_graph(grid(n))


def complete_lines(n):
    return nx.line_graph(nx.complete_graph(n))


def king(n):
    return nx.strong_product(nx.path_graph(n), nx.path_graph(n))


def queen(n):
    squares = list(grid(n))
    return nx.Graph(
        (a, b)
        for a in squares
        for b in squares
        if a < b and (a[0] == b[0] or a[1] == b[1] or abs(a[0] - b[0]) == abs(a[1] - b[1]))
    )


def regular(degree, n):
    return nx.random_regular_graph(degree, n, seed=1)


def gnp(n, p):
    return nx.gnp_random_graph(n, p, seed=1)


def unit_disk(n, mean_degree):
    return nx.random_geometric_graph(n, math.sqrt(mean_degree / math.pi / n), seed=1)
