"""Compiling a whole graph: a circuit for all its easy components, and one for each other."""

import hashlib
import math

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


class _Found:
    """The tables so far, the nodes that got none, and what is left of the budget."""

    def __init__(self, budget: float, watch: Watch) -> None:
        self.tables: list[Table] = []
        self.rest, self.budget, self._watch, self._held = [np.arange(0)], budget, watch, 0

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


def _compile_lines(
    lines: Lines, budget: float, watch: Watch, hope: float, use: Use
) -> tuple[list[Table], Array]:
    """Light components are written out. The others are too, if they must be and are not narrow."""
    found, written, parts = _Found(budget, watch), lines.light.copy(), lines.components()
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
    watch.reserve(300 * n + 30 * graph.m, "The counting tables")
    order, later, _ = eliminate(graph, np.arange(n, dtype=np.int32), _EASY_DEGREE, watch)
    bound = np.ldexp(1.0, later)
    if len(order) == n and (gates := float(bound.sum())) <= _SMALL:
        circuit = along(graph, order, gates, math.inf, watch)
        assert circuit is not None
        return [Table(np.arange(n), circuit)], np.arange(0)

    parts = components(graph)
    sizes = parts.sizes
    bound[later < 0] = math.inf
    easy = np.bincount(parts.label, bound) <= _EASY_GATES * sizes + _SMALL
    found = _Found(budget, watch)
    if easy.any():
        is_easy = easy[parts.label]
        nodes, order = np.flatnonzero(is_easy), order[is_easy[order]]
        order = inverse(np.argsort(~is_easy, kind="stable"))[order]
        circuit = along(graph.induced(nodes), order, float(bound[nodes].sum()), math.inf, watch)
        if circuit is None:
            easy[:] = False
        else:
            found.tables.append(Table(nodes, circuit))
    hard = np.flatnonzero(~easy)
    for nodes in parts.members(hard[np.argsort(sizes[hard], kind="stable")]):
        circuit, cut = None, WHOLE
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


def compile_tables(
    graph: Structure, budget: float, watch: Watch, hope: float = 1, use: Use = UNSLICED
) -> tuple[list[Table], Array]:
    """Tables for the components that fit in about `budget` gates, and the nodes of the others.

    Easy components are always compiled: their cost is linear. The others share the budget, the
    smallest first. An infinite budget leaves no node out. `hope` is as for `compile_connected`.

    A snapshot keeps the latest results under all that they depend on, so they are what a fresh call
    would find.
    """
    if (kept := watch.kept_tables) is None or graph.n <= _TINY:
        return _compile(graph, budget, watch, hope, use)
    digest = hashlib.blake2b(str(graph.n).encode())
    for array in (graph.ends,) if isinstance(graph, Lines) else graph:
        digest.update(np.ascontiguousarray(array).data)
    key = digest.digest(), budget, hope, use
    found = kept[key] = kept.pop(key, None) or _compile(graph, budget, watch, hope, use)
    room = watch.memory / 4
    for old, entry in reversed(kept.copy().items()):
        if _bytes(entry) > room:
            kept.pop(old, None)
        else:
            room -= _bytes(entry)
    return list(found[0]), found[1]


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
