"""The manual's table of functions by options, with each solver forced in turn, by brute force."""

import copy
import functools
import math
import re
from fractions import Fraction
from pathlib import Path
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks.survey.calls import CALLS
from benchmarks.survey.kinds import case_of
from nx_bpw.planning import costs, planner
from nx_bpw.planning.solvers.chains_instead import ChainsInstead
from nx_bpw.planning.solvers.maximal import MaximalTables
from nx_bpw.planning.solvers.steps import FixedSteps
from nx_bpw.planning.solvers.tables_instead import TablesInstead
from nx_bpw.planning.solvers.wide_tables import WideTables

from .. import reference as ref
from ..reference import PASS
from ..solvers import WAYS

MANUAL = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
ROWS = re.findall(
    r"^\| `(\w+)` \|(.*)\|(.*)\|(.*)\|(.*)\|$",
    MANUAL.split("| Function |")[1].split("\n\n")[0],
    re.MULTILINE,
)


def marks(name, size, solver):
    """Two kinds of case are slow: means at one size, and largest sets without tables."""
    draws_many = name == "hardcore_expectation" or (size == "max" and solver != "tables")
    return [pytest.mark.slow] if size is not None and draws_many else []


CASES = [
    pytest.param(
        name, size, solver, way, id=f"{name}-{size}-{solver} {way}", marks=marks(name, size, solver)
    )
    for name, *cells in ROWS
    for size, cell in zip([None, 3, "max", "perfect"], cells)
    for solver in re.findall(r"\w[\w ]*\w", cell)
    for way in WAYS[solver]
    if (size == 3 or "tilted" not in way) and (name[:5] == "log_p" or "summing" not in way)
    if size != "perfect"
    or solver not in ("tables", "coupling", "chains")
    or way == next(iter(WAYS[solver]))
]
ANSWERED_AS = {  # as the manual says under its table
    "hardcore_sample": "hardcore_samples",
    "independence_polynomial": "independent_set_counts",
    "matching_polynomial": "independent_set_counts",
}
ROOT = nx.disjoint_union(nx.house_x_graph(), nx.lollipop_graph(3, 3))
BOARD = nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 4))
G = nx.disjoint_union(nx.wheel_graph(6), nx.grid_2d_graph(2, 4))
WEIGHT = {0: 3, 2: Fraction(1, 2), 7: 0, 9: 2}
LAM = Fraction(3, 4)


class Model:
    """The sets that a call is about, and their weights."""

    def __init__(self, graph, plain, size, weight, given=None):
        self.given, fixed = (
            given,
            given if isinstance(given, dict) else dict.fromkeys(given or (), 1),
        )
        self.graph, self.plain, self.size, self.weight = graph, plain, size, weight
        self.lam = LAM if size is None else 1
        masses = {S: ref.set_weight(S, self.lam, weight) for S in ref.independent_sets(plain)}
        masses = {
            S: mass
            for S, mass in masses.items()
            if mass and all((v in S) == x for v, x in fixed.items())
        }
        size = max(map(len, masses)) if size in ("max", "perfect") else size
        self.masses = {S: mass for S, mass in masses.items() if size in (None, len(S))}
        self.total = sum(self.masses.values())
        self.law = {S: float(mass / self.total) for S, mass in self.masses.items()}
        self.chances = np.array([sum(p for S, p in self.law.items() if v in S) for v in graph])

    def call(self, name, *args, **options):
        options |= {} if self.size is None else {"size": self.size}
        options |= {} if self.weight is None else {"weight": self.weight}
        return getattr(nx_bpw, name)(self.graph, *args, given=self.given, **options)


def check_exact(name, model):
    sets = set(model.masses)
    if name == "partition_function":
        assert model.call(name, LAM) == model.total
        assert model.call(name, float(LAM)) == pytest.approx(model.total)
    elif name == "independent_set_count":
        assert model.call(name) == model.total
        model.weight = {v: float(w) for v, w in (model.weight or {}).items()}
        assert model.call(name) == pytest.approx(model.total)
    elif name == "independent_set_counts":
        counts = model.call(name)
        assert sum(count * LAM**k for k, count in enumerate(counts)) == model.total
        assert len(counts) == max(map(len, sets)) + 1
    elif name == "maximum_independent_set":
        model.weight = model.weight and model.weight | {7: -1}
        gain = dict.fromkeys(model.graph, 1) | (model.weight or {})
        found = model.call(name)
        assert found in sets
        assert sum(map(gain.get, found)) == max(sum(map(gain.get, S)) for S in sets)
    elif model.weight is not None:
        return
    elif name == "independence_number":
        assert model.call(name) == max(map(len, sets))
    elif name == "independent_sets":
        found = model.call(name)
        assert set(map(frozenset, found)) == sets and found.total == len(sets)
        assert list(map(found.index, found)) == list(range(len(sets)))
    else:
        gain = {v: i % 4 - 1 for i, v in enumerate(model.graph)}
        found, best = model.call(name, gain), max(sum(map(gain.get, S)) for S in sets)
        assert set(map(frozenset, found)) == {S for S in sets if sum(map(gain.get, S)) == best}
        assert found.weight == best


