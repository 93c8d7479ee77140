"""Whether chains from far-apart starts agree.

Sixty-four chains are compared over the second half of their run, which is doubled until they pass
the tests of `findings.py`. Under replica exchange, nearly every replica must also have been at the
bottom of the ladder.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..chains.moves import Dynamics, Walkers
from ..chains.sweeps import Sweeper
from ..chains.words import Tally, chain_counts, expected_sizes
from ..results import Diagnostics
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import inverse
from .findings import SNAPSHOTS, Findings, Window, compare, r_hat, with_invariants, with_likeness
from .invariants import Invariants
from .likeness import unlikeness
from .vicinities import QUARTERS, Vicinities

FIRST_PASSES = 2 * SNAPSHOTS
BYTES_A_NODE = 670  # for the tallies, a quarter of the snapshots, and their copies
_KEPT_EVERY = 4  # snapshots, of which the last is kept whole
_STRANDED = 0.05  # the replicas of a chain that may never have been at the bottom


class Verdict(NamedTuple):
    """How a run stands, after its chains were compared."""

    diagnostics: Diagnostics  # what the user is shown
    excess: float  # the worst share over its threshold, so 1 or less passes
    shortfall: float  # how many times longer the run is likely to have to be
    mean_excess: float  # over all the statistics, which shows progress sooner than the worst does
    what: str  # the statistic that is worst
    node: int  # where the chains differ most
    seen: str  # how they differ there
    stuck: Array  # the nodes at which they hardly move
    stranded: float = 0.0  # the replicas of a chain that have never been at the bottom, on average

    @property
    def sizes(self) -> Array:
        """Return the set sizes in the second half of the run, chains x time."""
        return self.diagnostics.traces[:, SNAPSHOTS:]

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


class Agreement(NamedTuple):
    """Chains that have agreed, as the samplers and the estimators take them over."""

    dynamics: Dynamics  # their moves and fugacities
    near: Vicinities | None  # None if only their sizes were compared
    invariants: Invariants | None  # None unless they were compared on those too
    diagnostics: Diagnostics  # what the user is shown
    sure: bool  # whether they are known to agree on everything in the end
    starts: Array  # where the chains began, a word for each node
    states: Array  # where the chains ended, a word for each node and rung
    occupancy: Array  # each node's chance of being in the set, roughly
    expected: Array  # `expected_sizes` at the times of `sizes`

    @property
    def sizes(self) -> Array:
        """Return the set sizes in the second half of the run, chains x time."""
        return self.diagnostics.traces[:, SNAPSHOTS:]


class Comparison:
    """Sixty-four chains from `starts`, which are run on and compared.

    Without `near`, just their sizes must roughly agree. With it, chains that make reflections need
    the `invariants` too. Plain sweeps may be lent a `sweeper`.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        starts: Array,
        key: Word,
        near: Vicinities | None,
        sweeper: Sweeper | None,
        invariants: Invariants | None = None,
    ) -> None:
        self.dynamics = dynamics
        self._near = near
        self._invariants = invariants
        self._key = key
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

    def _observe(self, watch: Watch) -> Window:
        """Run a new second half, and return what its snapshots show."""
        walkers = self.walkers
        n = len(self.dynamics.fugacity)
        if self.passes:
            sizes = [self._sizes[1::2]]  # the run so far becomes the first half
        else:
            first_half = walkers.record(SNAPSHOTS, 1, watch)
            sizes = [chain_counts(batch.occupied[:, 0]) for batch in first_half]
        expected = []
        kept = []
        sets = [np.empty((0, n), np.uint64)]
        seen = 0  # snapshots
        free = Tally(1, n)
        quarters = np.empty((n, QUARTERS, 8), np.uint64)
        spacing = self.passes // SNAPSHOTS
        for quarter in range(QUARTERS):
            occupied = Tally(1, n)
            for batch in walkers.record(SNAPSHOTS // QUARTERS, spacing, watch):
                sizes.append(chain_counts(batch.occupied[:, 0]))
                expected.append(expected_sizes(batch.free[:, 0], self.dynamics.chances[0]))
                free.add(batch.free)
                occupied.add(batch.occupied)
                first_kept = (_KEPT_EVERY - 1 - seen) % _KEPT_EVERY
                kept.append(batch.free[first_kept::_KEPT_EVERY, 0].copy())
                if self._invariants is not None:
                    sets.append(batch.occupied[first_kept::_KEPT_EVERY, 0].copy())
                seen += len(batch.free)
            quarters[:, quarter] = occupied.words[0]
        self._sizes = np.concatenate(sizes, axis=None).reshape(-1, 64)
        self._expected = np.concatenate(expected).reshape(-1, 64)
        return Window(free, np.concatenate(kept), np.concatenate(sets), quarters.view(np.uint8))

    def _allowing_for_images(self, findings: Findings, window: Window, watch: Watch) -> Findings:
        """Return the findings, with the further tests of chains that make reflections."""
        invariants = self._invariants
        if invariants is None or self._near is None:
            return findings
        findings = with_invariants(findings, window, invariants, watch)
        if findings.worst.excess > 1:  # which saves the run that the last test needs
            return findings
        key = rng.derive(self._key, 1, self.passes)
        return with_likeness(
            findings, *unlikeness(self.walkers, self._near, invariants, key, watch)
        )

    def extend(self, watch: Watch) -> Verdict:
        """Make the first passes, or as many again as so far, and compare the second half."""
        watch.bar.stage("Comparing chains", max(self.passes, FIRST_PASSES))
        window = self._observe(watch)
        traces = self._sizes.T.copy()
        counts = window.free.counts(0)
        self._free = counts.mean(axis=1) / SNAPSHOTS
        findings = compare(window, traces[:, SNAPSHOTS:], counts, self._near, watch)
        findings = self._allowing_for_images(findings, window, watch)
        tests = findings.tests

        share = float(max(1 / SNAPSHOTS, *(test.share for test in tests)))
        found = Diagnostics(self.passes, r_hat(share), 64 / share, traces, self.dynamics.names)
        plotted = findings.plotted
        if plotted is not None:
            found = replace(found, statistic=plotted.name, statistic_traces=plotted.series)
        worst = findings.worst
        order = self.dynamics.schedule.order
        verdict = Verdict(
            diagnostics=found,
            excess=worst.excess,
            shortfall=max(test.shortfall for test in tests),
            mean_excess=findings.mean_excess,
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
            invariants=self._invariants,
            diagnostics=replace(verdict.diagnostics, single_phase=single_phase),
            sure=sure,
            starts=self._starts,
            states=self.walkers.words(),
            occupancy=occupancy,
            expected=self._expected.T,
        )
