import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy

import nx_bpw
from nx_bpw.circuits.anneal import anneal
from nx_bpw.circuits.branching import branch
from nx_bpw.circuits.expand import expand
from nx_bpw.circuits.layout import lay_out
from nx_bpw.circuits.slices import Table
from nx_bpw.counting import exact
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.elimination import elimination_tree
from nx_bpw.structure.orders import shuffled

from .. import reference as ref

# The adjacency of C60 and its counts are from Butera and Pernici's hobj (BSD).
C60 = nx.from_graph6_bytes(
    b"{sOO_C`B?G?P?@??_GG?@?GC?O???G?OC??@??_G???_?G@???@??C?_??O???@@????C???GG????G???CCG?????"
    b"?@??G?????_???C@?????@????A?_????OG?????@??????C????@?G???A??G??????C??G???@?????A???????C"
    b"?_?????A@?????G?????????C_???????G???????H??????A?C??????@?G???????C????????@C????????D???"
    b"????G?I????????CC????????B"
)


def random_case(seed):
    draw = random.Random(seed)
    G = nx.gnp_random_graph(draw.randint(1, 16), draw.choice([0.1, 0.25, 0.5, 0.8]), seed=seed)
    choices = [0, 1, 2, 10**30, Fraction(1, 3), Fraction(7, 10**20)]
    return G, {v: draw.choice(choices) for v in G}


@pytest.mark.usefixtures("engine")
def test_the_atlas():
    for G in nx.graph_atlas_g():
        expected = ref.counts(G)
        assert nx_bpw.independent_set_counts(G) == expected
        assert nx_bpw.independent_set_counts(G, weight={}) == expected  # by tables


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("engine")
def test_random_weighted_graphs(seed):
    G, weight = random_case(seed)
    counts = ref.counts(G, weight)
    assert nx_bpw.independent_set_counts(G, weight=weight) == counts
    for lam in (0, 1, -2, Fraction(-3, 7)):
        value = sum(count * lam**k for k, count in enumerate(counts))
        assert nx_bpw.partition_function(G, lam, weight=weight) == value
    floats = {v: min(float(w), 1e15) for v, w in weight.items()}
    found = nx_bpw.independent_set_counts(G, weight=floats)
    assert found == pytest.approx(ref.counts(G, floats), rel=1e-12, abs=1e-300)
    for lam in (0.37, 0.2 - 1.5j):
        expected = ref.partition_function(G, lam, floats)
        assert nx_bpw.partition_function(G, lam, weight=floats) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("directly", [False, True])
@pytest.mark.parametrize(
    "G",
    [
        nx.gnp_random_graph(28, 0.2, seed=1),
        nx.gnp_random_graph(90, 0.75, seed=2),  # keys of more than one word
        nx.line_graph(nx.complete_graph(7)),
        nx.complete_multipartite_graph(4, 5, 6),
    ],
)
def test_the_engines_agree(G, directly, monkeypatch):
    graph, watch = nx_bpw.from_networkx(G)._adjacency, Watch()
    weight = {v: Fraction(1 + i % 3, 1 + i % 2) for i, v in enumerate(G)}
    weights = exact.exact_weights(list(weight.values()), graph.n)
    order = shuffled(graph.n, 1)
    orders = [order, anneal(graph, order, elimination_tree(graph, order), 1e7, 0, watch)]
    layouts = [lay_out(graph, order, elimination_tree(graph, order), watch) for order in orders]
    circuits = [expand(layout, 10, math.inf, watch) for layout in layouts]
    if not directly:
        circuits.append(branch(graph, order, 10, math.inf, watch))
    monkeypatch.setattr(exact._Reading, "direct_work", lambda *_, **__: 0 if directly else math.inf)
    expected = ref.counts(G, weight)
    for circuit in circuits:
        tables = [Table(np.arange(graph.n), circuit)]
        assert exact.polynomial(tables, weights, watch) == expected
        assert exact.value(tables, weights, watch) == sum(expected)


