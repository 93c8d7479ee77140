"""Reading a number for each node, such as `weight`, in each of the forms that people hold it in."""

import copy
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, ValuesView
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from networkx.classes import reportviews

from ..graph import Graph, LineGraph
from ..results import turned
from ..runtime.calls import in_caller
from ..runtime.notices import warn
from .arguments import is_pandas, is_symbolic, nonnegative, real

# The views of a NetworkX graph that yield a node or an edge, and then its value.
_VIEWS = reportviews.NodeDataView, reportviews.DiDegreeView, reportviews.OutEdgeDataView


class _Argument(NamedTuple):
    """What the user calls an argument, and the value of a node that it leaves out."""

    name: str  # as messages spell it
    default: Any  # None if every node must have a value


_WEIGHT = _Argument("weight", 1)
_MARGINALS = _Argument("marginals", None)


def _by_attribute(graph: Graph, name: Hashable, argument: _Argument) -> list[Any] | None:
    """Return each node's value of the attribute `name`, or None if that is no attribute here."""
    found = {node: data[name] for node, data in graph._attributes.items() if name in data}
    if not found and name not in graph._defaults:
        return None
    default = graph._defaults.get(name, argument.default)
    return [found.get(node, default) for node in graph.nodes]


def _no_attribute(graph: Graph, name: Any, argument: _Argument) -> ValueError:
    """Return the error for a `name` that is an attribute of no node, or of no edge of a root."""
    if isinstance(graph, LineGraph):
        return ValueError(
            f"{argument.name}={name!r} is not an attribute of any edge. If the graph came from "
            "nx_bpw.from_networkx, which keeps none, pass the original."
        )
    return ValueError(
        f"{argument.name}={name!r} is not an attribute of any node. To weight a matching by an "
        "attribute of the edges, use nx_bpw.line_graph, which keeps them."
    )


def _why_no_key_fits(graph: Graph, key: Any, name: str) -> str:
    """Return words that say that no key is a node, and guess why from one of them, `key`."""
    node = graph.nodes[0]
    words = f"No key of {name} is a node: its keys are like {key!r}, and the nodes like {node!r}."
    if isinstance(key, tuple) and key and all(end in graph for end in key[:2]):
        verb = "weight" if name in (_WEIGHT.name, _MARGINALS.name) else "choose"
        return f"{words} To {verb} edges, pass nx_bpw.line_graph(G)."
    if isinstance(key, str) != isinstance(node, str):
        return f"{words} A file reader may have left one kind as strings."
    return f"{words} Were the nodes relabelled?"


def no_key_fits(graph: Graph, key: Any, name: str) -> ValueError:
    """Return the error for an argument none of whose keys is a node. `key` is one of them."""
    advice = "If its values are in node order, pass them as a list or an array."
    return ValueError(f"{_why_no_key_fits(graph, key, name)} {advice}")


def _by_key(
    graph: Graph, items: Iterable[tuple[Any, Any]], name: str, strict: bool
) -> dict[int, Any]:
    """Return the values of the pairs (key, value) by node index, without keys that are not nodes.

    If no key is a node, that is an error where `strict`, and else a warning.
    """
    found: dict[int, Any] = {}
    strays = []
    for key, value in items:
        i = graph._find(key)
        if i < 0:
            strays.append(key)
            continue
        first = found.setdefault(i, value)
        if first is not value and first != value:
            raise ValueError(
                f"{name} names node {graph.nodes[i]!r} twice, with {first!r} and {value!r}."
            )
    if strays:
        _check_strays(graph, strays, found, name, strict)
    return found


def _check_strays(
    graph: Graph, strays: list[Any], found: dict[int, Any], name: str, strict: bool
) -> None:
    """Object to the keys that are not nodes, if they look like a mistake.

    Warn if any is an edge the wrong way round, whose node has no value in `found`. Otherwise, if no
    key at all was a node, raise where `strict`, and else warn.
    """
    backward = []
    for key in strays:
        i = graph._find(turned(key))
        if i >= 0 and i not in found:
            backward.append(key)
    if backward:
        keys = "keys" if len(backward) > 1 else "key"
        warn(
            f"{name} has {len(backward)} {keys} the wrong way round, and "
            f"so ignored: it has the key {backward[0]!r}, but the node is {turned(backward[0])!r}. "
            "nx_bpw.line_graph takes edges either way round."
        )
    elif graph.nodes and not found:
        if strict:
            raise no_key_fits(graph, strays[0], name)
        warn(f"{_why_no_key_fits(graph, strays[0], name)} It is ignored.")


def _by_mapping(graph: Graph, weight: Mapping[Any, Any], argument: _Argument) -> list[Any]:
    """Return each node's value in a mapping, which may have its own default, as a Counter has."""
    found = _by_key(graph, weight.items(), argument.name, strict=False)
    if hasattr(weight, "__missing__"):
        weight = copy.copy(weight)  # asking for a default may store it
        for i, node in enumerate(graph.nodes):
            if i not in found:
                with suppress(KeyError):
                    found[i] = weight[node]
    return [found.get(i, argument.default) for i in range(len(graph))]


def _by_view(graph: Graph, view: Any, argument: _Argument) -> list[Any]:
    """Return each node's value in a view of a NetworkX graph, such as ``G.nodes(data="w")``.

    A view gives None where the attribute is missing, and such a node gets the default.
    """
    name = getattr(view, "_data", None)  # of the attribute
    if isinstance(view, reportviews.OutEdgeDataView):
        items = [(item[:-1], item[-1]) for item in view if item[-1] is not None]
    else:
        items = [(item[0], item[-1]) for item in view if item[-1] is not None]
    if graph.nodes and not items and name not in graph._defaults:
        raise _no_attribute(graph, name, argument)
    found = _by_key(graph, items, argument.name, strict=True)
    default = graph._defaults.get(name, argument.default)
    return [found.get(i, default) for i in range(len(graph))]


