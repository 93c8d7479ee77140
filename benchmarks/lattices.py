"""Lattice gases at and beyond their transition, with shuffled nodes and default settings."""

import time
from functools import partial
from unittest import mock

import networkx as nx
import numba
import numpy as np

import nx_bpw

from . import graphs, release
from .measure import factor, header, once, outcome, row, seconds, speedup

_CRITICAL_SQUARES = 3.7962
_CRITICAL_CUBES = 1.0559
_BINDER = 0.6107  # its limit at that point
_HEXAGONS_AT_20 = 0.313132698785  # the density, from Baxter's solution
_PEER_SECONDS = {32: 15, 64: 60, 128: 300}  # for each side: hundreds of autocorrelation times
_WINDOW = 6  # autocorrelation times, over which the correlations are summed


def _placed(G, sublattices=2):
    """`G` shuffled, and each node's sublattice."""
    nx.set_node_attributes(G, {v: sum(v) % sublattices for v in G}, "sublattice")
    G = graphs.shuffled(G)
    return G, np.array([each for _, each in G.nodes(data="sublattice")])


def _order_moments(sublattice):
    """The observable that returns m^2 and m^4, where m is 1 in one crystal and -1 in the other."""
    signs = (1 - 2 * sublattice).astype(np.float32) * 2 / len(sublattice)
    return lambda states: np.einsum("ij,j->i", states, signs)[:, None] ** [2, 4]


def ordered():
    """64 samples past the transition, and how many are in each phase."""
    cases = [
        (f"{name}, side {side}", partial(make, side), lam, 2)
        for name, make in (("Torus", graphs.torus), ("Open grid", graphs.grid))
        for side in (200, 500)
        for lam in (5, 20)
    ]
    cases.append(("Hard hexagons, side 120", partial(graphs.hard_hexagons, 120), 20, 3))
    nx_bpw.precompile()
    header("Graph", "lam", "Samples in each phase", "Density", "Sweeps", "Time")
    for name, make, lam, phases in cases:
        G, sublattice = _placed(make(), phases)
        elapsed, samples = once(nx_bpw.hardcore_samples, G, lam, 64, seed=1)
        cells = ["", "", ""]
        if not isinstance(samples, Exception):
            flags = samples.to_numpy()
            counts = np.bincount([np.bincount(sublattice[each]).argmax() for each in flags])
            cells = [", ".join(map(str, counts)), f"{flags.mean():.4f}", samples.diagnostics.sweeps]
        row(name, lam, *cells, outcome(elapsed, samples))
    print(f"\nBaxter's density of hard hexagons at lam = 20 is {_HEXAGONS_AT_20:.4f}.")


def critical():
    """The density at the critical point, within 0.0005."""
    nx_bpw.precompile()
    header("Lattice", "lam", "Density", "Time")
    for name, side, dimensions, lam in (
        ("Square", 128, 2, _CRITICAL_SQUARES),
        ("Square", 256, 2, _CRITICAL_SQUARES),
        ("Cubic", 24, 3, _CRITICAL_CUBES),
        ("Cubic", 48, 3, _CRITICAL_CUBES),
    ):
        G = graphs.shuffled(graphs.torus(side, dimensions))
        density = partial(np.mean, axis=1)
        elapsed, found = once(nx_bpw.hardcore_expectation, G, density, lam, eps=5e-4, seed=1)
        value = "" if isinstance(found, Exception) else f"{found.value:.4f}"
        row(f"{name}, side {side}", lam, value, outcome(elapsed, found))
    G, sublattice = _placed(graphs.torus(64))
    moments = _order_moments(sublattice)
    elapsed, found = once(nx_bpw.hardcore_expectation, G, moments, _CRITICAL_SQUARES, seed=1)
    binder = 1 - found[1].value / (3 * found[0].value ** 2)
    print(f"\nThe Binder cumulant at side 64 is {binder:.3f}, in {seconds(elapsed)}.", end=" ")
    print(f"Its published limit is {_BINDER}.")


def others():
    """Other questions about tori."""
    torus = graphs.shuffled(graphs.torus(64))
    kings = graphs.shuffled(graphs.king_torus(32))
    samples = nx_bpw.hardcore_samples
    nx_bpw.precompile()
    header("Work", "Time")
    for name, call in (
        ("ln Z at side 64, lam = 5", partial(nx_bpw.log_partition_function, torus, 5)),
        ("100 sets of 1,800 nodes, side 64", partial(samples, torus, count=100, size=1800)),
        ("64 sets, second neighbours excluded, side 32", partial(samples, kings, 97.5, 64)),
    ):
        row(name, outcome(*once(call, seed=1)))


def _one_sample():
    G = graphs.shuffled(graphs.grid(50))
    return once(nx.hardcore_sample, G, 5, backend="bpw", seed=1)[0]


def _mean_order():
    G, sublattice = _placed(graphs.torus(32))
    moments = _order_moments(sublattice)
    return once(nx_bpw.hardcore_expectation, G, moments, _CRITICAL_SQUARES, eps=0.005, seed=1)[0]


