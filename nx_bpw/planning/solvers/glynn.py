"""The solver for the matchings of a small bipartite root, by Glynn's formula for the permanent."""

from fractions import Fraction
from typing import Any

import numpy as np

from ...counting import exact, scaled
from ...counting.huge import ratio
from ...perfect import glynn
from ...perfect.pieces import Piece
from ...perfect.weights import padded, summed
from .. import answers, costs
from .on_pieces import OnPieces, Stages

_NAME = "Glynn's formula"
_EXPONENT_BITS = 256  # that one step of a scaled pair's exponent stands for
_NO_SIGNS = np.ones(0)  # for weights that are all positive


class Glynn(OnPieces):
    """Tries doubles, and for a value or its logarithm then exact arithmetic."""

    wants = frozenset({answers.VALUE, answers.LOG, answers.MARGINALS})

    def stages(self, piece: Piece) -> Stages:
        """Price the formula, and evaluate it in the arithmetic that its error calls for."""
        rows = piece.lines.roots - piece.size  # the nodes of the larger side
        if piece.order is not None or rows > glynn.MOST_ROWS or piece.left is None:
            return None
        wants_marginals = self.question.want is answers.MARGINALS
        yield costs.GLYNN_SET_UP + glynn.work_for(rows, wants_marginals)
        if not self.is_exact:
            found = self._of_positive_floats(piece)
            if found is not None:
                return found
            self.note_rounding(_NAME)
        if wants_marginals:
            return None

        whole, scale = self.whole(piece)
        weights = summed(piece, whole)
        if self.is_exact and self.question.model.inexact:
            found = self._of_signed_floats(piece, weights, scale)
            if found is not None:
                return found
            self.note_rounding(_NAME)
        permanent = glynn.WholePermanent(padded(piece, np.zeros(len(piece.pairs))), weights)
        yield permanent.work
        return self.from_count(permanent.count(self.watch), scale, piece)

    def _of_positive_floats(self, piece: Piece) -> Any:
        """Return the answer in doubles, or None if its error is too large."""
        weights = self.merged(piece)
        permanent = glynn.Permanent(padded(piece, weights.logs), _NO_SIGNS, self.watch)
        if self.question.want is answers.MARGINALS:
            chances = permanent.marginals(self.watch)
            return None if chances is None else weights.chances(chances)
        value = permanent.value(self.watch)
        return None if value is None else self.from_log(value[1])

    def _of_signed_floats(self, piece: Piece, weights: exact.Weights, scale: int) -> Any:
        """Return the value for floats of both signs, or None if its error is too large.

        The `weights` are those floats times `scale`, with parallel edges added up.
        """
        # A sum of 0 has the sign 0, so any size will do for it.
        sizes = [ratio(max(weight, -weight) or scale, scale) for weight in weights.values]
        signs = np.array([(weight > 0) - (weight < 0) for weight in weights.values])
        shape = padded(piece, scaled.log(scaled.from_numbers(sizes))[weights.kinds])
        found = glynn.Permanent(shape, signs[weights.kinds], self.watch).value(self.watch)
        if found is None:
            return None
        sign, log = found
        size, exponent = scaled.from_log(log).tolist()
        return Fraction(sign * size) * Fraction(2) ** (_EXPONENT_BITS * int(exponent))
