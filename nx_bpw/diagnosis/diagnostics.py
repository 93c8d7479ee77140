"""Whether chains from far-apart starts agree.

Sixty-four chains are compared over the second half of their run, which is doubled until they pass.
For a statistic, the *share* is the variance of the chains' time averages over its whole variance.
It falls like 1 / time if the chains mix, and stays near 1 if they are stuck apart. R-hat is
1 / sqrt(1 - share), and the effective sample size is chains / share. Four things are compared:

- the set size, with each chain split in two, which also catches a drift that all of them share;
- whether each node is free. Unlike being occupied, this differs between phases even at a small
  fugacity. The worst of many nodes is large by chance, so the threshold grows with their number;
- the direction in which the chains differ most. It is found from half of them and tested on the
  others, and sees a small difference that is spread over many nodes;
- the number of occupied nodes in each vicinity, which sees a small stuck place in a large graph.

Under replica exchange, nearly every replica must also have been at the bottom of the ladder.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..chains.moves import Dynamics, Walkers
from ..chains.sweeps import Sweeper
from ..chains.words import Tally, chain_counts, chain_sums, expected_sizes
from ..results import Diagnostics
from ..runtime import bits, rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import inverse
from .vicinities import QUARTERS, Vicinities, persistence

_SNAPSHOTS = 64  # in each half of the run
FIRST_PASSES = 2 * _SNAPSHOTS
BYTES_A_NODE = 670  # for the tallies, a quarter of the snapshots, and their copies
_SHARE = 0.08  # passes for a single node; the window is then some 25 autocorrelation times
_SIZE_SHARE = 0.2  # each window is half as long
_ROUGH_SHARE = 0.6  # where the sizes only guide a search
_STRANDED = 0.05  # replicas in a chain
_MODE_SHARE = 0.2  # it is measured on a quarter of the snapshots
_PERSISTENCE = 0.22  # in sound runs, the worst of many vicinities has up to about half of that
_STUCK_SHARE, _STUCK_PERSISTENCE = 0.6, 0.45  # which mark the nodes of a stuck place


class Verdict(NamedTuple):
    """How a run stands. `excess` is the worst share over its threshold, so 1 or less passes."""

    diagnostics: Diagnostics
    excess: float
    shortfall: float  # how many times longer the run is likely to have to be
    what: str  # the statistic that is worst
    node: int  # where they differ most
    seen: str  # how they differ there
    stuck: Array  # the nodes at which they hardly move
    stranded: float = 0.0  # see `Replicas`

    @property
    def sizes(self) -> Array:
        return self.diagnostics.traces[:, _SNAPSHOTS:]

    def progress(self, sure: bool) -> str:
        found = self.diagnostics
        proof = "The graph is claw-free there, so they will, and more time will do. " * sure
        return (
            f"Chains from far-apart starts have not agreed yet, after {found.sweeps:,} sweeps "
            f"(R-hat {found.r_hat:.3g}). {proof}"
        )


class Objection(Exception):
    """A reason not to trust chains at some node, before that node has its label."""

    def __init__(self, node: int, diagnostics: Diagnostics) -> None:
        super().__init__(node, diagnostics)
        self.node = node
        self.diagnostics = diagnostics

    @staticmethod
    @contextmanager
    def within(nodes: Array) -> Iterator[None]:
        """Renumber the node of an objection that is raised on the subgraph of `nodes`."""
        try:
            yield
        except Objection as found:
            found.node = int(nodes[found.node])
            raise

    def explain(self, label: Hashable, easier: str) -> str:
        """Return the message of the user's error, which advises to try something `easier`."""
        raise NotImplementedError


class Disagreement(Objection):
    """Chains that did not agree."""

    other_way = ""  # set where a method that was not tried might answer

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict.node, verdict.diagnostics)
        self.verdict = verdict

    def explain(self, label: Hashable, easier: str) -> str:
        sizes = self.verdict.sizes.mean(axis=1)
        return (
            f"Chains from far-apart starts still disagree after {self.diagnostics.sweeps:,} sweeps "
            f"(R-hat {self.diagnostics.r_hat:.3g}), most of all on {self.verdict.what}. Their mean "
            f"set sizes run from {sizes.min():.1f} to {sizes.max():.1f}, and node {label!r} "
            f"{self.verdict.seen}. The model has several phases here, or mixes too slowly. Try "
            f"{easier}{self.other_way}. To follow one phase on purpose, give "
            "nx_bpw.GlauberChain a start."
        )


