"""What the public functions return."""

from __future__ import annotations

import math
import operator
import pickle
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, overload

import numpy as np

from .runtime.jit import Array

_ITEMS_SHOWN = 4  # by the repr of a dict of results
_NODES_SHOWN = 6  # The repr of a `PathState` gives only the size of a larger set.


def turned(edge: Any) -> Any:
    """Return an edge the other way round, with its key if it has one. Leave anything else alone."""
    if isinstance(edge, tuple) and len(edge) in (2, 3):
        return (edge[1], edge[0], *edge[2:])
    return edge


def _is_asked_by_pandas_map() -> bool:
    """Return whether the method that asks was called by `Series.map` or `Index.map`.

    It is a last resort, since pandas has no protocol here and reads a result wrongly without it.
    """
    caller = sys._getframe(1).f_back
    return (
        caller is not None
        and caller.f_code.co_qualname == "map_array.<locals>.<lambda>"
        and caller.f_globals.get("__name__", "").startswith("pandas.")
    )


def check_version(state: dict[str, Any], newest: int, what: str) -> None:
    """Refuse the pickled state of a `what` if its format is past the `newest` that we can read."""
    if state["version"] > newest:
        raise pickle.UnpicklingError(
            f"This {what} was stored in format version {state['version']}, and this release of "
            f"nx-bpw reads versions up to {newest}. Upgrade nx-bpw."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """How chains from far-apart starts compared.

    Attributes
    ----------
    sweeps : int
        The length of each chain, in sweeps, each with a round of any other moves. The first half
        is left out of the comparison.
    r_hat : float
        The worst R-hat, over the set size, the nodes, the slowest collective mode, and the number
        of occupied nodes in each place. With reflections, it is also over statistics that no
        symmetry changes.
    ess : float
        The least effective sample size, over the same statistics.
    traces : numpy.ndarray
        Set size, chains x time, at equal spacing over the whole run. It counts the components
        that were diagnosed.
    moves : tuple of str
        The moves that ran: ``"sweeps"``, and any of ``"blocks"``, ``"paths"``, ``"reflections"``
        and ``"exchange"``.
    single_phase : str or None
        The theorem that rules out a hidden phase on the components that were diagnosed. Where
        there is none, we looked for one, and may have missed it. Being claw-free counts only if
        the fugacities are all at most 100, or all equal and at most 1e6.
    statistic : str
        What `nx_bpw.drawing.draw_traces` plots: the set size, unless chains disagreed more on
        something else.
    statistic_traces : numpy.ndarray or None
        That other statistic, chains x time, over the second half of the run.
    """

    __module__ = "nx_bpw"

    sweeps: int
    r_hat: float
    ess: float
    traces: Array
    # Older pickles lack the fields below, and so read these defaults.
    moves: tuple[str, ...] = ("sweeps",)
    single_phase: str | None = None
    statistic: str = "the set size"
    statistic_traces: Array | None = None

    def __repr__(self) -> str:
        return f"Diagnostics(sweeps={self.sweeps}, r_hat={self.r_hat:.3f}, ess={self.ess:.0f})"


def _diagnostics_to_state(diagnostics: Diagnostics | None) -> dict[str, Any] | None:
    """Return the fields of the diagnostics for a pickle, with lists in place of arrays."""
    if diagnostics is None:
        return None
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(diagnostics).items()
    }


def _diagnostics_from_state(state: dict[str, Any] | None) -> Diagnostics | None:
    """Return the diagnostics whose fields `_diagnostics_to_state` stored."""
    if not state:
        return None
    fields: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value for name, value in state.items()
    }
    return Diagnostics(**fields)


