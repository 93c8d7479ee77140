"""Ctrl-C, sent as a real signal."""

import ast
import random
import signal
import sys
import threading

import networkx as nx
import pytest

import nx_bpw
from nx_bpw.chains.chains import Chains
from nx_bpw.runtime import calls

from ..reference import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals")


@pytest.mark.slow
@pytest.mark.usefixtures("precompiled")
def test_each_kind_of_call_at_seeded_moments():
    code = "from tests import interrupts; print(interrupts.send(240)[0])"
    assert ast.literal_eval(run_python(code)) == {"KeyboardInterrupt": 240}


FIRST_CALL = """
import signal, networkx as nx, nx_bpw
G = nx.cycle_graph(40)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, {delay})
    while True:
        {call}
except KeyboardInterrupt:
    print(nx_bpw.partition_function(G), {call})
"""


@pytest.mark.slow
@pytest.mark.usefixtures("precompiled")
@pytest.mark.parametrize(
    ("call", "answer"),
    [
        ("nx.is_claw_free(G, backend='bpw')", True),
        ("nx.independence_polynomial(G).subs('x', 1)", 228826127),
        ("nx.max_weight_clique(G, None, backend='bpw')[1]", 2),
        ("len(nx_bpw.hardcore_samples(G, count=3, method='glauber'))", 3),
    ],
)
def test_a_first_call_leaves_no_import_half_done(call, answer):
    """The count is a Lucas number."""
    code = FIRST_CALL.format(call=call, delay=random.Random(call).uniform(0.02, 0.6))
    assert run_python(code) == f"228826127 {answer}"


@pytest.mark.slow
def test_ctrl_c_stops_endless_calls():
    """Each call would run for hours. If one ignored the signal, the subprocess would time out."""
    code = """
    import os, signal, threading, networkx as nx, nx_bpw as b
    signal.signal(signal.SIGINT, signal.default_int_handler)
    nx.config.backends.bpw.time_limit = None
    grid, small = nx.grid_2d_graph(40, 40), nx.grid_2d_graph(6, 6)
    chain = b.GlauberChain(grid, chains=512)
    for call in (
        lambda: chain.sweep(10**9),
        lambda: chain.step(10**15),
        lambda: nx.hardcore_sample(small, steps=10**15),
        lambda: nx.hardcore_sample(grid, 20, method="cftp"),
        lambda: b.hardcore_samples(grid, 3, 10**6),
        lambda: b.log_partition_function(grid, eps=1e-3),
        lambda: b.pathwidth(grid),
        lambda: nx.bipartite_pathwidth(nx.gnp_random_graph(150, 0.2, seed=1)),
    ):
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            call()
        except KeyboardInterrupt:
            print("stopped")
    chain.sweep(5)
    sets = ([v for v, flag in zip(chain.nodes, row) if flag] for row in chain.states[::50])
    print(b.partition_function(small), sum(grid.subgraph(S).number_of_edges() for S in sets))
    """
    assert run_python(code).split() == ["stopped"] * 8 + ["5598861", "0"]


@pytest.mark.slow
def test_workers_are_stopped_and_can_be_used_again():
    code = """
    import signal, networkx as nx, nx_bpw
    nx_bpw.runtime.calls._UNWINDING_SECONDS = 0.001  # so that the next call comes too soon
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    G = nx.cycle_graph(9)
    def draw(steps, n_jobs):
        return nx_bpw.hardcore_samples(G, 1, 200, steps=steps, seed=1, n_jobs=n_jobs)
    draw(10**5, 2)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        draw(10**14, 2)
    except KeyboardInterrupt:
        print(draw(10**5, 2) == draw(10**5, 1))
    """
    assert run_python(code) == "True"


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """A function that interrupts the main thread, which then leaves its call at once."""
    monkeypatch.setattr(calls, "_UNWINDING_SECONDS", 0.001)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_a_chain_waits_for_its_stopped_call(press_ctrl_c, monkeypatch):
    chain = nx_bpw.GlauberChain(nx.path_graph(5))
    may_end = threading.Event()
    order = []

    def lingering(*args):
        press_ctrl_c()
        may_end.wait()
        order.append("sweep")

    monkeypatch.setattr(Chains, "sweep", lingering)
    monkeypatch.setattr(Chains, "step", lambda *args: order.append("step"))
    with pytest.raises(KeyboardInterrupt):
        chain.sweep()
    assert nx_bpw.partition_function(nx.path_graph(5)) == 13  # Other calls do not wait.
    threading.Timer(0.05, may_end.set).start()
    chain.step()
    assert order == ["sweep", "step"]


def test_a_stopped_call_leaves_the_users_generator_and_functions_alone(press_ctrl_c):
    generator = random.Random(1)
    may_go_on = threading.Event()
    ran = []
    threads = []

    class Lingering(float):
        def __float__(self):
            if not threads:
                threads.append(threading.current_thread())
                press_ctrl_c()
                may_go_on.wait()
            return 1.0

    for options in ({"seed": generator}, {"weight": ran.append}):
        with pytest.raises(KeyboardInterrupt):
            nx_bpw.hardcore_samples(nx.path_graph(5), Lingering(), **options)
        may_go_on.set()
        threads.pop().join()
        may_go_on.clear()
    assert generator.getstate() == random.Random(1).getstate() and not ran


def test_an_interrupt_in_the_users_function_is_raised_there(press_ctrl_c):
    def endless(node):
        press_ctrl_c()
        threading.Event().wait()

    with pytest.raises(KeyboardInterrupt) as caught:
        nx_bpw.partition_function(nx.path_graph(3), weight=endless)
    assert "endless" in [entry.name for entry in caught.traceback]


@pytest.mark.slow
def test_exit_waits_for_no_thread_and_calls_still_work_during_it():
    """The observable never returns on the threads of parallel work."""
    code = """
    import atexit, signal, threading, networkx as nx, nx_bpw
    from nx_bpw.runtime import machine
    machine._cores = lambda process: 2
    signal.signal(signal.SIGINT, signal.default_int_handler)
    once = threading.Lock()
    def observable(states):
        if threading.current_thread() is not threading.main_thread():
            if once.acquire(blocking=False):
                signal.raise_signal(signal.SIGINT)
            threading.Event().wait()
        return states.sum(axis=1)
    G = nx.grid_2d_graph(12, 12)
    atexit.register(lambda: print(len(nx_bpw.hardcore_samples(G, 1, 300, method="cftp"))))
    try:
        nx_bpw.hardcore_expectation(G, observable, method="mcmc", eps=0.01, seed=1)
    except KeyboardInterrupt:
        print("stopped")
    """
    assert run_python(code, OMP_NUM_THREADS="2").split() == ["stopped", "300"]
