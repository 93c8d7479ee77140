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

A product of ratios along a ladder is how Jerrum and Sinclair count matchings, in "Approximating the
permanent" (1989). Each ratio here is the geometric bridge of Meng and Wong, "Simulating ratios of
normalizing constants via a simple identity: a theoretical exploration" (1996).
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
_DIAGNOSED_DRAWS = 64 * 10  # independent draws that the diagnosed group is worth
_MEASURED_DRAWS = 64 * 40  # independent draws that a measuring group is worth
_FEWEST_CHAINS = 32  # that must have seen an event before its frequency has a variance
_UNSEEN = 3.0  # events that a run may well have missed
_BYTES_A_GROUP = 5000  # for its means and its job
_BOTTOM_EMPTY = 0.3  # the share of empty sets at which the ladder ends
_LEAST_SPREAD = 1e-12  # the control variate's sum of squares, up to which no slope is fitted
_ROUNDING = 1e-9  # the relative error that a proved bound allows for
_UNSEEN_PARTS = 4  # the allowance for unseen events may take one part in so many of eps
_OVERSHOOT = 1.1  # the factor on the groups that seem to be needed


class _Factors(NamedTuple):
    """What a rung averages: a factor for its ratio with each neighbour, and a control variate."""

    centre: float  # about the mean size, which is taken off to keep the factors in range
    up: float = 0.0  # the distance to the rung above, in the log of the fugacity
    down: float = math.inf  # the distance to the rung below; infinite at the bottom
    accept: Array | None = None  # at the top, a weight for each size, in place of the factor upward

    def of(self, sizes: Array, expected: Array) -> Array:
        """Return the factor upward, the factor downward and the control variate, stacked.

        `expected` holds the `expected_sizes` of the snapshots that had these `sizes`.
        """
        offset = (sizes - self.centre) / 2
        up = np.exp(self.up * offset) if self.accept is None else self.accept[sizes]
        down = np.exp(-self.down * offset) if self.down < math.inf else sizes == 0
        return np.array([up, down, sizes - expected])

    def estimate(self, means: Array, snapshots: int) -> tuple[float, Array, float]:
        """Return this rung's term of ln Z, each chain's error in it, and a further variance.

        `means` are the averages of `of` over so many `snapshots`, 3 x chains. The further variance,
        of a single chain, allows for events that none saw. It is infinite if there is no estimate.
        """
        up, down, control = means
        chains = len(up)
        if min(np.count_nonzero(up), np.count_nonzero(down)) < _FEWEST_CHAINS:
            return math.nan, 0 * control, math.inf
        down_step = self.down if self.down < math.inf else 0.0
        shift = self.centre * (self.up + down_step) / 2  # puts the centre back
        term = math.log(up.mean() / down.mean()) + shift
        influence = up / up.mean() - down / down.mean()  # of each chain on the term, to first order

        # A size that is accepted for sure may be too rare to have been seen, and still matter.
        missed = 0.0 if self.accept is None else (_UNSEEN / snapshots / up.mean()) ** 2 / chains

        # Regress on the control variate, if that saves more than unseen vacancies may cost.
        centred = control - control.mean()
        spread = float(np.square(centred).sum())
        slope = float((influence * centred).sum()) / spread if spread > _LEAST_SPREAD else 0.0
        unseen = chains * (slope * _UNSEEN / (chains * snapshots)) ** 2
        regressed = influence - slope * centred
        if (regressed @ regressed) / (chains - 2) + unseen < influence @ influence / (chains - 1):
            return term - slope * float(control.mean()), regressed, unseen + missed
        return term, influence, missed


class _Stretch:
    """The rungs of one kind of chain: just one, unless it exchanges replicas.

    `x` is the log of the factor on the fugacities at its top, where the chains of `found` agreed.
    """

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
        """Change some fields of one rung's factors."""
        self.factors[rung] = self.factors[rung]._replace(**changes)

    @property
    def groups(self) -> int:
        """Return the number of groups that have measured this stretch so far."""
        return sum(means.shape[2] for means in self.means) // 64

    def estimate(self) -> tuple[float, float]:
        """Return the sum of this stretch's terms of ln Z, and its variance from a single group.

        Until a stretch has been measured, its diagnosed chains stand in. They recorded only their
        top rung, so with several rungs the variance is then infinite.
        """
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
        error = np.sum(errors, axis=0)  # by chain, since the rungs of one are not independent
        return sum(terms), (error @ error / (len(error) - 2) + sum(more)) / 64


def _ladder(chains: Diagnoser, key: Word, watch: Watch) -> list[_Stretch]:
    """Diagnose chains at ever lower fugacities, until the empty set is common."""
    ladder: list[_Stretch] = []

    def look(step: float) -> _Stretch:
        """Diagnose chains at this `step` below the ladder so far."""
        x = ladder[-1].bottom - step
        return _Stretch(x, chains.run(math.exp(x), rng.derive(key, len(ladder)), watch))

    ladder.append(_Stretch(0.0, chains.run(1.0, rng.derive(key, 0), watch, final=True)))
    while True:
        upper = ladder[-1]
        if len(upper.factors) > 1:  # the next stretch starts on this one's last rung
            step = 0.0
            lower = look(0.0)
        elif (upper.sizes == 0).mean() < _BOTTOM_EMPTY:
            step, lower = step_down(upper.sizes, upper.factors[0].up, look)
        else:
            return ladder
        upper.adjust(-1, down=step)
        lower.adjust(0, up=step)
        ladder.append(lower)


