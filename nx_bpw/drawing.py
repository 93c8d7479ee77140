"""Pictures of samples, marginals, path decompositions and chains. They need matplotlib."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from .api.model import read_set
from .api.widths import is_path_decomposition
from .errors import ConvergenceError
from .graph import Graph, as_graph, to_networkx
from .results import Diagnostics, Samples
from .runtime.jit import Array

__all__ = ["draw_marginals", "draw_path_decomposition", "draw_sample", "draw_traces"]

_CHOSEN, _PLAIN, _LINE = "#d1495b", "#ffffff", "#9aa5b1"


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            'Drawing needs matplotlib: install the "drawing" extra of nx-bpw.'
        ) from error
    return plt.gca()


def _points(graph: Graph, pos: Mapping[Hashable, Any] | None) -> Array:
    """Positions as given, else from the "pos" attribute or the labels, else from a layout."""
    if pos is not None:
        if missing := [node for node in graph.nodes if node not in pos]:
            raise nx.NetworkXError(f"pos has no position for node {missing[0]!r}.")
        return np.array([pos[node][:2] for node in graph.nodes], float).reshape(-1, 2)
    for guess in ([graph._attributes.get(node, {}).get("pos") for node in graph], graph.nodes):
        try:
            points = np.array(guess, float)
        except (TypeError, ValueError):
            continue
        if points.shape[1:] == (2, 2):  # the line graph of a lattice
            return points.mean(axis=1)
        if points.shape[1:] == (2,) and (guess is not graph.nodes or _is_lattice(graph, points)):
            return points
    layout = nx.spring_layout(to_networkx(graph), seed=0)
    return _points(graph, layout)


def _is_lattice(graph: Graph, points: Array) -> bool:
    """Whether most edges are short. Pairs as labels may also be the edges of some other graph."""
    steps = np.abs(points[graph._adjacency.sources] - points[graph._adjacency.indices]).max(axis=1)
    return 4 * int((steps > 1).sum()) <= len(steps)


def _draw(graph: Graph, pos: Any, ax: Any, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    points, adjacency = _points(graph, pos), graph._adjacency
    ends = np.column_stack([adjacency.sources, adjacency.indices])
    thin = min(1.0, 15 / np.sqrt(len(graph) + 1))
    ax.add_collection(LineCollection(points[ends[ends[:, 0] < ends[:, 1]]], colors=_LINE, lw=thin))
    area = min(200.0, 18_000 / (len(graph) + 1))
    dots = ax.scatter(
        *points.T,
        s=area,
        edgecolors="#52606d",
        linewidths=thin / 2,
        zorder=2,
        clip_on=False,
        **style,
    )
    ax.set_aspect("equal")
    ax.set_axis_off()
    return dots


def draw_sample(G: Any, sample: Iterable[Hashable], pos: Any = None, ax: Any = None) -> Any:
    """Draw the graph with the nodes of `sample` filled in, and return the Axes.

    Parameters
    ----------
    G : graph
    sample : collection of nodes
    pos : mapping, optional
        Positions. The default is the nodes' ``"pos"`` attribute, their labels on a lattice or its
        line graph, or else a spring layout.
    ax : matplotlib.axes.Axes, optional
        The default is the current Axes.

    Examples
    --------
    >>> G = nx.grid_2d_graph(10, 10)
    >>> ax = nx_bpw.drawing.draw_sample(G, nx.hardcore_sample(G, seed=1))
    """
    graph = as_graph(G)
    colours = np.where(read_set(graph, sample, "sample"), _CHOSEN, _PLAIN).tolist()
    ax = _axes(ax)
    _draw(graph, pos, ax, c=colours)
    return ax


def draw_marginals(
    G: Any, marginals: Mapping[Hashable, float], pos: Any = None, ax: Any = None
) -> Any:
    """Colour each node by its chance of being in the set, and return the Axes.

    `pos` and `ax` are as for `draw_sample`.

    Examples
    --------
    >>> G = nx.karate_club_graph()
    >>> ax = nx_bpw.drawing.draw_marginals(G, nx_bpw.hardcore_marginals(G))
    """
    graph = as_graph(G)
    if missing := [node for node in graph.nodes if node not in marginals]:
        raise ValueError(f"marginals has no value for node {missing[0]!r}.")
    ax = _axes(ax)
    dots = _draw(graph, pos, ax, c=[float(marginals[node]) for node in graph.nodes], vmin=0.0)
    ax.figure.colorbar(dots, ax=ax, label="Pr(node is in the set)", shrink=0.8)
    return ax


def draw_path_decomposition(G: Any, bags: Iterable[Iterable[Hashable]], ax: Any = None) -> Any:
    """Draw each node as a bar across the bags that hold it, and return the Axes.

    Examples
    --------
    >>> G = nx.petersen_graph()
    >>> ax = nx_bpw.drawing.draw_path_decomposition(G, nx_bpw.pathwidth(G)[1])
    """
    graph, sets = as_graph(G), list(map(set, bags))
    if not is_path_decomposition(graph, sets):
        raise ValueError("bags are not a path decomposition of the graph.")
    last = {node: i for i, bag in enumerate(sets) for node in bag}
    first = {node: i for i, bag in reversed(list(enumerate(sets))) for node in bag}
    nodes = sorted(graph.nodes, key=lambda node: (first[node], last[node]))
    ax, rows = _axes(ax), range(len(nodes))
    lengths = [last[node] - first[node] + 0.8 for node in nodes]
    ax.barh(rows, lengths, left=[first[node] - 0.4 for node in nodes], height=0.7, color=_CHOSEN)
    labelled = len(nodes) <= 40
    ax.set_yticks(rows if labelled else [], list(map(str, nodes)) if labelled else [])
    ax.tick_params(axis="y", labelsize="x-small" if len(nodes) > 20 else "medium")
    ax.set_ylim(len(nodes), -1)
    ax.locator_params(axis="x", integer=True)
    width = max(map(len, sets), default=1) - 1
    ax.set(xlabel="bag", ylabel="node", title=f"Path decomposition of width {width}")
    return ax


def draw_traces(diagnostics: Diagnostics | ConvergenceError | Samples, ax: Any = None) -> Any:
    """Plot a statistic of each chain against time, coloured by its mean, and return the Axes.

    It is the set size, unless the chains disagreed more on something else.

    Parameters
    ----------
    diagnostics : Diagnostics, or the Samples or ConvergenceError that carries them
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> samples = nx_bpw.hardcore_samples(nx.cycle_graph(50), method="glauber", seed=1)
    >>> ax = nx_bpw.drawing.draw_traces(samples.diagnostics)
    """
    found = getattr(diagnostics, "diagnostics", diagnostics)
    if not isinstance(found, Diagnostics):
        raise ValueError(
            f"There are no traces in {diagnostics!r}. Only diagnosed samples and a "
            "ConvergenceError have diagnostics."
        )
    ax, whole = _axes(ax), found.statistic_traces is None
    from matplotlib import colormaps

    traces = found.traces if found.statistic_traces is None else found.statistic_traces
    points = traces.shape[1]
    means = traces[:, whole * points // 2 :].mean(axis=1)
    shades = 0.5 + (means - means.mean()) / max(np.ptp(means), traces.std(), 1e-9)
    times = np.linspace(0 if whole else found.sweeps / 2, found.sweeps, points + 1)[1:]
    for trace, colour in zip(traces, colormaps["coolwarm"](shades)):
        ax.plot(times, trace, color=colour, lw=0.6, alpha=0.6)
    if whole:
        ax.axvspan(0, found.sweeps / 2, color=_LINE, alpha=0.15, lw=0)
    ax.set(
        xlabel="sweep" + whole * " (the shaded half is not compared)",
        ylabel=found.statistic.removeprefix("the "),
        title=f"{len(traces)} chains, R-hat {found.r_hat:.3g}",
    )
    return ax
