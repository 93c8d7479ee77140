"""The sets of a family from the heaviest down, by Lawler's partition.

The heaviest set of a state takes its best option. Any other set is that walk with a few detours:
steps at which it takes another option, and loses the difference. A set's children have one more
detour, after its last, and so weigh no more. Only a set's best child is on the heap, and its
next enters when that leaves. So a set costs two walks, and only its detours are stored.

Sums are exact. A number is a row of digits of 60 bits, the first of them signed.

See Lawler, "A procedure for computing the K best solutions to discrete optimization problems and
its application to the shortest path problem" (1972).
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..runtime.calls import interruptible
from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from .choices import Choices

_BITS = 60  # of a digit, so that three of them and a carry fit a word
_MASK = (1 << _BITS) - 1
Detour = tuple[int, int]  # a step, and the option taken there
_NO_DETOUR = -1, -1
_WHAT = "Ranking these sets"
_CHUNK_DIGITS = 1 << 20  # that are made between two looks at the limits
_DIGIT_WORK = 10  # for each digit of each option, to find the best sums
_LONG_WALK = 10**6  # steps times digits, above which Ctrl-C does not wait for a walk
_CHILD_BYTES = 350  # on the heap, apart from its digits and detours
_GROWTH = 1.05  # of the memory, between two looks at its limit


class _Best(NamedTuple):
    """The weights, and the heaviest way from each state. Each number is a row of digits."""

    weights: Array  # for each node, and last a 0 for the options that have none
    sums: Array  # each state's greatest
    option: Array  # each state's first option that gives its sum


class _Walk(NamedTuple):
    """Scratch space for one walk from the first state to a set."""

    waiting: Array  # a stack of the states that are still to come
    nodes: Array  # by step, or -1
    losses: Array  # rows for the one on trial, the least so far, and the one to go past


@helper
def _sum(choices: Choices, best: _Best, option: int, out: Array) -> None:
    """Set `out` to the greatest sum of a set that takes this option."""
    v = choices.node[option]
    a = choices.a[option]
    b = choices.b[option]
    carry = wide(0)
    for i in range(len(out) - 1, -1, -1):
        total = best.weights[v, i] + best.sums[a, i] + best.sums[b, i] + carry
        out[i] = total & _MASK if i else total
        carry = total >> _BITS


@helper
def _compare(x: Array, y: Array) -> int:
    """Return 1, 0 or -1, as the number x is greater than y, equal to it or less."""
    for i in range(len(x)):
        if x[i] != y[i]:
            return 1 if x[i] > y[i] else -1
    return 0


@helper
def _copy(x: Array, out: Array) -> None:
    """Copy the digits of x to `out`."""
    for i in range(len(x)):
        out[i] = x[i]


@lean_kernel
def _find_best(choices: Choices, best: _Best, trial: Array, signal: Array) -> None:
    """Fill each state's greatest sum and best option, from the last state to the first."""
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
    """Walk to the set with these `detours`, and find the detour of its next child.

    Children go by loss, and then by detour. The next is the first after `past`, whose loss is in
    the walk's last row of losses. Return the steps of the walk, and the child's step and option, or
    -1 and -1. The child's loss is left in the middle row.
    """
    trial = walk.losses[0]
    least = walk.losses[1]
    floor = walk.losses[2]
    last = len(best.sums) - 1
    steps = wide(0)
    taken = 0
    waiting = 0
    state = wide(0)
    found = wide(-1), wide(-1)
    while state != last or waiting:
        if state == last:
            waiting -= 1
            state = wide(walk.waiting[waiting])
        option = wide(best.option[state])
        for other in range(choices.first[state], choices.first[state + 1]):
            if other == option or taken < len(detours):
                continue  # A child's detour comes after all of its parent's.
            _sum(choices, best, other, trial)
            borrow = wide(0)
            for i in range(len(trial) - 1, -1, -1):
                loss = best.sums[state, i] - trial[i] + borrow
                trial[i] = loss & _MASK if i else loss
                borrow = loss >> _BITS
            order = _compare(trial, floor)
            is_due = order > 0 or (order == 0 and (steps, other) > past)
            if is_due and (found[0] < 0 or _compare(trial, least) < 0):
                found = steps, other
                _copy(trial, least)
        if taken < len(detours) and detours[taken, 0] == steps:
            option = detours[taken, 1]
            taken += 1
        walk.nodes[steps] = choices.node[option]
        steps += 1
        state = wide(choices.a[option])
        if choices.b[option] != last:
            walk.waiting[waiting] = choices.b[option]
            waiting += 1
    return steps, found[0], found[1]


