"""Every input rule, for every public function."""

import copy
import math
import random
from decimal import Decimal
from fractions import Fraction

import graphblas_algorithms as ga
import networkx as nx
import numpy as np
import pytest

import nx_bpw as b
from nx_bpw import drawing


def _chain(G, *args, **kwargs):
    chain = b.GlauberChain(G, *args, **{"seed": 1, "chains": 3} | kwargs)
    chain.step(5)
    chain.sweep(2)
    return chain.nodes, chain.states.tolist()


def _seeded(function, *fixed):
    return lambda G, *args, **kwargs: function(G, *fixed, *args, **{"seed": 1} | kwargs)


def _drawn(function):
    def call(G):
        from matplotlib.figure import Figure

        ax = Figure().subplots()
        assert function(G, ax) is ax
        return len(ax.collections) + len(ax.patches)

    return call


def _nodes(G):
    return list(G.id_to_key.values() if isinstance(G, ga.Graph) else G)


CALLS = {
    "hardcore_sample": _seeded(nx.hardcore_sample),
    "hardcore_samples": _seeded(b.hardcore_samples),
    "GlauberChain": _chain,
    "log_partition_function": _seeded(b.log_partition_function),
    "hardcore_marginals": _seeded(b.hardcore_marginals),
    "hardcore_expectation": _seeded(b.hardcore_expectation, lambda states: states.sum(axis=1)),
    "log_independent_set_count": lambda G, **kwargs: b.log_independent_set_count(
        G, min(len(G), 1), **{"seed": 1} | kwargs
    ),
    "partition_function": b.partition_function,
    "mixing_time_bound": lambda G, lam=3, **kwargs: b.mixing_time_bound(G, lam, **kwargs),
    "independence_polynomial": nx.independence_polynomial,
    "independent_set_counts": b.independent_set_counts,
    "blow_up": lambda G, weight=None: nx.to_dict_of_lists(b.blow_up(G, weight or {})),
    "is_claw_free": nx.is_claw_free,
    "bipartite_pathwidth": nx.bipartite_pathwidth,
    "find_claw": b.find_claw,
    "is_fork_free": b.is_fork_free,
    "find_fork": b.find_fork,
    "is_fast": b.is_fast,
    "find_fast_obstruction": b.find_fast_obstruction,
    "pathwidth": b.pathwidth,
    "pathwidth_bounds": b.pathwidth_bounds,
    "bipartite_pathwidth_bounds": b.bipartite_pathwidth_bounds,
    "is_path_decomposition": lambda G: b.is_path_decomposition(G, [_nodes(G)]),
    "canonical_path": lambda G: b.canonical_path(G, _nodes(G)[:1], _nodes(G)[-1:]),
    "from_networkx": lambda G: (b.from_networkx(G).nodes, b.from_networkx(G).number_of_edges()),
    "draw_sample": _drawn(lambda G, ax: drawing.draw_sample(G, _nodes(G)[:1], ax=ax)),
    "draw_marginals": _drawn(
        lambda G, ax: drawing.draw_marginals(G, dict.fromkeys(_nodes(G), 0.5), ax=ax)
    ),
    "draw_path_decomposition": _drawn(
        lambda G, ax: drawing.draw_path_decomposition(G, [_nodes(G)], ax=ax)
    ),
}
NAMES = list(CALLS)
SEEDED, WEIGHTED = NAMES[:7], NAMES[:12]
ESTIMATORS = ["log_partition_function", "hardcore_marginals", "log_independent_set_count"]
WITH_LAM = [name for name in NAMES[:9] if name != "log_independent_set_count"]


def base():
    """Unsortable labels, a claw, a fork, a cycle and an isolated node."""
    G = nx.Graph([(1, "a"), ("a", (2, 3)), ((2, 3), 4.5), (4.5, 1), (1, frozenset([7]))])
    G.add_edges_from([(frozenset([7]), b"x"), ("a", -1)])
    G.add_node("alone")
    return G


class Subclass(nx.Graph):
    pass


def _multigraph():
    G = nx.MultiGraph(base())
    G.add_edges_from(base().edges)
    return G


def _zero_edges():
    G = base()
    nx.set_edge_attributes(G, 0, "weight")
    return G


def _view():
    G = base()
    G.add_edges_from([("hidden", 1), ("hidden", "hidden")])
    return nx.restricted_view(G, ["hidden"], [])


