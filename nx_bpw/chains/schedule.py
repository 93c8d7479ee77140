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
from ..structure.adjacency import Adjacency, components, inverse, offsets, ranks, spans
from ..structure.cliques import EdgeCover
from ..structure.lines import Lines, Structure
from .products import PRODUCT_WORK, Panels, colour_sets, panel_bounds
from .words import FIELD_MOST

_ENTRY_WORK = 1.5  # for one entry of the matrix, in one group
_ROW_WORK = 2  # for one row of the matrix, in one group
_COIN_WORK = 4  # for one node's coins, in one group
_CALL_WORK = 6000  # to enter a kernel from Python
_THREADED_SWEEP_WORK = 50_000  # of a convoy's sweep, beyond which threads pay
_HUB = 8  # the degree beyond which single steps take too long to get round a clique
_STRIDE_DRAWS = 4096  # random strides, of which those that reach every place are kept

# A convoy is a power of two of groups. These are logarithms to base 2.
_LOG_LEAST_CONVOY = 1
_LOG_MOST_CONVOY = 6
_LOG_CACHED = 17  # of the groups x planes x nodes that stay in the cache

# What making a schedule allocates.
_BYTES_A_NODE = 100
_BYTES_AN_EDGE = 120
_BYTES_A_ROOT_EDGE = 200  # for each node of a line graph that knows its root


class Schedule(NamedTuple):
    """The order of a sweep, and its matrix. The state's row i is node ``order[i]``."""

    order: Array  # the node in each row of the state
    panels: Panels  # the matrix whose product with the state counts occupied neighbours
    planes: int  # 2 for a bounding chain, which has a lower and an upper set
    strides: Array  # through the panels, or else the edges
    ends: Array | None = None  # of each row, if it is an edge of a root

    def work(self, groups: int) -> float:
        """Return the work of one sweep of so many groups."""
        panels = self.panels
        product = _ENTRY_WORK * panels.entries + _ROW_WORK * panels.rows
        each = self.planes * product + _COIN_WORK * len(self.order)
        return groups * each + PRODUCT_WORK * len(panels) + _CALL_WORK

    def bytes(self, groups: int) -> int:
        """Return the memory that sweeping so many groups takes."""
        words = 2 * self.planes + 4  # the state, two records, and two copies on the way in or out
        return 8 * (groups * words * len(self.order) + self.panels.entries)

    @property
    def worth_threads(self) -> bool:
        """Return whether a sweep is too long for threads to just queue for the interpreter."""
        return self.work(self.convoy) > _THREADED_SWEEP_WORK

    @property
    def convoy(self) -> int:
        """Return how many groups to sweep together, to share overheads and still fit the cache."""
        log_fitting = _LOG_CACHED - (self.planes * len(self.order)).bit_length()
        return 1 << max(_LOG_LEAST_CONVOY, min(_LOG_MOST_CONVOY, log_fitting))


def _strides(length: int) -> Array:
    """Return fixed pseudorandom strides, each of which visits all `length` places of a cycle."""
    strides = (rng.subkeys(ONE, 0, _STRIDE_DRAWS) % np.uint64(length)).astype(np.int64)
    return strides[np.gcd(strides, length) == 1]


def _by_incidence(lines: Lines, watch: Watch) -> Schedule:
    """Return the schedule of a line graph, whose one panel is its root's incidence matrix."""
    watch.reserve(_BYTES_A_ROOT_EDGE * lines.n, "The matrix of the sweeps")
    order = lines.components().order
    cover = lines.cover
    strides = np.array([1, lines.n - 1])
    if np.diff(cover.starts).max() > _HUB:
        order = np.argsort(rng.subkeys(ZERO, 0, lines.n)).astype(np.int32)
        strides = _strides(lines.n)
    first_row = np.append(np.zeros(lines.n, np.int64), lines.roots)
    columns = inverse(order)[cover.members]
    panels = Panels([0, lines.n], first_row, cover.starts, columns, lines.n)
    return Schedule(order, panels, planes=1, strides=strides, ends=lines.ends[order])


class _Runs(NamedTuple):
    """Each node's neighbours, in runs that hold at most one occupied node each."""

    entries: Array  # the neighbours of all nodes, end to end
    opens: Array  # where each run starts in `entries`, and where the last one ends
    starts: Array  # each node's first run, and then the number of runs


def _runs_of(graph: Adjacency, cover: EdgeCover | None) -> _Runs:
    """Split each node's neighbours into the cliques of `cover`, or singly if there is none."""
    if cover is None:
        return _Runs(graph.indices, np.arange(len(graph.indices) + 1), graph.indptr)
    # An entry's code stands for its node and its clique.
    codes = np.repeat(np.arange(graph.n), graph.degrees) * cover.total + cover.label
    by_clique = np.argsort(codes, kind="stable")
    entries = graph.indices[by_clique]
    if len(entries):
        opens = np.flatnonzero(np.diff(codes[by_clique], prepend=-1, append=-1 - len(codes)))
    else:
        opens = np.zeros(1, np.int64)
    return _Runs(entries, opens, np.searchsorted(opens, graph.indptr))


def _panels_of(runs: _Runs, rows: Array, order: Array, colours: Array) -> Panels:
    """Lay out the matrix in which node v has ``rows[v]`` rows, of up to `FIELD_MOST` runs each.

    The nodes come in this `order`, and ``colours[i]`` is the colour of node ``order[i]``.
    """
    n = len(order)
    first_row = offsets(rows[order])
    bounds = panel_bounds(colours, first_row)

    # Each row has a node that owns it, a depth among that node's rows, and a panel.
    owner = np.repeat(order, rows[order])
    depth = ranks(rows[order])
    panel = np.repeat(np.arange(len(bounds) - 1), np.diff(first_row[bounds]))
    by_depth = np.argsort(panel * rows.max() + depth, kind="stable")
    first_run = (runs.starts[owner] + FIELD_MOST * depth)[by_depth]
    end_run = np.minimum(first_run + FIELD_MOST, runs.starts[owner[by_depth] + 1])

    lengths = runs.opens[end_run] - runs.opens[first_run]
    columns = inverse(order)[runs.entries[spans(runs.opens[first_run], lengths)]]
    return Panels(bounds, first_row, offsets(lengths), columns, n)


def schedule_for(graph: Structure, cover: EdgeCover | None, watch: Watch) -> Schedule:
    """Order the sweeps. A bounding chain has no `cover`, as its upper set is not independent."""
    if isinstance(graph, Lines):
        return _by_incidence(graph, watch)
    watch.reserve(_BYTES_A_NODE * graph.n + _BYTES_AN_EDGE * graph.m, "The matrix of the sweeps")
    visits = components(graph).order  # breadth first, which two-colours a bipartite graph
    colours = colour_sets(graph, np.arange(graph.n + 1), visits, 1)
    runs = _runs_of(graph, cover)
    watch.check()
    rows = np.maximum(-(-np.diff(runs.starts) // FIELD_MOST), 1)
    by_colour = np.lexsort((-rows[visits], colours))
    order = visits[by_colour]
    panels = _panels_of(runs, rows, order, colours[by_colour])
    is_varied = cover is not None and colours.max() >= 2
    strides = _strides(len(panels)) if is_varied else np.ones(1, np.int64)
    planes = 2 if cover is None else 1
    return Schedule(order, panels, planes, strides)
