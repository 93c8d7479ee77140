"""Far-apart starts, chosen so that a graph with several phases shows more than one."""

import math

import numpy as np

from ..classes.lines import maximum_matchings, minimum_cuts
from ..optimum.heaviest import Heaviest
from ..optimum.weights import narrowed
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import hubs_first
from ..structure.lines import Lines, Structure, parts_of, pressures
from .scouts import KEPT

_FIRST_START = 0x0001000100010001  # the four chains of the first start
_FIRST_SCOUTED = np.uint64(0x0001000000010000)  # the two chains of the scouts' first set
_LAST_START = np.uint64(_FIRST_START << 15)  # the four chains that get a heaviest set
DENSE = 50.0  # the fugacity from which chains may miss a heaviest matching
_WEIGHED_NODES = 100  # for each unit of fugacity; on more, a largest matching is far cheaper
_GAIN_UNITS = 2.0**30  # in a gain of 1, since the search for a heaviest set takes whole numbers


def far_apart_starts(
    graph: Structure, colour_order: Array, fugacity: Array, key: Word, watch: Watch
) -> Array:
    """Return sixteen sets, each the start of four chains, as a word a node. Chain c has set c % 16.

    One is empty. The others are greedy and maximal: by colour class, by weight, by degree, grown
    breadth first like a crystal, and at random. Most come with an opposite, which takes first the
    nodes that the original blocks most. On a bipartite part those are the two sides.
    """
    random = rng.generator(key)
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
    """Return the starts `words` with the sets that scouts `found`, in nearly half of the chains.

    Those lie on whole components, given by `where`. Every set starts a chain in each half of 64.
    """
    replaced = _FIRST_SCOUTED * np.uint64((1 << KEPT) - 1)
    words = words.copy()
    words[where, 0] = (words[where, 0] & ~replaced) | (_FIRST_SCOUTED * found)
    return words


def _solve(graph: Structure, fugacity: Array, watch: Watch) -> tuple[Array, Array, Array]:
    """Return flags for the line graphs, the components that are soon solved, and their sets.

    A node weighs ln(1 + fugacity). Line graphs are sought only from a fugacity of `DENSE`.
    """
    gains = np.ceil(_GAIN_UNITS * np.log1p(fugacity)).astype(np.int64)
    is_line = np.zeros(graph.n, bool)
    chosen = np.zeros(graph.n, bool)
    if fugacity.max() >= DENSE:
        weighed = graph.n <= _WEIGHED_NODES * fugacity.max()
        is_line, chosen = maximum_matchings(graph, watch, gains if weighed else None)
    solved = is_line.copy()
    others = np.flatnonzero(~is_line)
    if len(others) and not isinstance(graph, Lines):
        rest = graph.induced(others)
        search = Heaviest(rest, narrowed(gains[others]))
        search.shrink(watch.silent(), minimum_cuts)
        label = parts_of(rest).label
        solved[others] = ~np.isin(label, label[search.unsolved()])
        chosen[others] = search.lifted() & solved[others]
    return is_line, solved, chosen


def with_heaviest(
    graph: Structure, words: Array, fugacity: Array, watch: Watch
) -> tuple[Array, Array]:
    """Return the starts `words` with a heaviest set as the last, and flags for the line graphs.

    The heaviest set has the greatest product of 1 + fugacity. It is exact on components that shrink
    to nothing, as bipartite ones do, and on line graphs from a fugacity of `DENSE`. Elsewhere the
    heavy nodes alone may form such graphs, and the old start fills in around their sets.
    """
    is_line, solved, chosen = _solve(graph, fugacity, watch)
    for least in sorted({DENSE, max(DENSE, math.sqrt(fugacity.max()))}):
        heavy = ~solved & (fugacity >= least)
        nodes = np.flatnonzero(heavy)
        if len(nodes) and (heavy != ~solved).any():  # or else they have been tried as they are
            _, solved[nodes], chosen[nodes] = _solve(graph.induced(nodes), fugacity[nodes], watch)
    # The greedy set takes the chosen nodes first, and those of the old start next.
    was_vacant = (words[:, 0] & _LAST_START) == 0
    flags = pressures(graph, np.lexsort((was_vacant, ~chosen))) < 0
    return (words & ~_LAST_START) | (_LAST_START * flags[:, None]), is_line
