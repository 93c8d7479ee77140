"""The largest sets, single coefficients and lazy families, against enumeration."""

import math
import pickle
import random
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.counting import direct

from .. import reference as ref
from ..reference import PASS
from ..solvers import EagerEnumeration, Tables

ATLAS = nx.graph_atlas_g()[1::5]
LARGER = [
    nx.disjoint_union_all([nx.gnm_random_graph(n, m, seed=seed) for n, m in ((9, 10), (5, 3))])
    for seed in range(6)
]


def every_set(G):
    return [set(), *map(set, nx.enumerate_all_cliques(nx.complement(G)))]


def check(sets, expected, others):
    listed = list(sets)
    assert sets.total == len(sets) == len(expected) and bool(sets) == bool(expected)
    assert set(map(frozenset, listed)) == set(map(frozenset, expected))
    assert (
        [sets[i] for i in range(sets.total)] == listed == ref.as_sets(sets.nodes, sets.to_numpy())
    )
    assert list(map(sets.index, listed)) == list(range(sets.total))
    assert all((S in sets) == (S in expected) for S in others)


@pytest.mark.slow
def test_families_by_size(engine):
    for G in ATLAS + LARGER:
        sets = every_set(G)
        others = [*sets[:40], *map(set, G.edges), set(G), {"stranger"}]
        alpha = len(sets[-1])
        check(nx_bpw.independent_sets(G), sets, others)
        for size in ("max", *range(alpha + 2)):
            expected = [S for S in sets if len(S) == (alpha if size == "max" else size)]
            check(nx_bpw.independent_sets(G, size), expected, others)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool",
    [
        [1, 2, 3],
        [-1, 0, 2],
        [Fraction(1, 3), Fraction(2, 3), 1],
        [0.1, 0.2, 0.3],
        [1e30, 1, -1e-30, 0],
        [10**40, 10**40 + 1],
    ],
)
def test_heaviest_sets_with_ties(engine, pool):
    for i, G in enumerate(ATLAS[::4] + LARGER[:3]):
        weights, sets = random.Random(i).choices(pool, k=len(G)), every_set(G)
        sums = [sum(Fraction(weights[v]) for v in S) for S in sets]
        found, best = nx_bpw.max_weight_independent_sets(G, weights), max(sums)
        check(found, [S for S, total in zip(sets, sums) if total == best], sets[:30])
        assert found.weight == (float(best) if float in map(type, weights) else best)


@pytest.mark.slow
@pytest.mark.parametrize("pool", [[1], [3, 10**20], [-2, 1, Fraction(1, 7)], [0.5, 0, 3.25]])
@pytest.mark.parametrize("way", ["primes", "big numbers", "search"])
def test_single_coefficients(engine, way, pool, solvers, monkeypatch):
    solvers([EagerEnumeration, Tables] if way == "search" else [Tables])
    if way != "search":
        monkeypatch.setattr(direct, "GATE_WORK", 0)
        monkeypatch.setattr(direct, "work_for", lambda *_: math.inf if way == "primes" else 0)
    for i, G in enumerate(ATLAS[::4] + LARGER):
        weights = random.Random(i).choices(pool, k=len(G))
        sets = [S for S in every_set(G) if all(weights[v] for v in S)]
        for size in ("max", *range(len(sets[-1]) + 2)):
            k = len(sets[-1]) if size == "max" else size
            truth = sum(math.prod(weights[v] for v in S) for S in sets if len(S) == k)
            assert nx_bpw.independent_set_count(G, size, weight=weights) == truth
        assert nx_bpw.independence_number(G) == len(every_set(G)[-1])


def test_huge_coefficients_take_little_memory(config):
    k, config.memory_limit = 20_000, 200e6
    G = nx_bpw.from_networkx(
        nx.Graph((3 * i + j, 3 * i + (j + 1) % 3) for i in range(k) for j in range(3))
    )
    tree = nx.random_labeled_tree(30_000, seed=1)
    expected = nx_bpw.independent_sets(tree, "max").total
    assert nx_bpw.independent_set_count(G, k - 7) == math.comb(k, 7) * 3 ** (k - 7)
    assert nx_bpw.independent_set_count(G, 200) == math.comb(k, 200) * 3**200
    weight = [Fraction(1, 2), 1, -5] * k
    assert nx_bpw.independent_set_count(G, k - 1, weight=weight) == k * Fraction(-7, 2) ** (k - 1)
    tracemalloc.start()
    try:
        assert nx_bpw.independent_set_count(G, "max") == 3**k
        assert nx_bpw.independent_set_count(tree, "max") == expected
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_several_tables_make_one_family():
    G = nx.disjoint_union_all(
        [nx.complete_multipartite_graph(*[3] * 14), nx.path_graph(3), nx.turan_graph(45, 22)]
    )
    counts = nx_bpw.independent_set_counts(G)
    for size in (2, len(counts) - 2, len(counts) - 1):
        sets = nx_bpw.independent_sets(G, size)
        assert sets.total == counts[size] == nx_bpw.independent_set_count(G, size)
        assert [sets.index(S) for S in sets] == list(range(sets.total))
        assert all(len(S) == size and ref.is_independent(G, S) for S in sets[::50])


