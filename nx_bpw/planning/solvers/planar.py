"""The solver for the perfect matchings of planar roots."""

from typing import Any

from ...perfect.kasteleyn import PAIR_WORK, Kasteleyn
from ...perfect.pfaffian import Pfaffian
from ...perfect.pieces import Piece
from ...perfect.signs import kasteleyn_signs
from ...perfect.weights import summed
from ..question import Want
from .on_pieces import WANTS, OnPieces, Steps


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
