"""Reading a circuit in floating point: its value, its marginals, and samples from it.

One backward pass gives the odds, at each gate, of choosing the layer's node. A sample is a walk
from the root by those odds, and the marginals are the flow of all such walks. Weights are
scaled pairs.
"""

import math

import numpy as np

from ..circuits.circuit import JOIN, Circuit, backward, layer_inputs, layer_of, placement
from ..runtime import rng
from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from . import scaled

_GATE_WORK = 10  # for a gate in a pass with scaled pairs, or in the pass for the flow
_EXCESS_WORK = 5  # for a gate in the pass with plain floats


@helper
def _gate_value(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Store a gate's value, and its odds of taking b unless the array of odds is empty."""
    weights, values, odds = state
    value = scaled.load(values, a) if a >= 0 else scaled.NOTHING
    own_odds = 0.0
    if v == JOIN:
        value = scaled.times(value, scaled.load(values, b))
    elif b >= 0:
        taken = scaled.load(values, b)
        if v >= 0:
            taken = scaled.times(scaled.load(weights, v), taken)
        if len(odds):
            own_odds = scaled.ratio(taken, value)
        value = scaled.plus(value, taken)
    scaled.store(values, out, value)
    if len(odds):
        odds[gate] = own_odds


_values = backward(_gate_value)


def _run(circuit: Circuit, weights: Array, odds: Array, watch: Watch) -> Array:
    """Return the partition function as a scaled pair, and fill `odds` unless it is empty."""
    place, length = placement(circuit, keep=False)
    watch.reserve(16 * length, "The counting tables")
    values = np.empty(2 * length)
    values[2 * place[-1] :][:2] = scaled.ONE
    watch.bar.stage("Reading tables", circuit.gates)
    watch.run(_GATE_WORK * circuit.gates, _values, circuit, place, (weights, values, odds))
    return values[2 * place[0] : 2 * place[0] + 2].copy()


def value(circuit: Circuit, weights: Array, watch: Watch) -> Array:
    """Return the partition function, as a scaled pair."""
    return _run(circuit, weights, np.empty(0), watch)


@helper
def _gate_excess(state: tuple, layer: int, v: int, gate: int, out: int, a: int, b: int) -> None:
    """Store a gate's value less 1, or NaN if it or a gate that it reads lacks the empty set."""
    fugacity, values = state
    x = values[np.uint64(a)] if a >= 0 else np.nan
    if b >= 0:
        if v == JOIN:
            x += values[b] * (1.0 + x)
        else:
            weight = fugacity[np.uint64(v)] if v >= 0 else 1.0
            x += weight * (1.0 + values[b])
    values[out] = x


_excesses = backward(_gate_excess)


def excess(circuit: Circuit, weights: Array, watch: Watch) -> float:
    """Return the partition function less 1, for where it is close to 1.

    If every gate has the empty set, nothing is subtracted, so a tiny result keeps its digits.
    """
    place, length = placement(circuit, keep=False)
    values = np.zeros(length)
    fugacity = scaled.to_floats(weights)
    watch.run(_EXCESS_WORK * circuit.gates, _excesses, circuit, place, (fugacity, values))
    found = float(values[place[0]])
    if math.isnan(found):
        return float(scaled.to_floats(value(circuit, weights, watch))[0]) - 1.0
    return found


def gate_odds(circuit: Circuit, weights: Array, watch: Watch) -> Array:
    """Return each gate's odds of taking its input b, which are infinite where it has no a."""
    watch.reserve(8 * circuit.gates, "The tables of chances")
    odds = np.empty(circuit.gates - 1)
    _run(circuit, weights, odds, watch)
    return odds


@kernel
def _flow(circuit: Circuit, odds: Array, flow: Array, chances: Array, signal: Array) -> None:
    """Push the chance of reaching each gate to its inputs, and add up each node's `chances`.

    Inputs lie in later layers, so a gate has all of its flow by the time that it is reached.
    """
    flow[0] = 1.0
    for layer in range(len(circuit.node)):
        inputs = layer_inputs(circuit, layer)
        v = circuit.node[layer]
        here = circuit.start[layer]
        first, second = circuit.start[circuit.left[layer]], circuit.start[circuit.right[layer]]
        for g in range(len(inputs) // 2):
            without = flow[here + g]
            taken = without
            if v != JOIN:
                without /= 1.0 + odds[here + g]
                taken /= 1.0 + 1.0 / odds[here + g]
            if v >= 0:
                chances[v] += taken
            # For speed, a missing a sends its flow of 0 to the first gate of its layer.
            flow[first + max(inputs[2 * g], 0)] += without
            if inputs[2 * g + 1] >= 0:
                flow[second + inputs[2 * g + 1]] += taken
        if stopped(signal):
            break


def marginals(circuit: Circuit, weights: Array, watch: Watch) -> Array:
    """Return each node's chance of being in the set."""
    watch.reserve(16 * circuit.gates, "The tables of chances")
    odds = gate_odds(circuit, weights, watch)
    chances = np.zeros(len(weights) // 2)
    watch.run(_GATE_WORK * circuit.gates, _flow, circuit, odds, np.zeros(circuit.gates), chances)
    return chances


@kernel
def draw(circuit: Circuit, odds: Array, keys: Array, sets: Array) -> None:
    """Fill the rows of `sets`, which are clear, with a sample for each key.

    A walk goes from gate to gate by the `odds`. At a join it takes a, and leaves b waiting.
    """
    unit = len(circuit.node)
    waiting = np.zeros(unit + 1, np.int64)  # in a tree, the gate that the walk enters each layer by
    for s in range(len(sets)):
        stream = keys[s]
        layer = 0
        gate = 0
        while layer < unit:
            v = circuit.node[layer]
            left, right = circuit.left[layer], circuit.right[layer]
            take = False
            if v == JOIN:
                waiting[right] = circuit.start[right] + circuit.inputs[2 * gate + 1]
            else:
                # An either layer has no node, so it takes a counter past those of all nodes.
                counter = v if v >= 0 else sets.shape[1] + layer
                toss = rng.uniform(stream, counter)
                take = toss * (1.0 + 1.0 / odds[gate]) < 1.0
            if v >= 0:
                sets[s, v] = take
            # For speed, the toss picks the input by its index, and not by a branch.
            gate = circuit.start[left] + circuit.inputs[2 * gate + take]
            if circuit.is_tree and left == unit:
                layer += 1  # This branch has ended, so go on with the next one that waits.
                gate = waiting[layer]
            else:
                layer = layer_of(circuit, gate, left)
