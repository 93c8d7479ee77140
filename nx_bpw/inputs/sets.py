"""Reading a set of nodes, given by its members or as a flag for each node."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Set
from itertools import compress
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from ..graph import Graph, LineGraph
from ..runtime.calls import in_caller
from ..runtime.jit import Array
from ..runtime.notices import warn
from ..structure.lines import Lines
from .arguments import is_pandas
from .weights import no_key_fits


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_flag(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def _are_flags(graph: Graph, values: list[Any], is_array: bool, name: str) -> bool:
    """A row of 0 and 1 is a list of nodes only if it repeats none, so on two nodes at most."""
    if not values or not all(map(_is_flag, values)):
        return False
    are_nodes = len(set(values)) == len(values) and all(x in graph for x in values)
    if all(map(_is_bool, values)):
        if are_nodes and all(_is_bool(graph.nodes[graph._find(x)]) for x in values):
            return False
        if len(values) != len(graph):
            raise ValueError(f"{name} has {len(values)} flags, for {len(graph)} nodes.")
        return True
    if is_array and are_nodes and len(values) == len(graph):
        warn(f"{name} is read as the nodes {values}. If these are flags, give them as bools.")
    elif is_array and len(graph) != len(values) > 2:
        warn(f"{name} looks like flags, but has {len(values)} for {len(graph)} nodes.")
    return len(values) == len(graph) and not are_nodes


def flagged_nodes(graph: Graph, index: Any, name: str) -> Array:
    """The node for each label of a pandas index that has as many labels as the graph has nodes.

    The index 0, 1, 2, ... is what pandas gives to a plain row. Unless those are the nodes, it
    stands for the positions.
    """
    labels = list(index)
    nodes = np.array([graph._find(label) for label in labels], np.int64)
    if (nodes < 0).any():
        if labels == list(range(len(labels))):
            return np.arange(len(labels))
        stray = labels[nodes.argmin()]
        if nodes.max() < 0:
            raise no_key_fits(graph, stray, name)
        raise ValueError(f"{name} has the key {stray!r}, which is not a node of the graph.")
    if (times := np.bincount(nodes, minlength=1)).max() > 1:
        raise ValueError(f"{name} names node {graph.nodes[times.argmax()]!r} twice.")
    return nodes


def _chosen_keys(given: Mapping[Any, Any], name: str) -> list[Any]:
    """Values that are not flags are data about the members, as in ``dict.fromkeys(nodes)``."""
    if all(map(_is_flag, given.values())):
        return [node for node, x in given.items() if x]
    for node, x in given.items():
        if _is_flag(x) and not x:
            warn(
                f"{name} is read as all its keys, although {node!r} has the value {x!r}. To choose "
                "among them, make every value a bool, or 0 or 1."
            )
            break
    return list(given)


def members(graph: Graph, given: Any, name: str) -> Collection[Hashable]:
    """The members as the graph names them. Any that are not nodes are kept as they are."""
    if isinstance(given, Set) and not isinstance(graph, LineGraph):
        return given
    try:
        items = in_caller(list, given) if isinstance(given, Iterator) else list(given)
    except TypeError:
        raise TypeError(f"{name} must be a collection of nodes, not {given!r}.") from None
    if isinstance(given, Mapping):
        items = _chosen_keys(given, name)
    elif not isinstance(given, Set) and _are_flags(graph, items, hasattr(given, "__array__"), name):
        nodes: Iterable[Hashable] = graph.nodes
        if is_pandas(given, "Series"):
            nodes = graph._labels(flagged_nodes(graph, given.index, name))
        items = list(compress(nodes, items))
    return [graph.nodes[i] if (i := graph._find(node)) >= 0 else node for node in items]


def read_set(graph: Graph, given: Any, name: str) -> Array:
    """As flags."""
    flags = np.zeros(len(graph), bool)
    for node in members(graph, given, name):
        if (i := graph._find(node)) < 0:
            raise nx.NodeNotFound(f"{name} holds {node!r}, which is not a node of the graph.")
        flags[i] = True
    return flags


def _fixed_nodes(graph: Graph, given: Any) -> Iterable[tuple[Any, Any]]:
    if is_pandas(given, "Series") and len(given) == len(graph):
        return zip(graph._labels(flagged_nodes(graph, given.index, "given")), given)
    if is_pandas(given, "Series") or (isinstance(given, Mapping) and not isinstance(given, Set)):
        return given.items()
    if isinstance(given, str | bytes) or is_pandas(given, "DataFrame"):
        raise TypeError(f"given must be a mapping or a collection of nodes, not {given!r}.")
    return ((node, True) for node in members(graph, given, "given"))


def read_given(graph: Graph, given: Any) -> tuple[Array, Array]:
    """Flags for the nodes that are given as in, and for those that are given as out."""
    fixed = np.zeros((2, len(graph)), bool)
    for node, value in _fixed_nodes(graph, given):
        if (i := graph._find(node)) < 0:
            hint = f" To give the one node {given!r}, put it in a list." if given in graph else ""
            raise nx.NodeNotFound(f"given holds {node!r}, which is not a node of the graph.{hint}")
        if not _is_flag(value):
            raise ValueError(
                f"given has the value {value!r} for node {node!r}, not True for in or False for "
                "out. For nodes that are all in, pass a list or a set of them."
            )
        if fixed[int(value), i]:
            raise ValueError(f"given names node {graph.nodes[i]!r} twice, as in and as out.")
        fixed[1 - int(value), i] = True
    return fixed[0], fixed[1]


def why_not_independent(graph: Graph, flags: Array) -> str:
    """Two of the nodes that are adjacent, in words. Empty if there are none."""
    inside = graph._structure.induced(nodes := np.flatnonzero(flags))
    if not inside.m:
        return ""
    v = int((inside.degrees > 0).argmax())
    near = inside.neighbours(v) if isinstance(inside, Lines) else inside.indices
    first, second = graph._labels(nodes[[v, near[0]]])
    return f"{first!r} and {second!r} are adjacent"


def check_independent(graph: Graph, flags: Array, name: str) -> None:
    """Raise unless every row of `flags` is an independent set."""
    for row in np.atleast_2d(flags):
        if why := why_not_independent(graph, row):
            raise ValueError(f"{name} is not an independent set: {why}.")
