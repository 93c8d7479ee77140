"""Summing out simplicial nodes, before ln Z is estimated."""

import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.counting.simplicial import sum_out
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..solvers import LateTables, Tables, instead_of


def summed(G, fugacity):
    return sum_out(nx_bpw.from_networkx(G)._adjacency, np.array(fugacity, float), Watch())


def log_z(G, fugacity):
    excess = ref.partition_function(G, 1, dict(zip(G, map(Fraction, fugacity)))) - 1
    if excess < 1:
        return math.log1p(excess)
    return math.log(excess.numerator + excess.denominator) - math.log(excess.denominator)


@pytest.mark.parametrize("pool", [[0.3, 1, 7], [1e-300, 1e-20], [1e-300, 1, 1e300]])
def test_z_is_kept_and_no_simplicial_node_is(pool):
    for i, G in enumerate(nx.graph_atlas_g()[1::3]):
        fugacity = random.Random(i).choices(pool, k=len(G))
        left = summed(G, fugacity)
        H = nx.empty_graph(left.nodes.tolist())
        H.add_edges_from(G.subgraph(H).edges)
        found = left.log_factor + log_z(H, left.fugacity)
        assert found == pytest.approx(log_z(G, fugacity), rel=1e-12, abs=1e-303)
        for v in H:
            assert not all(H.has_edge(*pair) for pair in itertools.combinations(H[v], 2))


def test_hubs_and_long_paths_go_altogether():
    star = summed(nx.star_graph(100_000), np.ones(100_001))
    assert not len(star.nodes) and star.log_factor == pytest.approx(100_000 * math.log(2))
    path = summed(nx.path_graph(50_000), np.ones(50_000))
    golden = (1 + math.sqrt(5)) / 2
    assert path.log_factor == pytest.approx(50_002 * math.log(golden) - math.log(5) / 2, rel=1e-12)


def test_a_node_that_runs_out_of_tries_stays():
    G = nx.complete_graph(400)
    G.remove_edges_from([(396, 397), (398, 399)])
    left = summed(G, np.ones(400))
    assert len(left.nodes) == 400 and left.log_factor == 0


@pytest.mark.slow
@pytest.mark.parametrize("lam", [1, 20])
def test_a_wide_graph_with_a_triangle_on_each_node(lam):
    G = nx.line_graph(nx.complete_graph(36))
    cores = list(G)
    for v in cores:
        nx.add_cycle(G, [v, (v, "a"), (v, "b")])
    rate = Fraction(lam, 1 + 2 * lam)
    inner = sum(ref.matchings_of_complete(36, k) * rate**k for k in range(19))
    found = nx_bpw.log_partition_function(G, lam, delta=1e-3, seed=1)
    assert found.low < len(cores) * math.log(1 + 2 * lam) + math.log(inner) < found.high


@pytest.mark.parametrize("lines", [False, True])
@pytest.mark.parametrize("refusals", [1, 2])
def test_tables_for_what_is_left_get_its_new_fugacities(refusals, lines, solvers):
    """After two refusals, it is the larger tables that take over from the chains."""
    G = nx.disjoint_union_all([nx.path_graph(3), nx.petersen_graph(), nx.cycle_graph(4)])
    G.add_edges_from([(3, 17), (4, 17), (17, 18), (13, 19)])
    G, plain = (nx_bpw.line_graph(G), nx.line_graph(G)) if lines else (G, G)
    weight = {v: 1 + i % 4 for i, v in enumerate(plain)}
    calls = itertools.count()

    class Grudging(Tables):
        def build(self, nodes, turn):
            return [] if next(calls) < refusals else super().build(nodes, turn)

    solvers(instead_of(Tables, Grudging))
    found = nx_bpw.log_partition_function(G, 2, eps=1e-6, weight=weight, seed=1)
    assert next(calls) == refusals + 1 and found.guarantee == "exact"
    assert found.value == pytest.approx(math.log(ref.partition_function(plain, 2, weight)))


def test_faster_chains_do_not_cost_an_exact_answer(solvers):
    """Chains would be slow on the whole graph, and quick on the grid that is left."""
    G = nx.grid_2d_graph(12, 12)
    G.add_edges_from((v, (v, i)) for v in list(G) for i in range(100))
    solvers(instead_of(Tables, LateTables))
    found = nx_bpw.log_partition_function(G, 0.01, eps=0.002, seed=1)
    inner = nx_bpw.partition_function(nx.grid_2d_graph(12, 12), 0.01 / 1.01**100)
    assert found.guarantee == "exact"
    assert found.value == pytest.approx(14_400 * math.log(1.01) + math.log(inner), rel=1e-12)


def test_the_methods_that_name_chains_run_them():
    for method in ("mcmc", "glauber"):
        found = nx_bpw.log_partition_function(nx.path_graph(9), method=method, seed=1)
        assert found.guarantee == "diagnosed"
