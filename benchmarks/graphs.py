"""The benchmarks' graphs."""

import itertools
import math
import random

import networkx as nx
import numpy as np


def shuffled(G, seed=0):
    """`G` on the nodes 0 to n - 1, numbered at random. Nodes keep their attributes."""
    nodes = list(G)
    random.Random(seed).shuffle(nodes)
    number = {node: i for i, node in enumerate(nodes)}
    H = nx.empty_graph(len(nodes))
    H.add_nodes_from((number[v], data) for v, data in G.nodes(data=True))
    H.add_edges_from((number[u], number[v]) for u, v in G.edges)
    return H


def grid(n):
    return nx.grid_2d_graph(n, n)


def torus(n, dimensions=2):
    return nx.grid_graph([n] * dimensions, periodic=True)


def hard_hexagons(n):
    """The triangular lattice on a torus. Node (x, y) is on sublattice (x + y) % 3."""
    G = torus(n)
    G.add_edges_from(((x, y), ((x + 1) % n, (y + 1) % n)) for x, y in list(G))
    return G


def king_torus(n):
    return nx.strong_product(nx.cycle_graph(n), nx.cycle_graph(n))


def grid_lines(n):
    return nx.line_graph(grid(n))


def complete_lines(n):
    return nx.line_graph(nx.complete_graph(n))


def king(n):
    return nx.strong_product(nx.path_graph(n), nx.path_graph(n))


def queen(n):
    squares = list(grid(n))
    return nx.Graph(
        (a, b)
        for a in squares
        for b in squares
        if a < b and (a[0] == b[0] or a[1] == b[1] or abs(a[0] - b[0]) == abs(a[1] - b[1]))
    )


def regular(degree, n):
    return nx.random_regular_graph(degree, n, seed=1)


def gnp(n, p):
    return nx.gnp_random_graph(n, p, seed=1)


def unit_disk(n, mean_degree):
    return nx.random_geometric_graph(n, math.sqrt(mean_degree / math.pi / n), seed=1)


def _of_pairs(n, first, second):
    G = nx.empty_graph(n)
    G.add_edges_from(zip(first.tolist(), second.tolist()))
    return G


def close_words(length, symbols=2):
    """Words are joined if they differ in at most two places, so sets are codes that correct one."""
    places = symbols ** np.arange(length)
    words = np.arange(symbols**length)
    digits = words[:, None] // places % symbols
    errors = digits[np.count_nonzero(digits, axis=1) <= 2][1:]
    first = np.tile(words, len(errors))
    second = np.concatenate([(digits + error) % symbols @ places for error in errors])
    return _of_pairs(len(words), first[first < second], second[first < second])


def close_subsets(n, size):
    """Subsets are joined if they differ in one member, so sets are constant-weight codes."""
    G = nx.Graph()
    for shared in itertools.combinations(range(n), size - 1):
        mask = sum(1 << i for i in shared)
        clique = [mask | 1 << i for i in range(n) if i not in shared]
        G.add_edges_from(itertools.combinations(clique, 2))
    return G


