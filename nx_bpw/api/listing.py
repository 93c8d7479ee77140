"""Lazy sequences of independent sets: all of them, those of one size, or the heaviest."""

import math
import numbers
import operator
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import chain, compress, islice, repeat
from types import NoneType
from typing import Any

import networkx as nx
import numpy as np

from ..counting import scaled
from ..counting.exact import whole_values
from ..counting.huge import ratio
from ..dicts import copied_attributes
from ..graph import Graph, LineGraph, as_graph
from ..inputs.arguments import Number, is_missing, real
from ..inputs.model import Model
from ..inputs.sets import read_set
from ..inputs.weights import read_weights
from ..listing.choices import Choices, Family
from ..listing.odometer import batches
from ..listing.ranking import Ranking
from ..listing.resuming import Resuming
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..results import check_version
from ..runtime.calls import interruptible
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from .size import read_optional_size

_ITERATOR_FLAGS = 1 << 16  # that an iterator lists at a time
_ARRAY_FLAGS = 1 << 24  # that are listed at a time for an array
_WORD_BITS = 63  # in the largest number that len() can return
_PRINTED_DIGITS = 30  # from which a repr gives only the total's order of magnitude
_STORABLE = {bool, int, float, str, Decimal, Fraction, NoneType}  # types of attributes in a pickle
_STORED_INT = "<i4"  # the type of the arrays in a pickle, which is the same on every machine


