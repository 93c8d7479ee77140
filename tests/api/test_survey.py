"""The quick part of the survey, and what the survey takes for worse."""

import inspect
import math
from contextlib import closing
from itertools import islice

import networkx as nx
import pytest

import nx_bpw
from benchmarks.survey import calls, kinds
from benchmarks.survey.calls import ANSWER, CALLS, CRASH, REFUSAL, Outcome, attempt
from benchmarks.survey.compare import fault, loss
from benchmarks.survey.worker import Worker
from nx_bpw.circuits import search
from nx_bpw.runtime.limits import Watch

SECONDS = 0.04  # of counted work, for a call on a whole graph
CHECK_WORK = 1e4  # what the Python code between two checks of the limit is taken to cost
PIECE_NODES = 12
COMPUTATIONS = [name for name in CALLS if not name.startswith("draw")]
NEVER_REFUSED = {
    "GlauberChain",
    "pathwidth_bounds",
    "bipartite_pathwidth_bounds",
    "is_path_decomposition",
    "from_networkx",
    "line_graph",
}


@pytest.fixture
def counted_kernels(counted_clock, config, monkeypatch):
    """Each kernel takes the time that it predicts, and is not begun if that passes the limit."""
    check = Watch.check

    def counted_check(watch):
        counted_clock.work += CHECK_WORK
        check(watch)

    def counted_run(watch, work, kernel, *args):
        counted_clock.work += min(work, 2e9 * SECONDS)  # which may be infinite
        watch.check()
        return kernel(*args, watch.signal)

    monkeypatch.setattr(Watch, "check", counted_check)
    monkeypatch.setattr(Watch, "run", counted_run)
    config.n_jobs = 1


@pytest.fixture
def free_search(counted_clock, monkeypatch):
    """Each graph gets one short search for tables, off the clock, so that calls get beyond it."""
    found = {}
    run = search._Search.run

    def shared(self, *args):
        key = self.graph.indices.tobytes()
        if key not in found:
            before = counted_clock.work
            counted_clock.work = -math.inf
            try:
                found[key] = run(self, *args)
            finally:
                counted_clock.work = before
        return found[key]

    monkeypatch.setattr(search, "_MOST_SEARCH", 0)
    monkeypatch.setattr(search._Search, "run", shared)


def piece_of(case):
    """Return the case of a few nodes around one of the largest degree."""
    hub = max(case.graph, key=case.graph.degree)
    nodes = islice(nx.dfs_preorder_nodes(case.graph, hub), PIECE_NODES)
    return kinds.case_of(case.graph.subgraph(nodes).copy(), case.lines)


@pytest.mark.slow
@pytest.mark.parametrize("kind", kinds.KINDS)
def test_every_call_answers_on_a_piece_and_none_crashes_on_the_whole(kind, request):
    case = kinds.case_of_kind(kind)
    piece = piece_of(case)
    for name in COMPUTATIONS:
        found = attempt(name, piece, None)
        assert found.status == ANSWER, f"{name}: {found.error}"

    request.getfixturevalue("counted_kernels")
    request.getfixturevalue("free_search")
    case = case._replace(graph=nx_bpw.from_networkx(case.graph))  # converted once for all calls
    for name in COMPUTATIONS:
        found = attempt(name, case, SECONDS)
        allowed = {ANSWER} if name in NEVER_REFUSED else {ANSWER, REFUSAL}
        assert found.status in allowed, f"{name}: {found.error}"


def test_every_public_function_is_surveyed():
    names = {name for name in nx_bpw.__all__ if not inspect.isclass(getattr(nx_bpw, name))}
    names |= {name for name in dir(nx_bpw.drawing) if name.startswith("draw_")}
    assert names - CALLS.keys() == {"precompile"}
    case = kinds.case_of(nx.petersen_graph())
    assert {attempt(name, case, None).status for name in CALLS} == {ANSWER}


@pytest.mark.parametrize(
    ("error", "status"),
    [(OverflowError(), CRASH), (ValueError(), CRASH), (nx_bpw.LimitExceeded("no"), REFUSAL)],
)
def test_only_documented_errors_are_refusals(error, status, monkeypatch):
    def fail(G, case):
        raise error

    monkeypatch.setitem(calls.CALLS, "failing", (fail, None))
    assert attempt("failing", kinds.case_of(nx.path_graph(3)), 1).status == status


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        (Outcome(CRASH), Outcome(CRASH, error="KeyError"), "Undocumented: KeyError"),
        (Outcome(), Outcome(REFUSAL), "now refused"),
        (Outcome(), Outcome(guarantee="diagnosed"), "now diagnosed"),
        (Outcome(value="12"), Outcome(value="13"), "value changed"),
        (Outcome(value=[0.5, 1e-9]), Outcome(value=[0.5, 2e-9]), "value changed"),
        (Outcome(bounds=[3, 5]), Outcome(bounds=[6, 9]), "contradict"),
        (Outcome(seconds=0.1), Outcome(seconds=0.21), "took"),
        (Outcome(seconds=0.1), Outcome(seconds=0.19), None),
        (Outcome(seconds=0.001), Outcome(seconds=0.003), None),
        (Outcome(REFUSAL), Outcome(seconds=9, guarantee="diagnosed"), None),
        (Outcome(CRASH), Outcome(REFUSAL), None),
        (Outcome(guarantee="diagnosed"), Outcome(seconds=9, value=[1.0]), None),
        (Outcome(value=[1.0]), Outcome(value=[math.nextafter(1, 2)]), None),
    ],
)
def test_what_counts_as_worse(before, now, words):
    found = fault(before, now) or loss(before, now)
    assert found is None if words is None else words in found


@pytest.mark.slow
def test_a_worker_answers_and_its_death_is_a_crash():
    case = kinds.case_of(nx.petersen_graph())
    with closing(Worker(None)) as worker:
        assert worker.attempt("partition_function", case, 60).value == "76"
        worker._process.kill()
        assert "died" in fault(Outcome(), worker.attempt("partition_function", case, 60))


def test_a_file_becomes_a_simple_shuffled_graph(tmp_path):
    G = nx.DiGraph([*nx.path_graph(30).edges, (1, 0), (5, 5)])
    nx.write_adjlist(G, tmp_path / "path.adjlist.gz")
    found = kinds.case_of_file(tmp_path / "path.adjlist.gz").graph
    assert nx.is_isomorphic(found, nx.path_graph(30)) and not nx.is_path(found, range(30))
    with pytest.raises(ValueError, match="ends in none of"):
        kinds.case_of_file(tmp_path / "notes.txt")
