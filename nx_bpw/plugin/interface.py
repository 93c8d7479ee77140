"""The ``networkx.backends`` entry point: conversions, and the functions that the backend runs."""

from typing import Any

from ..api import dispatched
from ..runtime.loading import load
from .front import BORROWED, NAMES, OWN_PREFIX


def __getattr__(name: str) -> Any:
    """Return the backend's implementation of the function that the dispatcher asks for."""
    own_name = name.removeprefix(OWN_PREFIX)
    if own_name in NAMES:
        return getattr(dispatched, own_name)
    if name in BORROWED:
        return getattr(load(".api.optimum"), name)
    raise AttributeError(f"The bpw backend does not implement {name!r}")


def convert_from_nx(G: Any, *args: Any, **kwargs: Any) -> Any:
    """Take a snapshot of `G`, and keep the dispatcher from caching it.

    That cache goes stale when a view's parent or a node's weight changes, and warns at each hit.
    The dispatcher is about to store our result in a dict that it has just put on `G`, so taking
    that dict off again leaves `G` as it was.

    NetworkX's own functions get `G` itself, and convert it by their own rules.
    """
    cache = getattr(G, "__networkx_cache__", None) or {}
    cache.get("backends", {}).pop("bpw", None)
    if cache.get("backends") == {}:
        cache.pop("backends", None)
    return G if kwargs.get("name") in BORROWED else load(".graph").detached(G)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    """Return a snapshot as a NetworkX graph, and any other result as it is."""
    graph = load(".graph")
    return graph.to_networkx(result) if isinstance(result, graph.Graph) else result
