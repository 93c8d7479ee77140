"""Families from sliced tables, against enumeration."""

import random

import pytest

import nx_bpw
from nx_bpw.listing import families
from nx_bpw.listing.choices import Family
from nx_bpw.listing.pruning import near_best
from nx_bpw.runtime.limits import Watch

from .. import reference as ref
from ..sliced_tables import sliced_tables
from .test_listing import ATLAS, LARGER, check, every_set


def listed(G, choices):
    return nx_bpw.IndependentSets(list(G), False, Family(choices, len(G), Watch()))


@pytest.mark.slow
@pytest.mark.parametrize("pool", [[1, 2, 3], [-1, 0, 2], [10**40, 10**40 + 1]])
def test_slices_list_the_same_sets(pool):
    for i, G in enumerate(ATLAS[::9] + LARGER[:3]):
        watch, sets = Watch(), every_set(G)
        tables = sliced_tables(nx_bpw.from_networkx(G)._adjacency, watch)
        for size in (None, "max", *range(len(sets[-1]) + 2))[pool[0] % 3 :: 2]:
            k = len(sets[-1]) if size == "max" else size
            expected = [S for S in sets if k in (None, len(S))]
            check(listed(G, families.of_size(tables, len(G), size, watch)), expected, sets[-30:])
        weights = random.Random(i).choices(pool, k=len(G))
        choices, best = families.heaviest(tables, weights, watch)
        assert best == max(sum(weights[v] for v in S) for S in sets)
        check(listed(G, choices), [S for S in sets if sum(weights[v] for v in S) == best], sets)


def test_few_gates_are_kept_near_the_top():
    graph, watch = nx_bpw.from_networkx(ref.king(9))._adjacency, Watch()
    [table] = sliced_tables(graph, watch)
    circuit = near_best(table, graph.degrees * 0 + 1, 0, watch)
    assert circuit.gates < table.gates * table.slices / 10
