"""Deciding whether a graph has an order of vertex separation at most k, on bitsets.

A state is the set S of placed nodes, with the touched set N[S]; its boundary is their difference.
Placing v changes the boundary's size by out(v) - 1, where out(v) counts the untouched nodes of
N[v]. The search is depth first, with three exact reductions:

- A node with out(v) <= 1 is placed at once. The boundary's size is submodular, so that never hurts
  (Coudert, Mazauric and Nisse). The touched set then determines the state.
- States that failed are remembered, in a table that may forget.
- If placing u next has failed, u sleeps below its siblings v. Where S + u + v has a boundary of at
  most k, it could be reached through u, so it fails too.

The beam search makes the same moves, but keeps only the best few states of each size.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel, lean_kernel, stopped, wide
from ..structure.adjacency import Adjacency

FAILS, FITS, UNDECIDED = range(3)
_LARGEST = 4096  # nodes; beyond this a state is too slow to search with
_PLACED, _TOUCHED, _ASLEEP = range(3)


class Workspace(NamedTuple):
    """A graph of closed neighbourhoods, and the stack of a search on it."""

    columns: Array  # word w of N[v] is columns[w, v]; padded to a multiple of 64 nodes
    out: Array
    states: Array  # depth x (placed, touched, asleep) x words
    moves: Array  # depth x candidates, each out(v) << 16 | v, best first
    cursor: Array  # depth x (next candidate, number of them, size of the boundary)
    order: Array


def workspace(graph: Adjacency) -> Workspace:
    n = graph.n
    words = bits.words_for(graph.n)
    columns = np.zeros((words, 64 * words), np.uint64)
    columns[:, :n] = (graph.bit_rows() | bits.pack(np.eye(n, dtype=bool))).T
    space = Workspace(
        columns,
        np.zeros(64 * words, np.int64),
        np.zeros((n + 2, 3, words), np.uint64),
        np.empty((n + 2, n), np.int32),
        np.zeros((n + 2, 3), np.int64),
        np.empty(n, np.int32),
    )
    space.states[0, :2] = ~bits.pack(np.ones(n, bool))  # the padding counts as placed
    return space


def state_work(n: int) -> int:
    """The work of one move."""
    words = bits.words_for(n)
    return 60 + 30 * words + 25 * words * words


def searchable(n: int, work: float) -> bool:
    """Whether `work` is about enough to search from the first node of a graph to its last."""
    return n <= _LARGEST and n * state_work(n) <= 2 * work


@helper
def _count_untouched(space: Workspace, touched: Array) -> None:
    out = space.out
    first = space.columns[0]
    for v in range(len(out)):
        out[v] = bits.popcount(first[v] & ~touched[0])
    for w in range(1, len(touched)):
        column = space.columns[w]
        untouched = ~touched[w]
        if untouched:
            for v in range(len(out)):
                out[v] += bits.popcount(column[v] & untouched)


@helper
def _at_most(space: Workspace, w: int, limit: int) -> Word:
    """The nodes of word w with out(v) <= limit."""
    out = space.out[64 * w :]
    mask = ZERO
    for i in range(64):
        mask |= np.uint64(out[i] <= limit) << np.uint64(i)
    return mask


@helper
def _place(space: Workspace, state: Array, v: int) -> int:
    """Place v, and return how many nodes that touches for the first time."""
    fresh = 0
    for w in range(state.shape[1]):
        fresh += bits.popcount(space.columns[w, v] & ~state[_TOUCHED, w])
        state[_TOUCHED, w] |= space.columns[w, v]
    bits.add(state[_PLACED], v)
    return fresh


@helper
def _close(space: Workspace, state: Array, boundary: int, k: int, log: int) -> tuple[int, int]:
    """Make all free moves. Returns the boundary's size, or -1 if a sleeping node is placed.

    If `log` is not negative, the moves are written to the order from there; its end is returned.
    """
    first = True
    changed = True
    while changed:
        _count_untouched(space, state[_TOUCHED])
        for w in range(state.shape[1] if first else 0):
            if state[_ASLEEP, w]:
                state[_ASLEEP, w] &= _at_most(space, w, k - boundary + 1)
        first = changed = False
        for w in range(state.shape[1]):
            free = _at_most(space, w, 1) & ~state[_PLACED, w]
            if free & state[_ASLEEP, w]:
                return -1, log
            while free:
                v = 64 * w + bits.lowest(free)
                free &= free - ONE
                fresh = _place(space, state, v)
                boundary += fresh - 1
                changed |= fresh > 0
                if log >= 0:
                    space.order[log] = v
                    log += 1
    return boundary, log


@helper
def _move(space: Workspace, source: Array, target: Array, boundary: int, v: int, k: int) -> int:
    for part in range(3):
        for w in range(source.shape[1]):
            target[part, w] = source[part, w]
    if v >= 0:
        boundary += _place(space, target, v) - 1
    return _close(space, target, boundary, k, -1)[0]


@helper
def _list_moves(space: Workspace, state: Array, boundary: int, k: int, moves: Array) -> int:
    """List the allowed moves from a closed state, those that touch least first."""
    total = 0
    for w in range(state.shape[1]):
        allowed = _at_most(space, w, k - boundary + 1) & ~state[_PLACED, w] & ~state[_ASLEEP, w]
        while allowed:
            v = 64 * w + bits.lowest(allowed)
            allowed &= allowed - ONE
            move = (2 * space.out[v] - bits.has(state[_TOUCHED], v)) << 16 | v
            i = total
            while i and moves[i - 1] > move:
                moves[i] = moves[i - 1]
                i -= 1
            moves[i] = move
            total += 1
    return total


@helper
def _placed(state: Array) -> int:
    return bits.count_common(state[_PLACED], state[_PLACED])


@helper
def _hash(touched: Array) -> Word:
    code = ONE
    for w in range(len(touched)):
        code = rng.mix(code ^ touched[w])
    return code


@kernel
def rehashed(memo: Array, larger: Array) -> Array:
    """Copy the memo's entries into `larger`. One that lands on another replaces it."""
    for row in memo:
        slot = _hash(row[:-1]) & np.uint64(len(larger) - 1)
        for w in range(len(row) if row[-1] else 0):
            larger[slot, w] = row[w]
    return larger


