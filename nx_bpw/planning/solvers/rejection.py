"""The solver that draws the matchings of a dense bipartite root, against a bound on a permanent."""

from ...perfect.pieces import Piece
from ...perfect.rejection import RejectionSampler
from ...perfect.weights import padded
from .. import answers, costs
from .on_pieces import OnPieces, Stages


class Rejection(OnPieces):
    """Is priced by pilot runs, so that a real draw is never given up."""

    wants = frozenset({answers.SAMPLES, answers.MEAN})

    def stages(self, piece: Piece) -> Stages:
        """Set up a sampler, and return it once the work of its samples has won the bidding."""
        if piece.order is not None or piece.left is None:
            return None
        # The set-up is priced as if the root were dense, since it seldom pays on any other.
        yield costs.REJECTION_SET_UP + costs.REJECTION_ENTRY_WORK * piece.size * piece.lines.roots
        weights = self.merged(piece)
        sampler = RejectionSampler(padded(piece, weights.logs), weights, self.watch)
        yield sampler.work * max(1, self.samples)
        self.watch.expect(sampler.work, "One sample by rejection")
        return sampler
