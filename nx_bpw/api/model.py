"""A graph with its weights, as the layers below want it."""

import sys
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from ..chains.diagnostics import Disagreement
from ..circuits.tables import TABLE_BUDGET
from ..errors import ConvergenceError, LimitExceeded
from ..graph import Graph, as_graph
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..sampling.sizes import SizeProblem
from .arguments import Number, nonnegative


def _warn_of_reversed_keys(graph: Graph, weight: Mapping[Any, Any]) -> None:
    """A line graph's node (u, v) would silently weigh 1 if the mapping called it (v, u)."""
    for node in graph.nodes:
        if not isinstance(node, tuple) or len(node) != 2 or node in weight:
            continue
        if node[::-1] in weight and node[::-1] not in graph:
            warnings.warn(
                f"weight has the key {node[::-1]!r}, but the node is {node!r}, so it weighs 1.",
                stacklevel=2,
            )
            return


def read_weights(graph: Graph, weight: Any) -> list[Number]:
    """The weight of every node, checked."""
    if isinstance(weight, Mapping):
        _warn_of_reversed_keys(graph, weight)
        given = [weight.get(node, 1) for node in graph.nodes]
    elif isinstance(weight, Hashable):
        found = {node: data[weight] for node, data in graph._attributes.items() if weight in data}
        if graph.nodes and not found:
            raise ValueError(
                f"weight={weight!r} is not an attribute of any node. Edge attributes are not read: "
                "to weight the nodes of a line graph, pass a mapping."
            )
        given = [found.get(node, 1) for node in graph.nodes]
    else:
        raise TypeError(
            f"weight must be a node attribute's name or a mapping, not {type(weight).__name__}."
        )
    return [
        w
        if type(w) in (int, float) and 0 <= w <= sys.float_info.max
        else nonnegative(w, f"The weight of node {node!r}")
        for node, w in zip(graph.nodes, given)
    ]


def read_set(graph: Graph, nodes: Any, name: str) -> Array:
    """A collection of the graph's nodes, as flags."""
    try:
        members = list(nodes)
    except TypeError:
        raise TypeError(f"{name} must be a collection of nodes, not {nodes!r}.") from None
    flags = np.zeros(len(graph), bool)
    for node in members:
        if node not in graph:
            raise nx.NodeNotFound(f"{name} holds {node!r}, which is not a node of the graph.")
        flags[graph._index[node]] = True
    return flags


def check_independent(graph: Graph, flags: Array, name: str) -> None:
    """Raise unless every row of `flags` is an independent set."""
    sources, targets = graph._adjacency.sources, graph._adjacency.indices
    for row in np.atleast_2d(flags):
        clashes = np.flatnonzero(row[sources] & row[targets])
        if len(clashes):
            u, v = graph._labels([sources[clashes[0]], targets[clashes[0]]])
            raise ValueError(f"{name} is not an independent set: {u!r} and {v!r} are adjacent.")


class Model:
    """The subgraph of the nodes that can be chosen: those of positive weight.

    `kept` lists them as indices into ``graph.nodes``. `adjacency` and `weights` (None if none
    were given) cover those alone. With `empty`, as when lam is 0, no node can be chosen.
    `inexact` and `fractional` say whether any weight is a float, or a Fraction.
    """

    def __init__(self, G: Any, weight: Any, empty: bool = False) -> None:
        self.graph = as_graph(G)
        self.kept = np.arange(0 if empty else len(self.graph))
        self.weights = None
        self.inexact = self.fractional = False
        if weight is not None:
            weights = read_weights(self.graph, weight)
            types = set(map(type, weights))
            self.inexact, self.fractional = float in types, Fraction in types
            self.kept = self.kept[[bool(w) for w in weights[: len(self.kept)]]]
            self.weights = [weights[i] for i in self.kept.tolist()]
        self.adjacency = self.graph._adjacency.induced(self.kept)

    def label(self, i: int) -> Hashable:
        return self.graph.nodes[self.kept[i]]

    def fugacities(self, lam: Number) -> Array:
        """lam * w(v) for each kept node, as floats."""
        weights = [1] if self.weights is None else self.weights
        try:
            with np.errstate(over="ignore", under="ignore"):
                values = float(lam) * np.array(weights, float)
        except OverflowError:
            values = np.zeros(len(weights))
        if len(self.kept) and not 1e-305 <= values.min() <= values.max() <= 1e305:
            # A factor may be out of range although the product is not.
            for i, w in enumerate(weights):
                product = Fraction(lam) * Fraction(w)
                if not 1e-305 <= product <= 1e305:
                    raise ValueError(
                        f"lam times the weight of node {self.label(i)!r} is outside the range "
                        "1e-305 to 1e305 of the floating-point methods. partition_function and "
                        "independent_set_counts take ints and Fractions of any size."
                    )
                values[i] = product
        return np.full(len(self.kept), values[0]) if self.weights is None else values

    def chain_rates(self, lam: Number) -> tuple[float, Array]:
        """lam and the weights as floats. The random-site chain needs them apart."""
        if lam:
            self.fugacities(lam)
        if lam > 1e305:
            raise ValueError("lam must be at most 1e305 for the random-site chain.")
        return float(lam), self.fugacities(1)

    def whole_weights(self, purpose: str) -> list[int]:
        """The weights of the kept nodes, which `purpose` needs to be whole numbers."""
        for i, w in enumerate(self.weights or []):
            if w != int(w):
                raise ValueError(
                    f"{purpose} needs whole-number weights, but node {self.label(i)!r} has weight "
                    f"{w}. Multiply all weights by a common denominator, and divide lam by it."
                )
        return [1] * len(self.kept) if self.weights is None else list(map(int, self.weights))

    def size_problem(self, size: int | str, budget: float, watch: Watch) -> SizeProblem:
        """Whatever the `budget`, small tables are made, since they can rule a size out."""
        number = None if isinstance(size, str) else size
        budget = max(budget, TABLE_BUDGET / 100)
        problem = SizeProblem(self.adjacency, self.fugacities(1), number, budget, watch)
        if number is None and not problem.proved:
            raise LimitExceeded(
                'size="max" needs the independence number, and neither tables nor a matching '
                f"prove it here. It is at most {problem.upper}. Give size as a number."
            )
        if problem.size > problem.upper:
            raise ValueError(
                f"size={size} cannot be reached: no independent set"
                f"{'' if self.weights is None else ' of positive weight'} has more than "
                f"{problem.upper} nodes."
            )
        return problem

    @contextmanager
    def naming_nodes(self) -> Iterator[None]:
        """Turn a disagreement found on arrays into an error with the caller's label."""
        try:
            yield
        except Disagreement as found:
            message = found.explain(self.label(found.node))
            raise ConvergenceError(message, found.diagnostics) from None
