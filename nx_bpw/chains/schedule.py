"""The order of a sweep, and the matrix that checks its neighbourhoods.

A field counts to 3. So a node's neighbours are spread over as many rows of the matrix as it takes
for no row to hold more than three occupied nodes: three cliques to a row. Most nodes of a
claw-free graph need one row, and a hub needs many, but no field can overflow. A panel lists its
nodes' first rows, then their second rows and so on, with the nodes that have most rows first. So
every loop of the update runs over adjacent words, however few the groups.

In a fixed order, the place that one node of a clique gives up goes to one of the next few. It would
creep round the clique, which time averages cannot tell from mixing. So wherever there are three
colours or more, the stride through them changes every few sweeps, and goes either way. A change at
every sweep would space a node's turns unevenly, and cost a third more sweeps. The order depends on
the time alone.

A line graph that knows its root needs no colours, of which a hub would bring one for each edge. One
product with the incidence matrix says which nodes of the root are matched. The sweep then takes the
edges one at a time, and keeps that up to date. If the root has no hub, only the direction changes,
since long strides miss the cache.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import components, inverse, offsets, spans
from ..structure.cliques import EdgeCover
from ..structure.lines import Lines, Structure
from .products import (
    PRODUCT_WORK,
    Panels,
    colour_sets,
    panel_bounds,
)
from .words import FIELD_MOST

_ENTRY_WORK, _ROW_WORK, _COIN_WORK = 1.5, 2, 4  # for one group
_CALL_WORK = 6000  # to enter a kernel from Python
_HUB = 8  # the degree beyond which single steps take too long to get round a clique
_THREADED_SWEEP_WORK = 50_000


class Schedule(NamedTuple):
    """The order of a sweep, and its matrix. The state's row i is node ``order[i]``."""

    order: Array
    panels: Panels
    planes: int  # 2 for a bounding chain, which has a lower and an upper set
    strides: Array  # through the panels, or else the edges
    ends: Array | None = None  # of each row, if it is an edge of a root

    def work(self, groups: int) -> float:
        """The work of one sweep."""
        panels = self.panels
        product = _ENTRY_WORK * panels.entries + _ROW_WORK * panels.rows
        each = self.planes * product + _COIN_WORK * len(self.order)
        return groups * each + PRODUCT_WORK * len(panels) + _CALL_WORK

    def bytes(self, groups: int) -> int:
        words = 2 * self.planes + 4  # the state, two records, and two copies on the way in or out
        return 8 * (groups * words * len(self.order) + self.panels.entries)

    @property
    def worth_threads(self) -> bool:
        """Whether a sweep is long enough that threads would not just queue for the interpreter."""
        return self.work(self.convoy) > _THREADED_SWEEP_WORK

    @property
    def convoy(self) -> int:
        """How many groups to sweep together: enough to share the overheads, few enough to cache."""
        return 1 << max(1, min(6, 17 - (self.planes * len(self.order)).bit_length()))


def _strides(length: int) -> Array:
    strides = (rng.subkeys(ONE, 0, 4096) % np.uint64(length)).astype(np.int64)
    return strides[np.gcd(strides, length) == 1]


def _by_incidence(lines: Lines, watch: Watch) -> Schedule:
    watch.reserve(200 * lines.n, "The matrix of the sweeps")
    order = lines.components().order
    cover = lines.cover
    strides = np.array([1, lines.n - 1])
    if np.diff(cover.starts).max() > _HUB:
        order = np.argsort(rng.subkeys(ZERO, 0, lines.n)).astype(np.int32)
        strides = _strides(lines.n)
    first_row = np.append(np.zeros(lines.n, np.int64), lines.roots)
    panels = Panels([0, lines.n], first_row, cover.starts, inverse(order)[cover.members], lines.n)
    return Schedule(order, panels, 1, strides, lines.ends[order])


def schedule_for(graph: Structure, cover: EdgeCover | None, watch: Watch) -> Schedule:
    """Order the sweeps. A bounding chain has no `cover`, as its upper set is not independent."""
    if isinstance(graph, Lines):
        return _by_incidence(graph, watch)
    watch.reserve(100 * graph.n + 120 * graph.m, "The matrix of the sweeps")
    visits = components(graph).order  # breadth first, which two-colours a bipartite graph
    colours = colour_sets(graph, np.arange(graph.n + 1), visits, 1)
    if cover is None:
        entries = graph.indices
        opens = np.arange(len(graph.indices) + 1)
        starts = graph.indptr
    else:
        codes = np.repeat(np.arange(graph.n), graph.degrees) * cover.total + cover.label
        by_clique = np.argsort(codes, kind="stable")
        entries = graph.indices[by_clique]
        opens = np.flatnonzero(np.diff(codes[by_clique], prepend=-1, append=-1 - len(codes)))
        opens = opens if len(entries) else np.zeros(1, np.int64)
        starts = np.searchsorted(opens, graph.indptr)
    watch.check()
    rows = np.maximum(-(-np.diff(starts) // FIELD_MOST), 1)
    by_colour = np.lexsort((-rows[visits], colours))
    order = visits[by_colour]
    first_row = offsets(rows[order])
    bounds = panel_bounds(colours[by_colour], first_row)
    owner = np.repeat(order, rows[order])
    depth = spans(np.zeros(graph.n, np.int64), rows[order])
    panel = np.repeat(np.arange(len(bounds) - 1), np.diff(first_row[bounds]))
    by_depth = np.argsort(panel * rows.max() + depth, kind="stable")
    owner, firsts = owner[by_depth], (starts[owner] + FIELD_MOST * depth)[by_depth]
    lengths = opens[np.minimum(firsts + FIELD_MOST, starts[owner + 1])] - opens[firsts]
    columns = inverse(order)[entries[spans(opens[firsts], lengths)]]
    panels = Panels(bounds, first_row, offsets(lengths), columns, graph.n)
    varied = cover is not None and colours.max() >= 2
    strides = _strides(len(panels)) if varied else np.ones(1, np.int64)
    return Schedule(order, panels, 2 if cover is None else 1, strides)
