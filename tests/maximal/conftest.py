"""The ways to build a circuit of maximal sets, each of which a test can force."""

import math

import pytest

from nx_bpw.circuits.layout import lay_out
from nx_bpw.maximal import search, tables
from nx_bpw.structure.elimination import elimination_tree
from nx_bpw.structure.orders import shuffled


def by_pivots(graph, choosable, watch):
    return search._by_pivots(graph, choosable, watch).build(math.inf)


def by_path(graph, choosable, watch):
    return search._by_path(graph, choosable, 1e4, watch).build(math.inf)


def by_any_tree(graph, choosable, watch):
    """A random order makes joins that share many needs."""
    order = shuffled(graph.n, graph.m)
    layout = lay_out(graph, order, elimination_tree(graph, order), watch)
    return search.along(graph, choosable, layout, 1e3, watch)


@pytest.fixture(params=[None, by_pivots, by_path, by_any_tree])
def way(request, monkeypatch):
    """Runs a test as usual, and with each component built in each way."""
    if request.param:
        monkeypatch.setattr(tables, "_EASY", (0, 0))
        monkeypatch.setattr(tables, "compile_connected", request.param)
