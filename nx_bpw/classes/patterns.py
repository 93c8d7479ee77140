"""Finding induced forks, armchairs, stirrers and tripods, by backtracking.

A node of a pattern is a *role*, and its *image* is the graph's node that plays it, or -1. The
classes that lack these patterns are from Dyer, Greenhill and Müller, "Counting independent sets in
graphs with bounded bipartite pathwidth" (2020).
"""

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, edge_index
from ..structure.twins import without_twins
from .claws import find_claws

EDGES = {  # of each pattern, whose nodes are digits
    "fork": "01 12 23 24",
    "armchair": "01 12 23 30 04 15 26",
    "stirrer": "01 12 34 45 03 14 25 16",
    "tripod": "01 12 03 34 05 56",
}
NOT_FAST = ("tripod", "armchair", "stirrer")  # a graph is fast if it has none of these

# The outcomes of a search:
ABSENT = 0
FOUND = 1
UNKNOWN = 2  # it ran out of steps, or was stopped

_SCORE_SCALE = 8  # keeps small scores apart, since they are rounded down
_TWIN_ROUNDS = 8  # the most rounds of dropping twins
_STALLED = 0.99  # a round that keeps more than this share of the nodes is the last
_MOST_DEPTH = 6  # the nodes of the largest pattern besides its centre


def _matrix(name: str) -> Array:
    """Return the adjacency matrix of the pattern with this `name`."""
    pairs = np.array([[int(digit) for digit in edge] for edge in EDGES[name].split()])
    size = pairs.max() + 1
    matrix = np.zeros((size, size), np.int64)
    matrix[pairs[:, 0], pairs[:, 1]] = 1
    return matrix + matrix.T


@helper
def _next_role(graph: Adjacency, pattern: Array, image: Array) -> tuple[int, int]:
    """Return the open role that is cheapest to try, and the node among whose neighbours it lies.

    That node is the image of an adjacent role. Its degree is discounted for a role with several
    such ties, since fewer candidates will fit.
    """
    role = -1
    anchor = -1
    least = 1 << 62
    for p in range(len(image)):
        ties = 0
        for q in range(len(image)):
            if image[q] >= 0 and pattern[p, q]:
                ties += 1
        for q in range(len(image)):
            if image[p] < 0 <= image[q] and pattern[p, q]:
                score = _SCORE_SCALE * degree(graph, image[q]) // (ties * ties)
                if score < least:
                    role = p
                    anchor = image[q]
                    least = score
    return role, anchor


@helper
def _fits(graph: Adjacency, pattern: Array, image: Array, role: int, v: int) -> bool:
    """Return whether v is unused, and is adjacent to the images so far just as `role` must be."""
    for q in range(len(image)):
        u = image[q]
        if u >= 0 and (u == v or (edge_index(graph, v, u) >= 0) != (pattern[role, q] > 0)):
            return False
    return True


@kernel
def _match(
    graph: Adjacency, pattern: Array, centres: Array, image: Array, steps: float, signal: Array
) -> int:
    """Search for an induced copy of `pattern`, and return `FOUND`, `ABSENT` or `UNKNOWN`.

    A role of the greatest degree is mapped to each of `centres` in turn, and the map is extended.
    At all times `image` is an induced copy of the roles that it maps. At most `steps` candidates
    are tried.
    """
    size = len(image)
    role = np.zeros(size, np.int64)  # that is mapped at each depth
    cursor = np.zeros(size, np.int64)  # its next candidate, in `centres` or `graph.indices`
    end = np.zeros(size, np.int64)  # of its candidates
    needs = np.zeros(size, np.int64)  # each role's degree in the pattern
    for p in range(size):
        for q in range(size):
            needs[p] += pattern[p, q]
        if needs[p] > needs[role[0]]:
            role[0] = p
    depth = 0
    end[0] = len(centres)
    while depth >= 0:
        image[role[depth]] = -1
        if cursor[depth] == end[depth]:
            depth -= 1
            continue
        v = graph.indices[cursor[depth]] if depth else centres[cursor[0]]
        cursor[depth] += 1
        steps -= 1
        if steps < 0 or stopped(signal):
            return UNKNOWN
        if degree(graph, v) >= needs[role[depth]] and _fits(graph, pattern, image, role[depth], v):
            image[role[depth]] = v
            depth += 1
            if depth == size:
                return FOUND
            role[depth], anchor = _next_role(graph, pattern, image)
            cursor[depth] = graph.indptr[anchor]
            end[depth] = graph.indptr[anchor + 1]
    return ABSENT


def _drop_twins(graph: Adjacency, false_twins: int) -> tuple[Adjacency, Array]:
    """Return the subgraph, and its nodes, that is left by some rounds of dropping twins.

    Each round keeps one of each class of true twins, and so many of each class of `false_twins`.
    """
    nodes = np.arange(graph.n)
    for _ in range(_TWIN_ROUNDS):
        before = graph.n
        for closed, keep in ((True, 1), (False, false_twins)):
            kept = without_twins(graph, closed, keep)
            graph = graph.induced(kept)
            nodes = nodes[kept]
        if graph.n > _STALLED * before:
            break
    return graph, nodes


def find_pattern(
    graph: Adjacency, names: tuple[str, ...], watch: Watch, steps: float = np.inf
) -> tuple[int, str, Array]:
    """Search for the named patterns in turn, and return the outcome, a name and some nodes.

    If the outcome is `FOUND`, those are the pattern's name and the images of its roles. The search
    for each pattern tries at most `steps` candidates.

    No pattern has true twins, and only the fork has false ones, so the others are dropped first.
    Each pattern's nodes of degree 3 or more are the centres of claws.
    """
    graph, nodes = _drop_twins(graph, false_twins=2 if "fork" in names else 1)
    claws = find_claws(graph, np.arange(graph.n), watch)
    centres = np.flatnonzero(claws[:, 0] >= 0).astype(np.int32)
    work = len(centres) * float(graph.degrees.max(initial=0)) ** _MOST_DEPTH
    for name in names:
        pattern = _matrix(name)
        image = np.full(len(pattern), -1)
        outcome = watch.run(work, _match, graph, pattern, centres, image, float(steps))
        if outcome != ABSENT:
            return outcome, name, nodes[image]
    return ABSENT, "", nodes[:0]
