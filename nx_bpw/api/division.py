"""Dividing an estimator's work between the tables and the chains."""

import copy
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..chains.diagnostics import Disagreement
from ..chains.race import Diagnoser, Policy
from ..circuits.tables import TABLE_BUDGET, Table, compile_tables, larger_tables
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..sampling.fallback import chains_or_tables
from ..sampling.sizes import SizeProblem
from .arguments import Number
from .model import Model

_Result = TypeVar("_Result")
BUDGETS = {"auto": TABLE_BUDGET, "exact": math.inf, "mcmc": 0.0, "glauber": 0.0}


def divided(
    model: Model,
    lam: Number,
    method: str,
    estimate: Callable[[Diagnoser], _Result],
    key: Word,
    watch: Watch,
) -> tuple[list[Table], Array, _Result | None]:
    """Tables for the components to read exactly, the other nodes, and the estimate on those."""
    graph = model.adjacency
    tables: list[Table] = []
    rest = np.arange(graph.n)
    if BUDGETS[method]:
        tables, rest = compile_tables(graph, BUDGETS[method], watch)

    def solve(policy: Policy) -> _Result | None:
        if not len(rest):
            return None
        with Disagreement.within(rest):
            fugacity, own = model.fugacities(lam)[rest], rng.derive(key, 0)
            return estimate(Diagnoser(graph.induced(rest), fugacity, policy, own, watch))

    def try_tables() -> bool:
        nonlocal rest
        more, rest = larger_tables(graph, rest, watch)
        tables.extend(more)
        return bool(more)

    result = chains_or_tables(method, solve, try_tables)
    return tables, rest, result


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
