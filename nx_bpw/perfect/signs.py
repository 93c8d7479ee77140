"""Kasteleyn's signs, under which all perfect matchings of a planar graph add up in a Pfaffian.

The edges are directed so that every face but one has an odd number that run its way. A search
through the faces reaches each across one edge, and that edge is set last, to mend its face.

See Kasteleyn, "The statistics of dimers on a lattice: I. The number of dimer arrangements on a
quadratic lattice" (1961), for the Pfaffian method.
"""

import numpy as np

from ..runtime.jit import Array, kernel
from ..structure.adjacency import Adjacency
from ..structure.planarity import embedding


@kernel
def _mend_faces(twin: Array, following: Array, signs: Array) -> int:
    """Change `signs` so that every face but the first has an odd number of positive darts.

    A dart is an edge taken one way. `twin` is the same edge the other way, which always has the
    opposite sign, and `following` is the next dart round its face. Return the number of faces.
    """
    seen = np.zeros(len(twin), np.bool_)
    doors = np.empty(len(twin), np.int64)  # the dart by which each face was reached
    faces = 0
    queue = np.zeros(len(twin) + 1, np.int64)
    head = 0
    tail = 1
    while head < tail:
        dart = queue[head]
        head += 1
        if seen[dart]:
            continue
        doors[faces] = dart
        faces += 1
        while not seen[dart]:
            seen[dart] = True
            queue[tail] = twin[dart]
            tail += 1
            dart = following[dart]
    # A door is shared with an earlier face, so going backwards spoils none that is mended.
    for face in range(faces - 1, 0, -1):
        door = doors[face]
        dart = following[door]
        sign = 1  # the door is positive if an even number of the other darts are
        while dart != door:
            sign *= -signs[dart]
            dart = following[dart]
        signs[door] = sign
        signs[twin[door]] = -sign
    return faces


def kasteleyn_signs(graph: Adjacency) -> Array | None:
    """Return the sign of each edge from its lower end, or None if the graph is not planar.

    The graph must be connected, and have an edge. The signs are in the order of its `indices`.
    """
    drawn = embedding(graph)
    if drawn is None:
        return None
    upward = graph.sources < graph.indices
    signs = np.where(upward, 1, -1)
    faces = _mend_faces(drawn.twin, drawn.turn[drawn.twin], signs)
    if faces != graph.m - graph.n + 2:
        raise AssertionError("A drawing in the plane must meet Euler's formula.")
    return signs[upward]
