"""Whether one outcome is worse than another."""

import numpy as np

from ..measure import seconds
from .calls import ANSWER, CRASH, REFUSAL

_GUARANTEES = "none", "diagnosed", "bounded", "exact"  # the weakest first
_ROUNDING = 1e-9
_NOISE = 0.01  # seconds


def _changed(before, now):
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        return not np.allclose(before, now, rtol=_ROUNDING, atol=0)
    return None not in (before, now) and before != now


def _apart(before, now):
    if before is None or now is None:
        return False
    low, high = max(before[0], now[0]), min(before[1], now[1])
    return low - high > _ROUNDING * abs(low)


def fault(before, now):
    """What is wrong with `now` whatever the clock did, in words, or None."""
    if now.status == CRASH:
        return f"Undocumented: {now.error}"
    if before.status == now.status == ANSWER:
        if _changed(before.value, now.value):
            return f"The value changed from {before.value!s:.40} to {now.value!s:.40}"
        if _apart(before.bounds, now.bounds):
            return f"The bounds {now.bounds} contradict the earlier {before.bounds}"
    return None


def loss(before, now):
    """How `now` is worse in a way that a busy machine might explain, in words, or None."""
    if before.status == ANSWER and now.status == REFUSAL:
        return f"Answered in {seconds(before.seconds)}, and is now refused: {now.error}"
    if before.status != now.status:
        return None
    if now.guarantee != before.guarantee:  # a stronger one is worth its time
        weaker = _GUARANTEES.index(now.guarantee) < _GUARANTEES.index(before.guarantee)
        return f"Was {before.guarantee}, and is now {now.guarantee}" if weaker else None
    if now.seconds > max(2 * before.seconds, before.seconds + _NOISE):
        return f"The {now.status} took {seconds(before.seconds)}, and now {seconds(now.seconds)}"
    return None
