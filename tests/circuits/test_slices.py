"""Sliced tables, and the tables that a snapshot keeps."""

import itertools
import math
from fractions import Fraction

import joblib
import networkx as nx
import pytest

import nx_bpw
from nx_bpw.circuits import search, tables
from nx_bpw.counting import modular
from nx_bpw.runtime.limits import Watch
from nx_bpw.runtime.workers import paced

G = nx.disjoint_union(
    nx.random_regular_graph(3, 90, seed=1), nx.random_regular_graph(4, 60, seed=1)
)
WEIGHT = {0: 3, 5: Fraction(1, 3), 100: 7}
SIGNED = {v: (-2, 1, 3)[v % 3] for v in G}


def exact_answers(**kwargs):
    alpha = nx_bpw.independence_number(G)
    return [
        alpha,
        nx_bpw.partition_function(G, **kwargs),
        nx_bpw.partition_function(G, Fraction(-2, 3), weight=WEIGHT, **kwargs),
        nx_bpw.partition_function(G, 0.5 + 2j, **kwargs),
        nx_bpw.independent_set_counts(G, weight=WEIGHT, **kwargs),
        *(nx_bpw.independent_set_count(G, k, weight=SIGNED, **kwargs) for k in (alpha - 1, "max")),
    ]


def float_answers(**kwargs):
    return [
        nx_bpw.partition_function(G, 1.5, weight=WEIGHT, **kwargs),
        *nx_bpw.independent_set_counts(G, weight={0: 0.5}, **kwargs),
        *(
            nx_bpw.log_partition_function(G, lam, method="exact", **kwargs).value
            for lam in (1e-12, 2, 1e30)
        ),
        *nx_bpw.hardcore_marginals(G, 2, weight=WEIGHT, method="exact", **kwargs).values(),
    ]


@pytest.fixture(scope="module")
def unsliced():
    return exact_answers(), float_answers()


@pytest.fixture
def slicing(monkeypatch):
    """Returns how many nodes each table fixed."""
    fixed, compile_connected = [], tables.compile_connected

    def spy(*args):
        circuit, cut = compile_connected(*args)
        fixed.append(len(cut.nodes))
        return circuit, cut

    monkeypatch.setattr(tables, "compile_connected", spy)
    monkeypatch.setattr(search, "_WORTH_SLICING", 1)
    monkeypatch.setattr(search, "_LARGE", 3000)
    monkeypatch.setattr(search, "_MOST_FIXED", 5)
    monkeypatch.setattr(modular, "_JOB_WORK", 1e4)
    return fixed


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["threads", "joblib", "dask"])
def test_slices_add_up_to_the_whole(unsliced, slicing, workers):
    if workers == "dask":
        from distributed import Client

        with (
            Client(n_workers=2, processes=False, dashboard_address="127.0.0.1:0"),
            joblib.parallel_config(backend="dask"),
        ):
            assert nx_bpw.partition_function(G) == unsliced[0][1]
            assert nx_bpw.independent_set_count(G, "max", weight=SIGNED) == unsliced[0][-1]
    else:
        n_jobs = 2 if workers == "joblib" else None
        assert exact_answers(n_jobs=n_jobs) == unsliced[0]
        assert float_answers(n_jobs=n_jobs) == pytest.approx(unsliced[1], rel=1e-11, abs=0)
    assert min(slicing) >= 2


def test_workers_do_not_change_the_rounding(slicing):
    assert len({nx_bpw.partition_function(G, 0.3, n_jobs=n_jobs) for n_jobs in (None, 1, 2)}) == 1


def search_less(monkeypatch):
    """A refusal then comes after a tenth of the usual search."""
    for name in ("_MOST_SEARCH", "_LONGEST_ANNEAL"):
        monkeypatch.setattr(search, name, getattr(search, name) / 10)


@pytest.mark.slow
def test_width_costs_time_and_hopeless_time_is_refused_up_front(config, monkeypatch):
    config.memory_limit = 2 * 10**8
    H = nx.random_regular_graph(3, 180, seed=1)
    assert nx_bpw.partition_function(H) == pytest.approx(nx_bpw.partition_function(H, 1.0))
    config.memory_limit = None
    search_less(monkeypatch)
    with pytest.raises(nx_bpw.LimitExceeded, match="would take about"):
        nx_bpw.independent_set_counts(nx.random_regular_graph(3, 250, seed=1))


@pytest.mark.parametrize("snapshot", [nx_bpw.from_networkx, nx_bpw.line_graph])
def test_a_snapshot_compiles_once(snapshot, monkeypatch, config):
    H = nx.grid_2d_graph(9, 9)
    kept = snapshot(H)

    def calls(make, lam, weight):
        return (
            nx_bpw.hardcore_marginals(make(), lam, weight=weight),
            nx_bpw.partition_function(make(), lam, weight=weight),
            nx_bpw.hardcore_samples(make(), lam, 5, weight=weight, seed=1),
        )

    weight = [1 + i % 3 for i in range(len(kept))]
    expected = calls(lambda: snapshot(H), 0.7, weight)
    calls(lambda: kept, 2.0, None)
    with monkeypatch.context() as patch:
        patch.setattr(tables, "_compile", None)
        assert calls(lambda: kept, 0.7, weight) == expected
    weight[3] = 0
    assert calls(lambda: kept, 0.7, weight) == calls(lambda: snapshot(H), 0.7, weight)
    config.memory_limit = 2 * max(map(tables._bytes, kept._tables.values())) + 10**6
    nx_bpw.partition_function(kept, 1.0)
    assert sum(map(tables._bytes, kept._tables.values())) <= config.memory_limit / 4


def test_a_whole_table_that_cannot_fit_is_refused_before_it_is_built(config, monkeypatch):
    search_less(monkeypatch)
    config.memory_limit = 4 * 10**9
    with pytest.raises(nx_bpw.LimitExceeded, match="would need about"):
        nx_bpw.independent_sets(nx.random_regular_graph(3, 200, seed=1))


def test_a_pace_that_is_too_slow_is_refused_early(monkeypatch):
    watch, clock = Watch(n_jobs=1), itertools.count(step=5)
    monkeypatch.setattr(watch, "elapsed", lambda: next(clock))
    results = paced(iter(range(64)), 64, "Counting", watch)
    with pytest.raises(nx_bpw.LimitExceeded, match="Counting would take about"):
        list(itertools.islice(results, 3))


def test_a_sliced_table_cannot_be_read_as_if_it_were_whole(slicing):
    graph, watch = nx_bpw.from_networkx(G)._adjacency, Watch()
    table = tables.compile_tables(graph, math.inf, watch, use=search.VALUE)[0][0]
    assert table.slices > 1 and not hasattr(table, "circuit") and table.shape.inputs is None
    with pytest.raises(TypeError):
        _, _, _ = table
    with pytest.raises(AssertionError, match="sliced"):
        _ = table.whole


def test_a_table_stays_whole_where_no_node_bears_on_much_of_it(monkeypatch):
    monkeypatch.setattr(search, "_WORTH_SLICING", 1)
    graph = nx_bpw.from_networkx(nx.grid_2d_graph(6, 800))._adjacency
    assert search.design_for(graph, 1e6, search.VALUE, Watch()).cut is search.WHOLE