def _edges_reversed():
    G = nx.empty_graph(base())
    G.add_edges_from(list(base().edges)[::-1])
    return G


FORMS = {
    "multigraph": _multigraph,
    "edge weights of 0": _zero_edges,
    "view": _view,
    "frozen": lambda: nx.freeze(base()),
    "subclass": lambda: Subclass(base()),
    "other edge order": _edges_reversed,
    "snapshot": lambda: b.from_networkx(base()),
    "graphblas": lambda: ga.Graph.from_networkx(base()),
    "graphblas with zeros": lambda: ga.Graph.from_networkx(_zero_edges(), weight="weight"),
}


def test_no_public_function_is_left_out():
    classes = {"Graph", "Samples", "Diagnostics", "Marginals", "Estimate", "WidthBounds"}
    others = {"PathState", "LimitExceeded", "ConvergenceError", "draw_traces", "precompile"}
    assert {*b.__all__, *drawing.__all__} - classes - others == set(CALLS)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_graph_gives_the_same_result(name, form):
    assert CALLS[name](FORMS[form]()) == CALLS[name](base())


@pytest.mark.parametrize("name", NAMES)
def test_the_graph_is_not_changed(name):
    G = base()
    nx.set_node_attributes(G, 2, "w")
    before = copy.deepcopy(G)
    CALLS[name](G, **({"weight": "w"} if name in WEIGHTED else {}))
    assert nx.utils.graphs_equal(G, before) and list(G) == list(before)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("G", "error", "words"),
    [
        (nx.DiGraph([(0, 1)]), nx.NetworkXNotImplemented, r"to_undirected\(\)"),
        (nx.MultiDiGraph([(0, 1)]), nx.NetworkXNotImplemented, r"to_undirected\(\)"),
        (nx.Graph([(0, 0), (0, 1)]), nx.NetworkXError, "0 has a self-loop.*the loops.*the nodes"),
        (nx.MultiGraph([(0, "q"), ("q", "q")]), nx.NetworkXError, "'q' has a self-loop"),
        (nx.subgraph_view(nx.path_graph(3), filter_edge=int.__lt__), nx.NetworkXError, "symmetric"),
        ([(0, 1)], TypeError, "must be a NetworkX graph"),
    ],
)
def test_refused_graphs(name, G, error, words):
    with pytest.raises(error, match=words):
        CALLS[name](G)


def test_refused_graphblas_graphs():
    with pytest.raises(nx.NetworkXNotImplemented):
        nx.is_claw_free(ga.DiGraph.from_networkx(nx.DiGraph([(0, 1)])))
    with pytest.raises(nx.NetworkXError, match="self-loop"):
        nx.is_claw_free(ga.Graph.from_networkx(nx.Graph([(0, 0), (0, 1)])))


EMPTY = {
    "hardcore_sample": set(),
    "hardcore_samples": [set()],
    "GlauberChain": ([], [[], [], []]),
    "log_partition_function": b.Estimate(0.0, 0.0, 0.0, "exact"),
    "log_independent_set_count": b.Estimate(0.0, 0.0, 0.0, "exact"),
    "hardcore_marginals": {},
    "partition_function": 1,
    "independence_polynomial": 1,
    "independent_set_counts": [1],
    "mixing_time_bound": 0,
    "blow_up": {},
    "bipartite_pathwidth": 0,
    "pathwidth": (0, []),
    "from_networkx": ((), 0),
}


@pytest.mark.parametrize("name", NAMES)
def test_no_nodes(name):
    result = CALLS[name](nx.Graph())
    if name in EMPTY:
        assert result == EMPTY[name]
    elif name.endswith("bounds"):
        assert (result.lower, result.upper, len(result.witness)) == (0, 0, 0)
    elif name.startswith(("is_", "find_")):
        assert result is (True if name.startswith("is_") else None)
    elif name == "canonical_path":
        assert [step.state for step in result] == [set()]
    assert CALLS[name](ga.Graph.from_networkx(nx.Graph())) == result


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_by_name_and_by_mapping(name):
    G, weight = base(), {1: 3, "a": 0, (2, 3): 2}
    nx.set_node_attributes(G, weight, "w")
    expected = CALLS[name](G, weight=weight)
    assert CALLS[name](G, weight="w") == expected != CALLS[name](G) or name == "hardcore_sample"
    assert CALLS[name](b.from_networkx(G), weight="w") == expected
    assert CALLS[name](G, weight=dict.fromkeys(G, 1) | weight) == expected
    assert CALLS[name](G, weight={v: np.int16(w) for v, w in weight.items()}) == expected
    with pytest.raises(ValueError, match="'nope' is not an attribute of any node"):
        CALLS[name](G, weight="nope")
    with pytest.raises(TypeError, match="weight"):
        CALLS[name](G, weight=[1, 2])