def test_small_sizes_need_no_tables(solvers):
    G = nx.gnp_random_graph(200, 0.05, seed=1)
    sets = nx_bpw.independent_sets(G, 3)
    assert nx_bpw.independent_set_count(G, 3) == sets.total == 1_120_893
    assert sets.index(sets[-77]) == sets.total - 77 and ref.is_independent(G, sets[123_456])
    n = 30_000
    assert (
        nx_bpw.independent_set_count(nx.random_regular_graph(5, n, seed=1), 2) == n * (n - 6) // 2
    )
    solvers([EagerEnumeration, Tables])
    for H in LARGER:
        sets = every_set(H)
        for size in (1, 3, len(sets[-1]), len(sets[-1]) + 1):
            check(nx_bpw.independent_sets(H, size), [S for S in sets if len(S) == size], sets[:200])


def test_families_too_large_to_list():
    G = nx.grid_2d_graph(12, 12)
    sets = pickle.loads(pickle.dumps(nx_bpw.independent_sets(G)))
    assert sets.total == nx_bpw.partition_function(G) > 2**64 and sets.weight is None
    for i in random.Random(1).choices(range(2**62), k=20):
        assert sets.index(sets[i * 2**20]) == i * 2**20 and ref.is_independent(G, sets[-i])
    assert next(iter(sets)) == sets[0] and 5 not in sets
    with pytest.raises(OverflowError, match="total"):
        len(sets)
    with pytest.raises(nx_bpw.LimitExceeded, match="iterate"):
        sets.to_numpy()
    with pytest.raises(IndexError):
        sets[sets.total]
    with pytest.raises(ValueError, match="not one of"):
        sets.index({(0, 0), (0, 1)})


def test_published_values():
    """Kings are OEIS A018807, domino tilings A004003, and a cycle's sets a Lucas number."""
    kings = nx.strong_product(nx.path_graph(8), nx.path_graph(8))
    assert nx_bpw.independence_number(kings) == 16
    assert (
        nx_bpw.independent_set_count(kings, "max")
        == nx_bpw.independent_sets(kings, 16).total
        == 281_571
    )
    tilings = nx_bpw.independent_sets(nx_bpw.line_graph(nx.grid_2d_graph(8, 8)), "max")
    assert tilings.total == 12_988_816 and tilings.index({e[::-1] for e in tilings[99]}) == 99
    flags = nx_bpw.independent_sets(nx.cycle_graph(24)).to_numpy()
    assert len(np.unique(np.packbits(flags, axis=1), axis=0)) == 103_682
    assert not (flags & np.roll(flags, 1, axis=1)).any()


def test_the_ends_of_a_long_polynomial():
    n = 20_001
    G = nx_bpw.from_networkx(nx.path_graph(n))
    for k in (5, n // 2 - 2, n // 2 + 1):
        assert nx_bpw.independent_set_count(G, k) == math.comb(n + 1 - k, k)
    found = nx_bpw.log_independent_set_count(G, n // 2 - 2)
    assert found.guarantee == "exact" and found.value == pytest.approx(
        math.log(math.comb(n // 2 + 4, 6))
    )


@pytest.mark.parametrize("below", [1, 2])
def test_samples_and_marginals_just_under_the_maximum(engine, below):
    G, weight = LARGER[0], {0: 3, 4: 0.5, 10: 2}
    size = nx_bpw.independence_number(G) - below
    law = {S: p for S, p in ref.law(G, 1, weight).items() if len(S) == size}
    law = {S: p / sum(law.values()) for S, p in law.items()}
    samples = nx_bpw.hardcore_samples(G, count=20_000, size=size, weight=weight, seed=1)
    assert ref.p_value(list(map(frozenset, samples)), law) > PASS
    truth = {v: float(sum(p for S, p in law.items() if v in S)) for v in G}
    assert nx_bpw.hardcore_marginals(G, size=size, weight=weight) == pytest.approx(truth)


@pytest.mark.parametrize("maximal", [False, True])
@pytest.mark.parametrize("rows", [1, 7, 300, 10**6])
def test_copied_rows_are_those_that_an_index_gives(rows, maximal, engine, monkeypatch):
    """The rows are longer than a vector, and no multiple of one."""
    G = nx.disjoint_union(nx.cycle_graph(9), nx.complete_multipartite_graph(3, 3, 3, 3))
    monkeypatch.setattr("nx_bpw.api.listing._ITERATOR_FLAGS", 22 * rows)
    monkeypatch.setattr("nx_bpw.api.listing._ARRAY_FLAGS", 22 * rows)
    sets = nx_bpw.independent_sets(G, maximal=maximal)
    assert list(sets) == sets[:] == ref.as_sets(sets.nodes, sets.to_numpy())
