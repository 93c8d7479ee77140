"""The solver that sums out each node whose neighbours form a clique, before chains get it."""

import numpy as np

from ...counting.simplicial import sum_out
from ...structure.lines import explicit, is_light
from .. import answers, costs
from ..question import Question
from ..state import NOTHING, Part, Solved, Summed
from .base import Solver, Turn


class Simplicial(Solver):
    """Takes parts of components, and leaves the others a smaller graph with new fugacities."""

    wants = frozenset({answers.LOG})
    methods = frozenset({"auto"})

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether a logarithm over all sizes is wanted, and chains may run."""
        return super().accepts(question) and not question.size.is_fixed

    def first_bid(self) -> float:
        """Return the bid of chains, before which it stands in the list."""
        return costs.AFFORDABLE

    def attempt(self, turn: Turn) -> Solved:
        """Return the factor of the simplicial nodes, unless they are too few to matter."""
        self.work = costs.NEVER
        rest = turn.state.rest
        graph = self.graph.induced(rest)
        if not is_light(graph):
            return NOTHING
        fugacity = turn.fugacities().copy()
        left = sum_out(explicit(graph, self.watch), fugacity[rest], self.watch)
        if len(left.nodes) > costs.WORTH_SUMMING * graph.n:
            return NOTHING
        fugacity[rest[left.nodes]] = left.fugacity
        saving = (graph.n / max(1, len(left.nodes))) ** 2  # an estimate's work is quadratic
        part = Part(np.delete(rest, left.nodes), answers.exact_log(left.log_factor))
        return Solved([part], summed=Summed(fugacity, saving))