def print_time(name):
    """Print the seconds that one of the works above takes, once compiled and with no time limit."""
    nx_bpw.precompile()
    nx.config.backends.bpw.time_limit = None
    print(globals()[name]())


def beside_the_release():
    """Each side runs in a process of its own, with no time limit."""
    header("Work", "The release", "Now", "Ratio")
    for title, work in (
        ("One sample of the 50 x 50 grid, lam = 5", _one_sample),
        ("The means of m^2 and m^4 within 0.005, critical torus of side 32", _mean_order),
    ):
        code = f"from benchmarks import lattices; lattices.print_time({work.__name__!r})"
        theirs = release.run(code, release.LAST_RELEASE)
        ours = release.run(code)
        row(title, seconds(theirs), seconds(ours), speedup(theirs, ours))


@numba.njit
def _sweep_one_chain(occupied, lam, sweeps):
    """Heat-bath sweeps of hard squares on a torus, by sublattices. Returns m after each."""
    side = len(occupied)
    chance = lam / (1 + lam)
    orders = np.empty(sweeps)
    for sweep in range(sweeps):
        difference = 0
        for parity in range(2):
            for x in range(side):
                before = occupied[x - 1]
                here = occupied[x]
                after = occupied[(x + 1) % side]
                for y in range((x + parity) % 2, side, 2):
                    blocked = before[y] | after[y] | here[y - 1] | here[y + 1 - side]
                    here[y] = not blocked and np.random.random() < chance
                    difference += here[y] * (1 - 2 * parity)
        orders[sweep] = 2 * difference / side**2
    return orders


def _autocorrelation_time(series):
    """The integrated time, summed over a window of a few such times."""
    centred = series - series.mean()
    spectrum = abs(np.fft.rfft(centred, 2 * len(series))) ** 2
    covariances = np.fft.irfft(spectrum)[: len(series)]
    times = np.cumsum(covariances / covariances[0]) - 0.5
    return times[np.argmax(np.arange(len(series)) >= _WINDOW * times)]


def _peer_rate(side):
    """Independent values of m^2 a second from one plain chain, and its autocorrelation time."""
    occupied = np.zeros((side, side), np.uint8)
    stretch = 10**8 // side**2
    _sweep_one_chain(occupied, _CRITICAL_SQUARES, 4 * stretch)  # which compiles, and burns in
    stretches = []
    start = time.perf_counter()
    while time.perf_counter() - start < _PEER_SECONDS[side]:
        stretches.append(_sweep_one_chain(occupied, _CRITICAL_SQUARES, stretch))
    elapsed = time.perf_counter() - start
    series = np.concatenate(stretches) ** 2
    sweeps = _autocorrelation_time(series)
    return len(series) / (2 * sweeps) / elapsed, sweeps


def single_chain():
    """Independent samples a second of critical hard squares, beside one plain chain in Numba."""
    nx_bpw.precompile()
    header(
        "Side", "Its autocorrelation time", "One chain", "Samples", "Ratio", "Mean of m^2", "Ratio"
    )
    for side in _PEER_SECONDS:
        theirs, sweeps = _peer_rate(side)
        G, sublattice = _placed(graphs.torus(side))
        moments = _order_moments(sublattice)
        options = {"lam": _CRITICAL_SQUARES, "seed": 1, "n_jobs": 1}
        drawing = 1024 / once(nx_bpw.hardcore_samples, G, count=1024, **options)[0]
        elapsed, (second, fourth) = once(nx_bpw.hardcore_expectation, G, moments, **options)
        standard_error = (second.high - second.value) / 1.96
        averaging = (fourth.value - second.value**2) / standard_error**2 / elapsed
        cells = [(f"{ours:,.0f}", factor(ours / theirs)) for ours in (drawing, averaging)]
        row(side, f"{sweeps:,.0f}", f"{theirs:.3g}", *cells[0], *cells[1])


def no_symmetry():
    """One sample where sweeps are slow and there is no symmetry, and the search's share of it."""
    from nx_bpw.diagnosis import mirrors  # only now, since the release imports this file too

    find = mirrors.find_symmetries
    spent = []

    def timed(*args):
        start = time.perf_counter()
        found = find(*args)
        spent.append(time.perf_counter() - start)
        return found

    dented = graphs.torus(100)
    dented.remove_nodes_from([(0, 0), (1, 2), (5, 3)])
    nx_bpw.precompile()
    header("Graph", "lam", "Time", "The search")
    for name, G, lam in (
        ("Torus of side 100, less three nodes", dented, 2.5),
        ("Cubic, 20,000", graphs.regular(3, 20_000), 10),
        ("Unit disk, 5,000, mean degree 10", graphs.unit_disk(5000, 10), 10),
        ("Preferential attachment, 5,000", nx.barabasi_albert_graph(5000, 3, seed=1), 20),
    ):
        spent.clear()
        with mock.patch.object(mirrors, "find_symmetries", timed):
            elapsed, found = once(
                nx.hardcore_sample, graphs.shuffled(G), lam, method="mcmc", seed=1
            )
        row(name, lam, outcome(elapsed, found), f"{sum(spent) / elapsed:.1%}")


BENCHMARKS = [ordered, critical, others, beside_the_release, single_chain, no_symmetry]
