"""The solver that tries diagnosed chains on a dear part, for a share of that part's work."""

from ...diagnosis.diagnostics import FIRST_PASSES, Objection
from ...diagnosis.race import OverBudgetError, budgeted
from ...runtime.limits import Watch
from ...sampling.samplers import Parts
from .. import costs
from ..state import Dear
from .base import Turn
from .chains import diagnosed_sampler
from .substitute import Substitute


class ChainsInstead(Substitute):
    """Replaces the part if chains agree, and are so much cheaper that it is worth the exactness."""

    methods = frozenset({"auto"})
    guarantee = "diagnosed"

    def suits(self, dear: Dear) -> bool:
        """Return whether even the shortest diagnosed run would be so much cheaper."""
        return dear.sweeps > costs.CHAINS_GAIN * FIRST_PASSES

    def samplers(self, dear: Dear, turn: Turn, watch: Watch) -> Parts:
        """Return a diagnosed sampler, or none if the chains object or pass their budget."""
        policy = budgeted(dear.work / costs.CHAINS_GAIN)
        try:
            return [(dear.nodes, diagnosed_sampler(turn, dear.nodes, policy, watch))]
        except (Objection, OverBudgetError):
            return []