def _share(series: Array) -> float:
    """Of a statistic's values, chains x time."""
    centred = series - series.mean()
    whole = np.square(centred).sum()
    between = np.square(centred.sum(axis=1)).sum() / series.shape[1]
    return float(between / whole) if whole > 1e-9 else 0.0


def _node_shares(tally: Tally) -> Array:
    first, second = tally.moments(0) / [[64 * _SNAPSHOTS], [64 * _SNAPSHOTS**2]]
    return (second - first**2) / np.maximum(first - first**2, 1e-300)


def _leading_vector(matrix: Array) -> Array:
    """Nearly the leading eigenvector of a small Gram matrix, from its 32nd power."""
    matrix = matrix / max(abs(matrix).max(), 1e-300)
    for _ in range(5):
        matrix = matrix @ matrix
    vector = matrix[matrix.diagonal().argmax()]
    return vector / max(abs(vector).max(), 1e-300)


def _mode_share(counts: Array, snapshots: Array) -> tuple[float, Array]:
    """The share of the pattern, and its values, chains x time.

    The products are kept small enough that BLAS starts no threads of its own for them.
    """
    gram = np.zeros((64, 64))
    for low in range(0, len(counts), 64):
        rows = counts[low : low + 64].astype(float)
        gram += rows.T @ rows
    centre = np.eye(32) - 1 / 32
    shares = []
    for fit, test in ((slice(32), slice(32, 64)), (slice(32, 64), slice(32))):
        mixture = centre @ _leading_vector(centre @ gram[fit, fit] @ centre)
        direction = np.einsum("ij,j->i", counts[:, fit], mixture)
        series = chain_sums(snapshots, direction).reshape(-1, 64).T
        shares.append(_share(series[test]))
    return sum(shares) / 2, (series - series.mean()) / max(series.std(), 1e-300)


def allowance(n: int) -> float:
    """About the largest of n variance ratios on 63 degrees of freedom (Wilson and Hilferty)."""
    spread = 2 / (9 * 63)
    return (1 - spread + math.sqrt(2 * spread * math.log(n + 1))) ** 3


def _odds(share: float) -> float:
    """R-hat squared, less 1. Unlike the share, it falls like 1 / time in short runs too."""
    return share / max(1 - share, 1e-9)


def r_hat(share: float) -> float:
    return 1 / math.sqrt(1 - share) if share < 1 else math.inf


class _Test(NamedTuple):
    name: str
    share: float
    threshold: float
    series: Array | None = None  # to plot, chains x time

    @property
    def excess(self) -> float:
        return float(self.share / self.threshold)


class Agreement(NamedTuple):
    dynamics: Dynamics
    near: Vicinities | None
    diagnostics: Diagnostics
    sure: bool  # whether they are known to agree on everything in the end
    starts: Array
    states: Array  # where the chains ended, a word for each node and rung
    occupancy: Array  # each node's chance of being in the set, roughly
    expected: Array  # `expected_sizes` at the times of `sizes`

    @property
    def sizes(self) -> Array:
        return self.diagnostics.traces[:, _SNAPSHOTS:]


class _Window(NamedTuple):
    free: Tally
    kept: Array  # every fourth snapshot of the free nodes
    quarters: Array  # tallies of the occupied ones, nodes x quarters x chains in some order


