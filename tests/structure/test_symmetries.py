"""Reflections are found from the graph alone, and whatever is found is one."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks.graphs import grid, hard_hexagons, king_torus, shuffled, torus
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure import partitions
from nx_bpw.structure.symmetries import JUNCTION, faults, find_symmetries

KEY = np.uint64(3)
AMPLE = 1e9  # work
SYMMETRIC = {
    "torus": torus(10),
    "odd torus": torus(9),
    "grid": grid(10),
    "odd grid": grid(9),
    "hexagons": hard_hexagons(9),
    "kings": king_torus(8),
    "cubic": torus(6, 3),
    "honeycomb": nx.hexagonal_lattice_graph(6, 6, periodic=True),
    "hypercube": nx.hypercube_graph(6),
    "blow-up": nx_bpw.blow_up(torus(4), [3] * 16),
    "equal sides": nx.complete_bipartite_graph(9, 9),
    "large twins": nx_bpw.blow_up(nx.cycle_graph(8), [30, 20] * 4),
    "short path": nx.path_graph(4),
}


def search(G, weight=None, allowance=AMPLE):
    weights = np.array([(weight or {}).get(v, 1.0) for v in G.nodes])
    graph = (G if isinstance(G, nx_bpw.Graph) else nx_bpw.from_networkx(G))._structure
    return find_symmetries(graph, weights, allowance, KEY, Watch())


def maps_of(G, found):
    """The reflections of whole components and those of windows, as dicts of the nodes they move."""
    labels = list(G.nodes)
    maps = [
        {labels[v]: labels[w] for v, w in zip(found.node, found.node[image]) if v != w}
        for image in found.images
    ]
    return maps[: found.whole], maps[found.whole :]


def reflects(G, moved, weight=None):
    weight = weight or {}
    return all(
        moved[w] == v and weight.get(v, 1) == weight.get(w, 1) for v, w in moved.items()
    ) and all(G.has_edge(moved.get(u, u), moved.get(v, v)) for u, v in G.edges)


def check(G, weight=None):
    wholes, windows = maps_of(G, search(G, weight))
    assert all(moved and reflects(G, moved, weight) for moved in wholes)
    assert all(moved and reflects(G.subgraph(moved), moved, weight) for moved in windows)
    return wholes, windows


@pytest.mark.parametrize("name", SYMMETRIC)
def test_what_is_found_is_a_reflection(name):
    for seed in range(3):
        wholes, _ = check(shuffled(SYMMETRIC[name], seed))
        assert len({frozenset(moved.items()) for moved in wholes}) == len(wholes)


@pytest.mark.parametrize("side", [11, 12])
def test_an_open_grid_has_its_five_and_then_windows(side):
    G = grid(side)
    last = side - 1
    formulas = [
        lambda x, y: (last - x, y),
        lambda x, y: (x, last - y),
        lambda x, y: (y, x),
        lambda x, y: (last - y, last - x),
        lambda x, y: (last - x, last - y),
    ]
    wholes, windows = check(G)
    assert len(wholes) == 5
    assert all({v: f(*v) for v in G if f(*v) != v} in wholes for f in formulas)
    assert len(windows) > 10
    for moved in windows:  # Each is a strip from one side to the other.
        assert max(len({x for x, _ in moved}), len({y for _, y in moved})) == side


def test_a_droplet_of_any_width_in_a_corner_has_a_window_that_cuts_it():
    """Such a window is wider than the droplet, and under twice as wide."""
    side = 100
    for seed in range(5):
        G = shuffled(grid(side), seed)
        found = search(G)
        widths = (found.images[found.whole :] != np.arange(side**2)).sum(axis=1) / side
        for droplet in range(6, side // 2):
            assert ((droplet < widths) & (widths <= 2 * droplet)).any()


@pytest.mark.parametrize(("G", "phases"), [(torus(12), 2), (hard_hexagons(12), 3)])
def test_the_reflections_lead_from_each_crystal_to_each_other(G, phases):
    wholes, windows = check(G)
    leads = nx.Graph((sum(v) % phases, sum(w) % phases) for r in wholes for v, w in r.items())
    assert len(leads) == phases and nx.is_connected(leads)
    assert not windows


def test_one_changed_weight_or_edge_leaves_only_the_reflections_that_keep_it():
    G = torus(8)
    wholes, _ = check(G, {(2, 3): np.nextafter(1, 2)})
    assert len(wholes) == 5 and not any((2, 3) in moved for moved in wholes)
    G.remove_edge((2, 3), (2, 4))
    assert len(check(G)[0]) == 3


@pytest.mark.parametrize(
    "G",
    [
        nx.frucht_graph(),
        nx.random_regular_graph(3, 200, seed=1),
        nx.gnm_random_graph(100, 300, seed=1),
        nx.empty_graph(5),
        nx.complete_bipartite_graph(20, 22),  # which has only twins to exchange
    ],
)
def test_none_is_found_where_none_would_help(G):
    assert search(G) is None


def test_unequal_weights_and_a_lack_of_work_leave_none():
    G = torus(6)
    assert search(G, {v: 1 + i for i, v in enumerate(G)}) is None
    assert search(G, {(0, 0): 2, (1, 2): 3}) is None
    assert search(G, allowance=10.0) is None


def test_each_component_gets_its_own():
    pieces = [torus(6), nx.frucht_graph(), grid(6), nx.empty_graph(1), torus(6)]
    G = shuffled(nx.disjoint_union_all(pieces))
    wholes, windows = check(G)
    assert windows
    for nodes in nx.connected_components(G):
        for moved in wholes:
            images = {moved[v] for v in nodes & moved.keys()}
            assert images <= nodes and bool(images) == (len(nodes) == 36)


def test_a_line_graph_takes_them_from_its_root():
    root = nx.MultiGraph(torus(6))
    root.add_edges_from(((x, 0), (x, 1)) for x in range(6))
    L = nx_bpw.line_graph(root)
    weight = {edge: 2.0 for edge in L.nodes if edge[0][0] == edge[1][0]}
    found = search(L, weight)
    assert L._structure._written is None and (found.node == JUNCTION).sum() == 36
    wholes, _ = maps_of(L, found)
    G = nx.Graph((e, f) for e in L.nodes for f in L.nodes if e != f and {*e[:2]} & {*f[:2]})
    assert wholes and all(reflects(G, moved, weight) for moved in wholes)


@pytest.mark.parametrize(
    ("image", "colours", "is_sound"),
    [
        ([1, 0, 3, 2], [0, 0, 0, 0], True),
        ([1, 0, 3, 2], [0, 0, 0, 1], False),
        ([1, 0, 2, 3], [0, 0, 0, 0], False),  # which breaks an edge
        ([1, 2, 3, 0], [0, 0, 0, 0], False),  # which is not its own inverse
    ],
)
def test_the_check_of_a_map(image, colours, is_sound):
    graph = nx_bpw.from_networkx(nx.cycle_graph(4))._adjacency
    assert faults(graph, np.array(colours), np.array(image, np.int32)).any() != is_sound


def test_a_search_that_errs_finds_nothing(monkeypatch):
    def reversed_order(pairing, *_):
        return np.arange(pairing._graph.n, dtype=np.int32)[::-1].copy(), 0.0

    monkeypatch.setattr(partitions.Pairing, "extend", reversed_order)
    assert search(torus(7)) is None


@pytest.mark.parametrize("seed", range(10))
def test_classes_against_rounds_of_colour_refinement(seed):
    half = nx.gnm_random_graph(15, 10 + 4 * seed, seed=seed)
    G = nx.cartesian_product(half, nx.path_graph(3))
    colours = dict.fromkeys(G, 0)
    for _ in G:
        seen = {v: (colours[v], frozenset(Counter(colours[u] for u in G[v]).items())) for v in G}
        names = {each: i for i, each in enumerate(set(seen.values()))}
        colours = {v: names[seen[v]] for v in G}
    graph = nx_bpw.from_networkx(G)._adjacency
    classes, _ = partitions.equitable_classes(graph, np.zeros(len(G), np.int64), AMPLE, Watch())
    assert len(set(zip(classes, colours.values()))) == len(set(classes)) == len(names)
