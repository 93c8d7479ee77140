"""A forked child inherits its parent's locks, but not the threads that would release them."""

import os

import pytest

from ..reference import run_python

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here"),
    pytest.mark.usefixtures("precompiled"),
]

FORKS = """
import itertools, os, random, signal, threading, time, networkx as nx, nx_bpw
G = nx.grid_2d_graph(10, 10)
calls = [
    lambda: len(nx_bpw.hardcore_samples(G, 1, 70, method="glauber")) == 70,
    lambda: nx_bpw.independent_set_counts(G, progress=True)[-1] == 2,
    lambda: nx_bpw.line_graph(G).number_of_edges() == 484,
    lambda: nx_bpw.log_partition_function(G, 0.5, method="mcmc").value > 0,
]
def repeat():
    for call in itertools.cycle(calls):
        call()
def child_fails():
    if child := os.fork():
        return os.waitpid(child, 0)[1]
    signal.alarm(60)
    os._exit(not all(call() for call in calls))
threading.Thread(target=repeat, daemon=True).start()
draw = random.Random(1)
for i in range(25):
    time.sleep(draw.uniform(0, 0.03))
    assert not child_fails()
print("done")
"""


def test_forks_while_another_thread_imports_loads_kernels_and_samples():
    assert run_python(FORKS) == "done"


def test_a_fork_waits_for_a_product_of_matrices():
    code = """
    import os, signal, threading, time, networkx as nx
    from nx_bpw.runtime.blas import blas_turn
    has_begun = threading.Event()
    def multiply():
        with blas_turn:
            has_begun.set()
            time.sleep(0.2)
    threading.Thread(target=multiply).start()
    has_begun.wait()
    if not os.fork():
        signal.alarm(60)
        os._exit(not nx.hardcore_sample(nx.grid_2d_graph(10, 10), 1, method="glauber"))
    print(os.wait()[1])
    """
    assert run_python(code) == "0"


def test_our_idle_threads_do_not_make_a_fork_warn():
    """Python warns from 3.12 on. The threads are counted here, so any version can fail."""
    code = """
    import os, threading, networkx as nx, nx_bpw
    nx_bpw.pathwidth_bounds(nx.grid_2d_graph(12, 12), time_limit=0.1)
    if not os.fork():
        os._exit(0)
    print(threading.active_count())
    """
    assert run_python(code) == "1"
