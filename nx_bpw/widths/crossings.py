"""Bounds for large flat graphs, from a drawing in the plane.

If each of p disjoint paths touches each of p others, fewer than p nodes miss one of both families,
and the unions of such pairs all touch. That is a bramble, so the pathwidth is at least p - 1. The
families are maximum flows across the drawing, and which paths touch is checked. So the drawing
decides only how good the bound is. Sweeping across it also gives orders.
"""

import math

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, inverse, neighbours
from .polish import swept

_OUTSIDE, _INNER, _SOURCE, _SINK = range(4)
_UNUSED, _FIRST = -1, -2  # in place of the node before
FIRST_TRIALS = 4
_VECTORS = 8
_BANDS = 24
_MARGIN = 0.05  # at first, the part of the nodes that lies beyond each side


@kernel
def _filter(graph: Adjacency, old: Array, new: Array, scale: float, shift: float) -> None:
    """A step of Chebyshev's recurrence in shift - scale * Laplacian, which replaces `old`."""
    for v in range(len(old)):
        row = old[v]
        own = new[v]
        around = neighbours(graph, v)
        for i in range(_VECTORS):
            row[i] = 2 * (shift - scale * len(around)) * own[i] - row[i]
        for u in around:
            other = new[np.uint32(u)]
            for i in range(_VECTORS):
                row[i] += 2 * scale * other[i]


def _drawing(graph: Adjacency, watch: Watch) -> Array:
    """Complex points, from two low modes of the Laplacian, turned most like an upright square."""
    top = 2.0 * graph.degrees.max()
    cut = min(60.0 * graph.m / graph.n**2, top / 4)
    old = np.random.Generator(np.random.PCG64(0)).random((graph.n, _VECTORS)) - 0.5
    old -= old.mean(axis=0)
    new = old.copy()
    for _ in range(min(int(8 * math.sqrt(top / cut)), 10 * math.isqrt(graph.n))):
        watch.check()
        _filter(graph, old, new, 2 / (top - cut), (top + cut) / (top - cut))
        old, new = new, old
    new -= new.mean(axis=0)
    values, vectors = np.linalg.eigh(np.einsum("vi,vj->ij", new, new))
    kept = values > 1e-13 * values[-1]
    rows = np.einsum("vi,ij->vj", new, vectors[:, kept] / np.sqrt(values[kept]))
    steps = rows[graph.sources] - rows[graph.indices]
    modes = np.linalg.eigh(np.einsum("ei,ej->ij", steps, steps))[1]
    first, *others = np.einsum("vi,ij->jv", rows, modes)
    # On a long graph the next few modes only repeat the first, as its overtones.
    bands = inverse(np.argsort(first)).astype(np.int64) * _BANDS // graph.n
    sizes = np.maximum(np.bincount(bands), 1)
    across = (y for y in others if (np.bincount(bands, y) ** 2 / sizes).sum() < 0.4)
    points = first + 1j * next(across, first[::-1])
    return points * np.exp(-1j * np.angle(-np.sum(points**4)) / 4)


@kernel
def _disjoint_paths(graph: Adjacency, role: Array, signal: Array) -> Array:
    """Each node's path, or -1, in a largest family. State 2 v enters node v; 2 v + 1 leaves it."""
    n = len(role)
    before = np.full(n, _UNUSED)
    parent = np.empty(2 * n, np.int64)
    queue = np.empty(2 * n, np.int64)
    end = 0
    while end >= 0 and not stopped(signal):
        head = 0
        tail = 0
        end = -1
        for v in range(n):
            parent[2 * v] = _FIRST if role[v] == _SOURCE else _UNUSED if role[v] else 0
            parent[2 * v + 1] = _UNUSED
            queue[tail] = 2 * v
            tail += role[v] == _SOURCE
        while head < tail and end < 0:
            state = queue[head]
            v = queue[head] >> 1
            head += 1
            if not state & 1:
                u = v if before[v] == _UNUSED else before[v]
                if u >= 0 and parent[2 * u + 1] == _UNUSED:
                    parent[2 * u + 1] = state
                    queue[tail] = 2 * u + 1
                    tail += 1
                continue
            end = state if role[v] == _SINK else -1
            for i in range(graph.indptr[v] - (before[v] != _UNUSED), graph.indptr[v + 1]):
                u = graph.indices[i] if i >= graph.indptr[v] else v
                if parent[2 * u] == _UNUSED:
                    parent[2 * u] = state
                    queue[tail] = 2 * u
                    tail += 1
        state = end
        while state >= 0:
            if not state & 1:
                u = parent[state] >> 1 if parent[state] >= 0 else _FIRST
                before[state >> 1] = _UNUSED if u == state >> 1 else u
            state = parent[state]
    path = np.full(n, -1)
    total = 0
    for v in range(n):
        if role[v] == _SINK and before[v] != _UNUSED:
            while v >= 0:
                path[v], v = total, before[v]
            total += 1
    return path


