"""Running code in a new process, on this checkout or on release 0.1.0 from git's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

_COMMIT = "d82220f"
_ROOT = Path(__file__).parent.parent


@cache
def _unpacked():
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", _COMMIT, "nx_bpw"], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def run(code, released=False, **variables):
    """The number that `code` prints. It can import `benchmarks`."""
    path = os.pathsep.join([_unpacked().name] * released + [str(_ROOT)])
    variables = os.environ | {"PYTHONPATH": path, "MPLBACKEND": "Agg"} | variables
    return float(subprocess.check_output([sys.executable, "-P", "-c", code], env=variables))
