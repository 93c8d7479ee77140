"""Compiling every kernel ahead of its use, by making small calls that between them reach all."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import networkx as nx
import numpy as np

from ..chains.exchange import SWAP_SWEEPS
from ..chains.moves import Dynamics, Walkers
from ..circuits.anneal import anneal
from ..circuits.tables import compile_tables
from ..classes.lines import maximum_matchings, minimum_cuts
from ..classes.rings import find_even_hole
from ..counting.scaled import ONE
from ..counting.simplicial import sum_out
from ..counting.spectrum import Spectrum
from ..diagnosis import blindness
from ..diagnosis.diagnoser import Diagnoser
from ..diagnosis.diagnostics import Comparison
from ..diagnosis.likeness import unlikeness
from ..diagnosis.mirrors import Mirrors
from ..diagnosis.race import Policy
from ..diagnosis.scouts import send_scouts
from ..diagnosis.vicinities import vicinities
from ..graph import as_graph, line_graph
from ..inputs.model import Model
from ..listing.pruning import kept_gates
from ..maximal.paths import best_path
from ..maximal.pivoting import Pivoting
from ..optimum.bounding import Search
from ..optimum.cliques import heaviest_clique
from ..optimum.reductions import EXACT, reduced
from ..optimum.tracing import heaviest_in
from ..perfect.kasteleyn import Factored
from ..planning.plan import Plan
from ..planning.planner import SOLVERS
from ..planning.question import LARGEST_SIZE, Question
from ..planning.solvers.matchings import Matchings
from ..planning.solvers.on_pieces import OnPieces
from ..planning.state import Part
from ..runtime.calls import current_call, interruptible
from ..runtime.compiler import compiling
from ..runtime.limits import Watch
from ..sampling.cftp import CftpSampler
from ..sampling.couplings import CliqueCoupling
from ..structure.adjacency import Adjacency
from ..structure.elimination import elimination_tree
from ..structure.expansion import well_connected_parts
from ..widths.crossings import Crossings
from ..widths.cuts import LightOrders
from ..widths.witnesses import Climber
from . import classes, counting, estimation, listing, sampling, widths
from .chain import GlauberChain

_KEY = np.uint64(0)  # of all random numbers
_SMALL_BUDGET = 1e3  # of work or of gates
_HUGE_FUGACITY = 1e300  # at which blocks overflow


def _adjacency(G: nx.Graph) -> Adjacency:
    """Return a NetworkX graph in the form that the kernels take."""
    return as_graph(G)._adjacency


def _anneal_an_order(watch: Watch) -> None:
    """Reach the kernels that anneal an elimination order, which only a wide graph would need."""
    graph = _adjacency(nx.path_graph(4))
    order = np.arange(4, dtype=np.int32)
    anneal(graph, order, elimination_tree(graph, order), _SMALL_BUDGET, 0, watch)


def _couple_cliques(leaves: int, watch: Watch) -> None:
    """Reach the kernels of coupling from the past by heat baths on cliques.

    They run on a star with so many `leaves`, whose degree sets the width of the fields.
    """
    graph = _adjacency(nx.star_graph(leaves))
    coupling = CliqueCoupling(graph, np.full(graph.n, 1e-3), watch)
    CftpSampler(coupling, 4).draw(_KEY, 0, 1, watch)


def _make_moves(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels of blocks, alternating paths, replica exchange and scouts.

    The fugacity is so large that the blocks' kernels for values that overflow are reached too.
    """
    graph = _adjacency(G)
    fugacity = np.full(len(G), _HUGE_FUGACITY)
    diagnoser = Diagnoser(graph, fugacity, Policy(), _KEY, watch)
    blocks_and_paths = diagnoser.moves(100, True, 1.0, _KEY)
    with_moves = Dynamics(diagnoser.schedule, fugacity, blocks_and_paths)
    Walkers(with_moves, np.array([_KEY])).advance(1, watch)
    with_replicas = Dynamics(diagnoser.schedule, fugacity, rungs=np.array([0.0, -1.0]))
    Walkers(with_replicas, np.array([_KEY])).advance(SWAP_SWEEPS, watch)
    send_scouts(graph, fugacity, _KEY, watch)


