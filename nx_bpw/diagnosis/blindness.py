"""Whether a dense set that no search here would find could outweigh all that the chains saw.

The subsets of one independent set weigh the product of 1 + fugacity over its nodes. So with a
node's *gain* as ln(1 + fugacity), a set outweighs the phase that the chains sample once its gains
add up to that phase's ln Z. Error-correcting codes and planted sets do, yet no chain finds them,
and the chains then agree on a wrong answer. Looking harder does not help. Instead, each
well-connected part of the graph is asked three things:

1. Could our search miss a set of that size? Chains are drawn towards a set that is large for the
   degrees, and on a small graph they stumble on any.
2. Is the part better connected than a lattice? In few dimensions a crystal grows from a small
   seed, which scouts do find, and a sound model would be refused for nothing.
3. Does every bound leave room for such a set?

Three times yes is a `BlindSpot`. The first two tests are fitted to experiments, and prove nothing:
`phases.hidden` and `phases.unhidden` in the benchmarks try them. A part is judged alone, so that
an easy region cannot vouch for a hard one. Its nodes count by how often the chains hold them, so
that light nodes and the hubs of a network, which no heavy set would use, make no difference.
"""

import math
from collections.abc import Hashable

import numpy as np

from ..chains.words import chain_sums
from ..runtime import rng
from ..runtime.jit import Array, Word, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from ..structure.cliques import independence_bound
from ..structure.expansion import hoffman_bound, neighbour_sums, walk_spectrum, well_connected_parts
from .diagnostics import Agreement, Objection
from .scouts import scouting_sweeps

# Where a set could be missed.
_LEAST_DEGREE = 16  # of a node
_LEAST_NODES = 200  # of a part
_LEAST_CROWDING = 1.5  # the occupied neighbours of a node, averaged over those that the chains use
_CLEAR_SIGNAL = 0.3  # times the logarithm of the mean degree: see `Part.could_miss`
_BARRIER_CROSSED = 1 / 3  # times the logarithm of the scouts' sweeps: see `Part.could_miss`

# The spectral gaps of lattices and geometric graphs in up to four dimensions.
_LOW_GAP = 0.15  # large ones have less
_HIGH_GAP = 0.5  # none has more, unless a set has only a few nodes
_GAP_OVER_ROOT_DENSITY = 1.6  # those in between have less

_SURELY = 0.97  # the part of ln Z that counts: it is rough, and a code has many symmetric copies
_SWEEPS = 256  # that estimate ln Z, to about 1%
_FIRST_CROWDING = 0.02  # occupied neighbours of a node in the first of them
_FLIP_WORK = 0.2  # for each entry of the graph, in a sweep
_GAIN_UNITS = 1 << 20  # in a gain of 1, for the bound that takes whole numbers
_RAREST = 1e-12  # the least chance that a node is taken to have, of being occupied or vacant
_BARRIER_POINTS = 200  # at which the barrier is integrated


class BlindSpot(Objection):
    """A part of the graph where an unseen set of `size` nodes would matter.

    The part has so many `nodes`, among them `node`. The chains' sets have about `usual` of them.
    """

    def __init__(self, node: int, nodes: int, size: int, usual: int, found: Agreement) -> None:
        super().__init__(node, found.diagnostics)
        self._nodes = nodes
        self._size = size
        self._usual = usual

    def describe(self, label: Hashable) -> str:
        """Return what may be wrong, without any advice."""
        return (
            f"One independent set of about {self._size:,} nodes would outweigh all the sets that "
            f"the chains see, which hold about {self._usual:,} of the {self._nodes:,} "
            f"well-connected nodes around node {label!r}. No bound rules such a set out, and our "
            "search could well miss it, as it does error-correcting codes and planted sets. So the "
            "chains may all be in the wrong phase."
        )

    def explain(self, label: Hashable, easier: str) -> str:
        """Return the message of the user's error, which advises to try something `easier`."""
        return (
            f"{self.describe(label)} Try {easier}. If you know that the graph has no such set, "
            'method="mcmc" answers anyway.'
        )


