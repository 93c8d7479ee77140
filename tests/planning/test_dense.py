"""Dense packings: large fugacities, and sizes up to the maximum."""

import math
import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.diagnosis import race

from .. import reference as ref
from ..reference import PASS
from ..solvers import LateTables, NoTables, Tables, instead_of


def grid_lines(*sides, periodic=False):
    return nx.line_graph(nx.grid_2d_graph(*sides, periodic=periodic))


GRAPHS = {
    "matchings": grid_lines(8, 9),
    "disks": nx.random_geometric_graph(200, 0.12, seed=1),
    "rods": nx.circulant_graph(100, range(1, 4)),
}


@pytest.mark.slow
@pytest.mark.parametrize("lam", [100, 1e4])
@pytest.mark.parametrize("name", GRAPHS)
def test_chains_against_the_tables(name, lam):
    G = GRAPHS[name]
    exact, found = (
        nx_bpw.hardcore_marginals(G, lam, eps=0.03, method=m, seed=1) for m in ("exact", "mcmc")
    )
    assert max(abs(exact[v] - found[v]) for v in G) < 0.03 and found.guarantee == "diagnosed"
    found = nx_bpw.log_partition_function(G, lam, eps=0.2, delta=1e-3, method="mcmc", seed=1)
    assert found.low < nx_bpw.log_partition_function(G, lam).value < found.high
    masses = [count * int(lam) ** k for k, count in enumerate(nx_bpw.independent_set_counts(G))]
    samples = nx_bpw.hardcore_samples(G, lam, 640, method="mcmc", seed=1)
    law = {k: mass / sum(masses) for k, mass in enumerate(masses)}
    assert ref.p_value(map(len, samples), law) > PASS


@pytest.mark.slow
@pytest.mark.parametrize("below", [0, 1])
@pytest.mark.parametrize("name", GRAPHS)
def test_sizes_at_the_top_against_the_tables(name, below):
    G = GRAPHS[name]
    counts = nx_bpw.independent_set_counts(G)
    size = len(counts) - 1 - below
    found = nx_bpw.log_independent_set_count(G, size, eps=0.2, delta=1e-3, method="mcmc", seed=1)
    assert found.low < math.log(counts[size]) < found.high
    exact, found = (
        nx_bpw.hardcore_marginals(G, size=size, eps=0.03, method=method, seed=1)
        for method in ("exact", "mcmc")
    )
    assert max(abs(exact[v] - found[v]) for v in G) < 0.03
    assert sum(exact.values()) == pytest.approx(size) == sum(found.values())


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("weight", [None, {0: 3, 4: 1e-200, 11: 1e200, 7: 0, 15: 2}])
def test_exact_answers_at_each_size(weight):
    G = nx.disjoint_union_all([nx.petersen_graph(), nx.complete_graph(4), nx.path_graph(4)])
    exact = weight and {v: Fraction(w) for v, w in weight.items()}
    counts = ref.counts(G, exact)
    for size in [*range(len(counts)), "max"]:
        k = len(counts) - 1 if size == "max" else size
        law = ref.law(G, 1, exact, k)
        found = nx_bpw.hardcore_marginals(G, 0, size=size, weight=weight)
        assert found == pytest.approx({v: sum(p for S, p in law.items() if v in S) for v in G})
        value = nx_bpw.log_independent_set_count(G, size, weight=weight).value
        assert value == pytest.approx(
            math.log(counts[k].numerator) - math.log(counts[k].denominator)
        )
    assert (
        ref.p_value(nx_bpw.hardcore_samples(G, 1, 5000, size="max", weight=weight, seed=1), law)
        > PASS
    )


def test_marginals_by_size_are_shared_out_between_tables():
    dense = nx.complement(nx.gnm_random_graph(70, 100, seed=1))
    G = nx.disjoint_union_all([dense, nx.complete_graph(14), nx.path_graph(3)])
    law = ref.law(G, 1, {84: 9}, 3)
    found = nx_bpw.hardcore_marginals(G, size=3, weight={84: 9})
    assert found == pytest.approx({v: sum(p for S, p in law.items() if v in S) for v in G})


@pytest.mark.slow
@pytest.mark.parametrize(("method", "used"), [("mcmc", "mcmc"), ("auto", "kasteleyn")])
def test_domino_tilings_against_kasteleyn(method, used):
    root = nx.grid_2d_graph(24, 24)
    G, index = nx.line_graph(root), {v: i for i, v in enumerate(root)}
    K = np.zeros((len(root), len(root)), complex)
    for u, v in root.edges:
        K[index[u], index[v]] = K[index[v], index[u]] = 1 if u[0] == v[0] else 1j
    inverse = np.linalg.inv(K)
    exact = np.array([abs(inverse[index[u], index[v]]) for u, v in G])
    samples = nx_bpw.hardcore_samples(G, count=400, size="max", method=method, seed=1)
    assert samples.method == used and nx.is_perfect_matching(root, samples[0])
    scores = (samples.to_numpy().mean(axis=0) - exact) / np.sqrt(exact * (1 - exact) / 400)
    assert np.abs(scores).max() < 4.5 and 0.8 < scores.std() < 1.2


