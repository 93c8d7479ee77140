"""The neighbourhood check of every parallel update: a GraphBLAS sparse product.

The state is a full matrix with a row of 64-bit words for each node. Many chains share a word, each
in a field of its own, so one product over (plus, second) adds up the neighbours of all of them.
SuiteSparse has a specialised kernel for that product only when it accumulates into a full matrix,
so the sums are accumulated, and whoever reads them sets them back to zero.

To GraphBLAS the words are signed, since its version 10 has no such kernel for unsigned ones, and
its generic kernel is many times slower. So the sum in a word's top field can overflow into the
sign. C leaves that undefined, and a test checks that it wraps round.

Kernels call SuiteSparse's C interface themselves, since a return to Python would cost more than a
product on a small graph. Each product uses one thread. Parallel work is spread over convoys of
chains instead, so OpenMP never starts the thread pool that would hang a forked child.

The library is described by Davis, "Algorithm 1000: SuiteSparse:GraphBLAS: graph algorithms in the
language of sparse linear algebra" (2019).
"""

import threading
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import carray
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..runtime.jit import Array, helper, inlined, kernel, wide
from ..runtime.loading import importing
from ..structure.adjacency import Adjacency, degree

PRODUCT_WORK = 4000  # what a product costs however small it is
_PANEL_ROWS = 2048  # keeps a panel's sums in the cache
_SHORT_ROW = 4  # entries a row, up to which a bitmap is the faster for a state of few words
_TALL_PANEL = 1024  # rows, from which a panel's height is rounded up
_HEIGHT_STEP = 128  # rows, to a multiple of which it is rounded
_spare = threading.local()  # holds each thread's spare `context`


@cache
def _graphblas() -> tuple[Any, Any, Any]:
    """Start GraphBLAS, and return its Python classes, its foreign-function helper and its C API."""
    with importing():
        from suitesparse_graphblas import ffi, lib

        from . import bindings
    return bindings, ffi, lib


class one_thread:
    """A block in which this thread's GraphBLAS calls use no other.

    Making GraphBLAS's context takes as long as a small sweep, so each thread keeps a spare one.
    """

    def __enter__(self) -> None:
        self._context = vars(_spare).pop("context", None)
        if self._context is None:
            self._context = _graphblas()[0].ss.Context(engage=False, nthreads=1)
        self._context.__enter__()

    def __exit__(self, *error: object) -> None:
        _spare.context = vars(self).pop("_context")
        _spare.context.__exit__(*error)


@kernel
def _colour(
    graph: Adjacency, starts: Array, members: Array, held: Array, taken: Array, colours: Array
) -> None:
    """Fill `colours`, giving each set in turn the least that no set on or beside its nodes has.

    Row v of `held` is a count, and then the colours of v's sets so far. ``taken[c] == s`` marks
    colour c as barred to set s, so `taken` never needs clearing.
    """
    for s in range(len(colours)):
        for i in range(starts[s], starts[s + 1]):
            v = members[i]
            for j in range(-1, degree(graph, v)):  # v itself, and then its neighbours
                u = graph.indices[graph.indptr[v] + j] if j >= 0 else v
                for k in range(1, held[u, 0] + 1):
                    taken[held[u, k]] = s
        colour = 0
        while taken[colour] == s:
            colour += 1
        colours[s] = colour
        for i in range(starts[s], starts[s + 1]):
            held[members[i], 0] += 1
            held[members[i], held[members[i], 0]] = colour


def colour_sets(graph: Adjacency, starts: Array, members: Array, overlap: int) -> Array:
    """Colour sets of nodes greedily, so that those of one colour can be updated together.

    Set s is ``members[starts[s]:starts[s + 1]]``, and no node is in more than `overlap` sets. Sets
    of one colour share no node and have no edge between them.
    """
    colours = np.empty(len(starts) - 1, np.int32)
    held = np.zeros((graph.n, overlap + 1), np.int32)
    taken = np.full(len(starts), -1, np.int32)
    _colour(graph, starts, members, held, taken, colours)
    return colours


def panel_bounds(colours: Array, first_row: Array) -> list[int]:
    """Cut sets, which are sorted by colour, into panels of one colour and a limited height.

    Return the first set of each panel, and then the number of sets. The sets before set i have
    ``first_row[i]`` rows in all. A set that is too tall gets a panel to itself.
    """
    cuts = np.flatnonzero(np.diff(colours, prepend=-1, append=-1)).tolist()
    load = np.maximum(np.diff(first_row), 1).cumsum()
    bounds = [0]
    for start, end in pairwise(cuts):
        while start < end:
            room = _PANEL_ROWS + (load[start - 1] if start else 0)
            fitting = int(np.searchsorted(load, room, "right"))
            start = min(end, max(start + 1, fitting))
            bounds.append(start)
    return bounds


