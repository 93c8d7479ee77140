"""Samplers that are ready to draw. Sample number i depends only on the key and on i."""

from typing import Protocol

import numpy as np

from ..chains.moves import Walkers
from ..chains.products import one_thread
from ..chains.site import STEP_WORK, SiteRule, run_steps
from ..chains.sweeps import Sweeper
from ..chains.words import to_sets
from ..counting import small
from ..counting.exact import Weights
from ..diagnosis.diagnostics import Agreement
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.lines import Structure, beside

MOST_STEPS = 1 << 61  # the counter of the random stream has room for no more


class Sampler(Protocol):
    method: str
    guarantee: str
    unit: int  # `first` is a multiple of this
    batch: int  # samples that are best drawn together
    work: float  # for each of them

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Samples `first` onward as flags, chains x nodes. The time limit does not apply."""


Parts = list[tuple[Array, Sampler]]  # each with its nodes


def batch_for(work: float) -> int:
    """As many samples as a kernel may draw without returning to Python."""
    return max(1, int(5e7 / (work + 50)))


def pick(chances: Array, keys: Array) -> Array:
    """For each key, an index that is drawn in proportion to `chances`."""
    ends = chances.cumsum()
    return np.searchsorted(ends, rng.fractions(keys) * ends[-1], "right")


class SmallSampler:
    """Draws a node by its marginal, and then a set of one fewer from the nodes that it leaves."""

    method = "enumeration"
    guarantee = "exact"
    unit = 1
    batch = 64

    def __init__(self, graph: Structure, whole: Weights, size: int, marginals: Array) -> None:
        self.graph = graph
        self.whole = whole
        self.size = size
        self.marginals = marginals
        self.work = self.work_for(graph, size)

    @staticmethod
    def work_for(graph: Structure, size: int) -> float:
        searches = (small.work_for(graph, k, True) + 1e6 + 4000 * graph.n for k in range(1, size))
        return 1e5 + 20 * graph.n + sum(searches)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        sets = np.zeros((chains, self.graph.n), bool)
        watch = watch.timed(np.inf).for_worker()
        for flags, own in zip(sets, rng.subkeys(key, first, chains)):
            nodes = np.arange(self.graph.n)
            graph = self.graph
            chances = self.marginals
            for left in range(self.size - 1, -1, -1):
                chosen = pick(chances, rng.subkeys(own, left, 1))
                flags[nodes[chosen]] = True
                if left:
                    free = np.setdiff1d(np.flatnonzero(~beside(graph, chosen)), chosen, True)
                    nodes = nodes[free]
                    graph = graph.induced(free)
                    chances = small.marginals(graph, self.whole.on(nodes), left, watch)
        return sets


class ChainSampler:
    """Each sample is a fresh chain from the empty set, run as long as the diagnosed ones were."""

    guarantee = "diagnosed"
    unit = 64

    def __init__(self, found: Agreement) -> None:
        self.found = found
        self.dynamics = found.dynamics
        self.passes = found.diagnostics.sweeps
        self.method = "glauber" if self.dynamics.is_plain else "mcmc"
        self.batch = 64 * self.dynamics.convoy
        self.work = self.passes * self.dynamics.work / 64

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        keys = rng.subkeys(key, first // 64, -(-chains // 64))
        with one_thread():
            unrecorded = (
                Sweeper(self.dynamics.schedule, len(keys)) if self.dynamics.is_plain else None
            )
        walkers = Walkers(self.dynamics, keys, chains=chains, sweeper=unrecorded)
        walkers.advance(self.passes, watch.timed(np.inf).silent())
        return to_sets(walkers.words(), chains)


class StepSampler:
    """A fixed number of random-site steps from the empty set."""

    method = "glauber"
    unit = 1

    def __init__(self, graph: Adjacency, rule: SiteRule, steps: int, guarantee: str) -> None:
        self.graph = graph
        self.rule = rule
        self.steps = steps
        self.guarantee = guarantee
        self.work = float(STEP_WORK * steps + graph.n + 1000)
        self.batch = batch_for(self.work)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        status = np.zeros((chains, self.graph.n), np.int32)
        keys = rng.subkeys(key, first, chains)
        untimed = watch.timed(np.inf)
        untimed.run(
            chains * self.work, run_steps, self.graph, self.rule, status, keys, 0, self.steps
        )
        return status == 1
