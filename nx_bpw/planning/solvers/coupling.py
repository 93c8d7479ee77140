"""The solver that draws exact samples by coupling chains from the past."""

from collections.abc import Callable

import numpy as np

from ...circuits.search import GATE_PRICE
from ...runtime import rng
from ...runtime.jit import Array
from ...runtime.limits import Watch
from ...sampling import couplings
from ...sampling.cftp import CftpSampler, run_pilot
from ...structure.lines import Structure, is_light, parts_of
from .. import answers, costs
from ..question import Question
from ..state import Dear, Part, Solved
from .base import Solver, Turn
from .chains import samples_to_draw

_Kind = Callable[[Structure, Array, Watch], couplings.Coupling]
_CHAINS_A_WORD = 64  # ordinary chains that are swept together
_SETS_FOLLOWED = 2  # by a coupling, where an ordinary chain follows one


class Coupling(Solver):
    """Takes the components whose pilots meet. Where a proof is needed, it tries ever harder."""

    wants = frozenset({answers.SAMPLES, answers.MEAN})
    methods = frozenset({"auto", "exact", "cftp"})
    kinds: tuple[_Kind, ...] = (couplings.NodeCoupling, couplings.CliqueCoupling)
    _effort = 0  # the number of attempts so far
    _seconds = 0.0  # that they took

    @classmethod
    def accepts(cls, question: Question) -> bool:
        """Return whether the question is answered from samples, by a method that allows this."""
        return question.draws and super().accepts(question)

    def first_bid(self) -> float:
        """Return the work of a coupling that meets soon, or at a fixed size that of chains."""
        question = self.question
        if question.size.is_fixed:
            return costs.AFFORDABLE
        samples = costs.PILOT_SAMPLES + min(question.samples, costs.MOST_PRICED_SAMPLES)
        gates = costs.COUPLING_SET_UP_GATES + (self.graph.n + self.graph.m) * samples
        most = costs.AFFORDABLE
        if question.samples < costs.FEW_SAMPLES:  # then only some components have had tables
            most *= costs.JUST_UNDER
        return min(most, GATE_PRICE * gates)

    def attempt(self, turn: Turn) -> Solved:
        """Try each kind of coupling in turn, on the components that the earlier kinds leave."""
        rest = turn.state.rest
        what = f"No exact method has worked yet on {len(rest):,} nodes. The next attempt"
        self.watch.expect(costs.NEXT_ATTEMPT_WORK * self._seconds, what)
        fugacity = turn.fugacities()
        start = self.watch.elapsed()
        parts = []
        dear = []
        for number in range(len(self.kinds)):
            found = self._couple(number, rest, fugacity)
            if found is None:
                continue
            nodes, sampler = found
            parts.append(Part(nodes, [found]))
            dear += self._if_dear(nodes, sampler)
            rest = np.setdiff1d(rest, nodes, assume_unique=True)
        self._seconds += self.watch.elapsed() - start
        self.work = self._next_bid()
        self._effort += 1
        return Solved(parts, dear=dear)

    def _next_bid(self) -> float:
        """Return the bid after this attempt. "auto" turns to other solvers, and not to effort."""
        if self.question.method == "auto":
            return costs.NEVER
        if not self._effort:
            return costs.AFFORDABLE
        return costs.SLICING * costs.EFFORT_GROWTH ** (self._effort - 1)

    def _couple(
        self, number: int, rest: Array, fugacity: Array
    ) -> tuple[Array, CftpSampler] | None:
        """Return the nodes on which pilots of the kind of that `number` meet, and their sampler."""
        if not len(rest):
            return None
        graph = self.graph.induced(rest)
        if not (self._effort or is_light(graph)):
            return None
        kind = self.kinds[number]
        parts = parts_of(graph)
        coupling = kind(graph, fugacity[rest], self.watch)
        key = rng.derive(self.question.key, self._effort, number)
        pilot = run_pilot(coupling, parts, self._effort, key, self.watch)
        nodes = rest[pilot.met[parts.label]]
        if not len(nodes):
            return None
        if len(nodes) < len(rest):
            # Components are covered and coloured independently, so the pilots still speak for
            # this smaller chain.
            coupling = kind(self.graph.induced(nodes), fugacity[nodes], self.watch)
        return nodes, CftpSampler(coupling, pilot.sweeps)

    def is_dear(self, sampler: CftpSampler, count: int) -> bool:
        """Return whether so many samples take long, and longer than their pilots did."""
        return count > sampler.pilots and count * sampler.work > costs.DEAR_COUPLING

    def _if_dear(self, nodes: Array, sampler: CftpSampler) -> list[Dear]:
        """Return a notice that invites other solvers, if a first attempt's sampler is dear."""
        count = samples_to_draw(self.question)
        if self._effort or not self.is_dear(sampler, count):
            return []
        sweeps = sampler.sweeps * _SETS_FOLLOWED * _CHAINS_A_WORD / sampler.unit
        return [Dear(nodes, count * sampler.work, sweeps, self.work)]
