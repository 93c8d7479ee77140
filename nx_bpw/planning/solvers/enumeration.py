"""The solver for small sizes."""

import math
from typing import Any

import numpy as np

from ...circuits.search import GATE_PRICE
from ...counting import exact, scaled, small
from ...listing import families
from ...sampling.samplers import SmallSampler
from ..plan import Solver
from ..question import UnreachableError, Want

_SET_UP = 2e6  # work, which lets tables go first where floats will do
_MOST_WORK, _MOST_WRITTEN = 3e10, 1e8  # past which tables are insisted on; the same in sets


class Enumeration(Solver):
    """A search through the sets of a small size. It takes the whole graph, whatever its width."""

    wants = frozenset(Want) - {Want.COUNTS, Want.HEAVIEST, Want.BEST, Want.LARGEST}

    def bid(self) -> float:
        question = self.question
        graph = self.plan.graph
        size = self.question.size
        if not isinstance(size, int) or not 0 < size < 30:
            return math.inf
        self._size = size  # which the question may come to call "max"
        if size == 1 and not question.draws:
            return 0.0
        if question.want is Want.SETS:
            sets = math.comb(graph.n, size)
            return GATE_PRICE * sets if sets <= _MOST_WRITTEN else math.inf
        work = small.work_for(graph, size, question.draws or question.want is Want.MARGINALS)
        if work >= _MOST_WORK or question.want is Want.VALUE:
            return work if work < _MOST_WORK else math.inf
        work += question.draws * question.samples * SmallSampler.work_for(graph, size)
        return _SET_UP + work * (1 if question.model.weights is None else 3 * size)  # the primes

    def attempt(self, rival: float) -> None:
        plan = self.plan
        question = self.question
        watch = self.watch
        graph = plan.graph
        size = self._size
        part: Any
        if question.want is Want.SETS:
            part = families.written_out(graph, size, watch)
        elif question.want in (Want.VALUE, Want.LOG):
            part = small.count(graph, question.model.exact_weights(), size, watch)
            if question.want is Want.LOG and part:
                part = scaled.log(scaled.from_numbers([part])).repeat(3)
            elif question.want is Want.LOG:
                raise UnreachableError(size - 1)
        else:
            whole = exact.made_whole(question.model.exact_weights(), watch)[0]
            if not (part := small.marginals(graph, whole, size, watch)).any():
                raise UnreachableError(size - 1)
            if question.draws:
                part = [(np.arange(graph.n), SmallSampler(graph, whole, size, part))]
        plan.take_all(part)
