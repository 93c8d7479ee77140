import numba
import numpy as np
import pytest
from scipy import stats

from nx_bpw.runtime import rng

from ..reference import PASS

KEY = np.uint64(2**63 + 12345)


@numba.njit
def _draws(key, count):
    uniform = np.array([rng.uniform(key, i) for i in range(count)])
    return uniform, np.array([rng.exponential(key, i) for i in range(count)]), rng.subkey(key, 3)


@numba.njit
def _coins(threshold, key):
    coins, tied = np.empty_like(threshold), np.empty_like(threshold)
    rng.fill_coins(threshold, False, key, coins, tied)
    return coins


def test_uniform_and_exponential():
    uniform, exponential, _ = _draws(KEY, 200_000)
    assert stats.kstest(uniform, "uniform").pvalue > PASS
    np.testing.assert_allclose(exponential, -np.log(uniform), rtol=2e-15)


def test_keys_are_the_same_inside_and_outside_kernels():
    assert _draws(KEY, 1)[2] == rng.derive(KEY, 3) == rng.subkeys(KEY, 2, 2)[1]


@pytest.mark.parametrize("fugacity", [1e-5, 1e-3, 0.7, 1.0, 3.0, 1e5])
def test_coins_have_their_chance(fugacity):
    coins = _coins(rng.thresholds(np.full(400_000, fugacity)), KEY)
    heads = int(np.bitwise_count(coins).sum())
    assert stats.binomtest(heads, 64 * len(coins), fugacity / (1 + fugacity)).pvalue > PASS


def test_thresholds_are_accurate_at_both_ends():
    low, high, top = map(int, rng.thresholds(np.array([1e-9, 1e9, 1e300])))
    assert low / 2**64 == pytest.approx(1e-9 / (1 + 1e-9), rel=1e-9)
    assert (2**64 - high) / 2**64 == pytest.approx(1 / (1 + 1e9), rel=1e-9)
    assert top == 2**64 - 1
