"""The solvers for perfect matchings, and for those that cover the smaller side of a bipartite root.

The largest sets of a graph are unions of those of its components. So where a size means the
largest, each piece of the root can be set apart from the rest, by whichever solver suits it.
"""

import heapq
import math
from collections.abc import Generator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpz

from ..circuits.frontier import diagram_of
from ..circuits.routes import Route, best_route, first_route, route_of
from ..counting import exact, scaled, sliced
from ..perfect import glynn, tables
from ..perfect.kasteleyn import PAIR_WORK, Kasteleyn
from ..perfect.pfaffian import Pfaffian
from ..perfect.pieces import Piece, reduced
from ..perfect.rejection import RejectionSampler
from ..perfect.signs import kasteleyn_signs
from ..perfect.weights import TOLERANCE, Merged, merged, padded, passes_for, summed
from ..runtime.jit import Array
from ..structure.adjacency import components, offsets
from ..structure.lines import Lines, as_lines, pressures
from .plan import AFFORDABLE, Plan, Solver
from .question import UnreachableError, Want
from .tables import Tables

Steps = Generator[float, None, Any]  # yields the work of each next step, and returns a part or None
_WANTS = frozenset({Want.VALUE, Want.LOG, Want.MARGINALS, Want.MEAN, Want.SAMPLES, Want.SETS})
_AT_ONCE, _AFTER_TABLES = 5e5, 2e6  # bids. The second lets tables take the easy components first
_DENSE, _SMALL = 8, 40  # the mean degree, and the nodes, past which a line graph is seldom easy
_GATE_WORK, _GATE_BYTES, _ROOMY = 7, 3, 3e8  # for a predicted gate; gates that are not yet dear


class Matchings(Solver):
    """Takes out the edges that no largest matching has, and hands the pieces to the others."""

    wants, methods = _WANTS, Tables.methods
    thin = 100, 3e4  # predicted gates, for each edge and besides, up to which pieces share a table

    def bid(self) -> float:
        """A greedy set often shows that the size is not the largest, or that there is a claw."""
        graph, size = self.plan.graph, self.question.size
        if size is None or not graph.n:
            return math.inf
        blocked = pressures(graph, np.arange(graph.n))
        if isinstance(size, int) and (blocked < 0).sum() > size:
            return math.inf
        degrees = graph.degrees
        if not isinstance(graph, Lines):
            label = components(graph).label
            degrees = degrees[(np.bincount(label, blocked > 2) == 0)[label]]
        if degrees.max(initial=0) <= 2:  # paths and cycles are no work for tables
            return math.inf
        return _AT_ONCE if degrees.mean() > _DENSE and len(degrees) > _SMALL else _AFTER_TABLES

    def _means_the_largest(self, size: int, lines: Lines) -> bool:
        plan, watch = self.plan, self.watch
        if lines.n < len(plan.rest):
            return False
        largest = int((lines.mate(watch) >= 0).sum()) // 2
        if size > (largest := largest + sum(sliced.alpha(table, watch) for table in plan.tables)):
            raise UnreachableError(largest)
        return size == largest

    def attempt(self, rival: float) -> None:
        plan, size, self.work = self.plan, self.question.size, math.inf
        found, lines = as_lines(plan.graph.induced(plan.rest), self.watch)
        if not lines.n or (isinstance(size, int) and not self._means_the_largest(size, lines)):
            return
        plan.question = self.question._replace(size="max")
        useless, whole = reduced(plan.rest[found], lines, self.watch)
        plan.set_apart(useless, 0)
        if not len(whole.nodes):
            return
        plan.pieces = dict(enumerate(self._cut(whole)))
        for other in plan.solvers:
            if isinstance(other, OnPieces):
                other.start()
            elif isinstance(other, Tables):  # they can still win on a root that is like a tree
                spread = 4.0 ** min(whole.lines.n / whole.lines.roots - 1, 20)
                other.work = max(other.work, min(2e4 * whole.lines.n * spread, AFFORDABLE * 0.8))

    def _cut(self, whole: Piece) -> list[Piece]:
        """One piece for each component, but for the thin ones, which come together."""
        root, watch = whole.lines.root, self.watch
        if (parts := components(root)).total == 1:
            return [whole]
        route, label = (
            first_route(whole.lines, whole.sides, watch),
            parts.label[whole.lines.ends[:, 0]],
        )
        gates, sizes = np.bincount(parts.label[route.order], route.gates), np.bincount(label)
        is_thin, pieces = gates <= self.thin[0] * sizes + self.thin[1], []
        edges, starts = np.argsort(label, kind="stable"), offsets(sizes)
        for c in np.flatnonzero(~is_thin).tolist():
            watch.check()
            pieces.append(whole.part(edges[starts[c] : starts[c + 1]]))
        if is_thin.any():
            kept = is_thin[parts.label]
            pieces.append(thin := whole.part(np.flatnonzero(is_thin[label])))
            thin.order = (kept.cumsum() - 1)[route.order[kept[route.order]]]
        return pieces


