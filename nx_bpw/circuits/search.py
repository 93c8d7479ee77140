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
from ..structure.adjacency import Adjacency, caro_wei_bound, hubs_first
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

# The price of a circuit.
GATE_PRICE = 100  # the work that a gate of a budget stands for, with the search for it
MOST_GATES = 1e10  # that any search hopes to afford
_GATE_WORK = 12  # to build and read a predicted gate; predictions run 1 to 10 times too high
_GATE_BYTES = 12  # the least that a gate takes while it is built
_LARGE = 1.25e8  # gates, which take a gigabyte
_SLOWER_TO_BUILD = 4  # times its usual work is added to building a gate of a large circuit
_SLOWER_TO_READ = 1.5  # times its usual work is added to reading one that is worth slicing
_ALPHA_FACTOR = 1.6  # the independence number over the sum of 1 / (degree + 1), roughly
_NODES_PER_PRIME = 35  # of the independence number, for each further prime that an answer takes
_LEAST_PRIMES = 2
_BRANCH_GATES = 1.2  # predicted gates that branching costs for each independent set
_BRANCH_NODES = 200  # nodes that add one more gate to that cost
_BRANCH_PROBES = 32  # for the estimate of the independent sets

# The work that a search is charged.
_OFFER_WORK = 5e4  # to lay out an order and predict its gates
_OFFER_NODE_WORK = 500  # more for each node
_OFFER_EDGE_WORK = 150  # more for each edge
_OFFER_CLASS_WORK = 80  # more for each class of each layer
_GIVEN_UP_CLASSES = 2e7  # charged for a layout that was given up
_PAIR_WORK = 15  # to eliminate a node, for each pair of its neighbours

# How a search spends its work.
_SHARE = 0.2  # of the predicted work, spent on searching
_MOST_SEARCH = 5e9  # work
_FAR_OFF = 3000  # no search is likely to shrink a circuit by more than this factor
_FAR_OFF_PARTS = 10  # a search that is so far off gets one part in so many of the most work
_COVER_PER_NODE = 2  # edges above which a cover is sought, and cliques up to which it is kept
_COVER_EDGES = 3e6  # from which no cover is sought
_MOST_DEGREE = 600  # at which a greedy order still eliminates a node
_ELIMINATION_WORK = 1e9  # the most for one such order
_FEWEST_STARTS = 2  # greedy orders that are always tried
_EARLY_STARTS = 6  # that may use the whole allowance
_START_PARTS = 3  # later ones may use one part in so many, and leave the rest to annealing
_MOST_STARTS = 400
_WORTH_ANNEALING = 1e4  # work for each node that must be left
_SHORTEST_ANNEAL = 3e4  # work for each node, if so much is left
_LONGEST_ANNEAL = 2e8  # work
_RIVALRY = 5  # times the leader's gates that an order may have and still be annealed
_READING_WEIGHT = 4  # of the work of reading a large circuit, in what justifies a search
_WORTH_A_TREE = 100  # gates for each edge that other designs must pass before a tree is sought

# Slices.
_WORTH_SLICING = 1e7  # gates
_MOST_FIXED = 24  # nodes
_PATIENCE = 4  # nodes that are fixed in vain before the search for slices ends
_LEAST_LOAD = 0.01  # the share of the gates that some node must bear on, for slices to help
_SLICE_ANNEALS = 3  # after each node that is fixed
_SLICE_PARTS = 30  # each gets one part in so many of a search's share of the work
_SLICE_SHORTER = 4  # and is at least so many times shorter than the longest
_SLICE_GAIN = 10  # times the gates of another design that a tree may have and still be sliced

# Other designs than trees.
_DENSE = 0.1  # the density from which branching is considered
_DENSE_ROOT = 4  # edges for each node of a line graph, from which its root is considered
_TRIAL_PARTS = 10  # branching on the off chance gets one part in so many of the budget
_TRIAL_SIZE = 3e7  # and no more than so many gates times nodes

# Refusing and giving up.
_PROBE = 2e7  # gates that are built to measure how high a prediction runs
_PROBE_BYTES = 40  # of the memory that there must be for each of them
_WORK_DOUBT = 6  # the factor by which predicted work is lowered before it is refused
_LEEWAY = 3  # times its budget that a tree may be predicted at, or grow to

_NONE = np.zeros(0)


class Use(NamedTuple):
    """How a circuit will be read."""

    work: float  # for each gate, in each slice
    sliced: bool = True  # whether the reading can take slices
    primes: bool = False  # whether it is repeated for each 50 bits of the answer
    points: bool = False  # whether it is repeated for each coefficient

    def on(self, graph: Adjacency) -> float:
        """Return the work of all the readings of one gate in one slice, for this graph."""
        alpha = _ALPHA_FACTOR * caro_wei_bound(graph)
        work = float(self.work)
        if self.primes:
            work *= _LEAST_PRIMES + alpha // _NODES_PER_PRIME
        if self.points:
            work *= alpha + 1
        return work


