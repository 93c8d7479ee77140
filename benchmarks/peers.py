"""The other tools. Each runs in a process of its own, under a cap on time and memory.

Each function takes a matrix, or a graph on the nodes 0 to n - 1. It returns its seconds, which
leave out the peer's import, and its result.
"""

import collections
import itertools
import math
import multiprocessing
import resource
import sys
import time
from functools import partial

import networkx as nx


def _child(connection, peer, args, memory):
    if memory:
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        connection.send(peer(*args))
    except MemoryError:
        connection.send((None, None))
    except ImportError as error:
        print(f"{error.name} is not installed: see the peers extra", file=sys.stderr)
        connection.send((None, None))


def run(peer, *args, cap=120, memory=12 << 30):
    """Seconds and result, or (None, None) if the peer is missing or passes a cap."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, peer, args, memory))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(cap) else (None, None)
    except EOFError:
        return None, None
    finally:
        process.kill()
        process.join()


def _add_clauses(solver, G):
    for u, v in G.edges:
        solver.add_clause([-u - 1, -v - 1])


def ganak(G):
    import pyganak

    start = time.perf_counter()
    counter = pyganak.Counter()
    counter.new_vars(len(G))
    _add_clauses(counter, G)
    count = counter.count()
    return time.perf_counter() - start, count


def cotengra(G):
    """A tensor network with an index for each node and a tensor for each edge, search included."""
    import cotengra as ctg
    import numpy as np

    start = time.perf_counter()
    inputs = [tuple(map(ctg.get_symbol, edge)) for edge in G.edges]
    optimizer = ctg.HyperOptimizer(
        methods=["kahypar", "greedy"],
        minimize="combo",
        reconf_opts={},
        parallel=False,
        max_time=len(G) / 18,
    )
    tree = optimizer.search(inputs, (), {index: 2 for edge in inputs for index in edge})
    count = tree.contract([np.array([[1.0, 1.0], [1.0, 0.0]])] * len(inputs))
    return time.perf_counter() - start, float(count)


def approxmc(G, eps, delta):
    import pyapproxmc

    start = time.perf_counter()
    counter = pyapproxmc.Counter(epsilon=math.expm1(eps), delta=delta)
    _add_clauses(counter, G)
    cells, hashes = counter.count()
    return time.perf_counter() - start, math.log(cells) + hashes * math.log(2)


def unigen(G, count):
    import pyunigen

    start = time.perf_counter()
    sampler = pyunigen.Sampler()
    _add_clauses(sampler, G)
    samples = sampler.sample(num=count)[2]
    return time.perf_counter() - start, len(samples)


def igraph_counts(graphs):
    import igraph

    start, results = time.perf_counter(), []
    for G in graphs:
        sets = igraph.Graph(len(G), list(G.edges)).independent_vertex_sets()
        sizes = collections.Counter(map(len, sets))
        results.append([1] + [sizes[k] for k in range(1, max(sizes) + 1)])
    return time.perf_counter() - start, results


def sage_pathwidth(G):
    from sage.all__sagemath_graphs import Graph
    from sage.graphs.graph_decompositions.vertex_separation import vertex_separation

    start = time.perf_counter()
    width = vertex_separation(Graph([list(G), list(G.edges)], format="vertices_and_edges"))[0]
    return time.perf_counter() - start, int(width)


def thrml_sweeps(G, lam, chains, sweeps):
    """Block Gibbs on the Ising model in which an occupied edge costs e^-30. Returns the density."""
    import jax
    import jax.numpy as jnp
    from thrml import Block, SamplingSchedule, SpinNode, sample_states
    from thrml.models import IsingEBM, IsingSamplingProgram

    nodes = [SpinNode() for _ in G]
    biases = jnp.array([math.log(lam) / 2 - 7.5 * G.degree(v) for v in G])
    edges = [(nodes[u], nodes[v]) for u, v in G.edges]
    model = IsingEBM(nodes, edges, biases, jnp.full(len(edges), -7.5), jnp.array(1.0))
    colours = nx.greedy_color(G, "connected_sequential_bfs")
    blocks = [Block([nodes[v] for v in G if colours[v] == c]) for c in set(colours.values())]
    program = IsingSamplingProgram(model, blocks, [])
    empty = [jnp.zeros(len(block.nodes), bool) for block in blocks]
    schedule = SamplingSchedule(n_warmup=sweeps, n_samples=1, steps_per_sample=1)
    run = jax.jit(
        jax.vmap(lambda key: sample_states(key, program, schedule, empty, [], [Block(nodes)])[0])
    )
    keys = jax.random.split(jax.random.key(0), chains)
    run(keys).block_until_ready()
    start = time.perf_counter()
    states = run(keys).block_until_ready()
    return time.perf_counter() - start, float(states.mean())


def _weights(G, weight):
    return [G.nodes[v][weight] if weight else 1 for v in range(len(G))]


def highs(G, weight):
    """The integer programme with a constraint for each edge, through SciPy."""
    import numpy as np
    from scipy import optimize, sparse

    start = time.perf_counter()
    ends, weights = np.array(G.edges).ravel(), np.array(_weights(G, weight))
    rows = sparse.csr_array((np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)))
    rows.resize(rows.shape[0], len(G))
    found = optimize.milp(
        -weights,
        constraints=optimize.LinearConstraint(rows, ub=1),
        integrality=np.ones(len(G)),
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return time.perf_counter() - start, int(weights[found.x > 0.5].sum())


def kamis(G, weight):
    """Branch and reduce. Its own time limit would return a set with no proof, so it has none."""
    import chszlablib
    import numpy as np

    start = time.perf_counter()
    lists = [sorted(G[v]) for v in range(len(G))]
    indptr = np.cumsum([0, *map(len, lists)])
    indices = np.fromiter(itertools.chain.from_iterable(lists), np.int32)
    graph = chszlablib.Graph.from_csr(indptr, indices, np.array(_weights(G, weight)))
    found = chszlablib.IndependenceProblems.branch_reduce(graph, time_limit=1e6)
    return time.perf_counter() - start, int(found.weight)


def thewalrus(function, matrix):
    """`perm` by Glynn's formula, which is its faster, or `hafnian`. Both run on one thread."""
    import numba
    import thewalrus

    numba.set_num_threads(1)
    call = {"perm": partial(thewalrus.perm, method="bbfg"), "hafnian": thewalrus.hafnian}[function]
    call(matrix[:12, :12].copy())  # compiles
    start = time.perf_counter()
    value = call(matrix)
    return time.perf_counter() - start, float(value.real)


def _graphillion(G):
    """It takes the nodes in the order of the edges, which decides its time."""
    from graphillion import Universe, VertexSetSet

    start = time.perf_counter()
    Universe.set_universe(list(G.edges), traversal="as-is")
    return start, VertexSetSet.independent_sets(list(G.edges))


def graphillion_maximal(G):
    start, sets = _graphillion(G)
    count = sets.maximal().len()
    return time.perf_counter() - start, count


def graphillion_heaviest(G, weight, count):
    start, sets = _graphillion(G)
    found = list(itertools.islice(sets.max_iter(weight), count))
    return time.perf_counter() - start, [sum(map(weight.get, S)) for S in found]


def find_cliques(G):
    """The maximal independent sets, in a list."""
    start = time.perf_counter()
    found = list(nx.find_cliques(nx.complement(G)))
    return time.perf_counter() - start, len(found)


def largest_cliques(G):
    """The number of largest independent sets. Making the complement is not timed."""
    network = nx.complement(G)
    start = time.perf_counter()
    sizes = list(map(len, nx.find_cliques(network)))
    return time.perf_counter() - start, sizes.count(max(sizes))
