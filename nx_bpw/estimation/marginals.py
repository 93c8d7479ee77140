"""Estimating every node's chance of being occupied, from how often it is free.

Among the sets of one size, it is instead how often the node is occupied in the snapshots that have
that size. Where tables hold some components, a snapshot is accepted with the chance that they bring
it to the size. Either way it is a ratio of two sums over independent chains, whose spread gives its
error.

Averaging a node's chance given its neighbours, instead of its state, is the Rao-Blackwellised
estimate of Gelfand and Smith, "Sampling-based approaches to calculating marginal densities" (1990).
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..chains.words import Tally, chain_counts
from ..diagnosis.diagnostics import Agreement
from ..runtime import bits, rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from ..structure.adjacency import inverse
from .runs import CORES, LARGER_EPS, LEAST_EPS, SAFETY, Run, group_work, measure, more_runs

_SNAPSHOTS = 128  # of each chain, which a `Tally` can count
_DRAWS = 64 * 32  # independent draws that a group is worth
_LEAST_GROUPS = 4.0  # in the first round
_OVERSHOOT = 1.05  # the factor on the groups that seem to be needed, in later rounds
_BYTES_A_GROUP = 100  # for its key and its job
_ACCEPT_STREAM = 1 << 42  # the label, under a group's key, of the stream that accepts snapshots


class _Sums(NamedTuple):
    """Sums over chains of x, a node's count in a chain, and y, the chain's accepted snapshots."""

    moments: Array  # the sums of x, x x and x y, each a row with a column for each node
    totals: Array  # the sums of y and y y
    by_size: Array  # the accepted snapshots of each size; a single 0 if sizes are not looked at

    def plus(self, other: "_Sums") -> "_Sums":
        """Return the sums over the chains of both."""
        return _Sums(
            self.moments + other.moments, self.totals + other.totals, self.by_size + other.by_size
        )

    def ratio(self) -> tuple[Array, Array]:
        """Return each node's ratio of the sums of x and y, and its variance by the delta method."""
        x, xx, xy = self.moments
        y, yy = self.totals
        mean = x / y
        return mean, (xx - 2 * mean * xy + mean**2 * yy) / y**2


