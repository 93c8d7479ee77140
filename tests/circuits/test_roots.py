"""Tables along the root of a line graph."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks.graphs import shuffled
from nx_bpw.circuits.frontier import along_the_root
from nx_bpw.circuits.routes import route_of
from nx_bpw.circuits.slices import Table
from nx_bpw.counting import exact
from nx_bpw.graph import as_graph
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.lines import may_be_lines

from .. import reference as ref


def test_any_order_counts_all_matchings_within_its_prediction():
    for seed in range(60):
        r, watch = random.Random(seed), Watch()
        G = nx.MultiGraph(nx.gnm_random_graph(r.randint(2, 9), r.randint(1, 12), seed))
        G.add_edges_from(r.choices(list(G.edges()), k=seed % 3))
        lines = nx_bpw.line_graph(G)._structure
        order = np.array(r.sample(range(lines.roots), lines.roots))
        route = route_of(lines, np.zeros(lines.roots, np.int64), order, watch)
        table = Table(np.arange(lines.n), along_the_root(lines, route, watch))
        weights = [r.randint(1, 9) for _ in G.edges]
        found = exact.polynomial([table], exact.exact_weights(weights, lines.n), watch)
        assert found == ref.counts(nx.line_graph(G), dict(zip(G.edges, weights)))
        assert seed % 3 or table.gates <= route.total + 1


def test_a_step_that_needs_more_slots_than_a_word_has_is_never_taken():
    """Node 1 closes 40 nodes as it opens 40 others."""
    G = nx.empty_graph(83)
    G.add_edges_from(
        (hub + side, v + 40 * side) for hub in (0, 1) for side in (0, 1) for v in range(3, 43)
    )
    lines = nx_bpw.line_graph(G)._structure
    assert route_of(lines, np.zeros(83, np.int64), np.arange(83), Watch()).total > 1e30


def test_all_matchings_of_a_dense_root():
    G = shuffled(nx.complete_bipartite_graph(14, 14))
    counts = [math.comb(14, k) ** 2 * math.factorial(k) for k in range(15)]
    each = sum(k * count for k, count in enumerate(counts)) / sum(counts) / 196
    for L in nx_bpw.line_graph(G), nx.line_graph(G):
        assert nx_bpw.independent_set_counts(L) == counts
        found = nx_bpw.hardcore_marginals(L)
        assert found.guarantee == "exact" and found.to_numpy() == pytest.approx(each, 1e-12)


def test_the_quick_test_keeps_every_line_graph_and_drops_a_dense_other():
    for G in nx.graph_atlas_g()[3:400]:
        L = as_graph(nx.line_graph(nx.MultiGraph([*G.edges, *list(G.edges)[:2]])))._adjacency
        assert len(may_be_lines(L)) == L.n
    claw_free = nx.complement(nx.disjoint_union_all([nx.cycle_graph(5)] * 40))
    assert not len(may_be_lines(as_graph(claw_free)._adjacency))
