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
_GROUP_LENGTH = 2.5  # of a group of `more_runs` with its burn-in, in lengths of the diagnosed run
_LOOKOUT_STREAM = 1 << 41  # the label, under a run's first key, of the key that checks its end


class Run(NamedTuple):
    """Groups of chains that start where the diagnosed ones ended, and then forget that start."""

    found: Agreement  # the diagnosed chains
    keys: Array  # one for each group
    burn_in: int  # passes before the measuring starts
    length: int  # passes that are measured


def group_work(found: Agreement) -> float:
    """Return the work of one group of `more_runs`."""
    return _GROUP_LENGTH * found.diagnostics.sweeps * found.dynamics.work


def in_convoys(
    found: Agreement, keys: Array, burn_in: int, length: int, least: int = 1
) -> list[Run]:
    """Split the groups of these `keys` into runs of up to a convoy each.

    There are at least `least` runs, if there are so many keys.
    """
    if not len(keys):
        return []
    jobs = min(len(keys), max(least, -(-len(keys) // found.dynamics.convoy)))
    return [Run(found, part, burn_in, length) for part in np.array_split(keys, jobs)]


def more_runs(found: Agreement, key: Word, first: int, count: int) -> list[Run]:
    """Return runs for `count` groups, from number `first` on.

    Each burns in for half as long as the diagnosed chains ran, and measures for twice as long.
    """
    passes = found.diagnostics.sweeps
    return in_convoys(found, rng.subkeys(key, first, count), passes // 2, 2 * passes)


def _job(read: Callable[..., Any], run: Run, args: tuple, watch: Watch) -> tuple[Any, Array]:
    """Burn a run in, and return what `read` makes of it, and the words at which it ended."""
    walkers = Walkers(run.found.dynamics, run.keys, run.found.states)
    walkers.advance(run.burn_in, watch)
    return read(walkers, run, *args, watch), walkers.words()


def measure(
    read: Callable[..., Any], jobs: list[tuple[Run, tuple]], cost: Cost, watch: Watch
) -> Iterator[tuple[Any, Array]]:
    """Yield ``read(walkers, run, *args, watch)`` for each run and its args, and where it ended.

    Each run's last sets are first checked for a phase that the diagnosis missed.
    """
    watch.bar.stage("Estimating", len(jobs))
    results = run_jobs(_job, [(read, *job) for job in jobs], cost, watch)
    found = None
    for (result, ends), (run, _) in zip(results, jobs):
        if run.found is not found:
            found = run.found
            lookout = Lookout(run.found, watch.silent())
        watch.check()
        own = rng.derive(run.keys[0], _LOOKOUT_STREAM)
        lookout.check(ends[:, : len(run.keys)], 64 * len(run.keys), own)
        watch.bar.advance()
        yield result, ends
