"""Running chains from far-apart starts until they agree.

Sixty-four chains are compared over the second half of their run, which is doubled until they pass.
For a statistic, the *share* is the variance of the chains' time averages over its whole variance.
It falls like 1 / time if the chains mix, and stays near 1 if they are stuck apart. R-hat is
1 / sqrt(1 - share), and the effective sample size is chains / share. Three things are compared:

- the set size, with each chain split in two, which also catches a drift that all of them share;
- whether each node is free. Unlike being occupied, this differs between phases even at a small
  fugacity. The worst of many nodes is large by chance, so the threshold grows with their number;
- the direction in which the chains differ most. It is found from half of them and tested on the
  others, and sees a small difference that is spread over many nodes.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..results import Diagnostics
from ..runtime import rng
from ..runtime.jit import Array, Word, kernel
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from .lanes import Tally, add_to_tally, expected_sizes, lane_counts, lane_sums
from .products import Operands, one_thread
from .starts import far_apart_starts
from .sweeps import Buffers, Coins, Sweeper, chances_for, coins_for, schedule, sweep_once

_SNAPSHOTS = 64  # in each half of the run
_SHARE = 0.08  # passes for a single node; the window is then some 25 autocorrelation times
_SIZE_SHARE = 0.2  # each window is half as long
_MODE_SHARE = 0.2  # it is measured on a quarter of the snapshots
_BUDGET = 2.5e10


class Disagreement(Exception):
    """Chains that did not agree, before the node has its label."""

    def __init__(
        self, what: str, node: int, rates: tuple[float, float], found: Diagnostics
    ) -> None:
        super().__init__(what, node, rates, found)
        self.what, self.node, self.rates, self.diagnostics = what, node, rates, found

    @staticmethod
    @contextmanager
    def within(nodes: Array) -> Iterator[None]:
        """Renumber the node of a disagreement that is found on the subgraph of `nodes`."""
        try:
            yield
        except Disagreement as found:
            found.node = int(nodes[found.node])
            raise

    def explain(self, label: Hashable) -> str:
        sizes = self.diagnostics.traces[:, _SNAPSHOTS:].mean(axis=1)
        return (
            f"Chains from far-apart starts still disagree after {self.diagnostics.sweeps:,} sweeps "
            f"(R-hat {self.diagnostics.r_hat:.3g}), most of all on {self.what}. Their mean set "
            f"sizes run from {sizes.min():.1f} to {sizes.max():.1f}, and node {label!r} was free "
            f"{self.rates[0]:.0%} of the time in one and {self.rates[1]:.0%} in another. The model "
            "has several phases here, or mixes too slowly. Try a smaller lam or size, or "
            'method="exact". To follow one phase on purpose, give nx_bpw.GlauberChain a start.'
        )


def _share(series: Array) -> float:
    """Of a statistic's values, chains x time."""
    centred = series - series.mean()
    whole, between = (
        np.square(centred).sum(),
        np.square(centred.sum(axis=1)).sum() / series.shape[1],
    )
    return float(between / whole) if whole > 1e-9 else 0.0


def _node_shares(tally: Tally) -> Array:
    first, second = tally.moments(0) / [[64 * _SNAPSHOTS], [64 * _SNAPSHOTS**2]]
    return (second - first**2) / np.maximum(first - first**2, 1e-300)


def _leading_vector(matrix: Array) -> Array:
    """Nearly the leading eigenvector of a small Gram matrix, from its 32nd power."""
    matrix = matrix / max(abs(matrix).max(), 1e-300)
    for _ in range(5):
        matrix = matrix @ matrix
    vector = matrix[matrix.diagonal().argmax()]
    return vector / max(abs(vector).max(), 1e-300)


def _mode_share(counts: Array, snapshots: Array) -> float:
    """The large products are of whole numbers, so they do not depend on the threads of BLAS."""
    gram = np.zeros((64, 64))
    for low in range(0, len(counts), 1 << 14):
        block = counts[low : low + (1 << 14)].astype(float)
        gram += block.T @ block
    centre, shares = np.eye(32) - 1 / 32, []
    for fit, test in ((slice(32), slice(32, 64)), (slice(32, 64), slice(32))):
        mixture = centre @ _leading_vector(centre @ gram[fit, fit] @ centre)
        direction = np.einsum("ij,j->i", counts[:, fit], mixture)
        shares.append(_share(lane_sums(snapshots, direction).reshape(-1, 64).T[test]))
    return sum(shares) / 2


def _allowance(n: int) -> float:
    """About the largest of n variance ratios on 63 degrees of freedom (Wilson and Hilferty)."""
    spread = 2 / (9 * 63)
    return (1 - spread + math.sqrt(2 * spread * math.log(n + 1))) ** 3


