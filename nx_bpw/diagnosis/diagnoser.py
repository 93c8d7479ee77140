"""A graph's starts and moves, made once, and raced at any multiple of its fugacities."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..chains.blocks import Blocks
from ..chains.exchange import step_down
from ..chains.moves import ONE_RUNG, Dynamics, Move, handover_work, scaled_by
from ..chains.paths import Cliques, Paths, pass_work
from ..chains.products import one_thread
from ..chains.schedule import schedule_for
from ..chains.sweeps import Sweeper
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from ..structure.lines import Structure, cover_of, explicit, is_light, parts_of
from .blindness import find_blind_spot
from .diagnostics import BYTES_A_NODE, Agreement, Comparison, Verdict
from .race import EXCHANGE_BUDGET, Aid, Entrant, Exchanging, Policy, race
from .scouts import send_scouts
from .starts import DENSE, far_apart_starts, with_heaviest, with_scouts
from .uniqueness import Uniqueness
from .vicinities import Vicinities, vicinities

_BLOCK_GATES = 12, 64, 400  # for each node
_LEAST_GUESS = 2e7  # work that is not worth compiling other moves to save
_GUESSED_RUNGS = 32  # about ten, which need more passes than other moves do
_EASY_SWEEPS = 1 << 11  # for each rung above it, within which the bottom one agrees
_LEAST_LADDER_PASSES = 1 << 11  # that the budget must allow
_LARGEST_PLACE = 4000  # nodes
_PLACE_GATES, _SPENT_A_GATE = (2e5, 2e6), 400  # for all places; more as more has been spent on them
_MOST_AIDS = 3  # times that the places may grow


class _Task(NamedTuple):
    scale: float
    key: Word
    sizes_only: bool


class _Recipe(NamedTuple):
    """The moves besides sweeps."""

    gates: int = 0  # for each node, in blocks all over the graph
    paths: bool = False
    exchange: bool = False
    places: Blocks | None = None  # where chains were stuck
    aids: int = 0


class Diagnoser:
    def __init__(
        self, graph: Structure, fugacity: Array, policy: Policy, key: Word, watch: Watch
    ) -> None:
        self.graph = graph
        self.fugacity = fugacity
        self.policy = policy
        self._key = key
        self._watch = watch
        self._cover = cover_of(graph, watch)
        self.schedule = schedule_for(graph, self._cover, watch)
        watch.reserve(
            self.schedule.bytes(self.schedule.convoy) + BYTES_A_NODE * graph.n, "The chains"
        )
        self.starts = far_apart_starts(graph, self.schedule.order, fugacity, key, watch)
        self._theory = Uniqueness(graph, self._cover, watch)
        self._scouted = False
        self._is_line = np.zeros(graph.n, bool)  # as far as is known
        self._unproved = np.ones(graph.n, bool)  # where no theorem covers the latest run
        self._is_blind = False  # whether the policy has heard of a blind spot
        self._heaviest_at: tuple[bool, int] | None = None
        self._blocks: dict[int, Blocks] = {}
        self._aided: list[_Recipe] = []  # those of this race, and the winner of the last
        with one_thread():  # for the plain entrant of every run
            self._sweeper = Sweeper(self.schedule, 1, record=True)

    def _add_starts(self, scale: float, unproved: Array) -> None:
        """Chains can all agree just below a heaviest set, or beside a phase, that they miss."""
        fugacity = scaled_by(scale, self.fugacity)
        dense = bool(fugacity.max() >= DENSE)
        uneven = bool(fugacity.min() < fugacity.max())
        at = dense, round(math.log(scale)) * uneven
        if (dense or unproved.any()) and at != self._heaviest_at:
            self.starts, is_line = with_heaviest(self.graph, self.starts, fugacity, self._watch)
            self._heaviest_at, self._is_line = at, self._is_line | is_line
        unproved = unproved & ~self._is_line
        if unproved.any() and not self._scouted:
            graph = self.graph.induced(np.flatnonzero(unproved))
            key = rng.derive(self._key, 1)
            found = send_scouts(explicit(graph, self._watch), fugacity[unproved], key, self._watch)
            self.starts = with_scouts(self.starts, unproved, found)
            self._scouted = True

    @cached_property
    def _near(self) -> Vicinities:
        return vicinities(self.graph, self.schedule.order, self._watch)

    @cached_property
    def _cliques(self) -> Cliques:
        return Cliques(self.graph, self._cover, self.fugacity)

    def moves(self, gates: int, paths: bool, scale: float, key: Word) -> list[Move]:
        moves: list[Move] = []
        if gates:
            if gates not in self._blocks:
                own = rng.derive(self._key, gates)
                self._blocks[gates] = Blocks(
                    explicit(self.graph, self._watch), gates, own, self._watch
                )
            moves.append(self._blocks[gates])
        return moves + ([Paths(self._cliques, scale, key, self._watch)] if paths else [])

    def _rungs(self, scale: float, key: Word) -> Array:
        """A ladder down to where plain sweeps agree soon, or as far as the budget allows."""
        with one_thread():
            sweeper = Sweeper(self.schedule, 1, record=True)
        rungs = [0.0]

        def look(step: float) -> Verdict:
            dynamics = Dynamics(
                self.schedule, scaled_by(scale * math.exp(rungs[-1] - step), self.fugacity)
            )
            own = rng.derive(key, len(rungs))
            trial = Comparison(dynamics, self.starts, own, self._near, sweeper)
            verdict = trial.extend(self._watch)
            patience = _EASY_SWEEPS * len(rungs) * (step > 0)
            while verdict.excess > 1 and trial.passes * max(2, verdict.shortfall / 8) <= patience:
                verdict = trial.extend(self._watch)
            return verdict

        step = 0.0
        lowest = look(0.0)
        while len(rungs) == 1 or (
            lowest.excess > 1
            and _LEAST_LADDER_PASSES * self.schedule.work(len(rungs)) < EXCHANGE_BUDGET
        ):
            step, lowest = step_down(lowest.sizes, step, look)
            rungs.append(rungs[-1] - step)
        self._watch.reserve(2 * self.schedule.bytes(len(rungs)), "Replica exchange")
        return np.array(rungs)

    def _comparison(self, task: _Task, recipe: _Recipe) -> Comparison:
        kind = recipe.paths + 2 * recipe.exchange + 4 * recipe.aids
        own = rng.derive(task.key, recipe.gates, kind)
        moves = self.moves(recipe.gates, recipe.paths, task.scale, rng.derive(own, 0))
        moves += [recipe.places] if recipe.places else []
        rungs = self._rungs(task.scale, rng.derive(own, 2)) if recipe.exchange else ONE_RUNG
        dynamics = Dynamics(self.schedule, scaled_by(task.scale, self.fugacity), moves, rungs)
        sweeper = self._sweeper if dynamics.is_plain else None
        near = None if task.sizes_only else self._near
        return Comparison(dynamics, self.starts, rng.derive(own, 1), near, sweeper)

    def _entrant(self, task: _Task, recipe: _Recipe) -> Entrant:
        gates = recipe.gates
        make = partial(self._comparison, task, recipe)
        may_aid = not self.policy.plain and recipe.aids < _MOST_AIDS and is_light(self.graph)
        aid = Aid(self._confined, partial(self._aid, task, recipe)) if may_aid else None
        if recipe == _Recipe():
            return Entrant(make, 0.0, 0.0, aid)
        set_up, work = Blocks.predicted_work(self.graph.n, gates) if gates else (0.0, 0.0)
        work += self.schedule.work(1) + recipe.paths * pass_work(self.graph.n, self._cover)
        if recipe.places:
            work += recipe.places.readers[0].work + handover_work(self.graph.n)
        elif gates > _BLOCK_GATES[0]:
            work *= 2  # small blocks mostly win
        elif recipe.paths and len(self._cover.members) <= 2 * self.graph.n:
            work /= 2  # on a line graph, paths mostly agree at once
        return Entrant(make, _LEAST_GUESS + (0.0 if gates in self._blocks else set_up), work, aid)

    def _confined(self, stuck: Array) -> bool:
        largest = parts_of(self.graph.induced(stuck)).sizes.max()
        return bool(largest <= min(self.graph.n / 2, _LARGEST_PLACE))

    def _aid(self, task: _Task, recipe: _Recipe, stuck: Array, spent: float) -> Entrant | None:
        """The same moves, and a block on each stuck place."""
        if recipe.places:
            stuck = np.union1d(stuck, recipe.places.packings[0].nodes)
        gates = min(max(_PLACE_GATES[0], spent / _SPENT_A_GATE), _PLACE_GATES[1])
        places = Blocks.holding(explicit(self.graph, self._watch), stuck, gates, self._watch)
        if places is None:
            return None
        self._aided.append(recipe._replace(places=places, aids=recipe.aids + 1))
        return self._entrant(task, self._aided[-1])

    def _entrants(self, task: _Task, exchange: bool) -> list[Entrant]:
        if self.policy.plain:
            return [self._entrant(task, _Recipe())]
        recipes = [_Recipe(), _Recipe(paths=True), *self._aided]
        if is_light(self.graph):
            recipes += [_Recipe(_BLOCK_GATES[1], True), *map(_Recipe, _BLOCK_GATES)]
        entrants = [self._entrant(task, recipe) for recipe in recipes]
        if exchange:
            make = partial(self._comparison, task, _Recipe(exchange=True))
            entrants.append(Exchanging(make, _LEAST_GUESS, self.schedule.work(_GUESSED_RUNGS)))
        return entrants

    def check_blind_spots(self, seen: Agreement, watch: Watch) -> None:
        """Tell the policy, once, if a phase that the latest run could well miss would matter."""
        if self._is_blind or not self._unproved.any():
            return
        # On a claw-free component, paths lead from any set to any other without a bottleneck.
        suspects = self._unproved & ~self._theory.claw_free
        if not suspects.any():
            return
        graph = explicit(self.graph, watch)
        spot = find_blind_spot(graph, suspects, seen, rng.derive(self._key, 2), watch)
        if spot is not None:
            self._is_blind = True
            self.policy.heed(spot)

    def run(
        self, scale: float, key: Word, watch: Watch, sizes_only: bool = False, final: bool = False
    ) -> Agreement:
        """Raises `Disagreement` if no moves make the chains agree.

        A run that is `final` is checked for blind spots. Those that only lead up to it need not be,
        since a dense set weighs less at lower fugacities.
        """
        fugacity = scaled_by(scale, self.fugacity)
        theorem, unproved = self._theory.prove(fugacity)
        self._unproved = unproved
        self._add_starts(scale, unproved & (not sizes_only))
        # On claw-free graphs, paths and blocks beat replica exchange at any fugacities.
        exchange = theorem is None and not self._theory.claw_free[unproved].all()

        def review(comparison: Comparison, verdict: Verdict) -> None:
            if final and theorem is None:
                self.check_blind_spots(comparison.agreement(verdict, None, False), watch)

        comparison, verdict = race(
            self._entrants(_Task(scale, key, sizes_only), exchange),
            partial(self._theory.outlook, fugacity),
            self.schedule.work(1),
            self.policy,
            review,
            watch,
        )
        self._aided = [each for each in self._aided if each.places in comparison.dynamics.moves]
        sure = theorem is not None or self._theory.will_mix(fugacity)[unproved].all()
        return comparison.agreement(verdict, theorem, bool(sure))
