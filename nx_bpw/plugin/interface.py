"""The ``networkx.backends`` entry point: conversions, and the functions that the backend runs."""

from typing import Any

from ..api import dispatched
from .front import BORROWED, NAMES, OWN_PREFIX


def __getattr__(name: str) -> Any:
    if name.removeprefix(OWN_PREFIX) in NAMES:
        return getattr(dispatched, name.removeprefix(OWN_PREFIX))
    if name in BORROWED:
        from ..api import optimum

        return getattr(optimum, name)
    raise AttributeError(f"The bpw backend does not implement {name!r}")


def convert_from_nx(G: Any, *args: Any, **kwargs: Any) -> Any:
    """Take a snapshot of `G`, and keep the dispatcher from caching it.

    That cache goes stale when a view's parent or a node's weight changes, and warns at each hit.
    The dispatcher is about to store our result in a dict that it has just put on `G`, so taking
    that dict off again leaves `G` as it was.
    """
    from ..graph import detached

    cache = getattr(G, "__networkx_cache__", None) or {}
    cache.get("backends", {}).pop("bpw", None)
    if cache.get("backends") == {}:
        cache.pop("backends", None)
    return detached(G, ignore_loops=kwargs.get("name") in BORROWED)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    from ..graph import Graph, to_networkx

    return to_networkx(result) if isinstance(result, Graph) else result
