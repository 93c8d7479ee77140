"""Maximal sets with every combination of the options, against a filter on all independent sets."""

import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import pytest
import sympy

import nx_bpw
from nx_bpw.counting import direct

from .. import reference as ref
from ..reference import PASS

ATLAS = nx.graph_atlas_g()
LAM = Fraction(2, 3)
UNION = nx.disjoint_union_all(
    [nx.petersen_graph(), nx.star_graph(3), nx.balanced_tree(2, 2), nx.empty_graph(1)]
)


def maximal_sets(G):
    return [S for S in ref.independent_sets(G) if all(v in S or S & G[v].keys() for v in G)]


class Case:
    """A graph with options, and the sets that they leave."""

    def __init__(self, G, lines=False, weighted=False, conditioned=False, seed=0, given=None):
        rng, self.graph = random.Random(seed), nx_bpw.line_graph(G) if lines else G
        self.nodes = nodes = list(self.graph)
        if lines:
            G = nx.empty_graph(nodes)
            G.add_edges_from(p for p in itertools.combinations(nodes, 2) if set(p[0]) & set(p[1]))
        choices = 0, 1, 2, 3, Fraction(1, 2)
        self.weight = {v: rng.choice(choices) for v in nodes} if weighted else None
        fixed = rng.sample(nodes, min(len(nodes), rng.randint(1, 3)))
        self.given = {v: rng.random() < 0.3 for v in fixed} if conditioned else given
        self.every = ref.independent_sets(G)
        self.agreeing = [
            S for S in maximal_sets(G) if all((v in S) == x for v, x in (self.given or {}).items())
        ]

    def masses(self, size=None, lam=1):
        found = {S: mass for S in self.agreeing if (mass := ref.set_weight(S, lam, self.weight))}
        size = max(map(len, found), default=0) if size == "max" else size
        return {S: mass for S, mass in found.items() if size in (None, len(S))}

    def call(self, name, *args, **options):
        options = {"weight": self.weight, "given": self.given, "maximal": True} | options
        if name in ("independent_sets", "independence_number"):
            del options["weight"]
        return getattr(nx_bpw, name)(self.graph, *args, **options)

    def sizes(self):
        return ["max", *range(max(map(len, self.every)) + 2)]


def cases(graphs):
    options = itertools.cycle(itertools.product((False, True), repeat=3))
    return [Case(G, *next(options), seed=i) for i, G in enumerate(graphs)]


def check_counts(case):
    assert case.call("partition_function", LAM) == sum(case.masses(None, LAM).values())
    counts = [sum(case.masses(k).values()) for k in range(len(case.nodes) + 1)]
    while len(counts) > 1 and not counts[-1]:
        counts.pop()
    assert case.call("independent_set_counts") == counts
    for size in case.sizes():
        assert case.call("independent_set_count", size) == sum(case.masses(size).values())


def check_chances(case, size):
    masses = case.masses(size, LAM if size is None else 1)
    log = ("log_partition_function", LAM) if size is None else ("log_independent_set_count", size)
    if not masses:
        for call in (
            lambda: case.call(*log),
            lambda: case.call("hardcore_marginals", LAM, size=size),
            lambda: case.call("hardcore_sample", LAM, size=size),
        ):
            with pytest.raises(ValueError, match="no maximal independent set"):
                call()
        return
    total, found = sum(masses.values()), case.call("hardcore_marginals", LAM, size=size)
    chances = [float(sum(m for S, m in masses.items() if v in S) / total) for v in case.nodes]
    assert found.to_numpy() == pytest.approx(chances, abs=1e-12) and found.guarantee == "exact"
    assert case.call(*log).value == pytest.approx(math.log(total), abs=1e-11)
    samples = case.call("hardcore_samples", LAM, 8, size=size, seed=1)
    assert set(map(frozenset, samples)) <= masses.keys() and samples.guarantee == "exact"


def check_family(sets, expected, others):
    listed = list(sets)
    assert sets.total == len(expected) and set(map(frozenset, listed)) == set(expected)
    assert sets[:] == listed and list(map(sets.index, listed)) == list(range(sets.total))
    assert all((S in sets) == (S in expected) for S in others)


def test_the_whole_atlas():
    for G in ATLAS:
        found = nx_bpw.independent_sets(G, maximal=True)
        assert sorted(map(sorted, found)) == sorted(map(sorted, maximal_sets(G)))


