"""What a caller allows the search for a heaviest set."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import LimitExceeded
from ..runtime.limits import Watch


class OutOfReachError(Exception):
    """A component is predicted to take more work than the terms allow."""


class Terms(NamedTuple):
    """The liberties that a search may take, of which there are none by default."""

    roughly: bool = False  # the weights were floats, so a bound may have a tolerance
    any_set: bool = False  # only the weight is wanted, so no one sees how ties are broken
    most_work: float = math.inf  # that is predicted for a component, past which it is given up

    @contextmanager
    def optional(self, watch: Watch) -> Iterator[None]:
        """Mark a step that others can stand in for. With `any_set`, they do if it lacks memory."""
        try:
            yield
        except LimitExceeded:
            if not self.any_set:
                raise
            watch.check()  # which raises again if it was time that ran out


STRICT = Terms()
WEIGHT_ALONE = Terms(any_set=True)
