"""A call on a thread of its own, while its caller waits and stays awake for Ctrl-C."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any


class _Interrupted(SystemExit):
    """Handlers of errors let it pass, and if it comes too late, the thread ends without a word."""


class Errand:
    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._call = function, args
        self._results: list[Any] = []
        self._errors: list[BaseException] = []
        self._finished = threading.Event()
        self._thread: int | None = None  # while it is in the function
        self._interrupting = threading.Lock()

    def _run(self) -> None:
        function, args = self._call
        try:
            try:
                self._thread = threading.get_ident()
                self._results.append(function(*args))
            finally:
                with self._interrupting:
                    self._thread = None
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
        """Make the function's Python code raise, as Ctrl-C does on the main thread."""
        with self._interrupting:
            if self._thread is not None:
                thread, self._thread = ctypes.c_ulong(self._thread), None
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Interrupted))

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it has finished."""
        return self._finished.wait(seconds)

    def result(self) -> Any:
        if self._errors:
            raise self._errors.pop()
        return self._results.pop()
