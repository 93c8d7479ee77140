"""Drawing from the samplers of all components at once.

Sample number i depends only on the key and on i, so a run can be cut into jobs anywhere that
keeps groups of 64 chains whole.

For a size that no sampler keeps to, independent samples are drawn until enough have it. That has
the right law at any fugacity. Stopping a running chain when it first has the size would not: it
favours the sets by which that size is entered.

Tuning a fugacity and then rejecting the wrong sizes is the scheme of Duchon, Flajolet, Louchard and
Schaeffer, "Boltzmann samplers for the random generation of combinatorial structures" (2004).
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
# From the strongest to the weakest.
_METHODS = "table", "enumeration", "kasteleyn", "rejection", "cftp", "glauber", "mcmc"
_SPLIT_WORK = 1e6  # under which a run is one job, unless workers were asked for
_JOB_WORK = 5e8  # that a job aims at
_MOST_JOBS = 64  # for each worker
_BATCH_FLAGS = 1 << 24  # samples x nodes that are held unpacked at a time
_TRIED_BYTES = 2e7  # of one round of samples that may have the size
_TRIED_WORK = 4e9  # of one such round
_BYTES_A_FLAG = 6  # for each node of a set being drawn: two copies, and the sampler's own state
_SAMPLE_STREAM = 1 << 40  # the label of the samples' key
_LOOKOUT_STREAM = 1 << 41  # the label of the key that checks them


class JointSampler(NamedTuple):
    """Samplers for unions of components, which draw one set together."""

    parts: Parts  # nodes outside these are never chosen
    n: int  # the number of nodes in the graph
    target: tuple[int, int] | None = None  # the one size to keep, and the largest seen so far

    @property
    def work(self) -> float:
        """Return the work of one sample of any size."""
        return sum(sampler.work for _, sampler in self.parts)

    @property
    def weakest(self) -> Sampler | None:
        """Return the sampler whose method promises least, or None if there is no sampler."""
        samplers = (sampler for _, sampler in self.parts)
        return max(samplers, key=lambda sampler: _METHODS.index(sampler.method), default=None)

    @property
    def diagnostics(self) -> Diagnostics | None:
        """Return the diagnostics that prove least, or None if no part is diagnosed."""
        found = [s.found.diagnostics for _, s in self.parts[::-1] if isinstance(s, ChainSampler)]
        return min(found, key=lambda each: bool(each.single_phase), default=None)

    @property
    def _unit(self) -> int:
        """Return the number of samples at whose multiples a run may be cut."""
        return max((sampler.unit for _, sampler in self.parts), default=1)

    @property
    def _at_once(self) -> int:
        """Return how many samples to hold as flags at a time: a multiple of the unit."""
        return self._unit * max(1, _BATCH_FLAGS // (self.n + 1) // self._unit)

    def sets(self, key: Word, low: int, high: int, watch: Watch) -> Array:
        """Return samples `low` to `high`, of any size, as flags."""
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
        """Return samples `first` to `last`, of any size, as rows of bits."""
        rows = np.empty((last - first, (self.n + 7) // 8), np.uint8)
        step = self._at_once
        for low in range(first, last, step):
            sets = self.sets(key, low, min(low + step, last), watch)
            rows[low - first : low - first + step] = np.packbits(sets, axis=1, bitorder="little")
        return rows

    def _of_any_size(self, key: Word, first: int, count: int, watch: Watch) -> Array:
        """Return `count` samples as rows of bits, from number `first`, a multiple of 64."""
        n = self.n
        unit = self._unit
        work = count * (self.work + self.n)
        if count <= unit or (work < _SPLIT_WORK and watch.n_jobs is None):
            rows = self._job(key, first, first + count, watch)
            watch.bar.advance(count)
            return rows
        workers = worker_count(watch)
        job_count = workers * min(_MOST_JOBS, int(work / _JOB_WORK / workers) + 1)
        step = unit * -(-count // (unit * job_count))
        starts = range(first, first + count, step)
        jobs = [(self, key, low, min(low + step, first + count)) for low in starts]
        rows = np.empty((count, (n + 7) // 8), np.uint8)
        done = 0
        cost = Cost(work, _BYTES_A_FLAG * n * min(step, self._at_once))
        for job_rows in run_jobs(JointSampler._job, jobs, cost, watch):
            rows[done : done + len(job_rows)] = job_rows
            done += len(job_rows)
            watch.bar.advance(len(job_rows))
        return rows

    def _of_size(self, key: Word, count: int, renew: bool, watch: Watch) -> Array:
        """Return the first `count` samples that have the target's size, as rows of bits."""
        size, largest = cast(tuple, self.target)
        rows = np.empty((count, (self.n + 7) // 8), np.uint8)
        found = 0
        tried = 0
        affordable = int(min(_TRIED_BYTES / (self.n // 8 + 1), _TRIED_WORK / self.work))
        most_groups = max(2, affordable // 64)
        while found < count:
            with reaching([largest], watch):
                watch.check()
            wanted = (count - found) * (tried + 1) / (found + 1)
            batch = 64 * min(most_groups, math.ceil(wanted / 64))
            drawn = self._of_any_size(key, tried, batch, watch.silent())
            sizes = np.bitwise_count(drawn).sum(axis=1)
            hits = drawn[sizes == size][: count - found]
            rows[found : found + len(hits)] = hits
            found += len(hits)
            tried += batch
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
        """Return `count` samples as rows of bits, checked for a phase that chains missed.

        With `renew`, finding one of the target's size restarts the time.
        """
        own = rng.derive(key, _SAMPLE_STREAM)
        if self.target is None:
            rows = self._of_any_size(own, 0, count, watch)
        else:
            rows = self._of_size(own, count, renew, watch)
        self._check(rows, rng.derive(key, _LOOKOUT_STREAM), watch.timed(np.inf).silent())
        return rows
