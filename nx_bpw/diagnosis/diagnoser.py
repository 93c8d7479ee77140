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
from .mirrors import Mirrors
from .race import EXCHANGE_BUDGET, Aid, Entrant, Exchanging, Policy, Reflecting, race
from .scouts import send_scouts
from .starts import DENSE, far_apart_starts, with_heaviest, with_scouts
from .uniqueness import Uniqueness
from .vicinities import Vicinities, vicinities

# Blocks all over the graph.
_BLOCK_GATES = 12, 64, 400  # for each node, in small, medium and large blocks

# Guesses at an entrant that has not run yet.
_LEAST_GUESS = 2e7  # work that is not worth compiling other moves to save
_LARGER_BLOCKS_FACTOR = 2  # on the work of any but small blocks, since those mostly win
_LINE_PATHS_FACTOR = 0.5  # on the work of paths on a line graph, where they mostly agree at once
_LINE_REFLECTIONS_FACTOR = 64  # on that of reflections there, since matchings form no domains
_GUESSED_RUNGS = 32  # about ten, which need more passes than other moves do
_GUESSED_NODES = 1000  # that have so many rungs. Their number grows like the root of this

# The ladder of replica exchange.
_EASY_SWEEPS = 1 << 11  # for each rung above it, within which the bottom one agrees
_SHORTFALL_DISCOUNT = 8  # by which a rung's predicted need for sweeps may be too high
_LEAST_LADDER_PASSES = 1 << 11  # that the budget must allow

# Blocks on the places where chains are stuck.
_LARGEST_PLACE = 4000  # nodes
_LEAST_PLACE_GATES = 2e5  # for all places
_MOST_PLACE_GATES = 2e6  # for all places
_SPENT_A_GATE = 400  # the work of the stuck chains that pays for a gate, between those two
_MOST_AIDS = 3  # times that the places may grow


class _Task(NamedTuple):
    """What all the entrants of one race have in common."""

    scale: float  # the factor on the fugacities
    key: Word  # from which each entrant derives its own
    sizes_only: bool  # whether just the set sizes must agree, and only roughly


class _Recipe(NamedTuple):
    """The moves besides sweeps."""

    gates: int = 0  # for each node, in blocks all over the graph
    paths: bool = False  # whether there are moves along alternating paths
    reflections: bool = False  # whether clusters are exchanged with their images
    exchange: bool = False  # whether each chain is a ladder of replicas
    places: Blocks | None = None  # where chains were stuck
    aids: int = 0  # how many times those have been added or have grown


