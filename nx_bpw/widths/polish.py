"""Narrowing the order of a graph too large to search, by sweeping a stretch of it again.

The stretch keeps its nodes, so no bag outside it changes. The old order guides the new one.
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from .decomposition import separations

_NOISE = 0.8  # the most that chance adds to a node's cost, in touched nodes
_MOST_PULL = 2  # the most that lying a whole window later in the old order adds to it
_STRETCH_RANGE = 30  # a stretch is from 1 to this many times as long as the order is wide
_WINDOW_RANGE = 8  # a window is from 1 to this many times as long as the order is wide
_LONGEST_WINDOW = 2000  # nodes
_SOFTNESS = 2  # in the soft maximum, a bag with this many fewer nodes counts e times less
_SWEEP_EDGE_WORK = 10  # for each edge, in a sweep
_TRIAL_WORK = 1e5  # for any trial
_TRIAL_EDGE_WORK = 20  # for each edge, to sweep and to measure the new order
_TRIAL_NODE_WORK = 30  # for each node, likewise


@kernel
def _sweep(
    graph: Adjacency, order: Array, first: int, last: int, window: int, key: Word, signal: Array
) -> None:
    """Reorder ``order[first:last]`` greedily, always placing the cheapest of the next `window`.

    For a node of the stretch, `cost` is always the number of untouched nodes in its closed
    neighbourhood, less one, plus a fixed bias. The bias has some noise, and favours the nodes that
    were early in the old order.
    """
    touched = np.zeros(len(order), np.uint8)
    cost = np.zeros(len(order))
    pull = rng.uniform(key, -1)
    for i in range(first, last):
        bias = _MOST_PULL * pull * (i - first) / window + _NOISE * rng.uniform(key, i)
        cost[order[i]] = len(neighbours(graph, order[i])) + bias
    for done in range(last):
        best = done
        if done >= first:  # the nodes before the stretch are placed as they stand
            for i in range(done, min(done + window, last)):
                best = i if cost[np.uint32(order[i])] < cost[np.uint32(order[best])] else best
        v = order[best]
        order[best] = order[done]
        order[done] = v
        # The index before the first neighbour's stands for v itself.
        for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
            u = graph.indices[i] if i >= graph.indptr[v] else v
            if not touched[u]:
                touched[u] = 1
                cost[u] -= 1
                for x in neighbours(graph, u):
                    cost[x] -= 1
        if stopped(signal):
            break


def swept(
    graph: Adjacency, order: Array, stretch: range, window: int, key: Word, watch: Watch
) -> Array:
    """Return a copy of `order` whose steps in `stretch` are reordered greedily.

    Each step chooses among the next `window` nodes, with noise that `key` decides.
    """
    order = order.copy()
    work = len(stretch) * window + _SWEEP_EDGE_WORK * graph.m
    watch.run(work, _sweep, graph, order, stretch.start, stretch.stop, window, key)
    return order


def _soft_maximum(widths: Array, top: int) -> float:
    """Return a sum that grows with every step's width, and most with those near `top`."""
    return np.exp((widths - top) / _SOFTNESS).sum()


def polished(graph: Adjacency, order: Array, work: float, seed: int, watch: Watch) -> Array:
    """Return an order that is no wider than `order`, after about `work` of random trials.

    A trial sweeps a stretch round one of the widest steps. It is kept unless it raises the width,
    or a soft maximum of the steps' widths.
    """
    random = rng.generator(seed)
    widths = separations(graph, order)
    while work > 0:
        top = int(widths.max())
        size, place, reach = random.random(3)
        length = int(top * _STRETCH_RANGE**size) + 2
        window = min(int(top * _WINDOW_RANGE**reach), _LONGEST_WINDOW)
        peak = int(random.choice(np.flatnonzero(widths >= top - 1)))
        first = max(0, peak - int(length * place))
        stretch = range(first, min(first + length, graph.n))
        key = random.integers(1 << 63, dtype=np.uint64)
        trial = swept(graph, order, stretch, window, key, watch)
        found = separations(graph, trial)
        if found.max() <= top and _soft_maximum(found, top) <= _soft_maximum(widths, top):
            order = trial
            widths = found
        work -= (
            _TRIAL_WORK
            + len(stretch) * window
            + _TRIAL_EDGE_WORK * graph.m
            + _TRIAL_NODE_WORK * graph.n
        )
    return order
