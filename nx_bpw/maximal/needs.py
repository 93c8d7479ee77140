"""The layers of a circuit of maximal sets: those of a `Layout`, and the needs that cross each.

An ancestor that is not chosen, and has no chosen neighbour yet, needs one in the subtree. A need is
named by the classes that could meet it, so ancestors with the same neighbours there share one.

At a join, both parts may be able to meet a need. An either layer before the join then settles it:
the first part meets it, or else the first part does not and the second does.
"""

from typing import NamedTuple

import numpy as np

from ..circuits.circuit import EITHER, JOIN
from ..circuits.layout import Layout
from ..runtime import bits
from ..runtime.bits import ZERO
from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped, wide
from ..runtime.limits import Watch

# In place of a class's one node:
MANY = -1  # it has several, of which some may be chosen
NONE = -2  # none of its nodes may be chosen
_UNSET = -3  # none of its nodes has been seen yet

_ENTRY_WORK = 100  # for each entry that the arrays of needs have room for


class Needs(NamedTuple):
    """A layout with either layers, and its needs. Arrays by class are laid out like `source`."""

    layout: Layout  # in which a join has the classes of both its parts, side by side
    member: Array  # by class: its node, MANY or NONE
    start: Array  # each layer's first need, and the number of needs
    masks: Array  # a bitset of classes for each need
    split: Array  # by layer: the need that an either layer settles, or -1
    moves: Array  # where each layer's part of `target` starts
    target: Array  # what each of the parent's needs becomes, and then two new ones; -1 for none
    words: int  # of a bitset, which would hold any layer's classes or needs


@kernel
def _members(layout: Layout, choosable: Array) -> Array:
    """Return the one node of each class of each layer, or else MANY or NONE."""
    member = np.full(layout.first[0] + layout.classes[0] + 1, _UNSET, np.int32)
    for layer in range(len(layout.node) - 1, -1, -1):
        here = layout.first[layer]
        v = layout.node[layer]
        if layout.exposed[layer]:
            member[here] = v if choosable[v] else NONE
        for side in range(2 if v == JOIN else 1):
            child = layout.left[layer] if side else layout.right[layer]
            for i in range(layout.first[child], layout.first[child] + layout.classes[child]):
                if layout.source[i] > 1:  # The child's class is part of one of this layer's.
                    at = here + (layout.source[i] >> 1) - 1
                    if member[at] == _UNSET:
                        member[at] = member[i]
                    elif member[at] != NONE or member[i] != NONE:
                        member[at] = MANY
    return member


@helper
def _enter(needs: Needs, layer: int, words: int) -> int:
    """Return the number, within a layer, of the need whose mask lies just after the layer's last.

    The need is added if it is new. One that no class can meet has the number -1.
    """
    low = needs.start[layer]
    new = needs.start[layer + 1]
    union = ZERO
    for w in range(words):
        union |= needs.masks[new * words + w]
    if not union:
        return -1
    for need in range(low, new):
        difference = ZERO
        for w in range(words):
            difference |= needs.masks[need * words + w] ^ needs.masks[new * words + w]
        if not difference:
            return need - low
    needs.start[layer + 1] += 1
    return new - low


@helper
def _lowered(needs: Needs, need: int, layer: int, low: int, high: int, words: int) -> int:
    """Enter a need of the parent in a layer, as far as classes `low` to `high` meet it.

    Need -1 is that of the parent's own node. Return the new number, as `_enter` does.
    """
    new = needs.masks[needs.start[layer + 1] * words :]
    first = needs.layout.first[layer]
    for w in range(words):
        new[w] = ZERO
    for c in range(low, high):
        source = needs.layout.source[first + c]
        if need < 0:
            meets = source & 1 > 0
        else:
            meets = source > 1 and bits.has(needs.masks[need * words :], (source >> 1) - 1)
        if meets and needs.member[first + c] != NONE:
            bits.add(new, c)
    return _enter(needs, layer, words)


@helper
def _inherit(needs: Needs, parent: int, layer: int, middle: int, words: int) -> None:
    """Fill in a layer's needs, and the targets of its parent's.

    The two new needs are, below a node, that node's own and none. Below an either layer, they are
    the split need within each part of the join. The first part has the classes before the `middle`.
    """
    low = needs.start[parent]
    high = needs.start[parent + 1]
    classes = needs.layout.classes[layer]
    target = needs.target[needs.moves[layer] :]
    v = needs.layout.node[parent]
    split = low + needs.split[parent] if v == EITHER else -1
    needs.start[layer + 1] = needs.start[layer]
    needs.moves[layer + 1] = needs.moves[layer] + high - low + 2
    for i in range(high - low + 2):
        need = low + i
        first = wide(0)
        last = wide(classes)  # An empty span of classes gives no need.
        if need == high:
            need = split
            if v == EITHER:
                last = middle
            elif v == JOIN:
                last = first
        elif need > high:
            need = split
            first = middle if v == EITHER else last
        elif need == split:
            last = first
        target[i] = _lowered(needs, need, layer, first, last, words)


@helper
def _shared(needs: Needs, layer: int, middle: int, words: int) -> int:
    """Return a need of a join that both parts could meet, or -1. They divide at class `middle`."""
    for need in range(needs.start[layer], needs.start[layer + 1]):
        mask = needs.masks[need * words : (need + 1) * words]
        if bits.next_bit(mask, 0) < middle <= bits.next_bit(mask, middle):
            return need - needs.start[layer]
    return -1