@pytest.mark.slow
@pytest.mark.parametrize("lam", [30, 1e5])
@pytest.mark.parametrize("bipartite", [False, True])
def test_sizes_of_matchings_of_complete_graphs(bipartite, lam):
    root = nx.complete_bipartite_graph(16, 16) if bipartite else nx.complete_graph(32)
    counts = [math.comb(16, k) ** 2 * math.factorial(k) for k in range(17)]
    counts = counts if bipartite else [ref.matchings_of_complete(32, k) for k in range(17)]
    masses = np.array([float(count) * lam**k for k, count in enumerate(counts)])
    samples = nx_bpw.hardcore_samples(nx.line_graph(root), lam, 1500, method="mcmc", seed=1)
    law = dict(enumerate(masses / masses.sum()))
    assert ref.p_value(map(len, samples), law) > PASS
    assert ref.p_value([0] * 1500, law) < PASS > ref.p_value([15] * 20 + [16] * 1480, law)


@pytest.mark.slow
@pytest.mark.parametrize("side", [6, 8])
def test_perfect_matchings_of_a_torus_wind_as_they_should(side):
    G = grid_lines(side, side, periodic=True)

    def windings(method):
        sets = nx_bpw.hardcore_samples(G, count=1500, size="max", method=method, seed=1)
        crossing = [(-1) ** u[1] * ({u[0], v[0]} == {0, 1}) for u, v in G]
        return np.bincount(np.minimum(abs(sets.to_numpy() @ crossing), 1))

    assert stats.chi2_contingency([windings("mcmc"), windings("table")]).pvalue > PASS


@pytest.mark.slow
def test_heavy_nodes():
    G, draw = grid_lines(9, 9), random.Random(1)
    for weight in (
        {((4, 4), (4, 5)): 1e4, ((4, 5), (4, 6)): 1e4},
        {v: draw.lognormvariate(0, 3) for v in G},
    ):
        exact = nx_bpw.hardcore_marginals(G, weight=weight)
        found = nx_bpw.hardcore_marginals(G, weight=weight, method="mcmc", seed=1)
        assert max(abs(exact[v] - found[v]) for v in G) < 0.01


def test_the_largest_fugacity():
    G = nx.cycle_graph(31)
    found = nx_bpw.log_partition_function(G, 1e300, eps=0.2, delta=1e-3, method="mcmc", seed=1)
    assert found.low < 15 * math.log(1e300) + math.log(31) < found.high


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "glauber"])
def test_a_slope_is_not_trusted_where_vacancies_are_rare(method):
    truth = math.log(1 + 3 * 2000 + 2000**2)
    for seed in (206, *range(12)):
        found = nx_bpw.log_partition_function(
            nx.path_graph(3), 2000, delta=1e-3, eps=0.2, method=method, seed=seed
        )
        assert found.low < truth < found.high


@pytest.mark.slow
def test_the_maximum_is_proved_or_refused(config):
    assert len(nx.hardcore_sample(nx.line_graph(nx.complete_graph(41)), size="max", seed=1)) == 20
    assert nx.hardcore_sample(nx.Graph(), size="max") == set()
    with pytest.raises(ValueError, match="more than 1301 nodes"):  # by König's theorem
        nx.hardcore_sample(nx.grid_2d_graph(51, 51), size=1302)
    with config(time_limit=1), pytest.raises(nx_bpw.LimitExceeded, match="size as a number"):
        nx.hardcore_sample(nx.random_regular_graph(5, 1000, seed=1), size="max", method="mcmc")
    with pytest.raises(TypeError, match='"max"'):
        nx.hardcore_sample(nx.path_graph(3), size="largest")


@pytest.mark.slow
def test_the_moves_are_reported():
    G = grid_lines(30, 30)
    plain, dense = (nx_bpw.hardcore_samples(G, lam, method="mcmc", seed=1) for lam in (1, 1000))
    assert (plain.method, plain.diagnostics.moves) == ("glauber", ("sweeps",))
    assert dense.method == "mcmc" and len(dense.diagnostics.moves) > 1
    assert pickle.loads(pickle.dumps(dense)).diagnostics.moves == dense.diagnostics.moves


@pytest.mark.parametrize("function", [nx.hardcore_sample, nx_bpw.hardcore_marginals])
def test_a_claw_free_graph_only_needs_more_time(function, config, counted_clock, monkeypatch):
    config.time_limit = 0.3
    monkeypatch.setattr(race, "_BUDGET", 0)
    with pytest.raises(nx_bpw.ConvergenceError, match="more time will do") as caught:
        function(grid_lines(30, 30), 1e5, method="glauber", seed=1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, nx_bpw.LimitExceeded) and error.largest_size is None
    assert error.diagnostics.r_hat > 1.2 and "phase" not in str(error)


@pytest.mark.slow
def test_auto_turns_to_larger_tables_where_chains_are_slow(solvers):
    G = nx.grid_2d_graph(14, 14)
    exact = nx_bpw.hardcore_marginals(G, 2)
    solvers(instead_of(Tables, LateTables))
    assert nx_bpw.hardcore_marginals(G, 2, seed=1).guarantee == "diagnosed"
    found = nx_bpw.hardcore_marginals(G, 2, eps=1e-4, seed=1)
    assert found.guarantee == "exact" and found == pytest.approx(exact)
    assert nx_bpw.log_partition_function(G, 2, eps=1e-5, seed=1).guarantee == "exact"
    assert nx_bpw.log_independent_set_count(G, 50, eps=1e-5, seed=1).guarantee == "exact"
    odd = nx.grid_2d_graph(13, 13)  # whose phases no reflection exchanges
    assert nx_bpw.hardcore_samples(odd, 50, 10**5, seed=1).method == "table"
    solvers(instead_of(Tables, NoTables))
    assert nx_bpw.hardcore_samples(grid_lines(14, 14), 50, seed=1).guarantee == "diagnosed"