@helper
def _failed_before(memo: Array, state: Array, stamp: int, record: bool) -> bool:
    """A row of the table is a touched set and the `stamp` of the graph on which it failed."""
    words = state.shape[1]
    row = memo[_hash(state[_TOUCHED]) & np.uint64(len(memo) - 1)]
    difference = row[words] ^ np.uint64(stamp)
    for w in range(words):
        difference |= row[w] ^ state[_TOUCHED, w]
        if record:
            row[w] = state[_TOUCHED, w]
    if record:
        row[words] = stamp
    return not difference


@lean_kernel
def search(
    space: Workspace, k: int, memo: Array, stamp: int, steps: int, signal: Array
) -> tuple[int, int]:
    """Search from ``space.states[0]``. Returns the outcome, and on success the depth reached."""
    states = space.states
    cursor = space.cursor
    everything = len(space.out)
    depth = 0
    cursor[0, 0] = 0
    cursor[0, 1] = 1
    cursor[0, 2] = 0
    while steps > 0 and not stopped(signal):
        if cursor[depth, 0] == cursor[depth, 1]:
            if depth == 0:
                return FAILS, 0
            _failed_before(memo, states[depth], stamp, True)
            depth -= 1
            continue
        v = space.moves[depth, cursor[depth, 0]] & 0xFFFF if depth else -1
        cursor[depth, 0] += 1
        steps -= 1
        child = states[depth + 1]
        boundary = _move(space, states[depth], child, cursor[depth, 2], v, k)
        if depth:
            bits.add(states[depth, _ASLEEP], v)
        if boundary < 0:
            continue
        if _placed(child) == everything:
            return FITS, depth
        total = _list_moves(space, child, boundary, k, space.moves[depth + 1])
        if total and not _failed_before(memo, child, stamp, False):
            depth += 1
            cursor[depth, 0] = 0
            cursor[depth, 1] = total
            cursor[depth, 2] = boundary
    return UNDECIDED, 0


