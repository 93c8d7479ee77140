"""The time and memory limits of one call, and how compiled code is stopped.

Work is counted in units of about one nanosecond of one core. Methods are chosen by such counts;
the clock and the limits can only end a call. A prediction of work or memory may be huge or
infinite, and making it must never raise.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ..errors import LimitExceeded, SlowMixing
from . import machine
from .calls import Call, current_call
from .clock import Clock
from .errands import Errand
from .progress import Bar
from .sentry import sentry

_WORK_A_SECOND = 1e9  # on one core
_REFUSED_WORK_A_SECOND = 2e9  # Work over this, for each second of the time limit, is not begun.
_BRIEF = 2e7  # A kernel with less work than this need not be stopped in the middle.
_POLL_SECONDS = 0.01  # between two checks of the limits, while a library's code runs
_LENIENCY = 1.03  # A step that cannot be stopped should end within this many times the time limit.
_PRIOR_WORK = 5e7  # This much is taken to have run as predicted, so one hiccup counts for little.

ANY_MACHINE = 1e13  # bytes that no machine has, so that raising the memory limit would not help
_NO_MEMORY_LIMIT = 1 << 62  # bytes that stand for no limit, and still fit a kernel's integer
_SMALL = 1 << 24  # bytes that are not worth asking the system about
_LIBRARY_SHARE = 0.9  # of the memory limit, at which a library's Python code is interrupted
_LARGEST_SHOWN = 1e300  # A message shows this for any larger or infinite prediction.


class Mixing(NamedTuple):
    """What a time-out also reports, once chains have been seen to disagree."""

    words: str  # what the message says about the chains, before its advice
    diagnostics: Any  # the `Diagnostics` that the error carries


class _Pace:
    """The predicted work of `Watch.run_whole` so far, and the seconds that it has really taken."""

    work = _PRIOR_WORK
    seconds = _PRIOR_WORK / _WORK_A_SECOND


class Watch:
    """What one call may spend: time, memory and workers. It also holds the progress bar.

    `instead` ends every error message, and names what the user could call instead. `seconds` and
    `memory` are the limits. `signal` is shared with kernels: they return early once its first word
    is set, and may count their progress in the second.

    As a context manager, a watch closes its bar, and turns a `MemoryError` into `LimitExceeded`.
    """

    def __init__(
        self, instead: str = "", n_jobs: int | None = None, progress: bool = False
    ) -> None:
        settings = nx.config.backends.bpw
        self.call = current_call()
        seconds = settings.time_limit if self.call.has_limits else None
        memory = settings.memory_limit if self.call.has_limits else None
        self.instead = instead
        self.seconds = math.inf if seconds is None else seconds
        if memory is None:
            memory = machine.default_memory_limit()
        self.memory = int(min(memory, _NO_MEMORY_LIMIT))
        self.n_jobs = settings.n_jobs if n_jobs is None else n_jobs
        self.bar = Bar(progress)
        self.signal = np.zeros(2, np.int64)
        self.mixing: Mixing | None = None
        self.kept_tables: dict[Any, Any] | None = None  # the cache of the call's snapshot, if any
        self._start = self.call.clock.now()
        self._pace = _Pace()
        self._resident = 0  # the memory of the process, less this call's, once that is measured

    def __enter__(self) -> Watch:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.bar.close(failed=error is not None)
        if isinstance(error, MemoryError):
            raise self.out_of_memory("The work needs more memory than the system gives") from error

    def __getstate__(self) -> dict[str, Any]:
        # Clocks differ between machines, so a worker is told the time spent.
        local = {"bar": Bar(False), "signal": None, "call": None, "kept_tables": None}
        return {**self.__dict__, **local, "_start": self.elapsed()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, signal=np.zeros(2, np.int64), call=Call(Clock()))
        self.renew(state["_start"])

    def __copy__(self) -> Watch:
        # Unlike a pickled watch, a copy shares the call, the signal, the bar and the tables.
        twin = object.__new__(Watch)
        twin.__dict__.update(self.__dict__)
        return twin

    def timed(self, seconds: float) -> Watch:
        """Return a copy of the watch with another time limit, counted from now."""
        twin = copy.copy(self)
        twin.seconds = seconds
        twin.renew()
        return twin

    def unlimited(self) -> Watch:
        """Return a silent copy without limits, for the little that is done after one has struck."""
        twin = self.timed(math.inf).silent()
        twin.memory = _NO_MEMORY_LIMIT
        twin.signal = np.zeros(2, np.int64)
        return twin

    def silent(self) -> Watch:
        """Return a copy of the watch that shows no progress."""
        twin = copy.copy(self)
        twin.bar = Bar(False)
        return twin

    def for_worker(self) -> Watch:
        """Return a silent copy for one of several workers, which may use one thread only."""
        twin = self.silent()
        twin.n_jobs = 1
        return twin

    def advising(self, instead: str) -> Watch:
        """Return a copy of the watch whose errors end with other advice."""
        twin = copy.copy(self)
        twin.instead = instead
        return twin

    def elapsed(self) -> float:
        """Return the seconds that count against the time limit so far."""
        return self.call.clock.now() - self._start

    def renew(self, elapsed: float = 0.0) -> None:
        """Count the time again from `elapsed` seconds, as when a part of the result is in hand."""
        self._start = self.call.clock.now() - elapsed

    def _advice(self, time: bool, memory: bool) -> str:
        """Return a sentence that says which limits to raise, and what else to call."""
        limits = []
        if time:
            limits.append(f"time_limit (now {self.seconds:g} s; None for no limit)")
        if memory:
            limits.append(f"memory_limit (now {self.memory:,} bytes) if the process may use more")
        named = " and ".join(f"nx.config.backends.bpw.{limit}" for limit in limits)
        if self.instead:
            return f"Raise {named}, or {self.instead}."
        return f"Raise {named}."

    def out_of_time(self, what: str, memory: bool = False) -> LimitExceeded:
        """Return the error for a lack of time, whose message starts with `what`.

        With `memory`, it advises raising the memory limit too. It is a `SlowMixing` if chains have
        been seen to disagree.
        """
        advice = self._advice(time=True, memory=memory)
        if self.mixing is None:
            return LimitExceeded(f"{what}. {advice}")
        return SlowMixing(f"{what}. {self.mixing.words}{advice}", self.mixing.diagnostics)

    def out_of_memory(self, what: str) -> LimitExceeded:
        """Return the error for a lack of memory, whose message starts with `what`."""
        return LimitExceeded(f"{what}. {self._advice(time=False, memory=True)}")

    def check_stopped(self) -> None:
        """Raise if the call was interrupted, another of its threads failed, or `run` timed out.

        Unlike `check`, this lets a call go on that is merely past its time limit.
        """
        if self.signal[0] or self.call.is_abandoned:
            self.check()

    def check(self) -> None:
        """Raise if the call was stopped, or the time is up."""
        self.call.check()
        if self.elapsed() > self.seconds:
            raise self.out_of_time("The time limit was reached")
        if self.signal[0]:
            raise self.out_of_time("The call was stopped")

    def expect(self, work: float, what: str, size: float = 0) -> None:
        """Refuse work that would take well over the time limit, or `size` bytes that do not fit.

        `what` names the step, as the subject of the message. One refusal names each limit that
        stands in the way.
        """
        is_slow = work > _REFUSED_WORK_A_SECOND * self.seconds
        is_large = not size <= self.room(size)  # A size that is NaN counts as too large.
        if not (is_slow or is_large):
            return
        needs = []
        if is_slow:
            needs.append(f"would take about {min(work / _WORK_A_SECOND, _LARGEST_SHOWN):.2g} s")
        if is_large:
            needs.append(f"would need about {min(size, _LARGEST_SHOWN):.2g} bytes")
        what = f"{what} {', and '.join(needs)}"
        if size < max(ANY_MACHINE, 2 * self.memory):  # Higher limits could help.
            raise self.out_of_time(what, is_large) if is_slow else self.out_of_memory(what)
        advice = f" Instead, {self.instead}." if self.instead else ""
        raise LimitExceeded(f"{what}, far past any nx.config.backends.bpw.memory_limit.{advice}")

    def room(self, wanted: float) -> int:
        """Return the bytes that a step may allocate, if it is expected to want `wanted` bytes.

        That is the memory limit, or for a large step what the system can spare, if that is less.
        """
        return self.memory if wanted <= _SMALL else min(self.memory, machine.spare_memory())

    def at_once(self, jobs: int, size: float) -> int:
        """Return how many of `jobs` fit in memory at once, at `size` bytes each, or at least 1."""
        fitting = int(self.room(jobs * size) // max(size, 1))
        return max(1, min(jobs, fitting))

    def reserve(self, size: float, what: str) -> None:
        """Refuse the step `what` if its `size` bytes do not fit in memory."""
        self.expect(0, what, size)

    def run(self, work: float, kernel: Callable[..., Any], *args: Any) -> Any:
        """Return ``kernel(*args, signal)``, or raise if the kernel was stopped.

        Unless `work` is brief, the sentry sets the signal at Ctrl-C or the time limit, and moves
        the bar.
        """
        self.check()
        if work < _BRIEF:
            result = kernel(*args, self.signal)
        else:
            with sentry.calling(self._look_at_kernel()):
                result = kernel(*args, self.signal)
        self.check_stopped()
        return result

    def _look_at_kernel(self) -> Callable[[], None]:
        """Return what the sentry does at each round, for a kernel that is about to start."""
        self.signal[1] = 0
        shown = 0  # how much of the kernel's progress the bar has

        def look() -> None:
            """Stop the kernel if it must end, and show its progress since the last look."""
            nonlocal shown
            if self.call.is_abandoned or self.elapsed() > self.seconds:
                self.signal[0] = 1
            done = int(self.signal[1])
            self.bar.advance(done - shown)
            shown = done

        return look

    def run_whole(self, work: float, what: str, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function that nothing can stop, unless it would end past the time limit.

        Its `work` is turned into seconds at the pace that such functions have kept in this call, on
        this machine and under its present load.
        """
        self.check()
        start = self.elapsed()
        pace = self._pace
        end = start + work * pace.seconds / pace.work
        if end > _LENIENCY * self.seconds:
            raise self.out_of_time(f"{what} would take at least {end:.2g} s")
        result = function(*args)
        pace.work += work
        pace.seconds += self.elapsed() - start
        return result

    def wait_for(self, errand: Errand, check_memory: Callable[[], None] = lambda: None) -> Any:
        """Start an errand that checks no limit itself, check them for it, and return its result.

        `check_memory` should raise if the errand has grown too large. If this method raises, the
        errand may still be running.
        """
        errand.start()
        while not errand.wait(_POLL_SECONDS):
            self.check()
            check_memory()
        return errand.result()

    def run_python(self, what: str, held: float, function: Callable[..., Any], *args: Any) -> Any:
        """Call a library's Python code, which checks no limit and whose cost is not known.

        It is interrupted when the time is up, or before the process has grown by the memory limit.
        `held` is the bytes that this call had allocated before. Kernels must be loaded by now.
        """
        self.check()
        if not self._resident:
            self._resident = machine.resident_memory() - int(held)
        room = 0.0  # how far the call may grow; the system is asked only once it has grown a little

        def check_memory() -> None:
            """Raise if the process has grown by more than this call may use."""
            nonlocal room
            grown = machine.resident_memory() - self._resident
            if grown <= _SMALL:
                return
            if not room:
                room = min(_LIBRARY_SHARE * self.memory, grown + machine.spare_memory())
            if grown > room:
                raise self.out_of_memory(f"{what} outgrew the memory")

        errand = Errand(function, *args)
        try:
            return self.wait_for(errand, check_memory)
        except BaseException:
            errand.interrupt()
            raise
