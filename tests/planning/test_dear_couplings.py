"""A coupling that would take long is weighed against the tables and the chains."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.diagnosis.race import OverBudgetError, budgeted
from nx_bpw.planning.solvers import chains_instead

from ..diagnosis.test_places import weighed
from ..reference import PASS
from ..solvers import Coupling, instead_of

MATCHINGS = nx_bpw.line_graph(nx.grid_2d_graph(30, 30))  # at 1, only cliques couple


class DearPastThePilots(Coupling):
    def is_dear(self, sampler, count):
        return count > sampler.pilots


class AlwaysDear(Coupling):
    def is_dear(self, sampler, count):
        return True


@pytest.fixture
def all_dear(solvers):
    solvers(instead_of(Coupling, DearPastThePilots))


@pytest.mark.slow
def test_a_slow_coupling_gives_way_to_chains():
    trap = nx_bpw.blow_up(nx.complete_bipartite_graph(3, 4), [30] * 7)
    G, _, exact = weighed(trap, 1, 70)
    samples = nx_bpw.hardcore_samples(G, 1, 640, seed=1)
    assert (samples.guarantee, samples.diagnostics.single_phase) == ("diagnosed", None)
    clique = {("trap", i) for i in range(30)}
    seen = sum(bool(clique & S) for S in samples)
    assert stats.binomtest(seen, 640, sum(exact[v] for v in clique)).pvalue > PASS


@pytest.mark.parametrize(
    ("count", "method", "guarantee"),
    [(1, "auto", "exact"), (1000, "auto", "diagnosed"), (100, "exact", "exact")],
)
def test_only_many_samples_give_up_exactness(count, method, guarantee, all_dear):
    samples = nx_bpw.hardcore_samples(MATCHINGS, 1, count, method=method, seed=1)
    assert samples.guarantee == guarantee


def test_a_cheap_coupling_is_kept():
    assert nx_bpw.hardcore_samples(MATCHINGS, 1, 200, seed=1).method == "cftp"


def test_exactness_is_kept_where_chains_would_gain_little(all_dear):
    assert nx_bpw.hardcore_samples(nx.grid_2d_graph(50, 50), 0.5, 200, seed=1).method == "cftp"


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_tables_come_before_chains(method, solvers):
    G = nx.grid_2d_graph(10, 300)
    assert nx_bpw.hardcore_samples(G, 0.5, 63, method=method, seed=1).method == "cftp"
    solvers(instead_of(Coupling, AlwaysDear))
    samples = nx_bpw.hardcore_samples(G, 0.5, 63, method=method, seed=1)
    exact = np.mean(list(nx_bpw.hardcore_marginals(G, 0.5).values()))
    assert samples.method == "table"
    assert samples.to_numpy().mean() == pytest.approx(exact, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("failure", ["too dear", "disagree"])
def test_the_coupling_answers_when_the_chains_do_not(failure, all_dear, monkeypatch):
    expected = nx_bpw.hardcore_samples(MATCHINGS, 1, 200, method="exact", seed=1)
    if failure == "too dear":
        monkeypatch.setattr(chains_instead, "budgeted", lambda _: budgeted(1))
    else:
        monkeypatch.setattr("nx_bpw.diagnosis.race.Entrant.may_win", lambda *_: False)
        monkeypatch.setattr("nx_bpw.diagnosis.diagnostics.Verdict.excess", math.inf)
    samples = nx_bpw.hardcore_samples(MATCHINGS, 1, 200, seed=1)
    assert samples.diagnostics is None and list(samples) == list(expected)


def test_the_trial_of_chains_spends_none_of_the_time_limit(all_dear, counted_clock, config):
    config.time_limit = 1e-6
    assert nx_bpw.hardcore_samples(MATCHINGS, 1, 1000, seed=1).method == "glauber"


def test_the_diagnostics_are_those_without_a_theorem(all_dear):
    clawed = nx.line_graph(nx.grid_2d_graph(30, 30))
    nx.add_star(clawed, [next(iter(clawed)), *"abc"])
    dense = nx.line_graph(nx.random_regular_graph(10, 200, seed=1))
    weight = dict.fromkeys(range(len(clawed), len(clawed) + len(dense)), 2)
    G = nx.disjoint_union(clawed, dense)
    few, many = (nx_bpw.hardcore_samples(G, 1, k, weight=weight, seed=1) for k in (1, 1000))
    assert "claw-free" in few.diagnostics.single_phase and not many.diagnostics.single_phase


def test_a_budget_counts_all_work():
    policy = budgeted(10)
    policy.weigh(6)
    with pytest.raises(OverBudgetError):
        policy.weigh(6)
