"""ln Z of a crystal, from a ladder that climbs until the sets lie within it."""

import math

import pytest

import nx_bpw
from benchmarks.graphs import grid, hard_hexagons, torus
from nx_bpw.estimation import ladder, rungs

pytestmark = pytest.mark.usefixtures("only_reflections")


@pytest.fixture
def ladders(monkeypatch):
    """The ladders of the test's estimates, which climb further than small graphs need."""
    monkeypatch.setattr(rungs, "_WITHIN", 0.95)
    made = []

    def noted(*args):
        made.append(rungs.place_rungs(*args))
        return made[-1]

    monkeypatch.setattr(ladder, "place_rungs", noted)
    return made


def holds(found, truth):
    return found.guarantee == "diagnosed" and found.low <= truth <= found.high


@pytest.mark.parametrize(
    ("G", "lam", "weight"),
    [
        (torus(10), 2.5, None),
        (grid(12), 4, None),
        (hard_hexagons(9), 11, None),
        (torus(8), 2, {(x, 0): 3 for x in range(8)}),
        (torus(8), 1e200, None),
    ],
)
def test_against_the_tables(G, lam, weight, ladders):
    truth = nx_bpw.log_partition_function(G, lam, weight=weight, method="exact").value
    found = nx_bpw.log_partition_function(G, lam, weight=weight, delta=1e-3, method="mcmc", seed=1)
    assert holds(found, truth) and ladders[0][-1].known > 0
    assert len(ladders[0]) > 1 or lam == 1e200


def test_one_size_against_the_tables(ladders):
    G = torus(10)
    found = nx_bpw.log_independent_set_count(G, 35, delta=1e-3, method="mcmc", seed=1)
    assert holds(found, math.log(nx_bpw.independent_set_count(G, 35)))
    assert ladders[0][-1].bottom > 0


@pytest.mark.slow
def test_intervals_hold_as_often_as_they_should(ladders):
    G = torus(10)
    truth = nx_bpw.log_partition_function(G, 3, method="exact").value
    found = [nx_bpw.log_partition_function(G, 3, method="mcmc", seed=seed) for seed in range(20)]
    assert sum(not holds(each, truth) for each in found) <= 3


@pytest.mark.parametrize("limit", ["_CLIMB_PASSES", "_HIGHEST_CLIMB", "_NEAR"])
def test_a_climb_that_gets_nowhere_gives_way_to_a_descent(limit, ladders, monkeypatch):
    monkeypatch.setattr(rungs, limit, -1)
    G = torus(10)
    found = nx_bpw.log_partition_function(G, 2.5, eps=0.2, delta=1e-3, method="mcmc", seed=1)
    assert holds(found, nx_bpw.log_partition_function(G, 2.5, method="exact").value)
    assert ladders[0][-1].bottom < 0
