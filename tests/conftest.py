import gc
import os
from types import SimpleNamespace

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings

import nx_bpw
from nx_bpw.chains.moves import Walkers
from nx_bpw.diagnosis import diagnoser, race, scouts
from nx_bpw.planning import planner
from nx_bpw.planning.reading import Reader
from nx_bpw.runtime.clock import Clock

from .reference import kernels

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on other workers' cores
gc.set_threshold(100_000)  # collecting takes much of the time of building a large graph

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def precompiled():
    nx_bpw.precompile()
    return kernels()


@pytest.fixture(autouse="CI" in os.environ)
def nothing_compiles(precompiled):
    """In CI, every test also checks that `precompile` left no kernel or signature out."""
    for kernel in precompiled.values():
        kernel.stats.cache_misses.clear()
    yield
    assert not [name for name, kernel in precompiled.items() if kernel.stats.cache_misses]


@pytest.fixture
def solvers(monkeypatch):
    """A function that gives the planner another list of solvers, such as those of `solvers.py`."""
    return lambda chosen: monkeypatch.setattr(planner, "SOLVERS", chosen)


@pytest.fixture
def tilted(monkeypatch):
    """Tables treat every size under the largest as a middle one, which small graphs never have."""
    monkeypatch.setattr(Reader, "has_short_bands", lambda *args: False)


@pytest.fixture(params=["branching", "tree"])
def engine(request, monkeypatch):
    """Runs a test twice: small graphs would otherwise never meet the tree tables."""
    if request.param == "tree":
        monkeypatch.setattr("nx_bpw.circuits.tables._TINY", 0)


@pytest.fixture(params=["tiny", "general"])
def width_search(request, monkeypatch):
    """Runs a test twice: small graphs would otherwise never meet the general search."""
    if request.param == "general":
        monkeypatch.setattr("nx_bpw.widths.tiny.MOST_NODES", -1)


@pytest.fixture
def counted_clock(monkeypatch):
    """Only the chains' work takes time, so a limit strikes at the same point on any machine.

    A test may add to the clock's `work`, which is in nanoseconds.
    """
    clock = SimpleNamespace(work=0.0)
    run = Walkers._run

    def counted(walkers, passes, *args):
        before = walkers.move_work
        run(walkers, passes, *args)
        sweeps = passes * walkers.dynamics.sweep_work(len(walkers._keys))
        clock.work += sweeps + walkers.move_work - before

    monkeypatch.setattr(Walkers, "_run", counted)
    monkeypatch.setattr(Clock, "now", lambda _: clock.work / 1e9)
    return clock


@pytest.fixture
def hasty_scouts(monkeypatch):
    """Scouts must find what they are sent for within a twentieth of their budget."""
    monkeypatch.setattr(scouts, "_BUDGET", scouts._BUDGET / 20)


@pytest.fixture
def only_reflections(monkeypatch):
    """Chains make reflections, and no other moves race them."""

    def entrants(chains, task, exchange):
        return [chains._entrant(task, diagnoser._Recipe(reflections=True))]

    monkeypatch.setattr(diagnoser.Diagnoser, "_entrants", entrants)


@pytest.fixture
def soon(monkeypatch):
    """Refusals come after a tenth of the usual work."""
    monkeypatch.setattr(race, "_BUDGET", 2.5e9)
    monkeypatch.setattr(race, "_SWEEPS", (256, 8192))


@pytest.fixture
def config():
    """The backend's settings, which are put back afterwards."""
    settings = nx.config.backends.bpw
    saved = dict(settings.items())
    yield settings
    for key, value in saved.items():
        settings[key] = value