def _reflect(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels that find reflections, make them, and compare the chains that do."""
    graph = _adjacency(G)
    fugacity = np.ones(len(G))
    diagnoser = Diagnoser(graph, fugacity, Policy(), _KEY, watch)
    mirrors = Mirrors(graph, fugacity, diagnoser.schedule, _KEY, watch)
    dynamics = Dynamics(diagnoser.schedule, fugacity, mirrors.moves)
    near = vicinities(graph, diagnoser.schedule.order, watch)
    comparison = Comparison(dynamics, diagnoser.starts, _KEY, near, None, mirrors.invariants)
    comparison.extend(watch)
    unlikeness(comparison.walkers, near, mirrors.invariants, _KEY, watch)


def _match_and_cut(watch: Watch) -> None:
    """Reach the kernels of largest matchings, heaviest matchings and minimum cuts."""
    path = _adjacency(nx.path_graph(5))  # which is both a line graph and bipartite
    weights = np.arange(5)
    maximum_matchings(path, watch)
    maximum_matchings(path, watch, weights)
    minimum_cuts(path, watch, weights)


def _judge_blindness(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels that cut a graph into well-connected parts, and weigh a part's phase."""
    graph = _adjacency(G)
    values = np.full(graph.n, 0.1)
    well_connected_parts(graph, values, _KEY, watch)
    blindness.Part(graph, values, values, _KEY, watch).log_weight()


def _search_widths(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels that bound the widths of large graphs: witnesses, cuts and crossings."""
    graph = _adjacency(G)
    Climber(graph, watch).run(graph.n)
    next(LightOrders(graph, 1e9, watch).lighten([np.arange(graph.n)], 0, graph.n, 0))
    crossings = Crossings(graph, watch)
    crossings.attempt()
    crossings.order()


def _look_for_even_hole(watch: Watch) -> None:
    """Reach the kernels that look for an even hole in a claw-free graph."""
    find_even_hole(_adjacency(nx.cycle_graph(5)), watch)


def _read_rare_tables(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels of the Fourier sum for a middle size, and those that prune a slice."""
    [table] = compile_tables(_adjacency(G), _SMALL_BUDGET, watch)[0]
    unit_weights = np.tile(ONE, len(G))  # as scaled pairs
    Spectrum([table], unit_weights, len(G), 2, watch).marginals(np.ones(1))
    kept_gates(table.slice(0), np.ones(len(G), np.int64), 0, watch)


def _find_heaviest(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels of reductions, branch and bound, a table's heaviest set, and cliques."""
    graph = _adjacency(G)
    weights = np.ones(len(G), np.int64)
    reduced(graph, weights, EXACT, watch).lift(np.zeros(graph.n, bool))
    Search(graph, weights, watch).run(_SMALL_BUDGET, np.arange(0), watch)
    [table] = compile_tables(graph, _SMALL_BUDGET, watch)[0]
    heaviest_in(table, weights, watch)
    heaviest_clique(graph, weights, watch)


def _draw_once(parts: Sequence[Part], watch: Watch) -> None:
    """Reach the kernels of each part's sampler, and Kasteleyn's in pairs of doubles too."""
    for part in parts:
        [(_, sampler)] = part.value
        sampler.draw(_KEY, 0, 1, watch)
        if isinstance(sampler, Factored):
            precise = sampler.in_pairs()
            precise.solve(watch)
            precise.marginals(watch)


def _match_perfectly(watch: Watch) -> None:
    """Reach the kernels of every solver of perfect matchings.

    Each solver is asked for each answer that it gives, on a bipartite root and on another.
    """
    roots = nx.cubical_graph(), nx.circular_ladder_graph(3)
    models = [Model(line_graph(root), None) for root in roots]
    solvers = [solver for solver in SOLVERS if issubclass(solver, OnPieces)]
    for solver, model in product(solvers, models):
        for want in solver.wants:
            question = Question(want, model, size=LARGEST_SIZE)
            state = Plan(question, [Matchings, solver], watch).run()
            if question.draws:
                _draw_once(state.parts, watch)


def _list_maximal_sets(G: nx.Graph, watch: Watch) -> None:
    """Reach the kernels that compile maximal sets, and those that rank and search a family."""
    sets = listing.independent_sets(G, maximal=True)
    for found, _ in sets.ranked(None):
        sets.index(found)
    graph = _adjacency(G)
    Pivoting(graph, np.ones(graph.n, bool), watch).build(_SMALL_BUDGET)
    best_path(graph, lambda gates: 1e5, watch)


def _drive_a_chain(G: nx.Graph) -> None:
    """Reach the kernels of a `GlauberChain`'s random-site steps and of its sweeps."""
    chain = GlauberChain(G, weight={0: 2}, seed=0)
    chain.step()
    chain.sweep()


def _calls(watch: Watch) -> list[Callable[[], Any]]:
    """Return calls that between them reach every kernel, in each of its signatures.

    A public function serves where a small graph leads it to the kernels. The functions above reach
    those that it would use only on a large or a hard one.
    """
    small = nx.petersen_graph()
    grid = nx.grid_2d_graph(12, 12)
    sample = partial(sampling.hardcore_samples, seed=0, n_jobs=1)
    estimate = partial(estimation.log_partition_function, seed=0, n_jobs=1)
    marginals = partial(estimation.hardcore_marginals, seed=0, n_jobs=1)
    return [
        # Samples, chains and heaviest sets
        partial(sample, small),
        partial(sample, small, size=2),
        partial(sample, small, lam=5, method="glauber"),  # no theorem rules out a hidden phase
        partial(_make_moves, small, watch),
        partial(_reflect, nx.grid_2d_graph(16, 16), watch),
        partial(_match_and_cut, watch),
        partial(_judge_blindness, small, watch),
        partial(marginals, small, size=2),
        partial(_drive_a_chain, small),
        partial(_find_heaviest, small, watch),
        partial(sample, line_graph(small), method="glauber"),
        partial(sample, line_graph(small)),
        partial(_match_perfectly, watch),
        partial(_couple_cliques, 3, watch),
        partial(_couple_cliques, 300, watch),  # a hub needs wider fields
        # Exact counts and lists
        partial(counting.independent_set_counts, small),
        partial(_read_rare_tables, small, watch),
        partial(counting.independent_set_count, grid, 2),
        partial(counting.independent_set_count, nx.path_graph(50), "max", weight=[10**99] * 50),
        lambda: listing.independent_sets(nx.path_graph(200), 50).total,
        lambda: listing.independent_sets(small).to_numpy(),
        partial(_list_maximal_sets, small, watch),
        partial(counting.partition_function, nx.path_graph(50)),
        partial(counting.partition_function, grid),
        partial(counting.partition_function, nx.line_graph(nx.complete_graph(12))),
        partial(counting.partition_function, line_graph(nx.grid_2d_graph(8, 8))),
        partial(_anneal_an_order, watch),
        # Logarithms and marginals
        partial(estimate, small, lam=1e-4),
        partial(estimate, small, method="mcmc"),
        partial(sum_out, _adjacency(small), np.ones(len(small)), watch),
        partial(marginals, small),
        partial(marginals, small, method="mcmc"),
        # Classes and widths
        partial(classes.is_fast, small),
        partial(_search_widths, small, watch),
        partial(_look_for_even_hole, watch),
        partial(widths.pathwidth, nx.path_graph(3)),
        partial(widths.pathwidth, nx.grid_2d_graph(7, 7)),
        partial(widths.pathwidth, nx.tutte_graph()),
        partial(widths.exact_bipartite_pathwidth, small),
        partial(widths.exact_bipartite_pathwidth, nx.cycle_graph(20)),
        partial(widths.exact_bipartite_pathwidth, nx.karate_club_graph()),
    ]


@interruptible
def precompile() -> None:
    """Compile every kernel now, with a progress bar, so that no later call has to.

    A kernel is an inner loop that Numba compiles, otherwise at its first use. Compiling them all
    takes a minute or two, once for an installation. Run it when you build an image or before you
    start a cluster's workers. Other users see the result if they share ``NUMBA_CACHE_DIR``.
    """
    compiling.told = True  # the bar stands in for the notice that kernels are being compiled
    current_call().has_limits = False
    with Watch(progress=True) as watch:
        calls = _calls(watch.silent())
        watch.bar.stage("Compiling", len(calls))
        for call in calls:
            call()
            watch.bar.advance()
