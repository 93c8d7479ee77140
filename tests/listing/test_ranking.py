"""The sets of a family in order, against sorting the whole list."""

import itertools
import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import nx_bpw
from benchmarks import graphs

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


def test_bad_weights_are_refused_at_the_call():
    sets = nx_bpw.independent_sets(nx.empty_graph(2))
    with pytest.raises(ValueError, match="must be finite"):
        sets.ranked([1, float("nan")])
    with pytest.raises(OverflowError, match="too large for a float"):
        next(sets.ranked([1e308, 1e308]))
