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


class Pilot(NamedTuple):
    met: Array  # for each component, whether all pilots coalesced on it
    sweeps: int  # by which all of those had


def run_pilot(coupling: Coupling, parts: Components, effort: int, key: Word, watch: Watch) -> Pilot:
    """Run bounding chains forward, which takes as long to coalesce as running from the past.

    A component is dropped if its number of undecided nodes is falling too slowly: soon if they are
    many, and late if they are few, since a few can linger and then die out by chance. Each step up
    in `effort` allows eight times the work.
    """
    chains = coupling.pilots * coupling.unit
    budget = int(min(8192, max(512, 4e9 / coupling.work(coupling.pilots)))) * 8**effort
    met = np.zeros(parts.total, bool)
    live = np.ones(parts.total, bool)
    everything = chains * parts.sizes
    earlier = everything.astype(float)
    earlier_time = 0
    time = 0
    sweeps = 1
    watch.bar.stage("Trying exact sampling", budget)
    with one_thread():
        bounds = coupling.start(rng.subkeys(key, 0, coupling.pilots))
        bounds.reset()
        while live.any() and time < budget:
            for _ in range(max(4, time // 5)):
                watch.check()
                watch.bar.advance()
                time += 1
                bounds.sweep(time)
            left = np.bincount(parts.label, bounds.undecided(chains), parts.total)
            if (done := live & (left == 0)).any():
                met = met | done
                live = live & ~done
                sweeps = time
            if time >= 2 * earlier_time:
                with np.errstate(divide="ignore", invalid="ignore"):
                    rate = np.log(earlier / left) / (time - earlier_time)
                    stalled = (rate * 2 * budget < np.log(left + 1)) & (left > 2 * chains)
                patience = np.where(10 * left > everything, 16 * 8**effort, budget // 4)
                live &= ~stalled | (time < patience)
                earlier = left
                earlier_time = time
    return Pilot(met, sweeps)


class CftpSampler:
    method = "cftp"
    guarantee = "exact"

    def __init__(self, coupling: Coupling, pilot_sweeps: int) -> None:
        self.coupling = coupling
        self.unit = coupling.unit
        self.batch = coupling.convoy * coupling.unit
        self.sweeps = pilot_sweeps + pilot_sweeps // 6
        self.work = self.sweeps * coupling.work(coupling.convoy) / self.batch
        self.pilots = pilots = coupling.pilots * coupling.unit
        factor = next(k for k in count(1) if math.comb(pilots + k, pilots) >= 10**12)
        self.patience = factor * pilot_sweeps

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        sweeps = self.sweeps
        overtime = None
        with one_thread():
            bounds = self.coupling.start(
                rng.subkeys(key, first // self.unit, -(-chains // self.unit))
            )
            while True:
                bounds.reset()
                for time in range(sweeps, 0, -1):
                    bounds.sweep(time)
                    watch.check_stopped()
                    if overtime:
                        overtime.check()
                if not bounds.undecided(chains).any():
                    return bounds.lower(chains)
                if sweeps >= self.patience:
                    overtime = overtime or watch.timed(watch.seconds)
                sweeps *= 2
