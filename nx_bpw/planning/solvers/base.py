"""What every solver is given, and what it must do.

A solver says which questions it `accepts`, bids the work of its next attempt, and returns what
that attempt solved. It keeps its own memory of earlier attempts, and changes nothing else.
"""

from typing import NamedTuple

from ...diagnosis.race import Policy
from ...runtime.jit import Array
from ...runtime.lazy import cached_property
from ...runtime.limits import Watch
from .. import costs
from ..question import Question, Want
from ..sizes import Goal, Sizes, Tilt
from ..state import Solved, State


class Turn(NamedTuple):
    """All that a solver is told for one attempt."""

    question: Question
    state: State
    sizes: Sizes
    policy: Policy  # through which chains report their work, and what they may have missed
    rival: float = costs.NEVER  # the next bid, which is the work that the attempt may take
    is_last_chance: bool = False  # whether chains that are known to be slow come next

    def goal(self) -> Goal:
        """Return the wanted size, and a bound on the independence number."""
        return self.sizes.goal(self.state)

    def tilt(self) -> Tilt:
        """Return fugacities at which the wanted size is common."""
        return self.sizes.tilt(self.state, self.policy, self.question.key)

    def fugacities(self) -> Array:
        """Return the fugacity of each node: the question's own, or tilted to suit its size."""
        if self.state.summed is not None:
            return self.state.summed.fugacity
        if self.question.size.is_fixed:
            return self.tilt().fugacity
        return self.sizes.untilted


class Solver:
    """One way to answer some questions on some components."""

    wants: frozenset[Want]  # the kinds of answer that it can give
    methods = frozenset({"auto", "exact"})  # the values of `method` that allow it
    is_for_maximal = False  # whether it is for maximal sets, or for all
    guarantee = "exact"
    takes_over = False  # whether it bids for dear parts, even once no node is open
    doubt = ""  # why it gave no answer although it was cheap enough, for the words of a refusal

    def __init__(self, question: Question, watch: Watch) -> None:
        self.question = question
        self.graph = question.model.structure
        self.watch = watch

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether the solver can answer such a question, on a graph that suits it."""
        is_allowed = question.want in cls.wants and question.method in cls.methods
        return is_allowed and question.model.maximal == cls.is_for_maximal

    def first_bid(self) -> float:
        """Return the work of a first attempt, or `NEVER` if the graph does not suit."""
        return costs.AT_ONCE

    @cached_property
    def work(self) -> float:
        """Return the work of the next attempt. It is the first bid until an attempt sets it."""
        return self.first_bid()

    def bid(self, state: State) -> float:
        """Return the work of the next attempt. The plan asks before each one, so be quick."""
        return self.work

    def attempt(self, turn: Turn) -> Solved:
        """Return what one attempt solves. If its work is not known, the rival bid limits it."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of any unfinished work that would stay in memory after the call."""
