"""The solver that tries tables on a dear part which was won before tables had their full turn."""

from ...circuits.tables import TABLE_BUDGET, tables_on
from ...counting import scaled
from ...runtime.limits import Watch
from ...sampling.samplers import Parts
from ...sampling.tables import table_parts
from .. import costs
from ..state import Dear
from .base import Turn
from .substitute import Substitute


class TablesInstead(Substitute):
    """Replaces the part if every one of its components gets a table."""

    def suits(self, dear: Dear) -> bool:
        """Return whether the part was won before tables could spend what exactness is worth."""
        return dear.bid < costs.AFFORDABLE

    def samplers(self, dear: Dear, turn: Turn, watch: Watch) -> Parts:
        """Return samplers that read tables, or none if some component gets no table."""
        tables, left = tables_on(self.graph, dear.nodes, TABLE_BUDGET, watch)
        if len(left):
            return []
        return table_parts(tables, scaled.from_floats(turn.fugacities()), watch)
