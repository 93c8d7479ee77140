"""The snapshot of a user's graph, and the conversion that enforces the input rules."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import compress, count
from typing import Any

import networkx as nx
import numpy as np

from . import dicts
from .chains.products import one_thread
from .results import turned
from .runtime.calls import in_caller, interruptible
from .runtime.jit import Array
from .runtime.limits import Watch
from .structure.adjacency import Adjacency, sorted_lists
from .structure.lines import Lines, Structure, explicit

_CONVERSIONS = {  # how to make a NetworkX graph of an object, by the package of its type
    "scipy": "nx.from_scipy_sparse_array(G)",
    "numpy": "nx.from_numpy_array(G)",
    "igraph": "G.to_networkx(), or nx.Graph(G.get_edgelist())",
    "pandas": "nx.from_pandas_edgelist(G) or nx.from_pandas_adjacency(G)",
    "builtins": "nx.Graph(G), if it holds edges or lists of neighbours",
}
# The advice when a line graph's own edges are too many to write out.
_NO_WRITING = "call a function that samples or estimates, which needs none of them"


class Graph:
    """An immutable snapshot of a graph with its node attributes. `from_networkx` makes one.

    Every function accepts it, and skips the conversion. Edge attributes are not kept. `line_graph`
    makes one too.

    Attributes
    ----------
    nodes : tuple
        The nodes, in the order of the original graph.
    """

    __module__ = "nx_bpw"
    __networkx_backend__ = "bpw"
    __slots__ = (
        "_attributes",
        "_defaults",
        "_index",
        "_keys",
        "_listed",
        "_nodes",
        "_structure",
        "_tables",
    )

    def __init__(
        self,
        index: dict[Hashable, int],
        adjacency: Structure,
        attributes: Mapping[Hashable, Mapping[Hashable, Any]],
        defaults: Any = None,
    ) -> None:
        self._nodes = tuple(index)
        self._index = index  # each node's position in `_nodes`
        self._structure = adjacency
        self._attributes = attributes  # by node; one that has none may be missing
        self._tables: dict[Any, Any] | None = None  # None if the snapshot serves just one call
        self._listed: Array | None = None  # the lists of neighbours, in the original's order
        self._keys: list[tuple[Hashable, ...]] = []  # of each edge, if any edges are parallel
        self._defaults = dict(defaults) if isinstance(defaults, Mapping) else {}  # as GraphML has

    @property
    def _adjacency(self) -> Adjacency:
        """Return the lists of neighbours, which a line graph has to write out first."""
        graph = self._structure
        return graph if isinstance(graph, Adjacency) else explicit(graph, Watch(_NO_WRITING))

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        return self._nodes

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._nodes)

    def __contains__(self, node: object) -> bool:
        return self._find(node) >= 0

    def _find(self, node: Any) -> int:
        """Return the index of `node`, or -1 if it is not in the graph or cannot be hashed."""
        try:
            return self._index.get(node, -1)
        except TypeError:
            return -1

    def __repr__(self) -> str:
        return f"<nx_bpw.Graph with {len(self)} nodes and {self.number_of_edges()} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored as a NetworkX graph, so that no format of ours has to be kept readable.
        return from_networkx, (to_networkx(self, parallel=True),)

    def number_of_nodes(self) -> int:
        """Return the number of nodes."""
        return len(self._nodes)

    def number_of_edges(self) -> int:
        """Return the number of edges, in which parallel ones count once."""
        return self._structure.m

    def is_directed(self) -> bool:
        """Return False, since a snapshot is never directed."""
        return False

    def is_multigraph(self) -> bool:
        """Return False, since parallel edges count as one."""
        return False

    def _labels(self, indices: Iterable[int] | Array) -> Iterator[Hashable]:
        """Return an iterator over the nodes with these `indices`."""
        plain = indices.tolist() if isinstance(indices, np.ndarray) else indices
        return map(self._nodes.__getitem__, plain)


class LineGraph(Graph):
    """The snapshot that `line_graph` makes, whose nodes are the edges of another graph."""

    __slots__ = ("_ends", "_root")
    _nodes: tuple[Any, ...]
    _root: Graph  # the snapshot of the graph whose edges these nodes are
    _ends: Array  # for each node, the indices in `_root` of its two ends

    def _find(self, node: Any) -> int:
        """Return the index of the edge `node` in either orientation, or -1."""
        i = super()._find(node)
        return i if i >= 0 else super()._find(turned(node))

    def __reduce__(self) -> tuple[Any, ...]:
        has_keys = bool(self._nodes) and len(self._nodes[0]) == 3
        root = nx.MultiGraph() if has_keys else nx.Graph()
        root.graph["edge_default"] = self._defaults
        root.add_nodes_from((node, self._root._attributes.get(node, {})) for node in self._root)
        root.add_edges_from((*edge, self._attributes.get(edge, {})) for edge in self._nodes)
        return line_graph, (root,)


def _checked(index: dict[Hashable, int], indptr: Array, indices: Array) -> Adjacency:
    """Return the graph with these unsorted lists, or raise at a self-loop or a one-way edge."""
    adjacency, fault = sorted_lists(indptr, indices)
    if fault < 0:
        return adjacency
    node = list(index)[fault]
    if fault in indices[indptr[fault] : indptr[fault + 1]]:
        raise nx.NetworkXError(
            f"Node {node!r} has a self-loop, which is ambiguous. If the loops mean nothing, drop "
            "the loops: G.remove_edges_from(list(nx.selfloop_edges(G))). If a looped node may "
            "never be chosen, drop the nodes: "
            "G.remove_nodes_from(list(nx.nodes_with_selfloops(G)))."
        )
    raise nx.NetworkXError(f"The adjacency of an undirected graph is not symmetric at {node!r}.")


def _from_dicts(G: Any, ignore_loops: bool) -> Graph:
    """Return a snapshot of a NetworkX graph, which shares a plain graph's node attributes."""
    index, indptr, indices = dicts.read(G, dicts.lists, ignore_loops)
    attributes = G._node if dicts.is_plain(G) else in_caller(dicts.copied_attributes, G._node)
    adjacency = _checked(index, indptr, indices)
    graph = Graph(index, adjacency, attributes, G.graph.get("node_default"))
    graph._listed = indices
    return graph


