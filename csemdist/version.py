"""The version of csemdist, and the versions that all the processes of one run must share."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"


def versions() -> dict[str, str]:
    """Give the versions that every process of a run must share. Ours includes a digest of the source."""
    return {"csemdist": f"{__version__} (source {_source_digest()})", "numba": _numba_version()}


@cache
def _numba_version() -> str:
    from importlib import metadata  # It is slow to import, and `--help` has no use for it.

    return metadata.version("numba")


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"), key=lambda path: path.as_posix())
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)).hexdigest()[:8]
