"""The one interface to the chains, whichever moves they make.

A pass makes the extra moves in turn, and then a sweep. Each leaves the law unchanged on its own,
so any mixture does. The sweep costs little beside the others, reaches every node, and notes which
nodes were free. Under replica exchange, a chain sweeps a set on each rung, and its own is the
top one. That needs no other move: blocks were no faster there.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ..counting.scaled import LEAST_FUGACITY
from ..runtime import rng
from ..runtime.jit import Array
from ..runtime.limits import Watch
from .exchange import Replicas
from .products import one_thread
from .schedule import Schedule
from .sweeps import Snapshots, Sweeper, Times, chances_for, coins_for, sweep_and_record

_SLICE_WORK = 2e7  # between returns to Python
_BATCH_WORDS = 1 << 16  # in the snapshots that are handed over together, so that they stay cached
_THREADED_WORK = 3e5  # of a convoy's pass with extra moves, beyond which threads pay
_MOSTLY_MOVES = 3  # sweeps' worth of extra moves in a pass, beyond which convoys gain nothing
_HANDOVER_WORK = 20_000  # to take the state out of a sweeper, call the moves, and put it back
_HANDOVER_NODE_WORK = 5  # more for each word of that state
ONE_RUNG = np.zeros(1)  # the ladder of chains that exchange no replicas


def handover_work(words: int) -> float:
    """Return the work for a state of so many `words` to go to the moves and back."""
    return _HANDOVER_WORK + _HANDOVER_NODE_WORK * words


class Mover(Protocol):
    """A move that is ready to run, at given fugacities and on a given number of groups."""

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Move at least the first `chains` of `words`, nodes x groups, and return the work.

        The words change in place. Each group's randomness comes from its key and the `time`.
        """


def scaled_by(factor: float, fugacity: Array) -> Array:
    """Return `factor` times each fugacity, but no less than the least that is allowed."""
    return np.maximum(factor * fugacity, LEAST_FUGACITY)


class Move(Protocol):
    """A kind of move besides the sweep, prepared for one graph.

    It holds arrays only, so that it can be shared between threads and sent to workers.
    """

    name: str  # as the diagnostics report it
    bytes: int  # that a `Mover` holds

    def start(self, fugacity: Array, groups: int) -> Mover:
        """Return a mover for so many groups, with this `fugacity` at each node."""


