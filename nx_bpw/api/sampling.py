"""Drawing independent sets."""

from typing import Any

from ..inputs.arguments import chance, key_from, nonnegative, one_of, whole
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..results import Samples
from ..runtime.calls import interruptible
from ..sampling.samplers import MOST_STEPS
from .size import read_optional_size

_CHAIN_METHODS = "cftp", "glauber", "mcmc"  # those that draw by Markov chains
_METHODS = "auto", "exact", "table", *_CHAIN_METHODS
_METHODS_WITH_STEPS = "auto", "glauber"  # those that `steps` may be combined with


def _read_steps(steps: Any, method: str, size: int | str | None, eps: float | None) -> int:
    """Return `steps` as an int. Raise `ValueError` if another argument rules it out."""
    if size is not None:
        raise ValueError("steps cannot be combined with size.")
    if eps is not None:
        raise ValueError("steps cannot be combined with eps.")
    if method not in _METHODS_WITH_STEPS:
        raise ValueError(f"steps cannot be combined with method={method!r}.")
    return whole(steps, "steps", most=MOST_STEPS)


def _planned_method(method: str, steps: int | None, eps: float | None) -> str:
    """Return the method for the planner, once `steps` and `eps` have had their say.

    That is "steps" if the chain runs for a length that is given, or that Theorem 1 gives for `eps`.
    """
    if steps is not None:
        return "steps"
    if eps is None:
        return method
    if method == "mcmc":
        raise ValueError('eps demands a proof, which method="mcmc" cannot give. Use "exact".')
    if method == "glauber":
        return "steps"
    if method == "auto":
        return "exact"  # wherever Theorem 1's steps could be run, the tables are far cheaper
    return method


@interruptible
def hardcore_samples(
    G: Any,
    lam: Any = 1.0,
    count: int = 1,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    size: int | str | None = None,
    method: str = "auto",
    steps: int | None = None,
    eps: float | None = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Samples:
    """Draw `count` sets from the hard-core model, independently of each other.

    This is much faster than calling `hardcore_sample` in a loop, and it reports what was run.

    Parameters
    ----------
    G, lam, weight, given, maximal, size, method, steps, eps, seed
        As for `hardcore_sample`. `lam` has no effect when `size` is given.
    count : int
    n_jobs : int, optional
        joblib workers, -1 for all cores. The default is ``nx.config.backends.bpw.n_jobs``; where
        that is None too, threads of this process are used. It does not change the result.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Samples
        Its `guarantee` is the weakest of those for the connected components: ``"exact"`` (the
        target law itself), ``"bounded"`` (proved within `eps` in total variation), ``"diagnosed"``
        (chains from far-apart starts agreed, which is evidence, not proof) or ``"none"`` (you fixed
        `steps`).

    Raises
    ------
    ConvergenceError
        If Markov chains from far-apart starts do not come to agree, or may all have missed a group
        of likely sets.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``, or `size` is not reached.
    ValueError
        If `size` provably cannot be reached, or no set agrees with `given`.

    See Also
    --------
    hardcore_expectation : An average over the sets, for less work.
    GlauberChain : Chains to drive by hand.

    Examples
    --------
    >>> samples = nx_bpw.hardcore_samples(nx.karate_club_graph(), 2.0, 1000, seed=1)
    >>> samples
    Samples(count=1000, nodes=34, method='table', guarantee='exact')
    >>> samples.to_numpy().shape
    (1000, 34)
    """
    lam = nonnegative(lam, "lam")
    count = whole(count, "count")
    method = one_of(method, "method", _METHODS)
    wanted_size = read_optional_size(size)
    eps = None if eps is None else chance(eps, "eps")
    if steps is not None:
        steps = _read_steps(steps, method, size, eps)
    planned_method = _planned_method(method, steps, eps)
    model = Model(G, weight, given, maximal)
    question = Question(
        answers.SAMPLES,
        model,
        lam=lam,
        size=wanted_size,
        method=planned_method,
        key=key_from(seed),
        samples=count,
        eps=eps,
        steps=steps,
    )
    nodes = model.graph.nodes
    row_bytes = max(1, (len(nodes) + 7) // 8)  # a sample has one bit for each node
    with watching(question, n_jobs, progress) as watch:
        watch.reserve(count * row_bytes, f"{count:,} samples")
        rows, joint = answer(question, watch).value
    weakest = joint.weakest
    if weakest is not None:
        return Samples(nodes, rows, weakest.method, weakest.guarantee, joint.diagnostics)

    # There is only one set, so no sampler ran. Report a method that the arguments allow.
    if steps is not None:
        return Samples(nodes, rows, "glauber", "none")
    return Samples(nodes, rows, method if method in _CHAIN_METHODS else "table", "exact")
