"""Branch and bound, tables and the integer programme, each alone."""

import random
import sys
from contextlib import closing

import networkx as nx
import numpy as np
import psutil
import pytest

import nx_bpw
from nx_bpw import LimitExceeded
from nx_bpw.circuits.tables import compile_tables
from nx_bpw.optimum.bounding import Search
from nx_bpw.optimum.process import Process
from nx_bpw.optimum.programme import Programme
from nx_bpw.optimum.tracing import heaviest_in
from nx_bpw.runtime.limits import Watch

from ..sliced_tables import sliced_tables
from .oracle import ATLAS, DRAWS, arrays, brute_force, by_milp, weight_of

NONE = np.arange(0)


def by_search(graph, weights, work=1e12):
    search = Search(graph, weights, Watch())
    while not search.run(work, NONE, Watch()):
        pass
    return search.best.tolist()


def by_tables(graph, weights, fixed=0):
    watch = Watch()
    tables = sliced_tables(graph, watch, fixed) if fixed else compile_tables(graph, 1e7, watch)[0]
    return [v for table in tables for v in heaviest_in(table, weights, watch).tolist()]


def by_programme(graph, weights, roughly=False, work=1e12):
    with closing(Programme(graph, weights, roughly)) as programme:
        while programme.is_open:
            if programme.run(work, NONE, Watch()):
                return programme.best.tolist()


def by_listing(G, weights):
    return nx_bpw.max_weight_independent_sets(G, weights.tolist()).weight


@pytest.mark.parametrize("solve", [by_search, by_tables])
def test_on_the_atlas(solve, engine):
    for seed, G in list(enumerate(ATLAS))[::3]:
        graph, weights = arrays(G, list(DRAWS)[seed % 4], seed)
        assert weight_of(G, solve(graph, weights), weights) == brute_force(G, weights)


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize(("n", "p"), [(40, 0.12), (64, 0.5), (65, 0.6), (130, 0.85)])
def test_search_and_tables_agree_with_the_list_of_all_heaviest_sets(kind, n, p):
    G = nx.gnp_random_graph(n, p, seed=n)
    graph, weights = arrays(G, kind)
    found = [by_search(graph, weights), by_tables(graph, weights)]
    found += [by_tables(graph, weights, fixed=3)] if n == 40 else []
    assert {weight_of(G, nodes, weights) for nodes in found} == {by_listing(G, weights)}


def test_a_search_that_pauses_finds_the_same_set():
    graph, weights = arrays(nx.gnp_random_graph(70, 0.2, seed=1), "ties")
    assert by_search(graph, weights, 1000) == by_search(graph, weights)


def test_a_programme_that_pauses_finds_the_same_set():
    G = nx.random_regular_graph(4, 40, seed=1)
    graph, weights = arrays(G, "ties")
    found = by_programme(graph, weights, work=1e6)
    assert found == by_programme(graph, weights)
    assert weight_of(G, found, weights) == by_listing(G, weights) == by_milp(G, weights)
    assert not [
        child for child in psutil.Process().children() if "highs.py" in str(child.cmdline())
    ]


@pytest.mark.parametrize(("top", "roughly"), [(2**40, False), (2**200, False), (2**50, True)])
def test_the_programme_beyond_its_range(top, roughly):
    G, draw = nx.triangular_lattice_graph(5, 10), random.Random(1)
    G = nx.convert_node_labels_to_integers(G)
    weights = np.array([draw.randint(1, top) for _ in G], object if top > 2**60 else np.int64)
    found = by_programme(nx_bpw.from_networkx(G)._adjacency, weights, roughly)
    assert weight_of(G, found, weights) == by_listing(G, weights)


