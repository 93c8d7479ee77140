import math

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


def test_style_keywords_are_passed_on(ax):
    G = nx.path_graph(3)
    drawing.draw_sample(G, {0}, ax=ax, node_size=77, node_color="blue", width=3, alpha=0.5, lw=2)
    edges, dots = ax.collections
    assert dots.get_sizes() == [77] and dots.get_facecolors()[0].tolist() == [0, 0, 1, 0.5]
    assert edges.get_linewidths() == [3] and dots.get_linewidths() == [2]
    drawing.draw_marginals(G, [0.1, 0.2, 0.3], ax=ax, cmap="magma", vmax=1, with_labels=True)
    assert ax.collections[3].get_cmap().name == "magma" and ax.collections[3].get_clim() == (0, 1)
    assert [text.get_text() for text in ax.texts] == ["0", "1", "2"]
    drawing.draw_path_decomposition(G, [G], ax=ax, color="black")
    assert ax.patches[0].get_facecolor() == (0, 0, 0, 1)
    drawing.draw_traces(nx_bpw.hardcore_samples(G, method="glauber"), ax=ax, linewidth=2)
    assert ax.lines[0].get_linewidth() == 2


@pytest.mark.parametrize("make", [lambda G: G, nx.line_graph, nx_bpw.line_graph])
@pytest.mark.parametrize("shape", [(8, 8), (5, 12), (4, 4)])
def test_a_torus_has_no_streaks(ax, make, shape):
    drawing.draw_sample(make(nx.grid_2d_graph(*shape, periodic=True)), set(), ax=ax)
    lengths = [np.ptp(segment, axis=0).max() for segment in ax.collections[0].get_segments()]
    assert min(lengths) > 0 and max(lengths) <= 1


def test_a_long_edge_of_another_graph_is_whole(ax):
    G = nx.random_geometric_graph(40, 0.3, seed=1)
    G.add_edge(*max(nx.non_edges(G), key=lambda e: math.dist(*(G.nodes[v]["pos"] for v in e))))
    drawing.draw_sample(G, set(), ax=ax)
    assert len(ax.collections[0].get_segments()) == len(G.edges)


@pytest.mark.parametrize("make", [lambda G: G, nx_bpw.line_graph])
def test_a_matching_is_drawn_on_the_graph_itself(ax, make):
    G = nx.grid_2d_graph(2, 3)
    drawing.draw_sample(make(G), {((0, 1), (0, 0))}, ax=ax, color="green")
    edges, matched, dots = ax.collections
    assert (len(edges.get_segments()), len(dots.get_offsets())) == (7, 6)
    assert np.array(matched.get_segments()).tolist() == [[[0, 0], [0, 1]]]
    orders = nx_bpw.hardcore_marginals(nx_bpw.line_graph(G), size="max")
    drawing.draw_marginals(make(G), orders, ax=ax, cmap="magma")
    assert ax.collections[4].get_array().tolist() == list(orders.values())
