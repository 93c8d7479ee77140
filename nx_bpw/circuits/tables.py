"""Compiling a whole graph: a circuit for all its easy components, and one for each other."""

import hashlib
import math
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, inverse
from ..structure.elimination import eliminate, elimination_tree
from ..structure.lines import Lines, Structure
from .branching import branch
from .circuit import Circuit
from .expand import expand
from .frontier import along_the_root, route_within
from .layout import lay_out
from .search import UNSLICED, Use, compile_connected
from .slices import WHOLE, Table

TABLE_BUDGET = 1.5e7  # gates that "auto" builds rather than give up exactness
_LARGER_BUDGET, _LARGER_HOPE = 4e7, 12  # at most 1.2e8 gates, which take 3 GB to read
_TINY = 40  # nodes, up to which plain branching is tried first: it has the least to set up
_EASY_DEGREE = 10
_EASY_GATES = 40  # for each node
_SMALL = 10_000  # gates that are cheaper to build than to search for fewer


class Found:
    """The tables so far, the nodes that got none, and what is left of the budget."""

    def __init__(self, budget: float, watch: Watch) -> None:
        self.tables: list[Table] = []
        self.rest = [np.arange(0)]
        self.budget = budget
        self._watch = watch
        self._held = 0

    def add(self, table: Table) -> None:
        self.tables.append(table)
        self.budget -= max(0, table.gates - _EASY_GATES * len(table.nodes))
        self._held += 8 * table.gates
        if self._held > self._watch.memory:
            raise self._watch.out_of_memory("The counting tables outgrew the memory")

    def result(self) -> tuple[list[Table], Array]:
        return self.tables, np.sort(np.concatenate(self.rest))


def along(
    graph: Adjacency, order: Array, predicted: float, budget: float, watch: Watch
) -> Circuit | None:
    """The tree circuit of an elimination order, or None if it has more than `budget` gates."""
    watch.bar.stage("Building tables", predicted)
    layout = lay_out(graph, order, elimination_tree(graph, order), watch)
    return layout and expand(layout, predicted, budget, watch)


def easy_order(graph: Adjacency, growth: float, watch: Watch) -> tuple[Array, Array]:
    """The nodes that are eliminated at a low degree, and each node's `growth` to that power."""
    watch.reserve(300 * graph.n + 30 * graph.m, "The counting tables")
    order, later, _ = eliminate(graph, np.arange(graph.n, dtype=np.int32), _EASY_DEGREE, watch)
    return order, np.append(growth ** np.arange(_EASY_DEGREE + 1), math.inf)[later]


def split_off_easy(
    graph: Adjacency,
    order: Array,
    bound: Array,
    most: tuple[float, float],
    build: Callable[[Array, Array, float], Circuit | None],
) -> tuple[tuple[Array, Circuit] | None, Iterator[Array]]:
    """The nodes of the easy components with their one circuit, and the others, smallest first.

    An easy one's `bound` adds up to no more than the `most`, for each node and besides.
    """
    parts = components(graph)
    circuit = None
    sizes = parts.sizes
    easy = np.bincount(parts.label, bound) <= most[0] * sizes + most[1]
    nodes = np.flatnonzero(is_easy := easy[parts.label])
    if len(nodes):
        order = inverse(np.argsort(~is_easy, kind="stable"))[order[is_easy[order]]]
        circuit = build(nodes, order, float(bound[nodes].sum()))
    hard = np.flatnonzero(~easy | (circuit is None))
    return circuit and (nodes, circuit), parts.members(hard[np.argsort(sizes[hard], kind="stable")])


def _compile_lines(
    lines: Lines, budget: float, watch: Watch, hope: float, use: Use
) -> tuple[list[Table], Array]:
    """Light components are written out. The others are too, if they must be and are not narrow."""
    found = Found(budget, watch)
    written = lines.light.copy()
    parts = lines.components()
    for nodes in parts.members(np.unique(parts.label[~written])):
        most = found.budget + _EASY_GATES * len(nodes)
        if route := route_within(part := lines.induced(nodes), most, watch):
            found.add(Table(nodes, along_the_root(part, route, watch)))
        elif use.sliced or budget == math.inf:
            written[nodes] = True
        else:
            found.rest.append(nodes)
    nodes = np.flatnonzero(written)
    more, left = _compile(lines.induced(nodes).written_out(watch), found.budget, watch, hope, use)
    found.tables += [table.within(nodes) for table in more]
    found.rest.append(nodes[left])
    return found.result()


