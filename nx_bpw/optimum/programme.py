"""The integer programme of a graph: at most one node from each clique of a cover. HiGHS solves it.

HiGHS may go many seconds without looking at a limit, so it runs in a process that can be watched
and killed. It is told of no limit. Its checkpoints count as its work, and it waits at one while
other methods have their turn.

It works in doubles, so its bound is a proof only for whole weights of moderate size. Larger ones
are divided by a unit, and rounded against the best set that is known: down on its nodes, and up on
the others. If it is still the heaviest, then it is under the true weights too. If a truly heavier
one turns up, that is tried in the same way. Sets that nearly tie defeat this, and HiGHS drops out.
"""

import math
import os
import pickle
import sys
from contextlib import suppress
from fractions import Fraction
from subprocess import PIPE, Popen
from typing import Any

import numpy as np
import psutil

from ..errors import LimitExceeded
from ..runtime.errands import Errand
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.notices import warn
from ..structure.adjacency import Adjacency
from ..structure.cliques import edge_cover
from ..structure.lines import beside
from . import highs

_MOST_WEIGHT, _MOST_TOTAL = 1 << 20, 1 << 30  # where its tolerances of 1e-6 stay under one unit
_TOLERANCE = Fraction(1, 2 * 10**9)  # for weights that were floats
_START_WORK, _ENTRY_WORK = 2e8, 1.5e4  # of a process; of a checkpoint, for each entry of the cover
_ENTRY_BYTES = 1000
_WHAT = "The integer programme"


def _child() -> Any:
    """In a session of its own, it is out of the way of a terminal's Ctrl-C."""
    command = [sys.executable, "-P", highs.__file__]
    try:
        return Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, start_new_session=True)
    except OSError as error:
        raise ChildProcessError(error) from error


class Programme:
    """It keeps the `best` set that it has met, and an `upper` bound on any set's weight.

    With `roughly`, a set within the tolerance of that bound counts as the heaviest.
    """

    def __init__(self, graph: Adjacency, weights: Array, roughly: bool) -> None:
        self.best, self.upper = np.arange(0), int(weights.sum())
        is_python = "python" in os.path.basename(sys.executable or "").lower()
        self.is_open = is_python and not getattr(sys, "frozen", False)
        self._graph, self._weights = graph, weights
        self._unit = max(-(-int(weights.max()) // _MOST_WEIGHT), -(-self.upper // _MOST_TOTAL))
        self._roughly, self._credit = roughly and self._unit > 1, -_START_WORK
        self._cover: tuple[Array, Array] | None = None
        self._process: Any = None
        self._tried = self.best  # the set that the weights were rounded against
        self._slack = 0  # what a bound must be raised by, for the nodes that were rounded down

    def _weight(self, nodes: Array) -> int:
        return int(self._weights[nodes].sum())

    def _start(self, cover: tuple[Array, Array], watch: Watch) -> list[Any]:
        """Start a process, and return what it must be told."""
        watch.reserve(_ENTRY_BYTES * len(cover[1]), _WHAT)
        weights, unit = self._weights, self._unit
        costs = -(-weights // unit)
        if self._roughly:
            costs = weights / unit
        else:
            costs[self.best] = weights[self.best] // unit
            self._slack = int((weights[self.best] % unit).sum())
        self._process, self._tried = _child(), self.best
        return [sys.path, (*cover, costs.astype(float), self.best)]

    def _hear(self, bound: float, found: list[int] | None) -> None:
        nodes = self.best if found is None else np.array(found, np.int64)
        if self._weight(nodes) > self._weight(self.best):
            self.best = self.best if beside(self._graph, nodes)[nodes].any() else nodes
        if math.isfinite(bound):
            whole = Fraction(bound + 1e-4) if self._roughly else math.floor(bound + 0.5)
            self.upper = min(self.upper, math.floor(whole * self._unit) + self._slack)

    def _converse(self, process: Any, orders: list[Any]) -> int | None:
        """The state in which the process stops, or None if it dies."""
        with suppress(OSError):  # its death is dealt with below
            for order in orders:
                pickle.dump(order, process.stdin)
            process.stdin.flush()
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while True:
                state, bound, found = pickle.load(process.stdout)
                self._hear(bound, found)
                if state != highs.RUNNING:
                    return int(state)
        return None

    def _wait(self, orders: list[Any], watch: Watch) -> int:
        process = self._process
        room = watch.room(watch.memory)

        def check_memory() -> None:
            with suppress(psutil.Error):
                if psutil.Process(process.pid).memory_info().rss > room:
                    raise watch.out_of_memory(f"{_WHAT} outgrew the memory")

        errand = Errand(self._converse, process, orders)
        try:
            state = watch.wait_for(errand, check_memory)
        except BaseException:
            process.kill()
            errand.wait(0.5)
            raise
        if state is not None:
            return int(state)
        process.kill()
        words = process.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        if "MemoryError" in words or "bad_alloc" in words or not words:
            raise watch.out_of_memory(f"{_WHAT} was ended by the system, perhaps for its memory")
        raise ChildProcessError(words)

    def run(self, work: float, known: Array, watch: Watch) -> bool:
        """Go on for this much work, from a `known` set. Returns whether `best` is proved."""
        try:
            return self._advance(work, known, watch)
        except (LimitExceeded, ChildProcessError) as error:
            self.close()
            self.is_open = False
            if isinstance(error, LimitExceeded):
                raise
            warn(f"HiGHS could not be run by {sys.executable}, so slower methods go on: {error}")
            return False

    def _advance(self, work: float, known: Array, watch: Watch) -> bool:
        self._credit += work
        if self._weight(known) > self._weight(self.best):
            self.best = known
        if self._credit < 0:
            return False
        if self._cover is None:
            cover = edge_cover(self._graph, watch)
            self._cover = cover.starts[:-1].astype(np.int32), cover.members
        price = _ENTRY_WORK * len(self._cover[1])
        if not (steps := int(self._credit // price)):
            return False
        self._credit -= steps * price
        orders = self._start(self._cover, watch) if self._process is None else []
        state, weight = self._wait([*orders, steps], watch), self._weight(self.best)
        if self.upper < weight:  # HiGHS is wrong, so nothing that it said is kept
            self.upper, state = int(self._weights.sum()), highs.FAILED
        is_proved = self.upper - weight <= weight * _TOLERANCE * self._roughly
        if is_proved or state != highs.PAUSED:
            self.close()
            has_moved = self.best is not self._tried and not self._roughly
            self.is_open = state == highs.SOLVED and has_moved
        return is_proved

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:  # which closes its pipes, and waits for it
                pass
