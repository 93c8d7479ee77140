"""Heat baths on blocks: the set is drawn afresh inside each block, given what lies outside.

A packing is a family of breadth-first balls with no edge between them, so that all can be drawn
together, from one circuit. Which of their nodes have an occupied neighbour outside is a GraphBLAS
product, in fields of two bits as in a sweep. Packings are made in advance and taken in turn. Each
leaves the law unchanged, whatever the weights, and needs no vacancy to move a node.

Balls are as large as a budget of gates for each node allows. So they are long on thin graphs.
They are all of one size, so a crowded place may not fit in one, however small its table. Such
places get blocks of their own, once the diagnostics have pointed them out.

This is a blocked Gibbs sampler. For blocks of small treewidth that are drawn in parallel, see
Gonzalez, Low, Gretton and Guestrin, "Parallel Gibbs sampling: from colored fields to thin junction
trees" (2011).
"""

import math
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.tables import along
from ..counting import grouped
from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, kernel
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, neighbours, offsets, ranks, spans
from ..structure.elimination import eliminate
from ..structure.orders import sweep_order
from .products import PRODUCT_WORK, Operands, Panels, Products, multiply, panel_bounds, sums_at
from .words import EVEN, FIELD_MOST, zero_fields

_PACKINGS = 24  # that are made, at most
_PACKINGS_A_PASS = 2  # that are drawn afresh in one pass
_SMALLEST_BALL = 4  # nodes, the first size that is tried
_LEEWAY = 4  # times the budget of gates, beyond which a packing's balls are halved
_WIDER = 3  # times the gates of a place, which its neighbours may bring it to
_LARGEST_BAG = 64  # an order by least degree is given up beyond this

_PYTHON_WORK = 30_000  # to draw one packing for one group, besides its kernels
_BUILD_GATE_WORK = 25  # to build one gate of a packing
_BUILD_NODE_WORK = 600  # to place and order one node of a packing
_BUILD_PACKING_WORK = 3e5  # to build a packing, however small
_BUILDS = 2 * _PACKINGS  # packings' worth of building, with those that are tried and dropped
_BYTES_A_GATE = 8  # in a packing's circuit
_BYTES_AN_ENTRY = 12  # in a packing's rows of the matrix, for each edge of the graph


@kernel
def _balls(graph: Adjacency, centres: Array, size: int, ball: Array, queue: Array) -> None:
    """Grow a ball of up to `size` nodes, breadth first, from each centre that touches none so far.

    `ball` starts as 0. It marks the nodes of the balls with 1, and their other neighbours with -1.
    No later ball takes a marked node, so there is no edge between two balls. `queue` is scratch
    space.
    """
    for centre in centres:
        if ball[centre]:
            continue
        ball[centre] = -1
        queue[0] = centre
        head = 0
        tail = 1
        while head < min(tail, size):
            ball[queue[head]] = 1
            for u in neighbours(graph, queue[head]):
                if not ball[u]:
                    ball[u] = -1
                    queue[tail] = u
                    tail += 1
            head += 1


class _Packing(NamedTuple):
    """Blocks with no edge between them, which are drawn together."""

    nodes: Array  # of all its blocks
    reader: grouped.GroupReader  # draws from the circuit of their subgraph

    @staticmethod
    def of(nodes: Array, circuit: Circuit) -> "_Packing":
        """Return the packing of `nodes`, whose `circuit` is kept without its spare room."""
        trimmed = circuit._replace(inputs=circuit.inputs[: 2 * circuit.gates].copy())
        return _Packing(nodes, grouped.GroupReader(trimmed))


def _nodes_of_packing(graph: Adjacency, centres: Array, size: int) -> Array:
    """Return the nodes of the balls of up to `size` nodes that grow from `centres`, in turn."""
    ball = np.zeros(graph.n, np.int8)
    _balls(graph, centres, size, ball, np.empty(graph.n, np.int32))
    return np.flatnonzero(ball == 1)


def _circuit(balls: Adjacency, by_degree: bool, gates: float, watch: Watch) -> Circuit | None:
    """Return a circuit for `balls`, or None if none is found within so many `gates`.

    Its order is by least degree if `by_degree` is set, and otherwise that of `sweep_order`.
    """
    if not by_degree:
        return along(balls, sweep_order(balls, 0, watch), gates, gates, watch)
    order = eliminate(balls, np.arange(balls.n, dtype=np.int32), _LARGEST_BAG, watch).order
    return along(balls, order, gates, gates, watch) if len(order) == balls.n else None


