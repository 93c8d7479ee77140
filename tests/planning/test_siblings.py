"""Where one function answers exactly, so do the others."""

import gc
import math
import random
from functools import partial

import networkx as nx
import numpy as np
import pytest
import sympy

import nx_bpw
from nx_bpw.circuits import tables
from nx_bpw.counting import exact
from nx_bpw.planning.plan import Plan

from .. import reference as ref
from ..solvers import Chains, FirstTable, LateTables, Tables

WIDE = nx_bpw.from_networkx(nx.random_regular_graph(3, 400, seed=1))
ESTIMATORS = [
    nx_bpw.log_independent_set_count,
    nx_bpw.hardcore_marginals,
    nx_bpw.hardcore_samples,
    partial(nx_bpw.hardcore_expectation, observable=lambda sets: sets[:, 0]),
]


@pytest.mark.slow
def test_the_largest_sets_of_a_graph_that_needs_slices(config):
    config.time_limit = None
    G = nx_bpw.from_networkx(nx.random_regular_graph(3, 180, seed=1))
    sets = nx_bpw.independent_sets(G, "max")
    found = nx_bpw.log_independent_set_count(G, "max", method="exact")
    assert sets.total == 2066 == pytest.approx(math.exp(found))
    sample = nx.hardcore_sample(G, size="max", seed=1)
    assert len(sample) == 80 and sample in sets


