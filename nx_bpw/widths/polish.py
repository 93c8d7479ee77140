"""Narrowing the order of a graph too large to search, by sweeping a stretch of it again.

The stretch keeps its nodes, so no bag outside it changes. The old order guides the new one.
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from .decomposition import separations

_NOISE = 0.8


@kernel
def _sweep(
    graph: Adjacency, order: Array, first: int, last: int, window: int, key: Word, signal: Array
) -> None:
    """Of the next few nodes, always place one that touches few others and lags far behind."""
    touched = np.zeros(len(order), np.uint8)
    cost = np.zeros(len(order))
    pull = rng.uniform(key, -1)
    for i in range(first, last):
        lag = 2 * pull * (i - first) / window + _NOISE * rng.uniform(key, i)
        cost[order[i]] = len(neighbours(graph, order[i])) + lag
    for done in range(last):
        best = done
        for i in range(done, min(done + window, last) if done >= first else 0):
            best = i if cost[np.uint32(order[i])] < cost[np.uint32(order[best])] else best
        v = order[best]
        order[best] = order[done]
        order[done] = v
        for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
            u = graph.indices[i] if i >= graph.indptr[v] else v
            if not touched[u]:
                touched[u], cost[u] = 1, cost[u] - 1
                for x in neighbours(graph, u):
                    cost[x] -= 1
        if stopped(signal):
            break


def swept(
    graph: Adjacency, order: Array, stretch: range, window: int, key: Word, watch: Watch
) -> Array:
    order = order.copy()
    work = len(stretch) * window + 10 * graph.m
    watch.run(work, _sweep, graph, order, stretch.start, stretch.stop, window, key)
    return order


def polished(graph: Adjacency, order: Array, work: float, seed: int, watch: Watch) -> Array:
    """An order that is no wider. A change is kept if it lowers a soft maximum of the bags."""
    random = np.random.Generator(np.random.PCG64(seed))
    widths = separations(graph, order)
    while work > 0:
        top = int(widths.max())
        (size, place, reach) = random.random(3)
        length = int(top * 30**size) + 2
        window = min(int(top * 8**reach), 2000)
        peak = int(random.choice(np.flatnonzero(widths >= top - 1)))
        first = max(0, peak - int(length * place))
        stretch = range(first, min(first + length, graph.n))
        key = random.integers(1 << 63, dtype=np.uint64)
        trial = swept(graph, order, stretch, window, key, watch)
        found = separations(graph, trial)
        if (
            found.max() <= top
            and np.exp((found - top) / 2).sum() <= np.exp((widths - top) / 2).sum()
        ):
            order = trial
            widths = found
        work -= 1e5 + len(stretch) * window + 20 * graph.m + 30 * graph.n
    return order
