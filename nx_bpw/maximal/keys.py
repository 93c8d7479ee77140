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

# A key's bitsets lie one after another. The shut classes come first, and then these.
_MARKED = 1
_UNMET = 2
_DONE = 3  # only while a key is made: the musts whose neighbours are shut out already
_PARTS = 3  # bitsets in a key that is stored


class _State(NamedTuple):
    """What the kernel needs besides the layout, with its scratch space."""

    graph: Adjacency  # whose maximal sets these are
    choosable: Array  # flags for the nodes that may be in a set
    needs: Needs  # of each layer
    shut: Shifts  # the shut classes of a batch of the parent's keys, in the child's classes
    marked: Shifts  # the marked classes of that batch
    batch: Batch  # the child's finished keys
    beside: Array  # for each class of one node, the other such classes that it is adjacent to
    exposing: Array  # the classes beside one whose node has only now come to be alone
    key: Array  # the one being made, with its bitset of the musts that are dealt with


@intrinsic
def _on_the_stack(typing: Any) -> Any:
    """Return room for a key of one word a bitset, which the compiler can hold in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the allocation of that room in the caller's frame."""
        return cgutils.alloca_once(builder, context.get_value_type(types.uint64), 4)

    return types.CPointer(types.uint64)(), generate


@helper
def _add(key: Array, part: int, i: int, words: int) -> None:
    """Add i to one of a key's bitsets. With one word, the index is a constant, for speed."""
    w = i >> 6 if words > 1 else 0
    key[part * words + w] |= bits.bit(i)


@helper
def _choose(key: Array, near: Array, at: int, words: int) -> bool:
    """Give the classes in ``near[at:]`` a chosen neighbour. Return False if one is a must."""
    clash = ZERO
    for w in range(words):
        shut = key[w]
        marked = key[_MARKED * words + w]
        mask = near[np.uint64(at + w)]
        clash |= marked & ~shut & mask
        key[w] = shut | mask
        key[_MARKED * words + w] = marked & ~mask
    return clash == ZERO


@helper
def _find_beside(state: _State, parent: int, child: int, words: int) -> None:
    """Fill the state's `beside` and `exposing` for the classes of the `child` layer."""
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
        v = member[first + c]
        if v < 0:
            continue
        source = layout.source[first + c] >> 1
        is_new = source == 0 or member[layout.first[parent] + source - 1] < 0
        for other in range(classes):
            u = member[first + other]
            if u >= 0 and edge_index(state.graph, v, u) >= 0:
                bits.add(beside, 64 * words * c + other)
                if is_new:
                    bits.add(state.exposing, other)


@helper
def _settle(state: _State, key: Array, first: int, start: int, words: int) -> bool:
    """Draw the consequences of a key's musts and needs, and return False at a dead end.

    The layer's classes begin at `first`, and its needs at `start`.
    """
    needs = state.needs
    is_new = True
    while is_new:
        is_new = False
        # Each must shuts out its neighbours.
        for w in range(words):
            musts = key[_MARKED * words + w] & ~key[w] & ~key[_DONE * words + w]
            key[_DONE * words + w] |= musts
            while musts:
                if not _choose(key, state.beside, (64 * w + bits.lowest(musts)) * words, words):
                    return False
                musts &= musts - ONE
        # A need is dropped if a must meets it, and makes a must of the one node that is left to.
        for w in range(words):
            unmet = key[_UNMET * words + w]
            while unmet:
                need = 64 * w + bits.lowest(unmet)
                unmet &= unmet - ONE
                ways = 0
                last = 0
                met = ZERO
                for x in range(words):
                    left = needs.masks[np.uint64((start + need) * words + x)] & ~key[x]
                    ways += bits.popcount(left)
                    met |= left & key[_MARKED * words + x]
                    last = 64 * x + bits.lowest(left) if left else last
                if not ways:
                    return False
                if ways == 1 and not met and needs.member[np.uint64(first + last)] >= 0:
                    _add(key, _MARKED, last, words)
                    met = ONE
                    is_new = True
                key[_UNMET * words + w] ^= bits.bit(need) if met else ZERO
    return True


class _Step(NamedTuple):
    """The link from a layer to its child."""

    node: int  # the parent's node, JOIN or EITHER
    may_take: bool  # whether that node is choosable
    exposed: Word  # the bit of its class in the parent's key, or 0 if it has none
    split: int  # the need that an either layer settles, or -1
    start: int  # of the parent's needs
    needs: int  # how many those are
    moves: int  # where their targets are
    after: int  # the start of the child's needs


