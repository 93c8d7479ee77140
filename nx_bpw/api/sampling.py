"""Drawing independent sets."""

from typing import Any

from ..inputs.arguments import chance, key_from, nonnegative, one_of, set_size, whole
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question, Size
from ..results import Samples
from ..runtime.calls import interruptible
from ..sampling.samplers import MOST_STEPS

_METHODS = "auto", "exact", "table", "cftp", "glauber", "mcmc"


def _check_steps(steps: Any, method: str, size: int | str | None, eps: float | None) -> int:
    if size is not None or eps is not None:
        raise ValueError(f"steps cannot be combined with {'eps' if size is None else 'size'}.")
    if method not in ("auto", "glauber"):
        raise ValueError(f"steps cannot be combined with method={method!r}.")
    return whole(steps, "steps", most=MOST_STEPS)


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
        Its `guarantee` is that of the weakest component: ``"exact"`` (the target law itself),
        ``"bounded"`` (proved within `eps` in total variation), ``"diagnosed"`` (chains from
        far-apart starts agreed, which is evidence, not proof) or ``"none"`` (you fixed `steps`).

    Raises
    ------
    ConvergenceError
        If chains from far-apart starts do not come to agree, or may all have missed a phase.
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
    fixed = Size.of(None if size is None else set_size(size))
    eps = None if eps is None else chance(eps, "eps")
    if steps is not None:
        steps = _check_steps(steps, method, size, eps)
        method = "glauber"
    if eps is not None and method == "mcmc":
        raise ValueError('eps demands a proof, which method="mcmc" cannot give. Use "exact".')
    if eps is not None and method == "auto":
        method = "exact"  # wherever Theorem 1's steps could be run, the tables are far cheaper
    model = Model(G, weight, given, maximal)
    by_steps = method == "glauber" and (steps, eps) != (None, None)
    way = "steps" if by_steps else method
    key = key_from(seed)
    question = Question(answers.SAMPLES, model, lam, fixed, way, key, count, eps, steps=steps)
    with watching(question, n_jobs, progress) as watch:
        watch.reserve(count * max(1, (len(model.graph) + 7) // 8), f"{count:,} samples")
        rows, joint = answer(question, watch).value
    if weakest := joint.weakest:
        return Samples(
            model.graph.nodes, rows, weakest.method, weakest.guarantee, joint.diagnostics
        )
    method = method if method in _METHODS[3:] else "table"  # there is only one set
    return Samples(model.graph.nodes, rows, method, "exact" if steps is None else "none")
