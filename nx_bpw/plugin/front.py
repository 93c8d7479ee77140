"""The four functions as users see them: thin fronts to NetworkX's dispatcher.

Each registers with the dispatcher when it is first called or given a priority. Registering while
NetworkX is being imported would make that import fail if NetworkX went on to define the same name.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..api import dispatched
from ..runtime.calls import interruptible
from ..runtime.loading import held_over_forks, load

_Function = TypeVar("_Function", bound=Callable[..., Any])
_registering = threading.Lock()
held_over_forks.append(_registering)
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


def _front(function: _Function) -> _Function:
    @interruptible
    @functools.wraps(function)
    def front(G: Any, *args: Any, **kwargs: Any) -> Any:
        if getattr(G, "__networkx_backend__", None) == "graphblas":
            G = load(".graph").as_graph(G)  # the dispatcher converts from no other backend
        dispatcher = _dispatchers.get(function.__name__) or _dispatcher(function)
        return dispatcher(G, *args, **kwargs)

    signature = inspect.signature(function)
    vars(front).update(
        __signature__=signature, name=function.__name__, backends={"bpw", "networkx"}
    )
    front.__module__ = "nx_bpw"
    # The dispatcher takes `backend` for itself, and adds it to the signature that it finds.
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "backend"]
    vars(function)["__signature__"] = signature.replace(parameters=own)
    return cast(_Function, front)


def accept_priorities() -> None:
    """Let ``nx.config.backend_priority``, which knows only registered names, take the four."""
    from networkx.utils.configs import BackendPriorities

    check = BackendPriorities._on_setattr

    def register_and_check(priorities: Any, key: str, value: Any) -> Any:
        if key in NAMES:
            _dispatcher(getattr(dispatched, key))
        return check(priorities, key, value)

    BackendPriorities._on_setattr = register_and_check


NAMES = ("hardcore_sample", "independence_polynomial", "is_claw_free", "bipartite_pathwidth")
BORROWED = ("max_weight_clique",)  # NetworkX's own, which keep its rules for input
OWN_PREFIX = "bpw_"  # ours is dispatched under this prefix where NetworkX has taken the name

hardcore_sample = _front(dispatched.hardcore_sample)
independence_polynomial = _front(dispatched.independence_polynomial)
is_claw_free = _front(dispatched.is_claw_free)
bipartite_pathwidth = _front(dispatched.bipartite_pathwidth)
