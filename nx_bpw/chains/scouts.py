"""Scouts: chains at higher fugacities, which look for dense sets that no start leads to.

A crystal or a planted set that outweighs the fluid may never form at the target fugacity, yet form
quickly at a higher one. Planted sets form best near 16, and crystals in the hundreds. Sixty-four
scouts share a word a node, each with its own factor on the fugacities. Besides being drawn afresh,
a node with one occupied neighbour mostly takes its place.

Only their last sets are used, as starts and as bounds. So their law does not matter, and
fugacities are rounded to powers of two.
"""

import math

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ZERO
from ..runtime.jit import Array, Word, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours

_LOWEST, _OCTAVES = 8.0, 6  # the scouts' typical fugacities, unless the target is as high
_LEVELS, _PLACES = 24, 16  # of fugacity, around the typical one; and binary digits of a chance
_SWEEPS = 128, 1 << 14  # the least and the most
_SWEEPS_A_THRESHOLD = 96  # for each multiple of the tree threshold, which is about e / degree
_BUDGET = 6e9
_ENTRY_WORK, _NODE_WORK = 1.2, 20


@helper
def _toss(digits: Array, lanes: Word, random: Word) -> Word:
    """Of these lanes, those whose coin comes up. Each lane has its own binary `digits`."""
    heads = ZERO
    for digit in digits:
        if not lanes:
            break
        random = rng.mix(random)
        heads, lanes = heads | (lanes & digit & ~random), lanes & ~(digit ^ random)
    return heads


@kernel
def _roam(
    graph: Adjacency,
    level: Array,
    digits: Array,
    words: Array,
    key: Word,
    sweeps: int,
    signal: Array,
) -> None:
    """The last sweep only adds nodes. A heavier node gives way half as often for each level."""
    for time in range(sweeps):
        if stopped(signal):
            return
        signal[1] = time
        for v in range(len(words)):
            once = twice = ZERO
            for u in neighbours(graph, v):
                twice |= once & words[np.uint32(u)]
                once |= words[np.uint32(u)]
            if time == sweeps - 1:
                words[v] = ~once
                continue
            stream = rng.subkey(key, time * len(words) + v)
            sliding = once & ~twice & (rng.word(stream, 1) | rng.word(stream, 2))
            if len(digits) > 1:
                for u in neighbours(graph, v):
                    for i in range(level[u] - level[v] if words[u] & sliding else 0):
                        sliding &= ~words[u] | rng.word(stream, 3 + i)
            words[v] = sliding | _toss(digits[level[v]], ~once, stream)
            if sliding:
                for u in neighbours(graph, v):
                    words[np.uint32(u)] &= ~sliding


def send_scouts(graph: Adjacency, fugacity: Array, key: Word, watch: Watch) -> Array:
    """Sixty-four maximal sets, as one word a node."""
    mass = np.log1p(ascending := np.sort(fugacity)).cumsum()  # light nodes hardly count
    typical = float(ascending[np.searchsorted(mass, mass[-1] / 2)])
    octaves = np.rint(np.log2(fugacity) - math.log2(typical)).clip(-_LEVELS // 2, _LEVELS // 2)
    level = (octaves - octaves.min()).astype(np.int64)
    own = min(max(_LOWEST, 2 * typical), 256.0) * 2 ** np.linspace(0, _OCTAVES, 64)
    raised = 2 ** (octaves.min() + np.arange(level.max() + 1))[:, None, None] * own
    places = np.arange(63, 63 - _PLACES, -1, dtype=np.uint64)[:, None]
    digits = bits.pack((rng.thresholds(raised) >> places) & np.uint64(1) > 0)[..., 0]

    work = _ENTRY_WORK * len(graph.indices) + _NODE_WORK * graph.n
    thresholds = min(typical, 1e9) * len(graph.indices) / graph.n / math.e
    sweeps = _SWEEPS[0] + int(min(_SWEEPS_A_THRESHOLD * thresholds, _SWEEPS[1], _BUDGET / work))
    words = np.zeros(graph.n, np.uint64)
    watch.bar.stage("Looking for other phases", sweeps)
    watch.run(sweeps * work, _roam, graph, level, np.ascontiguousarray(digits), words, key, sweeps)
    return words
