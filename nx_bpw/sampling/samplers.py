"""Samplers that are ready to draw. Sample number i depends only on the key and on i."""

from typing import Protocol

import numpy as np

from ..chains.moves import Walkers
from ..chains.products import one_thread
from ..chains.reflections import Reflections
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
_BATCH_WORK = 5e7  # between returns to Python
_SAMPLE_WORK = 50  # that any sample in a batch takes, besides its own

# What one sample of `SmallSampler` takes, besides its searches.
_SMALL_WORK = 1e5  # however small the graph
_SMALL_NODE_WORK = 20  # for each node
_SEARCH_WORK = 1e6  # to set up each search
_SEARCH_NODE_WORK = 4000  # for each node, at each search

_CHAIN_WORK = 1000  # to start one chain of `StepSampler`, besides a unit for each node


class Sampler(Protocol):
    """A source of independent samples on some of a graph's nodes."""

    method: str  # as the result reports it
    guarantee: str  # as the result reports it
    unit: int  # `first` is a multiple of this
    batch: int  # samples that are best drawn together
    work: float  # for each of them

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, chains x nodes, whatever the time limit."""


Parts = list[tuple[Array, Sampler]]  # each with its nodes


def batch_for(work: float) -> int:
    """Return how many samples of this `work` a kernel may draw without returning to Python."""
    return max(1, int(_BATCH_WORK / (work + _SAMPLE_WORK)))


def pick(chances: Array, keys: Array) -> Array:
    """Return, for each key, an index that is drawn in proportion to `chances`."""
    ends = chances.cumsum()
    return np.searchsorted(ends, rng.fractions(keys) * ends[-1], "right")


class SmallSampler:
    """A `Sampler` of sets of one small `size`, a node at a time.

    It draws a node by its marginal, and then a set of one fewer from the nodes that it leaves free.
    `whole` are the weights, and `marginals` are those of the whole graph at that size.
    """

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
        """Return the work of one sample, which needs marginals at each smaller size."""
        searches = (
            small.work_for(graph, k, True) + _SEARCH_WORK + _SEARCH_NODE_WORK * graph.n
            for k in range(1, size)
        )
        return _SMALL_WORK + _SMALL_NODE_WORK * graph.n + sum(searches)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, chains x nodes."""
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
                    apart = np.flatnonzero(~beside(graph, chosen))
                    free = np.setdiff1d(apart, chosen, assume_unique=True)
                    nodes = nodes[free]
                    graph = graph.induced(free)
                    chances = small.marginals(graph, self.whole.on(nodes), left, watch)
        return sets


class ChainSampler:
    """A `Sampler` that runs fresh chains for as long as the diagnosed ones.

    They start from the empty set. But reflections get rid of a last defect only by luck, and a few
    of many chains would keep theirs. So chains that make them start where the diagnosed ones ended.
    """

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
        """Return samples `first` onward as flags, chains x nodes."""
        keys = rng.subkeys(key, first // 64, -(-chains // 64))
        unrecorded = None  # plain sweeps are faster if they keep no record
        if self.dynamics.is_plain:
            with one_thread():
                unrecorded = Sweeper(self.dynamics.schedule, len(keys))
        starts = self.found.states if Reflections.name in self.dynamics.names else None
        walkers = Walkers(self.dynamics, keys, starts, chains, unrecorded)
        walkers.advance(self.passes, watch.timed(np.inf).silent())
        return to_sets(walkers.words(), chains)


class StepSampler:
    """A `Sampler` that makes a fixed number of random-site steps from the empty set."""

    method = "glauber"
    unit = 1

    def __init__(self, graph: Adjacency, rule: SiteRule, steps: int, guarantee: str) -> None:
        self.graph = graph
        self.rule = rule
        self.steps = steps
        self.guarantee = guarantee
        self.work = float(STEP_WORK * steps + graph.n + _CHAIN_WORK)
        self.batch = batch_for(self.work)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, chains x nodes."""
        status = np.zeros((chains, self.graph.n), np.int32)
        keys = rng.subkeys(key, first, chains)
        untimed = watch.timed(np.inf)
        work = chains * self.work
        untimed.run(work, run_steps, self.graph, self.rule, status, keys, 0, self.steps)
        return status == 1
