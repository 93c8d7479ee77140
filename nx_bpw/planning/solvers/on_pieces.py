"""What the solvers of perfect matchings share."""

import heapq
import math
from collections.abc import Generator
from typing import Any

import numpy as np
from flint import fmpz

from ...counting import exact, huge, scaled
from ...perfect.pieces import Piece
from ...perfect.weights import TOLERANCE, Merged, merged
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from ..plan import AFFORDABLE, Plan, Solver
from ..question import Question, Want

Steps = Generator[float, None, Any]  # yields the work of each next step, and returns a part or None
WANTS = frozenset({Want.VALUE, Want.LOG, Want.MARGINALS, Want.MEAN, Want.SAMPLES, Want.SETS})


def _before_chains(work: float, piece: Piece, question: Question, pieces: int = 1) -> float:
    """Chains are slow to reach a perfect matching, so work that beats them bids just under them."""
    samples = question.draws * min(question.samples, 10**9)
    worth = 4 * AFFORDABLE + pieces * piece.lines.n * (100.0 * piece.lines.roots + 1e4 * samples)
    return min(work, AFFORDABLE * (0.9 + 0.1 * work / worth)) if work < worth else work


class OnPieces(Solver):
    """Its `steps` on all the pieces wait in one queue, the cheapest first."""

    def __init__(self, plan: Plan) -> None:
        self._queue: list[tuple[float, int, Steps]] = []
        super().__init__(plan)

    def steps(self, piece: Piece) -> Steps:
        raise NotImplementedError

    def start(self) -> None:
        self._queue = [(0.0, i, self.steps(piece)) for i, piece in self.plan.pieces.items()]
        self.work = self.bid()

    def bid(self) -> float:
        """The pieces that are left share the work that exactness is worth."""
        pieces = self.plan.pieces
        while self._queue and self._queue[0][1] not in pieces:
            heapq.heappop(self._queue)
        if not self._queue:
            return math.inf
        return self._bid_for(self._queue[0][0] * len(pieces), pieces[self._queue[0][1]])

    def _bid_for(self, work: float, piece: Piece) -> float:
        return _before_chains(work, piece, self.question, len(self.plan.pieces))

    def attempt(self, rival: float) -> None:
        plan = self.plan
        while self.bid() <= rival and self._queue:
            _, i, steps = heapq.heappop(self._queue)
            if not plan.is_open((piece := plan.pieces[i]).nodes):
                del plan.pieces[i]
                continue
            self.watch.check()
            try:
                heapq.heappush(self._queue, (next(steps), i, steps))
            except StopIteration as done:
                if done.value is not None:
                    plan.set_apart(plan.pieces.pop(i).nodes, piece.size, done.value)
                    break  # the others' bids have fallen
        for other in plan.solvers:
            other.work = other.bid() if isinstance(other, OnPieces) else other.work

    def finish(self) -> None:
        self._queue.clear()  # its steps point back here, which would keep the plan in memory

    @cached_property
    def _pairs(self) -> Array:
        return self.question.model.scaled_fugacities(1)

    @cached_property
    def _exact(self) -> exact.Weights:
        return self.question.model.exact_weights()

    @property
    def is_exact(self) -> bool:
        """Whether the answer needs exact arithmetic."""
        return self.question.want is Want.VALUE and not self.question.in_floats

    @property
    def samples(self) -> int:
        return min(self.question.samples, 10**12) * self.question.draws

    def pairs(self, piece: Piece) -> Array:
        return scaled.select(self._pairs, piece.nodes)

    def merged(self, piece: Piece) -> Merged:
        return merged(piece, scaled.log(self.pairs(piece)))

    def whole(self, piece: Piece) -> tuple[exact.Weights, int]:
        return exact.made_whole(self._exact.on(piece.nodes), self.watch)

    def from_log(self, log: float) -> Array:
        return np.full(3, log) if self.question.want is Want.LOG else scaled.from_log(log)

    def from_pair(self, pair: Array) -> Array:
        return scaled.log(pair).repeat(3) if self.question.want is Want.LOG else pair

    def from_count(self, count: int, scale: int, piece: Piece) -> Any:
        value = huge.lowest_terms(count, fmpz(scale) ** piece.size, self.watch)
        return value if self.is_exact else self.from_pair(scaled.from_numbers([value]))

    def doubt(self, what: str) -> None:
        self.plan.doubt = f"{what} has a rounding error of over {TOLERANCE:g} here. "
