"""Scaling over joblib's workers."""

import nx_bpw

from . import graphs
from .measure import factor, header, once, row, seconds


def two_workers():
    """Exact samples of the line graph of the 70 x 70 grid, on single-threaded processes. The time
    includes starting the workers."""
    G = graphs.grid_lines(70)
    nx_bpw.hardcore_samples(G, 1, 8, n_jobs=1)
    one, first = once(nx_bpw.hardcore_samples, G, 1, 2400, seed=1, n_jobs=1)
    two, second = once(nx_bpw.hardcore_samples, G, 1, 2400, seed=1, n_jobs=2)
    assert first == second
    header("Samples", "One worker", "Two workers", "Ratio")
    row(len(first), seconds(one), seconds(two), factor(one / two))


BENCHMARKS = [two_workers]
