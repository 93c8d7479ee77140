"""Markov chains that the user drives."""

import functools
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

from ..chains.chains import Chains
from ..counting.scaled import LEAST_FUGACITY, MOST_FUGACITY
from ..inputs.arguments import is_pandas, key_from, nonnegative, whole
from ..inputs.model import Model
from ..inputs.sets import check_independent, flagged_nodes, read_set
from ..results import check_version
from ..runtime.calls import current_call, interruptible
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..sampling.samplers import MOST_STEPS
from ..structure.adjacency import Adjacency
from ..structure.lines import Lines, Structure

_Method = TypeVar("_Method", bound=Callable[..., Any])
_INSTEAD = "use fewer chains"  # the advice when a limit strikes
_BYTES_A_NODE = 3  # in each chain, for the flags of its start and their copies
_BYTES_A_CHAIN = 8  # besides its nodes


def _in_turn(method: _Method) -> _Method:
    """Make a method of a chain wait for one that Ctrl-C stopped, which may still be unwinding."""

    @interruptible
    @functools.wraps(method)
    def waiting(chain: "GlauberChain", *args: Any, **kwargs: Any) -> Any:
        """Call the method under the chain's lock, unless this call was stopped meanwhile."""
        with chain._turns.setdefault(os.getpid(), threading.Lock()):
            current_call().check()
            return method(chain, *args, **kwargs)

    return cast(_Method, waiting)


def _is_matrix(start: Any) -> bool:
    """Return whether `start` has a row for each chain, instead of being a single set."""
    if isinstance(start, list):
        return bool(start) and all(isinstance(row, list | np.ndarray) for row in start)
    return getattr(start, "ndim", 1) == 2


def _read_matrix(start: Any, model: Model, chains: int) -> Array:
    """Return a matrix `start` as flags in the graph's order: one row, or one for each chain."""
    graph = model.graph
    given = np.atleast_2d(start)
    if given.shape not in ((chains, len(graph)), (1, len(graph))):
        raise ValueError(
            f"start has shape {np.shape(start)}, not chains x nodes, {(chains, len(graph))}."
        )
    if is_pandas(start, "DataFrame"):
        given = given[:, np.argsort(flagged_nodes(graph, start.columns, "start"))]
    flags = given.astype(bool)
    if (flags != given).any():
        raise ValueError("start, as an array, must hold only True and False, or 1 and 0.")
    return flags


def _read_start(start: Any, model: Model, chains: int) -> Array:
    """Check the user's `start`, and return it as flags, chains x the nodes of positive weight."""
    graph = model.graph
    if start is None:
        return np.zeros((chains, len(model.kept)), bool)
    if _is_matrix(start):
        flags = _read_matrix(start, model, chains)
    else:
        flags = read_set(graph, start, "start")[None]
    check_independent(graph, flags, "start")
    excluded = np.count_nonzero(flags, axis=0) > 0
    excluded[model.kept] = False
    if excluded.any():
        raise ValueError(f"start holds node {graph.nodes[excluded.argmax()]!r}, whose weight is 0.")
    return np.broadcast_to(flags[:, model.kept], (chains, len(model.kept))).copy()


def _is_in_range(lam: Any, weights: Array) -> bool:
    """Return whether `lam` is 0, or is not too large and keeps every node's fugacity in range."""
    if lam > MOST_FUGACITY:  # tested first, since it may not fit a float
        return False
    if not lam:
        return True
    least = float(lam) * float(weights.min(initial=np.inf))
    most = float(lam) * float(weights.max(initial=0))
    return not (least < LEAST_FUGACITY or most > MOST_FUGACITY)