def _largest_balls(
    graph: Adjacency, centres: Array, gates_a_node: float, watch: Watch
) -> tuple[int, bool]:
    """Return the size of ball that the budget allows, and whether to order by least degree."""
    best_size = 1
    by_degree = False
    size = _SMALLEST_BALL
    whole = components(graph).sizes.max()
    while best_size < whole:
        balls = graph.induced(_nodes_of_packing(graph, centres, size))
        circuits = [_circuit(balls, kind, gates_a_node * balls.n, watch) for kind in (False, True)]
        gates = [circuit.gates if circuit else math.inf for circuit in circuits]
        if min(gates) == math.inf:
            break
        best_size = size
        by_degree = gates[1] < gates[0]
        size = size * 3 // 2
    return best_size, by_degree


def _packings(graph: Adjacency, gates_a_node: float, key: Word, watch: Watch) -> list[_Packing]:
    """Return `_PACKINGS` packings, or fewer if they hold every node equally often.

    The nodes that have been in fewest balls are the first centres of the next packing.
    """
    random = rng.generator(key)
    size, by_degree = _largest_balls(graph, random.permutation(graph.n), gates_a_node, watch)
    packings: list[_Packing] = []
    times = np.zeros(graph.n)
    while len(packings) < _PACKINGS and not times.min() == times.max() > 0:
        centres = np.argsort(times + random.random(graph.n))
        trial = size
        circuit = None
        while circuit is None:  # balls of one node have one gate each, and a join
            nodes = _nodes_of_packing(graph, centres, trial)
            gates = _LEEWAY * gates_a_node * len(nodes)
            circuit = _circuit(graph.induced(nodes), by_degree, gates, watch)
            trial = -(-trial // 2)
        times[nodes] += 1
        packings.append(_Packing.of(nodes, circuit))
    return packings


def _whole(graph: Adjacency, nodes: Array, gates: float, watch: Watch) -> _Packing | None:
    """Return one packing of all these `nodes`, in the better order; or None if past `gates`."""
    inside = graph.induced(nodes)
    best = None
    for by_degree in (False, True):
        circuit = _circuit(inside, by_degree, gates, watch)
        if circuit is not None:
            best = circuit
            gates = circuit.gates - 1
    return None if best is None else _Packing.of(nodes, best)


def _neighbours_of(graph: Adjacency, nodes: Array) -> Array:
    """Return the neighbours of each of `nodes`, end to end."""
    return graph.indices[spans(graph.indptr[nodes], graph.degrees[nodes])]


def _outside(graph: Adjacency, packings: list[_Packing]) -> tuple[Panels, Array]:
    """Return the matrix of each node's neighbours outside its packing, and the packings' panels.

    The nodes of one packing follow those of another. Each has as many rows as it takes for no field
    to overflow. Packing i has the panels from ``first_panel[i]`` to ``first_panel[i + 1]``.
    """
    columns = []
    lengths = []
    for nodes, _ in packings:
        outside = np.ones(graph.n, bool)
        outside[nodes] = False
        near = _neighbours_of(graph, nodes)
        columns.append(near[outside[near]])
        kept_before = offsets(outside[near])  # for each place in `near`
        lengths.append(np.diff(kept_before[offsets(graph.degrees[nodes])]))
    degrees = np.concatenate(lengths)
    rows = -(-degrees // FIELD_MOST)
    depths = ranks(rows)
    row_lengths = np.minimum(np.repeat(degrees, rows) - FIELD_MOST * depths, FIELD_MOST)
    first_row = offsets(rows)

    sizes = np.array([len(packing.nodes) for packing in packings])
    bounds = panel_bounds(np.repeat(np.arange(len(packings)), sizes), first_row)
    first_panel = np.searchsorted(bounds, offsets(sizes))
    panels = Panels(bounds, first_row, offsets(row_lengths), np.concatenate(columns), graph.n)
    return panels, first_panel


@kernel
def _allowed(
    operands: Operands, words: Array, first_row: Array, first: int, last: int, allowed: Array
) -> bool:
    """Find the chains in which each node of a packing has no occupied neighbour outside it.

    The packing has the panels `first` to `last`, and `allowed` is groups x its nodes. Return
    whether the products succeeded.
    """
    for v in range(len(words)):
        for g in range(len(allowed)):
            operands.state[v, 2 * g] = words[v, g] & EVEN
            operands.state[v, 2 * g + 1] = (words[v, g] >> ONE) & EVEN
    origin = operands.panels[first].low
    for i in range(first, last):
        panel = operands.panels[i]
        address = multiply(operands, panel)
        if not address:
            return False
        sums = sums_at(operands, panel, address)
        top = first_row[panel.low]
        for node in range(panel.low, panel.high):
            for g in range(len(allowed)):
                even = ZERO
                odd = ZERO
                for row in range(first_row[node] - top, first_row[node + 1] - top):
                    even |= sums[row, 2 * g]
                    odd |= sums[row, 2 * g + 1]
                    sums[row, 2 * g] = ZERO
                    sums[row, 2 * g + 1] = ZERO
                allowed[g, node - origin] = zero_fields(even) | (zero_fields(odd) << ONE)
    return True


class Blocks:
    """The move that draws blocks afresh, with circuits of about `gates_a_node` gates a node."""

    name = "blocks"

    def __init__(self, graph: Adjacency, gates_a_node: float, key: Word, watch: Watch) -> None:
        packing_bytes = _BYTES_A_GATE * gates_a_node * graph.n + _BYTES_AN_ENTRY * graph.m
        watch.reserve(_PACKINGS * packing_bytes, "The tables of the blocks")
        self._hold(graph, _packings(graph, gates_a_node, key, watch.silent()))

    def _hold(self, graph: Adjacency, packings: list[_Packing]) -> None:
        """Keep these `packings`, and make the matrix of their neighbours outside."""
        self.packings = packings
        self.panels, self.first_panel = _outside(graph, packings)
        self.readers = [packing.reader for packing in packings]
        self.bytes = grouped.scratch_bytes(self.readers)

    @staticmethod
    def holding(graph: Adjacency, nodes: Array, gates: float, watch: Watch) -> "Blocks | None":
        """Return a move with one packing, of these `nodes`; or None if it passes `gates`.

        The packing takes in their neighbours too, if that adds few gates.
        """
        bare = _whole(graph, nodes, gates, watch.silent())
        if bare is None:
            return None
        wider = np.union1d(nodes, _neighbours_of(graph, nodes))
        gates = _WIDER * bare.reader.circuit.gates
        packing = _whole(graph, wider, gates, watch.silent()) if len(wider) < gates else None
        blocks = Blocks.__new__(Blocks)
        blocks._hold(graph, [packing or bare])
        watch.reserve(blocks.bytes, "The tables of the blocks")
        return blocks

    @staticmethod
    def predicted_work(n: int, gates_a_node: float) -> tuple[float, float]:
        """Return the work of making blocks on `n` nodes, and of a pass of one group."""
        nodes = n / 2  # in a packing, roughly
        build = nodes * (_BUILD_GATE_WORK * gates_a_node + _BUILD_NODE_WORK) + _BUILD_PACKING_WORK
        read = nodes * (grouped.GATE_WORK * gates_a_node + grouped.LAYER_WORK) + _PYTHON_WORK
        return _BUILDS * build, _PACKINGS_A_PASS * read

    def start(self, fugacity: Array, groups: int) -> "_Baths":
        """Return a mover for so many groups, with this `fugacity` at each node."""
        return _Baths(self, fugacity, groups)


class _Baths:
    """The `Mover` of `Blocks`, with the scratch space and the products that a run needs."""

    def __init__(self, blocks: Blocks, fugacity: Array, groups: int) -> None:
        self._blocks = blocks
        self._scratch = grouped.scratch_for(blocks.readers)
        self._fugacities = [fugacity[packing.nodes] for packing in blocks.packings]
        self._products = Products(blocks.panels, 2 * groups)

    def allowed(self, packing: int, words: Array) -> Array:
        """Return groups x the packing's nodes: the chains with no occupied neighbour outside it."""
        blocks = self._blocks
        first, last = blocks.first_panel[packing : packing + 2]
        allowed = np.empty((words.shape[1], len(blocks.packings[packing].nodes)), np.uint64)
        self._products.run(_allowed, words, blocks.panels.first_row, first, last, allowed)
        return allowed

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Draw this time's packings afresh in all chains of `words`, and return the work."""
        packings = self._blocks.packings
        entries_a_packing = self._blocks.panels.entries / len(packings)
        first_turn = _PACKINGS_A_PASS * time
        spent = 0.0
        for turn in range(first_turn, first_turn + min(len(packings), _PACKINGS_A_PASS)):
            i = turn % len(packings)
            nodes, reader = packings[i]
            allowed = self.allowed(i, words)
            for g, key in enumerate(keys):
                own = rng.derive(key, turn)
                drawn, work = reader.draw(
                    self._fugacities[i], allowed[g], own, self._scratch, watch
                )
                words[nodes, g] = drawn
                spent += work + _PYTHON_WORK + PRODUCT_WORK + entries_a_packing
        return spent
