"""Chains that make reflections: their answers, and the stuck states that they must not hide."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from benchmarks.graphs import grid, hard_hexagons, shuffled, torus
from nx_bpw.chains.moves import Dynamics
from nx_bpw.chains.words import to_words
from nx_bpw.diagnosis import diagnoser, invariants, mirrors
from nx_bpw.diagnosis.diagnostics import Comparison
from nx_bpw.diagnosis.race import Policy
from nx_bpw.runtime import workers
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure import symmetries

from .. import reference as ref
from ..reference import PASS

KEY = np.uint64(9)
WITH_REFLECTIONS = ("sweeps", "reflections")
FROZEN = 1e9  # a fugacity at which no sweep vacates a node


def without_an_edge(G):
    G.remove_edge((2, 2), (2, 3))
    return G


def sublattice_shares(G, samples, count):
    """Samples x sublattices: the share of the nodes that is occupied."""
    sublattice = np.array([sum(at) % count for _, at in G.nodes(data="at")])
    flags = samples.to_numpy()
    return np.column_stack([flags[:, sublattice == i].mean(axis=1) for i in range(count)])


def placed(G):
    """`G` shuffled, with each node's old label as its attribute "at"."""
    nx.set_node_attributes(G, {v: v for v in G}, "at")
    return shuffled(G)


LATTICES = {
    "torus": (torus(8), None),
    "odd torus": (torus(7), None),
    "grid": (grid(10), None),
    "odd grid": (grid(9), None),
    "an edge less": (without_an_edge(torus(8)), None),
    "a heavier node": (torus(6), dict.fromkeys(torus(6), 0.3) | {(3, 3): 2}),
    "two lattices": (nx.disjoint_union(grid(6), hard_hexagons(6)), None),
    "dimers": (nx_bpw.line_graph(nx.grid_2d_graph(4, 6, periodic=True)), None),
}


@pytest.mark.parametrize("name", LATTICES)
def test_forced_chains_against_the_tables(name, only_reflections):
    G, weight = LATTICES[name]
    count = 1280
    samples = nx_bpw.hardcore_samples(G, 5, count, weight=weight, method="mcmc", seed=1)
    assert samples.diagnostics.moves == WITH_REFLECTIONS
    flags = samples.to_numpy()

    terms = nx_bpw.independent_set_counts(G, weight=weight)
    masses = [term * 5**size for size, term in enumerate(terms)]
    sizes = {size: mass / sum(masses) for size, mass in enumerate(masses)}
    assert ref.p_value(flags.sum(axis=1).tolist(), sizes) > PASS

    chances = nx_bpw.hardcore_marginals(G, 5, weight=weight, method="exact").to_numpy()
    scores = (flags.mean(axis=0) - chances) / np.sqrt(chances * (1 - chances) / count)
    assert 2 * len(scores) * stats.norm.sf(abs(scores).max()) > PASS


def test_forced_estimates_and_one_size_against_the_tables(only_reflections):
    G = grid(8)
    exact = nx_bpw.hardcore_marginals(G, size=27, method="exact").to_numpy()
    found = nx_bpw.hardcore_marginals(G, size=27, eps=0.03, method="mcmc", seed=1).to_numpy()
    assert abs(found - exact).max() < 0.03
    found = nx_bpw.hardcore_expectation(G, lambda s: s[:, 0], 8, delta=1e-3, method="mcmc", seed=1)
    assert found.low < nx_bpw.hardcore_marginals(G, 8, method="exact")[0, 0] < found.high


@pytest.mark.slow
def test_chains_would_be_wrong_with_a_map_that_does_not_keep_the_weights(
    only_reflections, monkeypatch
):
    find = symmetries.find_symmetries
    monkeypatch.setattr(mirrors, "find_symmetries", lambda g, w, *more: find(g, 0 * w, *more))
    with pytest.raises(AssertionError):
        test_forced_chains_against_the_tables("a heavier node", None)


def verdicts(G, lam, sets):
    """The verdicts on chains that start from these sets, without invariants and with them."""
    graph = nx_bpw.from_networkx(G)._structure
    fugacity = np.resize(np.array(lam, float), graph.n)
    watch = Watch()
    chains = diagnoser.Diagnoser(graph, fugacity, Policy(), KEY, watch)
    dynamics = Dynamics(chains.schedule, fugacity, chains._mirrors.moves)
    starts = to_words(np.array([[v in sets[c % len(sets)] for v in G] for c in range(64)]))
    for each in (None, chains._mirrors.invariants):
        trial = Comparison(dynamics, starts, KEY, chains._near, None, each)
        trial.extend(watch)
        yield trial.extend(watch)


