"""Kernels on disk. Each test runs its own copy of the package, in new processes."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import nx_bpw

from ..reference import run_python

pytestmark = pytest.mark.slow

# The kernel is in adjacency.py, and the helper that it calls is in bits.py.
PROBE = """
import networkx as nx, nx_bpw
from nx_bpw.structure import adjacency
rows = nx_bpw.from_networkx(nx.path_graph(2))._adjacency.bit_rows()
print(*rows.ravel(), "loaded" if adjacency._set_rows.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(nx_bpw.__file__).parent, tmp_path / "site/nx_bpw", ignore=ignore)


@pytest.fixture
def probe(package, tmp_path):
    def run(before="", **variables):
        paths = {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        # Python's own bytecode would miss an edit that keeps a file's size and time.
        flags = {"PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        return run_python(before + PROBE, **flags | paths | variables)

    return run


def test_a_changed_helper_in_another_file_takes_effect(package, probe):
    assert [probe(), probe()] == ["2 1 compiled", "2 1 loaded"]
    helpers = package / "runtime/bits.py"
    before = helpers.stat()
    helpers.write_text(helpers.read_text().replace("|= bit(i)", "|= bit(5)"))
    os.utime(helpers, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert probe() == "32 32 compiled"


def test_damaged_files_are_replaced(probe, tmp_path):
    probe()
    emptied, altered = sorted((tmp_path / "cache").rglob("*.nbc"), key=lambda p: "_set" in p.name)
    emptied.write_bytes(b"")
    data = altered.read_bytes()
    altered.write_bytes(data[:2000] + bytes(500) + data[2500:])
    assert [probe(), probe()] == ["2 1 compiled", "2 1 loaded"]


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_and_a_folder_that_cannot_be_made(probe, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    show = "import warnings; warnings.simplefilter('always', UserWarning)\n"
    show += "warnings.showwarning = lambda message, kind, file, *rest: print(file, message)\n"
    warning, result = probe(show + full).splitlines()
    assert result == "2 1 compiled" and warning.startswith("<string> nx-bpw cannot store")
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))
    (tmp_path / "file").touch()
    warning, result = probe(show, NUMBA_CACHE_DIR=str(tmp_path / "file")).splitlines()
    assert result == "2 1 compiled" and str(tmp_path / "file") in warning
    assert [probe(show), probe(show)] == ["2 1 compiled", "2 1 loaded"]


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder")
def test_nothing_stays_in_the_package_and_unused_folders_go(package, probe, tmp_path):
    folders = tmp_path / "home/numba/nx-bpw"
    for age in range(20):
        (folders / f"{age:024x}").mkdir(parents=True)
        os.utime(folders / f"{age:024x}", (1e9 - age, 1e9 - age))
    probe(NUMBA_CACHE_DIR="", XDG_CACHE_HOME=str(tmp_path / "home"))
    assert {path.suffix for path in package.rglob("*.*")} <= {".py", ".pyc", ".typed"}
    assert len(list(folders.iterdir())) == 8 and (folders / f"{6:024x}").exists()
    assert list(folders.rglob("*.nbc"))


def test_closures_of_one_function_are_kept_apart(tmp_path):
    code = """
    from nx_bpw.runtime import bits, jit
    def made(step):
        def apply(word):
            return step(word)
        return jit.kernel(apply)
    kernels = made(jit.helper(lambda i: i + 1)), made(bits.bit)
    print(*(f"{each(5)} {len(each.stats.cache_hits)}" for each in kernels))
    """
    runs = [run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert runs == ["6 0 32 0", "6 1 32 1"]
