"""The four functions that appear on ``networkx``.

This module is loaded by ``import networkx``, so each function imports its machinery when called.
`backend` is declared for readers and type checkers; NetworkX's dispatcher consumes it.
"""

from collections.abc import Hashable
from typing import Any

from ..runtime.loading import load


def hardcore_sample(
    G: Any,
    lam: Any = 1.0,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    size: int | str | None = None,
    method: str = "auto",
    steps: int | None = None,
    eps: float | None = None,
    seed: Any = None,
    backend: str | None = None,
) -> set[Hashable]:
    """Draw a random independent set from the hard-core model.

    A set S is drawn with probability proportional to the product of ``lam * w(v)`` over its
    nodes. At the defaults every independent set is equally likely, the empty set included. So the
    result is rarely maximal, unless you ask for that.

    Parameters
    ----------
    G : graph
        Undirected, without self-loops. Edge attributes are ignored.
    lam : number
        The fugacity, at least 0. The larger it is, the more large sets are favoured. It has no
        effect when `size` is given.
    weight : str, mapping, array or function, optional
        A node attribute's name, a mapping or Series by node, an array in node order, or a function
        of the node. A node without a value gets the default, or else 1. A weight of 0 excludes the
        node.
    given : mapping, Series or collection of nodes, optional
        Only the sets that agree with it: True for a node that is in and False for one that is out,
        or else a collection of nodes that are in. They count in a set's size and weight.
    maximal : bool
        Only the sets to which no node can be added, which on a line graph are the maximal
        matchings. A node of weight 0, or one that is given as out, still needs a neighbour in the
        set. The answer is exact or refused, so `method` is ``"auto"``, ``"exact"`` or ``"table"``.
    size : int, "max" or "perfect", optional
        Draw among the sets of this size only: uniformly, or by the product of the weights.
        ``"max"`` is the largest size of a set that could be drawn. It must be proved, as by
        `nx_bpw.independence_number`. ``"perfect"`` needs `G` to be ``nx_bpw.line_graph(H)``, whose
        independent sets are the matchings of H. It keeps those that cover every node of H, isolated
        ones too.
    method : {"auto", "exact", "table", "cftp", "glauber", "mcmc"}
        The Notes explain the words. ``"table"`` samples backward from the tables of an exact count.
        ``"cftp"`` is coupling from the past, which draws exact samples from Markov chains.
        ``"exact"`` takes the cheapest of those, of enumeration for a small `size`, and of the
        solvers for perfect matchings. ``"glauber"`` runs the Glauber chain: for `steps` steps, for
        as many as Theorem 1 of [1]_ needs if `eps` is given, and otherwise in sweeps until chains
        from far-apart starts agree. ``"mcmc"`` runs chains until they agree too, but adds whichever
        larger moves make them agree soonest. ``"auto"`` is exact on each connected component where
        that is affordable, and uses ``"mcmc"`` on the others.
    steps : int, optional
        Run this many steps of the Glauber chain from the empty set. It excludes `size`, `eps`, the
        exact methods and ``"mcmc"``.
    eps : float, optional
        Demand a proof that the law is within this total variation distance of the target.
    seed : None, int, random.Random, numpy.random.Generator or numpy.random.RandomState
        None draws from the global generator of `random`. A seed's stream may change between
        releases.

    Returns
    -------
    set

    Raises
    ------
    nx_bpw.ConvergenceError
        If Markov chains from far-apart starts do not come to agree, or may all have missed a group
        of likely sets.
    nx_bpw.LimitExceeded
        If the work passes a limit in ``nx.config.backends.bpw``.
    ValueError
        If `size` provably cannot be reached, or no set agrees with `given` and `maximal`.

    See Also
    --------
    nx_bpw.hardcore_samples : Many sets at once, with their guarantee.
    networkx.maximal_independent_set : A greedy set, which is maximal and not uniform.

    Notes
    -----
    The *tables* are the stored steps of a dynamic programme, which sums over all independent sets
    a node at a time. They grow exponentially with the graph's treewidth, roughly. The *Glauber
    chain* is a Markov chain on the independent sets. A *step* picks a random node, and may add it
    or remove it. A *sweep* updates every node once.

    `nx_bpw.hardcore_samples` draws many sets at once, and reports which guarantee holds:

    - ``"exact"``: the target law itself, up to floating-point rounding.
    - ``"bounded"``: Theorem 1 of [1]_ proves total variation distance at most `eps`.
    - ``"diagnosed"``: chains from far-apart starts agreed. That is evidence, not proof.
    - ``"none"``: you fixed `steps`.

    Examples
    --------
    >>> G = nx.grid_2d_graph(8, 8)
    >>> S = nx.hardcore_sample(G, 2.0, seed=1)
    >>> G.subgraph(S).number_of_edges()
    0
    >>> nx.hardcore_sample(nx.path_graph(5), size=3)
    {0, 2, 4}
    >>> nx.hardcore_sample(nx.path_graph(5), size="max", given={1: True, 4: False})
    {1, 3}
    >>> nx.is_dominating_set(G, nx.hardcore_sample(G, maximal=True, seed=1))
    True
    >>> M = nx.hardcore_sample(nx_bpw.line_graph(G), size="perfect", seed=1)
    >>> nx.is_perfect_matching(G, M)
    True

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    return load(".api.sampling").hardcore_samples(
        G,
        lam,
        weight=weight,
        given=given,
        maximal=maximal,
        size=size,
        method=method,
        steps=steps,
        eps=eps,
        seed=seed,
    )[0]


def independence_polynomial(
    G: Any,
    *,
    weight: Any = None,
    given: Any = None,
    maximal: bool = False,
    backend: str | None = None,
) -> Any:
    """Return the independence polynomial: the coefficient of x^k counts independent k-sets.

    Parameters
    ----------
    G : graph
    weight : str, mapping, array or function, optional
        Each set then counts as the product of its weights. Ints and Fractions stay exact. Weights
        may be negative, or SymPy expressions.
    given, maximal : optional
        As for `hardcore_sample`. If no set agrees with them, the result is 0.

    Returns
    -------
    sympy.Expr
        An expression in ``Symbol("x")``. `nx_bpw.independent_set_counts` gives the coefficients
        as a list, without loading SymPy.

    Raises
    ------
    nx_bpw.LimitExceeded
        If the tables of the dynamic programme would pass a limit in ``nx.config.backends.bpw``.

    See Also
    --------
    nx_bpw.partition_function : Its value at one point, for far less work.
    nx_bpw.matching_polynomial : The same for matchings, with alternating signs.

    Examples
    --------
    >>> nx.independence_polynomial(nx.petersen_graph())
    5*x**4 + 30*x**3 + 30*x**2 + 10*x + 1
    """
    return load(".api.polynomials").independence_expression(G, weight, given, maximal)


def is_claw_free(G: Any, *, backend: str | None = None) -> bool:
    """Return whether no node has three pairwise non-adjacent neighbours.

    Line graphs are claw-free, and on claw-free graphs the Glauber chain of `hardcore_sample` mixes
    in a time that is polynomial in the number of nodes and in the fugacities, ``lam * w(v)`` [1]_.
    `nx_bpw.find_claw` returns a claw where there is one.

    See Also
    --------
    nx_bpw.find_claw : A witness.
    nx_bpw.is_fork_free : A wider class.

    Examples
    --------
    >>> nx.is_claw_free(nx.star_graph(3))
    False
    >>> nx.is_claw_free(nx.line_graph(nx.petersen_graph()))
    True

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    return load(".api.classes").find_claw(G) is None


def bipartite_pathwidth(G: Any, *, backend: str | None = None) -> int:
    """Return the greatest pathwidth of an induced bipartite subgraph. It is always exact.

    Raises
    ------
    nx_bpw.LimitExceeded
        If the search passes a limit in ``nx.config.backends.bpw``. The error's `lower` and
        `upper` hold what was proved. `nx_bpw.bipartite_pathwidth_bounds` works at any size.

    See Also
    --------
    nx_bpw.pathwidth : The pathwidth of the graph itself.
    nx_bpw.mixing_time_bound : What a small bipartite pathwidth proves.

    Examples
    --------
    >>> nx.bipartite_pathwidth(nx.petersen_graph())
    2
    >>> nx.bipartite_pathwidth(nx.complete_graph(50))
    1

    References
    ----------
    .. [1] M. Dyer, C. Greenhill and H. Müller, "Counting independent sets in graphs with bounded
       bipartite pathwidth", https://arxiv.org/abs/1812.03195
    """
    return load(".api.widths").exact_bipartite_pathwidth(G)
