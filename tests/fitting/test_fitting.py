"""Weights for wanted marginals, by round trips, brute force and linear programming."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import nx_bpw
from benchmarks import graphs
from nx_bpw.diagnosis import blindness, diagnoser
from nx_bpw.fitting import evaluators
from nx_bpw.planning.solvers.chains import Chains

from .. import reference as ref
from ..solvers import FirstTable

CANNOT = "No weights can meet these marginals"


def random_weights(G, spread, seed=1):
    return dict(zip(G, np.random.default_rng(seed).lognormal(0, spread, len(G)).tolist()))


def error(G, weights, targets):
    found = nx_bpw.hardcore_marginals(G, weight=weights, method="exact")
    return max(abs(found[v] - targets[v]) for v in G)


@given(st.integers(1, 9), st.floats(0, 1), st.integers(0, 99))
def test_a_round_trip_by_brute_force(n, p, seed):
    G = nx.gnp_random_graph(n, p, seed=seed)
    weights = random_weights(G, 1.5, seed)
    targets = ref.marginals(G, 1, weights)
    found = nx_bpw.fit_weights(G, targets)
    assert found.guarantee == "exact"
    assert ref.marginals(G, 1, found) == pytest.approx(targets, abs=1e-6)
    assert found == pytest.approx(weights, rel=0.01)


@pytest.mark.parametrize(
    "G",
    [
        graphs.grid(5),
        graphs.unit_disk(200, 7),
        graphs.gnp(50, 0.5),
        nx.complete_bipartite_graph(20, 22),  # which has two phases
        nx.barabasi_albert_graph(300, 1, seed=1),  # whose hubs have marginals far under eps
        nx_bpw.line_graph(nx.complete_bipartite_graph(6, 7)),
    ],
    ids=["grid", "links", "dense", "bipartite", "hubs", "matchings"],
)
def test_round_trips(G):
    for weights in dict.fromkeys(G, 5), dict.fromkeys(G, 20), random_weights(G, 2):
        targets = nx_bpw.hardcore_marginals(G, weight=weights)
        found = nx_bpw.fit_weights(G, targets)
        assert error(G, found, targets) <= 1e-6
        assert found == pytest.approx(weights, rel=0.01)


@pytest.mark.parametrize("spread", [5, 12])
def test_a_phase_that_is_all_but_absent_stays_so(spread):
    G = nx.complete_bipartite_graph(100, 101)
    targets = nx_bpw.hardcore_marginals(G, weight=random_weights(G, spread))
    assert error(G, nx_bpw.fit_weights(G, targets), targets) <= 1e-6


@pytest.mark.parametrize("eps", [1e-2, 1e-12])
def test_eps_is_met(eps):
    G = graphs.grid(6)
    targets = dict.fromkeys(G, 0.3)
    assert error(G, nx_bpw.fit_weights(G, targets, eps=eps), targets) <= eps


@pytest.mark.parametrize("method", ["mcmc", "glauber"])
@pytest.mark.parametrize(
    "G", [graphs.unit_disk(150, 7), nx_bpw.line_graph(graphs.grid(6))], ids=["links", "matchings"]
)
def test_round_trips_by_chains(G, method):
    targets = nx_bpw.hardcore_marginals(G, weight=random_weights(G, 0.5))
    found = nx_bpw.fit_weights(G, targets, method=method, seed=1)
    assert found.guarantee == "diagnosed"
    assert error(G, found, targets) <= 0.01


def test_small_targets_do_not_all_fall_short():
    L = nx_bpw.line_graph(nx.complete_bipartite_graph(30, 30))
    found = nx_bpw.fit_weights(L, [0.025] * 900, method="mcmc", seed=1)
    marginals = nx_bpw.hardcore_marginals(L, weight=found, method="mcmc", seed=2)
    assert marginals.to_numpy().mean() == pytest.approx(0.025, rel=0.025)


def test_chains_give_the_same_weights_on_any_number_of_workers():
    G = graphs.grid(8)
    first, second = (
        nx_bpw.fit_weights(G, [0.2] * 64, method="mcmc", seed=1, n_jobs=jobs) for jobs in (1, 2)
    )
    assert first == second


def test_a_component_with_a_table_keeps_its_own_eps(solvers):
    G = nx.disjoint_union(nx.petersen_graph(), nx.cycle_graph(9))
    solvers([FirstTable, Chains])
    found = nx_bpw.fit_weights(G, [0.25] * 19, seed=1)
    errors = abs(np.array(list(ref.marginals(G, 1, found).values())) - 0.25)
    assert found.guarantee == "diagnosed"
    assert errors[:10].max() <= 1e-6 < errors[10:].max() <= 0.01


def test_only_the_last_weights_are_checked_for_blind_spots(monkeypatch):
    checked = []

    def blind(graph, suspects, seen, *_):
        checked.append(seen.dynamics.fugacity.tolist())
        return blindness.BlindSpot(0, graph.n, 5, 4, seen)

    monkeypatch.setattr(diagnoser, "find_blind_spot", blind)
    with pytest.warns(UserWarning, match="would outweigh"):
        found = nx_bpw.fit_weights(nx.petersen_graph(), [0.34] * 10, method="mcmc", seed=1)
    assert checked == [list(found.values())]


def test_a_target_of_0_gives_a_weight_of_0():
    found = nx_bpw.fit_weights(nx.path_graph(3), [0.75, 0, 0.5])
    assert found == pytest.approx({0: 3, 1: 0, 2: 1}, rel=1e-4) and found[1] == 0
    assert nx_bpw.fit_weights(nx.path_graph(2), [0, 0], method="mcmc") == {0: 0, 1: 0}


@pytest.mark.parametrize(
    ("G", "target"),
    [
        (nx.cycle_graph(5), 0.4),
        (nx.empty_graph(2), 1),
        (nx.path_graph(30), 0.5),
        (nx.complete_graph(3), Fraction(1, 3)),
        (nx_bpw.line_graph(nx.complete_bipartite_graph(5, 5)), 0.2),
    ],
)
def test_targets_on_the_very_edge_are_met(G, target):
    targets = dict.fromkeys(G, target)
    assert error(G, nx_bpw.fit_weights(G, targets), targets) <= 1e-6


@pytest.mark.parametrize("method", ["auto", "mcmc"])
@pytest.mark.parametrize(
    ("G", "target", "words"),
    [
        (nx.cycle_graph(5), 0.42, "0, 1, 2, 3, 4 add up to 2.1, .* more than 2 of them"),
        (nx.path_graph("ab"), 0.51, "'a', 'b' add up to 1.02, .* more than 1 of them"),
        (nx.petersen_graph(), 0.45, "and 4 more add up to 4.5, .* more than 4 of them"),
        (nx_bpw.line_graph(nx.cycle_graph(3)), 0.4, r"\(0, 1\), .* add up to 1.2"),
    ],
)
def test_impossible_targets_are_refused_with_a_proof(G, target, words, method):
    with pytest.raises(ValueError, match=f"{CANNOT}.*{words}"):
        nx_bpw.fit_weights(G, [target] * len(G), method=method, seed=1)


@pytest.mark.parametrize("method", ["auto", "mcmc"])
def test_a_small_impossible_place_is_named(method):
    G = graphs.grid(10)
    nx.add_cycle(G, "abcde")
    G.add_edge("a", next(iter(G)))
    targets = dict.fromkeys(G, 0.1) | dict.fromkeys("abcde", 0.42) | {next(iter(G)): 0}
    with pytest.raises(ValueError, match="nodes 'a', 'b', 'c', 'd', 'e' add up"):
        nx_bpw.fit_weights(G, targets, method=method, seed=1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("G", [nx.mycielski_graph(4), nx.wheel_graph(8), graphs.regular(3, 14)])
def test_the_edge_lies_where_a_linear_programme_says(G, seed):
    """The least total of chances, on sets that cover each node often enough, gives the edge."""
    sets = np.array([[v in S for v in G] for S in ref.independent_sets(G)], float)
    shape = np.random.default_rng(seed).lognormal(0, seed / 20, len(G))
    edge = shape / linprog(np.ones(len(sets)), -sets.T, -shape).fun
    inside = dict(zip(G, 0.999 * edge))
    assert error(G, nx_bpw.fit_weights(G, inside), inside) <= 1e-6
    with pytest.raises(ValueError, match=CANNOT):
        nx_bpw.fit_weights(G, 1.001 * edge)


def test_weights_that_fail_their_check_are_never_returned(monkeypatch):
    monkeypatch.setattr(evaluators._FromTable, "bound", lambda self, nodes, gains: gains.sum())
    with pytest.raises(nx_bpw.ConvergenceError, match=r"node '\w' is 0.0\d+ from its target"):
        nx_bpw.fit_weights(nx.cycle_graph("abcde"), [0.42] * 5)


def test_an_eps_that_chains_cannot_reach_is_refused_at_once(counted_clock):
    with pytest.raises(nx_bpw.LimitExceeded, match=r"Checking weights .* a larger eps"):
        nx_bpw.fit_weights(graphs.grid(5), [0.2] * 25, eps=1e-6, method="mcmc", seed=1)


def test_a_line_graph_takes_and_gives_edges_either_way_round():
    G = nx.Graph([("a", "b", {"p": 0.5}), ("b", "c", {"p": 0.25})])
    found = nx_bpw.fit_weights(nx_bpw.line_graph(G), "p")
    assert (found["b", "a"], found["b", "c"]) == pytest.approx((2, 1), rel=1e-4)
    assert nx_bpw.fit_weights(nx_bpw.line_graph(G), {("b", "a"): 0.5, ("c", "b"): 0.25}) == found


def test_every_form_of_targets_gives_the_same_weights():
    G = nx.path_graph("abc")
    targets = {"a": 0.5, "b": 0.25, "c": 0.125}
    nx.set_node_attributes(G, targets, "p")
    series = pd.Series(targets)
    expected = nx_bpw.fit_weights(G, targets)
    for form in (
        "p",
        G.nodes(data="p"),
        series[::-1],
        series.array,
        targets.get,
        ["1/2", 0.25, "1/8"],
    ):
        assert nx_bpw.fit_weights(G, form) == expected


@pytest.mark.parametrize(
    ("targets", "words"),
    [
        ({0: 0.2}, "no target for node 1"),
        ([0.2], "marginals has 1 values, for 2 nodes"),
        ("p", "marginals='p' is not an attribute"),
        ([0.2, 1.5], "target of node 1 cannot be met"),
        ([0.2, -0.1], "target of node 1 must not be negative"),
        ([math.nan, 0.2], "target of node 0 must be finite"),
    ],
)
def test_bad_targets(targets, words):
    with pytest.raises(ValueError, match=words):
        nx_bpw.fit_weights(nx.path_graph(2), targets)
