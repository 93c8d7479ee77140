"""Upper bounds on bipartite pathwidth that hold for whole classes of graphs.

The paper's bound for fork-free graphs, max(4, d + 2), is false. A connected fork-free bipartite
graph is a path, an even cycle, or complete bipartite less a matching. If its smaller side had
2d + 2 nodes it would hold an induced K(d+1, d+1), so its pathwidth is at most 2d + 1.

A fast graph has no induced armchair, stirrer or tripod. Its bound of 4d - 1 is the paper's (Dyer,
Greenhill and Müller, "Counting independent sets in graphs with bounded bipartite pathwidth", 2019).
"""

from collections.abc import Iterator

import numpy as np

from ..classes.holes import is_chordal
from ..classes.patterns import ABSENT, NOT_FAST, find_pattern
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.cliques import independence_bound

_PATTERN_STEPS = 3e7  # the budget of a search for forbidden subgraphs
_BICLIQUE_STEPS = 200_000  # the budget of a search for a biclique
_STEPS_PER_NODE = 20  # what each node of the graph adds to that budget
_MEMBERS_PER_STEP = 20  # a set operation on this many nodes costs one step


def _has_biclique(near: list[set[int]], d: int, watch: Watch) -> bool | None:
    """Return whether there is an induced K(d, d), or None if the search was too long.

    `near` holds each node's neighbours. The sides take turns to choose a node, and the first node
    is the least of them all. A frame of the stack holds the number chosen, the candidates for the
    side whose turn it is, and those for the other side.
    """
    steps = _BICLIQUE_STEPS + _STEPS_PER_NODE * len(near)
    for v, around in enumerate(near):
        watch.check()
        others = {u for u in around if u > v}
        if len(others) < d:
            continue
        steps -= sum(len(near[u]) for u in others) // _MEMBERS_PER_STEP
        stack = [(1, others, {x for u in others for x in near[u] if x > v} - around)]
        while stack:
            chosen, mine, theirs = stack[-1]
            if chosen == 2 * d:
                return True
            if len(mine) < d - chosen // 2 or len(theirs) < d - (chosen + 1) // 2:
                stack.pop()
                continue
            steps -= 1 + len(mine) // _MEMBERS_PER_STEP
            if steps < 0:
                return None
            u = min(mine)
            mine.remove(u)
            stack.append((chosen + 1, theirs & near[u], mine - near[u]))
    return False


def _biclique_bound(graph: Adjacency, useful: int, watch: Watch) -> int | None:
    """Return the least d from 1 to `useful` for which an induced K(d+1, d+1) is quickly ruled out.

    The result is None if there is no such d.
    """
    near = list(map(set, graph.lists()))
    for d in range(1, useful + 1):
        if _has_biclique(near, d + 1, watch) is False:
            return d
    return None


def _lacks(graph: Adjacency, names: tuple[str, ...], watch: Watch) -> bool:
    """Return whether a short search proves that none of the named subgraphs is induced."""
    return find_pattern(graph, names, watch, _PATTERN_STEPS)[0] == ABSENT


def class_bounds(graph: Adjacency, upper: int, watch: Watch) -> Iterator[tuple[int, str]]:
    """Yield upper bounds on the bipartite pathwidth with their reasons, cheapest first.

    The costly bounds are sought only if they could beat `upper`.
    """
    if is_chordal(graph):
        # A forest of n nodes has a pathwidth of at most the logarithm of 2n + 1 to base 3.
        width = len(np.base_repr(2 * graph.n + 1, 3)) - 1
        yield width, "it is chordal, so its induced bipartite subgraphs are forests"
        if _lacks(graph, ("tripod",), watch):
            yield 1, "it is chordal with no tripod, so its bipartite subgraphs are caterpillars"
        return
    alpha = independence_bound(graph, watch)
    yield alpha, f"no independent set, and so no side of a subgraph, has more than {alpha} nodes"
    upper = min(upper, alpha)
    if upper <= 3:  # both bounds below are at least 3
        return
    if _lacks(graph, ("fork",), watch):
        d = _biclique_bound(graph, (upper - 2) // 2, watch)
        if d is not None:
            yield 2 * d + 1, f"it is fork-free with no induced K({d + 1},{d + 1}), so 2d + 1 holds"
    elif _lacks(graph, NOT_FAST, watch):
        d = _biclique_bound(graph, upper // 4, watch)
        if d is not None:
            yield 4 * d - 1, f"it is fast with no induced K({d + 1},{d + 1}), so 4d - 1 holds"
