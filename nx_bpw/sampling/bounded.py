"""The chain, run for as many steps as Theorem 1 asks."""

import math

import numpy as np

from ..chains.site import STEP_WORK, site_rule
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.lines import Structure, explicit
from .samplers import Plan, StepSampler

MOST_STEPS = 1 << 61  # the counter of the random stream has room for no more


def log_chance_of_size(lam: float, weights: Array, size: int) -> float:
    """A lower bound on ln Pr(the set has this size), given that some set has it."""
    return size * math.log(lam * weights.min()) - float(np.log1p(lam * weights).sum())


def bounded_plan(
    graph: Structure, lam: float, weights: Array, log_eps: float, watch: Watch
) -> Plan:
    """A plan within total variation distance e^log_eps of the target. Weights are whole."""
    from ..theory.mixing import mixing_steps  # late, as it loads every kernel of the widths

    steps = mixing_steps(graph, sum(map(int, weights.tolist())), lam, log_eps, None, None, watch)
    if steps > MOST_STEPS or steps * STEP_WORK > 1e9 * watch.seconds:
        number = f"{steps:,}" if steps < 10**60 else f"about 10^{math.log10(steps):.0f}"
        raise watch.out_of_time(f"Theorem 1 asks for {number} steps for each sample")
    sampler = StepSampler(explicit(graph, watch), site_rule(lam, weights), steps, "bounded")
    return Plan([(np.arange(graph.n), sampler)])
