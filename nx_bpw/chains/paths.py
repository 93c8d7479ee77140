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

Insertions, deletions and slides are the moves of the chain on matchings in Jerrum and Sinclair,
"Approximating the permanent" (1989). Moving a defect until it closes is the idea of Prokof'ev and
Svistunov, "Worm algorithms for classical statistical models" (2001).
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

_SHORT = 8  # steps, the bound on a short path's mean length
_LONG = 8  # steps for each clique, the bound on a long path's mean length
_OVERRUN = 8  # a path may be this many times longer than its kind's mean
_SHORT_STEPS = 0.5  # of short paths in a pass, for each clique
_LONG_STEPS = 2.0  # of long paths in a pass, for each clique
_MOST_Q = 16  # for long paths

_STEP_WORK = 14  # for one step, if every node is in two cliques
_MEMBERSHIP_WORK = 20  # more, times the square root of a node's mean number of further cliques
_START_STEPS = 0.3  # what choosing a start costs
_LOAD_WORK = 2  # to read and write the sets, for each node and chain

_PILOT_ROUNDS = 24  # passes that settle the number of paths in a pass
_PILOT_GROWTH = 2  # the largest factor on the number of long paths, in one round
_PILOT_DECAY = 0.6  # the factor on the earlier rounds' counts, at each round


class _Cliques(NamedTuple):
    """A cover by cliques, as the kernels read it. A slot is one node's place in one clique."""

    starts: Array  # each clique's first slot, and then the number of slots
    members: Array  # the node in each slot
    keep: Array  # Walker's alias table over each clique's slots; empty if all picks are uniform
    alias: Array  # the slot that is picked instead of one that is not kept
    first: Array  # each node's first entry in `homes`, and then the number of entries
    homes: Array  # the cliques that hold each node
    both: Array  # for a node in just two cliques, as in a line graph, their exclusive or; else 0
    far: Array  # for the slots of such a node, its other clique; else -1


class _Kind(NamedTuple):
    """Paths of one mean length."""

    number: int  # in a pass
    longest: int  # steps, after which a path is undone
    start_chance: float  # 1 / q, with which an occupied clique is taken as the start
    stop: Array  # each clique's chance of stopping
    log_r: Array  # each clique's ln(s / q)


@helper
def _occupy(cliques: _Cliques, occupant: Array, v: int, value: int) -> None:
    """Set the occupant of each of v's cliques to `value`: v to insert it, or -1 to delete it."""
    for i in range(cliques.first[np.uint64(v)], cliques.first[np.uint64(v + 1)]):
        occupant[np.uint32(cliques.homes[np.uint64(i)])] = value


@helper
def _blocker(cliques: _Cliques, occupant: Array, u: int) -> tuple[int, int]:
    """Return an occupied neighbour of u, or -1, and how many cliques u shares with it.

    That number is 0 instead if u has other occupied neighbours too.
    """
    low, high = cliques.first[np.uint64(u)], cliques.first[np.uint64(u + 1)]
    w = -1
    shared = 0
    taken = 0
    for i in range(low, high):
        other = occupant[np.uint32(cliques.homes[np.uint64(i)])]
        w = max(w, other)
        taken += other >= 0  # without a branch, for speed
    if taken > 1:
        for i in range(low, high):
            shared += occupant[np.uint32(cliques.homes[np.uint64(i)])] == w
    is_alone = taken == 1 or shared == taken
    return w, taken if is_alone else 0


@helper
def _slide(
    cliques: _Cliques, occupant: Array, u: int, w: int, shared: int, key: Word, i: int
) -> int:
    """Put u in the place of w, and return the new head; or change nothing, and return -1.

    The two have `shared` cliques in common. Random number `i` of `key` draws one of as many lots as
    either has other cliques. Each of w's other cliques has a lot, and any spare lot refuses the
    slide.
    """
    low, high = cliques.first[np.uint64(w)], cliques.first[np.uint64(w + 1)]
    homes_of_u = cliques.first[np.uint64(u + 1)] - cliques.first[np.uint64(u)]
    lots = max(high - low, homes_of_u) - shared
    lot = rng.below(key, i, lots) if lots > 1 else 0
    head = -1
    if lot < high - low - shared:
        _occupy(cliques, occupant, w, -1)
        _occupy(cliques, occupant, u, u)
        # Count down through the cliques that w has left empty, without a branch for speed.
        for j in range(low, high):
            c = cliques.homes[np.uint64(j)]
            head = c if lot >= 0 else head
            lot -= occupant[np.uint32(c)] < 0
    return head


