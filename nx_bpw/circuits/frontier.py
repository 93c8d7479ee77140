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

_BATCH = 256  # options that are numbered together
_MOST_GATES = 3e8  # predicted for a route that is accepted
_LEEWAY = 1.5  # times the budget that a route's prediction may be
_WANTED_BYTES = 20  # that may be wanted for a predicted gate
_GATES_PER_OPTION = 3  # predicted gates, in the first guess of the options
_FIRST_BYTES = 12  # of the memory that there must be for each option in that guess
_OPTION_WORK = 20  # to build an option
_UNROLL_WORK = 5  # to write a gate


class Diagram(NamedTuple):
    """Matchings as paths through the stages. The first has one state, and so has the end."""

    start: Array  # each stage's first state, and then the end's and the number of states
    first: Array  # each state's first option, and the number of options
    edge: Array  # that an option takes, or -1
    after: Array  # the state that it leads to, counted within the next stage

    @property
    def stages(self) -> int:
        """Return the number of stages, without the end."""
        return len(self.start) - 2


class _Stages(NamedTuple):
    """A stage for each node of the root that has edges to later nodes."""

    start: Array  # each stage's first place in `edges`
    edges: Array  # in the order of their earlier ends
    most: Array  # states after a stage
    must: Array  # whether a stage's node must be matched
    # As masks of slots:
    far: Array  # by `edges`, the later end
    own: Array  # a stage's node
    closed: Array  # the nodes that close at a stage
    needed: Array  # those of them that must be matched, apart from its own


@kernel
def _give_slots(stages: _Stages, ends: Array, closes: Array, needed: Array, idle: Array) -> None:
    """Fill the masks of the stages. A node takes the lowest free slot as it opens.

    `ends` has the earlier and the later end of each of the stages' edges, and `closes` each node's
    last stage. `idle` nodes have one neighbour and need no partner, so they get no slot.
    """
    slot = np.zeros(len(closes), np.uint64)
    used = ZERO
    for stage in range(len(stages.own)):
        low, high = stages.start[stage], stages.start[stage + 1]
        stages.own[stage] = slot[ends[low, 0]]
        stages.closed[stage] = stages.own[stage]
        for i in range(low, high):
            u = ends[i, 1]
            if slot[u] == ZERO and not idle[u]:
                slot[u] = bits.bit(bits.lowest(~used))
            stages.far[i] = slot[u]
            used |= slot[u]
            if closes[u] == stage:
                stages.closed[stage] |= slot[u]
                if needed[u]:
                    stages.needed[stage] |= slot[u]
        used &= ~stages.closed[stage]


def _stages(lines: Lines, needed: Array, route: Route) -> _Stages:
    """Return the stages along a route, for the matchings that cover the `needed` nodes."""
    ranks = inverse(route.order)[lines.ends]
    earlier = ranks.min(axis=1)
    edges = np.argsort(earlier, kind="stable")
    ends = route.order[np.sort(ranks[edges], axis=1)]
    sizes = np.bincount(earlier, minlength=lines.roots)
    nodes = route.order[sizes > 0]
    start = offsets(sizes[sizes > 0])
    closes = np.zeros(lines.roots, np.int64)
    stage_of_end = np.arange(len(nodes)).repeat(2 * np.diff(start))
    np.maximum.at(closes, ends.ravel(), stage_of_end)
    far = np.zeros(lines.n, np.uint64)
    masks = np.zeros((3, len(nodes)), np.uint64)
    stages = _Stages(start, edges, route.states[sizes > 0], needed[nodes], far, *masks)
    idle = (lines.root.degrees == 1) & ~needed
    _give_slots(stages, ends, closes, needed, idle)
    return stages


@helper
def _options(stages: _Stages, stage: int, key: Word) -> tuple[int, int, bool]:
    """Return the span of `edges` that a state may try, and whether it may take no edge."""
    low = stages.start[stage]
    is_matched = key & stages.own[stage] != ZERO
    may_pass = (is_matched or not stages.must[stage]) and stages.needed[stage] & ~key == ZERO
    high = low if is_matched else stages.start[stage + 1]
    return low, high, may_pass


