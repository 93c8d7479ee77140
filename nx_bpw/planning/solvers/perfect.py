"""The solvers for perfect matchings, and for those that cover one side of a bipartite root."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ...circuits.frontier import diagram_of
from ...circuits.routes import Route, best_route, route_of
from ...counting import exact, scaled
from ...counting.huge import ratio
from ...perfect import glynn, tables
from ...perfect.kasteleyn import PAIR_WORK, Kasteleyn
from ...perfect.pfaffian import Pfaffian
from ...perfect.pieces import Piece
from ...perfect.rejection import RejectionSampler
from ...perfect.signs import kasteleyn_signs
from ...perfect.weights import padded, passes_for, summed
from ..question import Want
from .matchings import WANTS, OnPieces, Steps
from .tables import Tables

_GATE_WORK, _GATE_BYTES, _ROOMY = 7, 3, 3e8  # for a predicted gate; gates that are not yet dear


class RootTables(OnPieces):
    """Their memory grows with their work, so they get no favour over chains."""

    wants = WANTS
    methods = Tables.methods

    def _bid_for(self, work: float, piece: Piece) -> float:
        return work

    def _work(self, route: Route, passes: int) -> float:
        each = _GATE_WORK * max(1, route.total / _ROOMY) + 2 * passes
        return each * route.total + 20.0 * self.samples * len(route.order)

    def steps(self, piece: Piece) -> Steps:
        lines = piece.lines
        watch = self.watch
        want = self.question.want
        passes = 0
        if piece.order is not None:
            route = route_of(lines, piece.sides, piece.order, watch)
        else:
            yield 200.0 * lines.n
            route = best_route(lines, piece.sides, 0, watch)
            yield self._work(route, 0) / 10  # what a search costs, and may gain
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
        reading = tables.Reading(diagram, self.pairs(piece), watch)
        if want is Want.MARGINALS:
            return reading.marginals(watch)
        return reading if self.question.draws else self.from_pair(reading.value)


class Planar(OnPieces):
    """Kasteleyn's matrix. Where even pairs of doubles fail, a value is counted exactly."""

    wants = WANTS - {Want.SETS}

    def _read(self, matrix: Kasteleyn) -> Any:
        if self.question.draws:
            return matrix.sampler(self.watch)
        if self.question.want is Want.MARGINALS:
            return matrix.marginals(self.watch)
        return None if (log := matrix.logarithm(self.watch)) is None else self.from_log(log)

    def steps(self, piece: Piece) -> Steps:
        lines = piece.lines
        watch = self.watch
        want = self.question.want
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
        sizes = scaled.from_numbers([ratio(max(w, -w) or scale, scale) for w in weights.values])
        shape = padded(piece, scaled.log(sizes)[weights.kinds])
        signs = np.array([(w > 0) - (w < 0) for w in weights.values])[weights.kinds]
        if (found := glynn.Permanent(shape, signs, self.watch).value(self.watch)) is None:
            return None
        size, exponent = scaled.from_log(found[1]).tolist()
        return Fraction(found[0] * size) * Fraction(2) ** (256 * int(exponent))

    def _positive(self, piece: Piece) -> Any:
        weights = self.merged(piece)
        watch = self.watch
        permanent = glynn.Permanent(padded(piece, weights.logs), np.ones(0), watch)
        if self.question.want is Want.MARGINALS:
            return None if (found := permanent.marginals(watch)) is None else weights.chances(found)
        return None if (value := permanent.value(watch)) is None else self.from_log(value[1])

    def steps(self, piece: Piece) -> Steps:
        size = piece.lines.roots - piece.size
        question = self.question
        if piece.order is not None or size > glynn.MOST_ROWS or piece.left is None:
            return None
        yield 1e6 + glynn.work_for(size, question.want is Want.MARGINALS)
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
    """It is priced by pilots, so a real draw is never given up."""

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
