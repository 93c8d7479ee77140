"""Closing in on the pathwidth from both sides, in rounds of growing effort.

Upper bounds are orders: greedy or polished, then by beam search, then by exact search. Lower bounds
come from minors, which have no larger pathwidth: their least degree, and exact search on small
ones. On large graphs they also come from paths that cross. Forests are solved directly. The bounds
are true whenever the work is stopped.
"""

from collections.abc import Callable

import numpy as np

from ..runtime import bits, rng
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, from_edges, inverse, offsets
from ..structure.elimination import (
    Removal,
    contract,
    eliminate,
    elimination_tree,
    heavy_first_postorder,
)
from ..structure.orders import shuffled, sweep_order
from . import separation
from .crossings import FIRST_TRIALS, Crossings
from .decomposition import separations
from .polish import polished
from .separation import FAILS, FITS, UNDECIDED, searchable
from .trees import forest_order

_MEMO_BYTES = 1 << 29
_BEAM_BYTES = 1 << 28
_FLAT_NODES, _FLAT_WIDTH = 200, 12  # from which crossing paths are tried
_PATIENCE = 60  # trials of them without a gain
_POLISHED_NODES = 500


class _Decider:
    """Exact search on one graph. Failures are kept for as long as k does not rise."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        watch.reserve(6 * graph.n**2, "The search for a decomposition")
        self.n = graph.n
        self.space = separation.workspace(graph)
        self.watch = watch
        self._memo = np.zeros((1, bits.words_for(graph.n) + 1), np.uint64)
        self._k = graph.n
        self._stamp = 1
        self._depth = 0

    def decide(self, k: int, work: float) -> int:
        steps = int(min(work, 1e17) / separation.state_work(self.n)) + 2 * self.n
        self._stamp += k > self._k
        self._k = k
        rows = len(self._memo)
        row_bytes = self._memo[0].nbytes
        if 4 * rows < steps and 16 * rows * row_bytes <= _MEMO_BYTES:
            rows = 1 << min(4 * steps, _MEMO_BYTES // row_bytes).bit_length() - 1
            self.watch.reserve(rows * row_bytes, "The search for a decomposition")
            self._memo = separation.rehashed(
                self._memo, np.zeros((rows, row_bytes // 8), np.uint64)
            )
        outcome, self._depth = self.watch.run(
            work, separation.search, self.space, k, self._memo, self._stamp, steps
        )
        return outcome

    def order(self) -> Array:
        return separation.found_order(self.space, self._depth)

    def beam(self, k: int, work: float, seed: int) -> Array | None:
        size = (self.n + 1) * 24 * (bits.words_for(self.n) + 1) + 512
        width = int(min(work / (4 * self.n * separation.state_work(self.n)), _BEAM_BYTES / size))
        if width < 1:
            return None
        self.watch.reserve(width * size, "The search for a decomposition")
        key = rng.derive(np.uint64(0), seed)
        found, choices = self.watch.run(work, separation.beam, self.space, k, width, key)
        return separation.replay(self.space, choices) if found else None


def _minor(graph: Adjacency, removal: Removal, size: int) -> Adjacency:
    """What contraction had left when `size` nodes remained."""
    gone = removal.order[: graph.n - size]
    target = np.arange(graph.n)
    target[gone] = removal.into[gone]
    while not np.array_equal(further := target[target], target):
        target = further
    name = inverse(removal.order[::-1].copy())[target]
    return from_edges(size, name[graph.sources], name[graph.indices])


class _Ladder:
    """Raises the lower bound by exact search on ever larger minors from one family."""

    def __init__(self, minor: Callable[[int], Adjacency], largest: int, watch: Watch) -> None:
        self._minor = minor
        self._largest = largest
        self._watch = watch
        self._size = 16
        self._decider: _Decider | None = None

    def climb(self, piece: "_Piece", work: float) -> None:
        while piece.lower < piece.upper:
            self._size = max(self._size, piece.lower + 2)
            if self._size > self._largest or not searchable(self._size, work):
                return
            self._decider = self._decider or _Decider(self._minor(self._size), self._watch)
            outcome = self._decider.decide(piece.lower, work)
            if outcome == UNDECIDED and self._decider.beam(piece.lower, work / 2, 0) is None:
                return
            if outcome == FAILS:
                piece.lower += 1
            else:
                self._size = self._size + 1 + self._size // 8
                self._decider = None
                if (work := work - 2e5 - 100 * piece.graph.m) < 0:
                    return


class _Piece:
    """The search on one connected graph that is not a tree."""

    def __init__(self, graph: Adjacency, order: Array, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.order = order
        self.upper = int(separations(graph, order).max())
        self.lower = 2
        self.rounds = 0
        self._trials = 0
        self._decider: _Decider | None = None
        self._ladders: list[_Ladder] = []
        self._crossings: Crossings | None = None

    @property
    def work(self) -> float:
        """Of the next round's exact search."""
        return 1e6 * 3.0 ** min(self.rounds, 20)

    def _offer(self, order: Array, ties: bool = False) -> None:
        if (width := int(separations(self.graph, order).max())) < self.upper + ties:
            self.order = order
            self.upper = width

    def _ball(self, size: int) -> Adjacency:
        """The nodes nearest to where the order is widest."""
        places = np.flatnonzero(separations(self.graph, self.order) == self.upper)
        widest = self.order[places[[len(places) // 2]]]
        return self.graph.induced(np.sort(components(self.graph, widest).order[:size]))

    def _prepare(self) -> None:
        graph = self.graph
        watch = self.watch
        removal = contract(graph, np.arange(graph.n, dtype=np.int32), watch)
        self.lower = max(self.lower, int(removal.later.max()))
        self._ladders = [
            _Ladder(lambda size: _minor(graph, removal, size), graph.n * 9 // 10, watch)
        ]
        if graph.n > 150:
            self._ladders.append(_Ladder(self._ball, graph.n // 2, watch))

    def _greedy(self, work: float) -> None:
        graph = self.graph
        watch = self.watch
        while self.lower < self.upper and work > 0 and self._trials < 8 * (self.rounds + 1):
            self._trials += 1
            work -= 2e5 + 200 * (graph.n + graph.m)
            if self._trials % 4 != 1:
                self._offer(sweep_order(graph, self._trials, watch))
                continue
            order, later, _ = eliminate(graph, shuffled(graph.n, self._trials), 32, watch, 3e8)
            order = np.concatenate([order, self.order[later[self.order] < 0]])
            self._offer(heavy_first_postorder(order, elimination_tree(graph, order)))

    def _cross(self, work: float) -> None:
        """A long graph is drawn only near its widest place. On others, a few trials must pay."""
        graph = self.graph
        if graph.n < _FLAT_NODES or self.upper < _FLAT_WIDTH or work < 100 * graph.m:
            return
        if self._crossings is None:
            window = 3 * self.upper**2
            self._crossings = Crossings(
                self._ball(window) if 3 * window < 2 * graph.n else graph, self.watch
            )
        found = self._crossings
        while work > 0 and self.lower < self.upper and found.trials < found.last_gain + _PATIENCE:
            if found.trials > FIRST_TRIALS and 3 * found.lower < 2 * self.lower:
                return
            found.attempt()
            self.lower = max(self.lower, found.lower)
            work = work - 600 * found.graph.m
            if found.graph is graph and found.trials < 4 * FIRST_TRIALS:
                self._offer(found.order())

    def round(self, upper_only: bool) -> None:
        if not self.rounds:
            self._prepare()
        work = self.work
        small = searchable(self.graph.n, self.work)
        self._greedy(work / (20 if small else 2))
        if not upper_only:
            self._cross(work)
        if self.graph.n > _POLISHED_NODES and self.lower < self.upper and work > 100 * self.graph.m:
            self._offer(polished(self.graph, self.order, work, self.rounds, self.watch), ties=True)
        if small and self.lower < self.upper:
            decider = self._decider = self._decider or _Decider(self.graph, self.watch)
            while self.lower < self.upper:
                order = decider.beam(self.upper - 1, work / 3, self.rounds)
                if order is None:
                    outcome = UNDECIDED if upper_only else decider.decide(self.upper - 1, work)
                    if outcome != FITS:
                        self.lower = self.upper if outcome == FAILS else self.lower
                        break
                    order = decider.order()
                self._offer(order)
        for ladder in self._ladders if (self.rounds > 1 or not small) and not upper_only else ():
            ladder.climb(self, work / (6 if self.graph.n < 100 else 2))
        self.rounds += 1


class Pathwidth:
    """Bounds on a graph's pathwidth. Making them is one near-linear pass; `round` tightens them."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.spent = 0.0
        parts = components(graph)
        sizes = parts.sizes
        is_tree = np.bincount(parts.label, graph.degrees, parts.total) < 2 * sizes
        in_tree = is_tree[parts.label]
        trees = np.flatnonzero(in_tree)
        others = np.flatnonzero(~in_tree)
        orders = [trees[forest_order(graph.induced(trees))] if len(trees) else trees]
        if len(others):
            orders.append(others[sweep_order(graph.induced(others), 0, watch)])
        order = np.concatenate(orders).astype(np.int32)
        self._order = order[np.argsort(parts.label[order], kind="stable")]
        self._starts = offsets(sizes)
        self.uppers = np.zeros(parts.total, np.int64)  # for each component
        if graph.n:
            self.uppers = np.maximum.reduceat(separations(graph, self._order), self._starts[:-1])
        lowers = np.where(is_tree, self.uppers, 2)
        self._lower = int(lowers.max(initial=0))
        self._widest = int(lowers.argmax()) if graph.n else 0  # a component that reaches `lower`
        self._pieces: dict[int, _Piece] = {}

    def _nodes(self, component: int) -> Array:
        return np.sort(self._order[self._starts[component] : self._starts[component + 1]])

    @property
    def lower(self) -> int:
        return self._lower

    @property
    def upper(self) -> int:
        return int(self.uppers.max(initial=0))

    def order(self) -> Array:
        """An order whose vertex separation is `upper`."""
        return self._order

    def witness(self) -> Array:
        """A component whose pathwidth is at least `lower`."""
        return self._nodes(self._widest)

    def round(self, upper_only: bool = False) -> None:
        """Work on the component that may be widest."""
        c = int(self.uppers.argmax())
        nodes = self._nodes(c)
        span = slice(self._starts[c], self._starts[c + 1])
        if c not in self._pieces:
            order = np.searchsorted(nodes, self._order[span]).astype(np.int32)
            self._pieces[c] = _Piece(self.graph.induced(nodes), order, self.watch)
        piece = self._pieces[c]
        # A component need not be solved below the width that another is known to have.
        piece.lower = max(piece.lower, self._lower)
        self.spent += 2 * piece.work
        try:
            piece.round(upper_only)
        finally:
            self._order[span] = nodes[piece.order]
            self.uppers[c] = piece.upper
            if piece.lower > self._lower:
                self._lower = piece.lower
                self._widest = c
        if piece.lower >= piece.upper:
            del self._pieces[c]

    def solve(self) -> int:
        while self.lower < self.upper:
            self.round()
        return self.lower