def _raw_values(graph: Graph, weight: Any, argument: _Argument) -> Sequence[Any]:
    """Return a value for each node, not yet checked, from an argument in any of its forms."""
    name = argument.name
    if type(weight) is dict:  # Any other mapping may run the user's own code.
        return _by_mapping(graph, weight, argument)
    if isinstance(weight, Mapping):
        return in_caller(_by_mapping, graph, weight, argument)
    if isinstance(weight, _VIEWS):
        return _by_view(graph, weight, argument)
    if is_pandas(weight, "Series"):
        found = _by_key(graph, weight.items(), name, strict=True)
        return [found.get(i, argument.default) for i in range(len(graph))]
    with suppress(TypeError):  # it may not be hashable
        named = _by_attribute(graph, weight, argument)
        if named is not None:
            return named
    if callable(weight):
        return in_caller(list, map(weight, graph.nodes))
    if hasattr(weight, "__array__") and not np.isscalar(weight):
        if np.ndim(weight) != 1:
            raise ValueError(f"{name} must have one dimension, not the shape {np.shape(weight)}.")
        weight = weight.tolist() if hasattr(weight, "tolist") else np.asarray(weight).tolist()
    if isinstance(weight, Sequence) and not isinstance(weight, str | bytes):
        if len(weight) != len(graph) and graph.nodes:
            raise ValueError(f"{name} has {len(weight)} values, for {len(graph)} nodes.")
        return weight
    _refuse(graph, weight, argument)
    return []


def _refuse(graph: Graph, weight: Any, argument: _Argument) -> None:
    """Raise the error for an argument that has none of the forms that `_raw_values` reads.

    A graph without nodes has no attributes, so there anything passes that could be one's name.
    """
    name = argument.name
    if isinstance(weight, ValuesView) and graph.nodes:
        raise TypeError(
            f"{name} is a mapping's values without its keys, and they may not be in node order. "
            f"Pass the mapping itself, or list({name}) if they are."
        )
    is_collection = isinstance(weight, Iterable) and not isinstance(weight, str | bytes)
    if (
        not isinstance(weight, Hashable)
        or hasattr(weight, "__next__")
        or (is_collection and graph.nodes)
    ):
        raise TypeError(
            f"{name} must be an attribute's name, a mapping, a Series, a list or array in node "
            f"order, or a function of the node, not {type(weight).__name__}."
        )
    if graph.nodes:
        raise _no_attribute(graph, weight, argument)


def _parsed(text: str, name: str) -> Any:
    """Return the number that a string spells.

    Whole numbers and ratios are exact, and decimals are floats, as they are in Python.
    """
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        rounded = float(text)
        if rounded != 0:
            return rounded
        exact = Fraction(Decimal(text))  # A number that is too small for a float must not become 0.
        return exact if exact != 0 else 0.0
    with suppress(ValueError, ZeroDivisionError):
        return Fraction(text.replace(" /", "/").replace("/ ", "/"))
    if "," in text and any(map(str.isdigit, text)):
        raise ValueError(
            f"{name} is {text!r}, which is ambiguous: the comma may be a decimal mark, or may "
            "separate thousands or several values. Write it with a decimal point and no comma."
        )
    raise ValueError(f"{name} is {text!r}, which is not a number.")


def _checked(value: Any, name: str, check: Callable[[Any, str], Any]) -> Any:
    """Return what `check` makes of one node's value, which may be written as a string."""
    return check(_parsed(value, name) if isinstance(value, str) else value, name)


def algebraic(value: Any, name: str) -> Any:
    """Return a SymPy expression as it is, and any other value as `real` does."""
    return value if is_symbolic(value, name) else real(value, name)


def read_weights(graph: Graph, weight: Any, check: Callable[[Any, str], Any]) -> list[Any]:
    """Return the weight of every node, as ``check(value, name)`` returns it."""

    def checked(node: Hashable, value: Any) -> Any:
        """Return one node's weight, checked under a name that says which node it is."""
        return _checked(value, f"The weight of node {node!r}", check)

    # For speed, a plain number that every check would accept is not passed to one.
    return [
        w if type(w) in (int, float) and 0 <= w <= sys.float_info.max else checked(node, w)
        for node, w in zip(graph.nodes, _raw_values(graph, weight, _WEIGHT))
    ]


def read_marginals(graph: Graph, marginals: Any) -> list[float]:
    """Return the target of every node, from 0 to 1. Unlike a weight, a target has no default."""
    targets = []
    for node, value in zip(graph.nodes, _raw_values(graph, marginals, _MARGINALS)):
        if value is None:
            raise ValueError(f"marginals has no target for node {node!r}. To leave it out, give 0.")
        name = f"The target of node {node!r}"
        target = _checked(value, name, nonnegative)
        if target > 1:
            raise ValueError(f"{name} cannot be met: it is {value!r}, and a chance is at most 1.")
        targets.append(float(target))
    return targets


def read_whole_attribute(graph: Graph, name: Hashable) -> list[int]:
    """Return each node's value of an attribute, by the rules of ``nx.max_weight_clique``.

    Those are stricter than ours: every node must have the attribute, and it must be an int.
    """
    weights = []
    for node in graph.nodes:
        data = graph._attributes.get(node, {})
        if name not in data:
            raise KeyError(f"Node {node!r} has no attribute {name!r}. For ones, pass weight=None.")
        if not isinstance(data[name], int):
            raise ValueError(
                f"The attribute {name!r} of node {node!r} is {data[name]!r}, not an int."
            )
        weights.append(int(data[name]))
    return weights
