"""Each message's advice works, and progress bars speak plainly."""

import math
import re

import networkx as nx
import pytest

import nx_bpw
from nx_bpw.runtime.progress import Bar


def message(error, function, *args, **kwargs):
    with pytest.raises(error) as caught:
        function(*args, **kwargs)
    return str(caught.value)


def test_a_torus_is_sent_to_methods_that_answer(soon):
    G = nx.grid_2d_graph(10, 10, periodic=True)
    words = message(nx_bpw.ConvergenceError, nx.hardcore_sample, G, 20, method="glauber", seed=1)
    assert re.findall('method="(.*?)"', words) == ["auto"] and "smaller lam" in words
    assert nx.hardcore_sample(G, 20, seed=1) and nx.hardcore_sample(G, 1, method="glauber", seed=1)
    assert nx_bpw.GlauberChain(G, 20, start=[v for v in G if sum(v) % 2]).states.sum() == 50


def test_hopeless_tables_do_not_ask_for_more_memory():
    G = nx.grid_2d_graph(50, 50, periodic=True)
    words = message(nx_bpw.LimitExceeded, nx_bpw.log_partition_function, G, 0.1, method="exact")
    assert "Raise" not in words and re.findall('method="(.*?)"', words) == ["auto"]
    assert "log_partition_function" in message(nx_bpw.LimitExceeded, nx_bpw.partition_function, G)
    assert "log_" not in message(nx_bpw.LimitExceeded, nx_bpw.partition_function, G, -1)
    assert nx_bpw.log_partition_function(G, 0.1, eps=0.5, seed=1).value > 0
    words = message(nx_bpw.LimitExceeded, nx.hardcore_sample, G, method="table")
    assert 'method="auto"' in words and nx.hardcore_sample(G)


def test_only_a_lack_of_precision_recommends_a_larger_eps(config, counted_clock):
    G, config.time_limit = nx.random_regular_graph(5, 300, seed=1), 1
    count = nx_bpw.log_independent_set_count
    words = message(nx_bpw.LimitExceeded, count, G, 135, method="glauber", seed=1)
    assert "smaller size" in words and "larger eps" not in words
    words = message(nx_bpw.LimitExceeded, count, G, 2, eps=1e-6, method="mcmc", seed=1)
    assert "larger eps" in words
    config.time_limit = None
    assert abs(count(G, 2, eps=0.1, method="mcmc", seed=1) - math.log(44850 - 750)) < 0.1


def test_bars_use_plain_words_and_have_totals(capsys):
    G = nx.grid_2d_graph(30, 30, periodic=True)
    nx_bpw.hardcore_samples(G, 2, progress=True, method="mcmc")
    nx_bpw.hardcore_samples(G, 1, progress=True)
    nx_bpw.log_partition_function(G, 0.01, progress=True)
    nx_bpw.partition_function(nx.grid_2d_graph(14, 14), progress=True)
    shown = capsys.readouterr().err
    assert not re.search(r": :|\dit|rung|[Pp]ilot", shown)
    for stage in ("Building tables", "Comparing chains", "Looking for other phases", "Sampling"):
        assert re.search(f"{stage}: +\\d+%", shown)


@pytest.mark.parametrize("total", [10, math.inf])
@pytest.mark.parametrize("failed", [False, True])
def test_a_bar_is_full_only_after_success(total, failed):
    """A notebook colours a bar by whether it is full."""
    bar = Bar(True)
    bar.stage("Working", total)
    bar.advance(25)
    bar.close(failed)
    assert (bar._bar.n < bar._bar.total) == failed


def test_a_program_without_standard_error_gets_no_bar(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    assert nx_bpw.partition_function(nx.path_graph(3), progress=True) == 5


def test_one_refusal_names_every_limit_in_the_way(config, monkeypatch):
    monkeypatch.setattr("nx_bpw.circuits.search._MOST_SEARCH", 0)
    config.time_limit, config.memory_limit = 30, 10**8
    G = nx.gnp_random_graph(130, 0.1, seed=1)
    words = message(nx_bpw.LimitExceeded, nx_bpw.independent_set_counts, G)
    assert "s, and would need about" in words and "time_limit" in words and "memory_limit" in words
    config.time_limit = None
    assert "time_limit" not in message(nx_bpw.LimitExceeded, nx_bpw.independent_set_counts, G)
