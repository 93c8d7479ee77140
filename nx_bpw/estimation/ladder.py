"""Estimating ln Z along a ladder of fugacities, from the target down to almost nothing.

For neighbouring rungs whose log fugacities differ by d, with set size s,

    Z(upper) / Z(lower) = E_lower[exp(d s / 2)] / E_upper[exp(-d s / 2)],

and at the bottom Z = 1 / Pr(s = 0). These are identities, so the ladder adds no bias, and every
sample serves the ratio on both its sides. Rungs are spaced by the spread of s. Each is diagnosed
from far-apart starts, so a chain that is stuck anywhere on the way raises an error.

A free node is occupied with a known chance. So the set size, less the sum of those chances over
the free nodes, has mean zero. Regressing on that removes most of the variance. But where free nodes
are almost never vacant, the slope is fitted to next to nothing and can be huge, and vacancies that
no chain saw would be magnified by it. The margin allows for those, and the regression is dropped
where that costs more than it saves.

Chains are independent, and the interval comes from the spread between them. The diagnosed chains
give a first estimate. If its interval is too wide, longer chains go to the rungs in proportion to
their standard deviations, until it is narrow enough.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..chains.diagnostics import Agreement
from ..chains.lanes import expected_sizes, lane_counts
from ..chains.race import Diagnoser
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_jobs
from .runs import CORES, SAFETY, Run, group_work, more_runs

_SPACING = 1.5  # between rungs, in standard deviations of the set size
_STILL = 0.02  # a change in the mean size, below which rungs may be further apart than _SPACING
_DIAGNOSED_DRAWS, _MEASURED_DRAWS = 64 * 10, 64 * 40  # independent draws that a group is worth
_FEWEST_CHAINS = 32  # that must have seen an event before its frequency has a variance
_UNSEEN = 3.0  # events that a run may well have missed
_BYTES_A_GROUP = 5000  # for its means and its job


class _Factors(NamedTuple):
    """What a rung averages. The top one may count the sets of one size instead of looking up."""

    centre: float
    up: float = 0.0  # the distances to the neighbouring rungs
    down: float = math.inf
    size: int | None = None

    def of(self, sizes: Array, expected: Array) -> Array:
        """The factor upward, the factor downward and the control variate."""
        offset = (sizes - self.centre) / 2
        up = np.exp(self.up * offset) if self.size is None else sizes == self.size
        down = np.exp(-self.down * offset) if self.down < math.inf else sizes == 0
        return np.array([up, down, sizes - expected])

    def estimate(self, means: Array, snapshots: int) -> tuple[float, float]:
        """From each chain's means: the term of ln Z, and its variance from a single group."""
        up, down, control = means
        if min(np.count_nonzero(up), np.count_nonzero(down)) < _FEWEST_CHAINS:
            return math.nan, math.inf
        influence = up / up.mean() - down / down.mean()
        centred = control - control.mean()
        spread = float(np.square(centred).sum())
        slope = float((influence * centred).sum()) / spread if spread > 1e-12 else 0.0
        unseen = len(up) * (slope * _UNSEEN / (len(up) * snapshots)) ** 2
        plain, regressed = influence.var(ddof=1), (influence - slope * control).var(ddof=2) + unseen
        shift = self.centre * (self.up + (self.down if self.down < math.inf else 0.0)) / 2
        term = math.log(up.mean() / down.mean()) + shift
        if regressed < plain:
            term -= slope * float(control.mean())
        return term, float(min(plain, regressed)) / 64


class _Rung:
    def __init__(self, x: float, found: Agreement) -> None:
        self.x, self.found = x, found  # x is the log of the factor on the fugacities
        self.factors = _Factors(float(found.sizes.mean()))
        self.means: list[Array] = []  # of the measuring chains

    @property
    def groups(self) -> int:
        return sum(means.shape[1] for means in self.means) // 64

    def estimate(self) -> tuple[float, float]:
        if self.means:
            return self.factors.estimate(np.hstack(self.means), 2 * self.found.diagnostics.sweeps)
        values = self.factors.of(self.found.sizes, self.found.expected)
        return self.factors.estimate(values.mean(axis=2), values.shape[2])