class Samples(Sequence[set[Hashable]]):
    """A sequence of independent sets, stored at one bit a node.

    NumPy reads it as flags. So for a pandas column of sets, use ``pd.Series(list(samples))``.

    Attributes
    ----------
    nodes : list
        The graph's nodes, in the order of the columns of `to_numpy`.
    method : str
        That of the weakest component: ``"table"``, ``"enumeration"`` for a small size,
        ``"kasteleyn"`` or ``"rejection"`` for perfect matchings, ``"cftp"``, ``"glauber"`` if only
        sweeps or steps ran, or ``"mcmc"``.
    guarantee : str
        ``"exact"``, ``"bounded"``, ``"diagnosed"`` or ``"none"``: see `hardcore_sample`.
    diagnostics : Diagnostics or None
        None where no chain was diagnosed.
    """

    __module__ = "nx_bpw"
    _VERSION = 3  # of the pickled state

    def __init__(
        self,
        nodes: Iterable[Hashable],
        rows: Array,
        method: str,
        guarantee: str,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        self._nodes = tuple(nodes)
        self._rows = rows  # count x ceil(nodes / 8) bytes, lowest bit first
        self.method = method
        self.guarantee = guarantee
        self.diagnostics = diagnostics

    @property
    def nodes(self) -> list[Hashable]:
        return list(self._nodes)

    def _flags(self, rows: Array) -> Array:
        """Return one packed row, or several, as a bool for each node."""
        return np.unpackbits(rows, axis=-1, count=len(self._nodes), bitorder="little").view(bool)

    def to_numpy(self) -> Array:
        """Return the samples as a bool array, count x nodes."""
        return self._flags(self._rows)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("Samples are stored as bits, so an array of them is always a copy.")
        if dtype is not None and np.dtype(dtype) == object:
            return np.fromiter(self, object, len(self))
        return np.asarray(self.to_numpy(), dtype)

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, i: int) -> set[Hashable]: ...
    @overload
    def __getitem__(self, i: slice) -> Samples: ...
    def __getitem__(self, i: int | slice) -> set[Hashable] | Samples:
        if isinstance(i, slice):
            rows = self._rows[i]
            return Samples(self._nodes, rows, self.method, self.guarantee, self.diagnostics)
        members = self._flags(self._rows[operator.index(i)]).nonzero()[0]
        return set(map(self._nodes.__getitem__, members.tolist()))

    def __iter__(self) -> Iterator[set[Hashable]]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Samples | list):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return (
            f"Samples(count={len(self)}, nodes={len(self._nodes)}, method={self.method!r}, "
            f"guarantee={self.guarantee!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": self._VERSION,
            "nodes": self.nodes,
            "count": len(self),
            "rows": self._rows.tobytes(),
            "method": self.method,
            "guarantee": self.guarantee,
            "diagnostics": _diagnostics_to_state(self.diagnostics),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._VERSION, "Samples")
        self._nodes = tuple(state["nodes"])
        shape = state["count"], (len(self._nodes) + 7) // 8
        self._rows = np.frombuffer(state["rows"], np.uint8).reshape(shape)
        self.method = state["method"]
        self.guarantee = state["guarantee"]
        self.diagnostics = _diagnostics_from_state(state["diagnostics"])


class _ByNode(dict[Hashable, float]):
    """A dict from each node to a number, with the guarantee of those numbers."""

    _of_edges = False  # whether the keys are edges, which may be given either way round

    def __init__(self, chances: Any = (), guarantee: str = "exact") -> None:
        super().__init__(chances)
        self.guarantee = guarantee

    def to_numpy(self) -> Array:
        """Return the values as an array, in the order of the graph's nodes."""
        return np.fromiter(self.values(), float, len(self))

    def __contains__(self, node: object) -> bool:
        return super().__contains__(node) or (self._of_edges and super().__contains__(turned(node)))

    def __missing__(self, node: Hashable) -> float:
        if node in self:
            return self[turned(node)]
        # pandas's `map` indexes a dict that has this method, and takes no KeyError for an answer.
        # Without the method it would miss the edges that are turned round, in silence.
        if _is_asked_by_pandas_map():
            return math.nan
        raise KeyError(node)

    def get(self, node: Any, default: Any = None, /) -> Any:
        """Return a node's value, or `default`. Unlike `dict.get`, this finds a turned edge."""
        return self[node] if node in self else default  # noqa: SIM401

    def __repr__(self) -> str:
        shown = [f"{node!r}: {value:.4g}" for node, value in islice(self.items(), _ITEMS_SHOWN)]
        if len(self) > len(shown):
            shown.append(f"... {len(self) - len(shown)} more")
        return f"{type(self).__name__}({{{', '.join(shown)}}}, guarantee={self.guarantee!r})"


