"""Theorems under which chains mix from every start, so that no phase can be hidden.

The bound for claw-free graphs is polynomial in the fugacities, and chains do slow down like that:
one of 1e15 freezes them. So it is relied on only where the fugacities are modest. Equal ones may be
larger, since the heaviest sets are then simply the largest.

The theorems are from:

- Dyer, Greenhill and Müller, "Counting independent sets in graphs with bounded bipartite pathwidth"
  (2019).
- Weitz, "Counting independent sets up to the tree threshold" (2006).
- Dobrushin, "The description of a random field by means of conditional probabilities and conditions
  of its regularity" (1968).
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
_MODEST = 100  # the largest of unequal fugacities at which the bound for claw-free graphs counts
_HUGE = 1e6  # the fugacity past which that bound promises nothing, even for equal ones


class Outlook(Enum):
    """Whether chains that disagree on a component will agree in the end."""

    UNKNOWN = 0  # it has a claw
    DISTANT = 1  # it is claw-free, but its fugacities are huge
    SURE = 2  # it is claw-free, and no fugacity is huge


def tree_threshold(degree: Array) -> Array:
    """Return the fugacity (d - 1)^(d - 1) / (d - 2)^d, under which degree d allows one phase only.

    A degree counts as at least 3, since paths mix slowly at a huge fugacity too.
    """
    d = np.maximum(degree, 3.0)
    return ((d - 1) / (d - 2)) ** (d - 1) / (d - 2)


class Uniqueness:
    """The theorems that rule out a hidden phase, each tried on each component of a graph."""

    def __init__(self, graph: Structure, cover: EdgeCover, watch: Watch) -> None:
        self._graph = graph
        self._cover = cover
        self._watch = watch
        self._label = parts_of(graph).label.astype(np.int64)  # each node's component
        degree = np.zeros(self._label.max() + 1, np.int64)
        np.maximum.at(degree, self._label, graph.degrees)
        self._threshold = tree_threshold(degree)[self._label]

    def _throughout(self, holds: Array) -> Array:
        """Return for each node whether the flags `holds` are set on all of its component."""
        return (np.bincount(self._label, ~holds) == 0)[self._label]

    @cached_property
    def _in_two_cliques(self) -> Array:
        """Return, for each node, whether no node of its component is in over two cover cliques.

        Such a component is claw-free, which is then known without a search.
        """
        return self._throughout(np.bincount(self._cover.members, minlength=self._graph.n) <= 2)

    @cached_property
    def claw_free(self) -> Array:
        """Return, for each node, whether its component is claw-free."""
        if self._in_two_cliques.all():
            return self._in_two_cliques
        graph = explicit(self._graph, self._watch)
        return (find_claws(graph, self._label, self._watch)[:, 0] < 0)[self._label]

    def _modest(self, fugacity: Array) -> Array:
        """Return for each node whether its component's fugacities suit the claw-free bound."""
        one = np.empty(self._label.max() + 1)
        one[self._label] = fugacity  # that of some node of each component
        equal = (fugacity == one[self._label]) & (fugacity <= _HUGE)
        return self._throughout(fugacity <= _MODEST) | self._throughout(equal)

    def will_mix(self, fugacity: Array) -> Array:
        """Return for each node whether its component is claw-free and has no huge fugacity."""
        return self.claw_free & self._throughout(fugacity <= _HUGE)

    def outlook(self, fugacity: Array, node: int) -> Outlook:
        """Return whether chains that disagree at this node will agree in the end."""
        if not self.claw_free[node]:
            return Outlook.UNKNOWN
        return Outlook.SURE if self.will_mix(fugacity)[node] else Outlook.DISTANT

    def _dobrushin(self, fugacity: Array) -> Array:
        """Return for each node whether its component meets Dobrushin's condition.

        A node sways each neighbour by at most that neighbour's chance when free. It is enough that
        every node is swayed by less than 1 in all, or that every node sways the others by less.
        """
        chance = fugacity / (1 + fugacity)
        swayed = chance * self._graph.degrees
        if not is_light(self._graph):
            return self._throughout(swayed < 1)
        graph = explicit(self._graph, self._watch)
        sways = np.bincount(graph.sources, chance[graph.indices], graph.n)
        return self._throughout(swayed < 1) | self._throughout(sways < 1)

    def prove(self, fugacity: Array) -> tuple[str | None, Array]:
        """Return the theorems in words, or None unless they cover the graph, and the nodes left.

        Those nodes come as flags.
        """
        names = []
        left = np.ones(self._graph.n, bool)
        modest = self._modest(fugacity)
        for name, covered in (  # the cheap checks come first
            (_CLAW_FREE, lambda: modest & self._in_two_cliques),
            (_TREE, lambda: self._throughout(fugacity < self._threshold)),
            (_CLAW_FREE, lambda: modest & self.claw_free),
            (_DOBRUSHIN, lambda: self._dobrushin(fugacity)),
        ):
            gained = left & covered()
            if gained.any():
                names.append(name)
                left &= ~gained
            if not left.any():
                return "; ".join(dict.fromkeys(names)), left
        return None, left