def paley_of_square(p):
    """Paley's graph on the field of p^2 elements, for an odd prime. Its largest sets have p."""
    non_square = next(x for x in range(2, p) if pow(x, p // 2, p) != 1)
    a, b = np.divmod(np.arange(p * p), p)  # a + b times the root of the non-square
    is_square = np.zeros((p, p), bool)
    is_square[(a * a + non_square * b * b) % p, 2 * a * b % p] = True
    first, second = np.triu_indices(p * p, 1)
    joined = is_square[a[first] - a[second], b[first] - b[second]]
    return _of_pairs(p * p, first[joined], second[joined])


def planted_classes(n, p, classes):
    """G(n, p), less the edges within each of some equal classes."""
    G = nx.fast_gnp_random_graph(n, p, seed=1)
    G.remove_edges_from([(u, v) for u, v in G.edges if u % classes == v % classes])
    return G


def ring_of_cliques(k, size=3):
    """Claw-free. It has an even hole if and only if k is even."""
    G = nx.Graph()
    for i, a, c in itertools.product(range(k), range(size), range(size)):
        if a < c:
            G.add_edge((i, a), (i, c))
        if i % 2 == 0 or a + c < size:
            G.add_edge((i, a), ((i + 1) % k, c))
    return G


def circular_interval(n, reach, seed=1):
    """Random points on a circle of length 1, joined within `reach`."""
    points = np.sort(np.random.default_rng(seed).random(n)).tolist()
    G = nx.empty_graph(n)
    for i in range(n):
        j = (i + 1) % n
        while j != i and (points[j] - points[i]) % 1 <= reach:
            G.add_edge(i, j)
            j = (j + 1) % n
    return G


def interval(n, mean_degree, seed=1):
    """Random intervals on a line, whose lengths are exponential."""
    draw = np.random.default_rng(seed)
    starts = np.sort(draw.random(n))
    reach = np.searchsorted(starts, starts + draw.exponential(mean_degree / 2 / n, n)).tolist()
    return nx.from_dict_of_lists({i: range(i + 1, reach[i]) for i in range(n)})


def strips(root, length, seed=1):
    """The line graph of `root`, with each edge replaced by a path of `length` nested cliques."""
    G, draw, ends = nx.Graph(), random.Random(seed), {v: [] for v in root}
    for edge in root.edges:
        cliques = [[(edge, i, a) for a in range(draw.randint(1, 3))] for i in range(length)]
        for clique in cliques:
            G.add_nodes_from(clique)
            G.add_edges_from(itertools.combinations(clique, 2))
        for i, (left, right) in enumerate(itertools.pairwise(cliques)):
            G.add_edges_from((u, v) for u in left for v in right if i % 2 or u[2] * v[2] == 0)
        ends[edge[0]] += cliques[0]
        ends[edge[1]] += cliques[-1]
    for clique in ends.values():
        G.add_edges_from(itertools.combinations(clique, 2))
    return G


def cactus(cycles, seed=1):
    """Its cycles are odd, and share no edge."""
    G, draw = nx.cycle_graph(5), random.Random(seed)
    for _ in range(cycles - 1):
        nx.add_cycle(G, [draw.randrange(len(G)), *range(len(G), len(G) + draw.choice([2, 4, 6]))])
    return G


def delaunay(n, seed=1):
    from scipy.spatial import Delaunay

    triangles = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices.tolist()
    return nx.Graph(edge for triangle in triangles for edge in itertools.combinations(triangle, 2))


def diluted_king(n, seed=1):
    """With 80% of its cells."""
    G = king(n)
    return G.subgraph(random.Random(seed).sample(sorted(G), n * n * 4 // 5)).copy()


def aztec(order):
    G = nx.grid_2d_graph(2 * order, 2 * order)
    G.remove_nodes_from([v for v in G if sum(abs(x - order + 0.5) for x in v) > order])
    return G


def hexagon(side):
    """The triangles of a regular hexagon. Their perfect matchings are its tilings by lozenges."""

    def is_inside(x, y, turned):
        corners = (x + turned, y + turned), (x + 1, y), (x, y + 1)
        return all(max(abs(a), abs(b), abs(a + b)) <= side for a, b in corners)

    cells = itertools.product(range(-side, side), repeat=2)
    edges = [((x, y, 0), (*v, 1)) for x, y in cells for v in ((x, y), (x - 1, y), (x, y - 1))]
    return nx.Graph(edge for edge in edges if is_inside(*edge[0]) and is_inside(*edge[1]))


def triangular(m, n):
    G = nx.grid_2d_graph(m, n)
    G.add_edges_from(((x, y), (x + 1, y + 1)) for x in range(m - 1) for y in range(n - 1))
    return G


def of_matrix(matrix):
    rows, columns = np.shape(matrix)
    G = nx.empty_graph(rows + columns)
    entries = np.ndenumerate(np.array(matrix, object))
    G.add_weighted_edges_from((i, rows + j, x) for (i, j), x in entries if x)
    return G


def fullerene(k):
    """The icosahedral one of 20 k^2 atoms: the small triangles of a subdivided icosahedron."""
    sides = {}
    for a, b, c in nx.find_cliques(nx.icosahedral_graph()):
        points = [frozenset(zip((a, b, c), x)) for x in itertools.product(range(k + 1), repeat=3)]
        points = [p for p in points if sum(x for _, x in p) == k]
        near = nx.Graph((p, q) for p, q in itertools.combinations(points, 2) if _is_step(p, q))
        for triangle in nx.find_cliques(near):
            corners = [frozenset(item for item in p if item[1]) for p in triangle]
            for side in itertools.combinations(corners, 2):
                sides.setdefault(frozenset(side), []).append(frozenset(corners))
    return nx.convert_node_labels_to_integers(nx.Graph(list(map(tuple, sides.values()))))


def leapfrog(cage):
    """The leapfrog of a fullerene, with three times the atoms: one for each side of each bond."""
    turn = nx.check_planarity(cage)[1]
    G = nx.Graph(((u, v), (v, u)) for u, v in cage.edges)
    G.add_edges_from(((u, v), turn.next_face_half_edge(u, v)) for u, v in list(G))
    return nx.convert_node_labels_to_integers(G)


def divisors(n):
    """Its perfect matchings are the permutations under which i and its image divide one another."""
    pairs = itertools.product(range(1, n + 1), repeat=2)
    return nx.Graph((i, -j) for i, j in pairs if i % j == 0 or j % i == 0)


def _is_step(p, q):
    return sum(abs(x - dict(q)[corner]) for corner, x in p) == 2


def clar_conflicts(molecule):
    """Its hexagons and its bonds, as sets of atoms, joined where they share one."""
    hexagons = [cycle for cycle in nx.simple_cycles(molecule, 6) if len(cycle) == 6]
    pieces = list(map(frozenset, [*hexagons, *molecule.edges]))
    G = nx.empty_graph(pieces)
    G.add_edges_from((a, b) for a, b in itertools.combinations(pieces, 2) if a & b)
    return G
