"""Exact counting."""

from fractions import Fraction
from numbers import Complex, Real
from typing import Any

from ..circuits.branching import tiny_counts
from ..circuits.circuit import degrees
from ..circuits.tables import Table, all_tables
from ..counting import exact, floating, scaled, sized
from ..runtime.jit import Array
from ..runtime.limits import Watch
from .arguments import Number, real
from .model import Model

INSTEAD = "call nx_bpw.log_partition_function or nx_bpw.log_independent_set_count for an estimate"


def scaled_fugacities(model: Model, lam: Number) -> Array:
    """lam * w(v) for each node, as scaled pairs, which have no limit of range."""
    try:
        return scaled.from_floats(model.fugacities(lam))
    except ValueError:
        weights = exact.exact_weights(model.weights, model.adjacency.n, Fraction(lam))
        return scaled.select(scaled.from_numbers(weights.values), weights.kinds)


def _float_counts(model: Model, tables: list[Table], watch: Watch) -> list[float]:
    n, weights, factors = model.adjacency.n, scaled_fugacities(model, 1), []
    for nodes, circuit in tables:
        widths = sized.widths_for(circuit, degrees(circuit, watch), n)
        values = sized.evaluate(circuit, widths, scaled.select(weights, nodes), False, watch)
        factors.append(values.polynomial.copy())
    pairs = sized.running_products(factors, n + 1, watch)[-1].reshape(-1, 2)
    try:
        return [scaled.product([pair]) for pair in pairs]
    except OverflowError:
        raise OverflowError(
            "A count is too large for a float. Give the weights as ints or Fractions, or call "
            "nx_bpw.log_independent_set_count or nx_bpw.log_partition_function."
        ) from None


def counts_from_tables(model: Model, watch: Watch) -> list[Any]:
    tables = all_tables(model.adjacency, watch)
    if model.inexact:
        return _float_counts(model, tables, watch)
    weights = exact.exact_weights(model.weights, model.adjacency.n)
    found = exact.polynomial(tables, weights, watch)
    return [Fraction(count) for count in found] if model.fractional else found


def independent_set_counts(G: Any, *, weight: Any = None, progress: bool = False) -> list[Any]:
    """Count the independent sets of each size, exactly.

    Parameters
    ----------
    G : graph
    weight : str or mapping, optional
        Each set then counts as the product of its weights. Ints and Fractions stay exact. One
        float among the weights makes every count a float.
    progress : bool
        Show a progress bar.

    Returns
    -------
    list
        ``[N_0, ..., N_alpha]``, where alpha is the size of a maximum independent set.

    Raises
    ------
    LimitExceeded
        If the tables would pass a limit in ``nx.config.backends.bpw``.

    Examples
    --------
    >>> nx_bpw.independent_set_counts(nx.cycle_graph(6))
    [1, 6, 9, 2]
    >>> nx_bpw.independent_set_counts(nx.path_graph(3), weight={0: 5})
    [1, 7, 5]
    """
    model = Model(G, weight)
    if weight is None and not progress and (counts := tiny_counts(model.adjacency)):
        return counts
    with Watch(INSTEAD, progress=progress) as watch:
        return counts_from_tables(model, watch)


def _partition_function(model: Model, lam: Number | complex, watch: Watch) -> Any:
    n, inexact = model.adjacency.n, model.inexact or isinstance(lam, float)
    if isinstance(lam, complex):
        weights = exact.exact_weights(model.weights, n)
        return exact.complex_value(all_tables(model.adjacency, watch), weights, lam, watch)
    point = lam if isinstance(lam, int) else Fraction(lam)
    if model.weights is None and (counts := tiny_counts(model.adjacency)):
        value = sum(count * point**k for k, count in enumerate(counts))
    elif inexact and lam > 0:
        tables = all_tables(model.adjacency, watch)
        pairs = scaled_fugacities(model, lam)
        parts = [floating.value(c, scaled.select(pairs, nodes), watch) for nodes, c in tables]
        return scaled.product(parts)
    else:  # at a negative lam the terms cancel, so even a float is evaluated exactly
        weights = exact.exact_weights(model.weights, n, point)
        value = exact.value(all_tables(model.adjacency, watch), weights, watch)
    if inexact:
        return float(value)
    return Fraction(value) if model.fractional or isinstance(lam, Fraction) else value


def partition_function(G: Any, lam: Any = 1, *, weight: Any = None, progress: bool = False) -> Any:
    """Evaluate the independence polynomial at `lam`. At 1, this counts the independent sets.

    Parameters
    ----------
    G : graph
    lam : number
        Any real or complex number. At a negative or complex `lam` the sum is taken exactly and
        rounded once, so cancellation loses nothing.
    weight : str or mapping, optional
        Node v has fugacity ``lam * w(v)``.
    progress : bool
        Show a progress bar.

    Returns
    -------
    int, Fraction, float or complex
        Exact if `lam` and the weights are ints or Fractions.

    Raises
    ------
    OverflowError
        If the result is a float and does not fit in one. `log_partition_function` always fits.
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
    if isinstance(lam, Complex) and not isinstance(lam, Real):
        lam = complex(real(lam.real, "lam"), real(lam.imag, "lam"))
    else:
        lam = real(lam, "lam")
    model = Model(G, weight, empty=lam == 0)
    with Watch(INSTEAD, progress=progress) as watch:
        try:
            return _partition_function(model, lam, watch)
        except OverflowError:
            raise OverflowError(
                "The partition function is too large for a float. Call "
                "nx_bpw.log_partition_function, or give lam and the weights as ints or Fractions."
            ) from None