def test_images_of_one_crystal_agree():
    G = hard_hexagons(18)
    crystals = [{v for v in G if sum(v) % 3 == i} for i in range(2)]
    assert all(verdict.excess <= 1 for verdict in verdicts(G, FROZEN, crystals))


def test_a_domain_wall_in_one_chain_is_seen(monkeypatch):
    """Without windows, no reflection of an open grid cuts a droplet in its corner."""
    monkeypatch.setattr(symmetries, "_WINDOW_TRIES", 0)
    G = grid(80)
    crystal = {v for v in G if sum(v) % 2}
    with_droplet = {v for v in G if sum(v) % 2 == (sum(v) > 30) and sum(v) != 31}
    blind, seeing = verdicts(G, 6, [crystal] * 63 + [with_droplet])
    assert blind.excess <= 1 < seeing.excess and seeing.what == "the degree of order"


def test_frozen_textures_of_one_size_are_seen():
    """A set is a colouring of the torus, and so has a node in each clique."""
    G = nx.cartesian_product(torus(16), nx.complete_graph(8))
    colourings = [nx.maximal_independent_set(G, seed=seed) for seed in range(16)]
    blind, seeing = verdicts(G, FROZEN, list(map(set, colourings)))
    assert blind.excess <= 1 < seeing.excess


def ring_of_traps(count, smaller, larger):
    """A complete bipartite graph hangs from each node of a ring, by its smaller side."""
    G = nx.cycle_graph(count)
    for i in range(count):
        for j in range(smaller):
            G.add_edge(i, (i, "smaller", j))
            G.add_edges_from(((i, "smaller", j), (i, "larger", k)) for k in range(larger))
    return G


def test_stuck_places_that_are_images_of_each_other_are_named():
    """Each chain has its own number of traps on each side, which reflections just move round."""
    G = ring_of_traps(32, 24, 24)
    sides = np.random.default_rng(1).choice(["smaller", "larger"], (64, 32))
    sets = [{(i, side, j) for i, side in enumerate(row) for j in range(24)} for row in sides]
    blind, seeing = verdicts(G, 1, sets)
    assert len(blind.stuck) == 0 and len(seeing.stuck) >= 32 * 48 and seeing.excess > 1


