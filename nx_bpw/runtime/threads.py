"""The threads of this package. Every one starts here.

They are daemons, so they never hold up the exit. One that has done its job waits a little for the
next, since waking a thread costs far less than starting one.
"""

import _thread
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context, copy_context
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

Job = Callable[[], bool]  # A job must not raise. It returns whether its thread is fit for another.
_IDLE_SECONDS = 1.0  # how long a thread waits for another job, before it ends


def _joblib_settings() -> dict[str, Any]:
    """Return the dict in which `joblib.parallel_config` keeps this thread's settings."""
    local = getattr(sys.modules.get("joblib.parallel"), "_backend", None)
    return {} if local is None else vars(local)


def _run(job: Job, context: Context, joblib_settings: dict[str, Any]) -> bool:
    """Run a job with the context variables and the joblib settings of the thread that gave it."""
    own = _joblib_settings()
    own.clear()
    own.update(joblib_settings)
    return context.run(job)


class _Runner:
    """A thread that runs the jobs in its `inbox`."""

    thread: threading.Thread

    def __init__(self) -> None:
        self.inbox: SimpleQueue[Job] = SimpleQueue()

    def start(self, first: Job) -> None:
        """Start the runner's thread with its first job. Call this from a bare thread of `_thread`.

        `Thread.start` waits on an `Event`, which Ctrl-C could jam on the main thread.
        """
        self.inbox.put(first)
        self.thread = threading.Thread(target=self._serve, name="nx-bpw", daemon=True)
        try:
            self.thread.start()
        except RuntimeError:  # No further thread can start, so the bare one does the job.
            first()

    def _serve(self) -> None:
        """Run one job after another, until one says that the thread must end."""
        while self._next_job()():
            _idle.append(self)

    def _next_job(self) -> Job:
        """Wait for the next job and return it. Return `_retire` if none comes in time."""
        try:
            return self.inbox.get(True, _IDLE_SECONDS)
        except Empty:
            pass
        try:
            _idle.remove(self)
        except ValueError:  # It has just been taken, and its job is on the way.
            return self.inbox.get()
        return _retire


_idle: list[_Runner] = []  # the runners that wait for a job; whoever pops one must give it one


def _retire() -> bool:
    """End the thread that runs this job."""
    return False


def try_to_start(job: Job) -> bool:
    """Give a job to another thread. Return False if there is none, as when Python is exiting."""
    if sys.is_finalizing():
        return False
    inheriting = partial(_run, job, copy_context(), _joblib_settings().copy())
    try:
        _idle.pop().inbox.put(inheriting)
    except IndexError:  # No thread is idle.
        try:
            _thread.start_new_thread(_Runner().start, (inheriting,))
        except RuntimeError:
            return False
    return True


def _end_idle_threads() -> None:
    """End the idle threads before a fork, since Python warns of one beside other threads."""
    with suppress(IndexError):
        while True:
            runner = _idle.pop()
            runner.inbox.put(_retire)
            runner.thread.join()


def at_fork(**hooks: Callable[[], Any]) -> None:
    """Register hooks with `os.register_at_fork`, except on Windows, which has no forks."""
    if sys.platform != "win32":
        os.register_at_fork(**hooks)


at_fork(before=_end_idle_threads, after_in_child=_idle.clear)
