import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw import drawing


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close("all")


def test_a_sample_is_filled_in_at_the_given_positions(ax):
    pos = {0: (0, 0), 1: (1, 2), 2: (3, 1)}
    assert drawing.draw_sample(nx.path_graph(3), {0, 2}, pos) is ax
    edges, dots = ax.collections
    colours = dots.get_facecolors().tolist()
    assert len(edges.get_segments()) == 2 and colours[0] == colours[2] != colours[1]
    assert dots.get_offsets().tolist() == [[0, 0], [1, 2], [3, 1]]


def test_marginals_on_a_lattice(ax):
    G = nx.grid_2d_graph(3, 4)
    marginals = nx_bpw.hardcore_marginals(G)
    dots = drawing.draw_marginals(G, marginals, ax=ax).collections[1]
    assert dots.get_array().tolist() == list(marginals.values())
    assert dots.get_offsets().tolist() == list(map(list, G))


def test_a_path_decomposition(ax):
    drawing.draw_path_decomposition(nx.path_graph("abc"), ["ab", "bc"], ax=ax)
    assert [round(bar.get_width()) for bar in ax.patches] == [1, 2, 1]
    assert [label.get_text() for label in ax.get_yticklabels()] == list("abc")
    with pytest.raises(ValueError, match="not a path decomposition"):
        drawing.draw_path_decomposition(nx.path_graph("abc"), ["ab", "c"], ax=ax)


def test_traces_of_chains_that_agree_are_their_sizes(ax):
    found = nx_bpw.hardcore_samples(nx.cycle_graph(50), method="glauber", seed=1).diagnostics
    drawing.draw_traces(found, ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines] == found.traces.tolist()


def test_traces_from_an_error_part_phases_of_equal_size(ax):
    with pytest.raises(nx_bpw.ConvergenceError) as caught:
        nx.hardcore_sample(nx.complete_bipartite_graph(40, 40), method="glauber", seed=1)
    drawing.draw_traces(caught.value, ax=ax)
    traces = np.array([line.get_ydata() for line in ax.lines])
    assert len(traces) == 64 and traces.mean(axis=1).std() > 10 * traces.std(axis=1).mean()
    assert ax.get_ylabel() == caught.value.diagnostics.statistic == "a pattern over many nodes"
    with pytest.raises(ValueError, match="no traces"):
        drawing.draw_traces(None, ax=ax)
