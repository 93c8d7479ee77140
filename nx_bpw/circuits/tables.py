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
_LARGER_BUDGET = 4e7  # gates. Up to three times as many are built, which take 3 GB to read
_LARGER_HOPE = 12  # times that budget, by which the search for those tables is judged
_TINY = 40  # nodes, up to which plain branching is tried first: it has the least to set up
_TINY_BUDGET = 1e3  # gates for that attempt
_EASY_DEGREE = 10  # the most at which a node of an easy component is eliminated
_EASY_GATES = 40  # for each node, which are not charged to the budget
_SMALL = 10_000  # gates that are cheaper to build than to search for fewer
_GROWTH = 2  # the most by which a node in a bag multiplies a layer's gates
_NODE_BYTES = 300  # to eliminate easy nodes, for each node
_EDGE_BYTES = 30  # and for each edge
_LEAST_BUDGET = 10  # gates for each node, without which a component is not tried
_AFTER_FAILURE = 0.7  # of the budget is left, so that many failures cost a bounded multiple of one
_KEPT_PARTS = 4  # a snapshot's tables may take one part in so many of the memory limit


class Found:
    """The tables so far, the nodes that got none, and what is left of the budget."""

    def __init__(self, budget: float, watch: Watch) -> None:
        self.tables: list[Table] = []
        self.rest = [np.arange(0)]
        self.budget = budget
        self._watch = watch
        self._held = 0

    def add(self, table: Table) -> None:
        """Keep a table and charge it to the budget. Raise if the tables no longer fit in memory."""
        self.tables.append(table)
        self.budget -= max(0, table.gates - _EASY_GATES * len(table.nodes))
        self._held += 8 * table.gates
        if self._held > self._watch.memory:
            raise self._watch.out_of_memory("The counting tables outgrew the memory")

    def result(self) -> tuple[list[Table], Array]:
        """Return the tables, and the nodes that got none, in order."""
        return self.tables, np.sort(np.concatenate(self.rest))


def along(
    graph: Adjacency, order: Array, predicted: float, budget: float, watch: Watch
) -> Circuit | None:
    """Return the tree circuit of an elimination order, or None if it has over `budget` gates."""
    watch.bar.stage("Building tables", predicted)
    layout = lay_out(graph, order, elimination_tree(graph, order), watch)
    if layout is None:
        return None
    return expand(layout, predicted, budget, watch)


def easy_order(graph: Adjacency, growth: float, watch: Watch) -> tuple[Array, Array]:
    """Return an order of the nodes that can be eliminated at a low degree, and each node's bound.

    The bound on the gates of a node's layer is `growth` to the power of that degree. It is infinite
    for a node that is left.
    """
    watch.reserve(_NODE_BYTES * graph.n + _EDGE_BYTES * graph.m, "The counting tables")
    order, later, _ = eliminate(graph, np.arange(graph.n, dtype=np.int32), _EASY_DEGREE, watch)
    by_degree = np.append(growth ** np.arange(_EASY_DEGREE + 1), math.inf)  # Degree -1 is "left".
    return order, by_degree[later]


def split_off_easy(
    graph: Adjacency,
    order: Array,
    bound: Array,
    most: tuple[float, float],
    build: Callable[[Array, Array, float], Circuit | None],
) -> tuple[tuple[Array, Circuit] | None, Iterator[Array]]:
    """Return the easy components' nodes with their one circuit, and the others, smallest first.

    `order` and `bound` come from `easy_order`. `most` is the gates that an easy component may have
    for each node, and besides. ``build(nodes, order, gates)`` makes the circuit, from an order in
    the subgraph's numbering. If there is no circuit, all components count as hard.
    """
    gates_per_node, spare_gates = most
    parts = components(graph)
    sizes = parts.sizes
    is_easy_part = np.bincount(parts.label, bound) <= gates_per_node * sizes + spare_gates
    is_easy = is_easy_part[parts.label]
    nodes = np.flatnonzero(is_easy)
    circuit = None
    if len(nodes):
        renumbered = inverse(np.argsort(~is_easy, kind="stable"))
        circuit = build(nodes, renumbered[order[is_easy[order]]], float(bound[nodes].sum()))
    if circuit is None:
        easy = None
        hard = np.arange(len(is_easy_part))
    else:
        easy = nodes, circuit
        hard = np.flatnonzero(~is_easy_part)
    return easy, parts.members(hard[np.argsort(sizes[hard], kind="stable")])


