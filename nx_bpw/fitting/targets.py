"""Target marginals, and proofs that no law on the independent sets has them.

Give each node a gain. The mean gain of a random set is the sum of gain times marginal, and it
cannot exceed the gain of the best set. Targets that break this for some gains cannot be met, and
all others can, at least in the limit of huge weights. A clique with gains of 1 is the commonest
case. Other gains are read off a search for weights, since it runs away in just such a direction.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.cliques import EdgeCover
from ..structure.lines import Structure, cover_of, parts_of, pressures

_ROUNDING = 1 + 1e-10  # the factor by which a sum of targets must pass a bound
_TOP_GAINS = 1, 2, 3, 4, 5, 6, 1 << 20  # a direction is rounded to whole gains of up to each
_SUSPECTS = 3  # the components of each rounding that get a bound
_NAMED = 6  # nodes, in a message

Bound = Callable[[Array, Array], int]
"""For increasing nodes and their whole gains, an upper bound on the gain of an independent set."""


@dataclass(eq=False)
class InfeasibleError(Exception):
    """The targets of `nodes`, times their `gains`, add up to `asked`, but no set passes `most`."""

    nodes: Array  # by the model's numbers
    gains: Array  # a whole number for each of them
    asked: float  # the mean gain of a set that the targets ask for
    most: int  # a bound on the gain of any set

    def explain(self, label: Callable[[int], Hashable]) -> str:
        """Return the message of the user's error, in which each node has its `label`."""
        names = ", ".join(repr(label(v)) for v in self.nodes[:_NAMED])
        factors = ", ".join(map(str, self.gains[:_NAMED]))
        if len(self.nodes) > _NAMED:
            names += f" and {len(self.nodes) - _NAMED:,} more"
            factors += " and so on"
        total = f"add up to {self.asked:.12g}"
        if self.gains.max() == 1:
            why = f"{total}, but no independent set holds more than {self.most} of them"
        else:
            why = (
                f"times the factors {factors} {total}, but over an independent set those factors "
                f"add up to at most {self.most}"
            )
        return f"No weights can meet these marginals. The targets of the nodes {names} {why}."


class Targets(NamedTuple):
    """The positive `chances` that are wanted on `graph`, the subgraph of a model on `nodes`."""

    graph: Structure  # some whole components of the model
    cover: EdgeCover  # cliques that hold its edges
    nodes: Array  # the model's number for each of its nodes
    chances: Array  # the target of each of its nodes

    @classmethod
    def on(cls, graph: Structure, chances: Array, nodes: Array, watch: Watch) -> "Targets":
        """Return the targets on some whole components. Raise if those of a clique exceed 1."""
        subgraph = graph.induced(nodes)
        targets = cls(subgraph, cover_of(subgraph, watch), nodes, chances[nodes])
        sums = targets.clique_sums(targets.chances)
        if sums.max(initial=0) > _ROUNDING:
            fullest = sums.argmax()
            start, end = targets.cover.starts[fullest : fullest + 2]
            clique = nodes[np.sort(targets.cover.members[start:end])]
            raise InfeasibleError(clique, np.ones_like(clique), sums[fullest], 1)
        return targets

    def clique_sums(self, values: Array) -> Array:
        """Return the sum of the nodes' values in each clique of the cover."""
        return np.add.reduceat(values[self.cover.members], self.cover.starts[:-1])

    def node_sums(self, values: Array) -> Array:
        """Return for each node the sum of the values of the cliques that hold it."""
        return np.bincount(self.cover.members, values[self.cover.owners], self.graph.n)

    def _suspects(self, gains: Array) -> Iterator[Array]:
        """Yield components of the nodes with a gain, whose targets beat a greedy set by most."""
        support = np.flatnonzero(gains)
        graph = self.graph.induced(support)
        parts = parts_of(graph)
        own = gains[support]
        greedy = pressures(graph, np.argsort(-own / (graph.degrees + 1), kind="stable")) < 0
        asked = np.bincount(parts.label, own * self.chances[support])
        excess = asked / np.bincount(parts.label, own * greedy)
        worst = np.argsort(-excess, kind="stable")[:_SUSPECTS]
        for members in parts.members(worst[excess[worst] > _ROUNDING]):
            yield support[members]

    def refute(self, direction: Array, bound: Bound) -> None:
        """Raise `InfeasibleError` if gains like `direction` prove the targets impossible."""
        if direction.max() <= 0:
            return
        for top in _TOP_GAINS:
            gains = np.rint(top * direction.clip(0) / direction.max()).astype(np.int64)
            for members in self._suspects(gains):
                own = gains[members] // np.gcd.reduce(gains[members])
                asked = float((own * self.chances[members]).sum())
                most = bound(members, own)
                if asked > _ROUNDING * most:
                    raise InfeasibleError(self.nodes[members], own, asked, most)
