import itertools
import math
import pickle
import random

import networkx as nx
import pytest

import nx_bpw
from nx_bpw.runtime.limits import Watch
from nx_bpw.structure.orders import shuffled
from nx_bpw.widths import component, separation
from nx_bpw.widths.class_bounds import class_bounds
from nx_bpw.widths.crossings import Crossings
from nx_bpw.widths.cuts import LightOrders
from nx_bpw.widths.decomposition import bipartite_separation
from nx_bpw.widths.pathwidth import Pathwidth, _Decider
from nx_bpw.widths.polish import polished
from nx_bpw.widths.subgraphs import CANDIDATE, SubgraphSearch
from nx_bpw.widths.witnesses import Climber

from .. import reference as ref


def adjacency(G):
    return nx_bpw.from_networkx(G)._adjacency


def checked_pathwidth(G):
    width, bags = nx_bpw.pathwidth(G)
    ref.check_decomposition(G, bags, width)
    assert nx_bpw.is_path_decomposition(G, bags)
    return width


def random_graph(seed, n):
    return nx.gnp_random_graph(n, 0.12 + seed % 8 / 10, seed=seed)


@pytest.mark.usefixtures("width_search")
def test_the_atlas():
    for G in nx.graph_atlas_g():
        assert checked_pathwidth(G) == ref.pathwidth(G)
        assert nx.bipartite_pathwidth(G) == ref.bipartite_pathwidth(G)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("width_search")
def test_the_exact_searches_alone(seed):
    """Heuristics settle most small graphs, so the searches are also tested without them."""
    G = random_graph(seed, 13)
    width, decider = ref.pathwidth(G), _Decider(adjacency(G), Watch())
    assert decider.decide(width, 1e9) == separation.FITS
    assert decider.decide(width - 1, 1e9) == separation.FAILS
    assert checked_pathwidth(G) == width

    best, search = 0, SubgraphSearch(adjacency(G), Watch())
    while search.run(best, 1e12, Watch()) == CANDIDATE:
        H = G.subgraph(search.candidate().tolist())
        assert nx.is_bipartite(H)
        best = max(best, ref.pathwidth(H))
    assert best == ref.bipartite_pathwidth(G) == nx.bipartite_pathwidth(G)


@pytest.mark.parametrize(
    ("G", "width"),
    [
        (nx.path_graph([1, 4, 0, 3, 2]), 1),
        (nx.petersen_graph(), 5),  # this and the next are in SageMath's doctests
        (nx.mycielski_graph(5), 10),
        (nx.dodecahedral_graph(), 6),  # Coudert, Mazauric and Nisse
        (nx.tutte_graph(), 6),
        (nx.paley_graph(17).to_undirected(), 12),
        (nx.grid_2d_graph(10, 10), 10),
        (nx.grid_2d_graph(5, 1200), 5),
        (nx.complete_bipartite_graph(25, 20), 20),
        (nx.disjoint_union_all([nx.cycle_graph(5), nx.empty_graph(3), nx.heawood_graph()]), 6),
    ],
)
def test_known_pathwidths(G, width):
    assert checked_pathwidth(G) == width


def test_the_tiny_search_at_its_largest():
    graphs = [nx.complete_bipartite_graph(8, 8), nx.empty_graph(16), nx.hypercube_graph(4)]
    for G in graphs + [random_graph(seed, 16) for seed in range(150)]:
        bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=None)
        assert nx.bipartite_pathwidth(G) == bounds.lower


def test_trees():
    caterpillars = sum(checked_pathwidth(T) == 1 for T in nx.nonisomorphic_trees(11))
    assert caterpillars == 136  # OEIS A005418
    assert [checked_pathwidth(nx.balanced_tree(3, h)) for h in range(8)] == list(range(8))
    assert checked_pathwidth(nx.balanced_tree(2, 13)) == 7
    for seed in range(100):
        T = nx.random_labeled_tree(20 + seed % 70, seed=seed)
        decider = _Decider(adjacency(T), Watch())
        assert decider.decide(checked_pathwidth(T) - 1, 1e10) == separation.FAILS


