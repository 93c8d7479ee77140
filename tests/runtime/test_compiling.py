"""What is compiled, and what the user is told about it."""

import gc
import platform
import sys

import pytest

from nx_bpw.runtime import cache

from ..reference import run_python

NOTICE = """
import io, sys, networkx as nx
from nx_bpw.runtime import compiler
compiler._SILENT_SECONDS = 0.0
sys.stderr = type("Stream", (io.StringIO,), {members})()
nx.bipartite_pathwidth(nx.petersen_graph())
print(len(sys.stderr.getvalue().splitlines()), "compiling" in sys.stderr.getvalue())
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "printed"),
    [
        ('{"isatty": lambda self: True}', "1 True"),
        ('{"__module__": "ipykernel.iostream"}', "1 True"),
        ("{}", "0 False"),
    ],
)
def test_a_terminal_or_a_notebook_is_told_once(members, printed, tmp_path):
    code = NOTICE.format(members=members)
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == printed
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0 False"


@pytest.mark.slow
def test_the_notice_promises_only_a_cache_that_works(tmp_path):
    code = NOTICE.format(members='{"isatty": lambda self: True}')
    code = code.replace("nx.bipartite_pathwidth(", "__import__('nx_bpw').from_networkx(")
    code += "print('keeps them' in sys.stderr.getvalue())"
    (tmp_path / "file").touch()
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "file")).endswith("True\nFalse")
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).endswith("True\nTrue")


def test_the_collector_runs_again_after_a_failed_compilation():
    from numba.core.errors import TypingError

    from nx_bpw.runtime.jit import kernel

    with pytest.raises(TypingError):
        kernel(lambda x: x.missing)(3)
    assert gc.isenabled()


@pytest.mark.slow
def test_ctrl_c_is_not_lost_inside_llvm(tmp_path):
    code = """
    import signal, networkx as nx
    from numba.core.codegen import CPUCodeLibrary
    signal.signal(signal.SIGINT, signal.default_int_handler)
    CPUCodeLibrary._object_compiled_hook = lambda *args: signal.raise_signal(signal.SIGINT)
    try:
        nx.bipartite_pathwidth(nx.petersen_graph())
    except KeyboardInterrupt:
        print("stopped")
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "stopped"


def test_precompile_stores_every_kernel(precompiled):
    stored = {path.name.partition("-")[0] for path in cache._folder().iterdir()}
    assert not precompiled.keys() - stored


@pytest.mark.slow
@pytest.mark.usefixtures("precompiled")
def test_after_precompile_a_new_process_compiles_nothing():
    code = """
    import networkx as nx, nx_bpw
    from numba.core import event
    from tests.inputs.test_input_rules import CALLS, base
    from tests.runtime.test_workers import everything
    with event.install_recorder("numba:compile") as compiled:
        for G in (base(), nx.grid_2d_graph(7, 7), nx.line_graph(nx.cubical_graph())):
            for call in CALLS.values():
                call(G)
        everything()
        nx_bpw.precompile()
    print(len(compiled.buffer))
    """
    assert run_python(code) == "0"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads handlers through the C library")
def test_a_handler_that_c_code_installed_stays(tmp_path):
    """`faulthandler` stands for polars and SageMath: Python does not know of its handler."""
    code = """
    import ctypes, faulthandler, signal, networkx as nx
    def handlers():
        action, found = ctypes.create_string_buffer(256), {}
        for number in map(int, signal.valid_signals()):
            ctypes.CDLL(None).sigaction(number, None, action)
            found[number] = action.raw[:8]
        return found
    signal.signal(signal.SIGINT, signal.default_int_handler)
    faulthandler.register(signal.SIGINT, chain=True)
    before = handlers()
    nx.bipartite_pathwidth(nx.petersen_graph())
    print(handlers() == before)
    """
    for _ in ("compiling", "loading"):
        assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "True"


@pytest.mark.slow
def test_kernels_are_compiled_where_the_users_own_are_not(tmp_path):
    code = """
    import networkx as nx, numba
    print(nx.bipartite_pathwidth(nx.petersen_graph()), nx.is_claw_free(nx.cycle_graph(5)))
    print(type(numba.njit(lambda: 1)).__name__)
    """
    found = run_python(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert found.split() == ["2", "True", "function"]


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names a processor without FMA")
def test_exact_arithmetic_on_a_processor_that_cannot_fuse(tmp_path):
    code = """
    import numpy as np
    from nx_bpw.counting import vectors
    from nx_bpw.counting.primes import largest_primes
    from nx_bpw.runtime.jit import kernel
    step = kernel(lambda rows, moduli: vectors.multiply_add(rows, 3, 0, 1, 2, moduli))
    draw = np.random.default_rng(1)
    primes = np.array(largest_primes(8, 1))
    for trial in range(3000):
        shares = draw.choice([-0.75, 0.75], (4, 8)) if trial % 3 else draw.uniform(-1, 1, (4, 8))
        rows = np.trunc(shares.clip(-0.75, 0.75) * (primes - draw.integers(2**26, size=(4, 8))))
        step(rows, np.array([primes, 1 / primes]))
        for a, b, c, found, p in zip(*rows.astype(int).tolist(), primes.tolist()):
            assert (a * b + c - found) % p == 0 and abs(found) <= 0.75 * p
        rows = np.exp(draw.uniform(-40, 40, (4, 8)))
        step(rows, np.zeros((2, 8)))
        assert np.allclose(rows[3], rows[0] * rows[1] + rows[2], rtol=2e-15, atol=0)
    print("fma" in step.inspect_asm(step.signatures[0]))
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic") == "False"
