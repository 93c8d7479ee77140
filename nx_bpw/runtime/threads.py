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

Job = Callable[[], bool]  # It must not raise. It returns whether its thread is fit for another.
_IDLE_SECONDS = 1.0  # after which a thread ends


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
        """Start the thread, from a bare one. This waits on an `Event`, which Ctrl-C can jam."""
        self.inbox.put(first)
        self.thread = threading.Thread(target=self._serve, name="nx-bpw", daemon=True)
        try:
            self.thread.start()
        except RuntimeError:
            first()

    def _serve(self) -> None:
        while self._next_job()():
            _idle.append(self)

    def _next_job(self) -> Job:
        try:
            return self.inbox.get(True, _IDLE_SECONDS)
        except Empty:
            pass
        try:
            _idle.remove(self)
        except ValueError:  # It has just been taken, and its job is on the way.
            return self.inbox.get()
        return _retire


_idle: list[_Runner] = []


def _retire() -> bool:
    return False


def try_to_start(job: Job) -> bool:
    """Give a job to another thread. Return False if there is none, as when Python is exiting."""
    if sys.is_finalizing():
        return False
    inheriting = partial(_run, job, copy_context(), _joblib_settings().copy())
    try:
        _idle.pop().inbox.put(inheriting)
    except IndexError:
        try:
            _thread.start_new_thread(_Runner().start, (inheriting,))
        except RuntimeError:
            return False
    return True


def _end_idle_threads() -> None:
    """Python warns of a fork in a process that has several threads."""
    with suppress(IndexError):
        while True:
            runner = _idle.pop()
            runner.inbox.put(_retire)
            runner.thread.join()


def at_fork(**hooks: Callable[[], Any]) -> None:
    """As `os.register_at_fork`, which Windows lacks."""
    if sys.platform != "win32":
        os.register_at_fork(**hooks)


at_fork(before=_end_idle_threads, after_in_child=_idle.clear)
