import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_bpw
from nx_bpw.chains.products import one_thread
from nx_bpw.runtime.limits import Watch
from nx_bpw.sampling import couplings
from nx_bpw.sampling.cftp import CftpSampler
from nx_bpw.sampling.couplings import CliqueCoupling, NodeCoupling

from .. import reference as ref
from ..reference import PASS
from ..solvers import Coupling, CouplingOfCliques, instead_of

METHODS = ["auto", "exact", "table", "cftp", "cliques", "glauber"]
GRAPHS = [
    nx.disjoint_union(nx.house_x_graph(), nx.path_graph(3)),
    nx.convert_node_labels_to_integers(nx.line_graph(nx.wheel_graph(5))),
    nx.wheel_graph(10),  # its hub is in more cliques than may update it
    nx.complement(nx.gnm_random_graph(70, 120, seed=1)),  # its table comes from branching
]


@pytest.fixture
def method(request, solvers):
    if request.param != "cliques":
        return request.param
    solvers(instead_of(Coupling, CouplingOfCliques))
    return "cftp"


@pytest.mark.parametrize("method", METHODS, indirect=True)
@pytest.mark.parametrize("weight", [None, {0: 0.3, 1: 4, 2: 0, 5: 2.5}])
@pytest.mark.parametrize("G", GRAPHS)
def test_the_law_of_every_method(G, weight, method, monkeypatch):
    if len(G) > 20:  # its many small products are shared by more samples, which stay the same
        monkeypatch.setattr(CliqueCoupling, "convoy", 128)
    lam = 0.8 if len(G) < 20 else 0.03
    count = 6000 if method == "cftp" else 20_000
    samples = nx_bpw.hardcore_samples(G, lam, count, weight=weight, method=method, seed=1)
    assert samples.guarantee == ("diagnosed" if method == "glauber" else "exact")
    assert (samples.diagnostics is None) == (method != "glauber")
    assert samples.method == (method if method in ("cftp", "glauber") else "table")
    assert ref.p_value(samples, ref.law(G, lam, weight)) > PASS
    assert ref.p_value(samples, ref.law(G, 1.6 * lam, weight)) < PASS


@pytest.mark.parametrize("size", [None, 1, 3])
@pytest.mark.parametrize("G", GRAPHS[:3])
@pytest.mark.usefixtures("engine")
def test_both_kinds_of_table(G, size):
    weight = {0: 0.3, 1: 4, 5: 2.5}
    size = size and min(size, len(ref.counts(G)) - 1)
    samples = nx_bpw.hardcore_samples(G, 2, 20_000, weight=weight, size=size, seed=1)
    assert ref.p_value(samples, ref.law(G, 2, weight, size)) > PASS


@pytest.mark.parametrize("method", METHODS[2:], indirect=True)
@pytest.mark.parametrize("gap", [1, 64])
def test_samples_of_one_call_are_independent(method, gap):
    G = nx.path_graph(4)
    sets = list(map(frozenset, nx_bpw.hardcore_samples(G, 2, 12_800, method=method, seed=2)))
    pairs = [(sets[i], sets[i + gap]) for i in range(len(sets)) if i // gap % 2 == 0]
    law = ref.law(G, 2)
    assert ref.p_value(pairs, {(S, T): law[S] * law[T] for S in law for T in law}) > PASS


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[2:], indirect=True)
def test_single_calls_have_the_law_too(method):
    G = nx.path_graph(3)
    sets = [nx.hardcore_sample(G, 2, method=method, seed=s) for s in range(300)]
    assert ref.p_value(sets, ref.law(G, 2)) > PASS


def _coupled(kind, G, lam, rule, count):
    """Drive the library's bounding chain by a rule that yields the sweeps of each attempt."""
    coupling = kind(nx_bpw.from_networkx(G)._adjacency, np.full(len(G), lam), Watch())
    sets = []
    with one_thread():
        for key in range(count):
            bounds = coupling.start(np.array([key], np.uint64))
            for times in rule():
                bounds.reset()
                for time in times:
                    bounds.sweep(time)
                if not bounds.undecided(1).any():
                    break
            sets += ref.as_sets(G, bounds.lower(1))
    return sets


