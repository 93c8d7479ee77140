"""A priority queue of nodes with small whole keys, for kernels."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel


class Buckets(NamedTuple):
    """Nodes queued by a small key: a circular list for each key k, whose sentinel is n + k."""

    after: Array
    before: Array


@kernel
def new_buckets(n: int, keys: int) -> Buckets:
    """Empty buckets for `keys` keys and `n` nodes: every entry is a ring of its own."""
    queue = Buckets(np.empty(n + keys, np.int32), np.empty(n + keys, np.int32))
    for i in range(n + keys):
        queue.after[i] = queue.before[i] = i
    return queue


@helper
def unlink(queue: Buckets, v: int) -> None:
    queue.after[queue.before[v]] = queue.after[v]
    queue.before[queue.after[v]] = queue.before[v]
    queue.after[v] = queue.before[v] = v


@helper
def link(queue: Buckets, v: int, sentinel: int, to_front: bool) -> None:
    previous = sentinel if to_front else queue.before[sentinel]
    queue.after[v] = queue.after[previous]
    queue.before[v] = previous
    queue.before[queue.after[v]] = v
    queue.after[previous] = v
