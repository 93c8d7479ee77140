"""A prediction of work or memory may be out of all range. It ends in a refusal, never a crash."""

from functools import partial

import networkx as nx
import pytest

import nx_bpw
from nx_bpw.circuits import tables

from .. import reference as ref

WIDE = {
    "random": lambda: nx.fast_gnp_random_graph(2000, 0.015, seed=1),
    "preferential attachment": lambda: nx.barabasi_albert_graph(5000, 3, seed=1),
    "cubic lattice": lambda: nx.grid_graph([14] * 3, periodic=True),
}
COUNTERS = [
    nx.independence_polynomial,
    nx_bpw.independent_set_counts,
    partial(nx_bpw.independent_set_count, size="max"),
    nx_bpw.partition_function,
    partial(nx_bpw.partition_function, lam=0.5),
]


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDE)
def test_tables_past_the_range_of_a_float_are_passed_over(name):
    """An occupied node is free, and a free one is occupied with chance 1/2."""
    G = WIDE[name]()
    samples = nx_bpw.hardcore_samples(G, count=64, seed=1)
    assert ref.is_independent(G, samples[0])
    sets = samples.to_numpy()
    free = sets @ nx.to_scipy_sparse_array(G) == 0
    assert sets.sum() / free.sum() == pytest.approx(0.5, abs=0.02)
    marginals = nx_bpw.hardcore_marginals(G, eps=0.05, seed=1)
    assert sum(marginals.values()) == pytest.approx(sets.sum() / 64, rel=0.03)
    with pytest.raises(nx_bpw.LimitExceeded, match="would need about"):
        nx_bpw.partition_function(G)


@pytest.mark.parametrize("counter", COUNTERS)
def test_only_a_result_is_called_too_large(counter, monkeypatch):
    monkeypatch.setattr(tables, "_compile", lambda *args: 1e200**2)
    with pytest.raises(OverflowError) as caught:
        counter(nx.path_graph(60))
    assert "for a float" not in str(caught.value)


def test_a_sum_that_is_too_large_says_so():
    with pytest.raises(OverflowError, match="greatest sum is too large for a float"):
        nx_bpw.max_weight_independent_sets(nx.empty_graph(2), [1e308, 1e308])


@pytest.mark.parametrize("eps", [1e-30, 1e-200, 5e-324])
@pytest.mark.parametrize(
    "estimator",
    [
        partial(nx_bpw.log_partition_function, method="mcmc"),
        partial(nx_bpw.log_independent_set_count, size=2, method="mcmc"),
        partial(nx_bpw.hardcore_marginals, method="mcmc"),
        partial(nx_bpw.hardcore_marginals, size=2, method="mcmc"),
        partial(nx_bpw.hardcore_expectation, observable=lambda sets: sets.sum(axis=1)),
    ],
)
def test_any_eps_that_is_out_of_reach_is_refused(estimator, eps):
    with pytest.raises(nx_bpw.LimitExceeded, match="larger eps"):
        estimator(nx.petersen_graph(), eps=eps, seed=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda G, huge: nx_bpw.hardcore_samples(G, count=huge),
        lambda G, huge: nx_bpw.GlauberChain(G, chains=huge),
        lambda G, huge: nx_bpw.blow_up(G, {0: huge}),
        lambda G, huge: nx_bpw.mixing_time_bound(G, p=huge),
    ],
)
def test_arguments_past_the_range_of_a_float_are_refused(call):
    with pytest.raises(nx_bpw.LimitExceeded, match="would need about"):
        call(nx.petersen_graph(), 10**400)
