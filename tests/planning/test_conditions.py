"""The argument `given`: its forms, its arithmetic, and conditions that no set meets."""

import math
import pickle
import random
from fractions import Fraction
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy

import nx_bpw

from .. import reference as ref

a, b, x = sympy.symbols("a b x")
PATH = nx.path_graph("pqrst")
REFUSING = [
    nx.hardcore_sample,
    nx_bpw.hardcore_samples,
    nx_bpw.log_partition_function,
    partial(nx_bpw.log_independent_set_count, size=2),
    nx_bpw.hardcore_marginals,
    partial(nx_bpw.hardcore_expectation, observable=lambda sets: sets[:, 0]),
]


def agreeing(G, given):
    return [S for S in ref.independent_sets(G) if all((v in S) == x for v, x in given.items())]


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool", [None, [0, 2, Fraction(1, 3)], [-1, 3], [0.5, 1.25, 0], [a, -2 * a], [a, b + 1, 2]]
)
def test_counts_in_every_kind_of_number(pool):
    for seed, G in enumerate(nx.graph_atlas_g()[3::61]):
        draw = random.Random(seed)
        weight = pool and {v: draw.choice(pool) for v in G}
        given = {v: draw.random() < 0.6 for v in draw.sample(list(G), min(len(G), 1 + seed % 3))}
        sets = [S for S in agreeing(G, given) if ref.set_weight(S, 1, weight) != 0]
        counts = [
            sympy.expand(sum(ref.set_weight(S, 1, weight) for S in sets if len(S) == k))
            for k in range(max(map(len, sets), default=0) + 1)
        ]

        def same(found, expected):
            return abs(complex(sympy.expand(found - expected))) < 1e-9

        options = {"weight": weight, "given": given}
        found = nx_bpw.independent_set_counts(G, **options)
        assert len(found) == len(counts) and all(map(same, found, counts))
        for size, count in [*enumerate([*counts, 0]), ("max", counts[-1])]:
            assert same(nx_bpw.independent_set_count(G, size, **options), count)
        polynomial = sum(count * x**k for k, count in enumerate(counts))
        assert same(nx.independence_polynomial(G, **options), polynomial)
        for lam in (0, 2, Fraction(-1, 2), 1.5, 1 + 0.5j, b):
            found = nx_bpw.partition_function(G, lam, **options)
            assert same(found, sympy.sympify(polynomial).subs(x, lam))
            assert pool is not None or lam == b or type(found) is type(lam)


@pytest.mark.parametrize(
    "given",
    [
        {"q"},
        ["q", "q"],
        iter("q"),
        PATH.subgraph("q").nodes,
        {"q": 1, "p": 0},
        {"q": np.True_},
        pd.Series({"q": True, "r": False}),
        np.array([False, True, False, False, False]),
    ],
    ids=lambda given: type(given).__name__,
)
def test_each_form(given):
    assert nx_bpw.independent_set_counts(PATH, given=given) == [0, 1, 2]


def test_nothing_given_and_everything_given():
    for nothing in ({}, [], pd.Series([], dtype=bool)):
        assert nx_bpw.partition_function(PATH, given=nothing) == 13
    flags = [True, False, False, True, False]
    for given in (pd.Series(flags, list(PATH)), pd.Series(flags)):
        assert list(nx_bpw.independent_sets(PATH, given=given)) == [{"p", "s"}]
    for options in ({}, {"method": "mcmc"}, {"steps": 5}, {"size": 2}, {"size": "max"}):
        assert nx.hardcore_sample(PATH, given=given, backend="bpw", **options) == {"p", "s"}
    mean = nx_bpw.hardcore_expectation(PATH, lambda sets: sets.sum(axis=1), given=given)
    assert mean == nx_bpw.Estimate(2, 2, 2, "exact")


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (["z"], nx.NodeNotFound, "given holds 'z'"),
        ({"z": False}, nx.NodeNotFound, "given holds 'z'"),
        ("q", TypeError, "mapping or a collection"),
        (3, TypeError, "collection of nodes"),
        ({"q": "out"}, ValueError, "value 'out' for node 'q'"),
        ({"q": 0.5}, ValueError, "True for in"),
        (pd.Series({"q": math.nan}), ValueError, "True for in"),
        (pd.Series([True, False], ["q", "q"]), ValueError, "twice"),
    ],
)
def test_bad_forms(given, error, words):
    with pytest.raises(error, match=words):
        nx_bpw.partition_function(PATH, given=given)


