"""Choosing the moves, by racing them through the diagnostics.

Each entrant is a choice of moves, with its own chains from the same far-apart starts. The one that
is predicted to reach agreement with the least further work runs next: for its first 128 passes, or
for as many again as it has made. The first to agree wins. So the pilot runs are the diagnosis, and
moves are not even built while plain sweeps look cheaper. All of this is in counted work.

On a claw-free component the paper proves that chains agree in the end, so only the time limit ends
the race there. Elsewhere an entrant retires when it cannot agree within a fixed budget.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..classes.claws import find_claws
from ..classes.lines import maximum_matchings
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Mixing, Watch
from ..structure.adjacency import Adjacency, components
from ..structure.cliques import edge_cover
from .blocks import Blocks
from .diagnostics import BYTES_A_NODE, FIRST_PASSES, Agreement, Comparison, Disagreement, Verdict
from .moves import Dynamics, Move
from .paths import Cliques, Paths, pass_work
from .products import one_thread
from .starts import far_apart_starts, with_start
from .sweeps import Sweeper, schedule

_BLOCK_GATES = 12, 64, 400  # for each node
_BUDGET = 2.5e10
_SWEEPS = 1 << 11, 1 << 17  # the least and the most that the budget is taken to allow
_PASSES = 1 << 11, 1 << 13  # the same, with other moves
_UNTRIED_SWEEPS = 1 << 13  # on a large graph, other moves are tried if they may cost no more
_MOST_SHORTFALL = 32  # chains that look frozen may yet thaw
_GUESSED_PASSES = 2 * FIRST_PASSES
_LEAST_GUESS = 2e7  # work that is not worth compiling other moves to save
_DENSE = 50.0  # the fugacity from which a maximum matching is one of the starts


def _no_matter(work: float) -> None:
    pass


class Policy(NamedTuple):
    """What the caller asks of the chains. `weigh` hears of all work ahead, and may raise."""

    plain: bool = False  # sweeps only
    weigh: Callable[[float], None] = _no_matter


class _Entrant:
    def __init__(self, make: Callable[[], Comparison], set_up: float, pass_work: float) -> None:
        self._make = make
        self._guess = set_up + _GUESSED_PASSES * pass_work
        self.comparison: Comparison | None = None
        self.verdict: Verdict | None = None

    def extend(self, watch: Watch) -> Verdict:
        self.comparison = self.comparison or self._make()
        self.verdict = self.comparison.extend(watch)
        return self.verdict

    @property
    def likely_work(self) -> float:
        """Still to do before the chains agree."""
        if self.comparison is None or self.verdict is None:
            return self._guess
        return self.comparison.spent * (min(max(2, self.verdict.shortfall), _MOST_SHORTFALL) - 1)

    @property
    def least_work(self) -> float:
        """In all, since a share falls no faster than 1 / time."""
        if self.comparison is None or self.verdict is None:
            return self._guess / 2
        return self.comparison.spent * max(2, self.verdict.excess)

    def is_hopeless(self, sweep_work: float) -> bool:
        """Sweeps get the benefit of the doubt. The other moves are many, and get less."""
        if self.comparison is None:
            return self._guess > max(_BUDGET / 8, _UNTRIED_SWEEPS * sweep_work)
        spent, plain = self.comparison.spent, not self.comparison.dynamics.moves
        least, most = (n * spent / self.comparison.passes for n in (_SWEEPS if plain else _PASSES))
        needed = self.least_work if plain else spent + self.likely_work
        return needed > min(most, max(least, _BUDGET))


class Diagnoser:
    """Finds moves with which chains agree, at any multiple of the given fugacities."""

    def __init__(
        self, graph: Adjacency, fugacity: Array, policy: Policy, key: Word, watch: Watch
    ) -> None:
        self.graph, self.fugacity, self.policy = graph, fugacity, policy
        self._key, self._watch, self._cover = key, watch, edge_cover(graph, watch)
        self.plan = schedule(graph, self._cover, watch)
        watch.reserve(self.plan.bytes(self.plan.block) + BYTES_A_NODE * graph.n, "The chains")
        self._starts = far_apart_starts(graph, self.plan.order, fugacity, key, watch)
        self._blocks: dict[int, Blocks] = {}
        with one_thread():  # for the plain entrant of every run
            self._sweeper = Sweeper(self.plan, 1, record=True)

    @cached_property
    def _claw_free(self) -> Array:
        """For each node, whether its component is."""
        label = components(self.graph).label.astype(np.int64)
        return (find_claws(self.graph, label, self._watch)[:, 0] < 0)[label]

    @cached_property
    def _dense_starts(self) -> Array:
        """Chains can all agree just below a maximum matching that is hard to find."""
        is_line, matched = maximum_matchings(self.graph, self._watch)
        return with_start(self._starts, is_line, matched)

    @cached_property
    def _cliques(self) -> Cliques:
        return Cliques(self.graph, self._cover, self.fugacity)

    def moves(self, gates: int, paths: bool, scale: float, key: Word) -> list[Move]:
        moves: list[Move] = []
        if gates:
            if gates not in self._blocks:
                own = rng.derive(self._key, gates)
                self._blocks[gates] = Blocks(self.graph, gates, own, self._watch)
            moves.append(self._blocks[gates])
        return moves + ([Paths(self._cliques, scale, key, self._watch)] if paths else [])

    def _entrants(self, scale: float, key: Word, sizes_only: bool) -> list[_Entrant]:
        fugacity = np.maximum(scale * self.fugacity, 1e-305)

        def make(gates: int, paths: bool) -> Comparison:
            own = rng.derive(key, gates, paths)
            moves = self.moves(gates, paths, scale, rng.derive(own, 0))
            starts = self._dense_starts if fugacity.max() >= _DENSE else self._starts
            dynamics = Dynamics(self.plan, fugacity, moves)
            return Comparison(
                dynamics, starts, rng.derive(own, 1), sizes_only, None if moves else self._sweeper
            )

        entrants = [_Entrant(partial(make, 0, False), 0.0, 0.0)]
        others = [(0, True), (_BLOCK_GATES[1], True), *((gates, False) for gates in _BLOCK_GATES)]
        for gates, paths in () if self.policy.plain else others:
            set_up, work = Blocks.predicted_work(self.graph, gates) if gates else (0.0, 0.0)
            work += self.plan.work(1) + paths * pass_work(self.graph.n, self._cover)
            if gates > _BLOCK_GATES[0]:
                work *= 2  # small blocks mostly win
            elif paths and len(self._cover.members) <= 2 * self.graph.n:
                work /= 2  # on a line graph, paths mostly agree at once
            set_up = _LEAST_GUESS + (0.0 if gates in self._blocks else set_up)
            entrants.append(_Entrant(partial(make, gates, paths), set_up, work))
        return entrants

    def run(self, scale: float, key: Word, watch: Watch, sizes_only: bool = False) -> Agreement:
        """Raises `Disagreement` when every entrant has retired."""
        field = self._entrants(scale, key, sizes_only)
        closest: Verdict | None = None
        while True:
            entrant = min(field, key=lambda entrant: entrant.likely_work)
            self.policy.weigh(entrant.likely_work)
            if closest is not None:
                watch.expect(min(rival.least_work for rival in field), "Agreement")
            verdict = entrant.extend(watch)
            if verdict.excess <= 1:
                assert entrant.comparison is not None
                watch.mixing = watch.mixing and Mixing("", verdict.diagnostics)
                return entrant.comparison.agreement(verdict)
            if closest is None or verdict.excess <= closest.excess:
                closest = verdict
            sure = bool(self._claw_free[verdict.node])
            watch.mixing = Mixing(closest.progress(sure), closest.diagnostics)
            if not sure:
                field = [rival for rival in field if not rival.is_hopeless(self.plan.work(1))]
            if not field:
                raise Disagreement(closest)
