"""Measuring runs: independent chains, at equilibrium by the diagnostics' evidence."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..diagnosis.diagnostics import Agreement
from ..diagnosis.lookout import Lookout
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_jobs

SAFETY = 1.15  # widens intervals, since variances are estimated and also decide when to stop
LARGER_EPS = "call with a larger eps"  # which helps only once the chains have agreed
LEAST_EPS = 1e-100  # far out of reach, but the work that it predicts is still a finite float
CORES = 2  # that a prediction of time counts on


class Run(NamedTuple):
    """Groups of chains that start where the diagnosed ones ended, and then forget that start."""

    found: Agreement
    keys: Array
    burn_in: int
    length: int


def group_work(found: Agreement) -> float:
    return 2.5 * found.diagnostics.sweeps * found.dynamics.work


def in_convoys(
    found: Agreement, keys: Array, burn_in: int, length: int, least: int = 1
) -> list[Run]:
    """A group for each key, and up to a convoy of them for each of at `least` some jobs."""
    jobs = min(len(keys), max(least, -(-len(keys) // found.dynamics.convoy)))
    return [Run(found, part, burn_in, length) for part in np.array_split(keys, jobs or 1)][:jobs]


def more_runs(found: Agreement, key: Word, first: int, count: int) -> list[Run]:
    passes = found.diagnostics.sweeps
    return in_convoys(found, rng.subkeys(key, first, count), passes // 2, 2 * passes)


def _job(read: Callable[..., Any], run: Run, args: tuple, watch: Watch) -> tuple[Any, Array]:
    walkers = Walkers(run.found.dynamics, run.keys, run.found.states)
    walkers.advance(run.burn_in, watch)
    return read(walkers, run, *args, watch), walkers.words()


def measure(
    read: Callable[..., Any], jobs: list[tuple[Run, tuple]], cost: Cost, watch: Watch
) -> Iterator[tuple[Any, Array]]:
    """Yield ``read(walkers, run, *args, watch)`` for each run and its args, and where it ended."""
    watch.bar.stage("Estimating", len(jobs))
    results = run_jobs(_job, [(read, *job) for job in jobs], cost, watch)
    found = None
    for (result, ends), (run, _) in zip(results, jobs):
        if run.found is not found:
            found = run.found
            lookout = Lookout(run.found, watch.silent())
        watch.check()
        own = rng.derive(run.keys[0], 1 << 41)
        lookout.check(ends[:, : len(run.keys)], 64 * len(run.keys), own)
        watch.bar.advance()
        yield result, ends
