"""The solver for small sizes, which searches through the sets whatever the graph's width."""

import math
from typing import Any, cast

import numpy as np

from ...circuits.search import GATE_PRICE
from ...counting import exact, scaled, small
from ...listing import families
from ...sampling.samplers import SmallSampler
from .. import answers, costs
from ..question import Question, UnreachableError
from ..state import Part, Solved
from .base import Solver, Turn


class Enumeration(Solver):
    """Takes the whole graph, since a size ties its components together."""

    wants = frozenset(
        {answers.VALUE, answers.LOG, answers.MARGINALS, answers.SAMPLES, answers.MEAN, answers.SETS}
    )

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether the question has a small number as its size."""
        number = question.size.number or 0
        return 0 < number <= costs.MOST_ENUMERATED_SIZE and super().accepts(question)

    @property
    def _size(self) -> int:
        """Return the wanted number of nodes."""
        return cast(int, self.question.size.number)

    def first_bid(self) -> float:
        """Return the work of going through all sets of the size, and of any samples."""
        question = self.question
        size = self._size
        if size == 1 and not question.draws:
            return costs.AT_ONCE
        if question.want is answers.SETS:
            sets = math.comb(self.graph.n, size)
            return GATE_PRICE * sets if sets <= costs.MOST_WRITTEN_SETS else costs.NEVER
        for_each_node = question.draws or question.want is answers.MARGINALS
        work = small.work_for(self.graph, size, for_each_node)
        if work >= costs.MOST_ENUMERATION_WORK:
            return costs.NEVER
        if question.want is answers.VALUE:
            return work
        if question.draws:
            work += question.samples * SmallSampler.work_for(self.graph, size)
        primes = 1 if question.model.weights is None else costs.PRIMES_A_NODE * size
        return costs.ENUMERATION_SET_UP + work * primes

    def attempt(self, turn: Turn) -> Solved:
        """Return the whole answer, which takes the place of any parts and tables so far."""
        return Solved([Part(np.arange(self.graph.n), self._value(), size=self._size)])

    def _value(self) -> Any:
        """Return the answer on the whole graph."""
        want = self.question.want
        if want is answers.SETS:
            return families.written_out(self.graph, self._size, self.watch)
        weights = self.question.model.exact_weights()
        if want is answers.VALUE:
            return small.count(self.graph, weights, self._size, self.watch)
        if want is answers.LOG:
            count = small.count(self.graph, weights, self._size, self.watch)
            if not count:
                raise UnreachableError(self._size - 1)
            return answers.log_of_pair(scaled.from_numbers([count]))
        whole = exact.made_whole(weights, self.watch)[0]
        chances = small.marginals(self.graph, whole, self._size, self.watch)
        if not chances.any():
            raise UnreachableError(self._size - 1)
        if not self.question.draws:
            return chances
        return [(np.arange(self.graph.n), SmallSampler(self.graph, whole, self._size, chances))]
