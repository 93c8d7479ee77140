"""The solver that runs diagnosed chains."""

import math
from typing import Any

import numpy as np

from ...counting import scaled, sliced
from ...counting.spectrum import Spectrum
from ...diagnosis.diagnoser import Diagnoser
from ...diagnosis.diagnostics import Objection
from ...diagnosis.race import Policy
from ...errors import LimitExceeded
from ...estimation.expectation import Source, estimate_means
from ...estimation.ladder import estimate_log
from ...estimation.marginals import estimate_marginals
from ...fitting.evaluators import fit_by_chains
from ...fitting.targets import Targets
from ...runtime import rng
from ...runtime.jit import Array
from ...runtime.limits import Watch
from ...sampling.joint import TRIES, JointSampler
from ...sampling.samplers import ChainSampler
from ...sampling.tables import table_parts
from ..plan import AFFORDABLE, Plan, Solver
from ..question import Want

_NEVER = 1e-12  # times the likeliest, the chance of a size that is only rounding


def _samples(plan: Plan) -> int:
    return plan.question.samples * (1 if plan.question.size is None else TRIES)


def _diagnosed(plan: Plan, nodes: Array, policy: Policy, watch: Watch) -> ChainSampler:
    key = rng.derive(plan.question.key, (1 << 32) + int(nodes[0]))
    chains = Diagnoser(plan.graph.induced(nodes), plan.fugacities()[nodes], policy, key, watch)
    with Objection.within(nodes):
        sampler = ChainSampler(chains.run(1.0, key, watch, final=True))
    policy.weigh(_samples(plan) * sampler.work)
    return sampler


class Chains(Solver):
    """Chains from far-apart starts, which must come to agree."""

    wants = frozenset({Want.SAMPLES, Want.MEAN, Want.LOG, Want.MARGINALS, Want.WEIGHTS})
    methods = frozenset({"auto", "mcmc", "glauber"})
    guarantee = "diagnosed"

    def bid(self) -> float:
        return AFFORDABLE

    def attempt(self, rival: float) -> None:
        plan = self.plan
        question = self.question
        watch = self.watch
        fugacity = plan.fugacities()
        rest = plan.rest
        key = rng.derive(question.key, 0)
        part: Any
        if question.draws:
            part = [(rest, _diagnosed(plan, rest, plan.policy, watch))]
        elif question.want is Want.WEIGHTS:
            targets = Targets.on(plan.graph, fugacity, rest, watch)
            part = np.zeros(plan.graph.n)
            part[rest] = fit_by_chains(targets, question.eps, plan.policy, key, watch)
        else:
            with Objection.within(rest):
                chains = Diagnoser(
                    plan.graph.induced(rest), fugacity[rest], plan.policy, key, watch
                )
                part = self._mean(chains) if question.want is Want.MEAN else self._estimate(chains)
        plan.guarantee = self.guarantee
        plan.take(rest, part)

    def _mean(self, chains: Diagnoser) -> tuple[Array, Array]:
        """The whole answer, since the tables are drawn from afresh at each snapshot."""
        plan = self.plan
        question = self.question
        watch = self.watch
        agreed = chains.run(1.0, rng.derive(question.key, 1), watch, final=True)
        parts = table_parts(plan.tables, scaled.from_floats(plan.fugacities()), watch)
        columns = plan.rest[chains.schedule.order]
        source = Source(question.observable, JointSampler(parts, plan.graph.n), columns)
        key = rng.derive(question.key, 2)
        weigh = plan.policy.weigh
        found = estimate_means(source, agreed, question.eps, question.delta, weigh, key, watch)
        plan.tables = []
        return found

    def _marginals(self, chains: Diagnoser, accept: Array | None) -> tuple[Array, Array]:
        """Diagnose the chains, and return what `estimate_marginals` makes of them."""
        key = self.question.key
        found = chains.run(1.0, rng.derive(key, 1), self.watch, final=True)
        eps = self.question.eps
        delta = self.question.delta
        return estimate_marginals(found, chains.policy.weigh, accept, eps, delta, key, self.watch)

    def _estimate(self, chains: Diagnoser) -> Array:
        """With a size, the whole answer: a set of the chains counts if the tables complete it."""
        plan = self.plan
        question = self.question
        watch = self.watch
        args = (question.eps, question.delta, question.key, watch)
        chances = np.zeros(plan.graph.n)
        if plan.tilt is None:
            if question.want is Want.LOG:
                return np.array(estimate_log(chains, None, *args))
            chances[plan.rest] = self._marginals(chains, None)[0]
            return chances
        upper = sum(sliced.alpha(table, watch) for table in plan.tables)
        size = plan.sizes()[0]
        spectrum = Spectrum(plan.tables, scaled.from_floats(plan.fugacities()), upper, None, watch)
        needed = size - spectrum.sizes
        accept = np.zeros(chains.graph.n + 1)
        fits = (needed >= 0) & (needed < len(accept))
        fits &= spectrum.chances > _NEVER * spectrum.chances.max()
        if not fits.any():
            raise LimitExceeded("That size is too rare at any fugacity. Ask for another size.")
        accept[needed[fits]] = spectrum.chances[fits] / (top := spectrum.chances[fits].max())
        if question.want is Want.LOG:
            shift = spectrum.log_value + math.log(top) - size * math.log(plan.tilt[0])
            part = np.array(estimate_log(chains, accept, *args)) + shift
        else:
            chances[plan.rest], by_size = self._marginals(chains, accept)
            part = chances + spectrum.marginals(np.where(fits, by_size[needed * fits], 0))
        plan.tables = []
        return part
