"""A small stuck place in a large, easy graph is seen, and then weighed."""

import random
from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.chains.words import to_sets, to_words
from nx_bpw.diagnosis import findings, lookout, scouts, vicinities
from nx_bpw.diagnosis.diagnostics import Comparison
from nx_bpw.runtime.limits import Watch
from nx_bpw.sampling.samplers import ChainSampler

from .. import reference as ref
from ..reference import PASS

pytestmark = pytest.mark.slow

SPOTS = nx_bpw.blow_up(nx.cycle_graph(4), [150, 75, 150, 75])
SIDES = nx_bpw.blow_up(nx.complete_bipartite_graph(4, 5), [30] * 9)


def hung(trap, host, edges=1):
    """The trap's nodes are ("trap", i). Its first are joined to the host's. All are shuffled."""
    trap = nx.relabel_nodes(trap, {v: ("trap", i) for i, v in enumerate(trap)})
    nodes, draw = [*trap, *host], random.Random(1)
    G = nx.empty_graph(draw.sample(nodes, len(nodes)))
    G.add_edges_from([*trap.edges, *host.edges])
    G.add_edges_from((nodes[i % len(trap)], v) for i, v in zip(range(edges), host))
    return G


@pytest.mark.parametrize(("trap", "edges"), [(SPOTS, 1), (SIDES, 1), (SIDES, 1000)])
def test_plain_sweeps_refuse(trap, edges, soon, hasty_scouts):
    G = hung(trap, nx.grid_2d_graph(60, 60), edges)
    weight = {("trap", i): 10 for i in range(len(trap))}
    with pytest.raises(nx_bpw.ConvergenceError, match=r"one place.*node \('trap'") as caught:
        nx.hardcore_sample(G, weight=weight, method="glauber", seed=1)
    assert caught.value.diagnostics.r_hat > 1.3
    assert caught.value.diagnostics.statistic_traces.shape == (64, 4)


def test_without_the_vicinities_they_would_not(monkeypatch):
    monkeypatch.setattr(findings, "persistence", lambda near, *_: np.zeros(near.total))
    G = hung(SIDES, nx.grid_2d_graph(100, 100))
    samples = nx_bpw.hardcore_samples(G, 1, 64, method="glauber", seed=1)
    assert samples.diagnostics.r_hat < 1.15


def test_persistence_is_a_squared_correlation():
    G = nx.gnm_random_graph(600, 1500, seed=1)
    order = np.random.default_rng(1).permutation(600)
    near = vicinities.vicinities(nx_bpw.from_networkx(G)._adjacency, order, Watch())
    rows = [order[near.nodes(i)].tolist() for i in range(near.total)]
    assert all(sorted(rows[v]) == sorted([v, *G[v]]) for v in G)
    assert all(nx.is_connected(G.subgraph(patch)) for patch in rows[600:]) and rows[600:]
    assert sum(map(len, rows[600:])) == len(set().union(*rows[600:]))
    draw = np.random.default_rng(2).integers
    tallies = (draw(0, 9, (600, 1, 64)) + draw(0, 9, (600, 4, 64))).astype(np.uint8)
    expected = []
    for i in range(near.total):
        counts = tallies[near.nodes(i)].sum(axis=0, dtype=float)
        products = (counts - counts.mean()) @ (counts - counts.mean()).T
        expected.append(((products.sum() / products.trace() - 1) / 3) ** 2)
    assert vicinities.persistence(near, tallies, Watch()) == pytest.approx(expected)


def random_trap(seed):
    """A hard graph, and its fugacity."""
    draw = random.Random(seed)
    if seed % 6 == 0:
        return nx.complete_bipartite_graph(n := draw.randint(20, 150), n + draw.randint(0, 3)), 1
    if seed % 6 == 1:
        return nx.complete_multipartite_graph(*(draw.randint(30, 32) for _ in range(3))), 1
    if seed % 6 == 2:
        return nx.bipartite.random_graph(30, 31, draw.uniform(0.6, 0.9), seed=seed), 2
    bases = nx.cycle_graph(4), nx.cycle_graph(6), ref.crown(4), nx.complete_bipartite_graph(3, 4)
    base = draw.choice([*bases, nx.hypercube_graph(3), nx.complete_multipartite_graph(3, 3, 3)])
    trap = nx.Graph(nx_bpw.blow_up(base, [draw.randint(15, 60) for _ in base]))
    trap.remove_edges_from(draw.sample(list(trap.edges), draw.choice([0, 3, 12])))
    return trap, draw.choice([1, 3, 8])