def _compile_lines(
    lines: Lines, budget: float, watch: Watch, hope: float, use: Use
) -> tuple[list[Table], Array]:
    """Return tables for a line graph that is held as its root, and the nodes that got none.

    Light components have their edges written out, and are compiled as any graph. Each other one
    goes along its root if that fits the budget. If not, it is written out too where slices or an
    infinite budget may still answer it.
    """
    found = Found(budget, watch)
    written = lines.light.copy()
    parts = lines.components()
    for nodes in parts.members(np.unique(parts.label[~written])):
        most = found.budget + _EASY_GATES * len(nodes)
        part = lines.induced(nodes)
        route = route_within(part, most, watch)
        if route is not None:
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
    """Return the result of `compile_tables`, without looking at what a snapshot keeps."""
    n = graph.n
    if n == 0:
        return [], np.arange(0)
    if isinstance(graph, Lines):
        return _compile_lines(graph, budget, watch, hope, use)
    if n <= _TINY:
        circuit = branch(graph, components(graph).order, _TINY_BUDGET, _TINY_BUDGET, watch)
        if circuit is not None:
            return [Table(np.arange(n), circuit)], np.arange(0)
    order, bound = easy_order(graph, _GROWTH, watch)
    gates = float(bound.sum())
    if gates <= _SMALL:
        circuit = along(graph, order, gates, math.inf, watch)
        assert circuit is not None
        return [Table(np.arange(n), circuit)], np.arange(0)

    def build(nodes: Array, order: Array, gates: float) -> Circuit | None:
        """Return the one circuit of the easy components."""
        return along(graph.induced(nodes), order, gates, math.inf, watch)

    found = Found(budget, watch)
    easy, hard = split_off_easy(graph, order, bound, (_EASY_GATES, _SMALL), build)
    if easy:
        found.tables.append(Table(*easy))
    for nodes in hard:
        circuit = None
        cut = WHOLE
        if found.budget > _LEAST_BUDGET * len(nodes):
            circuit, cut = compile_connected(graph.induced(nodes), found.budget, hope, use, watch)
        if circuit is None:
            found.rest.append(nodes)
            found.budget *= _AFTER_FAILURE
        else:
            found.add(Table(nodes, circuit, cut))
    return found.result()


def _bytes(found: tuple[list[Table], Array]) -> int:
    """Return the memory that a result of `compile_tables` takes."""
    tables, rest = found
    return sum(table.bytes for table in tables) + rest.nbytes


def remembered(
    graph: Structure, how: Hashable, make: Callable[[], tuple[list[Table], Array]], watch: Watch
) -> tuple[list[Table], Array]:
    """Return what `make` returns, or what it returned before if a snapshot has kept that.

    A snapshot keeps the latest results, under the graph and `how`. That is all that they depend on,
    so they are what a fresh call would find.
    """
    kept = watch.kept_tables
    if kept is None or graph.n <= _TINY:
        return make()
    digest = hashlib.blake2b(str(graph.n).encode())
    arrays = (graph.ends,) if isinstance(graph, Lines) else graph
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    key = digest.digest(), how
    found = kept.pop(key, None)
    if found is None:
        found = make()
    kept[key] = found  # It goes last, as the latest, and so has the first claim on the room.
    room = watch.memory / _KEPT_PARTS
    for old, entry in reversed(kept.copy().items()):
        if _bytes(entry) > room:
            kept.pop(old, None)
        else:
            room -= _bytes(entry)
    tables, rest = found
    return list(tables), rest


def compile_tables(
    graph: Structure, budget: float, watch: Watch, hope: float = 1, use: Use = UNSLICED
) -> tuple[list[Table], Array]:
    """Return tables for the components that fit in about `budget` gates, and the other nodes.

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
    """Return `compile_tables` of the subgraph on `nodes`, in the numbering of the whole graph."""
    tables, rest = compile_tables(graph.induced(nodes), budget, watch, hope, use)
    return [table.within(nodes) for table in tables], nodes[rest]


def larger_tables(graph: Structure, nodes: Array, watch: Watch) -> tuple[list[Table], Array]:
    """Return `tables_on` these nodes, with the most that is spent on tables without being asked."""
    return tables_on(graph, nodes, _LARGER_BUDGET, watch, _LARGER_HOPE)
