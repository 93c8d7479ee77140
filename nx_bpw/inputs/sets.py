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
    """Return whether a value is a bool of Python or of NumPy."""
    return isinstance(value, bool | np.bool_)


def _is_flag(value: Any) -> bool:
    """Return whether a value is a bool, or a real number that equals 0 or 1."""
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def _are_flags(graph: Graph, values: list[Any], is_array: bool, name: str) -> bool:
    """Return whether `values` are a flag for each node, and not a list of nodes.

    Bools are flags, unless they are distinct nodes that are bools in the graph too. Other zeros and
    ones are flags if there is one for each node, unless they are distinct nodes, which can be so on
    two nodes at most. If they came as an array, a doubtful reading gets a warning.
    """
    if not values or not all(map(_is_flag, values)):
        return False
    are_nodes = len(set(values)) == len(values) and all(x in graph for x in values)
    has_one_for_each = len(values) == len(graph)
    if all(map(_is_bool, values)):
        if are_nodes and all(_is_bool(graph.nodes[graph._find(x)]) for x in values):
            return False
        if not has_one_for_each:
            raise ValueError(f"{name} has {len(values)} flags, for {len(graph)} nodes.")
        return True
    if is_array and are_nodes and has_one_for_each:
        warn(f"{name} is read as the nodes {values}. If these are flags, give them as bools.")
    elif is_array and not has_one_for_each and len(values) > 2:
        warn(f"{name} looks like flags, but has {len(values)} for {len(graph)} nodes.")
    return has_one_for_each and not are_nodes


def flagged_nodes(graph: Graph, index: Any, name: str) -> Array:
    """Return the index of the node that each label of a pandas index names.

    There must be as many labels as the graph has nodes. The index 0, 1, 2, ... is what pandas gives
    to a plain row. Unless those are the nodes, it stands for the positions.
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
    times = np.bincount(nodes, minlength=1)
    if times.max() > 1:
        raise ValueError(f"{name} names node {graph.nodes[times.argmax()]!r} twice.")
    return nodes


def _chosen_keys(given: Mapping[Any, Any], name: str) -> list[Any]:
    """Return the keys of a mapping that are members of the set that it stands for.

    If all its values are flags, they choose the keys. Otherwise they are data about the members, as
    in ``dict.fromkeys(nodes)``, and every key is a member.
    """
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
    """Return the members of a set that is given as a collection, a mapping or a row of flags.

    Each is named as the graph names it, so an edge may be turned round. Any that are not nodes are
    kept as they are.
    """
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
    indices = map(graph._find, items)
    return [graph.nodes[i] if i >= 0 else item for item, i in zip(items, indices)]


def read_set(graph: Graph, given: Any, name: str) -> Array:
    """Return a flag for each node, from a set in any form that `members` takes."""
    flags = np.zeros(len(graph), bool)
    for node in members(graph, given, name):
        i = graph._find(node)
        if i < 0:
            raise nx.NodeNotFound(f"{name} holds {node!r}, which is not a node of the graph.")
        flags[i] = True
    return flags


def _fixed_nodes(graph: Graph, given: Any) -> Iterable[tuple[Any, Any]]:
    """Return the pairs (node, whether it is in) that the argument `given` holds, unchecked."""
    if is_pandas(given, "Series") and len(given) == len(graph):
        return zip(graph._labels(flagged_nodes(graph, given.index, "given")), given)
    if is_pandas(given, "Series") or (isinstance(given, Mapping) and not isinstance(given, Set)):
        return given.items()
    if isinstance(given, str | bytes) or is_pandas(given, "DataFrame"):
        raise TypeError(f"given must be a mapping or a collection of nodes, not {given!r}.")
    return ((node, True) for node in members(graph, given, "given"))


def read_given(graph: Graph, given: Any) -> tuple[Array, Array]:
    """Return flags for the nodes that are given as in, and for those that are given as out."""
    inside = np.zeros(len(graph), bool)
    outside = np.zeros(len(graph), bool)
    for node, value in _fixed_nodes(graph, given):
        i = graph._find(node)
        if i < 0:
            hint = f" To give the one node {given!r}, put it in a list." if given in graph else ""
            raise nx.NodeNotFound(f"given holds {node!r}, which is not a node of the graph.{hint}")
        if not _is_flag(value):
            raise ValueError(
                f"given has the value {value!r} for node {node!r}, not True for in or False for "
                "out. For nodes that are all in, pass a list or a set of them."
            )
        same, opposite = (inside, outside) if value else (outside, inside)
        if opposite[i]:
            raise ValueError(f"given names node {graph.nodes[i]!r} twice, as in and as out.")
        same[i] = True
    return inside, outside


def why_not_independent(graph: Graph, flags: Array) -> str:
    """Return words that name two adjacent nodes among those flagged, or "" if there are none."""
    nodes = np.flatnonzero(flags)
    inside = graph._structure.induced(nodes)
    if not inside.m:
        return ""
    # No earlier node has a neighbour, so v's neighbours come first in `indices`.
    v = int((inside.degrees > 0).argmax())
    near = inside.neighbours(v) if isinstance(inside, Lines) else inside.indices
    first, second = graph._labels(nodes[[v, near[0]]])
    return f"{first!r} and {second!r} are adjacent"


def check_independent(graph: Graph, flags: Array, name: str) -> None:
    """Raise unless every row of `flags` is an independent set."""
    for row in np.atleast_2d(flags):
        why = why_not_independent(graph, row)
        if why:
            raise ValueError(f"{name} is not an independent set: {why}.")
