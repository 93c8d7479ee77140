"""The GraphBLAS products: their sums, the kernels that make them, and their threads."""

import networkx as nx
import numpy as np
import psutil
import pytest
from suitesparse_graphblas import burble, ffi, lib

import nx_bpw
from nx_bpw.chains import products
from nx_bpw.chains.blocks import Blocks
from nx_bpw.chains.products import one_thread
from nx_bpw.chains.words import to_sets, to_words
from nx_bpw.runtime import rng
from nx_bpw.runtime.limits import Watch
from nx_bpw.sampling.couplings import CliqueCoupling, NodeCoupling

from ..reference import run_python

KEY = np.uint64(7)
GATES_A_NODE = 2.5
GRID = nx.grid_2d_graph(20, 20)


def adjacency(G):
    return nx_bpw.from_networkx(G)._adjacency


def sweep_nodes(groups):
    nx_bpw.GlauberChain(GRID, chains=64 * groups, seed=1).sweep()


def sweep_edges(groups):
    nx_bpw.GlauberChain(nx_bpw.line_graph(GRID), chains=64 * groups, seed=1).sweep()


def couple(kind, groups):
    coupling = kind(adjacency(GRID), np.ones(len(GRID)), Watch())
    coupling.start(rng.subkeys(KEY, 0, groups)).sweep(0)


def couple_nodes(groups):
    couple(NodeCoupling, groups)


def couple_cliques(groups):
    couple(CliqueCoupling, groups)


def check_blocks(groups):
    blocks = Blocks(adjacency(GRID), GATES_A_NODE, KEY, Watch())
    baths = blocks.start(np.ones(len(GRID)), groups)
    baths.allowed(0, np.zeros((len(GRID), groups), np.uint64))


def report_on(multiply, groups, capfd):
    """Return what GraphBLAS says of its calls when its "burble" is on."""
    with one_thread(), burble:
        multiply(groups)
    return capfd.readouterr().out


@pytest.mark.parametrize("groups", [1, 16])
@pytest.mark.parametrize(
    "multiply", [sweep_nodes, sweep_edges, couple_nodes, couple_cliques, check_blocks]
)
def test_no_product_falls_to_a_generic_kernel(multiply, groups, capfd):
    report = report_on(multiply, groups, capfd)
    assert "GrB_mxm" in report
    assert "generic" not in report
    assert "jit" not in report  # which needs a C compiler


def test_a_generic_kernel_would_be_reported(monkeypatch, capfd):
    usual = products._Library
    rare = [int(ffi.cast("intptr_t", op)) for op in (lib.GrB_BOR_UINT64, lib.GxB_BOR_BAND_UINT64)]
    monkeypatch.setattr(products, "_Library", lambda *addresses: usual(*addresses[:3], *rare))
    assert "generic" in report_on(sweep_nodes, 1, capfd)


@pytest.mark.parametrize("density", [0.02, 0.5, 1])
@pytest.mark.parametrize("panel_rows", [5, 2048])
def test_blocks_see_each_occupied_neighbour_outside(panel_rows, density, monkeypatch):
    """The last chain of a group counts in the sign of a word, so its sums must wrap round."""
    monkeypatch.setattr(products, "_PANEL_ROWS", panel_rows)
    G = nx.barabasi_albert_graph(200, 3, seed=1)
    groups = 3
    occupied = np.random.default_rng(1).random((64 * groups, len(G))) < density
    blocks = Blocks(adjacency(G), GATES_A_NODE, KEY, Watch())
    with one_thread():
        baths = blocks.start(np.ones(len(G)), groups)
        for i, (nodes, _) in enumerate(blocks.packings):
            outside = nx.to_numpy_array(G)[:, nodes]
            outside[nodes] = 0
            allowed = baths.allowed(i, to_words(occupied))
            assert (to_sets(allowed.T.copy(), 64 * groups) == (occupied @ outside == 0)).all()


def thread_ids():
    return {thread.id for thread in psutil.Process().threads()}


def new_threads_of_a_large_sweep():
    """Return how many threads OpenMP starts for products that are worth sharing among them."""
    G = nx.grid_2d_graph(60, 60)
    coupling = NodeCoupling(adjacency(G), np.ones(len(G)), Watch())
    with one_thread():
        bounds = coupling.start(rng.subkeys(KEY, 0, 64))
        bounds.sweep(0)  # which loads the kernels, on a thread of ours
    before = thread_ids()
    bounds.sweep(1)
    return len(thread_ids() - before)


def test_one_thread_holds_until_its_own_block_ends():
    code = """
    import gc
    from tests.chains.test_products import new_threads_of_a_large_sweep, one_thread
    one_thread().__enter__()
    gc.collect()
    print(new_threads_of_a_large_sweep())
    """
    assert run_python(code, OMP_NUM_THREADS="2") == "0"
