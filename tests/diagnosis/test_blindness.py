"""Refusing where a dense set that chains cannot find would outweigh them, and nowhere else."""

import re

import networkx as nx
import numpy as np
import pytest

import nx_bpw
from benchmarks import graphs
from nx_bpw.diagnosis import blindness, diagnoser
from nx_bpw.planning.solvers.chains import Chains
from nx_bpw.runtime.limits import Watch

from ..solvers import USUAL, LateTables, NoTables

REFUSAL = 'One independent set of about .* nodes would outweigh.*method="mcmc" answers anyway'


@pytest.fixture(autouse=True)
def chains_alone(solvers, monkeypatch):
    """Neither tables nor scouts would help on these graphs, and trying them takes seconds."""
    solvers([NoTables, Chains])
    monkeypatch.setattr(diagnoser, "send_scouts", lambda g, *_: np.zeros(g.n, np.uint64))


@pytest.fixture(scope="module")
def words():
    return graphs.shuffled(graphs.close_words(11))


@pytest.fixture(scope="module")
def snapshot(words):
    return nx_bpw.from_networkx(words)


def refused_size(call, *args, **options):
    with pytest.raises(nx_bpw.ConvergenceError, match=REFUSAL) as caught:
        call(*args, seed=1, **options)
    assert caught.value.diagnostics.sweeps > 0
    return int(re.search(r"about (\d+)", str(caught.value))[1])


@pytest.mark.slow
def test_a_shortened_hamming_code_is_allowed_for():
    """Its 512 words are those whose 1 bits stand at places that add up to 0 without carries."""
    G = graphs.close_words(13)
    syndromes = np.bitwise_xor.reduce((np.c_[:8192] >> np.arange(13) & 1) * np.arange(1, 14), 1)
    code = G.subgraph(np.flatnonzero(syndromes == 0).tolist())
    assert (len(code), code.size()) == (512, 0)
    assert 470 < refused_size(nx.hardcore_sample, graphs.shuffled(G), 16) < len(code)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "lam", "known"),
    [
        (lambda: graphs.close_words(5, symbols=5), 16, 125),
        (lambda: graphs.close_subsets(15, 5), 30, 237),
        (lambda: graphs.planted_classes(1500, 0.1, 15), 4, 100),
    ],
    ids=["Reed-Solomon", "constant weight", "planted colouring"],
)
def test_other_dense_sets_are_allowed_for(make, lam, known):
    size = refused_size(nx.hardcore_sample, graphs.shuffled(make()), lam)
    assert size == pytest.approx(known, rel=0.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda G, **options: nx_bpw.log_partition_function(G, 16, **options),
        lambda G, **options: nx_bpw.hardcore_marginals(G, 16, **options),
        lambda G, **options: nx_bpw.hardcore_expectation(G, lambda s: s[:, 0], 16, **options),
        lambda G, **options: nx_bpw.log_independent_set_count(G, 97, **options),
        lambda G, **options: nx.hardcore_sample(G, size=97, **options),
        lambda G, **options: nx.hardcore_sample(G, 16, given=[0], **options),
        lambda G, **options: nx.hardcore_sample(G, 0.5, weight=lambda v: 20 + v % 40, **options),
    ],
    ids=["logarithm", "marginals", "mean", "count", "size", "given", "weight"],
)
def test_every_question_is_refused(snapshot, call):
    assert 120 < refused_size(call, snapshot) < 171  # which is Hoffman's bound


@pytest.mark.parametrize("host", [lambda: graphs.grid(40), lambda: graphs.unit_disk(2000, 25)])
def test_an_easy_graph_does_not_vouch_for_a_hard_part(words, host):
    G = nx.convert_node_labels_to_integers(host(), first_label=len(words))
    G.update(words)
    G.add_edges_from((v, len(words) + v) for v in range(0, 1000, 10))
    with pytest.raises(nx_bpw.ConvergenceError, match=REFUSAL) as caught:
        nx.hardcore_sample(G, 16, seed=1)
    nodes, node = re.search(r"the ([\d,]+) well.* node (\d+)", str(caught.value)).groups()
    assert 1900 < int(nodes.replace(",", "")) < 2100 and int(node) in words


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "glauber"])
def test_chains_that_were_asked_for_answer_and_warn_once(snapshot, words, method):
    with pytest.warns(UserWarning, match="would outweigh") as caught:
        found = nx.hardcore_sample(snapshot, 7, method=method, seed=1)
    assert [each.filename for each in caught] == [__file__]
    assert len(found) > 70 and words.subgraph(found).size() == 0


def test_larger_tables_are_tried_before_a_refusal(solvers, monkeypatch):
    def blind(graph, suspects, seen, *_):
        return blindness.BlindSpot(0, graph.n, 5, 4, seen)

    monkeypatch.setattr(diagnoser, "find_blind_spot", blind)
    G = nx.petersen_graph()
    assert refused_size(nx.hardcore_sample, G, 5) == 5
    solvers([LateTables, Chains])
    assert nx_bpw.hardcore_samples(G, 5, seed=1).guarantee == "exact"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "lam"),
    [
        pytest.param(lambda: graphs.close_words(11), 3, id="ruled out by a bound"),
        pytest.param(lambda: graphs.planted_classes(1500, 0.2, 30), 1, id="fugacity 1"),
        pytest.param(lambda: nx.fast_gnp_random_graph(2000, 0.015, seed=1), 4, id="sparse"),
        pytest.param(lambda: graphs.regular(20, 2000), 4, id="regular"),
        pytest.param(lambda: graphs.gnp(300, 0.3), 4, id="small and dense"),
        pytest.param(lambda: graphs.unit_disk(1000, 60), 10, id="geometric"),
        pytest.param(lambda: nx.power(nx.grid_graph([6] * 4, True), 2), 4, id="small lattice"),
        pytest.param(lambda: nx.barabasi_albert_graph(1000, 20, seed=1), 3, id="hubs"),
    ],
)
def test_ordinary_models_are_answered(make, lam):
    assert nx_bpw.hardcore_samples(make(), lam, seed=1).guarantee == "diagnosed"


def test_a_crystal_of_unequal_weights_is_answered():
    """A dense core is joined to a larger independent set, in which the chains stay."""
    G = nx.bipartite.random_graph(150, 800, 0.2, seed=1)
    G.add_edges_from(nx.gnp_random_graph(150, 0.3, seed=1).edges)
    weight = np.random.default_rng(1).lognormal(0, 1, len(G))
    assert min(nx.hardcore_sample(G, 3, weight=weight, seed=1)) >= 150


@pytest.mark.parametrize("lam", [2, 1000])
def test_the_rough_logarithm_is_near_the_exact_one(lam, solvers):
    solvers(USUAL)
    G = nx.disjoint_union_all(nx.gnp_random_graph(30, 0.5, seed=seed) for seed in range(40))
    fugacity = lam * np.random.default_rng(1).uniform(0.5, 2, len(G))
    exact = nx_bpw.log_partition_function(G, weight=fugacity, method="exact")
    chances = nx_bpw.hardcore_marginals(G, weight=fugacity, method="exact").to_numpy()
    graph = nx_bpw.from_networkx(G)._adjacency
    part = blindness.Part(graph, np.log1p(fugacity), chances, np.uint64(1), Watch())
    assert part.log_weight() == pytest.approx(exact.value, rel=0.03)
