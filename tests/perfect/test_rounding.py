"""Where doubles fail, the answer is still right, or is refused."""

import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks import graphs
from nx_bpw.perfect import glynn, kasteleyn
from nx_bpw.planning.solvers.glynn import Glynn
from nx_bpw.planning.solvers.on_pieces import OnPieces
from nx_bpw.planning.solvers.planar import Planar
from nx_bpw.runtime import rng
from nx_bpw.structure.matching import maximum_matching

from ..solvers import WAYS, EveryPiece
from . import roots


@pytest.fixture
def doubts(monkeypatch):
    found = []
    doubt = OnPieces.note_rounding
    monkeypatch.setattr(
        OnPieces, "note_rounding", lambda *args: (found.append(args[1]), doubt(*args))
    )
    return found


@pytest.fixture
def poor_pivots(monkeypatch):
    """Just any perfect matching, which is far from typical, and no second try."""

    def first_found(piece, logs, watch):
        return maximum_matching(piece.lines.root, watch), np.zeros(piece.lines.roots)

    monkeypatch.setattr(kasteleyn, "_noisy_heaviest", first_found)
    monkeypatch.setattr(kasteleyn, "_ROUNDS", (1, 1))


@pytest.fixture
def in_pairs(monkeypatch):
    found, make = [], kasteleyn.Factored.in_pairs
    monkeypatch.setattr(kasteleyn.Factored, "in_pairs", lambda x: found.append(x) or make(x))
    return found


def test_lost_digits_are_noticed_and_made_up(poor_pivots, in_pairs, doubts, solvers):
    solvers([EveryPiece, Planar])
    G = graphs.aztec(30)
    assert roots.logarithm(G) == pytest.approx(465 * math.log(2), abs=1e-10)
    top = list(G.edges).index(((0, 29), (0, 30)))
    assert 1 - roots.marginals(G)[top] == pytest.approx(2.0**-30, abs=1e-12)
    assert in_pairs and not doubts
    assert roots.logarithm(graphs.aztec(50)) == pytest.approx(1275 * math.log(2), abs=1e-10)
    assert doubts  # so it was counted exactly


def test_past_pairs_the_refusal_names_the_cause():
    G, r = graphs.triangular(44, 44), random.Random(1)
    with pytest.raises(nx_bpw.LimitExceeded, match="Kasteleyn's matrix has a rounding error"):
        roots.marginals(G, weight=[10 ** r.uniform(-30, 30) for _ in G.edges], method="exact")


def test_that_test_needs_the_check(poor_pivots, monkeypatch):
    monkeypatch.setattr(kasteleyn, "TOLERANCE", math.inf)
    assert abs(roots.logarithm(graphs.aztec(50)) - 1275 * math.log(2)) > 1e-6


def test_a_draw_mends_poor_pivots(poor_pivots, in_pairs, monkeypatch):
    monkeypatch.setattr(kasteleyn, "_ROUNDS", (4, 1))
    assert roots.logarithm(graphs.aztec(36)) == pytest.approx(666 * math.log(2), abs=1e-10)
    assert not in_pairs


def test_a_toss_within_the_error_is_decided_in_pairs(solvers, in_pairs, monkeypatch):
    """Each edge of a square has a chance of one half."""
    solvers(WAYS["Kasteleyn"]["alone"])
    usual, pilots = kasteleyn.tosses, (kasteleyn._KEY, rng.derive(kasteleyn._KEY, 0))
    for toss, is_close in (0.4, False), (0.5 - 1e-16, True):
        monkeypatch.setattr(
            kasteleyn,
            "tosses",
            lambda key, count, x=toss: usual(key, count) if key in pilots else np.full(count, x),
        )
        assert len(roots.samples(nx.cycle_graph(4), 1)[0]) == 2
        assert bool(in_pairs) == is_close


@pytest.mark.parametrize("spread", [3, 8, 30, 60])
def test_heavy_odd_cycles(spread, solvers, doubts):
    """They make terms cancel under any pivots that we find."""
    for seed in range(8):
        G, r = roots.shuffled(graphs.triangular(8, 9), seed), random.Random(seed)
        weight = [10 ** r.uniform(-spread, spread) for _ in G.edges]
        solvers(WAYS["root tables"]["apart"])
        log, chances = roots.logarithm(G, weight=weight), roots.marginals(G, weight=weight)
        solvers(WAYS["Kasteleyn"]["alone"])
        assert roots.logarithm(G, weight=weight) == pytest.approx(log, abs=1e-9)
        assert roots.marginals(G, weight=weight) == pytest.approx(chances, abs=1e-9)
    assert doubts or spread < 60


def test_a_bipartite_root_takes_any_weights(solvers):
    """A factor for each node changes no chance, and multiplies the count by their product."""
    solvers([EveryPiece, Planar])
    G, r = roots.shuffled(graphs.aztec(25)), random.Random(1)
    factor = {v: 10 ** r.uniform(-100, 100) for v in G}
    weight = [factor[u] * factor[v] for u, v in G.edges]
    log = 325 * math.log(2) + math.fsum(map(math.log, factor.values()))
    assert roots.logarithm(G, weight=weight) == pytest.approx(log, abs=1e-9)
    assert roots.marginals(G, weight=weight) == pytest.approx(roots.marginals(G), abs=1e-9)


@pytest.mark.parametrize("gap", [1e-3, 1e-9, 1e-13, 0])
def test_a_permanent_that_nearly_cancels(gap, solvers, doubts):
    solvers([EveryPiece, Glynn])
    matrix = np.random.default_rng(1).normal(size=(7, 7))
    matrix[:, :2] *= gap * 1e-3
    matrix[:2, :2] = [[1, 1], [1, gap - 1]]
    matrix[2:, :2] += 1e-40
    exact = roots.permanent(matrix)
    assert roots.count(graphs.of_matrix(matrix), weight="weight") == pytest.approx(exact, 1e-8, 0)
    assert doubts or gap > 1e-4


def test_a_permanent_that_is_exactly_zero(solvers):
    solvers([EveryPiece, Glynn])
    matrix = np.array([[0.1, 0.1, -0.3], [0.1, 0.1, -0.3], [0.7, -0.7, 0.0]])
    assert roots.count(graphs.of_matrix(matrix), weight="weight") == roots.permanent(matrix) == 0


def test_badly_scaled_rows(solvers, doubts):
    solvers([EveryPiece, Glynn])
    rows, columns = 10 ** np.random.default_rng(1).uniform(-15, 15, (2, 20))
    found = roots.count(graphs.of_matrix(np.outer(rows, columns)), weight="weight")
    assert found == pytest.approx(math.factorial(20) * rows.prod() * columns.prod(), 1e-10, 0)
    assert not doubts


def test_the_bound_on_glynns_error_holds(solvers, monkeypatch):
    solvers([EveryPiece, Glynn])
    errors, mean = [], glynn.Permanent._mean
    monkeypatch.setattr(
        glynn.Permanent, "_mean", lambda *args: errors.append(mean(*args)) or errors[-1]
    )
    found = roots.count(nx.complete_bipartite_graph(25, 25), weight=[1.0] * 625)
    assert abs(Fraction(found) / math.factorial(25) - 1) <= errors[0][1] <= 1e-9
