"""Maximal sets of larger graphs, against published values, closed forms and NetworkX."""

import math

import networkx as nx
import pytest

import nx_bpw
from benchmarks import graphs
from nx_bpw.maximal import tables

from .. import reference as ref
from .conftest import by_any_tree


def count(G, **options):
    return nx_bpw.partition_function(G, maximal=True, **options)


def by_inclusion_and_exclusion(G):
    """A node of weight -1 beside each closed neighbourhood cancels the sets that miss it."""
    H = nx.Graph(G)
    H.add_edges_from((("misses", v), u) for v in G for u in (v, *G[v]))
    return nx_bpw.partition_function(H, weight={("misses", v): -1 for v in G})


@pytest.mark.parametrize(("side", "total"), [(10, 10264692132), (12, 232966546265096)])
def test_grids(side, total):
    """OEIS A197048."""
    assert count(graphs.shuffled(graphs.grid(side))) == total


def test_a_long_cycle_has_perrins_number():
    a, b, c = 3, 0, 2
    for _ in range(20_000):
        a, b, c = b, c, a + b
    assert count(graphs.shuffled(nx.cycle_graph(20_000))) == a


@pytest.mark.parametrize(
    ("make", "total"),
    [
        (lambda: nx.star_graph(20_000), 2),
        (lambda: nx.complete_graph(300), 300),
        (lambda: nx.complete_multipartite_graph(90, 70, 80), 3),
        (lambda: ref.crown(70), 72),
        (lambda: nx.windmill_graph(500, 4), 3**500 + 1),
        (lambda: graphs.complete_lines(15), math.prod(range(1, 16, 2))),
    ],
)
def test_closed_forms(make, total):
    assert count(graphs.shuffled(make())) == total


@pytest.mark.parametrize(
    "make",
    [
        lambda: graphs.gnp(45, 0.2),
        lambda: graphs.gnp(70, 0.5),
        lambda: graphs.gnp(140, 0.75),
        lambda: graphs.queen(6),
        nx.karate_club_graph,
    ],
)
def test_the_cliques_of_the_complement(make):
    G = make()
    found = nx_bpw.independent_sets(G, maximal=True)
    cliques = set(map(frozenset, nx.find_cliques(nx.complement(G))))
    assert found.total == len(cliques) and set(map(frozenset, found)) == cliques


@pytest.mark.parametrize(
    "make",
    [
        lambda: graphs.regular(3, 60),
        lambda: graphs.unit_disk(150, 5),
        lambda: graphs.cactus(100),
        lambda: nx.barabasi_albert_graph(60, 2, seed=1),
        lambda: nx.dorogovtsev_goltsev_mendes_graph(6),
        nx.les_miserables_graph,
    ],
)
def test_inclusion_and_exclusion(make):
    G = make()
    assert count(G) == by_inclusion_and_exclusion(G)
    for S in nx_bpw.hardcore_samples(G, 1, 5, maximal=True, seed=1):
        assert ref.is_independent(G, S) and nx.is_dominating_set(G, S)


@pytest.mark.parametrize("make", [lambda: graphs.gnp(150, 0.8), lambda: ref.crown(80)])
def test_keys_of_several_words(make, monkeypatch):
    monkeypatch.setattr(tables, "compile_connected", by_any_tree)
    G = make()
    assert count(G) == sum(1 for _ in nx.find_cliques(nx.complement(G)))


def test_a_few_hubs_leave_few_sets():
    """Each choice of hubs takes all the nodes that they miss."""
    G = nx.bipartite.random_graph(11, 400, 0.4, seed=1)
    hubs = ref.independent_sets(G.subgraph(range(11)))
    near = {frozenset(v for hub in S for v in G[hub]) for S in hubs}
    assert count(G) == len(near)


def test_a_wide_graph_is_refused_up_front():
    with pytest.raises(nx_bpw.LimitExceeded, match=r"maximal sets.*would.*maximal_independent_set"):
        nx.hardcore_sample(graphs.grid(60), maximal=True)


def test_a_largest_set_needs_no_tables():
    assert nx_bpw.independence_number(graphs.grid(60), maximal=True) == 1800


def test_the_memory_limit_holds(config):
    config.memory_limit = 1_000_000
    for G in (graphs.grid(13), graphs.gnp(100, 0.3)):
        with pytest.raises(nx_bpw.LimitExceeded, match="memory_limit"):
            count(G)


def test_a_snapshot_keeps_them_apart_from_its_other_tables(monkeypatch):
    G = nx_bpw.from_networkx(graphs.grid(8))
    calls = [{"maximal": True}, {}, {"maximal": True, "given": {(0, 0): False}}]
    totals = [nx_bpw.partition_function(G, **options) for options in calls]
    assert totals[:2] == [by_inclusion_and_exclusion(graphs.grid(8)), 660647962955]
    assert totals[2] + count(G, given=[(0, 0)]) == totals[0]
    monkeypatch.setattr(tables, "easy_order", None)
    assert [nx_bpw.partition_function(G, **options) for options in calls] == totals
