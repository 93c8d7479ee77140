"""The constants of the bids. One unit of work is about a nanosecond of one core.

Each group names the benchmark in `docs/benchmarks.md` that measures the choice it makes. Run that
benchmark and the survey after changing one.
"""

import math

from ..circuits.search import GATE_PRICE
from ..circuits.tables import TABLE_BUDGET
from ..perfect.pieces import Piece
from .question import Question

NEVER = math.inf  # the bid of a solver that has nothing more to try
AT_ONCE = 0.0  # a bid that none can undercut

# What exactness is worth: counting.siblings and dense.against_lam.
AFFORDABLE = GATE_PRICE * TABLE_BUDGET  # the bid of chains, and so what exact solvers may spend
SLOW = 1.5e10  # work from which chains count as slow. It is about that of the largest whole tables
SLICING = 64 * AFFORDABLE  # work from which tables may be sliced
MOST_PRICED_SAMPLES = 10**9  # more are priced as this many, so that no price overflows

# Tables: sampling.one_sample and counting.largest_sets.
TABLES_SET_UP = 1e6  # however small the graph
TINY_NODES = 40  # up to which tables are quick on any graph
FEW_SAMPLES = 64  # under which a search for tables on a large graph may cost more than coupling
FEW_NODES = 2000  # of a component whose search is worth it even then
TREE_LIKE_DEGREE = 2.1  # the mean degree of a larger one for which that holds too
GATES_WITHIN_REACH = 5e10  # a budget for all tables that default limits would not refuse up front
SEARCH_WITHIN_REACH = 1e12  # predicted work on a largest set, past which no tables would answer
GATES_FOR_A_BOUND = TABLE_BUDGET / 100  # of tables that are built only for the largest size

# Reading tables at one size: sampling.fixed_size and counting.siblings.
LEAST_BAND_WORK = 5e8  # up to which long bands serve without tilting to a fugacity
MOST_BAND_WORK = 5e9  # the same where many samples would be drawn and thrown away
DRAW_WORK = 50  # for each node of one such sample
TILT_WORK = 80  # for each gate, to find a fugacity and read the spectrum there
MOST_BAND_ENTRIES = 1e8  # that are kept in memory, on small tables
BAND_ENTRIES_A_GATE = 4  # that are kept in memory, on large tables

# Enumeration: the survey's calls with a small size.
MOST_ENUMERATED_SIZE = 29
MOST_LINEAR_SIZE = 2  # up to which it is quicker than finding out whether the size is the largest
ENUMERATION_SET_UP = 2e6  # which lets tables go first where floats will do
MOST_ENUMERATION_WORK = 3e10  # past which tables are insisted on
MOST_WRITTEN_SETS = 1e8  # the same for a list
PRIMES_A_NODE = 3  # that weights take, for each node of a set

# Branching around pivots, for the best sets: maximal.best_cliques.
FEW_DENSE_NODES = 100  # up to which other tables serve a dense graph too
PIVOTS_SET_UP = 1e7  # which lets tables take the easy components first
PIVOT_PROBE_WORK = 300  # for each word of the adjacency matrix, and each node of a typical set
PIVOT_GATE_WORK = 250  # to build a gate
PIVOT_WORD_WORK = 80  # more for each word in a row of that matrix
MOST_PIVOT_WORK = 6e10  # that is spent on a component, which is about the default time limit
LARGE_SETS_FAVOUR = 100  # by which predicted work is divided on a dense graph with large sets
TABLES_EDGE_WORK = 2500  # that any attempt of other tables takes there, so pivots may take it too
PIVOT_TRIALS = (1e8, 3e9)  # work of the shorter attempts there, as the prediction may be far off

# Summing out simplicial nodes: the real networks.
WORTH_SUMMING = 0.95  # the greatest share of nodes left, since unequal fugacities slow the chains