def _from_graphblas(G: Any) -> Graph:
    """Return a snapshot of a ``graphblas_algorithms.Graph``, which has no node attributes."""
    with one_thread():
        indptr, indices, _ = G.matrix.to_csr(sort=False)
    index = {G.id_to_key[i]: i for i in range(len(indptr) - 1)}
    adjacency = _checked(index, indptr.astype(np.int64), indices.astype(np.int32))
    return Graph(index, adjacency, {})


def _not_a_graph(G: Any) -> TypeError:
    """Return the error for a `G` of the wrong type, which names a conversion if one is known."""
    message = (
        "G must be a NetworkX graph, a graphblas_algorithms.Graph or an nx_bpw.Graph, "
        f"not {type(G).__name__}."
    )
    package = type(G).__module__.partition(".")[0]
    if package in _CONVERSIONS:
        message += f" Convert it with {_CONVERSIONS[package]}."
    return TypeError(message)


def as_graph(G: Any, ignore_loops: bool = False) -> Graph:
    """Return `G` as a snapshot for the length of one call, which may share its node attributes.

    A self-loop is an error, unless `G` is a NetworkX graph and `ignore_loops` is set.
    """
    if isinstance(G, Graph):
        return G
    from_graphblas = getattr(G, "__networkx_backend__", None) == "graphblas"
    if isinstance(G, type) or not (from_graphblas or isinstance(G, nx.Graph)):
        raise _not_a_graph(G)
    if G.is_directed():
        raise nx.NetworkXNotImplemented(
            "Not implemented for directed graphs. To ignore directions, pass G.to_undirected()."
        )
    return _from_graphblas(G) if from_graphblas else _from_dicts(G, ignore_loops)


@interruptible
def detached(G: Any) -> Graph:
    """Return a snapshot that later changes to `G` do not reach. It counts parallel edges once."""
    graph = as_graph(G)
    if graph is not G:
        graph._tables = {}
        graph._attributes = dicts.copied_attributes(graph._attributes)
    return graph


