"""The process that runs `highs.py`: starting it, talking to it, watching it and ending it.

`sys.executable` may be a launcher, as in a virtual environment on Windows. Then HiGHS is in a
process further down, so memory is measured, and processes are killed, over the whole family.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from subprocess import PIPE, STDOUT, Popen, TimeoutExpired
from typing import Any

import psutil

from ..runtime.errands import Errand
from ..runtime.limits import Watch
from . import highs

WHAT = "The integer programme"  # as refusals call it
_KILLED = -9, 128 + 9  # exit codes after SIGKILL, which the system sends when it lacks memory
_DYING_SECONDS = 0.5  # that a process is given to end, once it has been killed or has gone silent

Listener = Callable[[float, list[int] | None], None]
"""A function that hears a bound, and the best set if that is new."""


class Process:
    """A child that waits for a problem. `ChildProcessError` means that it is of no use."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", highs.__file__]
        try:
            # In a session of its own, it is out of the way of a terminal's Ctrl-C.
            self._child: Any = Popen(
                command, stdin=PIPE, stdout=PIPE, stderr=STDOUT, start_new_session=True
            )
        except OSError as error:
            raise ChildProcessError(error) from error
        self._greeted: list[psutil.Process] | None = None  # the family, once the script runs
        self._last_words = ""  # what it said of its failure, or last printed before its greeting

    def _family(self) -> list[psutil.Process]:
        """Return the child and its descendants."""
        with suppress(psutil.Error):
            child = psutil.Process(self._child.pid)
            return [child, *child.children(recursive=True)]
        return []

    def _memory(self) -> int:
        """Return the bytes that the family holds, or 0 before the script has greeted."""
        total = 0
        for member in self._greeted or ():
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def _await_greeting(self) -> None:
        """Skip what is printed before the script runs, as by a ``sitecustomize``."""
        for line in self._child.stdout:
            if line.endswith(highs.GREETING):
                self._greeted = self._family()
                self._last_words = ""
                return
            words = line.decode(errors="replace").strip()
            if words:
                self._last_words = words

    def _converse(self, orders: list[Any], hear: Listener) -> int | None:
        """Send the orders and hear the replies. Return the state that HiGHS stops in, or None.

        None means that it has died.
        """
        if self._greeted is None:
            self._await_greeting()
        with suppress(OSError):  # Its death is dealt with below.
            for order in orders:
                pickle.dump(order, self._child.stdin)
            self._child.stdin.flush()
        while True:
            try:
                reply = pickle.load(self._child.stdout)
            except Exception:  # The pipe has ended, perhaps with a launcher's own message.
                return None
            if isinstance(reply, str):
                self._last_words = reply
                return None
            state, bound, found = reply
            hear(bound, found)
            if state != highs.RUNNING:
                return int(state)

    def ask(self, orders: list[Any], hear: Listener, watch: Watch) -> int:
        """Send the orders, and `hear` each reply. Return the state in which HiGHS stops."""
        room = watch.room(watch.memory)

        def check_memory() -> None:
            """Raise if the family holds more memory than there is room for."""
            if self._memory() > room:
                raise watch.out_of_memory(f"{WHAT} outgrew the memory")

        errand = Errand(self._converse, orders, hear)
        try:
            state = watch.wait_for(errand, check_memory)
        except BaseException:
            self._kill()
            errand.wait(_DYING_SECONDS)
            raise
        if state is None:
            raise self._cause_of_death(watch)
        return int(state)

    def _cause_of_death(self, watch: Watch) -> Exception:
        """Return the error to raise for a process that has died.

        A lack of memory is a refusal, because a limit must not change an answer.
        """
        with suppress(TimeoutExpired):
            self._child.wait(_DYING_SECONDS)
        code = self._child.returncode
        if code in _KILLED or self._last_words.startswith("MemoryError"):
            return watch.out_of_memory(f"{WHAT} was ended by the system, perhaps for its memory")
        return ChildProcessError(self._last_words or f"its process ended with the code {code}")

    def _kill(self) -> None:
        """Kill the child and its descendants, unless the child is known to have ended."""
        if self._child.returncode is None:  # or else its number may be another process's by now
            for member in self._greeted or self._family():
                with suppress(psutil.Error):
                    member.kill()
            self._child.kill()  # even where psutil may not see it

    def close(self) -> None:
        """End the process, and leave nothing behind."""
        self._kill()
        with suppress(OSError), self._child:  # which closes its pipes, and waits for it
            pass
