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
_MANY = 1 << 62


class Choices(NamedTuple):
    first: Array  # each state's first option
    node: Array  # or -1
    a: Array
    b: Array
    # Options without a node can differ in how a size is shared between a and b. Then the nodes of
    # a are those in `order` from the place of a to that of b. If they have no b, only a search
    # tells which of them holds a set.
    size: Array
    place: Array
    order: Array

    def keeping(self, kept: Array) -> "Choices":
        first = offsets(kept)[self.first]
        return Choices(first, self.node[kept], self.a[kept], self.b[kept], *self[4:])

    def within(self, nodes: Array, held: Array) -> "Choices":
        """The same in the numbering that `nodes` index, with the `held` nodes in every set."""
        names = np.append(nodes, -1)
        more = len(held)
        steps = np.arange(more)
        unused = np.zeros(more, np.int32)
        pairs = (
            (held, names[self.node]),
            (steps + 1, self.a + more),
            (unused + len(self.first) - 2 + more, self.b + more),
            (unused, self.size),
            (unused, self.place),
            (unused[:0], names[self.order]),
        )
        arrays = (np.concatenate(pair, dtype=np.int32) for pair in pairs)
        return Choices(np.append(steps, self.first + more), *arrays)

    def times(self, other: "Choices") -> "Choices":
        """Each union of a set of these and one of the `other`, which has other nodes."""
        start = len(self.first) - 1  # of the other's states. Our last state becomes theirs
        last = start + len(other.first) - 2
        none = np.zeros(1, np.int32)
        names = np.append(np.arange(1, start), last)
        triples = (
            ([-1], self.node, other.node),
            (names[:1], names[self.a], other.a + start),
            ([start], names[self.b], other.b + start),
            (none, self.size[:-1], other.size),
            (none, self.place[:-1], other.place + len(self.order)),
            (self.order, other.order),
        )
        first = np.concatenate([none, 1 + self.first[:-2], 1 + self.first[-1] + other.first])
        return Choices(first, *(np.concatenate(each, dtype=np.int32) for each in triples))

    def backward(self, watch: Watch) -> Iterator[tuple[int, int, int, int, int]]:
        """Each option, last first, with its state, its node and its a and b."""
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
    """Each state's number of sets, or `_MANY` if that is less."""
    totals[-1] = 1
    for state in range(len(totals) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            a, b = totals[choices.a[option]], totals[choices.b[option]]
            fits = float(a) * b + totals[state] < _MANY
            totals[state] = totals[state] + a * b if fits else _MANY


@lean_kernel
def _count_bits(choices: Choices, logs: Array) -> None:
    """Roughly, the logarithms of those numbers to base 2."""
    logs[-1] = 0.0
    for state in range(len(logs) - 2, -1, -1):
        for option in range(choices.first[state], choices.first[state + 1]):
            more = logs[choices.a[option]] + logs[choices.b[option]]
            low, high = min(logs[state], more), max(logs[state], more)
            logs[state] = high + (np.log2(1 + 2 ** (low - high)) if low > high - 60 else 0.0)


@lean_kernel
def _overlaps(choices: Choices, flags: Array, most: Array) -> None:
    """The size of each state's largest set within the `flags`. It is negative if there is none."""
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
        logs = np.full(len(self.capped), -np.inf)
        _count_bits(self.choices, logs)
        return logs

    @property
    def bits(self) -> float:
        """Roughly, the logarithm of `total` to base 2."""
        return float(self._logs()[0]) if self._exact is None else math.log2(max(1, self.total))

    def count(self, watch: Watch) -> None:
        """Find each state's exact number of sets, unless that is done."""
        if self._exact is not None:
            return
        logs = self._logs()
        size = np.maximum(logs, 0).sum() / 7 + 40 * len(logs)
        watch.expect(200 * len(self.choices.node), "Indexing these sets", size)
        exact = [0] * (len(logs) - 1) + [1]
        for _, state, _, a, b in self.choices.backward(watch):
            exact[state] += exact[a] * exact[b]
        self._exact = exact

    @interruptible
    def _count_late(self) -> None:
        """The limits are those of now, or of when the family was made if they were higher."""
        with Watch("iterate over them, or rank them") as watch:
            watch.seconds = max(watch.seconds, self._seconds)
            watch.memory = max(watch.memory, self._memory)
            self.count(watch)

    @property
    def total(self) -> int:
        if self._exact is None:
            self._count_late()
        return int(self._exact[0])

    def _options(self, state: int) -> Iterator[tuple[int, int, int, int]]:
        """Each one's node, a and b, and the number of its sets."""
        choices = self.choices
        for option in range(choices.first[state], choices.first[state + 1]):
            a, b = choices.a[option], choices.b[option]
            yield choices.node[option], a, b, int(self._exact[a]) * int(self._exact[b])

    def at(self, rank: int) -> list[int]:
        """Return the nodes of the set at a position, which counts from the end if negative."""
        members = []
        stack = [(0, rank % self.total)]
        while stack:
            state, rank = stack.pop()
            for node, a, b, total in self._options(state):
                if rank < total:
                    members += [node] * bool(node >= 0)
                    stack += zip((a, b), divmod(rank, int(self._exact[b])))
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
        before = offsets(flags[choices.order])
        left = int(flags.sum())
        rank = 0
        stack = [(0, 1)]
        most = None
        while stack:
            state, factor = stack.pop()
            options = list(self._options(state))
            fits = None
            for i, (node, a, b, _) in enumerate(options):
                shared = len(options) > 1 and b != last
                held = before[choices.place[b]] - before[choices.place[a]] if shared else 0
                if flags[node] or (node < 0 and (not shared or held == choices.size[a])):
                    if node < 0 and fits is not None:
                        if most is None:
                            _overlaps(choices, flags, most := np.full(last + 1, -1, np.int32))
                        if most[a] <= most[options[fits][1]]:
                            continue
                    fits = i
                    if flags[node]:
                        break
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
        """Over the sets, of their nodes' weights. A value is let go once it has been read."""
        choices = self.choices
        states = len(self.choices.first) - 1
        last_read = np.full(states, len(choices.node))
        for side in (choices.a, choices.b):
            np.minimum.at(last_read, side, np.arange(len(side)))
        values = [0 * one] * (states - 1) + [one]
        read_until = last_read.tolist()
        for option, state, node, a, b in choices.backward(watch):
            term = values[a] if b == states - 1 else values[a] * values[b]
            values[state] = values[state] + (term if node < 0 else term * weights[node])
            for read in (a, b):
                values[read] = None if read_until[read] == option else values[read]
        return values[0]
