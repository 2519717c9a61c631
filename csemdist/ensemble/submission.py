"""A job with its data, checked and packed to travel to a cluster."""

import json
import math
import platform
import uuid
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

import csemdist
from csemdist import limits
from csemdist.chains.anneal import TRACE_LENGTH, Annealed
from csemdist.chains.tuning import PILOTS
from csemdist.ensemble import outputs, recipe
from csemdist.ensemble.forecast import Cost, Forecast
from csemdist.errors import InputError
from csemdist.job import Job
from csemdist.models.parameters import Variables
from csemdist.problems.inversion import Inversion
from csemdist.problems.kinds import inversion_class, volume_class
from csemdist.problems.line import read_line
from csemdist.problems.linear import LinearProblem
from csemdist.problems.volume import VolumeInputs
from csemdist.store import records
from csemdist.volume.sizes import Memory


class Submission(NamedTuple):
    design: bytes  # all that `store.create` needs
    notes: tuple[str, ...]  # for the user
    earths: int
    data: int
    forecast: Forecast
    size: int  # of the store in bytes, roughly
    tasks: int  # that can run side by side
    memory: Memory = Memory(0)  # where it could be too much


def pack(job: Job, url: str) -> Submission:
    """Read and check the job's files."""
    name = job.name or url.rpartition("/")[2].removesuffix(".zarr")
    common = {"run_id": uuid.uuid4().hex, "job": job.model_dump_json(), "versions": json.dumps(_package_versions())}
    if job.model.kind == "volume":
        return _pack_volume(job, common | {"name": name})
    counts, sizes, forecasts = list[int](), list[int](), list[Forecast]()

    def part(inversion: Inversion, **attributes: str) -> dict[str, Any]:
        design, size = _design(inversion)
        counts.append(len(inversion.groups()["observed_data"]["error"][1]))
        sizes.append(size)
        forecasts.append(recipe.forecast(inversion))
        _check_size(job, sum(sizes), "sample.draws", "Keep fewer draws, and raise [sample] thin.")
        return design | {"attributes": common | attributes | {"notes": "\n".join(inversion.notes)}}

    if job.data.separate:
        sites, notes = read_line(job)
        rows, parts = [], {}
        for site in sites:
            title = f"{site.name} {site.side}".strip()
            rows.append(
                (
                    site.key,
                    site.name,
                    site.side,
                    site.refusal,
                    *site.position,
                    site.inversion.water.depth if site.inversion else np.nan,
                )
            )
            notes += tuple(site.inversion.notes) if site.inversion else (f"site {title} is left out. {site.refusal}",)
            if site.inversion:
                parts[f"sites/{site.key}"] = part(site.inversion, name=f"{name}, {title}", site=site.key)
        if not parts:
            raise InputError(f"No site can be inverted. At {rows[0][1]}: {rows[0][3]}")
        notes = tuple(dict.fromkeys(notes))
        design = _line_design(rows, parts) | {"attributes": common | {"name": name, "notes": "\n".join(notes)}}
    else:
        inversion = inversion_class(job).read(job)
        design, notes = part(inversion, name=name), inversion.notes
    first, capped, may_temper = zip(*forecasts, strict=True)
    forecast = Forecast(Cost.side_by_side(first), Cost.side_by_side(capped), any(may_temper))
    tasks = max(job.chains * len(sizes), PILOTS)
    return Submission(records.encode(design), notes, len(sizes), sum(counts), forecast, int(sum(sizes)), tasks)


def _check_size(job: Job, size: float, key: str, cure: str) -> None:
    if size > limits.STORE_BYTES:
        raise job._refusal(
            key,
            f"the store would take over {math.floor(size / 2**30):,} GB, more than the limit of "
            f"{limits.STORE_BYTES >> 30:,} GB. {cure}",
        )


def _pack_volume(job: Job, attributes: dict[str, str]) -> Submission:
    from csemdist.analysis.diagnostics import median_earth
    from csemdist.ensemble import contrast_tasks, linear_tasks

    problem = volume_class(job)(job, VolumeInputs.read(job, median_earth))
    problem.check_bounds()
    own = linear_tasks.design(problem) if isinstance(problem, LinearProblem) else contrast_tasks.design(problem)
    memory, data = problem.memory(), len(problem.survey)
    layout = {"draws": 0, "warmup": 0, "block": 0, "memory": memory[:2]} | own["layout"]
    size = 8 * math.prod(problem.grid.shape) * layout["chains"] * (layout["draws"] or 2) + 2000 * data
    _check_size(job, size, "model.cell", "Give larger cells, or fewer chains or draws.")
    design = own | {"layout": layout, "attributes": attributes | {"notes": "\n".join(problem.notes)}}
    tasks = layout["chains"] * layout.get("batches", 1)
    cost = Cost(problem.cpu_seconds(), problem.cpu_seconds() / tasks)
    return Submission(records.encode(design), problem.notes, 1, data, Forecast(cost, cost), size, tasks, memory)


def _line_design(rows: list[tuple[Any, ...]], parts: dict[str, Any]) -> dict[str, Any]:
    names = ("site", "site_name", "side", "refusal", "x", "y", "distance", "seafloor")
    table = {
        name: (("site",), np.array(column, object if index < 4 else float))
        for index, (name, column) in enumerate(zip(names, zip(*rows, strict=True), strict=True))
    }
    return {"layout": {"parts": list(parts)}, "constant": {"line": table}, "parts": parts}


def _design(inversion: Inversion) -> tuple[dict[str, Any], int]:
    job, rng, method = inversion.job, np.random.default_rng(0), recipe.method(inversion)
    x = inversion.model.scatter(rng)
    assessment = inversion.assess(None, x[None], rng)
    by_chain = outputs.of_annealing(inversion, Annealed(x, np.ones(TRACE_LENGTH), 0, 0.0), 0.0, assessment)
    by_draw: Variables = {}
    layout, draws = {"chains": job.chains, "draws": 0, "warmup": 0, "block": 0}, 0
    if job.sample:
        by_draw = outputs.of_block(inversion, x[None], {name: np.zeros(1) for name in method.figures}, assessment)
        layout |= {"draws": job.sample.draws, "warmup": method.warmup, "block": recipe.block_size(inversion)}
        draws = job.sample._most_draws()

    def sizes(variables: Variables, skipped: int) -> dict[str, dict[str, int]]:
        return {
            path: dict(zip(dimensions, np.shape(values)[skipped:], strict=True))
            for path, (dimensions, values) in variables.items()
        }

    per_chain = sum(np.size(values) for _, values in by_chain.values()) + draws * sum(
        values.size for _, values in by_draw.values()
    )
    design = {"layout": layout, "constant": inversion.groups(), "coordinates": inversion.coordinates()}
    return design | {"by_chain": sizes(by_chain, 0), "by_draw": sizes(by_draw, 1)}, 8 * job.chains * per_chain + int(
        2000 * inversion.data_count
    )


def _package_versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray")
    return {
        "csemdist": csemdist.__version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
    }
