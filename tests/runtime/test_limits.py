import ast
import math
import sys
import threading
import time
from types import SimpleNamespace

import networkx as nx
import pytest
import sympy

import nx_bpw
from nx_bpw.runtime import machine
from nx_bpw.runtime.errands import Errand

from ..reference import run_python

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")
may_drop_an_interrupt = pytest.mark.filterwarnings("ignore:(?s).*_Interrupted")


def test_the_memory_limit_is_named(config):
    config.memory_limit = 10**6
    with pytest.raises(nx_bpw.LimitExceeded, match=r"memory_limit \(now 1,000,000"):
        nx_bpw.partition_function(nx.grid_2d_graph(17, 17))


def test_a_limit_ends_a_call_but_never_changes_its_answer(config):
    G = nx.grid_2d_graph(14, 14)
    expected, answered = nx.hardcore_sample(G, 5, seed=1), []
    for config.memory_limit in (10**4, 10**6, 10**7, 10**9):
        try:
            answered.append(nx.hardcore_sample(G, 5, seed=1))
        except nx_bpw.LimitExceeded:
            continue
    assert 0 < len(answered) < 4 and all(expected == S for S in answered)


def test_work_of_a_fixed_length_has_no_time_limit(config):
    config.time_limit = 1e-9
    G = nx.cycle_graph(500)
    chain = nx_bpw.GlauberChain(G, chains=200, seed=1)
    chain.sweep(50)
    chain.step(10**5)
    assert chain.states.any() and nx.hardcore_sample(G, steps=10**7, seed=1)
    with pytest.raises(nx_bpw.LimitExceeded, match="time_limit"):
        nx.hardcore_sample(G, method="cftp")


SUM = sum(sympy.symbols("a:z"))


@may_drop_an_interrupt
@pytest.mark.parametrize(
    ("n", "lam", "weight"),
    [(120, 1, SUM), (120, SUM, 1), (120, 1, 1 / SUM), (120, 1, sympy.sqrt(SUM)), (1, 1, SUM**60)],
)
def test_sympy_is_stopped_at_the_time_limit(config, n, lam, weight):
    """Each expansion would run for years."""
    config.time_limit = 0.2
    with pytest.raises(nx_bpw.LimitExceeded, match="time_limit"):
        nx_bpw.partition_function(nx.path_graph(n), lam, weight=[weight] * n)
    for thread in threading.enumerate():
        if thread.name == "nx-bpw":
            thread.join()


@may_drop_an_interrupt
def test_an_interrupt_that_python_drops_is_sent_again():
    """Otherwise SymPy would go on after the call was refused, until the memory ran out."""
    in_finalizer = threading.Event()
    is_over = threading.Event()

    def spin():
        while not is_over.is_set():
            time.sleep(0.001)

    class Lingering:
        def __del__(self):
            in_finalizer.set()
            spin()

    def endless():
        Lingering()
        spin()

    errand = Errand(endless)
    errand.start()
    in_finalizer.wait()
    errand.interrupt()
    has_ended = errand.wait(10)
    is_over.set()
    assert has_ended


@pytest.mark.slow
@linux
def test_symbolic_weights_keep_the_memory_limit():
    code = """
    import networkx as nx, nx_bpw, sympy
    from nx_bpw.runtime import machine
    a, b = sympy.symbols("a b")
    nx_bpw.partition_function(nx.grid_2d_graph(15, 15), weight=[a] * 225)
    nx_bpw.partition_function(nx.grid_2d_graph(7, 7), weight={(0, 0): a})
    nx.config.backends.bpw.memory_limit, before = 100e6, machine.resident_memory()
    G = nx.grid_2d_graph(18, 18)
    print(nx_bpw.partition_function(G, weight=[a] * 324).coeff(a, 162))
    try:
        nx_bpw.partition_function(G, weight=[a] * 323 + [b])  # would take 280 MB
    except nx_bpw.LimitExceeded as error:
        print("outgrew the memory" in str(error))
    status = dict(line.split(":") for line in open("/proc/self/status"))
    print(1024 * int(status["VmHWM"].split()[0]) - before < 150e6)
    """
    assert run_python(code).split() == ["2", "True", "True"]


