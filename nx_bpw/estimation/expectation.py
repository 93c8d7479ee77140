"""Estimating the mean of any function of the set, by averages over time.

Components with a sampler are drawn afresh for every snapshot, and diagnosed chains run on in the
others. They first run for a window as long as the one that was diagnosed. If their averages of the
observable differ by more than its spread explains, that window is dropped for one twice as long.

For more precision each chain then branches, and a chain with all its branches is one independent
draw. So a branch needs no burn-in, and the 64 chains' averages give the interval. Branches grow
longer as they grow more numerous, which keeps their common start from mattering.

The mean of a rare event is skewed, and the margin is widened by the Cornish-Fisher term for that.
If an observable never varied, the margin allows for a jump of 1 that was too rare to be seen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..chains.moves import Walkers
from ..diagnosis.diagnostics import Agreement, allowance, r_hat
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
_BATCH_FLAGS = 1 << 22
_SHIFTS = np.arange(8, dtype=np.uint8)[:, None]


class Source(NamedTuple):
    """`joint` draws some nodes of each set, and chains draw `columns`, in the sweep's order."""

    observable: Any  # a function from states x nodes to states x values
    joint: JointSampler
    columns: Array

    @property
    def n(self) -> int:
        return self.joint.n

    def values(self, occupied: Array, key: Word, first: int, watch: Watch) -> Array:
        """From words, snapshots x columns, to values, snapshots x 64 chains x values."""
        watch.check()
        words = np.zeros((len(occupied), self.n), np.uint64)
        words[:, self.columns] = occupied
        octets = words.view(np.uint8).reshape(len(words), self.n, 8).transpose(0, 2, 1).copy()
        flags = octets[:, :, None] >> _SHIFTS
        flags &= 1
        states = flags.view(bool).reshape(64 * len(words), self.n)
        if self.joint.target is not None:
            rows = self.joint.rows(rng.derive(key, first), len(states), watch.silent(), False)
            states = np.unpackbits(rows, axis=1, count=self.n, bitorder="little").view(bool)
        elif self.joint.parts:
            states |= self.joint.sets(key, 64 * first, 64 * first + len(states), watch)
        return self.observable(states).reshape(len(words), 64, -1)


class _Sums(NamedTuple):
    """Of values less `origin`, which keeps a small variance from being lost in rounding."""

    origin: Array
    snapshots: int  # of each chain
    totals: Array  # chains x values
    squares: Array

    def __or__(self, other: "_Sums") -> "_Sums":
        if len(other.origin) != len(self.origin):
            raise ValueError("observable must return equally many values at every call.")
        shift = other.origin - self.origin
        totals = other.totals + other.snapshots * shift
        squares = other.squares + shift * (other.totals + totals).sum(axis=0)
        count = self.snapshots + other.snapshots
        return _Sums(self.origin, count, self.totals + totals, self.squares + squares)

    @staticmethod
    def of(values: Array) -> "_Sums":
        offsets = values - values[0, 0]
        squares = np.einsum("ijk,ijk->k", offsets, offsets)
        return _Sums(values[0, 0].copy(), len(values), offsets.sum(axis=0), squares)

    @property
    def means(self) -> Array:
        return self.totals / self.snapshots

    @property
    def variance(self) -> Array:
        return np.maximum(self.squares / (64 * self.snapshots) - self.means.mean(axis=0) ** 2, 0)

    @property
    def shares(self) -> Array:
        return self.means.var(axis=0) / np.maximum(self.variance, 1e-300)

    def margins(self, tail: float, draws: float) -> Array:
        centred = self.means - self.means.mean(axis=0)
        z = -NormalDist().inv_cdf(tail)
        spread = centred.std(axis=0, ddof=1)
        skew = abs(((centred / np.maximum(spread, 1e-300)) ** 3).mean(axis=0))
        margins = spread / 8 * (SAFETY * z + (2 * z * z + 1) / 6 * skew / 8)
        return np.where(self.variance > 0, margins, -math.log(tail) / draws)


def _total(pieces: Iterator[_Sums]) -> _Sums:
    total = next(pieces)
    for piece in pieces:
        total |= piece
    return total


def _observed(source: Source, batches: Iterator[Array], key: Word, watch: Watch) -> Iterator[Array]:
    done = 0
    step = max(1, _BATCH_FLAGS // (64 * source.n))
    for batch in batches:
        for low in range(0, len(batch), step):
            yield source.values(batch[low : low + step], key, done + low, watch)
        done += len(batch)


def _values(
    walkers: Walkers, run: Run, source: Source, count: int, watch: Watch
) -> Iterator[Array]:
    batches = walkers.record(count, run.length // count, watch)
    words = (batch.occupied.reshape(-1, len(source.columns)) for batch in batches)
    return _observed(source, words, rng.derive(run.keys[0], 1 << 40), watch)


def _read(walkers: Walkers, run: Run, source: Source, count: int, watch: Watch) -> _Sums:
    return _total(map(_Sums.of, _values(walkers, run, source, count, watch)))


def _draw(source: Source, key: Word, count: int, watch: Watch) -> _Sums:
    no_chains = iter([np.empty((count, 0), np.uint64)])
    return _total(map(_Sums.of, _observed(source, no_chains, key, watch)))


def _refusal(run: Run, source: Source, shares: Array, watch: Watch) -> ConvergenceError:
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
    """The window over which the chains agree on the observable, from where it ended."""
    first = length = found.diagnostics.sweeps // 2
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


def estimate_means(
    source: Source,
    found: Agreement | None,
    eps: float | None,
    delta: float,
    weigh: Callable[[float], None],
    key: Word,
    watch: Watch,
) -> tuple[Array, Array]:
    """The means and their margins, which all hold except with chance `delta`."""
    draw_work = source.joint.work * (1 if source.joint.target is None else TRIES)
    window_work = 64 * _SNAPSHOTS * (draw_work + _FLAG_WORK * source.n)
    memory = 4 * max(_BATCH_FLAGS, 64 * source.n)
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
        varied = sums.variance > 0
        allowed = eps or np.where(varied, np.sqrt(sums.variance) / _PARTS, math.inf)
        with np.errstate(over="ignore"):
            needed = windows * float(((margins / allowed) ** (1 + varied)).max())
        if needed <= windows:
            return sums.origin + sums.means.mean(axis=0), margins
        weigh((needed - windows) * window_work)
        watch.expect((needed - windows) * window_work / CORES, "An average within eps")
        extra = min(1.1 * needed - windows, 16 * windows)
        each = math.ceil(math.sqrt(extra) / 2)
        keys = rng.subkeys(rng.derive(key, 1), windows, math.ceil(extra / each))
        args = (source, each * _SNAPSHOTS)
        cost = Cost(extra * window_work, memory)
        if found is None:
            pieces = run_jobs(_draw, [(source, own, args[1]) for own in keys], cost, watch)
        else:
            runs = in_convoys(window.found, keys, 0, each * window.length, 2)
            pieces = (piece for piece, _ in measure(_read, [(r, args) for r in runs], cost, watch))
        sums |= _total(pieces)
