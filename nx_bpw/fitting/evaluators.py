"""Fitting weights to exact marginals from a table, or to estimated ones from chains."""

import numpy as np

from ..circuits.slices import Table
from ..counting import scaled, sliced
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Objection
from ..diagnosis.race import Policy
from ..estimation.marginals import estimate_marginals, least_work
from ..estimation.runs import CORES, LARGER_EPS
from ..optimum.heaviest import Heaviest
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from .search import Search
from .targets import Targets

_EXACT_EPS = 1e-6  # the default on tables
_CHAIN_EPS = 0.01  # the default by chains
_MARGIN_OF_EPS = 0.4  # the part of eps that is left for the error of the last estimate
_MARGIN_OF_ERROR = 0.25  # far from the targets, an estimate's margin over the last distance to them
_WIDEST_MARGIN = 0.05  # of any estimate, unless eps allows more
_DELTA = 0.01  # the chance that an estimate misses its margin


class _FromTable:
    """The `Evaluator` that reads one table again and again."""

    margin = 0.0  # the marginals are exact
    patience = 300  # calls without progress

    def __init__(self, table: Table, watch: Watch) -> None:
        self._table = table
        self._watch = watch

    def at(self, weights: Array, error: float) -> Array:
        """Return the exact marginals at these weights, whatever the last `error` was."""
        self._watch.bar.advance()
        return sliced.marginals(self._table, scaled.from_floats(weights), self._watch.silent())

    def bound(self, nodes: Array, gains: Array) -> int:
        """Return the greatest sum of these nodes' whole gains over an independent set."""
        everywhere = np.zeros(len(self._table.nodes), np.int64)
        everywhere[nodes] = gains
        return max(sliced.best_sums(self._table, everywhere, self._watch.silent()))


class _FromChains:
    """The `Evaluator` that diagnoses chains afresh at each of the weights.

    They run longer as the targets come near. `chains` and `found` are those of the last weights.
    """

    patience = 20  # calls without progress, which are dear here

    def __init__(
        self, targets: Targets, eps: float, policy: Policy, key: Word, watch: Watch
    ) -> None:
        self._graph = targets.graph
        self._eps = eps
        self._policy = policy
        self._key = key
        self._watch = watch
        self.margin = _WIDEST_MARGIN

    def at(self, weights: Array, error: float) -> Array:
        """Return estimated marginals, whose margin shrinks with the last `error`."""
        watch = self._watch
        self._key = rng.derive(self._key, 0)
        last_margin = _MARGIN_OF_EPS * self._eps
        self.margin = max(min(_MARGIN_OF_ERROR * error, _WIDEST_MARGIN), last_margin)
        self.chains = Diagnoser(self._graph, weights, self._policy, self._key, watch)
        self.found = self.chains.run(1.0, rng.derive(self._key, 3), watch)

        # The last estimate is by far the dearest, so a hopeless eps is refused on its account.
        weigh = self._policy.weigh
        work = least_work(self.found, last_margin, _DELTA)
        weigh(work)
        what = f"Checking weights within eps={self._eps:g}"
        watch.advising(LARGER_EPS).expect(work / CORES, what)

        key = rng.derive(self._key, 4)
        return estimate_marginals(self.found, weigh, None, self.margin, _DELTA, key, watch)[0]

    def bound(self, nodes: Array, gains: Array) -> int:
        """Return an upper bound on the sum of these nodes' whole gains over an independent set.

        It is exact on graphs that shrink to nothing, and takes nearly linear time on any.
        """
        search = Heaviest(self._graph.induced(nodes), gains)
        search.shrink(self._watch.silent())
        return search.so_far(self._watch)[1]


def fit_on_table(targets: Targets, table: Table, eps: float | None, watch: Watch) -> Array:
    """Return weights whose exact marginals are within `eps` of the targets."""
    watch.bar.stage("Fitting weights")
    if eps is None:
        eps = _EXACT_EPS
    return Search(targets, _FromTable(table, watch), eps).run()


def fit_by_chains(
    targets: Targets, eps: float | None, policy: Policy, key: Word, watch: Watch
) -> Array:
    """Return weights whose estimated marginals are within `eps` of the targets, margin included."""
    if eps is None:
        eps = _CHAIN_EPS
    evaluator = _FromChains(targets, eps, policy, key, watch)
    with Objection.within(targets.nodes):
        weights = Search(targets, evaluator, eps).run()
        evaluator.chains.check_blind_spots(evaluator.found, watch)
    return weights
