"""The independence polynomial and the matching polynomial, as SymPy expressions."""

from collections.abc import Callable, Sequence
from functools import cmp_to_key
from typing import Any

import sympy

from ..counting import symbolic
from ..graph import LineGraph, line_graph
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import watching
from ..planning.question import Question
from ..runtime.calls import interruptible
from ..runtime.limits import Watch
from .counting import rounded_answer

_X = sympy.Symbol("x")


def _expression(coefficients: Sequence[Any], watch: Watch) -> Any:
    """Return the sum of coefficients[k] x^k, just as SymPy's own arithmetic would leave it.

    That arithmetic looks for like terms and asks each about its sign, which takes far longer than
    counting. Here the terms are known to differ, so they are only put in SymPy's order.
    """
    terms = []
    # SymPy orders products by their coefficients, so this leaves its slow comparison little to do.
    for k in sorted(range(1, len(coefficients)), key=coefficients.__getitem__):
        watch.check()
        if coefficients[k]:
            factor = sympy.sympify(coefficients[k])
            power = _X if k == 1 else sympy.Pow(_X, sympy.Integer(k), evaluate=False)
            if factor is sympy.S.One:
                terms.append(power)
            else:
                terms.append(sympy.Mul._from_args((factor, power), is_commutative=True))
    terms.sort(key=cmp_to_key(sympy.Basic.compare))
    constant = [sympy.sympify(coefficients[0])] if coefficients[0] else []
    return sympy.Add._from_args((*constant, *terms), is_commutative=True)


def _polynomial(model: Model, arrange: Callable[[list[Any]], list[Any]]) -> Any:
    """Return a polynomial in x that is made from the model's counts by size.

    `arrange` turns the list of those counts into the coefficients, the constant one first.
    """
    weights = model.weights
    if weights is not None and any(isinstance(w, sympy.Expr) and w.has(_X) for w in weights):
        raise ValueError(
            "A weight holds the symbol x, which is the polynomial's own variable. Use another, or "
            "call nx_bpw.partition_function."
        )
    question = Question(answers.COUNTS, model)
    with watching(question, n_jobs=None, progress=False) as watch:
        coefficients = arrange(rounded_answer(question, watch))
        if model.symbolic:
            return symbolic.at(coefficients, _X, watch)
        return _expression(coefficients, watch)


def independence_expression(G: Any, weight: Any, given: Any, maximal: bool) -> Any:
    """Return the polynomial whose coefficients are the counts, for `independence_polynomial`."""
    return _polynomial(Model(G, weight, given, maximal, exact=True), arrange=list)


@interruptible
def matching_polynomial(
    G: Any, *, weight: Any = None, given: Any = None, maximal: bool = False
) -> Any:
    """Return the sum of (-1)^k m_k x^(n - 2k), where `G` has n nodes and m_k matchings of k edges.

    Parameters
    ----------
    G : graph
        The graph itself, not its line graph. Parallel edges are distinct.
    weight : optional
        Of the edges, in any form that `independent_set_counts` takes for nodes. Each matching then
        counts as the product of its weights.
    given : optional
        Edges that are in or out, in any form that `hardcore_sample` takes for nodes.
    maximal : bool
        Count only the matchings to which no edge can be added.

    Returns
    -------
    sympy.Expr
        An expression in ``Symbol("x")``.

    Raises
    ------
    LimitExceeded
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    line_graph : Matchings as independent sets, for every other function.

    Examples
    --------
    >>> nx_bpw.matching_polynomial(nx.cycle_graph(6))
    x**6 - 6*x**4 + 9*x**2 - 2
    """
    lines = line_graph(G)
    assert isinstance(lines, LineGraph)

    def arrange(counts: list[Any]) -> list[Any]:
        """Return coefficients in which x^(n - 2k) has (-1)^k times the count of size k."""
        coefficients = [0] * (len(lines._root) + 1)
        for k, count in enumerate(counts):
            coefficients[-1 - 2 * k] = -count if k % 2 else count
        return coefficients

    return _polynomial(Model(lines, weight, given, maximal, exact=True), arrange)