class Marginals(_ByNode):
    """A dict from each node to the chance that it is in the set.

    An edge may be given either way round. In pandas's ``map``, what is not a node gets NaN.
    ``to_numpy()`` gives the chances as an array, in the order of the graph's nodes.

    Attributes
    ----------
    guarantee : str
        ``"exact"`` or ``"diagnosed"``.
    """

    __module__ = "nx_bpw"


class FittedWeights(_ByNode):
    """A dict from each node to its weight. It is read in the same ways as `Marginals`.

    Attributes
    ----------
    guarantee : str
        ``"exact"`` or ``"diagnosed"``: how the marginals at these weights were checked.
    """

    __module__ = "nx_bpw"


def _on_value(operation: Any) -> Callable[..., Any]:
    """Return a method of `Estimate` that applies the operation to its value and any arguments."""
    return lambda self, *others: operation(self.value, *others)


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Callable[..., Any], ...]:
    """Return the methods of `Estimate` for an operator, with the value on the left and right."""
    return _on_value(operation), lambda self, other: operation(other, self.value)


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value and an interval around it. Arithmetic, NumPy and formats treat it as its value.

    Attributes
    ----------
    value, low, high : float
        All three are equal when the value is exact.
    guarantee : str
        ``"exact"`` or ``"diagnosed"``.
    """

    __module__ = "nx_bpw"

    value: float
    low: float
    high: float
    guarantee: str

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)
    __floordiv__, __rfloordiv__ = _both_ways(operator.floordiv)
    __mod__, __rmod__ = _both_ways(operator.mod)
    __pow__, __rpow__ = _both_ways(operator.pow)
    __lt__ = _on_value(operator.lt)
    __le__ = _on_value(operator.le)
    __gt__ = _on_value(operator.gt)
    __ge__ = _on_value(operator.ge)
    __neg__ = _on_value(operator.neg)
    __pos__ = _on_value(operator.pos)
    __abs__ = _on_value(abs)
    __int__ = _on_value(int)
    __round__ = _on_value(round)

    def __float__(self) -> float:
        return self.value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("An Estimate holds no array, so an array of it is always a copy.")
        return np.array(self.value, dtype)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __repr__(self) -> str:
        margin = "" if self.low == self.high else f" +- {self.high - self.value:.2g}"
        return f"Estimate({self.value:.8g}{margin}, guarantee={self.guarantee!r})"


@dataclass(frozen=True)
class WidthBounds:
    """Proved bounds on a width.

    Attributes
    ----------
    lower, upper : int
    witness : list of sets, or set
        For pathwidth, bags of width `upper`. For bipartite pathwidth, the nodes of an induced
        bipartite subgraph whose pathwidth is at least `lower`.
    reason : str
        Why `upper` holds.
    """

    __module__ = "nx_bpw"

    lower: int
    upper: int
    witness: Any = field(repr=False)
    reason: str


@dataclass(frozen=True, repr=False)
class PathState:
    """One state of a canonical path, as the next move leaves it.

    Attributes
    ----------
    state, encoding : frozenset
        The independent sets that the paper calls Z and W.
    remembered : frozenset
        R: the nodes of the symmetric difference that are in neither.
    bag : frozenset
        The bag in which the next move is made. It is empty in the last state.
    """

    __module__ = "nx_bpw"

    state: frozenset[Hashable]
    encoding: frozenset[Hashable]
    remembered: frozenset[Hashable]
    bag: frozenset[Hashable]

    def __repr__(self) -> str:
        def short(nodes: frozenset[Hashable]) -> str:
            """Return the members of a small set, or the size of a large one."""
            return repr(set(nodes)) if len(nodes) <= _NODES_SHOWN else f"<{len(nodes)} nodes>"

        fields = [f"{name}={short(nodes)}" for name, nodes in vars(self).items()]
        return f"PathState({', '.join(fields)})"
