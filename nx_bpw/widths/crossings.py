"""Bounds for large flat graphs, from a drawing in the plane.

If each of p disjoint paths touches each of p others, fewer than p nodes miss one of both families,
and the unions of such pairs all touch. That is a bramble (Seymour and Thomas, "Graph searching and
a min-max theorem for tree-width", 1993), so the pathwidth is at least p - 1. The families are
maximum flows across the drawing, and which paths touch is checked. So the drawing decides only how
good the bound is. Sweeping across it also gives orders.
"""

import math

import numpy as np

from ..runtime import rng
from ..runtime.blas import blas_turn
from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, inverse, neighbours
from .polish import swept

# A node's role in a flow.
_OUTSIDE = 0  # no path may use it
_INNER = 1
_SOURCE = 2
_SINK = 3

# Marks in place of the node, or the state of a search, that comes before.
_UNUSED = -1  # no path or search has come here
_FIRST = -2  # a path or search starts here

# The drawing.
_VECTORS = 8  # random vectors that are filtered together
_CUTOFF = 60.0  # modes whose eigenvalues pass this many times m / n^2 are damped
_CUTOFF_DIVISOR = 4  # and so are those that pass the bound on all eigenvalues over this
_FILTER_STEPS = 8  # the steps, in units of the square root of that bound over the cutoff
_MOST_FILTER_STEPS = 10  # a cap on the steps, in units of the square root of n
_NEGLIGIBLE = 1e-13  # relative to the largest, a squared length that is only rounding
_BANDS = 24  # into which the nodes are cut along the first mode
_OVERTONE = 0.4  # a mode repeats the first if the bands explain this much of its variance

# The frames.
FIRST_TRIALS = 4  # evenly spaced angles, which come before the random changes
_MARGIN = 0.05  # at first, the part of the nodes that lies beyond each side
_MOST_MARGIN = 0.3  # the most that it may become
_MARGIN_STEP = 0.2  # the scale of a change in a margin's logarithm
_TURN_EVERY = 4  # one in so many changes is to the angle
_LARGEST_TURN = 0.3  # the largest scale of such a change, in radians
_TURN_RANGE = 0.03  # the smallest scale, relative to the largest
_PATH_WORK = 10  # for each edge, to find one more path
_WINDOW = 6  # of a sweep across the drawing, in units of the square root of n


@kernel
def _filter(graph: Adjacency, old: Array, new: Array, scale: float, shift: float) -> None:
    """Take a step of Chebyshev's recurrence in the matrix A = shift - scale * Laplacian.

    That replaces `old` by 2 A `new` - `old`. Each has a row of `_VECTORS` numbers for each node.
    """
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


def _low_modes(graph: Adjacency, watch: Watch) -> Array:
    """Return rows that are near the Laplacian's lowest eigenvectors, but for the constant one.

    A Chebyshev filter damps the high modes of a few random vectors. The Rayleigh-Ritz method then
    finds the modes within their span, lowest first and each of length 1.
    """
    top = 2.0 * graph.degrees.max()  # no eigenvalue is larger
    cut = min(_CUTOFF * graph.m / graph.n**2, top / _CUTOFF_DIVISOR)
    old = rng.generator(0).random((graph.n, _VECTORS)) - 0.5
    old -= old.mean(axis=0)
    new = old.copy()
    steps = int(_FILTER_STEPS * math.sqrt(top / cut))
    for _ in range(min(steps, _MOST_FILTER_STEPS * math.isqrt(graph.n))):
        watch.check()
        _filter(graph, old, new, 2 / (top - cut), (top + cut) / (top - cut))
        old, new = new, old
    new -= new.mean(axis=0)
    gram = np.einsum("vi,vj->ij", new, new)
    with blas_turn:
        values, vectors = np.linalg.eigh(gram)
    kept = values > _NEGLIGIBLE * values[-1]
    basis = np.einsum("vi,ij->vj", new, vectors[:, kept] / np.sqrt(values[kept]))  # orthonormal
    differences = basis[graph.sources] - basis[graph.indices]
    energies = np.einsum("ei,ej->ij", differences, differences)
    with blas_turn:
        modes = np.linalg.eigh(energies)[1]
    return np.einsum("vi,ij->jv", basis, modes)


def _drawing(graph: Adjacency, watch: Watch) -> Array:
    """Return a complex point for each node, from two low modes of the Laplacian.

    The drawing is turned to look most like an upright square.
    """
    first, *others = _low_modes(graph, watch)
    # On a long graph the next few modes only repeat the first, as its overtones.
    bands = inverse(np.argsort(first)).astype(np.int64) * _BANDS // graph.n
    sizes = np.maximum(np.bincount(bands), 1)
    across = (y for y in others if (np.bincount(bands, y) ** 2 / sizes).sum() < _OVERTONE)
    points = first + 1j * next(across, first[::-1])
    # The fourth powers of an upright square's corners are negative.
    return points * np.exp(-1j * np.angle(-np.sum(points**4)) / 4)


