"""Estimating the mean of any function of the set, by averages over time.

Components with a sampler are drawn afresh for every snapshot, and diagnosed chains run on in the
others. They first run for a window as long as the one that was diagnosed. If their averages of the
observable differ by more than its spread explains, that window is dropped for one twice as long.

For more precision each chain then branches, and a chain with all its branches is one independent
draw. So a branch needs no burn-in, and the 64 chains' averages give the interval. Branches grow
longer as they grow more numerous, which keeps their common start from mattering.

The mean of a rare event is skewed, and the margin is widened by the Cornish-Fisher term for that.
If an observable never varied, the margin allows for a jump of 1 that was too rare to be seen.

The expansion behind the term for skewness is in Cornish and Fisher, "Moments and cumulants in the
specification of distributions" (1938). For its use on a mean, see Johnson, "Modified t tests and
confidence intervals for asymmetrical populations" (1978).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..diagnosis.diagnostics import Agreement
from ..diagnosis.findings import allowance, r_hat
from ..errors import ConvergenceError
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Mixing, Watch
from ..runtime.workers import Cost, run_jobs
from ..sampling.joint import TRIES, JointSampler
from .runs import CORES, LARGER_EPS, SAFETY, Run, in_convoys, measure

_SNAPSHOTS = 64  # in a window
_SHARE = 0.12  # as in the diagnostics; the window is then some 15 autocorrelation times
_LONGEST = 64  # times the first window, where no theorem says that the chains mix
_DRAWS = 64 * 10  # independent draws that a window is worth
_PARTS = 20  # of the standard deviation, in the default error
_FLAG_WORK = 1.0  # to unpack and observe one node of one state
_BATCH_FLAGS = 1 << 22  # states x nodes that the observable is given at a time
_BYTES_A_FLAG = 4  # for such a batch and its copies
_OVERSHOOT = 1.1  # the factor on the windows that seem to be needed
_MOST_GROWTH = 16  # times the windows so far, that one round may add
_TINY = 1e-300  # stands in for a divisor of 0
_JOINT_STREAM = 1 << 40  # the label, under a run's first key, of the samplers' key
_SHIFTS = np.arange(8, dtype=np.uint8)[:, None]  # the places of a byte's bits


class Source(NamedTuple):
    """An observable, and where the states that it is given come from."""

    observable: Any  # a function from states x nodes to states x values
    joint: JointSampler  # draws some nodes of each set afresh
    columns: Array  # the nodes that chains draw, in the order of their sweep

    @property
    def n(self) -> int:
        """Return the number of nodes in a state."""
        return self.joint.n

    def values(self, occupied: Array, key: Word, first: int, watch: Watch) -> Array:
        """Return the observable's values, snapshots x 64 chains x values.

        `occupied` is the chains' words, snapshots x columns. They are the snapshots from number
        `first` on, which with `key` decides what the samplers add to them.
        """
        watch.check()
        words = np.zeros((len(occupied), self.n), np.uint64)
        words[:, self.columns] = occupied
        octets = words.view(np.uint8).reshape(len(words), self.n, 8).transpose(0, 2, 1).copy()
        flags = octets[:, :, None] >> _SHIFTS
        flags &= 1
        states = flags.view(bool).reshape(64 * len(words), self.n)
        if self.joint.target is not None:
            rows = self.joint.rows(rng.derive(key, first), len(states), watch.silent(), renew=False)
            states = np.unpackbits(rows, axis=1, count=self.n, bitorder="little").view(bool)
        elif self.joint.parts:
            states |= self.joint.sets(key, 64 * first, 64 * first + len(states), watch)
        return self.observable(states).reshape(len(words), 64, -1)


class _Sums(NamedTuple):
    """Sums of the observable's values less `origin`, in 64 chains.

    Taking the origin off keeps a small variance from being lost in rounding.
    """

    origin: Array  # the values of one state
    snapshots: int  # of each chain
    totals: Array  # chains x values
    squares: Array  # for each value, over all chains

    def plus(self, other: "_Sums") -> "_Sums":
        """Return the sums over the snapshots of both, from this one's origin."""
        if len(other.origin) != len(self.origin):
            raise ValueError("observable must return equally many values at every call.")
        shift = other.origin - self.origin
        totals = other.totals + other.snapshots * shift
        squares = other.squares + shift * (other.totals + totals).sum(axis=0)
        count = self.snapshots + other.snapshots
        return _Sums(self.origin, count, self.totals + totals, self.squares + squares)

    @staticmethod
    def of(values: Array) -> "_Sums":
        """Return the sums of `values`, which are snapshots x chains x values."""
        offsets = values - values[0, 0]
        squares = np.einsum("ijk,ijk->k", offsets, offsets)
        return _Sums(values[0, 0].copy(), len(values), offsets.sum(axis=0), squares)

    @property
    def means(self) -> Array:
        """Return each chain's mean of each value, less the origin."""
        return self.totals / self.snapshots

    @property
    def variance(self) -> Array:
        """Return the variance of each value, over all snapshots of all chains."""
        return np.maximum(self.squares / (64 * self.snapshots) - self.means.mean(axis=0) ** 2, 0)

    @property
    def shares(self) -> Array:
        """Return the share of each value's variance that lies between the chains' means."""
        return self.means.var(axis=0) / np.maximum(self.variance, _TINY)

    def margins(self, tail: float, draws: float) -> Array:
        """Return each mean's margin, which it passes on either side with chance `tail`.

        A value that never varied gets the largest chance of an event that so many independent
        `draws` could have missed.
        """
        centred = self.means - self.means.mean(axis=0)
        z = -NormalDist().inv_cdf(tail)
        spread = centred.std(axis=0, ddof=1)
        skew = abs(((centred / np.maximum(spread, _TINY)) ** 3).mean(axis=0))
        # Each 8 is the square root of the number of chains.
        margins = spread / 8 * (SAFETY * z + (2 * z * z + 1) / 6 * skew / 8)
        return np.where(self.variance > 0, margins, -math.log(tail) / draws)


