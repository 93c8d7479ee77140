"""What a new process pays, and what every call does."""

import doctest
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from . import release
from .measure import header, row, seconds

_TURNS = 2
_TIMED = """
import time, networkx as nx
G = {graph}
start = time.perf_counter()
{code}
print(time.perf_counter() - start)
"""


def _first_calls():
    readme = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")
    example = "".join(line.source for line in doctest.DocTestParser().get_examples(readme))
    yield "The README's example", "None", example
    for name in "hardcore_sample", "independence_polynomial", "is_claw_free", "bipartite_pathwidth":
        yield f"`nx.{name}`, Petersen graph", "nx.petersen_graph()", f"nx.{name}(G)"
    network = "nx.barabasi_albert_graph(10_000, 3, seed=1)"
    yield (
        "One largest set of a network",
        network,
        "import nx_bpw; nx_bpw.maximum_independent_set(G)",
    )
    yield "`nx.max_weight_clique` of it", network, "nx.max_weight_clique(G, None, backend='bpw')"
    lines = "nx.line_graph(nx.grid_2d_graph(70, 70))"
    yield "A sample, line graph of the 70 x 70 grid", lines, "nx.hardcore_sample(G, seed=1)"
    yield "The same at `lam = 100`", lines, "nx.hardcore_sample(G, 100, seed=1)"


def _first_call_times(code):
    """Return the seconds from an empty cache, the last release's, and those from a filled cache."""
    with tempfile.TemporaryDirectory() as cache:
        cold = release.run(code, NUMBA_CACHE_DIR=cache)
        cached = release.run(code, NUMBA_CACHE_DIR=cache)
        earlier = release.run(code, release.LAST_RELEASE, NUMBA_CACHE_DIR=cache)
    return cold, earlier, cached


def first_call():
    """The first calls of a new process, imports included, with an empty cache and a filled one.
    The release takes turns with this checkout, and each cell is the better of two runs."""
    header("Work", "Empty cache", "The release's", "Kernels on disk")
    for name, graph, calls in _first_calls():
        code = _TIMED.format(graph=graph, code=calls)
        runs = [_first_call_times(code) for _ in range(_TURNS)]
        row(name, *(seconds(min(times)) for times in zip(*runs)))


_PORTABLE = """
import networkx as nx, nx_bpw
from benchmarks.measure import warm
G = nx.grid_2d_graph({side}, {side})
print(warm(lambda: nx_bpw.{call})[0])
"""


def processors():
    """Kernels that are compiled for a family of x86-64 processors, on one thread."""
    targets = [
        {},
        *({"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} for name in ("x86-64-v3", "generic")),
    ]
    header("Work", "This processor", "`x86-64-v3`", "`generic`")
    for name, side, call in (
        ("Polynomial, grid 18 x 18", 18, "independent_set_counts(G, n_jobs=1)"),
        ("Marginals, grid 18 x 18", 18, "hardcore_marginals(G, n_jobs=1)"),
        ("10,000 samples, grid 60 x 60", 60, "hardcore_samples(G, 1, 10**4, seed=1, n_jobs=1)"),
    ):
        code = _PORTABLE.format(side=side, call=call)
        row(name, *(seconds(release.run(code, **target)) for target in targets))


def importing():
    """What the plugin's modules add to `import networkx`, by `python -X importtime`."""
    command = [sys.executable, "-X", "importtime", "-c", "import networkx"]
    report = subprocess.run(command, capture_output=True, text=True).stderr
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
    row(seconds(listed / 1e6), seconds(statistics.median(release.run(code) for _ in range(3))))


_REPEATED = """
import itertools, statistics, timeit, networkx as nx, nx_bpw
G = nx.petersen_graph()
snapshot = nx_bpw.from_networkx(G)
chain = nx_bpw.GlauberChain(G, seed=1)
family = nx_bpw.independent_sets(nx.path_graph(20))
def first(sets):
    return list(itertools.islice(sets, {sets}))
timer = timeit.Timer(lambda: {call})
timer.timeit(1)
number = timer.autorange()[0] // 4
print(statistics.median(timer.repeat(9, number)) / number / {sets})
"""
_SETS = 2000
_TINY_CALLS = [
    ("The counts of a snapshot", "nx_bpw.independent_set_counts(snapshot)", 1),
    ("`nx.is_claw_free`", "nx.is_claw_free(G)", 1),
    ("`partition_function`", "nx_bpw.partition_function(G)", 1),
    ("One sweep", "chain.sweep()", 1),
    ("`nx.hardcore_sample`", "nx.hardcore_sample(G, seed=1)", 1),
    ("Each set of a list", "first(family)", _SETS),
    ("Each set of a ranking", "first(family.ranked(list(range(20))))", _SETS),
]


def tiny_calls():
    """Microseconds on the main thread, which passes each call to another. The release did not.
    Calls are on the Petersen graph, and lists on a path of 20. Each is the better of two runs."""
    header("Work", "Now", "The release", "More by")
    for name, call, sets in _TINY_CALLS:
        code = _REPEATED.format(call=call, sets=sets)
        runs = [(release.run(code), release.run(code, release.LAST_RELEASE)) for _ in range(_TURNS)]
        now, before = (1e6 * min(times) for times in zip(*runs))
        row(name, f"{now:.3g}", f"{before:.3g}", f"{now - before:.2g}")


BENCHMARKS = [first_call, processors, importing, tiny_calls]
