"""The solver for maximal sets. It builds tables of its own, which are read as any others."""

from ...maximal.tables import maximal_tables
from .. import reading
from ..question import TABLE_METHODS
from ..state import Solved
from .base import Solver, Turn


class MaximalTables(Solver):
    """Takes every component, or refuses."""

    wants = reading.WANTS
    methods = TABLE_METHODS
    is_for_maximal = True

    def attempt(self, turn: Turn) -> Solved:
        """Return tables of the maximal sets for the whole graph."""
        graph, choosable = self.question.model.to_dominate(self.watch)
        return Solved(tables=maximal_tables(graph, choosable, self.watch))
