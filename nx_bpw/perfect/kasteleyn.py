"""Logarithms, marginals and samples of the perfect matchings of a planar root.

Row x of Kasteleyn's matrix is put against the column of x's partner in some perfect matching. A
pivot is then a ratio of two partition functions, and is never 0. If the root is bipartite, the rows
of one side are enough.

The choice of that matching decides the rounding error. Each region is solved under the boundary
that it imposes, and one that is far from typical loses digits in proportion to its size: all of
them, on an Aztec diamond of order 60. So the first is a heaviest matching under random noise. While
the measured error is too large, a draw from the factors so far takes its place.

In a root with odd cycles, weights far apart lose digits under any pivots. Pairs of doubles help.

See Kasteleyn, "The statistics of dimers on a lattice: I. The number of dimer arrangements on a
quadratic lattice" (1961).
"""

import copy
import math
from collections.abc import Iterator

import numpy as np

from ..errors import LimitExceeded
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_on_threads
from ..sampling.samplers import batch_for
from ..structure.blossoms import heaviest_matching
from ..structure.lines import Lines
from ..structure.matching import maximum_matching
from ..structure.orders import shuffled
from .dissection import dissect
from .elimination import Factors, Walk, descend, factor
from .pieces import Piece
from .weights import TOLERANCE, Merged, tosses

_PERTURBATION = 2.0**-40  # of the second copy, in doubles: 8,192 roundings
_PAIR_PERTURBATION = _PERTURBATION * 2.0**-52  # in pairs of doubles
_LARGEST = 1e150  # entry, up to which one that underflowed cannot have mattered
_ROUNDS = 4, 2  # choices of pivots, in doubles and in pairs
_SLACK = 16  # of the margin in a draw, where only the mean error counts and no one chance does
_KEY = np.uint64(0x4B41)  # for the draws that are not the caller's
_FINEST_UNIT = 8.0  # whole weights of the noisy matching tell apart this many steps in a doubling
_WHOLE_RANGE = 2.0**56  # and n of them add up to no more than about this

_WALK_WORK = 1e5  # for any walk
_STEP_WORK = 1.0  # of a walk, for each multiplication of the elimination
_AREA_WORK = 30  # of a walk, for each entry of a front's square
PAIR_WORK = 12  # the factor on that work in pairs of doubles
_FACTOR_DIVISOR = 4  # to factor one copy takes the work of a walk over this
_WHAT = "Kasteleyn's matrix"


def _mates(piece: Piece, edges: Array) -> Array:
    """Return each node's partner, or -1, in the matching of these `edges` of `Piece.pairs`."""
    mate = np.full(piece.lines.roots, -1)
    mate[piece.pairs[edges]] = piece.pairs[edges, ::-1]
    return mate


def _noisy_heaviest(piece: Piece, logs: Array, watch: Watch) -> tuple[Array, Array]:
    """Find a heaviest perfect matching, once Gumbel noise is added to the weights' logarithms.

    Return each node's partner, and the exponent of a power of two to divide its edges by. That
    comes from the node's dual price, and brings the entries that matter near 1.
    """
    n = piece.lines.roots
    lines = Lines(piece.pairs)
    gains = (logs - np.log(-np.log(tosses(_KEY, len(logs)) + 2.0**-53))) / math.log(2)
    unit = min(_FINEST_UNIT, _WHOLE_RANGE / n / (np.ptp(gains) + 1))
    whole = np.rint((gains - gains.min()) * unit).astype(np.int64)
    bonus = n * int(whole.max() + 1)  # for each edge, so that the matching is perfect
    edges, prices = heaviest_matching(lines.ends, lines.cover, whole + bonus, shuffled(n, 0), watch)
    if piece.left is not None:  # the sides can trade any amount, so make their prices alike
        prices = prices + np.where(piece.left, 1, -1) * (bonus - prices[piece.left][0])
    return _mates(piece, edges), np.rint(((prices - bonus) / unit + gains.min()) / 2)


def _skew_cells(piece: Piece, entries: Array, mate: Array) -> tuple[Array, Array]:
    """Return the row and column of each entry of the skew matrix, and the entries' values.

    Each edge has two entries, one after the other. Partners take rows 2 i and 2 i + 1, and their
    columns are swapped, so that the matching lies on the diagonal.
    """
    ends = piece.pairs
    first = np.flatnonzero(mate > np.arange(len(mate)))
    place = np.empty(len(mate), np.int64)
    place[first] = 2 * np.arange(len(first))
    place[mate[first]] = place[first] + 1
    cells = np.hstack([place[ends], place[ends[:, ::-1]]]).reshape(-1, 2) ^ [0, 1]
    return cells, np.column_stack([entries, -entries]).ravel()


