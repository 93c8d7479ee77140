"""`maximum_independent_set`, and the calls that lean on it."""

import math
import pickle
import random
import sys
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import nx_bpw
from benchmarks import graphs
from nx_bpw import maximum_independent_set
from nx_bpw.diagnosis.starts import with_heaviest
from nx_bpw.optimum import heaviest
from nx_bpw.optimum.weights import whole_weights
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from .oracle import ATLAS, DRAWS, brute_force, by_milp, weight_of

NUMBERS = DRAWS | {
    "signed": lambda draw: draw.randint(-2, 3),
    "fractions": lambda draw: Fraction(draw.randint(-1, 5), draw.choice([3, 7, 10**20 + 39])),
    "ranks": lambda draw: draw.randint(0, 2) * 10**30 + draw.randint(0, 5),
    "floats": lambda draw: draw.choice([0.1, 0.2, 0.3, -0.1]),
    "far apart": lambda draw: draw.choice([1e300, 1.0, 2.5, 1e-300, 5e-324]),
}


def weights_for(G, kind, seed=0):
    draw = random.Random(seed)
    return [NUMBERS[kind](draw) for _ in G]


def solved(G, weights):
    return weight_of(G, maximum_independent_set(G, weight=weights), weights)


@pytest.mark.parametrize("shrinks", [False, True])
def test_the_atlas(shrinks, monkeypatch):
    if shrinks:
        monkeypatch.setattr(heaviest, "_TINY", 0)
        monkeypatch.setattr(heaviest, "_DENSE", 1)
    for seed, G in enumerate(ATLAS):
        weights = weights_for(G, list(NUMBERS)[(seed + shrinks) % len(NUMBERS)], seed)
        found, exact = maximum_independent_set(G, weight=weights), list(map(Fraction, weights))
        assert weight_of(G, found, exact) == brute_force(G, exact)
        assert all(weights[v] > 0 for v in found)


KINDS = {
    "network": lambda: nx.powerlaw_cluster_graph(300, 4, 0.5, seed=1),
    "unit disk": lambda: graphs.unit_disk(300, 10),
    "bipartite": lambda: nx.bipartite.random_graph(100, 120, 0.05, seed=1),
    "line graph": lambda: nx.line_graph(nx.gnm_random_graph(40, 150, seed=1)),
    "dense": lambda: nx.gnp_random_graph(50, 0.3, seed=1),
    "cubic": lambda: nx.random_regular_graph(3, 60, seed=1),
    "twins": lambda: nx_bpw.blow_up(nx.petersen_graph(), [7] * 10),
}


@pytest.mark.parametrize("kind", ["ones", "spread", "signed"])
def test_each_kind_and_their_union_against_scipy(kind):
    parts = [graphs.shuffled(make()) for make in KINDS.values()]
    weights = [weights_for(G, kind) for G in parts]
    best = list(map(by_milp, parts, weights))
    assert list(map(solved, parts, weights)) == best
    union = nx.disjoint_union_all(parts)
    assert solved(union, [w for own in weights for w in own]) == sum(best)
    assert kind != "ones" or nx_bpw.independence_number(union) == sum(best)


@pytest.mark.parametrize("kind", ["huge", "fractions", "ranks", "far apart"])
def test_exact_weights_of_any_size_against_the_tables(kind):
    for G in (graphs.grid(9), graphs.king(8), graphs.grid_lines(6), graphs.gnp(50, 0.4)):
        weights = weights_for(G, kind)
        found, exact = maximum_independent_set(G, weight=weights), list(map(Fraction, weights))
        assert weight_of(G, found, exact) == nx_bpw.max_weight_independent_sets(G, exact).weight


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(1, 9)), min_size=1, max_size=6),
    st.sampled_from([1, 50, 2**21 + 1, 10**18, 10**40, Fraction(10**30, 7)]),
)
def test_whole_weights_keep_the_order_of_all_sums_and_bound_them(pairs, base):
    weights = [high * base + low for high, low in pairs]
    whole = whole_weights(weights, Watch())
    subsets = ref.independent_sets(nx.empty_graph(len(weights)))
    sums = sorted(
        (sum(int(whole.weights[v]) for v in S), sum(weights[v] for v in S)) for S in subsets
    )
    assert whole.weights.dtype == np.int64 and all(whole.bound(a) == b for a, b in sums)
    assert all((a < c) == (b < d) and b <= d for (a, b), (c, d) in pairwise(sums))


