"""The rule that replaces a node v and its neighbours by fewer new nodes. It is known as struction.

Some heaviest set holds v, or else a set of its neighbours that outweighs it. So v is taken for now,
and each such set becomes a node that weighs what it gains over v. The new nodes form a clique, and
each is adjacent to whatever its members were. On a path, this merges the two neighbours of v.

See Gellner, Lamm, Schulz, Strash and Zaválnij, "Boosting data reduction for the maximum weight
independent set problem using increasing transformations" (2021).
"""

from ..runtime.jit import helper, wide
from .live import (
    ALWAYS,
    FOLD_DEGREE,
    NODES,
    STEPS,
    USED,
    Live,
    append,
    are_adjacent,
    can_note,
    note,
    tidy,
    weigh,
)

_FOLD_LIST = 250  # the longest list of a neighbour, past which copying it costs too much
_GROWTH = 2  # of the edges around a fold, at most
_NO_NODE = 1 << 40  # more than the number of any node


@helper
def _better_sets(live: Live, v: int) -> int:
    """List the independent sets of neighbours that outweigh v. Return how many, or -1 if v stays.

    The sets go to `live.sets`, with bit i for the i-th neighbour, and their weights to `live.sums`.
    The node stays if there are more sets than it has neighbours, so a fold always leaves fewer
    nodes.
    """
    first = live.first[v]
    size = live.end[v] - live.first[v]
    sets = live.sets
    sums = live.sums
    count = 1
    better = 0
    sets[0] = 0
    sums[0] = 0
    for i in range(size):  # the list holds every independent set of the first i neighbours
        u = live.pool[first + i]
        if live.end[u] - live.first[u] > _FOLD_LIST:
            return -1
        barred = 0
        for j in range(i):
            barred |= wide(are_adjacent(live, u, live.pool[first + j])) << j
        for s in range(count):
            if not sets[s] & barred:
                sets[count] = sets[s] | (1 << i)
                sums[count] = sums[s] + live.weight[u]
                better += sums[count] > live.weight[v]
                count += 1
        live.tally[STEPS] += count >> 2
        if better > size:
            return -1
    better = 0
    for s in range(count):  # keep the better ones, without a branch for speed
        sets[better] = sets[s]
        sums[better] = sums[s]
        better += sums[s] > live.weight[v]
    return better


@helper
def _has_room(live: Live, v: int, count: int) -> bool:
    """Return whether `count` new nodes fit in place of v and its neighbours.

    They must not add too many edges, either. The lists of the neighbours are tidied on the way.
    """
    among = count * count  # entries for the clique of the new nodes
    old = among  # with the entries of the neighbours' lists
    new = among  # with the entries of the new nodes' lists, at most
    needed = among  # with the room for other lists, which must move to grow
    for i in range(live.end[v] - live.first[v]):
        u = live.pool[live.first[v] + i]
        tidy(live, u)
        length = live.end[u] - live.first[u]
        old += length
        for s in range(count):
            if (live.sets[s] >> i) & 1:
                new += length
        for t in live.pool[live.first[u] : live.end[u]]:
            if live.end[t] + count > live.limit[t]:
                needed += 2 * (live.limit[t] - live.first[t]) + FOLD_DEGREE
    tally = live.tally
    return (
        new <= _GROWTH * old
        and tally[USED] + needed + new <= len(live.pool)
        and tally[NODES] + count <= len(live.weight)
        and can_note(live, count * (FOLD_DEGREE + 1) + 1)
    )


@helper
def _write_list(live: Live, v: int, members: int, z: int) -> None:
    """Write the list of the new node z at the end of the pool, by merging sorted lists.

    Those are the lists of the neighbours of v whose bits are in `members`. Nodes that are gone are
    left out.
    """
    pool = live.pool
    cursor = live.cursors
    first = live.first[v]
    size = live.end[v] - live.first[v]
    end = live.tally[USED]
    live.first[z] = end
    last = -1
    for i in range(size):
        cursor[i] = live.first[pool[first + i]]
    while True:
        least = _NO_NODE
        # Each cursor steps past the last node that was written. For speed, flags stand in for
        # branches here, and the list of a neighbour that is no member stops at 0.
        for i in range(size):
            stop = live.end[pool[first + i]] * ((members >> i) & 1)
            cursor[i] += cursor[i] < stop and pool[cursor[i]] == last
            least = min(least, pool[cursor[i]]) if cursor[i] < stop else least
        if least == _NO_NODE:
            break
        last = least
        pool[end] = least
        end += live.weight[least] > 0
    live.end[z] = end
    live.tally[USED] = end


@helper
def fold(live: Live, v: int, around: int) -> None:
    """Fold v, whose list is tidy and whose neighbours weigh `around` in all.

    Nothing changes if there are too many better sets, or if there is no room in this round.
    """
    count = _better_sets(live, v)
    z = live.tally[NODES]  # the first new node
    own = live.weight[v]
    first = live.first[v]
    end = live.end[v]
    headroom = live.headroom[0] + own + around
    for s in range(count):
        headroom = max(-1, headroom - (live.sums[s] - own))
    if count < 0 or headroom < 0 or not _has_room(live, v, count):
        return
    live.weight[v] = 0
    live.headroom[0] = headroom
    for u in live.pool[first:end]:
        weigh(live, u, wide(0))

    # Each new node gets the neighbours of its members, and the other new nodes.
    for s in range(count):
        _write_list(live, v, live.sets[s], z + s)
        for other in range(z, z + count):
            live.pool[live.end[z + s]] = other
            if other != z + s:
                live.end[z + s] += 1
        live.limit[z + s] = live.end[z + s]
        live.tally[USED] = live.end[z + s]
        note(live, z + s, v, wide(0))
        for i in range(first, end):
            if (live.sets[s] >> (i - first)) & 1:
                note(live, z + s, live.pool[i], wide(1))
    note(live, wide(ALWAYS), v, wide(1))  # read first, so a new node in the set overrules it

    # The old nodes in those lists get the new ones in theirs.
    for s in range(count):
        for u in live.pool[live.first[z + s] : live.end[z + s] - count + 1]:
            append(live, u, z + s)
        live.origin[z + s] = live.origin[v]
        weigh(live, z + s, live.sums[s] - own)
    live.tally[NODES] = z + count