def _read_free(walkers: Walkers, run: Run, watch: Watch) -> _Sums:
    """Measure a run, accepting every snapshot and counting the nodes that are free."""
    groups = len(run.keys)
    n = len(walkers.dynamics.fugacity)
    tally = Tally(groups, n)
    for batch in walkers.record(_SNAPSHOTS, run.length // _SNAPSHOTS, watch):
        tally.add(batch.free)
    moments = np.zeros((3, n), np.int64)
    for group in range(groups):
        moments[:2] += tally.moments(group)
    moments[2] = _SNAPSHOTS * moments[0]
    totals = 64 * groups * np.array([_SNAPSHOTS, _SNAPSHOTS**2])
    return _Sums(moments, totals, np.zeros(1, np.int64))


def _read_sized(walkers: Walkers, run: Run, accept: Array, watch: Watch) -> _Sums:
    """Measure a run, accepting a snapshot with chance ``accept[size]`` and counting its nodes."""
    groups = len(run.keys)
    n = len(walkers.dynamics.fugacity)
    keys = rng.derive_each(run.keys, _ACCEPT_STREAM)
    tally = Tally(groups, n)
    used = np.zeros((groups, 64), np.int64)
    by_size = np.zeros(n + 1, np.int64)
    done = 0
    for batch in walkers.record(_SNAPSHOTS, run.length // _SNAPSHOTS, watch):
        sizes = chain_counts(batch.occupied.reshape(-1, n)).reshape(-1, groups, 64)
        words = [rng.subkeys(key, 64 * done, 64 * len(sizes)).reshape(-1, 64) for key in keys]
        hits = rng.fractions(np.stack(words, axis=1)) < accept[sizes]
        used += hits.sum(axis=0)
        done += len(sizes)
        by_size += np.bincount(sizes[hits], minlength=n + 1)
        tally.add(batch.occupied & bits.pack(hits))
    moments = np.zeros((3, n), np.int64)
    for group in range(groups):
        moments[:2] += tally.moments(group)
        moments[2] += np.einsum("ij,j->i", tally.counts(group), used[group])
    return _Sums(moments, np.array([used.sum(), np.square(used).sum()]), by_size)


def _read(walkers: Walkers, run: Run, accept: Array | None, watch: Watch) -> _Sums:
    """Measure a run, at any size or at the sizes that `accept` keeps."""
    if accept is None:
        return _read_free(walkers, run, watch)
    return _read_sized(walkers, run, accept, watch)


def least_work(found: Agreement, eps: float, delta: float) -> float:
    """Return the work of marginals within `eps`, if every snapshot were independent."""
    fugacity = found.dynamics.fugacity
    variance = (found.occupancy * (fugacity / (1 + fugacity) - found.occupancy)).max()
    z = -NormalDist().inv_cdf(delta / (2 * len(fugacity)))
    snapshots = variance * (z / max(eps, LEAST_EPS)) ** 2
    return float(snapshots / (64 * _SNAPSHOTS) * group_work(found))


def estimate_marginals(
    found: Agreement,
    weigh: Callable[[float], None],
    accept: Array | None,
    eps: float,
    delta: float,
    key: Word,
    watch: Watch,
) -> tuple[Array, Array]:
    """Return the nodes' chances, all within `eps` except with chance `delta`, and a law.

    The guarantee is by the union bound. `accept` is the chance of keeping each size, and the law is
    that of the sizes kept; without `accept` it is a single 0. If several sizes are kept, the mean
    of any chance that depends on the size is within `eps` too. `weigh` hears of the work ahead.
    """
    n = len(found.occupancy)
    watch = watch.advising(LARGER_EPS)
    dynamics = found.dynamics
    what = f"Marginals within eps={eps:g}"
    eps = max(eps, LEAST_EPS)
    memory = dynamics.bytes + 64 * dynamics.convoy * n  # a tally has a byte a chain
    watch.reserve(memory, "The chains")
    tail = delta / (2 * n)
    scale = dynamics.chances[0] if accept is None else 1.0
    z = -SAFETY * NormalDist().inv_cdf(tail)
    sums = _Sums(np.zeros((3, n)), np.zeros(2), np.zeros(1))
    groups = 0
    # Enough draws that a state which matters is seen even if no variance yet shows it.
    least = -math.log(tail) / eps / _DRAWS
    wanted = max(_LEAST_GROUPS, least)
    while groups < wanted:
        extra = math.ceil(_OVERSHOOT * wanted) - groups if groups else math.ceil(wanted)
        work = extra * group_work(found)
        weigh(work)
        watch.expect(work / CORES, what, _BYTES_A_GROUP * extra)
        jobs = [(run, (accept,)) for run in more_runs(found, rng.derive(key, 2), groups, extra)]
        cost = Cost(work if dynamics.threaded else 0.0, memory)
        for more, _ in measure(_read, jobs, cost, watch):
            sums = sums.plus(more)
        groups += extra
        accepted = sums.totals[0]
        if not accepted:
            wanted = 2 * groups
            continue
        mean, variance = sums.ratio()
        worst = float((variance * scale**2).max())
        if accept is not None and np.count_nonzero(accept) > 1:
            # A chance that depends on the size has a variance of at most 1/4 in one draw.
            worst = max(worst, (1 / accepted + 1 / (groups * _DRAWS)) / 4)
        wanted = groups * worst * (z / eps) ** 2
        wanted = max(wanted, least * 64 * _SNAPSHOTS * groups / accepted)
    chances = (mean * scale)[inverse(dynamics.schedule.order)]
    return chances, sums.by_size / max(1, sums.by_size.sum())
