"""Tables along the root of a line graph, which need none of the line graph's own edges.

A stage matches one node of the root, by a `Route`. Each open node holds a slot, and a state's key
has the slots of those that are matched. A state is dropped as soon as a node that must be matched
closes without a partner.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ZERO
from ..runtime.jit import Array, Word, grown, helper, kernel, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import inverse, offsets
from ..structure.lines import Lines
from .circuit import Circuit
from .interning import Batch, intern, new_batch
from .routes import Route, quick_route, searched_route

_BATCH = 256
_MOST_GATES = 3e8


class Diagram(NamedTuple):
    """Matchings as paths through the stages. The first has one state, and so has the end."""

    start: Array  # each stage's first state, and then the end's and the number of states
    first: Array  # each state's first option, and the number of options
    edge: Array  # that an option takes, or -1
    after: Array  # the state that it leads to, counted within the next stage

    @property
    def stages(self) -> int:
        return len(self.start) - 2


class _Stages(NamedTuple):
    start: Array  # each one's first place in `edges`
    edges: Array
    most: Array  # states after it
    must: Array  # whether its node must be matched
    # As masks of slots:
    far: Array  # by `edges`, the later end
    own: Array  # its node
    closed: Array  # the nodes that close
    needed: Array  # those of them that must be matched


@kernel
def _give_slots(stages: _Stages, ends: Array, closes: Array, needed: Array, idle: Array) -> None:
    """`idle` nodes have one neighbour and need no partner, so they get no slot."""
    slot = np.zeros(len(closes), np.uint64)
    used = ZERO
    for stage in range(len(stages.own)):
        low, high = stages.start[stage], stages.start[stage + 1]
        stages.own[stage] = stages.closed[stage] = slot[ends[low, 0]]
        for i in range(low, high):
            u = ends[i, 1]
            if slot[u] == ZERO and not idle[u]:
                slot[u] = bits.bit(bits.lowest(~used))
            stages.far[i], used = slot[u], used | slot[u]
            if closes[u] == stage:
                stages.closed[stage] |= slot[u]
                stages.needed[stage] |= slot[u] if needed[u] else ZERO
        used &= ~stages.closed[stage]


def _stages(lines: Lines, needed: Array, route: Route) -> _Stages:
    ranks = inverse(route.order)[lines.ends]
    edges = np.argsort(earlier := ranks.min(axis=1), kind="stable")
    ends = route.order[np.sort(ranks[edges], axis=1)]
    sizes = np.bincount(earlier, minlength=lines.roots)
    nodes = route.order[sizes > 0]
    start = offsets(sizes[sizes > 0])
    closes = np.zeros(lines.roots, np.int64)
    np.maximum.at(closes, ends.ravel(), np.arange(len(nodes)).repeat(2 * np.diff(start)))
    far = np.zeros(lines.n, np.uint64)
    masks = np.zeros((3, len(nodes)), np.uint64)
    stages = _Stages(start, edges, route.states[sizes > 0], needed[nodes], far, *masks)
    idle = (lines.root.degrees == 1) & ~needed
    _give_slots(stages, ends, closes, needed, idle)
    return stages


@helper
def _options(stages: _Stages, stage: int, key: Word) -> tuple[int, int, bool]:
    """The places in `edges` that a state may try, and whether it may take none."""
    low = stages.start[stage]
    is_matched = key & stages.own[stage] != ZERO
    may_pass = (is_matched or not stages.must[stage]) and stages.needed[stage] & ~key == ZERO
    return low, low if is_matched else stages.start[stage + 1], may_pass


@helper
def _may_take(far: Word, key: Word, needed: Word) -> bool:
    return (key & far) | (needed & ~(key | far)) == ZERO


@lean_kernel
def _count(stages: _Stages, stage: int, keys: Array, first: Array) -> None:
    for s in range(len(keys)):
        low, high, may_pass = _options(stages, stage, keys[s])
        total = wide(may_pass)
        for far in stages.far[low:high]:
            total += _may_take(far, keys[s], stages.needed[stage])
        first[s + 1] = first[s] + total


@lean_kernel
def _advance(
    stages: _Stages,
    stage: int,
    keys: Array,
    out: Diagram,
    following: Array,
    table: Array,
    batch: Batch,
    signal: Array,
) -> int:
    """Fill a stage's options, and the `following` keys. Returns how many there are of those."""
    kept = ~stages.closed[stage]
    needed = stages.needed[stage]
    option = out.first[out.start[stage]]
    count = wide(0)
    found = wide(0)
    for slot in range(len(table)):
        table[slot] = -1
    for s in range(len(keys)):
        key = keys[s]
        low, high, may_pass = _options(stages, stage, key)
        out.edge[option + count] = -1
        batch.keys[0, count] = key & kept
        count += may_pass
        for i in range(low, high):
            at = np.uint64(count)
            out.edge[np.uint64(option + count)] = stages.edges[np.uint64(i)]
            batch.keys[0, at] = (key | stages.far[np.uint64(i)]) & kept
            count += _may_take(stages.far[np.uint64(i)], key, needed)
        if count >= _BATCH or s + 1 == len(keys):
            found = intern(batch, count, wide(1), table, following, found, out.after[option:])
            option = option + count
            count = wide(0)
            if stopped(signal):
                break
    return found


