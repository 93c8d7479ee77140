"""The one interface to the chains, whichever moves they make.

A pass makes each extra move once, and then a sweep. Every move leaves the law unchanged on its own,
so any mixture does. The sweep costs little beside the others, reaches every node, and notes which
nodes were free.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array
from ..runtime.limits import Watch
from .products import one_thread
from .sweeps import Schedule, Sweeper, chances_for, coins_for, sweep_and_record

_SLICE_WORK = 2e7  # between returns to Python
_BATCH_WORDS = 1 << 16  # in the snapshots that are handed over together, so that they stay cached
_THREADED_WORK = 3e5
_HANDOVER_WORK, _HANDOVER_NODE_WORK = 40_000, 25  # for the state to go to the moves and back


class Mover(Protocol):
    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Move the first `chains` at least of words, nodes x groups. Returns the work it took."""


class Move(Protocol):
    """Holds arrays only, so that it can be shared between threads and sent to workers."""

    name: str
    bytes: int  # that a `Mover` holds

    def start(self, fugacity: Array, groups: int) -> Mover: ...


class Snapshots(NamedTuple):
    """Both are words, time x groups x nodes, with the nodes in the order of the sweep."""

    occupied: Array
    free: Array


class Dynamics:
    """Moves at given fugacities. `move_work` is what they were seen to take in a group's pass."""

    def __init__(self, plan: Schedule, fugacity: Array, moves: Sequence[Move] = ()) -> None:
        self.plan, self.fugacity, self.moves = plan, fugacity, moves
        self.coins, self.chances = coins_for(plan, fugacity), chances_for(plan, fugacity)
        self.move_work = 0.0
        self.block = 1 if moves else plan.block  # groups that are best run together

    @property
    def names(self) -> tuple[str, ...]:
        return "sweeps", *(move.name for move in self.moves)

    @property
    def work(self) -> float:
        """Of a pass of one group, in a full block."""
        return self.plan.work(self.block) / self.block + self.move_work

    @property
    def threaded(self) -> bool:
        """Whether a pass is long enough that threads would not just queue for the interpreter."""
        return self.move_work > _THREADED_WORK if self.moves else self.plan.worth_threads

    @property
    def bytes(self) -> int:
        """Of a block."""
        return self.plan.bytes(self.block) + sum(move.bytes for move in self.moves)


class Walkers:
    """Chains in progress, 64 for each key. They start from `words`, one a node, or else empty.

    Only the first `chains` need be right, which may save work. A chain's path depends on its key
    and its lane alone. A `sweeper` may be lent; snapshots need one that records.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        keys: Array,
        words: Array | None = None,
        chains: int | None = None,
        sweeper: Sweeper | None = None,
    ) -> None:
        self.dynamics, self._keys, self._chains = dynamics, keys, chains or 64 * len(keys)
        self.time, self.move_work = 0, 0.0
        self._context = one_thread()
        with self._context:
            self._sweeper = sweeper or Sweeper(dynamics.plan, len(keys), record=True)
            self._movers = [
                (move.start(dynamics.fugacity, len(keys)), rng.derive_each(keys, -1 - i))
                for i, move in enumerate(dynamics.moves)
            ]
        if words is not None:
            self._sweeper.put(words)

    def words(self) -> Array:
        """The sets, nodes x groups."""
        return self._sweeper.get()

    def _move(self, watch: Watch) -> None:
        words = self._sweeper.get()
        for mover, keys in self._movers:
            self.move_work += mover.apply(words, keys, self.time, self._chains, watch)
        self._sweeper.put(words)
        self.move_work += _HANDOVER_WORK + _HANDOVER_NODE_WORK * words.size

    def _run(self, passes: int, spacing: int, out: Snapshots, watch: Watch) -> None:
        sweeps = 1 + int(_SLICE_WORK / self.dynamics.plan.work(len(self._keys)))
        origin, stride = self.time, 1 if self._movers else sweeps
        with self._context:
            while self.time < origin + passes:
                watch.check()
                if self._movers:
                    self._move(watch)
                first, self.time = self.time, min(origin + passes, self.time + stride)
                times = origin, first, self.time, spacing
                self._sweeper.run(sweep_and_record, self.dynamics.coins, self._keys, *times, *out)
                watch.bar.advance(self.time - first)

    def _room(self, snapshots: int) -> Snapshots:
        return Snapshots(*np.empty((2, snapshots, *self._sweeper.free.shape), np.uint64))

    def advance(self, passes: int, watch: Watch) -> None:
        self._run(passes, passes + 1, self._room(0), watch)

    def record(self, snapshots: int, spacing: int, watch: Watch) -> Iterator[Snapshots]:
        """Take a snapshot after every `spacing` passes, and yield them in batches."""
        batch = max(1, _BATCH_WORDS // self._sweeper.free.size)
        for done in range(0, snapshots, batch):
            out = self._room(min(batch, snapshots - done))
            self._run(len(out.free) * spacing, spacing, out, watch)
            yield out
