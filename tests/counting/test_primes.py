"""Whole numbers come back from their residues, whichever way the primes are handed out."""

import math

import numpy as np
import pytest

from nx_bpw.counting import primes
from nx_bpw.runtime.limits import Watch
from nx_bpw.runtime.workers import Cost

FAMILIES = [primes.FOR_LANES, primes.Family(1 << 26, 25, 2)]


def modulo(numbers, chosen, watch):
    return primes.residues(numbers, chosen).tolist()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("batch", [None, 1, 2])
def test_numbers_at_the_bound_come_back_with_their_signs(family, batch):
    for bits in [*range(105), 399, 400, 2000]:
        numbers = [2**bits - 1, 1 - 2**bits, 0]
        assert primes.recover(modulo, (numbers,), family, bits, Watch(), batch=batch) == numbers


@pytest.mark.parametrize("bits", [0, 397, 398, 399, 400, 2000])
def test_a_pass_has_a_prime_for_each_lane(bits):
    def read(chosen, watch):
        assert len(chosen) == 8
        return modulo([-(2**bits)], chosen, watch)

    assert primes.recover_in_passes(read, (), bits, Cost(1), "", Watch()) == -(2**bits)


def test_no_prime_divides_a_denominator():
    bottom = math.prod(primes.largest_primes(3))

    def read(chosen, watch):
        return [[7 * bottom * pow(bottom, -1, p) % p] for p in chosen]

    assert primes.recover(read, (), primes.FOR_LANES, 200, Watch(), avoiding=bottom) == [7]


def test_rows_for_the_lanes():
    assert primes.signed_residues([2, 3, -1], [5, 13]).tolist() == [[2, 2], [-2, 3], [-1, -1]]
    assert primes.moduli_rows(np.array([[5, 0]])).tolist() == [[[5, 0], [0.2, 0]]]
