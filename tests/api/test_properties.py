"""Seeded Hypothesis tests: odd labels, views, multigraphs and extreme weights, by brute force."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_bpw
from nx_bpw.runtime.limits import Watch
from nx_bpw.widths.crossings import Crossings

from .. import reference as ref
from ..classes.test_classes import check as check_classes
from ..classes.test_even_holes import check as check_even_hole
from ..widths.test_widths import adjacency, loads_bound

LABELS = st.one_of(
    st.integers(-3, 50),
    st.text(max_size=2),
    st.tuples(st.integers(0, 2), st.text(max_size=1)),
    st.frozensets(st.integers(0, 3), max_size=2),
)
WEIGHTS = st.sampled_from([0, 1, 2, Fraction(1, 3), 10**40, Fraction(1, 10**40), 10**200])
MILD = st.sampled_from([0, 1, 2, Fraction(1, 3)])


@st.composite
def graphs(draw, most=9, weights=WEIGHTS):
    """A graph in some form, the same as a plain graph, and weights."""
    nodes = draw(st.lists(LABELS, max_size=most, unique=True))
    plain = nx.empty_graph(nodes)
    plain.add_edges_from(pair for pair in itertools.combinations(nodes, 2) if draw(st.booleans()))
    G = plain.copy()
    form = draw(st.sampled_from(["plain", "multigraph", "view", "snapshot"]))
    if form == "multigraph":
        G = nx.MultiGraph(G)
        G.add_edges_from(plain.edges)
    elif form == "view":
        G.add_edges_from([(0.5, v) for v in nodes])
        G = G.subgraph(nodes)
    elif form == "snapshot":
        G = nx_bpw.from_networkx(G)
    return G, plain, {v: draw(weights) for v in nodes}


def log(x):
    return math.log(x.numerator) - math.log(x.denominator)


@pytest.mark.slow
@pytest.mark.usefixtures("engine")
@given(graphs(), st.fractions(0, 10, max_denominator=50))
def test_counting(case, lam):
    G, plain, weight = case
    counts, value = ref.counts(plain, weight), ref.partition_function(plain, lam, weight)
    assert nx_bpw.independent_set_counts(G, weight=weight) == counts
    assert nx_bpw.partition_function(G, lam, weight=weight) == value
    assert nx.independence_polynomial(G, weight=weight).subs("x", sympy.Rational(lam)) == value
    found = nx_bpw.log_partition_function(G, lam, weight=weight)
    assert found.value == pytest.approx(log(value), abs=1e-12)
    marginals = nx_bpw.hardcore_marginals(G, lam, weight=weight)
    assert marginals == pytest.approx(ref.marginals(plain, lam, weight), rel=1e-9, abs=1e-290)
    for size, count in enumerate(counts):
        found = nx_bpw.log_independent_set_count(G, size, weight=weight)
        assert found.value == pytest.approx(log(count), abs=1e-12)


@pytest.mark.usefixtures("engine")
@given(graphs(6), st.booleans())
def test_exact_samples_with_extreme_weights(case, by_size):
    G, plain, weight = case
    size = len(ref.counts(plain, weight)) // 2 if by_size else None
    samples = nx_bpw.hardcore_samples(G, 1, 1000, weight=weight, size=size, seed=1)
    assert ref.p_value(samples, ref.law(plain, 1, weight, size)) > 1e-6


@settings(max_examples=30)
@given(graphs(6, MILD), st.sampled_from(["cftp", "glauber"]))
def test_the_chains(case, method):
    G, plain, weight = case
    law = ref.law(plain, 1, weight)
    samples = nx_bpw.hardcore_samples(G, 1, 1000, weight=weight, method=method, seed=1)
    assert ref.p_value(samples, law) > 1e-6
    assert frozenset(nx.hardcore_sample(G, weight=weight, method=method, seed=1)) in law
    chain = nx_bpw.GlauberChain(G, weight=weight, chains=1000, seed=1)
    chain.step(20)
    chain.sweep(200)
    assert ref.p_value(ref.as_sets(chain.nodes, chain.states), law) > 1e-6
    found = nx_bpw.log_partition_function(G, delta=1e-4, weight=weight, method="mcmc", seed=1)
    assert found.low <= log(ref.partition_function(plain, 1, weight)) <= found.high


@given(graphs(10), st.sampled_from([0, 1]))
def test_widths_and_their_bounds(case, time_limit):
    G, plain, _ = case
    width, bipartite = ref.pathwidth(plain), ref.bipartite_pathwidth(plain)
    found, bags = nx_bpw.pathwidth(G)
    assert (found, nx.bipartite_pathwidth(G)) == (width, bipartite)
    assert nx_bpw.is_path_decomposition(G, bags)
    bounds = nx_bpw.pathwidth_bounds(G, time_limit=time_limit)
    assert bounds.lower <= width <= bounds.upper
    ref.check_decomposition(plain, bounds.witness, bounds.upper)
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=time_limit)
    witness = plain.subgraph(bounds.witness)
    assert bounds.lower <= bipartite <= bounds.upper
    assert nx.is_bipartite(witness) and ref.pathwidth(witness) >= bounds.lower


@given(graphs(11))
def test_the_rules_for_larger_graphs_hold_on_small_ones(case):
    _, plain, _ = case
    if len(plain) > 2:
        assert loads_bound(plain) >= ref.bipartite_pathwidth(plain)
    if len(plain) > 2 and nx.is_connected(plain):
        crossings = Crossings(adjacency(plain), Watch())
        for _ in range(8):
            crossings.attempt()
        assert crossings.lower <= ref.pathwidth(plain)
    if nx.is_claw_free(plain):
        check_even_hole(plain)


@given(graphs())
def test_classes(case):
    G, plain, _ = case
    check_classes(plain)
    assert nx.is_claw_free(G) == (nx_bpw.find_claw(plain) is None)
    assert nx_bpw.is_fork_free(G) == (nx_bpw.find_fork(plain) is None)
    assert nx_bpw.is_fast(G) == (nx_bpw.find_fast_obstruction(plain) is None)


@given(graphs(6, st.integers(0, 3)), st.randoms(use_true_random=False))
def test_theory_does_not_depend_on_labels(case, draw):
    G, plain, weight = case
    assert ref.counts(nx_bpw.blow_up(G, weight)) == ref.counts(plain, weight)
    X, Y = draw.choices(ref.independent_sets(plain), k=2)
    path = nx_bpw.canonical_path(G, X, Y)
    assert path[-1].state == Y and all(ref.is_independent(plain, step.encoding) for step in path)
    order = draw.sample(list(plain), len(plain))
    H = nx.empty_graph(len(order))
    H.add_edges_from((order.index(u), order.index(v)) for u, v in plain.edges)
    renamed = {i: weight[v] for i, v in enumerate(order)}
    bound = nx_bpw.mixing_time_bound(G, 3, weight=weight)
    assert bound == nx_bpw.mixing_time_bound(H, 3, weight=renamed)