@kernel
def _anneal(
    graph: Adjacency, gains: Array, powers: Array, key: Word, free_gains: Array, signal: Array
) -> None:
    """Sweep one chain once for each power, with that multiple of the gains.

    `free_gains` gets each sweep's sum of gains over the nodes that have no occupied neighbour.
    """
    blockers = np.zeros(len(gains), np.int32)  # each node's occupied neighbours
    occupied = np.zeros(len(gains), np.int32)
    for sweep in range(len(powers)):
        if stopped(signal):
            return
        for v in range(len(gains)):
            if blockers[v]:
                continue
            free_gains[sweep] += gains[v]
            vacancy = math.exp(-powers[sweep] * gains[v])
            is_drawn = rng.uniform(key, sweep * len(gains) + v) >= vacancy
            change = is_drawn - occupied[v]
            if change:
                occupied[v] += change
                for u in neighbours(graph, v):
                    blockers[np.uint32(u)] += change


def _barrier(pull: float) -> float:
    """Return the integral of ln(x / pull) - (x - pull) between its two zeros, or 0 if pull >= 1."""
    if pull >= 1:
        return 0.0
    x = np.geomspace(pull, 2 * (1 - math.log(pull)), _BARRIER_POINTS)
    return float(np.trapezoid(np.maximum(np.log(x / pull) - (x - pull), 0), x))


class Part:
    """A well-connected subgraph, with each node's gain and its chance of being in a chain's set."""

    def __init__(
        self, graph: Adjacency, gains: Array, chances: Array, key: Word, watch: Watch
    ) -> None:
        self._graph = graph
        self._gains = gains
        self._chances = chances
        self._key = key
        self._watch = watch
        self.usual_size = float(chances.sum())  # of the chains' sets
        shares = chances / self.usual_size
        self.usual_gain = float((shares * gains).sum())  # of a node in those sets
        # As many nodes and as dense a graph, if all nodes were equally likely.
        self._nodes = float(1 / np.square(shares).sum())
        self._density = float((shares * neighbour_sums(graph, shares, watch)).sum())

    def log_weight(self) -> float:
        """Estimate ln Z of the phase that a chain reaches from the empty set.

        With s times the gains, the slope of ln Z in s is the mean sum of gains over the free nodes.
        That is integrated from 0 to 1. One quick chain lags at large fugacities, so the slope is
        kept above that of the diagnosed chains.
        """
        graph = self._graph
        gains = self._gains
        first = _FIRST_CROWDING / (gains.max() * graph.degrees.mean())
        powers = np.geomspace(first, 1, _SWEEPS)
        slopes = np.zeros(_SWEEPS)
        work = _SWEEPS * (graph.n + _FLIP_WORK * len(graph.indices))
        self._watch.run(work, _anneal, graph, gains, powers, self._key, slopes)
        slopes = np.maximum(slopes, self.usual_size * self.usual_gain)
        return float(first * gains.sum() + np.trapezoid(slopes, powers))

    def could_miss(self, size: float) -> bool:
        """Return whether scouts could well miss a set of this size that the degrees do not betray.

        Its signal is size / (nodes - size) times the root of the degree. From 1, the threshold of
        Kesten and Stigum, belief propagation is drawn to the set. Chains need more as the degree
        grows. With less, a chain must first hold enough of the set by luck. Each node of it that a
        chain holds raises the odds of the others by the factor 1 / (1 - density). From that,
        mean-field theory gives the barrier: the logarithm of the odds against such luck.

        All this is for a fluid, whose nodes compete. Chains whose nodes hardly do are in a crystal.
        """
        if self.usual_size * self._density < _LEAST_CROWDING:
            return False
        blocking = -math.log1p(-self._density)
        clear = _CLEAR_SIGNAL * math.log(self._graph.degrees.mean())
        if size * math.sqrt(self._nodes * blocking) >= clear * (self._nodes - size):
            return False
        held_by_chance = self.usual_size * size / self._nodes
        barrier = _barrier(blocking * held_by_chance) / blocking
        sweeps = scouting_sweeps(self._graph, self._graph.degrees, np.expm1(self._gains))
        return barrier > _BARRIER_CROSSED * math.log(sweeps)

    def is_like_a_lattice(self) -> bool:
        """Return whether the spectral gap is one that a graph in up to four dimensions may have.

        In D dimensions the gap goes like the density to the power 2 / D.
        """
        gap = 1 - walk_spectrum(self._graph, self._chances, self._key, self._watch).second
        most = _GAP_OVER_ROOT_DENSITY * math.sqrt(self._density)
        return gap < min(max(_LOW_GAP, most), _HIGH_GAP)

    def rules_out(self, total: float) -> bool:
        """Return whether a bound shows that no set's gains add up to `total`."""
        if hoffman_bound(self._graph, self._gains, self._key, self._watch) < total:
            return True
        whole = np.ceil(_GAIN_UNITS * self._gains).astype(np.int64)
        return independence_bound(self._graph, self._watch, whole) < _GAIN_UNITS * total

    def unseen_size(self, sets: Array) -> int:
        """Return the size from which an unseen set would outweigh the chains' phase, or 0 if none.

        `sets` are those that were seen, as rows of one word a node.
        """
        if self.usual_gain <= math.log(2):  # the gain at fugacity 1
            return 0
        if not self.could_miss(self.usual_size):  # so nor could they miss a larger set
            return 0
        log_weight = self.log_weight()
        # A set that is still unseen must also beat the best that was seen.
        unseen = chain_sums(sets, self._gains).max() + self.usual_gain / 2
        size = max(log_weight, unseen) / self.usual_gain
        if not self.could_miss(size) or self.is_like_a_lattice():
            return 0
        if self.rules_out(max(_SURELY * log_weight, unseen)):
            return 0
        return math.ceil(size)