@pytest.mark.parametrize(
    ("G", "count"),
    [
        (nx.grid_2d_graph(10, 10), 2030049051145980050),  # OEIS A006506
        (nx.grid_2d_graph(15, 15), 52521741712869136440040654451875316861275),
        (nx.grid_2d_graph(11, 11, periodic=True), 2590618817013278596997),  # A027683
        (ref.king(16), 44222017282082621251230960522832336),  # A063443
        (nx.hypercube_graph(6), 19768832143),  # A027624
        (nx.line_graph(nx.grid_2d_graph(10, 10)), 2172138783673094193937750015),  # A028420
        (nx.line_graph(nx.complete_graph(20)), 23758664096),  # A000085
        (C60, 217727997152),
        (nx.line_graph(C60), 1417036634543488),
    ],
)
def test_published_counts(G, count):
    assert nx_bpw.partition_function(G) == count == sum(nx_bpw.independent_set_counts(G))


@pytest.mark.parametrize(
    ("G", "coefficients"),
    [
        (nx.grid_2d_graph(4, 4), [1, 16, 96, 276, 405, 304, 114, 20, 2]),  # OEIS A232833
        (ref.king(6), [1, 36, 520, 3920, 16834, 42368, 62266, 51504, 21792, 3600]),  # A193580
        (nx.line_graph(nx.grid_2d_graph(4, 4)), [1, 24, 224, 1044, 2593, 3388, 2150, 552, 36]),
        (nx.dodecahedral_graph(), [1, 20, 160, 660, 1510, 1912, 1240, 320, 5]),
    ],
)
def test_published_polynomials(G, coefficients):
    polynomial = sympy.Poly(nx.independence_polynomial(G), sympy.Symbol("x"))
    assert polynomial.all_coeffs()[::-1] == coefficients


def test_perfect_matchings():
    dominoes = nx_bpw.independent_set_counts(nx.line_graph(nx.grid_2d_graph(10, 10)))
    assert dominoes[50] == 258584046368  # OEIS A004003
    assert nx_bpw.independent_set_counts(nx.line_graph(C60))[-2:] == [4202760, 12500]


def test_the_tree_that_is_not_log_concave():
    G = nx.star_graph(3)  # Kadrawi and Levit's: 3, 4 and 4 paths of two nodes on the leaves
    for leaf in (1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3):
        nx.add_path(G, [leaf, len(G), len(G) + 1])
    counts = nx_bpw.independent_set_counts(G)
    assert counts[-4:] == [18683, 2979, 51, 1] and counts[13] ** 2 < counts[12] * counts[14]


@pytest.mark.parametrize("seed", range(6))
def test_claw_free_graphs_have_only_real_negative_roots(seed):
    G = nx.line_graph(nx.gnm_random_graph(14, 30, seed=seed))
    G = nx.disjoint_union(G, nx.icosahedral_graph())
    weight = {v: Fraction(1 + v % 5, 2) for v in G}
    simple = sympy.Poly(nx.independence_polynomial(G, weight=weight)).sqf_part()
    assert simple.count_roots(None, 0) == simple.degree() > 0


def test_large_thin_graphs():
    n = 20_000
    assert nx_bpw.partition_function(nx.path_graph(n)) == sympy.fibonacci(n + 2)
    assert nx_bpw.partition_function(nx.wheel_graph(n + 1)) == sympy.lucas(n) + 1
    assert nx_bpw.partition_function(nx.star_graph(n), Fraction(1, 2)) == Fraction(
        3, 2
    ) ** n + Fraction(1, 2)
    expected = [math.comb(1501 - k, k) for k in range(751)]
    assert nx_bpw.independent_set_counts(nx.path_graph(1500)) == expected


def test_dense_graphs():
    assert nx_bpw.partition_function(nx.complete_bipartite_graph(150, 160)) == 2**150 + 2**160 - 1
    H = nx.gnp_random_graph(300, 0.1, seed=1)
    cliques = np.bincount([0, *map(len, nx.enumerate_all_cliques(H))]).tolist()
    assert nx_bpw.independent_set_counts(nx.complement(H)) == cliques