class OnPieces(Solver):
    """Its `steps` on all the pieces wait in one queue, the cheapest first."""

    def __init__(self, plan: Plan) -> None:
        self._queue: list[tuple[float, int, Steps]] = []
        super().__init__(plan)

    def steps(self, piece: Piece) -> Steps:
        raise NotImplementedError

    def start(self) -> None:
        self._queue = [(0.0, i, self.steps(piece)) for i, piece in self.plan.pieces.items()]
        self.work = self.bid()

    def bid(self) -> float:
        """The pieces that are left share the work that exactness is worth."""
        pieces = self.plan.pieces
        while self._queue and self._queue[0][1] not in pieces:
            heapq.heappop(self._queue)
        if not self._queue:
            return math.inf
        return self._before_chains(self._queue[0][0] * len(pieces), pieces[self._queue[0][1]])

    def _before_chains(self, work: float, piece: Piece) -> float:
        """Chains are slow to reach a perfect matching, so work that beats them bids under them."""
        question, lines = self.question, piece.lines
        each = lines.n * (100.0 * lines.roots + 1e4 * question.draws * min(question.samples, 10**9))
        worth = 4 * AFFORDABLE + each * len(self.plan.pieces)
        return min(work, AFFORDABLE * (0.9 + 0.1 * work / worth)) if work < worth else work

    def attempt(self, rival: float) -> None:
        plan = self.plan
        while self.bid() <= rival and self._queue:
            _, i, steps = heapq.heappop(self._queue)
            if not plan.is_open((piece := plan.pieces[i]).nodes):
                del plan.pieces[i]
                continue
            self.watch.check()
            try:
                heapq.heappush(self._queue, (next(steps), i, steps))
            except StopIteration as done:
                if done.value is not None:
                    plan.set_apart(plan.pieces.pop(i).nodes, piece.size, done.value)
                    break  # the others' bids have fallen
        for other in plan.solvers:
            other.work = other.bid() if isinstance(other, OnPieces) else other.work

    @cached_property
    def _pairs(self) -> Array:
        return self.question.model.scaled_fugacities(1)

    @cached_property
    def _exact(self) -> exact.Weights:
        return self.question.model.exact_weights()

    @property
    def is_exact(self) -> bool:
        """Whether the answer needs exact arithmetic."""
        return self.question.want is Want.VALUE and not self.question.in_floats

    @property
    def samples(self) -> int:
        return min(self.question.samples, 10**12) * self.question.draws

    def merged(self, piece: Piece) -> Merged:
        return merged(piece, scaled.log(scaled.select(self._pairs, piece.nodes)))

    def whole(self, piece: Piece) -> tuple[exact.Weights, int]:
        return exact.made_whole(self._exact.on(piece.nodes), self.watch)

    def from_log(self, log: float) -> Array:
        return np.full(3, log) if self.question.want is Want.LOG else scaled.from_log(log)

    def from_pair(self, pair: Array) -> Array:
        return scaled.log(pair).repeat(3) if self.question.want is Want.LOG else pair

    def from_count(self, count: int, scale: int, piece: Piece) -> Any:
        value = exact.lowest_terms(count, fmpz(scale) ** piece.size)
        return value if self.is_exact else self.from_pair(scaled.from_numbers([value]))

    def doubt(self, what: str) -> None:
        self.plan.doubt = f"{what} has a rounding error of over {TOLERANCE:g} here. "


class RootTables(OnPieces):
    """Their memory grows with their work, so they get no favour over chains."""

    wants, methods = _WANTS, Tables.methods

    def _before_chains(self, work: float, piece: Piece) -> float:
        return work

    def _work(self, route: Route, passes: int) -> float:
        gates = route.total
        return gates * (_GATE_WORK * max(1, gates / _ROOMY) + 2 * passes) + 20 * self.samples * len(
            route.order
        )

    def steps(self, piece: Piece) -> Steps:
        lines, watch, want, passes = piece.lines, self.watch, self.question.want, 0
        if piece.order is not None:
            route = route_of(lines, piece.sides, piece.order, watch)
        else:
            yield 200.0 * lines.n
            route = best_route(lines, piece.sides, 0, watch)
            yield self._work(route, 0) / 30  # a search may gain that much
            route = best_route(lines, piece.sides, math.inf, watch)
        if self.is_exact:
            whole, scale = self.whole(piece)
            bits = max(int(w).bit_length() - 1 for w in whole.values)
            passes = passes_for(piece.size * (bits + math.log2(lines.n / piece.size)))
        yield self._work(route, passes)
        what = f"Exact tables for the matchings of {lines.roots:,} nodes and {lines.n:,} edges"
        watch.expect(route.total * (_GATE_WORK + passes) / 4, what, route.total * _GATE_BYTES / 4)
        diagram = diagram_of(lines, piece.needed, route, watch)
        if want is Want.SETS:
            return tables.choices_of(diagram, piece.nodes, watch)
        if self.is_exact:
            return self.from_count(tables.count(diagram, whole, watch), scale, piece)
        reading = tables.Reading(diagram, scaled.select(self._pairs, piece.nodes), watch)
        if want is Want.MARGINALS:
            return reading.marginals(watch)
        return reading if self.question.draws else self.from_pair(reading.value)


