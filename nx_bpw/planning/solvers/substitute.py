"""What the solvers share that try to replace a dear part with a cheaper one.

The dear part would answer whatever the time limit, since drawing samples is not timed. So a trial
of something cheaper spends none of the limit either.
"""

import math

from ...runtime.limits import Watch
from ...sampling.samplers import Parts
from .. import answers, costs
from ..question import Question
from ..state import NOTHING, Dear, Part, Solved, State
from .base import Solver, Turn


class Substitute(Solver):
    """A solver that has one trial on each dear part that suits it."""

    wants = frozenset({answers.SAMPLES, answers.MEAN})
    takes_over = True

    def __init__(self, question: Question, watch: Watch) -> None:
        super().__init__(question, watch)
        self._tried: set[int] = set()  # the first node of each dear part that has had its trial

    def suits(self, dear: Dear) -> bool:
        """Return whether a trial on this part is worth its work."""
        raise NotImplementedError

    def samplers(self, dear: Dear, turn: Turn, watch: Watch) -> Parts:
        """Return cheaper samplers for all the nodes of the part, or none."""
        raise NotImplementedError

    def _untried(self, state: State) -> list[Dear]:
        """Return the dear parts that suit this solver, and have not had their trial."""
        return [
            dear for dear in state.dear if dear.nodes[0] not in self._tried and self.suits(dear)
        ]

    def bid(self, state: State) -> float:
        """Return the lowest bid while some dear part awaits its trial."""
        return costs.AT_ONCE if self._untried(state) else costs.NEVER

    def attempt(self, turn: Turn) -> Solved:
        """Make the trial on one dear part, with the clock stopped."""
        dear = self._untried(turn.state)[0]
        self._tried.add(dear.nodes[0])
        start = self.watch.elapsed()
        samplers = self.samplers(dear, turn, self.watch.timed(math.inf))
        self.watch.renew(start)
        return Solved([Part(dear.nodes, samplers, self.guarantee)]) if samplers else NOTHING