def _read(walkers: Walkers, run: Run, factors: list[_Factors], watch: Watch) -> Array:
    """Measure a run, and return the time averages of its factors, rungs x 3 x chains."""
    groups = len(run.keys)
    n = len(walkers.dynamics.fugacity)
    totals = np.zeros((len(factors), 3, 64 * groups))
    for batch in walkers.record(run.length, 1, watch, all_rungs=True):
        for rung, chances in enumerate(walkers.dynamics.chances):
            own = slice(rung * groups, (rung + 1) * groups)
            occupied = np.ascontiguousarray(batch.occupied[:, own]).reshape(-1, n)
            free = np.ascontiguousarray(batch.free[:, own]).reshape(-1, n)
            values = factors[rung].of(chain_counts(occupied), expected_sizes(free, chances))
            totals[rung] += values.reshape(3, len(batch.free), -1).sum(axis=1)
    return totals / run.length


def _proved_bound(chains: Diagnoser, found: Agreement, accept: Array | None) -> float:
    """Return a lower bound on the log that is estimated, from the sets that the chains held.

    It is the log of the weight of all subsets of the best such set. With `accept`, only the subsets
    of the size at its peak count, and their mean weight is bounded by their geometric mean.
    """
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
    return float(bound - _ROUNDING * (1 + abs(bound)))


class Interval(NamedTuple):
    """An estimate with its confidence interval."""

    value: float  # the estimate
    low: float  # the interval's lower end
    high: float  # its upper end


def _above(bound: float, value: float, margin: float, found: Agreement) -> Interval:
    """Return the interval around `value`, kept above a proved `bound`.

    Raise `ConvergenceError` if the value is further under the bound than chance explains.
    """
    if value + _CHANCE_MISS * margin < bound:
        raise ConvergenceError(
            f"The chains agreed, but on too little: their estimate lies {bound - value:.3g} under "
            "the weight of the subsets of one set that was seen. The model has several phases "
            "here. Try a smaller lam or size.",
            found.diagnostics,
        )
    value = max(value, bound)
    return Interval(value, max(value - margin, bound), value + margin)


def _groups_wanted(
    variances: Array, costs: Array, groups: Array, eps: float, z: float, unseen: float
) -> Array:
    """Return how many groups each stretch needs in all, for a margin of `eps` at the least work.

    `variances` and `costs` are those of one group, and each stretch has so many `groups` already.
    The margin is `z` standard errors, plus `unseen` over the fewest draws of any stretch.
    """
    if not groups.any():  # so the variances are those of the diagnosed chains, which are shorter
        variances = variances / (_MEASURED_DRAWS / _DIAGNOSED_DRAWS)
    least = max(1, groups.min(), _UNSEEN_PARTS * unseen / _MEASURED_DRAWS / eps)
    room = eps - unseen / _MEASURED_DRAWS / least
    effort = np.sqrt(variances * costs).sum() * (z / room) ** 2
    return np.maximum(least, _OVERSHOOT * effort * np.sqrt(variances / costs))


def _measure_more(
    stretches: list[_Stretch], extra: Array, work: float, key: Word, watch: Watch
) -> None:
    """Run ``extra[i]`` more groups on stretch i, and add to its means. They take `work` in all."""
    jobs = []
    owners = []
    for i, stretch in enumerate(stretches):
        for run in more_runs(stretch.found, rng.derive(key, i), stretch.groups, int(extra[i])):
            jobs.append((run, (stretch.factors,)))
            owners.append(stretch)
    used = [stretch.found.dynamics for stretch in stretches]
    is_threaded = any(dynamics.threaded for dynamics in used)
    cost = Cost(work if is_threaded else 0.0, max(dynamics.bytes for dynamics in used))
    for i, (means, _) in enumerate(measure(_read, jobs, cost, watch)):
        owners[i].means.append(means)


def estimate_log(
    chains: Diagnoser, accept: Array | None, eps: float, delta: float, key: Word, watch: Watch
) -> Interval:
    """Estimate the log of the weight of all sets, within `eps` except with chance `delta`.

    With `accept`, whose largest entry is 1, each set's weight is multiplied by that at its size.
    """
    stretches = _ladder(chains, rng.derive(key, 1), watch)
    stretches[0].adjust(0, accept=accept)
    watch = watch.advising(LARGER_EPS)
    what = f"An estimate within eps={eps:g}"
    eps = max(eps, LEAST_EPS)
    z = -SAFETY * NormalDist().inv_cdf(delta / 2)
    costs = np.array([group_work(stretch.found) for stretch in stretches])
    # An event that no chain saw leaves no trace in the variance, so the margin allows for one.
    unseen = math.log(2 / delta)
    while True:
        terms, variances = np.array([stretch.estimate() for stretch in stretches]).T
        groups = np.array([stretch.groups for stretch in stretches])
        draws = groups.min() * _MEASURED_DRAWS if groups.all() else _DIAGNOSED_DRAWS
        margin = z * math.sqrt((variances / np.maximum(groups, 1)).sum()) + unseen / draws
        if margin <= eps:
            top = stretches[0].found
            bound = _proved_bound(chains, top, accept)
            return _above(bound, float(terms.sum()), float(margin), top)
        if margin == math.inf:  # double the groups wherever there is no estimate yet
            wanted = np.maximum(1, groups * np.where(np.isinf(variances), 2, 1))
        else:
            wanted = _groups_wanted(variances, costs, groups, eps, z, unseen)
        extra = np.maximum(np.ceil(wanted) - groups, 0)
        work = float(extra @ costs)
        chains.policy.weigh(work)
        watch.expect(work / CORES, what, extra.sum() * _BYTES_A_GROUP)
        _measure_more(stretches, extra, work, rng.derive(key, 2), watch)