class Planar(OnPieces):
    """Kasteleyn's matrix. Where even pairs of doubles fail, a value is counted exactly."""

    wants = _WANTS - {Want.SETS}

    def _read(self, matrix: Kasteleyn) -> Any:
        if self.question.draws:
            return matrix.sampler(self.watch)
        if self.question.want is Want.MARGINALS:
            return matrix.marginals(self.watch)
        return None if (log := matrix.logarithm(self.watch)) is None else self.from_log(log)

    def steps(self, piece: Piece) -> Steps:
        lines, watch, want = piece.lines, self.watch, self.question.want
        if piece.order is not None or not piece.is_perfect or lines.root.m > 3 * lines.roots:
            return None
        yield 2e6 + 3000.0 * lines.n + 1e5 * self.samples
        if (signs := kasteleyn_signs(lines.root)) is None:
            return None
        if not self.is_exact:
            matrix = Kasteleyn(piece, signs, self.merged(piece), watch)
            for is_precise in False, True:
                matrix.is_precise = is_precise
                yield matrix.factored.work * PAIR_WORK**is_precise * (2 + self.samples)
                if (found := self._read(matrix)) is not None:
                    return found
            self.doubt("Kasteleyn's matrix")
        if want not in (Want.VALUE, Want.LOG):
            return None
        whole, scale = self.whole(piece)
        yield (pfaffian := Pfaffian(piece, signs, summed(piece, whole), watch)).work
        return self.from_count(pfaffian.count(watch), scale, piece)


class Glynn(OnPieces):
    """Where doubles fail, a value is counted exactly."""

    wants = frozenset({Want.VALUE, Want.LOG, Want.MARGINALS})

    def _signed(self, piece: Piece, weights: exact.Weights, scale: int) -> Fraction | None:
        """A value for floats of both signs."""
        sizes = scaled.from_numbers([Fraction(max(w, -w) or scale, scale) for w in weights.values])
        shape = padded(piece, scaled.log(sizes)[weights.kinds])
        signs = np.ones(len(shape.rows))
        signs[: len(weights.kinds)] = np.array([(w > 0) - (w < 0) for w in weights.values])[
            weights.kinds
        ]
        if (found := glynn.Permanent(shape, signs, self.watch).value(self.watch)) is None:
            return None
        size, exponent = scaled.from_log(found[1]).tolist()
        return Fraction(found[0] * size) * Fraction(2) ** (256 * int(exponent))

    def _positive(self, piece: Piece) -> Any:
        weights, watch = self.merged(piece), self.watch
        shape = padded(piece, weights.logs)
        permanent = glynn.Permanent(shape, np.ones(len(shape.rows)), watch)
        if self.question.want is Want.MARGINALS:
            return None if (found := permanent.marginals(watch)) is None else weights.chances(found)
        return None if (value := permanent.value(watch)) is None else self.from_log(value[1])

    def steps(self, piece: Piece) -> Steps:
        size, question = piece.lines.roots - piece.size, self.question
        if piece.order is not None or size > glynn.MOST_ROWS or piece.left is None:
            return None
        work = 1e6 + glynn.work_for(size, question.want is Want.MARGINALS)
        yield work
        if not self.is_exact:
            if (found := self._positive(piece)) is not None:
                return found
            self.doubt("Glynn's formula")
        if question.want is Want.MARGINALS:
            return None
        whole, scale = self.whole(piece)
        weights = summed(piece, whole)
        if self.is_exact and question.model.inexact:
            if (found := self._signed(piece, weights, scale)) is not None:
                return found
            self.doubt("Glynn's formula")
        permanent = glynn.WholePermanent(padded(piece, np.zeros(len(piece.pairs))), weights)
        yield permanent.work
        return self.from_count(permanent.count(self.watch), scale, piece)


class Rejection(OnPieces):
    wants = frozenset({Want.SAMPLES, Want.MEAN})

    def steps(self, piece: Piece) -> Steps:
        if piece.order is not None or piece.left is None:
            return None
        yield 1e6 + 50.0 * piece.size * piece.lines.roots  # as if it were dense, as it had best be
        weights = self.merged(piece)
        sampler = RejectionSampler(padded(piece, weights.logs), weights, self.watch)
        yield sampler.work * max(1, self.samples)
        self.watch.expect(sampler.work, "One sample by rejection")
        return sampler
