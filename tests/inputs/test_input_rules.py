"""Every input rule, for every public function."""

import copy
import math
import random
from collections import ChainMap, Counter, defaultdict
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy

import nx_bpw as b
from nx_bpw import drawing

from ..reference import to_graphblas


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


def _heaviest(G, weight=None):
    sets = b.max_weight_independent_sets(G, weight)
    return sets.weight, list(sets)


def _one_heaviest(G, weight=None):
    """Without weights, several sets tie."""
    found = b.maximum_independent_set(G, weight=weight)
    return len(found) if weight is None else found


def _fitted(G):
    """Each form of a graph may take its own way to within eps."""
    return {v: round(w, 3) for v, w in b.fit_weights(G, lambda v: 0.125).items()}


def _nodes(G):
    return list(b.from_networkx(G))


CALLS = {
    "hardcore_sample": _seeded(nx.hardcore_sample),
    "hardcore_samples": _seeded(b.hardcore_samples),
    "GlauberChain": _chain,
    "log_partition_function": _seeded(b.log_partition_function),
    "hardcore_marginals": _seeded(b.hardcore_marginals),
    "hardcore_expectation": _seeded(b.hardcore_expectation, lambda states: states.sum(axis=1)),
    "log_independent_set_count": lambda G, **kwargs: b.log_independent_set_count(
        G, min(len(_nodes(G)), 1), **{"seed": 1} | kwargs
    ),
    "partition_function": b.partition_function,
    "mixing_time_bound": lambda G, lam=3, **kwargs: b.mixing_time_bound(G, lam, **kwargs),
    "independence_polynomial": nx.independence_polynomial,
    "independent_set_counts": b.independent_set_counts,
    "independent_set_count": lambda G, **kwargs: b.independent_set_count(G, 2, **kwargs),
    "blow_up": lambda G, weight=None: nx.to_dict_of_lists(
        b.blow_up(G, {} if weight is None else weight)
    ),
    "max_weight_independent_sets": _heaviest,
    "maximum_independent_set": _one_heaviest,
    "fit_weights": _fitted,
    "independent_sets": lambda G: b.independent_sets(G)[:200],
    "independence_number": b.independence_number,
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
    "line_graph": lambda G: {frozenset(edge[:2]) for edge in b.line_graph(G)},
    "matching_polynomial": lambda G: b.matching_polynomial(G).as_poly(sympy.Symbol("x")).degree(),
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
SEEDED, WEIGHTED = NAMES[:7], NAMES[:15]
EXACT = [
    "partition_function",
    "independence_polynomial",
    "independent_set_counts",
    "independent_set_count",
    "max_weight_independent_sets",
    "maximum_independent_set",
]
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
    "graphblas": lambda: to_graphblas(base()),
    "graphblas with zeros": lambda: to_graphblas(_zero_edges(), weight="weight"),
}


def test_no_public_function_is_left_out():
    classes = {"Graph", "Samples", "Diagnostics", "Marginals", "Estimate", "WidthBounds"}
    classes |= {"IndependentSets", "SlowMixing", "FittedWeights"}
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
        (np.ones((2, 2)), TypeError, r"nx\.from_numpy_array\(G\)"),
        (nx.to_scipy_sparse_array(nx.path_graph(2)), TypeError, r"nx\.from_scipy_sparse_array"),
        (type("Graph", (), {"__module__": "igraph"})(), TypeError, r"G\.to_networkx\(\)"),
    ],
)
def test_refused_graphs(name, G, error, words):
    with pytest.raises(error, match=words):
        CALLS[name](G)


def test_refused_graphblas_graphs():
    with pytest.raises(nx.NetworkXNotImplemented):
        nx.is_claw_free(to_graphblas(nx.DiGraph([(0, 1)])))
    with pytest.raises(nx.NetworkXError, match="self-loop"):
        nx.is_claw_free(to_graphblas(nx.Graph([(0, 0), (0, 1)])))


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
    "independent_set_count": 0,
    "independence_number": 0,
    "maximum_independent_set": 0,
    "independent_sets": [set()],
    "max_weight_independent_sets": (0, [set()]),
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
    assert CALLS[name](to_graphblas(nx.Graph())) == result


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
    with pytest.raises(ValueError, match="2 values, for 8 nodes"):
        CALLS[name](G, weight=[1, 2])
    with pytest.raises(TypeError, match="weight"):
        CALLS[name](G, weight=set(range(8)))


