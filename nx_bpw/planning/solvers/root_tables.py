"""The solver that builds tables of perfect matchings along an order of the root's nodes."""

import math
from typing import Any

from ...circuits.frontier import Diagram, diagram_of
from ...circuits.routes import Route, quick_route, route_of, searched_route
from ...counting.primes import passes_for
from ...perfect import tables
from ...perfect.pieces import Piece
from .. import answers, costs
from ..question import TABLE_METHODS
from .on_pieces import WANTS, OnPieces, Stages


class RootTables(OnPieces):
    """Takes any piece that is narrow enough."""

    wants = WANTS
    methods = TABLE_METHODS

    def bid_for(self, work: float, piece: Piece, pieces: int) -> float:
        """Return the work itself. The memory grows with it, so there is no favour over chains."""
        return work

    def _work(self, route: Route, passes: int) -> float:
        """Return the work of building the tables, of `passes` modulo primes, and of any samples."""
        building = costs.ROOT_GATE_WORK * max(1, route.total / costs.ROOMY_GATES)
        drawing = costs.ROOT_SAMPLE_WORK * self.samples * len(route.order)
        return (building + costs.ROOT_PASS_WORK * passes) * route.total + drawing

    def _diagram(self, piece: Piece, route: Route, passes: int) -> Diagram:
        """Return the tables along the route, or refuse them if they would pass a limit."""
        lines = piece.lines
        gates = route.total / costs.ROOT_EXCESS
        self.watch.expect(
            gates * (costs.ROOT_GATE_WORK + passes),
            f"Exact tables for the matchings of {lines.roots:,} nodes and {lines.n:,} edges",
            gates * costs.ROOT_GATE_BYTES,
        )
        return diagram_of(lines, piece.needed, route, self.watch)

    def _read(self, diagram: Diagram, piece: Piece) -> Any:
        """Return any answer but an exact count."""
        if self.question.want is answers.SETS:
            return tables.choices_of(diagram, piece.nodes, self.watch)
        reading = tables.Reading(diagram, self.pairs(piece), self.watch)
        if self.question.want is answers.MARGINALS:
            return reading.marginals(self.watch)
        return reading if self.question.draws else self.from_pair(reading.value)

    def stages(self, piece: Piece) -> Stages:
        """Find a route, search for a better one, and then build the tables and read them."""
        lines = piece.lines
        if piece.order is not None:
            route = route_of(lines, piece.sides, piece.order, self.watch)
        else:
            yield costs.ROUTE_WORK * lines.n
            route = quick_route(lines, piece.sides, self.watch)
            yield costs.ROUTE_SEARCH_SHARE * self._work(route, 0)
            route = searched_route(lines, piece.sides, route, self.watch)

        if not self.is_exact:
            yield self._work(route, 0)
            return self._read(self._diagram(piece, route, 0), piece)

        whole, scale = self.whole(piece)
        weight_bits = max(int(weight).bit_length() - 1 for weight in whole.values)
        choice_bits = math.log2(lines.n / piece.size)  # roughly, for each edge of a matching
        passes = passes_for(piece.size * (weight_bits + choice_bits))
        yield self._work(route, passes)
        count = tables.count(self._diagram(piece, route, passes), whole, self.watch)
        return self.from_count(count, scale, piece)
