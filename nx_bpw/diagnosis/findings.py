"""The statistics on which 64 chains are compared, over a window of their run.

For a statistic, the *share* is the variance of the chains' time averages over its whole variance.
It falls like 1 / time if the chains mix, and stays near 1 if they are stuck apart. R-hat is
1 / sqrt(1 - share), and the effective sample size is chains / share. Four things are compared:

- the set size, with each chain split in two, which also catches a drift that all of them share;
- whether each node is free. Unlike being occupied, this differs between phases even at a small
  fugacity. The worst of many nodes is large by chance, so the threshold grows with their number;
- the direction in which the chains differ most. It is found from half of them and tested on the
  others, and sees a small difference that is spread over many nodes;
- the number of occupied nodes in each vicinity, which sees a small stuck place in a large graph.

Chains that make reflections are also compared on the statistics of `invariants.py`, and last of
all as `likeness.py` describes.

R-hat is from Gelman and Rubin, "Inference from iterative simulation using multiple sequences"
(1992). The threshold for many nodes uses Wilson and Hilferty, "The distribution of chi-square"
(1931).
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ..chains.words import Tally, chain_sums
from ..runtime import bits
from ..runtime.blas import blas_turn
from ..runtime.jit import Array
from ..runtime.limits import Watch
from .invariants import Invariants, class_shares, squared_overlaps
from .vicinities import QUARTERS, Vicinities, persistence

SNAPSHOTS = 64  # in a window
_SQUARINGS = 5  # of a matrix, for its leading eigenvector
_LEAST_OVERLAPPING = 256  # nodes of a component. In a smaller one, a wall shows in the classes
_NO_IMAGES = "lies where their sets are no images of each other"  # what is said of a node

# The most that passes.
_SHARE = 0.08  # for a single node; the window is then some 25 autocorrelation times
_SIZE_SHARE = 0.2  # for the set size, whose windows are half as long
_ROUGH_SHARE = 0.6  # for the set size, where it only guides a search
_MODE_SHARE = 0.2  # for the pattern, which is measured on a quarter of the snapshots
_INVARIANT_SHARE = 0.15  # for a single class or overlap, which are measured on a quarter too
_UNLIKENESS = 0.1  # for the lasting distance between linked chains
_PERSISTENCE = 0.22  # for a vicinity; in sound runs, the worst of many has up to about half of that

# A node is stuck if it passes either of these.
_STUCK_SHARE = 0.6  # of its being free
_STUCK_PERSISTENCE = 0.45  # of its vicinity


def _share(series: Array) -> float:
    """Return the share of a statistic's variance that lies between chains.

    `series` holds its values, chains x time.
    """
    centred = series - series.mean()
    whole = np.square(centred).sum()
    between = np.square(centred.sum(axis=1)).sum() / series.shape[1]
    return float(between / whole) if whole > 1e-9 else 0.0


def _node_shares(tally: Tally) -> Array:
    """Return for each node the share of its being free, from a tally of the snapshots."""
    sums, squares = tally.moments(0)
    mean = sums / (64 * SNAPSHOTS)
    mean_square = squares / (64 * SNAPSHOTS**2)  # of the chains' time averages
    return (mean_square - mean**2) / np.maximum(mean - mean**2, 1e-300)


def _leading_vector(matrix: Array) -> Array:
    """Return nearly the leading eigenvector of a small Gram matrix, from its 32nd power."""
    matrix = matrix / max(abs(matrix).max(), 1e-300)
    for _ in range(_SQUARINGS):
        matrix = matrix @ matrix
    vector = matrix[matrix.diagonal().argmax()]
    return vector / max(abs(vector).max(), 1e-300)


def _mode_share(counts: Array, snapshots: Array) -> tuple[float, Array]:
    """Return the share of the pattern in which the chains differ most, and its values over time.

    `counts` say how often each node was free in each chain. Each half of the chains gives a
    direction, which the other half's `snapshots` test. The values are standardised, chains x time.
    The products are kept small enough that BLAS starts no threads of its own for them.
    """
    gram = np.zeros((64, 64))
    for low in range(0, len(counts), 64):
        rows = counts[low : low + 64].astype(float)
        with blas_turn:
            gram += rows.T @ rows
    centre = np.eye(32) - 1 / 32  # subtracts the mean over half of the chains
    shares = []
    for fit, test in ((slice(32), slice(32, 64)), (slice(32, 64), slice(32))):
        with blas_turn:
            mixture = centre @ _leading_vector(centre @ gram[fit, fit] @ centre)
        direction = np.einsum("ij,j->i", counts[:, fit], mixture)
        series = chain_sums(snapshots, direction).reshape(-1, 64).T
        shares.append(_share(series[test]))
    return sum(shares) / 2, (series - series.mean()) / max(series.std(), 1e-300)


def allowance(n: int) -> float:
    """Return about the largest of n variance ratios on 63 degrees of freedom.

    The cube root of such a ratio is nearly normal (Wilson and Hilferty).
    """
    spread = 2 / (9 * 63)
    return (1 - spread + math.sqrt(2 * spread * math.log(n + 1))) ** 3


def _odds(share: float) -> float:
    """Return R-hat squared, less 1. Unlike the share, it falls like 1 / time in short runs too."""
    return share / max(1 - share, 1e-9)


def r_hat(share: float) -> float:
    """Return the R-hat of a statistic that has this share of its variance between chains."""
    return 1 / math.sqrt(1 - share) if share < 1 else math.inf


class Test(NamedTuple):
    """One statistic on which the chains are compared."""

    name: str  # for the user
    share: float  # as it was measured
    threshold: float  # the most that passes
    series: Array | None = None  # to plot, chains x time

    @property
    def excess(self) -> float:
        """Return the share over the threshold, so 1 or less passes."""
        return float(self.share / self.threshold)

    @property
    def shortfall(self) -> float:
        """Return how many times longer the run is likely to have to be, for this test to pass."""
        return _odds(self.share) / _odds(self.threshold)


class Window(NamedTuple):
    """What was seen in the second half of a run. Nodes are in the order of the sweep."""

    free: Tally  # how often each node was free in each chain
    kept: Array  # every fourth snapshot of the free nodes
    sets: Array  # the same of the occupied ones, or no snapshot if there are no invariants
    quarters: Array  # tallies of the occupied ones, nodes x quarters x chains in some order


class Findings(NamedTuple):
    """The tests of a window, and where they point. Nodes are in the order of the sweep."""

    tests: list[Test]
    plotted: Test | None  # the test whose series shows a disagreement best
    node: int  # where the chains differ most
    seen: str  # how they differ there
    stuck: Array  # flags for the nodes at which they hardly move

    @property
    def worst(self) -> Test:
        """Return the test that is furthest over its threshold, or else nearest to it."""
        return _worst(self.tests)

    @property
    def mean_excess(self) -> float:
        """Return the mean of the tests' shares over their thresholds."""
        return sum(test.excess for test in self.tests) / len(self.tests)


