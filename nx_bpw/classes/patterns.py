"""Finding induced forks, armchairs, stirrers and tripods, by backtracking."""

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, edge_index
from ..structure.twins import without_twins
from .claws import find_claws

EDGES = {
    "fork": "01 12 23 24",
    "armchair": "01 12 23 30 04 15 26",
    "stirrer": "01 12 34 45 03 14 25 16",
    "tripod": "01 12 03 34 05 56",
}
NOT_FAST = ("tripod", "armchair", "stirrer")
ABSENT, FOUND, UNKNOWN = range(3)


def _matrix(name: str) -> Array:
    pairs = np.array([[int(digit) for digit in edge] for edge in EDGES[name].split()])
    matrix = np.zeros((pairs.max() + 1,) * 2, np.int64)
    matrix[pairs[:, 0], pairs[:, 1]] = 1
    return matrix + matrix.T


@helper
def _next_role(graph: Adjacency, pattern: Array, image: Array) -> tuple[int, int]:
    """The open pattern node with the fewest candidates, and the node whose neighbours they are."""
    role = -1
    anchor = -1
    least = 1 << 62
    for p in range(len(image)):
        ties = 0
        for q in range(len(image)):
            ties += image[q] >= 0 and pattern[p, q] > 0
        for q in range(len(image)):
            if image[p] < 0 <= image[q] and pattern[p, q]:
                score = 8 * degree(graph, image[q]) // (ties * ties)
                if score < least:
                    role = p
                    anchor = image[q]
                    least = score
    return role, anchor


@helper
def _fits(graph: Adjacency, pattern: Array, image: Array, role: int, v: int) -> bool:
    for q in range(len(image)):
        u = image[q]
        if u >= 0 and (u == v or (edge_index(graph, v, u) >= 0) != (pattern[role, q] > 0)):
            return False
    return True


@kernel
def _match(
    graph: Adjacency, pattern: Array, centres: Array, image: Array, steps: float, signal: Array
) -> int:
    """Map a pattern node of greatest degree to each of `centres` in turn, and extend."""
    size = len(image)
    role = np.zeros(size, np.int64)
    cursor = np.zeros(size, np.int64)
    end = np.zeros(size, np.int64)
    needs = np.zeros(size, np.int64)
    for p in range(size):
        for q in range(size):
            needs[p] += pattern[p, q]
        role[0] = p if needs[p] > needs[role[0]] else role[0]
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
            cursor[depth], end[depth] = graph.indptr[anchor], graph.indptr[anchor + 1]
    return ABSENT


def find_pattern(
    graph: Adjacency, names: tuple[str, ...], watch: Watch, steps: float = np.inf
) -> tuple[int, str, Array]:
    """Search for the named patterns in turn. Returns the outcome, and any name and nodes found.

    No pattern has true twins, and only the fork has false ones, so the others are dropped first.
    Each pattern's nodes of degree 3 or more are the centres of claws.
    """
    nodes = np.arange(graph.n)
    for _ in range(8):
        before = graph.n
        for closed, keep in ((True, 1), (False, 1 + ("fork" in names))):
            kept = without_twins(graph, closed, keep)
            graph = graph.induced(kept)
            nodes = nodes[kept]
        if graph.n > 0.99 * before:
            break
    centres = np.flatnonzero(find_claws(graph, np.arange(graph.n), watch)[:, 0] >= 0)
    for name in names:
        pattern = _matrix(name)
        image = np.full(len(pattern), -1)
        work = len(centres) * float(graph.degrees.max(initial=0)) ** 6
        outcome = watch.run(
            work, _match, graph, pattern, centres.astype(np.int32), image, float(steps)
        )
        if outcome != ABSENT:
            return outcome, name, nodes[image]
    return ABSENT, "", nodes[:0]
