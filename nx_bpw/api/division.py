"""Dividing an estimator's work between the tables and the chains."""

import copy
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..chains.diagnoser import Diagnoser
from ..chains.diagnostics import Disagreement
from ..chains.race import Policy
from ..circuits.search import UNSLICED, Use
from ..circuits.tables import TABLE_BUDGET, Table, compile_tables, larger_tables
from ..runtime import rng
from ..runtime.jit import Word
from ..runtime.limits import Watch
from ..sampling.fallback import chains_or_tables
from ..sampling.sizes import SizeProblem
from .arguments import Number
from .model import Model

_Result = TypeVar("_Result")
BUDGETS = {"auto": TABLE_BUDGET, "exact": math.inf, "mcmc": 0.0, "glauber": 0.0}


class Division:
    """`tables` for the components that are read exactly, and the `rest` of the nodes."""

    def __init__(
        self, model: Model, lam: Number, method: str, key: Word, watch: Watch, use: Use = UNSLICED
    ) -> None:
        self._model, self._lam, self._method, self._key, self._watch = (
            model,
            lam,
            method,
            key,
            watch,
        )
        self.tables: list[Table] = []
        self.rest = np.arange(model.structure.n)
        if BUDGETS[method]:
            self.tables, self.rest = compile_tables(
                model.structure, BUDGETS[method], watch, use=use
            )

    def _try_larger_tables(self) -> bool:
        more, self.rest = larger_tables(self._model.structure, self.rest, self._watch)
        self.tables += more
        return bool(more)

    def solve(self, estimate: Callable[[Diagnoser], _Result]) -> _Result | None:
        """The estimate on the rest, if there is any. The rest may shrink on the way."""

        def attempt(policy: Policy) -> _Result | None:
            if not len(rest := self.rest):
                return None
            graph, fugacity = self._model.structure.induced(rest), self._model.fugacities(self._lam)
            with Disagreement.within(rest):
                own = rng.derive(self._key, 0)
                return estimate(Diagnoser(graph, fugacity[rest], policy, own, self._watch))

        return chains_or_tables(self._method, attempt, self._try_larger_tables)


def at_size(
    problem: SizeProblem,
    method: str,
    keep: bool,
    read: Callable[[], _Result],
    estimate: Callable[[Diagnoser, float], _Result],
    key: Word,
) -> _Result:
    """`read` the tables if they cover the graph. Else `estimate` at a lam that suits the size."""

    def is_exact() -> bool:
        return method == "exact" or (
            method == "auto" and (problem.is_top or problem.is_readable(keep))
        )

    def solve(policy: Policy) -> _Result:
        if is_exact():
            return read()
        whole = copy.copy(problem)
        whole.without_tables()
        lam = whole.find_fugacity(policy, rng.derive(key, 3))
        fugacity, own = whole.fugacities(lam), rng.derive(key, 0)
        return estimate(Diagnoser(whole.graph, fugacity, policy, own, whole.watch), lam)

    return chains_or_tables(method, solve, lambda: problem.try_larger_tables() and is_exact())
