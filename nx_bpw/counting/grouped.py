"""Drawing from one circuit for 64 chains at once, each with its own nodes forbidden.

A walk from the root meets at most one gate of a layer, so one random number for each layer and
chain decides all its gates in advance. Evaluation therefore leaves a word at each gate, with a bit
for every chain that would take the node there, and the walks of all chains are word operations.

Every value is a partition function, and so at least 1: none can underflow. The value of a layer
with one gate is a factor of all that read it, and is set back to 1, so only a single block's total
must fit in a double. Where one does not, the circuit is read again in scaled pairs.

A circuit of maximal sets may have values under 1, which could underflow. So it is read in scaled
pairs from the start.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..circuits.circuit import EITHER, JOIN, Circuit, backward, layer_inputs, placement
from ..runtime import bits, rng
from ..runtime.bits import FULL, ZERO
from ..runtime.jit import Array, Word, aligned_rows, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from . import scaled

_CHAINS = 64  # in a group

# The rows of the values, which have a column for each chain.
_ZEROS = 0
_UNIFORM = 1  # the random numbers of the present layer
_WEIGHT = 2  # the weight of its node, or 0 where that is forbidden
_FIRST_GATE = 3  # From here on the rows are the gates'.

GATE_WORK = 18  # for a gate, in all chains
LAYER_WORK = 50  # for a layer in all chains, apart from its gates
_SCALED_GATE_WORK = 250  # for a gate in all chains, in scaled pairs


class Scratch(NamedTuple):
    """The arrays that a draw works in. Readers that take turns can share them."""

    rows: Array  # the chains' values, for the gates in use
    takes: Array  # for each gate, the chains that would take its node
    reach: Array  # for each gate, the chains whose walk comes to it


@intrinsic
def _gate(typing: Any, rows: Any, out: Any, x: Any, y: Any, z: Any) -> Any:
    """Set rows[out] to x y + z, and return the chains that take x y.

    The arguments name rows. A chain takes x y if its random number is under that share of the sum.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the vector operations."""
        vector = ir.VectorType(ir.DoubleType(), _CHAINS)
        word = ir.IntType(64)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        start = builder.bitcast(data, vector.as_pointer())

        def row(index: Any) -> Any:
            """Return a pointer to the row with this index."""
            return builder.gep(start, [index], source_etype=vector)

        def load(index: Any) -> Any:
            """Load the row with this index, as one vector."""
            return builder.load(row(index), align=8, typ=vector)

        a, b, c = map(load, args[2:])
        toss = load(word(_UNIFORM))
        taken = builder.fmul(a, b)
        value = builder.fadd(taken, c)
        builder.store(value, row(args[1]), align=8)
        below = builder.fcmp_ordered("<", builder.fmul(toss, value), taken)
        return builder.bitcast(below, word)

    return types.uint64(rows, *[types.int64] * 4), generate


@helper
def _prepare(rows: Array, weight: float, allowed: Word, key: Word, layer: int) -> None:
    """Set the rows of a layer's random numbers and of its weight, for the `allowed` chains."""
    for chain in range(_CHAINS):
        rows[_UNIFORM, chain] = rng.uniform(key, _CHAINS * layer + chain)
    for chain in range(_CHAINS):
        rows[_WEIGHT, chain] = weight if allowed & bits.bit(chain) else 0.0


@helper
def _reset(rows: Array, row: int) -> bool:
    """Set a row to 1, and return whether it was finite."""
    finite = True
    for chain in range(_CHAINS):
        finite &= rows[row, chain] < np.inf
        rows[row, chain] = 1.0
    return finite


