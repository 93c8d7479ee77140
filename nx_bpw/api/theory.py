"""The paper's theorem, and the objects in its proof."""

import math
from itertools import islice
from typing import Any

import networkx as nx

from ..graph import as_graph
from ..inputs.arguments import chance, nonnegative, whole
from ..inputs.model import Model
from ..inputs.sets import check_independent, read_set
from ..results import PathState
from ..runtime.calls import interruptible
from ..runtime.limits import Watch
from ..structure.lines import explicit
from ..theory import blow_up as blown
from ..theory.mixing import mixing_steps
from ..theory.paths import canonical_steps

_BYTES_A_NODE = 500  # in an nx.Graph
_BYTES_AN_EDGE = 200  # in an nx.Graph
_EDGE_WORK = 500  # of adding an edge to an nx.Graph
_EDGES_A_CHECK = 1 << 16  # that are added between two looks at the limits
_BYTES_A_STATE = 1000  # of a canonical path, while its sets are empty
_BYTES_A_MEMBER = 50  # of one of those sets
_NO_BLOW_UP = "pass weight= to the counting and sampling functions, which need no blow-up"


@interruptible
def mixing_time_bound(
    G: Any,
    lam: Any = 1.0,
    eps: float = 0.01,
    *,
    weight: Any = None,
    p: int | None = None,
    alpha: int | None = None,
) -> int:
    """Return Theorem 1's bound on the steps that the random-site chain needs from the empty set.

    It is ``2 e alpha n^(p+1) lam^p (1 + max(lam, 1/lam)) (alpha ln(n lam) + 1 + ln(1/eps))``,
    rounded up. It is a proof of polynomial mixing, and far too large to be a stopping rule. It says
    nothing of sweeps.

    Parameters
    ----------
    G : graph
    lam : number
        At least e / n.
    eps : float
        The total variation distance.
    weight : str, mapping, array or function, optional
        Whole numbers. n is then their sum.
    p : int, optional
        At least 2, and at least the bipartite pathwidth. It is taken on trust.
    alpha : int, optional
        At least the size of a maximum independent set. It is taken on trust. Where `p` or `alpha`
        is not given, a proved upper bound is found with a fixed amount of work.

    Returns
    -------
    int

    Raises
    ------
    ValueError
        If a hypothesis of the theorem fails. The message names it.

    See Also
    --------
    hardcore_sample : With `eps` and ``method="glauber"``, it runs that many steps.

    Examples
    --------
    >>> nx_bpw.mixing_time_bound(nx.cycle_graph(100))
    128228790788

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    lam = nonnegative(lam, "lam")
    eps = chance(eps, "eps")
    if p is not None:
        if whole(p, "p", least=-math.inf) < 2:
            raise ValueError(f"Theorem 1 needs p >= 2, but p is {p}. Any upper bound will do.")
        p = int(p)
    if alpha is not None:
        alpha = whole(alpha, "alpha", least=1)
    model = Model(G, weight)
    n = sum(model.whole_weights("Theorem 1"))
    if n == 0:
        return 0  # the empty set is the only state
    with Watch("give p and alpha") as watch:
        return mixing_steps(model.structure, n, lam, math.log(eps), p, alpha, watch)


@interruptible
def canonical_path(G: Any, X: Any, Y: Any) -> list[PathState]:
    """Return the canonical path from the independent set `X` to `Y`, with its encodings.

    Consecutive states differ by one node, so each move is a transition of the chain. A move
    (Z, Z'), with the encoding and the remembered nodes of Z, determines `X` and `Y`. The paper's
    encoding is corrected so that it is always an independent set.

    Returns
    -------
    list of PathState
        One for each move, and one for `Y` itself.

    See Also
    --------
    mixing_time_bound : What these paths prove.

    Examples
    --------
    >>> [set(step.state) for step in nx_bpw.canonical_path(nx.path_graph(2), {0}, {1})]
    [{0}, set(), {1}]

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    graph = as_graph(G)
    x = read_set(graph, X, "X")
    y = read_set(graph, Y, "Y")
    check_independent(graph, x, "X")
    check_independent(graph, y, "Y")
    with Watch("choose sets that differ less") as watch:
        states = int((x ^ y).sum()) + 1
        size = states * (_BYTES_A_STATE + _BYTES_A_MEMBER * int(x.sum() + y.sum()))
        watch.reserve(size, "The states of this path")
        return [
            PathState(*(frozenset(graph._labels(nodes)) for nodes in step))
            for step in canonical_steps(graph._adjacency, x, y, watch)
        ]


@interruptible
def blow_up(G: Any, weight: Any) -> nx.Graph:
    """Return the unweighted graph G_w that has the weighted independence polynomial of `G`.

    Node v becomes a clique on ``(v, 0), ..., (v, w(v) - 1)``, and each edge joins two cliques
    completely. It is claw-free if `G` is.

    Parameters
    ----------
    G : graph
    weight : str, mapping, array or function
        Whole numbers. A node of weight 0 disappears.

    Examples
    --------
    >>> list(nx_bpw.blow_up(nx.path_graph(2), {0: 2}).edges)
    [((0, 0), (0, 1)), ((0, 0), (1, 0)), ((0, 1), (1, 0))]
    """
    model = Model(G, weight)
    weights = model.whole_weights("blow_up")
    with Watch(_NO_BLOW_UP) as watch:
        watch.reserve(_BYTES_AN_EDGE * model.structure.m, "The blow-up")
        graph = explicit(model.structure, watch)
        total = blown.edge_count(graph, weights)
        watch.reserve(_BYTES_A_NODE * sum(weights) + _BYTES_AN_EDGE * total, "The blow-up")
        watch.expect(_EDGE_WORK * total, "The blow-up")

        copies = [[(model.label(v), i) for i in range(w)] for v, w in enumerate(weights)]
        result = nx.Graph()
        result.add_nodes_from(copy for clique in copies for copy in clique)
        edges = blown.edges(graph, copies)
        while batch := list(islice(edges, _EDGES_A_CHECK)):
            watch.check()
            result.add_edges_from(batch)
        return result
