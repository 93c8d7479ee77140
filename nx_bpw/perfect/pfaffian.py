"""The Pfaffian of Kasteleyn's matrix modulo primes, eight at a time, for exact counts.

Nodes are eliminated in pairs, up the regions of a dissection. Weights of both signs can cancel, and
leave a node with no pivot in its own front. It then waits for a larger one.

A front holds any matrix H for which H less its transpose is the skew matrix that is meant. So an
elimination is one product of a column and a row, which skips their zeros, and a bipartite root
costs no more than its determinant would.
"""

import math

import numpy as np

from ..counting import exact
from ..counting.primes import Rows, moduli_rows, passes_for, recover_in_passes, signed_residues
from ..counting.vectors import LANES, multiply_add
from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from ..structure.adjacency import components, from_edges
from .dissection import Fronts, dissect
from .pieces import Piece

_ZERO, _MINUS, _PIVOT, _HEAD = range(4)  # rows of a front, before its entries
_DONE, _UNLUCKY, _TOO_LARGE = range(3)
_STEP_WORK = 1.5
_AREA_WORK = 30
_NODE_WORK = 1500


@helper
def _inverse(x: int, p: int) -> int:
    a = x % p
    b = p
    u = 1
    v = 0
    while b:
        q = a // b
        a, b, u, v = b, a - q * b, v, u - q * v
    return u


@helper
def _skew(rows: Array, out: int, size: int, i: int, j: int, primes: Array) -> int:
    """Put the entry (i, j) that is meant in row `out`. Returns in how many lanes it is not 0."""
    multiply_add(rows, out, _MINUS, _HEAD + j * size + i, _HEAD + i * size + j, primes)
    lanes = 0
    for lane in range(LANES):
        lanes += rows[out, lane] != 0
    return lanes


@helper
def _eliminate(rows: Array, x: int, y: int, nodes: Array, lists: Array, primes: Array) -> None:
    """The pivot (x, y) is in its row, and the pair's `nodes` are struck out already."""
    size = len(nodes)
    firsts = 0
    seconds = 0
    lines = _HEAD + size * size
    for lane in range(LANES):
        rows[_PIVOT, lane] = _inverse(wide(rows[_PIVOT, lane]), wide(primes[0, lane]))
    for j in range(size):
        if nodes[j] >= 0 and _skew(rows, lines + firsts, size, y, j, primes):
            multiply_add(rows, lines + firsts, lines + firsts, _PIVOT, _ZERO, primes)
            lists[firsts] = j
            firsts = firsts + 1
        if nodes[j] >= 0 and _skew(rows, lines + size + seconds, size, x, j, primes):
            lists[size + seconds] = j
            seconds = seconds + 1
    for i in range(firsts):
        start = _HEAD + lists[i] * size
        for j in range(size, size + seconds):
            at = start + lists[np.uint64(j)]
            multiply_add(rows, at, lines + i, lines + j, at, primes)


@kernel
def _pfaffian(
    fronts: Fronts,
    entries: Array,
    primes: Array,
    pivots: Array,
    order: Array,
    room: int,
    signal: Array,
) -> int:
    """Fill the `pivots`, and the `order` in which nodes go. Any that never do leave pivots of 0."""
    position = np.empty(len(order), np.int64)
    done = 0
    waiting = [(wide(-1), wide(0), order[:0], np.zeros((0, LANES)))]  # a front, and its parent
    for r in range(len(fronts.own) - 1, -1, -1):
        members = fronts.members[fronts.start[r] : fronts.start[r + 1]]
        late = 0
        halves = 0
        while waiting[-1 - halves][0] == r:
            late = late + waiting[-1 - halves][1]
            halves = halves + 1
        size = len(members) + late
        own = fronts.own[r] + late
        if 16 * LANES * size * size > room:
            return _TOO_LARGE
        rows = np.zeros((_HEAD + size * (size + 2), LANES))
        nodes = np.empty(size, np.int64)
        for lane in range(LANES):
            rows[_MINUS, lane] = -1.0
        for i in range(len(members)):
            nodes[late + i] = members[i]
            position[members[i]] = late + i
        for e in range(fronts.first[r], fronts.first[r + 1]):
            at = _HEAD + (late + fronts.ends[e, 0]) * size + late + fronts.ends[e, 1]
            for lane in range(LANES):
                rows[at, lane] = entries[e, lane]
        for _ in range(halves):
            _, waits, below, old = waiting.pop()
            for i in range(len(below)):
                if below[i] >= 0 and waits:
                    late = late - 1
                    waits = waits - 1
                    nodes[late] = below[i]
                    position[below[i]] = late
            for i in range(len(below)):
                for j in range(len(below) if below[i] >= 0 else 0):
                    at = _HEAD + position[below[i]] * size + position[below[j]]
                    for lane in range(LANES if below[j] >= 0 else 0):
                        rows[at, lane] = old[_HEAD + i * len(below) + j, lane]
        lists = np.empty(2 * size, np.int64)
        left = own
        is_unlucky = False
        for x in range(own):
            for y in range(x + 1, own):
                if min(nodes[x], nodes[y]) < 0:
                    continue
                lanes = _skew(rows, wide(_PIVOT), size, x, y, primes)
                is_unlucky |= 0 < lanes < LANES
                if lanes == LANES:
                    for lane in range(LANES):
                        pivots[done, lane] = rows[_PIVOT, lane]
                    order[2 * done], order[2 * done + 1] = nodes[x], nodes[y]
                    nodes[x] = nodes[y] = -1
                    done = done + 1
                    left = left - 2
                    _eliminate(rows, x, y, nodes, lists, primes)
            if stopped(signal):
                return _DONE
        if r == 0 and left and is_unlucky:
            return _UNLUCKY
        waiting.append((fronts.parent[r], left, nodes, rows))
    return _DONE


