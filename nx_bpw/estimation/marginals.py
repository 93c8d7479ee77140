"""Estimating every node's chance of being occupied, from how often it is free.

Among the sets of one size, it is instead how often the node is occupied in the snapshots that have
that size. Where tables hold some components, a snapshot is accepted with the chance that they bring
it to the size. Either way it is a ratio of two sums over independent chains, whose spread gives its
error.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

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

_SNAPSHOTS = 128
_DRAWS = 64 * 32  # independent draws that a group is worth
_BYTES_A_GROUP = 100  # for its key and its job


def _read(walkers: Walkers, run: Run, accept: Array | None, watch: Watch) -> tuple[Array, ...]:
    """The sums over chains of x, x x and x y, those of y and y y, and the snapshots of each size.

    x is a node's count in a chain, and y the number of the chain's snapshots that are accepted.
    """
    groups = len(run.keys)
    n = len(walkers.dynamics.fugacity)
    sized = accept is not None
    tally = Tally(groups, n)
    used = np.full((groups, 64), 0 if sized else _SNAPSHOTS)
    by_size = np.zeros(n + 1 if sized else 1, np.int64)
    done = 0
    for occupied, free in walkers.record(_SNAPSHOTS, run.length // _SNAPSHOTS, watch):
        if accept is not None:
            sizes = chain_counts(occupied.reshape(-1, n)).reshape(-1, groups, 64)
            keys = rng.derive_each(run.keys, 1 << 42)
            words = [rng.subkeys(key, 64 * done, 64 * len(sizes)).reshape(-1, 64) for key in keys]
            hits = rng.fractions(np.stack(words, axis=1)) < accept[sizes]
            used = used + hits.sum(axis=0)
            done = done + len(sizes)
            by_size += np.bincount(sizes[hits], minlength=n + 1)
        tally.add(occupied & bits.pack(hits) if sized else free)
    moments = np.zeros((3, n), np.int64)
    for group in range(groups):
        moments[:2] += tally.moments(group)
        if sized:
            moments[2] += np.einsum("ij,j->i", tally.counts(group), used[group])
    if not sized:
        moments[2] = _SNAPSHOTS * moments[0]
    return moments, np.array([used.sum(), np.square(used).sum()]), by_size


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
    """Chances that are all within `eps`, except with chance `delta` (by the union bound).

    With `accept`, the chance of keeping each size, it also gives the law of the sizes kept. If
    there are several, the mean of any chance that depends on the size is within `eps` too.
    `weigh` hears of the work ahead.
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
    moments = np.zeros((3, n))
    totals = np.zeros(2)
    groups = 0
    by_size = np.zeros(1)
    # Enough draws that a state which matters is seen even if no variance yet shows it.
    least = -math.log(tail) / eps / _DRAWS
    wanted = max(4.0, least)
    while groups < wanted:
        extra = math.ceil(1.05 * wanted) - groups if groups else math.ceil(wanted)
        work = extra * group_work(found)
        weigh(work)
        watch.expect(work / CORES, what, _BYTES_A_GROUP * extra)
        jobs = [(run, (accept,)) for run in more_runs(found, rng.derive(key, 2), groups, extra)]
        cost = Cost(work * dynamics.threaded, memory)
        for (sums, used, seen), _ in measure(_read, jobs, cost, watch):
            moments = moments + sums
            totals = totals + used
            by_size = by_size + seen
        groups += extra
        if not totals[0]:
            wanted = 2 * groups
            continue
        mean = moments[0] / totals[0]
        variance = (moments[1] - 2 * mean * moments[2] + mean**2 * totals[1]) / totals[0] ** 2
        worst = float((variance * scale**2).max())
        if accept is not None and np.count_nonzero(accept) > 1:
            worst = max(worst, (1 / totals[0] + 1 / (groups * _DRAWS)) / 4)
        wanted = groups * worst * (z / eps) ** 2
        wanted = max(wanted, least * 64 * _SNAPSHOTS * groups / totals[0])
    return (mean * scale)[inverse(dynamics.schedule.order)], by_size / max(1, by_size.sum())
