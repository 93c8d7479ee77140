"""Running a kernel's own code as Python, for whole numbers that outgrow a machine word.

Such numbers come in arrays of objects. A kernel that takes them must keep them in arrays of that
type, and must not mix them with NumPy's own integers or flags, which would overflow.
"""

from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType, SimpleNamespace
from typing import Any

from . import bits, jit
from .compiler import Dispatcher
from .jit import Array, Word
from .limits import Watch

_SLOWER = 150  # how many times longer a kernel takes as Python


def _lowest(word: Word) -> int:
    """Return the position of a word's lowest set bit, or 64 if it has none."""
    number = int(word)
    return (number & -number).bit_length() - 1 if number else 64


# What Python uses in place of each function that is meant for compiled code, by that one's id.
_INTRINSICS = {
    id(jit.stopped): lambda signal: bool(signal[0]),
    id(jit.wide): int,
    id(bits.lowest): _lowest,
}


def _as_python(value: Any, names: tuple[str, ...]) -> Any:
    """Return what Python should use in place of a value that a kernel refers to.

    `names` are all the globals and attributes that the kernel's code names. They say which members
    of the module `bits` it needs.
    """
    if isinstance(value, Dispatcher):
        return _interpreted(value.py_func)
    if value is bits:
        return SimpleNamespace(**_namespace(vars(bits), names))
    return _INTRINSICS.get(id(value), value)


def _namespace(scope: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Return those of the `names` that `scope` defines, each with its form for Python."""
    return {name: _as_python(scope[name], names) for name in names if name in scope}


@cache
def _interpreted(function: FunctionType) -> FunctionType:
    """Return a copy of a kernel's Python function, which calls such copies of its helpers."""
    names = function.__code__.co_names
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    cells = tuple(CellType(_as_python(value, names)) for value in held)
    return FunctionType(function.__code__, _namespace(function.__globals__, names), closure=cells)


def slowness(weights: Array) -> int:
    """Return the factor by which these weights multiply a kernel's work."""
    return _SLOWER if weights.dtype == object else 1


def run_on(
    weights: Array, watch: Watch, work: float, kernel: Callable[..., Any], *args: Any
) -> Any:
    """Run a kernel through `Watch.run`, as Python if the `weights` are objects.

    `work` is that of the compiled kernel. The weights only decide how it runs, and are not passed
    to it unless they are among the `args`.
    """
    function = _as_python(kernel, ()) if weights.dtype == object else kernel
    return watch.run(work * slowness(weights), function, *args)
