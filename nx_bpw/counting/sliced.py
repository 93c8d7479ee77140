"""Reading a table in floating point, a slice at a time. Weights are scaled pairs."""

from collections.abc import Callable, Sequence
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


def _job(read: Callable[..., Any], table: Table, work: Sequence[tuple], watch: Watch) -> list[Any]:
    return [read(table.slice(i), *args, watch) for i, args in work]


def in_slices(
    read: Callable[..., Any], table: Table, args: dict[int, tuple], each: Cost, watch: Watch
) -> list[Any]:
    """``read(table.slice(i), *args[i], watch)`` for each i. `each` is the cost of one gate."""
    work = list(args.items())
    if len(work) <= 1:
        return _job(read, table, work, watch)
    cost = Cost(each.work * table.gates * len(work), each.memory * table.gates)
    watch.expect(cost.work / 2, f"Reading {len(work):,} slices of the tables")
    step = -(-len(work) // _MOST_JOBS)
    jobs = [(read, table, work[low : low + step]) for low in range(0, len(work), step)]
    results = paced(run_jobs(_job, jobs, cost, watch), len(jobs), "Reading tables", watch)
    return list(chain.from_iterable(results))


def over_slices(
    read: Callable[..., Any], table: Table, args: tuple, each: Cost, watch: Watch
) -> list[Any]:
    """`in_slices`, in all of them, with the same arguments."""
    return in_slices(read, table, dict.fromkeys(range(table.slices), args), each, watch)


def within(slice_: Slice, weights: Array) -> Array:
    """The weights with which the circuit is read."""
    if not len(slice_.blocked):
        return weights
    pairs = weights.reshape(-1, 2).copy()
    pairs[slice_.blocked] = scaled.NOTHING
    return pairs.ravel()


def chosen_weight(slice_: Slice, weights: Array) -> Array:
    return reduce(scaled.multiply, weights.reshape(-1, 2)[slice_.chosen], scaled.ONE)


def _best(slice_: Slice, gains: Array, watch: Watch) -> int:
    return int(slice_.best_sums(gains, False, watch)[0] + gains[slice_.chosen].sum())


def best_sums(table: Table, gains: Array, watch: Watch) -> list[int]:
    """For each slice, the greatest sum of whole `gains` over a set."""
    return over_slices(_best, table, (gains,), Cost(3, 4), watch)


def _alphas(table: Table, watch: Watch) -> list[int]:
    if table.alphas is None and table.slices == 1:
        table.alphas = [int(table.degrees(watch)[0])]
    elif table.alphas is None:
        table.alphas = best_sums(table, np.ones(len(table.nodes), np.int64), watch)
    return table.alphas


def alpha(table: Table, watch: Watch) -> int:
    """The independence number."""
    return max(_alphas(table, watch))


def near_the_top(table: Table, depth: int, watch: Watch) -> list[int]:
    """The slices that have a set within `depth` of the largest size."""
    least = alpha(table, watch) - depth
    return [i for i, size in enumerate(_alphas(table, watch)) if size >= least]


def _value(slice_: Slice, weights: Array, watch: Watch) -> Array:
    value = floating.value(slice_.circuit, within(slice_, weights), watch)
    return scaled.multiply(chosen_weight(slice_, weights), value)


def values(table: Table, weights: Array, watch: Watch) -> Array:
    """Each slice's part of the partition function. Lanes of doubles serve, unless they overflow."""
    if table.slices > 1 and abs(weights[1::2]).max() <= 3:
        found = modular.in_doubles(table, scaled.to_floats(weights), watch)
        if np.isfinite(found).all():
            return scaled.from_floats(found).reshape(-1, 2)
    return np.array(over_slices(_value, table, (weights,), Cost(10, 8), watch))


def value(table: Table, weights: Array, watch: Watch) -> Array:
    return scaled.total(values(table, weights, watch))


def log_value(table: Table, weights: Array, watch: Watch) -> float:
    """The logarithm of `value`. If the empty set is nearly all of it, the rest keeps its digits."""
    parts = values(table, weights, watch)
    if (rough := float(scaled.log(scaled.total(parts))[0])) > 0.01 or table.maximal:
        return rough
    others = scaled.to_floats(parts[1:].ravel()).sum()
    return float(np.log1p(floating.excess(table.slice(0).circuit, weights, watch) + others))


def shares(table: Table, weights: Array, watch: Watch) -> Array:
    """The chance of each slice."""
    return scaled.shares(values(table, weights, watch)) if table.slices > 1 else np.ones(1)


def _marginals(slice_: Slice, weights: Array, share: float, watch: Watch) -> Array:
    chances = floating.marginals(slice_.circuit, within(slice_, weights), watch)
    chances[slice_.chosen] = 1.0
    return chances * share


def marginals(table: Table, weights: Array, watch: Watch) -> Array:
    args = {i: (weights, x) for i, x in enumerate(shares(table, weights, watch)) if x}
    return np.minimum(sum(in_slices(_marginals, table, args, Cost(20, 24), watch)), 1.0)