UNSLICED = Use(0, sliced=False)
GATE_BY_GATE = Use(15)
IN_DOUBLES = Use(0.5)
VALUE = Use(0.5, primes=True)
POLYNOMIAL = Use(0.5, primes=True, points=True)


class Candidate(NamedTuple):
    """An elimination order, with the predicted size of its circuit."""

    gates: float  # predicted
    order: Array  # of elimination
    parent: Array  # its elimination tree
    layout: Layout | None  # or None if its keys are far too long
    load: Array  # see `predict_gates`


class _Search:
    """A search for an elimination order of one graph. It counts the work that it has `spent`.

    Orders that started in the same way are a family, and each family keeps its best.
    """

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.spent = 0.0
        self.anneals = -1  # the seed of the latest one
        self.best: dict[str, Candidate] = {}  # by family
        self.cover = None  # by few cliques, which tightens the predictions
        if _COVER_PER_NODE * graph.n < graph.m < _COVER_EDGES:
            cover = edge_cover(graph, watch)
            if cover.total <= _COVER_PER_NODE * graph.n:
                self.cover = cover

    @property
    def leader(self) -> Candidate:
        """Return the candidate with the fewest predicted gates."""
        return min(self.best.values(), key=lambda candidate: candidate.gates)

    def offer(self, family: str, order: Array) -> None:
        """Predict an order's gates, and keep it if it is the best of its family."""
        graph = self.graph
        watch = self.watch
        parent = elimination_tree(graph, order)
        layout = lay_out(graph, order, parent, watch)
        gates, load = predict_gates(graph, order, parent, layout, self.cover, watch)
        classes = _GIVEN_UP_CLASSES if layout is None else int(layout.classes.sum())
        self.spent += (
            _OFFER_WORK
            + _OFFER_NODE_WORK * graph.n
            + _OFFER_EDGE_WORK * graph.m
            + _OFFER_CLASS_WORK * classes
        )
        if family not in self.best or gates < self.best[family].gates:
            self.best[family] = Candidate(gates, order, parent, layout, load)

    def improve(self, family: str, rival: Candidate, work: float) -> None:
        """Anneal a candidate for so much work, and offer the result to its family."""
        self.anneals += 1
        self.spent += work
        order = anneal(self.graph, rival.order, rival.parent, work, self.anneals, self.watch)
        self.offer(family, order)

    def start(self, trial: int) -> None:
        """Offer a greedy order: every fourth is by least degree, and the others are sweeps."""
        graph = self.graph
        if trial % 4 != 1:
            earlier_sweeps = trial - (trial + 2) // 4
            self.offer("sweep", sweep_order(graph, earlier_sweeps, self.watch))
            return
        ties = shuffled(graph.n, trial)
        order, later, _ = eliminate(graph, ties, _MOST_DEGREE, self.watch, _ELIMINATION_WORK)
        self.spent += _PAIR_WORK * float(np.square(later, dtype=float).sum())
        rest = np.flatnonzero(later < 0).astype(np.int32)
        self.offer("degree", np.concatenate([order, rest]))

    def run(
        self, ceiling: float, affordable: float, gate_work: Callable[[float], float]
    ) -> Candidate:
        """Try greedy orders, anneal the best of them, and return the leader.

        The arguments are as for `best_order`.
        """

        def allowance() -> float:
            """Return the work that the whole search may take, given its leader so far."""
            gates = self.leader.gates
            most = _MOST_SEARCH if gates < _FAR_OFF * affordable else _MOST_SEARCH / _FAR_OFF_PARTS
            return min(_SHARE * gate_work(min(gates, ceiling, affordable)), most)

        for trial in range(_MOST_STARTS):
            parts = 1 if trial < _EARLY_STARTS else _START_PARTS
            is_due = trial < _FEWEST_STARTS or self.spent < allowance() / parts
            if not is_due:
                break
            self.start(trial)
        n = self.graph.n
        while (left := allowance() - self.spent) > _WORTH_ANNEALING * n:
            # A round takes as much as all the work before it, within bounds.
            work = min(left, max(min(self.spent, _LONGEST_ANNEAL), _SHORTEST_ANNEAL * n))
            most = _RIVALRY * self.leader.gates
            rivals = {family: rival for family, rival in self.best.items() if rival.gates <= most}
            for family, rival in rivals.items():
                self.improve(family, rival, work / len(rivals))
        return self.leader


