"""The solver that runs a number of steps."""

import math
from typing import cast

import numpy as np

from ...chains.site import STEP_WORK, site_rule
from ...runtime.loading import importing
from ...sampling.samplers import MOST_STEPS, StepSampler
from ...structure.lines import explicit
from ..plan import Solver
from ..question import Want


class Steps(Solver):
    """The random-site chain, for the steps that were asked for, or that Theorem 1 asks for."""

    wants = frozenset({Want.SAMPLES})
    methods = frozenset({"steps"})
    guarantee = "bounded"

    def attempt(self, rival: float) -> None:
        plan = self.plan
        model = self.question.model
        steps = self.question.steps
        guarantee = self.guarantee if steps is None else "none"
        lam, steps = self._proved() if steps is None else (self.question.lam, steps)
        graph = explicit(plan.graph, self.watch)
        rule = site_rule(*model.chain_rates(lam))
        plan.take(plan.rest, [(plan.rest, StepSampler(graph, rule, steps, guarantee))])

    def _proved(self) -> tuple[float, int]:
        with importing():  # late, as it loads every kernel of the widths
            from ...theory.mixing import mixing_steps

        plan = self.plan
        question = self.question
        watch = self.watch
        total = sum(question.model.whole_weights("Theorem 1"))
        lam = question.lam
        log_eps = math.log(question.eps)
        if question.size is not None:
            # Conditioning on an event of chance q multiplies the distance by at most 2 / q.
            plan.fugacities()
            lam = max(cast(tuple, plan.tilt)[0], 2.72 / total)
            fugacity = question.model.fugacities(lam)
            log_chance = plan.sizes()[0] * math.log(fugacity.min()) - np.log1p(fugacity).sum()
            log_eps += float(log_chance) - math.log(2)
        lam = question.model.chain_rates(lam)[0]
        steps = mixing_steps(plan.graph, total, lam, log_eps, None, None, watch)
        if steps > MOST_STEPS or steps * STEP_WORK > 1e9 * watch.seconds:
            number = f"{steps:,}" if steps < 10**60 else f"about 10^{math.log10(steps):.0f}"
            raise watch.out_of_time(f"Theorem 1 asks for {number} steps for each sample")
        return lam, steps
