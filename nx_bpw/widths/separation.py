"""Deciding whether a graph has an order of vertex separation at most k, on bitsets.

A state is the set S of placed nodes, with the touched set N[S]; its boundary is their difference.
Placing v changes the boundary's size by out(v) - 1, where out(v) counts the untouched nodes of
N[v]. The search is depth first, with three exact reductions:

- A node with out(v) <= 1 is placed at once. The boundary's size is submodular, so that never hurts
  (Coudert, Mazauric and Nisse, "Experimental evaluation of a branch and bound algorithm for
  computing pathwidth", 2014). Such a move is free, and a state with none left is closed. The
  touched set of a closed state determines it.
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

# The outcomes of `search`.
FAILS = 0  # no order keeps within k
FITS = 1  # an order that keeps within k was found
UNDECIDED = 2  # the search ran out of steps, or was stopped

# The bitsets of a state.
_PLACED = 0
_TOUCHED = 1
_ASLEEP = 2

# The columns of `Workspace.cursor`.
_NEXT = 0  # the next move to try
_TOTAL = 1  # the number of moves
_BOUNDARY = 2  # the size of the boundary

# The columns of the beam's notes on a state.
_SCORE = 0  # the boundary's size << 32 | the edges that leave it << 8 | random bits to break ties
_PREVIOUS = 1  # the state that it came from, or -1
_CHOICE = 2  # the node that was placed there

_NODE_MASK = 0xFFFF  # the bits of a listed move that hold its node
_LARGEST = 4096  # nodes; beyond this a state is too slow to search with
MOST_WORK = 1e17  # a cap on a search's work, so that its number of steps fits in a word
_MOVE_WORK = 60  # for any move
_WORD_WORK = 30  # for each word of a bitset, to copy and scan a state
_COUNT_WORK = 25  # for each pair of words, to count out(v) for all nodes
_BEAM_MOVES = 24  # the most moves that the beam tries from a state, except from the start
_BEAM_RIVALS = 4  # how many states of a full level are looked at for one to replace


class Workspace(NamedTuple):
    """A graph of closed neighbourhoods, and the stack of a search on it."""

    columns: Array  # word w of N[v] is columns[w, v]; padded to a multiple of 64 nodes
    out: Array  # out(v), for the state that was closed last
    states: Array  # depth x (placed, touched, asleep) x words
    moves: Array  # depth x moves, each cost << 16 | v, cheapest first
    cursor: Array  # depth x (next move, number of moves, size of the boundary)
    order: Array  # where `replay` writes the nodes


def workspace(graph: Adjacency) -> Workspace:
    """Return a workspace for `graph`, whose first state has no node placed."""
    n = graph.n
    words = bits.words_for(graph.n)
    columns = np.zeros((words, 64 * words), np.uint64)
    columns[:, :n] = (graph.bit_rows() | bits.pack(np.eye(n, dtype=bool))).T
    space = Workspace(
        columns=columns,
        out=np.zeros(64 * words, np.int64),
        states=np.zeros((n + 2, 3, words), np.uint64),
        moves=np.empty((n + 2, n), np.int32),
        cursor=np.zeros((n + 2, 3), np.int64),
        order=np.empty(n, np.int32),
    )
    space.states[0, :2] = ~bits.pack(np.ones(n, bool))  # the padding counts as placed
    return space


@helper
def restrict(space: Workspace, w: int, inside: Word) -> None:
    """Make later searches see only the nodes `inside`, among those of word w.

    The others count as placed and touched from the start, so no boundary holds them.
    """
    space.states[0, _PLACED, w] = ~inside
    space.states[0, _TOUCHED, w] = ~inside


def state_work(n: int) -> int:
    """Return the work of one move, on a graph of n nodes."""
    words = bits.words_for(n)
    return _MOVE_WORK + _WORD_WORK * words + _COUNT_WORK * words * words


def searchable(n: int, work: float) -> bool:
    """Return whether `work` is about enough for a search to place all n nodes of a graph."""
    return n <= _LARGEST and n * state_work(n) <= 2 * work


@helper
def _count_untouched(space: Workspace, touched: Array) -> None:
    """Set ``space.out[v]`` to the number of nodes of N[v] that are not `touched`, for every v."""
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
    """Return the nodes of word w with out(v) <= limit."""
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
    """Make all free moves in `state`, whose boundary has `boundary` nodes, and count ``space.out``.

    If `log` is not negative, the moves are written to ``space.order`` from that index on. Return
    the boundary's new size, or -1 if a sleeping node has a free move, and the index after the log.
    """
    first = True
    changed = True
    while changed:
        _count_untouched(space, state[_TOUCHED])
        if first:  # a node sleeps on only if placing it now would keep within k
            for w in range(state.shape[1]):
                if state[_ASLEEP, w]:
                    state[_ASLEEP, w] &= _at_most(space, w, k - boundary + 1)
        first = False
        changed = False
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
    """Copy the state `source` to `target`, place v there unless it is -1, and close the result.

    Return the size of the new boundary, or -1 if the state is known to fail.
    """
    for part in range(3):
        for w in range(source.shape[1]):
            target[part, w] = source[part, w]
    if v >= 0:
        boundary += _place(space, target, v) - 1
    return _close(space, target, boundary, k, -1)[0]


@helper
def _list_moves(space: Workspace, state: Array, boundary: int, k: int, moves: Array) -> int:
    """Fill `moves` with the allowed moves from the state that was closed last, and count them.

    Those that touch fewest new nodes come first, and among them those of nodes in the boundary.
    """
    total = 0
    for w in range(state.shape[1]):
        allowed = _at_most(space, w, k - boundary + 1) & ~state[_PLACED, w] & ~state[_ASLEEP, w]
        while allowed:
            v = 64 * w + bits.lowest(allowed)
            allowed &= allowed - ONE
            move = (2 * space.out[v] - bits.has(state[_TOUCHED], v)) << 16 | v
            i = total  # insertion sort
            while i and moves[i - 1] > move:
                moves[i] = moves[i - 1]
                i -= 1
            moves[i] = move
            total += 1
    return total


@helper
def _placed(state: Array) -> int:
    """Return the number of placed nodes, which includes the padding."""
    return bits.count_common(state[_PLACED], state[_PLACED])


@helper
def _hash(touched: Array) -> Word:
    """Return a hash of a closed state, from its touched set."""
    code = ONE
    for w in range(len(touched)):
        code = rng.mix(code ^ touched[w])
    return code


@kernel
def rehashed(memo: Array, larger: Array) -> Array:
    """Copy the memo's entries into `larger`, and return it. One that lands on another wins."""
    for row in memo:
        if row[-1]:  # an empty row has no stamp
            slot = _hash(row[:-1]) & np.uint64(len(larger) - 1)
            for w in range(len(row)):
                larger[slot, w] = row[w]
    return larger


