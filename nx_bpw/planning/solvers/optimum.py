"""The solver for one heaviest set, and for the independence number."""

from itertools import compress

import numpy as np

from ...errors import LimitExceeded
from ...optimum.heaviest import Heaviest
from ...optimum.terms import Terms
from ...optimum.weights import Whole, rough_weights, whole_weights
from .. import answers
from ..state import Part, Solved
from .base import Solver, Turn


class Optimum(Solver):
    """Takes the whole graph. Its refusal has the best nodes so far, and a bound on any sum."""

    wants = frozenset({answers.BEST_SET, answers.INDEPENDENCE_NUMBER})

    def attempt(self, turn: Turn) -> Solved:
        """Search the nodes of positive gain, and return a best set or its size."""
        rest = turn.state.rest
        is_positive = [gain > 0 for gain in self.question.gains]
        nodes = np.flatnonzero(is_positive) if is_positive else rest
        gains = list(compress(self.question.gains, is_positive))
        graph = self.graph.induced(nodes)
        wants_number = self.question.want is answers.INDEPENDENCE_NUMBER
        search = None
        try:
            whole = whole_weights(gains, self.watch) if gains else Whole(np.ones_like(nodes))
            terms = Terms(roughly=float in set(map(type, gains)), any_set=wants_number)
            search = Heaviest(graph, whole.weights, terms)
            best = nodes[search.solve(self.watch)]
        except LimitExceeded as error:
            if search is None:  # the limit struck while the gains were made whole
                whole = rough_weights(gains)
                search = Heaviest(graph, whole.weights)
            chosen, upper = search.so_far(self.watch.unlimited())
            error.best = nodes[chosen]
            error.upper = whole.bound(upper)
            raise
        return Solved([Part(rest, len(best) if wants_number else best)])
