"""Published values and closed forms, with the usual solvers; and the solvers against each other."""

import math
import pickle
import random

import networkx as nx
import numpy as np
import pytest
import sympy

import nx_bpw
from benchmarks import graphs
from nx_bpw.counting.primes import largest_primes

from .. import reference as ref
from ..reference import PASS
from ..solvers import WAYS
from . import roots


@pytest.mark.parametrize(
    ("root", "count"),
    [
        (lambda: nx.complete_bipartite_graph(23, 23), math.factorial(23)),
        (lambda: ref.crown(24), int(sympy.subfactorial(24))),
        (lambda: nx.complete_graph(24), int(sympy.factorial2(23))),
        (lambda: graphs.aztec(30), 2 ** (30 * 31 // 2)),
        (lambda: graphs.hexagon(20), roots.macmahon(20)),
        (lambda: nx.grid_2d_graph(8, 8), 12988816),
        (lambda: graphs.leapfrog(graphs.fullerene(1)), 12500),
        (lambda: graphs.leapfrog(graphs.fullerene(2)), 21587074966666816),
        (lambda: graphs.leapfrog(graphs.fullerene(3)), 13166974581235534638114625028096000000),
        (lambda: graphs.fullerene(3), 1389029765625),
        (lambda: nx.hypercube_graph(6), 16332454526976),
        (lambda: graphs.divisors(35), 207587882368),
    ],
)
def test_counts(root, count):
    assert roots.count(roots.shuffled(root())) == count


def test_logarithms():
    for G, log in (
        (nx.grid_2d_graph(50, 71), roots.log_of_grid(50, 71)),
        (graphs.aztec(100), 5050 * math.log(2)),
        (graphs.hexagon(40), roots.log(roots.macmahon(40))),
        (nx.complete_bipartite_graph(26, 26), math.lgamma(27)),
    ):
        assert roots.logarithm(roots.shuffled(G)) == pytest.approx(log, abs=1e-9)
    assert math.log(roots.count(nx.grid_2d_graph(40, 41))) == pytest.approx(
        roots.log_of_grid(40, 41), abs=1e-9
    )


def test_the_frozen_corners_of_an_aztec_diamond():
    """The top domino is missing from just one in 2^order of the tilings."""
    G = roots.shuffled(graphs.aztec(order := 20))
    chances = nx_bpw.hardcore_marginals(nx_bpw.line_graph(G), size="perfect")
    assert 1 - chances[(0, order - 1), (0, order)] == pytest.approx(2.0**-order, abs=1e-12)
    G = roots.shuffled(graphs.aztec(60))
    found = roots.samples(G, 3)
    assert (found.method, found.guarantee) == ("kasteleyn", "exact")
    assert all(nx.is_perfect_matching(G, M) for M in found)


def test_an_aztec_diamond_has_binomially_many_upright_dominoes():
    """By Elkies, Kuperberg, Larsen and Propp, their pairs are n (n + 1) / 2 fair coins."""
    G = roots.shuffled(graphs.aztec(16))
    found = roots.samples(G, 300)
    pairs = found.to_numpy() @ np.array([u[0] == v[0] for u, v in G.edges], int) // 2
    assert found.method == "kasteleyn"
    assert ref.p_value(pairs.tolist(), {k: math.comb(136, k) / 2**136 for k in range(137)}) > PASS
    assert (
        ref.p_value((pairs + 4).tolist(), {k: math.comb(136, k) / 2**136 for k in range(137)})
        < PASS
    )


def test_permutations_have_poisson_fixed_points_and_derangements_have_none():
    G = nx.complete_bipartite_graph(70, 70)
    found = roots.samples(G, 1000)
    fixed = found.to_numpy() @ np.array([v - u == 70 for u, v in G.edges], int)
    assert (found.method, found.guarantee) == ("rejection", "exact")
    assert (
        ref.p_value(fixed.tolist(), {k: 1 / math.e / math.factorial(k) for k in range(20)}) > PASS
    )
    G = ref.crown(200)
    assert all(nx.is_perfect_matching(G, M) for M in roots.samples(G, 3))


@pytest.mark.parametrize("size", ["max", 40])
def test_unequal_sides(size):
    G = nx.bipartite.random_graph(40, 300, 0.5, seed=1)
    found = roots.samples(G, 20, size)
    assert (found.method, found.guarantee) == ("rejection", "exact")
    assert all(len(M) == 40 and nx.is_matching(G, M) for M in found)


def test_a_graph_from_networkx_beside_another_that_is_no_line_graph():
    L = nx.line_graph(graphs.aztec(20))
    assert nx_bpw.independent_set_count(L, 420) == 2**210
    L.update(nx.petersen_graph())
    for size in "max", 424:
        assert nx_bpw.independent_set_count(L, size) == 5 * 2**210
        found = nx_bpw.hardcore_samples(L, count=5, size=size, seed=1)
        assert found.guarantee == "exact"
        assert all(len(S) == 424 and ref.is_independent(L, S) for S in found)
        chances = nx_bpw.hardcore_marginals(L, size=size)
        assert chances[0] == pytest.approx(0.4) and sum(chances.values()) == pytest.approx(424)


def test_chains_take_the_piece_that_is_left():
    G = nx.disjoint_union(graphs.aztec(18), nx.complete_graph(70))
    G.add_edge(0, len(G) - 1)  # which is in no perfect matching
    L = nx_bpw.line_graph(G)
    found = nx_bpw.log_independent_set_count(L, "perfect", eps=0.3, seed=1)
    log = 171 * math.log(2) + math.log(sympy.factorial2(69))
    assert found.guarantee == "diagnosed" and found.low <= log <= found.high
    assert all(nx.is_perfect_matching(G, M) for M in roots.samples(G, 3))


def test_nested_components_and_bridges():
    """The rings lie one inside another, and no spoke between them is of use."""
    G = nx.disjoint_union_all([nx.cycle_graph(100)] * 100)
    G.add_edges_from((v, v + 101) for v in range(0, 9900, 2))
    assert roots.count(roots.shuffled(G)) == 2**100
    H = nx.disjoint_union_all([nx.complete_graph(20)] * 30)
    H.add_edges_from((20 * i - 1, 20 * i) for i in range(1, 30))
    assert roots.count(roots.shuffled(H)) == int(sympy.factorial2(19)) ** 30


def answers(G, signed, positive):
    return (
        roots.count(G, weight=signed),
        roots.logarithm(G, weight=positive),
        roots.marginals(G, weight=positive),
    )


@pytest.mark.parametrize(
    ("G", "ways"),
    [
        (nx.grid_2d_graph(4, 7), ["Kasteleyn", "Glynn"]),
        (nx.grid_2d_graph(10, 11), ["Kasteleyn"]),
        (graphs.triangular(9, 10), ["Kasteleyn"]),
        (nx.wheel_graph(60), ["Kasteleyn"]),
        (nx.bipartite.random_graph(15, 15, 0.6, seed=1), ["Glynn"]),
    ],
)
def test_the_solvers_agree(G, ways, solvers):
    for seed in range(4):
        H, r = roots.shuffled(G, seed), random.Random(seed)
        signed = [r.choice([-1, 1, 10**20][: 2 + seed % 2]) for _ in H.edges]
        positive = [10 ** r.uniform(-seed, seed) for _ in H.edges]
        solvers(WAYS["root tables"]["apart"])
        count, log, chances = answers(H, signed, positive)
        for way in ways:
            solvers(WAYS[way]["alone"][:2])
            found = answers(H, signed, positive)
            assert found[0] == count and found[1] == pytest.approx(log, abs=1e-9)
            assert found[2] == pytest.approx(chances, abs=1e-9)


@pytest.mark.parametrize(
    ("way", "G"),
    [
        ("Kasteleyn", graphs.triangular(7, 8)),
        ("rejection", nx.bipartite.random_graph(14, 14, 0.6, seed=1)),
    ],
)
def test_samples_agree_with_the_tables_marginals(way, G, solvers):
    weight = [1 + i % 5 for i in range(G.size())]
    solvers(WAYS["root tables"]["apart"])
    chances = roots.marginals(G, weight=weight)
    solvers(WAYS[way]["alone"])
    found = roots.samples(G, 2000, weight=weight)
    margins = 4.5 * np.sqrt(chances * (1 - chances) / 2000)
    assert found.method == way.lower()
    assert (abs(found.to_numpy().mean(axis=0) - chances) <= margins).all()


def test_a_weight_that_is_one_of_the_primes(solvers):
    solvers(WAYS["Kasteleyn"]["alone"])
    p = largest_primes(1)[0]
    assert roots.count(nx.grid_2d_graph(4, 4), weight=[p] * 24) == 36 * p**8


def test_weights_that_cancel_on_every_face(solvers):
    """So many nodes have no pivot in their own front."""
    solvers(WAYS["Kasteleyn"]["alone"])
    G = nx.grid_2d_graph(12, 12)
    weight = {((x, y), (x + 1, y)): (-1) ** y for x in range(11) for y in range(12)}
    found = roots.count(G, weight=weight)
    solvers(WAYS["root tables"]["apart"])
    assert found == roots.count(G, weight=weight)


def test_a_list_of_several_pieces_is_stored():
    G = nx.disjoint_union_all([nx.complete_graph(14), nx.complete_graph(12), nx.cycle_graph(5)])
    sets = nx_bpw.independent_sets(nx_bpw.line_graph(G), "max")
    assert sets.total == 135135 * 10395 * 5
    loaded = pickle.loads(pickle.dumps(sets))
    for i in random.Random(1).sample(range(sets.total), 20):
        assert nx.is_matching(G, M := loaded[i]) and len(M) == 15 and sets.index(M) == i


@pytest.mark.slow
@pytest.mark.parametrize("G", [graphs.aztec(14), nx.complete_bipartite_graph(24, 24)])
def test_workers_change_nothing(G):
    weight = [1.0 + i % 7 for i in range(G.size())]
    found = [
        (
            roots.logarithm(G, weight=weight, n_jobs=n_jobs),
            roots.count(G, n_jobs=n_jobs),
            list(roots.samples(G, 8, weight=weight, n_jobs=n_jobs)),
        )
        for n_jobs in (1, None, 2)
    ]
    assert found[0] == found[1] == found[2]
