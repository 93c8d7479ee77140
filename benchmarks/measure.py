"""Timing, and printing tables."""

import gc
import statistics
import time

import nx_bpw


def once(function, *args, **kwargs):
    """Seconds and result of one call. The result is the error if the library refuses."""
    gc.collect()
    start = time.perf_counter()
    try:
        result = function(*args, **kwargs)
    except (nx_bpw.LimitExceeded, nx_bpw.ConvergenceError) as error:
        result = error
    return time.perf_counter() - start, result


def warm(function, *args, **kwargs):
    """The median of three calls after a first, which compiles or loads the kernels."""
    result = function(*args, **kwargs)
    return statistics.median(once(function, *args, **kwargs)[0] for _ in range(3)), result


def seconds(value):
    if value is None:
        return "no result"
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if value * scale >= 0.9995:
            return f"{value * scale:.3g} {unit}"
    return f"{value * 1e6:.3g} µs"


def factor(value):
    return f"{value:,.0f}x" if value >= 10 else f"{value:.2g}x"


def speedup(peer, ours):
    return "" if peer is None else factor(peer / ours)


def mean_speedup(pairs):
    ratios = [peer / ours for peer, ours in pairs if peer is not None]
    return factor(statistics.geometric_mean(ratios)) if ratios else ""


def outcome(elapsed, result):
    refused = isinstance(result, Exception)
    return f"{type(result).__name__} after {seconds(elapsed)}" if refused else seconds(elapsed)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    row(*titles)
    print("|" + "---|" * len(titles))