def best_order(
    graph: Adjacency,
    ceiling: float,
    affordable: float,
    gate_work: Callable[[float], float],
    watch: Watch,
) -> Candidate:
    """Return the best elimination order that a search finds.

    The search takes a share of ``gate_work(gates)``, for the least of the best prediction, the
    `ceiling` that another design sets, and the `affordable` gates. It is run on what is left once
    twins are merged, and each module stays together.
    """
    modules = merge_twins(graph, watch)
    if modules is None:
        return _Search(graph, watch).run(ceiling, affordable, gate_work)
    merged = _Search(modules.quotient, watch).run(ceiling, affordable, gate_work)
    search = _Search(graph, watch)
    search.offer("", modules.expand(merged.order))
    found = search.leader
    if found.layout is None or merged.layout is None:
        return found
    # A node's layer is also predicted from that of its module in the quotient.
    sizes = modules.sizes
    each = np.repeat(merged.load[0] * (1 + np.log2(sizes)), sizes)
    found.load[0, modules.members] = np.minimum(found.load[0, modules.members], each)
    return found._replace(gates=float(found.load[0].sum()))


class Design(NamedTuple):
    """A circuit before it is built: along a layout, along a root, or by branching if neither."""

    gates: float  # predicted
    layout: Layout | None  # of the nodes that are not fixed
    cut: Cut  # the nodes that are fixed
    nodes: Array  # that are not fixed
    each: Array = _NONE  # the gates that are predicted for each of those
    root: tuple[Lines, Route] | None = None  # to go along

    def work(self, read: float) -> float:
        """Return the work of building the circuit and reading it, at `read` a gate in each slice.

        Large circuits are built and read more slowly, since they leave the cache.
        """
        build = _GATE_WORK * (1 + _SLOWER_TO_BUILD * min(1.0, self.gates / _LARGE))
        slowness = 1 + _SLOWER_TO_READ * min(1.0, self.gates / _WORTH_SLICING)
        read *= slowness * len(self.cut.slices)
        return self.gates * (build + read)

    def cost(self, read: float, roomy: float | None = None) -> float:
        """Return the `work`, with a penalty for memory, by which designs are compared.

        Only a great saving of time is worth more than `roomy` gates, by default a gigabyte.
        """
        excess = max(1.0, self.gates / (roomy or _LARGE))
        return self.work(read) * excess * excess  # a power would raise where this is infinite


def _sliced(graph: Adjacency, found: Candidate, read: float, watch: Watch) -> Design:
    """Fix the most loaded node again and again, and return the cheapest design on the way."""
    design = Design(found.gates, found.layout, WHOLE, np.arange(graph.n), found.load[0])
    best = design
    while len(design.cut.nodes) < min(_MOST_FIXED, len(best.cut.nodes) + _PATIENCE):
        v = int(found.load[1].argmax())
        if found.load[1, v] <= _LEAST_LOAD * found.gates:  # as on a long strip
            break
        cut = design.cut.fixing(graph, design.nodes[v])
        nodes = np.delete(design.nodes, v)
        search = _Search(graph.induced(nodes), watch)
        order = found.order[found.order != v]
        search.offer("", order - (order > v))  # The nodes after v move down by one.
        least = min(best.work(read), found.gates * read * len(cut.slices))
        work = min(_SHARE * least / _SLICE_PARTS, _LONGEST_ANNEAL / _SLICE_SHORTER)
        for _ in range(_SLICE_ANNEALS):
            search.improve("", search.leader, work)
        found = search.leader
        design = Design(found.gates, found.layout, cut, nodes, found.load[0])
        if design.cost(read) < best.cost(read):
            best = design
    return best


def is_dense(graph: Adjacency) -> bool:
    """Return whether a graph is dense enough for branching to be considered."""
    return graph.m >= _DENSE * graph.n * graph.n / 2


def _branching_gates(graph: Adjacency) -> float:
    """Return the cost of branching, in predicted gates of a tree. It grows with the sets."""
    n = graph.n
    if not is_dense(graph):
        return math.inf
    sets = independent_subsets(graph, np.arange(n, dtype=np.int32), np.full(n, -1), _BRANCH_PROBES)
    return sets * (_BRANCH_GATES + n / _BRANCH_NODES)


def _without_a_tree(graph: Adjacency, affordable: float, watch: Watch) -> Design:
    """Return the design of branching or, if it is smaller, that along a line graph's root."""
    design = Design(_branching_gates(graph), None, WHOLE, np.arange(0))
    if graph.m <= _DENSE_ROOT * graph.n:
        return design
    lines = as_lines(graph, watch)[1]
    if not lines.n:
        return design
    route = route_within(lines, min(design.gates, affordable), watch)
    if route is not None and route.total < design.gates:
        return design._replace(gates=route.total, root=(lines, route))
    return design


