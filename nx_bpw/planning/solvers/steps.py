"""The solver that runs the random-site chain for a number of steps that is given, or proved.

The proof is Theorem 1 of Dyer, Greenhill and Müller, "Counting independent sets in graphs with
bounded bipartite pathwidth".
"""

import math

import numpy as np

from ...chains.site import STEP_WORK, site_rule
from ...runtime.loading import importing
from ...sampling.samplers import MOST_STEPS, StepSampler
from ...structure.lines import explicit
from .. import answers
from ..state import Part, Solved
from .base import Solver, Turn

_JUST_OVER_E = 2.72  # the theorem needs lam times the total weight to be at least e
_WORK_A_SECOND = 1e9
_MOST_PRINTED = 10**60  # steps that are written out in a message


class FixedSteps(Solver):
    """Takes the whole graph. Each sample is a chain of its own, from the empty set."""

    wants = frozenset({answers.SAMPLES})
    methods = frozenset({"steps"})
    guarantee = "bounded"

    def attempt(self, turn: Turn) -> Solved:
        """Return a sampler that runs the given or the proved number of steps."""
        question = self.question
        if question.steps is None:
            guarantee = self.guarantee
            lam, steps = self._proved(turn)
        else:
            guarantee = "none"
            lam = question.lam
            steps = question.steps
        graph = explicit(self.graph, self.watch)
        rule = site_rule(*question.model.chain_rates(lam))
        rest = turn.state.rest
        return Solved([Part(rest, [(rest, StepSampler(graph, rule, steps, guarantee))], guarantee)])

    def _proved(self, turn: Turn) -> tuple[float, int]:
        """Return the fugacity to run at, and the steps that bring the law within `eps`."""
        with importing():  # late, as it loads every kernel of the widths
            from ...theory.mixing import mixing_steps

        model = self.question.model
        total_weight = sum(model.whole_weights("Theorem 1"))
        lam = self.question.lam
        log_eps = math.log(self.question.eps)
        if self.question.size.is_fixed:
            # Conditioning on an event of chance q multiplies the distance by at most 2 / q.
            lam = max(turn.tilt().lam, _JUST_OVER_E / total_weight)
            fugacity = model.fugacities(lam)
            log_chance = turn.goal().size * math.log(fugacity.min()) - np.log1p(fugacity).sum()
            log_eps += float(log_chance) - math.log(2)
        lam = model.chain_rates(lam)[0]
        steps = mixing_steps(self.graph, total_weight, lam, log_eps, None, None, self.watch)
        if steps > MOST_STEPS or steps * STEP_WORK > _WORK_A_SECOND * self.watch.seconds:
            number = f"{steps:,}" if steps < _MOST_PRINTED else f"about 10^{math.log10(steps):.0f}"
            raise self.watch.out_of_time(f"Theorem 1 asks for {number} steps for each sample")
        return lam, steps
