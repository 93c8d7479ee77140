"""One heaviest set of any graph: shrink it, solve what is left, and undo the shrinking.

Besides the rules of `reductions.py`, line graphs, bipartite graphs and components with the smallest
tables leave whole. The others go to `components.py`.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import Any, NamedTuple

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

# A small or dense graph is first searched as it is, for about the work of shrinking it.
_TINY = 48  # nodes, up to which it is small
_DENSE = 0.3  # the density from which it is dense
_FIRST_WORK = 1e6  # of that search, on any graph
_EDGE_WORK = 200  # of that search, for each edge

_COMPARISON_EDGE_WORK = 9000.0  # of predicting the tables of a component before its folds
_OUT_OF_REACH = 1e15  # predicted work that no longer search will bring within the limits
_PROGRESS = 0.999  # the share of nodes that a round must get under, for another to follow
_RANK_UNITS = 8  # in a ratio of 1 between weight and degree, by which a greedy set ranks nodes

_Classes = Callable[[Any, Watch, Array], tuple[Array, Array]]
"""For a graph and its weights, flags for the components that are solved, and for their sets."""

_Parts = list[tuple[Array, Component]]
"""Components, each after its nodes."""


class _Stage(NamedTuple):
    """What is left of the graph after some reductions."""

    depth: int  # how many reductions those are
    graph: Any  # a `Lines` only until the classes are taken
    weights: Array  # of its nodes


def _by_classes(graph: Structure, weights: Array, classes: _Classes, watch: Watch) -> Reduction:
    """Return the reduction that takes out the components that `classes` can solve."""
    known, chosen = classes(graph, watch, weights)
    return settled(graph, weights, known, chosen)


def _by_easy_tables(graph: Adjacency, weights: Array, watch: Watch) -> Reduction:
    """Return the reduction that takes out the components whose tables cost next to nothing."""
    known = np.zeros(graph.n, bool)
    chosen = np.zeros(graph.n, bool)
    for table in compile_tables(graph, 0, watch)[0]:
        known[table.nodes] = True
        chosen[heaviest_in(table, weights, watch)] = True
    return settled(graph, weights, known, chosen)


def _is_small_or_dense(graph: Structure) -> bool:
    """Return whether branch and bound may solve the graph for less work than shrinking it."""
    if not isinstance(graph, Adjacency) or not graph.n:
        return False
    n = graph.n
    return n <= _TINY or 2 * graph.m >= _DENSE * n * n


class Heaviest:
    """A search by positive whole weights. Whenever it is stopped, it has a set and a bound.

    The *rest* is the graph that the reductions so far have left.
    """

    def __init__(self, graph: Structure, weights: Array, terms: Terms = STRICT) -> None:
        self._graph = graph
        self._weights = weights
        self._terms = terms
        self._steps: list[Reduction] = []  # from the graph to the rest
        self._rest = _Stage(0, graph, weights)
        self._unfolded = self._rest  # the last stage before any fold
        self._parts: _Parts = []  # of the rest

    def _apply(self, step: Callable[..., Reduction], *args: Any) -> bool:
        """Reduce the rest by ``step(graph, weights, *args)``.

        Return whether that took off enough nodes for another round.
        """
        graph = self._rest.graph
        if graph.n:
            found = step(graph, self._rest.weights, *args)
            # A step is kept without its graph, so that each graph is freed in turn.
            self._steps.append(found._replace(rest=None, weights=None))
            self._rest = _Stage(len(self._steps), found.rest, found.weights)
        return bool(self._rest.graph.n < _PROGRESS * graph.n)

    def shrink(self, watch: Watch, classes: _Classes = by_classes) -> None:
        """Apply every reduction that takes nearly linear time.

        Folding comes late, as it hides line graphs, bipartite graphs and optima in halves.
        """

        def gains_by(step: Callable[..., Reduction], *args: Any) -> bool:
            """Apply a step that the terms may let go, and return whether it made progress."""
            with self._terms.optional(watch):
                return self._apply(step, *args, watch)
            return False

        if isinstance(self._graph, Adjacency):
            gains_by(reduced, DELETIONS)
        self._apply(_by_classes, classes, watch)
        edges_before = self._rest.graph.m
        while gains_by(by_halves) and gains_by(reduced, DELETIONS):
            pass
        self._unfolded = self._rest
        while gains_by(reduced, EXACT) or gains_by(by_halves):
            pass
        if self._rest.graph.m != edges_before:
            self._apply(_by_classes, classes, watch)
        self._apply(_by_easy_tables, watch)

    def solve(self, watch: Watch) -> Array:
        """Return flags for a heaviest set."""
        graph = self._rest.graph
        if _is_small_or_dense(graph):
            whole = Component(graph, self._rest.weights, self._terms)
            whole.by_search(_FIRST_WORK + _EDGE_WORK * graph.m, watch)
            if whole.is_solved:
                return np.bincount(whole.best, minlength=graph.n) > 0
        watch.bar.stage("Reducing")
        self.shrink(watch)
        if self._rest.graph.n:
            self._solve_easy(watch)
        if not all(part.is_solved for _, part in self._parts):
            self._solve_hard(watch)
        return self.lifted()

    def _solve_easy(self, watch: Watch) -> None:
        """Split the rest into its components, and try each briefly, from the smallest up."""
        _, graph, weights = self._rest
        parts = components(graph)
        for nodes in parts.members(np.argsort(parts.sizes, kind="stable")):
            part = Component(graph.induced(nodes), weights[nodes], self._terms)
            self._parts.append((nodes, part))
            part.solve_if_easy(watch.silent())

    def _solve_hard(self, watch: Watch) -> None:
        """Solve each component that is left, either as it is or as it was before the folds."""
        before = components(self._unfolded.graph)
        origins = self.unsolved(self._unfolded.depth)
        groups = defaultdict(list)  # the hard parts, by their component before the folds
        for nodes, part in self._parts:
            if not part.is_solved:
                groups[before.label[origins[nodes[0]]]].append(part)
        unfolded: _Parts = []
        lead = 1.0
        for nodes, folded in zip(before.members(np.array([*groups])), groups.values(), strict=True):
            with closing(folded[0]):  # whose HiGHS may be paused between its turns
                whole = self._better_unfolded(nodes, folded, watch)
                if whole is not None:
                    unfolded.append((nodes, whole))
                    continue
                for part in folded:
                    lead = part.solve(lead, watch)
        if unfolded:
            self._unfold(unfolded)
        for _, part in unfolded:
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
        """Go back to before the folds, where all components but these `parts` are now solved."""
        depth, graph, _ = self._unfolded
        chosen = self.lifted(depth=depth)
        known = np.ones(graph.n, bool)
        known[np.concatenate([nodes for nodes, _ in parts])] = False
        self._steps = self._steps[:depth]
        self._rest = self._unfolded
        self._apply(settled, known, chosen & known)
        kept = self._steps[-1].kept
        self._parts = [(np.searchsorted(kept, nodes), part) for nodes, part in parts]

    def _found(self) -> Array:
        """Return flags on the rest for the best set so far of each of its components."""
        chosen = np.zeros(self._rest.graph.n, bool)
        for nodes, part in self._parts:
            chosen[nodes[part.best]] = True
        return chosen

    def lifted(self, chosen: Array | None = None, depth: int = 0) -> Array:
        """Return the set that flags on the rest lead back to, in the graph that `depth` steps left.

        By default, `chosen` is the best set so far.
        """
        if chosen is None:
            chosen = self._found()
        for step in reversed(self._steps[depth:]):
            chosen = step.lift(chosen)
        return chosen

    def unsolved(self, depth: int = 0) -> Array:
        """Return for each node of the rest one of its component, in the graph at that `depth`."""
        nodes = np.arange(self._rest.graph.n)
        for step in reversed(self._steps[depth:]):
            nodes = step.origins[nodes]
        return nodes

    def so_far(self, watch: Watch) -> tuple[Array, int]:
        """Return flags for a good set, and a bound on the weight of any set, in linear time."""
        _, graph, weights = self._rest
        chosen = _filled(graph, weights, self._found())
        is_untried = np.ones(graph.n, bool)
        upper = 0  # for the sets of the rest
        for nodes, part in self._parts:
            is_untried[nodes] = False
            if part.upper > part.weight:
                upper += min(part.upper, _bound(part.graph, part.weights, watch))
            else:
                upper += part.upper
        untried = np.flatnonzero(is_untried)
        if len(untried):
            upper += _bound(graph.induced(untried), weights[untried], watch)
        # A lifted set falls no further short of the heaviest than it did on the rest.
        gap = upper - int(weights[chosen].sum())
        chosen = self.lifted(chosen)
        return _filled(self._graph, self._weights, chosen), int(self._weights[chosen].sum()) + gap


def _filled(graph: Structure, weights: Array, chosen: Array) -> Array:
    """Return flags for a maximal set that takes the `chosen` first, and others by weight/degree."""
    weights = coarse(weights)[0]
    ranks = weights * _RANK_UNITS // (graph.degrees + 1).astype(weights.dtype)
    order = np.argsort(-ranks, kind="stable")
    return pressures(graph, order[np.argsort(~chosen[order], kind="stable")]) < 0


def _bound(graph: Structure, weights: Array, watch: Watch) -> int:
    """Return an upper bound on the weight of an independent set, from a cover by cliques."""
    weights, shift = coarse(weights)
    if not isinstance(graph, Lines):
        return independence_bound(graph, watch, weights) << shift
    # A matching has at most one edge at each node of the root, and each edge has two ends.
    cover = graph.cover
    heaviest_edges = np.maximum.reduceat(weights[cover.members], cover.starts[:-1])
    return (int(heaviest_edges.sum()) // 2) << shift