def test_edges_either_way_round():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 3)])
    lines = nx_bpw.line_graph(G)
    assert nx_bpw.independent_set_counts(lines, given=[(1, 0, 1)]) == [0, 1, 1]
    assert nx_bpw.partition_function(lines, given=[(0, 1, 0), (0, 1, 1)]) == 0
    assert nx_bpw.matching_polynomial(G, given={(3, 2, 0): True}) == 2 - x**2
    with pytest.raises(nx.NodeNotFound, match="put it in a list"):
        nx_bpw.partition_function(lines, given=(1, 2, 0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"given": "pq"}, "'p' and 'q' are adjacent"),
        ({"given": "p", "weight": {"p": 0}}, "weight 0"),
    ],
)
def test_no_set_agrees(options, words):
    options = options | {"given": set(options["given"])}
    assert nx_bpw.partition_function(PATH, **options) == 0
    assert nx_bpw.independent_set_counts(PATH, **options) == [0]
    assert nx_bpw.independent_set_count(PATH, "max", **options) == 0
    assert nx.independence_polynomial(PATH, **options) == 0
    for function in REFUSING:
        with pytest.raises(ValueError, match=f"agrees with given.*{words}"):
            function(PATH, **options)


def test_no_set_agrees_with_a_list_a_size_or_lam():
    heaviest = nx_bpw.max_weight_independent_sets(PATH, None, given=["p", "q"])
    assert not heaviest and heaviest.weight is None
    assert list(nx_bpw.independent_sets(PATH, given=["p", "q"])) == []
    assert not nx_bpw.independent_sets(PATH, 1, given=["p", "r"])
    for call, words in [
        (partial(nx_bpw.independence_number, given=["p", "q"]), "adjacent"),
        (partial(nx.hardcore_sample, lam=0, given=["p"]), "lam = 0"),
        (partial(nx.hardcore_sample, size=1, given=["p", "r"]), "2 nodes in"),
        (partial(nx.hardcore_sample, size=3, given=["q"]), "given has more than 2 nodes"),
    ]:
        with pytest.raises(ValueError, match=words):
            call(PATH)


def test_a_conditioned_family_is_stored_and_searched():
    sets = pickle.loads(pickle.dumps(nx_bpw.independent_sets(PATH, given={"r": 1, "t": 0})))
    assert sorted(map(sorted, sets)) == [["p", "r"], ["r"]] and sets.nodes == list(PATH)
    assert {"r"} in sets and {"p"} not in sets and {"r", "t"} not in sets


def test_a_given_weight_may_bring_a_float_back_into_range():
    weight = [1e-300, 1e200, 1e200]
    found = nx_bpw.independent_set_count(nx.empty_graph(3), 3, weight=weight, given=[0])
    assert found == pytest.approx(1e100)


def test_a_condition_can_split_a_graph_that_has_no_tables():
    G = nx.grid_2d_graph(40, 40)
    given = {v: False for v in G if 9 in (v[0] % 10, v[1] % 10)}
    assert nx_bpw.partition_function(G, given=given) == 770548397261707**16  # OEIS A006506
    assert nx_bpw.hardcore_marginals(G, 100, given=given).guarantee == "exact"


def test_workers_see_whole_sets():
    mean = partial(nx_bpw.hardcore_expectation, PATH, lambda sets: sets, given=["q"], eps=0.005)
    found = mean(seed=1, n_jobs=2)
    assert found == mean(seed=1) and [round(each, 1) for each in found] == [0, 1, 0, 0.3, 0.3]


def test_the_largest_size_seen_counts_the_given_nodes(config, counted_clock):
    config.time_limit = 0.2
    G = nx.disjoint_union(nx.empty_graph(1000), nx.random_regular_graph(3, 1000, seed=1))
    with pytest.raises(nx_bpw.LimitExceeded, match="of size 1480") as caught:
        nx.hardcore_sample(G, size=1480, given=range(1000), seed=1)
    assert 1300 < caught.value.largest_size < 1480
