"""Measuring runs: independent chains, at equilibrium by the diagnostics' evidence."""

from collections.abc import Iterator

import numpy as np

from ..chains.diagnostics import Agreement
from ..chains.products import one_thread
from ..chains.sweeps import Schedule, Sweeper, coins_for
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch

SAFETY = 1.15  # widens intervals, since variances are estimated and also decide when to stop


def split_groups(plan: Schedule, key: Word, first: int, count: int) -> list[Array]:
    """The keys of `count` more groups, a block for each job."""
    keys = rng.subkeys(key, first, count)
    return np.array_split(keys, -(-count // plan.block)) if count else []


class Run:
    """Groups of chains that start where the diagnosed ones ended, and then forget that start."""

    def __init__(self, plan: Schedule, fugacity: Array, found: Agreement, keys: Array) -> None:
        self.plan, self.fugacity, self.keys, self._states = plan, fugacity, keys, found.states
        self.length = 2 * found.diagnostics.sweeps
        self._burn_in = self.total_sweeps(found) - self.length

    @staticmethod
    def total_sweeps(found: Agreement) -> int:
        return 5 * found.diagnostics.sweeps // 2

    def sweeps(self, watch: Watch) -> Iterator[Sweeper]:
        """Yield the chains after each of `length` sweeps."""
        coins = coins_for(self.plan, self.fugacity)
        with one_thread():
            chains = Sweeper(self.plan, len(self.keys), record=True)
            chains.put(self._states)
            for time in range(self._burn_in + self.length):
                watch.check()
                chains.sweep(coins, self.keys, time)
                if time >= self._burn_in:
                    yield chains
