"""Reading a circuit for weights that are SymPy expressions.

Each distinct expression is a variable of FLINT's polynomials, and so is the size. SymPy's own
arithmetic is far slower, and sees only the result.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ..circuits.circuit import degrees
from ..circuits.tables import Table
from ..runtime.limits import Watch
from . import direct, floating, scaled

_TERM_WORK, _TERM_BYTES = 3e4, 500  # in SymPy
_WHAT = "The symbolic answer"


def _reserve(tables: list[Table], uses: Counter[Any], alpha: int, watch: Watch) -> None:
    """There are no more terms than sets, nor than ways to choose the exponents."""
    ones = [scaled.from_floats(np.ones(len(table.nodes))) for table in tables]
    sets = sum(floating.log_value(table.circuit, one, watch) for table, one in zip(tables, ones))
    choices = sum(math.log(min(times, alpha) + 1) for times in uses.values()) + math.log(alpha + 1)
    terms = math.exp(min(sets, choices, 600))
    watch.reserve(terms * (_TERM_BYTES + len(uses)), _WHAT)
    watch.expect(terms * _TERM_WORK, _WHAT)


def counts(tables: list[Table], weights: Any, watch: Watch) -> list[Any]:
    """The total weight of the sets of each size, expanded."""
    uses = Counter(w for w in weights if isinstance(w, sympy.Expr))
    alpha = sum(int(degrees(table.circuit, watch)[0]) for table in tables)
    _reserve(tables, uses, alpha, watch)
    ring = fmpq_mpoly_ctx.get(("v", len(uses) + 1), "lex")
    size, *variables = ring.gens()
    named, total = dict(zip(uses, variables)), ring.constant(1)
    values = [
        (size * (named[w] if w in named else fmpq(*Fraction(w).as_integer_ratio())), 1)
        for w in weights
    ]
    for nodes, circuit, _ in tables:
        total *= direct.evaluate(circuit, nodes.tolist(), values, ring.constant(1), None, watch)

    number = sympy.Float if any(isinstance(w, float) for w in weights) else sympy.sympify
    terms: list[list[Any]] = [[] for _ in range(alpha + 1)]
    for (k, *exponents), coefficient in total.terms():
        watch.check()
        powers = (w ** int(e) for w, e in zip(uses, exponents) if e)
        term = sympy.Mul(number(sympy.Rational(int(coefficient.p), int(coefficient.q))), *powers)
        terms[int(k)].append(term if all(w.is_Symbol for w in uses) else term.expand())
    return [sympy.Add(*each) for each in terms]


def at(coefficients: Sequence[Any], lam: Any, watch: Watch) -> Any:
    """The polynomial at `lam`, expanded."""
    terms, power, lam = [], sympy.S.One, sympy.sympify(lam)
    for coefficient in coefficients:
        for term in sympy.Add.make_args(sympy.sympify(coefficient)):
            watch.check()
            terms += [term * part for part in sympy.Add.make_args(power)]
        power = (power * lam).expand()
    return sympy.Add(*terms)