@helper
def _may_take(far: Word, key: Word, needed: Word) -> bool:
    """Return whether an edge's `far` end is free, and taking it leaves no `needed` slot empty."""
    return (key & far) | (needed & ~(key | far)) == ZERO


@lean_kernel
def _count(stages: _Stages, stage: int, keys: Array, first: Array) -> None:
    """Count the options of a stage's states, and fill `first` with their running total."""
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
    """Fill a stage's options and the `following` keys, and return how many those keys are.

    `keys` are the stage's own, whose options `_count` has counted. For speed, each possible option
    is written, and is counted only if it is allowed.
    """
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
            option += count
            count = wide(0)
            if stopped(signal):
                break
    return found


@kernel
def _build(
    stages: _Stages, batch: Batch, guess: int, room: int, signal: Array
) -> tuple[bool, Diagram]:
    """Return whether the diagram was built within `room` bytes, and the diagram.

    `guess` is of the number of options. Only the keys of two stages are held at a time.
    """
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
        keys, following = following, keys
        signal[1] = options
    options = first[start[-2]]
    first[start[-1]] = options  # The end has none.
    return True, Diagram(start, first[: start[-1] + 1], edge[:options], after[:options])


def _diagram(stages: _Stages, gates: float, watch: Watch) -> Diagram:
    """Return the diagram of these stages, for which so many `gates` are predicted."""
    size = _BATCH + int(np.diff(stages.start).max()) + 1  # A state's options are never split.
    batch = new_batch(1, size)
    batch.origins[:size] = np.arange(size)
    room = watch.room(_WANTED_BYTES * gates)
    guess = int(min(gates / _GATES_PER_OPTION, room / _FIRST_BYTES)) + 1
    watch.bar.stage("Building tables", guess)
    fits, found = watch.run(_OPTION_WORK * guess, _build, stages, batch, guess, room)
    if not fits:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    return found


def diagram_of(lines: Lines, needed: Array, route: Route, watch: Watch) -> Diagram:
    """Return the diagram of the matchings that cover the `needed` nodes. There must be one."""
    return _diagram(_stages(lines, needed, route), route.total, watch)


@lean_kernel
def _unroll(diagram: Diagram, out: Circuit, layers: Array, signal: Array) -> None:
    """Fill the inputs of a circuit from a diagram in which every state may take no edge.

    `layers` has each stage's first layer, and a stage has a layer for each of its edges. Those have
    a gate for each of its states, whose node has taken no edge yet. After the first, they also have
    one for each state of the next stage, which passes its value on.
    """
    for stage in range(len(layers) - 1):
        low, high = diagram.start[stage], diagram.start[stage + 1]
        for s in range(high - low):
            option = diagram.first[low + s] + 1  # The first option takes no edge.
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
            shift = high - low if layer + 1 < layers[stage + 1] else 0
            for s in range(out.start[layer + 1] - gate):
                out.inputs[2 * (gate + s)] = shift + s
                out.inputs[2 * (gate + s) + 1] = -1
        if stopped(signal):
            return


def route_within(lines: Lines, budget: float, watch: Watch) -> Route | None:
    """Return a route for all matchings of a connected root, or None if well over `budget` gates."""
    most = min(_LEEWAY * budget, _MOST_GATES)
    sides = np.zeros(lines.roots, np.int64)
    route = searched_route(lines, sides, quick_route(lines, sides, watch), watch, most)
    return route if route.total <= most else None


def along_the_root(lines: Lines, route: Route, watch: Watch) -> Circuit:
    """Return the circuit of all matchings, with a layer for each edge."""
    stages = _stages(lines, np.zeros(lines.roots, bool), route)
    diagram = _diagram(stages, route.total, watch)
    states = np.diff(diagram.start)
    sizes = np.append((states[:-1] + states[1:]).repeat(np.diff(stages.start)), 1)
    sizes[stages.start[:-1]] = states[:-1]
    gates = int(sizes.sum())
    watch.reserve(8 * gates, "The counting tables")
    following = np.arange(1, lines.n + 1, dtype=np.int32)
    inputs = np.empty(2 * gates, np.int32)
    node = stages.edges.astype(np.int32)
    circuit = Circuit(node, following, following.copy(), offsets(sizes), inputs, True)
    watch.run(_UNROLL_WORK * gates, _unroll, diagram, circuit, stages.start)
    return circuit
