"""Models with several phases."""

import math
import re
import time
from functools import partial
from unittest import mock

import networkx as nx
import numpy as np

import nx_bpw
from nx_bpw.diagnosis.diagnoser import Diagnoser

from . import graphs
from .measure import header, once, outcome, row, seconds, speedup


def weighed():
    """How many samples fall in each phase, with nodes shuffled."""
    bipartite = nx.bipartite.random_graph(300, 302, 0.08, seed=1)
    cases = [
        ("Random bipartite, 300 + 302", bipartite, 1, 256, lambda v: v >= 300),
        ("The 9-cube", nx.hypercube_graph(9), 1, 64, lambda v: sum(v) % 2),
        *((f"Grid {n} x {n}", graphs.grid(n), 5, 64, lambda v: sum(v) % 2) for n in (31, 41)),
    ]
    nx_bpw.precompile()
    header("Graph", "lam", "Samples in each phase", "Density", "Time")
    for name, G, lam, count, phase in cases:
        nx.set_node_attributes(G, {v: int(phase(v)) for v in G}, "phase")
        G = graphs.shuffled(G)
        elapsed, samples = once(nx_bpw.hardcore_samples, G, lam, count, seed=1)
        if isinstance(samples, Exception):
            row(name, lam, "", "", outcome(elapsed, samples))
            continue
        phases, flags = np.array([p for _, p in G.nodes(data="phase")]), samples.to_numpy()
        counts = np.bincount([np.bincount(phases[each]).argmax() for each in flags])
        row(name, lam, ", ".join(map(str, counts)), f"{flags.mean():.4f}", seconds(elapsed))
    G = graphs.shuffled(bipartite)
    elapsed, found = once(nx_bpw.log_partition_function, G, eps=0.1, seed=1)
    error = found.value - math.log(2**300 + 2**302)
    print(f"\nln Z of the first graph, within 0.1: error {error:+.3f}, {seconds(elapsed)}.")


def _torus_squared(side, dimensions):
    return nx.power(nx.grid_graph([side] * dimensions, periodic=True), 2)


def hidden():
    """One sample where a dense phase outweighs the disordered one, or nearly does."""
    header("Graph", "lam", "Its dense set", "Largest held", "Size named", "Outcome")
    for name, make, lam, size in (
        ("Square of the 14^3 torus", partial(_torus_squared, 14, 3), 25, 392),
        ("Square of the 9^4 torus", partial(_torus_squared, 9, 4), 12, 729),
        ("Binary words of length 13", partial(graphs.close_words, 13), 4, 512),
        ("The same", partial(graphs.close_words, 13), 16, 512),
        ("Binary words of length 14", partial(graphs.close_words, 14), 8, 1024),
        ("Words of 6 from 5 symbols", partial(graphs.close_words, 6, 5), 4, 625),
        ("6 of 18, constant weight", partial(graphs.close_subsets, 18, 6), 30, 1260),
        ("Kneser, 3 of 20", partial(nx.kneser_graph, 20, 3), 2, 171),
        ("Paley, 47^2", partial(graphs.paley_of_square, 47), 2, 47),
        ("Paley, 79^2", partial(graphs.paley_of_square, 79), 2, 79),
        ("11 classes in G(8800, 0.025)", partial(graphs.planted_classes, 8800, 0.025, 11), 1, 800),
        ("20 classes in the same", partial(graphs.planted_classes, 8800, 0.025, 20), 4, 440),
        ("20 classes in G(3000, 0.1)", partial(graphs.planted_classes, 3000, 0.1, 20), 4, 150),
        ("12 classes in G(4000, 0.03)", partial(graphs.planted_classes, 4000, 0.03, 12), 5, 334),
    ):
        with nx.config.backends.bpw(time_limit=None if "Paley" in name else 60):
            elapsed, found = once(nx_bpw.hardcore_samples, graphs.shuffled(make()), lam, seed=1)
        held = found.diagnostics.traces[:, -1].max()
        named = re.search(r"set of about ([\d,]+)", str(found))
        row(name, lam, size, held, named[1] if named else "", outcome(elapsed, found))


