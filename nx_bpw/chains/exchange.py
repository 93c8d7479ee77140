"""Replica exchange: each chain is a ladder of replicas, from its fugacity down to an easy one.

Neighbouring rungs whose log fugacities differ by d swap their sets with chance
min(1, exp(d (lower size - upper size))), which leaves the product of their laws unchanged. Even and
odd pairs take turns. A replica that goes down forgets its phase, and comes back in any, as often as
that phase's weight demands. Chains share no replica, so they stay independent of each other.

Sets also pass quickly among the upper rungs, which looks like mixing even if none ever gets down.
So replicas are marked until they have been at the bottom, and the diagnostics count the marks.

The method is that of Hukushima and Nemoto, "Exchange Monte Carlo method and application to spin
glass simulations" (1996).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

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
_LONGEST_STEP = 100.0  # in the log of the fugacity
_WIDEST_GAP = 3 * _SPACING**2  # a step times the fall in the mean size, which aims at _SPACING**2
_USUAL_STEP = 1.01 * _SPACING  # a longer one stands only if the mean size is still

# Labels of the streams under a group's key. Those of moves count down from -1.
_SWAP_STREAM = -100
_TOP_RUNG_STREAM = -101  # the lower rungs count down from it


class _Seen(Protocol):
    """A run of chains whose set sizes were recorded."""

    @property
    def sizes(self) -> Array:
        """Return the sizes, chains x time."""


_Rung = TypeVar("_Rung", bound=_Seen)


def step_down(
    sizes: Array, last_step: float, look: Callable[[float], _Rung]
) -> tuple[float, _Rung]:
    """Place a rung below one whose `sizes` are chains x time. Return the step and its run.

    ``look(step)`` runs chains at a log fugacity that is lower by `step`. The step starts from the
    spread of the sizes, or at twice the `last_step` if they hardly vary. It is halved until the
    sizes of the two rungs are close enough.
    """
    spread = math.sqrt(sizes.var(axis=1).mean())
    step = _SPACING / max(1.0, spread)
    if spread < _STILL:
        step = max(step, min(2 * last_step, _LONGEST_STEP))
    while True:
        lower = look(step)
        fall = sizes.mean() - lower.sizes.mean()
        if step * fall <= _WIDEST_GAP and (step <= _USUAL_STEP or fall <= _STILL):
            return step, lower
        step /= 2


@helper
def _traded(first: Word, second: Word, mask: Word) -> tuple[Word, Word]:
    """Return the two words, with their bits under `mask` exchanged."""
    change = (first ^ second) & mask
    return first ^ change, second ^ change


@kernel
def _swap(
    states: tuple[Array, Array], marks: Array, sizes: Array, steps: Array, keys: Array, turn: int
) -> None:
    """Offer each chain an exchange between its even pairs of rungs, or its odd ones, by `turn`.

    The two `states` side by side, like `marks` and `sizes`, run over rungs and then groups. `steps`
    are the differences between the rungs' log fugacities. A mark moves with its set.
    """
    groups = len(keys)
    split = states[0].shape[1] // 2  # the groups of all rungs in the upper half
    for rung in range(turn & 1, len(steps), 2):
        for g in range(groups):
            i = rung * groups + g
            j = (rung + 1) * groups + g
            key = rng.subkey(rng.subkey(keys[g], turn), rung)
            mask = ZERO  # the chains that exchange, each with chance min(1, exp(-loss))
            for chain in range(64):
                loss = steps[rung] * (sizes[64 * i + chain] - sizes[64 * j + chain])
                mask |= np.uint64(loss < rng.exponential(key, chain)) << np.uint64(chain)
            marks[i], marks[j] = _traded(marks[i], marks[j], mask)
            upper = states[i // split]
            a = np.uint64(2 * (i % split))
            lower = states[j // split]
            b = np.uint64(2 * (j % split))
            # The even chains, and then the odd ones. Only the low bit of a field is ever set.
            for v in range(len(upper)):
                upper[v, a], lower[v, b] = _traded(upper[v, a], lower[v, b], mask)
                odd = _traded(upper[v, a + ONE], lower[v, b + ONE], mask >> ONE)
                upper[v, a + ONE], lower[v, b + ONE] = odd


class _Half(NamedTuple):
    """The upper or the lower rungs of the ladders."""

    sweeper: Sweeper  # whose groups run over rungs, and then over the groups of chains
    coins: Coins  # of these rungs
    keys: Array  # one for each group of the sweeper


class Replicas:
    """A ladder of replicas for each chain, which stands in for a `Sweeper`.

    `rungs` are the falling logs of the factors on the fugacities. The upper and lower halves of the
    ladders are swept apart, so that they can have a thread each.
    """

    def __init__(self, schedule: Schedule, coins: Coins, rungs: Array, keys: Array) -> None:
        self._steps = -np.diff(rungs)
        self._keys = rng.derive_each(keys, _SWAP_STREAM)
        own = np.array([rng.derive_each(keys, _TOP_RUNG_STREAM - i) for i in range(len(rungs))])
        self._marks = np.full(own.size, FULL)

        def half(part: slice) -> _Half:
            """Return this `part` of the rungs, with empty sets."""
            sweeper = Sweeper(schedule, own[part].size, record=True)
            return _Half(sweeper, coins.of(part), own[part].ravel())

        split = -(-len(rungs) // 2)
        self._upper = half(slice(split))
        self._lower = half(slice(split, None))
        self._lower_work = SWAP_SWEEPS * schedule.work(own[split:].size)

    def put(self, words: Array) -> None:
        """Set the state from words, nodes x columns. Each column fills an equal run of groups."""
        words = words.repeat(len(self._marks) // words.shape[1], axis=1)
        split = self._upper.sweeper.groups
        self._upper.sweeper.put(words[:, :split])
        self._lower.sweeper.put(words[:, split:])

    def get(self) -> Array:
        """Return the state as words, with a row for each node and the top rung's groups first."""
        return np.hstack([self._upper.sweeper.get(), self._lower.sweeper.get()])

    def run(self, times: Times, out: Snapshots, watch: Watch) -> None:
        """Sweep all rungs at these `times`, record them in `out`, and exchange at intervals."""
        upper = self._upper
        lower = self._lower
        start = second_thread(self._lower_work, watch)

        def run_lower(part: Times) -> None:
            """Sweep the lower half, whose snapshots follow the upper half's."""
            at = upper.sweeper.groups
            with one_thread():
                lower.sweeper.run(sweep_and_record, lower.coins, lower.keys, part, at, *out)

        for part in times.cut(SWAP_SWEEPS):
            watch.check()
            wait = start(run_lower, part)
            upper.sweeper.run(sweep_and_record, upper.coins, upper.keys, part, 0, *out)
            sizes = chain_counts(upper.sweeper.occupied)
            wait()
            turn, between = divmod(part.last, SWAP_SWEEPS)
            if not between:
                self._marks[-len(self._keys) :] = 0  # those on the bottom rung
                sizes = np.concatenate([sizes, chain_counts(lower.sweeper.occupied)])
                states = upper.sweeper.state, lower.sweeper.state
                _swap(states, self._marks, sizes, self._steps, self._keys, turn)

    @property
    def stranded(self) -> float:
        """Return how many replicas of a chain have never been at the bottom, on average."""
        return float(np.bitwise_count(self._marks).sum()) / (64 * len(self._keys))
