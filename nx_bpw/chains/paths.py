"""Alternating paths of slides: the worm algorithm for dimers, on any graph.

Cover the edges with cliques; on a line graph they are the nodes of the root. A path starts by
emptying a clique chosen uniformly, its head. The head then picks a member u by its fugacity, or
stops, with weight s. If u is free it is inserted, and the path ends. If u has just one occupied
neighbour w, it takes w's place, and the head moves to a clique that w has left empty.

Give a set S with its head at c the weight Pr(S) (s + the fugacities in c). Every slide is then in
detailed balance, provided that the new head is drawn from as many lots as either node could offer.
Ending by an insertion balances starting by a deletion. An occupied clique is taken as the start
only one time in q, and then stopping has s / q times the flow of starting at an empty clique. So
the finished path is accepted with chance min(1, r at its start / r at its end), where r is s / q,
or 1 for an insertion or a deletion. A path that is refused or grows too long is undone.

With s = q = 1 no path is refused, but one may last for about lam steps. So s is raised until paths
have a chosen mean length at most. A pass makes some short paths, and some that can cross the graph.
For those, q is raised where vacancies are rare, so that they come and go more often.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_on_threads
from ..structure.adjacency import offsets
from ..structure.cliques import EdgeCover
from ..structure.lines import Structure
from .site import alias_tables

_SHORT = 8  # steps
_LONG = 8  # steps for each clique
_OVERRUN = 8  # a path may be this many times longer than its kind's mean
_SHORT_STEPS, _LONG_STEPS = 0.5, 2.0  # in a pass, for each clique
_STEP_WORK = 14
_MEMBERSHIP_WORK = 20
_START_STEPS = 0.3  # what choosing a start costs
_MOST_Q = 16
_LOAD_WORK = 2  # for each node and chain
_PILOT_ROUNDS = 24
_PILOT_GROWTH = 2


class _Cliques(NamedTuple):
    starts: Array  # a clique's slots
    members: Array  # the node in each slot
    keep: Array  # Walker's alias table over each clique's slots
    alias: Array
    first: Array  # a node's entries in `homes`
    homes: Array  # the cliques that hold each node
    both: Array  # for a node in just two cliques, as in a line graph, their exclusive or; else 0
    far: Array  # for the slots of such a node, its other clique; else -1


class _Kind(NamedTuple):
    """Paths of one mean length."""

    number: int  # in a pass
    longest: int
    boldness: float  # 1 / q
    stop: Array  # each clique's chance of stopping
    log_r: Array


@helper
def _occupy(cliques: _Cliques, occupant: Array, v: int, value: int) -> None:
    for i in range(cliques.first[np.uint64(v)], cliques.first[np.uint64(v + 1)]):
        occupant[np.uint32(cliques.homes[np.uint64(i)])] = value


@helper
def _blocker(cliques: _Cliques, occupant: Array, u: int) -> tuple[int, int]:
    """An occupied neighbour or -1, and how many cliques u shares with it, or 0 if u has others."""
    low, high = cliques.first[np.uint64(u)], cliques.first[np.uint64(u + 1)]
    w = -1
    shared = 0
    taken = 0
    for i in range(low, high):
        other = occupant[np.uint32(cliques.homes[np.uint64(i)])]
        w = max(w, other)
        taken += other >= 0
    for i in range(low, high if taken > 1 else low):
        shared += occupant[np.uint32(cliques.homes[np.uint64(i)])] == w
    return w, taken if taken == 1 or shared == taken else 0


@helper
def _slide(
    cliques: _Cliques, occupant: Array, u: int, w: int, shared: int, key: Word, i: int
) -> int:
    """Put u in the place of w, and return the new head; or change nothing, and return -1."""
    low, high = cliques.first[np.uint64(w)], cliques.first[np.uint64(w + 1)]
    lots = max(high - low, cliques.first[np.uint64(u + 1)] - cliques.first[np.uint64(u)]) - shared
    lot = rng.below(key, i, lots) if lots > 1 else 0
    head = -1
    if lot < high - low - shared:
        _occupy(cliques, occupant, w, -1)
        _occupy(cliques, occupant, u, u)
        for j in range(low, high):
            c = cliques.homes[np.uint64(j)]
            head = c if lot >= 0 else head
            lot -= occupant[np.uint32(c)] < 0
    return head


@helper
def _path(cliques: _Cliques, kind: _Kind, occupant: Array, undo: Array, key: Word) -> int:
    """Make one path, and return its steps. `undo` lists the nodes that left and came, in turn."""
    head = rng.below(key, 0, len(occupant))
    undo[0] = occupant[head]
    undo[1] = -1
    used = 2
    steps = 0
    log_ratio = kind.log_r[head] if undo[0] < 0 else 0.0
    if undo[0] >= 0:
        if rng.uniform(key, 2) > kind.boldness:
            return 0
        _occupy(cliques, occupant, undo[0], -1)
    while steps < kind.longest:
        steps += 1
        c = np.uint64(head)
        if rng.uniform(key, 4 * steps) < kind.stop[c]:
            if log_ratio - kind.log_r[c] > -rng.exponential(key, 1):
                return steps
            break
        low = cliques.starts[c]
        slot = np.uint64(low + rng.below(key, 4 * steps + 1, cliques.starts[head + 1] - low))
        if len(cliques.keep) and rng.uniform(key, 4 * steps + 2) >= cliques.keep[slot]:
            slot = np.uint64(cliques.alias[slot])
        u = cliques.members[slot]
        far = cliques.far[slot]
        w = occupant[np.uint32(far)] if far >= 0 else -1
        if w >= 0 and cliques.both[np.uint32(w)]:  # what follows, with no lot to draw
            head = cliques.both[np.uint32(w)] ^ far
            occupant[c] = u
            occupant[np.uint32(far)] = u
            occupant[np.uint32(head)] = -1
            undo[np.uint64(used)] = w
            undo[np.uint64(used + 1)] = u
            used = used + 2
            continue
        w, shared = _blocker(cliques, occupant, u)
        if w < 0:
            _occupy(cliques, occupant, u, u)
            return steps
        following = _slide(cliques, occupant, u, w, shared, key, 4 * steps + 3) if shared else -1
        if following >= 0:
            undo[used] = w
            undo[used + 1] = u
            used = used + 2
            head = following
    for i in range(used - 1, -1, -1):
        if undo[i] >= 0:
            _occupy(cliques, occupant, undo[i], -1 if i & 1 else undo[i])
    return steps


@kernel
def _run(
    cliques: _Cliques, short: _Kind, long: _Kind, octets: Array, key: Word, signal: Array
) -> tuple[float, float]:
    """A pass for eight chains, whose sets are a byte a node. Returns the steps of each kind."""
    occupant = np.empty(len(cliques.starts) - 1, np.int32)
    undo = np.empty(2 * long.longest + 2, np.int32)
    members = np.empty(len(octets) + 1, np.int32)
    short_steps = long_steps = 0.0
    for chain in range(8):
        total = wide(0)
        for v in range(len(octets)):
            members[total] = v
            total += (octets[v] >> chain) & 1
            octets[v] &= ~(1 << chain)
        for c in range(len(occupant)):
            occupant[c] = -1
        for i in range(total):
            _occupy(cliques, occupant, members[i], members[i])
        for i in range(short.number + long.number):
            if stopped(signal):
                break
            stream = rng.subkey(rng.subkey(key, chain), i)
            steps = _path(cliques, short if i < short.number else long, occupant, undo, stream)
            short_steps += (steps + _START_STEPS) * (i < short.number)
            long_steps += (steps + _START_STEPS) * (i >= short.number)
        for c in range(len(occupant)):
            octets[max(occupant[c], 0)] |= (occupant[c] >= 0) << chain
    return short_steps, long_steps


class Cliques:
    """A cover in which every node has two cliques at least, if need be cliques of its own."""

    def __init__(self, graph: Structure, cover: EdgeCover, fugacity: Array) -> None:
        missing = np.maximum(2 - np.bincount(cover.members, minlength=graph.n), 0)
        members = np.concatenate([cover.members, np.repeat(np.arange(graph.n), missing)])
        sizes = np.concatenate([np.diff(cover.starts), np.ones(missing.sum(), np.int64)])
        starts = offsets(sizes)
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        heaviest = np.maximum.reduceat(fugacity[members], starts[:-1])
        mass = fugacity[members] / heaviest[owners]
        totals = np.add.reduceat(mass, starts[:-1])
        self.log_totals = np.log(heaviest) + np.log(totals)
        tables = np.empty(0), np.empty(0, np.int64)
        if (mass < 1).any():
            tables = alias_tables(mass * (sizes / totals)[owners], starts)
        homes = owners[np.argsort(members, kind="stable")]
        first = offsets(np.bincount(members))
        both = np.where(np.diff(first) == 2, homes[first[:-1]] ^ homes[first[:-1] + 1], 0)
        far = np.where(both[members], both[members] ^ owners, -1)
        self.arrays = _Cliques(starts, members.astype(np.int32), *tables, first, homes, both, far)
        self.total: int = len(sizes)
        self.step_work = _step_work(graph.n, len(members))
        self.pass_work = pass_work(graph.n, cover)

    def kind(self, scale: float, length: float, most_q: float) -> _Kind:
        log_totals = self.log_totals + math.log(scale)
        log_q = float(np.clip(np.median(log_totals) - math.log(self.total), 0, math.log(most_q)))
        log_s = np.maximum(log_q, log_totals - math.log(length))
        stop = 1.0 / (1.0 + np.exp(log_totals - log_s))
        return _Kind(1, int(_OVERRUN * length), math.exp(-log_q), stop, log_s - log_q)


def _step_work(n: int, memberships: int) -> float:
    """A node in two cliques takes a short cut."""
    return _STEP_WORK + _MEMBERSHIP_WORK * max(0, memberships / n - 2) ** 0.5


def pass_work(n: int, cover: EdgeCover) -> float:
    """Of a pass of one group, as predicted."""
    memberships = max(2 * n, len(cover.members))
    steps = (_SHORT_STEPS + _LONG_STEPS) * (cover.total + memberships - len(cover.members))
    return 64 * (_step_work(n, memberships) * steps + _LOAD_WORK * n)


class Paths:
    """How many paths make a pass is fixed by a pilot. It must not depend on a chain's own state."""

    name = "paths"

    def __init__(self, cliques: Cliques, scale: float, key: Word, watch: Watch) -> None:
        self.cliques = cliques
        total = cliques.total
        self.bytes = 8 * _OVERRUN * _LONG * total
        watch.reserve(self.bytes, "Alternating paths")
        self.kinds = [cliques.kind(scale, _SHORT, 1), cliques.kind(scale, _LONG * total, _MOST_Q)]
        octets = np.zeros(len(cliques.arrays.first) - 1, np.uint8)
        made = np.zeros(2)
        steps = np.zeros(2)
        for i in range(_PILOT_ROUNDS):
            # Paths lengthen as the chains fill up, so the earlier rounds count for less.
            made = 0.6 * made + [8 * kind.number for kind in self.kinds]
            steps = 0.6 * steps + self._pass(octets, rng.derive(key, i), watch)
            wanted = np.array([_SHORT_STEPS, _LONG_STEPS]) * total * made / steps
            wanted[1] = min(wanted[1], _PILOT_GROWTH * self.kinds[1].number)
            self.kinds = [k._replace(number=math.ceil(n)) for k, n in zip(self.kinds, wanted)]

    def _pass(self, octets: Array, key: Word, watch: Watch) -> tuple[float, float]:
        work = self.cliques.pass_work / 8
        return watch.run(work, _run, self.cliques.arrays, *self.kinds, octets, key)

    def start(self, fugacity: Array, groups: int) -> "Paths":
        return self

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        octets = np.ascontiguousarray(words.view(np.uint8).T)
        jobs = [(octets[i], rng.derive(keys[i // 8], time, i % 8)) for i in range(-(-chains // 8))]
        cost = Cost(self.cliques.pass_work * chains / 64, self.bytes)
        steps = sum(map(sum, run_on_threads(self._pass, jobs, cost, watch)))
        words.view(np.uint8)[:] = octets.T
        return self.cliques.step_work * steps + _LOAD_WORK * chains * len(words)