def _refuse_up_front(graph: Adjacency, design: Design, read: float, watch: Watch) -> None:
    """Raise `LimitExceeded` if a design would pass a limit, though its prediction ran high."""
    size = design.gates / 2  # bytes, at the very least
    room = watch.room(design.gates * _GATE_BYTES)
    if design.layout and max(_LARGE, room / _GATE_BYTES) < design.gates < 2 * ANY_MACHINE:
        # Predictions run high by a factor that depends on the graph, so measure it.
        nodes, gates = first_layers(design.layout, min(_PROBE, room / _PROBE_BYTES), watch)
        size = max(size, _GATE_BYTES * design.gates * gates / max(1, design.each[nodes].sum()))
    work = design.gates * (_GATE_WORK + read * len(design.cut.slices)) / _WORK_DOUBT
    what = f"Exact tables for a component of {graph.n:,} nodes and {graph.m:,} edges"
    watch.expect(work, what, size)


def design_for(graph: Adjacency, affordable: float, use: Use, watch: Watch) -> Design:
    """Return the cheapest design that a search for `affordable` gates finds.

    The graph must be connected.
    """
    read = use.on(graph)
    other = _without_a_tree(graph, affordable, watch)
    design = Design(math.inf, None, WHOLE, np.arange(0))
    # Slices are sought above so many gates. They save a dense graph no time, but only memory.
    least = _WORTH_SLICING if other.gates == math.inf else _LARGE

    def gate_work(gates: float) -> float:
        """Return the work that a better order could save on a circuit of so many gates.

        Reading is left out for small circuits, where more search was not seen to repay it.
        """
        built = min(gates, 2 * _WORTH_SLICING) if use.sliced else gates
        return _GATE_WORK * built + _READING_WEIGHT * read * max(0, gates - least)

    if other.gates > _WORTH_A_TREE * graph.m:
        watch.bar.stage("Planning the tables")
        found = best_order(graph, other.gates, affordable, gate_work, watch)
        design = design._replace(gates=found.gates, layout=found.layout, each=found.load[0])
        most = min(_SLICE_GAIN * other.gates, _FAR_OFF * affordable)
        if use.sliced and least < found.gates < most:
            design = _sliced(graph, found, read, watch)
    if design.layout is None or other.cost(read) < design.cost(read):
        return other
    return design


def build(
    graph: Adjacency, design: Design, budget: float, use: Use, watch: Watch
) -> Circuit | None:
    """Return the circuit of a design, or None if that would take much more than `budget` gates."""
    if use.sliced or budget == math.inf:
        # A table for many primes may also be read in doubles, so their reader speaks for them.
        _refuse_up_front(graph, design, use._replace(primes=use.points).on(graph), watch)
    if design.root is not None:
        lines, route = design.root
        return along_the_root(lines, route, watch)
    if design.layout is None:
        return branch(graph, hubs_first(graph.degrees), design.gates, budget / 2, watch)
    circuit = expand(design.layout, design.gates, _LEEWAY * budget, watch)
    if circuit is not None and len(design.cut.nodes):
        return circuit.renamed(design.nodes)
    return circuit


def few_subproblems(graph: Adjacency, budget: float, watch: Watch) -> Circuit | None:
    """Return the circuit of branching if a small part of the `budget` builds it, or else None.

    A dense graph may have few distinct subproblems although it has many independent sets.
    """
    if not is_dense(graph):
        return None
    trial = min(budget / _TRIAL_PARTS, _TRIAL_SIZE / graph.n)
    return branch(graph, hubs_first(graph.degrees), trial, trial, watch)


def compile_connected(
    graph: Adjacency, budget: float, hope: float, use: Use, watch: Watch
) -> tuple[Circuit | None, Cut]:
    """Return a circuit and its cut. The circuit is None if it would take far over `budget` gates.

    The search, and the trust in its prediction, are those of a budget `hope` times as large.
    If `use` allows slices, or the budget is infinite, it raises `LimitExceeded` up front where it
    cannot fit a limit. The budget of a sliced circuit also pays for reading it.
    """
    affordable = min(hope * budget, MOST_GATES)
    design = design_for(graph, affordable, use, watch)
    watch.bar.stage("Building tables", design.gates)
    if design.gates > affordable:
        circuit = few_subproblems(graph, budget, watch)
        if circuit is not None:
            return circuit, WHOLE
    is_slow = use.sliced and design.work(use.on(graph)) > GATE_PRICE * budget
    if design.gates > _LEEWAY * hope * budget or is_slow:
        return None, WHOLE
    return build(graph, design, budget, use, watch), design.cut
