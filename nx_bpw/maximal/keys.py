"""The keys of a circuit of maximal sets, and how a layer's keys lead to its child's.

A key has three bitsets. Two are by class, and the third has the needs that are still unmet.

    shut  marked   The class's nodes
    0     0        are free
    1     0        have a chosen neighbour
    1     1        may not be chosen, and still need a neighbour that is
    0     1        must be chosen. There is only one

Each key is settled before it is numbered: a need that one node alone can meet makes that node a
must, which shuts out its neighbours, and so on. That finds most dead ends at once, and gives equal
subproblems equal keys.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..circuits.circuit import EITHER, JOIN
from ..circuits.expand import (
    BATCH,
    Shifts,
    expanding,
    find_runs,
    new_shifts,
    run_expansion,
    translate,
)
from ..circuits.interning import Batch, intern, new_batch
from ..circuits.layout import Layout
from ..runtime import bits
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, helper, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, edge_index
from .needs import Needs


class _State(NamedTuple):
    graph: Adjacency
    choosable: Array
    needs: Needs
    shut: Shifts  # for a batch of the parent's keys, in the child's classes
    marked: Shifts
    batch: Batch
    beside: Array  # for each class of one node, the others that it is adjacent to
    exposing: Array  # the classes beside one whose node has only now come to be alone
    key: Array  # the one being made, and then a bitset of the musts that are dealt with


@intrinsic
def _on_the_stack(typing: Any) -> Any:
    """Room for a key of one word a bitset, which the compiler can then hold in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.uint64), 4)

    return types.CPointer(types.uint64)(), generate


@helper
def _add(key: Array, part: int, i: int, words: int) -> None:
    key[part * words + (i >> 6 if words > 1 else 0)] |= bits.bit(i)


@helper
def _choose(key: Array, near: Array, at: int, words: int) -> bool:
    """Give the classes in ``near[at:]`` a chosen neighbour. Returns whether that is possible."""
    clash = ZERO
    for w in range(words):
        shut = key[w]
        marked = key[words + w]
        mask = near[np.uint64(at + w)]
        clash |= marked & ~shut & mask
        key[w] = shut | mask
        key[words + w] = marked & ~mask
    return clash == ZERO


@helper
def _find_beside(state: _State, parent: int, child: int, words: int) -> None:
    layout = state.needs.layout
    member = state.needs.member
    beside = state.beside
    first = layout.first[child]
    classes = layout.classes[child]
    for w in range(words):
        state.exposing[w] = ZERO
    for i in range(classes * words):
        beside[i] = ZERO
    for c in range(classes):
        source = layout.source[first + c] >> 1
        v = member[first + c]
        is_new = source == 0 or member[layout.first[parent] + source - 1] < 0
        for other in range(classes if v >= 0 else 0):
            u = member[first + other]
            if u >= 0 and edge_index(state.graph, v, u) >= 0:
                bits.add(beside, 64 * words * c + other)
                if is_new:
                    bits.add(state.exposing, other)


@helper
def _settle(state: _State, key: Array, first: int, start: int, words: int) -> bool:
    """Returns False at a dead end. The layer's classes and needs begin at `first` and `start`."""
    needs = state.needs
    is_new = True
    while is_new:
        is_new = False
        for w in range(words):
            musts = key[words + w] & ~key[w] & ~key[3 * words + w]
            key[3 * words + w] |= musts
            while musts:
                if not _choose(key, state.beside, (64 * w + bits.lowest(musts)) * words, words):
                    return False
                musts &= musts - ONE
        for w in range(words):
            unmet = key[2 * words + w]
            while unmet:
                need = 64 * w + bits.lowest(unmet)
                unmet = unmet & (unmet - ONE)
                ways = 0
                last = 0
                met = ZERO
                for x in range(words):
                    left = needs.masks[np.uint64((start + need) * words + x)] & ~key[x]
                    ways = ways + bits.popcount(left)
                    met = met | (left & key[words + x])
                    last = 64 * x + bits.lowest(left) if left else last
                if not ways:
                    return False
                if ways == 1 and not met and needs.member[np.uint64(first + last)] >= 0:
                    _add(key, 1, last, words)
                    met = ONE
                    is_new = True
                key[2 * words + w] ^= bits.bit(need) if met else ZERO
    return True


class _Step(NamedTuple):
    """From a layer to its child."""

    node: int
    may_take: bool
    exposed: Word
    split: int
    start: int  # of the parent's needs
    needs: int  # how many those are
    moves: int  # where their targets are
    after: int  # the start of the child's needs


