"""Well-connected parts and eigenvalues, against dense linear algebra and brute force."""

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.expansion import hoffman_bound, walk_spectrum, well_connected_parts

from .. import reference as ref

KEY = np.uint64(1)
SMALL = [
    nx.petersen_graph(),
    nx.complete_graph(5),
    nx.wheel_graph(9),
    nx.complete_bipartite_graph(3, 6),
    nx.connected_watts_strogatz_graph(14, 4, 0.5, seed=1),
]


def arrays(G):
    return nx_bpw.from_networkx(G)._adjacency


def labels(G, mass=None):
    mass = np.ones(len(G)) if mass is None else mass
    return well_connected_parts(arrays(G), mass, KEY, Watch()).label


@pytest.mark.parametrize("G", [*SMALL, nx.gnp_random_graph(200, 0.1, seed=1)])
def test_the_spectrum_is_that_of_the_walk(G):
    mass = np.random.default_rng(1).uniform(0.1, 1, len(G))
    steps = nx.to_numpy_array(G) * mass
    exact = np.sort(np.linalg.eigvals(steps / steps.sum(axis=1)[:, None]).real)
    found = walk_spectrum(arrays(G), mass, KEY, Watch())
    assert found == pytest.approx((exact[0], exact[-2]), abs=2e-3)


@pytest.mark.parametrize("G", SMALL)
def test_no_set_passes_hoffmans_bound(G):
    for gains in np.ones(len(G)), np.random.default_rng(1).uniform(0.1, 3, len(G)):
        best = max(gains[list(S)].sum() for S in ref.independent_sets(G))
        assert best - 1e-9 <= hoffman_bound(arrays(G), gains, KEY, Watch()) < gains.sum()


def test_hoffmans_bound_is_tight_on_a_kneser_graph():
    G = nx.kneser_graph(9, 3)  # by Erdős, Ko and Rado, its largest sets have C(8, 2) nodes
    assert hoffman_bound(arrays(G), np.ones(len(G)), KEY, Watch()) == pytest.approx(28)


def test_expanders_are_parted_from_each_other_and_from_a_lattice():
    expanders = [nx.random_regular_graph(30, 300, seed=seed) for seed in (1, 2)]
    G = nx.disjoint_union_all([*expanders, nx.grid_2d_graph(40, 40)])
    G.add_edges_from((v, 300 + v) for v in range(100))
    G.add_edge(0, 600)
    first, second, lattice = np.split(labels(G), [300, 600])
    assert len(set(first)) == len(set(second)) == 1 and first[0] != second[0]
    assert np.bincount(lattice).max() < 100 and (lattice == first[0]).sum() < 10


def test_light_nodes_join_nothing():
    G = nx.disjoint_union_all(nx.random_regular_graph(30, 200, seed=seed) for seed in (1, 2))
    G.add_edges_from((hub, v) for hub in range(400, 430) for v in range(400))
    assert len(set(labels(G))) == 1
    found = labels(G, np.repeat([1, 1e-6], [400, 30]))
    assert len(set(found[:200])) == 1 and found[0] != found[200]
