"""Logarithms, marginals and samples of the perfect matchings of a planar root, in doubles.

Row x of Kasteleyn's matrix is put against the column of x's partner in some perfect matching. A
pivot is then a ratio of two partition functions, and is never 0. If the root is bipartite, the rows
of one side are enough.

The choice of that matching decides the rounding error. Each region is solved under the boundary
that it imposes, and one that is far from typical loses digits in proportion to its size: all of
them, on an Aztec diamond of order 60. So the first is a heaviest matching under random noise. While
the measured error is too large, a draw from the factors so far takes its place.
"""

import math
from collections.abc import Callable
from typing import Any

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

_LARGEST = 1e150  # entry, up to which one that underflowed cannot have mattered
_ROUNDS = 4
_SLACK = 16  # of the margin in a draw, where only the mean error counts and no one chance does
_KEY = np.uint64(0x4B41)  # for the draws that are not the caller's
_STEP_WORK, _AREA_WORK = 0.5, 12


def _mates(piece: Piece, edges: Array) -> Array:
    mate = np.full(piece.lines.roots, -1)
    mate[piece.pairs[edges]] = piece.pairs[edges, ::-1]
    return mate


def _noisy_heaviest(piece: Piece, logs: Array, watch: Watch) -> tuple[Array, Array]:
    """Its partners, and for each node a power of two to divide its edges by, from its price."""
    n, lines = piece.lines.roots, Lines(piece.pairs)
    gains = (logs - np.log(-np.log(tosses(_KEY, len(logs)) + 2.0**-53))) / math.log(2)
    unit = min(8.0, 2.0**56 / n / (np.ptp(gains) + 1))
    whole = np.rint((gains - gains.min()) * unit).astype(np.int64)
    bonus = n * int(whole.max() + 1)  # so that it is perfect
    edges, prices = heaviest_matching(lines.ends, lines.cover, whole + bonus, shuffled(n, 0), watch)
    if piece.left is not None:  # where the sides can trade any amount
        prices = prices + np.where(piece.left, 1, -1) * (bonus - prices[piece.left][0])
    return _mates(piece, edges), np.rint(((prices - bonus) / unit + gains.min()) / 2)


