"""Questions that mean the same sets reach the same solvers, and the others keep their meaning."""

import itertools
import random

import networkx as nx
import pytest
import sympy

import nx_bpw
from nx_bpw.planning import planner

from .. import reference as ref
from ..solvers import USUAL

BOARD = nx.grid_2d_graph(12, 12)
TILINGS = 53060477521960000  # of that board, from OEIS A004003
DOMINOES = 72
CUBIC = nx.random_regular_graph(3, 50, seed=1)
CUBIC_LARGEST = nx.max_weight_clique(nx.complement(CUBIC), None)[1]

AT_A_SIZE = {
    "count": nx_bpw.independent_set_count,
    "log": lambda *args, **options: nx_bpw.log_independent_set_count(*args, **options).value,
    "list": lambda *args, **options: nx_bpw.independent_sets(*args, **options).total,
    "marginals": lambda G, size, **options: nx_bpw.hardcore_marginals(G, size=size, **options),
    "samples": lambda G, size, **options: list(
        nx_bpw.hardcore_samples(G, 1, 3, size=size, seed=1, **options)
    ),
}


@pytest.fixture
def reached(monkeypatch):
    """A function that makes a call, and returns its result and the solvers that took nodes."""
    names = set()

    def noting(solver):
        class Noting(solver):
            def attempt(self, turn):
                solved = super().attempt(turn)
                if solved.parts or solved.tables:
                    names.add(solver.__name__)
                return solved

        return Noting

    def call(function, *args, **options):
        names.clear()
        return function(*args, **options), names.copy()

    monkeypatch.setattr(planner, "SOLVERS", [noting(solver) for solver in USUAL])
    return call


@pytest.mark.parametrize("name", AT_A_SIZE)
@pytest.mark.parametrize("line_graph", [nx_bpw.line_graph, nx.line_graph])
def test_the_spellings_of_a_perfect_matching(name, line_graph, reached):
    L = line_graph(BOARD)
    sizes = [DOMINOES, "max", "perfect"] if line_graph is nx_bpw.line_graph else [DOMINOES, "max"]
    plain = reached(AT_A_SIZE[name], L, "max")
    assert plain[1] <= {"Planar", "RootTables"}
    assert name not in ("count", "list") or plain[0] == TILINGS
    for size, maximal in itertools.product(sizes, [False, True]):
        assert reached(AT_A_SIZE[name], L, size, maximal=maximal) == plain


@pytest.mark.parametrize("name", AT_A_SIZE)
def test_the_spellings_of_a_largest_set(name, reached):
    plain = reached(AT_A_SIZE[name], CUBIC, "max")
    assert plain[1] == {"Tables"}
    for size in ("max", CUBIC_LARGEST):
        assert reached(AT_A_SIZE[name], CUBIC, size, maximal=True) == plain


@pytest.mark.parametrize("way", ["given", "weight"])
def test_perfect_matchings_are_maximal_beside_edges_that_are_ruled_out(way, reached):
    L = nx_bpw.line_graph(BOARD)
    options = {way: {((0, 0), (0, 1)): False if way == "given" else 0}}
    plain = reached(nx_bpw.independent_set_count, L, "perfect", **options)
    assert plain[0] == TILINGS // 2  # by the symmetry that swaps the corner's two edges
    for size in (DOMINOES, "max", "perfect"):
        assert reached(nx_bpw.independent_set_count, L, size, maximal=True, **options) == plain


def test_a_number_counts_the_given_nodes(reached):
    L = nx_bpw.line_graph(BOARD)
    given = [((0, 0), (0, 1))]
    plain = reached(nx_bpw.independent_set_count, L, "max", given=given)
    assert plain[0] == TILINGS // 2
    assert reached(nx_bpw.independent_set_count, L, DOMINOES, given=given, maximal=True) == plain


def test_a_number_past_the_largest_needs_no_solver(reached):
    L = nx_bpw.line_graph(BOARD)
    for maximal in (False, True):
        assert reached(nx_bpw.independent_set_count, L, DOMINOES + 1, maximal=maximal) == (0, set())


def test_multiples_of_one_symbol_have_the_solvers_of_numbers(reached):
    L = nx_bpw.line_graph(BOARD)
    x = sympy.Symbol("x")
    for size in (DOMINOES, "max", "perfect"):
        count, solvers = reached(nx_bpw.independent_set_count, L, size, weight=lambda _: x)
        assert count == TILINGS * x**DOMINOES
        assert "Tables" not in solvers
    assert nx_bpw.independent_set_count(L, DOMINOES + 1, weight=lambda _: x) is sympy.S.Zero


@pytest.mark.parametrize("weight", [None, [1 + v % 5 for v in range(50)]])
def test_heaviest_sets_of_positive_weights_are_maximal(weight, reached):
    plain, solvers = reached(nx_bpw.max_weight_independent_sets, CUBIC, weight)
    maximal, others = reached(nx_bpw.max_weight_independent_sets, CUBIC, weight, maximal=True)
    assert solvers == others == {"Tables"}
    assert (list(maximal), maximal.weight) == (list(plain), plain.weight)


@pytest.mark.parametrize(("gain", "total"), [(None, DOMINOES), (0.5, 36.0), (10**30, 72 * 10**30)])
def test_the_heaviest_sets_of_equal_weights_are_the_largest(gain, total, reached):
    L = nx_bpw.line_graph(BOARD)
    weight = None if gain is None else [gain] * len(L)
    sets, solvers = reached(nx_bpw.max_weight_independent_sets, L, weight, maximal=True)
    assert solvers == reached(nx_bpw.independent_sets, L, "max")[1]
    assert (sets.total, sets.weight, type(sets.weight)) == (TILINGS, total, type(total))


