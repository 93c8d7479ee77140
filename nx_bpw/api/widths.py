"""The public functions for pathwidth, bipartite pathwidth and path decompositions."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import LimitExceeded
from ..graph import Graph, as_graph
from ..inputs.arguments import nonnegative
from ..inputs.sets import members
from ..results import WidthBounds
from ..runtime.calls import in_caller, interruptible
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.lines import Lines
from ..widths import tiny
from ..widths.bags import Bags, bags_of
from ..widths.bipartite import BipartitePathwidth, LineWidth
from ..widths.decomposition import covers_edges
from ..widths.pathwidth import Pathwidth

_Kind = type[Pathwidth] | type[BipartitePathwidth]
_STILL_OPEN = 1 << 62  # in place of the last bag of a node that has not left


def _tightened(kind: _Kind, graph: Graph, watch: Watch, seconds: float) -> tuple[Any, Any]:
    """Return bounds of this `kind` after the first pass and up to `seconds` of search.

    The second result is the `LimitExceeded` that ended the search, or None if the bounds met.
    """
    if kind is BipartitePathwidth and isinstance(graph._structure, Lines):
        return LineWidth(graph._structure), None
    watch.seconds = math.inf  # the first pass always ends, so that there are bounds to give
    quiet = watch.silent()  # the bar shows the gap between the bounds, and nothing else
    bounds = kind(graph._adjacency, quiet)
    quiet.seconds = seconds
    quiet.renew()
    gap = bounds.upper - bounds.lower
    try:
        while True:
            watch.bar.stage(f"Width from {bounds.lower} to {bounds.upper}", gap)
            watch.bar.advance(gap - (bounds.upper - bounds.lower))
            if bounds.lower >= bounds.upper:
                break
            quiet.check()
            bounds.round()
    except LimitExceeded as error:
        watch.bar.stage(f"Width from {bounds.lower} to {bounds.upper}", gap)
        return bounds, error
    return bounds, None


def _solved(kind: _Kind, graph: Graph, name: str, progress: bool = False) -> Any:
    """Return bounds that have met, or raise `LimitExceeded` with those that were proved.

    `name` is the width's name in words, for the message.
    """
    with Watch(f"call nx_bpw.{name.replace(' ', '_')}_bounds", progress=progress) as watch:
        bounds, error = _tightened(kind, graph, watch, watch.seconds)
    if bounds.lower < bounds.upper:
        message = f"The {name} is from {bounds.lower} to {bounds.upper}. {error}"
        raise LimitExceeded(message, bounds.lower, bounds.upper)
    return bounds


def _bounded(kind: _Kind, graph: Graph, time_limit: Any, progress: bool) -> Any:
    """Return the bounds that are proved within the user's `time_limit`, which may be None."""
    seconds = math.inf
    if time_limit is not None and time_limit != math.inf:
        seconds = float(nonnegative(time_limit, "time_limit"))
    with Watch(progress=progress) as watch:
        return _tightened(kind, graph, watch, seconds)[0]


@interruptible
def pathwidth(G: Any, *, progress: bool = False) -> tuple[int, Bags]:
    """Return the exact pathwidth, and a path decomposition of that width.

    With `progress`, a bar shows the bounds as they close.

    Returns
    -------
    width : int
    bags : list of sets
        They are good in the paper's sense: none lies within the one before or after it. If they
        would hold millions of entries, they come as a sequence that makes each on demand.

    Raises
    ------
    LimitExceeded
        If the search passes a limit in ``nx.config.backends.bpw``. The error's `lower` and
        `upper` hold what was proved.

    See Also
    --------
    pathwidth_bounds : Bounds, at any size.
    is_path_decomposition : A check of the bags.

    Examples
    --------
    >>> width, bags = nx_bpw.pathwidth(nx.petersen_graph())
    >>> width, nx_bpw.is_path_decomposition(nx.petersen_graph(), bags)
    (5, True)
    """
    graph = as_graph(G)
    bounds = _solved(Pathwidth, graph, "pathwidth", progress)
    return bounds.upper, bags_of(graph._adjacency, graph.nodes, bounds.order())


