"""The solver for permanents."""

from fractions import Fraction
from typing import Any

import numpy as np

from ...counting import exact, scaled
from ...counting.huge import ratio
from ...perfect import glynn
from ...perfect.pieces import Piece
from ...perfect.weights import padded, summed
from ..question import Want
from .on_pieces import OnPieces, Steps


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
