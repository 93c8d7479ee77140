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

# Rounds. A method with a divisor gets the round's work over that.
_FIRST_WORK = 1e6  # of the exact search in the first round
_GROWTH = 3.0  # the factor on that work from one round to the next
_GROWING_ROUNDS = 20  # after which it grows no more
_ROUND_COST = 2  # all methods of a round together, in units of its exact search
_LEAST_EDGE_WORK = 100  # that a round must have for each edge, to draw or to polish

# Exact search and beam search.
_MEMO_BYTES = 1 << 29  # the most for the failed states of an exact search
_MEMO_SLACK = 4  # a memo is replaced once the steps pass its rows by this factor
_MEMO_GROWTH = 16  # but only if `_MEMO_BYTES` has room for this many times its rows
_BEAM_BYTES = 1 << 28  # the most for the states of a beam
_BEAM_MOVES = 4  # the moves that each of those states is priced at
_BEAM_DIVISOR = 3  # for a beam on the whole component

# Greedy orders.
_GREEDY_DIVISOR = 2  # on a component that is too large to search in this round
_SEARCHED_GREEDY_DIVISOR = 20  # on one that is not
_GREEDY_TRIALS = 8  # the most orders for each round so far
_GREEDY_WORK = 2e5  # for any order
_GREEDY_ITEM_WORK = 200  # for each node and each edge
_ELIMINATE_EVERY = 4  # one in so many orders comes from an elimination tree
_ELIMINATED_DEGREE = 32  # the highest degree of a node that is eliminated for it
_ELIMINATION_BUDGET = 3e8  # for `eliminate`
_POLISHED_NODES = 500  # above which the best order is polished

# Minors.
_FIRST_MINOR = 16  # nodes
_MINOR_GROWTH = 8  # the next minor is larger by one part in this many
_MINOR_WORK = 2e5  # to make any minor
_MINOR_EDGE_WORK = 100  # for each edge of the component, to make one
_MINOR_BEAM_DIVISOR = 2  # for a beam on a minor, of the ladder's own work
_CONTRACTED_TENTHS = 9  # the most of the nodes that a contraction is left with
_BALL_NODES = 150  # above which balls are tried as minors too
_LADDER_DIVISOR = 2  # for each family of minors
_SMALL_LADDER_DIVISOR = 6  # likewise, on a component of fewer than `_SMALL_NODES`
_SMALL_NODES = 100

