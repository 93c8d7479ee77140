import math

import networkx as nx
import pytest

import nx_bpw

from .. import reference as ref

KARATE = nx.karate_club_graph()
CASES = {
    "grid": (nx.grid_2d_graph(6, 6), 1.0, None),
    "weighted": (KARATE, 0.7, {v: 0.5 * (v % 4) for v in KARATE}),
    "tiny lam": (nx.cycle_graph(30), 1e-4, None),
    "large lam": (nx.path_graph(13), 2000.0, None),
    "very unequal": (nx.cycle_graph(14), 1.0, {v: 10.0 ** (3 * (v % 5) - 6) for v in range(14)}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("by_size", [False, True])
def test_intervals_cover_the_truth(name, by_size):
    G, lam, weight = CASES[name]
    function, argument = nx_bpw.log_partition_function, lam
    if by_size:
        function, argument = nx_bpw.log_independent_set_count, 6
    truth = function(G, argument, weight=weight, method="exact").value
    runs = [function(G, argument, weight=weight, method="mcmc", seed=s) for s in range(25)]
    assert sum(not run.low <= truth <= run.high for run in runs) <= 4
    assert all(run.high - run.low <= 0.1 and run.guarantee == "diagnosed" for run in runs)


def test_a_small_eps_shows_no_bias():
    G = nx.grid_2d_graph(8, 8)
    found = nx_bpw.log_partition_function(G, eps=0.002, delta=0.01, method="mcmc", seed=1)
    assert float(found) == pytest.approx(math.log(660647962955), abs=0.002)  # OEIS A006506


def test_the_hard_square_constant():
    G = nx.grid_2d_graph(32, 32, periodic=True)
    found = nx_bpw.log_partition_function(G, eps=0.1, delta=0.01, seed=1)
    assert found.low < 1024 * math.log(1.5030480824753322) < found.high  # OEIS A085850


def test_matchings_of_k40():
    G = nx.line_graph(nx.complete_graph(40))
    found = nx_bpw.log_independent_set_count(G, 17, eps=0.1, delta=0.01, seed=1)
    assert found.value == pytest.approx(math.log(ref.matchings_of_complete(40, 17)), abs=0.1)


@pytest.mark.slow
def test_auto_counts_the_cheap_components_exactly():
    trap, hard = nx.complete_bipartite_graph(40, 42), nx.line_graph(nx.complete_graph(44))
    G = nx.disjoint_union(trap, hard)
    found = nx_bpw.log_partition_function(G, eps=0.1, delta=0.01, seed=1)
    matchings = [ref.matchings_of_complete(44, k) for k in range(23)]
    truth = math.log((2**40 + 2**42 - 1) * sum(matchings))
    assert found.guarantee == "diagnosed" and found.low < truth < found.high
    marginals = nx_bpw.hardcore_marginals(G, seed=1)
    assert marginals[81] == pytest.approx(0.4) and marginals.guarantee == "diagnosed"
    density = sum(k * count for k, count in enumerate(matchings)) / sum(matchings) / len(hard)
    assert all(abs(marginals[v] - density) < 0.01 for v in range(82, len(G)))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_marginals_hold_for_all_nodes_at_once(name):
    G, lam, weight = CASES[name]
    exact = nx_bpw.hardcore_marginals(G, lam, weight=weight, method="exact")
    misses = 0
    for seed in range(15):
        found = nx_bpw.hardcore_marginals(
            G, lam, eps=0.004, weight=weight, method="mcmc", seed=seed
        )
        misses += any(abs(found[v] - exact[v]) > 0.004 for v in G)
    assert misses <= 3


@pytest.mark.usefixtures("engine")
def test_exact_counts_by_size():
    G, weight = nx.petersen_graph(), {0: 2.5, 1: 0}
    for size, count in enumerate(ref.counts(G, weight)):
        found = nx_bpw.log_independent_set_count(G, size, weight=weight)
        assert found.low == found.high == pytest.approx(math.log(count))
    with pytest.raises(ValueError, match="cannot be reached"):
        nx_bpw.log_independent_set_count(G, 5, method="mcmc")


def test_an_unaffordable_eps_is_refused_up_front():
    with pytest.raises(nx_bpw.LimitExceeded, match=r"would take.*larger eps"):
        nx_bpw.log_partition_function(KARATE, eps=1e-7, method="mcmc", seed=1)