def test_the_programme_drops_out_where_doubles_cannot_tell():
    G = nx.circulant_graph(20, [1, 2])
    weights = 2**55 + 1 + np.arange(20) * 7 % 5
    with closing(Programme(nx_bpw.from_networkx(G)._adjacency, weights, False)) as programme:
        while programme.is_open:
            assert not programme.run(1e12, NONE, Watch())
    assert (
        weight_of(G, programme.best.tolist(), weights) <= by_listing(G, weights) < programme.upper
    )


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [("path", [], "No module named"), ("executable", "no-such-python", "no-such-python")],
)
def test_a_process_that_cannot_start_says_why_and_drops_out(name, value, why, monkeypatch):
    problem = arrays(nx.petersen_graph(), "ones")
    by_programme(*problem)  # which loads the kernels
    monkeypatch.setattr(sys, name, value)
    with pytest.warns(UserWarning, match=f"HiGHS could not be run.*go on: .*{why}"):
        assert by_programme(*problem) is None


@pytest.fixture
def customised(tmp_path, monkeypatch):
    """A function that gives HiGHS's process a ``sitecustomize`` with some code."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return (tmp_path / "sitecustomize.py").write_text


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """`sys.executable` stays in between, as that of a virtual environment does on Windows."""
    script = tmp_path / "python"
    script.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    script.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(script))


posix = pytest.mark.skipif(sys.platform == "win32", reason="uses signals and the shell")
DYING = """
import os, resource, signal, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
sys.addaudithook(lambda event, args: event == "import" and args[0] == "highspy" and {})
"""


@pytest.mark.parametrize(
    "code",
    [
        "print('Welcome', flush=True)",
        "print('no new line', end='', flush=True); print('and some that is buffered')",
        "import sys; print('x' * 10**6, file=sys.stderr)",
    ],
)
def test_what_python_prints_as_it_starts_has_no_effect(code, customised):
    customised(code)
    assert len(by_programme(*arrays(nx.petersen_graph(), "ones"))) == 4


@posix
@pytest.mark.parametrize("is_launched", [False, True])
@pytest.mark.parametrize("death", ["signal.raise_signal(signal.SIGSEGV)", "os._exit(0)"])
def test_a_process_that_crashes_drops_out(death, is_launched, customised, request):
    customised(DYING.format(death))
    if is_launched:
        request.getfixturevalue("launcher")
    with pytest.warns(UserWarning, match="HiGHS could not be run.*go on: .*ended with the code"):
        assert by_programme(*arrays(nx.petersen_graph(), "ones")) is None


@posix
@pytest.mark.parametrize("death", ["signal.raise_signal(signal.SIGKILL)", "bytes(1 << 60)"])
def test_a_process_that_lacks_memory_is_a_refusal(death, customised):
    customised(DYING.format(death))
    with pytest.raises(LimitExceeded, match="memory_limit"):
        by_programme(*arrays(nx.petersen_graph(), "ones"))


@posix
@pytest.mark.usefixtures("launcher")
def test_behind_a_launcher_it_is_highs_that_is_watched_and_killed(config, monkeypatch):
    killed = set()
    kill = psutil.Process.kill
    monkeypatch.setattr(psutil.Process, "kill", lambda p: (killed.add(p.pid), kill(p)))
    config.memory_limit = 20_000_000  # more than a shell needs, and less than Python with HiGHS
    with pytest.raises(LimitExceeded, match="outgrew the memory"):
        by_programme(*arrays(nx.random_regular_graph(5, 200, seed=1), "ones"))
    assert len(killed) == 2


def test_the_callers_own_alarm_is_not_taken_for_a_failure_to_start(monkeypatch):
    def alarm(*args):
        raise TimeoutError

    monkeypatch.setattr(Process, "ask", alarm)
    with pytest.raises(TimeoutError):
        by_programme(*arrays(nx.petersen_graph(), "ones"))


def test_an_application_that_embeds_python_is_not_started_again(monkeypatch):
    monkeypatch.setattr(sys, "executable", "viewer")
    assert not Programme(*arrays(nx.petersen_graph(), "ones"), False).is_open
