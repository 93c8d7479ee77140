"""The Pfaffian of Kasteleyn's matrix modulo primes, eight at a time, for exact counts.

Nodes are eliminated in pairs, up the regions of a dissection. Weights of both signs can cancel, and
leave a node with no pivot in its own front. It then waits for a larger one.

A front holds any matrix H for which H less its transpose is the skew matrix that is meant. So an
elimination is one product of a column and a row, which skips their zeros, and a bipartite root
costs no more than its determinant would.

Kasteleyn, "The statistics of dimers on a lattice", 1961.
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

# The rows of a front. Its entries follow these, and then two lines of scratch.
_ZERO = 0
_MINUS = 1  # -1 in every lane
_PIVOT = 2  # the present pivot, and then its inverse
_HEAD = 3  # Entry (i, j) of a front of some size is row ``_HEAD + i * size + j``.

# How an elimination ends.
_DONE = 0
_UNLUCKY = 1  # Nodes are left, whose pivots were 0 modulo some of the primes but not all.
_TOO_LARGE = 2  # A front outgrew the memory, with the nodes that waited for it.

_STEP_WORK = 1.5  # for one multiplication, in all lanes
_BIPARTITE_SAVING = 4  # the factor by which skipping zeros cuts the steps of a bipartite root
_AREA_WORK = 30  # for an entry of a front
_NODE_WORK = 1500  # for a node of the root
_RESIDUE_WORK = 3000  # for a distinct weight, modulo the primes of a pass
_FRONTS_HELD = 4  # of the largest size, for which memory is reserved


@helper
def _inverse(x: int, p: int) -> int:
    """Return an inverse of x modulo p, which may be negative, by Euclid's extended algorithm."""
    a = x % p
    b = p
    u = 1
    v = 0
    while b:
        q = a // b
        a, b = b, a - q * b
        u, v = v, u - q * v
    return u


@helper
def _skew(rows: Array, out: int, size: int, i: int, j: int, moduli: Array) -> int:
    """Put entry (i, j) of the skew matrix in row `out`. Return in how many lanes it is not 0."""
    multiply_add(rows, out, _MINUS, _HEAD + j * size + i, _HEAD + i * size + j, moduli)
    lanes = 0
    for lane in range(LANES):  # For speed, the flags are added up with no branch.
        lanes += rows[out, lane] != 0
    return lanes


@helper
def _eliminate(rows: Array, x: int, y: int, nodes: Array, lists: Array, moduli: Array) -> None:
    """Eliminate the nodes at the positions x and y of a front, and leave the Schur complement.

    Their pivot must be in its row, and both must be struck out of `nodes`, as -1. The entries of
    lines y and x that are not 0 are gathered in the scratch, with their positions in `lists`.
    """
    size = len(nodes)
    firsts = 0
    seconds = 0
    lines = _HEAD + size * size  # the first row of the scratch
    for lane in range(LANES):
        rows[_PIVOT, lane] = _inverse(wide(rows[_PIVOT, lane]), wide(moduli[0, lane]))
    for j in range(size):
        if nodes[j] >= 0 and _skew(rows, lines + firsts, size, y, j, moduli):
            multiply_add(rows, lines + firsts, lines + firsts, _PIVOT, _ZERO, moduli)
            lists[firsts] = j
            firsts += 1
        if nodes[j] >= 0 and _skew(rows, lines + size + seconds, size, x, j, moduli):
            lists[size + seconds] = j
            seconds += 1
    for i in range(firsts):
        start = _HEAD + lists[i] * size
        for j in range(size, size + seconds):
            at = start + lists[np.uint64(j)]
            multiply_add(rows, at, lines + i, lines + j, at, moduli)


@helper
def _start_front(
    fronts: Fronts, r: int, entries: Array, late: int, rows: Array, nodes: Array, position: Array
) -> None:
    """Put the members and the edges of region r in a clear front, after room for `late` nodes."""
    size = len(nodes)
    for lane in range(LANES):
        rows[_MINUS, lane] = -1.0
    for i in range(size - late):
        member = fronts.members[fronts.start[r] + i]
        nodes[late + i] = member
        position[member] = late + i
    for e in range(fronts.first[r], fronts.first[r + 1]):
        at = _HEAD + (late + fronts.ends[e, 0]) * size + late + fronts.ends[e, 1]
        for lane in range(LANES):
            rows[at, lane] = entries[e, lane]


@helper
def _take_in_half(
    below: Array, old: Array, waits: int, late: int, rows: Array, nodes: Array, position: Array
) -> None:
    """Copy what is left of a half's front, with the nodes `below` and the rows `old`, into a front.

    The first `waits` nodes that it has left are late, and take the positions just before `late`.
    Nothing is overwritten, since the halves share no node and the region's own edges join them.
    """
    size = len(nodes)
    for i in range(len(below)):
        if below[i] >= 0 and waits:
            late -= 1
            waits -= 1
            nodes[late] = below[i]
            position[below[i]] = late
    for i in range(len(below)):
        if below[i] < 0:
            continue
        for j in range(len(below)):
            if below[j] < 0:
                continue
            at = _HEAD + position[below[i]] * size + position[below[j]]
            for lane in range(LANES):
                rows[at, lane] = old[_HEAD + i * len(below) + j, lane]


