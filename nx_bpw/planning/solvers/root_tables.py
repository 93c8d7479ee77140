"""The solver that builds tables along a root."""

import math

from ...circuits.frontier import diagram_of
from ...circuits.routes import Route, best_route, route_of
from ...perfect import tables
from ...perfect.pieces import Piece
from ...perfect.weights import passes_for
from ..question import Want
from .on_pieces import WANTS, OnPieces, Steps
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