@pytest.mark.parametrize(("name", "solver"), [("log", "Glynn"), ("samples", "Rejection")])
def test_a_later_solver_wins_with_a_lower_bid(name, solver, reached):
    L = nx_bpw.line_graph(nx.complete_bipartite_graph(20, 20))
    assert reached(AT_A_SIZE[name], L, "perfect")[1] == {solver}


def test_the_smallest_sizes_are_enumerated_even_if_they_are_the_largest(reached):
    L = nx_bpw.line_graph(nx.star_graph(1000))
    for maximal in (False, True):
        found = reached(nx_bpw.independent_set_count, L, 1, maximal=maximal)
        assert found == (1000, {"Enumeration"})


def test_tables_get_their_turn_on_a_dense_graph_with_many_maximal_sets(reached):
    G = nx.full_join(nx.grid_2d_graph(11, 11), nx.complete_graph(150))
    assert reached(nx_bpw.independent_set_count, G, "max") == (1, {"Tables"})


def maximal_sets(G, out):
    """By brute force: the maximal sets that lack the nodes `out`."""
    sets = (S for S in ref.independent_sets(G) if not S & set(out))
    return [S for S in sets if nx.is_dominating_set(G, S)]


@pytest.mark.parametrize("out", [[], [0], [1, 3]])
def test_a_maximal_that_matters_is_kept(out):
    """With a node out, or a weight that is not positive, a best set need not be maximal."""
    given = dict.fromkeys(out, False)
    for G in nx.graph_atlas_g()[20:200:4]:
        sets = maximal_sets(G, out)
        for size in range(len(G) + 1):
            found = nx_bpw.independent_set_count(G, size, given=given, maximal=True)
            assert found == sum(len(S) == size for S in sets)
        largest = max(map(len, sets), default=0)
        found = nx_bpw.independent_sets(G, "max", given=given, maximal=True)
        assert set(map(frozenset, found)) == {S for S in sets if len(S) == largest}
        for gains in ([2] * 6, [0] * 6, [-1] * 6, [1, 5, 0, 2, 1, 0], [3, 1, 4, 1, 5, 9]):
            best = max((sum(gains[v] for v in S) for S in sets), default=None)
            heaviest = {S for S in sets if sum(gains[v] for v in S) == best}
            found = nx_bpw.max_weight_independent_sets(
                G, gains[: len(G)], given=given, maximal=True
            )
            assert (set(map(frozenset, found)), found.weight) == (heaviest, best)


def test_a_hopeless_graph_is_refused_without_a_long_search_for_its_largest_size(config):
    config.time_limit = 30
    G = nx.random_regular_graph(6, 400, seed=1)
    with pytest.raises(nx_bpw.LimitExceeded, match=r"maximal sets.*would"):
        nx_bpw.independent_set_count(G, 140, maximal=True)


@pytest.fixture(scope="module")
def network():
    """Ten overlapping cliques. Its complement has few maximal sets, and billions of others."""
    groups = (random.Random(seed).sample(range(300), 35) for seed in range(10))
    return nx.compose_all(map(nx.complete_graph, groups))


@pytest.mark.parametrize("maximal", [False, True])
def test_the_best_sets_of_a_dense_graph_are_found_among_the_maximal(network, maximal, reached):
    G = nx.complement(network)
    cliques = list(map(frozenset, nx.find_cliques(network)))
    size = max(map(len, cliques))
    largest = [clique for clique in cliques if len(clique) == size]
    for spelling in ("max", size):
        found = reached(nx_bpw.independent_set_count, G, spelling, maximal=maximal)
        assert found == (len(largest), {"Pivots"})

    gain = {v: 1 + v % 7 for v in G}
    best = max(sum(map(gain.get, clique)) for clique in cliques)
    sets, solvers = reached(nx_bpw.max_weight_independent_sets, G, gain, maximal=maximal)
    assert (sets.weight, solvers) == (best, {"Pivots"})
    assert set(map(frozenset, sets)) == {S for S in cliques if sum(map(gain.get, S)) == best}

    samples = nx_bpw.hardcore_samples(G, 1, 600, size="max", maximal=maximal, seed=1)
    assert ref.p_value(samples, dict.fromkeys(largest, 1 / len(largest))) > ref.PASS


def refusal(config, function, *args, **options):
    config.memory_limit = 10_000
    with pytest.raises(nx_bpw.LimitExceeded) as error:
        function(*args, maximal=True, **options)
    return str(error.value)


@pytest.mark.parametrize(
    "function",
    [
        nx_bpw.partition_function,
        nx_bpw.independent_set_counts,
        nx_bpw.log_partition_function,
        nx_bpw.hardcore_marginals,
        nx_bpw.independent_sets,
    ],
)
def test_a_greedy_set_is_no_advice_for_a_count(function, config):
    message = refusal(config, function, BOARD)
    assert 'size="max"' in message and "greedy" not in message


def test_the_advice_for_a_sample_suits_its_graph(config):
    sample = nx_bpw.hardcore_samples
    assert "nx.maximal_independent_set" in refusal(config, sample, BOARD)
    assert "nx.maximal_matching" in refusal(config, sample, nx_bpw.line_graph(BOARD))
    assert "greedy" not in refusal(config, sample, BOARD, given={(0, 0): False})


def test_a_maximal_that_changes_nothing_is_named_where_it_bars_an_estimate(config):
    message = refusal(config, nx_bpw.independent_set_count, BOARD, "max")
    assert "leave out maximal=True" in message and "log_independent_set_count" in message
