"""The neighbourhood check of every parallel update: a GraphBLAS sparse product.

The state is a full matrix with a row of 64-bit words for each node. Many chains share a word, each
in a lane of its own, so one product over (plus, second) adds up the neighbours of all of them.
SuiteSparse has a specialised kernel for that product only when it accumulates into a full matrix,
so the sums are accumulated, and whoever reads them sets them back to zero.

Products are made through the C interface, as the Python wrappers would cost more than a product
on a small graph. Each uses one thread. Parallel work is spread over blocks of chains instead, so
OpenMP never starts the thread pool that would hang a forked child.
"""

import threading
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..adjacency import Adjacency, degree
from ..jit import Array, kernel
from ..limits import pauses

_PANEL_ROWS = 2048  # keeps a panel's sums in the cache
_building = threading.Lock()


@cache
def _graphblas() -> tuple[Any, Any, Any]:
    with pauses.during():
        import graphblas
        from graphblas import Matrix, ss  # noqa: F401 (the first use starts the library)
        from suitesparse_graphblas import ffi, lib
    return graphblas, ffi, lib


def one_thread() -> Any:
    """A context in which this thread's GraphBLAS calls use no other."""
    with _building:
        return _graphblas()[0].ss.Context(engage=False, nthreads=1)


@kernel
def _colour(
    graph: Adjacency, starts: Array, members: Array, held: Array, taken: Array, colours: Array
) -> None:
    for block in range(len(colours)):
        for i in range(starts[block], starts[block + 1]):
            v = members[i]
            for j in range(-1, degree(graph, v)):
                u = graph.indices[graph.indptr[v] + j] if j >= 0 else v
                for k in range(1, held[u, 0] + 1):
                    taken[held[u, k]] = block
        colour = 0
        while taken[colour] == block:
            colour += 1
        colours[block] = colour
        for i in range(starts[block], starts[block + 1]):
            held[members[i], 0] += 1
            held[members[i], held[members[i], 0]] = colour


def colour_blocks(graph: Adjacency, starts: Array, members: Array, overlap: int) -> Array:
    """Colour sets of nodes greedily, so that those of one colour can be updated together.

    Sets of one colour share no node and have no edge between them. No node is in more than
    `overlap` sets.
    """
    colours = np.empty(len(starts) - 1, np.int32)
    held = np.zeros((graph.n, overlap + 1), np.int32)
    _colour(graph, starts, members, held, np.full(len(starts), -1, np.int32), colours)
    return colours


class Panels:
    """A sparse 0-1 matrix, cut into panels of rows that are multiplied one at a time.

    Block i of the update owns rows ``first_row[i]`` to ``first_row[i + 1]``. The blocks are sorted
    by colour, and panel p holds blocks ``bounds[p]`` to ``bounds[p + 1]``, all of one colour.
    """

    def __init__(
        self, colours: Array, first_row: Array, indptr: Array, indices: Array, columns: int
    ) -> None:
        self.first_row, self.columns = first_row, columns
        self._indptr, self._indices = indptr, indices
        cuts = np.flatnonzero(np.diff(colours, prepend=-1, append=-1)).tolist()
        load = np.maximum(np.diff(first_row), 1).cumsum()
        self.bounds = [0]
        for start, end in pairwise(cuts):
            while start < end:
                room = _PANEL_ROWS + (load[start - 1] if start else 0)
                start = min(end, max(start + 1, int(np.searchsorted(load, room, "right"))))
                self.bounds.append(start)
        self._matrices: list[Any] = []

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_matrices": []}

    @property
    def rows(self) -> int:
        return len(self._indptr) - 1

    @property
    def entries(self) -> int:
        return len(self._indices)

    def _matrix(self, first: int, last: int) -> Any:
        # Empty rows round the height up, so that many panels can share one matrix of sums.
        height = max(2, last - first) if last - first < 1024 else -(-(last - first) // 128) * 128
        indptr = self._indptr[np.minimum(np.arange(first, first + height + 1), last)]
        matrix = _graphblas()[0].Matrix.ss.import_csr(
            nrows=height,
            ncols=self.columns,
            indptr=(indptr - indptr[0]).astype(np.uint64),
            col_indices=self._indices[indptr[0] : indptr[-1]].astype(np.uint64),
            values=np.ones(1, np.uint64),
            is_iso=True,
        )
        matrix.ss.config["sparsity_control"] = "sparse"
        matrix.wait()
        return matrix

    def matrices(self) -> list[Any]:
        with _building:
            if not self._matrices:
                edges = self.first_row[self.bounds].tolist()
                self._matrices = [self._matrix(first, last) for first, last in pairwise(edges)]
        return self._matrices


def _succeed(status: int) -> None:
    if status == _graphblas()[2].GrB_OUT_OF_MEMORY:
        raise MemoryError("GraphBLAS ran out of memory")
    if status:
        raise RuntimeError(f"GraphBLAS failed with status {status}")


class _Full:
    """A full matrix that GraphBLAS owns, with a NumPy view of its values."""

    def __init__(self, rows: int, words: int, lane: type) -> None:
        graphblas, self._ffi, self._lib = _graphblas()
        self._matrix = graphblas.Matrix.ss.import_fullr(np.zeros((rows, words), np.uint64))
        self.handle = self._matrix.gb_obj[0]
        self._rows, self._bytes, self._lane = rows, 8 * rows * words, lane
        self._pointer, self._size = self._ffi.new("void **"), self._ffi.new("GrB_Index *")
        self._address = None

    def values(self) -> Array:
        """The view, which holds until GraphBLAS next writes to the matrix."""
        lib, null, pointer = self._lib, self._ffi.NULL, self._pointer
        # With no flag for it, a matrix of equal values is not shrunk to a single one.
        if status := lib.GxB_Matrix_unpack_FullR(self.handle, pointer, self._size, null, null):
            _succeed(status)
        address = pointer[0]
        if status := lib.GxB_Matrix_pack_FullR(self.handle, pointer, self._size[0], False, null):
            _succeed(status)
        if address != self._address:
            flat: Array = np.frombuffer(self._ffi.buffer(address, self._bytes), self._lane)
            self._view, self._address = flat.reshape(self._rows, -1), address
        return self._view


class Products:
    """A state matrix of `words` words a node, and its products with panels. Use `one_thread`."""

    def __init__(self, panels: Panels, words: int, lane: type = np.uint64) -> None:
        _, ffi, lib = _graphblas()
        matrices = panels.matrices()
        # SuiteSparse would store a single column the other way, and transpose it at each product.
        words = max(words, 2)
        self._state = _Full(panels.columns, words, lane)
        self.state = self._state.values()
        sums = {rows: _Full(rows, words, lane) for rows in {matrix.nrows for matrix in matrices}}
        self._panels = [(matrix, sums[matrix.nrows]) for matrix in matrices]
        self._mxm, self._null = lib.GrB_mxm, ffi.NULL
        self._operators = lib.GrB_PLUS_UINT64, lib.GxB_PLUS_SECOND_UINT64

    def sums(self, panel: int) -> Array:
        """Add the panel times the state to the sums, which the caller reads and then clears."""
        matrix, sums = self._panels[panel]
        factors = matrix.gb_obj[0], self._state.handle
        if status := self._mxm(sums.handle, self._null, *self._operators, *factors, self._null):
            _succeed(status)
        return sums.values()

    def clear(self) -> None:
        for _, sums in self._panels:
            sums.values()[:] = 0
