"""The files that a 3D job names, read and checked: its data, its backgrounds and its blocks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from csemdist import limits
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.sizes import fine_enough, shape_text
from csemdist.inverse.errors.headings import first_headings
from csemdist.inverse.errors.instruments import Instruments
from csemdist.job.base import file_of, path_in, refusal
from csemdist.job.error_limits import check_sizes
from csemdist.job.errors import error_model, with_usual_errors
from csemdist.job.inputs import on_one_seafloor, read_chosen, read_water, stack_from
from csemdist.job.plausibility import check_plausible
from csemdist.kinds.volume import placement
from csemdist.kinds.volume.tables import VolumeJob
from csemdist.survey import repeats
from csemdist.survey.columns import Groups, Variables, groups_of, sounding_in, stack_variables, stacks_in
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks, read_blocks
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_TRIAL_FACTORS = (0.2, 0.5, 1, 2, 5, 30)  # on the background's resistivity
_TRIAL_ROWS = 200
_LONGEST_SIDE = 0.75  # of a cell, in skin depths


class VolumeInputs(NamedTuple):
    """All that a 3D job reads, as a store holds it."""

    job: VolumeJob  # with every key of `[errors]` stated
    sounding: Sounding
    baseline: Sounding | None  # row for row
    seafloor: float
    stacks: dict[str, Stack]  # `background0` and so on, from the sea surface
    blocks: dict[str, Blocks]  # `reference`, `frozen`, `start0` and so on

    @classmethod
    def read(cls, job: VolumeJob, files: Mapping[str, str | None], horizons: Sequence[float]) -> Self:
        """Read the job's files. `files` names the method's own blocks tables, and `horizons` its own level tops."""
        model = job.model
        sounding, seafloor = _whole_data(job)
        job = with_usual_errors(job, sounding.survey, seafloor)
        check_sizes(job, sounding, seafloor)
        if model.z[0] < seafloor:
            raise refusal(
                job,
                "model.z",
                f"[model] z starts at {model.z[0]:g} m, above the seafloor at {seafloor:g} m. Depths are in metres, "
                "positive down from the sea surface.",
            )
        blocks = _read_blocks(job, {"reference": model.reference, **files}, seafloor)
        levels = grid_of(job, sounding.survey, {}, blocks, horizons).top
        water, stacks = read_water(job), {}
        for index, source in enumerate(model.background):
            is_store = isinstance(source, str) and path_in(job, source).is_dir()
            earth = _on_levels(path_in(job, str(source)), levels, model.z[1]) if is_store else stack_from(job, source)
            stacks[f"background{index}"] = water.over(earth.below(seafloor))
        placement.check_grid(job, sounding.survey, stacks["background0"])
        _check_plausible(job, sounding, stacks["background0"], seafloor)
        baseline = None
        if job.data.baseline:
            earlier = job.model_copy(update={"data": job.data.model_copy(update={"file": job.data.baseline})})
            baseline = _whole_data(earlier)[0]
            _check_plausible(earlier, baseline, stacks["background0"], seafloor)
            sounding, baseline = _paired(job, sounding, baseline)
        grid = grid_of(job, sounding.survey, stacks, blocks, horizons)
        placement.check_blocks(job, grid, blocks, stacks)
        notes = placement.cell_notes(job, grid, sounding.survey)
        return cls(job, replace(sounding, notes=(*sounding.notes, *notes)), baseline, seafloor, stacks, blocks)

    @classmethod
    def restore(cls, group: Callable[[str], Variables], job: VolumeJob) -> Self:
        """Read the inputs back from a store. `group` gives the variables of one of its groups, by name."""

        def values(*names: str) -> dict[str, np.ndarray]:
            return {key: array for name in names for key, (_, array) in group(name).items()}

        columns = values("observed_data", "constant_data")
        names = [name.removesuffix("_blocks") for name in columns if name.endswith("_blocks")]
        baseline = sounding_in(values("baseline_data")) if job.data.baseline else None
        blocks = {name: Blocks.of(columns[f"{name}_blocks"]) for name in names}
        return cls(job, sounding_in(columns), baseline, float(columns["seafloor"]), stacks_in(columns), blocks)

    def groups(self) -> Groups:
        groups = groups_of(self.sounding)
        groups["constant_data"] |= {"seafloor": ((), np.array(self.seafloor)), **stack_variables(self.stacks)}
        for name, blocks in self.blocks.items():
            groups["constant_data"][f"{name}_blocks"] = ((f"{name}_block", "block_column"), blocks.table)
        if self.baseline:
            groups["baseline_data"] = {
                key: variable for part in groups_of(self.baseline).values() for key, variable in part.items()
            }
        return groups


def grid_of(
    job: VolumeJob, survey: Survey, stacks: dict[str, Stack], blocks: dict[str, Blocks], horizons: Sequence[float]
) -> Grid:
    """Make the one grid of all chains.

    Its levels end at every background's interfaces, and at the known blocks' faces. Its cells suit the skin depth.
    """
    model = job.model
    known = (blocks[name].faces[:, 2].ravel() for name in ("reference", "frozen") if name in blocks)
    interfaces = np.concatenate([horizons, *known, *(stack.top for stack in stacks.values())])
    faces = np.array([[model.x, model.y, model.z]])
    cell = fine_enough(faces, model.cell, stacks.values(), survey, _LONGEST_SIDE)
    if math.prod(shape := Grid.shape_filling(faces, cell, interfaces)) > limits.CELLS:
        raise refusal(
            job,
            "model.cell",
            f"the grid has {shape_text(shape)}, more than the limit of {limits.CELLS:,}: one field on it would take "
            f"{48 * math.prod(shape) / 1e9:,.1f} GB of memory. Give larger cells, in metres, or a smaller grid.",
        )
    return Grid.filling(faces, cell, interfaces)


def headings_over(stack: Stack, sounding: Sounding, instruments: Instruments) -> np.ndarray:
    """Give the table of instrument errors whose unknown headings suit a layered background."""
    return first_headings(sounding, instruments, partial(instruments.recorded, partial(reference_fields, stack=stack)))


def _on_levels(store: Path, levels: np.ndarray, bottom: float) -> Stack:
    """Average a layered run's median over the grid's levels, which its many thin layers would otherwise cut up."""
    from csemdist.kinds.volume.backgrounds import median_earth  # It loads xarray.

    earth = median_earth(store)
    inside = Stack(levels, *earth.averaged(np.append(levels, bottom))[:, :-1])
    return earth.over(inside).over(earth.below(bottom))


def _whole_data(job: VolumeJob) -> tuple[Sounding, float]:
    sounding = read_chosen(job)
    if job.data.baseline:
        reason = "has an unknown receiver angle, which the difference of two surveys needs"
        sounding = sounding.without(sounding.survey.has_unknown_angle, reason)
    return on_one_seafloor(
        job, sounding.without(~sounding.is_whole, "lacks its amplitude or its phase, which 3D needs")
    )


def _check_plausible(job: VolumeJob, sounding: Sounding, stack: Stack, seafloor: float) -> None:
    instruments = error_model(job, sounding.survey, seafloor).instruments
    if instruments.has_any_heading.any():
        sounding = replace(sounding, survey=instruments.geometry(headings_over(stack, sounding, instruments)))
    some = sounding.take(np.arange(len(sounding))[:: math.ceil(len(sounding) / _TRIAL_ROWS)])
    earth = stack.below(seafloor)
    stacks = (
        stack.over(Stack(earth.top, factor * earth.horizontal, factor * earth.vertical)) for factor in _TRIAL_FACTORS
    )
    trials = np.array([reference_fields(some.survey, trial) for trial in stacks])
    if (heard := np.any(trials, axis=0)).any():  # a body can give a field where layers give none
        check_plausible(job, some.take(heard), trials[:, heard])


def _paired(job: VolumeJob, sounding: Sounding, baseline: Sounding) -> tuple[Sounding, Sounding]:
    rows = repeats.counterparts(sounding.survey, baseline.survey)
    if (rows < 0).all():
        raise refusal(
            job,
            "data.baseline",
            f"no row of {baseline.survey.origin} repeats one of {sounding.survey.origin}, at the same frequency and "
            f"within {repeats.MATCH_DISTANCE:g} m. Check that both have the same coordinates.",
        )
    sounding = replace(sounding, notes=sounding.notes + baseline.notes)
    return sounding.without(rows < 0, "has no row of its own in the baseline"), baseline.take(rows[rows >= 0])


def _read_blocks(job: VolumeJob, files: Mapping[str, str | None], seafloor: float) -> dict[str, Blocks]:
    blocks = {name: read_blocks(path_in(job, file)) for name, file in files.items() if file}
    for table in blocks.values():
        table.check_below(seafloor, f"Check [water] depth in {file_of(job)}.")
    return blocks
