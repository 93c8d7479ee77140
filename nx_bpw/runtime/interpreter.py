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
from .jit import Array
from .limits import Watch

_SLOWER = 150
_INTRINSICS = {
    id(jit.stopped): lambda signal: bool(signal[0]),
    id(jit.wide): int,
    id(bits.lowest): lambda word: (int(word) & -int(word) or 1 << 64).bit_length() - 1,
}


def _plain(value: Any, names: tuple[str, ...]) -> Any:
    if isinstance(value, Dispatcher):
        return _interpreted(value.py_func)
    if value is bits:
        return SimpleNamespace(**_namespace(vars(bits), names))
    return _INTRINSICS.get(id(value), value)


def _namespace(scope: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: _plain(scope[name], names) for name in names if name in scope}


@cache
def _interpreted(function: FunctionType) -> FunctionType:
    names = function.__code__.co_names
    cells = tuple(CellType(_plain(c.cell_contents, names)) for c in function.__closure__ or ())
    return FunctionType(function.__code__, _namespace(function.__globals__, names), closure=cells)


def slowness(weights: Array) -> int:
    """The factor by which these weights multiply a kernel's work."""
    return _SLOWER if weights.dtype == object else 1


def run_on(
    weights: Array, watch: Watch, work: float, kernel: Callable[..., Any], *args: Any
) -> Any:
    """As `Watch.run`, but as Python if the `weights` are objects."""
    function = _plain(kernel, ()) if weights.dtype == object else kernel
    return watch.run(work * slowness(weights), function, *args)
