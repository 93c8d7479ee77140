"""A graph with its weights and conditions, in the form that the planner and the solvers take."""

import copy
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from ..circuits.branching import MOST_TINY, tiny_counts
from ..counting import scaled
from ..counting.exact import Weights, exact_weights
from ..counting.scaled import LEAST_FUGACITY, MOST_FUGACITY
from ..graph import as_graph
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.lines import Lines, Structure, beside, explicit
from .arguments import Number, flag, nonnegative
from .sets import read_given, why_not_independent
from .weights import algebraic, read_weights

_NO_NODES = np.arange(0)


class Model:
    """The subgraph of the nodes that are still open: not of weight 0, and not fixed by `given`.

    `kept` lists them as indices into ``graph.nodes``. `structure` and `weights` (None if none
    were given) cover those alone. Every set also has the `held` nodes, of `held_weights`. If no set
    can, `conflict` says why.

    `inexact` and `fractional` say whether any weight is a float, or a Fraction. Only with `exact`
    may one be negative, and so `signed`, or an expression, and so `symbolic`.

    If the sets are `maximal`, the `waiting` nodes may not be chosen, and need a neighbour that is.
    """

    def __init__(
        self, G: Any, weight: Any, given: Any = None, maximal: Any = False, exact: bool = False
    ) -> None:
        graph = as_graph(G)
        self.graph = graph
        self.maximal = flag(maximal, "maximal")
        self.is_conditioned = given is not None
        self.kept = np.arange(len(graph))
        self.held = _NO_NODES
        self.waiting = _NO_NODES
        self.conflict = ""
        self.weights: list[Any] | None = None
        self.held_weights: list[Any] | None = None
        self.inexact = False
        self.fractional = False
        self.signed = False
        self.symbolic = False
        if given is not None:
            self._apply_given(given)
        if weight is not None:
            self._apply_weights(weight, exact)
        self.structure = graph._structure.induced(self.kept)
        if self.maximal and len(self.kept) < len(graph):
            self._find_waiting()

    def _apply_given(self, given: Any) -> None:
        """Hold the nodes that are given as in. Keep neither a given node nor one beside those."""
        graph = self.graph
        inside, outside = read_given(graph, given)
        self.held = np.flatnonzero(inside)
        self.conflict = why_not_independent(graph, inside)
        blocked = beside(graph._structure, self.held)
        self.kept = np.flatnonzero(~(inside | outside | blocked))

    def _apply_weights(self, weight: Any, exact: bool) -> None:
        """Read the weights, note their types, and stop keeping the nodes of weight 0."""
        weights = read_weights(self.graph, weight, algebraic if exact else nonnegative)
        types = set(map(type, weights))
        self.inexact = float in types
        self.fractional = Fraction in types
        self.symbolic = not types <= {int, float, Fraction}
        if exact and not self.symbolic:
            self.signed = min(weights, default=0) < 0
        is_nonzero = np.array([w != 0 for w in weights], bool)
        self.kept = self.kept[is_nonzero[self.kept]]
        self.weights = [weights[i] for i in self.kept.tolist()]
        self.held_weights = [weights[i] for i in self.held.tolist()]
        if 0 in self.held_weights:
            node = self.graph.nodes[self.held[self.held_weights.index(0)]]
            self.conflict = f"node {node!r} has weight 0"

    def _find_waiting(self) -> None:
        """Set `waiting` to the nodes that are neither kept, nor held, nor beside a held node.

        If one of them has no kept neighbour either, no set is maximal, and `conflict` says so.
        """
        structure = self.graph._structure
        waits = ~beside(structure, self.held)
        waits[self.kept] = False
        waits[self.held] = False
        self.waiting = np.flatnonzero(waits)
        stranded = waits & ~beside(structure, self.kept)
        if stranded.any() and not self.conflict:
            node = self.graph.nodes[stranded.argmax()]
            self.conflict = f"neither node {node!r} nor any of its neighbours may be chosen"

    def to_dominate(self, watch: Watch) -> tuple[Adjacency, Array]:
        """Return the graph of the kept and the waiting nodes, and flags for the kept ones.

        An edge between two waiting nodes has no bearing on the sets, and is left out.
        """
        graph = explicit(self.with_waiting(), watch)
        if not len(self.waiting):
            return graph, np.ones(len(self.kept), bool)
        is_kept = np.isin(np.union1d(self.kept, self.waiting), self.kept)
        has_kept_end = is_kept[graph.sources] | is_kept[graph.indices]
        return graph.keeping(has_kept_end), is_kept

    def with_waiting(self) -> Structure:
        """Return the subgraph of the kept and the waiting nodes."""
        if not len(self.waiting):
            return self.structure
        return self.graph._structure.induced(np.union1d(self.kept, self.waiting))

    def relaxed(self) -> "Model":
        """Return a copy of the model whose sets need not be maximal."""
        model = copy.copy(self)
        model.maximal = False
        model.waiting = _NO_NODES
        return model

    def emptied(self) -> "Model":
        """Return a copy of the model with no node left to choose, as when lam is 0."""
        model = copy.copy(self)
        model.kept = self.kept[:0]
        model.weights = None if self.weights is None else []
        model.structure = self.structure.induced(model.kept)
        return model

    def reweighted(self, weights: list[Fraction]) -> "Model":
        """Return a copy of the model with these exact weights on the kept nodes."""
        model = copy.copy(self)
        model.weights = weights
        model.inexact = False
        model.symbolic = False
        return model

    def tiny_counts(self) -> list[int]:
        """Return the counts by size on the kept nodes if that takes microseconds, or else [].

        A model with weights, or of maximal sets, always gives [].
        """
        if self.weights is not None or self.maximal or len(self.kept) > MOST_TINY:
            return []
        graph = self.structure
        if isinstance(graph, Lines):
            graph = graph.written_out(Watch())
        return tiny_counts(graph)

    def label(self, i: int) -> Hashable:
        """Return the user's name for kept node `i`."""
        return self.graph.nodes[self.kept[i]]

    def fugacities(self, lam: Number) -> Array:
        """Return lam * w(v) for each kept node, as floats.

        Raise `ValueError` if any is outside the range of the floating-point methods.
        """
        if self.weights is None and LEAST_FUGACITY <= lam <= MOST_FUGACITY:
            return np.full(len(self.kept), float(lam))
        weights = [1] if self.weights is None else self.weights  # one stands for all, if equal
        try:
            with np.errstate(over="ignore", under="ignore"):
                values = float(lam) * np.array(weights, float)
        except OverflowError:
            values = np.zeros(len(weights))  # out of range, so they are worked out below
        if len(self.kept) and not LEAST_FUGACITY <= values.min() <= values.max() <= MOST_FUGACITY:
            # A factor may be out of range although the product is not, so multiply exactly.
            for i, w in enumerate(weights):
                product = Fraction(lam) * Fraction(w)
                if not LEAST_FUGACITY <= product <= MOST_FUGACITY:
                    raise ValueError(
                        f"lam times the weight of node {self.label(i)!r} is outside the range "
                        "1e-305 to 1e305 of the floating-point methods. partition_function and "
                        "independent_set_counts take ints and Fractions of any size."
                    )
                values[i] = product
        return np.full(len(self.kept), values[0]) if self.weights is None else values

    def exact_weights(self, lam: int | Fraction = 1) -> Weights:
        """Return lam * w(v) for each kept node, without rounding."""
        return exact_weights(self.weights, len(self.kept), lam)

    def scaled_fugacities(self, lam: Number) -> Array:
        """Return lam * w(v) for each kept node as scaled pairs, which have no limit of range."""
        try:
            return scaled.from_floats(self.fugacities(lam))
        except ValueError:  # some fugacity does not fit a float
            weights = self.exact_weights(Fraction(lam))
            return scaled.select(scaled.from_numbers(weights.values), weights.kinds)

    def chain_rates(self, lam: Number) -> tuple[float, Array]:
        """Return lam and the kept nodes' weights as floats, apart, for the random-site chain."""
        if lam:
            self.fugacities(lam)  # only to raise if a product is out of range
        if lam > MOST_FUGACITY:
            raise ValueError("lam must be at most 1e305 for the random-site chain.")
        return float(lam), self.fugacities(1)

    def whole_weights(self, purpose: str) -> list[int]:
        """Return the kept nodes' weights as ints.

        Raise `ValueError` if one is not whole. The message names the `purpose` that needs it to be.
        """
        if self.weights is None:
            return [1] * len(self.kept)
        for i, w in enumerate(self.weights):
            if w != int(w):
                raise ValueError(
                    f"{purpose} needs whole-number weights, but node {self.label(i)!r} has weight "
                    f"{w}. Multiply all weights by a common denominator, and divide lam by it."
                )
        return list(map(int, self.weights))
