"""The sets of a family in order, against sorting the whole list."""

import itertools
import math
import pickle
import random
import re
import tracemalloc
from collections import deque
from fractions import Fraction
from itertools import islice

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import linear_sum_assignment

import nx_bpw
from benchmarks import graphs
from nx_bpw.listing import ranking

from .. import reference as ref

DRAWS = [
    lambda rng: rng.randint(-2, 3),
    lambda rng: Fraction(rng.randint(-5, 9), rng.randint(1, 4)),
    lambda rng: rng.choice([0.1, 0.2, 0.3, -0.1, 1e-30, 1e30]),
    lambda rng: rng.randint(-1, 1) * 2**120 + rng.randint(-1, 1) * 2**60 + rng.randint(-1, 1),
]


def check(sets, weight):
    found = list(sets.ranked(weight))
    sums = [sum(Fraction(weight[v]) for v in S) for S, _ in found]
    assert sorted(map(sorted, (S for S, _ in found))) == sorted(map(sorted, sets))
    assert sums == sorted(sums, reverse=True)
    kinds = set(map(type, weight.values()))
    kind = float if float in kinds else Fraction if Fraction in kinds else int
    assert [(type(x), x) for _, x in found] == [(kind, kind(x)) for x in sums]


@pytest.mark.slow
@pytest.mark.parametrize("draw", DRAWS)
def test_every_kind_of_family(draw, engine):
    rng = random.Random(1)
    union = nx.disjoint_union_all([nx.cycle_graph(5), nx.star_graph(3), nx.path_graph(2)])
    for G in [nx.Graph(), *nx.graph_atlas_g()[1::60], union]:
        weight = {v: draw(rng) for v in G}
        for size, maximal in itertools.product((None, 2, "max"), (False, True)):
            check(nx_bpw.independent_sets(G, size, maximal=maximal), weight)
        check(nx_bpw.independent_sets(G, given=list(G)[:1]), weight)
        check(nx_bpw.max_weight_independent_sets(G, None), weight)
    lines = nx_bpw.line_graph(nx.disjoint_union(nx.complete_graph(6), nx.cycle_graph(4)))
    check(nx_bpw.independent_sets(lines, "perfect"), {edge: draw(rng) for edge in lines})


def test_the_first_are_the_heaviest_sets_of_a_huge_family():
    G = graphs.grid(9)
    weight = {v: random.Random(str(v)).randint(1, 2) for v in G}
    best = nx_bpw.max_weight_independent_sets(G, weight)
    found = list(itertools.islice(nx_bpw.independent_sets(G).ranked(weight), best.total + 1))
    assert all(S in best and x == best.weight for S, x in found[:-1])
    assert found[-1][1] == best.weight - 1


def test_the_best_assignments():
    matrix = np.random.default_rng(1).random((12, 12))
    sets = nx_bpw.independent_sets(nx_bpw.line_graph(graphs.of_matrix(matrix)), "perfect")
    (_, first), (_, second) = itertools.islice(sets.ranked("weight"), 2)
    rows, columns = linear_sum_assignment(matrix, maximize=True)
    without = [np.where(matrix == x, -99, matrix) for x in matrix[rows, columns]]
    assert first == pytest.approx(matrix[rows, columns].sum())
    assert second == pytest.approx(max(m[linear_sum_assignment(m, True)].sum() for m in without))


def test_a_long_walk():
    found = nx_bpw.independent_sets(nx.path_graph(4001)).ranked(None)
    assert [(len(S), x) for S, x in itertools.islice(found, 2)] == [(2001, 2001), (2000, 2000)]


def test_ties_have_one_order():
    code = """
        import networkx as nx, nx_bpw
        sets = nx_bpw.independent_sets(nx.cycle_graph("abcdefg"))
        print([sorted(S) for S, _ in sets.ranked(None)])
    """
    sets = nx_bpw.independent_sets(nx.cycle_graph("abcdefg"))
    first, again = zip(*zip(sets.ranked(None), pickle.loads(pickle.dumps(sets)).ranked(None)))
    assert first == again
    assert ref.run_python(code, PYTHONHASHSEED="7") == str([sorted(S) for S, _ in first])


