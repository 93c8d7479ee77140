"""The solver that builds any tables that might fit, before chains look for the largest sets.

Chains seldom reach the largest size, except on line graphs and bipartite graphs. They would also
need the independence number, which is about as hard to find as tables that answer the question.
"""

import numpy as np

from ...circuits.search import GATE_BY_GATE
from ...circuits.tables import tables_on
from .. import answers, costs
from ..question import Question
from ..sizes import GIVE_A_NUMBER
from ..state import NOTHING, Solved
from .base import Solver, Turn


class WideTables(Solver):
    """Bids as chains do, and stands before them in the list."""

    wants = frozenset({answers.SAMPLES, answers.MEAN, answers.LOG, answers.MARGINALS})

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether chains could be sent after the largest sets."""
        may_run_chains = question.draws or question.method == "auto"
        return question.size.is_largest and may_run_chains and super().accepts(question)

    def first_bid(self) -> float:
        """Return the bid of chains."""
        return costs.AFFORDABLE

    def attempt(self, turn: Turn) -> Solved:
        """Return tables for the open components whose largest size nothing simpler proves."""
        unproved = turn.sizes.proved(turn.state).others
        nodes = np.intersect1d(unproved, turn.state.rest, assume_unique=True)
        watch = self.watch.advising(GIVE_A_NUMBER)
        tables = tables_on(self.graph, nodes, costs.GATES_WITHIN_REACH, watch, use=GATE_BY_GATE)[0]
        if tables:  # the components share a budget, so another attempt may take more of them
            return Solved(tables=tables)
        self.work = costs.NEVER
        return NOTHING
