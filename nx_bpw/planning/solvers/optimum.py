"""The solver for one heaviest set."""

from itertools import compress

import numpy as np

from ...errors import LimitExceeded
from ...optimum.heaviest import Heaviest
from ...optimum.terms import Terms
from ...optimum.weights import Whole, rough_weights, whole_weights
from ..plan import Solver
from ..question import Want


class Optimum(Solver):
    """It takes the whole graph. A refusal gets the best nodes so far, and a bound on any sum."""

    wants = frozenset({Want.BEST, Want.LARGEST})

    def attempt(self, rival: float) -> None:
        plan = self.plan
        gains = self.question.gains
        watch = self.watch
        positive = [gain > 0 for gain in gains]
        nodes = np.flatnonzero(positive) if gains else plan.rest
        gains = list(compress(gains, positive))
        graph = plan.graph.induced(nodes)
        whole = Whole(np.ones_like(nodes))
        search = None
        try:
            whole = whole_weights(gains, watch) if gains else whole
            terms = Terms(float in set(map(type, gains)), self.question.want is Want.LARGEST)
            search = Heaviest(graph, whole.weights, terms)
            best = nodes[search.solve(watch)]
        except LimitExceeded as error:
            whole = whole if search else rough_weights(gains)
            chosen, upper = (search or Heaviest(graph, whole.weights)).so_far(watch.unlimited())
            error.best = nodes[chosen]
            error.upper = whole.bound(upper)
            raise
        plan.take(plan.rest, best if self.question.want is Want.BEST else len(best))

    def finish(self) -> None:
        if not self.plan.parts:  # no node is open, so no attempt was made
            self.attempt(0)
