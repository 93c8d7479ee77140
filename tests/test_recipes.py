"""The functions that the manual defines, on inputs unlike the manual's own."""

import doctest
import math
import re
from fractions import Fraction
from itertools import permutations
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_bpw

from . import reference as ref

DOCS = Path(__file__).parent.parent / "docs"
PAGES = "examples.md", "sampling.md", "counting.md", "matchings.md", "best-sets.md", "widths.md"


@pytest.fixture(scope="module")
def manual():
    names = {}
    for page in PAGES:
        for example in doctest.DocTestParser().get_examples((DOCS / page).read_text("utf-8")):
            if re.match("(import|from|def) ", example.source):
                exec(example.source, names)
    return SimpleNamespace(**names)


def pair_chances(pairs, weights):
    """By brute force: pairs conflict if they share their first item, or their second."""
    G = nx.empty_graph(len(pairs))
    G.add_edges_from(
        (i, j)
        for i, j in permutations(G, 2)
        if pairs[i][0] == pairs[j][0] or pairs[i][1] == pairs[j][1]
    )
    return list(ref.marginals(G, 1, dict(enumerate(weights))).values())


def test_hard_hexagons(manual):
    density, order = manual.hard_hexagons(6, 200)
    assert (density.value, order.value) == pytest.approx((1 / 3, 1), abs=0.02)
    with pytest.raises(ValueError, match="multiple of 3"):
        manual.hard_hexagons(10, 20)


@pytest.mark.parametrize(
    "tree", [nx.empty_graph(0), nx.empty_graph(2), nx.star_graph(5), nx.path_graph(60)]
)
def test_the_matching_roots_of_a_tree_are_its_eigenvalues(manual, tree):
    nx.set_edge_attributes(tree, {edge: 0.3 + edge[1] % 3 for edge in tree.edges}, "bond")
    eigenvalues = np.linalg.eigvalsh(np.sqrt(nx.to_numpy_array(tree, weight="bond")))
    assert np.sort(manual.matching_roots(tree, "bond")) == pytest.approx(eigenvalues, abs=1e-9)


def test_pairings_with_shared_labels_and_repeated_rows(manual):
    rows = [(1, 2), (2, 1), (2, 2), (1, 2), (3, 1)]
    pairs = pd.DataFrame(rows, columns=["case", "control"], index=[7] * 5)
    pairs["fit"] = [1, 2, 0, 4, 0.5]
    L, fit = manual.pairings(pairs)
    found = nx_bpw.hardcore_marginals(L, weight=fit)
    assert [found[edge] for edge in fit] == pytest.approx(pair_chances(rows, pairs.fit))


def test_a_dominos_colour_does_not_depend_on_how_the_board_was_built(manual):
    board = nx.grid_2d_graph(6, 4)
    tiling = nx.hardcore_sample(nx_bpw.line_graph(board), size="perfect", seed=1)
    pictures = []
    for each in board, nx.Graph([(v, u) for u, v in board.edges][::-1]):
        dominoes = manual.draw_tiling(each, tiling).collections[1]
        centres = [tuple(ends.mean(axis=0)) for ends in dominoes.get_segments()]
        pictures.append(dict(zip(centres, map(tuple, dominoes.get_colors()), strict=True)))
        plt.close("all")
    assert pictures[0] == pictures[1] and len(pictures[0]) == 12


@pytest.mark.parametrize("form", [list, pd.DataFrame])
@pytest.mark.parametrize("odd", [0, -7, Fraction(1, 3), 2**80 + 1])
def test_permanents_and_hafnians_are_exact(manual, form, odd):
    A = [[1, odd, 2, 3], [odd, -4, 5, 0], [2, 5, 6, 7], [3, 0, 7, 8]]
    terms = (math.prod(row[j] for row, j in zip(A, order)) for order in permutations(range(4)))
    assert manual.permanent(form(A)) == sum(terms)
    assert manual.hafnian(form(A)) == odd * 7 + 2 * 0 + 3 * 5


def test_other_matrices(manual):
    assert manual.permanent([[2**63 + 1, 1], [-1, 1]]) == 2**63  # NumPy would make floats of these
    assert manual.hafnian(np.ones((3, 3))) == 0
    for A in np.ones((2, 3)), np.ones((3, 2)), [[1, 2], [3]]:
        with pytest.raises(ValueError, match="square"):
            manual.permanent(A)


def test_tracks_and_detections_with_shared_labels(manual):
    likelihood = {(0, 0): 2, (0, 1): 1, (1, 0): 3, (1, 1): 0, (2, 1): 5}
    miss = {0: 0.5, 1: 0.1, 2: 0.2, 3: 0.3}
    odds = [x / miss[track] for (track, _), x in likelihood.items()]
    found = manual.associate(likelihood, miss)
    assert list(found.values()) == pytest.approx(pair_chances(list(likelihood), odds))


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (3, 2)])
def test_assignments_from_a_matrix_of_any_shape(manual, shape):
    costs = np.random.default_rng(1).integers(-5, 20, shape)
    workers, jobs = map(range, shape)
    totals = [costs[workers, taken].sum() for taken in permutations(jobs, len(workers))]
    ranked = manual.cheapest_first(dict(np.ndenumerate(costs)))
    assert [total for _, total in ranked] == sorted(totals)


def test_log_concavity_of_other_graphs(manual):
    assert all(map(manual.is_log_concave, [nx.Graph(), nx.complete_graph(3), nx.cycle_graph(9)]))
    assert not manual.is_log_concave(nx.full_join(nx.empty_graph(3), nx.complete_graph(20), "ab"))