class IndependentSets(Sequence[set[Hashable]]):
    """A family of independent sets in a fixed order, which is indexed and searched without listing.

    It is a sequence, so ``random.sample(sets, k)`` draws distinct sets uniformly. That needs
    ``len``, which must fit in a machine word, but ``sets[random.randrange(sets.total)]`` works at
    any size. A pickle keeps the order, but another release may make the same family in another.

    Attributes
    ----------
    total : int
        How many sets there are. If that is over 2^62, they are counted when it or a position is
        first asked for, which can raise `LimitExceeded`. Iterating and `ranked` need no count.
    nodes : list
        The graph's nodes, in the order of the columns of `to_numpy`.
    weight : number or None
        For `max_weight_independent_sets`, the greatest sum.
    """

    __module__ = "nx_bpw"
    _VERSION = 2

    def __init__(
        self,
        nodes: Any,
        of_edges: bool,
        family: Family,
        weight: Any = None,
        attributes: Any = None,
        defaults: Any = None,
    ) -> None:
        no_edges = Adjacency(np.zeros(len(nodes) + 1, np.int64), np.zeros(0, np.int32))
        index = {node: i for i, node in enumerate(nodes)}
        own_attributes = copied_attributes({} if attributes is None else attributes)
        graph_type = LineGraph if of_edges else Graph
        # A snapshot without edges is enough to read a user's sets and weights, and to label nodes.
        self._names = graph_type(index, no_edges, own_attributes, defaults)
        self._family = family
        self.weight = weight

    @property
    def total(self) -> int:
        return self._family.total

    @property
    def nodes(self) -> list[Hashable]:
        return list(self._names.nodes)

    def __len__(self) -> int:
        # The estimate in `bits` comes first, since a huge total is dear to count.
        if self._family.bits > _WORD_BITS + 1 or self.total >> _WORD_BITS:
            raise OverflowError(
                "There are too many sets for len(). Use .total, and for a random set, "
                "sets[random.randrange(sets.total)]."
            )
        return self.total

    def __bool__(self) -> bool:
        return bool(self._family.capped[0])

    def __getitem__(self, i: int | slice) -> Any:
        total = self.total
        if isinstance(i, slice):
            return [self[j] for j in range(total)[i]]
        position = operator.index(i)
        if not -total <= position < total:
            raise IndexError("There is no set with that index.")
        return set(self._names._labels(self._family.at(position)))

    def __iter__(self) -> Iterator[set[Hashable]]:
        return Resuming(self._sets_after)

    def _sets_after(self, skipped: int) -> Iterator[set[Hashable]]:
        """Return an iterator over the sets that come after the first `skipped`.

        The kernel behind it is quick and returns no array, so the main thread may run it.
        """
        nodes = self._names.nodes
        flags = batches(self._family, _rows_for(_ITERATOR_FLAGS, len(nodes)))
        rows = chain.from_iterable(map(_as_bytes, flags))
        rest = islice(rows, skipped, None) if skipped else rows
        # This is set(compress(nodes, row)) for each row, with no Python code run for a set.
        return map(set, map(compress, repeat(nodes), rest))

    def __reversed__(self) -> Iterator[set[Hashable]]:
        return map(self.__getitem__, range(self.total - 1, -1, -1))

    def _rank(self, nodes: Any) -> int | None:
        """Return the position of the set of these nodes, or None if it is not in the family."""
        try:
            return self._family.rank(read_set(self._names, nodes, "The set"))
        except nx.NodeNotFound:
            return None

    def __contains__(self, nodes: Any) -> bool:
        return hasattr(nodes, "__iter__") and self._rank(nodes) is not None

    def count(self, nodes: Any) -> int:
        """Return 1 if `nodes` is one of the sets, and otherwise 0."""
        return int(nodes in self)

    def index(self, nodes: Any, start: int = 0, stop: int | None = None) -> int:
        """Return the position of a set, given by its members or as a bool for each node.

        Raise `ValueError` if it is not among the sets from `start` to `stop`.
        """
        rank = self._rank(nodes)
        if rank is None or rank not in range(self.total)[start:stop]:
            raise ValueError("That is not one of these sets.")
        return rank

    @interruptible
    def ranked(self, weight: Any) -> Iterator[tuple[set[Hashable], Number]]:
        """Yield each set with the sum of its weights, the heaviest first, lazily.

        `weight` is read, added and compared as in `max_weight_independent_sets`. Sets that tie come
        in a fixed order. An attribute has the value that it had when the family was made. A pickle
        keeps those whose values are all numbers, strings or missing; one from 0.2.0 has none.

        Each set that is given leaves a few hundred bytes behind. Those count against the memory
        limit, so the iterator can raise `LimitExceeded`.

        Examples
        --------
        >>> sets = nx_bpw.independent_sets(nx.path_graph(3))
        >>> list(sets.ranked([2, 5, -1]))
        [({1}, 5), ({0}, 2), ({0, 2}, 1), (set(), 0), ({2}, -1)]
        """
        names = self._names
        family = self._family
        weights = _gains(names, weight)
        if not self:
            return iter(())
        kinds = set(map(type, weights))
        all_ints = kinds == {int}
        with Watch("call nx_bpw.maximum_independent_set for the heaviest set") as watch:
            whole, scale = whole_values(weights, watch)
            ranking = Ranking(family.choices, family.longest, whole, watch)

        def sets_after(skipped: int) -> Iterator[tuple[set[Hashable], Number]]:
            """Yield the sets that rank after the first `skipped`, each with its sum."""
            for nodes, total in islice(ranking, skipped, None):
                value = total if all_ints else _typed_sum(ratio(total, scale), kinds, "A sum")
                yield set(names._labels(nodes)), value

        return Resuming(sets_after)

    @interruptible
    def to_numpy(self) -> Array:
        """Return all the sets as a bool array, total x nodes, if that fits in the memory limit."""
        n = len(self._names)
        with Watch("iterate over them, or index them") as watch:
            total = int(self._family.capped[0])  # no memory holds a total that was capped
            watch.reserve(total * n, "An array of these sets")
            flags = np.empty((total, n), bool)
            for _ in batches(self._family, _rows_for(_ARRAY_FLAGS, n), flags):
                watch.check()
        return flags

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("These sets are not stored, so an array of them is always a copy.")
        return np.asarray(self.to_numpy(), dtype)

    def __repr__(self) -> str:
        digits = self._family.bits * math.log10(2)
        total = self.total if digits < _PRINTED_DIGITS else f"about 10^{digits:.0f}"
        weight = "" if self.weight is None else f", weight={self.weight!r}"
        return f"IndependentSets(total={total}, nodes={len(self._names)}{weight})"

    def __getstate__(self) -> dict[str, Any]:
        arrays = self._family.choices._asdict().items()
        return {
            "version": self._VERSION,
            "nodes": self.nodes,
            "of_edges": isinstance(self._names, LineGraph),
            "weight": self.weight,
            **_storable_attributes(self._names),
            "choices": {name: array.astype(_STORED_INT).tobytes() for name, array in arrays},
        }

    @interruptible
    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._VERSION, "IndependentSets")
        arrays = {
            name: np.frombuffer(stored, _STORED_INT).astype(np.int32)
            for name, stored in state["choices"].items()
        }
        arrays["first"] = arrays["first"].astype(np.int64)
        watch = Watch().timed(math.inf)
        family = Family(Choices(**arrays), len(state["nodes"]), watch)
        IndependentSets.__init__(
            self,
            state["nodes"],
            state["of_edges"],
            family,
            weight=state["weight"],
            attributes=state.get("attributes"),  # version 1 has neither these nor the defaults
            defaults=state.get("defaults"),
        )


def _rows_for(flags: int, n: int) -> int:
    """Return how many rows of `n` nodes hold about so many `flags`, which is at least 1."""
    return 1 + flags // (n + 1)


def _as_bytes(flags: Array) -> list[bytes]:
    """Return each row as bytes, which are made far faster than lists are."""
    rows, width = flags.shape
    if not width:
        return [b""] * rows
    # For the type (np.void, width), NumPy would run Python code and drop a Ctrl-C that came in it.
    return flags.view(f"V{width}").ravel().tolist()


