"""The search for a fugacity at which a size is common.

It is Newton's method on the logit of the mean size over its bound, kept within a bisection. The
paper's thresholds rest on a false bound, so the search stops on what it sees instead: when the size
is common, or well within the spread of sizes. Only the speed of what follows depends on it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count as forever

import numpy as np

from ..chains.moves import scaled_by
from ..circuits.slices import Table
from ..counting import scaled
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Disagreement
from ..diagnosis.race import Policy
from ..errors import LimitExceeded, SlowMixing
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.lines import Structure
from .tables import table_parts

_TRIALS = 256  # samples of the tables at each fugacity that is tried
_LONGEST_STEP = 3.0  # in ln lam, at first


@contextmanager
def reaching(largest: list[int], watch: Watch) -> Iterator[None]:
    """Let a limit that ends the search for sets of a size say how far it got: to ``largest[0]``."""
    usual = watch.instead
    watch.instead = "ask for a smaller size"
    try:
        yield
    except LimitExceeded as error:
        error.largest_size = largest[0]
        raise
    finally:
        watch.instead = usual


def _sizes(tables: list[Table], fugacity: Array, key: Word, watch: Watch) -> Array:
    sizes = np.zeros(_TRIALS, np.int64)
    for i, (_, sampler) in enumerate(table_parts(tables, scaled.from_floats(fugacity), watch)):
        for first in range(0, _TRIALS, step := min(_TRIALS, max(8, sampler.batch))):
            watch.check()
            drawn = sampler.draw(rng.derive(key, i), first, min(step, _TRIALS - first), watch)
            sizes[first : first + step] += drawn.sum(axis=1)
    return sizes


def find_fugacity(
    graph: Structure,
    weights: Array,
    tables: list[Table],
    rest: Array,
    goal: tuple[int, int],
    policy: Policy,
    key: Word,
    watch: Watch,
) -> tuple[float, int]:
    """The factor on `weights`, and the largest size seen. The `goal` is the size and its bound.

    Chains run on the `rest`, which is whatever has no `tables`.
    """
    (size, upper), largest = goal, [0]
    top = 690 - max(0.0, math.log(weights.max()))
    x = math.log(size / (weights / weights.max()).sum()) - math.log(weights.max())
    low, high = x, math.inf  # at x, even a graph without edges has too small a mean
    if any(table.maximal for table in tables):  # whose sets stay large at any fugacity
        low = min(x, -690)
    target = min(size, upper - 0.25)
    chains = None
    if len(rest):
        chains = Diagnoser(graph.induced(rest), weights[rest], policy, key, watch)
    with reaching(largest, watch):
        for stage in forever():
            fugacity = scaled_by(math.exp(x), weights)
            stuck = None
            sizes = _sizes(tables, fugacity, rng.derive(key, 1, stage), watch)
            if chains is not None:
                try:
                    seen = chains.run(math.exp(x), rng.derive(key, 2, stage), watch, True).sizes
                except Disagreement as found:
                    seen = found.verdict.sizes
                    stuck = found.diagnostics
                sizes = (seen.reshape(-1, _TRIALS) + sizes).ravel()
            largest[0] = max(largest[0], int(sizes.max()))
            mean = float(sizes.mean())
            hits = (sizes == size).mean()
            near = abs(size - mean) <= 0.75 * sizes.std() and sizes.max() >= size
            if near or hits >= 0.5 or high - low < 1e-3:
                return math.exp(x), largest[0]
            if mean < size and (stuck or x == top):
                policy.weigh(math.inf)
                raise SlowMixing("The chains get no further. Ask for a smaller size.", stuck)
            low, high = (x, high) if mean < size else (low, x)
            mean = min(max(mean, 0.01), upper - 0.01)
            rise = math.log(target / (upper - target) * (upper - mean) / mean)
            slope = max(float(sizes.var()), 1e-9) * upper / (mean * (upper - mean))
            x = min(top, x + min(rise / slope, _LONGEST_STEP * 1.3**stage))
            if not low < x < high:
                x = min(top, low + 1) if high == math.inf else (low + high) / 2
    raise AssertionError("the search ends only by returning or by a limit")
