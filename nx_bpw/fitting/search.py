"""The search for log-weights at which the marginals are the targets.

With x the log-weights and t the targets, ln Z(x) - t . x is convex, and its gradient is the
marginals less the targets. L-BFGS finds the minimum. This one reads gradients only, since chains
give no cheap ln Z. Its first guess at the inverse Hessian is that of separate cliques. There a
weight is the node's marginal over the chance that its cliques are vacant.

The weights start at t / (1 - t), under which none can lie, and move in bounded steps. So
chains are seldom asked to mix at much larger weights than those of the answer.

L-BFGS is from Nocedal, "Updating quasi-Newton matrices with limited storage" (1980).
"""

import math
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..counting.scaled import LEAST_FUGACITY, MOST_FUGACITY
from ..runtime.jit import Array
from .targets import Targets

_MEMORY = 40  # steps whose curvature is kept
_LEAST_BEND = 1e-100  # of a step that is kept, so that no square of it underflows
_FIRST_REACH = 1.5  # the most that a log-weight moves in a step, until such steps prove too short
_OVERSHOT = 0.5  # the slope uphill at which a step is shortened, over that downhill at its start
_STILL_STEEP = 0.5  # the slope downhill at a step's end, over that at its start, for more reach
_REACH_GROWTH = 2  # the factor on the reach after such a step
_SHORTER = 0.1, 0.7  # the least and the most that is kept of a step that overshot
_PROGRESS = 0.9  # the factor by which the largest error must fall for the search to go on
_RUNAWAY = 1.0  # a rise in a log-weight after which a proof of infeasibility is sought again
_VACANCY_OF_EPS = 0.1  # a clique that is vacant this part of eps is as good as always occupied
_ROUNDING = 1e-12  # of a sum of marginals
_SIZE_ERROR = 2  # times eps, the relative error of the mean size that is aimed at
_SIZE_PATIENCE = 3  # points without progress, after which that aim is dropped
_LOWEST = math.log(LEAST_FUGACITY) + 1  # the least log-weight
_HIGHEST = math.log(MOST_FUGACITY) - 1  # the greatest log-weight


class Evaluator(Protocol):
    """A way to find the marginals at any weights."""

    margin: float  # the error of the last ones, at most
    patience: int  # the calls without progress after which a search gives up

    def at(self, weights: Array, error: float) -> Array:
        """Return the marginals. The last ones were `error` from the targets, at worst."""

    def bound(self, nodes: Array, gains: Array) -> int:
        """Return an upper bound on the sum of these nodes' whole gains over an independent set."""


@dataclass(eq=False)
class StalledError(Exception):
    """The best weights that were tried leave `node` at `error` from its target."""

    node: int  # the furthest from its target, by the model's number
    error: float  # how far it is
    eps: float  # how far it may be

    def explain(self, label: Callable[[int], Hashable]) -> str:
        """Return the message of the user's error, in which the node has its `label`."""
        return (
            f"No weights were found that meet these marginals within eps={self.eps:g}. With the "
            f"best, node {label(self.node)!r} is {self.error:.3g} from its target. The targets may "
            "lie on or just beyond the edge of what is possible. Try smaller marginals, or a "
            "larger eps."
        )


class _Point(NamedTuple):
    """Weights at which the marginals have been found."""

    logs: Array  # of the weights
    chances: Array  # the marginals there
    gradient: Array  # the marginals less the targets


def _dot(first: Array, second: Array) -> float:
    """Return the dot product. Unlike BLAS, it adds in the same order with any number of threads."""
    return float(np.einsum("i,i", first, second))


def _log_mean(first: Array, second: Array) -> Array:
    """Return (first - second) / (ln first - ln second), which lies between the two."""
    apart = np.maximum(abs(np.log(first) - np.log(second)), 1e-9)
    return np.maximum(first, second) * -np.expm1(-apart) / apart


