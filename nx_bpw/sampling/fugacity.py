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
_STEP_GROWTH = 1.3  # the factor on that limit, at each stage
_LOG_RANGE = 690  # bounds the search in ln lam, a little inside the range of a float
_LEAST_BATCH = 8  # samples of a table that are drawn together

# The search ends as soon as one of these is met.
_NEAR = 0.75  # standard deviations between the mean size and the wanted one
_COMMON = 0.5  # the share of the samples that have the wanted size
_NARROW = 1e-3  # the width of the bracket, in ln lam

# These keep Newton's step finite.
_TARGET_GAP = 0.25  # by which the mean that is aimed at stays under the bound
_MEAN_GAP = 0.01  # by which a measured mean is kept from 0 and from the bound
_LEAST_VARIANCE = 1e-9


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
    """Return the sizes of `_TRIALS` exact samples of all the `tables` together."""
    sizes = np.zeros(_TRIALS, np.int64)
    for i, (_, sampler) in enumerate(table_parts(tables, scaled.from_floats(fugacity), watch)):
        step = min(_TRIALS, max(_LEAST_BATCH, sampler.batch))
        for first in range(0, _TRIALS, step):
            watch.check()
            drawn = sampler.draw(rng.derive(key, i), first, min(step, _TRIALS - first), watch)
            sizes[first : first + step] += drawn.sum(axis=1)
    return sizes


def _newton_step(sizes: Array, size: int, upper: int) -> float:
    """Return the change in ln lam that should bring the mean of `sizes` to `size`.

    The step is on the logit of the mean over `upper`, the bound on the size. The derivative of the
    mean by ln lam is the variance.
    """
    target = min(size, upper - _TARGET_GAP)
    mean = min(max(float(sizes.mean()), _MEAN_GAP), upper - _MEAN_GAP)
    rise = math.log(target / (upper - target) * (upper - mean) / mean)
    slope = max(float(sizes.var()), _LEAST_VARIANCE) * upper / (mean * (upper - mean))
    return rise / slope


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
    """Return a factor on `weights` at which a size is common, and the largest size seen.

    The `goal` is that size, and an upper bound on all sizes. Chains run on the `rest`, which is
    whatever has no `tables`.
    """
    size, upper = goal
    largest = [0]
    # The search is for x, the log of the factor, which may not pass `top`.
    top = _LOG_RANGE - max(0.0, math.log(weights.max()))
    x = math.log(size / (weights / weights.max()).sum()) - math.log(weights.max())
    low, high = x, math.inf  # at x, even a graph without edges has too small a mean
    if any(table.maximal for table in tables):  # whose sets stay large at any fugacity
        low = min(x, -_LOG_RANGE)
    chains = None
    if len(rest):
        chains = Diagnoser(graph.induced(rest), weights[rest], policy, key, watch)
    with reaching(largest, watch):
        for stage in forever():
            fugacity = scaled_by(math.exp(x), weights)
            stuck = None
            sizes = _sizes(tables, fugacity, rng.derive(key, 1, stage), watch)
            if chains is not None:
                own = rng.derive(key, 2, stage)
                try:
                    seen = chains.run(math.exp(x), own, watch, sizes_only=True).sizes
                except Disagreement as found:
                    seen = found.verdict.sizes
                    stuck = found.diagnostics
                sizes = (seen.reshape(-1, _TRIALS) + sizes).ravel()
            largest[0] = max(largest[0], int(sizes.max()))
            mean = float(sizes.mean())
            hits = (sizes == size).mean()
            near = abs(size - mean) <= _NEAR * sizes.std() and sizes.max() >= size
            if near or hits >= _COMMON or high - low < _NARROW:
                return math.exp(x), largest[0]
            if mean < size and (stuck or x == top):
                policy.weigh(math.inf)
                raise SlowMixing("The chains get no further. Ask for a smaller size.", stuck)
            if mean < size:
                low = x
            else:
                high = x
            step = min(_newton_step(sizes, size, upper), _LONGEST_STEP * _STEP_GROWTH**stage)
            x = min(top, x + step)
            if not low < x < high:
                x = min(top, low + 1) if high == math.inf else (low + high) / 2
    raise AssertionError("the search ends only by returning or by a limit")
