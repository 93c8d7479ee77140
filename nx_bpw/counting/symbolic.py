"""Reading a circuit for weights that are SymPy expressions.

Each distinct expression, less its rational factor, is a variable of FLINT's polynomials, and so is
the size. SymPy's own arithmetic is far slower, and sees only the result. What either will take
depends on the expressions, so both are watched as they run.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly_ctx

from ..circuits.slices import Table
from ..runtime.limits import Watch
from . import direct, scaled, sliced

Term = tuple[int, Iterable[int], Any]  # a size, the variables' exponents, and a rational factor
_TERM_WORK = 3e4  # for a term of the answer, in SymPy
_TERM_BYTES = 500  # for such a term, apart from a byte for each variable
_FEW_TERMS = 4e6  # under which the counts of all sizes are taken to be cheap
_MOST_LOG_TERMS = 600  # that a prediction counts, so that it fits a float
_WHAT = "The symbolic answer"


def _split(w: Any) -> tuple[Fraction, Any]:
    """Return a weight's rational factor, and the expression that is left or None for a number."""
    if not isinstance(w, sympy.Expr):
        return Fraction(w), None
    factor, rest = w.as_coeff_Mul(rational=True)
    return Fraction(int(factor.p), int(factor.q)), rest


def multiples(weights: Any) -> tuple[Any, list[Fraction]] | None:
    """Return an expression of which all weights are multiples, and their factors; or None."""
    split = {w: _split(w) for w in set(weights)}
    bases = {rest for _, rest in split.values()}
    if len(bases) != 1 or None in bases:
        return None
    return bases.pop(), [split[w][0] for w in weights]


def _log_exponents(uses: Counter[Any], most: int) -> float:
    """Return the logarithm of the number of ways to give each variable an exponent.

    No exponent is more than `most`, nor than the number of nodes that `uses` has for its variable.
    """
    return sum(math.log(min(times, most) + 1) for times in uses.values())


def has_few_terms(weights: Any, alpha: int) -> bool:
    """Return whether the counts of all sizes up to `alpha` are cheap, as in few variables."""
    uses = Counter(_split(w)[1] for w in weights if isinstance(w, sympy.Expr))
    return _log_exponents(uses, alpha) + math.log(alpha + 1) < math.log(_FEW_TERMS)


class _Ring:
    """The weights as FLINT's polynomials, whose first variable counts the size.

    `values` has each node's polynomial, which is a multiple of that variable. `uses` says how many
    nodes have each of the expressions for which the other variables stand.
    """

    def __init__(self, weights: Any) -> None:
        split = {w: _split(w) for w in dict.fromkeys(weights)}
        expressions = (split[w][1] for w in weights)
        self.uses = Counter(rest for rest in expressions if rest is not None)
        self.inexact = any(isinstance(w, float) for w in weights)
        ring = fmpq_mpoly_ctx.get(("v", len(self.uses) + 1), "lex")
        size, *generators = ring.gens()
        self.one = ring.constant(1)
        named = dict(zip(self.uses, generators)) | {None: 1}
        values = {
            w: size * named[rest] * fmpq(*x.as_integer_ratio()) for w, (x, rest) in split.items()
        }
        self.values = [values[w] for w in weights]

    def reserve(self, log_sets: float, alpha: int, sizes: int, watch: Watch) -> None:
        """Refuse an answer with too many terms, over that many `sizes` up to `alpha`.

        There are no more terms than sets, nor than ways to choose the exponents.
        """
        log_monomials = _log_exponents(self.uses, alpha) + math.log(sizes)
        terms = math.exp(min(log_sets, log_monomials, _MOST_LOG_TERMS))
        watch.expect(terms * _TERM_WORK, _WHAT, terms * (_TERM_BYTES + len(self.uses)))

    def by_size(self, compute: Callable[[], Any], alpha: int) -> list[Any]:
        """Call `compute` for a polynomial, and return its expanded part for each size."""
        return _expanded(_terms(compute()), list(self.uses), alpha, self.inexact)


