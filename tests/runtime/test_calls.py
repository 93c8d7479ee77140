"""A call runs on another thread, and the user's own code must not notice."""

import contextvars
import gc
import sqlite3
import threading
import weakref
from collections import UserDict

import joblib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from numba.core.compiler_lock import global_compiler_lock

import nx_bpw
from benchmarks.survey import kinds
from benchmarks.survey.calls import ANSWER, CALLS, attempt
from nx_bpw.runtime import machine, threads
from nx_bpw.runtime.calls import current_call, interruptible
from nx_bpw.runtime.compiler import Dispatcher
from nx_bpw.runtime.limits import Watch

from ..reference import kernels

PATH = nx.path_graph(3)
SETTING = contextvars.ContextVar("setting", default=None)


def test_no_kernel_that_returns_an_array_runs_on_the_main_thread(monkeypatch):
    """Numba would crash if Ctrl-C came while it made the array."""
    on_main = set()
    call = Dispatcher.__call__

    def noting(kernel, *args):
        if threading.current_thread() is threading.main_thread():
            on_main.add(kernel.__name__)
        return call(kernel, *args)

    case = kinds.case_of(nx.petersen_graph())
    monkeypatch.setattr(Dispatcher, "__call__", noting, raising=False)
    assert {attempt(name, case, None).status for name in CALLS} == {ANSWER}
    family = nx_bpw.independent_sets(case.graph, maximal=True)
    assert [family.index(S) for S in family] == list(range(len(list(family.ranked(None)))))
    assert "_list" in on_main
    for kernel in kernels().values():
        if kernel.__name__ in on_main:
            assert not any("array" in str(s.return_type) for s in kernel.nopython_signatures)


def surroundings():
    backend = joblib.parallel.get_active_backend()[0]
    return SETTING.get(), np.geterr()["divide"], type(backend).__name__


def surroundings_seen(**options):
    """Return what the user's functions see in a call that has work for several threads."""
    seen = set()
    on_threads = set()

    def weight(node):
        seen.add(surroundings())
        return 1

    def observable(states):
        seen.add(surroundings())
        on_threads.add(threading.get_ident())
        return states.sum(axis=1)

    G = nx.grid_2d_graph(12, 12)
    nx_bpw.hardcore_expectation(G, observable, weight=weight, eps=0.02, seed=1, **options)
    assert len(on_threads) > 1
    return seen


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_observables_and_weights_keep_their_surroundings(method, monkeypatch):
    monkeypatch.setattr(machine, "thread_count", lambda: 2)
    token = SETTING.set("mine")
    with np.errstate(divide="ignore"), joblib.parallel_config("threading"):
        assert surroundings_seen(method=method) == {("mine", "ignore", "ThreadingBackend")}
        on_workers = surroundings_seen(method=method, n_jobs=2)
        assert {seen[:2] for seen in on_workers} == {("mine", "ignore")}
    SETTING.reset(token)
    assert surroundings_seen(method=method) == {surroundings()}


@pytest.fixture
def query():
    """A function that returns its argument, and works only on the thread of the test."""
    connection = sqlite3.connect(":memory:")
    yield lambda value: connection.execute("select ?", (value,)).fetchone()[0]
    connection.close()


def test_code_that_is_tied_to_its_thread_works(query):
    class Stored(UserDict):
        def __getitem__(self, node):
            return query(2)

    class Remote(nx.Graph):
        def adjacency(self):
            query(0)
            return super().adjacency()

    view = nx.subgraph_view(nx.path_graph(4), filter_node=lambda v: query(v) < 3)
    assert nx_bpw.partition_function(PATH, weight=lambda v: query(2)) == 11
    assert nx_bpw.partition_function(PATH, weight=Stored(dict.fromkeys(PATH))) == 11
    assert nx_bpw.partition_function(PATH, given=map(query, [0])) == 2
    assert nx_bpw.is_path_decomposition(PATH, ({query(v), v + 1} for v in range(2)))
    for G in (view, Remote(PATH)):
        assert nx.is_claw_free(G, backend="bpw")
        assert nx_bpw.partition_function(nx_bpw.line_graph(G)) == 3
    mean = nx_bpw.hardcore_expectation(PATH, lambda states: [query(7)] * len(states), n_jobs=1)
    assert mean.value == 7


def test_a_window_is_drawn_in_by_its_own_thread(query, monkeypatch):
    ax = Figure().add_subplot()
    monkeypatch.setattr(ax.figure.canvas, "required_interactive_framework", "qt")
    ax.figure.stale_callback = lambda *args: query(0)
    nx_bpw.drawing.draw_sample(PATH, {0}, None, ax)
    assert len(ax.collections) == 2


def test_a_weight_function_may_call_the_package():
    def weight(node):
        return nx_bpw.partition_function(nx.empty_graph(1))

    assert nx_bpw.partition_function(PATH, weight=weight) == 11


def test_an_error_keeps_its_traceback_and_a_warning_its_line():
    def broken(node):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        nx.hardcore_sample(PATH, weight=broken, backend="bpw")
    names = [entry.name for entry in caught.traceback]
    assert names[-1] == "broken" and "hardcore_samples" in names
    with pytest.warns(UserWarning, match="No key") as warned:
        nx.hardcore_sample(PATH, weight={"a": 1}, backend="bpw")
    assert warned[0].filename == __file__


def test_a_result_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        ranking = weakref.ref(nx_bpw.independent_sets(PATH).ranked(None))
        assert ranking() is None
    finally:
        gc.enable()


def test_calls_work_where_no_thread_can_be_started(monkeypatch):
    def refuse(*args):
        raise RuntimeError("can't start new thread")

    G = nx.grid_2d_graph(12, 12)
    expected = nx_bpw.hardcore_samples(G, 1, 300, method="cftp", seed=1)
    for thread in threading.enumerate():
        if thread.name == "nx-bpw":
            thread.join()
    monkeypatch.setattr(threads._thread, "start_new_thread", refuse)
    assert nx_bpw.hardcore_samples(G, 1, 300, weight=lambda v: 1, method="cftp", seed=1) == expected


@pytest.mark.usefixtures("precompiled")
def test_the_limit_strikes_while_another_thread_compiles(config):
    """The call would never end if the clock stood still."""
    config.time_limit = 0.05
    graph = nx_bpw.from_networkx(nx.grid_2d_graph(30, 30))
    nx_bpw.pathwidth_bounds(graph, time_limit=0.5)
    with global_compiler_lock, pytest.raises(nx_bpw.LimitExceeded):
        nx_bpw.pathwidth(graph)


def test_a_pause_stops_the_clock_of_its_own_call_alone():
    other = interruptible(Watch)()

    @interruptible
    def readings():
        own = Watch()
        with current_call().clock.paused():
            before = own.elapsed(), other.elapsed()
            threading.Event().wait(0.01)
            during = own.elapsed(), other.elapsed()
        threading.Event().wait(0.01)
        return before, during, own.elapsed()

    before, during, after = readings()
    assert before[0] == during[0] < after and before[1] < during[1]


def test_precompile_lifts_no_other_threads_limits(config, monkeypatch):
    config.time_limit = 5
    limits = []

    def note():
        limits.append((Watch().seconds, config.time_limit))

    monkeypatch.setattr("nx_bpw.api.precompile._calls", lambda watch: [note])
    nx_bpw.precompile()
    assert limits == [(float("inf"), 5)]