class GlauberChain:
    """Independent copies of the Glauber dynamics for the hard-core model.

    Nothing here checks that the chains have mixed: `hardcore_samples` does. A chain can be
    pickled, and resumes where it stopped. It is for one thread at a time.

    Parameters
    ----------
    G : graph
        Later changes to it do not reach the chain.
    lam : number
    weight : str, mapping, array or function, optional
        Node v has fugacity ``lam * w(v)``.
    chains : int
    start : collection of nodes, or array, optional
        One independent set for all chains, by its members or as flags, or an array like `states`.
        The default is the empty set.
    seed : None, int, random.Random, numpy.random.Generator or numpy.random.RandomState

    Examples
    --------
    >>> chain = nx_bpw.GlauberChain(nx.cycle_graph(100), chains=1000, seed=1)
    >>> chain.sweep(50)
    >>> chain.states.shape
    (1000, 100)
    >>> round(float(chain.states.mean()), 2)
    0.28
    """

    __module__ = "nx_bpw"
    _VERSION = 2
    _turns: dict[int, threading.Lock]  # by process, so that a forked child has its own

    @interruptible
    def __init__(
        self,
        G: Any,
        lam: Any = 1.0,
        *,
        weight: Any = None,
        chains: int = 1,
        start: Any = None,
        seed: Any = None,
    ) -> None:
        lam = nonnegative(lam, "lam")
        chains = whole(chains, "chains", least=1)
        model = Model(G, weight)
        with Watch(_INSTEAD) as watch:
            chain_bytes = _BYTES_A_NODE * len(model.graph) + _BYTES_A_CHAIN
            watch.reserve(chains * chain_bytes, f"{chains:,} chains")
            sets = _read_start(start, model, chains)
        self._turns = {}
        self._nodes = model.graph.nodes
        self._kept = model.kept
        self._chains = Chains(model.structure, *model.chain_rates(lam), sets, key_from(seed))

    @property
    def nodes(self) -> list[Hashable]:
        """The graph's nodes, in the order of the columns of `states`."""
        return list(self._nodes)

    @property
    def lam(self) -> float:
        """The fugacity. Setting it, as in annealing, keeps the current sets."""
        return self._chains.lam

    @lam.setter
    @_in_turn
    def lam(self, lam: Any) -> None:
        lam = nonnegative(lam, "lam")
        if not _is_in_range(lam, self._chains.weights):
            raise ValueError("lam, and lam times each weight, must lie between 1e-305 and 1e305.")
        self._chains.set_lam(float(lam))

    @property
    @_in_turn
    def states(self) -> Array:
        """A copy of the current sets: a bool array, chains x nodes."""
        if len(self._kept) == len(self._nodes):
            return self._chains.sets().copy()
        states = np.zeros((self._chains.count, len(self._nodes)), bool)
        states[:, self._kept] = self._chains.sets()
        return states

    @_in_turn
    def step(self, k: int = 1) -> None:
        """Make `k` transitions of the paper's random-site chain, in each chain.

        Let m(v) = max(w(v), 1). A transition picks v in proportion to m(v). It deletes v with
        probability 1 / ((1 + lam) m(v)), or inserts it, if it is free, with probability
        lam w(v) / ((1 + lam) m(v)). Nodes of weight 0 are left out.
        """
        with Watch(_INSTEAD) as watch:
            self._chains.step(whole(k, "k", most=MOST_STEPS - self._chains.steps), watch)

    @_in_turn
    def sweep(self, k: int = 1) -> None:
        """Make `k` passes over all nodes, one colour class at a time, in each chain.

        A free node of fugacity f is occupied afresh with probability f / (1 + f). Sweeps have the
        same equilibrium as steps, and are far faster for each node, most of all with many chains.
        """
        with Watch(_INSTEAD) as watch:
            self._chains.sweep(whole(k, "k", most=MOST_STEPS - self._chains.sweeps), watch)

    def __repr__(self) -> str:
        chains = self._chains
        return (
            f"GlauberChain(nodes={len(self._nodes)}, lam={chains.lam:g}, chains={chains.count}, "
            f"steps={chains.steps}, sweeps={chains.sweeps})"
        )

    @_in_turn
    def __getstate__(self) -> dict[str, Any]:
        chains = self._chains
        graph = self._chains.graph
        if isinstance(graph, Lines):
            arrays = {"ends": graph.ends.astype("<i4")}
        else:
            arrays = {"indptr": graph.indptr.astype("<i8"), "indices": graph.indices.astype("<i4")}
        return {
            "version": self._VERSION,
            "nodes": self.nodes,
            "kept": self._kept.astype("<i8").tobytes(),
            **{name: array.tobytes() for name, array in arrays.items()},
            "weights": chains.weights.astype("<f8").tobytes(),
            "lam": chains.lam,
            "chains": chains.count,
            "sets": np.packbits(chains.sets().ravel(), bitorder="little").tobytes(),
            "key": int(chains.key),
            "steps": chains.steps,
            "sweeps": chains.sweeps,
        }

    @interruptible
    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._VERSION, "GlauberChain")

        def array(name: str, code: str) -> Array:
            """Return a stored little-endian array, as a native one of this type `code`."""
            return np.frombuffer(state[name], f"<{code}").astype(code)

        self._turns = {}
        self._nodes = tuple(state["nodes"])
        self._kept = array("kept", "i8")
        shape = state["chains"], len(self._kept)
        flags = np.unpackbits(array("sets", "u1"), count=shape[0] * shape[1], bitorder="little")
        graph: Structure
        if "ends" in state:
            graph = Lines(array("ends", "i4").reshape(-1, 2))
        else:
            graph = Adjacency(array("indptr", "i8"), array("indices", "i4"))
        self._chains = Chains(
            graph,
            state["lam"],
            array("weights", "f8"),
            flags.view(bool).reshape(shape),
            np.uint64(state["key"]),
        )
        self._chains.steps = state["steps"]
        self._chains.sweeps = state["sweeps"]