def weighed(trap, lam, side=50):
    """A grid with the trap at its corner, the weights, and the exact marginals of the trap.

    The grid only lowers the weight of the trap's first node, by the chance that it blocks it.
    """
    G, trap = hung(trap, nx.grid_2d_graph(side, side)), nx.convert_node_labels_to_integers(trap)
    free = 1 - nx_bpw.hardcore_marginals(nx.grid_2d_graph(12, 12), method="exact")[0, 0]
    exact = nx_bpw.hardcore_marginals(trap, lam, weight={0: free}, method="exact")
    exact = {("trap", v): chance for v, chance in exact.items()}
    return G, dict.fromkeys(exact, lam), exact


@pytest.mark.parametrize("seed", range(12))
def test_marginals_of_random_traps(seed, hasty_scouts):
    trap, lam = random_trap(seed)
    G, weight, exact = weighed(trap, lam)
    found = nx_bpw.hardcore_marginals(G, weight=weight, eps=0.02, seed=seed)
    assert found.guarantee == "diagnosed"
    assert max(abs(found[v] - exact[v]) for v in exact) < 0.02
    # Twins are each within eps whatever their phase, so whole neighbourhoods are compared too.
    for v in list(exact)[::10]:
        mine, truth = (sum(each[u] for u in G[v] if u in exact) for each in (found, exact))
        assert mine == pytest.approx(truth, rel=0.03, abs=0.03)


@pytest.mark.parametrize(("trap", "lam", "size"), [(SPOTS, 5, 150), (SIDES, 1, 30)])
def test_samples_weigh_the_phases(trap, lam, size, hasty_scouts):
    G, weight, exact = weighed(trap, lam)
    samples = nx_bpw.hardcore_samples(G, 1, 512, weight=weight, method="mcmc", seed=1)
    first = set(list(exact)[:size])
    hits, chance = sum(not first.isdisjoint(S) for S in samples), sum(map(exact.get, first))
    assert stats.binomtest(hits, 512, chance).pvalue > PASS
    assert samples.diagnostics.moves == ("sweeps", "blocks")


def test_the_logarithm_counts_both_phases():
    """The strip is narrow enough for tables, which give the truth."""
    G = hung(nx_bpw.blow_up(nx.complete_bipartite_graph(4, 4), [20] * 8), nx.grid_2d_graph(8, 100))
    found = nx_bpw.log_partition_function(G, 2, eps=0.15, delta=1e-3, method="mcmc", seed=1)
    assert found.low < nx_bpw.log_partition_function(G, 2, method="exact").value < found.high


def test_many_places_in_a_host_that_needs_moves_of_its_own(hasty_scouts):
    trap, G = nx_bpw.blow_up(nx.cycle_graph(4), [40, 20, 40, 20]), nx.circulant_graph(600, [1, 2])
    for i in range(3):
        G.update(nx.relabel_nodes(trap, {v: (i, *v) for v in trap}))
        G.add_edge(100 * i, (i, 0, 0))
    exact, found = (
        nx_bpw.hardcore_marginals(G, 300, eps=0.02, method=m, seed=1) for m in ("exact", "mcmc")
    )
    for i in range(3):
        mine, truth = (sum(each[i, 2, j] for j in range(40)) for each in (found, exact))
        assert mine == pytest.approx(truth, abs=0.03)


def test_parallel_edges_are_twins():
    root = nx.MultiGraph(nx.grid_2d_graph(40, 40))
    for i, copies in enumerate([150, 75, 150, 75]):
        root.add_edges_from([(i, (i + 1) % 4)] * copies)
    root.add_edge(0, (0, 0))
    L = nx_bpw.line_graph(root)
    weight = {e: 5 for e in L.nodes if e[0] in range(4) and e[1] in range(4)}
    weight |= {e: 1e-9 for e in L.nodes if {*e[:2]} == {0, (0, 0)}}
    samples = nx_bpw.hardcore_samples(L, 1, 256, weight=weight, method="mcmc", seed=1)
    hits = sum(any({*e[:2]} == {0, 1} for e in S) for S in samples)
    assert stats.binomtest(hits, 256, 750 * 751 / (751**2 + 376**2 - 1)).pvalue > PASS


def test_scouts_are_merged_piece_by_piece():
    """Of sixty-four stars, each scout has the leaves of one only."""
    G = nx.disjoint_union_all([nx.star_graph(3)] * 64)
    leaves = np.uint64(1) << np.arange(64, dtype=np.uint64)
    words = np.column_stack([~leaves, leaves, leaves, leaves]).ravel()
    graph = nx_bpw.from_networkx(G)._adjacency
    Watch().run(0, scouts._merge, graph, np.ones(len(G)), words, np.empty(len(G), np.int64))
    chains = np.uint64(1) << np.arange(64, dtype=np.uint64) % np.uint64(scouts.KEPT)
    assert (words[1::4] == chains).all() and (words[::4] + chains == 2**scouts.KEPT - 1).all()