RULES = {
    "from the past": lambda: (range(2**k, 0, -1) for k in itertools.count()),
    "into the future": lambda: (range(k) for k in itertools.count(1)),
    "redrawn": lambda: (range(2**k, 2 ** (k + 1)) for k in itertools.count()),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [NodeCoupling, CliqueCoupling])
@pytest.mark.parametrize("rule", RULES)
def test_only_coupling_from_the_past_is_right(kind, rule):
    G = nx.path_graph(4)
    p = ref.p_value(_coupled(kind, G, 2.0, RULES[rule], 2500), ref.law(G, 2.0))
    assert (p > PASS) == (rule == "from the past")


@pytest.mark.parametrize("kind", [NodeCoupling, CliqueCoupling])
def test_a_sample_does_not_depend_on_the_pilots_or_the_time_limit(kind, config):
    G = nx.grid_2d_graph(5, 5)
    coupling = kind(nx_bpw.from_networkx(G)._adjacency, np.ones(25), Watch())
    config.time_limit = 1e-9
    short, long = (CftpSampler(coupling, t).draw(np.uint64(1), 0, 8, Watch()) for t in (9, 300))
    assert (short == long).all()


def test_clique_updates_with_wide_fields():
    G = nx.star_graph(300)
    coupling = CliqueCoupling(nx_bpw.from_networkx(G)._adjacency, np.r_[2, [0.004] * 300], Watch())
    assert coupling.field is np.uint64 and couplings._OVERLAP < 300
    hub = CftpSampler(coupling, 30).draw(np.uint64(1), 0, 1500, Watch())[:, 0]
    assert stats.binomtest(hub.sum(), 1500, 2 / (2 + 1.004**300)).pvalue > PASS


def test_a_large_line_graph_is_sampled_exactly():
    G = nx.line_graph(nx.grid_2d_graph(70, 70))
    samples = nx_bpw.hardcore_samples(G, 1.0, 16, seed=1)
    assert (samples.method, samples.guarantee) == ("cftp", "exact")
    assert samples.to_numpy().mean() == pytest.approx(0.1613, abs=0.002)
    assert all(ref.is_independent(G, S) for S in samples)


def test_coupling_agrees_with_the_tables_on_a_strip():
    G = nx.line_graph(nx.grid_2d_graph(5, 60))
    exact = np.array(list(nx_bpw.hardcore_marginals(G, 1.2).values()))
    seen = nx_bpw.hardcore_samples(G, 1.2, 600, method="cftp", seed=1).to_numpy().mean(axis=0)
    assert np.abs((seen - exact) / np.sqrt(exact * (1 - exact) / 600)).max() < 4.5


def test_the_guarantee_is_that_of_the_weakest_component():
    easy, trap = nx.random_regular_graph(3, 3000, seed=1), nx.complete_bipartite_graph(40, 42)
    samples = nx_bpw.hardcore_samples(nx.disjoint_union(trap, easy), 1, 60, seed=1)
    assert (samples.method, samples.guarantee) == ("cftp", "exact")
    assert stats.binomtest(samples.to_numpy()[:, 40:82].any(axis=1).sum(), 60, 0.8).pvalue > PASS
    hard = nx.line_graph(nx.random_regular_graph(10, 200, seed=1))
    samples = nx_bpw.hardcore_samples(nx.disjoint_union(trap, hard), 2, 5, seed=1)
    assert (samples.method, samples.guarantee) == ("glauber", "diagnosed")


@pytest.mark.parametrize("kwargs", [{"method": "cftp"}, {"method": "exact"}, {"eps": 0.1}])
def test_a_demand_for_proof_is_never_met_with_less(config, kwargs):
    config.time_limit = 2
    with pytest.raises(nx_bpw.LimitExceeded, match='method="auto"'):
        nx.hardcore_sample(nx.grid_2d_graph(60, 60), 10, **kwargs)


@pytest.mark.parametrize("method", METHODS, indirect=True)
def test_no_fugacity_gives_the_empty_set(method):
    assert nx.hardcore_sample(nx.path_graph(5), 0, method=method) == set()
    assert nx.hardcore_sample(nx.empty_graph(3), 1e12, method=method) == {0, 1, 2}
