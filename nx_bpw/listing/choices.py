"""A family of sets as a graph of choices, and the order that this gives them.

A state is a family, and is the disjoint union of its options. An option's sets hold its node, if it
has one, a set of its state `a` and a set of its state `b`. Those come later. The last state has no
options, and holds the empty set alone. Sets are ordered by option, then by a, then by b.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime.calls import interruptible
from ..runtime.jit import Array, lean_kernel
from ..runtime.limits import Watch
from ..structure.adjacency import offsets

_CHUNK = 1 << 12  # states that are turned into Python lists at once
_MANY = 1 << 62  # sets, at which a count in a machine word is capped
_NEGLIGIBLE_BITS = 60  # by which a term must be smaller for a sum's logarithm to ignore it
_OPTION_WORK = 200  # to count an option's sets in Python
_BITS_PER_BYTE = 7  # of a large Python int
_STATE_BYTES = 40  # for a state's count, apart from its bits


class Choices(NamedTuple):
    """The states and options of a family. State 0 is the whole of it."""

    first: Array  # each state's first option, and the number of options
    node: Array  # each option's node, or -1
    a: Array  # each option's first state
    b: Array  # each option's second state, which is the last state if it needs none
    # Options without a node can differ in how a size is shared between a and b. Then the nodes of
    # a are those in `order` from the place of a to that of b. If they have no b, only a search
    # tells which of them holds a set.
    size: Array  # of each state's sets, where that matters
    place: Array  # where each state's nodes start in `order`
    order: Array  # the nodes, with -1 at places that have none

    def keeping(self, kept: Array) -> "Choices":
        """Return these choices with only the options that are flagged in `kept`."""
        first = offsets(kept)[self.first]
        return self._replace(first=first, node=self.node[kept], a=self.a[kept], b=self.b[kept])

    def within(self, nodes: Array, held: Array) -> "Choices":
        """Return these choices with node i called ``nodes[i]``, and the `held` in every set.

        Each held node gets a new state at the front, with one option.
        """
        names = np.append(nodes, -1)
        more = len(held)
        steps = np.arange(more)
        unused = np.zeros(more, np.int32)
        last = len(self.first) - 2 + more
        return Choices(
            first=np.append(steps, self.first + more),
            node=np.concatenate([held, names[self.node]], dtype=np.int32),
            a=np.concatenate([steps + 1, self.a + more], dtype=np.int32),
            b=np.concatenate([unused + last, self.b + more], dtype=np.int32),
            size=np.concatenate([unused, self.size], dtype=np.int32),
            place=np.concatenate([unused, self.place], dtype=np.int32),
            order=names[self.order].astype(np.int32),
        )

    def times(self, other: "Choices") -> "Choices":
        """Return the unions of a set of these choices and one of the `other`, on other nodes.

        A new first state has one option, which leads to both. These states follow, without their
        last, and then the other's.
        """
        start = len(self.first) - 1  # of the other's states
        last = start + len(other.first) - 2
        zero = np.zeros(1, np.int32)
        names = np.append(np.arange(1, start), last)  # Our last state becomes theirs.
        places = other.place + len(self.order)
        return Choices(
            first=np.concatenate([zero, 1 + self.first[:-2], 1 + self.first[-1] + other.first]),
            node=np.concatenate([[-1], self.node, other.node], dtype=np.int32),
            a=np.concatenate([names[:1], names[self.a], other.a + start], dtype=np.int32),
            b=np.concatenate([[start], names[self.b], other.b + start], dtype=np.int32),
            size=np.concatenate([zero, self.size[:-1], other.size], dtype=np.int32),
            place=np.concatenate([zero, self.place[:-1], places], dtype=np.int32),
            order=np.concatenate([self.order, other.order], dtype=np.int32),
        )

    def backward(self, watch: Watch) -> Iterator[tuple[int, int, int, int, int]]:
        """Yield each option, last first, with its state, its node and its a and b."""
        for high in range(len(self.first) - 1, 0, -_CHUNK):
            watch.check()
            low = max(0, high - _CHUNK)
            span = np.arange(self.first[low], self.first[high])
            states = np.repeat(np.arange(low, high), np.diff(self.first[low : high + 1]))
            columns = span, states, self.node[span], self.a[span], self.b[span]
            yield from zip(*(column[::-1].tolist() for column in columns))


_NONE = np.zeros(0, np.int32)
_TWO = np.zeros(2, np.int32)
NO_SETS = Choices(np.zeros(3, np.int64), _NONE, _NONE, _NONE, _TWO, _TWO, _NONE)


@lean_kernel
def _count(choices: Choices, totals: Array) -> None:
    """Fill `totals`, which start at 0, with each state's number of sets, capped at `_MANY`."""
    totals[-1] = 1
    for state in range(len(totals) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            a = totals[choices.a[option]]
            b = totals[choices.b[option]]
            fits = float(a) * b + totals[state] < _MANY
            totals[state] = totals[state] + a * b if fits else _MANY


@lean_kernel
def _count_bits(choices: Choices, logs: Array) -> None:
    """Fill `logs`, which start at -inf, with about log2 of each state's number of sets."""
    logs[-1] = 0.0
    for state in range(len(logs) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            more = logs[choices.a[option]] + logs[choices.b[option]]
            low, high = min(logs[state], more), max(logs[state], more)
            logs[state] = high
            if low > high - _NEGLIGIBLE_BITS:
                logs[state] += np.log2(1 + 2 ** (low - high))


@lean_kernel
def _overlaps(choices: Choices, flags: Array, most: Array) -> None:
    """Fill `most` with the size of each state's largest set within the `flags`, or leave it -1."""
    most[-1] = 0
    for state in range(len(most) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            v = choices.node[option]
            a = most[choices.a[option]]
            b = most[choices.b[option]]
            if (v < 0 or flags[v]) and min(a, b) >= 0:
                most[state] = max(most[state], a + b + (v >= 0))


class Family:
    """The sets of some `Choices`, on `n` nodes. `capped` has each state's number, up to 2^62.

    Greater numbers take memory that is quadratic in the nodes. So they are counted only once a
    `total` or a position is asked for.
    """

    def __init__(self, choices: Choices, n: int, watch: Watch) -> None:
        totals = np.zeros(len(choices.first) - 1, np.int64)
        _count(choices, totals)
        if not totals.all():
            choices = choices.keeping((totals > 0)[choices.a] & (totals > 0)[choices.b])
        self.n = n
        self.choices = choices
        self.capped = totals
        self.longest = len(choices.order) + n + 1  # options on the way to a set
        self._exact: Any = totals if totals[0] < _MANY else None
        self._seconds = watch.seconds
        self._memory = watch.memory

    def _logs(self) -> Array:
        """Return roughly the logarithm to base 2 of each state's number of sets."""
        logs = np.full(len(self.capped), -np.inf)
        _count_bits(self.choices, logs)
        return logs

    @property
    def bits(self) -> float:
        """Return the logarithm of `total` to base 2, roughly."""
        return float(self._logs()[0]) if self._exact is None else math.log2(max(1, self.total))

    def count(self, watch: Watch) -> None:
        """Find each state's exact number of sets, unless that is done."""
        if self._exact is not None:
            return
        logs = self._logs()
        size = np.maximum(logs, 0).sum() / _BITS_PER_BYTE + _STATE_BYTES * len(logs)
        watch.expect(_OPTION_WORK * len(self.choices.node), "Indexing these sets", size)
        exact = [0] * (len(logs) - 1) + [1]
        for _, state, _, a, b in self.choices.backward(watch):
            exact[state] += exact[a] * exact[b]
        self._exact = exact

    @interruptible
    def _count_late(self) -> None:
        """Count the sets after the call that made the family has returned.

        The limits are those of now, or of when the family was made if they were higher.
        """
        with Watch("iterate over them, or rank them") as watch:
            watch.seconds = max(watch.seconds, self._seconds)
            watch.memory = max(watch.memory, self._memory)
            self.count(watch)

    @property
    def total(self) -> int:
        """Return the exact number of sets."""
        if self._exact is None:
            self._count_late()
        return int(self._exact[0])

    def _options(self, state: int) -> Iterator[tuple[int, int, int, int]]:
        """Yield the node, the a and b, and the number of sets of each option of a state."""
        choices = self.choices
        for option in range(choices.first[state], choices.first[state + 1]):
            a = choices.a[option]
            b = choices.b[option]
            yield choices.node[option], a, b, int(self._exact[a]) * int(self._exact[b])

    def at(self, rank: int) -> list[int]:
        """Return the nodes of the set at a position, which counts from the end if negative."""
        members = []
        stack = [(0, rank % self.total)]
        while stack:
            state, rank = stack.pop()
            for node, a, b, total in self._options(state):
                if rank < total:
                    if node >= 0:
                        members.append(node)
                    rank_in_a, rank_in_b = divmod(rank, int(self._exact[b]))
                    stack += [(a, rank_in_a), (b, rank_in_b)]
                    break
                rank -= total
        return members

    def rank(self, flags: Array) -> int | None:
        """Return the position of the set with these flags, or None if it is not in the family."""
        if not self.total:  # Asking for it also makes the exact counts that are read below.
            return None
        choices = self.choices
        last = len(self.choices.first) - 2
        flags = np.append(flags, False)  # for no node
        before = offsets(flags[choices.order])  # the set's nodes before each place
        left = int(flags.sum())  # those that no option has taken yet
        rank = 0
        stack = [(0, 1)]  # states, each with what one of its positions counts for in the whole
        most = None  # from `_overlaps`, once it is needed
        while stack:
            state, factor = stack.pop()
            options = list(self._options(state))
            fits = None  # the only option that can hold the set
            for i, (node, a, b, _) in enumerate(options):
                if flags[node]:
                    fits = i
                    break
                if node >= 0:
                    continue
                if len(options) > 1 and b != last:  # The options share out a size.
                    held = before[choices.place[b]] - before[choices.place[a]]
                    if held != choices.size[a]:
                        continue
                if fits is not None:  # Of two without a node, take the one with more of the set.
                    if most is None:
                        most = np.full(last + 1, -1, np.int32)
                        _overlaps(choices, flags, most)
                    if most[a] <= most[options[fits][1]]:
                        continue
                fits = i
            if fits is None:
                if state != last:
                    return None
                continue
            node, a, b, _ = options[fits]
            rank += factor * sum(option[3] for option in options[:fits])
            left -= int(node >= 0)
            stack += [(a, factor * int(self._exact[b])), (b, factor)]
        return None if left else rank

    def sum_of_products(self, weights: list[Any], one: Any, watch: Watch) -> Any:
        """Return the sum, over the sets, of the product of their nodes' weights.

        `one` is the empty product. A state's value is let go once it has been read for the last
        time.
        """
        choices = self.choices
        states = len(self.choices.first) - 1
        last_read = np.full(states, len(choices.node))
        for side in (choices.a, choices.b):
            np.minimum.at(last_read, side, np.arange(len(side)))
        values = [0 * one] * (states - 1) + [one]
        read_until = last_read.tolist()
        for option, state, node, a, b in choices.backward(watch):
            term = values[a] if b == states - 1 else values[a] * values[b]
            if node >= 0:
                term = term * weights[node]
            values[state] = values[state] + term
            for read in (a, b):
                if read_until[read] == option:
                    values[read] = None
        return values[0]
