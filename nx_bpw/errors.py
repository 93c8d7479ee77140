"""The errors that the library adds to NetworkX's."""

from typing import Any

import networkx as nx


class LimitExceeded(nx.NetworkXException):
    """The work would pass, or has passed, a limit in ``nx.config.backends.bpw``.

    Attributes
    ----------
    lower, upper : number or None
        For a width, or the weight of a heaviest set, the bounds proved so far.
    best : set or None
        From `maximum_independent_set` and `independence_number`, the best set that was found. Its
        weight is `lower`.
    largest_size : int or None
        For a `size` that was not reached, the largest size that was seen.
    """

    __module__ = "nx_bpw"
    best: Any = None

    def __init__(
        self,
        message: str,
        lower: Any = None,
        upper: Any = None,
        largest_size: int | None = None,
    ) -> None:
        super().__init__(message)
        self.lower = lower
        self.upper = upper
        self.largest_size = largest_size


class ConvergenceError(nx.NetworkXException):
    """Chains from far-apart starts did not come to agree, or may all have missed a phase.

    The second is raised under ``method="auto"`` alone, where one dense set that our search could
    well miss would outweigh all that the chains saw. ``"mcmc"`` and ``"glauber"`` warn instead.
    `fit_weights` also raises this, without `diagnostics`, if its search gets no nearer the targets.

    Attributes
    ----------
    diagnostics : Diagnostics
        What the chains did. `nx_bpw.drawing.draw_traces` plots it.
    """

    __module__ = "nx_bpw"

    def __init__(self, message: str, diagnostics: Any = None) -> None:
        super().__init__(message)
        self.diagnostics = diagnostics


class SlowMixing(ConvergenceError, LimitExceeded):
    """Chains were slow to agree, and then passed a limit or got no nearer to a `size`.

    It is both a `ConvergenceError` and a `LimitExceeded`, and has the attributes of both.
    """

    __module__ = "nx_bpw"
