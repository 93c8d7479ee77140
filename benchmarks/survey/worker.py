"""A process that makes the survey's calls under one commit. If a call kills it, another starts."""

import faulthandler
import gc
import pickle
import subprocess
import sys
from contextlib import suppress

import networkx as nx
from numba.core import event

from .. import release
from .calls import CALLS, CRASH, Outcome, attempt
from .kinds import case_of

_MEMORY = 4 * 10**9  # bytes
_GRACE = 120  # seconds past the time limit, which leaves out compiling, before a call has hung


class Worker:
    """It has one thread, so that several can be timed side by side."""

    def __init__(self, revision):
        self._variables = release.environment(revision) | {"OMP_NUM_THREADS": "1"}
        self._process = self._case = None

    def attempt(self, name, case, time_limit):
        if self._process is None:
            command = [sys.executable, "-P", "-m", __name__]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(command, env=self._variables, **pipes)
        try:
            pickle.dump(
                (name, None if case is self._case else case, time_limit), self._process.stdin
            )
            self._process.stdin.flush()
            self._case = case
            return pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            status = self._process.wait()
            self.close()
            return Outcome(CRASH, error=f"The process hung or died, with status {status}.")

    def close(self):
        if self._process is not None:
            self._process.kill()
            with suppress(BrokenPipeError), self._process:
                self._process = self._case = None


def _timed(name, case, time_limit):
    """A call that compiled or loaded a kernel is made again."""
    faulthandler.dump_traceback_later(time_limit + _GRACE, exit=True)
    gc.collect()
    with event.install_recorder("numba:compiler_lock") as compiling:
        outcome = attempt(name, case, time_limit)
    if compiling.buffer:
        outcome = attempt(name, case, time_limit)
    faulthandler.cancel_dump_traceback_later()
    return outcome


def _serve(requests, replies):
    nx.config.backends.bpw.memory_limit = _MEMORY
    case = case_of(nx.petersen_graph())
    for name in CALLS:  # imports what they need
        attempt(name, case, None)
    while requests.peek():
        name, new, time_limit = pickle.load(requests)
        if new is not None:
            case = new
            gc.freeze()  # so that no call pays for a collection that goes through the graph
        pickle.dump(_timed(name, case, time_limit), replies)
        replies.flush()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        replies, sys.stdout = sys.stdout.buffer, sys.stderr
        _serve(sys.stdin.buffer, replies)
