"""Kernels that factor Kasteleyn's matrix, invert it along its edges, and draw from it.

Each runs on two copies side by side, in doubles or in pairs of them. The second copy is perturbed:
what it computes is multiplied by a random factor near 1, which stands for thousands of roundings.
How far the copies drift apart bounds the rounding error, but for very bad luck. Two plain runs
would not do: where a small term is lost between two large ones that cancel, both give the same 0.

An edge is an entry (r, c), or in a matrix that is not bipartite two. Its chance is that entry times
entry (c, r) of the inverse. Taking the edge makes the entry infinite, and leaving it makes it 0.
Either changes the inverse by a matrix of rank one.

The inverse is found only on the fronts, from the factors (Erisman and Tinney, "On computing certain
elements of the inverse of a sparse matrix", 1975).
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, helper, inlined, lean_kernel, stopped
from .dissection import Fronts
from .precision import fused, reciprocal

_NOISE_KEY = np.uint64(1)


class Factors(NamedTuple):
    """Kasteleyn's matrix and its LU factors, as a dense square for each front."""

    fronts: Fronts  # whose nodes are the rows and columns, and whose edges are the entries
    is_skew: bool  # so that an edge has two entries, and partners have swapped columns
    entries: Array  # by `fronts.edges`
    place: Array  # of each front's square in a row of `values`
    values: Array  # for each copy: L under the diagonals, and U
    stack: Array  # where each front's square of the inverse lies
    perturbation: float  # the most by which a random factor of the second copy differs from 1


class Walk(NamedTuple):
    """The state of one pass down the regions. Edges are in the order of their entries."""

    inverse: Array  # for each copy: its squares on the present region's front and those above
    line: Array  # room for a row
    chances: Array  # for each copy and edge, given all that was decided before
    ends: Array  # for each edge, its two nodes in the root
    covered: Array  # for each node of the root, whether a taken edge ends there
    taken: Array  # for each edge, whether it is in the sample


@helper
def _perturbed(x: Any, noise: float, counter: int) -> Any:
    """Return x times a random factor within `noise` of 1, which `counter` decides."""
    return fused(x, noise * (2 * rng.uniform(_NOISE_KEY, counter) - 1), x) if noise else x


@inlined
def _row(values: Array, at: int, size: int, i: int, low: int) -> Array:
    """Return row i, from column `low` on, of the square of this `size` that starts `at`."""
    return values[at + i * size + low : at + (i + 1) * size]


@helper
def _make_skew(values: Array, at: int, size: int, k: int) -> None:
    """Mend the rows and columns of the pair at k, where rounding has spoilt their symmetry."""
    for i in range(k, k + 2):
        for j in range(k, size):
            here = at + i * size + (j ^ 1)
            there = at + j * size + (i ^ 1)
            x = fused(values[there], -1.0, values[here]) * 0.5
            values[here] = x
            values[there] = -x


@lean_kernel
def factor(factors: Factors, copy: int, pivots: Array, signal: Array) -> None:
    """Fill one copy of `values`, which must hold zeros, and the pivot of each node.

    Halves come before their region. Once a front's own nodes are eliminated, the rest of its square
    is their Schur complement, and is copied to the parent's. The two halves' parts do not overlap.
    """
    fronts = factors.fronts
    values = factors.values[copy]
    noise = factors.perturbation if copy else 0.0
    for r in range(len(fronts.own) - 1, -1, -1):
        low = fronts.start[r]
        own = fronts.own[r]
        at = factors.place[r]
        size = fronts.start[r + 1] - low
        for e in range(fronts.first[r], fronts.first[r + 1]):
            values[at + fronts.ends[e, 0] * size + fronts.ends[e, 1]] = factors.entries[e]
        for k in range(own):
            if factors.is_skew and k % 2 == 0:
                _make_skew(values, at, size, k)
            pivots[fronts.members[low + k]] = values[at + k * size + k].real
            upper = _row(values, at, size, k, k + 1)
            scale = reciprocal(values[at + k * size + k])
            for j in range(len(upper)):
                upper[j] = _perturbed(upper[j], noise, at + k * size + k + 1 + j)
            for i in range(k + 1, size):
                row = _row(values, at, size, i, k + 1)
                x = values[at + i * size + k]
                if x != 0:
                    x = _perturbed(fused(x, scale, 0.0), noise, at + i * size + k)
                    values[at + i * size + k] = x
                    for j in range(len(row)):
                        row[j] = fused(-x, upper[j], row[j])
            if stopped(signal):
                return
        p = fronts.parent[r]
        above = fronts.above[low + own : low + size]
        for i in range(size - own):
            start = factors.place[p] + above[i] * (fronts.start[p + 1] - fronts.start[p])
            for j in range(size - own):
                values[start + above[j]] = values[at + (own + i) * size + own + j]