def _plain(value: Any) -> Any:
    """Return a number as a standard type, and each mark of a missing value as None."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in _STORABLE:
        return value
    if is_missing(value):
        return None
    if isinstance(value, numbers.Number):
        with suppress(TypeError, ValueError):
            return real(value, "An attribute")
    return value


def _storable_attributes(graph: Graph) -> dict[str, Any]:
    """Return the "defaults" and the "attributes" of a pickle: those that could be weights.

    An attribute is left out everywhere if its name or any of its values is not of a standard type,
    since it might not be fit to pickle.
    """
    rows = [
        {_plain(name): _plain(value) for name, value in row.items()}
        for row in (graph._defaults, *graph._attributes.values())
    ]
    unfit = {
        name
        for row in rows
        for name, value in row.items()
        if type(name) not in _STORABLE or type(value) not in _STORABLE
    }
    kept = [{name: value for name, value in row.items() if name not in unfit} for row in rows]
    defaults, *node_rows = kept
    return {"defaults": defaults, "attributes": dict(zip(graph._attributes, node_rows))}


def _gains(graph: Graph, weight: Any) -> list[Number]:
    """Return a weight of either sign for each node, to be added up. None gives each node 1."""
    return [1] * len(graph) if weight is None else read_weights(graph, weight, real)


def _typed_sum(total: Fraction, kinds: set[type], what: str) -> Number:
    """Return an exact sum in the type that the `kinds` of its weights call for.

    `what` names the sum in the `OverflowError` that is raised if it does not fit a float.
    """
    if float not in kinds:
        return total if Fraction in kinds else int(total)
    try:
        return scaled.rounded(total)
    except scaled.OutOfRange as error:
        raise OverflowError(
            f"{what} is {error} for a float. Give the weights as ints or Fractions."
        ) from None


def _as_sequence(
    graph: Graph, choices: Choices, watch: Watch, weight: Any = None
) -> IndependentSets:
    """Return the sets that `choices` lead to, with the labels and the attributes of `graph`."""
    return IndependentSets(
        graph.nodes,
        of_edges=isinstance(graph, LineGraph),
        family=Family(choices, len(graph), watch),
        weight=weight,
        attributes=graph._attributes,
        defaults=graph._defaults,
    )


@interruptible
def independent_sets(
    G: Any,
    size: int | str | None = None,
    *,
    given: Any = None,
    maximal: bool = False,
    progress: bool = False,
) -> IndependentSets:
    """Return all independent sets of `G`, or those of one size, as a lazy sequence.

    Parameters
    ----------
    G : graph
    size : int, "max" or "perfect", optional
        As for `hardcore_sample`. The result is empty if there is no such set.
    given, maximal, progress
        As for `hardcore_samples`. The result is empty if no set agrees with `given`.

    Returns
    -------
    IndependentSets

    Raises
    ------
    LimitExceeded
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    independent_set_count : Only their number, in less memory.
    hardcore_samples : Random ones, on graphs of any treewidth.

    Examples
    --------
    >>> sets = nx_bpw.independent_sets(nx.path_graph(100))
    >>> sets.total, sets.index(sets[10**20]) == 10**20, {0, 1} in sets
    (927372692193078999176, True, False)
    >>> sorted(map(sorted, nx_bpw.independent_sets(nx.path_graph(4), "max")))
    [[0, 2], [0, 3], [1, 3]]
    >>> nx_bpw.independent_sets(nx.cycle_graph(50), maximal=True).total
    1276942
    """
    wanted_size = read_optional_size(size)
    model = Model(G, None, given, maximal)
    question = Question(answers.SETS, model, size=wanted_size)
    with watching(question, None, progress) as watch:
        return _as_sequence(model.graph, answer(question, watch).value, watch)


@interruptible
def max_weight_independent_sets(
    G: Any, weight: Any, *, given: Any = None, maximal: bool = False, progress: bool = False
) -> IndependentSets:
    """Return the independent sets with the greatest sum of weights, as a lazy sequence.

    Here weights add, as in ``nx.max_weight_clique``. In counts and samples they multiply.

    Parameters
    ----------
    G : graph
    weight : str, mapping, array, function or None
        As for `hardcore_sample`, but they may be negative, and a node of weight 0 may be in a set.
        With None, every node weighs 1. Sums are compared exactly. A float counts at its binary
        value, so 0.1 + 0.2 beats 0.3: give Fractions or Decimals for those to tie.
    given, maximal, progress
        As for `hardcore_samples`. The result is empty if no set agrees with `given`.

    Returns
    -------
    IndependentSets
        Its `weight` is the greatest sum, or None if it is empty.

    Raises
    ------
    OverflowError
        If that sum is a float, and too large or too close to 0 for one.
    LimitExceeded
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    maximum_independent_set : One such set, on far larger graphs.
    IndependentSets : Its `ranked` goes on to the lighter sets.

    Examples
    --------
    >>> sets = nx_bpw.max_weight_independent_sets(nx.path_graph(3), [2, 5, 2])
    >>> list(sets), sets.weight
    ([{1}], 5)
    """
    graph = as_graph(G)
    model = Model(graph, None, given, maximal)
    question = Question(answers.HEAVIEST_SETS, model, gains=_gains(graph, weight))
    with watching(question, None, progress) as watch:
        choices, best = answer(question, watch).value
        if best is None:  # there is no set
            return _as_sequence(graph, choices, watch)
        total = _typed_sum(best, set(map(type, question.gains)), "The greatest sum")
        return _as_sequence(graph, choices, watch, total)
