"""The rungs of a ladder of fugacities, from the target to one where Z is easily read off.

For neighbouring rungs whose log fugacities differ by d, with set size s,

    Z(upper) / Z(lower) = E_lower[exp(d s / 2)] / E_upper[exp(-d s / 2)],

and at the bottom Z = 1 / Pr(s = 0). These are identities, so the ladder adds no bias, and every
sample serves the ratio on both its sides. Rungs are spaced by the spread of s. Each is diagnosed
from far-apart starts, so a chain that is stuck anywhere on the way raises an error. Where that
takes replica exchange, its rungs are a stretch of this ladder, all measured in the same chains.

From a crystal, the way down crosses a transition, where sizes vary most and change most slowly. If
reflections take chains to the crystal's images, the ladder climbs instead, with steps d below 0. It
ends once many sets lie within the crystal. Z is then the weight of its subsets over their chance.

A free node is occupied with a known chance. So the set size, less the sum of those chances over
the free nodes, has mean zero. Regressing on that removes most of the variance. But where free nodes
are almost never vacant, the slope is fitted to next to nothing and can be huge, and vacancies that
no chain saw would be magnified by it. The margin allows for those, and the regression is dropped
where that costs more than it saves.

A product of ratios along a ladder is how Jerrum and Sinclair count matchings, in "Approximating the
permanent" (1989). Each ratio here is the geometric bridge of Meng and Wong, "Simulating ratios of
normalizing constants via a simple identity: a theoretical exploration" (1996).
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..chains.exchange import step_down
from ..chains.reflections import Reflections
from ..chains.words import chain_counts, chain_sums
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Agreement, Disagreement
from ..diagnosis.race import OverBudgetError, budgeted
from ..runtime import bits, rng
from ..runtime.bits import FULL, ZERO
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch

_FEWEST_CHAINS = 32  # that must have seen an event before its frequency has a variance
_UNSEEN = 3.0  # events that a run may well have missed
_BOTTOM_EMPTY = 0.3  # the share of empty sets at which the ladder ends
_LEAST_SPREAD = 1e-12  # the control variate's sum of squares, up to which no slope is fitted

# A ladder that climbs.
_NEAR = 0.1  # the share of a set that may lie off the crystal, for it to count as near
_WITHIN = 0.25  # the share of such sets that lie within the crystal, at which the ladder ends
_HIGHEST_CLIMB = 5.0  # in the log of the fugacity
_CLIMB_PASSES = 1 << 16  # the work that finding its rungs may take, in passes at the target


class Factors(NamedTuple):
    """What a rung averages: a factor for its ratio with each neighbour, and a control variate.

    *Up* is towards the target, and the *bottom* is the far end, even if the ladder climbs.
    """

    centre: float  # about the mean size, which is taken off to keep the factors in range
    up: float = 0.0  # the distance to the rung above, in the log of the fugacity
    down: float = math.inf  # the distance to the rung below; infinite at the bottom
    accept: Array | None = None  # at the top, a weight for each size, in place of the factor upward
    off: Array | None = None  # at the end of a climb, a full word for each node off the crystal

    def of(self, sizes: Array, expected: Array, strays: Array) -> Array:
        """Return the factor upward, the factor downward and the control variate, stacked.

        `expected` holds the `expected_sizes` of the snapshots that had these `sizes`. `strays` are
        their nodes off the crystal, which are all of them unless the ladder ends at one.
        """
        offset = (sizes - self.centre) / 2
        up = np.exp(self.up * offset) if self.accept is None else self.accept[sizes]
        down = np.exp(-self.down * offset) if self.down < math.inf else strays == 0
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


class Stretch:
    """The rungs of one kind of chain: just one, unless it exchanges replicas.

    `x` is the log of the factor on the fugacities at its top, where the chains of `found` agreed.
    """

    def __init__(self, x: float, found: Agreement) -> None:
        self.found = found
        self.sizes = found.sizes
        self.known = 0.0  # the log of the weight of the sets that the end of a ladder counts
        self.bottom = x + found.dynamics.rungs[-1]  # the log of the factor on the fugacities
        steps = (-np.diff(found.dynamics.rungs)).tolist()
        centres = [found.sizes.mean()]
        if steps:
            centres = chain_counts(found.states.T.copy()).reshape(-1, 64).mean(axis=1)
        self.factors = list(map(Factors, centres, [0.0, *steps], [*steps, math.inf]))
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
        top rung and no crystal, so the variance is infinite if more than that is needed.
        """
        if self.means:
            means = np.concatenate(self.means, 2)
            snapshots = 2 * self.found.diagnostics.sweeps
        elif len(self.factors) == 1 and self.factors[0].off is None:
            values = self.factors[0].of(self.sizes, self.found.expected, self.sizes)
            means = values.mean(axis=2)[None]
            snapshots = values.shape[2]
        else:
            return math.nan, math.inf
        terms, errors, more = zip(*(f.estimate(m, snapshots) for f, m in zip(self.factors, means)))
        error = np.sum(errors, axis=0)  # by chain, since the rungs of one are not independent
        return self.known + sum(terms), (error @ error / (len(error) - 2) + sum(more)) / 64


