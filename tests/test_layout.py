"""Imports point down the layout only."""

import ast
from pathlib import Path

import nx_bpw

LAYERS = ["drawing", "plugin", "api", "estimation", "sampling", "theory", "counting", "structure"]


def level(name):
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_imports_point_down():
    root = Path(nx_bpw.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                target = node.module.split(".")[0]
                assert level(target) >= level(parts[0]), f"{path} imports {target}"
                assert target != "graph" or not 2 < level(parts[0]) < len(LAYERS), path
