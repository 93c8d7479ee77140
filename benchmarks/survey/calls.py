"""The survey's columns: a call of each public function, and what is kept of its outcome.

This runs under earlier commits too. There a function that does not exist yet is one more crash,
and leaves nothing to compare with.
"""

import hashlib
import itertools
import time
from typing import NamedTuple

import networkx as nx
import numpy as np

import nx_bpw

ANSWER, REFUSAL, CRASH = "answer", "refusal", "crash"


class Outcome(NamedTuple):
    """An answer's `value` is a digest, a list of floats, or None if it is random."""

    status: str = ANSWER
    seconds: float = 0.0
    error: str = ""
    guarantee: str = "exact"
    value: str | list | None = None
    bounds: list | None = None  # between which it says that the truth lies


def _exactly(*numbers):
    """Whole numbers, which may be too long to print."""
    words = " ".join(map(hex, numbers))
    if len(words) < 20:
        return Outcome(value=" ".join(map(str, numbers)))
    return Outcome(value=f"digest {hashlib.sha256(words.encode()).hexdigest()[:12]}")


def _each(numbers):
    return _exactly(*numbers)


def _polynomial(expression):
    symbols = expression.free_symbols
    terms = (term.as_coeff_exponent(*symbols) for term in expression.args)
    return _each(int(x) for term in sorted(terms, key=lambda term: int(term[1])) for x in term)


def _found(witness):
    return _exactly(witness is not None)


def _estimate(found):
    if found.guarantee == "exact":
        return Outcome(value=[found.value], bounds=[found.low, found.high])
    return Outcome(guarantee=found.guarantee, bounds=[found.low, found.high])


def _marginals(found):
    exact = found.guarantee == "exact"
    return Outcome(guarantee=found.guarantee, value=list(found.values()) if exact else None)


def _widths(found):
    guarantee = "exact" if found.lower == found.upper else "bounded"
    return Outcome(guarantee=guarantee, bounds=[found.lower, found.upper])


def _anything(result):
    return Outcome()


def _chain(G, case):
    chain = nx_bpw.GlauberChain(G, seed=1)
    chain.step()
    chain.sweep()
    return chain.states


def _canonical_path(G, case):
    return nx_bpw.canonical_path(G, case.first[:100], case.second[:100])


def _ten_best(G, case):
    ranked = nx_bpw.independent_sets(G).ranked([i % 7 for i in range(len(G))])
    return [total for _, total in itertools.islice(ranked, 10)]


def _fit(G, case):
    """Any mixture of independent sets gives targets that can be met."""
    first = set(case.first)
    second = set(case.second)
    targets = [0.3 * (v in first) + 0.3 * (v in second) for v in G]
    return nx_bpw.fit_weights(G, targets, seed=1)


def _drawn(draw, *args, **kwargs):
    from matplotlib.figure import Figure

    return getattr(nx_bpw.drawing, draw)(*args, ax=Figure().add_subplot(), **kwargs)


def _places(case):
    """NetworkX's own layout would take minutes."""
    return dict(zip(case.graph, np.random.default_rng(1).random((len(case.graph), 2))))


def _corner(case):
    """A picture with a row for each node has room for only so many."""
    return case.graph.subgraph(range(200))


def _size(case):
    return len(case.first) // 2


def _plain(name, **kwargs):
    return lambda G, case: getattr(nx_bpw, name)(G, **kwargs)


def _seeded(name, **kwargs):
    return _plain(name, seed=1, **kwargs)


def _guaranteed(found):
    return Outcome(guarantee=found.guarantee)