def exact_bipartite_pathwidth(G: Any) -> int:
    """Return the bipartite pathwidth of `G`, for ``nx.bipartite_pathwidth``."""
    graph = as_graph(G)
    if len(graph) <= tiny.MOST_NODES:
        return tiny.tiny_bipartite_pathwidth(graph._adjacency)
    return _solved(BipartitePathwidth, graph, "bipartite pathwidth").lower


@interruptible
def is_path_decomposition(G: Any, bags: Iterable[Iterable[Hashable]]) -> bool:
    """Return whether `bags`, in this order, are a path decomposition of `G`.

    They must hold every node, and nothing else. Some bag must hold both ends of each edge, and the
    bags that hold any one node must be consecutive.

    Examples
    --------
    >>> nx_bpw.is_path_decomposition(nx.path_graph(4), [{0, 1}, {1, 2}, {2, 3}])
    True
    >>> nx_bpw.is_path_decomposition(nx.path_graph(4), [{0, 1}, {2, 3}, {1, 2}])
    False
    """
    graph = as_graph(G)
    # An iterator may run the user's own code, which belongs on the user's thread.
    spans = in_caller(_spans, graph, bags) if isinstance(bags, Iterator) else _spans(graph, bags)
    return spans is not None and covers_edges(graph._adjacency, *spans)


def _spans(graph: Graph, bags: Iterable[Iterable[Hashable]]) -> tuple[Array, Array] | None:
    """Return each node's first and last bag, or None unless each is in one unbroken run of them."""
    first, last = np.full((2, len(graph)), -1)
    previous: set[Hashable] = set()
    try:
        for i, given in enumerate(bags):
            bag = set(members(graph, given, "Each of the bags"))
            for node in bag - previous:
                if node not in graph or first[graph._index[node]] >= 0:
                    return None
                first[graph._index[node]] = i
                last[graph._index[node]] = _STILL_OPEN
            for node in previous - bag:
                last[graph._index[node]] = i - 1
            previous = bag
    except TypeError as error:
        raise TypeError(f"bags must be a sequence of collections of nodes: {error}.") from None
    return (first, last) if (first >= 0).all() else None


@interruptible
def pathwidth_bounds(
    G: Any, *, time_limit: float | None = 1.0, progress: bool = False
) -> WidthBounds:
    """Return proved bounds on the pathwidth of a graph of any size.

    Parameters
    ----------
    G : graph
    time_limit : float or None
        Seconds of search, after one near-linear pass. More time can tighten the bounds. It takes
        the place of the time limit in ``nx.config.backends.bpw``.
    progress : bool
        Show the bounds as they close.

    Returns
    -------
    WidthBounds
        Its witness is a decomposition of width `upper`, as `pathwidth` returns.

    Examples
    --------
    >>> nx_bpw.pathwidth_bounds(nx.cycle_graph(1000))
    WidthBounds(lower=2, upper=2, reason='the witness is a path decomposition of that width')
    """
    graph = as_graph(G)
    bounds = _bounded(Pathwidth, graph, time_limit, progress)
    witness = bags_of(graph._adjacency, graph.nodes, bounds.order())
    reason = "the witness is a path decomposition of that width"
    return WidthBounds(bounds.lower, bounds.upper, witness, reason)


@interruptible
def bipartite_pathwidth_bounds(
    G: Any, *, time_limit: float | None = 1.0, progress: bool = False
) -> WidthBounds:
    """Return proved bounds on the bipartite pathwidth of a graph of any size.

    Parameters
    ----------
    G : graph
    time_limit, progress
        As for `pathwidth_bounds`.

    Returns
    -------
    WidthBounds
        Its witness is the node set of an induced bipartite subgraph of pathwidth at least `lower`.
        Its reason speaks of the component that may be widest.

    Examples
    --------
    >>> bounds = nx_bpw.bipartite_pathwidth_bounds(nx.line_graph(nx.grid_2d_graph(50, 50)))
    >>> bounds.lower, bounds.upper, len(bounds.witness) % 2
    (2, 2, 0)
    >>> bounds.reason
    'it is claw-free, so its induced bipartite subgraphs are paths and even cycles'
    """
    graph = as_graph(G)
    bounds = _bounded(BipartitePathwidth, graph, time_limit, progress)
    witness = set(graph._labels(bounds.witness))
    return WidthBounds(bounds.lower, bounds.upper, witness, bounds.reason)
