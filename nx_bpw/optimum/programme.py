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

# Up to these, the tolerances of 1e-6 in HiGHS stay under one unit of weight.
_MOST_WEIGHT = 1 << 20  # of a node
_MOST_TOTAL = 1 << 30  # of all nodes

_TOLERANCE = Fraction(
    1, 2 * 10**9
)  # the relative gap that counts as closed, if weights were floats
_BOUND_ERROR = 1e-4  # units that are added to a bound of HiGHS for such weights
_START_WORK = 2e8  # of starting a process
_ENTRY_WORK = 1.5e4  # of a checkpoint, for each entry of the cover
_ENTRY_BYTES = 1000  # of HiGHS, for each entry of the cover


def _divided_up(amount: Any, unit: int) -> Any:
    """Return a whole number, or an array of them, divided by `unit` and rounded up."""
    return -(-amount // unit)


def _can_start_python() -> bool:
    """Return whether `sys.executable` is Python, and not an application that embeds it."""
    is_python = "python" in os.path.basename(sys.executable or "").lower()
    return is_python and not getattr(sys, "frozen", False)


class Programme:
    """The search of HiGHS for a heaviest set of one graph, which can pause and go on.

    With `roughly`, a set within the tolerance of the bound counts as the heaviest.
    """

    def __init__(self, graph: Adjacency, weights: Array, roughly: bool) -> None:
        self.best = np.arange(0)  # the nodes of the heaviest set that it has met
        self.upper = int(weights.sum())  # a bound on the weight of any set
        self.is_open = _can_start_python()  # whether more work could lead to a proof
        self._graph = graph
        self._weights = weights
        self._unit = max(
            _divided_up(int(weights.max()), _MOST_WEIGHT), _divided_up(self.upper, _MOST_TOTAL)
        )
        self._roughly = roughly and self._unit > 1
        self._credit = -_START_WORK  # the work that it was given and has not used
        self._cover: tuple[Array, Array] | None = None  # the cliques' starts and members
        self._process: Process | None = None
        self._tried = self.best  # the set that the weights were rounded against
        self._slack = 0  # what a bound must be raised by, for the nodes that were rounded down

    def _weight(self, nodes: Array) -> int:
        """Return the true weight of these nodes."""
        return int(self._weights[nodes].sum())

    def _problem(self, cover: tuple[Array, Array], watch: Watch) -> list[Any]:
        """Round the weights against the best set, and return what a new process must be told."""
        watch.reserve(_ENTRY_BYTES * len(cover[1]), WHAT)
        weights = self._weights
        unit = self._unit
        if self._roughly:
            costs = weights / unit
        else:
            costs = _divided_up(weights, unit)
            costs[self.best] = weights[self.best] // unit
            self._slack = int((weights[self.best] % unit).sum())
        self._tried = self.best
        return [sys.path, (*cover, costs.astype(float), self.best)]

    def _hear(self, bound: float, found: list[int] | None) -> None:
        """Take in a bound from HiGHS, and the set that it `found` if that is heavier and valid."""
        nodes = self.best if found is None else np.array(found, np.int64)
        is_heavier = self._weight(nodes) > self._weight(self.best)
        if is_heavier and not beside(self._graph, nodes)[nodes].any():
            self.best = nodes
        if math.isfinite(bound):
            units = Fraction(bound + _BOUND_ERROR) if self._roughly else math.floor(bound + 0.5)
            self.upper = min(self.upper, math.floor(units * self._unit) + self._slack)

    def run(self, work: float, known: Array, watch: Watch) -> bool:
        """Go on for this much work, from a `known` set. Return whether `best` is proved.

        If HiGHS cannot be run, warn and drop out.
        """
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
        """Pass as many checkpoints as the work so far pays for. Return whether `best` is proved."""
        self._credit += work
        if self._weight(known) > self._weight(self.best):
            self.best = known
        if self._credit < 0:
            return False
        if self._cover is None:
            cover = edge_cover(self._graph, watch)
            self._cover = cover.starts[:-1].astype(np.int32), cover.members
        price = _ENTRY_WORK * len(self._cover[1])
        checkpoints = int(self._credit // price)
        if not checkpoints:
            return False
        self._credit -= checkpoints * price
        orders = []
        if self._process is None:
            orders = self._problem(self._cover, watch)
            self._process = Process()
        state = self._process.ask([*orders, checkpoints], self._hear, watch)
        weight = self._weight(self.best)
        if self.upper < weight:  # HiGHS is wrong, so nothing that it said is kept
            self.upper = int(self._weights.sum())
            state = highs.FAILED
        allowed_gap = weight * _TOLERANCE if self._roughly else 0
        is_proved = self.upper - weight <= allowed_gap
        if is_proved or state != highs.PAUSED:
            self.close()
            # A new best set is worth another process, with the weights rounded against that set.
            has_moved = self.best is not self._tried and not self._roughly
            self.is_open = state == highs.SOLVED and has_moved
        return is_proved

    def close(self) -> None:
        """End the process, if there is one. A later run would start HiGHS afresh."""
        if self._process is not None:
            self._process.close()
            self._process = None
