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

MANY, NONE = -1, -2  # in place of a class's one node: it has several, or none may be chosen


class Needs(NamedTuple):
    """Each array by class is laid out like the layout's `source`."""

    layout: Layout
    member: Array  # by class: its node, MANY or NONE
    start: Array  # each layer's first need, and the number of needs
    masks: Array  # a bitset of classes for each need
    split: Array  # the need that an either layer settles
    moves: Array  # where each layer's part of `target` starts
    target: Array  # what each of the parent's needs becomes, and then two new ones; -1 for none
    words: int  # of a bitset, which would hold any layer's classes or needs


@kernel
def _members(layout: Layout, choosable: Array) -> Array:
    member = np.full(layout.first[0] + layout.classes[0] + 1, NONE - 1, np.int32)
    for layer in range(len(layout.node) - 1, -1, -1):
        here = layout.first[layer]
        v = layout.node[layer]
        if layout.exposed[layer]:
            member[here] = v if choosable[v] else NONE
        for side in range(2 if v == JOIN else 1):
            child = layout.left[layer] if side else layout.right[layer]
            for i in range(layout.first[child], layout.first[child] + layout.classes[child]):
                if layout.source[i] > 1:
                    at = here + (layout.source[i] >> 1) - 1
                    is_first = member[at] < NONE or member[at] == member[i] == NONE
                    member[at] = member[i] if is_first else MANY
    return member


@helper
def _enter(needs: Needs, layer: int, words: int) -> int:
    """The number of the need just after the layer's last, which is added if it is new."""
    low = needs.start[layer]
    new = needs.start[layer + 1]
    union = ZERO
    for w in range(words):
        union |= needs.masks[new * words + w]
    for need in range(low, new + 1 if union else low):
        difference = ZERO
        for w in range(words):
            difference |= needs.masks[need * words + w] ^ needs.masks[new * words + w]
        if not difference:
            needs.start[layer + 1] += need == new
            return need - low
    return -1


@helper
def _lowered(needs: Needs, need: int, layer: int, low: int, high: int, words: int) -> int:
    """Enter a need of the parent, as far as classes `low` to `high` meet it. Its node's is -1."""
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
    """Fill in a layer's needs. The first part of a join has the classes before the `middle`."""
    low = needs.start[parent]
    high = needs.start[parent + 1]
    classes = needs.layout.classes[layer]
    target = needs.target[needs.moves[layer] :]
    v = needs.layout.node[parent]
    split = low + needs.split[parent] if v == EITHER else -1
    needs.start[layer + 1], needs.moves[layer + 1] = needs.start[layer], needs.moves[layer]
    needs.moves[layer + 1] += high - low + 2
    for i in range(high - low + 2):
        need = low + i
        first = wide(0)
        last = wide(classes)
        if need == high:
            need = split
            last = middle if v == EITHER else last * (v >= 0)
        elif need > high:
            need = split
            first = middle if v == EITHER else last
        elif need == split:
            last = wide(0)
        target[i] = _lowered(needs, need, layer, first, last, words)


@helper
def _shared(needs: Needs, layer: int, middle: int, words: int) -> int:
    """A need of a join that both parts could meet, or -1."""
    for need in range(needs.start[layer], needs.start[layer + 1]):
        mask = needs.masks[need * words : (need + 1) * words]
        if bits.next_bit(mask, 0) < middle <= bits.next_bit(mask, middle):
            return need - needs.start[layer]
    return -1


@helper
def _copy_classes(old: Layout, member: Array, t: int, shift: int, needs: Needs, layer: int) -> None:
    """A join gets its parts' classes, side by side. Its parts find theirs `shift` bits along."""
    new = needs.layout
    is_join = old.node[t] == JOIN
    at = new.first[layer]
    for side in range(1 + is_join):
        part = t if not is_join else old.right[t] if side else old.left[t]
        for i in range(old.first[part], old.first[part] + old.classes[part]):
            c = (old.source[i] >> 1) - 1 if is_join else i - old.first[t]
            new.source[at] = old.source[old.first[t] + c] if shift < 0 else 2 * (1 + shift + c)
            needs.member[at] = member[i]
            at = at + 1


@lean_kernel
def _fill(old: Layout, member: Array, needs: Needs, links: Array, words: int, signal: Array) -> int:
    """Returns the number of layers, or 0 if the arrays are too short.

    A row of `links` has an old layer's parent in the new numbering, and its shift.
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
            new.left[parent] = new.left[parent] if new.left[parent] >= 0 else layer
        while True:
            more = classes + 2 * (needs.start[parent + 1] - needs.start[parent]) + 8
            used = max(layer, new.first[layer], needs.start[layer], needs.moves[layer])
            if used + more > len(needs.member) or stopped(signal):
                return 0
            new.node[layer], new.exposed[layer], new.classes[layer] = v, old.exposed[t], classes
            new.first[layer + 1] = new.first[layer] + classes
            new.left[layer] = -1
            _copy_classes(old, member, t, shift, needs, layer)
            for c in range(classes if new.node[parent] == EITHER else 0):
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
            layer = layer + 1
        links[old.left[t], 0] = layer
        links[old.left[t], 1] = 0 if v == JOIN else -1
        links[old.right[t], 0] = layer
        links[old.right[t], 1] = middle if v == JOIN else -1
        layer += 1
    return layer


def with_needs(old: Layout, choosable: Array, watch: Watch) -> Needs:
    member = _members(old, choosable)
    room = 2 * (len(old.node) + int(old.classes.sum())) + 64
    widest = np.where(old.node == JOIN, old.classes[old.left] + old.classes[old.right], 0)
    words = int(max(widest.max(), old.classes.max())) // 64 + 1
    layers = 0
    while not layers:
        room *= 2
        watch.reserve(room * (48 + 8 * words), "The counting tables")
        *columns, own, start, split, moves, target = np.zeros((12, room), np.int32)
        masks = np.empty(room * words, np.uint64)
        links = np.zeros((len(old.classes), 2), np.int64)
        new = Layout(*columns)
        needs = Needs(new, own, start, masks, split, moves, target, words)
        layers = watch.run(100 * room, _fill, old, member, needs, links, words)
    node, left, right, exposed = (column[:layers] for column in columns[:4])
    right[left < 0] = left[left < 0] = layers
    start[layers + 1], target[moves[layers] :] = start[layers], -1  # the unit layer meets no need
    new = Layout(node, left, right, exposed, new.first, new.classes[: layers + 1], new.source)
    wider = max(words, int(np.diff(start[: layers + 1]).max()) // 64 + 1)
    rows = np.pad(masks[: start[layers] * words].reshape(-1, words), ((0, 0), (0, wider - words)))
    return needs._replace(layout=new, masks=rows.ravel(), words=wider)
