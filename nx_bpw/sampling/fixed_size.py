"""Samples of one size.

Where tables by size are affordable, they are drawn from directly. Otherwise a fugacity is found at
which the size is common, and independent samples are drawn until enough have it. That has the right
law at any fugacity, so the search is only a matter of speed. Stopping a running chain when it first
has the size would not: it favours the sets by which that size is entered.
"""

import math
from collections.abc import Callable
from itertools import count as forever

import numpy as np

from ..chains.diagnostics import Disagreement
from ..chains.lanes import lane_counts
from ..chains.products import one_thread
from ..chains.sweeps import Sweeper, coins_for, schedule
from ..circuits.circuit import degrees
from ..circuits.tables import Table, compile_tables
from ..counting import scaled, sized
from ..errors import LimitExceeded
from ..runtime import rng
from ..runtime.jit import Array, Word, kernel
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.cliques import independence_bound
from .choice import TABLE_BUDGET, choose, table_parts
from .samplers import Plan, batch_for, draw_rows

_SIZED_ENTRIES = 4e7
SIZED_WORK = 5e9


class SizeProblem:
    """A graph and a size, with tables for the components that fit in `budget` gates.

    No independent set is larger than `upper`.
    """

    def __init__(
        self, graph: Adjacency, weights: Array, size: int, budget: float, watch: Watch
    ) -> None:
        self.graph, self.weights, self.size, self.watch = graph, weights, size, watch
        self.tables, self.rest = compile_tables(graph, budget, watch)
        self.degrees = [degrees(table.circuit, watch) for table in self.tables]
        self.upper = sum(int(layers[0]) for layers in self.degrees)
        if len(self.rest):
            self.upper += independence_bound(graph.induced(self.rest), watch)
        self.largest = 0  # the largest size seen

    def without_tables(self) -> None:
        self.tables, self.degrees, self.rest = [], [], np.arange(self.graph.n)

    def _widths(self) -> list[tuple[Table, Array]]:
        pairs = zip(self.tables, self.degrees)
        return [(table, sized.widths_for(table.circuit, d, self.size)) for table, d in pairs]

    def sized_work(self) -> float:
        return sum(sized.work_for(table.circuit, widths) for table, widths in self._widths())

    def sized_entries(self) -> float:
        return sum(float(table.circuit.sizes @ widths) for table, widths in self._widths())

    def sized_values(self, keep: bool) -> list[sized.SizedValues]:
        pairs = scaled.from_floats(self.weights)
        return [
            sized.evaluate(circuit, widths, scaled.select(pairs, nodes), keep, self.watch)
            for (nodes, circuit), widths in self._widths()
        ]

    def not_reached(self, error: LimitExceeded) -> LimitExceeded:
        return LimitExceeded(
            f"Too few sets of size {self.size} were found; the largest size seen was "
            f"{self.largest}. {error}",
            largest_size=self.largest,
        )

    def fugacities(self, lam: float) -> Array:
        return np.maximum(lam * self.weights, 1e-305)

    def find_fugacity(self, key: Word) -> float:
        try:
            return self._bisect(key)
        except LimitExceeded as error:
            raise self.not_reached(error) from None

    def _bisect(self, key: Word) -> float:
        """Raise lam until the sets are large enough, then bisect, as the paper does.

        The paper's thresholds rest on a false bound, so the search stops on what it sees instead:
        when the size is common, or well within the spread of sizes.
        """
        watch, weights, rest = self.watch, self.weights, self.rest
        top = 690 - max(0.0, math.log(weights.max()))
        x = math.log(self.size / (weights / weights.max()).sum()) - math.log(weights.max())
        low, high = x, math.inf  # at x, even a graph without edges has too small a mean
        typical = float(np.median(weights))
        watch.bar.stage("Finding the fugacity")
        with one_thread():
            if len(rest):
                plan = schedule(self.graph.induced(rest), watch)
                chains, keys = Sweeper(plan, 1, record=True), rng.subkeys(key, 0, 1)
            time = 0
            for stage in forever():
                fugacity = self.fugacities(math.exp(x))
                sizes = np.zeros(256, np.int64)
                for i, (_, sampler) in enumerate(table_parts(self.tables, fugacity, watch)):
                    for first in range(0, 256, 8):
                        watch.check()
                        drawn = sampler.draw(rng.derive(key, 1, stage, i), first, 8, watch)
                        sizes[first : first + 8] += drawn.sum(axis=1)
                if len(rest):
                    spacing = 4 + int(min(math.exp(x) * typical, 1.5 ** min(stage, 100)))
                    watch.expect(24 * spacing * plan.work(1), "A longer search")
                    coins = coins_for(plan, fugacity[rest])
                    for snapshot in range(8):
                        for _ in range(spacing):
                            watch.check()
                            time += 1
                            chains.sweep(coins, keys, time)
                        if snapshot >= 4:
                            sizes[snapshot - 4 :: 4] += lane_counts(chains.occupied)
                watch.bar.advance()
                self.largest = max(self.largest, int(sizes.max()))
                gap = self.size - sizes.mean()
                near = abs(gap) <= 0.75 * sizes.std() and self.largest >= self.size
                if near or (sizes == self.size).mean() >= 0.05 or high - low < 1e-3:
                    return math.exp(x)
                low, high = (x, high) if gap > 0 else (low, x)
                x = min(top, x + 0.7 + stage / 16) if high == math.inf else (low + high) / 2
        raise AssertionError("the search ends only by returning or by a limit")