# Coupling from the past: sampling.one_sample and sampling.exact_range.
COUPLING_SET_UP_GATES = 1e5  # the gates of tables that cost as much as setting it up
PILOT_SAMPLES = 20  # the samples that cost as much as its pilots, at a gate for each node and edge
JUST_UNDER = 0.99  # times `AFFORDABLE`, so that a coupling goes before tables have their full turn
EFFORT_GROWTH = 8  # of its bid, from one attempt to the next
NEXT_ATTEMPT_WORK = 16e9  # that the next attempt is expected to take, for each second so far
DEAR_COUPLING = 7e9  # work from which other solvers are worth a trial
CHAINS_GAIN = 8  # how much cheaper chains must be, to be worth the loss of exactness

# Cutting a root into pieces: perfect.counts and matchings.dense_roots.
CUT_FIRST = 5e5  # the bid on a dense line graph, which goes before tables
CUT_AFTER_TABLES = 2e6  # the bid on others, which lets tables take the easy components first
DENSE_LINE_DEGREE = 8  # the mean degree past which a line graph is seldom easy for tables
THIN_GATES_AN_EDGE = 100  # predicted, up to which components share one table along the root
THIN_GATES = 3e4  # the same, besides those for the edges
SEARCH_WORK_AN_EDGE = 2e4  # the least work of general tables on a root
SEARCH_GROWTH = 4.0  # of that work, with each further edge for each node of the root
MOST_SEARCH_STEPS = 20  # of that growth, so that it cannot overflow
MOST_SEARCH_SHARE = 0.8  # of `AFFORDABLE`, unless one step of growth costs more

# Chains on perfect matchings, which the exact solvers are weighed against: dense.tilings.
MATCHING_CHAINS_SET_UP = 4 * AFFORDABLE
MATCHING_CHAINS_WORK = 100.0  # for each edge and each node of the root, to reach a perfect one
MATCHING_SAMPLE_WORK = 1e4  # for each edge and each sample
BAND_UNDER_CHAINS = 0.1  # the share of `AFFORDABLE` in which the bids that beat those chains lie

# Tables along a root: perfect.counts.
ROUTE_WORK = 200.0  # for each edge, to predict the first routes
ROUTE_SEARCH_SHARE = 0.1  # of the tables' work: what a search for a route costs, and may gain
ROOT_GATE_WORK = 7  # to build a predicted gate
ROOT_PASS_WORK = 2  # to read it modulo one batch of primes
ROOT_GATE_BYTES = 3
ROOMY_GATES = 3e8  # past which each gate costs more, in proportion, for its memory
ROOT_SAMPLE_WORK = 20.0  # for each node of the root and each sample
ROOT_EXCESS = 4  # of predicted gates over true ones, which is allowed for before a refusal

# Kasteleyn's matrix: perfect.planar.
PLANAR_SET_UP = 2e6
PLANAR_EDGE_WORK = 3000.0  # to draw the root in the plane, and dissect it
PLANAR_SAMPLE_WORK = 1e5  # the least for one sample
PLANAR_PASSES = 2  # over the matrix, besides one for each sample

# Glynn's formula and rejection: perfect.thewalrus and perfect.permutations.
GLYNN_SET_UP = 1e6
REJECTION_SET_UP = 1e6
REJECTION_ENTRY_WORK = 50.0  # to balance one entry of a dense matrix


def before_chains(work: float, piece: Piece, question: Question, pieces: int = 1) -> float:
    """Return the bid for this much exact `work` on so many `pieces` that are like the one given.

    Chains bid `AFFORDABLE`, but are slow to reach a perfect matching. So any work that beats
    theirs bids just under them, in its own order.
    """
    samples = min(question.samples, MOST_PRICED_SAMPLES) if question.draws else 0
    edge_work = MATCHING_CHAINS_WORK * piece.lines.roots + MATCHING_SAMPLE_WORK * samples
    chains_work = MATCHING_CHAINS_SET_UP + pieces * piece.lines.n * edge_work
    if work >= chains_work:
        return work
    return min(work, AFFORDABLE * (1 - BAND_UNDER_CHAINS * (1 - work / chains_work)))
