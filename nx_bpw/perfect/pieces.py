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

_ODD = 3  # in `Piece.sides`, a node of a component with an odd cycle
_DENSE = 16  # a root of n nodes is dense if it has n^2 over this many edges


class Piece:
    """Components of a root, whose largest matchings are those that cover the `needed` nodes.

    Edge i is ``nodes[i]`` of the question. `matched` flags the edges of one such matching, with any
    that are parallel to them, and `needs` each end that is needed. `mate` holds each node's
    partner in that matching, or -1, and `size` is its number of edges.

    A piece is connected, unless it is made of thin components, and has an `order` for their tables.
    """

    order: Array | None = None

    def __init__(self, nodes: Array, lines: Lines, matched: Array, needs: Array) -> None:
        self.nodes = nodes
        self.lines = lines
        self.matched = matched
        self._needs = needs
        self.needed = np.zeros(lines.roots, bool)
        self.needed[lines.ends] = needs
        self.mate = np.full(lines.roots, -1)
        self.mate[lines.ends[matched]] = lines.ends[matched, ::-1]
        self.size = int((self.mate >= 0).sum()) // 2
        self.is_perfect = bool(needs.all())

    def part(self, edges: Array) -> "Piece":
        """Return the piece on `edges`, which are those of whole components, in increasing order."""
        if len(edges) == len(self.nodes):
            return self
        lines = self.lines.induced(edges)
        return Piece(self.nodes[edges], lines, self.matched[edges], self._needs[edges])

    @property
    def is_dense(self) -> bool:
        """Return whether no tree of tables would be much narrower than those along the root."""
        return self.order is None and _DENSE * self.lines.root.m >= self.lines.roots**2

    @cached_property
    def sides(self) -> Array:
        """Return each node's side, as `routes.first_route` takes them.

        It is 0 in a component that has a node that is not needed. Otherwise it is 1 or -1 in a
        bipartite component, and 3 in any other.
        """
        first, second = copies(self.lines.root)
        sides = np.where(first == second, _ODD, np.sign(second - first))
        label = np.minimum(first, second)  # of each node's component
        all_needed = np.bincount(label, ~self.needed) == 0
        return np.where(all_needed[label], sides, 0)

    @cached_property
    def left(self) -> Array | None:
        """Return flags for a side whose nodes are all needed, or None if there is an odd cycle.

        The piece must be connected.
        """
        if not self.is_perfect:
            return self.needed
        return None if self.sides[0] == _ODD else self.sides == 1

    @cached_property
    def pairs(self) -> Array:
        """Return the ends of the edges, with parallel ones once, as the root lists them."""
        return self.lines.ends[self.lines.parallel[0]].astype(np.int64)


class Reduced(NamedTuple):
    """A root, split into the edges that are of no use and those that may be."""

    useless: Array  # nodes of the question that are in no largest set
    piece: Piece  # the others, but for the components that are left alone


def _steps(root: Adjacency, mate: Array) -> tuple[Array, Array]:
    """Return each node's strong component, and whether an unmatched node leads to it.

    A step leads from a node to the partner of a neighbour, or to a neighbour that has none.
    """
    csr_array = load("scipy.sparse").csr_array
    csgraph = load("scipy.sparse.csgraph")
    n = root.n
    unmatched = np.flatnonzero(mate < 0)
    is_reached = np.zeros(root.n + 1, bool)
    # One more node, n, leads to all the unmatched ones.
    heads = np.append(np.where(mate < 0, np.arange(n), mate)[root.indices], unmatched)
    starts = np.append(root.indptr, len(heads)).astype(np.int32)
    steps = csr_array((np.ones(len(heads)), heads.astype(np.int32), starts), (n + 1, n + 1))
    if len(unmatched):
        is_reached[csgraph.breadth_first_order(steps, n, return_predecessors=False)] = True
    return csgraph.connected_components(steps, connection="strong")[1], is_reached[:n]


def _past_blossoms(piece: Piece, watch: Watch) -> Array:
    """Return edges of the components with odd cycles that a search finds in no perfect matching."""
    edges = np.flatnonzero(piece.sides[piece.lines.ends[:, 0]] == _ODD)
    if not len(edges):
        return edges
    odd = piece.part(edges)
    root = odd.lines.root
    useless = useless_edges(root, odd.mate, watch)[root.sources < root.indices]
    return edges[useless[odd.lines.parallel[1]]]


def reduced(nodes: Array, lines: Lines, watch: Watch) -> Reduced:
    """Return the useless edges of a root, and the piece that is left without them.

    `lines` is the line graph on these `nodes` of the question.
    """
    watch.reserve(200 * lines.n, "The root of this line graph")
    root = lines.root
    mate = lines.mate(watch)
    u, v = lines.ends.T
    strong, is_spare = _steps(root, mate)
    is_served = np.ones(lines.n, bool)  # by edge: whether its component is not left alone
    if is_spare.any():
        label = components(root).label
        is_served = (np.bincount(label, is_spare & in_odd_components(root)) == 0)[label[u]]
    is_used = is_spare[u] | is_spare[v] | (strong[u] == strong[mate[v]])
    edges = np.flatnonzero(is_served & is_used)
    matched = (mate[u] == v)[edges]
    needs = ~is_spare[lines.ends[edges]]
    piece = Piece(nodes[edges], lines.induced(edges), matched, needs)
    more = _past_blossoms(piece, watch)
    useless = np.append(nodes[is_served & ~is_used], piece.nodes[more])
    return Reduced(useless, piece.part(np.delete(np.arange(len(edges)), more)))
