"""Kernels that factor Kasteleyn's matrix, invert it along its edges, and draw from it.

Each runs on two copies side by side, in doubles or in pairs of them. The second copy is jolted:
what it computes is multiplied by a random factor near 1, which stands for thousands of roundings.
How far the copies drift apart bounds the rounding error, but for very bad luck. Two plain runs
would not do: where a small term is lost between two large ones that cancel, both give the same 0.

An edge is an entry (r, c), or in a matrix that is not bipartite two. Its chance is that entry times
entry (c, r) of the inverse. Taking the edge makes the entry infinite, and leaving it makes it 0.
Either changes the inverse by a matrix of rank one.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, helper, inlined, lean_kernel, stopped
from .dissection import Fronts
from .precision import fused, reciprocal

_NOISE = np.uint64(1)


class Factors(NamedTuple):
    fronts: Fronts
    is_skew: bool  # so that an edge has two entries, and partners have swapped columns
    entries: Array  # by `fronts.edges`
    place: Array  # of each front's square in a row of `values`
    values: Array  # for each copy: L under the diagonals, and U
    stack: Array  # where each front's square of the inverse lies
    jolt: float  # the most by which a factor differs from 1


class Walk(NamedTuple):
    """The state of one pass down the regions."""

    inverse: Array  # for each copy
    line: Array  # room for a row
    chances: Array  # for each copy, by `fronts.edges`: given all that was decided before
    ends: Array  # the same order: the two nodes of the root
    covered: Array  # by those
    taken: Array  # by `fronts.edges`


@helper
def _jolted(x: Any, jolt: float, counter: int) -> Any:
    return fused(x, jolt * (2 * rng.uniform(_NOISE, counter) - 1), x) if jolt else x


@inlined
def _row(values: Array, at: int, size: int, i: int, low: int) -> Array:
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
    """Fill one copy of `values`, which is clear, and the pivot of each node."""
    fronts = factors.fronts
    values = factors.values[copy]
    jolt = factors.jolt * copy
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
                upper[j] = _jolted(upper[j], jolt, at + k * size + k + 1 + j)
            for i in range(k + 1, size):
                row = _row(values, at, size, i, k + 1)
                x = values[at + i * size + k]
                if x != 0:
                    x = _jolted(fused(x, scale, 0.0), jolt, at + i * size + k)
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
    """The inverse on a region's front, from that on its parent's."""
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
    jolt = factors.jolt * copy
    for i in range(size - own):
        start = factors.stack[p] + above[i] * (fronts.start[p + 1] - fronts.start[p])
        for j in range(size - own):
            inverse[mine + (own + i) * size + own + j] = inverse[start + above[j]]
    for k in range(own - 1, -1, -1):
        new = _row(inverse, mine, size, k, k + 1)
        scale = reciprocal(values[at + k * size + k])
        corner = 1.0
        for j in range(len(new)):
            new[j], lower[j] = 0.0, values[at + (k + 1 + j) * size + k]
        for i in range(k + 1, size):
            row = _row(inverse, mine, size, i, k + 1)
            x = values[at + k * size + i]
            total = 0.0
            for j in range(len(row)):
                new[j], total = fused(x, row[j], new[j]), fused(row[j], lower[j], total)
            inverse[mine + i * size + k] = _jolted(-total, jolt, -at - i * size - k)
            corner = fused(x, total, corner)
        for j in range(len(new)):
            new[j] = _jolted(fused(-new[j], scale, 0.0), jolt, -at - k * size - k - 1 - j)
        inverse[mine + k * size + k] = _jolted(fused(corner, scale, 0.0), jolt, -at - k * size - k)
        if factors.is_skew and k % 2 == 0:
            _make_skew(inverse, mine, size, k)
        if stopped(signal):
            return


@lean_kernel
def _decide(factors: Factors, r: int, e: int, taken: bool, copy: int, walk: Walk) -> None:
    """Change the inverse to that with entry e infinite, or else 0."""
    fronts = factors.fronts
    inverse = walk.inverse[copy]
    mine = factors.stack[r]
    size = fronts.start[r + 1] - fronts.start[r]
    (x, y) = fronts.ends[e]
    entry = factors.entries[e]
    old = _row(inverse, mine, size, y, 0)
    line = walk.line
    scale = reciprocal(old[x] if taken else fused(entry, old[x], -1.0))
    scale = scale if taken else fused(entry, scale, 0.0)
    jolt = factors.jolt * copy
    for j in range(size):
        line[j] = _jolted(fused(old[j], scale, 0.0), jolt, (e << 32) + j)
    for i in range(size):
        row = _row(inverse, mine, size, i, 0)
        share = row[x]
        if share != 0:
            for j in range(size):
                row[j] = fused(-share, line[j], row[j])


@lean_kernel
def descend(factors: Factors, walk: Walk, tosses: Array, signal: Array) -> None:
    """Fill the `chances`. If there are `tosses`, take each edge whose toss is under its chance."""
    fronts = factors.fronts
    step = 1 + factors.is_skew
    for r in range(len(fronts.own)):
        size = fronts.start[r + 1] - fronts.start[r]
        mine = factors.stack[r]
        for copy in range(2):
            _extend(factors, r, copy, walk, signal)
        for e in range(fronts.first[r], fronts.first[r + 1], step):
            edge = e // step
            (u, v) = walk.ends[e // step]
            is_open = not (walk.covered[u] or walk.covered[v])
            at = mine + fronts.ends[e, 1] * size + fronts.ends[e, 0]
            for copy in range(2 * is_open):
                walk.chances[copy, edge] = factors.entries[e] * walk.inverse[copy, at].real
            if stopped(signal):
                return
            if len(tosses) and is_open:
                taken = tosses[edge] < walk.chances[0, edge]
                walk.covered[u] = walk.covered[v] = walk.taken[edge] = taken
                for copy in range(2 * step):
                    _decide(factors, r, e + copy // 2, taken, copy % 2, walk)
