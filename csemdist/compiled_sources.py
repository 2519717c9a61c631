"""The source files on which compiled code depends.

numba bakes in each global that a compiled function reads, whichever module it came from, and its own cache watches only
the function's file. So these are the modules that compile anything, with all that they import from the package.
"""

import re
from collections.abc import Iterator
from pathlib import Path

# Patterns, since parsing the modules would add a tenth of a second to the start of every process.
_COMPILES = re.compile(r"^from csemdist\.compiled import .*\b(compiled|inner|generic)\b|^(from|import) numba", re.M)
_IMPORT = re.compile(r"^ *from csemdist([\w.]*) import (\([^)]*\)|.*)", re.M)
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:.*\n( +.*\n)+", re.M)


def compiled_sources(package: Path) -> dict[Path, str]:
    """Give the text of each such file of the package's folder, in the order of their paths."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(package.rglob("*.py"))}
    waiting = [path for path, text in texts.items() if _COMPILES.search(text)]
    found = set(waiting)
    while waiting:
        for path in _imported_files(texts[waiting.pop()], package):
            if path in texts and path not in found:
                found.add(path)
                waiting.append(path)
    return {path: text for path, text in texts.items() if path in found}


def _imported_files(text: str, package: Path) -> Iterator[Path]:
    """Give the files that a module imports. In `from a import b`, b is a module, a package or a name within a."""
    for module, names in _IMPORT.findall(_FOR_TYPES_ONLY.sub("", text)):
        parent = package.joinpath(*module.split("."))
        for name in re.findall(r"\w+", names):
            if (parent / f"{name}.py").is_file():
                yield parent / f"{name}.py"
            elif (parent / name).is_dir():
                yield parent / name / "__init__.py"
            elif parent.is_dir():
                yield parent / "__init__.py"
            else:
                yield parent.with_suffix(".py")
