"""Measuring runs: independent chains, at equilibrium by the diagnostics' evidence."""

from collections.abc import Iterator

import numpy as np

from ..chains.diagnostics import Agreement
from ..chains.moves import Snapshots, Walkers
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch

SAFETY = 1.15  # widens intervals, since variances are estimated and also decide when to stop
CORES = 2  # that a prediction of time counts on


class Run:
    """Groups of chains that start where the diagnosed ones ended, and then forget that start."""

    def __init__(self, found: Agreement, keys: Array) -> None:
        self.dynamics, self.keys, self._states = found.dynamics, keys, found.states
        self._burn_in, self.length = found.diagnostics.sweeps // 2, 2 * found.diagnostics.sweeps

    def snapshots(self, count: int, watch: Watch) -> Iterator[Snapshots]:
        """Batches of `count` in all, spread over `length` passes."""
        walkers = Walkers(self.dynamics, self.keys, self._states)
        walkers.advance(self._burn_in, watch)
        return walkers.record(count, self.length // count, watch)


def group_work(found: Agreement) -> float:
    return 2.5 * found.diagnostics.sweeps * found.dynamics.work


def more_runs(found: Agreement, key: Word, first: int, count: int) -> list[Run]:
    """`count` more groups, a block for each job."""
    keys, block = rng.subkeys(key, first, count), found.dynamics.block
    return [Run(found, part) for part in np.array_split(keys, -(-count // block))] if count else []