def unhidden():
    """One sample by chains where nothing is hidden, and the share of its time spent checking."""
    check = Diagnoser.check_blind_spots
    spent = []

    def timed(*args):
        start = time.perf_counter()
        check(*args)
        spent.append(time.perf_counter() - start)

    nx_bpw.precompile()
    header("Graph", "lam", "Time", "The check")
    for name, G, lam in (
        ("G(2000, 0.015)", nx.fast_gnp_random_graph(2000, 0.015, seed=1), 4),
        ("12-regular, 3,000", graphs.regular(12, 3000), 10),
        ("30-regular, 2,000", graphs.regular(30, 2000), 4),
        ("G(1000, 0.5)", graphs.gnp(1000, 0.5), 2),
        ("Preferential attachment, 3,000", nx.barabasi_albert_graph(3000, 20, seed=1), 2),
        ("Unit disk, 5,000, mean degree 60", graphs.unit_disk(5000, 60), 2),
        ("The same", graphs.unit_disk(5000, 60), 100),
        ("Square of the 14^3 torus", _torus_squared(14, 3), 5),
        ("Square of the 7^4 torus", _torus_squared(7, 4), 8),
    ):
        spent.clear()
        with mock.patch.object(Diagnoser, "check_blind_spots", timed):
            elapsed, found = once(nx.hardcore_sample, graphs.shuffled(G), lam, seed=1)
        row(name, lam, outcome(elapsed, found), f"{sum(spent) / elapsed:.1%}")


def places():
    """Blow-ups hung from easy graphs by an edge, with the worst error in a clique's occupancy."""
    disks = nx.random_geometric_graph(5000, 1 / 42, seed=1)
    sides = {a: nx.complete_bipartite_graph(a, a + 1) for a in (3, 4)}
    nx_bpw.precompile()
    header("Hard graph", "Easy graph", "lam", "256 samples", "Error", "Marginals", "Error")
    for name, base, sizes, host, G, lam in (
        ("4-cycle, 75 and 150", nx.cycle_graph(4), [150, 75] * 2, "Unit disk, 5,000", disks, 5),
        ("K(4, 5), 30", sides[4], [30] * 9, "Grid 100 x 100", graphs.grid(100), 1),
        ("K(3, 4), 30", sides[3], [30] * 7, "Grid 70 x 70", graphs.grid(70), 1),
    ):
        hard = nx_bpw.blow_up(base, sizes)
        exact = nx_bpw.hardcore_marginals(base, lam, weight=sizes).to_numpy()
        G = nx.convert_node_labels_to_integers(G)
        G.update(hard)
        G.add_edge(0, (0, 0))
        cells = []
        for call in (partial(nx_bpw.hardcore_samples, count=256), nx_bpw.hardcore_marginals):
            elapsed, found = once(call, G, lam, seed=1)
            chances = np.atleast_2d(found.to_numpy()).mean(axis=0)[-len(hard) :]
            error = abs(np.bincount([v for v, _ in hard], chances) - exact).max()
            cells += [seconds(elapsed), f"{error:.3f}"]
        row(name, host, lam, *cells)


def averages():
    """The density of the 32 x 32 torus at lam = 3.5, beside independent samples for that error."""
    G = graphs.shuffled(graphs.torus(32))
    nx_bpw.precompile()
    ours, found = once(nx_bpw.hardcore_expectation, G, lambda s: s.mean(axis=1), 3.5, seed=1)
    spread = nx_bpw.hardcore_samples(G, 3.5, 256, method="mcmc", seed=2).to_numpy().mean(1).std()
    count = math.ceil((1.96 * spread / (found.high - found.value)) ** 2)
    header("Method", "Samples", "Time", "hardcore_expectation", "Ratio")
    for method in ("auto", "mcmc"):
        theirs = once(nx_bpw.hardcore_samples, G, 3.5, count, method=method, seed=1)[0]
        row(f'`"{method}"`', count, seconds(theirs), seconds(ours), speedup(theirs, ours))


BENCHMARKS = [weighed, hidden, unhidden, places, averages]
