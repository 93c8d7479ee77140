"""Very unequal or huge fugacities, at which the theorem for claw-free graphs promises nothing."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.chains.words import to_sets
from nx_bpw.diagnosis.diagnoser import Diagnoser
from nx_bpw.diagnosis.race import Policy
from nx_bpw.runtime.limits import Watch

from .. import reference as ref

pytestmark = pytest.mark.slow

KEY = np.uint64(1)


def band(n):
    """Likelihoods that tempt each i away from its partner, to the next two."""
    likely = {0: 1e15, 1: 2e15, 2: 1.5e15}
    edges = [(i, n + j, {"weight": likely.get(j - i, 1)}) for i in range(n) for j in range(n)]
    random.Random(0).shuffle(edges)
    return nx.Graph(edges)


def test_the_diagonal_of_a_band_is_found():
    """It is the one perfect matching with no light pair."""
    L = nx_bpw.line_graph(band(30))
    assert nx_bpw.hardcore_marginals(L, weight="weight", seed=1)[15, 45] > 0.99
    found = nx_bpw.log_partition_function(L, weight="weight", eps=1, seed=1)
    assert 30 * math.log(1e15) - 1e-5 < found.low < 30 * math.log(1e15) + 0.01


GRAPHS = {
    "assignments": lambda: nx_bpw.line_graph(nx.complete_bipartite_graph(7, 7)),
    "pairings": lambda: nx.line_graph(nx.complete_graph(9)),
    "circulant": lambda: nx.circulant_graph(60, [1, 2, 3]),
    "cycle": lambda: nx.cycle_graph(100),
    "grid": lambda: nx.grid_2d_graph(6, 10),
}


def weights(G, spread, close):
    """Their logs are uniform, or else half are near the top, which makes many rival sets."""
    draw = random.Random(spread)
    logs = (
        (spread + draw.uniform(-1, 1)) * draw.randint(0, 1) if close else draw.uniform(0, spread)
        for _ in G.nodes
    )
    return dict(zip(G.nodes, map(math.exp, logs)))


@pytest.mark.parametrize("close", [False, True])
@pytest.mark.parametrize("spread", [5, 30, 300])
@pytest.mark.parametrize("name", GRAPHS)
def test_marginals_are_right(name, spread, close):
    G = GRAPHS[name]()
    exact, found = (
        nx_bpw.hardcore_marginals(G, weight=weights(G, spread, close), eps=0.05, method=m, seed=1)
        for m in ("exact", "mcmc")
    )
    assert max(abs(found[v] - exact[v]) for v in exact) < 0.05


@pytest.mark.parametrize("spread", [5, 30, 300])
@pytest.mark.parametrize("name", ["assignments", "circulant"])
def test_logarithms_are_right(name, spread):
    G = GRAPHS[name]()
    weight = weights(G, spread, True)
    exact = nx_bpw.log_partition_function(G, weight=weight, method="exact").value
    found = nx_bpw.log_partition_function(G, weight=weight, eps=1, method="mcmc", seed=1)
    assert found.low <= exact <= found.high


@pytest.mark.parametrize("spread", [30, 300])
@pytest.mark.parametrize("name", ["assignments", "circulant", "cycle"])
def test_frozen_sweeps_are_refused_without_a_promise(name, spread, config, counted_clock):
    G, config.time_limit = GRAPHS[name](), 0.2
    with pytest.raises(nx_bpw.ConvergenceError) as caught:
        nx.hardcore_sample(G, weight=weights(G, spread, True), method="glauber", seed=1)
    assert "more time will do" not in str(caught.value)


def test_they_are_refused_without_a_time_limit_too(config, soon, monkeypatch):
    monkeypatch.setattr("nx_bpw.diagnosis.race.EXCHANGE_BUDGET", 1e8)
    G, config.time_limit = GRAPHS["cycle"](), None
    with pytest.raises(nx_bpw.ConvergenceError, match="still disagree"):
        nx.hardcore_sample(G, 1e15, method="glauber", seed=1)


@pytest.mark.parametrize("name", ["assignments", "pairings", "circulant", "cycle"])
def test_the_theorem_is_named_only_where_it_means_something(name):
    G = GRAPHS[name]()

    def theorem(lam, weight=None):
        samples = nx_bpw.hardcore_samples(G, lam, weight=weight, method="mcmc", seed=1)
        return samples.diagnostics.single_phase

    assert "claw-free" in theorem(1e4) and "claw-free" in theorem(1, weights(G, 4, False))
    assert theorem(1e15) is None and theorem(1, weights(G, 30, False)) is None


@pytest.mark.parametrize("name", ["assignments", "pairings", "cycle", "grid"])
def test_a_heaviest_set_is_among_the_starts(name):
    G = GRAPHS[name]()
    weight, graph = weights(G, 30, True), nx_bpw.from_networkx(G)
    fugacity, watch = np.array([weight[v] for v in graph.nodes]), Watch()
    found = Diagnoser(graph._structure, fugacity, Policy(), KEY, watch).run(1.0, KEY, watch)
    gains = {v: math.log1p(each) for v, each in weight.items()}
    best = next(iter(nx_bpw.max_weight_independent_sets(G, gains)))
    starts = to_sets(found.starts, 64)
    assert (starts @ np.log1p(fugacity)).max() == pytest.approx(sum(map(gains.get, best)))
    if isinstance(G, nx.Graph):
        assert all(ref.is_independent(G, S) for S in ref.as_sets(G, starts))


@pytest.mark.parametrize("lam, spread", [(1e15, 0), (1, 300)])
def test_a_claw_free_graph_needs_no_replica_exchange(lam, spread):
    G = GRAPHS["assignments"]()
    weight = weights(G, spread, False)
    samples = nx_bpw.hardcore_samples(G, lam, weight=weight, method="mcmc", seed=1)
    assert "exchange" not in samples.diagnostics.moves
