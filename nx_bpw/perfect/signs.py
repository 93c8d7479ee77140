"""Kasteleyn's signs, under which all perfect matchings of a planar graph add up in a Pfaffian.

The edges are directed so that every face but one has an odd number that run its way. A search
through the faces reaches each across one edge, and that edge is set last, to mend its face.
"""

import numpy as np

from ..runtime.jit import Array, kernel
from ..structure.adjacency import Adjacency
from ..structure.planarity import embedding


@kernel
def _mend_faces(twin: Array, following: Array, signs: Array) -> int:
    """`following` leads a dart round its face. Returns the number of faces."""
    seen = np.zeros(len(twin), np.bool_)
    doors = np.empty(len(twin), np.int64)
    faces = 0
    queue = np.zeros(len(twin) + 1, np.int64)
    head = 0
    tail = 1
    while head < tail:
        dart = doors[faces] = queue[head]
        head = head + 1
        faces = faces + (not seen[dart])
        while not seen[dart]:
            seen[dart], queue[tail] = True, twin[dart]
            dart = following[dart]
            tail = tail + 1
    for face in range(faces - 1, 0, -1):
        door = doors[face]
        dart = following[door]
        product = -1
        while dart != door:
            dart, product = following[dart], product * -signs[dart]
        signs[door] = -product
        signs[twin[door]] = product
    return faces


def kasteleyn_signs(graph: Adjacency) -> Array | None:
    """The sign of each edge from its lower end, in the order of `indices`. None if not planar."""
    if (drawn := embedding(graph)) is None:
        return None
    upward = graph.sources < graph.indices
    signs = np.where(upward, 1, -1)
    if _mend_faces(drawn.twin, drawn.turn[drawn.twin], signs) != graph.m - graph.n + 2:
        raise AssertionError("A drawing in the plane must meet Euler's formula.")
    return signs[upward]
