"""The solver that sums out simplicial nodes."""

import math

import numpy as np

from ...counting.simplicial import sum_out
from ...structure.lines import explicit, is_light
from ..plan import AFFORDABLE, Solver
from ..question import Want

_WORTH_SUMMING = 0.95  # the most nodes that may be left, since unequal fugacities slow the chains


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
