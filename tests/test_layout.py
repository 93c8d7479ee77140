"""The rules of docs/architecture.md that can be read off the source."""

import ast
import re
from pathlib import Path

import networkx as nx

import nx_bpw

MANUAL = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", MANUAL, re.MULTILINE)
ROOT = Path(nx_bpw.__file__).parent


def test_imports_point_down():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                target = node.module.split(".")[0]
                assert LAYERS.index(target) >= LAYERS.index(parts[0]), f"{path} imports {target}"


def imported_by(path):
    """The files of the package that this one imports, also late or only for its types."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            candidates = [source, *(source / name.name for name in node.names)]
            yield from filter(Path.exists, (each.with_suffix(".py") for each in candidates))


def test_no_files_import_each_other_in_a_circle():
    imports = nx.DiGraph({path: list(imported_by(path)) for path in ROOT.rglob("*.py")})
    assert imports.number_of_edges() > len(imports)
    assert not next(nx.simple_cycles(imports), None)


def test_random_numbers_come_from_one_module():
    """The one exception is where a user's seed is read."""
    pattern = re.compile(r"\bnp\.random\b|^ *(import|from) random\b", re.MULTILINE)
    found = [path.name for path in ROOT.rglob("*.py") if pattern.search(path.read_text("utf-8"))]
    assert sorted(found) == ["arguments.py", "rng.py"]