class _Curvature:
    """An estimate of the inverse Hessian, from the cliques and from the last steps."""

    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        # For each step: the step, the change in the gradient, and the product of the two.
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)

    def learn(self, start: _Point, end: _Point) -> None:
        """Note how the gradient changed over a step, unless noise made it bend the wrong way."""
        step = end.logs - start.logs
        change = end.gradient - start.gradient
        bend = _dot(step, change)
        if bend > _LEAST_BEND:
            self._pairs.append((step, change, bend))

    def _by_cliques(self, point: _Point, least_vacancy: float) -> Callable[[Array], Array]:
        """Return the map from a change in the marginals to one in the log-weights.

        Each slope is a mean over the way from `point` to the targets. So a marginal that is a
        thousand times too small asks for a step of ln 1000, and not of 1000.
        """
        targets = self._targets
        wanted = targets.chances
        found = np.maximum(point.chances, LEAST_FUGACITY)

        def vacancy(chances: Array) -> Array:
            """Return the chances of being vacant, for these of being occupied."""
            return np.maximum(1 - chances, least_vacancy)

        occupied = _log_mean(wanted, found)
        vacant = _log_mean(vacancy(wanted), vacancy(found))
        all_vacant = _log_mean(
            vacancy(targets.clique_sums(wanted)), vacancy(targets.clique_sums(found))
        )

        def apply(change: Array) -> Array:
            """Return the change in the log-weights for this `change` in the marginals."""
            crowding = targets.node_sums(targets.clique_sums(change) / all_vacant)
            return change / occupied + change / vacant + crowding

        return apply

    def direction(self, point: _Point, least_vacancy: float) -> Array:
        """Return Newton's step by this estimate: the two loops of Nocedal (1980)."""
        guess = self._by_cliques(point, least_vacancy)
        rest = -point.gradient
        shares = []
        for step, change, bend in reversed(self._pairs):
            shares.append(_dot(step, rest) / bend)
            rest -= shares[-1] * change
        direction = guess(rest)
        if self._pairs:
            _, change, bend = self._pairs[-1]
            direction *= bend / _dot(change, guess(change))
        for (step, change, bend), share in zip(self._pairs, reversed(shares)):
            direction += (share - _dot(change, direction) / bend) * step
        return direction