def find_blind_spot(
    graph: Adjacency, suspects: Array, found: Agreement, key: Word, watch: Watch
) -> BlindSpot | None:
    """Return the first blind spot in a well-connected part of the `suspects`, or None.

    `suspects` are flags for the nodes. The chains that were `found` need not agree yet. Frozen ones
    may let a blind spot pass. Where the usual fugacity is at most 1, nothing is asked: every large
    dense graph would fail.
    """
    crowded = np.flatnonzero(suspects & (graph.degrees >= _LEAST_DEGREE))
    fugacity = found.dynamics.fugacity
    if len(crowded) < _LEAST_NODES or fugacity[crowded].max() <= 1:
        return None
    chances = found.occupancy.clip(_RAREST, 1 - _RAREST)
    parts = well_connected_parts(graph.induced(crowded), chances[crowded], key, watch)

    log_vacancy = np.log1p(-chances)
    all_vacant = neighbour_sums(graph, log_vacancy, watch)  # as a logarithm, for each node
    sets = np.hstack([found.starts, found.states])
    for members in parts.members(np.flatnonzero(parts.sizes >= _LEAST_NODES)):
        nodes = crowded[members]
        inside = graph.induced(nodes)
        # A node is of use only while its neighbours outside the part are vacant.
        outside_vacant = all_vacant[nodes] - neighbour_sums(inside, log_vacancy[nodes], watch)
        gains = np.log1p(fugacity[nodes] * np.exp(np.minimum(outside_vacant, 0)))
        part = Part(inside, gains, chances[nodes], key, watch)
        size = part.unseen_size(np.ascontiguousarray(sets[nodes].T))
        if size:
            return BlindSpot(int(nodes[0]), len(nodes), size, round(part.usual_size), found)
    return None
