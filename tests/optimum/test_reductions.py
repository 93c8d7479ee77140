import networkx as nx
import numpy as np
import pytest

from nx_bpw.optimum import reductions as rules
from nx_bpw.optimum.reductions import by_halves, reduced
from nx_bpw.optimum.weights import MOST_TOTAL
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from .oracle import ATLAS, DRAWS, arrays, as_networkx, brute_force, by_milp, weight_of

RULES = ["REPLACEABLE", "SIMPLICIAL", "FOLDED", "TWINS", "EXACT", "heavy", "halves"]


def apply(rule, graph, weights):
    if rule == "halves":
        return by_halves(graph, weights, Watch())
    return reduced(graph, weights, getattr(rules, rule, 0), Watch())


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone_on_the_atlas(rule):
    """Every set of the rest leads to one that falls no further short, the heaviest ones too."""
    beyond_heavy = 0
    for seed, G in enumerate(ATLAS):
        graph, weights = arrays(G, list(DRAWS)[seed % 4], seed)
        found, best = apply(rule, graph, weights), brute_force(G, weights)
        rest = as_networkx(found.rest)
        assert found.rest.m == rest.number_of_edges() and all(found.weights > 0)
        sums = {S: sum(found.weights[v] for v in S) for S in ref.independent_sets(rest)}
        ranked = sorted(sums, key=sums.get)
        for S in {ranked[0], ranked[len(ranked) // 2], *ranked[-2:]}:
            lifted = np.flatnonzero(found.lift(np.isin(np.arange(len(rest)), list(S)))).tolist()
            assert best - weight_of(G, lifted, weights) <= sums[ranked[-1]] - sums[S]
        plain = graph if rule == "heavy" else apply("heavy", graph, weights).rest
        beyond_heavy += found.rest.m < plain.m
    assert beyond_heavy > 20


@pytest.mark.parametrize("kind", ["ones", "ties", "spread"])
@pytest.mark.parametrize("seed", range(4))
def test_long_runs_of_rules_against_the_integer_programme(kind, seed):
    for G in (
        nx.gnm_random_graph(120, 200, seed=seed),
        nx.random_geometric_graph(150, 0.12, seed=seed),
        nx.barabasi_albert_graph(300, 2, seed=seed),
    ):
        graph, weights = arrays(G, kind, seed)
        found = apply("EXACT", graph, weights)
        rest, chosen = as_networkx(found.rest), np.zeros(found.rest.n, bool)
        lifted = weight_of(G, np.flatnonzero(found.lift(chosen)).tolist(), weights)
        assert len(rest) < 0.8 * len(G)
        assert (
            lifted <= by_milp(G, weights) <= lifted + (len(rest) and by_milp(rest, found.weights))
        )


@pytest.mark.parametrize(
    ("G", "alpha"),
    [
        (lambda: nx.star_graph(50_000), 50_000),
        (lambda: nx.wheel_graph(50_002), 25_000),
        (lambda: nx.windmill_graph(10_000, 3), 10_000),
        (lambda: nx.complete_bipartite_graph(3, 20_000), 20_000),
        (lambda: nx.cycle_graph(50_001), 25_000),
    ],
)
def test_hubs_and_long_chains_go_within_linear_work(G, alpha):
    found = apply("EXACT", *arrays(G(), "ones"))
    assert found.rest.n == 0 and found.lift(np.zeros(0, bool)).sum() == alpha


def test_folds_never_take_the_total_past_a_machine_word():
    for seed in range(200):
        graph, weights = arrays(nx.gnm_random_graph(30, 110, seed=seed), "spread", seed)
        weights = weights**3 * (MOST_TOTAL // int((weights**3).sum()))
        assert sum(apply("FOLDED", graph, weights).weights.tolist()) <= MOST_TOTAL


def test_peeling_comes_near_the_best():
    G = nx.random_regular_graph(3, 2000, seed=1)
    graph, weights = arrays(G, "ones")
    found = reduced(graph, weights, rules.EXACT | rules.PEELING, Watch())
    nodes = set(np.flatnonzero(found.lift(np.zeros(0, bool))).tolist())
    assert weight_of(G, nodes, weights) > 0.44 * len(G)  # none is over 0.455 of it