@helper
def _failed_before(memo: Array, state: Array, stamp: int, record: bool) -> bool:
    """Return whether the memo holds `state` as a failure, and if `record`, enter it as one.

    A row of the memo is a touched set, and then the `stamp` of the search in which it failed.
    """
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
    """Look for an order within k from ``space.states[0]``, in at most `steps` moves.

    Return the outcome, and on success the depth to give to `found_order`. The `memo` has a power of
    two of rows. Its failures under the same positive `stamp` are trusted, so that must change
    whenever the graph does or k rises.

    Each state on the stack below the first is closed, and has a boundary of at most k.
    """
    states = space.states
    cursor = space.cursor
    everything = len(space.out)
    depth = 0
    cursor[0, _NEXT] = 0
    cursor[0, _TOTAL] = 1  # the only move at depth 0 places nothing, and closes the start
    cursor[0, _BOUNDARY] = 0
    while steps > 0 and not stopped(signal):
        if cursor[depth, _NEXT] == cursor[depth, _TOTAL]:
            if depth == 0:
                return FAILS, 0
            _failed_before(memo, states[depth], stamp, True)
            depth -= 1
            continue
        v = space.moves[depth, cursor[depth, _NEXT]] & _NODE_MASK if depth else -1
        cursor[depth, _NEXT] += 1
        steps -= 1
        child = states[depth + 1]
        boundary = _move(space, states[depth], child, cursor[depth, _BOUNDARY], v, k)
        if depth:
            bits.add(states[depth, _ASLEEP], v)
        if boundary < 0:
            continue
        if _placed(child) == everything:
            return FITS, depth
        total = _list_moves(space, child, boundary, k, space.moves[depth + 1])
        if total and not _failed_before(memo, child, stamp, False):
            depth += 1
            cursor[depth, _NEXT] = 0
            cursor[depth, _TOTAL] = total
            cursor[depth, _BOUNDARY] = boundary
    return UNDECIDED, 0


