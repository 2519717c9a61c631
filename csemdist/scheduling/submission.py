"""A job with its data, checked and packed to travel to a cluster."""

import json
import math
import platform
import uuid
import warnings
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from csemdist import limits, registry
from csemdist.job.base import BaseJob, refusal
from csemdist.job.input_files import record_of
from csemdist.job.loading import Job
from csemdist.memory import Memory
from csemdist.scheduling.forecast import Forecast
from csemdist.survey.columns import Variables
from csemdist.version import __version__


class Submission(NamedTuple):
    """A job that is ready to start: the design of its store, and what it is expected to take."""

    design: dict[str, Any]  # all that `store.create` needs
    notes: tuple[str, ...]  # for the user
    subject: str  # What is inverted for, such as "3 earths".
    data: int
    forecast: Forecast
    size: int  # of the store in bytes, roughly
    tasks: int  # that can run side by side
    memory: Memory = Memory(0)  # where it could be too much


def checked(job: Job, url: str = "") -> Submission:
    """Pack the job, and warn of whatever was left out or assumed."""
    submission = pack(job, url)
    for note in submission.notes:
        warnings.warn(note, stacklevel=3)
    return submission


def pack(job: Job, url: str) -> Submission:
    """Read and check the job's files, and design the store at `url`. The job's kind does the work."""
    attributes = {
        "run_id": uuid.uuid4().hex,
        "job": job.model_dump_json(),
        "inputs": record_of(job),
        "versions": json.dumps(_package_versions()),
        "name": job.name or url.rpartition("/")[2].removesuffix(".zarr"),
    }
    return registry.kind_of_job(job).pack(job, attributes)


def sizes_of(variables: Variables, skipped: int = 0) -> dict[str, dict[str, int]]:
    """Give the length of each array's dimensions, for a store's design. Its first `skipped` axes have no names."""
    return {
        path: dict(zip(dimensions, np.shape(values)[skipped:], strict=True))
        for path, (dimensions, values) in variables.items()
    }


def check_size(job: BaseJob, size: float, key: str, cure: str) -> None:
    """Refuse a job whose store would pass the limit. `key` is the one to blame."""
    if size > limits.STORE_BYTES:
        raise refusal(
            job,
            key,
            f"the store would take over {math.floor(size / 2**30):,} GB, more than the limit of "
            f"{limits.STORE_BYTES >> 30:,} GB. {cure}",
        )


def _package_versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray")
    ours = {"csemdist": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in packages}
