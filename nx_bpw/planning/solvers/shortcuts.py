"""Exact solvers that need no tables."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ...circuits.search import GATE_PRICE
from ...counting import exact, scaled, small
from ...counting.simplicial import sum_out
from ...listing import families
from ...sampling.samplers import SmallSampler
from ...structure.lines import explicit, is_light
from ..plan import AFFORDABLE, Solver
from ..question import UnreachableError, Want

_SET_UP = 2e6  # work, which lets tables go first where floats will do
_MOST_WORK, _MOST_WRITTEN = 3e10, 1e8  # past which tables are insisted on; the same in sets
_WORTH_SUMMING = 0.95  # the most nodes that may be left, since unequal fugacities slow the chains


class Tiny(Solver):
    """Branching within one machine word, for a few microseconds."""

    wants = frozenset({Want.VALUE, Want.COUNTS, Want.LARGEST})

    def attempt(self, rival: float) -> None:
        question = self.question
        self.work = math.inf
        lam = question.lam
        size = question.size
        if isinstance(lam, complex) or not (counts := question.model.tiny_counts()):
            return
        part: Any
        if question.want is not Want.VALUE:
            part = counts if question.want is Want.COUNTS else len(counts) - 1
        elif size is None:
            point = lam if isinstance(lam, int) else Fraction(lam)
            part = sum(count * point**k for k, count in enumerate(counts))
        else:
            part = sum(counts[size : size + 1]) if isinstance(size, int) else counts[-1]
        self.plan.take(self.plan.rest, part)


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


class Simplicial(Solver):
    """Sums out the nodes whose neighbours form a clique, before chains would get them."""

    wants = frozenset({Want.LOG})
    methods = frozenset({"auto"})

    def bid(self) -> float:
        return AFFORDABLE if self.question.size is None else math.inf

    def attempt(self, rival: float) -> None:
        plan = self.plan
        watch = self.watch
        self.work = math.inf
        if not is_light(graph := plan.graph.induced(rest := plan.rest)):
            return
        left = sum_out(explicit(graph, watch), plan.fugacities()[rest], watch)
        if len(left.nodes) <= _WORTH_SUMMING * graph.n:
            plan.take(np.delete(rest, left.nodes), np.full(3, left.log_factor))
            plan.fugacities()[plan.rest] = left.fugacity
            plan.saving = (graph.n / max(1, len(left.nodes))) ** 2
            for other in set(plan.solvers) - {self}:  # what is left is a new graph
                other.work = other.bid()
