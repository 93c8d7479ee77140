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
# The backends of matplotlib that any thread may draw with.
_WINDOWLESS = {"agg", "cairo", "pdf", "pgf", "ps", "svg", "template", *_NOTEBOOK_BACKENDS}

_CHOSEN = "#d1495b"  # the colour of what is in the set
_PLAIN = "#ffffff"  # the colour of the other nodes
_OUTLINE = "#52606d"  # the colour of a node's rim
_LINE = "#9aa5b1"  # the colour of edges

_LARGEST_DOT = 200.0  # the area of a node in a small graph, in square points
_ALL_DOTS = 18_000  # the area that the nodes of a large graph share, in square points
_LINE_SCALE = 15  # A large graph's edges are this many points wide, over the root of its nodes.
_MOST_LABELS = 40  # A path decomposition of more nodes has no labels.
_MOST_LARGE_LABELS = 20  # A path decomposition of more nodes has small labels.

# Lengths, as shares of the picture's extent on one axis.
_LONG = 0.55  # A longer edge may wrap around a torus.
_ACROSS = 0.99  # An edge that does so is at least this long, less one short edge.
_ROUNDING = 1e-9  # A shorter step is taken to be no step.


def _pyplot() -> Any:
    """Return `matplotlib.pyplot`, or raise an error that says how to install it."""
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
    """Return whether a toolkit such as Qt shows these Axes, or may show the current ones."""
    if ax is not None:
        return ax.figure.canvas.required_interactive_framework is not None
    return _pyplot().get_backend().lower() not in _WINDOWLESS


def _drawing(function: _Function) -> _Function:
    """Make a drawing function `interruptible`, unless it is to draw in a window.

    A window must be drawn in by the thread that owns it. Then only the parts that are
    `interruptible` themselves are handed over.
    """
    signature = inspect.signature(function)
    handed_over = interruptible(function)

    @functools.wraps(function)
    def draw(*args: Any, **kwargs: Any) -> Any:
        """Draw on this thread if the Axes have a window, and else hand the call over."""
        ax = signature.bind(*args, **kwargs).arguments.get("ax")
        if _has_window(ax):
            return function(*args, **kwargs)
        return handed_over(*args, **kwargs)

    return cast(_Function, draw)


@interruptible
def _points(graph: Graph, pos: Mapping[Hashable, Any] | None) -> Array:
    """Return a position for each node, as an array of nodes x 2.

    They come from `pos`, else from the "pos" attribute or the labels, else from a spring layout.
    """
    if pos is not None:
        missing = [node for node in graph.nodes if node not in pos]
        if missing:
            raise nx.NetworkXError(f"pos has no position for node {missing[0]!r}.")
        return np.array([pos[node][:2] for node in graph.nodes], float).reshape(-1, 2)
    attributes = [graph._attributes.get(node, {}).get("pos") for node in graph]
    for guess in (attributes, graph.nodes):
        try:
            points = np.array(guess, float)
        except (TypeError, ValueError):
            continue
        if points.shape[1:] == (2, 2):  # In the line graph of a lattice, take each edge's middle.
            segments, _ = _unwrapped(points)
            return segments[: len(points)].mean(axis=1)
        if points.shape[1:] == (2,) and (guess is attributes or _is_lattice(graph, points)):
            return points
    layout = nx.spring_layout(to_networkx(graph), seed=0)
    return _points(graph, layout)


def _ends(graph: Graph) -> Array:
    """Return the indices of the two ends of each edge, as an array of edges x 2."""
    ends = np.column_stack([graph._adjacency.sources, graph._adjacency.indices])
    return ends[ends[:, 0] < ends[:, 1]]


def _is_lattice(graph: Graph, points: Array) -> bool:
    """Return whether, at these positions, three edges in four are at most 1 long on each axis.

    Labels that are pairs need not be positions. They may be the edges of some other graph.
    """
    segments, _ = _unwrapped(points[_ends(graph)])
    lengths = np.ptp(segments, axis=1).max(axis=1)
    return 4 * int((lengths > 1).sum()) <= len(lengths)


