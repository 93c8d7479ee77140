"""A call on a thread of its own, while its caller waits and stays awake for Ctrl-C."""

import threading
from collections.abc import Callable
from typing import Any


class Errand:
    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._call = function, args
        self._results: list[Any] = []
        self._errors: list[BaseException] = []
        self._finished = threading.Event()

    def _run(self) -> None:
        function, args = self._call
        try:
            self._results.append(function(*args))
        except BaseException as error:
            self._errors.append(error)
        self._finished.set()

    def start(self) -> None:
        try:
            threading.Thread(target=self._run, name="nx-bpw").start()
        except RuntimeError:  # there are no more threads to be had, as when Python is exiting
            self._run()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it has finished."""
        return self._finished.wait(seconds)

    def result(self) -> Any:
        if self._errors:
            raise self._errors.pop()
        return self._results.pop()
