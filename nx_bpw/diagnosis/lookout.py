"""Comparing the sets that later chains end in with those of the diagnosed chains.

Among many chains, a few may fall into a phase that none of the diagnosed ones found. Its sets stand
out by their size, by how much they overlap the usual ones, or by their count in some vicinity. So
may a sound run's, by chance, and refusing those would bias it. A set that stands out is therefore
only a suspect. Chains are started from it, and the run is refused only if most fail to come back.

In a large graph every set stands out in some vicinity. So the 64 that do so most are first run on
for a little, which clears a sound one, and only a set that lingers is a suspect.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..chains.words import chain_counts, chain_sums, to_words
from ..runtime import rng
from ..runtime.bits import FULL, ONE
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from .diagnostics import Agreement, Comparison, Disagreement
from .vicinities import Ranges

_SUSPECT = 4.5  # standard deviations, from which a set's size or overlap stands out
_STAYED = 2.5  # standard deviations, past which a chain from such a set has not come back
_SPREAD_FLOOR = 0.5  # times the most that one node adds to a statistic, added to its deviation
_ODD = np.uint64(0xAAAAAAAAAAAAAAAA)  # the chains that start from a suspect
_HALF_OF_ODD = 16  # chains
_LOOKS = 16  # in half a run, which is as long as a set must linger


class _Suspect(NamedTuple):
    """A set that may lie in a phase that the diagnosed chains did not find."""

    flags: Array  # a 0 or a 1 for each node
    stayed: Callable[[Array], bool]  # whether most odd chains of these words stand out as it does


def _flags(words: Array, chain: int) -> Array:
    """Return one chain's set as a 0 or a 1 for each node, from words that are nodes x groups."""
    return (words[:, chain // 64] >> np.uint64(chain % 64)) & ONE


def _statistics(found: Agreement, words: Array) -> Array:
    """Return two rows: the size of each chain's set, and its overlap with the usual sets."""
    rows = np.ascontiguousarray(words.T)
    return np.array([chain_counts(rows), chain_sums(rows, found.occupancy)])


class Lookout:
    """What is usual for the diagnosed chains, which is found once for any number of checks."""

    def __init__(self, found: Agreement, watch: Watch) -> None:
        self._found = found
        self._watch = watch
        self._ranges = None
        if found.diagnostics.single_phase:
            return
        usual = _statistics(found, found.states[:, :1])
        floor = _SPREAD_FLOOR * np.array([1.0, max(found.occupancy.max(), 1e-300)])
        self._centre = usual.mean(axis=1)[:, None]
        self._spread = (usual.std(axis=1) + floor)[:, None]
        if found.near is not None:
            near = found.near
            if found.invariants is not None:  # a stuck place then moves among its images
                near = near.plus(found.invariants.surroundings.merged())
            self._ranges = Ranges(near, found.dynamics.schedule.order, found.states[:, 0], watch)

    def _overall(self, words: Array, chains: int) -> _Suspect | None:
        """Return the set whose size or overlap stands out most, if any of the first `chains` do."""
        found = self._found
        centre = self._centre
        spread = self._spread
        scores = (_statistics(found, words)[:, :chains] - centre) / spread
        which, chain = np.unravel_index(abs(scores).argmax(), scores.shape)
        if abs(scores[which, chain]) < _SUSPECT:
            return None

        def stayed(ends: Array) -> bool:
            """Return whether most odd chains still stand out, in the same direction."""
            later = (_statistics(found, ends) - centre) / spread
            return bool(np.median(later[which, 1::2]) * np.sign(scores[which, chain]) > _STAYED)

        return _Suspect(_flags(words, int(chain)), stayed)

    def _local(self, words: Array, chains: int, key: Word) -> _Suspect | None:
        """Return a set among the first `chains` that lingers outside some vicinity's range.

        Return None if they all come back within half a run.
        """
        found = self._found
        usual = self._ranges
        watch = self._watch
        if usual is None:
            return None
        if chains > 64:
            scores = np.concatenate([usual.compare(column, FULL).scores for column in words.T])
            chosen = np.argsort(-scores[:chains], kind="stable")[:64].tolist()
            words = to_words(np.array([_flags(words, c) for c in chosen], bool))
            chains = 64
        outside = usual.compare(words[:, 0], FULL >> np.uint64(64 - chains)).outside
        starts = np.hstack([words, found.states[:, 1:]])  # lower rungs keep their sets
        walkers = Walkers(found.dynamics, rng.subkeys(key, 0, 1), starts, chains)
        for _ in range(_LOOKS):
            if outside.any():
                walkers.advance(found.diagnostics.sweeps // (2 * _LOOKS), watch)
                outside = usual.compare(walkers.words()[:, 0], outside).outside
        if not outside.any():
            return None
        chain = int(chain_counts(outside[None]).argmax())  # which lingers in the most vicinities
        places = _flags(outside[:, None], chain) * _ODD

        def stayed(ends: Array) -> bool:
            """Return whether most odd chains are still out of range in one of those vicinities."""
            still_outside = usual.compare(ends[:, 0], places).outside
            return bool(np.bitwise_count(still_outside).max() > _HALF_OF_ODD)

        return _Suspect(_flags(words, chain), stayed)

    def check(self, words: Array, chains: int, key: Word) -> None:
        """Raise `Disagreement` if one of the first `chains` sets is in a new phase.

        The sets are `words`, nodes x groups.
        """
        if self._found.diagnostics.single_phase:
            return
        local = self._local(words, chains, rng.derive(key, 1))
        for suspect in (self._overall(words, chains), local):
            if suspect is not None:
                self._try_from(suspect, rng.derive(key, 0))

    def _try_from(self, suspect: _Suspect, key: Word) -> None:
        """Start half the chains from a suspect, and raise `Disagreement` if they stay apart."""
        found = self._found
        starts = found.states.copy()
        starts[:, 0] = (starts[:, 0] & ~_ODD) | (suspect.flags * _ODD)
        trial = Comparison(found.dynamics, starts, key, found.near, None, found.invariants)
        verdict = trial.extend(self._watch)
        while trial.passes < found.diagnostics.sweeps:
            verdict = trial.extend(self._watch)
        if verdict.excess > 1 and suspect.stayed(trial.walkers.words()[:, :1]):
            raise Disagreement(verdict)