@kernel
def _pfaffian(
    fronts: Fronts,
    entries: Array,
    moduli: Array,
    pivots: Array,
    order: Array,
    room: int,
    signal: Array,
) -> int:
    """Fill the `pivots` and the `order` in which nodes go, and return how the elimination ended.

    The Pfaffian is the product of the pivots, times the sign of the order. Nodes that never go
    leave pivots of 0. A node is late if it found no pivot in the front that it belongs to. A front
    holds the late nodes of its halves, then its own nodes, and then those of larger regions. It may
    take half of `room` bytes.
    """
    position = np.empty(len(order), np.int64)  # of each node, in the present front
    done = 0
    # A finished front waits as its parent, its number of late nodes, its nodes and its rows.
    waiting = [(wide(-1), wide(0), order[:0], np.zeros((0, LANES)))]
    for r in range(len(fronts.own) - 1, -1, -1):
        late = 0
        halves = 0
        while waiting[-1 - halves][0] == r:
            late += waiting[-1 - halves][1]
            halves += 1
        size = fronts.start[r + 1] - fronts.start[r] + late
        own = fronts.own[r] + late
        if 16 * LANES * size * size > room:
            return _TOO_LARGE
        rows = np.zeros((_HEAD + size * (size + 2), LANES))
        nodes = np.empty(size, np.int64)
        _start_front(fronts, r, entries, late, rows, nodes, position)
        for _ in range(halves):
            _, waits, below, old = waiting.pop()
            _take_in_half(below, old, waits, late, rows, nodes, position)
            late -= waits
        lists = np.empty(2 * size, np.int64)
        left = own
        is_unlucky = False
        for x in range(own):
            for y in range(x + 1, own):
                if min(nodes[x], nodes[y]) < 0:
                    continue
                lanes = _skew(rows, wide(_PIVOT), size, x, y, moduli)
                is_unlucky |= 0 < lanes < LANES
                if lanes == LANES:
                    for lane in range(LANES):
                        pivots[done, lane] = rows[_PIVOT, lane]
                    order[2 * done], order[2 * done + 1] = nodes[x], nodes[y]
                    nodes[x] = -1
                    nodes[y] = -1
                    done += 1
                    left -= 2
                    _eliminate(rows, x, y, nodes, lists, moduli)
            if stopped(signal):
                return _DONE
        if r == 0 and left and is_unlucky:
            return _UNLUCKY
        waiting.append((fronts.parent[r], left, nodes, rows))
    return _DONE


def _sign(order: Array) -> int:
    """Return the sign of a permutation."""
    cycles = components(from_edges(len(order), np.arange(len(order)), order)).total
    return -1 if (len(order) - cycles) % 2 else 1


def _most_bits(n: int, ends: Array, weights: exact.Weights) -> float:
    """Return a bound on the bits of the Pfaffian of `n` nodes, whose edges have these `ends`.

    Its square is the determinant, which by Hadamard's bound is at most the product of the rows'
    Euclidean lengths.
    """
    rows = ends.ravel()
    logs = np.array([math.log2(max(w, -w, 1)) for w in weights.values])[weights.kinds].repeat(2)
    top = np.zeros(n)
    np.maximum.at(top, rows, logs)
    squares = np.bincount(rows, np.exp2(2 * (logs - top[rows])))
    return float((top / 2 + np.log2(squares) / 4).sum())


class Pfaffian:
    """The exact total weight of the perfect matchings of a planar piece, and its predicted `work`.

    Kasteleyn's `signs` and the whole `weights` are by `Piece.pairs`.
    """

    def __init__(self, piece: Piece, signs: Array, weights: exact.Weights, watch: Watch) -> None:
        ends = piece.pairs
        self._weights = weights
        self._n = piece.lines.roots
        matched = np.flatnonzero(piece.mate[ends[:, 0]] == ends[:, 1])
        groups = np.empty(self._n, np.int64)  # The dissection keeps matched nodes together.
        groups[ends[matched]] = np.arange(len(matched))[:, None]
        fronts = dissect(groups, ends, watch)
        self._fronts = fronts
        self._signs = signs[fronts.edges, None]
        self._sign = _sign(ends[matched].ravel()) * int(signs[matched].prod())  # of every term
        self._bits = _most_bits(self._n, ends, weights)
        areas = fronts.sizes**2
        steps = fronts.steps if piece.left is None else fronts.steps / _BIPARTITE_SAVING
        work = _STEP_WORK * steps + _AREA_WORK * int(areas.sum()) + _NODE_WORK * self._n
        work += _RESIDUE_WORK * len(weights.values)
        self._each = Cost(work, 8 * LANES * _FRONTS_HELD * int(areas.max()))
        self.work = self._each.work * passes_for(self._bits)

    def _modulo(self, primes: list[int], watch: Watch) -> Rows:
        """Return the total weight modulo each of eight primes."""
        kinds = self._weights.kinds[self._fronts.edges]
        entries = signed_residues(self._weights.values, primes)[kinds] * self._signs
        pivots = np.zeros((self._n // 2, LANES))
        order = np.zeros(self._n, np.int64)
        moduli = moduli_rows(primes)
        room = watch.room(self._each.memory)
        status = watch.run(
            self._each.work, _pfaffian, self._fronts, entries, moduli, pivots, order, room
        )
        if status == _TOO_LARGE:
            raise watch.out_of_memory("Kasteleyn's matrix outgrew the memory")
        if status == _UNLUCKY:  # the lanes could not share their pivots
            return [self._modulo([p] * LANES, watch)[0] for p in primes]
        if not pivots[-1].any():  # Some nodes were never eliminated, so the matrix is singular.
            return [[0]] * LANES
        totals = [self._sign * _sign(order)] * LANES
        for row in pivots.astype(np.int64).tolist():
            totals = [x * y % p for x, y, p in zip(totals, row, primes)]
        return [[total] for total in totals]

    def count(self, watch: Watch) -> int:
        """Return the total weight of the perfect matchings."""
        what = "Exact arithmetic on the matchings"
        return recover_in_passes(Pfaffian._modulo, (self,), self._bits, self._each, what, watch)