def _total(addends: Iterator[_Sums]) -> _Sums:
    """Return the sums over all `addends`, of which there must be at least one."""
    total = next(addends)
    for addend in addends:
        total = total.plus(addend)
    return total


def _observed(source: Source, batches: Iterator[Array], key: Word, watch: Watch) -> Iterator[Array]:
    """Yield the observable's values on `batches` of the chains' words, a few at a time."""
    done = 0
    step = max(1, _BATCH_FLAGS // (64 * source.n))
    for batch in batches:
        for low in range(0, len(batch), step):
            yield source.values(batch[low : low + step], key, done + low, watch)
        done += len(batch)


def _values(
    walkers: Walkers, run: Run, source: Source, count: int, watch: Watch
) -> Iterator[Array]:
    """Yield the observable's values at `count` snapshots, evenly spaced along a run."""
    batches = walkers.record(count, run.length // count, watch)
    words = (batch.occupied.reshape(-1, len(source.columns)) for batch in batches)
    return _observed(source, words, rng.derive(run.keys[0], _JOINT_STREAM), watch)


def _read(walkers: Walkers, run: Run, source: Source, count: int, watch: Watch) -> _Sums:
    """Return the sums of the observable over `count` snapshots of a run."""
    return _total(map(_Sums.of, _values(walkers, run, source, count, watch)))


def _draw(source: Source, key: Word, count: int, watch: Watch) -> _Sums:
    """Return the sums of the observable over `count` snapshots that the samplers draw alone."""
    no_chains = iter([np.empty((count, 0), np.uint64)])
    return _total(map(_Sums.of, _observed(source, no_chains, key, watch)))


def _refusal(run: Run, source: Source, shares: Array, watch: Watch) -> ConvergenceError:
    """Return the error for chains that disagree on the observable, with the worst traces."""
    worst = int(shares.argmax())
    walkers = Walkers(run.found.dynamics, run.keys, run.found.states)
    batches = _values(walkers, run, source, _SNAPSHOTS, watch)
    found = replace(
        run.found.diagnostics,
        r_hat=r_hat(shares[worst]),
        ess=64 / shares[worst],
        statistic="the observable" if len(shares) == 1 else f"value {worst} of the observable",
        statistic_traces=np.concatenate([values[:, :, worst] for values in batches]).T,
    )
    return ConvergenceError(
        f"Chains from far-apart starts agree on the nodes, but not on {found.statistic} (R-hat "
        f"{found.r_hat:.3g}). It tells apart phases that they do not move between. Try a smaller "
        "lam, or give nx_bpw.GlauberChain a start to follow one phase.",
        found,
    )


def _diagnose(source: Source, found: Agreement, key: Word, watch: Watch) -> tuple[Run, _Sums]:
    """Return a window over which the chains agree on the observable, and its sums.

    The window's chains are left where it ended, so that branches can start there.
    """
    first = found.diagnostics.sweeps // 2
    length = first
    while True:
        run = Run(found, rng.subkeys(key, length, 1), 0, length)
        [(sums, ends)] = measure(_read, [(run, (source, _SNAPSHOTS))], Cost(0), watch)
        found = found._replace(states=ends)
        excess = sums.shares.max() / (_SHARE * allowance(len(sums.origin)))
        if excess <= 1:
            return run._replace(found=found), sums
        if length * max(2, excess) > _LONGEST * first and not found.sure:
            raise _refusal(run._replace(length=first), source, sums.shares, watch)
        watch.mixing = Mixing(
            "The chains have not agreed on the observable yet. ", found.diagnostics
        )
        length *= 2


def _windows_needed(sums: _Sums, margins: Array, eps: float | None) -> float:
    """Return how many windows in all should bring every margin within `eps`.

    Without `eps`, a value that varied is allowed a part of its standard deviation, and one that did
    not is allowed any margin.
    """
    varied = sums.variance > 0
    allowed = eps if eps else np.where(varied, np.sqrt(sums.variance) / _PARTS, math.inf)
    # A margin falls as 1 / sqrt(windows), or as 1 / windows for a value that never varied.
    powers = np.where(varied, 2, 1)
    with np.errstate(over="ignore"):
        return sums.snapshots // _SNAPSHOTS * float(((margins / allowed) ** powers).max())


def estimate_means(
    source: Source,
    found: Agreement | None,
    eps: float | None,
    delta: float,
    weigh: Callable[[float], None],
    key: Word,
    watch: Watch,
) -> tuple[Array, Array]:
    """Return the observable's means and their margins, which all hold but with chance `delta`.

    `found` is the diagnosed chains, or None if the samplers draw every node. The margins are within
    `eps`, or by default a twentieth of each standard deviation. `weigh` hears of the work ahead.
    """
    draw_work = source.joint.work * (1 if source.joint.target is None else TRIES)
    window_work = 64 * _SNAPSHOTS * (draw_work + _FLAG_WORK * source.n)
    memory = _BYTES_A_FLAG * max(_BATCH_FLAGS, 64 * source.n)
    watch.reserve(memory, "The states for the observable")
    if found is None:
        sums = _draw(source, rng.derive(key, 0), _SNAPSHOTS, watch)
    else:
        window, sums = _diagnose(source, found, rng.derive(key, 0), watch)
        window_work += window.length * found.dynamics.work
    watch = watch.advising(LARGER_EPS)
    while True:
        windows = sums.snapshots // _SNAPSHOTS
        margins = sums.margins(delta / 2 / len(sums.origin), windows * _DRAWS)
        needed = _windows_needed(sums, margins, eps)
        if needed <= windows:
            return sums.origin + sums.means.mean(axis=0), margins
        weigh((needed - windows) * window_work)
        watch.expect((needed - windows) * window_work / CORES, "An average within eps")
        extra = min(_OVERSHOOT * needed - windows, _MOST_GROWTH * windows)
        each = math.ceil(math.sqrt(extra) / 2)  # windows in a branch
        keys = rng.subkeys(rng.derive(key, 1), windows, math.ceil(extra / each))
        snapshots = each * _SNAPSHOTS
        cost = Cost(extra * window_work, memory)
        if found is None:
            addends = run_jobs(_draw, [(source, own, snapshots) for own in keys], cost, watch)
        else:
            runs = in_convoys(window.found, keys, burn_in=0, length=each * window.length, least=2)
            jobs = [(run, (source, snapshots)) for run in runs]
            addends = (job_sums for job_sums, _ in measure(_read, jobs, cost, watch))
        sums = sums.plus(_total(addends))
