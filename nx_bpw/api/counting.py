"""Exact counts of independent sets, the partition function, and the independence number."""

from fractions import Fraction
from numbers import Complex, Real
from typing import Any

import numpy as np

from ..counting import exact, scaled
from ..inputs.arguments import is_symbolic, real, workers
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..runtime.calls import interruptible
from ..runtime.limits import Watch
from ..runtime.loading import importing
from .size import read_size


def _as_result(question: Question, value: Any) -> Any:
    """Return one of the planner's values in the type that lam and the weights call for."""
    model = question.model
    lam = question.lam
    if isinstance(value, np.ndarray):  # a scaled pair
        return scaled.to_float(value)
    if isinstance(value, exact.Gaussian):
        return value.rounded()
    if model.symbolic:
        return value
    if isinstance(lam, complex):
        return complex(value)
    if model.inexact or isinstance(lam, float):
        return scaled.rounded(value)
    if model.fractional or isinstance(lam, Fraction):
        return Fraction(value)
    return value


def _out_of_range_message(question: Question, error: scaled.OutOfRange) -> str:
    """Return a message that says which result does not fit a float, and what to do instead."""
    exact_inputs = "the weights as ints or Fractions"
    if question.want is answers.COUNTS:
        subject = "A count"
    elif question.size.is_fixed:
        subject = "The count"
    else:
        subject = "The partition function"
        exact_lam = "lam"
        if isinstance(question.lam, complex):
            exact_lam = "lam as a SymPy number, such as sympy.Rational(1, 2) + sympy.I,"
        exact_inputs = f"{exact_lam} and {exact_inputs}"
    advice = f"Give {exact_inputs}"
    if question.has_estimate:
        advice += ", or call nx_bpw.log_independent_set_count or nx_bpw.log_partition_function"
    return f"{subject} is {error} for a float. {advice}."


def rounded_answer(question: Question, watch: Watch) -> Any:
    """Return the value, or the list of counts, in the type that lam and the weights call for.

    Raise `OverflowError` if that type is float, and a result does not fit.
    """
    found = answer(question, watch).value
    try:
        if question.want is answers.COUNTS:
            return [_as_result(question, count) for count in found]
        return _as_result(question, found)
    except scaled.OutOfRange as error:
        raise OverflowError(_out_of_range_message(question, error)) from None


@interruptible
def independence_number(
    G: Any, *, given: Any = None, maximal: bool = False, progress: bool = False
) -> int:
    """Return the size of the largest independent sets, exactly.

    It is found as by `maximum_independent_set`, and so on graphs whose treewidth is far too large
    for counting.

    Parameters
    ----------
    G : graph
    given, progress
        As for `hardcore_samples`. The result is then the largest size of a set that agrees.
    maximal : bool
        As for `hardcore_samples`. A largest set is maximal anyway, unless a node is given as out
        and still needs a chosen neighbour. Only then does it matter, and the call then costs about
        as much as counting the maximal sets.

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
    if not progress and given is None:
        counts = model.tiny_counts()  # far quicker than planning, where it answers
        if counts:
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
    sizes are counted by going through the sets, and so work on graphs of any treewidth.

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
    wanted_size = read_size(size)
    model = Model(G, weight, given, maximal, exact=True)
    question = Question(answers.VALUE, model, size=wanted_size)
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

    A dynamic programme sums over the sets a node at a time. Its stored steps, the *tables*, grow
    exponentially with the treewidth, roughly. So it suits small, narrow, tree-like or very dense
    graphs.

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
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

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
    if not progress and given is None:
        counts = model.tiny_counts()  # far quicker than planning, where it answers
        if counts:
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
        Each set then counts as the product of ``lam * w(v)`` over its nodes. Weights may be
        negative, or SymPy expressions: a symbol for each node gives the multivariate polynomial.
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
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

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
    lam_is_symbolic = is_symbolic(lam, "lam")
    if isinstance(lam, Complex) and not isinstance(lam, Real):
        lam = complex(real(lam.real, "lam"), real(lam.imag, "lam"))
    elif not lam_is_symbolic:
        lam = real(lam, "lam")
    model = Model(G, weight, given, maximal, exact=True)
    question = Question(answers.VALUE, model, lam=lam)
    with watching(question, n_jobs, progress) as watch:
        if not (lam_is_symbolic or model.symbolic):
            return rounded_answer(question, watch)
        with importing():
            from ..counting import symbolic

        # Count by size, and then put lam in. At lam = 0, no open node need be counted.
        by_size = Question(answers.COUNTS, model, lam=1 if lam != 0 else 0)
        return symbolic.at(rounded_answer(by_size, watch), lam, watch)
