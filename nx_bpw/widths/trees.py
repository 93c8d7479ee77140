"""The pathwidth of a forest, by the labels of Ellis, Sudborough and Turner.

A tree has pathwidth at most k if and only if removing some path leaves pathwidth below k. A node
is k-critical if two of its children have subtrees of pathwidth k. A subtree's label lists its
pathwidth, then, if it has a critical node, the pathwidth of what is left without that node's
subtree, and so on. Here a label is two bit masks: the widths, and which of them are critical.
Width w is the bit 2^w, and the kernels' variable k is such a bit.

See Ellis, Sudborough and Turner, "The vertex separation and search number of a graph" (1994).
"""

import numpy as np

from ..runtime.jit import Array, helper, kernel
from ..structure.adjacency import Adjacency, components, inverse, neighbours


@kernel
def _labels(forest: Adjacency, visits: Array, rank: Array) -> tuple[Array, Array]:
    """Return the label of each node's subtree, as its widths and its critical widths.

    `visits` lists parents before their children, and `rank` is each node's place in it. So a node's
    children are its neighbours of higher rank.
    """
    widths = np.zeros(len(visits), np.int64)
    critical = np.zeros(len(visits), np.int64)
    for v in visits[::-1]:
        once = 0  # the widths in the label of at least one child
        twice = 0  # in those of at least two
        thrice = 0  # in those of at least three
        marked = 0  # the widths that are critical in some child
        for u in neighbours(forest, v):
            if rank[u] > rank[v]:
                thrice |= twice & widths[u]
                twice |= once & widths[u]
                once |= widths[u]
                marked |= critical[u]
        # Merge the children's labels into `own` and `flags`, from the least width up.
        own = 2 if once & 1 else 1  # a leaf has width 0, and its parent at least 1
        flags = 0
        k = 2
        while k <= once:
            if thrice & k or (marked & k and (twice & k or own & k)):
                own = 2 * k  # some node has three branches of this width
                flags = 0
            elif twice & k:
                own = k  # v itself is critical
                flags = k
            elif marked & k:
                own = own | k  # the critical node lies below, and the rest is narrower
                flags = flags | k
            elif once & k:
                own = k
                flags = 0
            k *= 2
        widths[v] = own
        critical[v] = flags
    return widths, critical


@helper
def _child_with(forest: Adjacency, rank: Array, widths: Array, v: int, k: int, but: int) -> int:
    """Return a child of v, other than `but`, whose label has the bit k, or -1 if there is none."""
    for u in neighbours(forest, v):
        if rank[u] > rank[v] and widths[u] & k and u != but:
            return u
    return -1


@helper
def _main_path(
    forest: Adjacency, rank: Array, widths: Array, critical: Array, root: int, path: Array
) -> tuple[int, bool]:
    """Fill `path` with a path whose removal lowers the width of the subtree at `root`.

    Return the path's length, and whether the root stays off it. The labels in `widths` are changed
    to those of the subtrees that are left, and to 0 on the path.
    """
    k = 1
    v = root
    other = -1
    while 2 * k <= widths[root]:
        k *= 2
    while critical[root] & k:  # go down to the critical node, if there is one
        first = _child_with(forest, rank, widths, v, k, -1)
        other = _child_with(forest, rank, widths, v, k, first)
        if other >= 0:
            break
        widths[v] ^= k  # what is left above the critical node has the rest of the label
        v = first
    top = v
    length = 0
    while other >= 0:  # the path climbs one wide branch of a critical node
        path[length] = other
        widths[other] = 0
        length += 1
        other = _child_with(forest, rank, widths, other, k, -1)
    for i in range(length // 2):
        path[i], path[length - 1 - i] = path[length - 1 - i], path[i]
    while v >= 0:  # and then descends from the top, as long as a child is as wide
        path[length] = v
        widths[v] = 0
        length += 1
        v = _child_with(forest, rank, widths, v, k, -1)
    return length, top != root


@kernel
def _lay_out(forest: Adjacency, rank: Array, widths: Array, critical: Array, roots: Array) -> Array:
    """Return an order of least vertex separation for the trees at `roots`, one after another.

    Along a tree's main path come the subtrees that hang from a node, and then the node itself.
    The stack holds the roots of subtrees to lay out, and ~v for a node v to place. Nodes that are
    on a main path have the label 0.
    """
    n = len(rank)
    order = np.empty(n, np.int32)
    stack = np.empty(2 * n, np.int64)
    path = np.empty(n, np.int64)
    done = 0
    height = 0
    for root in roots[::-1]:
        stack[height] = root
        height += 1
    while height:
        height -= 1
        root = stack[height]
        if root < 0:
            order[done] = ~root
            done += 1
            continue
        length, root_stays = _main_path(forest, rank, widths, critical, root, path)
        for v in path[:length]:
            stack[height] = ~v
            height += 1
            for u in neighbours(forest, v):
                if not widths[u]:
                    continue
                if rank[u] > rank[v]:
                    stack[height] = u
                    height += 1
                elif root_stays and rank[u] >= rank[root]:
                    stack[height] = root  # what is left above the path hangs from its top
                    height += 1
    return order


def forest_order(forest: Adjacency) -> Array:
    """Return an order of least vertex separation, one tree after another."""
    parts = components(forest)
    rank = inverse(parts.order)
    roots = parts.order[np.flatnonzero(np.diff(parts.label[parts.order], prepend=-1))]
    widths, critical = _labels(forest, parts.order, rank)
    return _lay_out(forest, rank, widths, critical, roots)