class Dynamics:
    """Moves at given fugacities. `move_work` is what they were seen to take in a group's pass.

    `rungs` are the logs of the factors on the fugacities, falling from 0.
    """

    def __init__(
        self,
        schedule: Schedule,
        fugacity: Array,
        moves: Sequence[Move] = (),
        rungs: Array = ONE_RUNG,
    ) -> None:
        self.schedule = schedule
        self.fugacity = fugacity
        self.moves = moves
        self.rungs = rungs
        lower = np.maximum(np.exp(rungs[1:, None] + np.log(fugacity)), LEAST_FUGACITY)
        self.coins = coins_for(schedule, np.vstack([fugacity, lower]))
        self.chances = [chances_for(schedule, row) for row in (fugacity, *lower)]
        self.move_work = 0.0

    @property
    def _shared_work(self) -> float:
        """Return the part of `move_work` that a convoy does only once."""
        return min(self.move_work, _HANDOVER_WORK)

    @property
    def convoy(self) -> int:
        """Return how many groups are best run together, to share the overheads of sweeps."""
        if self.move_work - self._shared_work > _MOSTLY_MOVES * self.sweep_work(1):
            return 1
        return max(1, self.schedule.convoy // len(self.rungs))

    @property
    def names(self) -> tuple[str, ...]:
        """Return the kinds of move that a pass makes, each named once."""
        names = ("sweeps", *dict.fromkeys(move.name for move in self.moves))
        if len(self.rungs) > 1:
            return (*names, "exchange")
        return names

    @property
    def is_plain(self) -> bool:
        """Return whether a pass is one sweep and nothing else."""
        return len(self.names) == 1

    def sweep_work(self, groups: int) -> float:
        """Return the work of one sweep of so many groups, on all rungs."""
        return self.schedule.work(groups * len(self.rungs))

    @property
    def work(self) -> float:
        """Return the work of a pass of one group, in a full convoy."""
        shared = self._shared_work
        return (self.sweep_work(self.convoy) + shared) / self.convoy + self.move_work - shared

    @property
    def threaded(self) -> bool:
        """Return whether a pass is too long for threads to just queue for the interpreter."""
        if self.moves:
            return self.work * self.convoy > _THREADED_WORK
        return self.schedule.worth_threads

    @property
    def bytes(self) -> int:
        """Return the memory that running a convoy takes."""
        return self.schedule.bytes(self.convoy * len(self.rungs)) + sum(m.bytes for m in self.moves)


class Walkers:
    """Chains in progress, 64 for each key. They start empty, or from `words`.

    `words` has one column, or one for each rung. Only the first `chains` need be right, which may
    save work. A chain's path depends on its key and its bit alone. Plain sweeps may be lent a
    `sweeper`; snapshots need one that records.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        keys: Array,
        words: Array | None = None,
        chains: int | None = None,
        sweeper: Sweeper | None = None,
    ) -> None:
        self.dynamics = dynamics
        self._keys = keys
        self._chains = chains or 64 * len(keys)
        self.time = 0
        self.move_work = 0.0
        with one_thread():
            self._sets: Sweeper | Replicas
            if len(dynamics.rungs) > 1:
                self._sets = Replicas(dynamics.schedule, dynamics.coins, dynamics.rungs, keys)
            else:
                self._sets = sweeper or Sweeper(dynamics.schedule, len(keys), record=True)
            # Moves count their streams down from -1, since the sweeps count theirs up from 0.
            self._movers = [
                (move.start(dynamics.fugacity, len(keys)), rng.derive_each(keys, -1 - i))
                for i, move in enumerate(dynamics.moves)
            ]
        if words is not None:
            self._sets.put(words)

    def words(self) -> Array:
        """Return the sets as words, nodes x groups. The groups of any lower rungs follow."""
        return self._sets.get()

    @property
    def stranded(self) -> float:
        """Return how many replicas of a chain have never been on the bottom rung, on average."""
        return self._sets.stranded if isinstance(self._sets, Replicas) else 0.0

    def _move(self, time: int, watch: Watch) -> None:
        """Make the extra moves in turn, and add up their work."""
        words = self._sets.get()
        for mover, keys in self._movers:
            self.move_work += mover.apply(words, keys, time, self._chains, watch)
        self._sets.put(words)
        self.move_work += handover_work(words.size)

    def _run(self, passes: int, spacing: int, out: Snapshots, watch: Watch) -> None:
        """Make so many passes, with a snapshot into `out` after every `spacing` of them."""
        if self._movers:
            at_once = 1
        else:
            at_once = 1 + int(_SLICE_WORK / self.dynamics.sweep_work(len(self._keys)))
        times = Times(self.time, self.time + passes, self.time, spacing)
        with one_thread():
            for part in times.cut(at_once):
                watch.check()
                if self._movers:
                    self._move(part.first, watch)
                if isinstance(self._sets, Replicas):
                    self._sets.run(part, out, watch)
                else:
                    self._sets.run(sweep_and_record, self.dynamics.coins, self._keys, part, 0, *out)
                watch.bar.advance(part.last - part.first)
        self.time += passes

    def _room(self, snapshots: int, groups: int) -> Snapshots:
        """Return space for so many snapshots of so many groups."""
        return Snapshots(*np.empty((2, snapshots, groups, len(self.dynamics.fugacity)), np.uint64))

    def advance(self, passes: int, watch: Watch) -> None:
        """Make so many passes, and take no snapshot."""
        self._run(passes, passes + 1, self._room(0, 1), watch)

    def record(
        self, snapshots: int, spacing: int, watch: Watch, all_rungs: bool = False
    ) -> Iterator[Snapshots]:
        """Take a snapshot after every `spacing` passes, and yield them in batches.

        They hold just the top rung, unless `all_rungs` is set.
        """
        groups = len(self._keys) * (len(self.dynamics.rungs) if all_rungs else 1)
        batch = max(1, _BATCH_WORDS // (groups * len(self.dynamics.fugacity)))
        for done in range(0, snapshots, batch):
            out = self._room(min(batch, snapshots - done), groups)
            self._run(len(out.free) * spacing, spacing, out, watch)
            yield out
