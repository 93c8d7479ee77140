"""Searching for the cheapest circuit of one connected graph, and building it.

The search spends in proportion to the predicted cost of the best circuit so far. It uses fixed
random streams and counted work, so its outcome depends on the graph and its use alone.

A large circuit is then sliced: the node that lies in the most gates' bags is fixed, and the order
is annealed again, for as long as that is predicted to save time or much memory.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import ANY_MACHINE, Watch
from ..structure.adjacency import Adjacency, hubs_first
from ..structure.cliques import edge_cover
from ..structure.elimination import eliminate, elimination_tree
from ..structure.lines import Lines, as_lines
from ..structure.modules import merge_twins
from ..structure.orders import shuffled, sweep_order
from .anneal import anneal
from .branching import branch
from .circuit import Circuit
from .expand import expand, first_layers
from .frontier import along_the_root, route_within
from .layout import Layout, lay_out
from .predict import independent_subsets, predict_gates
from .routes import Route
from .slices import WHOLE, Cut

_GATE_WORK = 12  # to build and read a predicted gate; predictions run 1 to 10 times too high
GATE_PRICE = 100  # the work that a gate of a budget stands for, with the search for it
_SHARE = 0.2  # of the predicted work, spent on searching
_MOST_SEARCH, MOST_GATES = 5e9, 1e10  # work; gates that any search hopes to afford
_FAR_OFF = 3000  # no search is likely to shrink a circuit by more than this factor
_LONGEST_ANNEAL = 2e8
_WORTH_SLICING, _LARGE, _MOST_FIXED = 1e7, 1.25e8, 24  # gates; those of a gigabyte; nodes
_LEAST_LOAD = 0.01  # the share of the gates that some node must bear on, for slices to help
_PROBE, _GATE_BYTES = 2e7, 12  # gates; the least that one takes while it is built
_NONE = np.zeros(0)
_DENSE = 0.1  # the density from which branching is considered
_DENSE_ROOT = 4  # edges for each node of a line graph, from which its root is


class Use(NamedTuple):
    """How a circuit will be read."""

    work: float  # for each gate, in each slice
    sliced: bool = True  # whether the reading can take slices
    primes: bool = False  # whether it is repeated for each 50 bits of the answer
    points: bool = False  # and for each coefficient

    def on(self, graph: Adjacency) -> float:
        alpha = 1.6 * float((1 / (graph.degrees + 1)).sum())  # roughly
        return self.work * (2 + alpha // 35) ** self.primes * (alpha + 1) ** self.points


UNSLICED = Use(0, sliced=False)
GATE_BY_GATE = Use(15)
IN_DOUBLES = Use(0.5)
VALUE = Use(0.5, primes=True)
POLYNOMIAL = Use(0.5, primes=True, points=True)


class Candidate(NamedTuple):
    gates: float
    order: Array
    parent: Array
    layout: Layout | None
    load: Array  # see `predict_gates`


class _Search:
    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.spent = 0.0
        self.anneals = -1
        self.best: dict[str, Candidate] = {}  # for each way of starting
        self.cover = None
        if 2 * graph.n < graph.m < 3e6:
            cover = edge_cover(graph, watch)
            self.cover = cover if cover.total <= 2 * graph.n else None

    @property
    def leader(self) -> Candidate:
        return min(self.best.values(), key=lambda candidate: candidate.gates)

    def offer(self, family: str, order: Array) -> None:
        graph = self.graph
        watch = self.watch
        parent = elimination_tree(graph, order)
        layout = lay_out(graph, order, parent, watch)
        gates, load = predict_gates(graph, order, parent, layout, self.cover, watch)
        classes = 2e7 if layout is None else int(layout.classes.sum())
        self.spent += 5e4 + 500 * graph.n + 150 * graph.m + 80 * classes
        if family not in self.best or gates < self.best[family].gates:
            self.best[family] = Candidate(gates, order, parent, layout, load)

    def improve(self, family: str, rival: Candidate, work: float) -> None:
        self.anneals, self.spent = self.anneals + 1, self.spent + work
        self.offer(
            family, anneal(self.graph, rival.order, rival.parent, work, self.anneals, self.watch)
        )

    def start(self, trial: int) -> None:
        """Offer a greedy order: every fourth is by least degree, and the others are sweeps."""
        graph = self.graph
        if trial % 4 != 1:
            self.offer("sweep", sweep_order(graph, trial - (trial + 2) // 4, self.watch))
            return
        order, later, _ = eliminate(graph, shuffled(graph.n, trial), 600, self.watch, 1e9)
        self.spent += 15 * float(np.square(later, dtype=float).sum())
        rest = np.flatnonzero(later < 0).astype(np.int32)
        self.offer("degree", np.concatenate([order, rest]))

    def run(
        self, ceiling: float, affordable: float, gate_work: Callable[[float], float]
    ) -> Candidate:
        """Search, though no harder than a circuit of `ceiling` gates would justify."""

        def allowance() -> float:
            gates = self.leader.gates
            most = _MOST_SEARCH if gates < _FAR_OFF * affordable else _MOST_SEARCH / 10
            return min(_SHARE * gate_work(min(gates, ceiling, affordable)), most)

        trial = 0
        while trial < 2 or (trial < 400 and self.spent < allowance() / (1 if trial < 6 else 3)):
            self.start(trial)
            trial += 1
        while (left := allowance() - self.spent) > 1e4 * self.graph.n:
            work = min(left, max(min(self.spent, _LONGEST_ANNEAL), 3e4 * self.graph.n))
            rivals = [item for item in self.best.items() if item[1].gates <= 5 * self.leader.gates]
            for family, rival in rivals:
                self.improve(family, rival, work / len(rivals))
        return self.leader


def best_order(
    graph: Adjacency,
    ceiling: float,
    affordable: float,
    gate_work: Callable[[float], float],
    watch: Watch,
) -> Candidate:
    """The search is run on what is left once twins are merged, and each module stays together."""
    if (modules := merge_twins(graph, watch)) is None:
        return _Search(graph, watch).run(ceiling, affordable, gate_work)
    merged = _Search(modules.quotient, watch).run(ceiling, affordable, gate_work)
    search = _Search(graph, watch)
    search.offer("", modules.expand(merged.order))
    found = search.leader
    sizes = modules.sizes
    if found.layout is None or merged.layout is None:
        return found
    each = np.repeat(merged.load[0] * (1 + np.log2(sizes)), sizes)
    found.load[0, modules.members] = np.minimum(found.load[0, modules.members], each)
    return found._replace(gates=float(found.load[0].sum()))


class Design(NamedTuple):
    gates: float
    layout: Layout | None
    cut: Cut
    nodes: Array  # that are not fixed
    each: Array = _NONE  # the gates that are predicted for each of those
    root: tuple[Lines, Route] | None = None  # to go along. With no layout either, it branches

    def work(self, read: float) -> float:
        """Large circuits are built and read more slowly, since they leave the cache."""
        build = _GATE_WORK * (1 + 4 * min(1.0, self.gates / _LARGE))
        read *= (1 + 1.5 * min(1.0, self.gates / _WORTH_SLICING)) * len(self.cut.slices)
        return self.gates * (build + read)

    def cost(self, read: float, roomy: float | None = None) -> float:
        """Only a great saving of time is worth more than `roomy` gates, by default a gigabyte."""
        excess = max(1.0, self.gates / (roomy or _LARGE))
        return self.work(read) * excess * excess  # a power would raise where this is infinite


def _sliced(graph: Adjacency, found: Candidate, read: float, watch: Watch) -> Design:
    best = design = Design(found.gates, found.layout, WHOLE, np.arange(graph.n), found.load[0])
    while len(design.cut.nodes) < min(_MOST_FIXED, len(best.cut.nodes) + 4):
        v = int(found.load[1].argmax())
        if found.load[1, v] <= _LEAST_LOAD * found.gates:  # as on a long strip
            break
        cut = design.cut.fixing(graph, design.nodes[v])
        nodes = np.delete(design.nodes, v)
        search = _Search(graph.induced(nodes), watch)
        order = found.order[found.order != v]
        search.offer("", order - (order > v))
        least = min(best.work(read), found.gates * read * len(cut.slices))
        for _ in range(3):
            search.improve("", search.leader, min(_SHARE * least / 30, _LONGEST_ANNEAL / 4))
        found = search.leader
        design = Design(found.gates, found.layout, cut, nodes, found.load[0])
        best = min(best, design, key=lambda design: design.cost(read))
    return best


def is_dense(graph: Adjacency) -> bool:
    return graph.m >= _DENSE * graph.n * graph.n / 2


def _branching_gates(graph: Adjacency) -> float:
    """The cost of branching, in predicted gates of a tree: it grows with the independent sets."""
    n = graph.n
    if not is_dense(graph):
        return math.inf
    sets = independent_subsets(graph, np.arange(n, dtype=np.int32), np.full(n, -1), 32)
    return sets * (1.2 + n / 200)


def _without_a_tree(graph: Adjacency, affordable: float, watch: Watch) -> Design:
    """Branching or, for the line graph of a dense root, tables along that root."""
    design = Design(_branching_gates(graph), None, WHOLE, np.arange(0))
    if graph.m > _DENSE_ROOT * graph.n:
        lines = as_lines(graph, watch)[1]
        route = route_within(lines, min(design.gates, affordable), watch) if lines.n else None
        if route and route.total < design.gates:
            return design._replace(gates=route.total, root=(lines, route))
    return design


def _refuse_up_front(graph: Adjacency, design: Design, read: float, watch: Watch) -> None:
    size = design.gates / 2
    room = watch.room(design.gates * _GATE_BYTES)
    if design.layout and max(_LARGE, room / _GATE_BYTES) < design.gates < 2 * ANY_MACHINE:
        # Predictions run high by a factor that depends on the graph, so measure it.
        nodes, gates = first_layers(design.layout, min(_PROBE, room / 40), watch)
        size = max(size, _GATE_BYTES * design.gates * gates / max(1, design.each[nodes].sum()))
    work = design.gates * (_GATE_WORK + read * len(design.cut.slices)) / 6
    what = f"Exact tables for a component of {graph.n:,} nodes and {graph.m:,} edges"
    watch.expect(work, what, size)


def design_for(graph: Adjacency, affordable: float, use: Use, watch: Watch) -> Design:
    """The cheapest design that a search for `affordable` gates finds. The graph is connected."""
    read = use.on(graph)
    other = _without_a_tree(graph, affordable, watch)
    design = Design(math.inf, None, WHOLE, np.arange(0))
    least = _WORTH_SLICING if other.gates == math.inf else _LARGE  # dense graphs gain no time

    def gate_work(gates: float) -> float:
        """Reading is left out for small circuits, where more search was not seen to repay it."""
        built = min(gates, 2 * _WORTH_SLICING) if use.sliced else gates
        return _GATE_WORK * built + 4 * read * max(0, gates - least)

    if other.gates > 100 * graph.m:
        watch.bar.stage("Planning the tables")
        found = best_order(graph, other.gates, affordable, gate_work, watch)
        design = design._replace(gates=found.gates, layout=found.layout, each=found.load[0])
        if use.sliced and least < found.gates < min(10 * other.gates, _FAR_OFF * affordable):
            design = _sliced(graph, found, read, watch)
    return other if design.layout is None or other.cost(read) < design.cost(read) else design


def build(
    graph: Adjacency, design: Design, budget: float, use: Use, watch: Watch
) -> Circuit | None:
    """The circuit of a design, or None if that would take much more than `budget` gates."""
    if use.sliced or budget == math.inf:
        # A table for many primes may also be read in doubles, so their reader speaks for them.
        _refuse_up_front(graph, design, use._replace(primes=use.points).on(graph), watch)
    if design.root is not None:
        return along_the_root(*design.root, watch)
    if design.layout is None:
        return branch(graph, hubs_first(graph.degrees), design.gates, budget / 2, watch)
    circuit = expand(design.layout, design.gates, 3 * budget, watch)
    if circuit and len(design.cut.nodes):
        return circuit.renamed(design.nodes)
    return circuit


def few_subproblems(graph: Adjacency, budget: float, watch: Watch) -> Circuit | None:
    """A dense graph may have few distinct subproblems although it has many independent sets."""
    if not is_dense(graph):
        return None
    trial = min(budget / 10, 3e7 / graph.n)
    return branch(graph, hubs_first(graph.degrees), trial, trial, watch)


def compile_connected(
    graph: Adjacency, budget: float, hope: float, use: Use, watch: Watch
) -> tuple[Circuit | None, Cut]:
    """A circuit for `graph`, or None if that would take much more than `budget` gates.

    The search, and the trust in its prediction, are those of a budget `hope` times as large.
    If `use` allows slices, or the budget is infinite, it raises `LimitExceeded` up front where it
    cannot fit a limit. The budget of a sliced circuit also pays for reading it.
    """
    affordable = min(hope * budget, MOST_GATES)
    design = design_for(graph, affordable, use, watch)
    watch.bar.stage("Building tables", design.gates)
    if design.gates > affordable and (circuit := few_subproblems(graph, budget, watch)):
        return circuit, WHOLE
    is_slow = use.sliced and design.work(use.on(graph)) > GATE_PRICE * budget
    if design.gates > 3 * hope * budget or is_slow:
        return None, WHOLE
    return build(graph, design, budget, use, watch), design.cut
