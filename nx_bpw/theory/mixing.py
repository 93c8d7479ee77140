"""Theorem 1: the random-site chain, from the empty set, is within eps of equilibrium after

    2 e alpha n^(p+1) lam^p (1 + max(lam, 1/lam)) (alpha ln(n lam) + 1 + ln(1/eps))

steps, if the bipartite pathwidth is at most p, p >= 2 and lam >= e / n. This is the formula of the
theorem's statement; its proof drops two factors on the way. With whole-number weights, n is their
sum: the chain is then that of the blow-up, which has the same alpha and no larger p.

The theorem is from Dyer, Greenhill and Müller, "Counting independent sets in graphs with bounded
bipartite pathwidth", https://arxiv.org/abs/1812.03195.
"""

import decimal
import math
from fractions import Fraction

from ..circuits.tables import compile_tables
from ..counting import sliced
from ..runtime.limits import Watch
from ..structure.cliques import independence_bound
from ..structure.lines import Lines, Structure
from ..widths.bipartite import counted_upper_bound

_TABLE_BUDGET = 1e6  # for the tables that find alpha exactly
_ROUNDING = 1e-15  # by which lam may fall short of e / n, so that math.e / n itself passes
_DIGITS = 120  # to which the bound is worked out


def _alpha_bound(graph: Structure, watch: Watch) -> int:
    """Return a proved upper bound on the size of an independent set.

    It is exact on a line graph that is held as its root, and on components that are cheap to count.
    """
    if isinstance(graph, Lines):
        return len(graph.largest_set(watch))
    tables, rest = compile_tables(graph, _TABLE_BUDGET, watch)
    exact = sliced.total_alpha(tables, watch)
    if not len(rest):
        return exact
    return exact + independence_bound(graph.induced(rest), watch)


def mixing_steps(
    graph: Structure,
    n: int,
    lam: int | Fraction | float,
    log_eps: float,
    p: int | None,
    alpha: int | None,
    watch: Watch,
) -> int:
    """Return the theorem's bound, rounded up. Where p or alpha is None, an upper bound is found.

    `n` is the sum of the weights, and `log_eps` is the natural logarithm of eps.
    """
    exact = Fraction(lam)
    if exact * n < math.e * (1 - _ROUNDING):
        raise ValueError(f"Theorem 1 needs lam >= e/n = {math.e / n:.4g}, but lam is {lam}.")
    if p is None:
        p = max(2, counted_upper_bound(graph, watch))
    if alpha is None:
        alpha = _alpha_bound(graph, watch)
    watch.reserve(p * (n * max(exact.numerator, 2)).bit_length(), "The bound itself")
    with decimal.localcontext(prec=_DIGITS, Emax=decimal.MAX_EMAX, rounding=decimal.ROUND_CEILING):
        rate = decimal.Decimal(exact.numerator) / exact.denominator
        logs = alpha * (n * rate).ln() + 1 - decimal.Decimal(log_eps)
        factors = 2 * decimal.Decimal(1).exp() * alpha * n * (1 + max(rate, 1 / rate))
        bound = (factors * (n * rate) ** p * logs).to_integral_value()
        exponent = max(0, bound.adjusted() - _DIGITS)  # so many last digits are zeros
        return int(bound.scaleb(-exponent)) * 10**exponent
