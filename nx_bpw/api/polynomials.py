"""Counts as SymPy expressions."""

from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any

import sympy

from ..circuits.branching import tiny_counts
from ..runtime.limits import Watch
from .counting import INSTEAD, counts_from_tables
from .model import Model


def _expression(coefficients: Sequence[Any], watch: Watch) -> Any:
    """The sum of coefficients[k] x^k, just as SymPy's own arithmetic would leave it.

    That arithmetic looks for like terms and asks each about its sign, which takes far longer than
    counting. Here the terms are known to differ, so they are only put in SymPy's order.
    """
    x, terms = sympy.Symbol("x"), []
    # SymPy orders products by their coefficients, so this leaves its slow comparison little to do.
    for k in sorted(range(1, len(coefficients)), key=coefficients.__getitem__):
        watch.check()
        if coefficients[k]:
            factor = sympy.sympify(coefficients[k])
            power = x if k == 1 else sympy.Pow(x, sympy.Integer(k), evaluate=False)
            term = power if factor is sympy.S.One else sympy.Mul._from_args((factor, power), True)
            terms.append(term)
    terms.sort(key=cmp_to_key(sympy.Basic.compare))
    return sympy.Add._from_args((sympy.sympify(coefficients[0]), *terms), True)


def independence_expression(G: Any, weight: Any) -> Any:
    model = Model(G, weight)
    with Watch(INSTEAD) as watch:
        counts = tiny_counts(model.adjacency) if weight is None else []
        return _expression(counts or counts_from_tables(model, watch), watch)
