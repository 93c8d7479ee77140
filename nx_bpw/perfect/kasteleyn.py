"""Logarithms, marginals and samples of the perfect matchings of a planar root.

Row x of Kasteleyn's matrix is put against the column of x's partner in some perfect matching. A
pivot is then a ratio of two partition functions, and is never 0. If the root is bipartite, the rows
of one side are enough.

The choice of that matching decides the rounding error. Each region is solved under the boundary
that it imposes, and one that is far from typical loses digits in proportion to its size: all of
them, on an Aztec diamond of order 60. So the first is a heaviest matching under random noise. While
the measured error is too large, a draw from the factors so far takes its place.

In a root with odd cycles, weights far apart lose digits under any pivots. Pairs of doubles help.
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

_JOLT = 2.0**-40  # which is 8,192 roundings
_LARGEST = 1e150  # entry, up to which one that underflowed cannot have mattered
_ROUNDS = 4, 2  # choices of pivots, in doubles and in pairs
_SLACK = 16  # of the margin in a draw, where only the mean error counts and no one chance does
_KEY = np.uint64(0x4B41)  # for the draws that are not the caller's
_STEP_WORK, _AREA_WORK, PAIR_WORK = 1.0, 30, 12  # the last is a factor on the others
_WHAT = "Kasteleyn's matrix"


def _mates(piece: Piece, edges: Array) -> Array:
    mate = np.full(piece.lines.roots, -1)
    mate[piece.pairs[edges]] = piece.pairs[edges, ::-1]
    return mate


def _noisy_heaviest(piece: Piece, logs: Array, watch: Watch) -> tuple[Array, Array]:
    """Its partners, and for each node a power of two to divide its edges by, from its price."""
    n = piece.lines.roots
    lines = Lines(piece.pairs)
    gains = (logs - np.log(-np.log(tosses(_KEY, len(logs)) + 2.0**-53))) / math.log(2)
    unit = min(8.0, 2.0**56 / n / (np.ptp(gains) + 1))
    whole = np.rint((gains - gains.min()) * unit).astype(np.int64)
    bonus = n * int(whole.max() + 1)  # so that it is perfect
    edges, prices = heaviest_matching(lines.ends, lines.cover, whole + bonus, shuffled(n, 0), watch)
    if piece.left is not None:  # where the sides can trade any amount
        prices = prices + np.where(piece.left, 1, -1) * (bonus - prices[piece.left][0])
    return _mates(piece, edges), np.rint(((prices - bonus) / unit + gains.min()) / 2)


class Factored:
    """Kasteleyn's matrix under one matching. Its `work` is known before it is solved."""

    method = "kasteleyn"
    guarantee = "exact"
    unit = 1

    def __init__(
        self, piece: Piece, weights: Merged, entries: Array, mate: Array, watch: Watch
    ) -> None:
        """`entries` are by `Piece.pairs`, from the lower end."""
        self._weights = weights
        self._n = len(mate)
        ends = piece.pairs
        left = piece.left
        first = np.flatnonzero(mate > np.arange(self._n) if left is None else left)
        self._step, place = 2 if left is None else 1, np.empty(self._n, np.int64)
        place[first] = place[mate[first]] = self._step * np.arange(len(first))
        if left is None:
            place[mate[first]] += 1
            cells = np.hstack([place[ends], place[ends[:, ::-1]]]).reshape(-1, 2) ^ [0, 1]
            entries = np.column_stack([entries, -entries]).ravel()
        else:
            is_turned = ~left[ends[:, 0]]
            cells = place[np.where(is_turned[:, None], ends[:, ::-1], ends)]
            entries = np.where(is_turned, -entries, entries)
        fronts = dissect(np.arange(self._step * len(first)) // self._step, cells, watch)
        (places, self._length), (stack, self._depth) = fronts.places(False), fronts.places(True)
        entries = entries[fronts.edges]
        unsolved = np.zeros((2, 0))
        self._factors = Factors(fronts, left is None, entries, places, unsolved, stack, _JOLT)
        self._order = fronts.edges[:: self._step] // self._step
        self._ends = ends[self._order]
        self.work = _STEP_WORK * fronts.steps + _AREA_WORK * self._length + 1e5  # of one walk
        self.batch = batch_for(self.work)

    def in_pairs(self) -> "Factored":
        """The same with twice the digits, not yet solved."""
        twin = copy.copy(self)
        values = np.zeros((2, 0), complex)
        twin._factors = self._factors._replace(values=values, jolt=_JOLT * 2.0**-52)
        twin.work = self.work * PAIR_WORK
        twin.batch = batch_for(self.work * PAIR_WORK)
        return twin

    def solve(self, watch: Watch) -> tuple[float, float]:
        """The logarithm of the scaled partition function, and its error."""
        kind = self._factors.values.dtype
        watch.expect(self.work / 4, _WHAT, 2 * kind.itemsize * (self._length + self._depth))
        self._factors = factors = self._factors._replace(values=np.zeros((2, self._length), kind))
        pivots = np.zeros((2, self._step * self._n // 2))

        def one(which: int, watch: Watch) -> None:
            watch.run(self.work / 4, factor, factors, which, pivots[which])

        list(run_on_threads(one, [(0,), (1,)], Cost(self.work / 2), watch))
        values = factors.values.real
        if not (pivots.all() and values.max() < _LARGEST and values.min() > -_LARGEST):
            return 0.0, math.inf
        logs = np.log(abs(pivots)) / self._step
        drifts = logs[0] - logs[1]
        return math.fsum(logs[0]), max(abs(drifts.sum()), math.sqrt(np.square(drifts).sum()))

    def _walk(self, tossed: Array, watch: Watch) -> tuple[Walk, Array]:
        """The pass, and the error of each of its chances."""
        edges = len(self._order)
        kind = self._factors.values.dtype
        room = np.empty((2, self._depth), kind), np.empty(self._factors.fronts.sizes.max(), kind)
        flags = np.zeros(self._n, bool), np.zeros(edges, bool)
        walk = Walk(*room, np.zeros((2, edges)), self._ends, *flags)
        watch.run(self.work, descend, self._factors, walk, tossed)
        with np.errstate(all="ignore"):
            errors = abs(walk.chances[0] - walk.chances[1]) / (_SLACK if len(tossed) else 1)
        return walk, np.where(np.isnan(errors), math.inf, errors)

    def marginals(self, watch: Watch) -> tuple[Array, float]:
        (walk, errors), chances = self._walk(np.zeros(0), watch), np.empty(len(self._order))
        chances[self._order] = walk.chances[0]
        return self._weights.chances(chances), float(errors.max())

    def pilot(self, trial: int, watch: Watch) -> tuple[Array, float]:
        """The edges of a draw on separate randomness, and the largest error of its chances."""
        walk, errors = self._walk(tosses(rng.derive(_KEY, trial), len(self._order)), watch)
        return self._order[walk.taken], float(errors.max()) if walk.covered.all() else math.inf

    def _drawn(self, tossed: Array, watch: Watch) -> Array:
        """What exact arithmetic would draw. About one draw in a million needs pairs to be sure."""
        walk, errors = self._walk(tossed, watch)
        if walk.covered.all() and (errors <= abs(tossed - walk.chances[0])).all():
            return walk.taken
        if np.iscomplexobj(self._factors.values):
            raise LimitExceeded(f"{_WHAT} has too large a rounding error to decide a sample.")
        (precise := self.in_pairs()).solve(watch)
        return precise._drawn(tossed, watch)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        keys = rng.subkeys(key, first, chains)
        sets = np.zeros((chains, len(self._order)), bool)
        watch = watch.timed(np.inf).for_worker()
        for flags, own in zip(sets, keys):
            flags[self._order] = self._drawn(tosses(own, len(flags)), watch)
        return self._weights.sets(sets, keys)


class Kasteleyn:
    """`signs` are by `Piece.pairs`. Each answer is None if it is not within the tolerance.

    `factored` has the latest pivots, and `is_precise` makes the next answer work in pairs.
    """

    def __init__(self, piece: Piece, signs: Array, weights: Merged, watch: Watch) -> None:
        mate, powers = _noisy_heaviest(piece, weights.logs, watch)
        with np.errstate(over="ignore"):
            entries = signs * np.exp2(weights.logs / math.log(2) - powers[piece.pairs].sum(axis=1))
        self._args = (piece, weights, entries)
        self._scale = float(powers.sum()) * math.log(2)
        self.factored = Factored(*self._args, mate, watch)
        self.is_precise = False

    def _solved(self, draws: bool, watch: Watch) -> Iterator[tuple[Factored, float]]:
        """Factors that pass, and their logarithm, under one choice of pivots after another."""
        piece = self._args[0]
        drawn = None
        for trial in range(_ROUNDS[self.is_precise]):
            if drawn is not None:
                mate = maximum_matching(piece.lines.root, watch, _mates(piece, drawn))
                self.factored = Factored(*self._args, mate, watch)
            factored = self.factored.in_pairs() if self.is_precise else copy.copy(self.factored)
            log, error = factored.solve(watch)
            if error <= TOLERANCE and not draws:
                yield factored, log + self._scale
            drawn, in_a_draw = factored.pilot(trial, watch)
            if max(error, in_a_draw) <= TOLERANCE and draws:
                yield factored, log + self._scale

    def logarithm(self, watch: Watch) -> float | None:
        return next((log for _, log in self._solved(False, watch)), None)

    def marginals(self, watch: Watch) -> Array | None:
        found = (factored.marginals(watch) for factored, _ in self._solved(False, watch))
        return next((chances for chances, error in found if error <= TOLERANCE), None)

    def sampler(self, watch: Watch) -> Factored | None:
        return next((factored for factored, _ in self._solved(True, watch)), None)
