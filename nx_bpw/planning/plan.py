"""The loop that gives each component to the cheapest solver that can take it.

Each solver bids the work of its next attempt. The lowest bid goes first, and may spend up to the
next one. The plan records what it solved, and asks for bids again. Chains bid `AFFORDABLE`, the
work that exactness is worth. If they report that they are slow or stuck, exactness is worth more,
and the exact solvers bid again before the chains go on.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..diagnosis.blindness import BlindSpot
from ..diagnosis.diagnostics import Disagreement
from ..diagnosis.race import Policy
from ..errors import LimitExceeded
from ..perfect.pieces import Piece
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.notices import warn
from . import costs, reading
from .question import Question
from .sizes import Sizes
from .solvers.base import Solver, Turn
from .state import NO_NODES, NOTHING, Solved, State

_NO_PIECE = -1


class _GainedError(Exception):
    """An exact solver has taken components from one that was at work on them."""


class Plan:
    """The solvers that accept a question, and the `State` that their attempts have reached."""

    def __init__(self, question: Question, solvers: Sequence[type[Solver]], watch: Watch) -> None:
        self._question = question
        self._n = question.model.structure.n
        self._watch = watch
        self._sizes = Sizes(question, watch)
        self._solvers: list[Solver] = []  # those that have been asked for a bid
        self._unasked = (kind(question, watch) for kind in solvers if kind.accepts(question))
        self._busy: list[Solver] = []  # in the middle of an attempt, the latest last
        self._state = State(np.arange(self._n))
        self._piece_of = NO_NODES  # for each node, once a root is cut: its piece's number

    def solve(self) -> State:
        """Return a state whose parts cover every node that is not excluded."""
        try:
            self.run()
            if len(self._state.rest):
                raise AssertionError("Some solver must take each component, or refuse.")
            return self._finished()
        except LimitExceeded as error:
            self._explain(error)
            raise
        finally:
            for solver in self._solvers:
                solver.close()

    def run(self, ceiling: float = math.inf, is_last_chance: bool = False) -> State:
        """Make every attempt that costs less than `ceiling`, and return the state that is reached.

        With `is_last_chance`, an attempt that no other bid limits is told that it is the last one.
        """
        while bids := self._bids():
            winner = min(bids, key=bids.__getitem__)
            lowest = bids.pop(winner)
            if lowest >= ceiling:
                break
            # After such a bid the later solvers were not asked, and they may bid as low.
            rival = lowest if lowest == costs.AT_ONCE else min([ceiling, *bids.values()])
            turn = self._turn(rival, is_last_chance and rival == ceiling)
            self._busy.append(winner)
            try:
                with suppress(_GainedError):
                    self._record(self._attempt(winner, turn))
            finally:
                self._busy.pop()
        return self._state

    def _each_solver(self) -> Iterator[Solver]:
        """Yield the solvers in order. To spare tiny calls, each is made when first reached."""
        yield from self._solvers
        for solver in self._unasked:
            self._solvers.append(solver)
            yield solver

    def _may_bid(self, solver: Solver) -> bool:
        """Return whether the solver may go now. Only an exact one interrupts another."""
        if not (len(self._state.rest) or solver.takes_over):
            return False
        if not self._busy:
            return True
        return solver.guarantee == "exact" and solver not in self._busy

    def _bids(self) -> dict[Solver, float]:
        """Return the bids in the order of the solvers, up to the first that none can undercut."""
        bids: dict[Solver, float] = {}
        if not (len(self._state.rest) or self._state.dear):
            return bids
        for solver in filter(self._may_bid, self._each_solver()):
            bids[solver] = solver.bid(self._state)
            if bids[solver] == costs.AT_ONCE:
                break
        return bids

    def _turn(self, rival: float = costs.NEVER, is_last_chance: bool = False) -> Turn:
        """Return what a solver is told about the plan as it stands."""
        is_plain = self._question.method in ("glauber", "steps")
        policy = Policy(is_plain, self._weigh, self._heed)
        return Turn(self._question, self._state, self._sizes, policy, rival, is_last_chance)

    def _attempt(self, solver: Solver, turn: Turn) -> Solved:
        """Return what the solver solves. If its chains object, the exact solvers bid again."""
        try:
            return solver.attempt(turn)
        except Disagreement as found:
            if self._question.method == "glauber":
                found.other_way = ', or method="auto", which can often weigh the phases'
            self._weigh(math.inf)
            raise
        except BlindSpot:
            with suppress(LimitExceeded):  # more time would seldom help, so the refusal says more
                self._weigh(math.inf)
            raise

    def _weigh(self, work: float) -> None:
        """Hear of the work that chains have ahead, which is infinite if they are stuck.

        If they are slow, the exact solvers bid again. Faster chains must not cost an exact answer,
        so any saving from summing out nodes is left out of that judgement.
        """
        before = self._state
        saving = 1.0 if before.summed is None else before.summed.saving
        if work * saving <= costs.SLOW:
            return
        if self._question.method == "auto":
            self.run(costs.SLOW, is_last_chance=True)
        elif work < math.inf:
            self.run(costs.SLICING)
        else:
            with suppress(LimitExceeded):  # the chains' own refusal follows, and says more
                self.run()
        if len(self._state.rest) < len(before.rest):
            raise _GainedError

    def _heed(self, spot: BlindSpot) -> None:
        """Refuse if chains on the rest may have missed a phase, or warn if they were asked for."""
        if self._question.method == "auto":
            raise spot
        node = self._state.rest[spot.node]
        warn(spot.describe(self._question.model.label(node)))

    def _record(self, solved: Solved) -> None:
        """Move on to the state in which the nodes of `solved` are taken."""
        if solved is NOTHING:
            return
        state = self._state
        covered = [each.nodes for each in solved.parts] + [each.nodes for each in solved.tables]
        if sum(map(len, covered)) == self._n:  # the usual case, which needs no flags
            parts = tuple(solved.parts)
            tables = tuple(solved.tables)
            self._state = State(NO_NODES, parts, tables, dear=tuple(solved.dear))
            return
        taken = np.concatenate([solved.excluded, *covered])
        is_taken = np.zeros(self._n, bool)
        is_taken[taken] = True
        rest = state.rest[~is_taken[state.rest]]
        if len(taken) > len(state.rest) - len(rest):  # so some of them had been solved before
            state = _without(state, is_taken)
        self._state = State(
            rest=rest,
            parts=(*state.parts, *solved.parts),
            tables=(*state.tables, *solved.tables),
            excluded=np.concatenate([state.excluded, solved.excluded]),
            root=solved.root or state.root,
            pieces=self._open_pieces(solved.pieces, taken),
            dear=(*state.dear, *solved.dear),
            summed=solved.summed or state.summed,
        )

    def _open_pieces(self, cut: Sequence[Piece], taken: Array) -> dict[int, Piece]:
        """Return the pieces that were just `cut`, or the earlier ones with no node `taken`."""
        if cut:
            self._piece_of = np.full(self._n, _NO_PIECE)
            for number, piece in enumerate(cut):
                self._piece_of[piece.nodes] = number
            return dict(enumerate(cut))
        pieces = dict(self._state.pieces)
        if pieces:
            for number in np.unique(self._piece_of[taken]).tolist():
                pieces.pop(number, None)
        return pieces

    def _finished(self) -> State:
        """Return the last state, with a part that is read from its tables, and any target."""
        state = self._state
        question = self._question
        needs_reading = bool(state.tables) or not state.parts
        if needs_reading and question.want in reading.WANTS:
            part = reading.read(self._turn(), self._watch)
            state = state._replace(parts=(*state.parts, part))
        if question.draws and question.size.is_fixed and not state.keeps_sizes:
            turn = self._turn()
            apart = state.size_apart
            state = state._replace(target=(turn.goal().size + apart, turn.tilt().largest + apart))
        return state

    def _explain(self, error: LimitExceeded) -> None:
        """Add what the plan knows to a refusal. Raises `UnreachableError` if that is the cause."""
        doubts = "".join(solver.doubt for solver in self._solvers)
        error.args = (f"{doubts}{error}",)
        if error.largest_size is not None:
            error.largest_size += self._state.size_apart
        if self._question.size.number is not None:
            with suppress(LimitExceeded):
                self._sizes.goal(self._state)


def _without(state: State, is_taken: Array) -> State:
    """Return the state without the results on the flagged nodes, which cover whole results."""
    return state._replace(
        parts=tuple(part for part in state.parts if not is_taken[part.nodes[0]]),
        tables=tuple(table for table in state.tables if not is_taken[table.nodes[0]]),
        dear=tuple(dear for dear in state.dear if not is_taken[dear.nodes[0]]),
    )
