"""Reading a table for its largest sets alone, at the cost of an ordinary reading.

Scaled pairs have no limit of range. So every fugacity can be multiplied by a factor so vast that
all smaller sets are lost in rounding, and the factor taken out of the result again.
"""

import numpy as np

from ..circuits.slices import Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from . import sliced

_SPARE_EXPONENT = 8  # a margin that leaves the smaller sets far below the rounding


def _exponent(weights: Array) -> float:
    """Return the exponent of the vast factor, as a scaled pair has it.

    The factor outweighs the number of sets, and every ratio between their weights.
    """
    return 2.0 * float((np.abs(weights[1::2]) + 1).sum()) + _SPARE_EXPONENT


def favouring_size(weights: Array) -> Array:
    """Return scaled weights under which only the largest sets count, in their old proportions."""
    favoured = weights.copy()
    favoured[1::2] += _exponent(weights)
    return favoured


def value(table: Table, weights: Array, watch: Watch) -> Array:
    """Return the total weight of the sets of the largest size, as a scaled pair."""
    total = sliced.value(table, favouring_size(weights), watch)
    total[1] -= sliced.alpha(table, watch) * _exponent(weights)
    return total
