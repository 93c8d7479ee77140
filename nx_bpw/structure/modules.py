"""Modules, found by merging twins, adjacent or not, until none are left.

Every node outside a module is adjacent to all of it or to none. A cograph merges to one node.

Each node has a random word, and twins are found by the sums of their neighbours' words. A merged
pair takes the sum of its two words, which changes no other node's sum, so a merge takes constant
time. Equal sums are not checked: modules only guide an order, and any order gives right answers.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from .adjacency import Adjacency, offsets, spans
from .twins import fingerprints

_WORD = 1 << 64


class Modules(NamedTuple):
    """Node i of the `quotient` stands for the next ``sizes[i]`` of the `members`.

    Of two parts that were merged, the larger is listed first. So if a module is cut anywhere, the
    members before the cut make up only about log2(size) smaller modules.
    """

    quotient: Adjacency
    members: Array
    sizes: Array

    def expand(self, order: Array) -> Array:
        """The order of the graph's nodes that follows an order of the quotient's."""
        return self.members[spans(offsets(self.sizes)[order], self.sizes[order])]


def merge_twins(graph: Adjacency, watch: Watch) -> Modules | None:
    """None if the graph has no twins."""
    sums = [fingerprints(graph, closed) for closed in (False, True)]
    if all(np.diff(np.sort(each)).all() for each in sums):
        return None
    # A module has an open sum, and a closed one that adds its own word. Each leads to the other.
    apart: dict[int, tuple[int, list[int]]] = {}
    adjacent: dict[int, int] = {}
    for v, (around, closed) in enumerate(zip(*(each.tolist() for each in sums))):
        if not v % 4096:
            watch.check()
        members = [v]
        while around in apart or closed in adjacent:
            is_apart = around in apart
            its_around = around if is_apart else adjacent[closed]
            its_closed, others = apart.pop(its_around)
            del adjacent[its_closed]
            if is_apart:
                closed = (closed + its_closed - its_around) % _WORD
            else:
                around = (around + its_around - its_closed) % _WORD
            members, others = sorted((others, members), key=len, reverse=True)
            members += others
        apart[around] = (closed, members)
        adjacent[closed] = around
    modules = sorted(members for _, members in apart.values())
    return Modules(
        graph.induced(np.array([members[0] for members in modules])),
        np.array([v for members in modules for v in members], np.int32),
        np.array(list(map(len, modules))),
    )