# For each name, the call, and what to keep of its result. Arguments are at their defaults, except
# the seed, the time limit of the bounds, and those that a name shows.
CALLS = {
    "hardcore_sample": (_seeded("hardcore_sample"), _anything),
    "hardcore_samples": (_seeded("hardcore_samples"), _guaranteed),
    "hardcore_samples count=64": (_seeded("hardcore_samples", count=64), _guaranteed),
    "hardcore_samples size=max": (_seeded("hardcore_samples", size="max"), _guaranteed),
    "hardcore_samples maximal": (_seeded("hardcore_samples", maximal=True), _guaranteed),
    "GlauberChain": (_chain, _anything),
    "hardcore_marginals": (_seeded("hardcore_marginals"), _marginals),
    "hardcore_marginals given": (
        lambda G, case: nx_bpw.hardcore_marginals(G, given=case.first[::4], seed=1),
        _marginals,
    ),
    "hardcore_expectation": (
        _seeded("hardcore_expectation", observable=lambda sets: sets.sum(axis=1)),
        _estimate,
    ),
    "fit_weights": (_fit, _guaranteed),
    "log_partition_function": (_seeded("log_partition_function"), _estimate),
    "log_independent_set_count": (
        lambda G, case: nx_bpw.log_independent_set_count(G, _size(case), seed=1),
        _estimate,
    ),
    "partition_function": (_plain("partition_function"), _exactly),
    "partition_function maximal": (_plain("partition_function", maximal=True), _exactly),
    "independent_set_counts": (_plain("independent_set_counts"), _each),
    "independent_set_count": (_plain("independent_set_count", size="max"), _exactly),
    "independence_polynomial": (_plain("independence_polynomial"), _polynomial),
    "matching_polynomial": (lambda G, case: nx_bpw.matching_polynomial(case.graph), _polynomial),
    "independence_number": (_plain("independence_number"), _exactly),
    "maximum_independent_set": (_plain("maximum_independent_set"), lambda S: _exactly(len(S))),
    "independent_sets": (_plain("independent_sets"), lambda sets: _exactly(sets.total)),
    "independent_sets ranked": (_ten_best, _each),
    "max_weight_independent_sets": (
        _plain("max_weight_independent_sets", weight=None),
        lambda sets: _exactly(sets.weight, sets.total),
    ),
    "is_claw_free": (_plain("is_claw_free"), _exactly),
    "find_claw": (_plain("find_claw"), _found),
    "is_fork_free": (_plain("is_fork_free"), _exactly),
    "find_fork": (_plain("find_fork"), _found),
    "is_fast": (_plain("is_fast"), _exactly),
    "find_fast_obstruction": (_plain("find_fast_obstruction"), _found),
    "pathwidth": (_plain("pathwidth"), lambda found: _exactly(found[0])),
    "bipartite_pathwidth": (_plain("bipartite_pathwidth"), _exactly),
    "pathwidth_bounds": (_plain("pathwidth_bounds", time_limit=0.1), _widths),
    "bipartite_pathwidth_bounds": (_plain("bipartite_pathwidth_bounds", time_limit=0.1), _widths),
    "is_path_decomposition": (
        lambda G, case: nx_bpw.is_path_decomposition(G, [set(G)]),
        _exactly,
    ),
    "mixing_time_bound": (_plain("mixing_time_bound"), _anything),
    "canonical_path": (_canonical_path, _anything),
    "blow_up": (_plain("blow_up", weight=None), lambda H: _exactly(len(H), H.number_of_edges())),
    "from_networkx": (_plain("from_networkx"), lambda H: _exactly(len(H), H.number_of_edges())),
    "line_graph": (
        lambda G, case: nx_bpw.line_graph(case.graph),
        lambda H: _exactly(len(H), H.number_of_edges()),
    ),
    "draw_sample": (
        lambda G, case: _drawn("draw_sample", G, case.first, pos=_places(case)),
        _anything,
    ),
    "draw_marginals": (
        lambda G, case: _drawn("draw_marginals", G, dict.fromkeys(G, 0.5), pos=_places(case)),
        _anything,
    ),
    "draw_traces": (
        lambda G, case: _drawn("draw_traces", nx_bpw.hardcore_samples(G, method="glauber", seed=1)),
        _anything,
    ),
    "draw_path_decomposition": (
        lambda G, case: _drawn("draw_path_decomposition", _corner(case), [set(_corner(case))]),
        _anything,
    ),
}


def attempt(name, case, time_limit):
    """Make one call. Its time includes conversion."""
    call, keep = CALLS[name]
    start = time.perf_counter()
    try:
        with nx.config.backends.bpw(time_limit=time_limit):
            result = call(nx_bpw.line_graph(case.graph) if case.lines else case.graph, case)
    except Exception as error:
        documented = isinstance(error, nx_bpw.LimitExceeded | nx_bpw.ConvergenceError)
        words = f"{type(error).__name__}: {error}"
        return Outcome(REFUSAL if documented else CRASH, time.perf_counter() - start, words)
    seconds = time.perf_counter() - start
    return keep(result)._replace(seconds=seconds)
