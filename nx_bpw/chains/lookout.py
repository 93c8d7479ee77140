"""Comparing the sets that later chains end in with those of the diagnosed chains.

Among many chains, a few may fall into a phase that none of the diagnosed ones found. Its sets stand
out by their size, or by how much they overlap the usual ones. So may a sound run's, by chance, and
refusing those would bias it. The set that stands out most is therefore only a suspect. Chains are
started from it, and the run is refused only if most of them fail to come back.
"""

import numpy as np

from ..runtime.bits import ONE
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from .diagnostics import Agreement, Comparison, Disagreement
from .lanes import lane_counts, lane_sums

_SUSPECT, _STAYED = 4.5, 2.5  # standard deviations
_ODD = np.uint64(0xAAAAAAAAAAAAAAAA)


def _statistics(found: Agreement, words: Array) -> Array:
    rows = np.ascontiguousarray(words.T)
    return np.array([lane_counts(rows), lane_sums(rows, found.occupancy)])


def check_ends(found: Agreement, words: Array, chains: int, key: Word, watch: Watch) -> None:
    """Raises `Disagreement` if any of the first `chains` sets, nodes x groups, is a new phase."""
    if found.diagnostics.single_phase:
        return
    usual = _statistics(found, found.states[:, :1])
    floor = 0.5 * np.array([1.0, max(found.occupancy.max(), 1e-300)])
    centre, spread = usual.mean(axis=1)[:, None], (usual.std(axis=1) + floor)[:, None]
    scores = (_statistics(found, words)[:, :chains] - centre) / spread
    which, chain = np.unravel_index(abs(scores).argmax(), scores.shape)
    if abs(scores[which, chain]) < _SUSPECT:
        return
    suspect = (words[:, chain // 64] >> np.uint64(chain % 64)) & ONE
    starts = found.states.copy()
    starts[:, 0] = starts[:, 0] & ~_ODD | suspect * _ODD
    trial = Comparison(found.dynamics, starts, key, found.near, None)
    verdict = trial.extend(watch)
    while trial.passes < found.diagnostics.sweeps:
        verdict = trial.extend(watch)
    ends = (_statistics(found, trial.walkers.words()[:, :1]) - centre) / spread
    if (
        verdict.excess > 1
        and np.median(ends[which, 1::2]) * np.sign(scores[which, chain]) > _STAYED
    ):
        raise Disagreement(verdict)
