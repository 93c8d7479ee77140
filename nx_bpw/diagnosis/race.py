"""Choosing the moves, by racing them through the diagnostics.

Each entrant is a choice of moves, with its own chains from the same far-apart starts. The one that
is predicted to reach agreement with the least further work runs next: for its first 128 passes, or
for as many again as it has made. The first to agree wins. So the pilot runs are the diagnosis, and
moves are not even built while plain sweeps look cheaper. All of this is in counted work.

An entrant that stays stuck at the same nodes brings in another, with its moves and a block there.

On a claw-free component the paper proves that chains agree in the end, so only the time limit ends
the race there. Elsewhere, and at fugacities so large that the end may never come, an entrant
retires when it cannot agree within a fixed budget.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Mixing, Watch
from .blindness import BlindSpot
from .diagnostics import FIRST_PASSES, Comparison, Disagreement, Verdict
from .uniqueness import Outlook

# When an entrant retires.
_BUDGET = 2.5e10  # work, for each entrant
EXCHANGE_BUDGET = 2e11  # work, for replica exchange, and for any moves on a claw-free component
_SWEEPS = 1 << 11, 1 << 17  # the least and the most plain sweeps that the budget is taken to allow
_PASSES = 1 << 11, 1 << 13  # the least and the most passes with other moves
_UNTRIED_SHARE = 1 / 8  # of its budget, up to which an entrant's guessed work gets it a try
_UNTRIED_SWEEPS = 1 << 13  # on a large graph, other moves are tried if they may cost no more

# When a ladder of replicas retires.
_MOST_EXCHANGE_PASSES = 1 << 20
_GRACE_PASSES = 1 << 12  # from when it must show progress
_PROGRESS = 0.97  # the part of its stranded replicas that a doubling may leave
_FEW_STRANDED = 0.5  # replicas in a chain, up to which it need show none

# Predictions of the work to agreement.
_MOST_SHORTFALL = 32  # that is believed, since chains that look frozen may yet thaw
_FIRST_SHORTFALL = 8  # after the first sweeps, which mostly show how far apart the starts were
_GUESSED_PASSES = 2 * FIRST_PASSES  # of an entrant that has not run
_GAIN = 0.9  # the part of its mean excess that a doubling with reflections leaves, if it gains
_STALL_FACTOR = 4  # on the work that reflections have left, for each doubling without a gain

_LASTING = 0.7  # the part of its stuck nodes that a doubling leaves, if they need a block
_NO_NODES = np.arange(0)


def _no_matter(work: float) -> None:
    """Allow any amount of work."""


def _refuse(spot: BlindSpot) -> None:
    """Raise the blind spot, so that the chains give no answer."""
    raise spot


class Policy(NamedTuple):
    """What the caller asks of the chains."""

    plain: bool = False  # sweeps only
    weigh: Callable[[float], None] = _no_matter  # hears of all work ahead, and may raise
    heed: Callable[[BlindSpot], None] = _refuse  # hears that a dense phase may have been missed


class OverBudgetError(Exception):
    """Chains were about to do more work than a `budgeted` policy allows."""


def budgeted(budget: float) -> Policy:
    """Return a policy that raises `OverBudgetError` before the chains pass this work in all."""

    def weigh(work: float) -> None:
        """Take the work ahead off the budget, and raise if it does not fit."""
        nonlocal budget
        budget -= work
        if budget < 0:
            raise OverBudgetError

    return Policy(weigh=weigh)


class Aid(NamedTuple):
    """The way to a block on the nodes at which an entrant is stuck."""

    suits: Callable[[Array], bool]  # whether a block may suit these nodes
    entrant: Callable[[Array, float], "Entrant | None"]  # for these nodes and the work spent


def _fits(work: float, comparison: Comparison, allowed: tuple[int, int]) -> bool:
    """Return whether this `work` is within a budget that buys an `allowed` range of passes."""
    least, most = (passes * comparison.spent / comparison.passes for passes in allowed)
    return work <= min(most, max(least, _BUDGET))


class Entrant:
    """One choice of moves in a race, whose chains `make` builds when it first runs.

    Until then, its work is guessed from that of the `set_up` and that of a pass.
    """

    def __init__(
        self,
        make: Callable[[], Comparison],
        set_up: float,
        pass_work: float,
        aid: Aid | None = None,
    ) -> None:
        self._make = make
        self._aid = aid
        self._guess = set_up + _GUESSED_PASSES * pass_work
        self._stuck = _NO_NODES  # in the last run, if a block may suit them
        self._may_need_aid = False  # whether it looks frozen, and the next doubling will tell
        self.comparison: Comparison | None = None
        self.verdict: Verdict | None = None

    def can_start(self) -> bool:
        """Return whether the graph allows these moves. Ask only once it is this entrant's turn."""
        return True

    def extend(self, watch: Watch) -> tuple[Comparison, Verdict]:
        """Make the first passes, or as many again. Return the chains, and the verdict on them."""
        if self.comparison is None:
            self.comparison = self._make()
        self.verdict = self.comparison.extend(watch)
        return self.comparison, self.verdict

    def successors(self, comparison: Comparison, verdict: Verdict) -> list["Entrant"]:
        """Return a new entrant with a block on the stuck nodes, if they stay stuck, or else none.

        Ask after each extension. An entrant has at most one successor in all.
        """
        before = self._stuck
        self._stuck = _NO_NODES
        self._may_need_aid = False
        if self._aid is None or not len(verdict.stuck) or not self._aid.suits(verdict.stuck):
            return []
        self._stuck = verdict.stuck
        still_stuck = np.intersect1d(before, self._stuck, assume_unique=True)
        if len(still_stuck) <= _LASTING * len(before):
            self._may_need_aid = verdict.shortfall > _MOST_SHORTFALL
            return []
        entrant = self._aid.entrant(self._stuck, comparison.spent)
        if entrant is None:
            return []
        self._aid = None
        return [entrant]

    @property
    def likely_work(self) -> float:
        """Return the work that is left before these chains agree, or those of a successor."""
        if self.comparison is None or self.verdict is None:
            return self._guess
        if self._may_need_aid:  # one more doubling, and then the passes of a successor
            return self.comparison.spent * (1 + _GUESSED_PASSES / self.comparison.passes)
        first = self.comparison.passes == FIRST_PASSES and self.comparison.dynamics.is_plain
        most = _FIRST_SHORTFALL if first else _MOST_SHORTFALL
        return self.comparison.spent * (min(max(2, self.verdict.shortfall), most) - 1)

    @property
    def least_work(self) -> float:
        """Return the least total work for these chains to agree, if shares fall like 1 / time."""
        if self.comparison is None or self.verdict is None:
            return self._guess / 2
        return self.comparison.spent * max(2, self.verdict.excess)

    def may_win(self, outlook: Outlook, sweep_work: float) -> bool:
        """Return whether this entrant could still agree within its budget.

        Plain sweeps get the benefit of the doubt. The other moves are many, and get less.
        """
        if outlook is Outlook.SURE:
            return True
        if outlook is Outlook.DISTANT and self.least_work <= EXCHANGE_BUDGET:
            return True
        if self.comparison is None:
            return self._guess <= max(_UNTRIED_SHARE * _BUDGET, _UNTRIED_SWEEPS * sweep_work)
        if self.comparison.dynamics.is_plain:
            return _fits(self.least_work, self.comparison, _SWEEPS)
        return _fits(self.comparison.spent + self.likely_work, self.comparison, _PASSES)


