"""Brute force and statistics. No answer here comes from the library."""

import functools
import importlib
import itertools
import math
import os
import pkgutil
import subprocess
import sys
import textwrap
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

PASS = 1e-4  # a seeded test passes above this p-value, and a wrong sampler must fall below it


def independent_sets(G):
    sets = [frozenset()]
    for v in G:
        sets += [S | {v} for S in sets if S.isdisjoint(G[v])]
    return sets


def is_independent(G, nodes):
    return all(v in G and set(nodes).isdisjoint(G[v]) for v in nodes)


def set_weight(S, lam, weight):
    return math.prod(lam * (weight or {}).get(v, 1) for v in S)


def partition_function(G, lam=1, weight=None):
    return sum(set_weight(S, lam, weight) for S in independent_sets(G))


def counts(G, weight=None):
    totals = Counter()
    for S in independent_sets(G):
        if value := set_weight(S, 1, weight):
            totals[len(S)] += value
    return [totals[k] for k in range(max(totals) + 1)]


def law(G, lam=1, weight=None, size=None):
    masses = {S: set_weight(S, lam, weight) for S in independent_sets(G) if size in (None, len(S))}
    total = sum(masses.values())
    return {S: chance for S, mass in masses.items() if (chance := float(mass / total))}


def marginals(G, lam=1, weight=None):
    chances = law(G, lam, weight)
    return {v: sum(p for S, p in chances.items() if v in S) for v in G}


def p_value(outcomes, chances):
    """Chi-square, with rare outcomes pooled. An impossible outcome gives 0.

    Where all outcomes but one are too rare for that, their number gets an exact binomial test.
    """
    seen = Counter(frozenset(x) if isinstance(x, set) else x for x in outcomes)
    total = sum(seen.values())
    if any(not chances.get(x) for x in seen):
        return 0.0
    cells = [[0, 0.0]]
    for x in sorted(chances, key=chances.get, reverse=True):
        if cells[-1][1] >= 8:
            cells.append([0, 0.0])
        cells[-1][0] += seen[x]
        cells[-1][1] += total * chances[x]
    if len(cells) == 1:
        assert total and len(chances) == 1, "too few outcomes to test"
        return 1.0
    if cells[-1][1] < 8:
        last = cells.pop()
        if len(cells) == 1:
            return stats.binomtest(last[0], total, last[1] / total).pvalue
        cells[-1] = [cells[-1][0] + last[0], cells[-1][1] + last[1]]
    return stats.chi2.sf(sum((o - e) ** 2 / e for o, e in cells), len(cells) - 1)


def as_sets(nodes, states):
    made = functools.cache(lambda row: frozenset(itertools.compress(nodes, row)))
    return [made(row.tobytes()) for row in states.astype(bool)]


def transition_matrix(G, lam, weight=None):
    """The states and the matrix of the random-site chain, from its definition."""
    w = {v: (weight or {}).get(v, 1) for v in G}
    mass = {v: max(w[v], 1) for v in G if w[v]}
    states = independent_sets(G.subgraph(mass))
    index = {S: i for i, S in enumerate(states)}
    P = np.zeros((len(states), len(states)))
    for S, v in itertools.product(states, mass):
        pick = mass[v] / sum(mass.values())
        if v in S:
            P[index[S], index[S - {v}]] = pick / ((1 + lam) * mass[v])
        elif S | {v} in index:
            P[index[S], index[S | {v}]] = pick * lam * w[v] / ((1 + lam) * mass[v])
    return states, P + np.diag(1 - P.sum(axis=1))


def pathwidth(G):
    return _separation(_rows(G, list(G)))


def _rows(G, nodes):
    """The subgraph on `nodes`, as a bitset for each."""
    index = {v: i for i, v in enumerate(nodes)}
    return tuple(sum(1 << index[u] for u in G[v] if u in index) for v in nodes)


@functools.cache
def _separation(rows):
    """Vertex separation, by dynamic programming over all subsets."""
    n = len(rows)
    best, near = [0] * (1 << n), [0] * (1 << n)
    for S in range(1, 1 << n):
        near[S] = near[S & S - 1] | rows[(S & -S).bit_length() - 1]
        before = min(best[S ^ 1 << i] for i in range(n) if S >> i & 1)
        best[S] = max(before, (near[S] & ~S).bit_count())
    return best[-1]


def bipartite_pathwidth(G):
    sets = independent_sets(G)
    maximal = [S for S in sets if all(v in S or not S.isdisjoint(G[v]) for v in G)]
    unions = {X | Y for X in maximal for Y in maximal}
    largest = [U for U in unions if not any(U < V for V in unions)]
    return max(_separation(_rows(G, [v for v in G if v in U])) for U in largest)


def check_decomposition(G, bags, width):
    """Assert that `bags` are a good path decomposition of this width."""
    bags = list(bags)
    where = {v: [] for v in G}
    for i, bag in enumerate(bags):
        for v in bag:
            where[v].append(i)
    assert all(steps and steps[-1] - steps[0] + 1 == len(steps) for steps in where.values())
    assert all(not set(where[u]).isdisjoint(where[v]) for u, v in G.edges())
    assert max(map(len, bags), default=1) - 1 == width
    assert not any(a <= b or b <= a for a, b in itertools.pairwise(bags))


def crown(n):
    """K(n, n) less a perfect matching."""
    G = nx.complete_bipartite_graph(n, n)
    G.remove_edges_from((i, n + i) for i in range(n))
    return G


def king(n):
    return nx.strong_product(nx.path_graph(n), nx.path_graph(n))


def matchings_of_complete(n, k):
    return math.factorial(n) // (2**k * math.factorial(k) * math.factorial(n - 2 * k))


def to_graphblas(G, weight=None):
    """Convert `G` for graphblas-algorithms, or skip the test on a Python that lacks it."""
    algorithms = pytest.importorskip("graphblas_algorithms")
    kind = algorithms.DiGraph if G.is_directed() else algorithms.Graph
    return kind.from_networkx(G, weight=weight)


def kernels():
    """Every kernel of the package, by name."""
    modules = pkgutil.walk_packages(importlib.import_module("nx_bpw").__path__, "nx_bpw.")
    return {
        f"{value.py_func.__module__}.{value.py_func.__qualname__}": value
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if type(getattr(value, "_cache", None)).__name__ == "DiskCache"
    }


def run_python(code, timeout=200, **variables):
    """Run `code` in a new interpreter, with warnings as errors, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(code)],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