@lean_kernel
def _extend(factors: Factors, r: int, copy: int, walk: Walk, signal: Array) -> None:
    """Fill one copy of the inverse on the front of region r, from that on its parent's front.

    The block of the nodes that the two share is copied. It then grows by a row and a column for
    each of the region's own nodes, from the last to the first.
    """
    fronts = factors.fronts
    values = factors.values[copy]
    inverse = walk.inverse[copy]
    low = fronts.start[r]
    own = fronts.own[r]
    p = fronts.parent[r]
    size = fronts.start[r + 1] - low
    at = factors.place[r]
    mine = factors.stack[r]
    above = fronts.above[low + own : low + size]
    lower = walk.line
    noise = factors.perturbation if copy else 0.0
    for i in range(size - own):
        start = factors.stack[p] + above[i] * (fronts.start[p + 1] - fronts.start[p])
        for j in range(size - own):
            inverse[mine + (own + i) * size + own + j] = inverse[start + above[j]]
    for k in range(own - 1, -1, -1):
        new = _row(inverse, mine, size, k, k + 1)
        scale = reciprocal(values[at + k * size + k])
        corner = 1.0
        for j in range(len(new)):
            lower[j] = values[at + (k + 1 + j) * size + k]
            new[j] = 0.0
        for i in range(k + 1, size):
            row = _row(inverse, mine, size, i, k + 1)
            x = values[at + k * size + i]
            total = 0.0
            for j in range(len(row)):
                total = fused(row[j], lower[j], total)
                new[j] = fused(x, row[j], new[j])
            inverse[mine + i * size + k] = _perturbed(-total, noise, -at - i * size - k)
            corner = fused(x, total, corner)
        for j in range(len(new)):
            new[j] = _perturbed(fused(-new[j], scale, 0.0), noise, -at - k * size - k - 1 - j)
        diagonal = fused(corner, scale, 0.0)
        inverse[mine + k * size + k] = _perturbed(diagonal, noise, -at - k * size - k)
        if factors.is_skew and k % 2 == 0:
            _make_skew(inverse, mine, size, k)
        if stopped(signal):
            return


@lean_kernel
def _decide(factors: Factors, r: int, e: int, taken: bool, copy: int, walk: Walk) -> None:
    """Change one copy of the inverse on front r, as if entry e were infinite if `taken`, or else 0.

    This is the formula of Sherman and Morrison.
    """
    fronts = factors.fronts
    inverse = walk.inverse[copy]
    mine = factors.stack[r]
    size = fronts.start[r + 1] - fronts.start[r]
    x, y = fronts.ends[e]
    entry = factors.entries[e]
    old = _row(inverse, mine, size, y, 0)
    line = walk.line
    if taken:
        scale = reciprocal(old[x])
    else:
        scale = fused(entry, reciprocal(fused(entry, old[x], -1.0)), 0.0)
    noise = factors.perturbation if copy else 0.0
    for j in range(size):
        line[j] = _perturbed(fused(old[j], scale, 0.0), noise, (e << 32) + j)
    for i in range(size):
        row = _row(inverse, mine, size, i, 0)
        share = row[x]
        if share != 0:
            for j in range(size):
                row[j] = fused(-share, line[j], row[j])


@lean_kernel
def descend(factors: Factors, walk: Walk, tosses: Array, signal: Array) -> None:
    """Go down the regions, and fill the walk's `chances`.

    If there are `tosses`, take each edge whose toss is under its chance. The inverse on the present
    front is always conditioned on the edges decided so far. With none, the chances are marginals.
    """
    fronts = factors.fronts
    step = 2 if factors.is_skew else 1  # the entries of an edge
    for r in range(len(fronts.own)):
        size = fronts.start[r + 1] - fronts.start[r]
        mine = factors.stack[r]
        for copy in range(2):
            _extend(factors, r, copy, walk, signal)
        for e in range(fronts.first[r], fronts.first[r + 1], step):
            edge = e // step
            u, v = walk.ends[edge]
            is_open = not (walk.covered[u] or walk.covered[v])
            at = mine + fronts.ends[e, 1] * size + fronts.ends[e, 0]
            if is_open:
                for copy in range(2):
                    walk.chances[copy, edge] = factors.entries[e] * walk.inverse[copy, at].real
            if stopped(signal):
                return
            if len(tosses) and is_open:
                taken = tosses[edge] < walk.chances[0, edge]
                walk.covered[u] = taken
                walk.covered[v] = taken
                walk.taken[edge] = taken
                for entry in range(e, e + step):
                    for copy in range(2):
                        _decide(factors, r, entry, taken, copy, walk)
