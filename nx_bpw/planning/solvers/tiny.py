"""The solver for tiny graphs."""

import math
from fractions import Fraction
from typing import Any

from ..plan import Solver
from ..question import Want


class Tiny(Solver):
    """Branching within one machine word, for a few microseconds."""

    wants = frozenset({Want.VALUE, Want.COUNTS, Want.LARGEST})

    def attempt(self, rival: float) -> None:
        question = self.question
        self.work = math.inf
        lam = question.lam
        size = question.size
        if isinstance(lam, complex) or not (counts := question.model.tiny_counts()):
            return
        part: Any
        if question.want is not Want.VALUE:
            part = counts if question.want is Want.COUNTS else len(counts) - 1
        elif size is None:
            point = lam if isinstance(lam, int) else Fraction(lam)
            part = sum(count * point**k for k, count in enumerate(counts))
        else:
            part = sum(counts[size : size + 1]) if isinstance(size, int) else counts[-1]
        self.plan.take(self.plan.rest, part)
