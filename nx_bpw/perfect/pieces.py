"""Cutting a root down to the edges that some largest matching uses.

Take one largest matching, and lead each node to the partners of its neighbours. An edge is in a
perfect matching only if it lies on a cycle of those steps, and in a bipartite root that is enough.
There, the nodes that steps lead to from an unmatched one are those that may go unmatched, and all
their edges are of use.

The largest matchings of what is left are just those that cover the other, needed, nodes. That fails
for a component that has an odd cycle and no perfect matching, so such a one is left alone.
"""

from typing import NamedTuple

import numpy as np

from ..classes.lines import copies, in_odd_components
from ..runtime.jit import Array
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from ..runtime.loading import load
from ..structure.adjacency import Adjacency, components
from ..structure.lines import Lines
from ..structure.matching import useless_edges


class Piece:
    """Components of a root. Their matchings that cover the `needed` nodes are the largest.

    Edge i is ``nodes[i]`` of the question. `matched` flags the edges of one such matching, with any
    that are parallel to them, and `needs` each end that is needed.

    A piece is connected, unless it is made of thin components, and has an `order` for their tables.
    """

    order: Array | None = None

    def __init__(self, nodes: Array, lines: Lines, matched: Array, needs: Array) -> None:
        self.nodes = nodes
        self.lines = lines
        self.matched = matched
        self._needs = needs
        self.needed = np.zeros(lines.roots, bool)
        self.mate = np.full(lines.roots, -1)
        self.needed[lines.ends] = needs
        self.mate[lines.ends[matched]] = lines.ends[matched, ::-1]
        self.size = int((self.mate >= 0).sum()) // 2
        self.is_perfect = bool(needs.all())

    def part(self, edges: Array) -> "Piece":
        """Some of its components, by their increasing edges."""
        if len(edges) == len(self.nodes):
            return self
        lines = self.lines.induced(edges)
        return Piece(self.nodes[edges], lines, self.matched[edges], self._needs[edges])

    @property
    def is_dense(self) -> bool:
        """Whether no tree of tables would be much narrower than those along the root."""
        return self.order is None and 16 * self.lines.root.m >= self.lines.roots**2

    @cached_property
    def sides(self) -> Array:
        """As for `routes.first_route`."""
        first, second = copies(self.lines.root)
        sides = np.where(first == second, 3, np.sign(second - first))
        label = np.minimum(first, second)
        return sides * (np.bincount(label, ~self.needed) == 0)[label]

    @cached_property
    def left(self) -> Array | None:
        """Of a connected piece: flags for a side that is needed, or None if it is not bipartite."""
        if not self.is_perfect:
            return self.needed
        return None if self.sides[0] == 3 else self.sides == 1

    @cached_property
    def pairs(self) -> Array:
        """The ends of the edges, with parallel ones once, as the root lists them."""
        return self.lines.ends[self.lines.parallel[0]].astype(np.int64)


class Reduced(NamedTuple):
    useless: Array  # nodes of the question that are in no largest set
    piece: Piece  # the others, but for the components that are left alone


def _steps(root: Adjacency, mate: Array) -> tuple[Array, Array]:
    """For each node, its strong component, and whether an unmatched node leads to it."""
    csr_array = load("scipy.sparse").csr_array
    csgraph = load("scipy.sparse.csgraph")
    n = root.n
    unmatched = np.flatnonzero(mate < 0)
    is_reached = np.zeros(root.n + 1, bool)
    heads = np.append(np.where(mate < 0, np.arange(n), mate)[root.indices], unmatched)
    starts = np.append(root.indptr, len(heads)).astype(np.int32)
    steps = csr_array((np.ones(len(heads)), heads.astype(np.int32), starts), (n + 1, n + 1))
    if len(unmatched):
        is_reached[csgraph.breadth_first_order(steps, n, return_predecessors=False)] = True
    return csgraph.connected_components(steps, connection="strong")[1], is_reached[:n]


def _past_blossoms(piece: Piece, watch: Watch) -> Array:
    """The useless edges of the components with odd cycles."""
    edges = np.flatnonzero(piece.sides[piece.lines.ends[:, 0]] == 3)
    if not len(edges):
        return edges
    odd = piece.part(edges)
    root = odd.lines.root
    useless = useless_edges(root, odd.mate, watch)[root.sources < root.indices]
    return edges[useless[odd.lines.parallel[1]]]


def reduced(nodes: Array, lines: Lines, watch: Watch) -> Reduced:
    """`lines` is the graph of these `nodes`."""
    watch.reserve(200 * lines.n, "The root of this line graph")
    root = lines.root
    mate = lines.mate(watch)
    (u, v) = lines.ends.T
    strong, is_spare = _steps(root, mate)
    is_served = np.ones(lines.n, bool)
    if is_spare.any():
        label = components(root).label
        is_served = (np.bincount(label, is_spare & in_odd_components(root)) == 0)[label[u]]
    is_used = is_spare[u] | is_spare[v] | (strong[u] == strong[mate[v]])
    edges = np.flatnonzero(is_served & is_used)
    piece = Piece(
        nodes[edges], lines.induced(edges), (mate[u] == v)[edges], ~is_spare[lines.ends[edges]]
    )
    more = _past_blossoms(piece, watch)
    useless = np.append(nodes[is_served & ~is_used], piece.nodes[more])
    return Reduced(useless, piece.part(np.delete(np.arange(len(edges)), more)))
