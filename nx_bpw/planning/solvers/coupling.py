"""The solver that couples chains from the past."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...circuits.search import GATE_PRICE
from ...circuits.tables import TABLE_BUDGET, tables_on
from ...counting import scaled
from ...diagnosis.diagnostics import FIRST_PASSES, Objection
from ...diagnosis.race import OverBudgetError, budgeted
from ...runtime import rng
from ...runtime.jit import Array
from ...runtime.limits import Watch
from ...sampling import couplings
from ...sampling.cftp import CftpSampler, run_pilot
from ...sampling.tables import table_parts
from ...structure.lines import Structure, is_light, parts_of
from ..plan import AFFORDABLE, SLICING, Solver
from ..question import Want
from .chains import _diagnosed, _samples

_DEAR = 7e9  # work of a coupling from which other solvers are worth a trial
_GAIN = 8  # how much cheaper chains must be, to be worth the loss of exactness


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