class Panels:
    """A sparse 0-1 matrix, cut into panels of rows that are multiplied one at a time.

    Panel p holds the sets ``bounds[p]`` to ``bounds[p + 1]`` of the update, and the sets before
    set i have ``first_row[i]`` rows in all.
    """

    def __init__(
        self, bounds: list[int], first_row: Array, indptr: Array, indices: Array, columns: int
    ) -> None:
        self.bounds = bounds
        self.first_row = first_row
        self.columns = columns
        self._indptr = indptr
        self._indices = indices
        self._matrices: list[Any] = []
        self._building = threading.Lock()

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_matrices": [], "_building": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _building=threading.Lock())

    @property
    def rows(self) -> int:
        """Return the number of rows in all panels."""
        return len(self._indptr) - 1

    @property
    def entries(self) -> int:
        """Return the number of ones in all panels."""
        return len(self._indices)

    def _matrix(self, first: int, last: int) -> Any:
        """Return the rows `first` to `last` as a sparse GraphBLAS matrix."""
        # Empty rows round the height up, so that many panels can share one matrix of sums.
        height = max(2, last - first)
        if height >= _TALL_PANEL:
            height = -(-height // _HEIGHT_STEP) * _HEIGHT_STEP
        indptr = self._indptr[np.minimum(np.arange(first, first + height + 1), last)]
        graphblas, _, lib = _graphblas()
        matrix = graphblas.Matrix.ss.import_csr(
            nrows=height,
            ncols=self.columns,
            indptr=(indptr - indptr[0]).astype(np.uint64),
            col_indices=self._indices[indptr[0] : indptr[-1]].astype(np.uint64),
            values=np.ones(1, np.int64),
            is_iso=True,
        )
        _store_as(matrix, lib.GxB_SPARSE)
        _succeed(lib.GrB_Matrix_wait(matrix.gb_obj[0], lib.GrB_MATERIALIZE))
        return graphblas.owned(matrix)

    def matrices(self) -> list[Any]:
        """Return each panel's GraphBLAS matrix. They are built at the first call."""
        with self._building:
            if not self._matrices:
                edges = self.first_row[self.bounds].tolist()
                self._matrices = [self._matrix(first, last) for first, last in pairwise(edges)]
        return self._matrices


class _Library(NamedTuple):
    """The addresses of SuiteSparse's functions and operators."""

    mxm: int  # the function that multiplies matrices
    unpack: int  # the function that takes the values out of a full matrix
    pack: int  # the function that puts them back
    accumulator: int  # plus
    semiring: int  # (plus, second)


# A panel holds sets `low` to `high`. Its matrix and its sums, of `height` rows, are addresses.
_PANEL = np.dtype([(name, np.int64) for name in ("low", "high", "matrix", "sums", "height")])

# The places in `Operands.out`.
_VALUES = 0  # the address of the values that were last unpacked
_SIZE = 1  # their size in bytes
_STATUS = 2  # what GraphBLAS last returned


class Operands(NamedTuple):
    """What a kernel needs for `multiply`."""

    state: Array  # a view of the state matrix's values, which no product moves
    state_matrix: int  # the address of that matrix
    panels: Array  # of `_PANEL`
    library: _Library  # what to call
    out: Array  # the address and the size of unpacked values, and the last status


@intrinsic
def _call(typing: Any, function: Any, args: Any) -> Any:
    """Call a C function whose arguments each fill one register, and return its status."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        """Emit the call."""
        values = cgutils.unpack_tuple(builder, operands[1])
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values])
        return builder.call(builder.inttoptr(operands[0], kind.as_pointer()), values)

    return types.int32(types.int64, types.UniTuple(types.int64, len(args))), generate


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    """Turn an integer address into a pointer, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the cast."""
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@helper
def multiply(operands: Operands, panel: Any) -> int:
    """Add the panel times the state to its sums. Return their address, or 0 on failure.

    The values are unpacked only to learn where they are. With no flag for it, a matrix of equal
    values is not shrunk to a single one.
    """
    library = operands.library
    out = operands.out
    null = wide(0)
    values_at = wide(out.ctypes.data) + 8 * _VALUES
    size_at = wide(out.ctypes.data) + 8 * _SIZE
    accumulator = library.accumulator
    semiring = library.semiring
    state = operands.state_matrix
    # The two nulls are the mask and the descriptor.
    status = _call(
        library.mxm, (panel.sums, null, accumulator, semiring, panel.matrix, state, null)
    )
    if status == 0:
        status = _call(library.unpack, (panel.sums, values_at, size_at, null, null))
    address = out[_VALUES]
    if status == 0:
        status = _call(library.pack, (panel.sums, values_at, out[_SIZE], null, null))
    out[_STATUS] = status
    return address if status == 0 else 0


@inlined
def sums_at(operands: Operands, panel: Any, address: int) -> Array:
    """Return the sums that `multiply` left at `address`. The caller must set them back to zero."""
    shape = panel.height, operands.state.shape[1]
    return carray(_pointer(address), shape, operands.state.dtype)


@inlined
def flat_rows(operands: Operands, panel: Any, address: int) -> tuple[Array, Array]:
    """Return the state's rows `low` to `high` of a panel, and its sums, as flat arrays."""
    state = operands.state
    words = operands.state.shape[1]
    first = _pointer(wide(state.ctypes.data) + 8 * words * panel.low)
    rows = carray(first, words * (panel.high - panel.low), state.dtype)
    return rows, carray(_pointer(address), words * panel.height, state.dtype)


def _address(pointer: Any) -> int:
    """Return a C pointer as an integer, which a kernel can take."""
    return int(_graphblas()[1].cast("intptr_t", pointer))


def _zeros(rows: int, words: int) -> Any:
    """Return a full GraphBLAS matrix of zeros, which is stored by rows."""
    graphblas = _graphblas()[0]
    return graphblas.owned(graphblas.Matrix.ss.import_fullr(np.zeros((rows, words), np.int64)))


def _values_of(matrix: Any, words: int) -> Any:
    """Return a buffer on the values of a full matrix of `words` columns, which still owns them."""
    _, ffi, lib = _graphblas()
    pointer = ffi.new("void **")
    size = ffi.new("GrB_Index *")
    _succeed(lib.GxB_Matrix_unpack_FullR(matrix.gb_obj[0], pointer, size, ffi.NULL, ffi.NULL))
    values = ffi.buffer(pointer[0], 8 * matrix.nrows * words)
    _succeed(lib.GxB_Matrix_pack_FullR(matrix.gb_obj[0], pointer, size[0], False, ffi.NULL))
    return values


def _library() -> _Library:
    """Look up the functions and operators that `multiply` needs."""
    _, ffi, lib = _graphblas()
    return _Library(
        _address(ffi.addressof(lib, "GrB_mxm")),
        _address(ffi.addressof(lib, "GxB_Matrix_unpack_FullR")),
        _address(ffi.addressof(lib, "GxB_Matrix_pack_FullR")),
        _address(lib.GrB_PLUS_INT64),
        _address(lib.GxB_PLUS_SECOND_INT64),
    )


class Products:
    """A state matrix of `words` words a node, and its products with panels.

    `state` is a view of the matrix, as numbers of type `field`. Make and run it under `one_thread`.
    """

    def __init__(self, panels: Panels, words: int, field: type = np.uint64) -> None:
        graphblas, _, lib = _graphblas()
        # SuiteSparse would store a single column the other way, and transpose it at each product.
        words = max(words, 2)
        matrices = panels.matrices()
        state = _zeros(panels.columns, words)
        heights = {matrix.nrows for matrix in matrices}
        sums = {height: _zeros(height, words) for height in heights}
        self._owners = matrices, state, sums  # kernels hold only their addresses

        table = []
        for (low, high), matrix in zip(pairwise(panels.bounds), matrices):
            height = matrix.nrows
            matrix_address = _address(matrix.gb_obj[0])
            sums_address = _address(sums[height].gb_obj[0])
            table.append((low, high, matrix_address, sums_address, height))

        values = _values_of(state, words)
        if words < graphblas.FEW_WORDS and panels.entries <= _SHORT_ROW * panels.rows:
            _store_as(state, lib.GxB_BITMAP)  # which leaves the values where they are
        self.state: Array = np.frombuffer(values, field).reshape(panels.columns, -1)
        self.operands = Operands(
            state=self.state,
            state_matrix=_address(state.gb_obj[0]),
            panels=np.array(table, _PANEL),
            library=_library(),
            out=np.zeros(3, np.int64),
        )

    def run(self, sweep: Callable[..., bool], *args: Any) -> None:
        """Call ``sweep(operands, *args)``, a kernel that returns whether its products succeeded."""
        if not sweep(self.operands, *args):
            _succeed(self.operands.out[_STATUS])


def _store_as(matrix: Any, form: int) -> None:
    """Make GraphBLAS keep a matrix in one form, such as sparse, whatever its density."""
    lib = _graphblas()[2]
    _succeed(lib.GrB_Matrix_set_INT32(matrix.gb_obj[0], form, lib.GxB_SPARSITY_CONTROL))


def _succeed(status: int) -> None:
    """Raise an error unless `status`, which GraphBLAS returned, means success."""
    if status == _graphblas()[2].GrB_OUT_OF_MEMORY:
        raise MemoryError("GraphBLAS ran out of memory")
    if status:
        raise RuntimeError(f"GraphBLAS failed with status {status}")