def _all_touching(graph: Adjacency, across: Array, down: Array) -> int:
    """How many paths of each family are left after greedily dropping those that miss others."""
    missed = np.ones((across.max() + 2, down.max() + 2), bool)
    missed[across, down] = missed[across[graph.sources], down[graph.indices]] = False
    missed = missed[:-1, :-1]
    while missed.any():
        shares = missed.mean(axis=1), missed.mean(axis=0)
        axis = int(shares[1].max() * missed.shape[1] > shares[0].max() * missed.shape[0])
        missed = np.delete(missed, shares[axis].argmax(), axis)
    return min(missed.shape)


class Crossings:
    """Tries frames on the drawing of a connected graph: an angle, and a margin on each side."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        watch.reserve(16 * _VECTORS * (graph.n + 3 * graph.m), "A drawing of the graph")
        self.graph = graph
        self._watch = watch
        self._points = _drawing(graph, watch)
        self._random = np.random.Generator(np.random.PCG64(0))
        self._angle = 0.0
        self._margins = np.full((2, 2), _MARGIN)
        self.lower = self.trials = self.last_gain = 0

    def _axes(self, angle: float) -> tuple[Array, Array]:
        """Each node's two ranks."""
        points = self._points * np.exp(1j * angle)
        return inverse(np.argsort(points.real)), inverse(np.argsort(points.imag))

    def order(self) -> Array:
        """Each trial gives another."""
        n = self.graph.n
        key = rng.derive(np.uint64(0), self.trials)
        guide = inverse(self._axes(self._angle)[self.trials % 2])
        guide = guide[:: (-1) ** (self.trials // 2)]
        return swept(self.graph, guide, range(n), 6 * math.isqrt(n), key, self._watch)

    def _paths(self, angle: float, margins: Array) -> int:
        graph = self.graph
        ranks = np.array(self._axes(angle))
        families = []
        low, high = ranks <= graph.n * margins[:, :1], ranks >= graph.n * (1 - margins[:, 1:]) - 1
        for axis in range(2):
            role = np.where(low[axis], _SOURCE, np.where(high[axis], _SINK, _INNER))
            role[low[1 - axis] | high[1 - axis]] = _OUTSIDE
            work = 10 * graph.m * math.isqrt(graph.n)
            families.append(self._watch.run(work, _disjoint_paths, graph, role))
        return _all_touching(graph, *families)

    def attempt(self) -> None:
        """First a few angles, and then random changes to the best frame."""
        angle = self._angle
        margins = self._margins
        if self.trials < FIRST_TRIALS:
            angle = self.trials * math.pi / 2 / FIRST_TRIALS
        elif self.trials % 4 == 0:
            angle += 0.3 * self._random.normal() * 0.03 ** self._random.random()
        else:
            steps = self._random.normal(size=(2, 2)) + self._random.normal()
            margins = np.minimum(margins * np.exp(0.2 * steps), 0.3)
        self.trials += 1
        if (lower := self._paths(angle, margins) - 1) >= self.lower:
            self.last_gain = self.trials if lower > self.lower else self.last_gain
            self.lower = lower
            self._angle = angle
            self._margins = margins