class _Record(NamedTuple):
    """The snapshots of a run. All but `sizes` cover its second half only."""

    spacing: int
    chances: Array
    sizes: Array
    expected: Array
    kept: Array  # which nodes were free, at every fourth snapshot
    tally: Array


@kernel
def _observe(
    operands: Operands,
    buffers: Buffers,
    coins: Coins,
    keys: Array,
    first: int,
    last: int,
    record: _Record,
) -> bool:
    for time in range(first + 1, last + 1):
        if not sweep_once(operands, buffers, coins, keys, time):
            return False
        if time % record.spacing:
            continue
        snapshot = time // record.spacing - 1
        for chain, size in enumerate(lane_counts(buffers.occupied)):
            record.sizes[snapshot, chain] = size
        if snapshot >= _SNAPSHOTS:
            add_to_tally(buffers.free, record.tally)
            for chain, size in enumerate(expected_sizes(buffers.free, record.chances)):
                record.expected[snapshot - _SNAPSHOTS, chain] = size
            for v in range(buffers.free.shape[1]):
                record.kept[(snapshot - _SNAPSHOTS) // 4, v] = buffers.free[0, v]
    return True


class Agreement(NamedTuple):
    diagnostics: Diagnostics
    states: Array  # where the chains ended, one word a node
    expected: Array  # `expected_sizes` at the times of `sizes`

    @property
    def sizes(self) -> Array:
        return self.diagnostics.traces[:, _SNAPSHOTS:]


class Diagnoser:
    """Diagnoses one graph at any multiple of the given fugacities."""

    def __init__(self, graph: Adjacency, fugacity: Array, key: Word, watch: Watch) -> None:
        self.plan, self.fugacity = schedule(graph, watch), fugacity
        watch.reserve(self.plan.bytes(self.plan.block) + 350 * graph.n, "The chains")
        self._starts = far_apart_starts(graph, self.plan.order, fugacity, key, watch)
        with one_thread():
            self._chains = Sweeper(self.plan, 1, record=True)

    def run(self, scale: float, key: Word, watch: Watch) -> Agreement:
        """Sweep until the chains agree. Raises `Disagreement` when a budget of work says never."""
        plan, chains, n = self.plan, self._chains, len(self.fugacity)
        coins, keys = coins_for(plan, scale * self.fugacity), rng.subkeys(key, 0, 1)
        most = min(1 << 17, max(1 << 11, _BUDGET / plan.work(1)))
        chances = chances_for(plan, scale * self.fugacity)
        sizes, expected = np.zeros((2 * _SNAPSHOTS, 64), np.int64), np.zeros((_SNAPSHOTS, 64))
        kept = np.empty((_SNAPSHOTS // 4, n), np.uint64)
        time, sweeps, stride = 0, 2 * _SNAPSHOTS, 1 + int(2e7 / plan.work(1))
        with one_thread():
            chains.put(self._starts)
            while True:
                tally = Tally(1, n)
                record = _Record(sweeps // len(sizes), chances, sizes, expected, kept, tally.words)
                while time < sweeps:
                    watch.check()
                    first, time = time, min(sweeps, time + stride)
                    chains.run(_observe, coins, keys, first, time, record)
                    watch.bar.advance(time - first)
                traces, counts = sizes.T.copy(), tally.counts(0)
                shares = _node_shares(tally)
                worst = int(shares.argmax())
                tests = {
                    "the set size": (_share(traces[:, _SNAPSHOTS:].reshape(128, -1)), _SIZE_SHARE),
                    "single nodes": (float(shares[worst]), _SHARE * _allowance(n)),
                    "a pattern over many nodes": (_mode_share(counts, kept), _MODE_SHARE),
                }
                share = max(1 / _SNAPSHOTS, *(share for share, _ in tests.values()))
                r_hat = 1 / math.sqrt(1 - share) if share < 1 else math.inf
                found = Diagnostics(sweeps, r_hat, 64 / share, traces)
                what = max(tests, key=lambda name: tests[name][0] / tests[name][1])
                excess = tests[what][0] / tests[what][1]
                if excess <= 1:
                    return Agreement(found, chains.get(), expected.T)
                if sweeps * max(2, excess) > most:  # a share falls no faster than 1 / time
                    rates = counts[worst].min() / _SNAPSHOTS, counts[worst].max() / _SNAPSHOTS
                    raise Disagreement(what, int(plan.order[worst]), rates, found)
                sizes[:_SNAPSHOTS], sweeps = sizes[1::2].copy(), 2 * sweeps