def test_a_few_tiny_floats_do_not_cost_the_machine_words():
    weights = [1.0] * 999 + [1e-300]
    whole = whole_weights(weights, Watch())
    assert whole.weights.dtype == np.int64 and whole.weights.min() > 0
    assert maximum_independent_set(nx.empty_graph(1000), weight=weights) == set(range(1000))


def test_floats_that_are_close_and_decimals_that_tie():
    G = nx.path_graph(3)
    assert maximum_independent_set(G, weight=[0.1, 0.3, 0.2]) == {0, 2}
    assert maximum_independent_set(G, weight=[1e308, 1.7e308, 1e308]) == {0, 2}
    assert maximum_independent_set(G, weight=[10**400, 0.5, 1]) == {0, 2}
    weights = [Decimal("0.1"), Decimal("0.30000000000000000001"), Decimal("0.2")]
    assert maximum_independent_set(G, weight=weights) == {1}


@pytest.mark.parametrize("scale", [1, 0.001, 10**25])
def test_an_assignment_against_scipy(scale):
    costs = np.random.default_rng(1).integers(1, 1000, (60, 60))
    L = nx_bpw.line_graph(root := nx.complete_bipartite_graph(60, 60))
    found = maximum_independent_set(L, weight=lambda e: int(costs[e[0], e[1] - 60]) * scale)
    best = costs[optimize.linear_sum_assignment(costs, maximize=True)].sum()
    assert nx.is_matching(root, found) and sum(costs[u, v - 60] for u, v in found) == best


@pytest.mark.parametrize("bonus", [Fraction(1, 1000), Fraction(1, 10**12), 0.001])
def test_the_clar_number_of_c180(bonus):
    """The most disjoint hexagons that leave a perfect matching of the other atoms."""
    G = graphs.clar_conflicts(graphs.fullerene(3))
    found = maximum_independent_set(G, weight=lambda atoms: len(atoms) + bonus * (len(atoms) == 6))
    assert ref.is_independent(G, found) and len(frozenset().union(*found)) == 180
    assert sum(len(atoms) == 6 for atoms in found) == 24


def test_tables_that_need_a_longer_search_get_their_turn(monkeypatch):
    monkeypatch.setattr("sys.frozen", True, raising=False)  # so there is no programme
    monkeypatch.setattr("nx_bpw.optimum.components._FIRST_BUDGET", 0)
    G = nx.random_regular_graph(3, 100, seed=1)
    assert solved(G, [1] * 100) == len(nx_bpw.independent_sets(G, "max")[0])


@pytest.mark.slow
def test_tables_that_are_far_smaller_than_predicted_are_found(monkeypatch):
    """The prediction is thousands of times too high, and no other method gets anywhere."""
    monkeypatch.setattr("nx_bpw.optimum.components._DESIGN_WORK", 1e8)
    G = graphs.shuffled(nx.lexicographic_product(nx.petersen_graph(), graphs.regular(3, 30)))
    assert solved(G, [1] * 300) == 4 * nx_bpw.independence_number(graphs.regular(3, 30))


def strip(length):
    G = graphs.shuffled(nx.triangular_lattice_graph(13, 2 * length, with_positions=False))
    return nx.convert_node_labels_to_integers(G.subgraph(v for v in G if v % 20))


