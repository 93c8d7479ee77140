"""One heaviest independent set, and one heaviest clique."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..graph import as_graph
from ..inputs.arguments import real
from ..inputs.model import Model
from ..inputs.weights import read_weights, read_whole_attribute
from ..optimum.cliques import heaviest_clique
from ..optimum.weights import whole_weights
from ..planning import answers
from ..planning.asking import answer, watching
from ..planning.question import Question
from ..runtime.calls import interruptible
from ..runtime.limits import Watch
from ..structure.lines import explicit


@interruptible
def maximum_independent_set(
    G: Any, *, weight: Any = None, given: Any = None, progress: bool = False
) -> set[Hashable]:
    """Return one independent set with the greatest sum of weights, proved so.

    Reduction rules first shrink the graph, which settles most real networks. What is left goes to a
    minimum cut, a matching, a dynamic programme, branch and bound, or an integer programme. Of
    several heaviest sets, the same graph gives the same one whatever the limits, for as long as the
    version of HiGHS, the solver of integer programmes, stays the same.

    Parameters
    ----------
    G : graph
        With a `line_graph`, the result is a heaviest matching.
    weight : str, mapping, array or function, optional
        As for `hardcore_sample`, but here weights add, and nodes of weight 0 or less are left out.
        By default every node weighs 1. Ints and Fractions are exact at any size, though sums past
        60 bits are slow. If any weight is a float, the set's sum is within a relative 1e-9 of the
        greatest: give Fractions or Decimals where closer sums must be told apart.
    given, progress
        As for `hardcore_samples`. A node that is given as in stays in, whatever its weight.

    Returns
    -------
    set

    Raises
    ------
    ValueError
        If no set agrees with `given`.
    LimitExceeded
        At a limit in ``nx.config.backends.bpw``. Its `best` is the best set found, `lower` is that
        set's weight, and `upper` is a proved bound on any set's.

    See Also
    --------
    independence_number : Only the size of a largest set.
    max_weight_independent_sets : All the heaviest sets, on graphs that can be counted.
    networkx.max_weight_clique : One heaviest clique. It takes ``backend="bpw"``.

    Examples
    --------
    >>> nx_bpw.maximum_independent_set(nx.path_graph(3), weight=[2, 5, 2])
    {1}
    >>> len(nx_bpw.maximum_independent_set(nx.grid_2d_graph(100, 100)))
    5000
    """
    graph = as_graph(G)
    model = Model(graph, None, given)
    gains = () if weight is None else read_weights(graph, weight, real)
    question = Question(answers.BEST_SET, model, gains=gains)
    with watching(question, None, progress) as watch:
        return set(graph._labels(answer(question, watch).value))


@interruptible
def max_weight_clique(G: Any, weight: Any = "weight") -> tuple[list[Hashable], int]:
    """Return a heaviest clique and its weight, as ``nx.max_weight_clique`` does.

    `weight` names a node attribute of whole numbers, or is None for weights of 1. As in NetworkX,
    self-loops are ignored and there is no time limit.
    """
    graph = as_graph(G, ignore_loops=True)
    gains = [1] * len(graph) if weight is None else read_whole_attribute(graph, weight)
    positive = [i for i, gain in enumerate(gains) if gain > 0]  # no other node adds to a clique
    if not positive:
        return [], 0
    with Watch('call with backend="networkx"').timed(math.inf) as watch:
        weights = whole_weights([gains[i] for i in positive], watch).weights
        adjacency = explicit(graph._structure.induced(np.array(positive)), watch)
        clique = sorted(positive[i] for i in heaviest_clique(adjacency, weights, watch).tolist())
    return list(graph._labels(clique)), sum(gains[i] for i in clique)
