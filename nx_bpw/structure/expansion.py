"""The well-connected parts of a graph, and what its eigenvalues say about its independent sets.

Give each node a random value, and average each with its neighbours a few times. Where every cut is
wide, the values are soon all equal. Across a narrow cut they stay apart, and in a large lattice or
geometric graph they only become smooth. So the edges whose ends agree mark out the well-connected
parts, at the cost of a few passes. This is the algebraic distance of Ron, Safro and Brandt,
"Relaxation-based coarsening and multiscale graph organization" (2011).

The eigenvalues come from Lanczos, "An iteration method for the solution of the eigenvalue problem
of linear differential and integral operators" (1950). For the bound that they give, see Haemers,
"Hoffman's ratio bound" (2021).
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.blas import blas_turn
from ..runtime.jit import Array, Word, kernel, stopped, summing_kernel
from ..runtime.limits import Watch
from .adjacency import Adjacency, Components, components, neighbours, offsets

_TRIALS = 8  # random values at each node, which are averaged side by side
_ROUNDS = 12  # of averaging, which level a part whose spectral gap is 0.15
_OVERSHOOT = 1.3  # a node moves this many times its distance to the mean, which is best at that gap
_LEVEL = 3e-3  # the most that the ends of an edge differ by and still agree, relative and squared
_LANCZOS_STEPS = 40  # which give two or three digits of an eigenvalue
_EXHAUSTED = 1e-9  # the norm of a Lanczos vector once all the eigenvalues have been met
_ENTRY_WORK = 3  # in one pass over the graph
_BYTES_AN_ENTRY = 14  # for its flag, and the graph of the edges that agree
_BYTES_A_VALUE = 24  # while it is drawn


@summing_kernel
def _average(graph: Adjacency, mass: Array, values: Array, sums: Array, signal: Array) -> None:
    """Move each node's values towards its neighbours' mean by `mass`, for `_ROUNDS` rounds.

    `values` has a row for each node, and `sums` is scratch space for one such row.
    """
    for _ in range(_ROUNDS):
        for v in range(len(values)):
            if stopped(signal):
                return
            total = np.float32(0)
            for trial in range(_TRIALS):
                sums[trial] = 0
            for neighbour in neighbours(graph, v):
                u = np.uint32(neighbour)  # an unsigned index needs no test for wrapping round
                total += mass[u]
                for trial in range(_TRIALS):
                    sums[trial] += mass[u] * values[u, trial]
            if total > 0:
                for trial in range(_TRIALS):
                    values[v, trial] += _OVERSHOOT * (sums[trial] / total - values[v, trial])


@summing_kernel
def _compare_ends(graph: Adjacency, values: Array, agree: Array, signal: Array) -> None:
    """Flag each entry of the graph whose two ends have nearly the same values."""
    for v in range(len(values)):
        if stopped(signal):
            return
        for entry in range(graph.indptr[v], graph.indptr[v + 1]):
            u = np.uint32(graph.indices[entry])
            apart = np.float32(0)
            together = np.float32(0)
            for trial in range(_TRIALS):
                apart += (values[u, trial] - values[v, trial]) ** 2
                together += values[u, trial] * values[v, trial]
            agree[entry] = apart < _LEVEL * together


def well_connected_parts(graph: Adjacency, mass: Array, key: Word, watch: Watch) -> Components:
    """Cut the graph into parts in which a random walk soon forgets its start.

    The walk steps to a neighbour in proportion to its `mass`, which is at most 1. So light nodes
    join nothing together. A region that is not well connected falls into tiny parts.
    """
    entries = len(graph.indices)
    memory = _BYTES_AN_ENTRY * entries + _BYTES_A_VALUE * _TRIALS * graph.n
    watch.reserve(memory, "The search for well-connected parts")
    random = rng.fractions(rng.subkeys(key, 0, graph.n * _TRIALS)) - 0.5
    values = random.astype(np.float32).reshape(graph.n, _TRIALS)
    sums = np.empty(_TRIALS, np.float32)
    work = _ENTRY_WORK * entries
    watch.run(_ROUNDS * work, _average, graph, mass.astype(np.float32), values, sums)

    agree = np.empty(entries, bool)
    watch.run(work, _compare_ends, graph, values, agree)
    if agree.all():
        return components(graph)
    return components(graph.keeping(agree))


@kernel
def _add_neighbours(graph: Adjacency, values: Array, sums: Array, signal: Array) -> None:
    """Set each node's entry of `sums` to the sum of its neighbours' `values`."""
    for v in range(len(sums)):
        if stopped(signal):
            return
        total = 0.0
        for u in neighbours(graph, v):
            total += values[np.uint32(u)]
        sums[v] = total


def neighbour_sums(graph: Adjacency, values: Array, watch: Watch) -> Array:
    """Return for each node the sum of its neighbours' `values`, which are floats."""
    sums = np.empty(graph.n)
    watch.run(len(graph.indices), _add_neighbours, graph, values, sums)
    return sums


class WalkSpectrum(NamedTuple):
    """Two eigenvalues of a random walk's transition matrix, whose largest is 1."""

    least: float  # the most negative
    second: float  # the second largest


def walk_spectrum(graph: Adjacency, mass: Array, key: Word, watch: Watch) -> WalkSpectrum:
    """Estimate the extreme eigenvalues of a walk that steps by `mass`, by Lanczos's method.

    The graph is connected, and every mass is positive. The number of steps is fixed, so the work is
    known. It gives two or three digits, and errs towards the middle of the spectrum.
    """
    volume = mass * neighbour_sums(graph, mass, watch)
    scale = mass / np.sqrt(volume)  # which makes the matrix symmetric
    top = np.sqrt(volume / volume.sum())  # the eigenvector of the eigenvalue 1

    vector = rng.fractions(rng.subkeys(key, 0, graph.n)) - 0.5
    previous = np.zeros(graph.n)
    diagonal: list[float] = []
    norms = []
    for _ in range(_LANCZOS_STEPS):
        vector -= (vector * top).sum() * top  # so the largest eigenvalue found is the second
        norm = np.sqrt(np.square(vector).sum())
        if norm < _EXHAUSTED:
            break
        vector /= norm
        image = scale * neighbour_sums(graph, scale * vector, watch)
        norms.append(norm)
        diagonal.append((vector * image).sum())
        remainder = image - diagonal[-1] * vector - norm * previous
        previous = vector
        vector = remainder
    # The matrix is tridiagonal, and NumPy reads only its lower half.
    with blas_turn:
        eigenvalues = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(norms[1:], -1))
    return WalkSpectrum(float(eigenvalues[0]), float(eigenvalues[-1]))


def hoffman_bound(graph: Adjacency, gains: Array, key: Word, watch: Watch) -> float:
    """Return an upper bound on the sum of `gains` over an independent set of a connected graph.

    If the plain walk's least eigenvalue is -t, such a set has at most t / (1 + t) of the sum of all
    the degrees (Hoffman's bound, in its form for unequal degrees). That room is filled with the
    nodes that gain most for their degree.

    The eigenvalue is only estimated, so the bound may fall a little short, and is no proof.
    """
    least = walk_spectrum(graph, np.ones(graph.n), key, watch).least
    room = -least / (1 - least) * len(graph.indices)
    best_first = np.argsort(-gains / graph.degrees, kind="stable")
    used = offsets(graph.degrees[best_first])
    gained = np.append(0.0, gains[best_first].cumsum())
    return float(np.interp(room, used, gained))
