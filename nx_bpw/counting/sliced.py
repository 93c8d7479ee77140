"""Reading a table in floating point, a slice at a time. Weights are scaled pairs."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from ..circuits.slices import Slice, Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_jobs
from . import floating, modular, scaled

_MOST_JOBS = 32  # each takes a copy of the circuit to its worker
_BEST_COST = Cost(work=3, memory=4)  # of a gate, in finding a slice's greatest sum
_VALUE_COST = Cost(work=10, memory=8)  # of a gate, in finding a slice's value
_MARGINALS_COST = Cost(work=20, memory=24)  # of a gate, in finding a slice's marginals
_DOUBLE_EXPONENT = 3  # A pair whose exponent is no further from 0 fits a double.
_SMALL_LOG = 0.01  # under which the logarithm of a rounded value would lose digits


def _job(read: Callable[..., Any], table: Table, tasks: Sequence[tuple], watch: Watch) -> list[Any]:
    """Return what `read` finds for each task, which is a slice's number and its arguments."""
    return [read(table.slice(i), *args, watch) for i, args in tasks]


def in_slices(
    read: Callable[..., Any], table: Table, args: dict[int, tuple], each: Cost, watch: Watch
) -> list[Any]:
    """Return ``read(table.slice(i), *args[i], watch)`` for each i. `each` is the cost of a gate."""
    tasks = list(args.items())
    if len(tasks) <= 1:
        return _job(read, table, tasks, watch)
    cost = Cost(each.work * table.gates * len(tasks), each.memory * table.gates)
    watch.expect(cost.work / 2, f"Reading {len(tasks):,} slices of the tables")
    step = -(-len(tasks) // _MOST_JOBS)
    jobs = [(read, table, tasks[low : low + step]) for low in range(0, len(tasks), step)]
    results = paced(run_jobs(_job, jobs, cost, watch), len(jobs), "Reading tables", watch)
    return list(chain.from_iterable(results))


def over_slices(
    read: Callable[..., Any], table: Table, args: tuple, each: Cost, watch: Watch
) -> list[Any]:
    """Return ``read(slice_, *args, watch)`` for every slice. `each` is the cost of a gate."""
    return in_slices(read, table, dict.fromkeys(range(table.slices), args), each, watch)


def within(slice_: Slice, weights: Array) -> Array:
    """Return the weights with which a slice's circuit is read: its blocked nodes weigh 0."""
    if not len(slice_.blocked):
        return weights
    pairs = weights.reshape(-1, 2).copy()
    pairs[slice_.blocked] = scaled.NOTHING
    return pairs.ravel()


def chosen_weight(slice_: Slice, weights: Array) -> Array:
    """Return the product of the weights of the fixed nodes that a slice chooses."""
    return reduce(scaled.multiply, weights.reshape(-1, 2)[slice_.chosen], scaled.ONE)


def _best(slice_: Slice, gains: Array, watch: Watch) -> int:
    """Return the greatest sum of `gains` over a set of one slice, with its chosen nodes."""
    return int(slice_.best_sums(gains, False, watch)[0] + gains[slice_.chosen].sum())


def best_sums(table: Table, gains: Array, watch: Watch) -> list[int]:
    """Return, for each slice, the greatest sum of whole `gains` over a set."""
    return over_slices(_best, table, (gains,), _BEST_COST, watch)


def _alphas(table: Table, watch: Watch) -> list[int]:
    """Return the size of each slice's largest set, and leave those sizes with the table."""
    if table.alphas is None:
        if table.slices == 1:
            table.alphas = [int(table.degrees(watch)[0])]
        else:
            table.alphas = best_sums(table, np.ones(len(table.nodes), np.int64), watch)
    return table.alphas


def alpha(table: Table, watch: Watch) -> int:
    """Return the size of the table's largest set."""
    return max(_alphas(table, watch))


def total_alpha(tables: Iterable[Table], watch: Watch) -> int:
    """Return the independence number of the union of these tables' components."""
    return sum(alpha(table, watch) for table in tables)


def near_the_top(table: Table, depth: int, watch: Watch) -> list[int]:
    """Return the slices that have a set within `depth` of the table's largest size."""
    least = alpha(table, watch) - depth
    return [i for i, size in enumerate(_alphas(table, watch)) if size >= least]


def _value(slice_: Slice, weights: Array, watch: Watch) -> Array:
    """Return one slice's part of the partition function, as a scaled pair."""
    value = floating.value(slice_.circuit, within(slice_, weights), watch)
    return scaled.multiply(chosen_weight(slice_, weights), value)


def values(table: Table, weights: Array, watch: Watch) -> Array:
    """Return each slice's part of the partition function, a pair to a row.

    Slices are read in lanes of doubles, unless those overflow.
    """
    if table.slices > 1 and abs(weights[1::2]).max() <= _DOUBLE_EXPONENT:
        found = modular.in_doubles(table, scaled.to_floats(weights), watch)
        if np.isfinite(found).all():
            return scaled.from_floats(found).reshape(-1, 2)
    return np.array(over_slices(_value, table, (weights,), _VALUE_COST, watch))


def value(table: Table, weights: Array, watch: Watch) -> Array:
    """Return the table's partition function, as a scaled pair."""
    return scaled.total(values(table, weights, watch))


def log_value(table: Table, weights: Array, watch: Watch) -> float:
    """Return the logarithm of the partition function.

    If the empty set is nearly all of it, the other sets are added up apart, and keep their digits.
    """
    parts = values(table, weights, watch)
    rough = float(scaled.log(scaled.total(parts))[0])
    if rough > _SMALL_LOG or table.maximal:  # The empty set is not maximal.
        return rough
    others = scaled.to_floats(parts[1:].ravel()).sum()  # Only slice 0 has the empty set.
    return float(np.log1p(floating.excess(table.slice(0).circuit, weights, watch) + others))


def shares(table: Table, weights: Array, watch: Watch) -> Array:
    """Return the chance of each slice."""
    return scaled.shares(values(table, weights, watch)) if table.slices > 1 else np.ones(1)


def _marginals(slice_: Slice, weights: Array, share: float, watch: Watch) -> Array:
    """Return the part of the marginals that comes from a slice, whose chance is `share`."""
    chances = floating.marginals(slice_.circuit, within(slice_, weights), watch)
    chances[slice_.chosen] = 1.0
    return chances * share


def marginals(table: Table, weights: Array, watch: Watch) -> Array:
    """Return each node's chance of being in the set."""
    args = {i: (weights, share) for i, share in enumerate(shares(table, weights, watch)) if share}
    return np.minimum(sum(in_slices(_marginals, table, args, _MARGINALS_COST, watch)), 1.0)