class Reflecting(Entrant):
    """Reflections, which enter if `exist` finds any.

    Their chains get rid of domain walls one by one, and look frozen until the last has gone. So
    while they come nearer to agreement on the whole, they are expected to need one more doubling.
    """

    def __init__(
        self,
        make: Callable[[], Comparison],
        set_up: float,
        pass_work: float,
        aid: Aid | None,
        exist: Callable[[], bool],
    ) -> None:
        super().__init__(make, set_up, pass_work, aid)
        self._exist = exist
        self._stalls = 0  # the doublings since the last that made progress

    def can_start(self) -> bool:
        """Return whether the graph has reflections, which takes a search the first time."""
        return self._exist()

    def extend(self, watch: Watch) -> tuple[Comparison, Verdict]:
        """Extend the run as any entrant does, and note whether that made progress."""
        before = self.verdict
        comparison, verdict = super().extend(watch)
        is_gain = before is None or verdict.mean_excess < _GAIN * before.mean_excess
        self._stalls = 0 if is_gain else self._stalls + 1
        return comparison, verdict

    @property
    def likely_work(self) -> float:
        """Return the work that is left before these chains agree, or those of a successor."""
        if self.comparison is None:
            return super().likely_work
        return min(super().likely_work, self.comparison.spent * _STALL_FACTOR**self._stalls)

    def may_win(self, outlook: Outlook, sweep_work: float) -> bool:
        """Return whether these chains could agree within a budget, which progress enlarges."""
        if self.comparison is None or outlook is not Outlook.UNKNOWN:
            return super().may_win(outlook, sweep_work)
        if self._stalls <= 1 and self.comparison.spent + self.likely_work <= EXCHANGE_BUDGET:
            return self.comparison.passes < _SWEEPS[1]
        return _fits(self.least_work, self.comparison, _SWEEPS)


