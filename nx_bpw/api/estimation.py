"""Quantities that are exact where that is cheap, and estimated otherwise."""

import math
from typing import Any

import numpy as np

from ..chains.diagnostics import Disagreement
from ..circuits.tables import Table, compile_tables
from ..counting import exact, floating, scaled, sized
from ..estimation.ladder import estimate_log
from ..estimation.marginals import estimate_marginals
from ..results import Estimate, Marginals
from ..runtime import rng
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..sampling.choice import TABLE_BUDGET
from ..sampling.fixed_size import SIZED_WORK, SizeProblem
from .arguments import chance, key_from, nonnegative, one_of, positive, whole, workers
from .counting import scaled_fugacities
from .model import Model

_BUDGETS = {"auto": TABLE_BUDGET, "exact": math.inf, "mcmc": 0.0}


def _watch(method: Any, n_jobs: Any, progress: bool) -> Watch:
    exactly = one_of(method, "method", tuple(_BUDGETS)) == "exact"
    instead = 'call with method="mcmc" for an estimate' if exactly else "call with a larger eps"
    return Watch(instead, workers(n_jobs), progress)


def _split(model: Model, method: str, watch: Watch) -> tuple[list[Table], Array]:
    """Tables for the components to count exactly, and the nodes to estimate on."""
    if method == "mcmc":
        return [], np.arange(model.adjacency.n)
    return compile_tables(model.adjacency, _BUDGETS[method], watch)


def _exactly(value: float) -> Estimate:
    return Estimate(value, value, value, "exact")


def _within(value: float, margin: float) -> Estimate:
    return Estimate(value, value - margin, value + margin, "diagnosed")


