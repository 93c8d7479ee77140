"""Upper bounds on bipartite pathwidth that hold for whole classes of graphs.

The paper's bound for fork-free graphs, max(4, d + 2), is false. A connected fork-free bipartite
graph is a path, an even cycle, or complete bipartite less a matching. If its smaller side had
2d + 2 nodes it would hold an induced K(d+1, d+1), so its pathwidth is at most 2d + 1.
"""

from collections.abc import Iterator

import numpy as np

from ..classes.holes import is_chordal
from ..classes.patterns import ABSENT, NOT_FAST, find_pattern
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.cliques import independence_bound

_PATTERN_STEPS = 3e7
_BICLIQUE_STEPS = 200_000


def _has_biclique(near: list[set[int]], d: int, watch: Watch) -> bool | None:
    """Whether there is an induced K(d, d), or None if the search was too long.

    A frame holds the number chosen, which alternate between the sides, and the candidates for the
    side whose turn it is and for the other. The first node is the least of them all.
    """
    steps = _BICLIQUE_STEPS + 20 * len(near)
    for v, around in enumerate(near):
        watch.check()
        others = {u for u in around if u > v}
        if len(others) < d:
            continue
        steps -= sum(len(near[u]) for u in others) // 20
        stack = [(1, others, {x for u in others for x in near[u] if x > v} - around)]
        while stack:
            chosen, mine, theirs = stack[-1]
            if chosen == 2 * d:
                return True
            if len(mine) < d - chosen // 2 or len(theirs) < d - (chosen + 1) // 2:
                stack.pop()
                continue
            if (steps := steps - 1 - len(mine) // 20) < 0:
                return None
            u = min(mine)
            mine.remove(u)
            stack.append((chosen + 1, theirs & near[u], mine - near[u]))
    return False


def _biclique_bound(graph: Adjacency, useful: int, watch: Watch) -> int | None:
    """A d from 1 to `useful` with no induced K(d+1, d+1): the least that can be proved quickly."""
    near = list(map(set, graph.lists()))
    return next(
        (d for d in range(1, useful + 1) if _has_biclique(near, d + 1, watch) is False), None
    )


def _lacks(graph: Adjacency, names: tuple[str, ...], watch: Watch) -> bool:
    return find_pattern(graph, names, watch, _PATTERN_STEPS)[0] == ABSENT


def class_bounds(graph: Adjacency, upper: int, watch: Watch) -> Iterator[tuple[int, str]]:
    """Bounds with their reasons, cheapest first. Those that cannot beat `upper` are not sought."""
    if is_chordal(graph):
        width = len(np.base_repr(2 * graph.n + 1, 3)) - 1
        yield width, "it is chordal, so its induced bipartite subgraphs are forests"
        if _lacks(graph, ("tripod",), watch):
            yield 1, "it is chordal with no tripod, so its bipartite subgraphs are caterpillars"
        return
    alpha = independence_bound(graph, watch)
    yield alpha, f"no independent set, and so no side of a subgraph, has more than {alpha} nodes"
    upper = min(upper, alpha)
    if upper <= 3:
        return
    if _lacks(graph, ("fork",), watch):
        if d := _biclique_bound(graph, (upper - 2) // 2, watch):
            yield 2 * d + 1, f"it is fork-free with no induced K({d + 1},{d + 1}), so 2d + 1 holds"
    elif _lacks(graph, NOT_FAST, watch) and (d := _biclique_bound(graph, upper // 4, watch)):
        yield 4 * d - 1, f"it is fast with no induced K({d + 1},{d + 1}), so 4d - 1 holds"
