"""A call on a thread of its own, while its caller waits and stays awake for Ctrl-C."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

_INTERRUPTS = 25  # the most that are sent
_SECONDS_AN_INTERRUPT = 0.02  # for the function to end, before the next is sent


class _Interrupted(SystemExit):
    """Handlers of errors let it pass, and if it comes too late, the thread ends without a word."""


class Errand:
    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._call = function, args
        self._results: list[Any] = []
        self._errors: list[BaseException] = []
        self._finished = threading.Event()
        self._thread: threading.Thread | None = None  # once it is in the function
        self._interrupting = threading.Lock()  # which that thread takes for good when it leaves

    def _run(self) -> None:
        function, args = self._call
        try:
            try:
                self._thread = threading.current_thread()
                self._results.append(function(*args))
            finally:
                self._interrupting.acquire()
        except _Interrupted:
            pass
        except BaseException as error:
            self._errors.append(error)
        self._finished.set()

    def start(self) -> None:
        try:
            threading.Thread(target=self._run, name="nx-bpw").start()
        except RuntimeError:  # there are no more threads to be had, as when Python is exiting
            self._run()

    def interrupt(self) -> None:
        """Make the function's Python code raise, as Ctrl-C does, and wait a little for it to end.

        Python drops an exception that is raised in a finalizer, or in a callback of the garbage
        collector. So it is raised again for as long as the function goes on.
        """
        for _ in range(_INTERRUPTS):
            self._raise_in_function()
            if self.wait(_SECONDS_AN_INTERRUPT):
                return

    def _raise_in_function(self) -> None:
        if self._thread is None or not self._interrupting.acquire(blocking=False):
            return
        try:
            if self._thread.is_alive():  # or else its number may be another thread's by now
                number = ctypes.c_ulong(self._thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(number, ctypes.py_object(_Interrupted))
        finally:
            self._interrupting.release()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it has finished."""
        return self._finished.wait(seconds)

    def result(self) -> Any:
        if self._errors:
            raise self._errors.pop()
        return self._results.pop()
