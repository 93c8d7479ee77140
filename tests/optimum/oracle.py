"""Heaviest sets by brute force and by SciPy, and weights to try."""

import random

import networkx as nx
import numpy as np
from scipy import optimize

import nx_bpw

from .. import reference as ref

ATLAS = nx.graph_atlas_g()[1:]
DRAWS = {
    "ones": lambda draw: 1,
    "ties": lambda draw: draw.randint(1, 3),
    "spread": lambda draw: draw.randint(1, 200),
    "huge": lambda draw: (
        draw.randint(1, 3) * 3**60 + draw.randint(0, 2) * 2**50 + draw.randint(0, 1)
    ),
}


def arrays(G, kind, seed=0):
    """The graph and its weights, as the solvers take them."""
    draw = random.Random(seed)
    weights = np.array([DRAWS[kind](draw) for _ in G], object if kind == "huge" else np.int64)
    return nx_bpw.from_networkx(G)._adjacency, weights


def as_networkx(graph):
    return nx.from_dict_of_lists(dict(enumerate(graph.lists())))


def weight_of(G, nodes, weights):
    """`weights` is in node order. The set must be independent."""
    assert len(set(nodes)) == len(nodes) and ref.is_independent(G, set(nodes))
    return sum(w for v, w in zip(G, weights) if v in nodes)


def brute_force(G, weights):
    weight = dict(zip(G, weights))
    return max(sum(map(weight.get, S)) for S in ref.independent_sets(G))


def by_milp(G, weights):
    """With a constraint for each maximal clique."""
    index, cliques = {v: i for i, v in enumerate(G)}, list(nx.find_cliques(G))
    rows = np.zeros((len(cliques), len(G)))
    for row, clique in zip(rows, cliques):
        row[[index[v] for v in clique]] = 1
    found = optimize.milp(
        -np.array(weights, float),
        constraints=optimize.LinearConstraint(rows, ub=1),
        integrality=np.ones(len(G)),
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return sum(w for w, x in zip(weights, found.x) if x > 0.5)
