"""The rule that replaces a node v and its neighbours by fewer new nodes. It is known as struction.

Some heaviest set holds v, or else a set of its neighbours that outweighs it. So v is taken for now,
and each such set becomes a node that weighs what it gains over v. The new nodes form a clique, and
each is adjacent to whatever its members were. On a path, this merges the two neighbours of v.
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


@helper
def _better_sets(live: Live, v: int) -> int:
    """List the sets of neighbours that outweigh v. Returns how many, or -1 if v must stay."""
    first = live.first[v]
    size = live.end[v] - live.first[v]
    sets = live.sets
    sums = live.sums
    count = 1
    better = 0
    sets[0] = sums[0] = 0
    for i in range(size):
        u = live.pool[first + i]
        barred = 0
        if live.end[u] - live.first[u] > _FOLD_LIST:
            return -1
        for j in range(i):
            barred |= wide(are_adjacent(live, u, live.pool[first + j])) << j
        for s in range(count):
            if not sets[s] & barred:
                sets[count], sums[count] = sets[s] | 1 << i, sums[s] + live.weight[u]
                count, better = count + 1, better + (sums[count] > live.weight[v])
        live.tally[STEPS] += count >> 2
        if better > size:
            return -1
    better = 0
    for s in range(count):
        sets[better], sums[better] = sets[s], sums[s]
        better += sums[s] > live.weight[v]
    return better


@helper
def _has_room(live: Live, v: int, count: int) -> bool:
    """For `count` new nodes in place of the neighbours of v, whose lists it tidies."""
    needed = old = new = count * count
    for i in range(live.end[v] - live.first[v]):
        u = live.pool[live.first[v] + i]
        tidy(live, u)
        old += live.end[u] - live.first[u]
        for s in range(count):
            new += (live.sets[s] >> i & 1) * (live.end[u] - live.first[u])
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
    """Merge the lists of these `members` of the neighbours of v, as that of z."""
    pool = live.pool
    cursor = live.cursors
    first = live.first[v]
    size = live.end[v] - live.first[v]
    live.first[z] = end = live.tally[USED]
    last = -1
    for i in range(size):
        cursor[i] = live.first[pool[first + i]]
    while True:
        least = 1 << 40
        for i in range(size):
            stop = live.end[pool[first + i]] * (members >> i & 1)
            cursor[i] += cursor[i] < stop and pool[cursor[i]] == last
            least = min(least, pool[cursor[i]]) if cursor[i] < stop else least
        if least == 1 << 40:
            break
        last = pool[end] = least
        end += live.weight[least] > 0
    live.end[z] = live.tally[USED] = end


@helper
def fold(live: Live, v: int, around: int) -> None:
    """Its neighbours weigh `around`. It is left for a later round if there is no room."""
    count = _better_sets(live, v)
    z = live.tally[NODES]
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
    for s in range(count):
        _write_list(live, v, live.sets[s], z + s)
        for other in range(z, z + count):
            live.pool[live.end[z + s]] = other
            live.end[z + s] += other != z + s
        live.limit[z + s] = live.tally[USED] = live.end[z + s]
        note(live, z + s, v, wide(0))
        for i in range(first, end):
            if live.sets[s] >> (i - first) & 1:
                note(live, z + s, live.pool[i], wide(1))
    note(live, wide(ALWAYS), v, wide(1))
    for s in range(count):
        for u in live.pool[live.first[z + s] : live.end[z + s] - count + 1]:
            append(live, u, z + s)
        live.origin[z + s] = live.origin[v]
        weigh(live, z + s, live.sums[s] - own)
    live.tally[NODES] = z + count