def _compile(
    graph: Structure, budget: float, watch: Watch, hope: float, use: Use
) -> tuple[list[Table], Array]:
    n = graph.n
    if n == 0:
        return [], np.arange(0)
    if isinstance(graph, Lines):
        return _compile_lines(graph, budget, watch, hope, use)
    if n <= _TINY and (circuit := branch(graph, components(graph).order, 1e3, 1e3, watch)):
        return [Table(np.arange(n), circuit)], np.arange(0)
    order, bound = easy_order(graph, 2, watch)
    if (gates := float(bound.sum())) <= _SMALL:
        circuit = along(graph, order, gates, math.inf, watch)
        assert circuit is not None
        return [Table(np.arange(n), circuit)], np.arange(0)

    def build(nodes: Array, order: Array, gates: float) -> Circuit | None:
        return along(graph.induced(nodes), order, gates, math.inf, watch)

    found = Found(budget, watch)
    easy, hard = split_off_easy(graph, order, bound, (_EASY_GATES, _SMALL), build)
    if easy:
        found.tables.append(Table(*easy))
    for nodes in hard:
        circuit = None
        cut = WHOLE
        if found.budget > 10 * len(nodes):
            circuit, cut = compile_connected(graph.induced(nodes), found.budget, hope, use, watch)
        if circuit is None:
            found.rest.append(nodes)
            found.budget *= 0.7  # so that many failures cost a bounded multiple of one
        else:
            found.add(Table(nodes, circuit, cut))
    return found.result()


def _bytes(found: tuple[list[Table], Array]) -> int:
    return sum(table.bytes for table in found[0]) + found[1].nbytes


def remembered(
    graph: Structure, how: Hashable, make: Callable[[], tuple[list[Table], Array]], watch: Watch
) -> tuple[list[Table], Array]:
    """What `make` returns. A snapshot keeps the latest results, under the graph and `how`.

    That is all that they depend on, so they are what a fresh call would find.
    """
    if (kept := watch.kept_tables) is None or graph.n <= _TINY:
        return make()
    digest = hashlib.blake2b(str(graph.n).encode())
    for array in (graph.ends,) if isinstance(graph, Lines) else graph:
        digest.update(np.ascontiguousarray(array).data)
    key = digest.digest(), how
    found = kept[key] = kept.pop(key, None) or make()
    room = watch.memory / 4
    for old, entry in reversed(kept.copy().items()):
        if _bytes(entry) > room:
            kept.pop(old, None)
        else:
            room -= _bytes(entry)
    return list(found[0]), found[1]


def compile_tables(
    graph: Structure, budget: float, watch: Watch, hope: float = 1, use: Use = UNSLICED
) -> tuple[list[Table], Array]:
    """Tables for the components that fit in about `budget` gates, and the nodes of the others.

    Easy components are always compiled: their cost is linear. The others share the budget, the
    smallest first. An infinite budget leaves no node out. `hope` is as for `compile_connected`.
    """
    how = budget, hope, use
    return remembered(graph, how, lambda: _compile(graph, budget, watch, hope, use), watch)


def tables_on(
    graph: Structure,
    nodes: Array,
    budget: float,
    watch: Watch,
    hope: float = 1,
    use: Use = UNSLICED,
) -> tuple[list[Table], Array]:
    """As `compile_tables` on the subgraph of `nodes`, in the numbering of the whole graph."""
    tables, rest = compile_tables(graph.induced(nodes), budget, watch, hope, use)
    return [table.within(nodes) for table in tables], nodes[rest]


def larger_tables(graph: Structure, nodes: Array, watch: Watch) -> tuple[list[Table], Array]:
    """As `tables_on`, with the most that is spent on tables without being asked."""
    return tables_on(graph, nodes, _LARGER_BUDGET, watch, _LARGER_HOPE)
