"""The law of the set's size, from its characteristic function.

At a middle size, bands of coefficients are as long as the size. But at a fugacity where that size
is common, the sizes that occur lie within a few standard deviations of it. So the chance of each is
a short Fourier sum over E[exp(i t size)], and each t takes one pass over the circuit:

    phi(gate) = (1 - p) phi(a) + p exp(i t) phi(b),  or  phi(a) phi(b) at a join,

where p is the gate's chance of taking its node. No value exceeds 1, so the errors are absolute, and
those of rounding. A sum of M terms mixes up sizes that differ by M. Chernoff's bound, from the
exact partition function, gives an M at which that adds less than rounding does.
"""

import math

import numpy as np

from ..circuits.circuit import JOIN, Circuit, backward, layer_inputs, placement
from ..circuits.slices import Slice, Table
from ..runtime.jit import Array, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from ..runtime.workers import Cost, paced, run_on_threads
from . import floating, scaled, sliced

_TAIL = 37.0  # minus the logarithm of the chance that is left out on either side
_TINY = 1e-100 + 1e-100j  # added to every value, since arithmetic on subnormal floats is slow
_GATE_WORK = 6
_JOBS = 16
_WHAT = "The tables by size"


@helper
def _turn(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    takes, turn, values = state
    x, y = values[np.uint64(a if a >= 0 else b)], values[np.uint64(b if b >= 0 else a)]
    turn = turn if v >= 0 else 1.0 + 0.0j
    values[np.uint64(out)] = (x * y if v == JOIN else x + (turn * y - x) * takes[gate]) + _TINY


_turns = backward(_turn)


@lean_kernel
def _flow(circuit: Circuit, state: tuple, flow: Array, chances: Array, signal: Array) -> None:
    """`flow` is the derivative of the result by each gate's value. Add up what takes each node."""
    takes, turn, values = state
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        own = turn if v >= 0 else 1.0 + 0.0j
        for g in range(len(inputs) // 2):
            a, b = first + max(inputs[2 * g], 0), second + max(inputs[2 * g + 1], 0)
            x = flow[here + g] + _TINY
            p = takes[here + g]
            if v == JOIN:
                flow[a] += x * values[b]
                flow[b] += x * values[a]
            else:
                flow[a] += x * (1.0 - p)
                flow[b] += x * p * own
            if v >= 0:
                chances[v] += (x * p * turn * values[b]).real
        if stopped(signal):
            break


def _passes(
    slice_: Slice, takes: Array, turns: Array, factors: Array, n: int, watch: Watch
) -> tuple[Array, Array]:
    circuit = slice_.circuit
    keep = bool(len(factors))
    place, length = placement(circuit, keep)
    values = np.empty(length, complex)
    found = turns ** len(slice_.chosen)
    chances = np.zeros(n)
    values[place[-1]] = 1.0
    for j, turn in enumerate(turns):
        watch.run(_GATE_WORK * circuit.gates, _turns, circuit, place, (takes, turn, values))
        if keep:
            flow = np.zeros(length, complex)
            flow[0] = factors[j] * found[j]
            chances[slice_.chosen] += (flow[0] * values[0]).real
            watch.run(_GATE_WORK * length, _flow, circuit, (takes, turn, values), flow, chances)
        found[j] *= values[place[0]]
    return found, chances


def _read(
    slice_: Slice, weights: Array, share: float, turns: Array, factors: Array, watch: Watch
) -> tuple[Array, Array]:
    """A slice's part of phi at each turn, and for each node, of the sum of `factors` times phi."""
    circuit = slice_.circuit
    memory = 32 * circuit.gates if len(factors) else 16 * placement(circuit, False)[1]
    work = _GATE_WORK * (circuit.gates + len(circuit.node)) * (len(turns) + 2 * len(factors))
    watch.expect(work / 2, _WHAT, memory + 8 * circuit.gates)
    takes = floating.gate_odds(circuit, sliced.within(slice_, weights), watch)
    np.minimum(takes, 1e300, out=takes)
    takes /= 1.0 + takes
    step = -(-len(turns) // _JOBS)
    spans = [slice(low, low + step) for low in range(0, len(turns), step)]
    jobs = [(slice_, takes, turns[span], factors[span], len(weights) // 2) for span in spans]
    results = run_on_threads(_passes, jobs, Cost(work, memory), watch)
    found, chances = zip(*paced(results, len(jobs), "Reading tables", watch))
    return share * np.concatenate(found), share * np.sum(chances, axis=0)


class Spectrum:
    """The tables at these scaled `weights`: their `log_value`, and the `chances` of some `sizes`.

    Those are the one `size`, or else all that matter. `largest` is the independence number.
    """

    def __init__(
        self, tables: list[Table], weights: Array, largest: int, size: int | None, watch: Watch
    ) -> None:
        self._tables = tables
        self._watch = watch
        self._n = len(weights) // 2
        self._weights = [scaled.select(weights, table.nodes) for table in tables]
        self.log_value = self._log_value(0.0)
        low, high = max(0, -self._extreme(-1)), min(largest, self._extreme(1))
        self.sizes = np.arange(low, high + 1) if size is None else np.array([size])
        self.period = int(max(high - self.sizes[0], self.sizes[-1] - low) + 1) | 1
        self._turns = np.exp(2j * np.pi * np.arange(self.period // 2 + 1) / self.period)
        self._shares = [sliced.shares(t, own, watch) for t, own in zip(tables, self._weights)]
        self._phi = [self._sum(i, np.empty(0))[0] for i in range(len(tables))]
        law = np.fft.irfft(np.prod([self._turns**0, *self._phi], axis=0).conj(), self.period)
        self.chances = np.maximum(law[self.sizes % self.period], 0)

    def _log_value(self, tilt: float) -> float:
        return math.fsum(
            scaled.log(sliced.value(table, scaled.times_float(own, math.exp(tilt)), self._watch))[0]
            for table, own in zip(self._tables, self._weights)
        )

    def _extreme(self, side: int) -> int:
        """What `side` times the size passes with no more than the chance that is left out."""
        best = math.inf
        tilt = 4.0
        while (bound := (self._log_value(side * tilt) - self.log_value + _TAIL) / tilt) < best:
            best = bound
            tilt = tilt / 3
        return math.ceil(best)

    def _sum(self, i: int, factors: Array) -> tuple[Array, Array]:
        shares = enumerate(self._shares[i])
        args = {j: (self._weights[i], x, self._turns, factors) for j, x in shares if x}
        each = Cost(_GATE_WORK * (len(self._turns) + 2 * len(factors)), 40)
        found, chances = zip(*sliced.in_slices(_read, self._tables[i], args, each, self._watch))
        return np.sum(found, axis=0), np.sum(chances, axis=0)

    def marginals(self, by_size: Array) -> Array:
        """Each node's chance, if the `sizes` have these chances in place of their own."""
        favour = np.zeros(self.period)
        seen = by_size > 0
        favour[self.sizes[seen] % self.period] = by_size[seen] / self.chances[seen]
        factors = np.fft.rfft(favour) / self.period
        factors[1:] *= 2  # for the conjugate terms
        after = np.cumprod([np.ones_like(factors), *self._phi[:0:-1]], axis=0)[::-1]
        chances = np.zeros(self._n)
        for i, table in enumerate(self._tables):
            chances[table.nodes] = self._sum(i, factors * after[i])[1]
            factors = factors * self._phi[i]
        return np.clip(chances, 0.0, 1.0)
