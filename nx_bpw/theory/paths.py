"""The canonical paths of the paper's proof, with two corrections.

A path from X to Y treats each component of their symmetric difference bag by bag, along a good
path decomposition of least width. As printed, a deleted node joins the encoding W unless it is in
the next bag; it must also wait if it has a neighbour in W. And a remembered node is forgotten, not
remembered again, when it is inserted.

The paper is Dyer, Greenhill and Müller, "Counting independent sets in graphs with bounded bipartite
pathwidth", https://arxiv.org/abs/1812.03195.
"""

from collections.abc import Iterator

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components
from ..widths.decomposition import bag_intervals, bags_between
from ..widths.pathwidth import Pathwidth

# The state Z, the encoding W, the remembered nodes R, and the bag.
Step = tuple[set[int], set[int], set[int], set[int]]


def _bags(graph: Adjacency, nodes: Array, watch: Watch) -> list[set[int]]:
    """Return the bags of a good path decomposition, of least width, of the subgraph on `nodes`.

    They depend on that subgraph alone, as the proof needs.
    """
    if len(nodes) <= 2:
        return [set(nodes.tolist())]
    component = graph.induced(nodes)
    width = Pathwidth(component, watch)
    width.solve()
    first, last = bag_intervals(component, width.order())
    return list(bags_between(nodes.tolist(), first, last))


def canonical_steps(graph: Adjacency, x: Array, y: Array, watch: Watch) -> Iterator[Step]:
    """Yield a `Step` just before each move of the path from X to Y, and one at its end.

    `x` and `y` flag the nodes of the two sets. Later steps change the sets that were yielded.
    """
    state = set(np.flatnonzero(x).tolist())
    encoding = set(np.flatnonzero(y).tolist())
    differing = np.flatnonzero(x ^ y)
    parts = components(graph.induced(differing))
    near = graph.lists()
    for members in parts.members(np.arange(parts.total)):
        bags = _bags(graph, differing[members], watch)
        to_insert: set[int] = set()  # remembered nodes of Y, which have left the encoding
        to_encode: set[int] = set()  # remembered nodes of X, which have left the state
        for bag, following in zip(bags, [*bags[1:], set()]):
            watch.check()
            staying = bag & following
            to_insert |= staying & encoding
            encoding -= staying
            arriving = sorted((bag - following) & (encoding | to_insert))
            # Delete the bag's nodes of X, and then insert the nodes of Y whose last bag this is.
            for u in sorted(bag & state):
                yield state, encoding, to_insert | to_encode, bag
                state.remove(u)
                if u in following or not encoding.isdisjoint(near[u]):
                    to_encode.add(u)
                else:
                    encoding.add(u)
            for u in arriving:
                yield state, encoding, to_insert | to_encode, bag
                state.add(u)
                encoding.discard(u)
                to_insert.discard(u)
            encoding |= to_encode - following
            to_encode &= following
    yield state, encoding, set(), set()
