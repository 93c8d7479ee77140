"""Far-apart starts, chosen so that a graph with several phases shows more than one."""

import math

import numpy as np

from ..classes.lines import maximum_matchings, minimum_cuts
from ..optimum.heaviest import Heaviest
from ..optimum.weights import narrowed
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import hubs_first
from ..structure.lines import Lines, Structure, parts_of, pressures
from .scouts import KEPT

_FIRST_START = 0x0001000100010001  # its four chains
DENSE = 50.0  # the fugacity from which chains may miss a heaviest matching
_WEIGHED_NODES = 100  # for each unit of fugacity; on more, a largest matching is far cheaper
_GAIN_UNITS = 2.0**30


def far_apart_starts(
    graph: Structure, colour_order: Array, fugacity: Array, key: Word, watch: Watch
) -> Array:
    """Sixteen sets, each the start of four chains, as one word a node. Chain c has set c % 16.

    One is empty. The others are greedy and maximal: by colour class, by weight, by degree, grown
    breadth first like a crystal, and at random. Most come with an opposite, which takes first the
    nodes that the original blocks most. On a bipartite part those are the two sides.
    """
    random = np.random.Generator(np.random.PCG64(int(key)))
    orders = [
        colour_order,
        np.argsort(-fugacity / (graph.degrees + 1), kind="stable"),
        hubs_first(graph.degrees),
        *(parts_of(graph, random.permutation(graph.n)).order for _ in range(2)),
        *(random.permutation(graph.n) for _ in range(2)),
    ]
    sets = [pressures(graph, colour_order[::-1]) < 0]
    for order in orders:
        watch.check()
        pressure = pressures(graph, order)
        opposite = order[np.argsort(-pressure[order], kind="stable")]
        sets += [pressure < 0, pressures(graph, opposite) < 0]
    words = np.zeros(graph.n, np.uint64)
    for i, flags in enumerate(sets, start=1):
        words[flags] |= np.uint64(_FIRST_START << i)
    return words[:, None]


def with_scouts(words: Array, where: Array, found: Array) -> Array:
    """Starts in which nearly half the chains have the sets that scouts `found`.

    Those lie on whole components, given by `where`. Every set starts a chain in each half of 64.
    """
    twice = np.uint64(0x0001000000010000)
    words = words.copy()
    words[where, 0] = words[where, 0] & ~(twice * np.uint64((1 << KEPT) - 1)) | twice * found
    return words


def _solve(graph: Structure, fugacity: Array, watch: Watch) -> tuple[Array, Array, Array]:
    """Flags: the line graphs, all components that are soon solved, and a heaviest set of each."""
    gains = np.ceil(_GAIN_UNITS * np.log1p(fugacity)).astype(np.int64)
    is_line, chosen = np.zeros((2, graph.n), bool)
    if fugacity.max() >= DENSE:
        weighed = graph.n <= _WEIGHED_NODES * fugacity.max()
        is_line, chosen = maximum_matchings(graph, watch, gains if weighed else None)
    solved = is_line.copy()
    others = np.flatnonzero(~is_line)
    if len(others) and not isinstance(graph, Lines):
        search = Heaviest(rest := graph.induced(others), narrowed(gains[others]))
        search.shrink(watch.silent(), minimum_cuts)
        label = parts_of(rest).label
        solved[others] = ~np.isin(label, label[search.unsolved()])
        chosen[others] = search.lifted() & solved[others]
    return is_line, solved, chosen


def with_heaviest(
    graph: Structure, words: Array, fugacity: Array, watch: Watch
) -> tuple[Array, Array]:
    """Starts whose last has the greatest product of 1 + fugacity, and the line graphs' nodes.

    That is exact on components that shrink to nothing, as bipartite ones do, and on line graphs
    from a fugacity of `DENSE`. Elsewhere the heavy nodes alone may form such graphs, and the old
    start fills in around their sets.
    """
    is_line, solved, chosen = _solve(graph, fugacity, watch)
    for least in sorted({DENSE, max(DENSE, math.sqrt(fugacity.max()))}):
        heavy = ~solved & (fugacity >= least)
        if len(nodes := np.flatnonzero(heavy)) and (heavy != ~solved).any():
            _, solved[nodes], chosen[nodes] = _solve(graph.induced(nodes), fugacity[nodes], watch)
    last = np.uint64(_FIRST_START << 15)
    flags = pressures(graph, np.lexsort((words[:, 0] & last == 0, ~chosen))) < 0
    return words & ~last | last * flags[:, None], is_line