def _digits(numbers: list[int], length: int) -> Array:
    """Return a row of `length` digits for each number, in time that is linear in its bits."""
    packed = b"".join(x.to_bytes(8 * (length + 1), "little", signed=True) for x in numbers)
    words = np.frombuffer(packed, "<u8").reshape(len(numbers), length + 1)
    word, bit = np.divmod(_BITS * np.arange(length - 1, -1, -1, dtype=np.uint64), 64)
    # A digit may span two words. The upper one is shifted twice, so that no shift is by 64.
    digits = (words[:, word] >> bit) | (words[:, word + 1] << 1 << (63 - bit))
    digits[:, 1:] &= _MASK
    return digits.view(np.int64)


def _number(digits: Array) -> int:
    """Return the number that a row of digits stands for."""
    return sum(digit << _BITS * i for i, digit in enumerate(digits[::-1].tolist()))


class Ranking:
    """The sets of some `choices`, to be gone through from the heaviest down.

    The choices must hold a set and have no dead option, and no walk may have over `longest` steps.
    Going through them keeps the memory limit of the `watch`. The kernel returns no array, so the
    main thread may run it, and does unless a walk is too long for Ctrl-C to wait.
    """

    def __init__(self, choices: Choices, longest: int, weights: list[int], watch: Watch) -> None:
        states = len(choices.first) - 1
        length = sum(map(abs, weights)).bit_length() // _BITS + 1
        self._bytes = states * (8 * length + 4) + 16 * length * len(weights)
        watch.reserve(self._bytes, _WHAT)
        rows = np.zeros((len(weights) + 1, length), np.int64)
        step = 1 + _CHUNK_DIGITS // length
        for low in range(0, len(weights), step):
            watch.check()
            chunk = weights[low : low + step]
            rows[low : low + len(chunk)] = _digits(chunk, length)
        self._best = _Best(rows, np.zeros((states, length), np.int64), np.zeros(states, np.int32))
        self._choices = choices
        self._longest = longest
        self._watch = watch
        trial = np.zeros(length, np.int64)
        watch.run(_DIGIT_WORK * length * len(choices.node), _find_best, choices, self._best, trial)

    def __iter__(self) -> Iterator[tuple[Array, int]]:
        """Yield each set's nodes and sum."""
        length = self._best.sums.shape[1]
        waiting, nodes = np.empty((2, self._longest), np.int32)
        walk = _Walk(waiting, nodes, np.zeros((3, length), np.int64))
        least = walk.losses[1]
        floor = walk.losses[2].data.cast("B")
        no_loss = bytes(floor)
        is_long = self._longest * length > _LONG_WALK
        next_detour = interruptible(_next_detour) if is_long else _next_detour
        serial = count()
        # A child's negated sum, a tie-breaker, its parent's sum and detours, its own and its loss.
        heap: list[tuple[int, int, int, tuple[Detour, ...], Any, bytes]] = []

        def offer(total: int, detours: tuple[Detour, ...], past: Detour, loss: bytes) -> int:
            """Put a set's next child on the heap. Return the steps of the set's own walk."""
            floor[:] = loss
            rows = np.array(detours, np.int64).reshape(-1, 2)
            steps, *detour = next_detour(self._choices, self._best, walk, rows, past)
            if detour[0] >= 0:
                negated = _number(least) - total
                child = negated, next(serial), total, detours, tuple(detour), least.tobytes()
                heapq.heappush(heap, child)
            return int(steps)

        def members(total: int, detours: tuple[Detour, ...]) -> Array:
            """Return a new set's nodes, and put its first child on the heap."""
            steps = offer(total, detours, _NO_DETOUR, no_loss)
            walked = nodes[:steps]
            return walked[walked >= 0]

        reserved = 0.0
        total = _number(self._best.sums[0])
        yield members(total, ()), total
        while heap:
            negated, _, parent, detours, detour, loss = heapq.heappop(heap)
            size = self._bytes + len(heap) * (_CHILD_BYTES + 8 * (3 * length + len(detours)))
            if size > reserved:
                reserved = _GROWTH * size
                self._watch.reserve(reserved, _WHAT)
            offer(parent, detours, detour, loss)
            yield members(-negated, (*detours, detour)), -negated
