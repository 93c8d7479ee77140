"""Adding up any reading of a circuit over the slices of its table."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..circuits.circuit import best_sums
from ..circuits.tables import Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_jobs
from . import floating, modular, scaled

_MOST_JOBS = 32  # each takes a copy of the circuit to its worker


def _job(
    read: Callable[..., Any], add: Callable[..., Any], masks: Array, args: tuple, watch: Watch
) -> Any:
    return reduce(add, (read(int(mask), *args, watch) for mask in masks))


def over_slices(
    read: Callable[..., Any],
    add: Callable[..., Any],
    table: Table,
    args: tuple,
    each: Cost,
    watch: Watch,
) -> Any:
    """The sum by `add` of ``read(slice, table, *args, watch)``. `each` is the cost of one gate."""
    slices, gates = table.cut.slices, table.circuit.gates
    if len(slices) == 1:
        return read(0, table, *args, watch)
    cost = Cost(each.work * gates * len(slices), each.memory * gates)
    watch.expect(cost.work / 2, f"Reading {len(slices):,} slices of the tables")
    parts = np.array_split(slices, min(len(slices), _MOST_JOBS))
    results = run_jobs(_job, [(read, add, part, (table, *args)) for part in parts], cost, watch)
    return reduce(add, paced(results, len(parts), "Reading tables", watch))


def within(mask: int, table: Table, weights: Array) -> tuple[Array, Array]:
    """The scaled weights in one slice, and the product of those of its own nodes."""
    if not mask:
        return weights, scaled.ONE
    pairs = weights.reshape(-1, 2).copy()
    own = reduce(scaled.multiply, pairs[table.cut.chosen(mask)])
    pairs[table.cut.blocked(mask)] = scaled.NOTHING
    return pairs.ravel(), own


def gains_within(mask: int, table: Table) -> Array:
    """What each node adds to the size. A blocked one is never worth taking."""
    gains = np.ones(len(table.nodes), np.int64)
    gains[table.cut.blocked(mask)] = -1
    return gains


def _alpha(mask: int, table: Table, watch: Watch) -> int:
    return (
        int(best_sums(table.circuit, gains_within(mask, table), False, watch)[0][0])
        + mask.bit_count()
    )


def alpha(table: Table, watch: Watch) -> int:
    """The independence number."""
    return int(over_slices(_alpha, max, table, (), Cost(3, 4), watch))


def _value(mask: int, table: Table, weights: Array, watch: Watch) -> Array:
    weights, own = within(mask, table, weights)
    return scaled.multiply(own, floating.value(table.circuit, weights, watch))


def value(table: Table, weights: Array, watch: Watch) -> Array:
    """As `floating.value`. Slices are read in lanes of doubles, unless those overflow."""
    if len(table.cut.nodes) and abs(weights[1::2]).max() <= 3:
        total = modular.in_doubles(table, scaled.to_floats(weights), watch)
        if np.isfinite(total):
            return scaled.from_floats(np.array([total]))
    return over_slices(_value, scaled.add, table, (weights,), Cost(10, 8), watch)


def log_value(table: Table, weights: Array, watch: Watch) -> float:
    if not len(table.cut.nodes):
        return floating.log_value(table.circuit, weights, watch)
    if (rough := float(scaled.log(value(table, weights, watch))[0])) > 0.01:
        return rough
    return float(np.log1p(over_slices(_excess, np.add, table, (weights,), Cost(10, 8), watch)))


def _excess(mask: int, table: Table, weights: Array, watch: Watch) -> float:
    """A slice's part of the partition function less 1."""
    if mask:
        return float(scaled.to_floats(_value(mask, table, weights, watch))[0])
    return float(np.expm1(floating.log_value(table.circuit, weights, watch)))


def _marginals(mask: int, table: Table, weights: Array, total: Array, watch: Watch) -> Array:
    weights, own = within(mask, table, weights)
    chances, part = floating.marginals(table.circuit, weights, watch)
    chances[table.cut.chosen(mask)] = 1.0
    return chances * scaled.quotient(scaled.multiply(own, part), total)


def marginals(table: Table, weights: Array, watch: Watch) -> Array:
    if not len(table.cut.nodes):
        return floating.marginals(table.circuit, weights, watch)[0]
    args = weights, value(table, weights, watch)
    return np.minimum(over_slices(_marginals, np.add, table, args, Cost(20, 24), watch), 1.0)
