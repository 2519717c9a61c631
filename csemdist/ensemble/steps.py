"""What the scheduler and the workers say to each other. It imports little, for the scheduler's sake."""

import hashlib
import pickle
import time
from collections.abc import Mapping, Sequence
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


class Totals(NamedTuple):
    """What a resumed run is to reach in each chain. None leaves the store's own."""

    draws: int | None = None
    iterations: int | None = None


class Step(NamedTuple):
    """One Dask task. It is safe to repeat: it writes the same bytes."""

    stage: str  # one of the `STAGES` of the job's kind
    arguments: tuple[Any, ...] = ()
    home: int | None = None  # steps with the same go to the same worker, as long as the workers stay the same


class Strand(NamedTuple):
    """Steps that run one after another. Strands run side by side."""

    name: str
    steps: Sequence[Step | list[Step]]  # those of an inner list run side by side
    vital: bool = True  # whether its earth is given up if this one fails


class Plan(NamedTuple):
    """What a store still lacks, as the next stage's work."""

    stage: str
    strands: list[Strand]  # none when nothing more can be done
    layout: dict[str, int]
    draws_done: list[int]  # by chain; iterations, where chains iterate


def single(stage: str, *arguments: int) -> tuple[str, list[Strand]]:
    return stage, [Strand(stage, [Step(stage, arguments)])]


def of_chains(steps: Mapping[int, list[Step]], failed: set[str]) -> list[Strand]:
    strands = (Strand(f"chain {chain}", own, vital=False) for chain, own in steps.items() if own)
    return [strand for strand in strands if strand.name not in failed]


class UnfitWorkerError(Exception):
    """A worker that cannot see the store, or that runs another version."""


def versions() -> dict[str, str]:
    return {"csemdist": f"{csemdist.__version__} (source {_source_digest()})", "numba": _numba_version()}


def perform(ticket: Ticket, step: Step, key: tuple[str, int]) -> None:
    """The reply goes with the worker's own messages, since fetching it from a worker that then froze would hang."""
    from distributed import get_worker

    from csemdist.ensemble import tasks

    began, result = time.monotonic(), tasks.perform(ticket, step)
    get_worker().log_event(TOPIC, {"key": key, "reply": pickle.dumps((result, time.monotonic() - began))})


@cache
def _numba_version() -> str:
    return metadata.version("numba")


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.as_posix())
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)).hexdigest()[:8]