class Comparison:
    """Sixty-four chains from `starts`. Without `near`, just their sizes must roughly agree."""

    def __init__(
        self,
        dynamics: Dynamics,
        starts: Array,
        key: Word,
        near: Vicinities | None,
        sweeper: Sweeper | None,
    ) -> None:
        self.dynamics = dynamics
        self._near = near
        self._starts = starts
        self.walkers = Walkers(dynamics, rng.subkeys(key, 0, 1), starts, sweeper=sweeper)
        self._sizes: Array = np.empty((0, 64), np.int64)
        self._expected: Array = np.empty((0, 64))
        self._free: Array = np.empty(0)

    @property
    def passes(self) -> int:
        return self.walkers.time

    @property
    def spent(self) -> float:
        return self.walkers.move_work + self.passes * self.dynamics.sweep_work(1)

    def _observe(self, watch: Watch) -> _Window:
        """Run a second half."""
        walkers = self.walkers
        n = len(self.dynamics.fugacity)
        sizes = [self._sizes[1::2]]
        expected = []
        kept = []
        seen = 0
        if not self.passes:
            sizes = [chain_counts(b.occupied[:, 0]) for b in walkers.record(_SNAPSHOTS, 1, watch)]
        free = Tally(1, n)
        quarters = np.empty((n, QUARTERS, 8), np.uint64)
        spacing = self.passes // _SNAPSHOTS
        for quarter in range(QUARTERS):
            occupied = Tally(1, n)
            for batch in walkers.record(_SNAPSHOTS // QUARTERS, spacing, watch):
                sizes.append(chain_counts(batch.occupied[:, 0]))
                expected.append(expected_sizes(batch.free[:, 0], self.dynamics.chances[0]))
                free.add(batch.free)
                occupied.add(batch.occupied)
                kept.append(batch.free[(3 - seen) % 4 :: 4, 0].copy())
                seen += len(batch.free)
            quarters[:, quarter] = occupied.words[0]
        self._sizes = np.concatenate(sizes, axis=None).reshape(-1, 64)
        self._expected = np.concatenate(expected).reshape(-1, 64)
        return _Window(free, np.concatenate(kept), quarters.view(np.uint8))

    def extend(self, watch: Watch) -> Verdict:
        """Make the first passes, or as many again as so far, and compare the second half."""
        watch.bar.stage("Comparing chains", self.passes or FIRST_PASSES)
        (tally, kept, quarters), near = self._observe(watch), self._near
        traces = self._sizes.T.copy()
        counts = tally.counts(0)
        shares = _node_shares(tally)
        self._free = counts.mean(axis=1) / _SNAPSHOTS
        worst = int(shares.argmax())
        least = counts[worst].min() / _SNAPSHOTS
        most = counts[worst].max() / _SNAPSHOTS
        seen = f"was free {least:.0%} of the time in one and {most:.0%} in another"
        sizes = _share(traces[:, _SNAPSHOTS:].reshape(128, -1))
        tests = [_Test("the set size", sizes, _SIZE_SHARE if near else _ROUGH_SHARE)]
        stuck = np.zeros(len(shares), bool)
        if near:
            free = bits.unpack(kept[:, worst, None].copy(), 64).T
            so_far = free.cumsum(axis=1) / np.arange(1, len(kept) + 1)
            share, pattern = _mode_share(counts, kept)
            lasting = persistence(near, quarters, watch)
            stuck = (shares > _STUCK_SHARE) | (np.append(lasting, 0)[near.own] > _STUCK_PERSISTENCE)
            place = near.nodes(int(lasting.argmax()))
            held = quarters[place].sum(axis=0).T * QUARTERS / _SNAPSHOTS
            tests += [
                _Test("single nodes", shares[worst], _SHARE * allowance(len(shares)), so_far),
                _Test("a pattern over many nodes", share, _MODE_SHARE, pattern),
                _Test("the occupied nodes in one place", lasting.max(), _PERSISTENCE, held),
            ]
            if tests[3].excess > max(1, tests[1].excess):
                worst = place[0]
                least = held.mean(axis=1).min()
                most = held.mean(axis=1).max()
                seen = f"had {least:.1f} occupied nodes near it in one and {most:.1f} in another"
        share = float(max(1 / _SNAPSHOTS, *(test.share for test in tests)))
        found = Diagnostics(self.passes, r_hat(share), 64 / share, traces, self.dynamics.names)
        failed = max(tests, key=lambda test: test.excess)
        what = failed.name
        excess = failed.excess
        if excess > 1 and failed.series is not None:
            # Where the pattern shows the disagreement too, it shows it far better than one place.
            shown = tests[2] if tests[2].excess > 1 else failed
            name = "how often one node has been free" if shown is tests[1] else shown.name
            found = replace(found, statistic=name, statistic_traces=shown.series)
        shortfall = max(_odds(test.share) / _odds(test.threshold) for test in tests)
        stranded = self.walkers.stranded
        if stranded > _STRANDED and near:
            # Their number falls exponentially at best.
            rungs = len(self.dynamics.rungs)
            longer = math.log(rungs / _STRANDED) / math.log(rungs / stranded)
            what = what if excess > 1 else "which of their sets have crossed the transition"
            excess = max(excess, longer)
            shortfall = max(shortfall, longer)
        order = self.dynamics.schedule.order
        node = int(order[worst])
        nodes = np.sort(order[stuck])
        return Verdict(found, excess, shortfall, what, node, seen, nodes, stranded)

    def agreement(self, verdict: Verdict, single_phase: str | None, sure: bool) -> Agreement:
        dynamics = self.dynamics
        dynamics.move_work = self.walkers.move_work / self.passes
        occupancy = (self._free * dynamics.chances[0])[inverse(dynamics.schedule.order)]
        found = replace(verdict.diagnostics, single_phase=single_phase)
        ends = self.walkers.words()
        return Agreement(
            dynamics, self._near, found, sure, self._starts, ends, occupancy, self._expected.T
        )
