"""Choosing a sampler for each component, by counted work and by pilot runs."""

import math
from collections.abc import Callable
from functools import partial
from itertools import count as forever

import numpy as np

from ..chains.diagnoser import Diagnoser
from ..chains.diagnostics import Disagreement
from ..chains.race import Policy
from ..circuits.tables import TABLE_BUDGET, compile_tables, larger_tables
from ..counting import scaled
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.lines import Structure, is_light, parts_of
from .cftp import CftpSampler, run_pilot
from .couplings import CliqueCoupling, Coupling, NodeCoupling
from .fallback import chains_or_tables
from .samplers import ChainSampler, Plan, Sampler, table_parts

_SMALL = 2000  # nodes
_COUPLINGS: list[Callable[[Structure, Array, Watch], Coupling]] = [NodeCoupling, CliqueCoupling]


class _Chooser:
    """Takes components away from `rest` as samplers are found for them."""

    def __init__(self, graph: Structure, fugacity: Array, key: Word, watch: Watch) -> None:
        self.graph, self.fugacity, self.key, self.watch = graph, fugacity, key, watch
        self.rest = np.arange(graph.n)
        self.parts: list[tuple[Array, Sampler]] = []

    def try_tables(self, budget: float, among: Array | None = None) -> None:
        """Build tables for what is left, or for those components of it that are `among` these."""
        nodes = self.rest if among is None else among
        if len(nodes):
            tables, left = compile_tables(self.graph.induced(nodes), budget, self.watch)
            found = table_parts(tables, scaled.from_floats(self.fugacity[nodes]), self.watch)
            self.parts += Plan(found).within(nodes).parts
            untried = self.rest[:0] if among is None else np.setdiff1d(self.rest, among, True)
            self.rest = np.sort(np.concatenate([untried, nodes[left]]))

    def try_coupling(self, effort: int) -> None:
        for i, kind in enumerate(_COUPLINGS):
            graph = self.graph.induced(self.rest)
            if not graph.n or not (effort or is_light(graph)):
                return
            parts, coupling = parts_of(graph), kind(graph, self.fugacity[self.rest], self.watch)
            pilot = run_pilot(coupling, parts, effort, rng.derive(self.key, effort, i), self.watch)
            met = pilot.met[parts.label]
            if met.any():
                nodes, self.rest = self.rest[met], self.rest[~met]
                if len(self.rest):
                    # Components are covered and coloured independently, so the pilots still speak
                    # for this smaller chain.
                    coupling = kind(self.graph.induced(nodes), self.fugacity[nodes], self.watch)
                self.parts.append((nodes, CftpSampler(coupling, pilot.sweeps)))

    def insist(self, with_tables: bool) -> None:
        """Try ever harder for an exact sampler, until the time limit ends the call."""
        for effort in forever(1):
            if not len(self.rest):
                return
            what = f"No exact method has worked yet on {len(self.rest):,} nodes. The next attempt"
            self.watch.expect(16e9 * self.watch.elapsed(), what)
            self.try_coupling(effort)
            if with_tables:
                self.try_tables(TABLE_BUDGET * 4**effort)

    def try_larger_tables(self) -> bool:
        tables, self.rest = larger_tables(self.graph, self.rest, self.watch)
        self.parts += table_parts(tables, scaled.from_floats(self.fugacity), self.watch)
        return bool(tables)

    def diagnosed(self, count: int, policy: Policy) -> Plan:
        if not len(self.rest):
            return Plan(self.parts)
        fugacity, key = self.fugacity[self.rest], rng.derive(self.key, 1 << 32)
        chains = Diagnoser(self.graph.induced(self.rest), fugacity, policy, key, self.watch)
        with Disagreement.within(self.rest):
            found = chains.run(1.0, key, self.watch)
        sampler = ChainSampler(found)
        policy.weigh(count * sampler.work)
        return Plan([*self.parts, (self.rest, sampler)], found.diagnostics)


def _small_or_tree_like(graph: Structure) -> Array:
    parts = parts_of(graph)
    sizes, ends = parts.sizes, np.bincount(parts.label, graph.degrees)
    return np.flatnonzero(((sizes <= _SMALL) | (ends <= 2.1 * sizes))[parts.label])


def choose(
    graph: Structure, fugacity: Array, method: str, count: int, key: Word, watch: Watch
) -> Plan:
    """A plan for drawing `count` samples. `key` drives the pilots, and must drive no sample."""
    chooser = _Chooser(graph, fugacity, key, watch)
    if method == "table":
        chooser.try_tables(math.inf)
    elif method == "cftp":
        chooser.try_coupling(0)
        chooser.insist(with_tables=False)
    elif method in ("auto", "exact"):
        # Tables first where they may well be cheaper than coupling, with about coupling's work.
        budget = min(TABLE_BUDGET, 1e5 + (graph.n + graph.m) * (20 + count))
        everywhere = graph.n <= _SMALL or count >= 64
        chooser.try_tables(budget, None if everywhere else _small_or_tree_like(graph))
        chooser.try_coupling(0)
        if budget < TABLE_BUDGET or count < 64:
            chooser.try_tables(TABLE_BUDGET)
        if method == "exact":
            chooser.insist(with_tables=True)
    return chains_or_tables(method, partial(chooser.diagnosed, count), chooser.try_larger_tables)
