"""The script that runs HiGHS, in a process of its own. It imports nothing of this package.

It writes a `GREETING`, and from then on both sides speak in pickles. It reads the module path, a
problem, and then, whenever it has paused, how many more of HiGHS's checkpoints it may pass. It
writes a state, a bound, and the best set if that is new. If it fails, it writes a string.
"""

import os
import pickle
import queue
import sys
import threading
from typing import Any, BinaryIO

# The states in a reply.
RUNNING = 0  # more replies follow
PAUSED = 1  # HiGHS waits for leave to pass more checkpoints
SOLVED = 2  # HiGHS has proved its set
FAILED = 3  # HiGHS has ended without a proof

GREETING = b"nx-bpw: the replies start here\n"


def _listen(orders: queue.SimpleQueue[int]) -> None:
    """Queue the caller's orders, and end the process when the input ends: the caller is gone."""
    try:
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _model(starts: Any, members: Any, costs: Any, known: Any) -> Any:
    """Return a solver that holds the programme, with the `known` nodes as its first solution.

    The `members` of the cliques lie end to end, each from its entry of `starts`. `costs` are the
    weights of the nodes.
    """
    import highspy
    import numpy as np

    solver = highspy.Highs()
    n = len(costs)
    rows = len(starts)
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(option, value)
    nodes = np.arange(n, dtype=np.int32)
    solver.addVars(n, np.zeros(n), np.ones(n))
    solver.changeColsCost(n, nodes, -costs)  # HiGHS minimises
    solver.changeColsIntegrality(n, nodes, np.ones(n, np.uint8))
    low = np.full(rows, -np.inf)
    high = np.ones(rows)
    ones = np.ones(len(members))
    solver.addRows(rows, low, high, len(members), starts, members, ones)
    solver.setSolution(n, nodes, np.isin(nodes, known).astype(float))
    return solver


def _solve(replies: BinaryIO) -> None:
    """Read a problem and solve it, with a reply at each checkpoint and each better set."""
    sys.path[:] = pickle.load(sys.stdin.buffer)
    solver = _model(*pickle.load(sys.stdin.buffer))
    allowed = 0  # the checkpoints that may still be passed
    orders: queue.SimpleQueue[int] = queue.SimpleQueue()
    listener = threading.Thread(target=_listen, args=(orders,), daemon=True)
    listener.start()

    def reply(state: int, bound: float, values: Any = None) -> None:
        """Write a state, a bound on the weight, and the nodes whose `values` are 1, if any."""
        nodes = None if values is None else [v for v, x in enumerate(values) if x > 0.5]
        pickle.dump((state, -bound, nodes), replies)
        replies.flush()

    def checkpoint(event: Any) -> None:
        """Wait for leave to pass this checkpoint, and report the bound."""
        nonlocal allowed
        if not allowed:
            allowed = orders.get()
        allowed -= 1
        reply(RUNNING if allowed else PAUSED, event.data_out.mip_dual_bound)

    solver.cbMipInterrupt.subscribe(checkpoint)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: reply(RUNNING, -float("inf"), event.data_out.mip_solution)
    )
    solver.run()
    if solver.getModelStatus().name == "kOptimal":
        reply(SOLVED, solver.getInfo().mip_dual_bound, solver.getSolution().col_value)
    else:
        reply(FAILED, -float("inf"))
    listener.join()  # the caller may be about to write, and must not find the pipe closed


def _main() -> None:
    """Keep the standard output for the replies, greet the caller, and solve its problem."""
    replies = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for printed in (1, 2):  # must not end up among the replies
        os.dup2(nowhere, printed)
    replies.write(GREETING)
    replies.flush()
    try:
        _solve(replies)
    except Exception as error:
        pickle.dump(f"{type(error).__name__}: {error}", replies)
        replies.flush()
        os._exit(1)  # A listener that holds the input would make a normal exit abort.


if __name__ == "__main__":
    _main()
