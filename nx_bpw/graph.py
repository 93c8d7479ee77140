"""The snapshot of a user's graph, and the conversion that enforces the input rules."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import accumulate, chain
from typing import Any

import networkx as nx
import numpy as np

from .runtime.jit import Array
from .structure.adjacency import Adjacency, sorted_lists


class Graph:
    """An immutable snapshot of a graph with its node attributes. `from_networkx` makes one.

    Every function accepts it, and skips the conversion. Edge attributes are not kept.

    Attributes
    ----------
    nodes : tuple
        The nodes, in the order of the original graph.
    """

    __module__ = "nx_bpw"
    __networkx_backend__ = "bpw"
    __slots__ = ("_adjacency", "_attributes", "_index", "_nodes")

    def __init__(
        self,
        index: dict[Hashable, int],
        adjacency: Adjacency,
        attributes: Mapping[Hashable, Mapping[Hashable, Any]],
    ) -> None:
        self._nodes = tuple(index)
        self._index = index
        self._adjacency = adjacency
        self._attributes = attributes

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        return self._nodes

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._nodes)

    def __contains__(self, node: object) -> bool:
        try:
            return node in self._index
        except TypeError:
            return False

    def __repr__(self) -> str:
        return f"<nx_bpw.Graph with {len(self)} nodes and {self.number_of_edges()} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored as a NetworkX graph, so that no format of ours has to be kept readable.
        return from_networkx, (to_networkx(self),)

    def number_of_nodes(self) -> int:
        return len(self._nodes)

    def number_of_edges(self) -> int:
        return self._adjacency.m

    def is_directed(self) -> bool:
        return False

    def is_multigraph(self) -> bool:
        return False

    def _labels(self, indices: Iterable[int] | Array) -> Iterator[Hashable]:
        plain = indices.tolist() if isinstance(indices, np.ndarray) else indices
        return map(self._nodes.__getitem__, plain)


def _checked(index: dict[Hashable, int], indptr: Array, indices: Array) -> Adjacency:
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


def _from_dicts(G: Any) -> Graph:
    index = {node: i for i, node in enumerate(G)}
    adjacency = G._adj if type(G) is nx.Graph else dict(G.adjacency())
    rows = list(map(adjacency.__getitem__, index))
    indptr = np.fromiter(accumulate(map(len, rows), initial=0), np.int64, len(rows) + 1)
    indices = np.fromiter(map(index.__getitem__, chain.from_iterable(rows)), np.int32, indptr[-1])
    return Graph(index, _checked(index, indptr, indices), G._node)


def _from_graphblas(G: Any) -> Graph:
    import graphblas as gb

    with gb.ss.Context(nthreads=1):
        indptr, indices, _ = G.matrix.to_csr(sort=False)
    index = {G.id_to_key[i]: i for i in range(len(indptr) - 1)}
    return Graph(index, _checked(index, indptr.astype(np.int64), indices.astype(np.int32)), {})


def as_graph(G: Any) -> Graph:
    """`G` as a snapshot for the length of one call: it shares the node attributes of `G`."""
    if isinstance(G, Graph):
        return G
    from_graphblas = getattr(G, "__networkx_backend__", None) == "graphblas"
    if isinstance(G, type) or not (from_graphblas or isinstance(G, nx.Graph)):
        raise TypeError(
            "G must be a NetworkX graph, a graphblas_algorithms.Graph or an nx_bpw.Graph, "
            f"not {type(G).__name__}."
        )
    if G.is_directed():
        raise nx.NetworkXNotImplemented(
            "Not implemented for directed graphs. To ignore directions, pass G.to_undirected()."
        )
    return _from_graphblas(G) if from_graphblas else _from_dicts(G)


def from_networkx(G: Any) -> Graph:
    """Take an immutable snapshot of `G`, to convert it once for many calls.

    Parameters
    ----------
    G : graph

    Returns
    -------
    nx_bpw.Graph
        It holds the nodes, their attributes and the edges. Later changes to `G` do not reach it.

    Examples
    --------
    >>> H = nx_bpw.from_networkx(nx.petersen_graph())
    >>> H
    <nx_bpw.Graph with 10 nodes and 15 edges>
    >>> nx.is_claw_free(H)
    False
    """
    graph = as_graph(G)
    if graph is not G:
        graph._attributes = {node: dict(data) for node, data in graph._attributes.items() if data}
    return graph


from_networkx.__module__ = "nx_bpw"


def to_networkx(graph: Graph) -> nx.Graph:
    G = nx.Graph()
    G.add_nodes_from((node, graph._attributes.get(node, {})) for node in graph.nodes)
    sources, targets = graph._adjacency.sources, graph._adjacency.indices
    once = sources < targets
    G.add_edges_from(zip(graph._labels(sources[once]), graph._labels(targets[once])))
    return G
