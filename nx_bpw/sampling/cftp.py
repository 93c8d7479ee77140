"""Coupling from the past (Propp and Wilson), with a bounding chain.

Run the bounding chain from T sweeps ago until now. If its two sets meet, every start leads to that
set, and it is an exact sample. Otherwise look twice as far back, with the same randomness for the
sweeps already tried. Randomness is a function of the key and the time, so none is stored, and the
sample does not depend on the first T.

Giving up must not bias the result. How long a run must look back is correlated with its sample, so
the runs that end quickly are not a fair selection: "try, and fall back if it is slow" has the wrong
law. Whether to couple at all is therefore decided by pilot runs, on separate randomness, and
their sets are thrown away. The real runs then go on until they finish.

A time-out would select runs in the same way, and bias those that return by at most its chance. So
the time limit does not apply to a real run until it has looked back k times as far as the slowest
of the r pilots needed. Disjoint stretches of time fail independently, so that has chance at most
1 / C(r + k, r), whatever the graph. We take k to make it 1e-12.

The method is from Propp and Wilson, "Exact sampling with coupled Markov chains and applications to
statistical mechanics" (1996). On the bias of runs that are given up, see Fill, "An interruptible
algorithm for perfect sampling via Markov chains" (1998).
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from ..chains.products import one_thread
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import Components
from .couplings import Coupling

# A pilot run's budget, at the least effort.
_PILOT_WORK = 4e9  # in all, as far as the next two allow
_LEAST_SWEEPS = 512
_MOST_SWEEPS = 8192
_EFFORT_FACTOR = 8  # on the budget, for each step up in effort

_LEAST_STRETCH = 4  # sweeps between two counts of the undecided nodes
_STRETCH_PARTS = 5  # later, the time so far is divided by this to give those sweeps
_HOPED_BUDGETS = 2  # a component is stalled if it would not coalesce within so many budgets
_FEW_UNDECIDED = 2  # nodes for each chain, with which no component counts as stalled
_MANY_PARTS = 10  # the undecided nodes are many if they are more than one in so many
_EARLY_SWEEPS = 16  # after which a stalled component with many is dropped, at the least effort
_LATE_PARTS = 4  # any other stalled one is dropped after the budget divided by this

_SPARE_PARTS = 6  # a real run first looks back further than the pilots, by one part in so many
_TIME_OUT_ODDS = 10**12  # against a real run's being long enough for the time limit to apply


class Pilot(NamedTuple):
    """What a pilot run found."""

    met: Array  # for each component, whether all pilots coalesced on it
    sweeps: int  # by which all of those had


def _is_stalled(earlier: Array, left: Array, sweeps: int, budget: int, chains: int) -> Array:
    """Return whether each component's number of undecided nodes is falling too slowly.

    That number, over all `chains`, went from `earlier` to `left` in so many `sweeps`. It is taken
    to go on falling exponentially.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.log(earlier / left) / sweeps
        is_slow = rate * _HOPED_BUDGETS * budget < np.log(left + 1)
    return is_slow & (left > _FEW_UNDECIDED * chains)


def run_pilot(coupling: Coupling, parts: Components, effort: int, key: Word, watch: Watch) -> Pilot:
    """Run bounding chains forward, which takes as long to coalesce as running from the past.

    A component is dropped if its number of undecided nodes is falling too slowly: soon if they are
    many, and late if they are few, since a few can linger and then die out by chance. Each step up
    in `effort` allows eight times the work.
    """
    chains = coupling.pilots * coupling.unit
    affordable = _PILOT_WORK / coupling.work(coupling.pilots)
    factor = _EFFORT_FACTOR**effort
    budget = int(min(_MOST_SWEEPS, max(_LEAST_SWEEPS, affordable))) * factor
    met = np.zeros(parts.total, bool)
    live = np.ones(parts.total, bool)  # neither coalesced nor dropped
    everything = chains * parts.sizes
    earlier = everything.astype(float)  # the undecided nodes at `earlier_time`
    earlier_time = 0
    time = 0
    sweeps = 1
    watch.bar.stage("Trying exact sampling", budget)
    with one_thread():
        bounds = coupling.start(rng.subkeys(key, 0, coupling.pilots))
        bounds.reset()
        while live.any() and time < budget:
            for _ in range(max(_LEAST_STRETCH, time // _STRETCH_PARTS)):
                watch.check()
                watch.bar.advance()
                time += 1
                bounds.sweep(time)
            left = np.bincount(parts.label, bounds.undecided(chains), parts.total)
            done = live & (left == 0)
            if done.any():
                met |= done
                live &= ~done
                sweeps = time
            if time >= 2 * earlier_time:
                stalled = _is_stalled(earlier, left, time - earlier_time, budget, chains)
                has_many = _MANY_PARTS * left > everything
                patience = np.where(has_many, _EARLY_SWEEPS * factor, budget // _LATE_PARTS)
                live &= ~stalled | (time < patience)
                earlier = left
                earlier_time = time
    return Pilot(met, sweeps)


class CftpSampler:
    """A `Sampler` by coupling from the past, whose pilots coalesced within `pilot_sweeps`."""

    method = "cftp"
    guarantee = "exact"

    def __init__(self, coupling: Coupling, pilot_sweeps: int) -> None:
        self.coupling = coupling
        self.unit = coupling.unit
        self.batch = coupling.convoy * coupling.unit
        self.sweeps = pilot_sweeps + pilot_sweeps // _SPARE_PARTS
        self.work = self.sweeps * coupling.work(coupling.convoy) / self.batch
        pilots = coupling.pilots * coupling.unit
        self.pilots = pilots
        factor = next(k for k in count(1) if math.comb(pilots + k, pilots) >= _TIME_OUT_ODDS)
        self.patience = factor * pilot_sweeps  # how far back a run looks before it is timed

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, looking back until all of them coalesce."""
        sweeps = self.sweeps
        overtime: Watch | None = None
        keys = rng.subkeys(key, first // self.unit, -(-chains // self.unit))
        with one_thread():
            bounds = self.coupling.start(keys)
            while True:
                bounds.reset()
                for time in range(sweeps, 0, -1):  # so many sweeps ago
                    bounds.sweep(time)
                    watch.check_stopped()
                    if overtime is not None:
                        overtime.check()
                if not bounds.undecided(chains).any():
                    return bounds.lower(chains)
                if sweeps >= self.patience and overtime is None:
                    overtime = watch.timed(watch.seconds)
                sweeps *= 2
