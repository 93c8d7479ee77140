"""Results as objects, and what users store. A fixture is never changed once it is released."""

import pickle
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_bpw

from . import reference as ref

FIXTURES = Path(__file__).parent / "fixtures"
NODES = [1, "a", (2, 3), "out"]
G = nx.path_graph(NODES)


def stored_in_0_1_0():
    return pickle.loads((FIXTURES / "others-0.1.0.pickle").read_bytes())


def is_plain(value):
    if isinstance(value, dict):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return type(value) in (bool, int, float, str, bytes, type(None))


def test_samples_are_a_sequence_of_sets():
    samples = nx_bpw.hardcore_samples(G, 2, 50, seed=1)
    assert len(samples) == 50 and samples.nodes == NODES and type(samples[-1]) is set
    assert list(samples) == ref.as_sets(NODES, samples.to_numpy())
    assert samples[5:9] == list(samples)[5:9] and samples[0] in samples
    assert samples.to_numpy().dtype == bool
    assert nx_bpw.hardcore_samples(G, 2, 0).to_numpy().shape == (0, 4)
    with pytest.raises(IndexError):
        samples[50]


def test_a_pickled_chain_resumes():
    chain = nx_bpw.GlauberChain(G, 1.5, weight={"out": 0, 1: 2.5}, chains=70, seed=1)
    for move in ("sweep", "step", "step", "sweep"):
        twin = pickle.loads(pickle.dumps(chain))
        for each in (chain, twin):
            getattr(each, move)(3)
        assert (chain.states == twin.states).all()


@pytest.mark.parametrize(
    "make",
    [
        nx_bpw.GlauberChain,
        nx_bpw.independent_sets,
        lambda G: nx_bpw.hardcore_samples(G, 1, 3, method="glauber"),
    ],
)
def test_state_is_plain_and_versioned(make):
    stored = make(G)
    state = stored.__getstate__()
    assert is_plain(state)
    assert (FIXTURES / f"{type(stored).__name__}-{state['version']}.pickle").exists()
    with pytest.raises(pickle.UnpicklingError, match="Upgrade"):
        stored.__setstate__(state | {"version": 99})


def test_version_1_of_samples_opens():
    samples = pickle.loads((FIXTURES / "Samples-1.pickle").read_bytes())
    assert samples.nodes == NODES and list(samples) == [
        {1, "out"},
        {(2, 3), 1},
        {"out"},
        {1, "out"},
    ]
    assert (samples.method, samples.guarantee) == ("glauber", "diagnosed")
    assert samples.diagnostics.sweeps == 128 and samples.diagnostics.traces.shape == (64, 128)
    assert samples.diagnostics.moves == stored_in_0_1_0()["diagnostics"].moves == ("sweeps",)
    assert 1 < samples.diagnostics.r_hat < 1.1 and samples.diagnostics.ess > 100


def test_version_2_of_samples_opens():
    samples = pickle.loads((FIXTURES / "Samples-2.pickle").read_bytes())
    assert samples.nodes == NODES and len(samples) == 4 and {len(S) for S in samples} == {2}
    assert (samples.method, samples.diagnostics.moves) == ("mcmc", ("sweeps", "paths"))
    assert samples.diagnostics.single_phase is None


def test_version_3_of_samples_opens():
    samples = pickle.loads((FIXTURES / "Samples-3.pickle").read_bytes())
    assert samples.nodes == NODES and len(samples) == 4
    assert samples.diagnostics.single_phase.startswith("claw-free")
    assert samples.diagnostics.traces.shape == (64, 128)


def test_version_2_of_the_chain_opens():
    chain = pickle.loads((FIXTURES / "GlauberChain-2.pickle").read_bytes())
    assert chain.nodes == list(G.edges)
    chain.sweep(50)
    assert (
        ref.p_value(ref.as_sets(range(3), chain.states), ref.law(nx.path_graph(3), 1.5)) > ref.PASS
    )


def test_version_1_of_a_family_opens():
    sets = pickle.loads((FIXTURES / "IndependentSets-1.pickle").read_bytes())
    assert sets.nodes == NODES and (sets.total, sets.weight) == (3, 2)
    assert [sets.index(S) for S in sets] == [0, 1, 2] and {1, "out"} in sets
    assert next(sets.ranked({"a": 5})) == ({"a", "out"}, 6)