@kernel
def replay(space: Workspace, choices: Array) -> Array:
    """Return the order that places the nodes `choices` in turn, with the free moves between."""
    state = space.states[0].copy()
    done = _close(space, state, 0, 0, 0)[1]
    for v in choices:
        _place(space, state, v)
        space.order[done] = v
        done = _close(space, state, 0, 0, done + 1)[1]
    return space.order.copy()


def found_order(space: Workspace, depth: int) -> Array:
    """Return the order that `search` found at this depth."""
    levels = np.arange(1, depth + 1)
    return replay(space, space.moves[levels, space.cursor[levels, _NEXT] - 1] & _NODE_MASK)


@helper
def _score(space: Workspace, state: Array, boundary: int) -> int:
    """Return a score for the state that was closed last, of which lower is better.

    It ranks by the size of the boundary, and then by the edges from there to untouched nodes.
    """
    leaving = 0
    for w in range(state.shape[1]):
        members = state[_TOUCHED, w] & ~state[_PLACED, w]
        while members:
            leaving += space.out[64 * w + bits.lowest(members)]
            members &= members - ONE
    return (boundary << 24) + leaving


@helper
def _trace_back(notes: Array, state: int, v: int, choices: Array) -> int:
    """Write the choices that lead to a beam's `state`, and then v, at the end of `choices`.

    Return the index of the first.
    """
    first = len(choices) - 1
    choices[first] = v
    while notes[state, _PREVIOUS] >= 0:
        first -= 1
        choices[first] = notes[state, _CHOICE]
        state = notes[state, _PREVIOUS]
    return first


@kernel
def beam(space: Workspace, k: int, width: int, key: Word, signal: Array) -> tuple[bool, Array]:
    """Look for an order within k by beam search. Return whether one was found, and its choices.

    `replay` turns the choices into the order. A level holds up to `width` closed states with the
    same number of placed nodes. Moves lead only to later levels, so a level is complete by its
    turn. A failure proves nothing.
    """
    n = len(space.order)
    words = space.states.shape[2]
    kept = np.empty(((n + 1) * width, 3, words), np.uint64)  # the states, level after level
    notes = np.empty(((n + 1) * width, 3), np.int64)
    filled = np.zeros(n + 1, np.int64)  # the number of states in each level
    choices = np.empty(n, np.int32)
    seen = np.zeros(64 * width + 16 * n + 1, np.uint64)  # hashes of states, which may be forgotten
    current = space.states[1]
    child = space.states[2]
    moves = space.moves[0]
    _move(space, space.states[0], kept[0], 0, -1, k)
    notes[0, _SCORE] = 0
    notes[0, _PREVIOUS] = -1
    filled[0] = 1
    draws = 0
    if _placed(kept[0]) == 64 * words:
        return True, choices[:0]
    for size in range(n):
        most_moves = n if size == 0 else _BEAM_MOVES
        for here in range(size * width, size * width + filled[size]):
            # Closing the state again counts `space.out` for it.
            boundary = _move(space, kept[here], current, notes[here, _SCORE] >> 32, -1, k)
            total = _list_moves(space, current, boundary, k, moves)
            for i in range(min(total, most_moves)):
                v = moves[i] & _NODE_MASK
                after = _move(space, current, child, boundary, v, k)
                code = _hash(child[_TOUCHED])
                level = _placed(child) - (64 * words - n)
                if level == n:
                    first = _trace_back(notes, here, v, choices)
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
                    for _ in range(_BEAM_RIVALS):
                        draws += 1
                        rival = level * width + rng.below(key, draws, width)
                        if notes[rival, _SCORE] > worst:
                            slot = rival
                            worst = notes[rival, _SCORE]
                if slot >= 0:
                    for w in range(words):
                        for part in range(3):
                            kept[slot, part, w] = child[part, w]
                    notes[slot, _SCORE] = score
                    notes[slot, _PREVIOUS] = here
                    notes[slot, _CHOICE] = v
            if stopped(signal):
                return False, choices[:0]
    return False, choices[:0]
