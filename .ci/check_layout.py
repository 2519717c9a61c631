"""The rules of the layout that ruff and import-linter cannot check. `make lint` runs this."""

import ast
import graphlib
import sys
from collections import Counter
from pathlib import Path

import grimp

PACKAGE = Path(__file__).parents[1] / "csemdist"
MOST_FILES = 20  # in one folder


def private_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        for alias in node.names if isinstance(node, ast.ImportFrom) else []:
            if alias.name.startswith("_") and not alias.name.endswith("__"):
                yield f"{path}:{node.lineno}: {alias.name} is private to {node.module}. Give it a public name there."


def import_circles():
    """import-linter compares siblings, so it misses a circle through a package's own `__init__.py`."""
    graph = grimp.build_graph(PACKAGE.name, exclude_type_checking_imports=True, cache_dir=None)
    try:
        graphlib.TopologicalSorter(
            {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
        ).prepare()
    except graphlib.CycleError as error:
        yield f"These modules import each other: {' ← '.join(error.args[1])}."


def faults():
    files = sorted(PACKAGE.rglob("*.py"))
    for path in files:
        yield from private_imports(path)
    for folder, count in Counter(path.parent for path in files).items():
        if count > MOST_FILES:
            yield f"{folder} holds {count} files, and the most is {MOST_FILES}. Give some a folder of their own."
    yield from import_circles()


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
