"""Call each public function on many kinds of graph, and print what is worse than at a commit."""

import argparse
import hashlib
import json
import platform
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from importlib.metadata import version
from pathlib import Path
from queue import SimpleQueue

from tqdm import tqdm

from nx_bpw.runtime.machine import thread_count

from .. import release
from ..measure import seconds
from . import calls, kinds
from .calls import ANSWER, CALLS, Outcome
from .compare import fault, loss
from .worker import Worker

_RETRIES, _LONGER = 3, 3  # of a loss; and times the limit, so that a near miss is no refusal


class Store:
    """A commit's outcomes on one case, which are kept under all that they depend on."""

    def __init__(self, revision, case, time_limit):
        graph = list(case.graph.adjacency()), case[1:]
        tools = platform.machine(), sys.version, *map(version, ("networkx", "numba", "numpy"))
        key = repr((graph, time_limit, tools, Path(calls.__file__).read_bytes()))
        name = hashlib.sha256(key.encode()).hexdigest()[:24]
        self._path = release.folder(revision) / f"survey-{name}.json"
        try:
            kept = json.loads(self._path.read_text())
        except (OSError, ValueError):
            kept = {}
        self.outcomes = {name: Outcome(*fields) for name, fields in kept.items()}

    def save(self):
        self._path.write_text(json.dumps(self.outcomes))


def _survey(revision, rows, time_limit, workers):
    """The outcome of each row's calls, under a commit or this checkout."""
    idle, crew = SimpleQueue(), [Worker(revision) for _ in range(workers)]
    for worker in crew:
        idle.put(worker)

    def one_row(title):
        case, names = rows[title]
        store = revision and Store(revision, case, time_limit)
        outcomes, worker = store.outcomes if store else {}, idle.get()
        for name in names:
            if name not in outcomes:
                outcomes[name] = worker.attempt(name, case, time_limit)
        idle.put(worker)
        if store:
            store.save()
        return outcomes

    pool = ThreadPoolExecutor(workers)
    try:
        done = tqdm(pool.map(one_row, rows), revision or "This checkout", len(rows), disable=None)
        return dict(zip(rows, list(done)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in crew:
            worker.close()


def _confirmed(earlier, this, name, case, time_limit):
    """The loss, if it lasts when both commits make the call in turn with the machine to itself."""
    tries = [], []
    for _ in range(_RETRIES):
        for outcomes, worker in zip(tries, (earlier, this)):
            outcomes.append(worker.attempt(name, case, _LONGER * time_limit))
        best = [min(each, key=lambda o: (o.status != ANSWER, o.seconds)) for each in tries]
        if not (words := fault(*best) or loss(*best)):
            break
    return words


def _rows(paths, only):
    makers = {name: partial(kinds.case_of_kind, name) for name in kinds.KINDS}
    for path in paths:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            makers[str(file) if file.name in makers else file.name] = partial(
                kinds.case_of_file, file
            )
    wanted = {t: [name for name in CALLS if re.search(only, f"{t}: {name}")] for t in makers}
    return {title: (makers[title](), names) for title, names in wanted.items() if names}


def _parser():
    parser = argparse.ArgumentParser("python -m benchmarks survey", description=__doc__)
    add = parser.add_argument
    add("paths", nargs="*", type=Path, help="graph files, or folders of them, as extra rows")
    add("--beside", default=release.LAST_RELEASE, help="the commit; by default the last release")
    add("--time-limit", type=float, default=1.0, help="seconds for each call; by default 1")
    add("--only", default="", help='a regular expression to find in "graph: function"')
    add("--all", action="store_true", help="print every call, not just those that got worse")
    return parser


def main(arguments):
    """Returns the exit status: 1 if anything got worse."""
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        release.folder(options.beside)
        rows = _rows(options.paths, options.only)
    except (OSError, ValueError, re.error) as error:
        parser.error(str(error))
    if not rows:
        parser.error(f"No call matches {options.only!r}.")
    limit, workers = options.time_limit, min(thread_count(), len(rows))
    before, now = (_survey(revision, rows, limit, workers) for revision in (options.beside, None))
    worse = 0
    with closing(Worker(options.beside)) as earlier, closing(Worker(None)) as this:
        for title, (case, names) in rows.items():
            for name in names:
                pair = before[title][name], now[title][name]
                words = fault(*pair)
                if not words and loss(*pair):
                    words = _confirmed(earlier, this, name, case, limit)
                worse += bool(words)
                if words or options.all:
                    print(f"{title}: {name}: {words or ' -> '.join(map(_brief, pair))}", flush=True)
    total = sum(len(names) for _, names in rows.values())
    print(f"{worse} of {total} calls got worse than at {options.beside}.")
    return int(worse > 0)


def _brief(outcome):
    what = outcome.guarantee if outcome.status == ANSWER else outcome.status
    return f"{what} in {seconds(outcome.seconds)}"
