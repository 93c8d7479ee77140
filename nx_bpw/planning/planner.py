"""The list of solvers, and the answer that a plan over them gives."""

from ..runtime.limits import Watch
from .plan import Plan
from .question import Answer, Question
from .solvers.base import Solver
from .solvers.chains import Chains
from .solvers.chains_instead import ChainsInstead
from .solvers.coupling import Coupling
from .solvers.enumeration import Enumeration
from .solvers.glynn import Glynn
from .solvers.matchings import Matchings
from .solvers.maximal import MaximalTables
from .solvers.optimum import Optimum
from .solvers.pivots import Pivots
from .solvers.planar import Planar
from .solvers.rejection import Rejection
from .solvers.root_tables import RootTables
from .solvers.shuffling import Shuffling
from .solvers.simplicial import Simplicial
from .solvers.steps import FixedSteps
from .solvers.tables import Tables
from .solvers.tables_instead import TablesInstead
from .solvers.tiny import Tiny
from .solvers.wide_tables import WideTables

# Of equal bids, the earlier goes first.
SOLVERS: list[type[Solver]] = [
    Tiny,
    Optimum,
    Enumeration,
    Tables,
    MaximalTables,
    Matchings,
    RootTables,
    Planar,
    Glynn,
    Rejection,
    Shuffling,
    Pivots,
    WideTables,
    Coupling,
    TablesInstead,
    ChainsInstead,
    Simplicial,
    Chains,
    FixedSteps,
]


def solve(question: Question, watch: Watch) -> Answer:
    """Return the answer on the open nodes, to a question in its plainest form.

    Raises `UnreachableError` if no set has the size, and `NoSetError` if no maximal set has.
    """
    if question.size.is_fixed and not question.want.takes_any_weights:
        question.model.fugacities(1)  # which checks their range
    state = Plan(question, SOLVERS, watch).solve()
    return question.want.combine(question, state, watch)
