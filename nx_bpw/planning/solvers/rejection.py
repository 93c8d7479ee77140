"""The solver that draws the matchings of a bipartite root by rejection."""

from ...perfect.pieces import Piece
from ...perfect.rejection import RejectionSampler
from ...perfect.weights import padded
from ..question import Want
from .on_pieces import OnPieces, Steps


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