@kernel
def _build(
    stages: _Stages, batch: Batch, guess: int, room: int, signal: Array
) -> tuple[bool, Diagram]:
    """Says whether it fitted in the `room`. `guess` is of the number of options."""
    start = np.zeros(len(stages.own) + 2, np.int64)
    table = np.empty(4, np.int32)
    first = np.zeros(2, np.int64)
    edge = grown(table[:0], guess)
    after = grown(table[:0], guess)
    keys = np.zeros(1, np.uint64)
    following = np.zeros(1, np.uint64)
    start[1] = 1
    for stage in range(len(stages.own)):
        low, high = start[stage], start[stage + 1]
        if high + 2 > len(first):
            first = grown(first, 2 * high + 2)
        _count(stages, stage, keys[: high - low], first[low:])
        options = first[high]
        slots = 4
        most = int(min(options - first[low], stages.most[stage]))
        while slots < 2 * most:
            slots *= 2
        more = options + options // 2 + 1 if options >= len(edge) else 0
        held = 8 * (len(edge) + 3 * len(first) + len(keys) + most + slots) + 8 * more
        if held > room or most >= 1 << 31 or stopped(signal):
            return False, Diagram(start, first, edge, after)
        if more:
            edge = grown(edge[: first[low]], more)
            after = grown(after[: first[low]], more)
        if slots > len(table):
            table = grown(table[:0], slots)
        if most > len(following):
            following = grown(following[:0], most)
        out = Diagram(start, first, edge, after)
        mine = keys[: high - low]
        start[stage + 2] = high + _advance(
            stages, stage, mine, out, following, table[:slots], batch, signal
        )
        keys, following, signal[1] = following, keys, options
    first[start[-1]] = options = first[start[-2]]
    return True, Diagram(start, first[: start[-1] + 1], edge[:options], after[:options])


def _diagram(stages: _Stages, gates: float, watch: Watch) -> Diagram:
    batch = new_batch(1, size := _BATCH + int(np.diff(stages.start).max()) + 1)
    batch.origins[:size] = np.arange(size)
    room = watch.room(20 * gates)
    guess = int(min(gates / 3, room / 12)) + 1
    watch.bar.stage("Building tables", guess)
    fits, found = watch.run(20 * guess, _build, stages, batch, guess, room)
    if not fits:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    return found


def diagram_of(lines: Lines, needed: Array, route: Route, watch: Watch) -> Diagram:
    """The matchings that cover the `needed` nodes. There must be one."""
    return _diagram(_stages(lines, needed, route), route.total, watch)


@lean_kernel
def _unroll(diagram: Diagram, out: Circuit, layers: Array, signal: Array) -> None:
    """A stage's layers have a gate for each of its states, which is still to be matched.

    After the first, they also have one for each of the next stage's, which passes its value on.
    """
    for stage in range(len(layers) - 1):
        low, high = diagram.start[stage], diagram.start[stage + 1]
        for s in range(high - low):
            option = diagram.first[low + s] + 1
            end = diagram.first[low + s + 1]
            for layer in range(layers[stage], layers[stage + 1]):
                gate = out.start[layer] + s
                is_last = layer + 1 == layers[stage + 1]
                takes = option < end and diagram.edge[option] == out.node[layer]
                out.inputs[2 * gate] = diagram.after[diagram.first[low + s]] if is_last else s
                shift = 0 if is_last else high - low
                out.inputs[2 * gate + 1] = shift + diagram.after[option] if takes else -1
                option += takes
        for layer in range(layers[stage] + 1, layers[stage + 1]):
            gate = out.start[layer] + high - low
            shift = (high - low) * (layer + 1 < layers[stage + 1])
            for s in range(out.start[layer + 1] - gate):
                out.inputs[2 * (gate + s)] = shift + s
                out.inputs[2 * (gate + s) + 1] = -1
        if stopped(signal):
            return


def route_within(lines: Lines, budget: float, watch: Watch) -> Route | None:
    """One for all matchings of a connected root, unless it has well over `budget` gates."""
    most = min(1.5 * budget, _MOST_GATES)
    sides = np.zeros(lines.roots, np.int64)
    route = searched_route(lines, sides, quick_route(lines, sides, watch), watch, most)
    return route if route.total <= most else None


def along_the_root(lines: Lines, route: Route, watch: Watch) -> Circuit:
    """The circuit of all matchings, with a layer for each edge."""
    stages = _stages(lines, np.zeros(lines.roots, bool), route)
    diagram = _diagram(stages, route.total, watch)
    states = np.diff(diagram.start)
    sizes = np.append((states[:-1] + states[1:]).repeat(np.diff(stages.start)), 1)
    sizes[stages.start[:-1]] = states[:-1]
    watch.reserve(8 * (gates := int(sizes.sum())), "The counting tables")
    following = np.arange(1, lines.n + 1, dtype=np.int32)
    inputs = np.empty(2 * gates, np.int32)
    node = stages.edges.astype(np.int32)
    circuit = Circuit(node, following, following.copy(), offsets(sizes), inputs, True)
    watch.run(5 * gates, _unroll, diagram, circuit, stages.start)
    return circuit
