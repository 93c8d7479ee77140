"""Huge numbers keep the time limit. Steps are counted here, and never timed."""

import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from flint import fmpz, fmpz_poly

import nx_bpw
from nx_bpw.counting import huge, scaled
from nx_bpw.optimum.weights import _chunks, rough_weights, whole_weights
from nx_bpw.runtime.limits import Watch


def random_numbers(count, bits):
    draw = random.Random(bits)
    return [draw.getrandbits(bits) | 1 for _ in range(count)]


def fractions(count, bits=20):
    numbers = random_numbers(2 * count, bits)
    return list(map(Fraction, numbers[:count], numbers[count:]))


def never(*args):
    raise AssertionError("This step was begun.")


@pytest.mark.parametrize("x", [fmpz(1) << 10**8, fmpz_poly([1 << 10**5] * 1000)], ids=type)
def test_a_product_that_would_end_past_the_limit_is_not_begun(x, counted_clock, config):
    config.time_limit = 10
    watch = Watch()
    assert huge.times(x, x, watch, lambda *_: "begun") == "begun"
    watch = Watch()
    counted_clock.work += 9.99e9
    with pytest.raises(nx_bpw.LimitExceeded, match=r"would take at least 1\d s.*time_limit"):
        huge.times(x, x, watch, never)


def test_predictions_follow_the_pace_of_the_machine(counted_clock, config):
    def ten_times_slower():
        counted_clock.work += 1e10

    config.time_limit = 15
    watch = Watch()
    watch.run_whole(1e9, "A step", ten_times_slower)
    with pytest.raises(nx_bpw.LimitExceeded, match="A step would take at least 20 s"):
        watch.run_whole(1e9, "A step", never)


def test_a_long_common_divisor_is_refused_but_twos_are_not(counted_clock, config):
    config.time_limit = 0.1
    top, bottom = random_numbers(2, 10**7)
    with pytest.raises(nx_bpw.LimitExceeded, match="would take at least"):
        huge.lowest_terms(top, bottom, Watch())
    assert huge.lowest_terms(top, 1 << 10**7, Watch()).numerator == top


@pytest.mark.parametrize(
    "call",
    [
        lambda w: nx_bpw.independent_set_counts(nx.empty_graph(len(w)), weight=w),
        lambda w: nx_bpw.independent_set_counts(nx.path_graph(len(w)), weight=w),
        lambda w: nx_bpw.independent_set_count(nx.path_graph(len(w)), 100, weight=w),
    ],
)
def test_the_products_of_a_count_are_predicted(call, counted_clock, config, monkeypatch):
    """The clock stands still, so only a prediction can refuse."""
    monkeypatch.setattr(Watch, "expect", lambda *args: None)
    config.time_limit = 0.005
    with pytest.raises(nx_bpw.LimitExceeded, match="Exact arithmetic would take at least"):
        call(random_numbers(400, 1000))


def test_sums_and_ratios_are_those_of_fractions():
    values = [*fractions(50), 3, -0.25]
    assert huge.total(values, Watch()) == sum(map(Fraction, values))
    assert huge.total([], Watch()) == 0
    assert huge.ratio(6 << 100, -(9 << 98)) == Fraction(-8, 3)


def test_scaled_pairs_are_rounded_once():
    values = [*fractions(20, 300), 10**40, 1e-300, Fraction(1, 3)]
    assert scaled.to_floats(scaled.from_numbers(values)).tolist() == list(map(float, values))


@pytest.mark.parametrize("weights", [fractions(50), [1e-300, 0.1, 3], random_numbers(9, 10**5)])
def test_rough_weights_are_rounded_up_to_a_fine_unit(weights):
    rough = rough_weights(weights)
    assert rough.weights.tolist() == [math.ceil(Fraction(w) / rough.unit) for w in weights]
    assert 1 << 18 < rough.weights.max() <= 1 << 21


def test_huge_weights_are_divided_a_few_at_a_time(monkeypatch):
    """They have a common factor, and then a large base."""
    weights = [3 * ((1 << 10**5) + i) for i in range(400)]
    lengths = []

    def noting(weights, watch):
        for chunk in _chunks(weights, watch):
            lengths.append(len(chunk))
            yield chunk

    monkeypatch.setattr("nx_bpw.optimum.weights._chunks", noting)
    whole = whole_weights(weights, Watch())
    assert whole.unit == 3 and np.diff(whole.weights).tolist() == [1] * 399
    assert whole.weights.dtype == np.int64 and max(lengths) < 40


@pytest.mark.parametrize("G", [nx.cycle_graph(31), nx_bpw.line_graph(nx.complete_graph(8))])
def test_a_refusal_with_huge_weights_has_true_and_close_bounds(G, monkeypatch):
    weights = fractions(len(G), 100)
    best = nx_bpw.max_weight_independent_sets(G, weights).weight

    def refuse(search, watch):
        raise watch.out_of_time("The time limit was reached")

    monkeypatch.setattr("nx_bpw.optimum.heaviest.Heaviest.solve", refuse)
    with pytest.raises(nx_bpw.LimitExceeded) as caught:
        nx_bpw.maximum_independent_set(G, weight=weights)
    error = caught.value
    assert error.lower == np.array(weights)[[v in error.best for v in G]].sum()
    assert best / 2 < error.lower <= best <= error.upper < 2 * best
