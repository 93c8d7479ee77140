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

R-hat is from Gelman and Rubin, "Inference from iterative simulation using multiple sequences"
(1992). The threshold for many nodes uses Wilson and Hilferty, "The distribution of chi-square"
(1931).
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
_KEPT_EVERY = 4  # snapshots, of which the last is kept whole
_SQUARINGS = 5  # of a matrix, for its leading eigenvector

# The most that passes.
_SHARE = 0.08  # for a single node; the window is then some 25 autocorrelation times
_SIZE_SHARE = 0.2  # for the set size, whose windows are half as long
_ROUGH_SHARE = 0.6  # for the set size, where it only guides a search
_MODE_SHARE = 0.2  # for the pattern, which is measured on a quarter of the snapshots
_PERSISTENCE = 0.22  # for a vicinity; in sound runs, the worst of many has up to about half of that
_STRANDED = 0.05  # the replicas of a chain that have never been at the bottom

# A node is stuck if it passes either of these.
_STUCK_SHARE = 0.6  # of its being free
_STUCK_PERSISTENCE = 0.45  # of its vicinity


class Verdict(NamedTuple):
    """How a run stands, after its chains were compared."""

    diagnostics: Diagnostics  # what the user is shown
    excess: float  # the worst share over its threshold, so 1 or less passes
    shortfall: float  # how many times longer the run is likely to have to be
    what: str  # the statistic that is worst
    node: int  # where the chains differ most
    seen: str  # how they differ there
    stuck: Array  # the nodes at which they hardly move
    stranded: float = 0.0  # the replicas of a chain that have never been at the bottom, on average

    @property
    def sizes(self) -> Array:
        """Return the set sizes in the second half of the run, chains x time."""
        return self.diagnostics.traces[:, _SNAPSHOTS:]

    def progress(self, sure: bool) -> str:
        """Return what a refusal for lack of time says. `sure` means that the chains will agree."""
        found = self.diagnostics
        words = (
            f"Chains from far-apart starts have not agreed yet, after {found.sweeps:,} sweeps "
            f"(R-hat {found.r_hat:.3g}). "
        )
        if sure:
            words += "The graph is claw-free there, so they will, and more time will do. "
        return words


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
    """The objection that chains from far-apart starts did not agree."""

    other_way = ""  # set where a method that was not tried might answer

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict.node, verdict.diagnostics)
        self.verdict = verdict

    def explain(self, label: Hashable, easier: str) -> str:
        """Return the message of the user's error, in which the worst node has this `label`."""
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
    """Return the share of a statistic's variance that lies between chains.

    `series` holds its values, chains x time.
    """
    centred = series - series.mean()
    whole = np.square(centred).sum()
    between = np.square(centred.sum(axis=1)).sum() / series.shape[1]
    return float(between / whole) if whole > 1e-9 else 0.0


def _node_shares(tally: Tally) -> Array:
    """Return for each node the share of its being free, from a tally of the snapshots."""
    sums, squares = tally.moments(0)
    mean = sums / (64 * _SNAPSHOTS)
    mean_square = squares / (64 * _SNAPSHOTS**2)  # of the chains' time averages
    return (mean_square - mean**2) / np.maximum(mean - mean**2, 1e-300)


def _leading_vector(matrix: Array) -> Array:
    """Return nearly the leading eigenvector of a small Gram matrix, from its 32nd power."""
    matrix = matrix / max(abs(matrix).max(), 1e-300)
    for _ in range(_SQUARINGS):
        matrix = matrix @ matrix
    vector = matrix[matrix.diagonal().argmax()]
    return vector / max(abs(vector).max(), 1e-300)


def _mode_share(counts: Array, snapshots: Array) -> tuple[float, Array]:
    """Return the share of the pattern in which the chains differ most, and its values over time.

    `counts` say how often each node was free in each chain. Each half of the chains gives a
    direction, which the other half's `snapshots` test. The values are standardised, chains x time.
    The products are kept small enough that BLAS starts no threads of its own for them.
    """
    gram = np.zeros((64, 64))
    for low in range(0, len(counts), 64):
        rows = counts[low : low + 64].astype(float)
        gram += rows.T @ rows
    centre = np.eye(32) - 1 / 32  # subtracts the mean over half of the chains
    shares = []
    for fit, test in ((slice(32), slice(32, 64)), (slice(32, 64), slice(32))):
        mixture = centre @ _leading_vector(centre @ gram[fit, fit] @ centre)
        direction = np.einsum("ij,j->i", counts[:, fit], mixture)
        series = chain_sums(snapshots, direction).reshape(-1, 64).T
        shares.append(_share(series[test]))
    return sum(shares) / 2, (series - series.mean()) / max(series.std(), 1e-300)