@helper
def _follow(state: _State, key: Array, step: _Step, old: Array, side: int, words: int) -> bool:
    """Finish the translated key of an input. Returns False if there is none."""
    needs = state.needs
    v = step.node
    split = step.split
    shut = old[0] & step.exposed
    marked = old[words] & step.exposed
    takes = v >= 0 and side > 0
    is_needy = v >= 0 and side == 0 and shut == marked
    if takes:
        if shut or not step.may_take or not _choose(key, state.shut.blocked, 0, words):
            return False
    elif marked > shut:
        return False
    elif v == EITHER:
        is_needy = old[np.uint64(2 * words + (split >> 6))] & bits.bit(split) != ZERO
        if side and not is_needy:
            return False
        first_part = (step.after + needs.target[step.moves + step.needs]) * words
        for w in range(words):
            banned = needs.masks[first_part + w] & ~key[w] if side else ZERO
            key[w], key[words + w] = key[w] | banned, key[words + w] | banned
    if is_needy:
        target = needs.target[np.uint64(step.moves + step.needs + side)]
        if target < 0:
            return False
        _add(key, 2, target, words)
    for w in range(words):
        unmet = old[2 * words + w]
        while unmet:
            need = 64 * w + bits.lowest(unmet)
            unmet = unmet & (unmet - ONE)
            is_met = takes and needs.masks[np.uint64((step.start + need) * words)] & step.exposed
            if need == split or is_met:
                continue
            target = needs.target[np.uint64(step.moves + need)]
            if target >= 0:
                _add(key, 2, target, words)
            elif v != JOIN:  # where the other part meets it
                return False
    return True


@helper
def _descend_in(
    state: _State, key: Array, link: tuple[int, int], arrays: tuple, words: int, signal: Array
) -> int:
    (parent, child), (parents, keys, inputs, table), needs = link, arrays, state.needs
    layout = needs.layout
    batch = state.batch
    found = wide(0)
    v = layout.node[parent]
    start = needs.start[parent]
    first = layout.first[child]
    needs_here = start, needs.start[parent + 1] - start, needs.moves[child], needs.start[child]
    exposed = np.uint64(layout.exposed[parent])
    step = _Step(v, state.choosable[max(v, 0)], exposed, needs.split[parent], *needs_here)
    runs = find_runs(layout.source[first : first + layout.classes[child]], words, state.shut)
    _find_beside(state, parent, child, words)
    sides = (1, 2) if v == JOIN and child == layout.right[parent] else (0, 2 - (v == JOIN))
    for low in range(0, len(inputs) // 2, BATCH):
        size = min(BATCH, len(inputs) // 2 - low)
        count = wide(0)
        olds = parents[3 * words * low :]
        translate(olds, size, 3 * words, words, runs, state.shut)
        translate(olds[words:], size, 3 * words, words, runs, state.marked)
        for side in range(sides[0], sides[1]):
            for i in range(size):
                for w in range(words):
                    shut = state.shut.batch.keys[w, i]
                    marked = state.marked.batch.keys[w, i]
                    key[w] = shut
                    key[words + w] = marked
                    key[2 * words + w] = ZERO
                    key[3 * words + w] = marked & ~shut & ~state.exposing[w]
                origin = 2 * (low + i) + side
                old = olds[3 * words * i :]
                inputs[np.uint64(origin)] = -1
                exists = _follow(state, key, step, old, side, words)
                if exists and _settle(state, key, first, step.after, words):
                    for w in range(3 * words):
                        batch.keys[w, np.uint64(count)] = key[w]
                    batch.origins[np.uint64(count)] = origin
                    count = count + 1
        found = intern(batch, count, 3 * words, table, keys, found, inputs)
        if stopped(signal):
            break
    return found


@helper
def _descend(
    layout: Layout,
    parent: int,
    child: int,
    parents: Array,
    keys: Array,
    inputs: Array,
    table: Array,
    state: _State,
    signal: Array,
) -> int:
    link = (parent, child)
    arrays = (parents, keys, inputs, table)
    words = len(state.exposing)
    if words == 1:  # the same call, which the compiler can then specialise
        return _descend_in(state, _on_the_stack(), link, arrays, wide(1), signal)
    return _descend_in(state, state.key, link, arrays, words, signal)


_expand = expanding(_descend)


def expand(
    graph: Adjacency, choosable: Array, needs: Needs, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    """As `run_expansion`. Some gates may have no set."""
    layout = needs.layout
    words = needs.words
    shut = new_shifts(64 * words, words)
    marked = shut._replace(batch=new_batch(words, BATCH))
    batch = new_batch(3 * words, 2 * BATCH)
    scratch = (np.empty(size * words, np.uint64) for size in (64 * words, 1, 4))
    state = _State(graph, choosable, needs, shut, marked, batch, *scratch)
    in_bits = layout._replace(classes=np.full_like(layout.classes, 3 * 64 * words - 1))
    return run_expansion(_expand, in_bits, state, predicted, budget, watch)
