"""What the scheduler and the workers say to each other. It imports little, for the scheduler's sake."""

import hashlib
import pickle
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import csemdist

TOPIC = "csemdist"


class Ticket(NamedTuple):
    """One attempt at one run."""

    url: str
    run_id: str
    attempt: int
    versions: dict[str, str]
    part: str = ""  # the site of a line that a task is for


class Step(NamedTuple):
    """One Dask task. It is safe to repeat: it writes the same bytes."""

    stage: str  # a function of `tasks.py`
    arguments: tuple[Any, ...] = ()


class Strand(NamedTuple):
    """Steps that run one after another. Strands run side by side."""

    name: str
    steps: list[Step]
    vital: bool = True  # whether its earth is given up if this one fails


class UnfitWorkerError(Exception):
    """A worker that cannot see the store, or that runs another version."""


def versions() -> dict[str, str]:
    return {"csemdist": f"{csemdist.__version__} (source {_source_digest()})", "numba": _numba_version()}


def perform(ticket: Ticket, step: Step, key: tuple[str, int]) -> None:
    """The reply goes with the worker's own messages, since fetching it from a worker that then froze would hang."""
    from distributed import get_worker

    from csemdist.ensemble import tasks

    get_worker().log_event(TOPIC, {"key": key, "reply": pickle.dumps(tasks.perform(ticket, step))})


@cache
def _numba_version() -> str:
    return metadata.version("numba")


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.as_posix())
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)).hexdigest()[:8]
