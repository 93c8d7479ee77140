"""Circuits for the matchings of a narrow graph with hubs, whose line graph is too large to write.

The root's edges are taken in one order, a layer for each. A node of the root holds a slot from its
first edge to its last, and a gate is a set of slots: those whose nodes are matched so far.
"""

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import hubs_first, inverse, offsets
from ..structure.lines import Lines
from ..structure.orders import sweep_order
from .circuit import Circuit

_MOST_GATES = 2e8
_BYTES_A_GATE = 20


def _schedule(lines: Lines, root_order: Array) -> tuple[int, Array, Array]:
    """The slots needed, the order of the edges, and for each end whether it is its node's last."""
    order = np.argsort(inverse(root_order)[lines.ends].max(axis=1), kind="stable")
    ends, places = lines.ends[order].ravel(), np.arange(2 * lines.n)
    first, last = np.zeros((2, 2 * lines.n), bool)
    first[np.unique(ends, return_index=True)[1]] = True
    last[places[::-1][np.unique(ends[::-1], return_index=True)[1]]] = True
    opened, closed = (flags.reshape(-1, 2).sum(axis=1) for flags in (first, last))
    return int(((opened - closed).cumsum() + closed).max()), order, last.reshape(-1, 2)


def _masks(ends: Array, last: Array, slots: int) -> Array:
    """For each edge, the slots of its ends, and those that it frees."""
    spare, masks = [1 << slot for slot in range(slots)], []
    held: dict[int, int] = {}
    for pair, done in zip(ends.tolist(), last.tolist()):
        for node in pair:
            held[node] = held.get(node) or spare.pop()
        both = held[pair[0]] | held[pair[1]]
        freed = [held.pop(node) for node, is_done in zip(pair, done) if is_done]
        spare += freed
        masks.append((both, sum(freed)))
    return np.array(masks, np.int32)


def along_the_root(lines: Lines, budget: float, watch: Watch) -> Circuit | None:
    """A circuit of a line graph, or None if this kind would have more than `budget` gates."""
    orders = hubs_first(lines.root), sweep_order(lines.root, 0, watch)
    slots, order, last = min((_schedule(lines, o) for o in orders), key=lambda found: found[0])
    if lines.n << slots > min(budget, _MOST_GATES):
        return None
    watch.reserve(_BYTES_A_GATE * (lines.n << slots), "The counting tables")
    both, freed = _masks(lines.ends[order], last, slots).T[:, :, None]
    matched, inputs = (
        np.arange(1 << slots, dtype=np.int32),
        np.empty((lines.n, 1 << slots, 2), np.int32),
    )
    inputs[..., 0] = matched & ~freed
    inputs[..., 1] = np.where(matched & both, -1, (matched | both) & ~freed)
    # The first layer has one gate, and so has the empty graph after the last.
    inputs[-1] = np.minimum(inputs[-1], 0)
    inputs[0, -1] = inputs[0, 0]
    sizes = np.full(lines.n + 1, 1 << slots)
    sizes[[0, -1]] = 1
    following = np.arange(1, lines.n + 1, dtype=np.int32)
    flat = inputs.ravel()[(2 << slots) - 2 :]
    return Circuit(order.astype(np.int32), following, following.copy(), offsets(sizes), flat, True)