def test_counts(way):
    for case in cases([ATLAS[0], *ATLAS[1::13]]):
        check_counts(case)


def test_the_independence_number(way):
    differences = set()
    for case in (Case(G, i % 2, False, i % 5, i) for i, G in enumerate(ATLAS[::7])):
        if not case.agreeing:
            with pytest.raises(ValueError, match="no maximal independent set"):
                case.call("independence_number")
            continue
        found = case.call("independence_number")
        assert found == max(map(len, case.agreeing))
        differences.add(case.call("independence_number", maximal=False) - found)
    assert {0, 1} <= differences


@pytest.mark.slow
def test_marginals_logarithms_and_the_support_of_samples(way):
    for case in cases([ATLAS[0], *ATLAS[2::31]]):
        for size in (None, *case.sizes()):
            check_chances(case, size)


def test_lists(way):
    for i, case in enumerate(cases([ATLAS[0], *ATLAS[3::31]])):
        case.weight = None
        for size in (None, *case.sizes()):
            sets = case.call("independent_sets", size)
            check_family(sets, case.masses(size), case.every[:: 1 + len(case.every) // 20])
        gain = {v: (i * j * j + j) % 7 - 4 for j, v in enumerate(case.nodes)}
        best = max((sum(map(gain.get, S)) for S in case.agreeing), default=None)
        sets = case.call("max_weight_independent_sets", weight=gain)
        check_family(sets, [S for S in case.agreeing if sum(map(gain.get, S)) == best], [])
        assert sets.weight == best


@pytest.mark.slow
@pytest.mark.parametrize("is_tilted", [False, True])
def test_several_components_share_a_size(way, is_tilted, request):
    if is_tilted:
        request.getfixturevalue("tilted")
    G = nx.disjoint_union_all([nx.star_graph(3), nx.wheel_graph(7), nx.balanced_tree(2, 2)])
    for case in (Case(G), Case(G, weighted=True, seed=3), Case(G, conditioned=True, seed=1)):
        check_counts(case)
        for size in case.sizes():
            check_chances(case, size)
    for size in (None, 6, 7):
        sets = nx_bpw.independent_sets(G, size, maximal=True)
        check_family(sets, Case(G).masses(size), case.every[::23])


@pytest.mark.parametrize("is_tilted", [False, True])
def test_a_size_between_two_others_may_have_no_set(is_tilted, request):
    if is_tilted:
        request.getfixturevalue("tilted")
    G = nx.disjoint_union_all([nx.star_graph(3)] * 30)
    with pytest.raises(ValueError, match="with size=61"):
        nx_bpw.hardcore_samples(G, size=61, maximal=True)
    found = nx_bpw.log_independent_set_count(G, 60, maximal=True)
    assert found.value == pytest.approx(math.log(math.comb(30, 15)))
    for size in (30, 60):
        samples = nx_bpw.hardcore_samples(G, count=20, size=size, maximal=True, seed=1)
        assert set(map(len, samples)) == {size}


@pytest.mark.parametrize("size", [None, 9, "max"])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_law_of_samples(way, size, weighted):
    case = UNIONS[weighted]
    masses = case.masses(size, LAM if size is None else 1)
    law = {S: float(mass / sum(masses.values())) for S, mass in masses.items()}
    samples = case.call("hardcore_samples", LAM, 4000, size=size, seed=1)
    assert len(law) > 1 and ref.p_value(samples, law) > PASS


UNIONS = Case(UNION), Case(UNION, given={3: False, 17: True})
UNIONS[1].weight = {0: 0, 1: 3, 5: Fraction(1, 2), 10: 4, 14: 0, 19: 2}


def test_greedy_sets_fail_the_test_of_uniformity():
    G = nx.star_graph(3)
    law = dict.fromkeys(maximal_sets(G), 0.5)
    assert ref.p_value(nx_bpw.hardcore_samples(G, 1, 500, maximal=True, seed=1), law) > PASS
    assert ref.p_value([set(nx.maximal_independent_set(G, seed=s)) for s in range(500)], law) < PASS


def test_a_mean():
    case = UNIONS[0]
    found = case.call("hardcore_expectation", lambda sets: sets.sum(axis=1), delta=1e-4, seed=1)
    assert found.low < sum(map(len, case.agreeing)) / len(case.agreeing) < found.high


def test_every_kind_of_number(way):
    G, x, y = nx.lollipop_graph(4, 4), *sympy.symbols("x y")
    G.add_edges_from([(5, 8), (8, 9), (9, 0)])
    sets = maximal_sets(G)
    for lam, weight in [
        (-2, {0: -3, 5: 0}),
        (0.5 + 2j, {1: 3}),
        (0.37, {2: 1e-200, 4: 1e150, 7: 0.0}),
        (x, {0: 2}),
        (1, {0: y, 4: y + 1, 8: 0}),
        (3, dict.fromkeys(G, 2 * y)),
    ]:
        expected = sum(ref.set_weight(S, lam, weight) for S in sets)
        found = nx_bpw.partition_function(G, lam, weight=weight, maximal=True)
        if isinstance(lam, float | complex):
            assert found == pytest.approx(expected, rel=1e-12)
            continue
        assert sympy.expand(found - expected) == 0
        for size in (3, 4, 9):
            expected = sum(ref.set_weight(S, 1, weight) for S in sets if len(S) == size)
            found = nx_bpw.independent_set_count(G, size, weight=weight, maximal=True)
            assert sympy.expand(found - expected) == 0
    floats = nx_bpw.independent_set_counts(G, weight=[1.0] * 10, maximal=True)
    polynomial = nx.independence_polynomial(G, maximal=True, backend="bpw")
    assert polynomial == sum(x ** len(S) for S in sets)
    assert floats == list(map(int, sympy.Poly(polynomial).all_coeffs()[::-1]))
    huge = {v: (-1) ** v * 10**40 + v for v in G}
    found = nx_bpw.max_weight_independent_sets(G, huge, maximal=True)
    assert found.weight == max(sum(map(huge.get, S)) for S in sets)


def test_the_reading_in_big_numbers(monkeypatch):
    monkeypatch.setattr(direct, "GATE_WORK", 0)
    monkeypatch.setattr(direct, "work_for", lambda *args: 0.0)
    for case in [*cases(ATLAS[5::41]), *UNIONS]:
        check_counts(case)


def test_matchings():
    G, x = nx.cycle_graph(6), sympy.Symbol("x")
    assert nx_bpw.matching_polynomial(G, maximal=True) == 3 * x**2 - 2
    lines = nx_bpw.line_graph(G)
    assert nx_bpw.independent_set_count(lines, "perfect", maximal=True, given={(0, 1): False}) == 1
    assert all(nx.is_maximal_matching(G, M) for M in nx_bpw.independent_sets(lines, maximal=True))
    doubled = nx_bpw.line_graph(nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 3)]))
    assert nx_bpw.independent_set_counts(doubled, maximal=True) == [0, 1, 2]


