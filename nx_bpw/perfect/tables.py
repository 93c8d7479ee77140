"""Reading the tables along a root: in scaled pairs, modulo primes, and as a list."""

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


@helper
def _term(diagram: Diagram, option: int, base: int, weights: Array, values: Array) -> scaled.Scaled:
    """`weights` starts with a 1, for the options that take no edge."""
    after = scaled.load(values, base + diagram.after[np.uint64(option)])
    return scaled.times(scaled.load(weights, diagram.edge[np.uint64(option)] + 1), after)


@lean_kernel
def _values(diagram: Diagram, weights: Array, values: Array, signal: Array) -> None:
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
    flow[0] = 1.0
    for stage in range(len(diagram.start) - 2):
        base = diagram.start[stage + 1]
        for state in range(diagram.start[stage], base):
            for option in range(diagram.first[state], diagram.first[state + 1] * (flow[state] > 0)):
                term = _term(diagram, option, base, weights, values)
                chance = flow[state] * scaled.ratio(term, scaled.load(values, state))
                flow[base + diagram.after[option]] += chance
                chances[diagram.edge[option] + 1] += chance
        if stopped(signal):
            return


@lean_kernel
def _draw(diagram: Diagram, weights: Array, values: Array, keys: Array, sets: Array) -> None:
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
                    toss = toss - scaled.ratio(term, scaled.load(values, state))
            state = base + diagram.after[chosen]
            if diagram.edge[chosen] >= 0:
                sets[s, diagram.edge[chosen]] = True


class Reading:
    """A diagram at some weights, which are scaled pairs. It is also a `Sampler`."""

    method = "table"
    guarantee = "exact"
    unit = 1

    def __init__(self, diagram: Diagram, weights: Array, watch: Watch) -> None:
        watch.reserve(16 * int(diagram.start[-1]), "The counting tables")
        self.n = len(weights) // 2
        self._work = _PASS_WORK * len(diagram.edge)
        self._args = diagram, np.append(scaled.ONE, weights), np.empty(2 * diagram.start[-1])
        watch.run(self._work, _values, *self._args)
        self.value, self.work = self._args[2][:2].copy(), 20.0 * self.n
        self.batch = batch_for(self.work)

    def marginals(self, watch: Watch) -> Array:
        watch.reserve(8 * (states := len(self._args[2]) // 2), "The tables of chances")
        watch.run(self._work, _flow, *self._args, np.zeros(states), chances := np.zeros(self.n + 1))
        return np.minimum(chances[1:], 1.0)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        sets = np.zeros((chains, self.n), bool)
        _draw(*self._args, rng.subkeys(key, first, chains), sets)
        return sets


@lean_kernel
def _evaluate(
    diagram: Diagram, kinds: Array, place: Array, rows: Array, primes: Array, signal: Array
) -> None:
    """Row 0 is zero, and option o has the weight in row ``kinds[edge[o] + 1]``."""
    for stage in range(len(diagram.start) - 3, -1, -1):
        low = diagram.start[stage]
        base = place[(stage + 1) & 1]
        for state in range(low, diagram.start[stage + 1]):
            out = place[stage & 1] + state - low
            so_far = 0
            for option in range(diagram.first[state], diagram.first[state + 1]):
                kind = kinds[diagram.edge[option] + 1]
                after = base + diagram.after[option]
                multiply_add(rows, out, kind, after, so_far, primes)
                so_far = out
            if not so_far:
                multiply_add(rows, out, 0, 0, 0, primes)
        if stopped(signal):
            return


def _modulo(diagram: Diagram, whole: exact.Weights, primes: list[int], watch: Watch) -> Rows:
    head = 2 + len(whole.values)
    widest = int(np.diff(diagram.start).max())
    rows = aligned_rows(head + 2 * widest, LANES)
    place = np.array([head, head + widest])
    rows[:head] = signed_residues([0, 1, *whole.values], primes)
    rows[place[diagram.stages & 1]] = 1.0
    args = diagram, np.append(1, whole.kinds + 2), place, rows, moduli_rows(primes)
    watch.run(_PASS_WORK * len(diagram.edge), _evaluate, *args)
    return rows[head, :, None].astype(np.int64).tolist()


def count(diagram: Diagram, whole: exact.Weights, watch: Watch) -> int:
    """The total weight, for whole weights."""
    sizes = scaled.select(scaled.from_numbers([max(w, -w) for w in whole.values]), whole.kinds)
    bits = float(scaled.log(Reading(diagram, sizes, watch).value)[0]) / math.log(2)
    work = _PASS_WORK * len(diagram.edge) + 3000 * len(whole.values)
    memory = 8 * LANES * (2 * int(np.diff(diagram.start).max()) + 5 * len(whole.values))
    what = "Exact arithmetic on the matchings"
    return recover_in_passes(_modulo, (diagram, whole), bits, Cost(work, memory), what, watch)


def choices_of(diagram: Diagram, nodes: Array, watch: Watch) -> Choices:
    """Edge i is called ``nodes[i]``."""
    options = len(diagram.edge)
    states = int(diagram.start[-1])
    reserve_options(options, watch)
    bases = diagram.start[1:-1].astype(np.int32).repeat(np.diff(diagram.first[diagram.start[:-1]]))
    names = np.append(nodes, -1).astype(np.int32)
    unused = np.zeros(states, np.int32)
    last = np.full(options, states - 1, np.int32)
    return Choices(
        diagram.first, names[diagram.edge], bases + diagram.after, last, unused, unused, names[:-1]
    )