def allowance(n: int) -> float:
    """Return about the largest of n variance ratios on 63 degrees of freedom.

    The cube root of such a ratio is nearly normal (Wilson and Hilferty).
    """
    spread = 2 / (9 * 63)
    return (1 - spread + math.sqrt(2 * spread * math.log(n + 1))) ** 3


def _odds(share: float) -> float:
    """Return R-hat squared, less 1. Unlike the share, it falls like 1 / time in short runs too."""
    return share / max(1 - share, 1e-9)


def r_hat(share: float) -> float:
    """Return the R-hat of a statistic that has this share of its variance between chains."""
    return 1 / math.sqrt(1 - share) if share < 1 else math.inf


class _Test(NamedTuple):
    """One statistic on which the chains are compared."""

    name: str  # for the user
    share: float  # as it was measured
    threshold: float  # the most that passes
    series: Array | None = None  # to plot, chains x time

    @property
    def excess(self) -> float:
        """Return the share over the threshold, so 1 or less passes."""
        return float(self.share / self.threshold)


class Agreement(NamedTuple):
    """Chains that have agreed, as the samplers and the estimators take them over."""

    dynamics: Dynamics  # their moves and fugacities
    near: Vicinities | None  # None if only their sizes were compared
    diagnostics: Diagnostics  # what the user is shown
    sure: bool  # whether they are known to agree on everything in the end
    starts: Array  # where the chains began, a word for each node
    states: Array  # where the chains ended, a word for each node and rung
    occupancy: Array  # each node's chance of being in the set, roughly
    expected: Array  # `expected_sizes` at the times of `sizes`

    @property
    def sizes(self) -> Array:
        """Return the set sizes in the second half of the run, chains x time."""
        return self.diagnostics.traces[:, _SNAPSHOTS:]


class _Window(NamedTuple):
    """What was seen in the second half of a run. Nodes are in the order of the sweep."""

    free: Tally  # how often each node was free in each chain
    kept: Array  # every fourth snapshot of the free nodes
    quarters: Array  # tallies of the occupied ones, nodes x quarters x chains in some order


class _Findings(NamedTuple):
    """The tests of a window, and where they point. Nodes are in the order of the sweep."""

    tests: list[_Test]
    plotted: _Test | None  # the test whose series shows a disagreement best
    node: int  # where the chains differ most
    seen: str  # how they differ there
    stuck: Array  # flags for the nodes at which they hardly move


def _worst(tests: list[_Test]) -> _Test:
    """Return the test that is furthest over its threshold, or else nearest to it."""
    return max(tests, key=lambda test: test.excess)


def _compare(
    window: _Window, sizes: Array, counts: Array, near: Vicinities | None, watch: Watch
) -> _Findings:
    """Compare the chains on each statistic or, without `near`, roughly on their sizes alone.

    `sizes` are the window's, chains x time. `counts` are its free snapshots, nodes x chains.
    """
    shares = _node_shares(window.free)
    node = int(shares.argmax())
    least = counts[node].min() / _SNAPSHOTS
    most = counts[node].max() / _SNAPSHOTS
    seen = f"was free {least:.0%} of the time in one and {most:.0%} in another"
    size_share = _share(sizes.reshape(2 * 64, -1))  # each chain is split in two
    if near is None:
        rough = _Test("the set size", size_share, _ROUGH_SHARE)
        return _Findings([rough], None, node, seen, np.zeros(len(shares), bool))
    by_size = _Test("the set size", size_share, _SIZE_SHARE)

    was_free = bits.unpack(window.kept[:, node, None].copy(), 64).T
    so_far = was_free.cumsum(axis=1) / np.arange(1, len(window.kept) + 1)
    by_node = _Test("single nodes", shares[node], _SHARE * allowance(len(shares)), so_far)

    pattern_share, pattern = _mode_share(counts, window.kept)
    by_pattern = _Test("a pattern over many nodes", pattern_share, _MODE_SHARE, pattern)

    lasting = persistence(near, window.quarters, watch)
    place = near.nodes(int(lasting.argmax()))
    held = window.quarters[place].sum(axis=0).T * QUARTERS / _SNAPSHOTS
    by_place = _Test("the occupied nodes in one place", lasting.max(), _PERSISTENCE, held)
    if by_place.excess > max(1, by_node.excess):
        node = place[0]
        least = held.mean(axis=1).min()
        most = held.mean(axis=1).max()
        seen = f"had {least:.1f} occupied nodes near it in one and {most:.1f} in another"

    tests = [by_size, by_node, by_pattern, by_place]
    worst = _worst(tests)
    if not worst.excess > 1 or worst is by_size:  # the sizes are plotted in any case
        plotted = None
    elif by_pattern.excess > 1:  # which shows a disagreement far better than one place does
        plotted = by_pattern
    elif worst is by_node:
        plotted = by_node._replace(name="how often one node has been free")
    else:
        plotted = worst

    own_lasting = np.append(lasting, 0)[near.own]  # 0 for a node without a vicinity of its own
    stuck = (shares > _STUCK_SHARE) | (own_lasting > _STUCK_PERSISTENCE)
    return _Findings(tests, plotted, node, seen, stuck)