def _worst(tests: list[Test]) -> Test:
    """Return the test that is furthest over its threshold, or else nearest to it."""
    return max(tests, key=lambda test: test.excess)


def compare(
    window: Window, sizes: Array, counts: Array, near: Vicinities | None, watch: Watch
) -> Findings:
    """Compare the chains on each statistic or, without `near`, roughly on their sizes alone.

    `sizes` are the window's, chains x time. `counts` are its free snapshots, nodes x chains.
    """
    shares = _node_shares(window.free)
    node = int(shares.argmax())
    least = counts[node].min() / SNAPSHOTS
    most = counts[node].max() / SNAPSHOTS
    seen = f"was free {least:.0%} of the time in one and {most:.0%} in another"
    size_share = _share(sizes.reshape(2 * 64, -1))  # each chain is split in two
    if near is None:
        rough = Test("the set size", size_share, _ROUGH_SHARE)
        return Findings([rough], None, node, seen, np.zeros(len(shares), bool))
    by_size = Test("the set size", size_share, _SIZE_SHARE)

    was_free = bits.unpack(window.kept[:, node, None].copy(), 64).T
    so_far = was_free.cumsum(axis=1) / np.arange(1, was_free.shape[1] + 1)
    by_node = Test("single nodes", shares[node], _SHARE * allowance(len(shares)), so_far)

    pattern_share, pattern = _mode_share(counts, window.kept)
    by_pattern = Test("a pattern over many nodes", pattern_share, _MODE_SHARE, pattern)

    lasting = persistence(near, window.quarters, watch)
    place = near.nodes(int(lasting.argmax()))
    held = window.quarters[place].sum(axis=0).T * QUARTERS / SNAPSHOTS
    by_place = Test("the occupied nodes in one place", lasting.max(), _PERSISTENCE, held)
    if by_place.excess > max(1, by_node.excess):
        node = place[0]
        least = held.mean(axis=1).min()
        most = held.mean(axis=1).max()
        seen = f"had {least:.1f} occupied nodes near it in one and {most:.1f} in another"

    tests = [by_size, by_node, by_pattern, by_place]
    worst = _worst(tests)
    if not worst.excess > 1 or worst is by_size:  # the sizes are plotted in any case
        plotted = None
    elif by_pattern.excess > 1:  # which shows a disagreement far better than one place does
        plotted = by_pattern
    elif worst is by_node:
        plotted = by_node._replace(name="how often one node has been free")
    else:
        plotted = worst

    own_lasting = np.append(lasting, 0)[near.own]  # 0 for a node without a vicinity of its own
    stuck = (shares > _STUCK_SHARE) | (own_lasting > _STUCK_PERSISTENCE)
    return Findings(tests, plotted, node, seen, stuck)


