"""Theorems under which chains mix from every start, so that no phase can be hidden.

The bound for claw-free graphs is polynomial in the fugacities, and chains do slow down like that:
one of 1e15 freezes them. So it is relied on only where the fugacities are modest. Equal ones may be
larger, since the heaviest sets are then simply the largest.
"""

from enum import Enum

import numpy as np

from ..classes.claws import find_claws
from ..runtime.jit import Array
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from ..structure.cliques import EdgeCover
from ..structure.lines import Structure, explicit, is_light, parts_of

_CLAW_FREE = "claw-free (Dyer, Greenhill and Müller)"
_TREE = "fugacity below the tree threshold for the degree (Weitz)"
_DOBRUSHIN = "total influence below 1 at every node (Dobrushin)"
_MODEST = 100
_HUGE = 1e6


class Outlook(Enum):
    """Whether chains that disagree on a component will agree in the end."""

    UNKNOWN = 0
    DISTANT = 1  # it is claw-free, but its fugacities are huge
    SURE = 2


def tree_threshold(degree: Array) -> Array:
    """(d - 1)^(d - 1) / (d - 2)^d, with d at least 3: paths mix slowly at a huge fugacity too."""
    d = np.maximum(degree, 3.0)
    return ((d - 1) / (d - 2)) ** (d - 1) / (d - 2)


class Uniqueness:
    """Each theorem is tried on each component."""

    def __init__(self, graph: Structure, cover: EdgeCover, watch: Watch) -> None:
        self._graph = graph
        self._cover = cover
        self._watch = watch
        self._label = parts_of(graph).label.astype(np.int64)
        degree = np.zeros(self._label.max() + 1, np.int64)
        np.maximum.at(degree, self._label, graph.degrees)
        self._threshold = tree_threshold(degree)[self._label]

    def _throughout(self, holds: Array) -> Array:
        """For each node, whether this holds on all its component."""
        return (np.bincount(self._label, ~holds) == 0)[self._label]

    @cached_property
    def _in_two_cliques(self) -> Array:
        return self._throughout(np.bincount(self._cover.members, minlength=self._graph.n) <= 2)

    @cached_property
    def claw_free(self) -> Array:
        """For each node, whether its component is."""
        if self._in_two_cliques.all():
            return self._in_two_cliques
        graph = explicit(self._graph, self._watch)
        return (find_claws(graph, self._label, self._watch)[:, 0] < 0)[self._label]

    def _modest(self, fugacity: Array) -> Array:
        one = np.empty(self._label.max() + 1)
        one[self._label] = fugacity
        equal = (fugacity == one[self._label]) & (fugacity <= _HUGE)
        return self._throughout(fugacity <= _MODEST) | self._throughout(equal)

    def will_mix(self, fugacity: Array) -> Array:
        """For each node, whether its component is claw-free and has no huge fugacity."""
        return self.claw_free & self._throughout(fugacity <= _HUGE)

    def outlook(self, fugacity: Array, node: int) -> Outlook:
        if not self.claw_free[node]:
            return Outlook.UNKNOWN
        return Outlook.SURE if self.will_mix(fugacity)[node] else Outlook.DISTANT

    def _dobrushin(self, fugacity: Array) -> Array:
        """A node sways each neighbour by at most that neighbour's chance when free."""
        chance = fugacity / (1 + fugacity)
        swayed = chance * self._graph.degrees
        if not is_light(self._graph):
            return self._throughout(swayed < 1)
        graph = explicit(self._graph, self._watch)
        sways = np.bincount(graph.sources, chance[graph.indices], graph.n)
        return self._throughout(swayed < 1) | self._throughout(sways < 1)

    def prove(self, fugacity: Array) -> tuple[str | None, Array]:
        """The theorems in words if they cover the graph, and the nodes that they leave."""
        names = []
        left = np.ones(self._graph.n, bool)
        modest = self._modest(fugacity)
        for name, covered in (
            (_CLAW_FREE, lambda: modest & self._in_two_cliques),
            (_TREE, lambda: self._throughout(fugacity < self._threshold)),
            (_CLAW_FREE, lambda: modest & self.claw_free),
            (_DOBRUSHIN, lambda: self._dobrushin(fugacity)),
        ):
            if (gained := left & covered()).any():
                names.append(name)
                left &= ~gained
            if not left.any():
                return "; ".join(dict.fromkeys(names)), left
        return None, left