class Comparison:
    """Sixty-four chains from `starts`, which are run on and compared.

    Without `near`, just their sizes must roughly agree. Plain sweeps may be lent a `sweeper`.
    """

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
        self._sizes: Array = np.empty((0, 64), np.int64)  # over the whole run, time x chains
        self._expected: Array = np.empty((0, 64))  # over its second half, time x chains
        self._free: Array = np.empty(0)  # how often each node was free in that half

    @property
    def passes(self) -> int:
        """Return the length of each chain so far."""
        return self.walkers.time

    @property
    def spent(self) -> float:
        """Return the work of the chains so far."""
        return self.walkers.move_work + self.passes * self.dynamics.sweep_work(1)

    def _observe(self, watch: Watch) -> _Window:
        """Run a new second half, and return what its snapshots show."""
        walkers = self.walkers
        n = len(self.dynamics.fugacity)
        if self.passes:
            sizes = [self._sizes[1::2]]  # the run so far becomes the first half
        else:
            first_half = walkers.record(_SNAPSHOTS, 1, watch)
            sizes = [chain_counts(batch.occupied[:, 0]) for batch in first_half]
        expected = []
        kept = []
        seen = 0  # snapshots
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
                first_kept = (_KEPT_EVERY - 1 - seen) % _KEPT_EVERY
                kept.append(batch.free[first_kept::_KEPT_EVERY, 0].copy())
                seen += len(batch.free)
            quarters[:, quarter] = occupied.words[0]
        self._sizes = np.concatenate(sizes, axis=None).reshape(-1, 64)
        self._expected = np.concatenate(expected).reshape(-1, 64)
        return _Window(free, np.concatenate(kept), quarters.view(np.uint8))

    def extend(self, watch: Watch) -> Verdict:
        """Make the first passes, or as many again as so far, and compare the second half."""
        watch.bar.stage("Comparing chains", max(self.passes, FIRST_PASSES))
        window = self._observe(watch)
        traces = self._sizes.T.copy()
        counts = window.free.counts(0)
        self._free = counts.mean(axis=1) / _SNAPSHOTS
        findings = _compare(window, traces[:, _SNAPSHOTS:], counts, self._near, watch)
        tests = findings.tests

        share = float(max(1 / _SNAPSHOTS, *(test.share for test in tests)))
        found = Diagnostics(self.passes, r_hat(share), 64 / share, traces, self.dynamics.names)
        plotted = findings.plotted
        if plotted is not None:
            found = replace(found, statistic=plotted.name, statistic_traces=plotted.series)
        worst = _worst(tests)
        order = self.dynamics.schedule.order
        verdict = Verdict(
            diagnostics=found,
            excess=worst.excess,
            shortfall=max(_odds(test.share) / _odds(test.threshold) for test in tests),
            what=worst.name,
            node=int(order[findings.node]),
            seen=findings.seen,
            stuck=np.sort(order[findings.stuck]),
            stranded=self.walkers.stranded,
        )
        if verdict.stranded > _STRANDED and self._near is not None:
            return self._failed_for_stranded(verdict)
        return verdict

    def _failed_for_stranded(self, verdict: Verdict) -> Verdict:
        """Return the verdict as it stands with too many replicas that never reached the bottom.

        Their number starts at that of the rungs, and falls exponentially at best.
        """
        excess = verdict.excess
        rungs = len(self.dynamics.rungs)
        longer = math.log(rungs / _STRANDED) / math.log(rungs / verdict.stranded)
        return verdict._replace(
            excess=max(excess, longer),
            shortfall=max(verdict.shortfall, longer),
            what=verdict.what if excess > 1 else "which of their sets have crossed the transition",
        )

    def agreement(self, verdict: Verdict, single_phase: str | None, sure: bool) -> Agreement:
        """Return the chains as they stand, and tell their dynamics what the moves cost.

        `single_phase` names the theorems that cover the graph, if any do. `sure` says whether the
        chains are known to agree on everything in the end.
        """
        dynamics = self.dynamics
        dynamics.move_work = self.walkers.move_work / self.passes
        occupancy = (self._free * dynamics.chances[0])[inverse(dynamics.schedule.order)]
        return Agreement(
            dynamics=dynamics,
            near=self._near,
            diagnostics=replace(verdict.diagnostics, single_phase=single_phase),
            sure=sure,
            starts=self._starts,
            states=self.walkers.words(),
            occupancy=occupancy,
            expected=self._expected.T,
        )