def test_an_edge_named_the_wrong_way_round_is_not_silent():
    with pytest.warns(UserWarning, match=r"key \(1, 0\), but the node is \(0, 1\)"):
        assert b.independent_set_counts(nx.line_graph(nx.path_graph(3)), weight={(1, 0): 5}) == [
            1,
            2,
        ]


BAD_NUMBERS = [-1, -1e-300, math.nan, math.inf, np.float32("nan"), "2", None, 1j, Decimal("NaN")]


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("bad", BAD_NUMBERS)
def test_bad_weights_name_the_node(name, bad):
    with pytest.raises((ValueError, TypeError), match=r"weight of node \(2, 3\)"):
        CALLS[name](base(), weight={(2, 3): bad})


@pytest.mark.parametrize("name", WITH_LAM)
@pytest.mark.parametrize("bad", BAD_NUMBERS)
def test_bad_lam(name, bad):
    if name == "partition_function" and bad in (-1, -1e-300, 1j):
        assert CALLS[name](nx.empty_graph(1), bad) == 1 + bad
        return
    with pytest.raises((ValueError, TypeError), match="lam"):
        CALLS[name](base(), bad)


@pytest.mark.parametrize("name", WITH_LAM)
@pytest.mark.parametrize("two", [np.int8(2), np.float32(2), Fraction(2), Decimal(2), 2.0])
def test_every_kind_of_number_is_a_lam(name, two):
    assert CALLS[name](base(), two) == CALLS[name](base(), 2)


@pytest.mark.parametrize("name", SEEDED)
@pytest.mark.parametrize("make", [int, random.Random, np.random.default_rng, np.random.RandomState])
def test_every_kind_of_seed(name, make):
    G, method = (
        {} if name == "hardcore_expectation" else nx.path_graph(40),
        {} if name in NAMES[:3] else {"method": "mcmc"},
    )
    results = [CALLS[name](G, seed=make(s), **method) for s in (5, 5, 6)]
    assert results[0] == results[1] != results[2]


@pytest.mark.parametrize("name", SEEDED)
@pytest.mark.parametrize("bad", [1.5, "1", [1]])
def test_bad_seeds(name, bad):
    with pytest.raises(ValueError, match="seed"):
        CALLS[name](base(), seed=bad)


def test_no_seed_follows_the_global_generator():
    G = nx.path_graph(80)
    random.seed(3)
    first, second = nx.hardcore_sample(G), nx.hardcore_sample(G)
    random.seed(3)
    assert nx.hardcore_sample(G) == first != second


@pytest.mark.parametrize(
    ("kwargs", "words"),
    [
        ({"steps": 5, "eps": 0.1}, "steps"),
        ({"steps": 5, "size": 1}, "steps"),
        *(
            ({"steps": 5, "method": method}, "steps")
            for method in ("exact", "table", "cftp", "mcmc")
        ),
        ({"eps": 0.1, "method": "mcmc"}, "proof"),
        ({"steps": -1}, "steps"),
        ({"steps": 1.5}, "steps"),
        ({"method": "gibbs"}, "method"),
        ({"eps": 0}, "eps"),
        ({"eps": 1}, "eps"),
        ({"size": -1}, "size"),
        ({"size": 2.0}, "size"),
        ({"count": -1}, "count"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"weight": {1: 10**400}}, "node 1 is outside the range"),
    ],
)
def test_bad_sampling_arguments(kwargs, words):
    with pytest.raises((ValueError, TypeError), match=words):
        b.hardcore_samples(base(), **kwargs)


@pytest.mark.parametrize("kwargs", [{"eps": 0}, {"delta": 1}, {"method": "table"}, {"n_jobs": 1.0}])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_bad_estimation_arguments(name, kwargs):
    with pytest.raises((ValueError, TypeError), match=next(iter(kwargs))):
        CALLS[name](base(), **kwargs)
