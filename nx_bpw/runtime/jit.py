"""The kinds of compiled function, and how a kernel is told to stop."""

import mmap
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .cache import DiskCache
from .compiler import Dispatcher, HelperCompiler, KernelCompiler

Array = np.ndarray[Any, Any]
Word = Any  # an unsigned 64-bit integer inside a kernel
wide: Callable[[Any], Any] = np.int64  # casts to a signed 64-bit integer inside a kernel
_MADV_HUGEPAGE = 14
_OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` at its first call, to run without the GIL, and cache it on disk.

    The cache and the linker know a kernel by its name, so a closure's gains those of the helpers
    that it holds. It may hold nothing else.
    """
    held = [cell.cell_contents.py_func for cell in function.__closure__ or ()]
    names = [function.__qualname__, *(f"{each.__module__}.{each.__qualname__}" for each in held)]
    function.__qualname__ = ".".join(names).replace(".<locals>", "")
    settings = _OPTIONS | {"nogil": True, "_nrt": True} | options
    compiled = Dispatcher(function, {}, settings, KernelCompiler)
    compiled._cache = DiskCache(function)
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that, like a `helper`, counts no references and so cannot allocate."""
    return kernel(function, _nrt=False)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `lean_kernel` whose sums of floats may be regrouped and fused, and so run in vectors."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, and that LLVM folds into them.

    It counts no references to its arrays, which would cost more than its work. So it can neither
    allocate an array nor return one.
    """
    settings = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
    return Dispatcher(function, {}, settings, HelperCompiler)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Paste a function into the kernels and helpers that call it. It may return a view."""
    return Dispatcher(function, {}, {"nopython": True, "inline": "always"})


@intrinsic
def stopped(typing: Any, signal: Any) -> Any:
    """Whether `Watch.signal` is set. The load is atomic, so it is never hoisted from a loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        flag = builder.load_atomic(data, "monotonic", 8, typ=context.get_value_type(types.int64))
        return builder.icmp_signed("!=", flag, flag.type(0))

    return types.boolean(signal), generate


@intrinsic
def _ask_for_huge_pages(typing: Any, array: Any) -> Any:
    """What NumPy does for its own large arrays. It saves most page faults and TLB misses."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if sys.platform == "linux":
            array = context.make_array(signature.args[0])(context, builder, args[0])
            word = ir.IntType(64)
            flag = ir.IntType(32)
            kind = ir.FunctionType(flag, [word, word, flag])
            madvise = cgutils.get_or_insert_function(builder.module, kind, "madvise")
            start = builder.and_(builder.ptrtoint(array.data, word), word(-mmap.PAGESIZE))
            size = builder.mul(array.nitems, array.itemsize)
            builder.call(madvise, [start, size, flag(_MADV_HUGEPAGE)])
        return context.get_dummy_value()

    return types.void(array), generate


@kernel
def grown(array: Array, size: int) -> Array:
    """A copy of a flat array with room for `size` items."""
    larger = np.empty(size, array.dtype)
    if size >= 1 << 20:
        _ask_for_huge_pages(larger)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


def aligned_rows(count: int, lanes: int) -> Array:
    """Rows of doubles, a multiple of eight to each, that start on cache lines."""
    flat = np.empty(count * lanes + 8)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + count * lanes].reshape(count, lanes)
