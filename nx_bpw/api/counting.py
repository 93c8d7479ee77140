"""Exact counting."""

from fractions import Fraction
from numbers import Complex, Real
from typing import Any

import numpy as np

from ..counting import exact, scaled
from ..inputs.arguments import is_symbolic, real, set_size, workers
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question, Size
from ..runtime.calls import interruptible
from ..runtime.limits import Watch
from ..runtime.loading import importing


def _number(question: Question, value: Any) -> Any:
    """A value in the type that lam and the weights call for."""
    model = question.model
    lam = question.lam
    if isinstance(value, np.ndarray):
        return scaled.to_float(value)
    if isinstance(value, exact.Gaussian):
        return value.rounded()
    if model.symbolic:
        return value
    if isinstance(lam, complex):
        return complex(value)
    if model.inexact or isinstance(lam, float):
        return scaled.rounded(value)
    return Fraction(value) if model.fractional or isinstance(lam, Fraction) else value


def rounded_answer(question: Question, watch: Watch) -> Any:
    """The value or the counts, as numbers."""
    found = answer(question, watch).value
    lam = question.lam
    try:
        if question.want is answers.COUNTS:
            return [_number(question, count) for count in found]
        return _number(question, found)
    except scaled.OutOfRange as error:
        what = "The count"
        exactly = "the weights as ints or Fractions"
        if question.want is answers.COUNTS:
            what = "A count"
        elif not question.size.is_fixed:
            number = " as a SymPy number, such as sympy.Rational(1, 2) + sympy.I,"
            what = "The partition function"
            exactly = f"lam{number if isinstance(lam, complex) else ''} and {exactly}"
        logs = ", or call nx_bpw.log_independent_set_count or nx_bpw.log_partition_function"
        advice = f"Give {exactly}{logs if question.has_estimate else ''}."
        raise OverflowError(f"{what} is {error} for a float. {advice}") from None


@interruptible
def independence_number(
    G: Any, *, given: Any = None, maximal: bool = False, progress: bool = False
) -> int:
    """Return the size of the largest independent sets, exactly.

    It is found as by `maximum_independent_set`, and so on graphs far too wide for counting.

    Parameters
    ----------
    G : graph
    given, progress
        As for `hardcore_samples`. The result is then the largest size of a set that agrees.
    maximal : bool
        As for `hardcore_samples`. A largest set is maximal anyway, unless a node is given as out
        and still needs a chosen neighbour. Only then does it matter, and call for tables.

    Raises
    ------
    ValueError
        If no set agrees with `given` and `maximal`.
    LimitExceeded
        At a limit in ``nx.config.backends.bpw``. Unless `maximal` matters, the number lies between
        its `lower` and `upper`, and `best` is the largest set found.

    See Also
    --------
    maximum_independent_set : One set of that size.
    independent_sets : With ``"max"``, all of them.
    max_weight_independent_sets : The sets of the greatest sum of weights.

    Examples
    --------
    >>> nx_bpw.independence_number(nx.petersen_graph())
    4
    """
    model = Model(G, None, given, maximal)
    if not progress and given is None and (counts := model.tiny_counts()):
        return len(counts) - 1
    question = Question(answers.INDEPENDENCE_NUMBER, model)
    with watching(question, None, progress) as watch:
        return int(answer(question, watch).value)