def test_a_containers_limit_is_found(tmp_path):
    (tmp_path / "jobs" / "mine").mkdir(parents=True)
    (tmp_path / "memory").mkdir()
    (tmp_path / "jobs" / "mine" / "memory.max").write_text("max\n")
    (tmp_path / "jobs" / "memory.max").write_text("3000\n")
    (tmp_path / "memory" / "memory.limit_in_bytes").write_text("5000\n")
    for membership, limit in (("0::/jobs/mine", 3000), ("4:memory:/other", 5000), ("0::/", None)):
        (tmp_path / "cgroup").write_text(membership + "\n")
        assert machine.container_memory(str(tmp_path), str(tmp_path / "cgroup")) == limit


@pytest.mark.slow
def test_more_cores_never_turn_an_answer_into_an_error(config, monkeypatch):
    G = nx.grid_2d_graph(20, 20)
    monkeypatch.setattr(machine, "_cores", lambda process: 64)
    config.memory_limit = 128 << 20
    assert nx_bpw.independent_set_counts(G)[::200] == [1, 2]
    config.memory_limit = 10**7
    with pytest.raises(nx_bpw.LimitExceeded, match="now 10,000,000 bytes"):
        nx_bpw.independent_set_counts(G)


def test_the_cpu_quota_and_the_memory_of_windows_are_respected(monkeypatch):
    monkeypatch.setattr("joblib.externals.loky.backend.context._cpu_count_cgroup", lambda _: 1)
    monkeypatch.setattr(machine, "_cores", machine._cores.__wrapped__)
    assert machine.thread_count() == 1
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(machine, "container_memory", lambda: None)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=256 << 30))
    assert machine.default_memory_limit() == 128 << 30 < machine.spare_memory()


CAPPED = """
import gc, resource
gc.set_threshold(100_000)
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import networkx as nx, nx_bpw as b
nx.config.backends.bpw.time_limit = None
def outcome(function, *args, **kwargs):
    try:
        function(*args, **kwargs)
    except b.LimitExceeded:
        return "refused"
    return "answered"
"""


@pytest.mark.slow
@linux
def test_absurd_requests_are_refused():
    code = """
nx.config.backends.bpw.time_limit = 3
G = nx.path_graph(10)
print(
    outcome(b.hardcore_samples, G, count=10**12),
    outcome(b.GlauberChain, G, chains=10**9),
    outcome(b.blow_up, G, {0: 10**9}),
    outcome(b.partition_function, nx.grid_2d_graph(30, 30)),
)
"""
    assert run_python(CAPPED + code).split() == ["refused"] * 4


@pytest.mark.slow
@linux
def test_many_cores_under_a_cap_on_address_space():
    code = """
from nx_bpw.runtime import machine
machine._cores = lambda process: 256
print(outcome(b.hardcore_samples, nx.grid_2d_graph(40, 40), 1, 50_000, method="glauber"))
"""
    assert run_python(CAPPED + code) == "answered"


N = 10**6
HALF, COINS = pytest.approx(N / 2, rel=0.01), N * math.log(2)


@pytest.mark.slow
@linux
@pytest.mark.parametrize(
    ("graph", "size", "log_z", "chance", "counts", "claw_free", "widths"),
    [
        (f"star_graph({N})", HALF, COINS, 0.5, "refused", False, [1, 1]),
        (f"empty_graph({N})", HALF, COINS, 0.5, "refused", True, [0, 0]),
        ("complete_graph(2000)", 1, math.log(2001), 1 / 2001, [1, 2000], True, [1, 1999]),
    ],
    ids=["star", "empty", "complete"],
)
def test_huge_graphs_under_a_cap_on_memory(graph, size, log_z, chance, counts, claw_free, widths):
    """Only a polynomial of 400 GB may be refused."""
    code = f"""
G = b.from_networkx(nx.{graph})
def swept():
    chain = b.GlauberChain(G, seed=1)
    chain.sweep()
    return int(chain.states.sum())
try:
    counts = b.independent_set_counts(G)
except b.LimitExceeded:
    counts = "refused"
print([
    len(nx.hardcore_sample(G, seed=1)), swept(), len(nx.hardcore_sample(G, size=1)), counts,
    b.log_partition_function(G).value, b.hardcore_marginals(G)[1],
    nx.is_claw_free(G), b.is_fast(G), b.is_fork_free(G),
    nx.bipartite_pathwidth(G), b.pathwidth(G)[0], b.mixing_time_bound(G) > len(G) ** 3,
])
"""
    found = ast.literal_eval(run_python(CAPPED + code))
    assert found[:4] == [size, size, 1, counts]
    assert found[4:6] == pytest.approx([log_z, chance])
    assert found[6:] == [claw_free, True, True, *widths, True]