@helper
def _copy_classes(old: Layout, member: Array, t: int, shift: int, needs: Needs, layer: int) -> None:
    """Give a new layer the classes of the old layer t. A join gets its parts', side by side.

    So a part of a join finds its own `shift` bits along in the join's key. Any other layer has a
    `shift` of -1, and keeps its sources.
    """
    new = needs.layout
    is_join = old.node[t] == JOIN
    at = new.first[layer]
    for side in range(2 if is_join else 1):
        part = t
        if is_join:
            part = old.right[t] if side else old.left[t]
        for i in range(old.first[part], old.first[part] + old.classes[part]):
            c = (old.source[i] >> 1) - 1 if is_join else i - old.first[t]  # the class in layer t
            new.source[at] = old.source[old.first[t] + c] if shift < 0 else 2 * (1 + shift + c)
            needs.member[at] = member[i]
            at += 1


@lean_kernel
def _fill(old: Layout, member: Array, needs: Needs, links: Array, words: int, signal: Array) -> int:
    """Fill `needs` from the `old` layout, and return the layers, or 0 if the arrays are too short.

    Each old layer is copied, and a join is preceded by an either layer for each need that its parts
    share. A row of `links` has an old layer's parent in the new numbering, and its shift.
    """
    new = needs.layout
    layer = wide(0)
    unit = len(old.node)
    for t in range(unit):
        parent = links[t, 0]
        shift = links[t, 1]
        v = old.node[t]
        middle = wide(old.classes[old.left[t]])
        classes = middle + old.classes[old.right[t]] if v == JOIN else old.classes[t]
        if t:
            new.right[parent] = layer
            if new.left[parent] < 0:
                new.left[parent] = layer
        while True:  # A join with a shared need becomes an either layer, and is copied again.
            more = classes + 2 * (needs.start[parent + 1] - needs.start[parent]) + 8
            used = max(layer, new.first[layer], needs.start[layer], needs.moves[layer])
            if used + more > len(needs.member) or stopped(signal):
                return 0
            new.node[layer] = v
            new.exposed[layer] = old.exposed[t]
            new.classes[layer] = classes
            new.first[layer + 1] = new.first[layer] + classes
            new.left[layer] = -1
            _copy_classes(old, member, t, shift, needs, layer)
            if new.node[parent] == EITHER:
                for c in range(classes):
                    new.source[new.first[layer] + c] = 2 * (1 + c)
            if layer:
                _inherit(needs, parent, layer, middle, words)
            needs.split[layer] = _shared(needs, layer, middle, words) if v == JOIN else -1
            if needs.split[layer] < 0:
                break
            new.node[layer] = EITHER
            new.left[layer] = layer + 1
            new.right[layer] = layer + 1
            parent = layer
            layer += 1
        links[old.left[t], 0] = layer
        links[old.left[t], 1] = 0 if v == JOIN else -1
        links[old.right[t], 0] = layer
        links[old.right[t], 1] = middle if v == JOIN else -1
        layer += 1
    return layer


def _empty_needs(room: int, words: int) -> Needs:
    """Return needs for `_fill`, with `room` entries in each array."""
    columns = np.zeros((12, room), np.int32)
    member, start, split, moves, target = columns[7:]
    masks = np.empty(room * words, np.uint64)
    return Needs(Layout(*columns[:7]), member, start, masks, split, moves, target, words)


def _finished(needs: Needs, layers: int) -> Needs:
    """Return filled needs cut to so many layers and the unit, with bitsets that can hold needs."""
    new = needs.layout
    left = new.left[:layers]
    right = new.right[:layers]
    is_leaf = left < 0
    left[is_leaf] = layers
    right[is_leaf] = layers
    layout = new._replace(
        node=new.node[:layers],
        left=left,
        right=right,
        exposed=new.exposed[:layers],
        classes=new.classes[: layers + 1],
    )
    # The unit layer has no needs, and meets none.
    total = needs.start[layers]
    needs.start[layers + 1] = total
    needs.target[needs.moves[layers] :] = -1
    words = needs.words
    wider = max(words, int(np.diff(needs.start[: layers + 1]).max()) // 64 + 1)
    rows = np.pad(needs.masks[: total * words].reshape(-1, words), ((0, 0), (0, wider - words)))
    return needs._replace(layout=layout, masks=rows.ravel(), words=wider)


def with_needs(old: Layout, choosable: Array, watch: Watch) -> Needs:
    """Return the layers and needs of a circuit of maximal sets, along a plain circuit's layout."""
    member = _members(old, choosable)
    room = 2 * (len(old.node) + int(old.classes.sum())) + 64
    widest = np.where(old.node == JOIN, old.classes[old.left] + old.classes[old.right], 0)
    words = int(max(widest.max(), old.classes.max())) // 64 + 1
    layers = 0
    while not layers:
        room *= 2
        watch.reserve(room * (48 + 8 * words), "The counting tables")
        needs = _empty_needs(room, words)
        links = np.zeros((len(old.classes), 2), np.int64)
        layers = watch.run(_ENTRY_WORK * room, _fill, old, member, needs, links, words)
    return _finished(needs, layers)