def _ladder(chains: Diagnoser, key: Word, watch: Watch) -> list[_Rung]:
    def rung(x: float) -> _Rung:
        watch.bar.stage(f"Comparing chains at rung {len(rungs) + 1}")
        return _Rung(x, chains.run(math.exp(x), rng.derive(key, len(rungs)), watch))

    def too_far(upper: _Rung, lower: _Rung) -> bool:
        fall, step = upper.factors.centre - lower.factors.centre, upper.x - lower.x
        return step * fall > 3 * _SPACING**2 or (step > 1.01 * _SPACING and fall > _STILL)

    rungs: list[_Rung] = []
    rungs.append(rung(0.0))
    while (rungs[-1].found.sizes == 0).mean() < 0.3:
        upper = rungs[-1]
        step = _SPACING / max(1.0, float(upper.found.sizes.std()))
        if upper.found.sizes.var() < _STILL**2:
            step = max(step, min(2 * upper.factors.up, 100.0))
        while too_far(upper, lower := rung(upper.x - step)):
            step /= 2
        upper.factors = upper.factors._replace(down=step)
        lower.factors = lower.factors._replace(up=step)
        rungs.append(lower)
    return rungs


def _measure(run: Run, factors: _Factors, watch: Watch) -> Array:
    """For each chain, the time averages of the factors."""
    chances, totals = run.dynamics.chances, np.zeros((3, 64 * len(run.keys)))
    for batch in run.snapshots(run.length, watch):
        occupied, free = (words.reshape(-1, words.shape[2]) for words in batch)
        values = factors.of(lane_counts(occupied), expected_sizes(free, chances))
        totals += values.reshape(3, len(batch.free), -1).sum(axis=1)
    return totals / run.length


def estimate_log(
    chains: Diagnoser, size: int | None, eps: float, delta: float, key: Word, watch: Watch
) -> tuple[float, float]:
    """The log of the total weight of all sets, or those of one size, and its margin of error."""
    rungs = _ladder(chains, rng.derive(key, 1), watch)
    rungs[0].factors = rungs[0].factors._replace(size=size)
    z = -SAFETY * NormalDist().inv_cdf(delta / 2)
    costs = np.array([group_work(rung.found) for rung in rungs])
    # An event that no chain saw leaves no trace in the variance, so the margin allows for one.
    unseen = math.log(2 / delta)
    while True:
        terms, variances = np.array([rung.estimate() for rung in rungs]).T
        groups = np.array([rung.groups for rung in rungs])
        draws = groups.min() * _MEASURED_DRAWS or _DIAGNOSED_DRAWS
        margin = z * math.sqrt((variances / np.maximum(groups, 1)).sum()) + unseen / draws
        if margin <= eps:
            return float(terms.sum()), float(margin)
        if margin == math.inf:
            wanted = np.maximum(1, groups * np.where(np.isinf(variances), 2, 1))
        else:
            variances /= 1 if groups.any() else _MEASURED_DRAWS / _DIAGNOSED_DRAWS
            least = max(1, groups.min(), 4 * unseen / _MEASURED_DRAWS / eps)
            room = eps - unseen / _MEASURED_DRAWS / least
            effort = np.sqrt(variances * costs).sum() * (z / room) ** 2
            wanted = np.maximum(least, 1.1 * effort * np.sqrt(variances / costs))
        extra = np.maximum(np.ceil(wanted) - groups, 0)
        work = float(extra @ costs)
        chains.policy.weigh(work)
        watch.expect(work / CORES, f"An estimate within eps={eps:g}")
        watch.reserve(extra.sum() * _BYTES_A_GROUP, f"An estimate within eps={eps:g}")
        jobs, owners = [], []
        for i, rung in enumerate(rungs):
            for run in more_runs(rung.found, rng.derive(key, 2, i), rung.groups, int(extra[i])):
                jobs.append((run, rung.factors))
                owners.append(rung)
        watch.bar.stage("Estimating", len(jobs))
        used = [rung.found.dynamics for rung in rungs]
        cost = Cost(work * any(d.threaded for d in used), max(d.bytes for d in used))
        for i, means in enumerate(run_jobs(_measure, jobs, cost, watch)):
            watch.check()
            watch.bar.advance()
            owners[i].means.append(means)