class Search:
    """A search for weights whose marginals are within `eps` of the targets, margin included."""

    def __init__(self, targets: Targets, evaluator: Evaluator, eps: float) -> None:
        self._targets = targets
        self._evaluator = evaluator
        self._eps = eps
        self._curvature = _Curvature(targets)
        self._reach = _FIRST_REACH
        self._error = 1.0  # the largest at the last point
        self._size_error = 1.0  # that of the mean size there, relative
        self._best_error = math.inf  # the largest error at the last point that made progress
        self._best_node = 0  # where that was
        self._idle = 0  # points since then
        self._refuted_at = np.zeros(targets.graph.n)  # the log-weights at the last try for a proof

    def _visit(self, logs: Array) -> _Point:
        """Return the point at these log-weights, and note its errors and any progress."""
        chances = self._evaluator.at(np.exp(logs), self._error)
        gradient = chances - self._targets.chances
        worst = int(abs(gradient).argmax())
        self._error = float(abs(gradient[worst]))
        self._size_error = float(abs(gradient.sum()) / self._targets.chances.sum())
        self._idle += 1
        if self._error < _PROGRESS * self._best_error:
            self._best_error = self._error
            self._best_node = worst
            self._idle = 0
        return _Point(logs, chances, gradient)

    def _is_met(self) -> bool:
        """Return whether the last point that was visited is an answer.

        Small targets could all fall short by much of their value, and still be within `eps`. So
        the mean size is brought near its target too, for as long as that goes well.
        """
        if self._error + self._evaluator.margin > self._eps:
            return False
        return self._size_error <= _SIZE_ERROR * self._eps or self._idle >= _SIZE_PATIENCE

    @property
    def _least_vacancy(self) -> float:
        """Return the least chance of being vacant that a clique is given. Less is only noise."""
        return max(_VACANCY_OF_EPS * self._eps, self._evaluator.margin, _ROUNDING)

    def _step_from(self, point: _Point) -> Array:
        """Return a step downhill within the reach. One wild node must not hold the others back."""
        direction = self._curvature.direction(point, self._least_vacancy)
        clipped = direction.clip(-self._reach, self._reach)
        shrunk = direction * self._reach / abs(direction).max(initial=self._reach)
        step = min(clipped, shrunk, key=partial(_dot, point.gradient))
        return (point.logs + step).clip(_LOWEST, _HIGHEST) - point.logs

    def _advance(self, point: _Point) -> _Point:
        """Take one step, shortened until it ends near or before the least value on its line."""
        step = self._step_from(point)
        downhill = max(0.0, -_dot(step, point.gradient))
        while True:
            end = self._visit(point.logs + step)
            uphill = _dot(step, end.gradient)
            if uphill <= _OVERSHOT * downhill or self._is_met() or self._has_stalled():
                break
            kept = np.clip(downhill / (downhill + uphill), *_SHORTER)
            step *= kept
            downhill *= kept
            self._reach = max(_FIRST_REACH, self._reach * kept)
        if -uphill > _STILL_STEEP * downhill and math.isclose(abs(step).max(), self._reach):
            self._reach *= _REACH_GROWTH
        self._curvature.learn(point, end)
        return end

    def _has_stalled(self) -> bool:
        """Return whether the evaluator's patience has run out since the last progress."""
        return self._idle >= self._evaluator.patience

    def _refute(self, point: _Point) -> None:
        """Raise if the way that the weights have gone proves that the targets cannot be met."""
        self._targets.refute(point.logs, self._evaluator.bound)
        if self._refuted_at.any():  # the way since the last try, if there was one
            self._targets.refute(point.logs - self._refuted_at, self._evaluator.bound)
        self._refuted_at = point.logs

    def _descend(self, point: _Point) -> _Point:
        """Return the first point that meets the targets, on the way down from the last one."""
        while not self._is_met():
            rise = (point.logs - self._refuted_at.clip(0)).max()
            if rise > _RUNAWAY or self._has_stalled():
                self._refute(point)
            if self._has_stalled():
                node = int(self._targets.nodes[self._best_node])
                raise StalledError(node, self._best_error, self._eps)
            point = self._advance(point)
        return point

    def _correct_tiny(self, point: _Point) -> _Point:
        """Return an answer whose tiny marginals are close in ratio too, or else `point`.

        A tiny target is within eps of marginals that are a thousand times smaller. Such a marginal
        is mostly proportional to its weight, and hardly affects the others. But many such nodes
        may form a phase of their own, which the correction would bring in.
        """
        wanted = self._targets.chances
        shortfall = np.log(wanted) - np.log(np.where(point.chances > 0, point.chances, wanted))
        close = math.sqrt(self._eps)
        is_off = abs(shortfall) > close
        if not is_off.any():
            return point
        self._best_error = math.inf  # so that patience starts afresh
        correction = np.where(is_off, shortfall, 0.0)
        corrected = self._visit(np.clip(point.logs + correction, _LOWEST, _HIGHEST))
        if self._error < close:
            with suppress(StalledError):
                return self._descend(corrected)
        return point

    def run(self) -> Array:
        """Return the weights. If marginals are estimates, theirs were the last to be made.

        Raise `InfeasibleError` or `StalledError` if there are none.
        """
        wanted = self._targets.chances
        start = np.log(wanted / np.maximum(1 - wanted, self._least_vacancy))
        point = self._descend(self._visit(start))
        if not self._evaluator.margin:
            point = self._correct_tiny(point)
        return np.exp(point.logs)