@pytest.mark.parametrize("size", [0, 1, 2])
def test_small_sizes_on_a_wide_graph(size):
    total = [1, 400, 400 * 396 // 2][size]
    assert nx_bpw.independent_sets(WIDE, size).total == total
    assert nx_bpw.independent_set_count(WIDE, size) == total
    log, marginals, samples, mean = (f(WIDE, size=size, method="exact", seed=1) for f in ESTIMATORS)
    assert math.exp(log) == pytest.approx(total) and mean.low <= size / 400 <= mean.high
    assert marginals.to_numpy() == pytest.approx(size / 400)
    assert len(samples[0]) == size and samples.guarantee == "exact"


def test_size_1_needs_no_matrix(config):
    config.memory_limit = 10**8
    assert nx_bpw.independent_sets(nx.gnm_random_graph(30_000, 90_000, seed=1), 1)[-1] == {29_999}


@pytest.mark.parametrize("size", [300, 401, 10**30])
def test_sizes_that_a_bound_rules_out(size, monkeypatch):
    monkeypatch.setattr("nx_bpw.circuits.search._MOST_SEARCH", 0)
    assert not nx_bpw.independent_sets(WIDE, size) and nx_bpw.independent_set_count(WIDE, size) == 0
    for function in ESTIMATORS:
        with pytest.raises(ValueError, match="cannot be reached"):
            function(WIDE, size=size, method="exact")


@pytest.mark.parametrize("function", ESTIMATORS)
def test_a_size_is_checked_again_after_larger_tables(function, solvers):
    class SlowChains(Chains):
        def attempt(self, turn):
            turn.goal()  # which the first bound allows
            turn.policy.weigh(math.inf)

    solvers([LateTables, SlowChains])
    G = nx.random_regular_graph(3, 60, seed=1)
    alpha = len(nx.max_weight_clique(nx.complement(G), None)[0])
    with pytest.raises(ValueError, match=f"more than {alpha} nodes"):
        function(G, size=alpha + 1, seed=1)


@pytest.mark.slow
def test_a_middle_size_stays_exact():
    n, k = 30_000, 8000
    G = nx_bpw.from_networkx(nx.path_graph(n))
    log, marginals, samples = (f(G, size=k, seed=1) for f in ESTIMATORS[:3])
    assert log.guarantee == marginals.guarantee == samples.guarantee == "exact"
    assert log.value == pytest.approx(math.log(math.comb(n + 1 - k, k)), rel=1e-12)
    assert marginals[0] == pytest.approx(k / (n + 1 - k), rel=1e-9)
    assert sum(marginals.values()) == pytest.approx(k, rel=1e-9)


def test_a_size_that_is_rare_at_every_fugacity(solvers, tilted):
    solvers([Tables])
    G, weight = nx.star_graph(3), [10**40, 1, 10**10, 10**10]
    G.add_edges_from([(1, 4), (0, 4), (0, 5), (0, 6)])
    weight += [1, 10**10, 10**10]
    counts = ref.counts(G, dict(enumerate(weight)))
    for size in range(2, len(counts)):
        found = nx_bpw.log_independent_set_count(G, size, weight=weight)
        assert found.value == pytest.approx(math.log(counts[size]), rel=1e-12)
        law = ref.law(G, 1, dict(enumerate(weight)), size)
        chances = [sum(p for S, p in law.items() if v in S) for v in G]
        assert nx_bpw.hardcore_marginals(G, size=size, weight=weight).to_numpy() == pytest.approx(
            chances
        )


def test_estimators_keep_their_tables_beside_chains(solvers):
    """No sweep could leave a side of the first component."""
    solvers([FirstTable, Chains])
    G = nx.disjoint_union(nx.complete_bipartite_graph(40, 42), nx.grid_2d_graph(8, 8))
    log, marginals = (f(G, size=35, delta=1e-3, seed=1) for f in ESTIMATORS[:2])
    solvers([Tables])
    assert log.guarantee == "diagnosed"
    assert log.low < math.log(nx_bpw.independent_set_count(G, 35)) < log.high
    expected = nx_bpw.hardcore_marginals(G, size=35).to_numpy()
    assert np.abs(marginals.to_numpy() - expected).max() < 0.01


def test_one_float_coefficient_needs_no_rationals(monkeypatch):
    G = nx.grid_2d_graph(8, 8)
    weight = [random.Random(i).random() for i in range(64)]
    counts = nx_bpw.independent_set_counts(G, weight=weight)
    monkeypatch.delattr(exact, "made_whole")
    for size in (16, 31, 32, 33):
        found = nx_bpw.independent_set_count(G, size, weight=weight)
        assert found == pytest.approx([*counts, 0][size], rel=1e-12) and type(found) is float


@pytest.mark.parametrize("size", [0, 1, 2, 50, "max", 51])
def test_one_symbolic_coefficient_skips_the_others(size):
    w = sympy.symbols("w:100")
    found = nx_bpw.independent_set_count(nx.path_graph(100), size, weight=w)
    k = 50 if size == "max" else size
    assert found == 0 if k > 50 else len(sympy.Add.make_args(found)) == math.comb(101 - k, k)


def test_a_snapshot_compiles_once_for_any_lam(monkeypatch):
    G = nx_bpw.from_networkx(nx.grid_2d_graph(9, 9))
    total = nx_bpw.partition_function(G, 1)
    monkeypatch.setattr(tables, "_compile", None)
    assert (
        nx_bpw.partition_function(G, 1.5)
        > nx_bpw.partition_function(G, 1.0)
        == pytest.approx(total)
    )
    assert nx_bpw.partition_function(G, 1 + 0j) == total + 0j


def test_tables_are_let_go_without_the_collector():
    gc.collect()
    gc.disable()
    try:
        nx_bpw.hardcore_marginals(nx.grid_2d_graph(8, 8), size=20)
        assert not any(isinstance(each, Plan) for each in gc.get_objects())
    finally:
        gc.enable()


def test_a_middle_coefficient_in_few_symbols_needs_no_long_list(config):
    config.memory_limit, a, n, k = 5 * 10**7, sympy.Symbol("a"), 2000, 500
    found = nx_bpw.independent_set_count(nx.path_graph(n), k, weight={0: a})
    assert found == a * math.comb(n - k, k - 1) + math.comb(n - k, k)


@pytest.mark.parametrize(("hub", "size"), [(10**20, 8), (10**60, 20)])
def test_a_size_between_two_phases_of_a_table_is_refused(hub, size, solvers):
    """The star has 1 node in the set or nearly 60, so the chains would not see what matters."""
    solvers([FirstTable, Chains])
    G = nx.disjoint_union(nx.star_graph(60), nx.cycle_graph(15))
    weight = dict.fromkeys(range(1, 61), 10**3) | {0: hub}
    with nx.config.backends.bpw(time_limit=1), pytest.raises(nx_bpw.LimitExceeded):
        nx_bpw.log_independent_set_count(G, size, weight=weight, seed=1)
