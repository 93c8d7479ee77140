"""Estimating ln Z along a ladder of fugacities, from the target down to almost nothing.

For neighbouring rungs whose log fugacities differ by d, with set size s,

    Z(upper) / Z(lower) = E_lower[exp(d s / 2)] / E_upper[exp(-d s / 2)],

and at the bottom Z = 1 / Pr(s = 0). These are identities, so the ladder adds no bias, and every
sample serves the ratio on both its sides. Rungs are spaced by the spread of s. Each is diagnosed
from far-apart starts, so a chain that is stuck anywhere on the way raises an error. Where that
takes replica exchange, its rungs are a stretch of this ladder, all measured in the same chains.

A free node is occupied with a known chance. So the set size, less the sum of those chances over
the free nodes, has mean zero. Regressing on that removes most of the variance. But where free nodes
are almost never vacant, the slope is fitted to next to nothing and can be huge, and vacancies that
no chain saw would be magnified by it. The margin allows for those, and the regression is dropped
where that costs more than it saves.

Chains are independent, and the interval comes from the spread between them. The diagnosed chains
give a first estimate. If its interval is too wide, longer chains go to the rungs in proportion to
their standard deviations, until it is narrow enough. Every set that the chains started from proves
a lower bound, which the interval is kept above.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..chains.exchange import step_down
from ..chains.moves import Walkers
from ..chains.words import chain_counts, chain_sums, expected_sizes
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Agreement
from ..errors import ConvergenceError
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from .runs import CORES, LARGER_EPS, LEAST_EPS, SAFETY, Run, group_work, measure, more_runs

_CHANCE_MISS = 3.0  # margins by which an estimate may fall short of a proved bound
_DIAGNOSED_DRAWS, _MEASURED_DRAWS = 64 * 10, 64 * 40  # independent draws that a group is worth
_FEWEST_CHAINS = 32  # that must have seen an event before its frequency has a variance
_UNSEEN = 3.0  # events that a run may well have missed
_BYTES_A_GROUP = 5000  # for its means and its job


class _Factors(NamedTuple):
    """What a rung averages. The top one may weigh each size by `accept` instead of looking up."""

    centre: float
    up: float = 0.0  # the distances to the neighbouring rungs
    down: float = math.inf
    accept: Array | None = None

    def of(self, sizes: Array, expected: Array) -> Array:
        """The factor upward, the factor downward and the control variate."""
        offset = (sizes - self.centre) / 2
        up = np.exp(self.up * offset) if self.accept is None else self.accept[sizes]
        down = np.exp(-self.down * offset) if self.down < math.inf else sizes == 0
        return np.array([up, down, sizes - expected])

    def estimate(self, means: Array, snapshots: int) -> tuple[float, Array, float]:
        """From each chain's means: the term of ln Z, each chain's error, and a further variance."""
        up, down, control = means
        if min(np.count_nonzero(up), np.count_nonzero(down)) < _FEWEST_CHAINS:
            return math.nan, 0 * control, math.inf
        influence = up / up.mean() - down / down.mean()
        centred = control - control.mean()
        spread = float(np.square(centred).sum())
        slope = float((influence * centred).sum()) / spread if spread > 1e-12 else 0.0
        unseen = len(up) * (slope * _UNSEEN / (len(up) * snapshots)) ** 2
        shift = self.centre * (self.up + (self.down if self.down < math.inf else 0.0)) / 2
        term = math.log(up.mean() / down.mean()) + shift
        regressed = influence - slope * centred
        # A size that is accepted for sure may be too rare to have been seen, and still matter.
        missed = 0.0 if self.accept is None else (_UNSEEN / snapshots / up.mean()) ** 2 / len(up)
        if (regressed @ regressed) / (len(up) - 2) + unseen < influence @ influence / (len(up) - 1):
            return term - slope * float(control.mean()), regressed, unseen + missed
        return term, influence, missed


class _Stretch:
    """The rungs of one kind of chain: just one, unless it exchanges replicas."""

    def __init__(self, x: float, found: Agreement) -> None:
        self.found = found
        self.sizes = found.sizes
        self.bottom = x + found.dynamics.rungs[-1]  # the log of the factor on the fugacities
        steps = (-np.diff(found.dynamics.rungs)).tolist()
        centres = [found.sizes.mean()]
        if steps:
            centres = chain_counts(found.states.T.copy()).reshape(-1, 64).mean(axis=1)
        self.factors = list(map(_Factors, centres, [0.0, *steps], [*steps, math.inf]))
        self.means: list[Array] = []  # of the measuring chains, rungs x factors x chains

    def adjust(self, rung: int, **changes: Any) -> None:
        self.factors[rung] = self.factors[rung]._replace(**changes)

    @property
    def groups(self) -> int:
        return sum(means.shape[2] for means in self.means) // 64

    def estimate(self) -> tuple[float, float]:
        """The terms of ln Z, and their variance from a single group."""
        if self.means:
            means = np.concatenate(self.means, 2)
            snapshots = 2 * self.found.diagnostics.sweeps
        elif len(self.factors) == 1:
            values = self.factors[0].of(self.found.sizes, self.found.expected)
            means = values.mean(axis=2)[None]
            snapshots = values.shape[2]
        else:
            return math.nan, math.inf
        terms, errors, more = zip(*(f.estimate(m, snapshots) for f, m in zip(self.factors, means)))
        error = np.sum(errors, axis=0)
        return sum(terms), (error @ error / (len(error) - 2) + sum(more)) / 64


def _ladder(chains: Diagnoser, key: Word, watch: Watch) -> list[_Stretch]:
    ladder: list[_Stretch] = []

    def look(step: float) -> _Stretch:
        x = ladder[-1].bottom - step
        return _Stretch(x, chains.run(math.exp(x), rng.derive(key, len(ladder)), watch))

    ladder.append(_Stretch(0.0, chains.run(1.0, rng.derive(key, 0), watch, final=True)))
    while len((upper := ladder[-1]).factors) > 1 or (upper.sizes == 0).mean() < 0.3:
        if len(upper.factors) > 1:  # the next stretch starts on this one's last rung
            step = 0.0
            lower = look(0.0)
        else:
            step, lower = step_down(upper.sizes, upper.factors[0].up, look)
        upper.adjust(-1, down=step)
        lower.adjust(0, up=step)
        ladder.append(lower)
    return ladder


def _read(walkers: Walkers, run: Run, factors: list[_Factors], watch: Watch) -> Array:
    """For each rung and chain, the time averages of the factors."""
    groups = len(run.keys)
    totals = np.zeros((len(factors), 3, 64 * len(run.keys)))
    for batch in walkers.record(run.length, 1, watch, all_rungs=True):
        for rung, chances in enumerate(walkers.dynamics.chances):
            own = slice(rung * groups, (rung + 1) * groups)
            occupied, free = (
                np.ascontiguousarray(w[:, own]).reshape(-1, w.shape[2]) for w in batch
            )
            values = factors[rung].of(chain_counts(occupied), expected_sizes(free, chances))
            totals[rung] += values.reshape(3, len(batch.free), -1).sum(axis=1)
    return totals / run.length


def _proved_bound(chains: Diagnoser, found: Agreement, accept: Array | None) -> float:
    """The weight of the subsets of the best set seen. For one size, by the mean of their logs."""
    words = np.ascontiguousarray(np.hstack([found.starts, found.states]).T)
    if accept is None:
        bound = chain_sums(words, np.log1p(chains.fugacity)).max()
    else:
        size = int(accept.argmax())
        sets = set(zip(chain_counts(words).tolist(), chain_sums(words, np.log(chains.fugacity))))
        choices = [
            math.lgamma(n + 1) - math.lgamma(n + 1 - size) - math.lgamma(size + 1) + logs * size / n
            for n, logs in sets
            if n >= max(size, 1)
        ]
        bound = max(choices, default=-math.inf)
    return float(bound - 1e-9 * (1 + abs(bound)))


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def _above(bound: float, value: float, margin: float, found: Agreement) -> Interval:
    if value + _CHANCE_MISS * margin < bound:
        raise ConvergenceError(
            f"The chains agreed, but on too little: their estimate lies {bound - value:.3g} under "
            "the weight of the subsets of one set that was seen. The model has several phases "
            "here. Try a smaller lam or size.",
            found.diagnostics,
        )
    value = max(value, bound)
    return Interval(value, max(value - margin, bound), value + margin)


def estimate_log(
    chains: Diagnoser, accept: Array | None, eps: float, delta: float, key: Word, watch: Watch
) -> Interval:
    """The log of the weight of all sets, each times `accept` at its size, which peaks at 1."""
    rungs = _ladder(chains, rng.derive(key, 1), watch)
    rungs[0].adjust(0, accept=accept)
    watch = watch.advising(LARGER_EPS)
    what = f"An estimate within eps={eps:g}"
    eps = max(eps, LEAST_EPS)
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
            bound = _proved_bound(chains, top := rungs[0].found, accept)
            return _above(bound, float(terms.sum()), float(margin), top)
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
        watch.expect(work / CORES, what, extra.sum() * _BYTES_A_GROUP)
        jobs = []
        owners = []
        for i, rung in enumerate(rungs):
            for run in more_runs(rung.found, rng.derive(key, 2, i), rung.groups, int(extra[i])):
                jobs.append((run, (rung.factors,)))
                owners.append(rung)
        used = [rung.found.dynamics for rung in rungs]
        cost = Cost(work * any(d.threaded for d in used), max(d.bytes for d in used))
        for i, (means, _) in enumerate(measure(_read, jobs, cost, watch)):
            owners[i].means.append(means)