@helper
def _path(cliques: _Cliques, kind: _Kind, occupant: Array, undo: Array, key: Word) -> int:
    """Make one path, and return its number of steps.

    `occupant` has each clique's occupied node, or -1, and stands for an independent set throughout.
    `undo` is scratch space that lists the nodes that left and came, in turn. Random number 0 of
    `key` picks the start, 1 accepts a stop, 2 accepts an occupied start, and step t has 4 t to 4 t
    + 3.
    """
    head = rng.below(key, 0, len(occupant))
    undo[0] = occupant[head]
    undo[1] = -1
    used = 2
    steps = 0
    log_ratio = kind.log_r[head] if undo[0] < 0 else 0.0
    if undo[0] >= 0:
        if rng.uniform(key, 2) > kind.start_chance:
            return 0
        _occupy(cliques, occupant, undo[0], -1)
    while steps < kind.longest:
        steps += 1
        c = np.uint64(head)
        if rng.uniform(key, 4 * steps) < kind.stop[c]:
            if log_ratio - kind.log_r[c] > -rng.exponential(key, 1):
                return steps
            break

        # The head picks a member u by its fugacity.
        low = cliques.starts[c]
        slot = np.uint64(low + rng.below(key, 4 * steps + 1, cliques.starts[head + 1] - low))
        if len(cliques.keep) and rng.uniform(key, 4 * steps + 2) >= cliques.keep[slot]:
            slot = np.uint64(cliques.alias[slot])
        u = cliques.members[slot]
        far = cliques.far[slot]
        w = occupant[np.uint32(far)] if far >= 0 else -1
        if w >= 0 and cliques.both[np.uint32(w)]:
            # A short cut for the slide below: u and w have two cliques each, so no lot is drawn.
            head = cliques.both[np.uint32(w)] ^ far
            occupant[c] = u
            occupant[np.uint32(far)] = u
            occupant[np.uint32(head)] = -1
            undo[np.uint64(used)] = w
            undo[np.uint64(used + 1)] = u
            used += 2
            continue
        w, shared = _blocker(cliques, occupant, u)
        if w < 0:
            _occupy(cliques, occupant, u, u)
            return steps
        following = _slide(cliques, occupant, u, w, shared, key, 4 * steps + 3) if shared else -1
        if following >= 0:
            undo[used] = w
            undo[used + 1] = u
            used += 2
            head = following

    # The path was refused or grew too long. Going back, delete what came and insert what left.
    for i in range(used - 1, -1, -1):
        if undo[i] >= 0:
            _occupy(cliques, occupant, undo[i], -1 if i & 1 else undo[i])
    return steps


@kernel
def _run(
    cliques: _Cliques, short: _Kind, long: _Kind, octets: Array, key: Word, signal: Array
) -> tuple[float, float]:
    """Make a pass in eight chains, and return the steps of the short paths and of the long ones.

    `octets` has a byte for each node, with a bit for each chain, and changes in place.
    """
    occupant = np.empty(len(cliques.starts) - 1, np.int32)
    undo = np.empty(2 * long.longest + 2, np.int32)
    members = np.empty(len(octets) + 1, np.int32)
    short_steps = 0.0
    long_steps = 0.0
    for chain in range(8):
        # Take this chain's set out of `octets`, without a branch for speed.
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
            is_short = i < short.number
            steps = _path(cliques, short if is_short else long, occupant, undo, stream)
            if is_short:
                short_steps += steps + _START_STEPS
            else:
                long_steps += steps + _START_STEPS

        # Put the set back, without a branch for speed: an empty clique adds no bit to node 0.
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

        # Fugacities are taken relative to each clique's heaviest, so that no sum overflows.
        heaviest = np.maximum.reduceat(fugacity[members], starts[:-1])
        mass = fugacity[members] / heaviest[owners]
        totals = np.add.reduceat(mass, starts[:-1])
        self.log_totals = np.log(heaviest) + np.log(totals)
        if (mass < 1).any():
            keep, alias = alias_tables(mass * (sizes / totals)[owners], starts)
        else:
            keep = np.empty(0)
            alias = np.empty(0, np.int64)

        homes = owners[np.argsort(members, kind="stable")]
        first = offsets(np.bincount(members))
        both = np.where(np.diff(first) == 2, homes[first[:-1]] ^ homes[first[:-1] + 1], 0)
        far = np.where(both[members], both[members] ^ owners, -1)
        members = members.astype(np.int32)
        self.arrays = _Cliques(starts, members, keep, alias, first, homes, both, far)
        self.total: int = len(sizes)
        self.step_work = _step_work(graph.n, len(members))
        self.pass_work = pass_work(graph.n, cover)

    def kind(self, scale: float, length: float, most_q: float) -> _Kind:
        """Return a kind of path whose mean length is at most `length`, and one of them a pass.

        `scale` is the factor on the fugacities, and `most_q` is the largest q that it may have.
        """
        log_totals = self.log_totals + math.log(scale)
        log_q = float(np.clip(np.median(log_totals) - math.log(self.total), 0, math.log(most_q)))
        log_s = np.maximum(log_q, log_totals - math.log(length))
        stop = 1.0 / (1.0 + np.exp(log_totals - log_s))
        return _Kind(
            number=1,
            longest=int(_OVERRUN * length),
            start_chance=math.exp(-log_q),
            stop=stop,
            log_r=log_s - log_q,
        )


