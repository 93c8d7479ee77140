"""The mean of a user's function of the set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..inputs.arguments import chance, key_from, nonnegative, one_of, positive
from ..inputs.model import Model
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..results import Estimate
from ..runtime.calls import in_caller, interruptible
from ..runtime.jit import Array
from .estimation import METHODS
from .size import read_optional_size

_EXPECTED_SAMPLES = 4096  # that the default error takes, for the planner's predictions of work
_VALUE_BOUND = 1e150  # on an observable's absolute values, so that their squares fit a float


def _as_floats(result: Any) -> Array:
    """Return an observable's result as an array of floats, or raise `TypeError`."""
    try:
        values = np.asarray(result)
        if values.dtype == object:  # such as Fractions, which convert themselves
            return values.astype(float, casting="unsafe")
        return values.astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise TypeError(f"observable must return an array of real numbers: {error}") from None


def _check_values(values: Array, states: Array) -> None:
    """Raise `ValueError` unless `values` has a number or a row for each state, all in range."""
    if values.ndim not in (1, 2) or len(values) != len(states) or not values.size:
        raise ValueError(
            f"observable was given {len(states)} states, as an array of shape {states.shape}, "
            f"and returned shape {values.shape}. It must return one number or one row for "
            "each state, as lambda states: states.sum(axis=1) does."
        )
    in_range = abs(values) < _VALUE_BOUND  # which NaN is not
    if not in_range.all():
        first_bad = np.argwhere(~in_range)[0]
        size = states[first_bad[0]].sum()
        raise ValueError(
            f"observable returned {values[tuple(first_bad)]} for a set of {size} "
            "nodes. Its values must be finite, and below 1e150."
        )


class _CheckedObservable:
    """A user's observable, whose results are checked and shaped as states x values.

    This is a class, and not a closure, because it is sent to workers.
    """

    def __init__(self, observable: Callable[[Array], Any]) -> None:
        if not callable(observable):
            raise TypeError(f"observable must be a function, not {type(observable).__name__}.")
        self._observable = observable
        self.returns_rows: bool | None = None  # or one number a state; None until it is called

    def __call__(self, states: Array) -> Array:
        count, n = states.shape
        if count == n and count > 1:
            # On a square array, a value for each node would pass for a value for each state.
            return np.vstack([self(half) for half in np.array_split(states, 2)])
        values = _as_floats(in_caller(self._observable, states))
        _check_values(values, states)
        self.returns_rows = values.ndim == 2
        return values.reshape(count, -1)


@interruptible
def hardcore_expectation(
    G: Any,
    observable: Callable[[Array], Any],
    lam: Any = 1.0,
    *,
    size: int | str | None = None,
    eps: float | None = None,
    delta: float = 0.05,
    method: str = "auto",
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Estimate | list[Estimate]:
    """Return the mean of `observable` over the hard-core model, with an interval.

    It averages Markov chains over time, which is far cheaper than drawing independent samples.
    Chains from far-apart starts must agree on the observable, and pass the same checks as in
    `hardcore_samples`. A *state* is an independent set, as a row with True for each of its nodes.

    Parameters
    ----------
    G : graph
    observable : function
        It takes a bool array, states x nodes, with the nodes in the order of ``list(G)``, and
        returns one number or one row for each state. It is called many times, from several threads
        or workers, so a state's value must depend on that state alone.
    lam : number
    size : int, "max" or "perfect", optional
        The mean among the sets of this size only, as for `hardcore_sample`. `lam` then has no
        effect. It is an average of independent samples.
    eps : float, optional
        The absolute error. The default is a twentieth of each value's standard deviation.
    delta : float
        The chance that any of the intervals misses. None can allow for a huge value that is too
        rare to have been seen; for a value that never varied, a jump of 1 is allowed for.
    method : {"auto", "exact", "mcmc", "glauber"}
        As for `hardcore_marginals`. ``"exact"`` averages exact samples, so no chain has to mix.
        The interval still rests on the central limit theorem, and is called ``"diagnosed"``.
    weight, given, maximal, seed, n_jobs, progress
        As for `hardcore_samples`.

    Returns
    -------
    Estimate, or a list of them if `observable` returns rows

    Raises
    ------
    ConvergenceError
        If Markov chains from far-apart starts do not come to agree, or may all have missed a group
        of likely sets.
    LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.
    ValueError
        If `observable` returns the wrong shape, or a value that is not finite, or if `size`
        provably cannot be reached, or no set agrees with `given`.

    See Also
    --------
    hardcore_marginals : The chance of each node, exactly where that is cheap.

    Examples
    --------
    >>> G = nx.grid_2d_graph(32, 32, periodic=True)
    >>> density = nx_bpw.hardcore_expectation(G, lambda states: states.mean(axis=1), seed=1)
    >>> round(density.value, 2), density.high - density.low < 0.001
    (0.23, True)
    """
    lam = nonnegative(lam, "lam")
    delta = chance(delta, "delta")
    checked = _CheckedObservable(observable)
    eps = None if eps is None else positive(eps, "eps")
    wanted_size = read_optional_size(size)
    method = one_of(method, "method", METHODS)
    model = Model(G, weight, given, maximal)
    key = key_from(seed)
    question = Question(
        answers.MEAN,
        model,
        lam=lam,
        size=wanted_size,
        method=method,
        key=key,
        samples=_EXPECTED_SAMPLES,
        eps=eps,
        delta=delta,
        observable=checked,
    )
    with watching(question, n_jobs, progress) as watch:
        (means, margins), guarantee = answer(question, watch)
    estimates = [
        Estimate(mean, mean - margin, mean + margin, guarantee)
        for mean, margin in zip(means.tolist(), margins.tolist())
    ]
    return estimates if checked.returns_rows else estimates[0]
