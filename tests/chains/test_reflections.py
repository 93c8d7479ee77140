"""The exact transition matrix of reflections, on graphs whose sets can all be listed."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from benchmarks.graphs import torus
from nx_bpw.chains.reflections import Reflections
from nx_bpw.chains.words import to_sets, to_words
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.symmetries import Symmetries, find_symmetries

from .. import reference as ref
from ..reference import PASS

KEY = np.uint64(11)
DRAWS = 60  # of the move's random choices
LOOP = nx.cycle_graph(10)
MIRROR = [(10 - v) % 10 for v in LOOP]  # which fixes 0 and 5
LADDER_ROOT = nx.MultiGraph([*nx.ladder_graph(4).edges, (0, 4), (3, 7)])
CASES = {
    "edges to their images": (nx.cycle_graph(12), [1]),
    "fixed nodes": (nx.wheel_graph(9), [1]),
    "weights": (nx.path_graph(9), [2, 3, 5, 7, 11, 7, 5, 3, 2]),
    "windows": (nx.grid_2d_graph(2, 7), [1]),
    "components": (nx.disjoint_union_all([nx.cycle_graph(6), nx.path_graph(5)]), [1]),
    "line graph": (nx_bpw.line_graph(LADDER_ROOT), [1]),
}


def written_out(G):
    if isinstance(G, nx.Graph):
        return G
    H = nx.empty_graph(G.nodes)
    H.add_edges_from((e, f) for e in H for f in H if e != f and {*e[:2]} & {*f[:2]})
    return H


def found_move(G, weights):
    graph = (nx_bpw.from_networkx(G) if isinstance(G, nx.Graph) else G)._structure
    return Reflections(find_symmetries(graph, np.array(weights, float), 1e9, KEY, Watch()), Watch())


def given_move(G, image):
    """The move of one map, which is not checked."""
    graph = nx_bpw.from_networkx(G)._adjacency
    sites = np.arange(len(G), dtype=np.int32)
    images = np.array([image], np.int32)
    return Reflections(Symmetries(graph, sites, np.array([0, len(G)]), sites, images, 1), Watch())


def outcomes(move, G, sets):
    """Yield where each set goes, for each draw of the move's choices and for two of the chains.

    Every set has a group to itself, and all groups have the same key.
    """
    flags = np.array([[v in S for v in G] for S in sets])
    start = to_words(flags.repeat(64, axis=0))
    for time in range(DRAWS):
        words = start.copy()
        move.apply(words, np.full(len(sets), KEY), time, 64 * len(sets), Watch())
        after = to_sets(words, 64 * len(sets))
        for chain in (0, 63):
            yield ref.as_sets(G, after[chain::64])


def transitions(move, G, sets):
    """How often each set goes to each other, or None if one goes to no independent set."""
    index = {S: i for i, S in enumerate(sets)}
    counts = np.zeros((len(sets), len(sets)), np.int64)
    for results in outcomes(move, G, sets):
        if not index.keys() >= set(results):
            return None
        counts[np.arange(len(sets)), [index[S] for S in results]] += 1
    return counts


def is_in_detailed_balance(move, G, weights):
    sets = list(ref.independent_sets(G))
    counts = transitions(move, G, sets)
    if counts is None:
        return False
    assert np.trace(counts) < 0.8 * counts.sum(), "the move does next to nothing"
    weight = dict(zip(G, map(Fraction, weights)))
    mass = [ref.set_weight(S, 1, weight) for S in sets]
    return all(mass[i] * counts[i, j] == mass[j] * counts[j, i] for i, j in np.argwhere(counts))


@pytest.mark.parametrize("name", CASES)
def test_detailed_balance_holds_exactly(name):
    G, weights = CASES[name]
    weights = np.resize(weights, len(G.nodes)).tolist()
    assert is_in_detailed_balance(found_move(G, weights), written_out(G), weights)


def test_a_map_that_does_not_keep_the_weights_fails():
    move = given_move(LOOP, MIRROR)
    assert is_in_detailed_balance(move, LOOP, [4, 2, 1, 1, 1, 9, 1, 1, 1, 2])
    assert not is_in_detailed_balance(move, LOOP, [4, 2, 1, 1, 1, 9, 1, 1, 1, 3])


def test_a_map_need_keep_only_the_edges_among_the_nodes_that_it_moves():
    G = LOOP.copy()
    G.add_edge(0, 3)
    assert is_in_detailed_balance(given_move(G, MIRROR), G, [1] * 10)
    G.add_edge(1, 3)
    assert not is_in_detailed_balance(given_move(G, MIRROR), G, [1] * 10)


def test_whole_clusters_change_and_any_one_can_change_alone():
    sets = list(ref.independent_sets(LOOP))
    reached = list(zip(*outcomes(given_move(LOOP, MIRROR), LOOP, sets)))
    for S, results in zip(sets, reached):
        differing = LOOP.subgraph(S ^ {MIRROR[v] for v in S})
        clusters = {
            frozenset(piece | {MIRROR[v] for v in piece})
            for piece in nx.connected_components(differing)
        }
        for T in results:
            assert set().union(*(each for each in clusters if each <= S ^ T)) == S ^ T
        assert {S ^ each for each in clusters} <= set(results)


def test_crystals_change_their_phase_independently():
    """The chains of a group share every choice but their coins."""
    G = torus(8)
    is_even = np.array([sum(v) % 2 == 0 for v in G])
    words = to_words(np.tile(is_even, (64, 1)))
    move = found_move(G, [1] * 64)
    evens = []
    for time in range(200):
        move.apply(words, np.array([KEY]), time, 64, Watch())
        evens.append(int(np.bitwise_count(words[0, 0])))
    binomial = dict(enumerate(stats.binom.pmf(range(65), 64, 0.5)))
    assert ref.p_value(evens[1::2], binomial) > PASS
