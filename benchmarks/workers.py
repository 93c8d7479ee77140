"""Scaling over joblib's workers."""

from functools import partial

import nx_bpw

from . import graphs
from .measure import factor, header, once, row, seconds


def two_workers():
    """Exact samples of the line graph of the 70 x 70 grid, on single-threaded processes.
    joblib starts the workers at the first call, and keeps them for later ones."""
    G = graphs.grid_lines(70)
    draw = partial(nx_bpw.hardcore_samples, G, 1, method="exact", seed=1)
    draw(8, n_jobs=1)
    one, first = once(draw, 3000, n_jobs=1)
    two, second = once(draw, 3000, n_jobs=2)
    again = once(draw, 3000, n_jobs=2)[0]
    assert first == second
    header("Samples", "One worker", "Two new workers", "Ratio", "Two running workers", "Ratio")
    cells = [cell for time in (two, again) for cell in (seconds(time), factor(one / time))]
    row(len(first), seconds(one), *cells)


BENCHMARKS = [two_workers]
