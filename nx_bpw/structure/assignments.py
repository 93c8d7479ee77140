"""Heaviest matchings of dense bipartite roots, which SciPy finds ten times faster than blossoms.

Its doubles are exact here, since every number that it forms is whole and within a few times the
largest weight. It cannot be stopped, so it gets only matrices that take about two seconds at worst.
Its method is from Crouse, "On implementing 2D rectangular assignment algorithms" (2016).
"""

from functools import partial

import numpy as np

from ..runtime.errands import Errand
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import load
from .lines import Lines

LEAST_EDGES = 50_000  # that are worth importing SciPy for
_LEAST_DENSITY = 0.1  # edges for each cell of the matrix
_MOST_WORK = 2e9  # in SciPy's worst case, which is the cells times the shorter side
_MOST_WEIGHT = 1 << 50  # a few times this still fits the 53 bits of a double
_BYTES_A_CELL = 24  # of the matrix, with room for SciPy's copies
_BYTES_AN_EDGE = 40  # for its cell, its weight as a double, and temporary arrays


def best_assignment(lines: Lines, left: Array, weights: Array, watch: Watch) -> Array | None:
    """Return the edges of a heaviest matching of the root, or None if SciPy does not suit.

    `left` flags the root's nodes on one side, so each edge has one end there.
    """
    shape = int(left.sum()), int((~left).sum())
    cells = shape[0] * shape[1]
    if (
        lines.n < _LEAST_DENSITY * cells
        or cells * min(shape) > _MOST_WORK
        or weights.max() > _MOST_WEIGHT
    ):
        return None
    linear_sum_assignment = load("scipy.optimize").linear_sum_assignment
    watch.reserve(_BYTES_A_CELL * cells + _BYTES_AN_EDGE * lines.n, "An assignment")

    # Left nodes are rows and right nodes are columns. An edge's two places add up to its cell.
    place = np.where(left, (np.cumsum(left) - 1) * shape[1], np.cumsum(~left) - 1)
    cell = place[lines.ends[:, 0]] + place[lines.ends[:, 1]]
    gains = weights.astype(float)
    matrix = np.zeros(cells)
    np.maximum.at(matrix, cell, gains)
    watch.check()

    solving = Errand(partial(linear_sum_assignment, matrix.reshape(shape), maximize=True))
    rows, columns = watch.wait_for(solving)
    is_assigned = np.isin(cell, rows * shape[1] + columns)
    edges = np.flatnonzero(is_assigned & (gains == matrix[cell]))
    _, firsts = np.unique(cell[edges], return_index=True)  # one of any parallel edges
    return edges[firsts]
