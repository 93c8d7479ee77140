"""Colour refinement, and the search for a symmetry that it guides.

A partition is *equitable* if any two nodes of one cell have equally many neighbours in each cell.
Refinement splits cells until that holds, and never parts a node from its images under the
symmetries that keep the cells. Each cell in turn splits the others by their counts of neighbours in
it. Only the smaller part of a split becomes a new cell, so a node has O(log n) such turns.

To find a symmetry, the partition holds two copies of each node. A cell with u from the first copy
and v from the second says that u may go to v. Pairs are given cells of their own, always u with v
and v with u, until refinement leaves just pairs. A cell with more nodes of one copy than of the
other proves that no symmetry fits the choices. They are never taken back, so some symmetries are
missed, but the work stays near that of one refinement. Libraries that find the whole group do
backtrack, and can be neither stopped nor held to counted work.

The partition is kept as in Valmari, "Fast brief practical DFA minimization" (2012). For the search,
see McKay and Piperno, "Practical graph isomorphism, II" (2014).
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from .adjacency import Adjacency, inverse, neighbours, offsets

_ENTRY_WORK = 5  # of counting one neighbour
_ITEM_WORK = 22  # of marking one item, with its share of a split
_SET_UP_WORK = 25  # for each node, to copy a partition and read the pairs from it

# The places in `Partition.totals`.
_CELLS = 0  # how many cells there are
_USED = 1  # how many of them have split the others
_TOUCHED = 2  # how many have marked items
_WORK = 3  # the work so far


class Partition(NamedTuple):
    """Cells of items. Item v is node v, and with two copies so is item n + v."""

    items: Array  # cell by cell, with a cell's marked items first
    place: Array  # of each item in `items`
    cell: Array  # of each item
    start: Array  # of each cell in `items`
    size: Array  # of each cell
    marked: Array  # the number of each cell's marked items
    touched: Array  # the cells that have any
    counts: Array  # scratch space for each item's neighbours in one cell, which is left at 0
    counted: Array  # scratch space for the items that have any
    totals: Array  # four running totals

    @staticmethod
    def of(colours: Array) -> "Partition":
        """Return the partition whose cell c holds the items of colour c. No colour is skipped."""
        sizes = np.bincount(colours)
        start, size, marked, touched, counts, counted = np.zeros((6, len(colours)), np.int32)
        start[: len(sizes)] = offsets(sizes)[:-1]
        size[: len(sizes)] = sizes
        items = np.argsort(colours, kind="stable").astype(np.int32)
        cell = colours.astype(np.int32)
        totals = np.zeros(4, np.int64)
        totals[_CELLS] = len(sizes)
        return Partition(
            items, inverse(items), cell, start, size, marked, touched, counts, counted, totals
        )


@helper
def _mark(part: Partition, item: int) -> None:
    """Mark an item that is not marked yet."""
    cell = part.cell[item]
    front = part.start[cell] + part.marked[cell]
    other = part.items[front]
    part.items[part.place[item]] = other
    part.place[other] = part.place[item]
    part.items[front] = item
    part.place[item] = front
    if not part.marked[cell]:
        part.touched[part.totals[_TOUCHED]] = cell
        part.totals[_TOUCHED] += 1
    part.marked[cell] += 1


@helper
def _split(part: Partition, n: int) -> bool:
    """Part the marked items of each cell from the others, and clear the marks.

    Return whether each new cell *balances*, with as many items from each copy of the n nodes.
    """
    is_balanced = True
    for cell in part.touched[: part.totals[_TOUCHED]]:
        marked = part.marked[cell]
        unmarked = part.size[cell] - marked
        part.marked[cell] = 0
        if not unmarked:
            continue
        new = part.totals[_CELLS]
        part.totals[_CELLS] += 1
        part.size[new] = min(marked, unmarked)
        part.size[cell] = max(marked, unmarked)
        if marked <= unmarked:
            part.start[new] = part.start[cell]
            part.start[cell] += marked
        else:
            part.start[new] = part.start[cell] + marked
        seconds = 0  # the items from the second copy
        for i in range(part.start[new], part.start[new] + part.size[new]):
            part.cell[part.items[i]] = new
            seconds += part.items[i] >= n
        is_balanced &= len(part.items) == n or 2 * seconds == part.size[new]
    part.totals[_TOUCHED] = 0
    return is_balanced


@helper
def _count_neighbours(graph: Adjacency, part: Partition, cell: int) -> int:
    """Count each item's neighbours in a cell, list the items that have any, and return how many."""
    n = len(graph.indptr) - 1
    listed = 0
    for i in range(part.start[cell], part.start[cell] + part.size[cell]):
        copy = n if part.items[i] >= n else 0
        near = neighbours(graph, part.items[i] - copy)
        for u in near:
            item = np.uint32(u + copy)
            if not part.counts[item]:
                part.counted[listed] = item
                listed += 1
            part.counts[item] += 1
        part.totals[_WORK] += _ENTRY_WORK * len(near)
    return listed


