"""Quantities that are exact where that is cheap, and estimated otherwise."""

from typing import Any, TypeVar

from ..graph import Graph, LineGraph
from ..inputs.arguments import chance, key_from, nonnegative, one_of, positive
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..results import Estimate, FittedWeights, Marginals
from ..runtime.calls import interruptible
from ..runtime.jit import Array
from .size import read_optional_size, read_size

METHODS = "auto", "exact", "mcmc", "glauber"  # of every function that may estimate
_Result = TypeVar("_Result", Marginals, FittedWeights)


def by_node(kind: type[_Result], graph: Graph, values: Array, guarantee: str) -> _Result:
    """Return `values`, which are in node order, as a dict of this `kind` with a `guarantee`.

    On a line graph the keys are edges, and can be looked up with their ends either way round.
    """
    result = kind(zip(graph.nodes, values.tolist()), guarantee)
    if isinstance(graph, LineGraph):
        result._of_edges = True
    return result


def _logarithm(question: Question, n_jobs: Any, progress: bool) -> Estimate:
    """Return the answer to a question that wants a logarithm, with its interval."""
    with watching(question, n_jobs, progress) as watch:
        interval, guarantee = answer(question, watch)
    value, low, high = interval.tolist()
    return Estimate(value, low, high, guarantee)


@interruptible
def log_partition_function(
    G: Any,
    lam: Any = 1.0,
    *,
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Return ln P_G(lam), the natural logarithm of the partition function.

    P_G(lam) is the sum, over all independent sets, of the product of ``lam * w(v)`` over a set's
    nodes. At the defaults it is the number of independent sets.

    Parameters
    ----------
    G : graph
    lam : number
        At least 0.
    eps : float
        The absolute error of the logarithm, which is about the relative error of the count.
    delta : float
        The chance of missing `eps`.
    method : {"auto", "exact", "mcmc", "glauber"}
        ``"mcmc"`` runs Markov chains at a series of values that lead up to `lam`, with whichever
        moves mix best, and ``"glauber"`` with updates of single nodes only. ``"auto"`` counts
        exactly the connected components for which that is cheap, or cheaper than the chains. From
        the others it sums out the nodes whose neighbours form a clique, which is exact, and it uses
        ``"mcmc"`` on what is left.
    weight, given, maximal, seed, n_jobs, progress
        As for `hardcore_samples`.

    Returns
    -------
    Estimate
        Its guarantee is ``"exact"``, or ``"diagnosed"``: the interval then rests on the evidence
        that the chains mixed, and on the central limit theorem.

    Raises
    ------
    ConvergenceError
        If Markov chains from far-apart starts do not agree, at `lam` or on the way to it, or may
        all have missed a group of likely sets.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.
    ValueError
        If no set agrees with `given`.

    See Also
    --------
    partition_function : The exact value.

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
    lam = nonnegative(lam, "lam")
    eps = positive(eps, "eps")
    delta = chance(delta, "delta")
    model = Model(G, weight, given, maximal)
    key = key_from(seed)
    method = one_of(method, "method", METHODS)
    question = Question(answers.LOG, model, lam=lam, method=method, key=key, eps=eps, delta=delta)
    return _logarithm(question, n_jobs, progress)


@interruptible
def log_independent_set_count(
    G: Any,
    size: int | str,
    *,
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Estimate:
    """Return ln N_size, the natural logarithm of the number of independent sets of one size.

    With `weight`, each set counts as the product of its weights. The estimate works on any graph
    on which the Glauber chain of `hardcore_sample` mixes; the paper [1]_ proves that it does on
    claw-free graphs, in a time that grows with the weights.

    Parameters
    ----------
    G : graph
    size : int, "max" or "perfect"
        As for `hardcore_sample`.
    eps, delta, method, weight, given, maximal, seed, n_jobs, progress
        As for `log_partition_function`.

    Returns
    -------
    Estimate

    Raises
    ------
    ValueError
        If `size` is negative, or provably no set has it, or no set agrees with `given`.
    LimitExceeded
        If the work passes a limit, or the chains do not reach `size`.
    ConvergenceError
        If Markov chains from far-apart starts do not agree, or may all have missed a group of
        likely sets.

    See Also
    --------
    independent_set_count : The exact count.

    Examples
    --------
    >>> import math
    >>> round(math.exp(nx_bpw.log_independent_set_count(nx.petersen_graph(), 4).value))
    5

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    wanted_size = read_size(size)
    eps = positive(eps, "eps")
    delta = chance(delta, "delta")
    model = Model(G, weight, given, maximal)
    key = key_from(seed)
    method = one_of(method, "method", METHODS)
    question = Question(
        answers.LOG, model, size=wanted_size, method=method, key=key, eps=eps, delta=delta
    )
    return _logarithm(question, n_jobs, progress)


@interruptible
def hardcore_marginals(
    G: Any,
    lam: Any = 1.0,
    *,
    size: int | str | None = None,
    eps: float = 0.01,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Marginals:
    """Return, for each node, the chance that a set from the hard-core model holds it.

    Parameters
    ----------
    G : graph
    lam : number
    size : int, "max" or "perfect", optional
        The chances among the sets of this size only, as for `hardcore_sample`. `lam` then has no
        effect. On a line graph, ``"perfect"`` gives the chance that each edge is in a random
        perfect matching, which chemists call its Pauling bond order.
    eps : float
        The absolute error. It holds for all nodes at once, except with chance `delta`.
    delta, method, weight, given, maximal, seed, n_jobs, progress
        As for `log_partition_function`.

    Returns
    -------
    Marginals
        A dict, with a `guarantee`.

    Raises
    ------
    ConvergenceError
        If Markov chains from far-apart starts do not come to agree, or may all have missed a group
        of likely sets.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.
    ValueError
        If `size` provably cannot be reached, or no set agrees with `given`.

    See Also
    --------
    hardcore_expectation : The mean of any other function of the set.

    Examples
    --------
    >>> nx_bpw.hardcore_marginals(nx.path_graph(3))
    Marginals({0: 0.4, 1: 0.2, 2: 0.4}, guarantee='exact')
    >>> nx_bpw.hardcore_marginals(nx.path_graph(3), given={0: True})
    Marginals({0: 1, 1: 0, 2: 0.5}, guarantee='exact')
    >>> nx_bpw.hardcore_marginals(nx.path_graph(4), size="max")
    Marginals({0: 0.6667, 1: 0.3333, 2: 0.3333, 3: 0.6667}, guarantee='exact')
    """
    lam = nonnegative(lam, "lam")
    eps = positive(eps, "eps")
    delta = chance(delta, "delta")
    wanted_size = read_optional_size(size)
    model = Model(G, weight, given, maximal)
    key = key_from(seed)
    method = one_of(method, "method", METHODS)
    question = Question(
        answers.MARGINALS,
        model,
        lam=lam,
        size=wanted_size,
        method=method,
        key=key,
        eps=eps,
        delta=delta,
    )
    with watching(question, n_jobs, progress) as watch:
        chances, guarantee = answer(question, watch)
    return by_node(Marginals, model.graph, chances, guarantee)
