"""Reading the tables along a root: in scaled pairs, modulo primes, and as a list.

A matching is a path through the stages of a `Diagram`. A state's value is the total weight of the
paths from it to the end, so values are found from the last stage backward. In scaled pairs, the
weight of edge e is pair e + 1, and pair 0 is a 1 for the options that take no edge.
"""

import math

import numpy as np

from ..circuits.frontier import Diagram
from ..counting import exact, scaled
from ..counting.primes import Rows, moduli_rows, recover_in_passes, signed_residues
from ..counting.vectors import LANES, multiply_add
from ..listing.choices import Choices
from ..listing.families import reserve_options
from ..runtime import rng
from ..runtime.jit import Array, Word, aligned_rows, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from ..sampling.samplers import batch_for

_PASS_WORK = 8  # for each option
_DRAW_WORK = 20.0  # for each edge, in one sample
_RESIDUE_WORK = 3000  # for a distinct weight, modulo the primes of a pass
_RESIDUE_ROWS = 5  # whose memory a distinct weight takes while it is reduced

# The rows of a pass modulo primes. The values of two stages follow the weights.
_ZEROS = 0
_ONES = 1
_FIRST_WEIGHT = 2


@helper
def _term(diagram: Diagram, option: int, base: int, weights: Array, values: Array) -> scaled.Scaled:
    """Return an option's part of its state's value. `base` is the next stage's first state."""
    after = scaled.load(values, base + diagram.after[np.uint64(option)])
    return scaled.times(scaled.load(weights, diagram.edge[np.uint64(option)] + 1), after)


@lean_kernel
def _values(diagram: Diagram, weights: Array, values: Array, signal: Array) -> None:
    """Fill the scaled `values` of all states, each from those of the stage after it."""
    scaled.store(values, diagram.start[-2], (1.0, 0.0))
    for stage in range(len(diagram.start) - 3, -1, -1):
        base = diagram.start[stage + 1]
        for state in range(diagram.start[stage], base):
            total = scaled.NOTHING
            for option in range(diagram.first[state], diagram.first[state + 1]):
                total = scaled.plus(total, _term(diagram, option, base, weights, values))
            scaled.store(values, state, total)
        if stopped(signal):
            return


@lean_kernel
def _flow(
    diagram: Diagram, weights: Array, values: Array, flow: Array, chances: Array, signal: Array
) -> None:
    """Push the chance of reaching each state along its options, and add up the edges' `chances`.

    Like the weights, `chances` starts with an entry for the options that take no edge.
    """
    flow[0] = 1.0
    for stage in range(len(diagram.start) - 2):
        base = diagram.start[stage + 1]
        for state in range(diagram.start[stage], base):
            if not flow[state] > 0:
                continue
            for option in range(diagram.first[state], diagram.first[state + 1]):
                term = _term(diagram, option, base, weights, values)
                chance = flow[state] * scaled.ratio(term, scaled.load(values, state))
                flow[base + diagram.after[option]] += chance
                chances[diagram.edge[option] + 1] += chance
        if stopped(signal):
            return


@lean_kernel
def _draw(diagram: Diagram, weights: Array, values: Array, keys: Array, sets: Array) -> None:
    """Fill the rows of `sets`, which are clear, with a sample for each key.

    Each stage picks an option by its share of the state's value. If rounding leaves the shares
    short of the random number, it picks the last that is not 0.
    """
    for s in range(len(keys)):
        state = 0
        for stage in range(len(diagram.start) - 2):
            base = diagram.start[stage + 1]
            toss = rng.uniform(keys[s], stage)
            chosen = 0
            for option in range(diagram.first[state], diagram.first[state + 1]):
                term = _term(diagram, option, base, weights, values)
                if toss > 0 and term[0] > 0:
                    chosen = option
                    toss -= scaled.ratio(term, scaled.load(values, state))
            state = base + diagram.after[chosen]
            if diagram.edge[chosen] >= 0:
                sets[s, diagram.edge[chosen]] = True