@pytest.mark.parametrize(("kind", "memory"), [("ones", 18_000_000), ("ties", 150_000_000)])
def test_a_strip_that_folds_would_widen_gets_its_own_tables(kind, memory, config, monkeypatch):
    """The tables of the folded strips would not fit the `memory`."""
    parts = [nx.cycle_graph(9), strip(150), graphs.king(12), nx.petersen_graph(), strip(120)]
    G = graphs.shuffled(nx.disjoint_union_all(parts))
    weights = [w + 20 for w in weights_for(G, kind)]
    best = nx_bpw.max_weight_independent_sets(G, weights).weight
    config.memory_limit = memory
    checks = 0
    allowed = math.inf

    def check(watch):
        nonlocal checks
        checks += 1
        if checks >= allowed and watch.seconds < math.inf:
            raise watch.out_of_time("The time limit was reached")

    monkeypatch.setattr(Watch, "check", check)
    assert solved(G, weights) == best

    allowed = checks  # so the limit strikes at the very end, when the folds have been undone
    checks = 0
    error = refusal(G, weight=weights)
    assert weight_of(G, error.best, weights) == error.lower <= best <= error.upper


def test_many_like_components_that_need_tables(monkeypatch):
    monkeypatch.setattr("sys.frozen", True, raising=False)  # so there is no programme
    monkeypatch.setattr("nx_bpw.optimum.components._FIRST_BUDGET", 0)
    torus = nx.grid_2d_graph(9, 9, periodic=True)
    assert nx_bpw.independence_number(nx.disjoint_union_all([torus] * 5)) == 5 * 36


def test_halves_are_sought_before_folding_hides_them():
    G = nx.bipartite.random_graph(3000, 3000, 4 / 3000, seed=1)
    G.add_edges_from((v, v + 1) for v in range(0, 20, 2))
    search = heaviest.Heaviest(nx_bpw.from_networkx(G)._adjacency, 1 + np.arange(6000) % 200)
    search.shrink(Watch())
    assert not len(search.unsolved())


def test_given_nodes_stay_whatever_they_weigh():
    G = nx.path_graph(5)
    assert maximum_independent_set(G, weight=[1, -4, 9, 0, 2], given=[1]) == {1, 4}
    assert maximum_independent_set(G, given={0: False, 2: False, 4: False}) == {1, 3}
    assert maximum_independent_set(G, given=[0, 2, 4]) == {0, 2, 4}
    assert maximum_independent_set(G, weight=[0] * 5) == set()
    with pytest.raises(ValueError, match="adjacent"):
        maximum_independent_set(G, given=[0, 1])


def refusal(G, **options):
    with pytest.raises(nx_bpw.LimitExceeded) as caught:
        maximum_independent_set(G, **options)
    return pickle.loads(pickle.dumps(caught.value))


