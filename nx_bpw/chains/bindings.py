"""The few things that we take from python-graphblas, on any Python.

Its latest release needs GraphBLAS 9, which has no wheels for Python 3.14 or later. There this
module stands in for it, on GraphBLAS 10, with the same names and just the arguments that we pass.
The line between the two is that of the markers in `pyproject.toml`. Once python-graphblas has a
release for those Pythons, let `products.py` import it instead, and delete this file.

`owned` and `FEW_WORDS` are our own, and must be kept then. In the wheel of GraphBLAS 10, a product
with a full matrix of fewer columns than `FEW_WORDS` stalls the processor at each row, and takes up
to twice as long. A product with a bitmap does not stall, and nor does either kind in GraphBLAS 9.

Importing this module starts GraphBLAS.
"""

import sys
from types import SimpleNamespace
from typing import Any

from suitesparse_graphblas import ffi, lib

__all__ = ["FEW_WORDS", "Matrix", "owned", "ss"]

if sys.version_info < (3, 14):
    from graphblas import Matrix, ss

    FEW_WORDS = 0  # no product stalls in GraphBLAS 9

    def owned(made: Matrix) -> Any:
        """Return a matrix's `gb_obj` and `nrows`, in an object that is freed with no Python code.

        The original would wait for the garbage collector, which may run on the main thread. Python
        drops a Ctrl-C that comes while that is in a finalizer.
        """
        owner = SimpleNamespace(gb_obj=ffi.gc(made.gb_obj, lib.GrB_Matrix_free), nrows=made.nrows)
        made.gb_obj = None
        made.ss = None
        return owner

else:
    import threading
    from typing import Literal, Self

    from suitesparse_graphblas import check_status, initialize, is_initialized
    from suitesparse_graphblas.api import context, matrix
    from suitesparse_graphblas.utils import unclaim_buffer

    from ..runtime.jit import Array

    FEW_WORDS = 16  # a product with a full matrix of fewer columns stalls
    _INDEX_BITS = 32  # where they suffice. That saves memory, and up to a tenth of a sweep's time

    class _Engaged(threading.local):
        """The contexts that a thread has entered. GraphBLAS itself does not keep them alive."""

        def __init__(self) -> None:
            self.contexts: list[_Context] = []

    class _Context:
        """A limit on the threads of the GraphBLAS calls in a ``with`` block, which may be nested.

        Unlike python-graphblas's, it cannot `engage` itself as soon as it is made.
        """

        def __init__(self, engage: Literal[False], nthreads: int) -> None:
            self.gb_obj = context.context_new(free=lib.GxB_Context_free)
            context.context_set_nthreads(self.gb_obj, nthreads)

        def __enter__(self) -> Self:
            _engaged.contexts.append(self)
            context.context_engage(self.gb_obj)
            return self

        def __exit__(self, *error: object) -> None:
            context.context_disengage(self.gb_obj)
            _engaged.contexts.pop()
            if _engaged.contexts:  # go back to the limit of the enclosing block
                context.context_engage(_engaged.contexts[-1].gb_obj)

    def _handed_over(array: Array, kind: str) -> Any:
        """Copy `array` for GraphBLAS to own and free, and return a pointer to its address.

        `kind` is the C type of that address.
        """
        copy = array.copy()
        unclaim_buffer(copy)
        return ffi.new(f"{kind}*", ffi.cast(kind, copy.ctypes.data))

    def _import_csr(
        nrows: int, ncols: int, indptr: Array, col_indices: Array, values: Array, is_iso: bool
    ) -> "Matrix":
        """Return a sparse matrix of int64. The columns of a row may come in any order."""
        made = Matrix(nrows, ncols)
        is_jumbled = True
        status = lib.GxB_Matrix_pack_CSR(
            made.gb_obj[0],
            _handed_over(indptr, "GrB_Index*"),
            _handed_over(col_indices, "GrB_Index*"),
            _handed_over(values, "void*"),
            indptr.nbytes,
            col_indices.nbytes,
            values.nbytes,
            is_iso,
            is_jumbled,
            ffi.NULL,
        )
        check_status(made.gb_obj, status)
        for hint in (lib.GxB_COLINDEX_INTEGER_HINT, lib.GxB_OFFSET_INTEGER_HINT):
            check_status(made.gb_obj, lib.GrB_Matrix_set_INT32(made.gb_obj[0], _INDEX_BITS, hint))
        return made

    def _import_fullr(values: Array) -> "Matrix":
        """Return a full matrix of int64, which is stored by rows."""
        made = Matrix(*values.shape)
        entries = _handed_over(values, "void*")
        is_iso = False
        status = lib.GxB_Matrix_pack_FullR(made.gb_obj[0], entries, values.nbytes, is_iso, ffi.NULL)
        check_status(made.gb_obj, status)
        return made

    class Matrix:
        """The owner of a GraphBLAS matrix of int64, to which `gb_obj` points."""

        ss = SimpleNamespace(import_csr=_import_csr, import_fullr=_import_fullr)

        def __init__(self, nrows: int, ncols: int) -> None:
            self.gb_obj = matrix.matrix_new(lib.GrB_INT64, nrows, ncols, free=lib.GrB_Matrix_free)
            self.nrows = nrows

    def owned(made: Matrix) -> Any:
        """Return the matrix as it is, since this kind is already freed with no Python code."""
        return made

    ss = SimpleNamespace(Context=_Context)
    _engaged = _Engaged()
    if not is_initialized():
        initialize()
