"""A priority queue of nodes with small whole keys, for kernels."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel


class Buckets(NamedTuple):
    """Nodes queued by a small key: a circular list for each key k, whose sentinel is n + k.

    So ``after[n + k]`` is the first node with the key k, and is at least n if there is none. A node
    v that is not queued has ``after[v] == v``.
    """

    after: Array  # the next node or sentinel on the same list
    before: Array  # the previous one


@kernel
def new_buckets(n: int, keys: int) -> Buckets:
    """Return empty buckets for `n` nodes and `keys` keys: every entry is a ring of its own."""
    queue = Buckets(np.empty(n + keys, np.int32), np.empty(n + keys, np.int32))
    for i in range(n + keys):
        queue.after[i] = i
        queue.before[i] = i
    return queue


@helper
def unlink(queue: Buckets, v: int) -> None:
    """Take v out of the queue, if it is there."""
    queue.after[queue.before[v]] = queue.after[v]
    queue.before[queue.after[v]] = queue.before[v]
    queue.after[v] = v
    queue.before[v] = v


@helper
def link(queue: Buckets, v: int, sentinel: int, to_front: bool) -> None:
    """Put v, which is not queued, at the front or the back of the list of this `sentinel`."""
    previous = sentinel if to_front else queue.before[sentinel]
    queue.after[v] = queue.after[previous]
    queue.before[v] = previous
    queue.before[queue.after[v]] = v
    queue.after[previous] = v