def _bipartite_cells(piece: Piece, left: Array, entries: Array, mate: Array) -> tuple[Array, Array]:
    """Return the row and column of each edge's entry, and the entries' values.

    The rows are the `left` nodes, and column i is the partner of row i.
    """
    ends = piece.pairs
    first = np.flatnonzero(left)
    place = np.empty(len(mate), np.int64)
    place[first] = np.arange(len(first))
    place[mate[first]] = place[first]
    is_turned = ~left[ends[:, 0]]
    cells = place[np.where(is_turned[:, None], ends[:, ::-1], ends)]
    return cells, np.where(is_turned, -entries, entries)


class Factored:
    """Kasteleyn's matrix under one matching, which is a `Sampler` once it is solved.

    Its `work` is that of one walk down the regions, and is known before it is solved.
    """

    method = "kasteleyn"
    guarantee = "exact"
    unit = 1

    def __init__(
        self, piece: Piece, weights: Merged, entries: Array, mate: Array, watch: Watch
    ) -> None:
        """Lay out the signed `entries`, which are by `Piece.pairs` and from the lower end."""
        self._weights = weights
        self._n = len(mate)
        if piece.left is None:
            self._step = 2  # entries for each edge, and rows for each edge of the matching
            cells, entries = _skew_cells(piece, entries, mate)
        else:
            self._step = 1
            cells, entries = _bipartite_cells(piece, piece.left, entries, mate)
        rows = self._step * self._n // 2
        fronts = dissect(np.arange(rows) // self._step, cells, watch)
        places, self._length = fronts.places(stacked=False)
        stack, self._depth = fronts.places(stacked=True)
        self._factors = Factors(
            fronts=fronts,
            is_skew=piece.left is None,
            entries=entries[fronts.edges],
            place=places,
            values=np.zeros((2, 0)),  # until it is solved, only the type counts
            stack=stack,
            perturbation=_PERTURBATION,
        )
        self._order = fronts.edges[:: self._step] // self._step  # of the edges in a walk
        self._ends = piece.pairs[self._order]
        self.work = _STEP_WORK * fronts.steps + _AREA_WORK * self._length + _WALK_WORK
        self.batch = batch_for(self.work)

    def in_pairs(self) -> "Factored":
        """Return a copy of this matrix that works in pairs of doubles, and is not yet solved."""
        twin = copy.copy(self)
        values = np.zeros((2, 0), complex)
        twin._factors = self._factors._replace(values=values, perturbation=_PAIR_PERTURBATION)
        twin.work = self.work * PAIR_WORK
        twin.batch = batch_for(twin.work)
        return twin

    def solve(self, watch: Watch) -> tuple[float, float]:
        """Factor the matrix. Return the logarithm of the scaled partition function, and its error.

        The error is infinite if a pivot is 0, or an entry is too large or not a number.
        """
        kind = self._factors.values.dtype
        work = self.work / _FACTOR_DIVISOR
        watch.expect(work, _WHAT, 2 * kind.itemsize * (self._length + self._depth))
        factors = self._factors._replace(values=np.zeros((2, self._length), kind))
        self._factors = factors
        pivots = np.zeros((2, self._step * self._n // 2))

        def factor_copy(which: int, watch: Watch) -> None:
            """Factor the plain copy, 0, or the perturbed one, 1."""
            watch.run(work, factor, factors, which, pivots[which])

        list(run_on_threads(factor_copy, [(0,), (1,)], Cost(2 * work), watch))
        values = factors.values.real
        if not (pivots.all() and values.max() < _LARGEST and values.min() > -_LARGEST):
            return 0.0, math.inf
        logs = np.log(abs(pivots)) / self._step  # a skew determinant is the Pfaffian's square
        drifts = logs[0] - logs[1]
        # The drifts may cancel in their sum by luck, but not in the sum of their squares.
        return math.fsum(logs[0]), max(abs(drifts.sum()), math.sqrt(np.square(drifts).sum()))

    def _walk(self, tossed: Array, watch: Watch) -> tuple[Walk, Array]:
        """Return a finished walk down the regions, and the error of each of its chances.

        With a number in `tossed` for each edge it draws a sample, and with none it finds marginals.
        """
        edges = len(self._order)
        kind = self._factors.values.dtype
        walk = Walk(
            inverse=np.empty((2, self._depth), kind),
            line=np.empty(self._factors.fronts.sizes.max(), kind),
            chances=np.zeros((2, edges)),
            ends=self._ends,
            covered=np.zeros(self._n, bool),
            taken=np.zeros(edges, bool),
        )
        watch.run(self.work, descend, self._factors, walk, tossed)
        with np.errstate(all="ignore"):
            errors = abs(walk.chances[0] - walk.chances[1]) / (_SLACK if len(tossed) else 1)
        return walk, np.where(np.isnan(errors), math.inf, errors)

    def marginals(self, watch: Watch) -> tuple[Array, float]:
        """Return the chance of each of the piece's edges, and the largest error among them."""
        walk, errors = self._walk(np.zeros(0), watch)
        chances = np.empty(len(self._order))
        chances[self._order] = walk.chances[0]
        return self._weights.chances(chances), float(errors.max())

    def pilot(self, trial: int, watch: Watch) -> tuple[Array, float]:
        """Return the edges of a draw on separate randomness, and the largest error of its chances.

        The error is infinite if those edges leave a node unmatched.
        """
        walk, errors = self._walk(tosses(rng.derive(_KEY, trial), len(self._order)), watch)
        error = float(errors.max()) if walk.covered.all() else math.inf
        return self._order[walk.taken], error

    def _drawn(self, tossed: Array, watch: Watch) -> Array:
        """Return flags, in the walk's order, for the edges that exact arithmetic would draw.

        If a toss is within the error of its chance, the draw is made again in pairs of doubles.
        That takes about one draw in a million.
        """
        walk, errors = self._walk(tossed, watch)
        if walk.covered.all() and (errors <= abs(tossed - walk.chances[0])).all():
            return walk.taken
        if np.iscomplexobj(self._factors.values):
            raise LimitExceeded(f"{_WHAT} has too large a rounding error to decide a sample.")
        precise = self.in_pairs()
        precise.solve(watch)
        return precise._drawn(tossed, watch)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return `chains` samples from number `first` on, as flags on the piece's edges."""
        keys = rng.subkeys(key, first, chains)
        sets = np.zeros((chains, len(self._order)), bool)
        watch = watch.timed(np.inf).for_worker()
        for flags, own in zip(sets, keys):
            flags[self._order] = self._drawn(tosses(own, len(flags)), watch)
        return self._weights.sets(sets, keys)


class Kasteleyn:
    """The answers for a planar piece, each under the first choice of pivots that is good enough.

    `signs` are by `Piece.pairs`. An answer is None if no choice brings it within the tolerance.
    `factored` has the latest pivots, and `is_precise` makes the next answer work in pairs.
    """

    def __init__(self, piece: Piece, signs: Array, weights: Merged, watch: Watch) -> None:
        mate, powers = _noisy_heaviest(piece, weights.logs, watch)
        with np.errstate(over="ignore"):
            entries = signs * np.exp2(weights.logs / math.log(2) - powers[piece.pairs].sum(axis=1))
        self._piece = piece
        self._weights = weights
        self._entries = entries
        self._scale = float(powers.sum()) * math.log(2)  # what that took from the logarithm
        self.factored = Factored(piece, weights, entries, mate, watch)
        self.is_precise = False

    def _solved(self, draws: bool, watch: Watch) -> Iterator[tuple[Factored, float]]:
        """Try one choice of pivots after another, and yield the factors that pass the tolerance.

        Each comes with the logarithm of the partition function. If `draws`, the chances of a pilot
        draw must pass too.
        """
        piece = self._piece
        in_doubles, in_pairs = _ROUNDS
        drawn = None
        for trial in range(in_pairs if self.is_precise else in_doubles):
            if drawn is not None:  # rounding may have left the draw short of a perfect matching
                mate = maximum_matching(piece.lines.root, watch, _mates(piece, drawn))
                self.factored = Factored(piece, self._weights, self._entries, mate, watch)
            factored = self.factored.in_pairs() if self.is_precise else copy.copy(self.factored)
            log, error = factored.solve(watch)
            if error <= TOLERANCE and not draws:
                yield factored, log + self._scale
            drawn, in_a_draw = factored.pilot(trial, watch)
            if max(error, in_a_draw) <= TOLERANCE and draws:
                yield factored, log + self._scale

    def logarithm(self, watch: Watch) -> float | None:
        """Return the logarithm of the perfect matchings' total weight, or None."""
        for _, log in self._solved(False, watch):
            return log
        return None

    def marginals(self, watch: Watch) -> Array | None:
        """Return the chance that each of the piece's edges is in the matching, or None."""
        for factored, _ in self._solved(False, watch):
            chances, error = factored.marginals(watch)
            if error <= TOLERANCE:
                return chances
        return None

    def sampler(self, watch: Watch) -> Factored | None:
        """Return an exact sampler of the perfect matchings, or None."""
        for factored, _ in self._solved(True, watch):
            return factored
        return None