def test_at_lam_0_there_is_no_set():
    assert nx_bpw.partition_function(nx.path_graph(2), 0, maximal=True) == 0
    assert nx_bpw.partition_function(nx.Graph(), 0, maximal=True) == 1
    with pytest.raises(ValueError, match="lam = 0"):
        nx.hardcore_sample(nx.path_graph(2), 0, maximal=True)


def test_a_node_that_cannot_be_served_is_named():
    with pytest.raises(ValueError, match="neither node 0 nor any"):
        nx.hardcore_sample(nx.path_graph(4), weight=[0, 0, 1, 1], maximal=True)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mcmc"},
        {"method": "glauber"},
        {"method": "glauber", "eps": 0.1},
        {"method": "cftp"},
        {"method": "mcmc", "size": "max"},
        {"steps": 5},
    ],
)
def test_chains_are_refused(options):
    with pytest.raises(
        ValueError, match=f"maximal=True cannot be combined with {next(iter(options))}"
    ):
        nx.hardcore_sample(nx.path_graph(4), maximal=True, **options)


@pytest.mark.parametrize("name", ["log_partition_function", "hardcore_marginals"])
def test_estimates_are_refused(name):
    with pytest.raises(ValueError, match="chains do not"):
        getattr(nx_bpw, name)(nx.path_graph(4), method="mcmc", maximal=True)


def test_maximal_is_a_flag():
    with pytest.raises(TypeError, match="True or False"):
        nx_bpw.independent_sets(nx.path_graph(4), maximal="no")