def _step_work(n: int, memberships: int) -> float:
    """Return the work of a step, where `n` nodes have so many places in cliques in all.

    It is least if each has two, since such a node takes a short cut.
    """
    return _STEP_WORK + _MEMBERSHIP_WORK * max(0, memberships / n - 2) ** 0.5


def pass_work(n: int, cover: EdgeCover) -> float:
    """Return the predicted work of a pass of one group, on `n` nodes with this `cover`."""
    memberships = max(2 * n, len(cover.members))
    cliques = cover.total + memberships - len(cover.members)  # with those of single nodes
    steps = (_SHORT_STEPS + _LONG_STEPS) * cliques
    return 64 * (_step_work(n, memberships) * steps + _LOAD_WORK * n)


class Paths:
    """The move that makes short and long alternating paths. It is its own `Mover`.

    How many paths make a pass is fixed by a pilot run, since it must not depend on a chain's own
    state. `scale` is the factor on the fugacities that `cliques` were made with.
    """

    name = "paths"

    def __init__(self, cliques: Cliques, scale: float, key: Word, watch: Watch) -> None:
        self.cliques = cliques
        total = cliques.total
        self.bytes = 8 * _OVERRUN * _LONG * total
        watch.reserve(self.bytes, "Alternating paths")
        self.kinds = [cliques.kind(scale, _SHORT, 1), cliques.kind(scale, _LONG * total, _MOST_Q)]
        self._run_pilot(key, watch)

    def _run_pilot(self, key: Word, watch: Watch) -> None:
        """Set each kind's number of paths, so that a pass makes about the wanted steps of it."""
        total = self.cliques.total
        octets = np.zeros(len(self.cliques.arrays.first) - 1, np.uint8)
        made = np.zeros(2)
        steps = np.zeros(2)
        for i in range(_PILOT_ROUNDS):
            # Paths lengthen as the chains fill up, so the earlier rounds count for less.
            made = _PILOT_DECAY * made + [8 * kind.number for kind in self.kinds]
            steps = _PILOT_DECAY * steps + self._pass(octets, rng.derive(key, i), watch)
            wanted = np.array([_SHORT_STEPS, _LONG_STEPS]) * total * made / steps
            wanted[1] = min(wanted[1], _PILOT_GROWTH * self.kinds[1].number)
            self.kinds = [k._replace(number=math.ceil(n)) for k, n in zip(self.kinds, wanted)]

    def _pass(self, octets: Array, key: Word, watch: Watch) -> tuple[float, float]:
        """Make a pass in the eight chains of `octets`, and return the steps of each kind."""
        work = self.cliques.pass_work / 8
        return watch.run(work, _run, self.cliques.arrays, *self.kinds, octets, key)

    def start(self, fugacity: Array, groups: int) -> "Paths":
        """Return this object, which already knows its fugacities and keeps no state."""
        return self

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Make a pass in the first `chains` of `words`, eight to a job, and return the work."""
        octets = np.ascontiguousarray(words.view(np.uint8).T)
        jobs = [(octets[i], rng.derive(keys[i // 8], time, i % 8)) for i in range(-(-chains // 8))]
        cost = Cost(self.cliques.pass_work * chains / 64, self.bytes)
        steps = sum(map(sum, run_on_threads(self._pass, jobs, cost, watch)))
        words.view(np.uint8)[:] = octets.T
        return self.cliques.step_work * steps + _LOAD_WORK * chains * len(words)