def _with_default(G):
    H = G.copy()
    H.graph["node_default"] = {"w": 3}
    for data in H.nodes.values():
        if data["w"] == 3:
            del data["w"]
    return H


def _series(G):
    return pd.Series([w for _, w in G.degree], pd.Index(list(G), tupleize_cols=False))


WEIGHT_FORMS = {
    "list": lambda G: (G, [w for _, w in G.degree]),
    "tuple": lambda G: (G, tuple(w for _, w in G.degree)),
    "array": lambda G: (G, np.array([w for _, w in G.degree])),
    "Series": lambda G: (G, _series(G)[::-1]),
    "data view": lambda G: (G, G.nodes(data="w")),
    "degree": lambda G: (G, G.degree),
    "function": lambda G: (G, lambda node: len(G[node])),
    "strings": lambda G: (G, {node: f" {w} " for node, w in G.degree}),
    "defaultdict": lambda G: (G, defaultdict(lambda: 3, {v: w for v, w in G.degree if w != 3})),
    "Counter": lambda G: (G, Counter(end for edge in G.edges for end in edge)),
    "GraphML default": lambda G: (_with_default(G), "w"),
    "its view": lambda G: (H := _with_default(G), H.nodes(data="w")),
    "its snapshot": lambda G: (copy.deepcopy(b.from_networkx(_with_default(G))), "w"),
}


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("form", WEIGHT_FORMS)
def test_every_form_of_weights_gives_the_same_result(name, form):
    G = base()
    nx.set_node_attributes(G, dict(G.degree), "w")
    H, weight = WEIGHT_FORMS[form](G)
    size = len(weight) if isinstance(weight, dict) else None
    assert CALLS[name](H, weight=weight) == CALLS[name](G, weight=dict(G.degree))
    assert size is None or len(weight) == size


def test_values_without_their_keys_are_refused_for_that_reason():
    G, weight = nx.path_graph(3), {2: 5, 1: 1, 0: 1}
    for values in (weight.values(), ChainMap(weight).values()):
        with pytest.raises(TypeError, match="Pass the mapping itself"):
            b.partition_function(G, weight=values)
    with pytest.raises(TypeError, match="not frozenset"):
        b.partition_function(G, weight=frozenset([1, 2, 3]))


def test_weights_left_as_strings():
    counts = [
        b.independent_set_counts(nx.empty_graph(1), weight=[w])[1]
        for w in ("2", " 2.5 ", "1e3", "3/4")
    ]
    assert counts == [2, 2.5, 1000, Fraction(3, 4)]
    assert list(map(type, counts)) == [int, float, float, Fraction]
    assert b.partition_function(nx.empty_graph(1), weight=["1e-400"]) > 1


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_that_are_probably_mistakes(name):
    G = nx.parse_edgelist(["0 1", "1 2"])
    with pytest.warns(UserWarning, match="No key.*strings") as caught:
        assert CALLS[name](G, weight={0: 5}) == CALLS[name](G, weight={"0": 1})
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match=r"No key.*in node order"):
        CALLS[name](G, weight=pd.Series([5, 1, 1]))
    with pytest.raises(ValueError, match=r"node '1' is '2,5'.*decimal mark"):
        CALLS[name](G, weight={"1": "2,5"})
    with pytest.warns(UserWarning, match="To weight edges"):
        CALLS[name](G, weight={("0", "1"): 5})

    L = nx.line_graph(nx.path_graph(9))
    with pytest.warns(
        UserWarning, match=r"7 keys.*key \(1, 0\), but the node is \(0, 1\)"
    ) as caught:
        CALLS[name](L, weight={(v + 1, v): 5 for v in range(7)})
    assert [warning.filename for warning in caught] == [__file__]


def _colours(G, S):
    from matplotlib.figure import Figure

    return (
        drawing.draw_sample(G, S, ax=Figure().subplots()).collections[1].get_facecolors().tolist()
    )


TAKING_A_SET = {
    "start": lambda G, S: b.GlauberChain(G, start=S).states.tolist(),
    "canonical_path": lambda G, S: b.canonical_path(G, S, []),
    "bags": lambda G, S: b.is_path_decomposition(G, [S, list(G)]),
    "draw_sample": _colours,
}


