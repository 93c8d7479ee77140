"""The solvers that run chains: coupled from the past, diagnosed, or for a number of steps."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ...chains.site import STEP_WORK, site_rule
from ...circuits.search import GATE_PRICE
from ...circuits.tables import TABLE_BUDGET, tables_on
from ...counting import scaled, sliced
from ...counting.spectrum import Spectrum
from ...diagnosis.diagnoser import Diagnoser
from ...diagnosis.diagnostics import FIRST_PASSES, Objection
from ...diagnosis.race import OverBudgetError, Policy, budgeted
from ...errors import LimitExceeded
from ...estimation.expectation import Source, estimate_means
from ...estimation.ladder import estimate_log
from ...estimation.marginals import estimate_marginals
from ...fitting.evaluators import fit_by_chains
from ...fitting.targets import Targets
from ...runtime import rng
from ...runtime.jit import Array
from ...runtime.limits import Watch
from ...runtime.loading import importing
from ...sampling import couplings
from ...sampling.cftp import CftpSampler, run_pilot
from ...sampling.joint import TRIES, JointSampler
from ...sampling.samplers import MOST_STEPS, ChainSampler, StepSampler
from ...sampling.tables import table_parts
from ...structure.lines import Structure, explicit, is_light, parts_of
from ..plan import AFFORDABLE, SLICING, Plan, Solver
from ..question import Want

_DEAR = 7e9  # work of a coupling from which other solvers are worth a trial
_GAIN = 8  # how much cheaper chains must be, to be worth the loss of exactness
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


class Coupling(Solver):
    """Coupling from the past. Where a proof is needed it tries ever harder, to the time limit."""

    wants = frozenset({Want.SAMPLES, Want.MEAN})
    methods = frozenset({"auto", "exact", "cftp"})
    kinds: tuple[Callable[[Structure, Array, Watch], couplings.Coupling], ...]
    kinds = couplings.NodeCoupling, couplings.CliqueCoupling
    _effort = 0
    _seconds = 0.0

    def bid(self) -> float:
        question = self.question
        graph = self.plan.graph
        if question.size is not None or not question.draws:
            return AFFORDABLE if question.draws else math.inf
        # Before a few samples, only some components get tables. The others must still get a turn.
        most = AFFORDABLE * (0.99 if question.samples < 64 else 1)
        return min(
            most, GATE_PRICE * (1e5 + (graph.n + graph.m) * (20 + min(question.samples, 10**9)))
        )

    def attempt(self, rival: float) -> None:
        plan = self.plan
        watch = self.watch
        effort = self._effort
        what = f"No exact method has worked yet on {len(plan.rest):,} nodes. The next attempt"
        watch.expect(16e9 * self._seconds, what)
        fugacity = plan.fugacities()
        start = watch.elapsed()
        for i, kind in enumerate(self.kinds):
            graph = plan.graph.induced(plan.rest)
            if not graph.n or not (effort or is_light(graph)):
                break
            parts = parts_of(graph)
            coupling = kind(graph, fugacity[plan.rest], watch)
            key = rng.derive(self.question.key, effort, i)
            pilot = run_pilot(coupling, parts, effort, key, watch)
            if len(nodes := plan.rest[pilot.met[parts.label]]):
                if len(nodes) < graph.n:
                    # Components are covered and coloured independently, so the pilots still speak
                    # for this smaller chain.
                    coupling = kind(plan.graph.induced(nodes), fugacity[nodes], watch)
                plan.take(nodes, self._cheapest(nodes, CftpSampler(coupling, pilot.sweeps)))
        self._effort, self._seconds = effort + 1, self._seconds + watch.elapsed() - start
        self.work = SLICING * 8 ** (effort - 1) if effort else AFFORDABLE
        if self.question.method == "auto":
            self.work = math.inf

    def is_dear(self, sampler: CftpSampler, count: int) -> bool:
        """Whether so many samples take long, and longer than their pilots did."""
        return count > sampler.pilots and count * sampler.work > _DEAR

    def _cheapest(self, nodes: Array, sampler: CftpSampler) -> list[Any]:
        """A dear coupling may give way. It would answer whatever the limit, so none is timed."""
        plan = self.plan
        method = self.question.method
        count = _samples(self.plan)
        parts: list[Any] = [(nodes, sampler)]
        if method == "cftp" or self._effort or not self.is_dear(sampler, count):
            return parts
        start = self.watch.elapsed()
        watch = self.watch.timed(math.inf)
        left = nodes
        if self.work < AFFORDABLE:  # so the tables have not had their full turn
            tables, left = tables_on(plan.graph, nodes, TABLE_BUDGET, watch)
        if not len(left):
            parts = table_parts(tables, scaled.from_floats(plan.fugacities()), watch)
        # Chains run 64 at a time, and follow one set where a coupling follows two.
        elif method == "auto" and sampler.sweeps / FIRST_PASSES * 2 * 64 / sampler.unit > _GAIN:
            with suppress(Objection, OverBudgetError):
                policy = budgeted(count * sampler.work / _GAIN)
                parts = [(nodes, _diagnosed(plan, nodes, policy, watch))]
        self.watch.renew(start)
        return parts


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