@pytest.mark.parametrize(
    ("G", "width"),
    [  # by SageMath's vertex_separation over all maximal induced bipartite subgraphs
        (nx.petersen_graph(), 2),
        (nx.chvatal_graph(), 3),
        (nx.dodecahedral_graph(), 3),
        (nx.icosahedral_graph(), 2),
        (nx.florentine_families_graph(), 2),
        (nx.karate_club_graph(), 3),
        (nx.wheel_graph(9), 2),
        (nx.mycielski_graph(4), 3),
        (nx.complete_multipartite_graph(3, 4, 5), 4),
        (nx.line_graph(nx.petersen_graph()), 2),
    ],
)
@pytest.mark.usefixtures("width_search")
def test_known_bipartite_pathwidths(G, width):
    assert nx.bipartite_pathwidth(G) == width
    assert nx.bipartite_pathwidth(nx_bpw.blow_up(G, dict.fromkeys(G, 6))) == width


@pytest.mark.parametrize("seed", range(60))
def test_line_graphs_against_the_cycles_of_the_root(seed):
    root = nx.gnm_random_graph(30, 22 + seed % 12, seed=seed)
    root.add_edges_from(itertools.combinations([0, 30, 31], 2))
    G, even = nx.line_graph(root), any(len(c) % 2 == 0 for c in nx.simple_cycles(root))
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=0)
    assert bounds.lower == bounds.upper == 1 + even
    assert nx.is_bipartite(G.subgraph(bounds.witness))
    assert nx_bpw.pathwidth(G.subgraph(bounds.witness))[0] == bounds.lower


def test_large_claw_free_graphs():
    cactus, draw = nx.cycle_graph(3), random.Random(1)
    while len(cactus) < 20_000:
        new = range(len(cactus), len(cactus) + draw.choice([2, 4, 6]))
        nx.add_cycle(cactus, [draw.randrange(len(cactus)), *new])
    assert nx.bipartite_pathwidth(nx.line_graph(cactus)) == 1
    assert nx.bipartite_pathwidth(nx.line_graph(nx.random_labeled_tree(20_000, seed=1))) == 1
    assert nx.bipartite_pathwidth(nx.power(nx.path_graph(5000), 3)) == 1
    assert nx.bipartite_pathwidth(nx.circulant_graph(201, [1, 2, 3])) == 2
    G = nx.power(nx.path_graph(50), 3)  # not a line graph, with an odd hole in another block
    nx.add_cycle(G, range(50, 55))
    G.add_edges_from([(49, 50), (49, 51)])
    assert nx.is_claw_free(G) and nx.bipartite_pathwidth(G) == 1


def test_every_class_bound_is_true():
    graphs = [*map(ref.crown, range(2, 8)), *(random_graph(seed, 10) for seed in range(80))]
    graphs += [nx.random_cograph(3, seed=seed) for seed in range(10)]
    graphs += [nx.interval_graph([(i, i + 1 + i % 4) for i in range(12)]), nx.ladder_graph(3)]
    graphs.append(nx.Graph((i, 6 + j) for i in range(6) for j in range(6) if 0 <= j - i < 3))
    reasons = set()
    for G in graphs:
        exact = ref.bipartite_pathwidth(G)
        graph = adjacency(G)
        assert bipartite_separation(graph, shuffled(graph.n, 0), Watch()) >= exact
        for bound, reason in class_bounds(graph, 99, Watch()):
            assert bound >= exact
            reasons.update(reason.replace(",", "").split())
    assert {"chordal", "caterpillars", "fork-free", "fast", "independent"} <= reasons


@pytest.mark.parametrize("n", [3, 5, 9, 12])
@pytest.mark.parametrize("time_limit", [0, 1])
def test_bounds_on_crowns(n, time_limit):
    G = ref.crown(n)
    exact = nx.bipartite_pathwidth(G)
    G.add_edges_from([(-1, v) for v in G])
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=time_limit)
    assert bounds.lower <= exact <= bounds.upper and exact == (2 if n == 3 else n)


@pytest.mark.slow
@pytest.mark.parametrize("G", [nx.random_regular_graph(3, 6000, seed=1), ref.king(40)])
def test_bounds_at_size_have_witnesses(G):
    bounds = nx_bpw.pathwidth_bounds(G, time_limit=0.5)
    ref.check_decomposition(G, bounds.witness, bounds.upper)
    assert 2 <= bounds.lower <= bounds.upper
    bipartite = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=0.5)
    witness = G.subgraph(bipartite.witness)
    assert nx.is_bipartite(witness) and bipartite.reason
    assert bipartite.lower <= min(
        bipartite.upper, nx_bpw.pathwidth_bounds(witness, time_limit=0).upper
    )