@pytest.mark.parametrize("seed", range(5))
def test_merged_scouts_are_independent_and_no_lighter(seed):
    G, gains = nx.gnm_random_graph(200, 400, seed=seed), np.random.default_rng(seed).random(200)
    found = nx_bpw.hardcore_samples(G, 3, 64, method="glauber", seed=seed).to_numpy()
    words, graph = to_words(found).ravel(), nx_bpw.from_networkx(G)._adjacency
    Watch().run(0, scouts._merge, graph, gains, words, np.empty(len(G), np.int64))
    merged = to_sets(words[:, None], 64)
    assert all(ref.is_independent(G, S) for S in ref.as_sets(G, merged))
    assert ((merged @ gains)[np.arange(64) % scouts.KEPT] >= found @ gains).all()
    assert not merged[scouts.KEPT :].any()


@pytest.fixture(scope="module")
def crystal_in_a_grid():
    G = hung(nx.power(nx.grid_graph([14] * 3, periodic=True), 2), nx.grid_2d_graph(200, 200))
    return nx_bpw.from_networkx(G)._adjacency, np.array([v[0] == "trap" for v in G])


@pytest.mark.parametrize("cores", [True, False])
def test_a_crowded_core_needs_scouts_of_its_own(crystal_in_a_grid, cores, monkeypatch):
    """The crystal has 392 nodes. A smaller budget stands for a larger host."""
    monkeypatch.setattr(scouts, "_BUDGET", 1e8)
    if not cores:
        monkeypatch.setattr(scouts, "_layers", lambda graph, _: [np.arange(graph.n)])
    graph, inside = crystal_in_a_grid
    fugacity = np.where(inside, 25.0, 1.0)
    found = (scouts.send_scouts(graph, fugacity, np.uint64(seed), Watch()) for seed in range(5))
    assert all(to_sets(each[inside, None], 64).sum(axis=1).max() > 365 for each in found) == cores


@pytest.mark.parametrize("count", [10, 1000])
def test_a_sample_with_a_place_in_an_unseen_phase_is_refused(count, monkeypatch):
    """No start has the small side. With it, a set's size and overlap are nothing unusual."""
    G = hung(nx.complete_bipartite_graph(12, 16), nx.grid_2d_graph(70, 70))
    small, large = (
        np.array([v[0] == "trap" and (v[1] < 12) == side for v in G]) for side in (True, False)
    )
    weight = {("trap", i): 5 for i in range(28)} | {(0, 0): 1e-9}
    draw, start = ChainSampler.draw, Comparison.__init__

    def unseen(self, dynamics, starts, *args):
        starts = np.where(small[:, None], 0, np.where(large[:, None], ~np.uint64(0), starts))
        start(self, dynamics, starts, *args)

    def lucky(self, key, first, *args):
        sets = draw(self, key, first, *args)
        sets[:, small], sets[:, large] = False, True
        if first == 0:
            sets[5, small], sets[5, large] = True, False
        monkeypatch.setattr(Comparison, "__init__", start)
        return sets

    monkeypatch.setattr(Comparison, "__init__", unseen)
    monkeypatch.setattr(ChainSampler, "draw", lucky)
    call = partial(nx_bpw.hardcore_samples, G, 1, count, weight=weight, method="glauber", seed=1)
    with pytest.raises(nx_bpw.ConvergenceError, match=r"node \('trap'"):
        call()
    monkeypatch.setattr(Comparison, "__init__", unseen)
    monkeypatch.setattr(lookout.Lookout, "_local", lambda *_: None)
    assert ("trap", 0) in call()[5]


def test_paths_win_over_blocks_where_a_whole_line_graph_is_stuck():
    G = nx.line_graph(nx.complete_bipartite_graph(30, 30))
    samples = nx_bpw.hardcore_samples(G, 1e5, method="mcmc", seed=1)
    assert samples.diagnostics.moves == ("sweeps", "paths")


def test_ranges_flag_the_counts_outside_them():
    G, draw = nx.gnm_random_graph(300, 900, seed=1), np.random.default_rng(1)
    order, (usual, other) = draw.permutation(300), draw.random((2, 64, 300)) < [[[0.2]], [[0.3]]]
    near = vicinities.vicinities(nx_bpw.from_networkx(G)._adjacency, order, Watch())
    before, counts = (
        np.array([sets[:, order[near.nodes(i)]].sum(axis=1) for i in range(near.total)]).T
        for sets in (usual, other)
    )
    beyond = np.maximum(before.min(axis=0) - counts, counts - before.max(axis=0))
    ranges = vicinities.Ranges(near, order, to_words(usual)[:, 0], Watch())
    chains, scores = ranges.compare(to_words(other)[:, 0], ~np.uint64(1))
    assert (to_sets(chains[:, None], 64)[1:] == (beyond[1:] > 0)).all() and not (chains & 1).any()
    assert scores == pytest.approx((beyond / (np.ptp(before, axis=0) + 1)).max(axis=1).clip(0))
