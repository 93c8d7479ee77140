"""One heaviest set of any graph: shrink it, solve what is left, and undo the shrinking.

Besides the rules of `reductions.py`, line graphs, bipartite graphs and components with the smallest
tables leave whole. The others go to `components.py`.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from ..circuits.tables import compile_tables
from ..classes.lines import by_classes
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..structure.cliques import independence_bound
from ..structure.lines import Lines, Structure, pressures
from .components import Component
from .reductions import DELETIONS, EXACT, Reduction, by_halves, reduced, settled
from .terms import STRICT, Terms
from .tracing import heaviest_in
from .weights import coarse

_Classes = Callable[[Any, Watch, Array], tuple[Array, Array]]
_Parts = list[tuple[Array, Component]]  # with their nodes
_TINY, _DENSE = 48, 0.3  # nodes, or a density, at which a graph is first searched as it is
_FIRST_WORK, _EDGE_WORK = 1e6, 200  # for about the work of shrinking it
_COMPARISON_EDGE_WORK = 9000.0  # of predicting the tables of a component before its folds
_OUT_OF_REACH = 1e15  # predicted work that no longer search will bring within the limits
_PROGRESS = 0.999  # the share of nodes that a round must get under, for another to follow


def _by_classes(graph: Structure, weights: Array, classes: _Classes, watch: Watch) -> Reduction:
    return settled(graph, weights, *classes(graph, watch, weights))


def _by_easy_tables(graph: Adjacency, weights: Array, watch: Watch) -> Reduction:
    known, chosen = np.zeros((2, graph.n), bool)
    for table in compile_tables(graph, 0, watch)[0]:
        known[table.nodes] = chosen[heaviest_in(table, weights, watch)] = True
    return settled(graph, weights, known, chosen)


class Heaviest:
    """A search by positive whole weights. Whenever it is stopped, it has a set and a bound."""

    def __init__(self, graph: Structure, weights: Array, terms: Terms = STRICT) -> None:
        self._graph = graph
        self._weights = weights
        self._terms = terms
        self._rest: tuple[Any, Array] = graph, weights  # a `Lines` only until classes are taken
        self._steps: list[Reduction] = []
        self._unfolded: tuple[int, Any, Array] = 0, *self._rest  # the steps before folds; the rest
        self._parts: _Parts = []

    def _apply(self, step: Callable[..., Reduction], *args: Any) -> bool:
        """Whether that took off enough nodes for another round."""
        graph, weights = self._rest
        if graph.n:
            found = step(graph, weights, *args)
            self._rest = found.rest, found.weights
            self._steps.append(found._replace(rest=None, weights=None))  # to free them in turn
        return bool(self._rest[0].n < _PROGRESS * graph.n)

    def shrink(self, watch: Watch, classes: _Classes = by_classes) -> None:
        """All that takes nearly linear time. Folding comes late, as it hides classes and halves."""

        def by(step: Callable[..., Reduction], *args: Any) -> bool:
            with self._terms.optional(watch):
                return self._apply(step, *args, watch)
            return False

        if isinstance(self._graph, Adjacency):
            by(reduced, DELETIONS)
        self._apply(_by_classes, classes, watch)
        before = self._rest[0].m
        while by(by_halves) and by(reduced, DELETIONS):
            pass
        self._unfolded = len(self._steps), *self._rest
        while by(reduced, EXACT) or by(by_halves):
            pass
        if self._rest[0].m != before:
            self._apply(_by_classes, classes, watch)
        self._apply(_by_easy_tables, watch)

    def solve(self, watch: Watch) -> Array:
        """Flags for a heaviest set."""
        graph, weights = self._rest
        n = graph.n if isinstance(graph, Adjacency) else 0
        if n and (n <= _TINY or 2 * graph.m >= _DENSE * n * n):
            whole = Component(graph, weights, self._terms)
            whole.by_search(_FIRST_WORK + _EDGE_WORK * graph.m, watch)
            if whole.is_solved:
                return np.bincount(whole.best, minlength=n) > 0
        watch.bar.stage("Reducing")
        self.shrink(watch)
        graph, weights = self._rest
        if graph.n:
            parts = components(graph)
            for nodes in parts.members(np.argsort(parts.sizes, kind="stable")):
                part = Component(graph.induced(nodes), weights[nodes], self._terms)
                self._parts.append((nodes, part))
                part.solve_if_easy(watch.silent())
        if not all(part.is_solved for _, part in self._parts):
            self._solve_hard(watch)
        return self.lifted()

    def _solve_hard(self, watch: Watch) -> None:
        """Each component is solved as it is, or as it was before the folds."""
        depth, graph, _ = self._unfolded
        before = components(graph)
        origins = self.unsolved(depth)
        groups = defaultdict(list)
        for nodes, part in self._parts:
            if not part.is_solved:
                groups[before.label[origins[nodes[0]]]].append(part)
        plain: _Parts = []
        lead = 1.0
        for nodes, folded in zip(before.members(np.array([*groups])), groups.values(), strict=True):
            with closing(folded[0]):  # whose HiGHS may be paused between its turns
                whole = self._better_unfolded(nodes, folded, watch)
                if whole is not None:
                    plain.append((nodes, whole))
                    continue
                for part in folded:
                    lead = part.solve(lead, watch)
        if plain:
            self._unfold(plain)
        for _, part in plain:
            lead = part.solve(lead, watch)

    def _better_unfolded(
        self, nodes: Array, folded: list[Component], watch: Watch
    ) -> Component | None:
        """Return the component on these `nodes` before the folds, if it is the easier to solve.

        Folds can make the tables of a thin graph a thousand times larger. `folded` are the hard
        components that they made of it. Those first take turns for about the work of the
        comparison, which may solve them.
        """
        _, graph, weights = self._unfolded
        edges = int(graph.degrees[nodes].sum()) // 2
        if [(part.graph.n, part.graph.m) for part in folded] == [(len(nodes), edges)]:
            return None  # nothing was folded
        price = _COMPARISON_EDGE_WORK * edges
        left = price
        for part in folded:
            with closing(part) if len(folded) > 1 else nullcontext():  # one HiGHS at a time
                part.take_first_turns(left, watch)
            if not part.is_solved:
                left -= part.spent
        rival = sum(part.rough_work for part in folded if not part.is_solved)
        if rival <= price:
            return None
        whole = Component(graph.induced(nodes), weights[nodes], self._terms)
        whole.solve_if_easy(watch.silent())
        if whole.is_solved or whole.rough_work < min(rival, _OUT_OF_REACH):
            return whole
        return None

    def _unfold(self, parts: _Parts) -> None:
        """Go back to before the folds, where all but these components are now solved."""
        depth, graph, weights = self._unfolded
        chosen = self.lifted(depth=depth)
        known = np.ones(graph.n, bool)
        known[np.concatenate([nodes for nodes, _ in parts])] = False
        self._steps = self._steps[:depth]
        self._rest = (graph, weights)
        self._apply(settled, known, chosen & known)
        self._parts = [(np.searchsorted(self._steps[-1].kept, nodes), p) for nodes, p in parts]

    def _found(self) -> Array:
        chosen = np.zeros(self._rest[0].n, bool)
        for nodes, part in self._parts:
            chosen[nodes[part.best]] = True
        return chosen

    def lifted(self, chosen: Array | None = None, depth: int = 0) -> Array:
        """The set that flags on the rest lead back to, in the graph that `depth` steps left.

        By default they are the best so far.
        """
        chosen = self._found() if chosen is None else chosen
        for step in reversed(self._steps[depth:]):
            chosen = step.lift(chosen)
        return chosen

    def unsolved(self, depth: int = 0) -> Array:
        """For each node of the rest, one of its component in the graph that `depth` steps left."""
        nodes = np.arange(self._rest[0].n)
        for step in reversed(self._steps[depth:]):
            nodes = step.origins[nodes]
        return nodes

    def so_far(self, watch: Watch) -> tuple[Array, int]:
        """Flags for a good set, and a bound on the weight of any, in linear time."""
        graph, weights = self._rest
        chosen = _filled(graph, weights, self._found())
        others = np.ones(graph.n, bool)
        gap = 0
        for nodes, part in self._parts:
            upper = part.upper
            if upper > part.weight:
                upper = min(upper, _bound(part.graph, part.weights, watch))
            others[nodes] = False
            gap = gap + upper
        if len(nodes := np.flatnonzero(others)):
            gap += _bound(graph.induced(nodes), weights[nodes], watch)
        gap -= int(weights[chosen].sum())
        chosen = self.lifted(chosen)
        return _filled(self._graph, self._weights, chosen), int(self._weights[chosen].sum()) + gap


def _filled(graph: Structure, weights: Array, chosen: Array) -> Array:
    """A maximal set, which takes the `chosen` first."""
    weights = coarse(weights)[0]
    order = np.argsort(-(weights * 8 // (graph.degrees + 1).astype(weights.dtype)), kind="stable")
    return pressures(graph, order[np.argsort(~chosen[order], kind="stable")]) < 0


def _bound(graph: Structure, weights: Array, watch: Watch) -> int:
    weights, shift = coarse(weights)
    if not isinstance(graph, Lines):
        return independence_bound(graph, watch, weights) << shift
    cover = graph.cover  # a matching has at most one edge at each node, and each has two ends
    return int(np.maximum.reduceat(weights[cover.members], cover.starts[:-1]).sum()) // 2 << shift
