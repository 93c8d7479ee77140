"""Exact counting."""

from fractions import Fraction
from numbers import Complex, Real
from typing import Any

from ..circuits.circuit import degrees
from ..circuits.tables import Table, all_tables
from ..counting import exact, floating, scaled, sized
from ..runtime.jit import Array
from ..runtime.limits import Watch
from .arguments import Number, is_symbolic, real
from .model import Model

_ESTIMATE = "call nx_bpw.log_partition_function or nx_bpw.log_independent_set_count for an estimate"


def counting_watch(model: Model, lam: Any, progress: bool) -> Watch:
    """Estimates need real fugacities that are not negative."""
    plain = isinstance(lam, Real) and not (lam < 0 or model.signed or model.symbolic)
    return Watch(_ESTIMATE if plain else "", progress=progress)


def _out_of_range(what: str, watch: Watch, lam: Any = None) -> OverflowError:
    exactly = "the weights as ints or Fractions"
    if isinstance(lam, complex):
        exactly = f"lam as a SymPy number, such as sympy.Rational(1, 2) + sympy.I, and {exactly}"
    elif lam is not None:
        exactly = f"lam and {exactly}"
    logs = ", or call nx_bpw.log_independent_set_count or nx_bpw.log_partition_function"
    return OverflowError(f"{what} for a float. Give {exactly}{logs if watch.instead else ''}.")


def scaled_fugacities(model: Model, lam: Number) -> Array:
    """lam * w(v) for each node, as scaled pairs, which have no limit of range."""
    try:
        return scaled.from_floats(model.fugacities(lam))
    except ValueError:
        weights = exact.exact_weights(model.weights, model.structure.n, Fraction(lam))
        return scaled.select(scaled.from_numbers(weights.values), weights.kinds)


def _float_counts(model: Model, tables: list[Table], watch: Watch) -> list[float]:
    n, weights, factors = model.structure.n, scaled_fugacities(model, 1), []
    for nodes, circuit in tables:
        widths = sized.widths_for(circuit, degrees(circuit, watch), n)
        values = sized.evaluate(circuit, widths, scaled.select(weights, nodes), False, watch)
        factors.append(values.polynomial.copy())
    pairs = sized.running_products(factors, n + 1, watch)[-1].reshape(-1, 2)
    return [scaled.product([pair]) for pair in pairs]


def counts_from_tables(model: Model, watch: Watch) -> list[Any]:
    tables = all_tables(model.structure, watch)
    if model.symbolic:
        from ..counting import symbolic

        return symbolic.counts(tables, model.weights, watch)
    try:
        if model.inexact and not model.signed:
            return _float_counts(model, tables, watch)
        found = exact.polynomial(tables, exact.exact_weights(model.weights, len(model.kept)), watch)
        if model.inexact:
            return list(map(scaled.rounded, found))
    except OverflowError as error:
        raise _out_of_range(f"A count is {error}", watch) from None
    return [Fraction(count) for count in found] if model.fractional else found


def independent_set_counts(G: Any, *, weight: Any = None, progress: bool = False) -> list[Any]:
    """Count the independent sets of each size, exactly.

    Parameters
    ----------
    G : graph
    weight : str, mapping, array or function, optional
        Each set then counts as the product of its weights. Ints and Fractions stay exact. One
        float among the weights makes every count a float. They may be negative, or SymPy
        expressions.
    progress : bool
        Show a progress bar.

    Returns
    -------
    list
        ``[N_0, ..., N_alpha]``, where alpha is the size of a maximum independent set.

    Raises
    ------
    OverflowError
        If a count is a float, and too large or too close to 0 for one.
    LimitExceeded
        If the tables would pass a limit in ``nx.config.backends.bpw``.

    Examples
    --------
    >>> nx_bpw.independent_set_counts(nx.cycle_graph(6))
    [1, 6, 9, 2]
    >>> nx_bpw.independent_set_counts(nx.path_graph(3), weight={0: 5})
    [1, 7, 5]
    """
    model = Model(G, weight, algebraic=True)
    if not progress and (counts := model.tiny_counts()):
        return counts
    with counting_watch(model, 1, progress) as watch:
        return counts_from_tables(model, watch)


def _partition_function(model: Model, lam: Number | complex, watch: Watch) -> Any:
    n, inexact = model.structure.n, model.inexact or isinstance(lam, float)
    if isinstance(lam, complex):
        weights = exact.exact_weights(model.weights, n)
        return exact.complex_value(all_tables(model.structure, watch), weights, lam, watch)
    point = lam if isinstance(lam, int) else Fraction(lam)
    if counts := model.tiny_counts():
        value = sum(count * point**k for k, count in enumerate(counts))
    elif inexact and lam > 0 and not model.signed:
        tables = all_tables(model.structure, watch)
        pairs = scaled_fugacities(model, lam)
        parts = [floating.value(c, scaled.select(pairs, nodes), watch) for nodes, c in tables]
        return scaled.product(parts)
    else:  # at negative fugacities the terms cancel, so even a float is evaluated exactly
        weights = exact.exact_weights(model.weights, n, point)
        value = exact.value(all_tables(model.structure, watch), weights, watch)
    if inexact:
        return scaled.rounded(value)
    return Fraction(value) if model.fractional or isinstance(lam, Fraction) else value


def partition_function(G: Any, lam: Any = 1, *, weight: Any = None, progress: bool = False) -> Any:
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
    progress : bool
        Show a progress bar.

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
    model = Model(G, weight, empty=lam == 0, algebraic=True)
    with counting_watch(model, lam, progress) as watch:
        if symbol or model.symbolic:
            from ..counting import symbolic

            return symbolic.at(counts_from_tables(model, watch), lam, watch)
        try:
            return _partition_function(model, lam, watch)
        except OverflowError as error:
            raise _out_of_range(f"The partition function is {error}", watch, lam) from None
