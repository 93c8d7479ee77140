"""Estimating ln Z along a ladder of fugacities, from the target down to almost nothing.

For neighbouring rungs whose log fugacities differ by d, with set size s,

    Z(upper) / Z(lower) = E_lower[exp(d s / 2)] / E_upper[exp(-d s / 2)],

and at the bottom Z = 1 / Pr(s = 0). These are identities, so the ladder adds no bias, and every
sample serves the ratio on both its sides. Rungs are spaced by the spread of s. Each is diagnosed
from far-apart starts, so a chain that is stuck anywhere on the way raises an error.

A free node is occupied with a known chance. So the set size, less the sum of those chances over
the free nodes, has mean zero. Regressing on that removes most of the variance.

Chains are independent, and the interval comes from the spread between them. Further chains go to
the rungs in proportion to their standard deviations, until the interval is narrow enough.
"""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from .. import rng
from ..adjacency import Adjacency
from ..jit import Array, Word
from ..limits import Watch
from ..sampling.diagnostics import Agreement, Diagnoser
from ..sampling.sweeps import Schedule, lane_counts, lane_sums
from ..workers import run_jobs
from .runs import SAFETY, Run, split_groups

_SPACING = 1.5  # between rungs, in standard deviations of the set size


@dataclass
class _Rung:
    x: float  # the log of the factor on the fugacities
    found: Agreement
    up: float = 0.0  # the distances to the neighbouring rungs
    down: float = math.inf
    means: list[Array] = field(default_factory=list)

    @property
    def centre(self) -> float:
        return float(self.found.sizes.mean())

    @property
    def groups(self) -> int:
        return sum(means.shape[1] for means in self.means) // 64

    def estimate(self) -> tuple[float, float]:
        """The rung's term of ln Z, and the variance of that term from a single group."""
        up, down, control = np.hstack(self.means)
        if not (up.any() and down.any()):
            return math.nan, math.inf
        influence = up / up.mean() - down / down.mean()
        centred = control - control.mean()
        spread = float(np.square(centred).sum())
        slope = float((influence * centred).sum()) / spread if spread > 1e-12 else 0.0
        shift = self.centre * (self.up + (self.down if self.down < math.inf else 0.0)) / 2
        term = math.log(up.mean() / down.mean()) + shift - slope * float(control.mean())
        return term, float((influence - slope * control).var(ddof=2)) / 64


def _ladder(chains: Diagnoser, key: Word, watch: Watch) -> list[_Rung]:
    def rung(x: float) -> _Rung:
        watch.bar.stage(f"Comparing chains at rung {len(rungs) + 1}")
        return _Rung(x, chains.run(math.exp(x), rng.derive(key, len(rungs)), watch))

    rungs: list[_Rung] = []
    rungs.append(rung(0.0))
    while (rungs[-1].found.sizes == 0).mean() < 0.3:
        upper = rungs[-1]
        step = _SPACING / max(1.0, float(upper.found.sizes.std()))
        lower = rung(upper.x - step)
        while step * (upper.centre - lower.centre) > 3 * _SPACING**2:  # they hardly overlap
            step /= 2
            lower = rung(upper.x - step)
        upper.down = lower.up = step
        rungs.append(lower)
    return rungs


def _measure(
    run: Run, centre: float, up: float, down: float, size: int | None, watch: Watch
) -> Array:
    """For each chain, the time averages of the two factors and of the control variate."""
    chance = run.chances()
    uniform = chance.min() == chance.max()
    totals = np.zeros((3, 64 * len(run.keys)))
    for chains in run.sweeps(watch):
        sizes = lane_counts(chains.occupied)
        free = chance[0] * lane_counts(chains.free) if uniform else lane_sums(chains.free, chance)
        totals[0] += np.exp(up / 2 * (sizes - centre)) if size is None else sizes == size
        totals[1] += np.exp(down / 2 * (centre - sizes)) if down < math.inf else sizes == 0
        totals[2] += sizes - free
    return totals / run.length


def _work(plan: Schedule, rung: _Rung) -> float:
    """Of one group."""
    return Run.total_sweeps(rung.found) * 1.3 * plan.work(plan.block) / plan.block


def estimate_log(
    graph: Adjacency,
    fugacity: Array,
    size: int | None,
    eps: float,
    delta: float,
    key: Word,
    watch: Watch,
) -> tuple[float, float]:
    """The log of the total weight of all sets, or those of one size, and its margin of error."""
    chains = Diagnoser(graph, fugacity, rng.derive(key, 0), watch)
    plan, rungs = chains.plan, _ladder(chains, rng.derive(key, 1), watch)
    z = -SAFETY * NormalDist().inv_cdf(delta / 2)
    costs = np.array([_work(plan, rung) for rung in rungs])
    # An event that no chain saw leaves no trace in the variance, so the margin allows for one.
    unseen = math.log(2 / delta) / (64 * 32)
    wanted = np.full(len(rungs), float(max(1, min(4, 2000 // graph.n))))
    while True:
        extra = np.maximum(np.ceil(wanted) - [rung.groups for rung in rungs], 0)
        work = float(extra @ costs)
        watch.expect(work / 2, f"An estimate within eps={eps:g}")
        watch.reserve(extra.sum() * 5000, f"An estimate within eps={eps:g}")
        jobs, owners = [], []
        for i, rung in enumerate(rungs):
            for keys in split_groups(plan, rng.derive(key, 2, i), rung.groups, int(extra[i])):
                run = Run(plan, math.exp(rung.x) * fugacity, rung.found, keys)
                jobs.append((run, rung.centre, rung.up, rung.down, None if i else size))
                owners.append(rung)
        watch.bar.stage("Estimating", len(jobs))
        for i, means in enumerate(run_jobs(_measure, jobs, work * plan.worth_threads, watch)):
            watch.check()
            watch.bar.advance()
            owners[i].means.append(means)
        terms, variances = np.array([rung.estimate() for rung in rungs]).T
        groups = np.array([rung.groups for rung in rungs])
        floor = unseen / groups.min()
        margin = z * math.sqrt((variances / groups).sum()) + floor
        if margin <= eps:
            return float(terms.sum()), float(margin)
        if margin == math.inf:
            wanted = groups * np.where(np.isinf(variances), 2, 1)
        else:
            least = max(groups.min(), 4 * unseen / eps)
            effort = np.sqrt(variances * costs).sum() * (z / (eps - unseen / least)) ** 2
            wanted = np.maximum(least, 1.1 * effort * np.sqrt(variances / costs))
