"""The chain itself, and the claw test."""

import random
import tracemalloc

import networkx as nx

import nx_bpw

from . import graphs, peers
from .measure import factor, header, once, row, seconds, speedup, warm


def sweeps():
    """Million node updates a second on the line graph of the 70 x 70 grid. Ours has 1,024 chains,
    and includes building them. THRML gets the better of 64 and 1,024 chains, after compiling."""
    G = nx.convert_node_labels_to_integers(graphs.grid_lines(70))

    def ours(lam):
        chain = nx_bpw.GlauberChain(G, lam, chains=1024, seed=1)
        chain.sweep(1000)
        return chain.states.mean()

    header("lam", "nx-bpw", "THRML", "Ratio", "Densities")
    for lam in (1.0, 0.7):
        elapsed, density = warm(ours, lam)
        rate = len(G) * 1024 * 1000 / elapsed / 1e6
        runs = [
            (chains * length, *peers.run(peers.thrml_sweeps, G, lam, chains, length, memory=0))
            for chains, length in ((64, 200), (1024, 40))
        ]
        found = [(len(G) * size / time / 1e6, mean) for size, time, mean in runs if time]
        if not found:
            row(lam, f"{rate:,.0f}", "not measured", "", f"{density:.4f}")
            continue
        peer, mean = max(found)
        row(lam, f"{rate:,.0f}", f"{peer:,.0f}", factor(rate / peer), f"{density:.4f}, {mean:.4f}")


def _python_loop(G, lam, steps):
    near = [list(G[v]) for v in G]
    occupied, n, insert = [False] * len(G), len(G), lam / (1 + lam)
    draw = random.Random(1).random
    for _ in range(steps):
        v = int(draw() * n)
        if draw() >= insert:
            occupied[v] = False
            continue
        for u in near[v]:
            if occupied[u]:
                break
        else:
            occupied[v] = True


def steps():
    """Million random-site steps a second, one chain on the same graph, conversion included."""
    G = nx.convert_node_labels_to_integers(graphs.grid_lines(70))
    ours = 100 / warm(lambda: nx_bpw.GlauberChain(G, seed=1).step(10**8))[0]
    loop = 2 / warm(_python_loop, G, 1.0, 2 * 10**6)[0]
    header("nx-bpw", "Python loop", "Ratio")
    row(f"{ours:.0f}", f"{loop:.2f}", factor(ours / loop))


def scaling():
    """One sweep of 256 chains on line graphs of grids, and the peak memory of making them."""
    header("Nodes", "Time", "Growth", "Memory", "Growth")
    before = None
    for side in (23, 71, 224, 708):
        G = nx_bpw.from_networkx(graphs.grid_lines(side))
        tracemalloc.start()
        chain = nx_bpw.GlauberChain(G, chains=256, seed=1)
        chain.sweep()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        length = 2 * 10**7 // len(G)
        time = warm(chain.sweep, length)[0] / length
        growth = [factor(a / b) for a, b in zip((time, peak), before)] if before else ["", ""]
        row(f"{len(G):,}", seconds(time), growth[0], f"{peak / 1e6:.1f} MB", growth[1])
        before = time, peak


def claws():
    """`nx.is_claw_free` on the line graph of the 200 x 200 grid, conversion included."""
    G = graphs.grid_lines(200)
    ours, copy = warm(nx.is_claw_free, G)[0], min(once(G.copy)[0] for _ in range(3))
    header("nx-bpw", "G.copy()", "Ratio")
    row(seconds(ours), seconds(copy), speedup(copy, ours))


BENCHMARKS = [sweeps, steps, scaling, claws]
