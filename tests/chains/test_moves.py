"""Each move, on its own, leaves the hard-core law unchanged."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from suitesparse_graphblas import lib

import nx_bpw
from nx_bpw.chains.blocks import Blocks
from nx_bpw.chains.paths import Cliques, Paths
from nx_bpw.chains.products import one_thread
from nx_bpw.chains.words import to_sets, to_words
from nx_bpw.classes.lines import maximum_matchings
from nx_bpw.runtime import rng
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.cliques import edge_cover
from nx_bpw.structure.matching import maximum_matching

from .. import reference as ref
from ..reference import PASS

KEY = np.uint64(7)
GRAPHS = {
    "line graph": nx.line_graph(nx.wheel_graph(6)),
    "claw-free": nx.circulant_graph(13, [1, 2]),
    "claws": nx.petersen_graph(),
    "mixed": nx.disjoint_union(nx.gnm_random_graph(11, 20, seed=3), nx.empty_graph(1)),
}
FUGACITIES = {
    "plain": [0.8],
    "dense": [300.0],
    "unequal": [0.3, 4, 1.5, 20, 0.9],
    "extreme": [1e9, 1e-9, 2e9, 1, 3e9, 0.5],
    "past a double": [1e300, 3e300, 1e-300, 2e300],
}


def blocks(graph, fugacity):
    return Blocks(graph, 2.5, KEY, Watch())


def paths(graph, fugacity):
    return Paths(Cliques(graph, edge_cover(graph, Watch()), fugacity), 1.0, KEY, Watch())


def p_value_after(make, G, weights, passes=6, groups=200):
    """Start from the exact law, and move."""
    fugacity = np.resize(weights, len(G)).astype(float)
    law = ref.law(G, 1, dict(zip(G, map(Fraction, fugacity))))
    states = np.array([[v in S for v in G] for S in law])
    before = states[np.random.default_rng(1).choice(len(law), 64 * groups, p=list(law.values()))]
    words, keys = to_words(before), rng.subkeys(KEY, 0, groups)
    move = make(nx_bpw.from_networkx(G)._adjacency, fugacity)
    with one_thread():
        mover = move.start(fugacity, groups)
        for time in range(passes):
            mover.apply(words, keys, time, 64 * groups, Watch(n_jobs=1))
    after = to_sets(words, 64 * groups)
    return ref.p_value(ref.as_sets(G, after), law), (before != after).any(axis=1).mean()


@pytest.mark.parametrize("make", [blocks, paths])
@pytest.mark.parametrize("weights", FUGACITIES)
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_law_is_unchanged(graph, weights, make):
    p, moved = p_value_after(make, GRAPHS[graph], FUGACITIES[weights])
    assert p > PASS
    assert moved > 0.3 or weights not in ("plain", "unequal")


def test_paths_that_are_always_accepted_fail():
    def careless(graph, fugacity):
        move = paths(graph, fugacity)
        move.kinds = [kind._replace(log_r=0 * kind.log_r) for kind in move.kinds]
        return move

    assert p_value_after(careless, GRAPHS["line graph"], FUGACITIES["dense"])[0] < PASS


def test_blocks_that_ignore_the_weights_fail():
    def careless(graph, fugacity):
        move = blocks(graph, fugacity)
        move.start = lambda _, groups: Blocks.start(move, np.ones(graph.n), groups)
        return move

    assert p_value_after(careless, GRAPHS["claws"], FUGACITIES["unequal"])[0] < PASS


def test_blocks_check_the_outside_by_the_graphblas_product():
    def blind(graph, fugacity):
        move = blocks(graph, fugacity)
        for matrix in move.panels.matrices():
            lib.GrB_Matrix_clear(matrix.gb_obj[0])
        return move

    assert p_value_after(blind, GRAPHS["claws"], FUGACITIES["dense"])[0] == 0


@pytest.mark.parametrize("seed", range(40))
def test_maximum_matchings_against_networkx(seed):
    root = nx.gnm_random_graph(60, 45 + 2 * seed, seed=seed)
    size = len(nx.max_weight_matching(root, maxcardinality=True))
    mate = maximum_matching(nx_bpw.from_networkx(root)._adjacency, Watch())
    pairs = {(v, int(u)) for v, u in enumerate(mate) if u > v and mate[u] == v}
    assert len(pairs) == size == (mate >= 0).sum() / 2 and nx.is_matching(root, pairs)

    G = nx.line_graph(nx.MultiGraph([*root.edges, *list(root.edges)[:5]]))
    is_line, chosen = maximum_matchings(nx_bpw.from_networkx(G)._adjacency, Watch())
    assert is_line.all() and chosen.sum() == size
    assert ref.is_independent(G, ref.as_sets(G, chosen[None])[0])