def test_version_2_of_a_family_opens():
    """The maximal sets of a spider with three legs of two nodes, where node v weighs v."""
    sets = pickle.loads((FIXTURES / "IndependentSets-2.pickle").read_bytes())
    assert [sets.index(S) for S in sets] == list(range(8)) and {2, 4, 6} not in sets
    assert [x for _, x in sets.ranked("w")] == [12, 11, 11, 11, 10, 10, 10, 9]


def test_results_go_into_arithmetic_and_numpy():
    estimate = nx_bpw.log_partition_function(G)
    x = estimate.value
    assert (estimate / 4, 1 - estimate, estimate + estimate, -estimate) == (x / 4, 1 - x, 2 * x, -x)
    assert np.exp(estimate) == pytest.approx(8) and f"{estimate:.3f}" == "2.079"
    assert (
        f"{estimate}" == repr(estimate) and 2 < estimate <= estimate and round(estimate, 1) == 2.1
    )
    assert np.mean([estimate, estimate]) == x and (np.ones(2) * estimate).dtype == float
    samples = nx_bpw.hardcore_samples(G, 2, 5, seed=1)
    assert np.asarray(samples).dtype == bool and (np.asarray(samples) == samples.to_numpy()).all()
    assert np.array(samples, dtype=object).tolist() == list(samples)
    assert nx_bpw.hardcore_marginals(G).to_numpy() == pytest.approx([3 / 8, 1 / 4, 1 / 4, 3 / 8])


def test_numpy_is_told_when_it_cannot_have_a_view():
    for make in (nx_bpw.log_partition_function, nx_bpw.hardcore_samples, nx_bpw.independent_sets):
        result = make(G)
        assert np.array_equal(np.array(result, copy=True), np.asarray(result))
        with pytest.raises(ValueError, match="always a copy"):
            np.asarray(result, copy=False)


@pytest.mark.parametrize(
    "column", [pd.Series, lambda labels: pd.Index(labels, tupleize_cols=False), pd.Categorical]
)
def test_pandas_maps_what_is_no_node_to_nan(column):
    path = nx.path_graph(3)
    for H, labels, chances in (
        (path, [1, 7, 0], [0.2, np.nan, 0.4]),
        (nx_bpw.line_graph(path), [(0, 1), (0, 2), (2, 1)], [0.25, np.nan, 0.5]),
    ):
        weight = None if H is path else [1, 2]
        marginals = nx_bpw.hardcore_marginals(H, weight=weight)
        found = pd.Series(column(labels)).map(marginals)
        assert list(found) == pytest.approx(chances, nan_ok=True)
        for look_up in (marginals.__getitem__, lambda node, m=marginals: m[node]):
            with pytest.raises(KeyError):
                pd.Series(labels).map(look_up)


def test_a_family_is_a_sequence():
    sets = nx_bpw.independent_sets(nx.path_graph(40))
    first, second = random.Random(1).sample(sets, 2)
    assert first != second and sets.count(first) == 1 and sets.count({0, 1}) == 0
    assert sets.index(sets[5], 5, 6) == 5
    with pytest.raises(ValueError, match="not one of"):
        sets.index(sets[5], 6)
    huge = nx_bpw.independent_sets(nx.path_graph(100))
    assert next(reversed(huge)) == huge[-1] and huge.index(huge[-1]) == huge.total - 1
    with pytest.raises(OverflowError, match="randrange"):
        random.sample(huge, 2)


def test_a_data_frame_holds_the_members_of_a_family_as_it_does_for_samples():
    family = nx_bpw.independent_sets(G, 2)
    for sets in (family, nx_bpw.hardcore_samples(G, 1, 5, size=2, seed=1)):
        assert [set(row) for row in pd.DataFrame(sets).to_numpy()] == list(sets)
        flags = pd.DataFrame(sets.to_numpy(), columns=sets.nodes)
        assert flags["a"].tolist() == ["a" in S for S in sets]


def test_version_1_of_the_chain_opens_and_keeps_its_model():
    chain = pickle.loads((FIXTURES / "GlauberChain-1.pickle").read_bytes())
    assert repr(chain) == "GlauberChain(nodes=4, lam=1.5, chains=2000, steps=7, sweeps=3)"
    assert chain.nodes == NODES and chain.states.sum(axis=0).tolist() == [1363, 220, 1061, 0]
    chain.step(50)
    chain.sweep(50)
    law = ref.law(G, 1.5, {"out": 0, 1: 2.5})
    assert ref.p_value(ref.as_sets(NODES, chain.states), law) > ref.PASS


