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
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Mixing, Watch
from .blindness import BlindSpot
from .diagnostics import FIRST_PASSES, Comparison, Disagreement, Verdict
from .uniqueness import Outlook

_BUDGET = 2.5e10
EXCHANGE_BUDGET = 2e11
_SWEEPS = 1 << 11, 1 << 17  # the least and the most that the budget is taken to allow
_PASSES = 1 << 11, 1 << 13  # the same, with other moves
_EXCHANGE_PASSES = 1 << 12, 1 << 20  # from when a ladder must show progress, and the most
_PROGRESS = 0.97  # the part of its stranded replicas that a doubling may leave
_UNTRIED_SWEEPS = 1 << 13  # on a large graph, other moves are tried if they may cost no more
_MOST_SHORTFALL = 32  # chains that look frozen may yet thaw
_FIRST_SHORTFALL = 8  # the first sweeps mostly show how far apart the starts were
_GUESSED_PASSES = 2 * FIRST_PASSES
_LASTING = 0.7  # the part of its stuck nodes that a doubling leaves, if they need a block
_NO_NODES = np.arange(0)


def _no_matter(work: float) -> None:
    pass


def _refuse(spot: BlindSpot) -> None:
    raise spot


class Policy(NamedTuple):
    """What the caller asks of the chains."""

    plain: bool = False  # sweeps only
    weigh: Callable[[float], None] = _no_matter  # hears of all work ahead, and may raise
    heed: Callable[[BlindSpot], None] = _refuse  # hears that a dense phase may have been missed


class OverBudgetError(Exception):
    pass


def budgeted(budget: float) -> Policy:
    """A policy that raises `OverBudgetError` before the chains do more work than this in all."""

    def weigh(work: float) -> None:
        nonlocal budget
        budget -= work
        if budget < 0:
            raise OverBudgetError

    return Policy(weigh=weigh)


class Aid(NamedTuple):
    """For stuck nodes: whether a block may suit them, and given the work spent, its entrant."""

    suits: Callable[[Array], bool]
    entrant: Callable[[Array, float], "Entrant | None"]


class Entrant:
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
        self._stuck = _NO_NODES
        self._suspense = False
        self.comparison: Comparison | None = None
        self.verdict: Verdict | None = None

    def extend(self, watch: Watch) -> tuple[Comparison, Verdict]:
        self.comparison = self.comparison or self._make()
        self.verdict = self.comparison.extend(watch)
        return self.comparison, self.verdict

    def successors(self, comparison: Comparison, verdict: Verdict) -> list["Entrant"]:
        """To be asked after each extension. There is one at most, in all."""
        before = self._stuck
        self._stuck = _NO_NODES
        self._suspense = False
        if self._aid is None or not len(verdict.stuck) or not self._aid.suits(verdict.stuck):
            return []
        self._stuck = verdict.stuck
        if len(np.intersect1d(before, self._stuck, True)) <= _LASTING * len(before):
            self._suspense = verdict.shortfall > _MOST_SHORTFALL  # until one more doubling tells
        elif entrant := self._aid.entrant(self._stuck, comparison.spent):
            self._aid = None
            return [entrant]
        return []

    @property
    def likely_work(self) -> float:
        """Still to do before these chains agree, or those of a successor."""
        if self.comparison is None or self.verdict is None:
            return self._guess
        if self._suspense:
            return self.comparison.spent * (1 + _GUESSED_PASSES / self.comparison.passes)
        first = self.comparison.passes == FIRST_PASSES and self.comparison.dynamics.is_plain
        most = _FIRST_SHORTFALL if first else _MOST_SHORTFALL
        return self.comparison.spent * (min(max(2, self.verdict.shortfall), most) - 1)

    @property
    def least_work(self) -> float:
        """In all, since a share falls no faster than 1 / time."""
        if self.comparison is None or self.verdict is None:
            return self._guess / 2
        return self.comparison.spent * max(2, self.verdict.excess)

    def may_win(self, outlook: Outlook, sweep_work: float) -> bool:
        """Sweeps get the benefit of the doubt. The other moves are many, and get less."""
        if outlook is Outlook.SURE or (
            outlook is Outlook.DISTANT and self.least_work <= EXCHANGE_BUDGET
        ):
            return True
        if self.comparison is None:
            return self._guess <= max(_BUDGET / 8, _UNTRIED_SWEEPS * sweep_work)
        spent = self.comparison.spent
        plain = self.comparison.dynamics.is_plain
        least, most = (n * spent / self.comparison.passes for n in (_SWEEPS if plain else _PASSES))
        needed = self.least_work if plain else spent + self.likely_work
        return needed <= min(most, max(least, _BUDGET))


class Exchanging(Entrant):
    """The last resort, which goes on while its replicas get down the ladder."""

    _stalled = False

    def extend(self, watch: Watch) -> tuple[Comparison, Verdict]:
        before = self.verdict
        comparison, verdict = super().extend(watch)
        if before is not None and comparison.passes >= _EXCHANGE_PASSES[0]:
            self._stalled = verdict.stranded > max(0.5, _PROGRESS * before.stranded)
        return comparison, verdict

    def may_win(self, outlook: Outlook, sweep_work: float) -> bool:
        if outlook is Outlook.SURE or self._stalled:
            return False
        if self.comparison is None:
            return self._guess <= EXCHANGE_BUDGET / 8
        most = _EXCHANGE_PASSES[1] * self.comparison.spent / self.comparison.passes
        return self.least_work <= min(most, EXCHANGE_BUDGET)


def race(
    entrants: list[Entrant],
    outlook_at: Callable[[int], Outlook],
    sweep_work: float,
    policy: Policy,
    review: Callable[[Comparison, Verdict], None],
    watch: Watch,
) -> tuple[Comparison, Verdict]:
    """The first chains to agree. Raises `Disagreement` when every entrant has retired.

    `review` is shown the winner, and may raise. It is also shown the very first run, which saves
    the race if that is enough to raise.
    """
    field = entrants
    closest = None
    while True:
        entrant = min(field, key=lambda entrant: entrant.likely_work)
        policy.weigh(entrant.likely_work)
        if closest is not None:
            watch.expect(min(rival.least_work for rival in field), "Agreement")
        comparison, verdict = entrant.extend(watch)
        if closest is None or verdict.excess <= 1:
            review(comparison, verdict)
        if verdict.excess <= 1:
            watch.mixing = watch.mixing and Mixing("", verdict.diagnostics)
            return comparison, verdict
        if closest is None or verdict.excess <= closest.excess:
            closest = verdict
        outlook = outlook_at(verdict.node)
        watch.mixing = Mixing(closest.progress(outlook is Outlook.SURE), closest.diagnostics)
        entrants = entrants + entrant.successors(comparison, verdict)
        field = [rival for rival in entrants if rival.may_win(outlook, sweep_work)]
        if not field:
            raise Disagreement(closest)