class Reading:
    """A diagram at scaled weights, and its `value`, a scaled pair. It is also a `Sampler`."""

    method = "table"
    guarantee = "exact"
    unit = 1

    def __init__(self, diagram: Diagram, weights: Array, watch: Watch) -> None:
        watch.reserve(16 * int(diagram.start[-1]), "The counting tables")
        self.n = len(weights) // 2
        self._work = _PASS_WORK * len(diagram.edge)
        self._diagram = diagram
        self._weights = np.append(scaled.ONE, weights)
        self._values = np.empty(2 * diagram.start[-1])
        watch.run(self._work, _values, diagram, self._weights, self._values)
        self.value = self._values[:2].copy()
        self.work = _DRAW_WORK * self.n
        self.batch = batch_for(self.work)

    def marginals(self, watch: Watch) -> Array:
        """Return each edge's chance of being in the matching."""
        states = len(self._values) // 2
        watch.reserve(8 * states, "The tables of chances")
        flow = np.zeros(states)
        chances = np.zeros(self.n + 1)
        watch.run(self._work, _flow, self._diagram, self._weights, self._values, flow, chances)
        return np.minimum(chances[1:], 1.0)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return `chains` samples as flags on the edges, starting at sample number `first`."""
        sets = np.zeros((chains, self.n), bool)
        _draw(self._diagram, self._weights, self._values, rng.subkeys(key, first, chains), sets)
        return sets


@lean_kernel
def _evaluate(
    diagram: Diagram, weight_row: Array, place: Array, rows: Array, moduli: Array, signal: Array
) -> None:
    """Leave the first state's value, modulo each lane's prime, in row ``place[0]``.

    Only two stages are held: even ones from row ``place[0]``, and odd ones from ``place[1]``. An
    option that takes edge e has its weight in row ``weight_row[e + 1]``.
    """
    for stage in range(len(diagram.start) - 3, -1, -1):
        low = diagram.start[stage]
        base = place[(stage + 1) & 1]
        for state in range(low, diagram.start[stage + 1]):
            out = place[stage & 1] + state - low
            so_far = _ZEROS
            for option in range(diagram.first[state], diagram.first[state + 1]):
                weight = weight_row[diagram.edge[option] + 1]
                after = base + diagram.after[option]
                multiply_add(rows, out, weight, after, so_far, moduli)
                so_far = out
            if so_far == _ZEROS:  # The state has no option.
                multiply_add(rows, out, _ZEROS, _ZEROS, _ZEROS, moduli)
        if stopped(signal):
            return


def _modulo(diagram: Diagram, whole: exact.Weights, primes: list[int], watch: Watch) -> Rows:
    """Return the total weight of the matchings modulo each of eight primes."""
    head = _FIRST_WEIGHT + len(whole.values)
    widest = int(np.diff(diagram.start).max())
    rows = aligned_rows(head + 2 * widest, LANES)
    place = np.array([head, head + widest])
    rows[:head] = signed_residues([0, 1, *whole.values], primes)
    rows[place[diagram.stages & 1]] = 1.0
    weight_row = np.append(_ONES, whole.kinds + _FIRST_WEIGHT)
    work = _PASS_WORK * len(diagram.edge)
    watch.run(work, _evaluate, diagram, weight_row, place, rows, moduli_rows(primes))
    return rows[head, :, None].astype(np.int64).tolist()


def count(diagram: Diagram, whole: exact.Weights, watch: Watch) -> int:
    """Return the total weight of the diagram's matchings, for whole weights."""
    sizes = scaled.select(scaled.from_numbers([max(w, -w) for w in whole.values]), whole.kinds)
    bits = float(scaled.log(Reading(diagram, sizes, watch).value)[0]) / math.log(2)
    work = _PASS_WORK * len(diagram.edge) + _RESIDUE_WORK * len(whole.values)
    widest = int(np.diff(diagram.start).max())
    memory = 8 * LANES * (2 * widest + _RESIDUE_ROWS * len(whole.values))
    what = "Exact arithmetic on the matchings"
    return recover_in_passes(_modulo, (diagram, whole), bits, Cost(work, memory), what, watch)


def choices_of(diagram: Diagram, nodes: Array, watch: Watch) -> Choices:
    """Return the diagram's matchings as choices, in which edge i is called ``nodes[i]``."""
    options = len(diagram.edge)
    states = int(diagram.start[-1])
    reserve_options(options, watch)
    options_by_stage = np.diff(diagram.first[diagram.start[:-1]])
    # For each option, the first state of the next stage.
    bases = diagram.start[1:-1].astype(np.int32).repeat(options_by_stage)
    names = np.append(nodes, -1).astype(np.int32)  # An option with no edge gets no node.
    unused = np.zeros(states, np.int32)
    last = np.full(options, states - 1, np.int32)  # the state of the empty set, as every option's b
    return Choices(
        diagram.first, names[diagram.edge], bases + diagram.after, last, unused, unused, names[:-1]
    )