def log_partition_function(
    G: Any,
    lam: Any = 1.0,
    *,
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Return ln P_G(lam), the natural logarithm of the partition function.

    Parameters
    ----------
    G : graph
    lam : number
        At least 0.
    eps : float
        The absolute error of the logarithm, which is about the relative error of the count.
    delta : float
        The chance of missing `eps`.
    method : {"auto", "exact", "mcmc"}
        ``"auto"`` counts exactly the components for which that is cheap, and anneals the chain on
        the others.
    weight, seed, n_jobs, progress
        As for `hardcore_samples`.

    Returns
    -------
    Estimate
        Its guarantee is ``"exact"``, or ``"diagnosed"``: the interval then rests on the evidence
        that the chains mixed, and on the central limit theorem.

    Raises
    ------
    ConvergenceError
        If chains from far-apart starts do not agree, at `lam` or on the way to it.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.

    Examples
    --------
    >>> G = nx.grid_2d_graph(10, 10)
    >>> exact = nx_bpw.log_partition_function(G)
    >>> exact
    Estimate(42.154592, guarantee='exact')
    >>> estimate = nx_bpw.log_partition_function(G, method="mcmc", seed=1)
    >>> abs(estimate.value - exact.value) < 0.05
    True
    """
    lam, eps, delta = nonnegative(lam, "lam"), positive(eps, "eps"), chance(delta, "delta")
    model, key = Model(G, weight, empty=lam == 0), key_from(seed)
    with _watch(method, n_jobs, progress) as watch, model.naming_nodes():
        tables, rest = _split(model, method, watch)
        pairs = scaled_fugacities(model, lam)
        known = math.fsum(
            floating.log_value(circuit, scaled.select(pairs, nodes), watch)
            for nodes, circuit in tables
        )
        if not len(rest):
            return _exactly(known)
        graph, fugacity = model.adjacency.induced(rest), model.fugacities(lam)[rest]
        with Disagreement.within(rest):
            value, margin = estimate_log(graph, fugacity, None, eps, delta, key, watch)
        return _within(known + value, margin)


def _exact_log_count(model: Model, problem: SizeProblem, watch: Watch) -> float:
    if problem.sized_work() > SIZED_WORK and not model.inexact:
        weights = exact.exact_weights(model.weights, model.adjacency.n)
        count = exact.polynomial(problem.tables, weights, watch)[problem.size]
        return math.log(count.numerator) - math.log(count.denominator)
    factors = [values.polynomial.copy() for values in problem.sized_values(keep=False)]
    return float(scaled.log(sized.running_products(factors, problem.size + 1, watch)[-1])[-1])


def log_independent_set_count(
    G: Any,
    size: int,
    *,
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Return ln N_size, the natural logarithm of the number of independent sets of one size.

    With `weight`, each set counts as the product of its weights. The estimate works on any graph
    on which the chain mixes; the paper proves that it does on claw-free graphs.

    Parameters
    ----------
    G : graph
    size : int
    eps, delta, method, weight, seed, n_jobs, progress
        As for `log_partition_function`, except that ``"auto"`` is exact only if every component
        is cheap.

    Returns
    -------
    Estimate

    Raises
    ------
    ValueError
        If `size` is negative, or provably no set has it.
    LimitExceeded
        If the work passes a limit, or the chains do not reach `size`.
    ConvergenceError
        If chains from far-apart starts do not agree.

    Examples
    --------
    >>> import math
    >>> round(math.exp(nx_bpw.log_independent_set_count(nx.petersen_graph(), 4).value))
    5
    """
    size, eps, delta = whole(size, "size"), positive(eps, "eps"), chance(delta, "delta")
    model, key = Model(G, weight), key_from(seed)
    with _watch(method, n_jobs, progress) as watch, model.naming_nodes():
        if size == 0:
            return _exactly(0.0)
        problem = model.size_problem(size, max(_BUDGETS[method], 1e5), watch)
        if method == "exact" or (
            method == "auto" and not len(problem.rest) and problem.sized_work() <= SIZED_WORK
        ):
            return _exactly(_exact_log_count(model, problem, watch))
        problem.without_tables()
        lam = problem.find_fugacity(rng.derive(key, 0))
        fugacity, key = problem.fugacities(lam), rng.derive(key, 1)
        value, margin = estimate_log(model.adjacency, fugacity, size, eps, delta, key, watch)
        return _within(value - size * math.log(lam), margin)


def hardcore_marginals(
    G: Any,
    lam: Any = 1.0,
    *,
    eps: float = 0.01,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Marginals:
    """Return, for each node, the chance that a set from the hard-core model holds it.

    Parameters
    ----------
    G : graph
    lam : number
    eps : float
        The absolute error. It holds for all nodes at once, except with chance `delta`.
    delta, method, weight, seed, n_jobs, progress
        As for `log_partition_function`.

    Returns
    -------
    Marginals
        A dict, with a `guarantee`.

    Raises
    ------
    ConvergenceError
        If chains from far-apart starts do not come to agree.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.

    Examples
    --------
    >>> nx_bpw.hardcore_marginals(nx.path_graph(3))
    Marginals({0: 0.4, 1: 0.2, 2: 0.4}, guarantee='exact')
    """
    lam, eps, delta = nonnegative(lam, "lam"), positive(eps, "eps"), chance(delta, "delta")
    model, key = Model(G, weight, empty=lam == 0), key_from(seed)
    chances, fugacity = np.zeros(len(model.graph)), model.fugacities(lam)
    with _watch(method, n_jobs, progress) as watch, model.naming_nodes():
        tables, rest = _split(model, method, watch)
        for nodes, circuit in tables:
            chances[model.kept[nodes]] = floating.marginals(circuit, fugacity[nodes], watch)
        if len(rest):
            graph = model.adjacency.induced(rest)
            with Disagreement.within(rest):
                found = estimate_marginals(graph, fugacity[rest], eps, delta, key, watch)
            chances[model.kept[rest]] = found
    return Marginals(
        zip(model.graph.nodes, chances.tolist()), "diagnosed" if len(rest) else "exact"
    )
