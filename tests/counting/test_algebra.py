"""Exact counting with negative and symbolic weights, and floats that leave their range."""

import math
from fractions import Fraction

import networkx as nx
import pytest
import sympy

import nx_bpw

a, b, t, x = sympy.symbols("a b t x")


def by_hand(G, weights):
    counts = [1]
    for S in nx.enumerate_all_cliques(nx.complement(G)):
        counts += [0] * (len(S) + 1 - len(counts))
        counts[len(S)] += math.prod(weights[v] for v in S)
    return counts


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "pool",
    [
        [-1, 1],
        [-2, Fraction(1, 3), Fraction(-3, 4)],
        [a, b, a + 1, -2, Fraction(1, 2), sympy.sqrt(2)],
        [a, -a, 2 * a / 3],
        [(a + b) ** 2, -3 * (a + b) ** 2],
    ],
)
def test_against_enumeration(engine, seed, pool):
    G = nx.gnm_random_graph(9, 6 + seed, seed=seed)
    weights = [pool[(v + seed) % len(pool)] for v in G]
    counts = list(map(sympy.expand, by_hand(G, weights)))
    assert nx_bpw.independent_set_counts(G, weight=weights) == counts
    for lam in (1, Fraction(-2, 3), t, t - 1):
        total = sympy.expand(sum(count * lam**k for k, count in enumerate(counts)))
        assert nx_bpw.partition_function(G, lam, weight=weights) == total
    total = sympy.expand(sum(count * x**k for k, count in enumerate(counts)))
    assert nx.independence_polynomial(G, weight=weights) == total


def test_negative_floats_cancel_exactly():
    G = nx.empty_graph(3)
    assert nx_bpw.independent_set_counts(G, weight=[1e20, 1.0, -1e20]) == [1, 1, -1e40, -1e40]
    assert nx_bpw.partition_function(G, weight=[0.5, -1.0, 3]) == 0.0


def test_the_multivariate_polynomial():
    G = nx.grid_2d_graph(4, 4)
    found = nx_bpw.partition_function(G, weight=sympy.symbols("w:16"))
    assert len(found.args) == 1234
    with pytest.raises(nx_bpw.LimitExceeded, match="symbolic answer") as caught:
        nx_bpw.partition_function(nx.path_graph(100), weight=sympy.symbols("w:100"))
    assert "log_partition_function" not in str(caught.value)
    with pytest.raises(ValueError, match="own variable"):
        nx.independence_polynomial(G, weight={(0, 0): x})
    with pytest.raises(TypeError, match=r"node \(0, 0\)"):
        nx.hardcore_sample(G, weight={(0, 0): a})
    assert nx_bpw.hardcore_marginals(nx.empty_graph(1), sympy.sqrt(4 * sympy.pi**2) / sympy.pi)[
        0
    ] == pytest.approx(2 / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "lam", "exactly", "words"),
    [
        (2000, -0.24, Fraction(-24, 100), "too close to 0.*Fractions"),
        (2000, -9.0, -9, "too large.*Fractions"),
        (1500, -0.24 + 1e-9j, sympy.Rational(-24, 100) + sympy.I / 10**9, "too close to 0.*SymPy"),
    ],
)
def test_out_of_range_at_a_negative_lam_and_the_advice(n, lam, exactly, words):
    with pytest.raises(OverflowError, match=words) as caught:
        nx_bpw.partition_function(nx.path_graph(n), lam)
    assert "log_" not in str(caught.value)
    assert nx_bpw.partition_function(nx.path_graph(n), exactly) != 0


def test_counts_that_underflow_and_the_advice():
    G = nx.empty_graph(5)
    with pytest.raises(
        OverflowError, match=r"too close to 0.*Fractions.*log_independent_set_count"
    ):
        nx_bpw.independent_set_counts(G, weight=[1e-100] * 5)
    assert nx_bpw.independent_set_counts(G, weight=[Fraction(1, 10**100)] * 5)[5] > 0
    found = nx_bpw.log_independent_set_count(G, 5, weight=[1e-100] * 5)
    assert found.value == pytest.approx(-500 * math.log(10))