@helper
def _split_by(graph: Adjacency, part: Partition, cell: int) -> bool:
    """Split all cells by their items' counts of neighbours in one, and return if they balance."""
    n = len(graph.indptr) - 1
    is_balanced = True
    listed = _count_neighbours(graph, part, cell)
    while listed:  # Each round splits off the listed items, and drops those with the least count.
        least = n
        for item in part.counted[:listed]:
            least = min(least, part.counts[item])
            _mark(part, item)
        is_balanced &= _split(part, n)
        part.totals[_WORK] += _ITEM_WORK * listed
        kept = 0
        for item in part.counted[:listed]:
            if part.counts[item] == least:
                part.counts[item] = 0
            else:
                part.counted[kept] = item
                kept += 1
        listed = kept
    return is_balanced


@lean_kernel
def _refine(graph: Adjacency, part: Partition, budget: float, signal: Array) -> bool:
    """Make the partition equitable, and return whether that was done.

    It is given up at a cell that does not balance, or once the work passes the `budget`.
    """
    while part.totals[_USED] < part.totals[_CELLS] < len(part.items):
        part.totals[_USED] += 1
        is_balanced = _split_by(graph, part, part.totals[_USED] - 1)
        if not is_balanced or part.totals[_WORK] > budget or stopped(signal):
            part.totals[_USED] = part.totals[_CELLS]  # so that other components can go on
            return False
    return True


@helper
def _partner(graph: Adjacency, part: Partition, u: int, key: Word) -> int:
    """Return a node to which u may go: itself, or else a neighbour, or else one at random."""
    n = len(graph.indptr) - 1
    cell = part.cell[u]
    item = n + u
    for v in neighbours(graph, u):
        if part.cell[item] != cell:
            item = n + v
    draws = 0
    while item < n or part.cell[item] != cell:
        item = part.items[part.start[cell] + rng.below(key, draws, part.size[cell])]
        draws += 1
    return item - n


@helper
def _pair_off(part: Partition, n: int, u: int, v: int) -> None:
    """Give u a cell of its own with the second copy of v, and then v with that of u."""
    for _ in range(2):
        _mark(part, u)
        _mark(part, n + v)
        _split(part, n)
        u, v = v, u


@helper
def _settle(
    graph: Adjacency, part: Partition, u: int, key: Word, budget: float, signal: Array
) -> bool:
    """Choose an image for u unless it has one, and return whether the search can go on."""
    if part.size[part.cell[u]] == 2:
        return True
    _pair_off(part, len(graph.indptr) - 1, u, _partner(graph, part, u, rng.subkey(key, u)))
    return _refine(graph, part, budget, signal)


@lean_kernel
def _extend_swaps(
    graph: Adjacency,
    part: Partition,
    starts: Array,
    swaps: Array,
    key: Word,
    budget: float,
    image: Array,
    signal: Array,
) -> None:
    """Write in `image`, for each component, a map that exchanges the nodes of its row of `swaps`.

    `part` is an equitable partition of two copies. Component c is the nodes from ``starts[c]`` to
    the next. It is left alone if its two nodes are the same, or if its search fails.
    """
    n = len(image)
    for c in range(len(swaps)):
        if swaps[c, 0] == swaps[c, 1] or part.totals[_WORK] > budget:
            continue
        _pair_off(part, n, swaps[c, 0], swaps[c, 1])
        is_sound = _refine(graph, part, budget, signal)
        # Nodes beside the swap go first, and stay as near as they can, which makes a mirror.
        for u in neighbours(graph, swaps[c, 0]):
            is_sound = is_sound and _settle(graph, part, wide(u), key, budget, signal)
        for u in range(starts[c], starts[c + 1]):
            is_sound = is_sound and _settle(graph, part, u, key, budget, signal)
        if is_sound:
            for u in range(starts[c], starts[c + 1]):
                first = part.start[part.cell[u]]
                image[u] = max(part.items[first], part.items[first + 1]) - n


def equitable_classes(
    graph: Adjacency, colours: Array, budget: float, watch: Watch
) -> tuple[Array, float]:
    """Return each node's class in the coarsest equitable partition by `colours`, and the work.

    If that would pass the `budget`, every node gets a class of its own.
    """
    part = Partition.of(colours)
    is_done = watch.run(budget, _refine, graph, part, budget)
    classes = part.cell if is_done else np.arange(graph.n, dtype=np.int32)
    return classes, float(part.totals[_WORK])


class Pairing:
    """Searches for symmetries that are their own inverse, and that keep equitable `classes`.

    Component c of the graph is the nodes from ``starts[c]`` to the next, and no class spans two.
    """

    def __init__(self, graph: Adjacency, starts: Array, classes: Array) -> None:
        self._graph = graph
        self._starts = starts
        self._part = Partition.of(np.tile(classes, 2))
        self._part.totals[_USED] = self._part.totals[_CELLS]

    def extend(self, swaps: Array, key: Word, budget: float, watch: Watch) -> tuple[Array, float]:
        """Return a map that exchanges each component's two `swaps`, and the work of finding it.

        The two must be in one class. The map fixes each component on which none was found within
        the `budget`. It has not been checked against the edges.
        """
        graph = self._graph
        part = Partition(*(array.copy() for array in self._part))
        image = np.arange(graph.n, dtype=np.int32)
        watch.run(budget, _extend_swaps, graph, part, self._starts, swaps, key, budget, image)
        return image, float(part.totals[_WORK] + _SET_UP_WORK * graph.n)
