"""Estimating ln Z along a ladder of fugacities, whose rungs `rungs.py` places.

Chains are independent, and the interval comes from the spread between them. The diagnosed chains
give a first estimate. If its interval is too wide, longer chains go to the rungs in proportion to
their standard deviations, until it is narrow enough. Every set that the chains started from proves
a lower bound, which the interval is kept above.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..chains.words import chain_counts, chain_sums, expected_sizes
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Agreement
from ..errors import ConvergenceError
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from .rungs import Factors, Stretch, place_rungs
from .runs import CORES, LARGER_EPS, LEAST_EPS, SAFETY, Run, group_work, measure, more_runs

_CHANCE_MISS = 3.0  # margins by which an estimate may fall short of a proved bound
_DIAGNOSED_DRAWS = 64 * 10  # independent draws that the diagnosed group is worth
_MEASURED_DRAWS = 64 * 40  # independent draws that a measuring group is worth
_BYTES_A_GROUP = 5000  # for its means and its job
_ROUNDING = 1e-9  # the relative error that a proved bound allows for
_UNSEEN_PARTS = 4  # the allowance for unseen events may take one part in so many of eps
_OVERSHOOT = 1.1  # the factor on the groups that seem to be needed


def _read(walkers: Walkers, run: Run, factors: list[Factors], watch: Watch) -> Array:
    """Measure a run, and return the time averages of its factors, rungs x 3 x chains."""
    groups = len(run.keys)
    n = len(walkers.dynamics.fugacity)
    totals = np.zeros((len(factors), 3, 64 * groups))
    for batch in walkers.record(run.length, 1, watch, all_rungs=True):
        for rung, chances in enumerate(walkers.dynamics.chances):
            own = slice(rung * groups, (rung + 1) * groups)
            occupied = np.ascontiguousarray(batch.occupied[:, own]).reshape(-1, n)
            free = np.ascontiguousarray(batch.free[:, own]).reshape(-1, n)
            sizes = chain_counts(occupied)
            off = factors[rung].off
            strays = sizes if off is None else chain_counts(occupied & off)
            values = factors[rung].of(sizes, expected_sizes(free, chances), strays)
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
    stretches: list[Stretch], extra: Array, work: float, key: Word, watch: Watch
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
    stretches = place_rungs(chains, rng.derive(key, 1), watch)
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
