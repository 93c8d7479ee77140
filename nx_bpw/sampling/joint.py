"""Drawing from the samplers of all components at once.

Sample number i depends only on the key and on i, so a run can be cut into jobs anywhere that
keeps groups of 64 chains whole.

For a size that no sampler keeps to, independent samples are drawn until enough have it. That has
the right law at any fugacity. Stopping a running chain when it first has the size would not: it
favours the sets by which that size is entered.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..chains.words import to_words
from ..diagnosis.diagnostics import Objection
from ..diagnosis.lookout import Lookout
from ..results import Diagnostics
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_jobs, worker_count
from .fugacity import reaching
from .samplers import ChainSampler, Parts, Sampler

TRIES = 30  # samples that are drawn for each that has the size, roughly
_METHODS = "table", "enumeration", "kasteleyn", "rejection", "cftp", "glauber", "mcmc"
_JOB_WORK = 5e8
_BATCH_FLAGS = 1 << 24
_TRIED_BYTES, _TRIED_WORK = 2e7, 4e9  # in one round of samples that may have the size
_BYTES_A_FLAG = 6  # for each node of a set being drawn: two copies, and the sampler's own state


class JointSampler(NamedTuple):
    """Samplers for unions of components of `n` nodes. Other nodes are never chosen.

    With a `target`, only its first size is kept. Its second is the largest seen so far.
    """

    parts: Parts
    n: int
    target: tuple[int, int] | None = None

    @property
    def work(self) -> float:
        return sum(sampler.work for _, sampler in self.parts)

    @property
    def weakest(self) -> Sampler | None:
        """The last in the list of methods."""
        samplers = (sampler for _, sampler in self.parts)
        return max(samplers, key=lambda sampler: _METHODS.index(sampler.method), default=None)

    @property
    def diagnostics(self) -> Diagnostics | None:
        """Those that prove least."""
        found = [s.found.diagnostics for _, s in self.parts[::-1] if isinstance(s, ChainSampler)]
        return min(found, key=lambda each: bool(each.single_phase), default=None)

    @property
    def _unit(self) -> int:
        return max((sampler.unit for _, sampler in self.parts), default=1)

    @property
    def _at_once(self) -> int:
        return self._unit * max(1, _BATCH_FLAGS // (self.n + 1) // self._unit)

    def sets(self, key: Word, low: int, high: int, watch: Watch) -> Array:
        """Samples `low` to `high` of any size, as flags."""
        sets = np.zeros((high - low, self.n), bool)
        for i, (nodes, sampler) in enumerate(self.parts):
            columns = slice(None) if len(nodes) == self.n else nodes
            for start in range(low, high, sampler.batch):
                watch.check_stopped()
                chains = min(sampler.batch, high - start)
                drawn = sampler.draw(rng.derive(key, i), start, chains, watch)
                sets[start - low : start - low + chains, columns] = drawn
        return sets

    def _job(self, key: Word, first: int, last: int, watch: Watch) -> Array:
        rows = np.empty((last - first, (self.n + 7) // 8), np.uint8)
        step = self._at_once
        for low in range(first, last, step):
            sets = self.sets(key, low, min(low + step, last), watch)
            rows[low - first : low - first + step] = np.packbits(sets, axis=1, bitorder="little")
        return rows

    def _of_any_size(self, key: Word, first: int, count: int, watch: Watch) -> Array:
        """Samples number `first` onward, which is a multiple of 64."""
        n = self.n
        unit = self._unit
        work = count * (self.work + self.n)
        if count <= unit or (work < 1e6 and watch.n_jobs is None):
            rows = self._job(key, first, first + count, watch)
            watch.bar.advance(count)
            return rows
        workers = worker_count(watch)
        pieces = workers * min(64, int(work / _JOB_WORK / workers) + 1)
        step = unit * -(-count // (unit * pieces))
        starts = range(first, first + count, step)
        jobs = [(self, key, low, min(low + step, first + count)) for low in starts]
        rows = np.empty((count, (n + 7) // 8), np.uint8)
        done = 0
        cost = Cost(work, _BYTES_A_FLAG * n * min(step, self._at_once))
        for piece in run_jobs(JointSampler._job, jobs, cost, watch):
            rows[done : done + len(piece)] = piece
            done += len(piece)
            watch.bar.advance(len(piece))
        return rows

    def _of_size(self, key: Word, count: int, renew: bool, watch: Watch) -> Array:
        size, largest = cast(tuple, self.target)
        rows = np.empty((count, (self.n + 7) // 8), np.uint8)
        found = 0
        tried = 0
        most = max(2, int(min(_TRIED_BYTES / (self.n // 8 + 1), _TRIED_WORK / self.work)) // 64)
        while found < count:
            with reaching([largest], watch):
                watch.check()
            wanted = (count - found) * (tried + 1) / (found + 1)
            batch = 64 * min(most, math.ceil(wanted / 64))
            drawn = self._of_any_size(key, tried, batch, watch.silent())
            sizes = np.bitwise_count(drawn).sum(axis=1)
            hits = drawn[sizes == size][: count - found]
            rows[found : found + len(hits)] = hits
            found = found + len(hits)
            tried = tried + batch
            largest = max(largest, int(sizes.max()))
            watch.bar.advance(len(hits))
            if len(hits) and renew:
                watch.renew()
        return rows

    def _check(self, rows: Array, key: Word, watch: Watch) -> None:
        """Look among samples for a phase that the diagnosis missed."""
        for nodes, sampler in self.parts:
            if isinstance(sampler, ChainSampler) and not sampler.found.diagnostics.single_phase:
                lookout = Lookout(sampler.found, watch)
                for low in range(0, len(rows), self._at_once):
                    sets = np.unpackbits(rows[low : low + self._at_once], axis=1, bitorder="little")
                    words = to_words(sets[:, nodes])
                    own = rng.derive(key, low)
                    with Objection.within(nodes):
                        lookout.check(words, len(sets), own)

    def rows(self, key: Word, count: int, watch: Watch, renew: bool = True) -> Array:
        """Samples as rows of bits. With `renew`, finding one of the size restarts the time."""
        own = rng.derive(key, 1 << 40)
        if self.target is None:
            rows = self._of_any_size(own, 0, count, watch)
        else:
            rows = self._of_size(own, count, renew, watch)
        self._check(rows, rng.derive(key, 1 << 41), watch.timed(np.inf).silent())
        return rows
