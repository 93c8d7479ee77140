"""Estimating every node's chance of being occupied, from how often it is free."""

import math
from statistics import NormalDist

import numpy as np

from ..chains.diagnostics import Diagnoser
from ..chains.lanes import Tally
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_jobs
from ..structure.adjacency import Adjacency, inverse
from .runs import SAFETY, Run, split_groups

_SNAPSHOTS = 128


def _measure(run: Run, watch: Watch) -> Array:
    """For each node, the sum over chains of its count of free snapshots, and of that squared."""
    tally = Tally(len(run.keys), len(run.fugacity))
    for time, chains in enumerate(run.sweeps(watch)):
        if time % (run.length // _SNAPSHOTS) == 0:
            tally.add(chains.free)
    moments = np.zeros((2, len(run.fugacity)), np.int64)
    for group in range(len(run.keys)):
        moments += tally.moments(group)
    return moments


def estimate_marginals(
    graph: Adjacency, fugacity: Array, eps: float, delta: float, key: Word, watch: Watch
) -> Array:
    """Chances that are all within `eps`, except with chance `delta` (by the union bound)."""
    watch.bar.stage("Comparing chains")
    chains = Diagnoser(graph, fugacity, rng.derive(key, 0), watch)
    plan, found = chains.plan, chains.run(1.0, rng.derive(key, 1), watch)
    memory = plan.bytes(plan.block) + 64 * plan.block * graph.n  # a tally has a byte a chain
    watch.reserve(memory, "The chains")
    tail = delta / (2 * graph.n)
    z = -SAFETY * NormalDist().inv_cdf(tail)
    scale = (fugacity / (1.0 + fugacity))[plan.order] / _SNAPSHOTS
    moments, groups = np.zeros((2, graph.n)), 0
    # Enough chains that a state which matters is seen even if no variance yet shows it.
    wanted = max(4.0, -math.log(tail) / eps / (64 * 32))
    while groups < wanted:
        extra = math.ceil(1.05 * wanted) - groups if groups else math.ceil(wanted)
        work = extra * Run.total_sweeps(found) * plan.work(plan.block) / plan.block
        watch.expect(work / 2, f"Marginals within eps={eps:g}")
        watch.reserve(100 * extra, f"Marginals within eps={eps:g}")
        blocks = split_groups(plan, rng.derive(key, 2), groups, extra)
        jobs = [(Run(plan, fugacity, found, keys),) for keys in blocks]
        watch.bar.stage("Estimating", len(jobs))
        for result in run_jobs(_measure, jobs, Cost(work * plan.worth_threads, memory), watch):
            watch.check()
            watch.bar.advance()
            moments += result
        groups += extra
        mean, square = moments / (64 * groups)
        wanted = float(((square - mean**2) * scale**2).max()) * (z / eps) ** 2 / 64
    return (mean * scale)[inverse(plan.order)]
