"""The graph classes on which the paper proves that the chain mixes."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..classes.claws import find_claws
from ..classes.patterns import FOUND, NOT_FAST, find_pattern
from ..graph import LineGraph, as_graph
from ..runtime.calls import interruptible
from ..runtime.limits import Watch

Nodes = tuple[Hashable, ...]
_INSTEAD = "test a subgraph"  # the advice when a limit is reached


@interruptible
def find_claw(G: Any) -> Nodes | None:
    """Return an induced claw as ``(centre, a, b, c)``, or None if `G` is claw-free.

    Examples
    --------
    >>> nx_bpw.find_claw(nx.star_graph(3))
    (0, 1, 2, 3)
    """
    graph = as_graph(G)
    if isinstance(graph, LineGraph):  # no line graph has a claw
        return None
    with Watch(_INSTEAD) as watch:
        one_group = np.zeros(len(graph), np.int64)
        claw = find_claws(graph._adjacency, one_group, watch)[0]
    return tuple(graph._labels(claw)) if claw[0] >= 0 else None


def _find(G: Any, names: tuple[str, ...]) -> tuple[str, Nodes] | None:
    """Return the name and the nodes of the first of these patterns that `G` holds, or None."""
    graph = as_graph(G)
    if isinstance(graph, LineGraph):  # it has no claw, and each pattern holds one
        return None
    with Watch(_INSTEAD) as watch:
        outcome, name, nodes = find_pattern(graph._adjacency, names, watch)
    return (name, tuple(graph._labels(nodes))) if outcome == FOUND else None


@interruptible
def find_fork(G: Any) -> Nodes | None:
    """Return the nodes of an induced fork, or None. By position, its edges are 01, 12, 23 and 24.

    Examples
    --------
    >>> nx_bpw.find_fork(nx.Graph(["ab", "bc", "cd", "ce"]))
    ('a', 'b', 'c', 'd', 'e')
    """
    found = _find(G, ("fork",))
    if found is None:
        return None
    _, nodes = found
    return nodes


@interruptible
def is_fork_free(G: Any) -> bool:
    """Return whether `G` has no induced fork: a claw with one edge subdivided.

    Examples
    --------
    >>> nx_bpw.is_fork_free(nx.complete_bipartite_graph(5, 5))
    True
    """
    return find_fork(G) is None


@interruptible
def find_fast_obstruction(G: Any) -> tuple[str, Nodes] | None:
    """Return the name and the nodes of an induced armchair, stirrer or tripod, or None.

    By position in the tuple, the edges are:

    - ``"armchair"``: 01, 12, 23, 30, 04, 15, 26
    - ``"stirrer"``: 01, 12, 34, 45, 03, 14, 25, 16
    - ``"tripod"``: 01, 12, 03, 34, 05, 56

    Examples
    --------
    >>> nx_bpw.find_fast_obstruction(nx.balanced_tree(3, 2))
    ('tripod', (0, 1, 4, 2, 7, 3, 10))
    """
    return _find(G, NOT_FAST)


@interruptible
def is_fast(G: Any) -> bool:
    """Return whether `G` is free of induced armchairs, stirrers and tripods.

    See Also
    --------
    find_fast_obstruction : A witness.

    Examples
    --------
    >>> nx_bpw.is_fast(nx.ladder_graph(3)), nx_bpw.is_fast(nx.grid_2d_graph(4, 4))
    (True, False)

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    return find_fast_obstruction(G) is None