@kernel
def _disjoint_paths(graph: Adjacency, role: Array, signal: Array) -> Array:
    """Return the number of each node's path, or -1, in a largest family of disjoint paths.

    The paths lead from sources to sinks, by each node's `role`. They are a maximum flow, and
    `before` holds the node before each one on its path. Each breadth-first search adds a path. In
    it, state 2 v enters node v, and state 2 v + 1 leaves it.
    """
    n = len(role)
    before = np.full(n, _UNUSED)
    parent = np.empty(2 * n, np.int64)  # the state from which the search reached each
    queue = np.empty(2 * n, np.int64)
    end = 0
    while end >= 0 and not stopped(signal):
        head = 0
        tail = 0
        end = -1  # the state in which the search leaves a sink
        for v in range(n):
            parent[2 * v] = _UNUSED
            parent[2 * v + 1] = _UNUSED
            if role[v] == _OUTSIDE:
                parent[2 * v] = 0  # as if it had been reached, so that it never is
            elif role[v] == _SOURCE:
                parent[2 * v] = _FIRST
                queue[tail] = 2 * v
                tail += 1
        while head < tail and end < 0:
            state = queue[head]
            v = state >> 1
            head += 1
            if not state & 1:  # go through a free node, or back along the path of a used one
                u = v if before[v] == _UNUSED else before[v]
                if u >= 0 and parent[2 * u + 1] == _UNUSED:
                    parent[2 * u + 1] = state
                    queue[tail] = 2 * u + 1
                    tail += 1
                continue
            if role[v] == _SINK:
                end = state
            start = graph.indptr[v]
            # Enter a neighbour. The index before the first stands for going back into a used v.
            for i in range(start if before[v] == _UNUSED else start - 1, graph.indptr[v + 1]):
                u = graph.indices[i] if i >= start else v
                if parent[2 * u] == _UNUSED:
                    parent[2 * u] = state
                    queue[tail] = 2 * u
                    tail += 1
        state = end
        while state >= 0:  # augment the flow
            if not state & 1:
                u = parent[state] >> 1 if parent[state] >= 0 else _FIRST
                before[state >> 1] = _UNUSED if u == state >> 1 else u
            state = parent[state]
    path = np.full(n, -1)
    total = 0
    for v in range(n):
        if role[v] == _SINK and before[v] != _UNUSED:
            u = v
            while u >= 0:
                path[u] = total
                u = before[u]
            total += 1
    return path


def _all_touching(graph: Adjacency, across: Array, down: Array) -> int:
    """Return a p such that p paths of one family each touch p paths of the other.

    `across` and `down` hold each node's path in the two families, or -1. Two paths touch if they
    share a node or an edge joins them. The path that misses most is dropped, until none misses any.
    """
    missed = np.ones((across.max() + 2, down.max() + 2), bool)
    missed[across, down] = False
    missed[across[graph.sources], down[graph.indices]] = False
    missed = missed[:-1, :-1]  # the last row and column took the nodes on no path
    while missed.any():
        rows, columns = missed.shape
        by_row = missed.mean(axis=1)
        by_column = missed.mean(axis=0)
        if by_column.max() * columns > by_row.max() * rows:
            missed = np.delete(missed, by_column.argmax(), 1)
        else:
            missed = np.delete(missed, by_row.argmax(), 0)
    return min(missed.shape)


class Crossings:
    """A search for the frame in the drawing of a connected graph that most paths cross.

    A frame is an angle, and a margin on each of its four sides. `lower` is the best lower bound on
    the pathwidth from the `trials` so far, and `last_gain` is the trial that reached it.
    """

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        watch.reserve(16 * _VECTORS * (graph.n + 3 * graph.m), "A drawing of the graph")
        self.graph = graph
        self._watch = watch
        self._points = _drawing(graph, watch)
        self._random = rng.generator(0)
        self._angle = 0.0
        self._margins = np.full((2, 2), _MARGIN)  # axis x (low side, high side)
        self.lower = 0
        self.trials = 0
        self.last_gain = 0

    def _axes(self, angle: float) -> tuple[Array, Array]:
        """Return each node's rank along the two axes, once the drawing is turned by `angle`."""
        points = self._points * np.exp(1j * angle)
        return inverse(np.argsort(points.real)), inverse(np.argsort(points.imag))

    def order(self) -> Array:
        """Return an order that sweeps across the best frame, from another side after each trial."""
        n = self.graph.n
        key = rng.derive(np.uint64(0), self.trials)
        guide = inverse(self._axes(self._angle)[self.trials % 2])
        if self.trials // 2 % 2:
            guide = guide[::-1]
        return swept(self.graph, guide, range(n), _WINDOW * math.isqrt(n), key, self._watch)

    def _paths(self, angle: float, margins: Array) -> int:
        """Return how many paths cross this frame each way, and touch all that go the other way."""
        graph = self.graph
        ranks = np.array(self._axes(angle))
        low = ranks <= graph.n * margins[:, :1]
        high = ranks >= graph.n * (1 - margins[:, 1:]) - 1
        work = _PATH_WORK * graph.m * math.isqrt(graph.n)
        families = []
        for axis in range(2):
            role = np.where(high[axis], _SINK, _INNER)
            role[low[axis]] = _SOURCE
            role[low[1 - axis] | high[1 - axis]] = _OUTSIDE
            families.append(self._watch.run(work, _disjoint_paths, graph, role))
        return _all_touching(graph, *families)

    def _next_frame(self) -> tuple[float, Array]:
        """Return an angle and margins to try: first a few angles, and then random changes."""
        if self.trials < FIRST_TRIALS:
            return self.trials * math.pi / 2 / FIRST_TRIALS, self._margins
        if self.trials % _TURN_EVERY == 0:
            turn = _LARGEST_TURN * self._random.normal() * _TURN_RANGE ** self._random.random()
            return self._angle + turn, self._margins
        steps = self._random.normal(size=(2, 2)) + self._random.normal()
        return self._angle, np.minimum(self._margins * np.exp(_MARGIN_STEP * steps), _MOST_MARGIN)

    def attempt(self) -> None:
        """Try one more frame, and keep it if it proves no less than the best."""
        angle, margins = self._next_frame()
        self.trials += 1
        lower = self._paths(angle, margins) - 1
        if lower > self.lower:
            self.last_gain = self.trials
        if lower >= self.lower:
            self.lower = lower
            self._angle = angle
            self._margins = margins
