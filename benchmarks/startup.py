"""What a new process pays."""

import os
import re
import statistics
import subprocess
import sys
import tempfile

from .measure import factor, header, row, seconds

_GRAPHBLAS = """
import time
start = time.perf_counter()
import graphblas
graphblas.Matrix(bool, 1, 1)
print(time.perf_counter() - start)
"""
_SAMPLE = """
import time, networkx as nx
G = {graph}
start = time.perf_counter()
nx.hardcore_sample(G, 1.0, backend="bpw", seed=1)
print(time.perf_counter() - start)
"""
_GRAPHS = {
    "Line graph of the 70 x 70 grid": "nx.line_graph(nx.grid_2d_graph(70, 70))",
    "Karate club": "nx.karate_club_graph()",
}


def _python(*args, **variables):
    command = [sys.executable, *args]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def _median(code, **variables):
    return statistics.median(float(_python("-c", code, **variables).stdout) for _ in range(3))


def first_sample():
    """The first `nx.hardcore_sample` of a process, and its ratio to starting graphblas."""
    graphblas = _median(_GRAPHBLAS)
    header("Graph", "Kernels on disk", "Ratio", "First time ever", "Ratio")
    for name, graph in _GRAPHS.items():
        code = _SAMPLE.format(graph=graph)
        with tempfile.TemporaryDirectory() as cache:
            cold = float(_python("-c", code, NUMBA_CACHE_DIR=cache).stdout)
            cached = _median(code, NUMBA_CACHE_DIR=cache)
        row(name, *(cell for t in (cached, cold) for cell in (seconds(t), factor(t / graphblas))))
    print(f"\nStarting graphblas took {seconds(graphblas)}.")


def importing():
    """What the plugin's modules add to `import networkx`, by `python -X importtime`."""
    report = _python("-X", "importtime", "-c", "import networkx").stderr
    listed = sum(map(int, re.findall(r"import time: +(\d+) \|.*nx_bpw", report)))
    code = (
        "import sys, time, networkx\n"
        "for name in [m for m in sys.modules if m.startswith('nx_bpw')]: del sys.modules[name]\n"
        "start = time.perf_counter()\n"
        "from nx_bpw.plugin.info import get_info\n"
        "get_info()\n"
        "print(time.perf_counter() - start)"
    )
    header("Modules that importtime lists", "Loading and calling the entry point")
    row(seconds(listed / 1e6), seconds(_median(code)))


BENCHMARKS = [first_sample, importing]
