"""Our four functions on ``networkx`` as users see them: thin fronts to NetworkX's dispatcher.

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

# The functions that we put on ``networkx``.
NAMES = ("hardcore_sample", "independence_polynomial", "is_claw_free", "bipartite_pathwidth")
BORROWED = ("max_weight_clique",)  # NetworkX's own functions, which keep its rules for input
OWN_PREFIX = "bpw_"  # ours is dispatched under this prefix where NetworkX has taken the name

_Function = TypeVar("_Function", bound=Callable[..., Any])
_registering = threading.Lock()
held_over_forks.append(_registering)
_dispatchers: dict[str, Callable[..., Any]] = {}  # of the functions registered so far, by name


def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return NetworkX's dispatcher for one of our functions, and register it the first time."""
    import networkx as nx

    name = function.__name__
    with _registering:
        if name not in _dispatchers:
            is_taken = name in nx.utils.backends._registered_algorithms
            dispatch_name = OWN_PREFIX + name if is_taken else name
            register = nx._dispatchable(name=dispatch_name, preserve_node_attrs=True)
            _dispatchers[name] = register(function)
    return _dispatchers[name]


def _front(function: _Function) -> _Function:
    """Return the public form of a function, which calls it through NetworkX's dispatcher."""

    @interruptible
    @functools.wraps(function)
    def front(G: Any, *args: Any, **kwargs: Any) -> Any:
        """Convert a GraphBLAS graph, and pass the call to the dispatcher."""
        if getattr(G, "__networkx_backend__", None) == "graphblas":
            G = load(".graph").as_graph(G)  # the dispatcher converts from no other backend
        dispatcher = _dispatchers.get(function.__name__)  # with no lock, after the first call
        if dispatcher is None:
            dispatcher = _dispatcher(function)
        return dispatcher(G, *args, **kwargs)

    signature = inspect.signature(function)
    # NetworkX's own dispatched functions have a `name` and `backends` too.
    vars(front).update(
        __signature__=signature, name=function.__name__, backends={"bpw", "networkx"}
    )
    front.__module__ = "nx_bpw"
    # The dispatcher takes `backend` for itself, and adds it to the signature that it finds.
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "backend"]
    vars(function)["__signature__"] = signature.replace(parameters=own)
    return cast(_Function, front)


def accept_priorities() -> None:
    """Let ``nx.config.backend_priority``, which knows only registered names, take our four."""
    from networkx.utils.configs import BackendPriorities

    check = BackendPriorities._on_setattr

    def register_and_check(priorities: Any, key: str, value: Any) -> Any:
        """Register the function that `key` names, if it is ours, before NetworkX checks the key."""
        if key in NAMES:
            _dispatcher(getattr(dispatched, key))
        return check(priorities, key, value)

    BackendPriorities._on_setattr = register_and_check


hardcore_sample = _front(dispatched.hardcore_sample)
independence_polynomial = _front(dispatched.independence_polynomial)
is_claw_free = _front(dispatched.is_claw_free)
bipartite_pathwidth = _front(dispatched.bipartite_pathwidth)