class Diagnoser:
    """Finds moves under which chains agree on one graph, at any multiple of its fugacities."""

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
        self._mirrors = Mirrors(graph, fugacity, self.schedule, rng.derive(key, 3), watch)
        self._scouted = False  # whether the starts have the scouts' sets
        self._is_line = np.zeros(graph.n, bool)  # the nodes of known line graphs
        self._unproved = np.ones(graph.n, bool)  # where no theorem covers the latest run
        self._is_blind = False  # whether the policy has heard of a blind spot
        self._heaviest_at: tuple[bool, int] | None = None  # where a heaviest set was last sought
        self._blocks: dict[int, Blocks] = {}  # by their gates for each node
        self._aided: list[_Recipe] = []  # those of this race, and the winner of the last
        with one_thread():  # for the plain entrant of every run
            self._sweeper = Sweeper(self.schedule, 1, record=True)

    def _add_starts(self, scale: float, unproved: Array) -> None:
        """Add a heaviest set and the scouts' sets to the starts, where those may matter.

        Chains can all agree just below a heaviest set, or beside a phase, that they miss.
        `unproved` flags the nodes where no theorem rules that out.
        """
        fugacity = scaled_by(scale, self.fugacity)
        dense = bool(fugacity.max() >= DENSE)
        # Which set is heaviest depends on the scale only if the fugacities differ.
        uneven = fugacity.min() < fugacity.max()
        at = dense, (round(math.log(scale)) if uneven else 0)
        if (dense or unproved.any()) and at != self._heaviest_at:
            self.starts, is_line = with_heaviest(self.graph, self.starts, fugacity, self._watch)
            self._heaviest_at = at
            self._is_line = self._is_line | is_line
        unproved = unproved & ~self._is_line
        if unproved.any() and not self._scouted:
            graph = self.graph.induced(np.flatnonzero(unproved))
            key = rng.derive(self._key, 1)
            found = send_scouts(explicit(graph, self._watch), fugacity[unproved], key, self._watch)
            self.starts = with_scouts(self.starts, unproved, found)
            self._scouted = True

    @cached_property
    def _near(self) -> Vicinities:
        """Return the vicinities of the graph, whose occupied nodes are compared."""
        return vicinities(self.graph, self.schedule.order, self._watch)

    @cached_property
    def _cliques(self) -> Cliques:
        """Return the cliques of the cover, as moves along paths need them."""
        return Cliques(self.graph, self._cover, self.fugacity)

    def moves(self, gates: int, paths: bool, scale: float, key: Word) -> list[Move]:
        """Return blocks of so many `gates` a node, unless that is 0, and then paths if wanted.

        Paths are tuned for `scale` times the fugacities, with random numbers from `key`.
        """
        moves: list[Move] = []
        if gates:
            if gates not in self._blocks:
                graph = explicit(self.graph, self._watch)
                own = rng.derive(self._key, gates)
                self._blocks[gates] = Blocks(graph, gates, own, self._watch)
            moves.append(self._blocks[gates])
        if paths:
            moves.append(Paths(self._cliques, scale, key, self._watch))
        return moves

    def _rungs(self, scale: float, key: Word) -> Array:
        """Return a ladder down to where plain sweeps agree soon, or as far as the budget allows.

        A rung is the logarithm of a factor on the fugacities, and the first is 0.
        """
        with one_thread():
            sweeper = Sweeper(self.schedule, 1, record=True)
        rungs = [0.0]

        def look(step: float) -> Verdict:
            """Run plain sweeps a `step` below the last rung, for as long as they may soon agree."""
            fugacity = scaled_by(scale * math.exp(rungs[-1] - step), self.fugacity)
            dynamics = Dynamics(self.schedule, fugacity)
            own = rng.derive(key, len(rungs))
            trial = Comparison(dynamics, self.starts, own, self._near, sweeper)
            verdict = trial.extend(self._watch)
            patience = _EASY_SWEEPS * len(rungs) if step > 0 else 0  # the top rung need not agree
            while verdict.excess > 1:
                needed = trial.passes * max(2, verdict.shortfall / _SHORTFALL_DISCOUNT)
                if needed > patience:
                    break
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
        """Build the moves of a recipe, and return chains that make them from the starts."""
        # A label for the recipe's stream.
        kind = recipe.paths + 2 * recipe.exchange + 4 * recipe.aids + 16 * recipe.reflections
        own = rng.derive(task.key, recipe.gates, kind)
        moves = self.moves(recipe.gates, recipe.paths, task.scale, rng.derive(own, 0))
        if recipe.places:
            moves.append(recipe.places)
        invariants = None
        if recipe.reflections:
            moves += self._mirrors.moves
            invariants = self._mirrors.invariants
        rungs = self._rungs(task.scale, rng.derive(own, 2)) if recipe.exchange else ONE_RUNG
        dynamics = Dynamics(self.schedule, scaled_by(task.scale, self.fugacity), moves, rungs)
        sweeper = self._sweeper if dynamics.is_plain else None
        key = rng.derive(own, 1)
        if task.sizes_only:
            return Comparison(dynamics, self.starts, key, None, sweeper)
        return Comparison(dynamics, self.starts, key, self._near, sweeper, invariants)

    def _entrant(self, task: _Task, recipe: _Recipe) -> Entrant:
        """Return an entrant for a recipe, whose moves are built only when it first runs."""
        make = partial(self._comparison, task, recipe)
        aid = None
        if not self.policy.plain and recipe.aids < _MOST_AIDS and is_light(self.graph):
            aid = Aid(self._confined, partial(self._aid, task, recipe))
        if recipe == _Recipe():
            return Entrant(make, 0.0, 0.0, aid)  # so plain sweeps go first
        set_up, pass_guess = self._guessed_work(recipe)
        if recipe.reflections:
            return Reflecting(make, _LEAST_GUESS + set_up, pass_guess, aid, self._mirrors.exist)
        return Entrant(make, _LEAST_GUESS + set_up, pass_guess, aid)

    def _guessed_work(self, recipe: _Recipe) -> tuple[float, float]:
        """Return the work of building a recipe's moves, and that of a pass, weighted by promise."""
        n = self.graph.n
        set_up = 0.0
        work = 0.0
        if recipe.gates:
            set_up, work = Blocks.predicted_work(n, recipe.gates)
        if recipe.gates in self._blocks:  # which are built already
            set_up = 0.0
        paths_work = pass_work(n, self._cover) if recipe.paths else 0.0
        work += self.schedule.work(1) + paths_work
        if recipe.reflections:
            set_up += self._mirrors.search_work
            work += self._mirrors.pass_work
        is_line = len(self._cover.members) <= 2 * n
        if recipe.places:
            work += recipe.places.readers[0].work + handover_work(n)
        elif recipe.gates > _BLOCK_GATES[0]:
            work *= _LARGER_BLOCKS_FACTOR
        elif recipe.paths and is_line:
            work *= _LINE_PATHS_FACTOR
        elif recipe.reflections and is_line:
            work *= _LINE_REFLECTIONS_FACTOR
        return set_up, work

    def _confined(self, stuck: Array) -> bool:
        """Return whether the stuck nodes form places that are each small enough for a block."""
        largest = parts_of(self.graph.induced(stuck)).sizes.max()
        return bool(largest <= min(self.graph.n / 2, _LARGEST_PLACE))

    def _aid(self, task: _Task, recipe: _Recipe, stuck: Array, spent: float) -> Entrant | None:
        """Return an entrant with the recipe's moves and a block on each stuck place.

        The blocks may be larger the more work was `spent`. Return None if they cannot be made.
        """
        if recipe.places:
            stuck = np.union1d(stuck, recipe.places.packings[0].nodes)
        gates = min(max(_LEAST_PLACE_GATES, spent / _SPENT_A_GATE), _MOST_PLACE_GATES)
        places = Blocks.holding(explicit(self.graph, self._watch), stuck, gates, self._watch)
        if places is None:
            return None
        self._aided.append(recipe._replace(places=places, aids=recipe.aids + 1))
        return self._entrant(task, self._aided[-1])

    def _entrants(self, task: _Task, exchange: bool) -> list[Entrant]:
        """Return the entrants that the policy allows, with replica `exchange` if that is wanted."""
        if self.policy.plain:
            return [self._entrant(task, _Recipe())]
        recipes = [_Recipe(), _Recipe(paths=True), _Recipe(reflections=True), *self._aided]
        if is_light(self.graph):
            recipes.append(_Recipe(gates=_BLOCK_GATES[1], paths=True))
            recipes += [_Recipe(gates=gates) for gates in _BLOCK_GATES]
        entrants = [self._entrant(task, recipe) for recipe in recipes]
        if exchange:
            make = partial(self._comparison, task, _Recipe(exchange=True))
            pass_guess = self.schedule.work(_GUESSED_RUNGS)
            delay = math.sqrt(max(1, self.graph.n / _GUESSED_NODES))
            entrants.append(Exchanging(make, _LEAST_GUESS, pass_guess, delay))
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
        self,
        scale: float,
        key: Word,
        watch: Watch,
        sizes_only: bool = False,
        final: bool = False,
        budget: Policy | None = None,
    ) -> Agreement:
        """Race the moves at `scale` times the fugacities, and return the first chains to agree.

        Raise `Disagreement` if none do. With `sizes_only`, just the set sizes must roughly agree.

        A run that is `final` is checked for blind spots. Those that only lead up to it need not be,
        since a dense set weighs less at lower fugacities.

        A run that is only worth a little work has that `budget`, in place of the policy's view on
        work. It gets no replica exchange, whose ladder is dear even to build.
        """
        fugacity = scaled_by(scale, self.fugacity)
        theorem, unproved = self._theory.prove(fugacity)
        self._unproved = unproved
        # Sizes that only guide a search are not worth a look for other phases.
        self._add_starts(scale, np.zeros_like(unproved) if sizes_only else unproved)
        # On claw-free graphs, paths and blocks beat replica exchange at any fugacities.
        exchange = theorem is None and not self._theory.claw_free[unproved].all()
        exchange &= budget is None

        def review(comparison: Comparison, verdict: Verdict) -> None:
            """Check the chains of a final run for blind spots, unless a theorem covers them."""
            if final and theorem is None:
                self.check_blind_spots(comparison.agreement(verdict, None, False), watch)

        comparison, verdict = race(
            self._entrants(_Task(scale, key, sizes_only), exchange),
            partial(self._theory.outlook, fugacity),
            self.schedule.work(1),
            budget or self.policy,
            review,
            watch,
        )
        self._aided = [each for each in self._aided if each.places in comparison.dynamics.moves]
        sure = theorem is not None or self._theory.will_mix(fugacity)[unproved].all()
        return comparison.agreement(verdict, theorem, bool(sure))