def _descent(chains: Diagnoser, top: Agreement, key: Word, watch: Watch) -> list[Stretch]:
    """Diagnose chains at ever lower fugacities from the `top`, until the empty set is common."""
    ladder = [Stretch(0.0, top)]

    def look(step: float) -> Stretch:
        """Diagnose chains at this `step` below the ladder so far."""
        x = ladder[-1].bottom - step
        return Stretch(x, chains.run(math.exp(x), rng.derive(key, len(ladder)), watch))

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


class _Higher(NamedTuple):
    """A rung of a climb, as `step_down` must see it."""

    stretch: Stretch

    @property
    def sizes(self) -> Array:
        """Return the set sizes with their sign changed, so that they fall along the ladder."""
        return -self.stretch.sizes


def _nearness(found: Agreement, off: Array) -> tuple[int, int]:
    """Return how many chains ended near the crystal, and how many of those within it.

    `off` has a full word for each node off the crystal.
    """
    strays = chain_counts(found.states[None, :, 0] & off)
    return int((strays <= _NEAR * found.sizes.mean()).sum()), int((strays == 0).sum())


def _climb(chains: Diagnoser, top: Agreement, key: Word, watch: Watch) -> list[Stretch] | None:
    """Diagnose chains at ever higher fugacities, until many sets lie within the heaviest start.

    Return None if no set is near that crystal, or if the end is too high. Raise `OverBudgetError`
    or `Disagreement` if chains are too slow on the way.
    """
    heaviest = chain_sums(top.starts.T.copy(), np.log1p(chains.fugacity)).argmax()
    off = np.where(bits.unpack(top.starts, 64)[:, heaviest], ZERO, FULL)
    budget = budgeted(_CLIMB_PASSES * top.dynamics.work)
    ladder = [Stretch(0.0, top)]

    def look(step: float) -> _Higher:
        """Diagnose chains at this `step` above the ladder so far."""
        x = ladder[-1].bottom + step
        own = rng.derive(key, -len(ladder))
        return _Higher(Stretch(x, chains.run(math.exp(x), own, watch, budget=budget)))

    while True:
        last = ladder[-1]
        near, within = _nearness(last.found, off)
        if not near or last.bottom > _HIGHEST_CLIMB:
            return None
        if within >= _WITHIN * near:
            break
        step, higher = step_down(-last.sizes, 0.0, look)
        last.adjust(0, down=-step)
        higher.stretch.adjust(0, up=-step)
        ladder.append(higher.stretch)
    dynamics = last.found.dynamics
    last.adjust(0, off=off[dynamics.schedule.order])
    last.known = math.fsum(np.log1p(dynamics.fugacity[off == ZERO]))
    return ladder


def place_rungs(chains: Diagnoser, key: Word, watch: Watch) -> list[Stretch]:
    """Diagnose chains at the target and along a ladder from there, and return its stretches."""
    top = chains.run(1.0, rng.derive(key, 0), watch, final=True)
    ladder = None
    if Reflections.name in top.dynamics.names:
        with suppress(OverBudgetError, Disagreement):
            ladder = _climb(chains, top, key, watch)
    return ladder or _descent(chains, top, key, watch)