def test_very_large_decompositions_are_made_on_demand(monkeypatch):
    G = nx.grid_2d_graph(6, 9)
    listed = nx_bpw.pathwidth(G)[1]
    monkeypatch.setattr("nx_bpw.widths.bags._LISTED", 0)
    lazy = nx_bpw.pathwidth(G)[1]
    assert type(lazy) is not list and list(lazy) == lazy[:] == listed and lazy[-1] == listed[-1]
    assert pickle.loads(pickle.dumps(lazy)) == listed


@pytest.mark.parametrize("function", [nx_bpw.pathwidth, nx.bipartite_pathwidth])
def test_past_the_limit_the_error_has_bounds(config, function):
    config.time_limit = 0.5
    with pytest.raises(nx_bpw.LimitExceeded, match=r"time_limit.*pathwidth_bounds") as caught:
        function(nx.grid_2d_graph(40, 40))
    assert 2 <= caught.value.lower < 40 <= caught.value.upper


@pytest.mark.parametrize(
    "bags",
    [[{0, 1}], [{0, 1}, {2}], [{0, 1}, {2}, {1, 2}], [{0, 1, 2, 9}], [], [{0, 1}, set(), {1, 2}]],
)
def test_what_is_not_a_decomposition(bags):
    assert not nx_bpw.is_path_decomposition(nx.path_graph(3), bags)


def loads_bound(G, lower=0):
    graph = adjacency(G)
    orders = [shuffled(graph.n, seed) for seed in range(2)]
    return min(
        LightOrders(graph, math.inf, Watch()).lighten(orders, lower, graph.n, 3e6), default=graph.n
    )


@pytest.mark.parametrize("seed", range(60))
def test_loads_of_an_order_bound_every_bipartite_subgraph(seed, monkeypatch):
    n = 14 + seed % 12
    G = [
        nx.gnp_random_graph(n, 0.1 + seed % 7 / 10, seed=seed),
        nx.random_geometric_graph(n, 0.45, seed=seed),
        nx.random_labeled_tree(n, seed=seed),
    ][seed % 3]
    monkeypatch.setattr(
        component, "_LOCAL_NODES", 0
    )  # so that the exact width does not rest on loads
    assert nx.bipartite_pathwidth(G) <= loads_bound(G)


def test_loads_settle_what_cliques_and_pathwidth_cannot():
    G = nx.random_geometric_graph(60, 0.22, seed=3)
    bounds = nx_bpw.bipartite_pathwidth_bounds(G, time_limit=None)
    assert (
        bounds.lower == bounds.upper < nx_bpw.pathwidth(G)[0] - 1 and "one order" in bounds.reason
    )


def test_local_search_climbs_to_the_widest_subgraph():
    G = nx.gnp_random_graph(40, 0.2, seed=1)
    climber, best = Climber(adjacency(G), Watch()), 0
    for _ in range(100):
        if (nodes := climber.run(best)) is not None:
            H = G.subgraph(nodes.tolist())
            assert nx.is_bipartite(H)
            best = max(best, nx_bpw.pathwidth(H)[0])
    assert best == nx.bipartite_pathwidth(G)


@pytest.mark.parametrize(
    "G",
    [
        nx.grid_2d_graph(9, 9),
        nx.grid_2d_graph(5, 14),
        nx.grid_2d_graph(6, 6, periodic=True),
        nx.triangular_lattice_graph(7, 14),
        ref.king(7),
        nx.complete_graph(12),
        nx.star_graph(20),
        *(nx.random_regular_graph(3 + seed % 3, 30, seed=seed) for seed in range(6)),
    ],
)
def test_crossing_paths_never_prove_too_much(G):
    crossings = Crossings(adjacency(G), Watch())
    for _ in range(40):
        crossings.attempt()
    assert crossings.lower <= nx_bpw.pathwidth(G)[0]
    assert sorted(polished(adjacency(G), crossings.order(), 1e6, 0, Watch())) == list(range(len(G)))


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "least"), [((40, 40), 34), ((30, 50), 24), ((20, 400), 12)])
def test_crossing_paths_prove_most_of_the_width_of_a_grid(shape, least):
    width = Pathwidth(adjacency(nx.grid_2d_graph(*shape)), Watch())
    for _ in range(6):
        width.round()
    assert least <= width.lower <= min(shape) == width.upper


def test_progress_shows_the_bounds(capsys):
    G = nx.grid_2d_graph(6, 6)
    for function in (nx_bpw.pathwidth, nx_bpw.pathwidth_bounds, nx_bpw.bipartite_pathwidth_bounds):
        assert function(G, progress=True) == function(G)
        assert "Width from 6 to 6: 100%" in capsys.readouterr().err
