"""Several phases: theorems that rule them out, scouts that find them, exchange that weighs them."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from benchmarks.graphs import paley_of_square, planted_classes, shuffled
from nx_bpw.chains import exchange
from nx_bpw.chains.moves import Dynamics, Walkers
from nx_bpw.chains.words import to_sets
from nx_bpw.diagnosis import diagnoser, lookout
from nx_bpw.diagnosis.diagnostics import Comparison
from nx_bpw.diagnosis.race import Policy
from nx_bpw.estimation import ladder
from nx_bpw.runtime import rng, workers
from nx_bpw.runtime.bits import FULL
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..reference import PASS

KEY = np.uint64(5)
RUNGS = np.array([0.0, -1.0, -2.5])
LONG_LADDER = np.append(np.linspace(0, -0.2, 16), [-0.5, -1, -1.5, -2, -3])


@pytest.fixture(scope="module")
def crystal():
    return nx_bpw.from_networkx(nx.power(nx.grid_graph([14] * 3, periodic=True), 2))


@pytest.fixture
def no_scouts(monkeypatch):
    monkeypatch.setattr(diagnoser, "send_scouts", lambda g, *_: np.zeros(g.n, np.uint64))


@pytest.fixture
def no_other_moves(monkeypatch):
    """Blocks would hold the whole of a small graph."""
    monkeypatch.setattr(diagnoser.Blocks, "predicted_work", lambda *_: (math.inf, math.inf))
    monkeypatch.setattr(diagnoser, "pass_work", lambda *_: math.inf)


def theorem(G, lam, **kwargs):
    samples = nx_bpw.hardcore_samples(G, lam, method="glauber", seed=1, **kwargs)
    return samples.diagnostics.single_phase


def test_theorems_are_named_and_save_the_scouts(monkeypatch):
    monkeypatch.setattr(diagnoser, "send_scouts", None)
    grid, lines = nx.grid_2d_graph(6, 6), nx.line_graph(nx.complete_graph(7))
    assert "claw-free" in theorem(lines, 5) and "claw-free" in theorem(nx.icosahedral_graph(), 5)
    assert "tree threshold" in theorem(grid, 27 / 16 - 1e-9)
    assert "Dobrushin" in theorem(
        nx.star_graph(50), 1, weight={0: 0.01} | dict.fromkeys(range(1, 51), 9)
    )
    both = theorem(nx.disjoint_union(grid, lines), 1.5)
    assert "claw-free" in both and "tree threshold" in both


def test_no_theorem_is_claimed_past_its_bound():
    grid = nx.grid_2d_graph(6, 6)
    assert theorem(grid, 27 / 16 + 1e-9) is None
    assert theorem(grid, 1, weight={(2, 2): 2, (2, 3): 2}) is None
    assert theorem(nx.disjoint_union(grid, nx.cycle_graph(9)), 2) is None


@pytest.mark.slow
@pytest.mark.parametrize("call", [nx.hardcore_sample, nx_bpw.log_partition_function])
def test_a_crystal_that_no_start_reaches_is_not_missed(crystal, call, soon, hasty_scouts):
    with pytest.raises(nx_bpw.ConvergenceError) as caught:
        call(crystal, 25, method="glauber", seed=1)
    assert caught.value.diagnostics.traces[:, -1].max() > 365


@pytest.mark.slow
def test_without_scouts_it_would_be(crystal, no_scouts):
    assert len(nx.hardcore_sample(crystal, 25, method="glauber", seed=1)) < 300


@pytest.mark.slow
def test_scouts_heed_the_weights(soon, hasty_scouts):
    """Most nodes are so light that they only stand in the way."""
    G = nx.power(nx.grid_graph([14] * 3, periodic=True), 2)
    weight = dict.fromkeys(G, 25)
    for v in list(G):
        G.add_edges_from(((v, i), v) for i in range(2))
        weight |= {(v, i): 1e-4 for i in range(2)}
    with pytest.raises(nx_bpw.ConvergenceError):
        nx.hardcore_sample(G, weight=weight, method="glauber", seed=1)


@pytest.mark.slow
def test_a_planted_set_is_not_missed(soon, hasty_scouts):
    with pytest.raises(nx_bpw.ConvergenceError) as caught:
        nx.hardcore_sample(planted_classes(3000, 0.06, 10), 1.5, method="glauber", seed=1)
    assert caught.value.diagnostics.traces[:, -1].max() > 160


def test_the_lines_of_a_paley_graph_are_not_missed(soon, hasty_scouts):
    with pytest.raises(nx_bpw.ConvergenceError) as caught:
        nx.hardcore_sample(shuffled(paley_of_square(23)), 4, method="glauber", seed=1)
    assert caught.value.diagnostics.traces[:, -1].max() > 20


@pytest.mark.slow
def test_a_ladder_that_cannot_cross_refuses(crystal, soon):
    """The scouts have their whole budget here."""
    with pytest.raises(nx_bpw.ConvergenceError, match="several phases"):
        nx.hardcore_sample(crystal, 25, method="mcmc", seed=1)


def diagnosed(G, lam):
    graph, watch = nx_bpw.from_networkx(G)._adjacency, Watch()
    chains = diagnoser.Diagnoser(graph, np.full(graph.n, float(lam)), Policy(True), KEY, watch)
    return chains, chains.run(1.0, KEY, watch), watch


@pytest.mark.slow
def test_a_sample_in_an_unseen_phase_is_refused(crystal, no_scouts, monkeypatch):
    flags = np.array([(x + 2 * y + 3 * z) % 7 == 0 for x, y, z in crystal.nodes])
    draw = nx_bpw.sampling.samplers.ChainSampler.draw

    def lucky(*args):
        sets = draw(*args)
        sets[5] = flags
        return sets

    monkeypatch.setattr("nx_bpw.sampling.samplers.ChainSampler.draw", lucky)
    with pytest.raises(nx_bpw.ConvergenceError, match="disagree"):
        nx_bpw.hardcore_samples(crystal, 25, 10, method="glauber", seed=1)


def test_a_rare_set_of_a_sound_run_is_kept(monkeypatch):
    _, found, watch = diagnosed(nx.grid_2d_graph(20, 20), 2)
    trials, comparison = [], lookout.Comparison
    monkeypatch.setattr(lookout, "Comparison", lambda *a: trials.append(a) or comparison(*a))
    for seed in range(50):
        lookout.Lookout(found, watch).check(np.zeros((400, 1), np.uint64), 1, rng.derive(KEY, seed))
    assert len(trials) == 50


def test_no_interval_lies_under_a_known_set(crystal, no_scouts):
    G = nx.empty_graph(40)
    for seed in range(10):
        found = nx_bpw.log_partition_function(G, 3, eps=0.5, method="glauber", seed=seed)
        assert 40 * math.log(4) - 1e-6 < found.low <= 40 * math.log(4) <= found.high
        found = nx_bpw.log_independent_set_count(G, 9, eps=0.5, method="glauber", seed=seed)
        assert found.low == pytest.approx(math.log(math.comb(40, 9)))
    with pytest.raises(nx_bpw.ConvergenceError, match=r"51\.7 under"):
        ladder._above(1277.2, 1225.5, 0.2, diagnosed(G, 1)[1])


def p_values_of_rungs(G, weights):
    fugacity = np.resize(weights, len(G)).astype(float)
    schedule = diagnosed(G, 0.1)[0].schedule
    walkers = Walkers(Dynamics(schedule, fugacity, rungs=RUNGS), rng.subkeys(KEY, 0, 150))
    walkers.advance(100 * exchange.SWAP_SWEEPS, Watch())  # it ends on an exchange
    for x, words in zip(RUNGS, np.hsplit(walkers.words(), len(RUNGS))):
        law = ref.law(G, 1, dict(zip(G, map(Fraction, math.exp(x) * fugacity))))
        yield ref.p_value(ref.as_sets(G, to_sets(words, 64 * 150)), law)


@pytest.mark.parametrize("weights", [[6], [2, 9, 0.1, 20]])
@pytest.mark.parametrize("G", [nx.petersen_graph(), nx.complete_bipartite_graph(4, 5)])
def test_exchange_gives_every_rung_its_law(G, weights):
    assert min(p_values_of_rungs(G, weights)) > PASS


def test_exchange_by_a_wrong_rule_fails(monkeypatch):
    swap = exchange._swap
    monkeypatch.setattr(exchange, "_swap", lambda *a: swap(*a[:3], a[3] / 2, *a[4:]))
    assert min(p_values_of_rungs(nx.petersen_graph(), [6])) < PASS


def test_chains_do_not_pass_until_their_replicas_have_been_down_the_ladder():
    """Every statistic agrees at once here, but the first passes have fewer swaps than rungs."""
    chains, found, watch = diagnosed(nx.cycle_graph(30), 0.5)

    def first_run(rungs):
        dynamics = Dynamics(chains.schedule, chains.fugacity, rungs=rungs)
        trial = Comparison(dynamics, chains.starts, KEY, found.near, None)
        return trial, trial.extend(watch)

    assert first_run(RUNGS[:2] / 10)[1].excess <= 1
    trial, verdict = first_run(LONG_LADDER)
    assert verdict.excess > 1 and "crossed the transition" in verdict.what
    while verdict.excess > 1 and trial.passes < 10_000:
        verdict = trial.extend(watch)
    assert verdict.excess <= 1 and verdict.stranded < 0.1


def start_long_ladders_on_one_side(monkeypatch, side):
    """Their upper sets then agree for a long while, though none has been down to melt."""
    comparison = diagnoser.Comparison

    def one_sided(dynamics, starts, *args):
        if len(dynamics.rungs) > 1:
            starts = np.zeros_like(starts)
            starts[side] = FULL
        return comparison(dynamics, starts, *args)

    monkeypatch.setattr(diagnoser, "Comparison", one_sided)
    monkeypatch.setattr(diagnoser.Diagnoser, "_rungs", lambda *_: LONG_LADDER)


@pytest.mark.slow
def test_exchange_weighs_the_sides_of_a_complete_bipartite_graph(no_other_moves, monkeypatch):
    G = nx.complete_bipartite_graph(20, 22)
    samples = nx_bpw.hardcore_samples(G, 1, 2000, method="mcmc", seed=1)
    larger = samples.to_numpy()[:, 20:].any(axis=1)
    assert (samples.method, samples.diagnostics.moves) == ("mcmc", ("sweeps", "exchange"))
    assert stats.binomtest(larger.sum(), 2000, 0.8).pvalue > PASS
    for lag in (1, 64):
        assert stats.pearsonr(larger[lag:], larger[:-lag]).pvalue > PASS
    assert nx_bpw.hardcore_marginals(G, method="mcmc", seed=1)[41] == pytest.approx(0.4, abs=0.01)
    found = nx_bpw.log_independent_set_count(G, 10, delta=1e-3, method="mcmc", seed=1)
    assert found.low < math.log(math.comb(20, 10) + math.comb(22, 10)) < found.high

    # The weights come out right even if no replica starts on the larger side.
    start_long_ladders_on_one_side(monkeypatch, range(20))
    samples = nx_bpw.hardcore_samples(G, 1, 64, method="mcmc", seed=1)
    larger = samples.to_numpy()[:, 20:].any(axis=1)
    assert stats.binomtest(larger.sum(), 64, 0.8).pvalue > PASS


@pytest.mark.slow
def test_intervals_under_exchange_hold(no_other_moves):
    G, truth = nx.complete_bipartite_graph(16, 18), math.log(2**16 + 2**18 - 1)
    found = [nx_bpw.log_partition_function(G, method="mcmc", seed=seed) for seed in range(20)]
    assert sum(not each.low < truth < each.high for each in found) <= 3


@pytest.mark.slow
def test_auto_weighs_a_random_bipartite_graph():
    G = nx.bipartite.random_graph(90, 92, 0.2, seed=1)
    samples = nx_bpw.hardcore_samples(G, 1, 256, seed=1)
    larger = samples.to_numpy()[:, 90:].sum(axis=1) > 20
    assert samples.diagnostics.moves == ("sweeps", "exchange")
    assert stats.binomtest(larger.sum(), 256, 0.8).pvalue > PASS
    found = nx_bpw.log_partition_function(G, eps=0.1, delta=1e-3, method="mcmc", seed=1)
    assert found.low < math.log(2**90 + 2**92) < found.high


@pytest.mark.slow
def test_exchange_does_not_depend_on_threads(no_other_moves, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_HANDOVER", 0)
    G = nx.complete_bipartite_graph(20, 22)
    runs = [
        nx_bpw.hardcore_samples(G, 1, 200, method="mcmc", seed=1, n_jobs=j) for j in (None, 1, 2)
    ]
    assert runs[0] == runs[1] == runs[2] and "exchange" in runs[0].diagnostics.moves