@interruptible
def from_networkx(G: Any) -> Graph:
    """Take an immutable snapshot of `G`, to convert it once for many calls.

    Parameters
    ----------
    G : graph

    Returns
    -------
    nx_bpw.Graph
        It holds the nodes, their attributes and the edges, parallel ones too, but not the edges'
        attributes. Later changes to `G` do not reach it. It also keeps the tables that calls build,
        up to a quarter of the memory limit, so that a call at another `lam` or other positive
        weights only reads them.

    Examples
    --------
    >>> H = nx_bpw.from_networkx(nx.petersen_graph())
    >>> H
    <nx_bpw.Graph with 10 nodes and 15 edges>
    >>> nx.is_claw_free(H)
    False
    """
    graph = detached(G)
    if isinstance(G, nx.MultiGraph):
        graph._keys = dicts.read(G, dicts.parallel_keys, graph._index)
    return graph


@interruptible
def line_graph(G: Any) -> Graph:
    """Return the line graph of `G`, whose independent sets are the matchings of `G`.

    Unlike ``nx.line_graph``, it keeps the edges' attributes and their orientation, and takes time
    and memory in proportion to the edges of `G`, whatever its degrees. Every function accepts it.
    Those that need its own edges, such as `pathwidth`, write them out within the memory limit.

    Parameters
    ----------
    G : graph

    Returns
    -------
    nx_bpw.Graph
        Its nodes are the edges as ``G.edges`` gives them, with keys if `G` is a multigraph. In a
        mapping or a set, either orientation names the same node. ``weight="weight"`` reads the
        edges' attribute. Later changes to `G` do not reach it.

    Examples
    --------
    >>> L = nx_bpw.line_graph(nx.Graph([("b", "a", {"weight": 4}), ("a", "c")]))
    >>> L.nodes
    (('b', 'a'), ('a', 'c'))
    >>> nx_bpw.independent_set_counts(L, weight="weight")
    [1, 5]
    >>> nx_bpw.hardcore_marginals(L, size="max", weight={("a", "b"): 3})["a", "b"]
    0.75
    """
    root = detached(G)
    ends = _ends(root)
    keys = root._keys
    data: list[Any] = []
    defaults = None
    if isinstance(G, nx.Graph):
        defaults = G.graph.get("edge_default")
        is_first = root._adjacency.sources < root._listed
        keys, data = dicts.read(G, dicts.edge_data, root.nodes, is_first)
    edges = _edges(root, ends, keys)
    attributes = dict(zip(compress(edges, data), filter(None, data)))  # of the edges with any
    if keys:
        ends = ends.repeat(list(map(len, keys)), axis=0)
    result = LineGraph(dict(zip(edges, count())), Lines(ends), attributes, defaults)
    result._root = root
    result._ends = ends
    result._tables = {}
    return result


# Pickles name these functions, and must do so by their public paths.
from_networkx.__module__ = "nx_bpw"
line_graph.__module__ = "nx_bpw"


def _ends(graph: Graph) -> Array:
    """Return a row for each edge with the indices of its two ends, in the original's order."""
    adjacency = graph._adjacency
    sources = adjacency.sources
    targets = adjacency.indices if graph._listed is None else graph._listed
    return np.column_stack([sources, targets])[sources < targets]


def _edges(graph: Graph, ends: Array, keys: list[Any]) -> list[Any]:
    """Return the edges between these `ends`, as tuples of the graph's nodes.

    If there are `keys`, each row of `ends` has some, and makes an edge ``(u, v, key)`` for each.
    """
    pairs = zip(graph._labels(ends[:, 0]), graph._labels(ends[:, 1]))
    if not keys:
        return list(pairs)
    return [(*pair, key) for pair, own in zip(pairs, keys) for key in own]


@interruptible
def to_networkx(graph: Graph, parallel: bool = False) -> nx.Graph:
    """Return a snapshot as a NetworkX graph, with copies of its nodes' attributes.

    With `parallel`, a snapshot that has parallel edges becomes a multigraph.
    """
    keys = graph._keys if parallel else []
    G = nx.MultiGraph() if keys else nx.Graph()
    G.add_nodes_from((node, graph._attributes.get(node, {})) for node in graph.nodes)
    edges = _edges(graph, _ends(graph), keys)
    G.add_edges_from((*edge, {}) for edge in edges)
    if graph._defaults:
        G.graph["node_default"] = dict(graph._defaults)
    return G