class Factored:
    """Kasteleyn's matrix under one matching. It is ready to `solve` once its `work` is known."""

    method, guarantee, unit = "kasteleyn", "exact", 1

    def __init__(
        self, piece: Piece, weights: Merged, entries: Array, mate: Array, watch: Watch
    ) -> None:
        """`entries` are by `Piece.pairs`, from the lower end."""
        self.weights, self.n, ends, left = weights, len(mate), piece.pairs, piece.left
        first = np.flatnonzero(mate > np.arange(self.n) if left is None else left)
        self._step, place = 2 if left is None else 1, np.empty(self.n, np.int64)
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
        self._factors = Factors(
            fronts, left is None, entries[fronts.edges], places, np.zeros((2, 0)), stack
        )
        self._order = fronts.edges[:: self._step] // self._step
        self._ends = ends[self._order]
        self.factor_work = 2 * (_STEP_WORK * fronts.steps + _AREA_WORK * self._length)
        self.work = 2.5 * self.factor_work + 1e5
        self.batch = batch_for(self.work)

    def solve(self, watch: Watch) -> tuple[float, float]:
        """The logarithm of the scaled partition function, and its error."""
        size = 16 * (self._length + self._depth)
        watch.expect(self.factor_work / 2, "Kasteleyn's matrix", size)
        self._factors = factors = self._factors._replace(values=np.zeros((2, self._length)))
        pivots = np.zeros((2, self._step * self.n // 2))

        def one(copy: int, watch: Watch) -> None:
            watch.run(self.factor_work / 2, factor, factors, copy, pivots[copy])

        list(run_on_threads(one, [(0,), (1,)], Cost(self.factor_work), watch))
        if not (pivots.all() and max(factors.values.max(), -factors.values.min()) < _LARGEST):
            return 0.0, math.inf
        logs = np.log(abs(pivots)) / self._step
        drifts = logs[0] - logs[1]
        return math.fsum(logs[0]), max(abs(drifts.sum()), math.sqrt(np.square(drifts).sum()))

    def _walk(self, tossed: Array, watch: Watch) -> tuple[Walk, Array]:
        """The pass, and the error of each of its chances."""
        edges, room = len(self._order), np.empty(int(self._factors.fronts.sizes.max()))
        flags = np.zeros(self.n, bool), np.zeros(edges, bool)
        walk = Walk(np.empty((2, self._depth)), room, np.zeros((2, edges)), self._ends, *flags)
        watch.run(self.work, descend, self._factors, walk, tossed)
        with np.errstate(all="ignore"):
            errors = abs(walk.chances[0] - walk.chances[1]) / (_SLACK if len(tossed) else 1)
        return walk, np.where(np.isnan(errors), math.inf, errors)

    def marginals(self, watch: Watch) -> tuple[Array, float]:
        (walk, errors), chances = self._walk(np.zeros(0), watch), np.empty(len(self._order))
        chances[self._order] = walk.chances[0]
        return self.weights.chances(chances), float(errors.max())

    def pilot(self, trial: int, watch: Watch) -> tuple[Array, float]:
        """The edges of a draw on separate randomness, and the largest error of its chances."""
        walk, errors = self._walk(tosses(rng.derive(_KEY, trial), len(self._order)), watch)
        return self._order[walk.taken], float(errors.max()) if walk.covered.all() else math.inf

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Each is the matching that exact arithmetic would have drawn from the same tosses."""
        keys, sets = rng.subkeys(key, first, chains), np.zeros((chains, len(self._order)), bool)
        for flags, own in zip(sets, keys):
            walk, errors = self._walk(
                tossed := tosses(own, len(flags)), watch.timed(np.inf).silent()
            )
            if not (walk.covered.all() and (errors <= abs(tossed - walk.chances[0])).all()):
                raise LimitExceeded(
                    "A random number fell within the rounding error of a chance, which happens to "
                    "about one draw in a million at worst. Call again with another seed."
                )
            flags[self._order] = walk.taken
        return self.weights.sets(sets, keys)


class Kasteleyn:
    """`signs` are by `Piece.pairs`. `factored` is the latest choice of pivots."""

    def __init__(self, piece: Piece, signs: Array, weights: Merged, watch: Watch) -> None:
        mate, powers = _noisy_heaviest(piece, weights.logs, watch)
        with np.errstate(over="ignore"):
            entries = signs * np.exp2(weights.logs / math.log(2) - powers[piece.pairs].sum(axis=1))
        self._args, self._scale = (piece, weights, entries), float(powers.sum()) * math.log(2)
        self.factored = Factored(*self._args, mate, watch)

    def _settled(self, read: Callable[[int, float], tuple[Any, float]], watch: Watch) -> Any:
        """What is read once its error is within the tolerance, or None if it never is."""
        piece = self._args[0]
        for trial in range(_ROUNDS):
            if trial:
                drawn = _mates(piece, self.factored.pilot(trial - 1, watch)[0])
                mate = maximum_matching(piece.lines.root, watch, drawn)
                self.factored = Factored(*self._args, mate, watch)
            value, error = self.factored.solve(watch)
            if error <= TOLERANCE and (found := read(trial, value))[1] <= TOLERANCE:
                return found[0]
        return None

    def logarithm(self, watch: Watch) -> float | None:
        return self._settled(lambda _, value: (value + self._scale, 0.0), watch)

    def marginals(self, watch: Watch) -> Array | None:
        return self._settled(lambda *_: self.factored.marginals(watch), watch)

    def sampler(self, watch: Watch) -> Factored | None:
        return self._settled(
            lambda trial, _: (self.factored, self.factored.pilot(trial, watch)[1]), watch
        )
