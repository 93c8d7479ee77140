"""The loop that gives each component to the cheapest solver that can take it.

Each solver bids the work of its next attempt. The lowest bid goes first, and may spend up to the
next one. It takes the components that it solves, and then bids again, or gives up. Chains bid
`AFFORDABLE`, the work that exactness is worth. If they turn out slow or stuck, it is worth more,
and the exact solvers get another turn.
"""

import math
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..chains.moves import scaled_by
from ..circuits.search import GATE_BY_GATE, GATE_PRICE
from ..circuits.slices import Table
from ..circuits.tables import TABLE_BUDGET, compile_tables, tables_on
from ..classes.lines import by_classes
from ..counting import sliced
from ..diagnosis.blindness import BlindSpot
from ..diagnosis.diagnostics import Disagreement
from ..diagnosis.race import Policy
from ..errors import LimitExceeded
from ..optimum.heaviest import Heaviest
from ..optimum.terms import WEIGHT_ALONE
from ..perfect.pieces import Piece
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.notices import warn
from ..sampling.fugacity import find_fugacity
from ..structure.cliques import independence_bound
from ..structure.lines import explicit
from .question import Question, UnreachableError, Want

AFFORDABLE = GATE_PRICE * TABLE_BUDGET
SLOW = 1.5e10  # work of the chains, which is about that of the largest whole tables
SLICING = 64 * AFFORDABLE  # from which tables may be sliced
_WITHIN_REACH = 5e10  # a budget for all the tables that default limits would not refuse up front


class _GainedError(Exception):
    """An exact solver has taken components from one that was at work on them."""


class Solver:
    """It answers these `wants`, where the call's method is one of its `methods`."""

    wants: frozenset[Want]
    methods = frozenset({"auto", "exact"})
    guarantee = "exact"

    def __init__(self, plan: "Plan") -> None:
        self.plan = plan
        self.watch = plan.watch
        self.work = self.bid()

    @property
    def question(self) -> Question:
        return self.plan.question

    def bid(self) -> float:
        """The work of a first attempt. It is infinite if the question does not suit."""
        return 0.0

    def attempt(self, rival: float) -> None:
        """Take what can be had for the work of the `rival`, and then set `work` anew."""
        raise NotImplementedError

    def finish(self) -> None:
        """Add any part that had to wait until every component was taken."""


