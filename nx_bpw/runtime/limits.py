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

_BRIEF = 2e7  # work that need not be stopped in the middle
_POLL_SECONDS = 0.01  # between two looks at a library's code
_LENIENCY = 1.03  # times the time limit, by which a step that cannot be stopped should end
_PRIOR_WORK = 5e7  # that is taken to have run as predicted, so that one hiccup counts for little
ANY_MACHINE = 1e13  # bytes that no higher limit would give
_SMALL = 1 << 24  # bytes that are not worth asking the system about


class Mixing(NamedTuple):
    """What to add to a time-out once chains have been seen to disagree."""

    words: str
    diagnostics: Any


class _Pace:
    """How long predicted work has really taken, on this machine and under its present load."""

    work = _PRIOR_WORK
    seconds = _PRIOR_WORK / 1e9


class Watch:
    """What one call may spend: time, memory and workers. It also holds the progress bar.

    `instead` ends every error message, and names what the user could call instead. `signal` is
    shared with kernels: they return early once its first word is set, and may count their
    progress in the second.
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
        self.memory = int(min(memory or machine.default_memory_limit(), 1 << 62))
        self.n_jobs = settings.n_jobs if n_jobs is None else n_jobs
        self.bar = Bar(progress)
        self.signal = np.zeros(2, np.int64)
        self.mixing: Mixing | None = None
        self.kept_tables: dict[Any, Any] | None = None  # by the snapshot that the call was given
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
        twin = object.__new__(Watch)
        twin.__dict__.update(self.__dict__)
        return twin

    def timed(self, seconds: float) -> Watch:
        """The same watch with another time limit, counted from now."""
        twin = copy.copy(self)
        twin.seconds = seconds
        twin.renew()
        return twin

    def unlimited(self) -> Watch:
        """A watch for the little that is still done after a limit has struck."""
        twin = self.timed(math.inf).silent()
        twin.memory = 1 << 62
        twin.signal = np.zeros(2, np.int64)
        return twin

    def silent(self) -> Watch:
        """The same watch without the bar."""
        twin = copy.copy(self)
        twin.bar = Bar(False)
        return twin

    def for_worker(self) -> Watch:
        """The watch of one of several workers: one thread, and no bar."""
        twin = self.silent()
        twin.n_jobs = 1
        return twin

    def advising(self, instead: str) -> Watch:
        """The same watch with other advice."""
        twin = copy.copy(self)
        twin.instead = instead
        return twin

    def elapsed(self) -> float:
        return self.call.clock.now() - self._start

    def renew(self, elapsed: float = 0.0) -> None:
        """Start the time again from `elapsed`, because part of the result is in hand."""
        self._start = self.call.clock.now() - elapsed

    def _advice(self, time: bool, memory: bool) -> str:
        """Which limits to raise, and what else to call."""
        limits = [f"time_limit (now {self.seconds:g} s; None for no limit)"] * time
        limits += [f"memory_limit (now {self.memory:,} bytes) if the process may use more"] * memory
        named = " and ".join(f"nx.config.backends.bpw.{limit}" for limit in limits)
        return f"Raise {named}{self.instead and ', or '}{self.instead}."

    def out_of_time(self, what: str, memory: bool = False) -> LimitExceeded:
        advice = self._advice(True, memory)
        if self.mixing is None:
            return LimitExceeded(f"{what}. {advice}")
        return SlowMixing(f"{what}. {self.mixing.words}{advice}", self.mixing.diagnostics)

    def out_of_memory(self, what: str) -> LimitExceeded:
        return LimitExceeded(f"{what}. {self._advice(False, True)}")

    def check_stopped(self) -> None:
        """Raise if the call was interrupted, another of its threads failed, or `run` timed out."""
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

        One refusal names each limit that stands in the way.
        """
        slow = bool(work > 2e9 * self.seconds)
        large = not size <= self.room(size)
        if not (slow or large):
            return
        needs = [f"would take about {min(work / 1e9, 1e300):.2g} s"] * slow
        needs += [f"would need about {min(size, 1e300):.2g} bytes"] * large
        what = f"{what} {', and '.join(needs)}"
        if size < max(ANY_MACHINE, 2 * self.memory):
            raise self.out_of_time(what, large) if slow else self.out_of_memory(what)
        advice = self.instead and f" Instead, {self.instead}."
        raise LimitExceeded(f"{what}, far past any nx.config.backends.bpw.memory_limit.{advice}")

    def room(self, wanted: float) -> int:
        """The bytes that a step may allocate, if it is expected to want this many."""
        return self.memory if wanted <= _SMALL else min(self.memory, machine.spare_memory())

    def at_once(self, jobs: int, size: float) -> int:
        """How many of these jobs fit in memory together, at `size` bytes each. At least one."""
        return max(1, min(jobs, int(self.room(jobs * size) // max(size, 1))))

    def reserve(self, size: float, what: str) -> None:
        """Refuse to allocate `size` bytes if they pass the memory limit."""
        self.expect(0, what, size)

    def run(self, work: float, kernel: Callable[..., Any], *args: Any) -> Any:
        """Call ``kernel(*args, signal)``, and raise if it was stopped.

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
        self.signal[1] = shown = 0

        def look() -> None:
            nonlocal shown
            if self.call.is_abandoned or self.elapsed() > self.seconds:
                self.signal[0] = 1
            done = int(self.signal[1])
            self.bar.advance(done - shown)
            shown = done

        return look

    def run_whole(self, work: float, what: str, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function that nothing can stop, unless it would end past the time limit."""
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
        """Run a library's code, which looks at no limit, and look for it meanwhile.

        If this raises, the errand may still be running.
        """
        errand.start()
        while not errand.wait(_POLL_SECONDS):
            self.check()
            check_memory()
        return errand.result()

    def run_python(self, what: str, held: float, function: Callable[..., Any], *args: Any) -> Any:
        """Call a library's Python code, which looks at no limit and whose cost is not known.

        It is interrupted when the time is up, or before the process has grown by the memory limit.
        `held` is what this call had allocated before. Kernels must be loaded by now.
        """
        self.check()
        self._resident = self._resident or machine.resident_memory() - int(held)
        room = 0.0

        def check_memory() -> None:
            nonlocal room
            grown = machine.resident_memory() - self._resident
            if grown > _SMALL:
                room = room or min(0.9 * self.memory, grown + machine.spare_memory())
                if grown > room:
                    raise self.out_of_memory(f"{what} outgrew the memory")

        errand = Errand(function, *args)
        try:
            return self.wait_for(errand, check_memory)
        except BaseException:
            errand.interrupt()
            raise
