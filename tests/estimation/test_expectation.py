"""Averages of observables, and their intervals."""

import networkx as nx
import numpy as np
import pytest

import nx_bpw

from .. import reference as ref
from ..solvers import NoTables, Tables, instead_of

G = nx.disjoint_union(nx.petersen_graph(), nx.path_graph(3))
WEIGHT = {0: 3, 4: 0, 7: 0.02, 11: 2}


@pytest.fixture(params=["tables", "chains"])
def source(request, solvers):
    if request.param == "chains":
        solvers(instead_of(Tables, NoTables))


def size(states):
    return states.sum(axis=1)


def truth(observable, lam, weight=None):
    law = ref.law(G, lam, weight)
    states = np.array([[v in S for v in G] for S in law])
    return np.array(list(law.values()), float) @ observable(states)


@pytest.mark.slow
@pytest.mark.parametrize(
    "observable",
    [
        size,
        lambda s: s[:, 7] & s[:, 1] & s[:, 3],
        lambda s: np.exp(size(s)),
        lambda s: 1e9 + size(s),
    ],
    ids=["size", "rare", "skewed", "offset"],
)
def test_intervals_hold_at_the_stated_rate(source, observable):
    mean = truth(observable, 2, WEIGHT)
    found = [
        nx_bpw.hardcore_expectation(G, observable, 2, weight=WEIGHT, seed=s) for s in range(200)
    ]
    assert sum(not each.low <= mean <= each.high for each in found) <= 15
    spread = truth(lambda s: (observable(s) - mean) ** 2, 2, WEIGHT) ** 0.5
    assert np.median([each.high - each.value for each in found]) < spread / 17


def test_rows_give_a_list_in_node_order(source):
    found = nx_bpw.hardcore_expectation(G, lambda s: s, eps=0.004, weight=WEIGHT, seed=1)
    for each, chance in zip(found, truth(lambda s: s, 1, WEIGHT), strict=True):
        assert each.low <= chance <= each.high <= each.value + 0.004


def test_tables_and_chains_share_a_graph():
    """The torus is beyond the tables. Its density is that of the hard-square gas."""
    H = nx.disjoint_union(nx.complete_bipartite_graph(40, 42), nx.grid_2d_graph(40, 40, True))
    side, density = nx_bpw.hardcore_expectation(
        H, lambda s: np.c_[s[:, 40:82].any(axis=1), s[:, 82:].mean(axis=1)], delta=1e-3, seed=1
    )
    assert side.low < 0.8 < side.high and density.low < 0.2265708 < density.high


def test_an_event_too_rare_to_see_gets_no_false_certainty(source):
    found = nx_bpw.hardcore_expectation(G, lambda s: s[:, 0], weight={0: 1e-6}, seed=1)
    assert found.value == 0 and found.high > 1e-6 and found.guarantee == "diagnosed"


def test_only_the_empty_set_is_exact():
    assert nx_bpw.hardcore_expectation(G, lambda s: size(s) + 2, 0) == nx_bpw.Estimate(
        2, 2, 2, "exact"
    )


def test_workers_give_the_same_answer(source):
    runs = [
        nx_bpw.hardcore_expectation(G, lambda s: s[:, :2], eps=0.002, seed=1, n_jobs=n_jobs)
        for n_jobs in (None, 1, 2)
    ]
    assert runs[0] == runs[1] == runs[2]


def test_an_observable_that_tells_the_chains_apart_is_refused(solvers):
    """It reads which chain a state is from, as a conserved quantity would."""
    solvers(instead_of(Tables, NoTables))
    with pytest.raises(nx_bpw.ConvergenceError, match="not on value 1 of the observable") as caught:
        nx_bpw.hardcore_expectation(G, lambda s: np.c_[size(s), np.arange(len(s)) % 2], 5, seed=1)
    assert caught.value.diagnostics.statistic_traces[:2, 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("observable", "error", "words"),
    [
        ("size", TypeError, "must be a function"),
        (np.sum, ValueError, r"returned shape \(\)"),
        (lambda s: s.sum(axis=0), ValueError, r"returned shape \(13,\)"),
        (lambda s: s[:, :, None], ValueError, "one number or one row"),
        (lambda s: None, ValueError, "one number or one row"),
        (lambda s: size(s) * 1j, TypeError, "real numbers"),
        (lambda s: ["a"] * len(s), TypeError, "real numbers"),
        (lambda s: np.where(size(s) == 3, np.nan, 1), ValueError, "nan for a set of 3 nodes"),
        (lambda s: np.where(s, np.inf, 1), ValueError, "inf for a set"),
    ],
)
def test_bad_observables(source, observable, error, words):
    with pytest.raises(error, match=words):
        nx_bpw.hardcore_expectation(G, observable, seed=1)


def test_a_value_for_each_node_is_noticed_when_there_are_as_many_states():
    with pytest.raises(ValueError, match="returned shape"):
        nx_bpw.hardcore_expectation(nx.path_graph(2048), lambda s: s.mean(axis=0), seed=1)