class Plan:
    """The `parts` of the answer so far, which add up to it, and the `rest` of the nodes.

    `tables` wait to be read, since a size ties their components to the others. Only the largest
    size does not, so there components can be set `apart`, with their own nodes and parts.
    """

    def __init__(self, question: Question, solvers: list[type[Solver]], watch: Watch) -> None:
        self.question = question
        self.graph = question.model.structure
        self.watch = watch
        self.rest = np.arange(self.graph.n)
        self.guarantee = "exact"
        self.parts: list[Any] = []
        self.tables: list[Table] = []
        self.pieces: dict[int, Piece] = {}  # of a root, which are not yet taken
        self.apart: list[tuple[Array, Any]] = []
        self.size_apart, self._is_apart = 0, np.zeros(self.graph.n, bool)
        self.doubt = ""  # why a solver that was cheap enough gave no answer
        self.saving = 1.0  # the factor by which exact solvers have cut the chains' work
        self.fugacity: Array | None = None
        self.tilt: tuple[float, int] | None = None  # a lam for the size, and the largest size seen
        self._bound = (-1, 0)  # the number of tables and parts apart, and the bound with them
        self._busy: list[Solver] = []
        self.solvers = [
            solver(self)
            for solver in solvers
            if question.want in solver.wants and question.method in solver.methods
        ]

    @property
    def policy(self) -> Policy:
        return Policy(self.question.method in ("glauber", "steps"), self._weigh, self._heed)

    def _heed(self, spot: BlindSpot) -> None:
        """Refuse if chains on the rest may have missed a phase, or warn if they were asked for."""
        if self.question.method == "auto":
            raise spot
        warn(spot.describe(self.question.model.label(self.rest[spot.node])))

    def take(self, nodes: Array, part: Any) -> None:
        everything = len(nodes) == len(self.rest)
        self.rest = self.rest[:0] if everything else np.setdiff1d(self.rest, nodes, True)
        self.parts.append(part)

    def set_apart(self, nodes: Array, size: int, part: Any = None) -> None:
        """Each largest set has `size` of these nodes. The `part` covers them alone."""
        self._is_apart[nodes], self.size_apart = True, self.size_apart + size
        self.rest = self.rest[~self._is_apart[self.rest]]
        self.apart += [(nodes, part)] * (size > 0)

    def take_all(self, part: Any) -> None:
        """The whole answer, in place of any parts so far."""
        self.tables = []
        self.parts = []
        self.apart = []
        self.size_apart = 0
        self.tilt = None
        self.take(self.rest, part)

    def is_open(self, nodes: Array) -> bool:
        """Whether these, which are not apart, are all among the rest."""
        if not (self.tables or self.parts):
            return True
        places = np.searchsorted(self.rest, nodes)
        return bool(places.max() < len(self.rest) and (self.rest[places] == nodes).all())

    def run(self, ceiling: float = math.inf) -> None:
        """Make the attempts that cost less than `ceiling`. Only exact ones interrupt another."""
        idle = [solver for solver in self.solvers if solver not in self._busy]
        idle = [solver for solver in idle if solver.guarantee == "exact" or not self._busy]
        while len(self.rest) and idle:
            first, *others = sorted(idle, key=lambda solver: solver.work)
            if first.work >= ceiling:
                return
            self._busy.append(first)
            try:
                with suppress(_GainedError):
                    self._attempt(first, min([ceiling, *(other.work for other in others)]))
            finally:
                self._busy.pop()

    def _attempt(self, solver: Solver, rival: float) -> None:
        try:
            solver.attempt(rival)
        except Disagreement as found:
            if self.question.method == "glauber":
                found.other_way = ', or method="auto", which can often weigh the phases'
            self._weigh(math.inf)
            raise
        except BlindSpot:
            with suppress(LimitExceeded):  # more time would seldom help, so the refusal says more
                self._weigh(math.inf)
            raise

    def _weigh(self, work: float) -> None:
        """Hear of the work that chains have ahead, which is infinite if they are stuck.

        Faster chains must not cost an exact answer, so any `saving` is left out.
        """
        if work * self.saving <= SLOW:
            return
        before = len(self.rest)
        if self.question.method == "auto":
            self.run(SLOW)
        elif work < math.inf:
            self.run(SLICING)
        else:
            with suppress(LimitExceeded):  # the chains' own refusal follows, and says more
                self.run()
        if len(self.rest) < before:
            raise _GainedError

    def _largest(self, tables: list[Table]) -> tuple[int, Array]:
        """The independence number where tables, matchings or cuts prove it, and the other nodes."""
        covered = self._is_apart.copy()
        for table in tables:
            covered[table.nodes] = True
        known = sum(sliced.alpha(t, self.watch) for t in tables)
        others = np.flatnonzero(~covered)
        if not len(others):
            return known, others
        solved, chosen = by_classes(self.graph.induced(others), self.watch, np.ones_like(others))
        return known + int(chosen.sum()), others[~solved]

    def _upper(self) -> int:
        """A bound on the independence number, which is exact if the size is "max".

        Chains seldom reach that size on other graphs than `_largest` knows. So there any tables
        that might fit go first, and answer the question as well.
        """
        tables = self.tables
        watch = self.watch
        is_max = self.question.size == "max"
        if not (keeps := self.question.method in ("auto", "exact", "table")):
            tables = compile_tables(self.graph, TABLE_BUDGET / 100, watch)[0]  # to rule sizes out
        known, others = self._largest(tables)
        graph = self.graph.induced(others)
        if not (is_max and len(others)):
            return known + (independence_bound(explicit(graph, watch), watch) if graph.n else 0)
        watch = watch.advising('give size as a number: size="max" needs the independence number')
        if keeps:
            more, left = tables_on(self.graph, others, _WITHIN_REACH, watch, use=GATE_BY_GATE)
            if more:
                self.tables += more
                self.rest = np.setdiff1d(self.rest, np.setdiff1d(others, left, True), True)
                raise _GainedError
        return known + int(Heaviest(graph, np.ones_like(others), WEIGHT_ALONE).solve(watch).sum())

    def sizes(self) -> tuple[int, int]:
        """The size as a number, and a bound on the independence number, less what is apart."""
        if self._bound[0] != (known := len(self.tables) + len(self.apart)):
            self._bound = known, self._upper()
        size = self.question.size
        upper = self._bound[1]
        if isinstance(size, int) and size > upper:
            raise UnreachableError(upper)
        return size if isinstance(size, int) else upper, upper

    def fugacities(self, key: Word | None = None) -> Array:
        """Those of the question or, if it has a size, some at which that size is common."""
        question = self.question
        watch = self.watch
        sizes = None if question.size is None else self.sizes()
        if self.fugacity is None and sizes is None:
            self.fugacity = question.model.fugacities(question.lam)
        elif self.fugacity is None and sizes is not None:
            weights = question.model.fugacities(1)
            own = rng.derive(question.key if key is None else key, 3)
            self.tilt = find_fugacity(
                self.graph, weights, self.tables, self.rest, sizes, self.policy, own, watch
            )
            self.fugacity = scaled_by(self.tilt[0], weights)
        return cast(Array, self.fugacity)
