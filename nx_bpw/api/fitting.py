"""The weights that give each node a wanted marginal."""

from typing import Any

from ..counting.scaled import LEAST_FUGACITY
from ..errors import ConvergenceError
from ..fitting.search import StalledError
from ..fitting.targets import InfeasibleError
from ..graph import as_graph
from ..inputs.arguments import key_from, one_of, positive
from ..inputs.model import Model
from ..inputs.weights import read_marginals
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..results import FittedWeights
from ..runtime.calls import interruptible
from .estimation import METHODS, by_node

_LEAST_TARGET = 10 * LEAST_FUGACITY  # a smaller positive target is raised to this


@interruptible
def fit_weights(
    G: Any,
    marginals: Any,
    *,
    eps: float | None = None,
    method: str = "auto",
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FittedWeights:
    """Return node weights at which each node is in a random independent set with a wanted chance.

    This is the inverse of `hardcore_marginals` at ``lam=1``. Of all the laws on independent sets
    that have these marginals, the hard-core model with these weights has the largest entropy.

    Parameters
    ----------
    G : graph
        With a `line_graph`, the weights are on edges, and the sets are matchings.
    marginals : name, mapping, Series, sequence or function
        A target from 0 to 1 for every node, in any of the forms that `weight` takes elsewhere.
        A target of 0 gives a weight of 0.
    eps : float, optional
        The absolute error, for all nodes at once. The default is 1e-6 on the components that are
        fitted exactly, and 0.01 on those that are fitted by Markov chains.
    method : {"auto", "exact", "mcmc", "glauber"}
        As for `hardcore_marginals`. ``"auto"`` builds the tables of an exact count once, where they
        fit, and reads them at each of the weights that it tries.
    seed, n_jobs, progress
        As for `hardcore_samples`.

    Returns
    -------
    FittedWeights
        A dict, with a `guarantee`. The marginals at these very weights have been checked against
        the targets. By chains, that check allows for its own error, at a confidence of 99%.

    Raises
    ------
    ValueError
        If a target is missing or outside 0 to 1, or if the targets provably cannot be met. The
        message then names nodes that ask for more than any independent set can give.
    ConvergenceError
        If neither weights nor such a proof are found, or if chains cannot be trusted.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.

    Notes
    -----
    Some targets lie on the very edge of what is possible, such as 0.5 on both ends of an edge. Only
    infinite weights meet those, so the answer has large ones that come within `eps`. And wherever
    marginals hardly depend on the weights, quite different weights come within `eps`.

    Examples
    --------
    >>> G = nx.path_graph(3)
    >>> weights = nx_bpw.fit_weights(G, [0.5, 0.25, 0.5])
    >>> weights
    FittedWeights({0: 2, 1: 3, 2: 2}, guarantee='exact')
    >>> nx_bpw.hardcore_marginals(G, weight=weights)
    Marginals({0: 0.5, 1: 0.25, 2: 0.5}, guarantee='exact')
    """
    eps = None if eps is None else positive(eps, "eps")
    method = one_of(method, "method", METHODS)
    graph = as_graph(G)
    targets = read_marginals(graph, marginals)
    # The model holds the targets as its weights, so a node with a target of 0 is left out.
    model = Model(graph, [max(target, _LEAST_TARGET) if target else 0 for target in targets])
    question = Question(answers.FITTED_WEIGHTS, model, method=method, key=key_from(seed), eps=eps)
    try:
        with watching(question, n_jobs, progress) as watch:
            weights, guarantee = answer(question, watch)
    except InfeasibleError as error:
        raise ValueError(error.explain(model.label)) from None
    except StalledError as error:
        raise ConvergenceError(error.explain(model.label)) from None
    return by_node(FittedWeights, graph, weights, guarantee)
