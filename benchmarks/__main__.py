"""Run the benchmarks: ``python -m benchmarks [suite or suite.name ...]``. Prints Markdown.

``python -m benchmarks survey`` looks for regressions instead, and has a ``--help``.
"""

import platform
import sys
from importlib import import_module

import networkx as nx

from nx_bpw.runtime.machine import thread_count

SUITES = (
    "chain",
    "startup",
    "counting",
    "sampling",
    "dense",
    "phases",
    "lattices",
    "matchings",
    "perfect",
    "maximal",
    "optimum",
    "estimation",
    "fitting",
    "widths",
    "workers",
)


def main(wanted):
    if wanted[:1] == ["survey"]:
        sys.exit(import_module("benchmarks.survey.run").main(wanted[1:]))
    unknown = [name for name in wanted if name.split(".")[0] not in SUITES]
    if unknown:
        sys.exit(f"Unknown suite {unknown[0]!r}. Choose from {', '.join(SUITES)}, or survey.")
    print(
        f"Python {platform.python_version()}, NetworkX {nx.__version__}, {thread_count()} threads"
    )
    for name in wanted or SUITES:
        suite, _, only = name.partition(".")
        for benchmark in import_module(f"benchmarks.{suite}").BENCHMARKS:
            if only in ("", benchmark.__name__):
                print(f"\n### {suite}.{benchmark.__name__}\n\n{benchmark.__doc__}\n", flush=True)
                benchmark()


if __name__ == "__main__":
    main(sys.argv[1:])
