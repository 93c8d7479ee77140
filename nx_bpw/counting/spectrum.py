"""The law of the set's size, from its characteristic function.

At a middle size, bands of coefficients are as long as the size. But at a fugacity where that size
is common, the sizes that occur lie within a few standard deviations of it. So the chance of each is
a short Fourier sum over E[exp(i t size)], and each t takes one pass over the circuit:

    phi(gate) = (1 - p) phi(a) + p exp(i t) phi(b),  or  phi(a) phi(b) at a join,

where p is the gate's chance of taking its node. No value exceeds 1, so the errors are absolute, and
those of rounding. A sum of M terms mixes up sizes that differ by M. Chernoff's bound, from the
exact partition function, gives an M at which that adds less than rounding does.

The values of exp(i t) are the roots of unity of order M, the twiddle factors of the Fourier sum.

Chernoff, "A measure of asymptotic efficiency for tests of a hypothesis based on the sum of
observations", 1952.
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
_FIRST_TILT = 4.0  # the logarithm of the first factor on the weights that Chernoff's bound tries
_TILT_STEP = 3  # by which that logarithm is divided from one try to the next
_TINY = 1e-100 + 1e-100j  # added to every value, since arithmetic on subnormal floats is slow
_MOST_ODDS = 1e300  # which stands in for infinite odds, so that their chance is 1
_GATE_WORK = 6  # for a gate in one pass
_GATE_BYTES = 40  # for a gate's chance, its value and the flow through it
_JOBS = 16  # that a slice's passes are cut into, at most
_WHAT = "The tables by size"


@helper
def _gate_phi(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Store a gate's phi at one twiddle. `takes` has each gate's chance of taking its input b."""
    takes, twiddle, values = state
    # A missing input has the chance 0, so the other may stand in for it.
    x = values[np.uint64(a if a >= 0 else b)]
    y = values[np.uint64(b if b >= 0 else a)]
    own = twiddle if v >= 0 else 1.0 + 0.0j
    phi = x * y if v == JOIN else x + (own * y - x) * takes[gate]
    values[np.uint64(out)] = phi + _TINY


_phis = backward(_gate_phi)


