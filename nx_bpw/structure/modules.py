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

_WORD = 1 << 64  # sums of words wrap round at this
_NODES_A_CHECK = 4096  # between two looks at the limits


class Modules(NamedTuple):
    """Node i of the `quotient` stands for the next ``sizes[i]`` of the `members`.

    Of two parts that were merged, the larger is listed first. So if a module is cut anywhere, the
    members before the cut make up only about log2(size) smaller modules.
    """

    quotient: Adjacency  # the graph with one node for each module
    members: Array  # the graph's nodes, module by module
    sizes: Array  # the number of nodes in each module

    def expand(self, order: Array) -> Array:
        """Return the order of the graph's nodes that follows an `order` of the quotient's."""
        return self.members[spans(offsets(self.sizes)[order], self.sizes[order])]


def _all_differ(sums: Array) -> bool:
    """Return whether no two of these `sums` are equal."""
    return bool(np.diff(np.sort(sums)).all())


def merge_twins(graph: Adjacency, watch: Watch) -> Modules | None:
    """Return the modules that merging twins leads to, or None if the graph has no twins."""
    open_sums = fingerprints(graph, False)
    closed_sums = fingerprints(graph, True)
    if _all_differ(open_sums) and _all_differ(closed_sums):
        return None

    # A module has an open sum, and a closed one that adds its own word. Each leads to the other.
    # False twins have the same open sum, and true twins the same closed one.
    by_open: dict[int, tuple[int, list[int]]] = {}  # a module's closed sum and its members
    by_closed: dict[int, int] = {}  # a module's open sum
    for v, (around, closed) in enumerate(zip(open_sums.tolist(), closed_sums.tolist())):
        if v % _NODES_A_CHECK == 0:
            watch.check()
        members = [v]
        while around in by_open or closed in by_closed:
            is_false_twin = around in by_open
            its_around = around if is_false_twin else by_closed[closed]
            its_closed, others = by_open.pop(its_around)
            del by_closed[its_closed]
            # The twin's word is the difference of its sums. It moves into this module's own word.
            if is_false_twin:
                closed = (closed + its_closed - its_around) % _WORD
            else:
                around = (around + its_around - its_closed) % _WORD
            if len(others) >= len(members):
                members, others = others, members
            members += others
        by_open[around] = (closed, members)
        by_closed[closed] = around

    modules = sorted(members for _, members in by_open.values())
    return Modules(
        quotient=graph.induced(np.array([members[0] for members in modules])),
        members=np.array([v for members in modules for v in members], np.int32),
        sizes=np.array(list(map(len, modules))),
    )
