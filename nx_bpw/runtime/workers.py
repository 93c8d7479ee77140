"""Running independent jobs on threads, or on joblib's workers.

A job's result depends on its arguments alone, so neither the backend nor the number of workers
can change an answer. Each job uses one thread.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from typing import Any, NamedTuple

from . import machine
from .calls import Call
from .errands import Errand
from .limits import Watch
from .loading import load
from .sentry import ROUND_SECONDS, sentry
from .threads import at_fork

_WORTH_THREADS = 1e6  # the work below which starting threads costs more than it saves
_WORTH_A_HANDOVER = 1.5e5  # the work below which waking a thread costs more than it saves
_PLAINLY_TOO_SLOW = 1.3  # Jobs whose pace would take this many times the time limit are given up.
_on_workers: set[Call] = set()  # the calls that are waiting for joblib
at_fork(after_in_child=_on_workers.clear)


class Cost(NamedTuple):
    """The predicted cost of some jobs, which decides how many of them run at once."""

    work: float  # of all the jobs together
    memory: float = 0  # the bytes that each job holds while it runs


def _joblib_workers(watch: Watch) -> int:
    """Return how many joblib workers the caller asked for, by `n_jobs` or `parallel_config`."""
    if watch.n_jobs == 1 or (watch.n_jobs is None and "joblib" not in sys.modules):
        return 1
    return int(load("joblib").effective_n_jobs(watch.n_jobs))


def _threads(watch: Watch) -> int:
    """Return how many threads to use, which is no more than the caller asked for workers."""
    asked = watch.n_jobs
    if asked == 1:
        return 1
    cores = machine.thread_count()
    if asked is None:
        configured = load("joblib").parallel.get_active_backend()[1]
        asked = configured or cores
    if asked <= 0:  # As in joblib, -1 means all the cores, -2 all but one, and so on.
        asked = max(1, machine.cores() + 1 + asked)
    return min(cores, asked)


def worker_count(watch: Watch) -> int:
    """Return how many jobs `run_jobs` would run at once, if they all fit in memory."""
    workers = _joblib_workers(watch)
    return workers if workers > 1 else _threads(watch)


def run_on_threads(
    function: Callable[..., Any], jobs: Sequence[tuple], cost: Cost, watch: Watch
) -> Iterator[Any]:
    """Yield ``function(*job, watch)`` for each job in order, on the threads that fit."""
    threads = 1
    if cost.work >= _WORTH_THREADS:
        threads = watch.at_once(min(len(jobs), _threads(watch)), cost.memory)
    if threads <= 1:
        for job in jobs:
            yield function(*job, watch.silent())
        return
    worker_watch = watch.for_worker()
    errands = [Errand(function, *job, worker_watch) for job in jobs]
    waiting = deque(errands)
    crew = [Errand(_work_through, waiting).start() for _ in range(threads)]
    try:
        for errand in errands:
            yield errand.result()
    except BaseException:
        watch.signal[0] = 1  # which stops the jobs that are running
        raise
    finally:
        waiting.clear()
        for member in crew:
            member.result()


def _work_through(waiting: deque[Errand]) -> None:
    """Run errands from a queue that other threads share, until it is empty."""
    with suppress(IndexError):
        while True:
            waiting.popleft().run()


def second_thread(work: float, watch: Watch) -> Callable[..., Callable[[], Any]]:
    """Return a function that starts a short call of this much `work` beside the present thread.

    It takes a function and its arguments, and returns a function that waits for the result. Where a
    second thread is not allowed or would not pay, the call is made only by that wait.
    """
    if work < _WORTH_A_HANDOVER or _threads(watch) < 2:
        return partial
    return lambda *call: Errand(*call).start().result


def _reporting_deaths(backend: Any) -> Any:
    """Return the backend, or a copy of Dask's that tells joblib of jobs its scheduler gave up.

    The original marks their futures as failed, but joblib waits only for the callback.
    """
    dask = sys.modules.get("joblib._dask")
    if dask is None or not isinstance(backend, dask.DaskDistributedBackend):
        return backend
    twin = object.__new__(type(backend))  # `copy` would lose the client and its options
    vars(twin).update(vars(backend))
    name = "submit" if "submit" in vars(dask.DaskDistributedBackend) else "apply_async"
    submit = getattr(twin, name)

    def reporting(batch: Any, callback: Any) -> Any:
        """Submit a batch of jobs, and have `callback` told if its future fails."""

        def report(done: Any) -> None:
            """Pass the error of a finished future to the callback, if it has one."""
            error = done.exception()
            if error:
                callback(error)

        future = submit(batch, callback)
        future.add_done_callback(report)
        return future

    setattr(twin, name, reporting)
    return twin


@contextmanager
def _using_workers(watch: Watch) -> Iterator[None]:
    """Note that this call uses joblib's workers, for the length of a ``with`` block.

    All calls share those workers, and an abandoned call stops them. So first wait for any such call
    to end.
    """
    watch.check_stopped()
    while any(call.is_abandoned for call in _on_workers.copy()):
        time.sleep(ROUND_SECONDS)
        watch.check()
    _on_workers.add(watch.call)
    try:
        yield
    finally:
        _on_workers.discard(watch.call)


def _run_job(job: Callable[[Watch], Any], watch: Watch) -> Any:
    """Run a job on a worker, so that what it compiles stops the clock of its watch."""
    return watch.call.run(job, watch)


def run_jobs(
    function: Callable[..., Any], jobs: Sequence[tuple], cost: Cost, watch: Watch
) -> Iterator[Any]:
    """Yield ``function(*job, watch)`` for each job in order, on workers or on threads.

    The jobs go to joblib's workers if the caller asked for several, and else to `run_on_threads`.
    """
    workers = watch.at_once(_joblib_workers(watch), cost.memory) if len(jobs) > 1 else 1
    if workers == 1:
        yield from run_on_threads(function, jobs, cost, watch)
        return
    joblib = load("joblib")
    backend = _reporting_deaths(joblib.parallel.get_active_backend()[0])
    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(workers, backend, return_as=return_as, max_nbytes=None)
    worker_watch = watch.for_worker()
    # Dask would scatter a bare array, and could not run the job again if its worker died.
    parts = [partial(function, *job) for job in jobs]
    if getattr(backend, "uses_threads", False):  # which can have the caller's context variables
        parts = [partial(copy_context().run, part) for part in parts]

    def look() -> None:
        """Make joblib give up, if the call has been abandoned."""
        if watch.call.is_abandoned:
            parallel.timeout = 0  # at which joblib stops waiting, and stops its workers

    try:
        with _using_workers(watch), sentry.calling(look):
            yield from parallel(joblib.delayed(_run_job)(part, worker_watch) for part in parts)
    except BaseException:
        watch.signal[0] = 1
        raise


def paced(results: Iterator[Any], jobs: int, what: str, watch: Watch) -> Iterator[Any]:
    """Yield the results of `jobs` equal jobs, and show their progress as the stage `what`.

    Refuse as soon as their pace is plainly too slow for the time limit.
    """
    watch.bar.stage(what, jobs)
    for i, result in enumerate(results):
        watch.bar.advance()
        if i == 0:  # The timing starts here, since the first job may have had to start the workers.
            since = watch.elapsed()
            ahead = worker_count(watch)  # as many more jobs may be nearly done
        seconds = (watch.elapsed() - since) * (jobs - 1) / (i + ahead)
        if seconds > _PLAINLY_TOO_SLOW * watch.seconds:
            raise watch.out_of_time(f"{what} would take about {seconds:.0f} s")
        yield result