def check_random(name, model, method, guarantee):
    options, lam = {"method": method, "seed": 1}, [LAM] * (name != "log_independent_set_count")
    if name == "hardcore_samples":
        found = model.call(name, LAM, 1000, **options)
        assert ref.p_value(found, model.law) > PASS
    elif name == "hardcore_expectation":
        found = model.call(name, lambda sets: sets, LAM, eps=0.05, delta=1e-3, **options)
        assert all(x.low - 1e-9 <= p <= x.high + 1e-9 for x, p in zip(found, model.chances))
        return
    elif name == "hardcore_marginals":
        found = model.call(name, LAM, delta=1e-3, **options)
        error = 1e-12 if found.guarantee == "exact" else 0.01
        assert found.to_numpy() == pytest.approx(model.chances, abs=error)
    else:
        found = model.call(name, *lam, eps=0.02, delta=1e-3, **options)
        assert found.low - 1e-12 <= math.log(model.total) <= found.high + 1e-12
    assert found.guarantee == guarantee


def check_fitted(model, method, guarantee):
    found = nx_bpw.fit_weights(model.graph, model.chances.clip(0, 1), method=method, seed=1)
    chances = ref.marginals(model.plain, 1, found)
    error = 1e-6 if guarantee == "exact" else 0.01
    assert [chances[v] for v in model.graph] == pytest.approx(model.chances, abs=error)
    assert found.guarantee == guarantee


@functools.cache
def models(size):
    if size == "perfect":
        graphs, edges = (nx_bpw.line_graph(BOARD), nx.line_graph(BOARD)), list(BOARD.edges)
        weight = {edges[0]: 3, edges[5]: Fraction(1, 2), edges[3]: 0}
        return Model(*graphs, size, weight), Model(*graphs, size, None, edges[1:2])
    return (
        Model(G, G, size, WEIGHT),
        Model(nx_bpw.line_graph(ROOT), nx.line_graph(ROOT), size, None, [(6, 7)]),
        Model(G, G, size, WEIGHT, {13: False, 9: True}),
    )


@pytest.mark.parametrize(("name", "size", "solver", "way"), CASES)
def test_each_solver_answers_as_the_manual_says(
    name, size, solver, way, solvers, monkeypatch, request
):
    solvers(WAYS[solver][way])
    if "tilted" in way:
        request.getfixturevalue("tilted")
    if solver == "pivots":
        monkeypatch.setattr(costs, "TINY_NODES", 0)
    for model in map(copy.copy, models(size)):
        method = "exact"
        guarantee = "exact"
        if solver == "chains":
            method = "mcmc" if way == "alone" else "auto"
            guarantee = "diagnosed"
        if name == "fit_weights":
            check_fitted(model, method, guarantee)
        elif name.startswith(("log_", "hardcore_")):
            check_random(name, model, method, guarantee)
        else:
            check_exact(name, model)


def test_the_table_names_every_function_that_asks_the_planner(monkeypatch):
    """The survey has a call of each public function."""
    case = case_of(nx.cycle_graph(70))  # a tiny graph may be answered without the planner
    asking = set()
    plans = Mock(wraps=planner.Plan)
    monkeypatch.setattr(planner, "Plan", plans)
    for name, (call, _) in CALLS.items():
        plans.reset_mock()
        if name in nx_bpw.__all__:
            call(case.graph, case)
        if plans.called:
            asking.add(name)
    assert {ANSWERED_AS.get(name, name) for name in asking} == {name for name, *_ in ROWS}


def test_the_quick_cases_force_every_solver():
    assert {case.values[2] for case in CASES if not case.marks} == WAYS.keys()
    forced = {kind for ways in WAYS.values() for kinds in ways.values() for kind in kinds}
    unforced = [s for s in planner.SOLVERS if not any(issubclass(kind, s) for kind in forced)]
    # The table has no column for these, and each has tests of its own.
    assert unforced == [MaximalTables, WideTables, TablesInstead, ChainsInstead, FixedSteps]


def test_a_wrong_law_fails():
    found = nx_bpw.hardcore_samples(G, LAM, 1000, size=3, seed=1)
    assert ref.p_value(found, Model(G, G, 3, WEIGHT | {7: 1}).law) < PASS