SYMMETRIC_TRAPS = {
    "equal sides": nx.complete_bipartite_graph(40, 40),
    "two of three sides equal": nx.complete_multipartite_graph(40, 40, 42),
    "a ring of unequal sides": ring_of_traps(6, 30, 32),
    "a blown-up cycle": nx_bpw.blow_up(nx.cycle_graph(8), [80, 40] * 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYMMETRIC_TRAPS)
def test_forced_chains_on_symmetric_traps_are_right_or_refused(
    name, only_reflections, soon, hasty_scouts
):
    G = SYMMETRIC_TRAPS[name]
    try:
        found = nx_bpw.hardcore_marginals(G, 2, eps=0.02, method="mcmc", seed=1).to_numpy()
    except nx_bpw.ConvergenceError:
        assert name != "equal sides"
    else:
        exact = nx_bpw.hardcore_marginals(G, 2, method="exact").to_numpy()
        assert abs(found - exact).max() < 0.02 and abs(found - exact).sum() < 0.05 * exact.sum()


def test_invariants_do_not_change_with_the_image():
    G = torus(16)
    graph = nx_bpw.from_networkx(G)._adjacency
    found = symmetries.find_symmetries(graph, np.ones(256), 1e9, KEY, Watch())
    each = invariants.invariants_of(found, np.arange(256))
    random = np.random.default_rng(1)
    sets = random.random((64, 16, 16)) < 0.3
    shifts = random.integers(16, size=(16, 64, 2))
    moved = [[np.roll(S, by, (0, 1)).ravel() for S, by in zip(sets, row)] for row in shifts]
    snapshots = np.array([to_words(np.array(row))[:, 0] for row in moved])
    for classes in (each.surroundings, each.singles):
        assert invariants.class_shares(classes, snapshots, Watch()) == pytest.approx(1)


def test_overlaps_against_their_definition():
    random = np.random.default_rng(1)
    flags = random.random((8, 64, 150)) < 0.3
    usual = random.random(150)
    snapshots = np.array([to_words(each)[:, 0] for each in flags])
    squares = np.einsum("tcv,sdv->ctsd", flags - usual, flags[::4] - usual) ** 2
    sums = np.einsum("ctsd,cd->ct", squares, 1 - np.eye(64))
    found = invariants.squared_overlaps(snapshots, usual, Watch())
    assert found == pytest.approx(sums / sums.mean())


def test_the_last_defect_does_not_outlast_the_run(only_reflections):
    """Without a start among the diagnosed sets, one sample in 500 would be too small."""
    samples = nx_bpw.hardcore_samples(nx.kneser_graph(7, 3), 1e30, 5000, method="mcmc", seed=1)
    assert set(map(len, samples)) == {15}


def test_each_star_of_a_kneser_graph_gets_its_share(only_reflections, hasty_scouts):
    """Nearly all the weight is on the subsets of 14 stars, each with 78 nodes."""
    samples = nx_bpw.hardcore_samples(nx.kneser_graph(14, 3), 2, 640, method="mcmc", seed=1)
    centres = [frozenset.intersection(*map(frozenset, S)) for S in samples]
    assert ref.p_value(centres, {frozenset([i]): 1 / 14 for i in range(14)}) > PASS
    sizes = dict(enumerate(stats.binom.pmf(range(79), 78, 2 / 3)))
    assert ref.p_value(list(map(len, samples)), sizes) > PASS


def test_plain_chains_stay_plain_and_easy_graphs_get_no_search(monkeypatch, soon):
    monkeypatch.setattr(mirrors, "find_symmetries", None)
    samples = nx_bpw.hardcore_samples(torus(40), 1.5, method="mcmc", seed=1)
    assert samples.diagnostics.moves == ("sweeps",)
    with pytest.raises(nx_bpw.ConvergenceError):
        nx.hardcore_sample(torus(24), 10, method="glauber", seed=1)


def test_a_lattice_past_its_transition_has_both_phases_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_THREADS", 0)
    G = placed(torus(40))
    runs = [nx_bpw.hardcore_samples(G, 5, 200, seed=1, n_jobs=jobs) for jobs in (None, 1)]
    assert runs[0] == runs[1] and runs[0].diagnostics.moves == WITH_REFLECTIONS
    shares = sublattice_shares(G, runs[0], 2)
    is_odd = shares.argmax(axis=1)
    assert stats.binomtest(is_odd.sum(), 200).pvalue > PASS
    assert stats.pearsonr(is_odd[1:], is_odd[:-1]).pvalue > PASS
    assert np.ptp(shares, axis=1).min() > 0.4


@pytest.mark.slow
def test_windows_rid_an_open_grid_of_its_droplets(hasty_scouts):
    G = placed(grid(70))
    samples = nx_bpw.hardcore_samples(G, 20, 64, method="mcmc", seed=1)
    shares = sublattice_shares(G, samples, 2)
    assert samples.diagnostics.moves == WITH_REFLECTIONS and samples.diagnostics.sweeps <= 1024
    assert np.ptp(shares, axis=1).min() > 0.9 and set(shares.argmax(axis=1)) == {0, 1}


@pytest.mark.slow
@pytest.mark.parametrize(("lam", "density"), [(20, 0.313132698785), (6, 0.231759477987)])
def test_baxters_densities_of_hard_hexagons(lam, density, hasty_scouts):
    G = shuffled(hard_hexagons(48))
    found = nx_bpw.hardcore_expectation(G, lambda s: s.mean(axis=1), lam, delta=1e-3, seed=1)
    assert found.low < density < found.high


@pytest.mark.slow
def test_the_binder_cumulant_of_critical_hard_squares():
    G = placed(torus(32))
    signs = np.array([1 - 2 * (sum(at) % 2) for _, at in G.nodes(data="at")]) * 2 / len(G)

    def moments(states):
        return np.einsum("ij,j->i", states, signs)[:, None] ** [2, 4]

    second, fourth = nx_bpw.hardcore_expectation(G, moments, 3.7962, eps=0.003, seed=1)
    assert math.isclose(1 - fourth.value / (3 * second.value**2), 0.6107, abs_tol=0.005)