def _terms(total: Any) -> Iterator[Term]:
    """Yield the terms of a polynomial of the ring, with their factors in SymPy's form."""
    for i in range(len(total)):  # all at once would be one long step
        exponents = map(int, total.monomial(i))
        factor = total.coefficient(i)
        yield next(exponents), exponents, sympy.Rational(int(factor.p), int(factor.q))


def _expanded(terms: Iterable[Term], variables: list[Any], alpha: int, inexact: bool) -> list[Any]:
    """Return the expanded sum of the terms of each size up to `alpha`.

    The factors become floats if the weights were `inexact`.
    """
    plain = all(w.is_Symbol for w in variables)
    by_size: list[list[Any]] = [[] for _ in range(alpha + 1)]
    for k, exponents, factor in terms:
        powers = (w**e for w, e in zip(variables, exponents) if e)
        term = sympy.Mul(sympy.Float(factor) if inexact else factor, *powers)
        by_size[k].append(term if plain else term.expand())
    return [sympy.Add(*each) for each in by_size]


def with_powers(counts: dict[int, Any], base: Any, watch: Watch) -> list[Any]:
    """Return, for each size up to the greatest, its count times that power of `base`, expanded."""
    terms = ((k, [k], sympy.sympify(count)) for k, count in counts.items())
    return watch.run_python(_WHAT, 0, _expanded, terms, [base], max(counts), False)


def counts(tables: list[Table], weights: Any, watch: Watch) -> list[Any]:
    """Return the total weight of the sets of each size, expanded."""
    ring = _Ring(weights)
    alpha = sliced.total_alpha(tables, watch)
    ones = [scaled.from_floats(np.ones(len(table.nodes))) for table in tables]
    log_sets = sum(sliced.log_value(table, one, watch) for table, one in zip(tables, ones))
    ring.reserve(log_sets, alpha, alpha + 1, watch)
    values = [(value, 1) for value in ring.values]

    def read() -> Any:
        """Return the product of the tables' polynomials."""
        parts = (
            direct.evaluate(table.whole, table.nodes.tolist(), values, ring.one, None, watch)
            for table in tables
        )
        return math.prod(parts, start=ring.one)

    return watch.run_python(_WHAT, sum(table.bytes for table in tables), ring.by_size, read, alpha)


def total(family: Any, weights: Any, watch: Watch) -> Any:
    """Return the total weight of a listed `family` of sets of one size, expanded."""
    family.count(watch)
    if not family.total:
        return 0
    ring = _Ring(weights)
    size = len(family.at(0))
    ring.reserve(math.log(family.total), size, 1, watch)
    read = partial(family.sum_of_products, ring.values, ring.one, watch)
    return watch.run_python(_WHAT, 0, ring.by_size, read, size)[size]


def _times(values: Sequence[Any], factors: Sequence[Any]) -> list[Any]:
    """Return each value times all the `factors`, expanded, with no look at the limits."""
    factor = sympy.Mul(*factors).expand()
    return [(factor * value).expand() for value in values]


def times(values: Sequence[Any], factors: Sequence[Any], watch: Watch) -> list[Any]:
    """Return each value times all the `factors`, expanded."""
    return watch.run_python(_WHAT, 0, _times, values, factors)


def _at(coefficients: Sequence[Any], lam: Any) -> Any:
    """Return the polynomial with these coefficients at `lam`, with no look at the limits."""
    terms = []
    power = sympy.S.One
    lam = sympy.sympify(lam)
    for k, coefficient in enumerate(coefficients):
        if k:
            power = (power * lam).expand()
        for term in sympy.Add.make_args(sympy.sympify(coefficient)):
            terms += [term * part for part in sympy.Add.make_args(power)]
    return sympy.Add(*terms)


def at(coefficients: Sequence[Any], lam: Any, watch: Watch) -> Any:
    """Return the polynomial with these coefficients at `lam`, expanded."""
    return watch.run_python(_WHAT, 0, _at, coefficients, lam)