def test_attributes_are_those_of_the_time_and_survive_a_pickle():
    G = nx.path_graph(3)
    G.graph["node_default"] = {"w": 4}
    G.add_nodes_from([(0, {"w": np.int8(2), "odd": lambda: 0}), (1, {"w": "7", "odd": 1})])
    sets = nx_bpw.independent_sets(G, maximal=True)
    G.nodes[1]["w"] = 0
    stored = pickle.loads(pickle.dumps(sets))
    assert list(sets.ranked("w")) == list(stored.ranked("w")) == [({1}, 7), ({0, 2}, 6)]
    with pytest.raises(ValueError, match="not an attribute"):
        stored.ranked("odd")


@pytest.mark.parametrize("missing", [None, pd.NA, pd.NaT, np.ma.masked], ids=repr)
def test_a_missing_value_survives_a_pickle_and_its_node_is_named(missing):
    G = nx.Graph([("a", "b"), ("b", "c")])
    nx.set_node_attributes(G, {"a": 2, "b": missing, "c": 3}, "w")
    nx.set_node_attributes(G, {"a": sympy.Rational(1, 2), "b": np.longdouble(2)}, "v")
    stored = pickle.dumps(nx_bpw.independent_sets(G))
    assert not re.search(b"pandas|numpy|sympy", stored)
    with pytest.raises(TypeError, match="weight of node 'b' must be a real number"):
        pickle.loads(stored).ranked("w")
    assert next(pickle.loads(stored).ranked("v")) == ({"b"}, 2)


def test_ranking_and_iterating_need_no_exact_counts(config):
    """Those would take over 30 MB, and grow with the square of the length."""
    G = nx.grid_2d_graph(4, 2500)
    config.memory_limit = 25_000_000
    sets = nx_bpw.independent_sets(G)
    even = {v for v in G if sum(v) % 2 == 0}
    assert next(sets.ranked({v: 1 + (v in even) for v in G})) == (even, len(G))
    assert sets and next(iter(sets)) == set() and "about 10^" in repr(sets)
    with pytest.raises(nx_bpw.LimitExceeded, match=r"Indexing.*memory_limit"):
        sets[5]
    config.memory_limit = None
    assert sets.index(sets[5]) == 5 and sets.total == nx_bpw.partition_function(G)
    assert f"about 10^{math.log10(sets.total):.0f}," in repr(sets)


def test_a_family_is_counted_under_the_limits_that_it_was_made_with(config):
    sets = nx_bpw.independent_sets(nx.path_graph(200))
    config.memory_limit = 100
    assert sets.total == sympy.fibonacci(202)


def test_the_heap_counts_against_the_memory_limit(config):
    sets = nx_bpw.independent_sets(nx.path_graph(40))
    config.memory_limit = 500_000
    heaviest_first = sets.ranked(list(range(40)))
    tracemalloc.start()
    try:
        with pytest.raises(nx_bpw.LimitExceeded, match=r"Ranking.*memory_limit"):
            deque(heaviest_first, maxlen=0)
        assert 0.3 < tracemalloc.get_traced_memory()[1] / config.memory_limit < 1.2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("scale", [1, -(1 << 59), 3**500])
def test_digits_add_up_to_their_number(scale):
    numbers = [scale * x for x in range(-40, 40, 7)]
    length = sum(map(abs, numbers)).bit_length() // ranking._BITS + 1
    digits = ranking._digits(numbers, length)
    assert list(map(ranking._number, digits)) == numbers and (digits[:, 1:] >= 0).all()


@pytest.mark.parametrize("start", [iter, lambda sets: sets.ranked(list(range(12)))])
def test_an_iterator_goes_on_after_an_interrupt(start, monkeypatch):
    """It must not pass for the end of the list."""
    monkeypatch.setattr("nx_bpw.api.listing._ITERATOR_FLAGS", 100)
    monkeypatch.setattr("nx_bpw.api.listing._ARRAY_FLAGS", 100)
    sets = nx_bpw.independent_sets(nx.path_graph(12))
    items = start(sets)
    found = list(islice(items, 50))

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("nx_bpw.listing.odometer._list", interrupt)
        patch.setattr(ranking, "_number", interrupt)
        found.extend(items)
    assert found + list(items) == list(start(sets)) and not list(items)


def test_bad_weights_are_refused_at_the_call():
    sets = nx_bpw.independent_sets(nx.empty_graph(2))
    with pytest.raises(ValueError, match="must be finite"):
        sets.ranked([1, float("nan")])
    with pytest.raises(OverflowError, match="too large for a float"):
        next(sets.ranked([1e308, 1e308]))