def _wrapping(steps: Array, extent: Array) -> Array | None:
    """Return flags, edges x axes, for where an edge wraps around a torus, or None if it is none.

    `steps` holds the vector of each edge, and `extent` the size of the picture. On a torus most
    edges are short, and all the others reach from one border to the other.
    """
    lengths = abs(steps)
    is_long = lengths > _LONG * extent
    longest_short = np.where(is_long, 0, lengths).max(axis=0)
    wrapping = is_long & (longest_short > 0) & (lengths >= _ACROSS * extent - longest_short)
    count = wrapping.any(axis=1).sum()
    if not 2 < count <= len(steps) / 2 or (lengths > longest_short)[~wrapping].any():
        return None
    return wrapping


def _unwrapped(segments: Array) -> tuple[Array, Array]:
    """Return the segments to draw for the edges' own `segments`, and the edge of each.

    An edge that wraps around a torus becomes a stub at each of its ends. The first stub takes the
    edge's place in the array, and the second comes after all the edges.
    """
    edges = np.arange(len(segments))
    if not len(segments):
        return segments, edges
    steps = segments[:, 1] - segments[:, 0]
    extent = np.ptp(segments, axis=(0, 1))
    wrapping = _wrapping(steps, extent)
    if wrapping is None:
        return segments, edges
    wraps = wrapping.any(axis=1)
    # On each axis, the torus repeats after its longest step and then its shortest.
    longest = np.where(wrapping, abs(steps), 0).max(axis=0)
    shortest = np.where(abs(steps) > _ROUNDING * extent, abs(steps), np.inf).min(axis=0)
    stubs = np.where(wrapping, steps - np.sign(steps) * (longest + shortest), steps)[wraps] / 2
    first = segments.copy()
    first[wraps, 1] = first[wraps, 0] + stubs
    second = segments[wraps]
    second[:, 0] = second[:, 1] - stubs
    return np.concatenate([first, second]), np.concatenate([edges, edges[wraps]])


def _draw(graph: Graph, values: Array, pos: Any, ax: Any, style: dict[str, Any]) -> Any:
    """Show flags or chances on the nodes, or for a line graph on the edges of its root.

    Return the collection that shows the `values`. The keywords of ``nx.draw`` are taken out of
    `style`, and those that are left go to that collection.
    """
    collections = load("matplotlib.collections")
    shown = graph._root if isinstance(graph, LineGraph) else graph
    on_nodes = shown is graph
    points = _points(shown, pos)
    ends = graph._ends if isinstance(graph, LineGraph) else _ends(graph)
    segments, edges = _unwrapped(points[ends])
    current_call().check()  # A layout can take long, and the Axes may have another use by now.

    thin = min(1.0, _LINE_SCALE / np.sqrt(len(shown) + 1))
    area = min(_LARGEST_DOT, _ALL_DOTS / (len(shown) + 1))
    dots = {
        "s": style.pop("node_size", area if on_nodes else area / 3),
        "marker": style.pop("node_shape", "o"),
        "edgecolors": _OUTLINE,
        "linewidths": thin / 2,
        "zorder": 2,
        "clip_on": False,
    }
    node_colour = style.pop("node_color", None)
    edge_colour = style.pop("edge_color", _LINE)
    width = style.pop("width", None)
    with_labels = style.pop("with_labels", False)
    font_size = style.pop("font_size", None)

    line_width = width if on_nodes and width is not None else thin
    ax.add_collection(collections.LineCollection(segments, colors=edge_colour, lw=line_width))
    if on_nodes:
        dots |= _node_colours(values, node_colour, style)
        marked = ax.scatter(*points.T, **dots | _plural(style))
    else:
        marked = collections.LineCollection(segments, lw=4 * thin if width is None else width)
        _colour_edges(marked, segments, values[edges], style)
        ax.add_collection(marked)
        ax.scatter(*points.T, c=_PLAIN if node_colour is None else node_colour, **dots)
    if with_labels:
        for node, point in zip(shown.nodes, points):
            ax.text(*point, str(node), fontsize=font_size, ha="center", va="center")
    ax.set_aspect("equal")
    ax.set_axis_off()
    return marked


