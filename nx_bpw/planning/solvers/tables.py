"""The solver that builds tables, and reads each kind of answer from them."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ...circuits import search
from ...circuits.search import Use
from ...circuits.slices import Table
from ...circuits.tables import larger_tables, tables_on
from ...counting import bands, exact, largest, scaled, sliced
from ...counting.coefficient import coefficient
from ...counting.spectrum import Spectrum
from ...errors import SlowMixing
from ...fitting.evaluators import fit_on_table
from ...fitting.targets import Targets
from ...listing import families
from ...runtime.jit import Array
from ...runtime.loading import importing
from ...sampling.joint import TRIES
from ...sampling.tables import SizedSampler, table_parts
from ...structure.lines import Structure, parts_of
from ..plan import AFFORDABLE, SLICING, SLOW, Solver
from ..question import Question, Want

_SET_UP = 1e6  # work, however small the graph
_SMALL = 2000  # nodes
_BAND_WORK, _BAND_ENTRIES = (5e8, 5e9), 1e8  # up to which long bands serve, for few samples or many
_RARE = 1e-4  # times an even share: the chance of a size whose spectrum is lost in rounding


def _use(question: Question, slicing: bool) -> Use:
    """On a snapshot it depends on no fugacity, so that the tables serve the next call too."""
    want = question.want
    sized = question.size is not None
    if want is Want.COUNTS:
        use = search.UNSLICED if question.model.symbolic else search.POLYNOMIAL
    elif want in (Want.VALUE, Want.LOG) and not sized:
        is_kept = question.model.graph._tables is not None
        in_doubles = want is Want.LOG or (question.in_floats and not is_kept)
        use = search.IN_DOUBLES if in_doubles else search.VALUE
    elif want in (Want.VALUE, Want.WEIGHTS) or (want is Want.MARGINALS and not sized):
        use = search.GATE_BY_GATE
    elif not slicing or (want is Want.SETS and not sized):
        use = search.UNSLICED
    elif want is Want.SAMPLES and not sized and question.samples < 16:  # few slices are then drawn
        use = search.VALUE
    else:  # a size under the largest takes several passes, and so does each batch of samples
        passes = (3 if isinstance(question.size, int) else 1) + question.samples // 20_000
        use = Use(search.GATE_BY_GATE.work * min(passes, 1000))
    return use._replace(sliced=use.sliced and slicing)


def _small_or_tree_like(graph: Structure) -> Array:
    parts = parts_of(graph)
    sizes = parts.sizes
    ends = np.bincount(parts.label, graph.degrees)
    return np.flatnonzero(((sizes <= _SMALL) | (ends <= 2.1 * sizes))[parts.label])


class Tables(Solver):
    """Its bid is just over the work for which it has failed, since it has no other prediction."""

    wants = frozenset(Want) - {Want.BEST, Want.LARGEST}
    methods = frozenset({"auto", "exact", "table"})

    def bid(self) -> float:
        return _SET_UP

    def build(self, nodes: Array, work: float) -> tuple[list[Table], Array]:
        """Tables for those components among `nodes` that fit, and the other nodes."""
        if work == SLOW:
            return larger_tables(self.plan.graph, nodes, self.watch)
        use = _use(self.question, work >= SLICING)
        return tables_on(self.plan.graph, nodes, work / search.GATE_PRICE, self.watch, use=use)

    def attempt(self, rival: float) -> None:
        plan = self.plan
        nodes = self.plan.rest
        question = self.question
        if dense := [piece.nodes for piece in plan.pieces.values() if piece.is_dense]:
            nodes = np.setdiff1d(nodes, np.concatenate(dense), True)
        if question.draws and question.samples < 64 and rival < AFFORDABLE and len(nodes) > _SMALL:
            nodes = nodes[_small_or_tree_like(plan.graph.induced(nodes))]  # the search costs too
        self.work = math.nextafter(rival, math.inf)
        untried = plan.rest[:0]
        if len(nodes) < len(plan.rest):
            untried = np.setdiff1d(plan.rest, nodes, True)
        tables, left = self.build(nodes, rival)
        plan.tables = plan.tables + tables
        plan.rest = np.sort(np.append(untried, left))

    def finish(self) -> None:
        plan = self.plan
        question = self.question
        if not plan.tables and (plan.parts or plan.apart):
            return
        if question.want in (Want.VALUE, Want.COUNTS):
            part = self._in_floats() if question.in_floats else self._exactly()
        elif question.want is Want.SETS:
            part = families.of_size(plan.tables, plan.graph.n, question.size, self.watch)
        elif question.want is Want.HEAVIEST:
            part = families.heaviest(plan.tables, question.gains, self.watch)
        elif question.want is Want.WEIGHTS:
            part = self._fitted()
        elif question.size is not None and not plan.parts:
            part = self._at_size()
        elif question.want is Want.LOG and plan.fugacity is None:
            part = self._at(question.model.scaled_fugacities(question.lam))
        else:
            part = self._at(scaled.from_floats(plan.fugacities()))
        plan.parts.append(part)

    def _fitted(self) -> Array:
        """Return weights that are fitted on each table, and 0 at the other nodes."""
        plan = self.plan
        watch = self.watch
        weights = np.zeros(plan.graph.n)
        for table in plan.tables:
            targets = Targets.on(plan.graph, plan.fugacities(), table.nodes, watch)
            weights[table.nodes] = fit_on_table(targets, table, self.question.eps, watch)
        return weights

    def _exactly(self) -> Any:
        question = self.question
        tables = self.plan.tables
        watch = self.watch
        model = question.model
        lam = question.lam
        size = question.size
        if model.symbolic:
            with importing():
                from ...counting import symbolic

            return symbolic.counts(tables, model.weights, watch)
        if question.want is Want.COUNTS:
            return exact.polynomial(tables, model.exact_weights(), watch)
        if size is not None:
            number = size if isinstance(size, int) else None
            return coefficient(tables, model.exact_weights(), number, watch)
        if isinstance(lam, complex):
            return exact.complex_value(tables, model.exact_weights(), lam, watch)
        point = lam if isinstance(lam, int) else Fraction(lam)
        return exact.value(tables, model.exact_weights(point), watch)

    def _in_floats(self) -> Any:
        question = self.question
        plan = self.plan
        watch = self.watch
        pairs = question.model.scaled_fugacities(question.lam)
        n = plan.graph.n
        if question.want is Want.COUNTS:
            return list(bands.polynomial(self._bands(pairs, n, n, False), n, watch))
        if question.size is not None:
            size, upper = plan.sizes()
            return self._coefficient(pairs, size, upper - size)
        values = (sliced.value(t, scaled.select(pairs, t.nodes), watch) for t in plan.tables)
        return reduce(scaled.multiply, values, scaled.ONE)

    def _bands(self, pairs: Array, size: int, depth: int, keep: bool) -> list[bands.Banded]:
        return [bands.Banded(t, pairs, size, depth, keep, self.watch) for t in self.plan.tables]

    def _coefficient(self, pairs: Array, size: int, depth: int) -> Array:
        if depth:
            return bands.polynomial(self._bands(pairs, size, depth, False), size, self.watch)[size]
        tables = self.plan.tables
        values = (largest.value(t, scaled.select(pairs, t.nodes), self.watch) for t in tables)
        return reduce(scaled.multiply, values, scaled.ONE)

    def _at(self, pairs: Array) -> Any:
        """The part of the tables at these fugacities, over all sizes."""
        tables = self.plan.tables
        watch = self.watch
        chances = np.zeros(self.plan.graph.n)
        if self.question.want is Want.LOG:
            logs = (sliced.log_value(t, scaled.select(pairs, t.nodes), watch) for t in tables)
            return np.full(3, math.fsum(logs))
        if self.question.want is not Want.MARGINALS:
            return table_parts(tables, pairs, watch)
        for table in tables:
            chances[table.nodes] = sliced.marginals(table, scaled.select(pairs, table.nodes), watch)
        return chances

    def has_short_bands(self, size: int, depth: int, keep: bool) -> bool:
        """Whether they cost little, or no more than tilting to a fugacity that suits the size."""
        tables = self.plan.tables
        work, entries = bands.predicted(tables, size, depth, self.watch)
        fits = not keep or entries <= max(_BAND_ENTRIES, 4 * sum(t.gates for t in tables))
        tries = TRIES * self.question.samples * self.question.draws
        worth = min(_BAND_WORK[0] + 50 * min(tries, 10**9) * self.plan.graph.n, _BAND_WORK[1])
        return fits and work <= max(worth, 80 * sum(t.gates * t.slices for t in tables))

    def _at_size(self) -> Any:
        """The largest size takes one pass, sizes near an end take bands, and others are tilted."""
        plan = self.plan
        question = self.question
        watch = self.watch
        (size, upper), is_log = plan.sizes(), question.want is Want.LOG
        pairs = scaled.from_floats(question.model.fugacities(1))
        depth = upper - size
        if depth and not self.has_short_bands(size, depth, not is_log):
            if question.draws:
                return self._at(scaled.from_floats(plan.fugacities()))
            with suppress(SlowMixing):
                if (part := self._by_spectrum(size, upper)) is not None:
                    return part
            if is_log and not question.model.inexact:
                count = exact.polynomial(plan.tables, question.model.exact_weights(), watch)[size]
                return scaled.log(scaled.from_numbers([count])).repeat(3)
        plan.tilt = None
        if is_log:
            return scaled.log(self._coefficient(pairs, size, depth)).repeat(3)
        if not depth:
            return self._at(largest.favouring_size(pairs))
        factors = self._bands(pairs, size, depth, True)
        if question.draws:
            return [(np.arange(plan.graph.n), SizedSampler(factors, size, plan.graph.n, watch))]
        return bands.marginals(factors, size, plan.graph.n, watch)

    def _by_spectrum(self, size: int, upper: int) -> Array | None:
        """None if the size is rare at every fugacity. No seed has a part in the answer."""
        plan = self.plan
        pairs = scaled.from_floats(plan.fugacities(np.uint64(0)))
        spectrum = Spectrum(plan.tables, pairs, upper, size, self.watch)
        if spectrum.chances[0] * spectrum.period < _RARE or plan.tilt is None:
            return None
        if self.question.want is Want.MARGINALS:
            return spectrum.marginals(np.ones(1))
        tilted = spectrum.log_value + math.log(spectrum.chances[0])
        return np.full(3, tilted - size * math.log(plan.tilt[0]))
