"""Sweeps under several Pythons: ``python -m benchmarks.pythons PYTHON PYTHON ...``.

Each argument is the interpreter of an environment that has our dependencies. They take turns, and
each is compared with the first.
"""

import hashlib
import json
import platform
import subprocess
import sys
from itertools import product

import networkx as nx

import nx_bpw

from . import graphs, release
from .measure import header, row, seconds, warm

_TURNS = 5
_CHAINS = 64, 256, 1024
_UPDATES = 2e8  # of one node in one chain, in a timed run
_CODE = "from benchmarks.pythons import report; report()"


def _graphs():
    yield "Grid 100 x 100", nx.grid_2d_graph(100, 100)
    yield "Barabási-Albert, 10,000 nodes", nx.barabasi_albert_graph(10_000, 3, seed=1)
    yield "`nx.line_graph` of the 70 x 70 grid", graphs.grid_lines(70)
    yield "`nx_bpw.line_graph` of it", nx_bpw.line_graph(nx.grid_2d_graph(70, 70))


def report():
    """Print this Python's version, and each case's time for a sweep and digest of its states."""
    results = {}
    for (name, G), chains in product(_graphs(), _CHAINS):
        chain = nx_bpw.GlauberChain(G, chains=chains, seed=1)
        sweeps = int(_UPDATES / (len(G) * chains))
        elapsed, _ = warm(chain.sweep, sweeps)
        digest = hashlib.sha256(chain.states.tobytes()).hexdigest()
        results[f"{name}, {chains:,} chains"] = elapsed / sweeps, digest
    print(json.dumps([platform.python_version(), results]))


def main(interpreters):
    """Print a table of each Python's best time of its turns, and if all gave the same states."""
    runs = {}
    for _ in range(_TURNS):
        for python in interpreters:
            printed = subprocess.check_output(
                [python, "-P", "-c", _CODE], env=release.environment()
            )
            version, results = json.loads(printed)
            for case, result in results.items():
                runs.setdefault(case, {}).setdefault(version, []).append(result)

    header("One sweep", *next(iter(runs.values())), "Same states")
    for case, by_version in runs.items():
        first, *others = (min(time for time, _ in results) for results in by_version.values())
        digests = {digest for results in by_version.values() for _, digest in results}
        cells = [f"{seconds(time)} ({time / first - 1:+.0%})" for time in others]
        row(case, seconds(first), *cells, "Yes" if len(digests) == 1 else "No")


if __name__ == "__main__":
    main(sys.argv[1:])