def _node_colours(values: Array, chosen: Any, style: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of ``scatter`` that show a flag or a chance for each node.

    `chosen` is the colour of the flagged nodes. If it is None, "color" is taken out of `style`.
    """
    if chosen is None:
        chosen = style.pop("color", _CHOSEN)
    if values.dtype == bool:
        return {"c": [chosen if is_chosen else _PLAIN for is_chosen in values]}
    if "norm" in style:  # Matplotlib refuses `vmin` beside it.
        return {"c": values}
    return {"c": values, "vmin": 0.0}


def _colour_edges(lines: Any, segments: Array, values: Array, style: dict[str, Any]) -> None:
    """Make a ``LineCollection`` show the flagged segments only, or each in its chance's colour."""
    if values.dtype == bool:
        lines.set(segments=segments[values], color=_CHOSEN)
    else:
        limits = style.pop("vmin", 0.0), style.pop("vmax", None)
        lines.set(array=values, clim=limits)
    lines.set(**style)


def _plural(style: dict[str, Any]) -> dict[str, Any]:
    """Return the style with the plural spellings of keywords, which our defaults use.

    Matplotlib refuses two spellings of one keyword.
    """
    names = {
        "lw": "linewidths",
        "linewidth": "linewidths",
        "ec": "edgecolors",
        "edgecolor": "edgecolors",
    }
    return {names.get(name, name): value for name, value in style.items()}


@interruptible
def _graph_holding(G: Any, items: Iterable[Any]) -> Graph:
    """Return a snapshot of `G`, or its line graph if the items are edges and not nodes."""
    graph = _as_graph(G)
    pairs = [x for x in items if isinstance(x, tuple) and len(x) in (2, 3) and x not in graph]
    are_edges = bool(pairs) and all(end in graph for end in pairs[0][:2])
    return line_graph(G) if are_edges else graph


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
    if isinstance(sample, Iterator):  # It is read twice.
        sample = list(sample)
    graph = _graph_holding(G, sample if isinstance(sample, Iterable) else ())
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
        graph = _graph_holding(G, marginals.keys())
        found = {graph._find(node): chance for node, chance in marginals.items()}
    missing = [node for i, node in enumerate(graph.nodes) if i not in found]
    if missing:
        raise ValueError(f"marginals has no value for node {missing[0]!r}.")
    ax = _axes(ax)
    chances = np.array([found[i] for i in range(len(graph))], float)
    marked = _draw(graph, chances, pos, ax, style)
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
    # A bar overhangs its first and its last bag by 0.4.
    lengths = [last[node] - first[node] + 0.8 for node in nodes]
    style = {"height": 0.7, "color": _CHOSEN} | style
    ax.barh(rows, lengths, left=[first[node] - 0.4 for node in nodes], **style)
    if len(nodes) <= _MOST_LABELS:
        ax.set_yticks(rows, list(map(str, nodes)))
    else:
        ax.set_yticks([], [])
    ax.tick_params(axis="y", labelsize="x-small" if len(nodes) > _MOST_LARGE_LABELS else "medium")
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
    colormaps = load("matplotlib").colormaps
    # The set size is recorded over the whole run, and any other statistic over its second half.
    is_whole_run = found.statistic_traces is None
    traces = found.traces if found.statistic_traces is None else found.statistic_traces
    points = traces.shape[1]
    compared = traces[:, points // 2 :] if is_whole_run else traces
    means = compared.mean(axis=1)
    # Chains that agree get nearly one colour, since their means are close beside the noise.
    shades = 0.5 + (means - means.mean()) / max(np.ptp(means), traces.std(), 1e-9)
    start = 0 if is_whole_run else found.sweeps / 2
    times = np.linspace(start, found.sweeps, points + 1)[1:]
    for trace, colour in zip(traces, colormaps["coolwarm"](shades)):
        ax.plot(times, trace, color=colour, lw=0.6, alpha=0.6)[0].set(**style)
    if is_whole_run:
        ax.axvspan(0, found.sweeps / 2, color=_LINE, alpha=0.15, lw=0)
    ax.set(
        xlabel="sweep (the shaded half is not compared)" if is_whole_run else "sweep",
        ylabel=found.statistic.removeprefix("the "),
        title=f"{len(traces)} chains, R-hat {found.r_hat:.3g}",
    )
    return ax