@kernel
def replay(space: Workspace, choices: Array) -> Array:
    """The order that these choices make, with the free moves between them."""
    state = space.states[0].copy()
    done = _close(space, state, 0, 0, 0)[1]
    for v in choices:
        _place(space, state, v)
        space.order[done] = v
        done = _close(space, state, 0, 0, done + 1)[1]
    return space.order.copy()


def found_order(space: Workspace, depth: int) -> Array:
    """The order that `search` found at this depth."""
    levels = np.arange(1, depth + 1)
    return replay(space, space.moves[levels, space.cursor[levels, 0] - 1] & 0xFFFF)


@helper
def _score(space: Workspace, state: Array, boundary: int) -> int:
    """A small boundary first, and then few edges that leave it."""
    leaving = 0
    for w in range(state.shape[1]):
        members = state[_TOUCHED, w] & ~state[_PLACED, w]
        while members:
            leaving += space.out[64 * w + bits.lowest(members)]
            members &= members - ONE
    return (boundary << 24) + leaving


@kernel
def beam(space: Workspace, k: int, width: int, key: Word, signal: Array) -> tuple[bool, Array]:
    """Look for choices that keep within k, holding `width` states for each number placed."""
    n = len(space.order)
    words = space.states.shape[2]
    kept = np.empty(((n + 1) * width, 3, words), np.uint64)
    notes = np.empty(((n + 1) * width, 3), np.int64)  # score, previous state, move
    filled = np.zeros(n + 1, np.int64)
    choices = np.empty(n, np.int32)
    seen = np.zeros(64 * width + 16 * n + 1, np.uint64)
    current = space.states[1]
    child = space.states[2]
    moves = space.moves[0]
    _move(space, space.states[0], kept[0], 0, -1, k)
    notes[0, 0] = 0
    notes[0, 1] = -1
    filled[0] = 1
    draws = 0
    if _placed(kept[0]) == 64 * words:
        return True, choices[:0]
    for size in range(n):
        for here in range(size * width, size * width + filled[size]):
            boundary = _move(space, kept[here], current, notes[here, 0] >> 32, -1, k)
            for i in range(
                min(_list_moves(space, current, boundary, k, moves), n if size == 0 else 24)
            ):
                v = moves[i] & 0xFFFF
                after = _move(space, current, child, boundary, v, k)
                code = _hash(child[_TOUCHED])
                level = _placed(child) - (64 * words - n)
                if level == n:
                    choices[n - 1] = v
                    first = n - 1
                    state = here
                    while notes[state, 1] >= 0:
                        first -= 1
                        choices[first], state = notes[state, 2], notes[state, 1]
                    return True, choices[first:]
                if seen[code % np.uint64(len(seen))] == code:
                    continue
                seen[code % np.uint64(len(seen))] = code
                score = _score(space, child, after) << 8 | wide((code ^ key) >> np.uint64(56))
                slot = level * width + filled[level]
                if filled[level] < width:
                    filled[level] += 1
                else:  # replace the worst of a few, if this is better
                    slot = -1
                    worst = score
                    for _ in range(4):
                        draws += 1
                        rival = level * width + rng.below(key, draws, width)
                        if notes[rival, 0] > worst:
                            slot = rival
                            worst = notes[rival, 0]
                if slot >= 0:
                    for w in range(words):
                        for part in range(3):
                            kept[slot, part, w] = child[part, w]
                    notes[slot, 0] = score
                    notes[slot, 1] = here
                    notes[slot, 2] = v
            if stopped(signal):
                return False, choices[:0]
    return False, choices[:0]
