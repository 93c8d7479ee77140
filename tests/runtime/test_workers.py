import os
from collections import Counter
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import joblib
import networkx as nx
import numpy as np
import pytest

import nx_bpw
from nx_bpw.runtime import machine, workers
from nx_bpw.runtime.limits import Watch
from nx_bpw.runtime.workers import Cost, run_jobs, run_on_threads

from ..reference import run_python

G = nx.line_graph(nx.grid_2d_graph(12, 12))
DENSE = nx.line_graph(nx.complete_graph(30))


def everything(**kwargs):
    return [
        *(
            nx_bpw.hardcore_samples(G, 1, 200, method=method, seed=1, **kwargs)
            for method in ("table", "cftp", "glauber")
        ),
        nx_bpw.hardcore_samples(G, 500, 130, method="mcmc", seed=1, **kwargs),
        nx_bpw.hardcore_samples(DENSE, 1e4, 130, method="mcmc", seed=1, **kwargs),
        nx_bpw.hardcore_marginals(DENSE, size="max", eps=0.03, method="mcmc", seed=1, **kwargs),
        nx_bpw.hardcore_samples(G, 1, 200, steps=500, seed=1, **kwargs),
        nx_bpw.hardcore_samples(G, 1, 70, size=40, method="glauber", seed=1, **kwargs),
        nx_bpw.log_partition_function(G, method="mcmc", seed=1, **kwargs),
        nx_bpw.log_independent_set_count(G, 30, method="mcmc", seed=1, **kwargs),
        nx_bpw.hardcore_marginals(G, eps=0.002, method="mcmc", seed=1, **kwargs),
    ]


@pytest.fixture(scope="module")
def expected():
    return everything(n_jobs=1)


def test_own_threads(expected):
    assert everything() == expected


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 2), ("threading", 3)])
def test_joblib_backends(expected, backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        assert everything(n_jobs=n_jobs) == expected


@pytest.mark.slow
def test_a_dask_cluster(expected):
    from distributed import Client, LocalCluster, get_task_stream

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
        get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        assert everything() == expected
    assert len({task["worker"] for task in stream.data}) == 2


def _die(*args):
    os._exit(1)


@pytest.mark.slow
def test_a_job_that_kills_every_dask_worker_is_an_error():
    import dask
    from distributed import Client, KilledWorker, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        with pytest.raises(KilledWorker, match="died"):
            list(run_jobs(_die, [(np.arange(1000),)] * 2, Cost(1e9), Watch()))
        cluster.wait_for_workers(2)
        assert list(run_jobs(lambda i, _: i, [(1,), (2,)], Cost(1e9), Watch())) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_jobs", "configured", "most"),
    [(2, None, 2), (None, 1, 1), (None, 3, 3), (2, 5, 2), (-62, None, 3), (None, None, 64)],
)
def test_no_more_threads_than_were_asked_for(monkeypatch, n_jobs, configured, most):
    queues = []  # which are kept, so that no two have the same id
    work_through = workers._work_through

    def counted(waiting):
        queues.append(waiting)
        work_through(waiting)

    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(machine, "_cores", lambda process: 64)
    monkeypatch.setattr(workers, "_work_through", counted)
    with joblib.parallel_config("threading", n_jobs=configured):
        list(run_on_threads(lambda watch: None, [()] * 100, Cost(1e9), Watch(n_jobs=n_jobs)))
        nx_bpw.independent_set_counts(nx.grid_2d_graph(14, 14), n_jobs=n_jobs)
        nx_bpw.hardcore_samples(G, 500, 130, method="mcmc", seed=1, n_jobs=n_jobs)
    assert max(Counter(map(id, queues)).values(), default=1) == most


def test_the_setting_is_the_default(config):
    config.n_jobs = 2
    jobs = [()] * 4
    assert os.getpid() not in run_jobs(lambda watch: os.getpid(), jobs, Cost(1e9), Watch())
    assert set(run_jobs(lambda watch: watch.n_jobs, jobs, Cost(1e9), Watch())) == {1}
    assert set(run_jobs(lambda watch: os.getpid(), jobs, Cost(1e9), Watch(n_jobs=1))) == {
        os.getpid()
    }


def test_a_worker_that_dies_is_an_error():
    def job(i, watch):
        return os._exit(1) if i == 2 else i

    with pytest.raises(BrokenExecutor):
        list(run_jobs(job, [(i,) for i in range(4)], Cost(1e9), Watch(n_jobs=2)))


@pytest.mark.slow
def test_calls_from_several_threads(expected):
    with ThreadPoolExecutor(3) as pool:
        assert all(found == expected for found in pool.map(lambda _: everything(), range(3)))


@pytest.mark.slow
def test_progress_shows_a_bar_and_changes_nothing(expected, capsys):
    assert everything(progress=True) == expected
    assert "Sampling: 100%" in capsys.readouterr().err
    for function in (nx_bpw.partition_function, nx_bpw.independent_set_counts):
        for H in (G, nx.path_graph(3)):
            assert function(H, progress=True) == function(H)
            assert "100%" in capsys.readouterr().err
    everything()
    assert capsys.readouterr().err == ""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_after_the_parent_used_openmp():
    code = """
    import multiprocessing, networkx as nx, nx_bpw
    from tests.chains.test_products import new_threads_of_a_large_sweep
    G = nx.line_graph(nx.grid_2d_graph(60, 60))
    def work(seed):
        samples = nx_bpw.hardcore_samples(G, 1, 300, method="glauber", seed=seed)
        counts = nx_bpw.independent_set_counts(nx.grid_2d_graph(13, 13))
        return samples, counts, nx.hardcore_sample(G, seed=seed)
    assert new_threads_of_a_large_sweep() > 0
    parent = work(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(work, (1,)).get(200) == parent)
    """
    assert run_python(code, OMP_NUM_THREADS="2") == "True"


@pytest.mark.slow
def test_the_hash_seed_and_the_thread_count_change_nothing():
    code = """
    import networkx as nx, nx_bpw
    G = nx.les_miserables_graph()
    for method in ("table", "cftp", "glauber"):
        print(nx_bpw.hardcore_samples(G, 0.2, 5000, method=method, seed=1).to_numpy().sum(axis=0))
    print(nx_bpw.log_partition_function(G, method="mcmc", seed=1).value, nx_bpw.find_fork(G))
    """
    names = "PYTHONHASHSEED", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
    runs = [run_python(code, **dict.fromkeys(names, n)) for n in ("1", "2")]
    assert runs[0] == runs[1]
