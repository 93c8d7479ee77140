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
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import LimitExceeded
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.notices import warn
from ..structure.adjacency import Adjacency
from ..structure.cliques import edge_cover
from ..structure.lines import beside
from . import highs
from .process import WHAT, Process

_MOST_WEIGHT, _MOST_TOTAL = 1 << 20, 1 << 30  # where its tolerances of 1e-6 stay under one unit
_TOLERANCE = Fraction(1, 2 * 10**9)  # for weights that were floats
_START_WORK, _ENTRY_WORK = 2e8, 1.5e4  # of a process; of a checkpoint, for each entry of the cover
_ENTRY_BYTES = 1000


class Programme:
    """It keeps the `best` set that it has met, and an `upper` bound on any set's weight.

    With `roughly`, a set within the tolerance of that bound counts as the heaviest.
    """

    def __init__(self, graph: Adjacency, weights: Array, roughly: bool) -> None:
        self.best = np.arange(0)
        self.upper = int(weights.sum())
        is_python = "python" in os.path.basename(sys.executable or "").lower()
        self.is_open = is_python and not getattr(sys, "frozen", False)
        self._graph = graph
        self._weights = weights
        self._unit = max(-(-int(weights.max()) // _MOST_WEIGHT), -(-self.upper // _MOST_TOTAL))
        self._roughly = roughly and self._unit > 1
        self._credit = -_START_WORK
        self._cover: tuple[Array, Array] | None = None
        self._process: Process | None = None
        self._tried = self.best  # the set that the weights were rounded against
        self._slack = 0  # what a bound must be raised by, for the nodes that were rounded down

    def _weight(self, nodes: Array) -> int:
        return int(self._weights[nodes].sum())

    def _problem(self, cover: tuple[Array, Array], watch: Watch) -> list[Any]:
        """Return what a new process must be told."""
        watch.reserve(_ENTRY_BYTES * len(cover[1]), WHAT)
        weights = self._weights
        unit = self._unit
        costs = -(-weights // unit)
        if self._roughly:
            costs = weights / unit
        else:
            costs[self.best] = weights[self.best] // unit
            self._slack = int((weights[self.best] % unit).sum())
        self._tried = self.best
        return [sys.path, (*cover, costs.astype(float), self.best)]

    def _hear(self, bound: float, found: list[int] | None) -> None:
        nodes = self.best if found is None else np.array(found, np.int64)
        if self._weight(nodes) > self._weight(self.best):
            self.best = self.best if beside(self._graph, nodes)[nodes].any() else nodes
        if math.isfinite(bound):
            whole = Fraction(bound + 1e-4) if self._roughly else math.floor(bound + 0.5)
            self.upper = min(self.upper, math.floor(whole * self._unit) + self._slack)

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
        orders = []
        if self._process is None:
            orders = self._problem(self._cover, watch)
            self._process = Process()
        state = self._process.ask([*orders, steps], self._hear, watch)
        weight = self._weight(self.best)
        if self.upper < weight:  # HiGHS is wrong, so nothing that it said is kept
            self.upper = int(self._weights.sum())
            state = highs.FAILED
        is_proved = self.upper - weight <= weight * _TOLERANCE * self._roughly
        if is_proved or state != highs.PAUSED:
            self.close()
            has_moved = self.best is not self._tried and not self._roughly
            self.is_open = state == highs.SOLVED and has_moved
        return is_proved

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
            self._process = None