def test_other_results_and_errors_survive_pickling():
    marginals = nx_bpw.hardcore_marginals(G, method="mcmc", seed=1)
    assert pickle.loads(pickle.dumps(marginals)).guarantee == "diagnosed"
    for result in (marginals, nx_bpw.log_partition_function(G), nx_bpw.pathwidth_bounds(G)):
        assert pickle.loads(pickle.dumps(result)) == result
    error = pickle.loads(pickle.dumps(nx_bpw.LimitExceeded("slow", 3, 5, 7)))
    assert (str(error), error.lower, error.upper, error.largest_size) == ("slow", 3, 5, 7)
    found = nx_bpw.Diagnostics(8, 2.0, 3.0, np.zeros((2, 2)))
    error = pickle.loads(pickle.dumps(nx_bpw.ConvergenceError("stuck", found)))
    assert (str(error), error.diagnostics.r_hat) == ("stuck", 2.0)
    assert isinstance(error, nx.NetworkXException)


def test_reprs_are_short():
    H = nx.path_graph(3000)
    samples = nx_bpw.hardcore_samples(H, 1, 100, method="glauber", seed=1)
    for result in (
        samples,
        samples.diagnostics,
        nx_bpw.hardcore_marginals(H),
        nx_bpw.fit_weights(H, [0.1] * len(H)),
        nx_bpw.log_partition_function(H),
        nx_bpw.pathwidth_bounds(H),
        nx_bpw.canonical_path(H, range(0, 40, 2), range(1, 40, 2))[3],
    ):
        assert repr(result).startswith(type(result).__name__) and len(repr(result)) < 130


def test_stored_weights_open():
    stored = pickle.loads((FIXTURES / "FittedWeights-1.pickle").read_bytes())
    assert type(stored) is nx_bpw.FittedWeights and stored.guarantee == "exact"
    assert (stored["b", "a"], stored["b", "c"]) == pytest.approx((2, 1), rel=1e-4)


def test_everything_else_that_0_2_0_pickled_opens():
    stored = pickle.loads((FIXTURES / "others-0.2.0.pickle").read_bytes())
    assert nx_bpw.independent_set_counts(stored["snapshot"], weight="w") == [1, 4, 2]
    assert nx_bpw.independent_set_counts(stored["lines"], weight="w") == [1, 4]
    assert stored["marginals"][1, 0] == pytest.approx(1 / 3)
    assert stored["estimate"].low < np.log(5) < stored["estimate"].high
    assert (stored["bounds"].upper, len(stored["path"])) == (1, 3)
    assert stored["diagnostics"].single_phase and stored["limit"].largest_size == 7
    assert type(stored["slow"]) is nx_bpw.SlowMixing and stored["slow"].diagnostics.sweeps
    assert type(stored["convergence"]) is nx_bpw.ConvergenceError
    assert len(stored["names"]) > 35
    assert all(value is getattr(nx_bpw, name) for name, value in stored["names"].items())


def test_everything_else_that_0_1_0_pickled_opens():
    stored = stored_in_0_1_0()
    assert nx_bpw.independent_set_counts(stored["snapshot"], weight="w") == [1, 8, 11]
    assert stored["marginals"] == pytest.approx(ref.marginals(G))
    assert stored["marginals"].guarantee == "exact"
    assert stored["estimate"].low < np.log(8) < stored["estimate"].high
    assert (stored["bounds"].upper, stored["bipartite bounds"].lower) == (1, 1)
    for bags in (stored["bounds"].witness, stored["lazy bags"]):
        ref.check_decomposition(G, bags, 1)
    assert stored["path"] == nx_bpw.canonical_path(G, {1}, {"a"})
    assert repr(stored["diagnostics"]) == "Diagnostics(sweeps=128, r_hat=1.041, ess=829)"
    assert type(stored["convergence"]) is nx_bpw.ConvergenceError
    assert stored["convergence"].diagnostics.traces.shape == (4, 8)
    assert type(stored["limit"]) is nx_bpw.LimitExceeded
    assert (stored["limit"].lower, stored["limit"].upper) == (13, 30)
    assert stored["functions"][:2] == [nx.is_claw_free, nx_bpw.hardcore_samples]
    assert stored["settings"].time_limit == 60