@pytest.mark.parametrize("kind", ["ones", "signed", "fractions", "ranks", "floats", "huge"])
def test_wherever_a_limit_strikes_the_error_has_a_set_and_a_true_bound(kind, monkeypatch):
    parts = [graphs.gnp(30, 0.4), graphs.king(6), graphs.grid(4), nx.path_graph(3)]
    root = nx.gnm_random_graph(12, 30, seed=1)
    for G, plain in ((nx.disjoint_union_all(parts),) * 2, (nx_bpw.line_graph(root), None)):
        plain, weights = plain or nx_bpw.from_networkx(G), weights_for(G, kind)
        plain, held = nx_bpw.graph.to_networkx(nx_bpw.from_networkx(plain)), [list(G)[-1]]
        exact, left = list(map(Fraction, weights)), [0]
        best = nx_bpw.max_weight_independent_sets(G, exact, given=held).weight

        def check(watch, left=left):
            left[0] -= 1
            if left[0] < 0 and watch.seconds < math.inf:
                raise watch.out_of_time("The time limit was reached")

        with monkeypatch.context() as patch:
            patch.setattr(Watch, "check", check)
            left[0] = 10**9
            maximum_independent_set(G, weight=weights, given=held)
            checks = 10**9 - left[0]
            for left[0] in {*range(0, checks, 1 + checks // 8), checks - 1}:
                error = refusal(G, weight=weights, given=held)
                found = weight_of(plain, error.best, exact)
                assert error.lower == (float(found) if kind == "floats" else found)
                assert held[0] in error.best and found <= best <= error.upper


def test_the_limits_hold_inside_the_programme(config):
    G = nx.random_regular_graph(5, 1000, seed=1)
    config.memory_limit = 20_000_000  # less than its process starts with
    error = refusal(G)
    assert "integer programme" in str(error) and "memory_limit" in str(error)
    config.memory_limit, config.time_limit = None, 1.0
    with pytest.raises(nx_bpw.LimitExceeded, match=r"time_limit.*\.best.*none exceeds") as caught:
        nx_bpw.independence_number(G)
    error = caught.value
    assert ref.is_independent(G, error.best) and len(error.best) == error.lower < error.upper
    assert type(error.lower) is type(error.upper) is int
    assert not [
        child for child in psutil.Process().children() if "highs.py" in str(child.cmdline())
    ]


@pytest.mark.parametrize(
    ("make", "memory", "alpha"),
    [
        (lambda: nx.strong_product(*[nx.cycle_graph(13)] * 2), 10**7, 13 * 6 // 2),  # the trials
        (lambda: graphs.grid(100), 2 * 10**6, 5000),  # the reductions
    ],
)
def test_the_number_does_without_methods_that_lack_memory(make, memory, alpha, config):
    """The set cannot, since another method might break a tie in another way."""
    G, config.memory_limit = make(), memory
    assert "memory_limit" in str(refusal(G))
    assert nx_bpw.independence_number(G) == alpha


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sends a signal")
def test_ctrl_c_stops_the_programme_and_leaves_nothing_running():
    code = """
    import os, signal, threading, time, psutil, networkx as nx, nx_bpw
    signal.signal(signal.SIGINT, signal.default_int_handler)
    nx.config.backends.bpw.time_limit = None
    def interrupt():
        while not any("highs.py" in str(child.cmdline()) for child in psutil.Process().children()):
            time.sleep(0.05)
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)
    threading.Thread(target=interrupt).start()
    try:
        nx_bpw.maximum_independent_set(nx.random_regular_graph(5, 3000, seed=1))
    except KeyboardInterrupt:
        print("stopped", psutil.Process().children())
    """
    assert ref.run_python(code) == "stopped []"


def test_all_the_heaviest_sets_point_to_one():
    with pytest.raises(nx_bpw.LimitExceeded, match="maximum_independent_set"):
        nx_bpw.max_weight_independent_sets(nx.random_regular_graph(5, 300, seed=1), None)


def test_the_largest_size_is_proved_where_no_tables_fit():
    """A clique hangs from each node of an expander, so the largest sets are easy to reach."""
    G = nx.corona_product(nx.random_regular_graph(5, 200, seed=1), nx.complete_graph(2))
    samples = nx_bpw.hardcore_samples(G, count=3, size="max", seed=1)
    assert all(len(S) == 200 and ref.is_independent(G, S) for S in samples)


def test_chains_start_at_a_heaviest_set_of_each_component_that_shrinks_away():
    network = nx.barabasi_albert_graph(200, 2, seed=1)
    G = nx.disjoint_union(network, nx.random_regular_graph(6, 100, seed=1))
    gains, graph = np.array(weights_for(G, "ties")), nx_bpw.from_networkx(G)._adjacency
    words = with_heaviest(graph, np.zeros((300, 1), np.uint64), np.expm1(gains), Watch())[0]
    start = set(np.flatnonzero(words[:, 0] >> np.uint64(63)).tolist())
    assert ref.is_independent(G, start) and nx.is_dominating_set(G, start)
    assert weight_of(network, start & set(network), gains) == by_milp(network, gains[:200])
