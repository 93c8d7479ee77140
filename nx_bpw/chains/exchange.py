"""Replica exchange: each chain is a ladder of replicas, from its fugacity down to an easy one.

Neighbouring rungs whose log fugacities differ by d swap their sets with chance
min(1, exp(d (lower size - upper size))), which leaves the product of their laws unchanged. Even and
odd pairs take turns. A replica that goes down forgets its phase, and comes back in any, as often as
that phase's weight demands. Chains share no replica, so they stay independent of each other.

Sets also pass quickly among the upper rungs, which looks like mixing even if none ever gets down.
So replicas are marked until they have been at the bottom, and the diagnostics count the marks.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from ..runtime import rng
from ..runtime.bits import FULL, ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel
from ..runtime.limits import Watch
from ..runtime.workers import second_thread
from .products import one_thread
from .schedule import Schedule
from .sweeps import Coins, Snapshots, Sweeper, Times, sweep_and_record
from .words import chain_counts

SWAP_SWEEPS = 8  # between exchanges
_SPACING = 1.5  # between rungs, in standard deviations of the set size
_STILL = 0.02  # a change in the mean size, below which rungs may be further apart than _SPACING


class _Seen(Protocol):
    @property
    def sizes(self) -> Array: ...


_Rung = TypeVar("_Rung", bound=_Seen)


def step_down(
    sizes: Array, last_step: float, look: Callable[[float], _Rung]
) -> tuple[float, _Rung]:
    """Place a rung below one whose `sizes` are chains x time. `look` runs chains a step lower."""
    spread = math.sqrt(sizes.var(axis=1).mean())
    step = _SPACING / max(1.0, spread)
    if spread < _STILL:
        step = max(step, min(2 * last_step, 100.0))
    while True:
        lower = look(step)
        fall = sizes.mean() - lower.sizes.mean()
        if step * fall <= 3 * _SPACING**2 and (step <= 1.01 * _SPACING or fall <= _STILL):
            return step, lower
        step /= 2


@helper
def _traded(first: Word, second: Word, mask: Word) -> tuple[Word, Word]:
    change = (first ^ second) & mask
    return first ^ change, second ^ change


@kernel
def _swap(
    states: tuple[Array, Array], marks: Array, sizes: Array, steps: Array, keys: Array, turn: int
) -> None:
    """The two `states` side by side, like `marks` and `sizes`, run over rungs and then groups."""
    groups = len(keys)
    split = states[0].shape[1] // 2
    for rung in range(turn & 1, len(steps), 2):
        for g in range(groups):
            i, j = rung * groups + g, (rung + 1) * groups + g
            key = rng.subkey(rng.subkey(keys[g], turn), rung)
            mask = ZERO
            for chain in range(64):
                loss = steps[rung] * (sizes[64 * i + chain] - sizes[64 * j + chain])
                mask |= np.uint64(loss < rng.exponential(key, chain)) << np.uint64(chain)
            marks[i], marks[j] = _traded(marks[i], marks[j], mask)
            upper = states[i // split]
            a = np.uint64(2 * (i % split))
            lower = states[j // split]
            b = np.uint64(2 * (j % split))
            for v in range(len(upper)):
                upper[v, a], lower[v, b] = _traded(upper[v, a], lower[v, b], mask)
                odd = _traded(upper[v, a + ONE], lower[v, b + ONE], mask >> ONE)
                upper[v, a + ONE], lower[v, b + ONE] = odd


class Replicas:
    """In place of a `Sweeper`, a ladder for each chain. `rungs` are falling logs of factors.

    Its upper and lower halves are swept apart, so that they can have a thread each.
    """

    def __init__(self, schedule: Schedule, coins: Coins, rungs: Array, keys: Array) -> None:
        self._steps = -np.diff(rungs)
        self._keys = rng.derive_each(keys, -100)
        own = np.array([rng.derive_each(keys, -101 - rung) for rung in range(len(rungs))])
        self._marks = np.full(own.size, FULL)
        split = -(-len(rungs) // 2)
        self._halves = [
            (Sweeper(schedule, own[half].size, True), coins.of(half), own[half].ravel())
            for half in (slice(split), slice(split, None))
        ]
        self._lower_work = SWAP_SWEEPS * schedule.work(own[split:].size)

    def put(self, words: Array) -> None:
        words = words.repeat(len(self._marks) // words.shape[1], axis=1)
        for (sweeper, *_), own in zip(self._halves, np.hsplit(words, [self._halves[0][0].groups])):
            sweeper.put(own)

    def get(self) -> Array:
        return np.hstack([sweeper.get() for sweeper, *_ in self._halves])

    def run(self, times: Times, out: Snapshots, watch: Watch) -> None:
        (upper, *above), (lower, *below) = self._halves
        start = second_thread(self._lower_work, watch)

        def run_lower(*args: Any) -> None:
            with one_thread():
                lower.run(*args)

        for part in times.cut(SWAP_SWEEPS):
            watch.check()
            wait = start(run_lower, sweep_and_record, *below, part, upper.groups, *out)
            upper.run(sweep_and_record, *above, part, 0, *out)
            sizes = chain_counts(upper.occupied)
            wait()
            turn, between = divmod(part.last, SWAP_SWEEPS)
            if not between:
                self._marks[-len(self._keys) :] = 0
                sizes = np.concatenate([sizes, chain_counts(lower.occupied)])
                _swap(
                    (upper.state, lower.state),
                    self._marks,
                    sizes,
                    self._steps,
                    self._keys,
                    turn,
                )

    @property
    def stranded(self) -> float:
        """How many replicas of a chain have never been at the bottom, on average."""
        return float(np.bitwise_count(self._marks).sum()) / (64 * len(self._keys))
