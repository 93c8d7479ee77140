"""Imports point down the layout only."""

import ast
from pathlib import Path

import nx_bpw

LABELLED = ["drawing", "plugin", "api", "graph"]
ARRAYS = ["estimation", "sampling", "chains", "theory", "listing", "counting", "circuits"]
LAYERS = [*LABELLED, *ARRAYS, "widths", "classes", "structure", "results", "runtime", "errors"]


def test_imports_point_down():
    root = Path(nx_bpw.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                target = node.module.split(".")[0]
                assert LAYERS.index(target) >= LAYERS.index(parts[0]), f"{path} imports {target}"
