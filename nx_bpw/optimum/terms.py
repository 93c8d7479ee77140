"""What a caller allows the search for a heaviest set."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import LimitExceeded
from ..runtime.limits import Watch


class Terms(NamedTuple):
    roughly: bool = False  # the weights were floats, so a bound may have a tolerance
    any_set: bool = False  # only the weight is wanted, so no one sees how ties are broken

    @contextmanager
    def optional(self, watch: Watch) -> Iterator[None]:
        """A step that others can stand in for. With `any_set`, they do if it lacks the memory."""
        try:
            yield
        except LimitExceeded:
            if not self.any_set:
                raise
            watch.check()


STRICT = Terms()
WEIGHT_ALONE = Terms(any_set=True)