def _sign(order: Array) -> int:
    """Of a permutation."""
    cycles = components(from_edges(len(order), np.arange(len(order)), order)).total
    return 1 - 2 * ((len(order) - cycles) & 1)


class Pfaffian:
    """`signs` and the whole `weights` are by `Piece.pairs`."""

    def __init__(self, piece: Piece, signs: Array, weights: exact.Weights, watch: Watch) -> None:
        ends = piece.pairs
        self._weights = weights
        self._n = piece.lines.roots
        matched = np.flatnonzero(piece.mate[ends[:, 0]] == ends[:, 1])
        groups = np.empty(self._n, np.int64)
        groups[ends[matched]] = np.arange(len(matched))[:, None]
        self._fronts = fronts = dissect(groups, ends, watch)
        self._signs = signs[fronts.edges, None]
        self._sign = _sign(ends[matched].ravel()) * int(signs[matched].prod())  # of every term
        # Hadamard's bound on the determinant, which is the square of the Pfaffian.
        logs = np.array([math.log2(max(w, -w, 1)) for w in weights.values])[weights.kinds].repeat(2)
        np.maximum.at(top := np.zeros(self._n), ends.ravel(), logs)
        squares = np.bincount(ends.ravel(), np.exp2(2 * (logs - top[ends.ravel()])))
        self._bits = float((top / 2 + np.log2(squares) / 4).sum())
        areas = fronts.sizes**2
        steps = fronts.steps * (4 if piece.left is None else 1) / 4
        work = _STEP_WORK * steps + _AREA_WORK * int(areas.sum()) + _NODE_WORK * self._n
        self._each = Cost(work + 3000 * len(weights.values), 8 * LANES * 4 * int(areas.max()))
        self.work = self._each.work * passes_for(self._bits)

    def _modulo(self, primes: list[int], watch: Watch) -> Rows:
        kinds = self._weights.kinds[self._fronts.edges]
        entries = signed_residues(self._weights.values, primes)[kinds] * self._signs
        pivots = np.zeros((self._n // 2, LANES))
        order = np.zeros(self._n, np.int64)
        args = (
            self._fronts,
            entries,
            moduli_rows(primes),
            pivots,
            order,
            watch.room(self._each.memory),
        )
        status = watch.run(self._each.work, _pfaffian, *args)
        if status == _TOO_LARGE:
            raise watch.out_of_memory("Kasteleyn's matrix outgrew the memory")
        if status == _UNLUCKY:  # the lanes could not share their pivots
            return [self._modulo([p] * LANES, watch)[0] for p in primes]
        if not pivots[-1].any():
            return [[0]] * LANES
        totals = [self._sign * _sign(order)] * LANES
        for row in pivots.astype(np.int64).tolist():
            totals = [x * y % p for x, y, p in zip(totals, row, primes)]
        return [[total] for total in totals]

    def count(self, watch: Watch) -> int:
        what = "Exact arithmetic on the matchings"
        return recover_in_passes(Pfaffian._modulo, (self,), self._bits, self._each, what, watch)
