"""Real interrupts at seeded moments, in every kind of call.

Run it for more of them than the tests send: ``python -m tests.interrupts 5000``.
"""

import io
import pickle
import random
import signal
import sys
import time
from collections import Counter
from contextlib import redirect_stderr
from fractions import Fraction
from itertools import islice

import networkx as nx
import numpy as np
import sympy
from matplotlib.figure import Figure

import nx_bpw

GRID = nx.grid_2d_graph(8, 8)
SMALL = nx.grid_2d_graph(4, 4)
CUBIC = nx.random_regular_graph(3, 60, seed=1)
WIDE = nx.grid_2d_graph(12, 12)
GAINS = list(range(len(GRID)))
SHORTEST_DELAY = 1e-5


def _marginals(**options):
    return dict(nx_bpw.hardcore_marginals(GRID, **options))


def _samples(G, lam=1, count=70, **options):
    return list(nx_bpw.hardcore_samples(G, lam, count, seed=1, **options))


def _with_a_bar():
    with redirect_stderr(io.StringIO()):
        return nx_bpw.independent_set_counts(WIDE, progress=True)


def _has_independent_sets(chain):
    ends = np.array([[chain.nodes.index(v) for v in edge] for edge in GRID.edges])
    return not chain.states[:, ends].all(axis=2).any()


def calls():
    """Return functions by name. Each gives the same result every time, and some share objects."""
    snapshot = nx_bpw.from_networkx(WIDE)
    lines = nx_bpw.line_graph(GRID)
    family = nx_bpw.independent_sets(GRID)
    maximal = nx_bpw.independent_sets(SMALL, maximal=True)
    chain = nx_bpw.GlauberChain(GRID, chains=200, seed=1)
    ax = Figure().add_subplot()  # once, since matplotlib itself loses interrupts on this thread
    symbols = sympy.symbols("a b") * 8

    def moved():
        chain.sweep(20)
        chain.lam = 2
        chain.step(500)
        return _has_independent_sets(pickle.loads(pickle.dumps(chain)))

    return {
        "partition function": lambda: nx_bpw.partition_function(nx.grid_2d_graph(10, 10)),
        "counts": lambda: nx_bpw.independent_set_counts(WIDE),
        "one count": lambda: nx_bpw.independent_set_count(
            GRID, 30, weight=lambda v: Fraction(3, 7)
        ),
        "polynomial": lambda: nx.independence_polynomial(GRID, backend="bpw"),
        "symbols": lambda: nx_bpw.partition_function(SMALL, weight=symbols),
        "snapshot": lambda: nx_bpw.partition_function(snapshot, 2),
        "stored snapshot": lambda: repr(pickle.loads(pickle.dumps(lines))),
        "view": lambda: nx_bpw.independence_number(GRID.subgraph(SMALL)),
        "sample": lambda: nx.hardcore_sample(GRID, seed=1, backend="bpw"),
        "coupling": lambda: _samples(GRID, method="cftp"),
        "chains": lambda: _samples(GRID, 3, method="mcmc"),
        "workers": lambda: _samples(WIDE, count=300, method="cftp"),
        "perfect matchings": lambda: _samples(lines, size="perfect"),
        "marginals": _marginals,
        "estimate": lambda: nx_bpw.log_partition_function(SMALL, method="mcmc", seed=1),
        "mean": lambda: nx_bpw.hardcore_expectation(SMALL, lambda s: s.sum(axis=1), seed=1),
        "fit": lambda: dict(nx_bpw.fit_weights(SMALL, [0.2] * len(SMALL))),
        "best set": lambda: nx_bpw.maximum_independent_set(CUBIC),
        "clique": lambda: nx.max_weight_clique(CUBIC, None, backend="bpw"),
        "classes": lambda: (nx.is_claw_free(GRID), nx_bpw.find_fast_obstruction(CUBIC)),
        "widths": lambda: (nx_bpw.pathwidth(SMALL), nx.bipartite_pathwidth(SMALL)),
        "theory": lambda: nx_bpw.canonical_path(SMALL, {(0, 0)}, {(0, 1)}),
        "chain": moved,
        "family": lambda: nx_bpw.max_weight_independent_sets(GRID, GAINS).to_numpy().tolist(),
        "stored family": lambda: pickle.loads(pickle.dumps(family))[10**9],
        "search": lambda: [maximal.index(S) for S in maximal],
        "listing": lambda: list(islice(family, 3000)),
        "ranking": lambda: list(islice(family.ranked(GAINS), 100)),
        "progress": _with_a_bar,
        "drawing": lambda: nx_bpw.drawing.draw_sample(SMALL, {((0, 0), (0, 1))}, ax=ax),
    }


def interrupt(call, delay):
    """Repeat a call until a timer interrupts it. Return what was raised, and how late that was.

    The timer goes off again after five seconds, in case the first interrupt is lost.
    """
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    due = time.monotonic() + delay
    try:
        signal.setitimer(signal.ITIMER_REAL, delay, 5)
        while True:
            call()
    except BaseException as error:
        signal.setitimer(signal.ITIMER_REAL, 0)
        return type(error).__name__, time.monotonic() - due


def send(count, seed=1):
    """Interrupt each kind of call in turn, and check the answer of the next.

    Return how often each outcome came about, and the longest wait for one.
    """
    draw = random.Random(seed)
    known = []
    for name, call in calls().items():
        expected = call()
        start = time.monotonic()
        call()
        known.append((name, call, expected, time.monotonic() - start))
    outcomes = Counter()
    longest = 0.0
    for i in range(count):
        name, call, expected, seconds = known[i % len(known)]
        outcome, late = interrupt(call, SHORTEST_DELAY + draw.uniform(0, 1.5 * seconds))
        if call() != expected:
            outcome = "a wrong answer"
        elif late > 4:
            outcome = "lost"
        outcomes[outcome if outcome == "KeyboardInterrupt" else f"{name}: {outcome}"] += 1
        longest = max(longest, late)
    return dict(outcomes), longest


if __name__ == "__main__":
    found, wait = send(*map(int, sys.argv[1:]))
    print(f"{found}, within {wait:.3f} s")