class Exchanging(Entrant):
    """Replica exchange, the last resort. It goes on while its replicas get down the ladder.

    Its ladder is built at one go, and is longer on a larger graph. So its first turn waits until
    rivals need `delay` times its guess. That does not decide whether it gets one.
    """

    def __init__(
        self, make: Callable[[], Comparison], set_up: float, pass_work: float, delay: float
    ) -> None:
        super().__init__(make, set_up, pass_work)
        self._delay = delay
        self._stalled = False  # whether the last doubling left too many replicas stranded

    @property
    def likely_work(self) -> float:
        """Return the work that is left before these chains agree."""
        return self._delay * self._guess if self.comparison is None else super().likely_work

    def extend(self, watch: Watch) -> tuple[Comparison, Verdict]:
        """Extend the run as any entrant does, and note whether the ladder has stalled."""
        before = self.verdict
        comparison, verdict = super().extend(watch)
        if before is not None and comparison.passes >= _GRACE_PASSES:
            self._stalled = verdict.stranded > max(_FEW_STRANDED, _PROGRESS * before.stranded)
        return comparison, verdict

    def may_win(self, outlook: Outlook, sweep_work: float) -> bool:
        """Return whether the ladder is needed, makes progress, and could agree within budget."""
        if outlook is Outlook.SURE or self._stalled:
            return False
        if self.comparison is None:
            return self._guess <= _UNTRIED_SHARE * EXCHANGE_BUDGET
        most = _MOST_EXCHANGE_PASSES * self.comparison.spent / self.comparison.passes
        return self.least_work <= min(most, EXCHANGE_BUDGET)


def race(
    entrants: list[Entrant],
    outlook_at: Callable[[int], Outlook],
    sweep_work: float,
    policy: Policy,
    review: Callable[[Comparison, Verdict], None],
    watch: Watch,
) -> tuple[Comparison, Verdict]:
    """Return the first chains to agree, with their verdict, or raise `Disagreement` if all retire.

    `outlook_at` tells what theory promises at a node, and `sweep_work` is that of a plain sweep.
    `review` is shown the winner, and may raise. It is also shown the very first run, which saves
    the race if that is enough to raise.
    """
    field = entrants  # those that have not retired
    closest = None  # the verdict that came nearest to passing
    while field:
        entrant = min(field, key=lambda entrant: entrant.likely_work)
        if not entrant.can_start():
            entrants = [rival for rival in entrants if rival is not entrant]
            field = [rival for rival in field if rival is not entrant]
            continue
        policy.weigh(entrant.likely_work)
        if closest is not None:
            watch.expect(min(rival.least_work for rival in field), "Agreement")
        comparison, verdict = entrant.extend(watch)
        if closest is None or verdict.excess <= 1:
            review(comparison, verdict)
        if verdict.excess <= 1:
            if watch.mixing is not None:  # a later refusal must not say that they disagree
                watch.mixing = Mixing("", verdict.diagnostics)
            return comparison, verdict
        if closest is None or verdict.excess <= closest.excess:
            closest = verdict
        outlook = outlook_at(verdict.node)
        watch.mixing = Mixing(closest.progress(outlook is Outlook.SURE), closest.diagnostics)
        entrants = entrants + entrant.successors(comparison, verdict)
        field = [rival for rival in entrants if rival.may_win(outlook, sweep_work)]
    raise Disagreement(cast(Verdict, closest))