@pytest.mark.parametrize("name", TAKING_A_SET)
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        lambda row: np.array(row, int),
        lambda row: np.array(row, float),
        lambda row: row,
        lambda row: list(map(int, row)),
        lambda row: pd.Series(row, list("abcde"))[::-1],
        lambda row: pd.Series(row),
        lambda row: dict(zip("abcde", row)),
        lambda row: dict(zip("abcde", map(int, row))),
        lambda row: dict(zip("abcde", np.array(row, float))),
        lambda row: dict.fromkeys(np.array(list("abcde"))[row].tolist()),
    ],
)
def test_a_row_of_flags_is_a_set(name, form):
    G, row = nx.path_graph("abcde"), [False, False, True, False, True]
    assert TAKING_A_SET[name](G, form(row)) == TAKING_A_SET[name](G, {"c", "e"})


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["1", "0", "2"], r"No key.*strings.*in node order"),
        ([7, 8, 9], r"No key.*relabelled"),
        ([1, 0, "2"], "key '2', which is not a node"),
        ([1, 2, 3], "key 3, which is not a node"),
        ([1, 1, 2], "node 1 twice"),
    ],
)
def test_labelled_flags_are_never_read_by_position(labels, words):
    G, row = nx.path_graph(3), [True, False, False]
    for call in TAKING_A_SET.values():
        for kind in (bool, int):
            with pytest.raises(ValueError, match=words):
                call(G, pd.Series(row, labels, kind))
    with pytest.raises(ValueError, match=words):
        b.GlauberChain(G, start=pd.DataFrame([row], columns=labels))


def test_a_data_frame_is_read_by_its_columns():
    L, rows = b.line_graph(nx.path_graph(4)), [[True, False, False], [False, True, True]]
    frame = pd.DataFrame(rows, columns=[(2, 1), (3, 2), (0, 1)])
    states = b.GlauberChain(L, chains=2, start=frame).states
    assert states.tolist() == [[False, True, False], [True, False, True]]
    assert (b.GlauberChain(L, chains=2, start=pd.DataFrame(states)).states == states).all()


def test_a_dict_that_half_looks_like_flags():
    start = TAKING_A_SET["start"]
    assert start(nx.path_graph(3), {0: 0, 2: 1}) == [[False, False, True]]
    assert start(nx.path_graph(3), {0: 2.5, 2: 1}) == [[True, False, True]]
    with pytest.warns(UserWarning, match="all its keys, although 0 has the value 0.0"):
        assert start(nx.path_graph(3), {0: 0.0, 2: 0.9999}) == [[True, False, True]]


def test_flags_are_not_the_nodes_0_and_1():
    def start(n, given):
        return np.flatnonzero(b.GlauberChain(nx.empty_graph(n), start=given).states).tolist()

    assert start(4, np.array([0, 0, 0, 1])) == start(4, [False, False, False, True]) == [3]
    assert start(4, np.array([0, 1])) == start(2, [0, 1]) == [0, 1]
    assert start(2, np.array([False, True])) == [1]
    with pytest.warns(UserWarning, match="give them as bools"):
        assert start(2, np.array([0, 1])) == [0, 1]
    with pytest.raises(ValueError, match="3 flags, for 4 nodes"):
        start(4, np.ones(3, bool))


@pytest.mark.parametrize("name", [n for n in NAMES if "line_graph" not in n and "draw" not in n])
def test_a_line_graph_is_taken_as_its_edges_would_be(name):
    L, written = b.line_graph(base()), nx.Graph()
    written.add_nodes_from(L)
    written.add_edges_from((e, f) for e in L for f in L if e != f and set(e) & set(f))
    if name.endswith("bounds"):
        assert CALLS[name](L).upper == CALLS[name](written).upper
    elif name == "GlauberChain":
        assert CALLS[name](L)[0] == list(written)
    else:
        assert CALLS[name](L) == CALLS[name](written)


BAD_NUMBERS = [-1, -1e-300, math.nan, math.inf, np.float32("nan"), "two", None, 1j, Decimal("NaN")]


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("bad", BAD_NUMBERS)
def test_bad_weights_name_the_node(name, bad):
    if name in EXACT and bad in (-1, -1e-300):
        assert CALLS[name](nx.path_graph(2), weight={0: bad}) is not None
        return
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
    G, method = nx.path_graph(40), {"method": "mcmc"} if name in ESTIMATORS else {}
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
