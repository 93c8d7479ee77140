"""Graphs that are made of twins are counted whatever the order of their nodes."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks.graphs import shuffled
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.modules import merge_twins

from .. import reference as ref
from ..reference import PASS


def cograph_counts(G):
    """A disjoint union multiplies the polynomials, and a join adds them."""
    if len(G) == 1:
        return np.array([1, 1], object)
    joined = nx.is_connected(G)
    parts = nx.connected_components(nx.complement(G) if joined else G)
    total = np.array([1], object)
    for nodes in parts:
        counts = cograph_counts(G.subgraph(nodes).copy())
        if joined:
            counts[0] = 0
        total = (np.polyadd if joined else np.convolve)(total[::-1], counts[::-1])[::-1]
    return total


def has_twins(G):
    return any(len({frozenset([*G[v], *[v] * closed]) for v in G}) < len(G) for closed in (0, 1))


def test_modules_are_modules_and_no_twins_are_left():
    for G in nx.graph_atlas_g()[1::2]:
        found = merge_twins(nx_bpw.from_networkx(G)._adjacency, Watch())
        assert (found is not None) == has_twins(G)
        if found is not None:
            assert sorted(found.members) == list(G)
            modules = [set(part) for part in np.split(found.members, found.sizes.cumsum()[:-1])]
            for module in modules:
                assert len({frozenset(G[v].keys() - module) for v in module}) == 1
            assert not has_twins(G.subgraph(map(min, modules)))


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "seed"), [(10, 3), (9, 1), (9, 5), (8, 2)])
def test_shuffled_cographs(depth, seed):
    """Each step of the generator takes two copies, and joins them if its coin says so."""
    G, counts = nx.random_cograph(depth, seed=seed), np.array([1, 1], object)
    for step in range(depth):
        if G.has_edge(0, 2**step):
            counts = np.append(1, 2 * counts[1:])
        else:
            counts = np.convolve(counts, counts)
    G = nx_bpw.from_networkx(shuffled(G))
    assert nx_bpw.independent_set_counts(G) == counts.tolist()
    samples = nx_bpw.hardcore_samples(G, count=1000, seed=1)
    law = {size: count / counts.sum() for size, count in enumerate(counts)}
    assert samples.guarantee == "exact" and ref.p_value(map(len, samples), law) > PASS


def test_a_lopsided_cograph():
    draw, parts = random.Random(1), [nx.empty_graph([v]) for v in range(300)]
    while len(parts) > 1:
        pair = (parts.pop(draw.randrange(len(parts))) for _ in range(2))
        parts.append(draw.choice([nx.union, nx.full_join])(*pair))
    G = shuffled(parts[0])
    assert nx_bpw.independent_set_counts(G) == cograph_counts(G).tolist()


def test_modules_in_the_place_of_each_node():
    """A node that becomes a graph H weighs as much as the non-empty sets of H."""
    outer, inner = nx.petersen_graph(), nx.complete_multipartite_graph(20, 25, 30)
    G = shuffled(nx.lexicographic_product(outer, inner))
    truth = ref.partition_function(outer, 2**20 + 2**25 + 2**30 - 3)
    assert nx_bpw.partition_function(G) == truth
    found = nx_bpw.log_partition_function(G)
    assert found.guarantee == "exact" and found.value == pytest.approx(math.log(truth))