def _order_tests(window: Window, invariants: Invariants, watch: Watch) -> list[tuple[Test, int]]:
    """Return the test of overlaps in the large component where it is worst, and a node of that.

    The list is empty if no component is large.
    """
    large = [nodes for nodes in invariants.components if len(nodes) >= _LEAST_OVERLAPPING]
    occupied = window.sets
    usual = invariants.class_means(np.bitwise_count(occupied).mean(axis=0) / 64)
    threshold = _INVARIANT_SHARE * allowance(len(large))
    tests = []
    for nodes in large:
        series = squared_overlaps(occupied.take(nodes, axis=1), usual[nodes], watch)
        tests.append((Test("the degree of order", _share(series), threshold, series), nodes[0]))
    return heapq.nlargest(1, tests, key=lambda each: each[0].share)


def with_invariants(
    findings: Findings, window: Window, invariants: Invariants, watch: Watch
) -> Findings:
    """Return the findings, and those on the statistics that no symmetry changes."""
    places = invariants.surroundings.merged()
    lasting = persistence(places, window.quarters, watch)
    by_place = Test("the occupied nodes in one place and its images", lasting.max(), _PERSISTENCE)

    occupied_shares = class_shares(invariants.surroundings, window.sets, watch)
    free_shares = class_shares(invariants.singles, window.kept, watch)
    shares = np.maximum(occupied_shares, free_shares).max(axis=1)
    threshold = _INVARIANT_SHARE * allowance(occupied_shares.size + free_shares.size)
    by_texture = Test("the texture of one place and its images", shares.max(), threshold)

    # Each test comes with a node at which it fails, if it does.
    tests = [
        (by_place, places.nodes(int(lasting.argmax()))[0]),
        (by_texture, places.nodes(int(shares.argmax()))[0]),
        *_order_tests(window, invariants, watch),
    ]

    classes = invariants.singles.merged()
    is_stuck = (lasting > _STUCK_PERSISTENCE) | (shares > _STUCK_SHARE)
    stuck = findings.stuck.copy()
    stuck[classes.members[is_stuck.repeat(np.diff(classes.starts))]] = True
    more = findings._replace(tests=findings.tests + [test for test, _ in tests], stuck=stuck)

    worst, node = max(tests, key=lambda each: each[0].excess)
    if worst.excess <= max(1, findings.worst.excess):
        return more
    plotted = findings.plotted if worst.series is None else worst
    return more._replace(plotted=plotted, node=int(node), seen=_NO_IMAGES)


def with_likeness(findings: Findings, share: float, node: int) -> Findings:
    """Return findings that have passed, and the `share` that `likeness.py` found at a `node`."""
    test = Test("what lasts in their sets", share, _UNLIKENESS)
    more = findings._replace(tests=[*findings.tests, test])
    return more if test.excess <= 1 else more._replace(node=node, seen=_NO_IMAGES)
