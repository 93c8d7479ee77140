"""Running code in a new process, on this checkout or on an earlier commit from git's history."""

import io
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

from packaging.specifiers import SpecifierSet

LAST_RELEASE = "97e22e5"  # 0.3.0
_ROOT = Path(__file__).parent.parent


def _check_python(commit):
    """Refuse a commit that cannot run here. Its crashes would leave nothing to compare with."""
    command = ["git", "show", f"{commit}:pyproject.toml"]
    project = tomllib.loads(subprocess.check_output(command, cwd=_ROOT, text=True))["project"]
    needed = project["requires-python"]
    if platform.python_version() not in SpecifierSet(needed):
        raise ValueError(f"Commit {commit[:7]} needs Python {needed}, so compare with it there.")


def folder(revision):
    """Where the package of a commit is unpacked, and where its kernels and results are kept."""
    command = ["git", "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}"]
    commit = subprocess.run(command, cwd=_ROOT, capture_output=True, text=True).stdout.strip()
    if not commit:
        raise ValueError(f"The history of this clone has no commit {revision!r}.")
    _check_python(commit)
    kept = _ROOT / "build" / "commits" / commit
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit, "nx_bpw"], cwd=_ROOT)
        draft = Path(tempfile.mkdtemp(dir=kept.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft, filter="data")
        draft.rename(kept)
    return kept


def environment(revision=None):
    """The variables under which ``python -P`` imports that commit's package, and `benchmarks`."""
    variables = os.environ | {"PYTHONPATH": str(_ROOT), "MPLBACKEND": "Agg"}
    if revision is not None:
        kept = folder(revision)
        variables["PYTHONPATH"] = f"{kept}{os.pathsep}{_ROOT}"
        variables["NUMBA_CACHE_DIR"] = str(kept / "kernels")
    return variables


def run(code, revision=None, **variables):
    """The number that `code` prints, on that commit or this checkout."""
    variables = environment(revision) | variables
    return float(subprocess.check_output([sys.executable, "-P", "-c", code], env=variables))
