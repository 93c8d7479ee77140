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
_MADV_HUGEPAGE = 14  # the number of that advice in Linux's `madvise`
_HUGE_PAGES_FROM = 1 << 20  # items, from which `grown` asks for huge pages
_LINE_BYTES = 64  # in a cache line
_DOUBLE_BYTES = 8
# Under NumPy's error model, a division does not check for zero. "_nrt", below, is Numba's runtime,
# which allocates arrays and counts references to them.
_OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` at its first call, to run without the GIL, and cache it on disk.

    The cache and the linker know a kernel by its name. So the name of a closure is extended by the
    names of the helpers that it holds, and it may hold nothing else. `options` are Numba's.
    """
    held = [cell.cell_contents.py_func for cell in function.__closure__ or ()]
    names = [function.__qualname__, *(f"{each.__module__}.{each.__qualname__}" for each in held)]
    function.__qualname__ = ".".join(names).replace(".<locals>", "")
    settings = _OPTIONS | {"nogil": True, "_nrt": True} | options
    compiled = Dispatcher(function, {}, settings, KernelCompiler)
    compiled._cache = DiskCache(function)
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a kernel that, like a `helper`, counts no references and so cannot allocate."""
    return kernel(function, _nrt=False)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a `lean_kernel` whose float sums may be regrouped and fused, and so run in vectors."""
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
    """Return whether the first word of `Watch.signal` is set, inside a kernel.

    The load is atomic, so the compiler never hoists it from a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        flag = builder.load_atomic(data, "monotonic", 8, typ=context.get_value_type(types.int64))
        return builder.icmp_signed("!=", flag, flag.type(0))

    return types.boolean(signal), generate


@intrinsic
def _ask_for_huge_pages(typing: Any, array: Any) -> Any:
    """Ask Linux to back an array with huge pages, inside a kernel. Elsewhere, do nothing.

    NumPy does this for its own large arrays. It saves most page faults and TLB misses.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if sys.platform == "linux":
            array = context.make_array(signature.args[0])(context, builder, args[0])
            word = ir.IntType(64)
            c_int = ir.IntType(32)
            kind = ir.FunctionType(c_int, [word, word, c_int])
            madvise = cgutils.get_or_insert_function(builder.module, kind, "madvise")
            # The address is rounded down to the start of its page, as `madvise` demands.
            start = builder.and_(builder.ptrtoint(array.data, word), word(-mmap.PAGESIZE))
            size = builder.mul(array.nitems, array.itemsize)
            builder.call(madvise, [start, size, c_int(_MADV_HUGEPAGE)])
        return context.get_dummy_value()

    return types.void(array), generate


@kernel
def grown(array: Array, size: int) -> Array:
    """Return a copy of a flat array with room for `size` items. The new items are not set."""
    larger = np.empty(size, array.dtype)
    if size >= _HUGE_PAGES_FROM:
        _ask_for_huge_pages(larger)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


def aligned_rows(count: int, lanes: int) -> Array:
    """Return an unset array of doubles, count x lanes, whose rows start on cache lines.

    `lanes` must be a multiple of eight.
    """
    flat = np.empty(count * lanes + _LINE_BYTES // _DOUBLE_BYTES)
    skip = -flat.ctypes.data % _LINE_BYTES // _DOUBLE_BYTES  # the doubles before the next line
    return flat[skip : skip + count * lanes].reshape(count, lanes)
