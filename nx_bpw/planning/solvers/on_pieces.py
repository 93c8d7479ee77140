"""What the solvers of perfect matchings share: a queue of their stages on the pieces of a root.

Such a solver is a generator on one piece. It yields the work of each stage before it does that
stage, so a dear prediction is made only once nothing cheaper is left. It returns the piece's value,
or None if it cannot find it.
"""

import heapq
from collections.abc import Generator
from typing import Any

from flint import fmpz

from ...counting import exact, huge, scaled
from ...perfect.pieces import Piece
from ...perfect.weights import TOLERANCE, Merged, merged
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from .. import answers, costs
from ..question import Question
from ..state import NOTHING, Part, Solved, State
from .base import Solver, Turn

Stages = Generator[float, None, Any]
WANTS = frozenset(
    {answers.VALUE, answers.LOG, answers.MARGINALS, answers.MEAN, answers.SAMPLES, answers.SETS}
)


class OnPieces(Solver):
    """A solver whose `stages` on all the pieces wait in one queue, the cheapest first."""

    _queue: list[tuple[float, int, Stages]] | None = None  # work, and the piece's number

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether the question is about the largest sets."""
        return question.size.is_largest and super().accepts(question)

    def stages(self, piece: Piece) -> Stages:
        """Yield the work of each stage, and return the value. For samples, that is a sampler."""
        raise NotImplementedError

    def bid_for(self, work: float, piece: Piece, pieces: int) -> float:
        """Return the bid for this much work on so many pieces, which are like the one given."""
        return costs.before_chains(work, piece, self.question, pieces)

    def bid(self, state: State) -> float:
        """Return the bid of the cheapest stage, as if each open piece needed one like it."""
        pieces = state.pieces
        if not pieces:
            return costs.NEVER
        if self._queue is None:
            self._queue = [(costs.AT_ONCE, i, self.stages(piece)) for i, piece in pieces.items()]
        while self._queue and self._queue[0][1] not in pieces:
            heapq.heappop(self._queue)
        if not self._queue:
            return costs.NEVER
        work, number, _ = self._queue[0]
        return self.bid_for(work * len(pieces), pieces[number], len(pieces))

    def attempt(self, turn: Turn) -> Solved:
        """Go through stages until one piece is solved, after which the others' bids have fallen."""
        while self.bid(turn.state) <= turn.rival and self._queue:
            _, number, stages = heapq.heappop(self._queue)
            self.watch.check()
            try:
                heapq.heappush(self._queue, (next(stages), number, stages))
            except StopIteration as done:
                if done.value is not None:
                    return Solved([self._part(turn.state.pieces[number], done.value)])
        return NOTHING

    def _part(self, piece: Piece, value: Any) -> Part:
        """Return what the stages found on a piece, as a part of the answer."""
        if self.question.draws:
            value = [(piece.nodes, value)]
        return Part(piece.nodes, value, size=piece.size)

    def close(self) -> None:
        """Drop the stages that are still waiting."""
        self._queue = None  # its stages point back here, which would keep their tables in memory

    @cached_property
    def _pairs(self) -> Array:
        """Return the weights of all nodes of the question, as scaled pairs."""
        return self.question.model.scaled_fugacities(1)

    @cached_property
    def _exact(self) -> exact.Weights:
        """Return the weights of all nodes of the question, exactly."""
        return self.question.model.exact_weights()

    @property
    def is_exact(self) -> bool:
        """Return whether the answer needs exact arithmetic."""
        return self.question.want is answers.VALUE and not self.question.in_floats

    @property
    def samples(self) -> int:
        """Return the number of samples to price, which is 0 if none are drawn."""
        return min(self.question.samples, costs.MOST_PRICED_SAMPLES) if self.question.draws else 0

    def pairs(self, piece: Piece) -> Array:
        """Return the weights of the piece's edges, as scaled pairs."""
        return scaled.select(self._pairs, piece.nodes)

    def merged(self, piece: Piece) -> Merged:
        """Return the logarithms of the piece's weights, with parallel edges added up."""
        return merged(piece, scaled.log(self.pairs(piece)))

    def whole(self, piece: Piece) -> tuple[exact.Weights, int]:
        """Return the piece's weights as whole numbers, and the factor that made them so."""
        return exact.made_whole(self._exact.on(piece.nodes), self.watch)

    def from_log(self, log: float) -> Array:
        """Return the wanted value or logarithm, from the logarithm of the total weight."""
        return answers.exact_log(log) if self.question.want is answers.LOG else scaled.from_log(log)

    def from_pair(self, pair: Array) -> Array:
        """Return the wanted value or logarithm, from the total weight as a scaled pair."""
        return answers.log_of_pair(pair) if self.question.want is answers.LOG else pair

    def from_count(self, count: int, scale: int, piece: Piece) -> Any:
        """Return the wanted value or logarithm, from the total for weights times `scale`."""
        value = huge.lowest_terms(count, fmpz(scale) ** piece.size, self.watch)
        return value if self.is_exact else self.from_pair(scaled.from_numbers([value]))

    def note_rounding(self, method: str) -> None:
        """Note, for the words of any refusal, that this method has lost too many digits."""
        self.doubt = f"{method} has a rounding error of over {TOLERANCE:g} here. "
