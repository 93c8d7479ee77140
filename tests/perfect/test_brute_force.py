"""Each solver of perfect matchings, forced in turn on small roots."""

import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import nx_bpw
from benchmarks import graphs
from nx_bpw.perfect import kasteleyn, rejection
from nx_bpw.perfect.pieces import reduced
from nx_bpw.perfect.signs import kasteleyn_signs
from nx_bpw.planning.solvers import planar
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..reference import PASS
from ..solvers import USUAL, WAYS, Optimum
from . import roots

LISTS = {
    "usual": USUAL,
    "root tables": WAYS["root tables"]["apart"],
    "one table": WAYS["root tables"]["together"],
    **{name: WAYS[name]["alone"] for name in ("Kasteleyn", "Glynn", "rejection")},
}
WEIGHTS = {
    "none": lambda r: 1,
    "whole": lambda r: r.choice([0, 1, 2, 3, 10**30]),
    "signs": lambda r: r.choice([-1, 1]),
    "fractions": lambda r: Fraction(r.randint(-4, 9), r.randint(1, 6)),
    "floats": lambda r: r.random(),
    "signed floats": lambda r: r.gauss(0, 1),
    "far apart": lambda r: 10 ** r.uniform(-30, 30),
    "far apart, signed": lambda r: r.choice([-1, 1]) * 10 ** r.uniform(-30, 30),
}
SEEDS = range(20)


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("way", [way for way in LISTS if way != "rejection"])
def test_counts_logarithms_and_marginals(way, kind, solvers):
    solvers(LISTS[way])
    for seed in SEEDS:
        G, r = roots.random_root(seed), random.Random(seed)
        weight = {edge: WEIGHTS[kind](r) for edge in G.edges}
        masses = roots.masses(roots.perfect_matchings(G), weight)
        total, found = sum(masses.values()), roots.count(G, weight=weight)
        assert found == (pytest.approx(total, 1e-8, 0) if isinstance(found, float) else total)
        assert type(found) is type(WEIGHTS[kind](r)) or not G.edges
        if masses and min(weight.values()) >= 0:
            assert roots.logarithm(G, weight=weight) == pytest.approx(roots.log(total), abs=1e-8)
            chances = roots.chances(G, masses)
            assert roots.marginals(G, weight=weight) == pytest.approx(chances, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["usual", "root tables", "one table", "Glynn"])
def test_largest_matchings_that_are_not_perfect(way, solvers):
    solvers(LISTS[way])
    for seed in SEEDS:
        G = nx.bipartite.random_graph(3 + seed % 2, 6, 0.5, seed)
        G = nx.disjoint_union(G, nx.gnp_random_graph(5 + seed % 2, 0.5, seed))
        weight = {edge: 1 + i % 3 for i, edge in enumerate(G.edges)}
        masses = roots.masses(roots.largest_matchings(G), weight)
        size = len(next(iter(masses)))
        for L in nx_bpw.line_graph(G), nx.line_graph(G):
            for asked in "max", size:
                assert nx_bpw.independent_set_count(L, asked, weight=weight) == sum(masses.values())
            assert nx_bpw.independent_set_count(L, size + 1) == 0
            found = nx_bpw.hardcore_marginals(L, size=size, weight=weight)
            assert list(map(found.get, G.edges)) == pytest.approx(roots.chances(G, masses))
            sets = nx_bpw.independent_sets(L, "max")
            assert set(map(frozenset, sets)) == set(masses) and sets.total == len(masses)
            assert [sets.index(sets[i]) for i in range(len(sets))[:9]] == [*range(len(sets))[:9]]


@pytest.mark.parametrize("way", ["usual", "root tables", "one table"])
def test_lists_and_conditions(way, solvers):
    solvers(LISTS[way])
    for seed in SEEDS:
        G = roots.random_root(seed)
        L, matchings = nx_bpw.line_graph(G), roots.perfect_matchings(G)
        fixed = random.Random(seed).sample(list(G.edges), min(2, G.size()))
        for given in None, dict(zip(fixed, [True, False])):
            kept = {M for M in matchings if all((e in M) == x for e, x in (given or {}).items())}
            sets = nx_bpw.independent_sets(L, "perfect", given=given)
            assert set(map(frozenset, sets)) == kept
            assert sets.total == len(kept) == roots.count(G, given=given)
            assert list(map(sets.index, sets)) == list(range(len(kept)))
            assert all(M in sets and M - {next(iter(M))} not in sets for M in kept)


def test_symbols(solvers):
    solvers([Optimum, *LISTS["root tables"]])
    a, b, c, d = sympy.symbols("a:d")
    assert roots.count(graphs.of_matrix([[a, b], [c, d]]), weight="weight") == a * d + b * c
    assert roots.count(nx.complete_graph(6), weight=lambda edge: 2 * a) == 120 * a**3
    assert roots.count(nx.star_graph(3), weight=lambda edge: a) == 0


def test_exactly_the_useless_edges_are_taken_out():
    for seed in range(150):
        G = roots.random_root(seed)
        if nx.is_bipartite(G) or roots.perfect_matchings(G):
            L, used = nx_bpw.line_graph(G), set().union(*roots.largest_matchings(G))
            found = reduced(np.arange(len(L)), L._structure, Watch())
            assert set(L._labels(found.piece.nodes)) == used
            assert set(L._labels(found.useless)) == set(L) - used


