"""The sets of a family from the heaviest down, by Lawler's partition.

The heaviest set of a state takes its best option. Any other set is that walk with a few detours:
steps at which it takes another option, and loses the difference. A set's children have one more
detour, after its last, and so weigh no more. Only a set's best child is on the heap, and its
next enters when that leaves. So a set costs two walks, and only its detours are stored.

Sums are exact. A number is a row of digits of 60 bits, the first of them signed.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from .choices import Choices

_BITS = 60
_MASK = (1 << _BITS) - 1
Detour = tuple[int, int]  # a step, and the option taken there


class _Best(NamedTuple):
    weights: Array  # for each node, and last a 0 for the options that have none
    sums: Array  # each state's greatest
    option: Array  # the first that gives it


class _Walk(NamedTuple):
    waiting: Array  # a stack of the states that are still to come
    nodes: Array  # by step, or -1
    losses: Array  # rows for the one on trial, the least so far, and the one to go past


@helper
def _sum(choices: Choices, best: _Best, option: int, out: Array) -> None:
    v, a, b, carry = choices.node[option], choices.a[option], choices.b[option], wide(0)
    for i in range(len(out) - 1, -1, -1):
        total = best.weights[v, i] + best.sums[a, i] + best.sums[b, i] + carry
        out[i], carry = total & _MASK if i else total, total >> _BITS


@helper
def _compare(x: Array, y: Array) -> int:
    for i in range(len(x)):
        if x[i] != y[i]:
            return 1 if x[i] > y[i] else -1
    return 0


@helper
def _copy(x: Array, out: Array) -> None:
    for i in range(len(x)):
        out[i] = x[i]


@lean_kernel
def _find_best(choices: Choices, best: _Best, trial: Array, signal: Array) -> None:
    for state in range(len(best.sums) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            _sum(choices, best, option, trial)
            if option == choices.first[state] or _compare(trial, best.sums[state]) > 0:
                _copy(trial, best.sums[state])
                best.option[state] = option
        if stopped(signal):
            return


@lean_kernel
def _next_detour(
    choices: Choices, best: _Best, walk: _Walk, detours: Array, past: Detour
) -> tuple[int, int, int]:
    """Walk with these detours. Returns the steps, and the next child's detour or -1 and -1.

    Children go by loss, and then by detour. It is the first after `past`, whose loss is given.
    """
    trial, least, floor = walk.losses[0], walk.losses[1], walk.losses[2]
    last, steps, taken, waiting, state = len(best.sums) - 1, wide(0), 0, 0, wide(0)
    found = wide(-1), wide(-1)
    while state != last or waiting:
        if state == last:
            state, waiting = wide(walk.waiting[waiting - 1]), waiting - 1
        option = wide(best.option[state])
        for other in range(choices.first[state], choices.first[state + 1]):
            if other == option or taken < len(detours):
                continue
            _sum(choices, best, other, trial)
            borrow = wide(0)
            for i in range(len(trial) - 1, -1, -1):
                loss = best.sums[state, i] - trial[i] + borrow
                trial[i], borrow = loss & _MASK if i else loss, loss >> _BITS
            order = _compare(trial, floor)
            is_due = order > 0 or (order == 0 and (steps, other) > past)
            if is_due and (found[0] < 0 or _compare(trial, least) < 0):
                found = steps, other
                _copy(trial, least)
        if taken < len(detours) and detours[taken, 0] == steps:
            option, taken = detours[taken, 1], taken + 1
        walk.nodes[steps], steps, state = choices.node[option], steps + 1, wide(choices.a[option])
        if choices.b[option] != last:
            walk.waiting[waiting], waiting = choices.b[option], waiting + 1
    return steps, found[0], found[1]


def _digits(x: int, length: int) -> list[int]:
    return [x >> _BITS * (length - 1), *(x >> _BITS * i & _MASK for i in range(length - 2, -1, -1))]


def _number(digits: Array) -> int:
    return sum(digit << _BITS * i for i, digit in enumerate(digits[::-1].tolist()))


class Ranking:
    """For `choices` that hold a set and have no dead option, whose walks are `longest` at most."""

    def __init__(self, choices: Choices, longest: int, weights: list[int], watch: Watch) -> None:
        states, length = len(choices.first) - 1, sum(map(abs, weights)).bit_length() // _BITS + 1
        watch.reserve(states * (8 * length + 4) + 50 * length * len(weights), "Ranking these sets")
        rows = np.array([_digits(w, length) for w in (*weights, 0)], np.int64)
        self._best = _Best(rows, np.zeros((states, length), np.int64), np.zeros(states, np.int32))
        waiting, nodes = np.empty((2, longest), np.int32)
        self._walk = _Walk(waiting, nodes, np.zeros((3, length), np.int64))
        self._choices, work = choices, 10 * length * len(choices.node)
        watch.run(work, _find_best, choices, self._best, self._walk.losses[0])

    def __iter__(self) -> Iterator[tuple[Array, int]]:
        """Each set's nodes and sum."""
        walk, serial = self._walk, count()
        heap: list[tuple[int, int, tuple[Detour, ...], Any, int]] = []

        def offer(total: int, detours: tuple[Detour, ...], past: Detour, loss: int) -> Array:
            """Put a set's next child on the heap. Returns the set's own nodes."""
            walk.losses[2], rows = _digits(loss, walk.losses.shape[1]), np.array(detours, np.int64)
            steps, *detour = _next_detour(
                self._choices, self._best, walk, rows.reshape(-1, 2), past
            )
            if detour[0] >= 0:
                loss = _number(walk.losses[1])
                heapq.heappush(heap, (loss - total, next(serial), detours, tuple(detour), loss))
            return walk.nodes[:steps][walk.nodes[:steps] >= 0]

        total = _number(self._best.sums[0])
        yield offer(total, (), (-1, -1), 0), total
        while heap:
            negated, _, detours, detour, loss = heapq.heappop(heap)
            offer(loss - negated, detours, detour, loss)
            yield offer(-negated, (*detours, detour), (-1, -1), 0), -negated
