"""Pictures of samples, marginals, path decompositions and chains. They need matplotlib."""

import functools
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar, cast

import networkx as nx
import numpy as np

from .api.widths import is_path_decomposition
from .errors import ConvergenceError
from .graph import Graph, LineGraph, as_graph, line_graph, to_networkx
from .inputs.sets import members, read_set
from .results import Diagnostics, Samples
from .runtime.calls import current_call, interruptible
from .runtime.jit import Array
from .runtime.loading import load

__all__ = ["draw_marginals", "draw_path_decomposition", "draw_sample", "draw_traces"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_as_graph = interruptible(as_graph)
_NOTEBOOK_BACKENDS = {"inline", "module://matplotlib_inline.backend_inline"}
_WINDOWLESS = {"agg", "cairo", "pdf", "pgf", "ps", "svg", "template", *_NOTEBOOK_BACKENDS}
_CHOSEN, _PLAIN, _LINE = "#d1495b", "#ffffff", "#9aa5b1"


def _pyplot() -> Any:
    try:
        return load("matplotlib.pyplot")
    except ImportError as error:
        raise ImportError(
            'Drawing needs matplotlib: install the "drawing" extra of nx-bpw.'
        ) from error


def _axes(ax: Any) -> Any:
    """Return the Axes to draw on, unless the call has been abandoned."""
    current_call().check()
    return _pyplot().gca() if ax is None else ax


def _has_window(ax: Any) -> bool:
    """Whether a toolkit such as Qt shows these Axes, or may show the current ones."""
    if ax is not None:
        return ax.figure.canvas.required_interactive_framework is not None
    return _pyplot().get_backend().lower() not in _WINDOWLESS


def _drawing(function: _Function) -> _Function:
    """As `interruptible`, except that a window must be drawn in by the thread that owns it.

    Then only the parts that are `interruptible` themselves are handed over.
    """
    signature = inspect.signature(function)
    handed_over = interruptible(function)

    @functools.wraps(function)
    def draw(*args: Any, **kwargs: Any) -> Any:
        ax = signature.bind(*args, **kwargs).arguments.get("ax")
        return (function if _has_window(ax) else handed_over)(*args, **kwargs)

    return cast(_Function, draw)


@interruptible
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
            return _pieces(points)[0][: len(points)].mean(axis=1)
        if points.shape[1:] == (2,) and (guess is not graph.nodes or _is_lattice(graph, points)):
            return points
    layout = nx.spring_layout(to_networkx(graph), seed=0)
    return _points(graph, layout)


def _ends(graph: Graph) -> Array:
    ends = np.column_stack([graph._adjacency.sources, graph._adjacency.indices])
    return ends[ends[:, 0] < ends[:, 1]]


def _is_lattice(graph: Graph, points: Array) -> bool:
    """Whether most edges are short. Pairs as labels may also be the edges of some other graph."""
    steps = np.ptp(_pieces(points[_ends(graph)])[0], axis=1).max(axis=1)
    return 4 * int((steps > 1).sum()) <= len(steps)


def _pieces(segments: Array) -> tuple[Array, Array]:
    """The segments to draw, and the edge that each belongs to.

    On a torus most edges are short, and the others reach from one border to the other. Each of
    those becomes a stub at both its ends.
    """
    edges = np.arange(len(segments))
    if not len(segments):
        return segments, edges
    steps = segments[:, 1] - segments[:, 0]
    extent = np.ptp(segments, axis=(0, 1))
    across = abs(steps) > 0.55 * extent
    short = np.where(across, 0, abs(steps)).max(axis=0)
    across &= (short > 0) & (abs(steps) >= 0.99 * extent - short)
    wraps = across.any(axis=1)
    if not 2 < wraps.sum() <= len(steps) / 2 or (abs(steps) > short)[~across].any():
        return segments, edges
    lengths = np.where(across, abs(steps), 0).max(axis=0)
    least = np.where((abs(steps) > 1e-9 * extent), abs(steps), np.inf).min(axis=0)
    stubs = np.where(across, steps - np.sign(steps) * (lengths + least), steps)[wraps] / 2
    first, second = segments.copy(), segments[wraps]
    first[wraps, 1], second[:, 0] = first[wraps, 0] + stubs, second[:, 1] - stubs
    return np.concatenate([first, second]), np.concatenate([edges, edges[wraps]])


def _draw(graph: Graph, values: Array, pos: Any, ax: Any, style: dict[str, Any]) -> Any:
    """Show flags or chances on the nodes, or for a line graph on the edges of its root."""
    collections = load("matplotlib.collections")
    shown = graph._root if isinstance(graph, LineGraph) else graph
    points = _points(shown, pos)
    ends = graph._ends if isinstance(graph, LineGraph) else _ends(graph)
    segments, edges = _pieces(points[ends])
    current_call().check()  # A layout can take long, and the Axes may have another use by now.
    thin = min(1.0, 15 / np.sqrt(len(shown) + 1))
    area = min(200.0, 18_000 / (len(shown) + 1))
    lines = {"colors": style.pop("edge_color", _LINE), "lw": thin}
    dots = {"s": style.pop("node_size", area if shown is graph else area / 3), "c": _PLAIN}
    dots |= {"edgecolors": "#52606d", "linewidths": thin / 2, "zorder": 2, "clip_on": False}
    dots["marker"], colour = style.pop("node_shape", "o"), style.pop("node_color", None)
    width = style.pop("width", None)
    labels = style.pop("with_labels", False)
    font = {"fontsize": style.pop("font_size", None), "ha": "center", "va": "center"}
    if shown is graph:
        lines["lw"] = thin if width is None else width
        chosen = colour if colour is not None else style.pop("color", _CHOSEN)
        dots["c"] = [chosen if x else _PLAIN for x in values] if values.dtype == bool else values
        dots |= {} if values.dtype == bool or "norm" in style else {"vmin": 0.0}
        ax.add_collection(collections.LineCollection(segments, **lines))
        marked = ax.scatter(*points.T, **dots | _plural(style))
    else:
        dots["c"] = _PLAIN if colour is None else colour
        ax.add_collection(collections.LineCollection(segments, **lines))
        marked = collections.LineCollection(segments, lw=4 * thin if width is None else width)
        if values.dtype == bool:
            marked.set(segments=segments[values[edges]], color=_CHOSEN)
        else:
            marked.set(array=values[edges], clim=(style.pop("vmin", 0.0), style.pop("vmax", None)))
        marked.set(**style)
        ax.add_collection(marked)
        ax.scatter(*points.T, **dots)
    for node, point in zip(shown.nodes, points) if labels else ():
        ax.text(*point, str(node), **font)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return marked


def _plural(style: dict[str, Any]) -> dict[str, Any]:
    """Matplotlib refuses two spellings of one keyword, so use those of our defaults."""
    names = {
        "lw": "linewidths",
        "linewidth": "linewidths",
        "ec": "edgecolors",
        "edgecolor": "edgecolors",
    }
    return {names.get(name, name): value for name, value in style.items()}


@interruptible
def _holding(G: Any, items: Iterable[Any]) -> Graph:
    """`G`, or its line graph if the items are edges and not nodes."""
    graph = _as_graph(G)
    pairs = [x for x in items if isinstance(x, tuple) and len(x) in (2, 3) and x not in graph]
    return line_graph(G) if pairs and all(end in graph for end in pairs[0][:2]) else graph


@_drawing
def draw_sample(
    G: Any, sample: Iterable[Hashable], pos: Any = None, ax: Any = None, **style: Any
) -> Any:
    """Draw the graph with the nodes of `sample` filled in, and return the Axes.

    A matching is drawn on the edges of the graph itself, whether `G` is that graph or its
    `nx_bpw.line_graph`. Edges that wrap around a torus are drawn as stubs.

    Parameters
    ----------
    G : graph
    sample : collection of nodes or of edges, or a flag for each node
    pos : mapping, optional
        Positions. The default is the nodes' ``"pos"`` attribute, their labels on a lattice or its
        line graph, or else a spring layout.
    ax : matplotlib.axes.Axes, optional
        The default is the current Axes.
    **style
        ``node_size``, ``node_color`` (of the chosen nodes), ``node_shape``, ``edge_color``,
        ``width``, ``with_labels`` and ``font_size``, as in ``nx.draw``. Other keywords go to
        matplotlib's ``scatter``, or for a matching to the ``LineCollection`` of its edges.

    Examples
    --------
    >>> G = nx.grid_2d_graph(10, 10)
    >>> ax = nx_bpw.drawing.draw_sample(G, nx.hardcore_sample(G, seed=1), node_size=40)
    """
    sample = list(sample) if isinstance(sample, Iterator) else sample
    graph = _holding(G, sample if isinstance(sample, Iterable) else ())
    flags = read_set(graph, sample, "sample")
    ax = _axes(ax)
    _draw(graph, flags, pos, ax, style)
    return ax


@_drawing
def draw_marginals(
    G: Any, marginals: Mapping[Hashable, float], pos: Any = None, ax: Any = None, **style: Any
) -> Any:
    """Colour each node, or each edge, by its chance of being in the set, and return the Axes.

    `pos`, `ax` and `style` are as for `draw_sample`.

    Examples
    --------
    >>> G = nx.karate_club_graph()
    >>> ax = nx_bpw.drawing.draw_marginals(G, nx_bpw.hardcore_marginals(G), cmap="magma")
    """
    if isinstance(marginals, np.ndarray | list):
        graph = _as_graph(G)
        if np.shape(marginals) != (len(graph),):
            raise ValueError(
                f"marginals has the shape {np.shape(marginals)}, for {len(graph)} nodes."
            )
        found = dict(enumerate(marginals))
    else:
        graph = _holding(G, marginals.keys())
        found = {graph._find(node): chance for node, chance in marginals.items()}
    if missing := [node for i, node in enumerate(graph.nodes) if i not in found]:
        raise ValueError(f"marginals has no value for node {missing[0]!r}.")
    ax = _axes(ax)
    marked = _draw(graph, np.array([found[i] for i in range(len(graph))], float), pos, ax, style)
    what = "edge is in the matching" if isinstance(graph, LineGraph) else "node is in the set"
    ax.figure.colorbar(marked, ax=ax, label=f"Pr({what})", shrink=0.8)
    return ax


@_drawing
def draw_path_decomposition(
    G: Any, bags: Iterable[Iterable[Hashable]], ax: Any = None, **style: Any
) -> Any:
    """Draw each node as a bar across the bags that hold it, and return the Axes.

    Other keywords go to matplotlib's ``barh``.

    Examples
    --------
    >>> G = nx.petersen_graph()
    >>> ax = nx_bpw.drawing.draw_path_decomposition(G, nx_bpw.pathwidth(G)[1])
    """
    graph = _as_graph(G)
    sets = [set(members(graph, bag, "Each of the bags")) for bag in bags]
    if not is_path_decomposition(graph, sets):
        raise ValueError("bags are not a path decomposition of the graph.")
    last = {node: i for i, bag in enumerate(sets) for node in bag}
    first = {node: i for i, bag in reversed(list(enumerate(sets))) for node in bag}
    nodes = sorted(graph.nodes, key=lambda node: (first[node], last[node]))
    ax = _axes(ax)
    rows = range(len(nodes))
    lengths = [last[node] - first[node] + 0.8 for node in nodes]
    style = {"height": 0.7, "color": _CHOSEN} | style
    ax.barh(rows, lengths, left=[first[node] - 0.4 for node in nodes], **style)
    labelled = len(nodes) <= 40
    ax.set_yticks(rows if labelled else [], list(map(str, nodes)) if labelled else [])
    ax.tick_params(axis="y", labelsize="x-small" if len(nodes) > 20 else "medium")
    ax.set_ylim(len(nodes), -1)
    ax.locator_params(axis="x", integer=True)
    width = max(map(len, sets), default=1) - 1
    ax.set(xlabel="bag", ylabel="node", title=f"Path decomposition of width {width}")
    return ax


@_drawing
def draw_traces(
    diagnostics: Diagnostics | ConvergenceError | Samples, ax: Any = None, **style: Any
) -> Any:
    """Plot a statistic of each chain against time, coloured by its mean, and return the Axes.

    It is the set size, unless the chains disagreed more on something else.

    Parameters
    ----------
    diagnostics : Diagnostics, or the Samples or ConvergenceError that carries them
    ax : matplotlib.axes.Axes, optional
    **style
        Properties of matplotlib's lines.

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
    ax = _axes(ax)
    whole = found.statistic_traces is None
    colormaps = load("matplotlib").colormaps
    traces = found.traces if found.statistic_traces is None else found.statistic_traces
    points = traces.shape[1]
    means = traces[:, whole * points // 2 :].mean(axis=1)
    shades = 0.5 + (means - means.mean()) / max(np.ptp(means), traces.std(), 1e-9)
    times = np.linspace(0 if whole else found.sweeps / 2, found.sweeps, points + 1)[1:]
    for trace, colour in zip(traces, colormaps["coolwarm"](shades)):
        ax.plot(times, trace, color=colour, lw=0.6, alpha=0.6)[0].set(**style)
    if whole:
        ax.axvspan(0, found.sweeps / 2, color=_LINE, alpha=0.15, lw=0)
    ax.set(
        xlabel="sweep" + whole * " (the shaded half is not compared)",
        ylabel=found.statistic.removeprefix("the "),
        title=f"{len(traces)} chains, R-hat {found.r_hat:.3g}",
    )
    return ax