def uneven(G):
    """With a parallel edge, and weights."""
    G = nx.MultiGraph(roots.shuffled(G))
    G.add_edge(*next(iter(G.edges())))
    return G, {edge: 0.5 + i % 4 for i, edge in enumerate(G.edges)}


def p_value(G, method):
    G, weight = uneven(G)
    found = roots.samples(G, 3000, "max", weight=weight)
    assert (found.method, found.guarantee) == (method, "exact")
    return ref.p_value(found, roots.law(roots.masses(roots.largest_matchings(G), weight)))


@pytest.mark.parametrize(
    ("way", "method", "G"),
    [
        ("root tables", "table", nx.complete_graph(6)),
        ("root tables", "table", nx.complete_bipartite_graph(3, 5)),
        ("one table", "table", nx.disjoint_union(nx.cycle_graph(4), nx.petersen_graph())),
        ("Kasteleyn", "kasteleyn", nx.grid_2d_graph(4, 4)),
        ("Kasteleyn", "kasteleyn", nx.circular_ladder_graph(7)),
        ("rejection", "rejection", ref.crown(5)),
        ("rejection", "rejection", nx.complete_bipartite_graph(3, 5)),
    ],
)
def test_samples_have_the_law(way, method, G, solvers):
    solvers(LISTS[way])
    assert p_value(G, method) > PASS


def test_samples_in_pairs_of_doubles_have_the_law(solvers, monkeypatch):
    solvers(LISTS["Kasteleyn"])
    monkeypatch.setattr(kasteleyn, "_ROUNDS", (0, 1))
    assert p_value(nx.circular_ladder_graph(7), "kasteleyn") > PASS


def test_a_wrong_sign_fails(solvers, monkeypatch):
    def wrong(graph):
        signs = kasteleyn_signs(graph)
        signs[3] *= -1
        return signs

    solvers(LISTS["Kasteleyn"])
    monkeypatch.setattr(planar, "kasteleyn_signs", wrong)
    assert p_value(nx.grid_2d_graph(4, 4), "kasteleyn") < PASS


def test_a_wrong_bound_fails(solvers, monkeypatch):
    def wrong(columns, entries, totals, weigh=rejection._weigh):
        """The rows' bounds fall by too little, so that their chances add up to over 1."""
        weigh(columns, entries, totals)
        columns.shrink[:] /= 3

    solvers(LISTS["rejection"])
    monkeypatch.setattr(rejection, "_weigh", wrong)
    assert p_value(ref.crown(5), "rejection") < PASS


def test_a_wrong_weight_fails(solvers):
    solvers(LISTS["root tables"])
    G, weight = uneven(nx.complete_graph(6))
    masses = roots.masses(roots.perfect_matchings(G), weight | {next(iter(weight)): 1.5})
    assert ref.p_value(roots.samples(G, 3000, weight=weight), roots.law(masses)) < PASS


@pytest.mark.parametrize("way", ["root tables", "Kasteleyn", "rejection"])
def test_samples_at_weights_far_apart(way, solvers):
    solvers(LISTS[way])
    for seed in SEEDS:
        G, r = roots.random_root(seed), random.Random(seed)
        weight = {edge: r.choice([1e-30, 1.0, 2.0, 1e30]) for edge in G.edges}
        if masses := roots.masses(roots.perfect_matchings(G), weight):
            law = {M: p for M, p in roots.law(masses).items() if p > 1e-20}
            found = roots.samples(G, 200, weight=weight)
            assert ref.p_value(found, law) > PASS / 10


def test_without_a_perfect_matching():
    G = graphs.of_matrix([[1, 1, 0], [1, 0, 0], [1, 0, 0]])
    L = nx_bpw.line_graph(G)
    assert (roots.count(G), nx_bpw.independent_set_count(L, "max")) == (0, 2)
    assert list(nx_bpw.independent_sets(L, "perfect")) == []
    for call in (
        lambda: nx.hardcore_sample(L, size="perfect"),
        lambda: nx_bpw.log_independent_set_count(L, "perfect"),
        lambda: nx_bpw.hardcore_marginals(L, size="perfect", method="mcmc"),
        lambda: nx_bpw.hardcore_expectation(L, lambda sets: sets, size="perfect"),
    ):
        with pytest.raises(ValueError, match="no perfect matching: no matching covers over 4 of"):
            call()
    with pytest.raises(ValueError, match="odd number of nodes"):
        roots.samples(nx.complete_graph(5), 1)
    assert roots.count(nx.Graph()) == 1 and roots.count(nx.empty_graph(2)) == 0
    assert math.copysign(1, roots.count(nx.path_graph(2), weight=[0.0])) == 1


@pytest.mark.parametrize("G", [nx.path_graph(4), nx.line_graph(nx.cycle_graph(4))])
def test_only_our_line_graph_knows_its_root(G):
    with pytest.raises(ValueError, match=r"pass nx_bpw\.line_graph\(G\)"):
        nx_bpw.independent_set_count(G, "perfect")
