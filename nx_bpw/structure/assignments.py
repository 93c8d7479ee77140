"""Heaviest matchings of dense bipartite roots, which SciPy finds ten times faster than blossoms.

Its doubles are exact here, since every number that it forms is whole and within a few times the
largest weight. It cannot be stopped, so it gets only matrices that take about two seconds at worst.
"""

from functools import partial

import numpy as np

from ..runtime.errands import Errand
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.loading import load
from .lines import Lines

LEAST_EDGES = 50_000  # that are worth importing SciPy for
_DENSITY = 0.1
_MOST_WORK = 2e9
_MOST_WEIGHT = 1 << 50


def best_assignment(lines: Lines, left: Array, weights: Array, watch: Watch) -> Array | None:
    """Its edges, or None if SciPy does not suit. Each edge has one end on the `left`."""
    shape = int(left.sum()), int((~left).sum())
    cells = shape[0] * shape[1]
    if (
        lines.n < _DENSITY * cells
        or cells * min(shape) > _MOST_WORK
        or weights.max() > _MOST_WEIGHT
    ):
        return None
    linear_sum_assignment = load("scipy.optimize").linear_sum_assignment
    watch.reserve(24 * cells + 40 * lines.n, "An assignment")
    place = np.where(left, (np.cumsum(left) - 1) * shape[1], np.cumsum(~left) - 1)
    cell = place[lines.ends[:, 0]] + place[lines.ends[:, 1]]
    gains = weights.astype(float)
    np.maximum.at(matrix := np.zeros(cells), cell, gains)
    watch.check()
    solving = Errand(partial(linear_sum_assignment, matrix.reshape(shape), maximize=True))
    rows, columns = watch.wait_for(solving)
    edges = np.flatnonzero(np.isin(cell, rows * shape[1] + columns) & (gains == matrix[cell]))
    return edges[np.unique(cell[edges], return_index=True)[1]]  # one of any parallel edges
