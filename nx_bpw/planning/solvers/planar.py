"""The solver for the perfect matchings of a planar root, by Kasteleyn's matrix."""

from typing import Any

from ...perfect.kasteleyn import PAIR_WORK, Kasteleyn
from ...perfect.pfaffian import Pfaffian
from ...perfect.pieces import Piece
from ...perfect.signs import kasteleyn_signs
from ...perfect.weights import summed
from ...runtime.jit import Array
from .. import answers, costs
from .on_pieces import WANTS, OnPieces, Stages

_MOST_EDGES_A_NODE = 3  # that a planar graph can have, by Euler's formula


class Planar(OnPieces):
    """Tries doubles, then pairs of doubles, and for a value or its logarithm exact arithmetic."""

    wants = WANTS - {answers.SETS}

    def stages(self, piece: Piece) -> Stages:
        """Test the piece for planarity, and go through the precisions until one is enough."""
        lines = piece.lines
        if piece.order is not None or not piece.is_perfect:
            return None
        if lines.root.m > _MOST_EDGES_A_NODE * lines.roots:
            return None
        drawing = costs.PLANAR_SAMPLE_WORK * self.samples
        yield costs.PLANAR_SET_UP + costs.PLANAR_EDGE_WORK * lines.n + drawing
        signs = kasteleyn_signs(lines.root)
        if signs is None:
            return None
        if not self.is_exact:
            found = yield from self._in_floats(piece, signs)
            if found is not None:
                return found
            self.note_rounding("Kasteleyn's matrix")
        if self.question.want not in (answers.VALUE, answers.LOG):
            return None
        whole, scale = self.whole(piece)
        pfaffian = Pfaffian(piece, signs, summed(piece, whole), self.watch)
        yield pfaffian.work
        return self.from_count(pfaffian.count(self.watch), scale, piece)

    def _in_floats(self, piece: Piece, signs: Array) -> Stages:
        """Yield the work of each precision, and return the answer, or None if both lose digits."""
        matrix = Kasteleyn(piece, signs, self.merged(piece), self.watch)
        for is_precise in (False, True):
            matrix.is_precise = is_precise
            slowness = PAIR_WORK if is_precise else 1
            yield matrix.factored.work * slowness * (costs.PLANAR_PASSES + self.samples)
            found = self._read(matrix)
            if found is not None:
                return found
        return None

    def _read(self, matrix: Kasteleyn) -> Any:
        """Return the answer at the matrix's precision, or None if its error is too large."""
        if self.question.draws:
            return matrix.sampler(self.watch)
        if self.question.want is answers.MARGINALS:
            return matrix.marginals(self.watch)
        log = matrix.logarithm(self.watch)
        return None if log is None else self.from_log(log)