@lean_kernel
def _decide(
    circuit: Circuit,
    place: Array,
    fugacity: Array,
    allowed: Array,
    key: Word,
    rows: Array,
    takes: Array,
    signal: Array,
) -> bool:
    """Fill `takes` in doubles, and return whether that ended without an overflow.

    Every gate must have its input a, and there may be no either layer. A gate's row holds its value
    in each chain, over a factor that all gates of its layer share.
    """
    _reset(rows, place[-1])
    for layer in range(len(circuit.node) - 1, -1, -1):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        out = place[layer]
        first, second = place[circuit.left[layer]], place[circuit.right[layer]]
        if v == JOIN:
            for g in range(len(inputs) // 2):
                _gate(rows, out + g, first + inputs[2 * g], second + inputs[2 * g + 1], _ZEROS)
        else:
            _prepare(rows, fugacity[v], allowed[v], key, layer)
            mine = takes[circuit.start[layer] :]
            for g in range(len(inputs) // 2):
                b = inputs[2 * g + 1]
                # For speed, a mask and not a branch sends a missing b to the row of zeros.
                taken = (second + b) & ~(b >> 31)
                mine[g] = _gate(rows, out + g, _WEIGHT, taken, first + inputs[2 * g])
        has_one_gate = len(inputs) == 2
        if has_one_gate and not _reset(rows, out):
            return False
        if stopped(signal):
            return False
    return True


@helper
def _decide_gate(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Store a gate's scaled value in one chain, and set that chain's bit if it takes b there."""
    weights, allowed, key, pairs, takes, chain = state
    value = scaled.load(pairs, a) if a >= 0 else scaled.NOTHING
    if v == JOIN:
        value = scaled.times(value, scaled.load(pairs, b))
    elif b >= 0 and (v == EITHER or allowed[v] & bits.bit(chain)):
        taken = scaled.load(pairs, b)
        if v != EITHER:
            taken = scaled.times(scaled.load(weights, v), taken)
        value = scaled.plus(value, taken)
        toss = rng.uniform(key, _CHAINS * layer + chain)
        if taken[0] > 0.0:  # The product is for speed: a branch on the toss would be mispredicted.
            takes[gate] |= bits.bit(chain) * (toss < scaled.ratio(taken, value))
    scaled.store(pairs, out, value)


_decide_gates = backward(_decide_gate)


@lean_kernel
def _decide_scaled(circuit: Circuit, place: Array, state: tuple, signal: Array) -> None:
    """Fill `takes`, which is clear, a chain at a time in scaled pairs, which cannot overflow."""
    weights, allowed, key, pairs, takes = state
    scaled.store(pairs, place[-1], (1.0, 0.0))
    for chain in range(_CHAINS):
        _decide_gates(circuit, place, (weights, allowed, key, pairs, takes, chain), signal)


@lean_kernel
def _walk(circuit: Circuit, scratch: Scratch, chosen: Array) -> None:
    """Follow `takes` from the root for all chains, and leave each node's word in `chosen`."""
    reach = scratch.reach
    for gate in range(circuit.start[-1]):
        reach[gate] = ZERO
    reach[0] = FULL
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        total = ZERO
        for g in range(len(inputs) // 2):
            chains = reach[np.uint64(here + g)]
            taken = chains if v == JOIN else chains & scratch.takes[np.uint64(here + g)]
            # No chain goes to a missing input, so for speed those are not told apart.
            reach[np.uint64(first + inputs[2 * g])] |= chains if v == JOIN else chains ^ taken
            reach[np.uint64(second + inputs[2 * g + 1])] |= taken
            total |= taken
        if v >= 0:
            chosen[v] = total


class GroupReader:
    """A circuit that is a tree, ready to draw from.

    `rows` is the number of rows that it needs in a `Scratch`, and `work` that of a draw in doubles.
    """

    def __init__(self, circuit: Circuit) -> None:
        place, length = placement(circuit, keep=False)
        self.circuit = circuit
        self._place = place + _FIRST_GATE
        self.rows = length + _FIRST_GATE
        self.work = GATE_WORK * circuit.gates + LAYER_WORK * len(circuit.node)
        lacks_an_a = (circuit.inputs[: 2 * (circuit.gates - 1) : 2] < 0).any()
        self._suits_doubles = not (lacks_an_a or EITHER in circuit.node)

    def draw(
        self, fugacity: Array, allowed: Array, key: Word, space: Scratch, watch: Watch
    ) -> tuple[Array, float]:
        """Draw a set for each chain. Return a word of chains for each node, and the work done.

        `allowed` has such a word too, of the chains that may take the node. It must leave each
        chain some set, as it always does unless the sets are maximal ones.
        """
        circuit = self.circuit
        place = self._place
        work = self.work
        takes = space.takes
        is_decided = False
        if self._suits_doubles:
            is_decided = watch.run(
                work, _decide, circuit, place, fugacity, allowed, key, space.rows, takes
            )
        if not is_decided:
            work += _SCALED_GATE_WORK * circuit.gates
            weights = scaled.from_floats(fugacity)
            pairs = np.empty(2 * self.rows)
            takes[:] = 0
            watch.run(work, _decide_scaled, circuit, place, (weights, allowed, key, pairs, takes))
        chosen = np.empty_like(allowed)
        _walk(circuit, space, chosen)
        return chosen, work


def scratch_bytes(readers: list[GroupReader]) -> int:
    """Return the size of the scratch that `scratch_for` makes for these readers."""
    return max(8 * (_CHAINS * reader.rows + 2 * reader.circuit.gates) for reader in readers)


def scratch_for(readers: list[GroupReader]) -> Scratch:
    """Return scratch that serves any one of these readers at a time."""
    rows = aligned_rows(max(reader.rows for reader in readers), _CHAINS)
    rows[_ZEROS] = 0.0
    rows[_UNIFORM] = 0.0
    gates = max(reader.circuit.gates for reader in readers)
    return Scratch(rows, np.empty(gates, np.uint64), np.empty(gates, np.uint64))