@lean_kernel
def _flow(circuit: Circuit, state: tuple, flow: Array, chances: Array, signal: Array) -> None:
    """Add to `chances` the real part of what the sets that hold each node give to the result.

    `flow` is the derivative of the result by each gate's phi. The caller sets it for the first
    gate, and a later one has all of its own by the time that it is reached.
    """
    takes, twiddle, values = state
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        own = twiddle if v >= 0 else 1.0 + 0.0j
        for g in range(len(inputs) // 2):
            # For speed, a missing input sends its flow of 0 to the first gate of its layer.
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
                chances[v] += (x * p * twiddle * values[b]).real
        if stopped(signal):
            break


def _passes(
    slice_: Slice, takes: Array, twiddles: Array, factors: Array, n: int, watch: Watch
) -> tuple[Array, Array]:
    """Return a slice's phi at each twiddle, and each node's part of the sum of `factors` times phi.

    If there are no `factors`, the parts of the `n` nodes are not found, and are left at 0.
    """
    circuit = slice_.circuit
    keep = bool(len(factors))
    place, length = placement(circuit, keep)
    values = np.empty(length, complex)
    phi = twiddles ** len(slice_.chosen)
    chances = np.zeros(n)
    values[place[-1]] = 1.0
    for j, twiddle in enumerate(twiddles):
        watch.run(_GATE_WORK * circuit.gates, _phis, circuit, place, (takes, twiddle, values))
        if keep:
            flow = np.zeros(length, complex)
            flow[0] = factors[j] * phi[j]
            chances[slice_.chosen] += (flow[0] * values[0]).real
            watch.run(_GATE_WORK * length, _flow, circuit, (takes, twiddle, values), flow, chances)
        phi[j] *= values[place[0]]
    return phi, chances


def _read(
    slice_: Slice, weights: Array, share: float, twiddles: Array, factors: Array, watch: Watch
) -> tuple[Array, Array]:
    """Run `_passes` on threads for all twiddles. Return its results times the slice's `share`."""
    circuit = slice_.circuit
    memory = 32 * circuit.gates if len(factors) else 16 * placement(circuit, False)[1]
    work = _GATE_WORK * (circuit.gates + len(circuit.node)) * (len(twiddles) + 2 * len(factors))
    watch.expect(work / 2, _WHAT, memory + 8 * circuit.gates)
    takes = floating.gate_odds(circuit, sliced.within(slice_, weights), watch)
    np.minimum(takes, _MOST_ODDS, out=takes)
    takes /= 1.0 + takes  # from odds to chances
    step = -(-len(twiddles) // _JOBS)
    spans = [slice(low, low + step) for low in range(0, len(twiddles), step)]
    jobs = [(slice_, takes, twiddles[span], factors[span], len(weights) // 2) for span in spans]
    results = run_on_threads(_passes, jobs, Cost(work, memory), watch)
    phi, chances = zip(*paced(results, len(jobs), "Reading tables", watch))
    return share * np.concatenate(phi), share * np.sum(chances, axis=0)


class Spectrum:
    """The tables at these scaled `weights`: their `log_value`, and the `chances` of some `sizes`.

    The `sizes` are the one `size`, or all that matter if it is None. `largest` is the independence
    number, and `period` is the number of terms in the Fourier sum.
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
        # The period is odd, so all twiddles but 1 come in conjugate pairs. One of each is read.
        self.period = int(max(high - self.sizes[0], self.sizes[-1] - low) + 1) | 1
        self._twiddles = np.exp(2j * np.pi * np.arange(self.period // 2 + 1) / self.period)
        self._shares = [sliced.shares(t, own, watch) for t, own in zip(tables, self._weights)]
        self._phi = [self._sum(i, np.empty(0))[0] for i in range(len(tables))]
        phi = np.prod([np.ones_like(self._twiddles), *self._phi], axis=0)
        law = np.fft.irfft(phi.conj(), self.period)
        self.chances = np.maximum(law[self.sizes % self.period], 0)

    def _log_value(self, tilt: float) -> float:
        """Return the logarithm of the partition function with every weight times exp(tilt)."""
        return math.fsum(
            scaled.log(sliced.value(table, scaled.times_float(own, math.exp(tilt)), self._watch))[0]
            for table, own in zip(self._tables, self._weights)
        )

    def _extreme(self, side: int) -> int:
        """Return a bound that `side` times the size passes with a chance of at most exp(-_TAIL).

        `side` is 1 or -1. Every tilt gives such a bound. Smaller ones are tried while they help.
        """
        best = math.inf
        tilt = _FIRST_TILT
        while (bound := (self._log_value(side * tilt) - self.log_value + _TAIL) / tilt) < best:
            best = bound
            tilt = tilt / _TILT_STEP
        return math.ceil(best)

    def _sum(self, i: int, factors: Array) -> tuple[Array, Array]:
        """Return table i's phi at each twiddle, and its nodes' parts of `factors` times phi."""
        shares = enumerate(self._shares[i])
        args = {
            j: (self._weights[i], share, self._twiddles, factors) for j, share in shares if share
        }
        each = Cost(_GATE_WORK * (len(self._twiddles) + 2 * len(factors)), _GATE_BYTES)
        phi, chances = zip(*sliced.in_slices(_read, self._tables[i], args, each, self._watch))
        return np.sum(phi, axis=0), np.sum(chances, axis=0)

    def marginals(self, by_size: Array) -> Array:
        """Return each node's chance, if the `sizes` have these chances in place of their own."""
        favour = np.zeros(self.period)
        seen = by_size > 0
        favour[self.sizes[seen] % self.period] = by_size[seen] / self.chances[seen]
        factors = np.fft.rfft(favour) / self.period
        factors[1:] *= 2  # for the conjugate terms
        # A table's factors include the phi of all the others: those before it, and those after.
        after = np.cumprod([np.ones_like(factors), *self._phi[:0:-1]], axis=0)[::-1]
        chances = np.zeros(self._n)
        for i, table in enumerate(self._tables):
            chances[table.nodes] = self._sum(i, factors * after[i])[1]
            factors = factors * self._phi[i]
        return np.clip(chances, 0.0, 1.0)