@helper
def _follow(state: _State, key: Array, step: _Step, old: Array, side: int, words: int) -> bool:
    """Finish the translated `key` of an input of the gate `old`. Return whether there is one.

    `side` is 0 for input a and 1 for input b.
    """
    needs = state.needs
    v = step.node
    split = step.split
    shut = old[0] & step.exposed
    marked = old[_MARKED * words] & step.exposed
    takes = v >= 0 and side > 0
    is_needy = v >= 0 and side == 0 and shut == marked  # left out, with no chosen neighbour
    if takes:
        if shut or not step.may_take or not _choose(key, state.shut.blocked, 0, words):
            return False
    elif marked > shut:  # A must cannot be left out.
        return False
    elif v == EITHER:
        is_needy = old[np.uint64(_UNMET * words + (split >> 6))] & bits.bit(split) != ZERO
        if side:  # The first part does not meet the need, so none of its nodes that could is taken.
            if not is_needy:
                return False
            first_part = (step.after + needs.target[step.moves + step.needs]) * words
            for w in range(words):
                banned = needs.masks[first_part + w] & ~key[w]
                key[w] |= banned
                key[_MARKED * words + w] |= banned
    if is_needy:
        target = needs.target[np.uint64(step.moves + step.needs + side)]
        if target < 0:
            return False
        _add(key, _UNMET, target, words)
    # The parent's other unmet needs pass to the child, unless its node meets them.
    for w in range(words):
        unmet = old[_UNMET * words + w]
        while unmet:
            need = 64 * w + bits.lowest(unmet)
            unmet &= unmet - ONE
            if need == split:
                continue
            if takes and needs.masks[np.uint64((step.start + need) * words)] & step.exposed:
                continue
            target = needs.target[np.uint64(step.moves + need)]
            if target >= 0:
                _add(key, _UNMET, target, words)
            elif v != JOIN:  # At a join, the other part meets it.
                return False
    return True


@helper
def _descend_in(
    state: _State,
    key: Array,
    parent: int,
    child: int,
    parents: Array,
    keys: Array,
    inputs: Array,
    table: Array,
    words: int,
    signal: Array,
) -> int:
    """Do the work of `_descend` with bitsets of so many `words`, making each new key in `key`."""
    needs = state.needs
    layout = needs.layout
    batch = state.batch
    stride = _PARTS * words
    v = layout.node[parent]
    first = layout.first[child]
    step = _Step(
        node=v,
        may_take=state.choosable[max(v, 0)],
        exposed=np.uint64(layout.exposed[parent]),
        split=needs.split[parent],
        start=needs.start[parent],
        needs=needs.start[parent + 1] - needs.start[parent],
        moves=needs.moves[child],
        after=needs.start[child],
    )
    runs = find_runs(layout.source[first : first + layout.classes[child]], words, state.shut)
    _find_beside(state, parent, child, words)
    # Both inputs lead to the child, except at a join, whose parts have one each.
    first_side = wide(0)
    last_side = wide(1)
    if v == JOIN:
        first_side = wide(child == layout.right[parent])
        last_side = first_side
    found = wide(0)
    for low in range(0, len(inputs) // 2, BATCH):
        size = min(BATCH, len(inputs) // 2 - low)
        count = wide(0)
        olds = parents[stride * low :]
        translate(olds, size, stride, words, runs, state.shut)
        translate(olds[_MARKED * words :], size, stride, words, runs, state.marked)
        for side in range(first_side, last_side + 1):
            for i in range(size):
                for w in range(words):
                    shut = state.shut.batch.keys[w, i]
                    marked = state.marked.batch.keys[w, i]
                    key[w] = shut
                    key[_MARKED * words + w] = marked
                    key[_UNMET * words + w] = ZERO
                    key[_DONE * words + w] = marked & ~shut & ~state.exposing[w]
                origin = 2 * (low + i) + side
                old = olds[stride * i :]
                inputs[np.uint64(origin)] = -1
                exists = _follow(state, key, step, old, side, words)
                if exists and _settle(state, key, first, step.after, words):
                    for w in range(stride):
                        batch.keys[w, np.uint64(count)] = key[w]
                    batch.origins[np.uint64(count)] = origin
                    count += 1
        found = intern(batch, count, stride, table, keys, found, inputs)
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
    """Fill the `inputs` of layer `parent` that lead to `child`, and return the child's gates.

    `parents` has the parent's keys, and `keys` gets the child's. The `layout` goes unused, since
    it counts a key's bits as classes. The true one is among the needs.
    """
    words = len(state.exposing)
    if words == 1:  # the same call, which the compiler can then specialise
        key = _on_the_stack()
        return _descend_in(state, key, parent, child, parents, keys, inputs, table, wide(1), signal)
    return _descend_in(state, state.key, parent, child, parents, keys, inputs, table, words, signal)


_expand = expanding(_descend)


def expand(
    graph: Adjacency, choosable: Array, needs: Needs, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    """Build a circuit of maximal sets, in which some gates may have no set.

    Return how the building ended, each layer's first gate, and the inputs.
    """
    layout = needs.layout
    words = needs.words
    shut = new_shifts(64 * words, words)
    state = _State(
        graph,
        choosable,
        needs,
        shut=shut,
        marked=shut._replace(batch=new_batch(words, BATCH)),  # The two share their runs.
        batch=new_batch(_PARTS * words, 2 * BATCH),
        beside=np.empty(64 * words * words, np.uint64),
        exposing=np.empty(words, np.uint64),
        key=np.empty((_PARTS + 1) * words, np.uint64),
    )
    # The kernel sizes keys by their classes, so it is given as many as fill a key's words.
    in_bits = layout._replace(classes=np.full_like(layout.classes, _PARTS * 64 * words - 1))
    return run_expansion(_expand, in_bits, state, predicted, budget, watch)