# Crossing paths.
_FLAT_NODES = 200  # the fewest nodes on which they are tried
_FLAT_WIDTH = 12  # the least upper bound at which they are tried
_DRAWN_SQUARES = 3  # a long graph is drawn on this many times its width squared of nodes
_PATIENCE = 60  # trials without a gain, after which they are given up
_CROSSING_EDGE_WORK = 600  # for each edge, in a trial
_SWEPT_TRIALS = 4 * FIRST_TRIALS  # until which each trial also gives an order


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

    def _grow_memo(self, steps: int) -> None:
        """Enlarge the memo, keeping its entries, if it is far too small for `steps` moves."""
        rows = len(self._memo)
        row_bytes = self._memo[0].nbytes
        if _MEMO_SLACK * rows < steps and _MEMO_GROWTH * rows * row_bytes <= _MEMO_BYTES:
            wanted = min(_MEMO_SLACK * steps, _MEMO_BYTES // row_bytes)
            rows = 1 << (wanted.bit_length() - 1)  # rounded down to a power of two
            self.watch.reserve(rows * row_bytes, "The search for a decomposition")
            larger = np.zeros((rows, row_bytes // 8), np.uint64)
            self._memo = separation.rehashed(self._memo, larger)

    def decide(self, k: int, work: float) -> int:
        """Spend `work` on whether the pathwidth is at most k. Return FITS, FAILS or UNDECIDED."""
        steps = int(min(work, separation.MOST_WORK) / separation.state_work(self.n)) + 2 * self.n
        if k > self._k:
            self._stamp += 1
        self._k = k
        self._grow_memo(steps)
        outcome, self._depth = self.watch.run(
            work, separation.search, self.space, k, self._memo, self._stamp, steps
        )
        return outcome

    def order(self) -> Array:
        """Return the order for which `decide` has just returned FITS."""
        return separation.found_order(self.space, self._depth)

    def beam(self, k: int, work: float, seed: int) -> Array | None:
        """Return an order of width at most k, if the widest beam that `work` pays for finds one."""
        # The bytes and the work of one state in each level.
        size = (self.n + 1) * 24 * (bits.words_for(self.n) + 1) + 512
        each = _BEAM_MOVES * self.n * separation.state_work(self.n)
        width = int(min(work / each, _BEAM_BYTES / size))
        if width < 1:
            return None
        self.watch.reserve(width * size, "The search for a decomposition")
        key = rng.derive(np.uint64(0), seed)
        found, choices = self.watch.run(work, separation.beam, self.space, k, width, key)
        return separation.replay(self.space, choices) if found else None


def _minor(graph: Adjacency, removal: Removal, size: int) -> Adjacency:
    """Return the minor that the contractions in `removal` had left when `size` nodes remained."""
    gone = removal.order[: graph.n - size]
    target = np.arange(graph.n)
    target[gone] = removal.into[gone]
    further = target[target]
    while not np.array_equal(further, target):  # follow contractions to a node that remains
        target = further
        further = target[target]
    name = inverse(removal.order[::-1].copy())[target]
    return from_edges(size, name[graph.sources], name[graph.indices])


class _Ladder:
    """Ever larger minors from one family, on which exact search raises the lower bound.

    `minor` makes the one with a given number of nodes, which is at most `largest`.
    """

    def __init__(self, minor: Callable[[int], Adjacency], largest: int, watch: Watch) -> None:
        self._minor = minor
        self._largest = largest
        self._watch = watch
        self._size = _FIRST_MINOR
        self._decider: _Decider | None = None

    def climb(self, bounds: "_ConnectedPathwidth", work: float) -> None:
        """Raise ``bounds.lower`` while a minor is wider, and take a larger one when it is not.

        Stop at a minor that `work` cannot decide, from which the next call goes on.
        """
        while bounds.lower < bounds.upper:
            self._size = max(self._size, bounds.lower + 2)  # fewer nodes cannot be wider
            if self._size > self._largest or not searchable(self._size, work):
                return
            if self._decider is None:
                self._decider = _Decider(self._minor(self._size), self._watch)
            outcome = self._decider.decide(bounds.lower, work)
            if outcome == FAILS:
                bounds.lower += 1
                continue
            if outcome == UNDECIDED:
                order = self._decider.beam(bounds.lower, work / _MINOR_BEAM_DIVISOR, 0)
                if order is None:
                    return
            self._size += 1 + self._size // _MINOR_GROWTH
            self._decider = None
            work = work - _MINOR_WORK - _MINOR_EDGE_WORK * bounds.graph.m
            if work < 0:
                return


class _ConnectedPathwidth:
    """Bounds on the pathwidth of a connected graph that is not a tree. `order` has width `upper`.

    `Pathwidth` may raise `lower` to a width that another component is known to have.
    """

    def __init__(self, graph: Adjacency, order: Array, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.order = order
        self.upper = int(separations(graph, order).max())
        self.lower = 2  # it has a cycle
        self.rounds = 0
        self._trials = 0  # of greedy orders
        self._decider: _Decider | None = None
        self._ladders: list[_Ladder] = []
        self._crossings: Crossings | None = None

    @property
    def work(self) -> float:
        """Return the work of the next round's exact search."""
        return _FIRST_WORK * _GROWTH ** min(self.rounds, _GROWING_ROUNDS)

    def _offer(self, order: Array, ties: bool = False) -> None:
        """Keep `order` if it is narrower than the best so far, or with `ties` if it is as wide."""
        width = int(separations(self.graph, order).max())
        if width < self.upper or (ties and width == self.upper):
            self.order = order
            self.upper = width

    def _ball(self, size: int) -> Adjacency:
        """Return the subgraph on the `size` nodes nearest to where the order is widest."""
        places = np.flatnonzero(separations(self.graph, self.order) == self.upper)
        widest = self.order[places[[len(places) // 2]]]
        return self.graph.induced(np.sort(components(self.graph, widest).order[:size]))

    def _prepare(self) -> None:
        """Contract the graph, for a lower bound by least degrees, and set up the ladders."""
        graph = self.graph
        watch = self.watch
        removal = contract(graph, np.arange(graph.n, dtype=np.int32), watch)
        self.lower = max(self.lower, int(removal.later.max()))
        largest = graph.n * _CONTRACTED_TENTHS // 10
        self._ladders = [_Ladder(lambda size: _minor(graph, removal, size), largest, watch)]
        if graph.n > _BALL_NODES:
            self._ladders.append(_Ladder(self._ball, graph.n // 2, watch))

    def _tree_order(self) -> Array:
        """Return a postorder of an elimination tree, with ties broken anew for each trial."""
        graph = self.graph
        ties = shuffled(graph.n, self._trials)
        removal = eliminate(graph, ties, _ELIMINATED_DEGREE, self.watch, _ELIMINATION_BUDGET)
        remaining = self.order[removal.later[self.order] < 0]  # these keep the best order so far
        order = np.concatenate([removal.order, remaining])
        return heavy_first_postorder(order, elimination_tree(graph, order))

    def _greedy(self, work: float) -> None:
        """Spend up to about `work` on more greedy orders."""
        graph = self.graph
        most_trials = _GREEDY_TRIALS * (self.rounds + 1)
        while self.lower < self.upper and work > 0 and self._trials < most_trials:
            self._trials += 1
            work -= _GREEDY_WORK + _GREEDY_ITEM_WORK * (graph.n + graph.m)
            if self._trials % _ELIMINATE_EVERY == 1:
                self._offer(self._tree_order())
            else:
                self._offer(sweep_order(graph, self._trials, self.watch))

    def _cross(self, work: float) -> None:
        """Spend up to about `work` on crossing paths, and on sweeps across their drawing.

        A long graph is drawn only near its widest place. The search is given up if its first few
        trials prove less than two thirds of the lower bound, as on a graph that is not flat.
        """
        graph = self.graph
        if graph.n < _FLAT_NODES or self.upper < _FLAT_WIDTH or work < _LEAST_EDGE_WORK * graph.m:
            return
        if self._crossings is None:
            size = _DRAWN_SQUARES * self.upper**2
            is_long = 3 * size < 2 * graph.n
            self._crossings = Crossings(self._ball(size) if is_long else graph, self.watch)
        found = self._crossings
        while work > 0 and self.lower < self.upper and found.trials < found.last_gain + _PATIENCE:
            if found.trials > FIRST_TRIALS and 3 * found.lower < 2 * self.lower:
                return
            found.attempt()
            self.lower = max(self.lower, found.lower)
            work -= _CROSSING_EDGE_WORK * found.graph.m
            if found.graph is graph and found.trials < _SWEPT_TRIALS:
                self._offer(found.order())

    def _polish(self, work: float) -> None:
        """Spend about `work` on narrowing the best order, if the graph is large."""
        graph = self.graph
        if graph.n <= _POLISHED_NODES or work <= _LEAST_EDGE_WORK * graph.m:
            return
        if self.lower < self.upper:
            self._offer(polished(graph, self.order, work, self.rounds, self.watch), ties=True)

    def _search(self, work: float, upper_only: bool) -> None:
        """Look for ever narrower orders by beam search, and where that fails by exact search.

        Each exact search gets `work`, and there is none if `upper_only`.
        """
        while self.lower < self.upper:
            if self._decider is None:
                self._decider = _Decider(self.graph, self.watch)
            order = self._decider.beam(self.upper - 1, work / _BEAM_DIVISOR, self.rounds)
            if order is None:
                if upper_only:
                    return
                outcome = self._decider.decide(self.upper - 1, work)
                if outcome == FAILS:
                    self.lower = self.upper
                if outcome != FITS:
                    return
                order = self._decider.order()
            self._offer(order)

    def round(self, upper_only: bool) -> None:
        """Give each method its share of a round. `upper_only` skips those for the lower bound."""
        if not self.rounds:
            self._prepare()
        work = self.work
        can_search = searchable(self.graph.n, work)
        self._greedy(work / (_SEARCHED_GREEDY_DIVISOR if can_search else _GREEDY_DIVISOR))
        if not upper_only:
            self._cross(work)
        self._polish(work)
        if can_search:
            self._search(work, upper_only)
        # Where the whole graph can be searched, that gets two rounds before any minor does.
        if not upper_only and (self.rounds > 1 or not can_search):
            divisor = _SMALL_LADDER_DIVISOR if self.graph.n < _SMALL_NODES else _LADDER_DIVISOR
            for ladder in self._ladders:
                ladder.climb(self, work / divisor)
        self.rounds += 1


def _first_order(graph: Adjacency, in_tree: Array, watch: Watch) -> Array:
    """Return an order that is best on the components flagged `in_tree`, and greedy on the rest."""
    trees = np.flatnonzero(in_tree)
    if len(trees):
        trees = trees[forest_order(graph.induced(trees))]
    others = np.flatnonzero(~in_tree)
    if len(others):
        others = others[sweep_order(graph.induced(others), 0, watch)]
    return np.concatenate([trees, others]).astype(np.int32)


class Pathwidth:
    """Bounds on a graph's pathwidth. Making them is one near-linear pass; `round` tightens them.

    `uppers` holds an upper bound for each component, and `spent` the work of the rounds so far.
    """

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph = graph
        self.watch = watch
        self.spent = 0.0
        parts = components(graph)
        sizes = parts.sizes
        is_tree = np.bincount(parts.label, graph.degrees, parts.total) < 2 * sizes
        order = _first_order(graph, is_tree[parts.label], watch)
        self._order = order[np.argsort(parts.label[order], kind="stable")]
        self._starts = offsets(sizes)  # of each component in that order
        self.uppers = np.zeros(parts.total, np.int64)
        if graph.n:
            self.uppers = np.maximum.reduceat(separations(graph, self._order), self._starts[:-1])
        lowers = np.where(is_tree, self.uppers, 2)
        self._lower = int(lowers.max(initial=0))
        self._widest = int(lowers.argmax()) if graph.n else 0  # a component that reaches `lower`
        self._unsettled: dict[int, _ConnectedPathwidth] = {}  # by component, once it is begun

    def _nodes(self, component: int) -> Array:
        """Return the nodes of a component, in increasing order."""
        return np.sort(self._order[self._starts[component] : self._starts[component + 1]])

    @property
    def lower(self) -> int:
        return self._lower

    @property
    def upper(self) -> int:
        return int(self.uppers.max(initial=0))

    def order(self) -> Array:
        """Return an order whose vertex separation is `upper`."""
        return self._order

    def witness(self) -> Array:
        """Return the nodes of a component whose pathwidth is at least `lower`."""
        return self._nodes(self._widest)

    def round(self, upper_only: bool = False) -> None:
        """Work on the component that may be widest, and if `upper_only` on its upper bound."""
        c = int(self.uppers.argmax())
        nodes = self._nodes(c)
        span = slice(self._starts[c], self._starts[c + 1])
        if c not in self._unsettled:
            order = np.searchsorted(nodes, self._order[span]).astype(np.int32)
            self._unsettled[c] = _ConnectedPathwidth(self.graph.induced(nodes), order, self.watch)
        bounds = self._unsettled[c]
        # A component need not be solved below the width that another is known to have.
        bounds.lower = max(bounds.lower, self._lower)
        self.spent += _ROUND_COST * bounds.work
        try:
            bounds.round(upper_only)
        finally:  # keep what was proved before a limit struck
            self._order[span] = nodes[bounds.order]
            self.uppers[c] = bounds.upper
            if bounds.lower > self._lower:
                self._lower = bounds.lower
                self._widest = c
        if bounds.lower >= bounds.upper:
            del self._unsettled[c]

    def solve(self) -> int:
        """Run rounds until the bounds meet, and return the pathwidth."""
        while self.lower < self.upper:
            self.round()
        return self.lower
