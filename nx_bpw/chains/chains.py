"""Chains that the user drives, by steps or by sweeps."""

import math

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_on_threads
from ..structure.lines import Structure, cover_of, explicit
from .products import one_thread
from .schedule import schedule_for
from .site import STEP_WORK, run_steps, site_rule, status_of
from .sweeps import Sweeper, coins_for
from .words import to_sets, to_words

_STEP_BYTES_A_NODE = 6  # in each chain, for its status and its flags
_STEP_BYTES_A_CHAIN = 50  # for its key, and the making of that
_SPLIT_WORK = 1e6  # of a call's steps, beyond which the chains are split into jobs
_STEP_JOBS = 16  # into which they are then split, at most
_MOST_CONVOYS = 64  # into which the groups are split for sweeps


class Chains:
    """The sets of all chains, held in the form that the last kind of move wanted.

    Randomness is counted by `steps` and `sweeps`, so a run does not depend on how it is cut into
    calls. An interrupted call leaves every chain at an independent set, and uses up its counts.
    """

    def __init__(
        self, graph: Structure, lam: float, weights: Array, sets: Array, key: Word
    ) -> None:
        self.graph = graph
        self.lam = lam
        self.weights = weights
        self.key = key
        self.count = len(sets)
        self.steps = 0
        self.sweeps = 0
        self._sets = sets
        self._stepping: _Stepping | None = None
        self._sweeping: _Sweeping | None = None
        self._current: _Stepping | _Sweeping | None = None

    def sets(self) -> Array:
        """Return the current sets as flags, chains x nodes."""
        return self._sets if self._current is None else self._current.sets()

    def set_lam(self, lam: float) -> None:
        """Change the fugacity of later moves, and keep the sets."""
        self.lam = lam
        if self._stepping:
            self._stepping.rule = site_rule(lam, self.weights)
        if self._sweeping:
            self._sweeping.coins = coins_for(self._sweeping.schedule, lam * self.weights)

    def _switch(self, form: "_Stepping | _Sweeping") -> None:
        """Hand the sets over to `form`, unless it holds them already."""
        if self._current is not form:
            form.load(self.sets())
            self._current = form
            self._sets = np.empty(0)

    def step(self, steps: int, watch: Watch) -> None:
        """Make so many random-site steps in each chain. The time limit does not apply."""
        if self._stepping is None:
            self._stepping = _Stepping(self, watch)
        self._switch(self._stepping)
        self.steps += steps
        self._stepping.run(self.steps - steps, self.steps, watch.timed(math.inf))

    def sweep(self, sweeps: int, watch: Watch) -> None:
        """Make so many sweeps in each chain. The time limit does not apply."""
        self.sweeps += sweeps
        if self.graph.n:
            if self._sweeping is None:
                self._sweeping = _Sweeping(self, watch.timed(math.inf))
            self._switch(self._sweeping)
            self._sweeping.run(self.sweeps - sweeps, self.sweeps, watch)


class _Stepping:
    """The chains in the form that steps want: a `status` for each chain and node."""

    def __init__(self, chains: Chains, watch: Watch) -> None:
        chain_bytes = _STEP_BYTES_A_NODE * chains.graph.n + _STEP_BYTES_A_CHAIN
        watch.reserve(chains.count * chain_bytes, "Stepping these chains")
        self.graph = explicit(chains.graph, watch)
        self.rule = site_rule(chains.lam, chains.weights)
        self.keys = rng.subkeys(rng.derive(chains.key, 0), 0, chains.count)

    def load(self, sets: Array) -> None:
        """Set the state from flags, chains x nodes."""
        self.status = status_of(self.graph, np.ascontiguousarray(sets))

    def sets(self) -> Array:
        """Return the state as flags, chains x nodes."""
        return self.status == 1

    def run(self, first: int, last: int, watch: Watch) -> None:
        """Make steps `first` to `last` in each chain, on threads if that pays."""
        count = len(self.keys)
        each = STEP_WORK * (last - first)

        def advance(low: int, high: int, watch: Watch) -> None:
            """Make the steps of the chains `low` to `high`."""
            status = self.status[low:high]
            keys = self.keys[low:high]
            watch.run(each * len(keys), run_steps, self.graph, self.rule, status, keys, first, last)

        size = -(-count // _STEP_JOBS) if count * each > _SPLIT_WORK else count
        jobs = [(low, low + size) for low in range(0, count, size)]
        list(run_on_threads(advance, jobs, Cost(count * each), watch))


class _Sweeping:
    """The chains in the form that sweeps want: a `Sweeper` for each convoy of groups."""

    def __init__(self, chains: Chains, watch: Watch) -> None:
        self.count = chains.count
        groups = -(-chains.count // 64)
        self.schedule = schedule_for(chains.graph, cover_of(chains.graph, watch), watch)
        watch.reserve(self.schedule.bytes(groups), "Sweeping these chains")
        self.coins = coins_for(self.schedule, chains.lam * chains.weights)
        self.keys = rng.subkeys(rng.derive(chains.key, 1), 0, groups)
        size = min(self.schedule.convoy, -(-groups // 2))  # so that two threads have work
        size = max(size, -(-groups // _MOST_CONVOYS))
        self.spans = [slice(low, min(low + size, groups)) for low in range(0, groups, size)]
        with one_thread():
            self.convoys = [Sweeper(self.schedule, span.stop - span.start) for span in self.spans]

    def load(self, sets: Array) -> None:
        """Set the state from flags, chains x nodes."""
        words = to_words(sets)
        for convoy, span in zip(self.convoys, self.spans):
            convoy.put(words[:, span])

    def sets(self) -> Array:
        """Return the state as flags, chains x nodes."""
        return to_sets(np.hstack([convoy.get() for convoy in self.convoys]), self.count)

    def run(self, first: int, last: int, watch: Watch) -> None:
        """Make sweeps `first` to `last` in each chain, on threads if that pays."""

        def advance(convoy: Sweeper, span: slice, watch: Watch) -> None:
            """Make the sweeps of one convoy, which holds this `span` of the groups."""
            with one_thread():
                for time in range(first, last):
                    watch.check_stopped()
                    convoy.sweep(self.coins, self.keys[span], time)

        work = 0.0  # which keeps the jobs on this thread
        if self.schedule.worth_threads:
            work = (last - first) * self.schedule.work(len(self.keys))
        list(run_on_threads(advance, list(zip(self.convoys, self.spans)), Cost(work), watch))
