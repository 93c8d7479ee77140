"""The layers of a circuit, laid out along an elimination tree.

A gate in the layer of node v is v's subtree, less the nodes that chosen ancestors block. Nodes of
the subtree that have the same neighbours among the ancestors are blocked together. They form a
class, and a gate's key has one bit for each class. So choices that block the same nodes share a
gate, and twins and the neighbours of a hub cost one bit between them.

A class is named by its list of adjacent ancestors, from the root down. These lists are stored in
a trie, so that leaving out the lowest ancestor is a step to the trie's parent.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, grown, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from .circuit import JOIN

_POOL_PER_NODE = 64  # classes that all the layers may have, for each node
_POOL_SPARE = 20_000_000  # classes that they may have besides


class Layout(NamedTuple):
    """Layers in preorder, the smaller part of a join first. The unit layer comes after them."""

    node: Array  # each layer's node, or JOIN
    left: Array  # the layer of its inputs a
    right: Array  # the layer of its inputs b, which is another one only at a join
    exposed: Array  # whether the layer's node can be blocked; if so, by bit 0 of the key
    first: Array  # where the layer's classes start in `source`
    classes: Array  # how many it has; -1 in layer 0 if the layout was given up
    # For each class, 2 * (1 + its bit in the parent's key) + (whether the parent's node blocks it).
    # The bit is -1 if no ancestor above the parent is adjacent to the class.
    source: Array


class _Shape(NamedTuple):
    """A binary tree whose members are the n nodes and then the joins."""

    light: Array  # a join's smaller part; a node's one child, or -1
    heavy: Array  # a join's larger part; a node's one child, or -1
    preorder: Array  # the members, with each light part before its heavy one


@helper
def _join(shape: _Shape, size: Array, joined: int, a: int, b: int) -> None:
    """Make the member `joined` the join of a and b. `size` counts the nodes under each member."""
    if size[a] <= size[b]:
        shape.light[joined] = a
        shape.heavy[joined] = b
    else:
        shape.light[joined] = b
        shape.heavy[joined] = a
    size[joined] = size[a] + size[b]


@kernel
def _binary_tree(order: Array, parent: Array) -> _Shape:
    """Return an elimination tree as a binary one, in which joins gather each node's children.

    Siblings are joined in a balanced tree, and the largest of them last, so that it is read once.
    """
    n = len(order)
    shape = _Shape(np.empty(2 * n, np.int32), np.empty(2 * n, np.int32), np.empty(2 * n, np.int32))
    size = np.empty(2 * n, np.int32)
    queue = np.empty(2 * n, np.int32)
    child = np.empty(n + 1, np.int32)
    sibling = np.empty(n, np.int32)
    for v in range(n + 1):
        child[v] = -1
    total = n
    top = -1
    for i in range(n + 1):
        v = order[i] if i < n else -1  # the roots hang from the spare last entry
        top = -1
        c = child[v]
        head = 0
        tail = 0
        while c >= 0:  # The largest child becomes the top, and the others queue.
            if top >= 0:
                queue[tail] = top if size[c] > size[top] else c
                tail += 1
            if top < 0 or size[c] > size[top]:
                top = c
            c = sibling[c]
        while tail > head:  # Each join queues again, and the last in the queue joins the top.
            if tail - head == 1:
                _join(shape, size, total, queue[head], top)
                top = total
            else:
                _join(shape, size, total, queue[head], queue[head + 1])
            queue[tail] = total
            head += 2
            tail += 1
            total += 1
        if v >= 0:
            shape.light[v] = top
            shape.heavy[v] = top
            size[v] = 1 + (size[top] if top >= 0 else 0)
            sibling[v] = child[parent[v]]
            child[parent[v]] = v
    stack = queue
    stack[0] = top
    depth = 1
    for i in range(total):
        depth -= 1
        t = stack[depth]
        shape.preorder[i] = t
        if shape.heavy[t] >= 0:
            stack[depth] = shape.heavy[t]
            depth += 1
        if t >= n:
            stack[depth] = shape.light[t]
            depth += 1
    return _Shape(shape.light, shape.heavy, shape.preorder[:total])


@kernel
def _trie(graph: Adjacency, order: Array) -> tuple[Array, Array, Array]:
    """Return each node's class, each class's parent in the trie, and each class's last ancestor.

    Class 0 has no adjacent ancestor. Going from the root down, each node is appended to the lists
    of its neighbours below it.
    """
    room = len(graph.indices) // 2 + 1
    own = np.zeros(len(order), np.int32)
    done = np.zeros(len(order), np.int32)
    above = np.zeros(room, np.int32)
    last = np.zeros(room, np.int32)
    latest = np.zeros(room, np.int32)  # each class's newest child in the trie
    last[0] = -1
    total = 1
    for i in range(len(order) - 1, -1, -1):
        u = order[i]
        done[u] = 1
        for v in neighbours(graph, u):
            if not done[v]:
                if last[latest[own[v]]] != u:
                    latest[own[v]] = total
                    above[total] = own[v]
                    last[total] = u
                    total += 1
                own[v] = latest[own[v]]
    return own, above, last


@kernel
def _classes(shape: _Shape, own: Array, above: Array, last: Array, signal: Array) -> Layout:
    """Return the layout of a binary tree, given the arrays of `_trie`.

    Each layer's classes are found from its children's. A layer's entries in the pool name its
    classes in the trie until its parent is reached, and then become their sources.
    """
    n = len(own)
    total = len(shape.preorder)
    layer_at = np.empty(2 * n + 1, np.int32)
    layer_at[-1] = total  # A missing child stands for the unit layer.
    node = np.empty(total, np.int32)
    left = np.empty(total, np.int32)
    right = np.empty(total, np.int32)
    exposed = np.zeros(total, np.int32)
    first = np.zeros(total + 1, np.int32)
    classes = np.zeros(total + 1, np.int32)
    pool = np.empty(4 * n, np.int32)
    seen = np.zeros(len(last), np.int32)  # 1 + the latest layer that has a class
    position = np.zeros(len(last), np.int32)  # 1 + the class's bit in that layer
    used = 0
    limit = min(_POOL_PER_NODE * n + _POOL_SPARE, 1 << 30)
    for layer in range(total - 1, -1, -1):
        t = shape.preorder[layer]
        layer_at[t] = layer
        first[layer] = used
        node[layer] = t if t < n else JOIN
        left[layer] = layer_at[shape.light[t]]
        right[layer] = layer_at[shape.heavy[t]]
        needed = used + 1 + classes[left[layer]] + classes[right[layer]]
        if needed > limit or stopped(signal):
            classes[0] = -1
            break
        if needed > len(pool):
            pool = grown(pool, 2 * needed)
        if t < n and own[t]:
            exposed[layer] = 1
            pool[used] = own[t]
            seen[own[t]] = layer + 1
            position[own[t]] = 1
            used += 1
        for side in range(1 if t < n else 2):
            child = left[layer] if side else right[layer]
            for i in range(first[child], first[child] + classes[child]):
                blocked = last[pool[i]] == t
                c = above[pool[i]] if blocked else pool[i]
                if c and seen[c] != layer + 1:
                    pool[used] = c
                    used += 1
                    seen[c] = layer + 1
                    position[c] = used - first[layer]
                pool[i] = 2 * position[c] + blocked
        classes[layer] = used - first[layer]
    return Layout(node, left, right, exposed, first, classes, pool)


def lay_out(graph: Adjacency, order: Array, parent: Array, watch: Watch) -> Layout | None:
    """Return the layout for an elimination order and its tree, or None if keys are far too long."""
    shape = _binary_tree(order, parent)
    own, above, last = _trie(graph, order)
    layout = watch.run(graph.n * graph.m, _classes, shape, own, above, last)
    return layout if layout.classes[0] >= 0 else None
