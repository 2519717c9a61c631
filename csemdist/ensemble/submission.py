"""A job with its data, checked and packed to travel to a cluster."""

import json
import math
import platform
import uuid
from importlib import metadata
from typing import Any

import numpy as np

import csemdist
from csemdist import limits
from csemdist.chains.anneal import TRACE_LENGTH, Annealed
from csemdist.ensemble import outputs, recipe
from csemdist.job import Job
from csemdist.models.parameters import Variables
from csemdist.problems.inversion import Inversion
from csemdist.problems.kinds import inversion_class
from csemdist.store import records


def pack(job: Job, url: str) -> tuple[bytes, tuple[str, ...]]:
    """Read and check the job's files. Returns all that `store.create` needs, and the notes for the user."""
    inversion = inversion_class(job).read(job)
    attributes = {
        "name": job.name or url.rpartition("/")[2].removesuffix(".zarr"),
        "run_id": uuid.uuid4().hex,
        "job": job.model_dump_json(),
        "notes": "\n".join(inversion.notes),
        "versions": json.dumps(_package_versions()),
    }
    return records.encode({"attributes": attributes, **_design(inversion)}), inversion.notes


def _design(inversion: Inversion) -> dict[str, Any]:
    job, rng, method = inversion.job, np.random.default_rng(0), recipe.method(inversion)
    x = inversion.model.scatter(rng)
    assessment = inversion.assess(None, x[None], rng)
    by_chain = outputs.of_annealing(inversion, Annealed(x, np.ones(TRACE_LENGTH), 0, 0.0), 0.0, assessment)
    by_draw: Variables = {}
    layout = {"chains": job.chains, "draws": 0, "warmup": 0, "block": 0}
    if job.sample:
        by_draw = outputs.of_block(inversion, x[None], {name: np.zeros(1) for name in method.figures}, assessment)
        layout |= {"draws": job.sample.draws, "warmup": method.warmup, "block": recipe.block_size(inversion)}
        size = (
            8
            * job.chains
            * (job.sample.max_draws or job.sample.draws)
            * sum(values.size for _, values in by_draw.values())
        )
        if size > limits.STORE_BYTES:
            raise job._refusal(
                "sample.draws",
                f"the draws would take {math.ceil(size / 2**30):,} GB, more than the limit of "
                f"{limits.STORE_BYTES >> 30:,} GB. Keep fewer, and raise [sample] thin.",
            )
    return {
        "layout": layout,
        "constant": inversion.groups(),
        "coordinates": inversion.coordinates(),
        "by_chain": {
            path: dict(zip(dimensions, np.shape(values), strict=True))
            for path, (dimensions, values) in by_chain.items()
        },
        "by_draw": {
            path: dict(zip(dimensions, values.shape[1:], strict=True)) for path, (dimensions, values) in by_draw.items()
        },
    }


def _package_versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray")
    return {
        "csemdist": csemdist.__version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
    }
