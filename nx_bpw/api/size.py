"""Reading the argument `size`, which many of the public functions take."""

from typing import Any

from ..inputs.arguments import set_size
from ..planning.question import ANY_SIZE, Size


def read_size(size: Any) -> Size:
    """Return the `Size` that a number, "max" or "perfect" means. Raise on anything else."""
    return Size.of(set_size(size))


def read_optional_size(size: Any) -> Size:
    """Return the `Size` that a number, "max" or "perfect" means, or any size for None."""
    return ANY_SIZE if size is None else read_size(size)