@interruptible
def independent_set_count(
    G: Any,
    size: int | str,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Any:
    """Count the independent sets of one size, exactly.

    A size near 0 or near the maximum costs far less than `independent_set_counts`. The smallest
    sizes need no tables, and so work on graphs of any width.

    Parameters
    ----------
    G : graph
    size : int, "max" or "perfect"
        As for `hardcore_sample`. The count is 0 if there is no such set. With weights,
        ``"perfect"`` gives a permanent or a hafnian.
    weight, given, maximal, n_jobs, progress
        As for `independent_set_counts`.

    Returns
    -------
    int, Fraction, float or SymPy expression
        A float that counts perfect matchings is within a relative 1e-8, and mostly far closer.

    Raises
    ------
    OverflowError, LimitExceeded
        As for `independent_set_counts`.

    See Also
    --------
    log_independent_set_count : Its logarithm, estimated where it must be.
    independent_sets : The sets themselves.

    Examples
    --------
    >>> nx_bpw.independent_set_count(nx.petersen_graph(), "max")
    5
    >>> nx_bpw.independent_set_count(nx.gnp_random_graph(200, 0.05, seed=1), 3)
    1120893
    >>> nx_bpw.independent_set_count(nx_bpw.line_graph(nx.grid_2d_graph(8, 8)), "perfect")
    12988816
    """
    fixed = Size.of(set_size(size))
    model = Model(G, weight, given, maximal, exact=True)
    question = Question(answers.VALUE, model, size=fixed)
    with watching(question, n_jobs, progress) as watch:
        return rounded_answer(question, watch)


@interruptible
def independent_set_counts(
    G: Any,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> list[Any]:
    """Count the independent sets of each size, exactly.

    Parameters
    ----------
    G : graph
    weight : str, mapping, array or function, optional
        Each set then counts as the product of its weights. Ints and Fractions stay exact. One
        float among the weights makes every count a float. They may be negative, or SymPy
        expressions.
    given, maximal, n_jobs, progress
        As for `hardcore_samples`. If no set agrees with `given`, the result is ``[0]``.

    Returns
    -------
    list
        ``[N_0, ..., N_alpha]``, where alpha is the size of the largest set that counts.

    Raises
    ------
    OverflowError
        If a count is a float, and too large or too close to 0 for one.
    LimitExceeded
        If the tables would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    independent_set_count : One of them.
    independence_polynomial : The same as a SymPy expression.

    Examples
    --------
    >>> nx_bpw.independent_set_counts(nx.cycle_graph(6))
    [1, 6, 9, 2]
    >>> nx_bpw.independent_set_counts(nx.path_graph(3), weight={0: 5})
    [1, 7, 5]
    >>> nx_bpw.independent_set_counts(nx.star_graph(3), maximal=True)
    [0, 1, 0, 1]
    """
    model = Model(G, weight, given, maximal, exact=True)
    n_jobs = workers(n_jobs)
    if not progress and given is None and (counts := model.tiny_counts()):
        return counts
    question = Question(answers.COUNTS, model)
    with watching(question, n_jobs, progress) as watch:
        return rounded_answer(question, watch)


@interruptible
def partition_function(
    G: Any,
    lam: Any = 1,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Any:
    """Evaluate the independence polynomial at `lam`. At 1, this counts the independent sets.

    Parameters
    ----------
    G : graph
    lam : number or SymPy expression
        It may be negative or complex. The sum is then taken exactly and rounded once, so
        cancellation loses nothing.
    weight : str, mapping, array or function, optional
        Node v has fugacity ``lam * w(v)``. Weights may be negative, or SymPy expressions: a symbol
        for each node gives the multivariate polynomial.
    given, maximal, n_jobs, progress
        As for `hardcore_samples`. If no set agrees with `given`, the result is 0.

    Returns
    -------
    int, Fraction, float, complex or SymPy expression
        Exact if `lam` and the weights are ints or Fractions.

    Raises
    ------
    OverflowError
        If the result is a float, and too large or too close to 0 for one.
    LimitExceeded
        If the tables would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    log_partition_function : Its logarithm, estimated where it must be.

    Examples
    --------
    >>> nx_bpw.partition_function(nx.grid_2d_graph(10, 10))
    2030049051145980050
    >>> from fractions import Fraction
    >>> nx_bpw.partition_function(nx.path_graph(3), Fraction(1, 2))
    Fraction(11, 4)
    """
    symbol = is_symbolic(lam, "lam")
    if isinstance(lam, Complex) and not isinstance(lam, Real):
        lam = complex(real(lam.real, "lam"), real(lam.imag, "lam"))
    elif not symbol:
        lam = real(lam, "lam")
    question = Question(answers.VALUE, model := Model(G, weight, given, maximal, exact=True), lam)
    with watching(question, n_jobs, progress) as watch:
        if not (symbol or model.symbolic):
            return rounded_answer(question, watch)
        with importing():
            from ..counting import symbolic

        counts = rounded_answer(Question(answers.COUNTS, model, int(lam != 0)), watch)
        return symbolic.at(counts, lam, watch)
