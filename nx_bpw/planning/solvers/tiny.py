"""The solver for tiny graphs without weights, which branches within one machine word."""

from fractions import Fraction
from typing import Any

from .. import answers, costs
from ..state import NOTHING, Part, Solved
from .base import Solver, Turn


class Tiny(Solver):
    """Takes the whole graph in a few microseconds, or gives up."""

    wants = frozenset({answers.VALUE, answers.COUNTS, answers.INDEPENDENCE_NUMBER})

    def attempt(self, turn: Turn) -> Solved:
        """Return the whole answer if the graph is tiny, and else nothing."""
        self.work = costs.NEVER
        if isinstance(self.question.lam, complex):
            return NOTHING
        counts = self.question.model.tiny_counts()
        if not counts:
            return NOTHING
        return Solved([Part(turn.state.rest, self._from_counts(counts))])

    def _from_counts(self, counts: list[int]) -> Any:
        """Return the answer, from the number of sets of each size."""
        question = self.question
        if question.want is answers.COUNTS:
            return counts
        if question.want is answers.INDEPENDENCE_NUMBER:
            return len(counts) - 1
        if question.size.is_largest:
            return counts[-1]
        number = question.size.number
        if number is not None:
            return counts[number] if number < len(counts) else 0
        point = question.lam if isinstance(question.lam, int) else Fraction(question.lam)
        return sum(count * point**size for size, count in enumerate(counts))
