"""Errands: parts of a call that run on another thread, like futures that can be interrupted."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from . import threads

_INTERRUPTS = 25  # the most interrupts that are sent to one function
_SECONDS_AN_INTERRUPT = 0.02  # how long the function has to end, before the next one is sent


class _Interrupted(SystemExit):
    """Raised inside an errand's function to stop it.

    ``except Exception`` lets it pass, and if it comes too late, the thread ends without a word.
    """


class Errand:
    """A function with its arguments, to be run once."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._function = function
        self._args = args
        # Each list holds one item at most. `result` pops it, so the errand does not keep it alive.
        self._results: list[Any] = []
        self._errors: list[BaseException] = []
        self._is_finished = False
        self._unfinished = threading.Lock()  # held until the function has ended
        self._unfinished.acquire()
        self._thread: threading.Thread | None = None  # the one that runs the function
        # Held while an interrupt is sent. The thread takes it for good as it leaves the function,
        # so that none is sent later.
        self._interrupting = threading.Lock()
        self._was_interrupted = False

    def run(self) -> bool:
        """Run the function on this thread, and keep its result or its error.

        Return False if an interrupt may still be due on the thread, which is then unfit for other
        jobs.
        """
        try:
            try:
                self._thread = threading.current_thread()
                self._results.append(self._function(*self._args))
            finally:
                self._interrupting.acquire()
        except _Interrupted:
            pass
        except BaseException as error:
            self._errors.append(error)
        self._is_finished = True
        self._unfinished.release()
        return not self._was_interrupted

    def start(self) -> Errand:
        """Give the errand to another thread, or run it here if there is none, and return it."""
        if not threads.try_to_start(self.run):
            self.run()
        return self

    def wait(self, seconds: float) -> bool:
        """Wait for up to `seconds`, and return whether the errand has finished."""
        return self._is_finished or self._unfinished.acquire(True, seconds)

    def result(self) -> Any:
        """Wait for the errand, and return its result or raise its error. Call this only once."""
        if not self._is_finished:
            self._unfinished.acquire()
        if self._errors:
            raise self._errors.pop()
        return self._results.pop()

    def interrupt(self) -> None:
        """Make the function's Python code raise, as Ctrl-C does, and wait a little for it to end.

        Python drops an exception that is raised in a finalizer, or in a callback of the garbage
        collector. So it is raised again if the function goes on, for up to half a second.
        """
        for _ in range(_INTERRUPTS):
            self._raise_in_function()
            if self.wait(_SECONDS_AN_INTERRUPT):
                return

    def _raise_in_function(self) -> None:
        """Raise `_Interrupted` on the errand's thread, if that is inside the function."""
        if self._thread is None or not self._interrupting.acquire(blocking=False):
            return
        try:
            if self._thread.is_alive():  # or else its number may be another thread's by now
                self._was_interrupted = True
                number = ctypes.c_ulong(self._thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(number, ctypes.py_object(_Interrupted))
        finally:
            self._interrupting.release()