def test_a_disjoint_union_multiplies():
    parts = [nx.grid_2d_graph(9, 9), nx.complete_graph(30), nx.path_graph(7), ref.king(9)]
    product = sympy.prod(map(nx.independence_polynomial, parts))
    assert nx.independence_polynomial(nx.disjoint_union_all(parts)) == sympy.expand(product)


@pytest.mark.parametrize("G", [nx.path_graph(3), nx.path_graph(60)])
@pytest.mark.parametrize("lam", [2, Fraction(2), 2.0, 2 + 0j])
def test_the_result_has_the_type_of_lam(G, lam):
    assert type(nx_bpw.partition_function(G, lam)) is type(lam)


def test_cancellation_near_a_root_loses_nothing():
    G = nx.path_graph(200)
    lam = -1 / (4 * math.cos(math.pi / 202) ** 2)
    truth = nx_bpw.partition_function(G, Fraction(lam))
    assert nx_bpw.partition_function(G, lam) == float(truth) != 0
    assert nx_bpw.partition_function(G, complex(lam)) == float(truth)


def test_overflow_names_the_logarithm():
    with pytest.raises(OverflowError, match="log_partition_function"):
        nx_bpw.partition_function(nx.path_graph(1000), 1e3)


@pytest.mark.parametrize("lam", [1e-9, 1.0, 1e9])
def test_logarithm_and_marginals_at_extremes(lam):
    n = 100_000
    G = nx_bpw.from_networkx(nx.cycle_graph(n))
    root = math.sqrt(1 + 4 * lam)
    large, ratio = (
        1 + 2 * lam / (1 + root),
        (2 * lam / (1 + root) / (1 + 2 * lam / (1 + root))) ** n,
    )
    found = nx_bpw.log_partition_function(G, lam, method="exact")
    expected = n * math.log1p(2 * lam / (1 + root)) + math.log1p(ratio)
    assert found.value == pytest.approx(expected, rel=1e-9) and found.guarantee == "exact"
    density = lam / root * (1 / large + ratio / (large - 1)) / (1 + ratio)
    marginals = np.array(list(nx_bpw.hardcore_marginals(G, lam, method="exact").values()))
    np.testing.assert_allclose(marginals, density, rtol=1e-8)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.usefixtures("engine")
def test_exact_marginals(seed):
    G, weight = random_case(seed)
    found = nx_bpw.hardcore_marginals(G, Fraction(3, 2), weight=weight)
    assert found == pytest.approx(ref.marginals(G, Fraction(3, 2), weight), rel=1e-9, abs=1e-300)


def test_hopeless_input_is_refused_with_advice():
    with pytest.raises(nx_bpw.LimitExceeded, match=r"would .*_limit.*log_partition_function"):
        nx.independence_polynomial(nx.random_regular_graph(5, 1000, seed=1))


@pytest.mark.parametrize(
    "weight", [None, {0: 0.5}, {0: 1.0}, {0: Fraction(1, 3), 1: 7}, dict.fromkeys(range(9), 1e-30)]
)
@pytest.mark.parametrize("G", [nx.empty_graph(1), nx.empty_graph(9), nx.star_graph(5)])
def test_the_polynomial_is_in_sympys_own_form(G, weight):
    counts, x = nx_bpw.independent_set_counts(G, weight=weight), sympy.Symbol("x")
    expected = sympy.Add(*(sympy.sympify(count) * x**k for k, count in enumerate(counts)))
    assert nx.independence_polynomial(G, weight=weight).args == expected.args


def test_making_the_expression_counts_against_the_time_limit(config):
    config.time_limit = 1e-9
    assert nx_bpw.independent_set_counts(nx.empty_graph(9))[1] == 9
    with pytest.raises(nx_bpw.LimitExceeded, match="time_limit"):
        nx.independence_polynomial(nx.empty_graph(9))
