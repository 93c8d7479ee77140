"""Graphs on which the chain is stuck, and graphs on which it is not."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.estimation import runs

from .. import reference as ref
from ..reference import PASS


def hidden(trap, host):
    G = nx.disjoint_union(trap, host)
    G.add_edge(0, len(trap))
    return G


TRAPS = {
    "complete bipartite": (lambda: nx.complete_bipartite_graph(40, 42), 1),
    "random bipartite": (lambda: nx.bipartite.random_graph(200, 204, 0.1, seed=1), 1),
    "sparse, small lam": (lambda: nx.bipartite.random_graph(300, 305, 0.15, seed=2), 0.15),
    "hidden": (
        lambda: hidden(
            nx.bipartite.random_graph(30, 32, 0.6, seed=1), nx.line_graph(nx.grid_2d_graph(30, 30))
        ),
        1,
    ),
    "three phases": (lambda: nx.complete_multipartite_graph(40, 41, 42), 1),
    "ordered grid": (lambda: nx.grid_2d_graph(100, 100), 10),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRAPS)
def test_the_chain_never_passes_off_one_phase(name, request):
    if name in ("sparse, small lam", "ordered grid"):  # the others run to the end of the budget
        request.getfixturevalue("soon")
    make, lam = TRAPS[name]
    with pytest.raises(nx_bpw.ConvergenceError, match=r"disagree.*node .*smaller lam") as caught:
        nx.hardcore_sample(make(), lam, method="glauber", seed=1)
    found = caught.value.diagnostics
    assert found.r_hat > 1.3 and found.traces.shape == (64, 128)


def test_a_small_trap_in_a_large_graph_is_weighed():
    """The rest of the graph only lowers the weight of node 0, by the chance that it blocks it."""
    G = TRAPS["hidden"][0]()
    trap, host = G.subgraph(range(62)), G.subgraph(range(62, len(G)))
    free = 1 - nx_bpw.hardcore_marginals(host, seed=1)[62]
    exact = nx_bpw.hardcore_marginals(trap, weight={0: free}, method="exact")
    found = nx_bpw.hardcore_marginals(G, eps=0.03, seed=2)
    assert max(abs(found[v] - exact[v]) for v in trap) < 0.03


def test_auto_gives_the_larger_side_four_fifths():
    samples = nx_bpw.hardcore_samples(nx.complete_bipartite_graph(40, 42), 1, 4000, seed=1)
    assert samples.guarantee == "exact"
    assert stats.binomtest(samples.to_numpy()[:, 40:].any(axis=1).sum(), 4000, 0.8).pvalue > PASS


@pytest.mark.parametrize("name", list(TRAPS)[:4])
@pytest.mark.parametrize("estimate", [nx_bpw.log_partition_function, nx_bpw.hardcore_marginals])
def test_estimates_refuse_too(name, estimate, soon):
    make, lam = TRAPS[name]
    with pytest.raises(nx_bpw.ConvergenceError):
        estimate(make(), lam, method="glauber", seed=1)


def test_blocks_that_hold_a_whole_trap_weigh_its_sides(monkeypatch):
    measured, job = set(), runs._job

    def noted(read, run, *args):
        measured.add(run.found.dynamics.names)
        return job(read, run, *args)

    monkeypatch.setattr(runs, "_job", noted)
    G = nx.complete_bipartite_graph(40, 42)
    assert nx_bpw.hardcore_marginals(G, method="mcmc", seed=1)[81] == pytest.approx(0.4, abs=0.01)
    assert measured == {("sweeps", "blocks")}
    measured.clear()
    found = nx_bpw.log_independent_set_count(G, 20, delta=1e-3, method="mcmc", seed=1)
    assert found.low < math.log(math.comb(40, 20) + math.comb(42, 20)) < found.high
    assert measured - {("sweeps",)} == {("sweeps", "blocks")}


def test_one_size_is_refused_too():
    G = nx.complete_bipartite_graph(40, 42)
    with pytest.raises(nx_bpw.ConvergenceError):
        nx_bpw.log_independent_set_count(G, 20, method="glauber", seed=1)
    with pytest.raises(nx_bpw.ConvergenceError):
        nx.hardcore_sample(G, size=20, method="glauber", seed=1)


def test_the_error_names_a_node_of_the_trap():
    G = nx.union(nx.path_graph(50), nx.complete_bipartite_graph(40, 42), rename=("easy", "trap"))
    with pytest.raises(nx_bpw.ConvergenceError, match="node 'trap"):
        nx.hardcore_sample(G, weight={"easy3": 0}, method="glauber", seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [1, 10])
@pytest.mark.parametrize(
    "root",
    [nx.grid_2d_graph(30, 30), nx.random_regular_graph(3, 1000, seed=1), nx.complete_graph(20)],
)
def test_no_false_alarm_on_line_graphs(root, lam):
    G = nx_bpw.from_networkx(nx.line_graph(root))
    for seed in range(8):
        found = nx_bpw.hardcore_samples(G, lam, method="glauber", seed=seed).diagnostics
        assert found.r_hat < 1.15 and found.ess > 250


@pytest.mark.parametrize("lam", [1, 10])
def test_sizes_of_matchings_of_a_complete_graph(lam):
    G = nx.line_graph(nx.complete_graph(24))
    masses = np.array([ref.matchings_of_complete(24, k) * lam**k for k in range(13)], float)
    sizes = nx_bpw.hardcore_samples(G, lam, 3000, method="glauber", seed=1).to_numpy().sum(axis=1)
    assert ref.p_value(sizes.tolist(), dict(enumerate(masses / masses.sum()))) > PASS


@pytest.mark.slow
@pytest.mark.parametrize("lam", [1, 10])
@pytest.mark.parametrize("G", [nx.complete_graph(100), nx_bpw.line_graph(nx.star_graph(300))])
def test_the_chosen_node_does_not_just_creep_round_a_large_clique(G, lam):
    found = nx_bpw.hardcore_samples(G, lam, 3000, method="glauber", seed=1).to_numpy()
    assert stats.chisquare(found.sum(axis=0)).pvalue > PASS


def clique_p_value(G):
    """Larger cliques show the creep at a smaller fugacity and in fewer samples, at less cost."""
    lam = 10 if len(G) < 15 else 3
    total = 100_000 if len(G) < 20 else 15_000
    counts = nx_bpw.hardcore_samples(G, lam, total, method="glauber", seed=5).to_numpy().sum(0)
    expected = total * np.append(np.full(len(counts), lam), 1) / (1 + lam * len(counts))
    return stats.chisquare([*counts, total - counts.sum()], expected).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("size", range(2, 41))
def test_nor_round_a_small_one(size):
    assert clique_p_value(nx.complete_graph(size)) > PASS
    assert clique_p_value(nx_bpw.line_graph(nx.star_graph(size))) > PASS


@pytest.mark.parametrize("size", [12, 20, 40])
def test_in_a_fixed_order_it_would(size, monkeypatch):
    monkeypatch.setattr("nx_bpw.chains.schedule._strides", lambda _: np.ones(1, np.int64))
    assert clique_p_value(nx.complete_graph(size)) < PASS
