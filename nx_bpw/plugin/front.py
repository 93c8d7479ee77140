"""The four functions as users see them: thin fronts to NetworkX's dispatcher.

Each registers with the dispatcher at its first call. Registering while NetworkX is being imported
would make that import fail if NetworkX went on to define the same name.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from ..api import dispatched

_Result = TypeVar("_Result")
_registering = threading.Lock()
_dispatchers: dict[str, Callable[..., Any]] = {}


def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    import networkx as nx

    name = function.__name__
    with _registering:
        if name not in _dispatchers:
            taken = name in nx.utils.backends._registered_algorithms
            register = nx._dispatchable(name=OWN_PREFIX * taken + name, preserve_node_attrs=True)
            _dispatchers[name] = register(function)
    return _dispatchers[name]


def _front(function: Callable[..., _Result]) -> Callable[..., _Result]:
    @functools.wraps(function)
    def front(G: Any, *args: Any, **kwargs: Any) -> _Result:
        if getattr(G, "__networkx_backend__", None) == "graphblas":
            from ..graph import as_graph

            G = as_graph(G)  # the dispatcher will not convert from one backend to another
        dispatcher = _dispatchers.get(function.__name__) or _dispatcher(function)
        return dispatcher(G, *args, **kwargs)

    signature = inspect.signature(function)
    backend = inspect.Parameter("backend", inspect.Parameter.KEYWORD_ONLY, default=None)
    vars(front)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), backend]
    )
    front.__module__ = "nx_bpw"
    return front


NAMES = ("hardcore_sample", "independence_polynomial", "is_claw_free", "bipartite_pathwidth")
OWN_PREFIX = "bpw_"  # ours is dispatched under this prefix where NetworkX has taken the name

hardcore_sample = _front(dispatched.hardcore_sample)
independence_polynomial = _front(dispatched.independence_polynomial)
is_claw_free = _front(dispatched.is_claw_free)
bipartite_pathwidth = _front(dispatched.bipartite_pathwidth)