@kernel
def _share_out(
    product: Array, before: Array, own: Array, left: Array, key: Word, first: int
) -> Array:
    """Draw how many of each sample's `left` nodes lie in the last of the tables in `product`."""
    sizes = np.zeros(len(left), np.int64)
    for s in range(len(left)):
        k, target = left[s], rng.uniform(key, first + s)
        for j in range(max(0, k + 1 - len(before) // 2), min(k + 1, len(own) // 2)):
            term = scaled.times(scaled.load(before, k - j), scaled.load(own, j))
            share = scaled.ratio(term, scaled.load(product, k))
            if share > 0.0 and target > 0.0:
                target, sizes[s] = target - share, j
    return sizes


class _SizedSampler:
    method, guarantee, unit = "table", "exact", 1

    def __init__(self, problem: SizeProblem) -> None:
        self.tables, self.size, self.n = problem.tables, problem.size, problem.graph.n
        self.values = problem.sized_values(keep=True)
        factors = [values.polynomial for values in self.values]
        self.products = sized.running_products(factors, self.size + 1, problem.watch)
        self.work = 100.0 * self.n
        self.batch = batch_for(self.work)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        sets, left = np.zeros((chains, self.n), bool), np.full(chains, self.size)
        for i in reversed(range(len(self.tables))):
            (nodes, circuit), values = self.tables[i], self.values[i]
            factors = self.products[i + 1], self.products[i], values.polynomial
            sizes = _share_out(*factors, left, rng.derive(key, i, 0), first)
            part = np.zeros((chains, len(nodes)), bool)
            sized.draw(circuit, values, sizes, rng.derive(key, i, 1), first, part)
            sets[:, nodes] = part
            left -= sizes
        return sets


def table_budget(method: str) -> float:
    """The chain methods use small tables too, but only to prove that a size is impossible."""
    return {"table": math.inf, "auto": TABLE_BUDGET, "exact": TABLE_BUDGET}.get(method, 1e5)


def plan_for_size(
    problem: SizeProblem,
    method: str,
    count: int,
    key: Word,
    bounded: Callable[[float], Plan] | None,
) -> Plan:
    """A plan whose samples often have the size. `bounded` makes the plan for a proved bound."""
    if method in ("cftp", "glauber"):
        problem.without_tables()
    small = problem.sized_entries() <= _SIZED_ENTRIES and problem.sized_work() <= SIZED_WORK
    if small and not len(problem.rest):
        return Plan([(np.arange(problem.graph.n), _SizedSampler(problem))])
    lam = problem.find_fugacity(rng.derive(key, 0))
    if bounded is not None:
        return bounded(lam)
    fugacity, rest, watch = problem.fugacities(lam), problem.rest, problem.watch
    with Disagreement.within(rest):
        graph = problem.graph.induced(rest)
        plan = choose(graph, fugacity[rest], method, 30 * count, rng.derive(key, 1), watch)
    return Plan(
        table_parts(problem.tables, fugacity, watch) + plan.within(rest).parts, plan.diagnostics
    )


def draw_of_size(plan: Plan, n: int, problem: SizeProblem, key: Word, count: int) -> Array:
    """The first `count` samples of the plan that have the size."""
    watch, rows = problem.watch, np.empty((count, (n + 7) // 8), np.uint8)
    most = max(1, int(min(2e7 / (n // 8 + 1), 2e9 / plan.work)) // 64)
    found = tried = 0
    while found < count:
        try:
            watch.check()
        except LimitExceeded as error:
            raise problem.not_reached(error) from None
        wanted = (count - found) * (tried + 1) / (found + 1)
        batch = 64 * min(most, math.ceil(wanted / 64))
        drawn = draw_rows(plan, n, key, tried, batch, watch.silent())
        sizes = np.bitwise_count(drawn).sum(axis=1)
        hits = drawn[sizes == problem.size][: count - found]
        rows[found : found + len(hits)] = hits
        found, tried = found + len(hits), tried + batch
        problem.largest = max(problem.largest, int(sizes.max()))
        watch.bar.advance(len(hits))
        if len(hits):
            watch.renew()
    return rows
