"""What the 3D inversions share: a job's data, backgrounds, blocks and grid."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.forward.reference import reference_fields
from csemdist.job import Job
from csemdist.job.volume_tables import VolumeModel
from csemdist.models.parameters import Variables
from csemdist.problems.inputs import on_one_seafloor, read_chosen, read_water, stack_from
from csemdist.problems.inversion import Groups, stack_variables, stacks_in
from csemdist.problems.plausibility import check_plausible
from csemdist.survey import repeats
from csemdist.survey.blocks import Blocks, read_blocks
from csemdist.survey.columns import groups_of, sounding_in
from csemdist.survey.earth import Stack
from csemdist.survey.sounding import Sounding
from csemdist.volume.grid import Grid
from csemdist.volume.scattering import Body
from csemdist.volume.sizes import coarseness_notes, out_of_reach, shape_text

_TRIAL_FACTORS = (0.2, 0.5, 1, 2, 5, 30)  # on the background's resistivity
_TRIAL_ROWS = 200


class VolumeInputs(NamedTuple):
    """All that a 3D job reads, as a store holds it."""

    sounding: Sounding
    baseline: Sounding | None  # row for row
    seafloor: float
    stacks: dict[str, Stack]  # `background0` and so on, from the sea surface
    blocks: dict[str, Blocks]  # `reference`, `frozen`, `start0` and so on

    @classmethod
    def read(cls, job: Job, median_of: Callable[[Path], Stack]) -> Self:
        """`median_of` gives the earth of a 1D run's store."""
        model = _model_of(job)
        sounding, seafloor = _whole_data(job)
        if model.z[0] < seafloor:
            raise job._refusal(
                "model.z",
                f"[model] z starts at {model.z[0]:g} m, above the seafloor at {seafloor:g} m. Depths are positive down "
                "from the sea surface.",
            )
        blocks = _read_blocks(job, seafloor)
        levels = _grid(job, {}, blocks).top
        water, stacks = read_water(job), {}
        for index, source in enumerate(model.background):
            is_store = isinstance(source, str) and job._path(source).is_dir()
            earth = (
                _on_levels(median_of(job._path(str(source))), levels, model.z[1])
                if is_store
                else stack_from(job, source)
            )
            stacks[f"background{index}"] = water.over(earth.below(seafloor))
        grid, baseline = _grid(job, stacks, blocks), None
        if reason := out_of_reach(grid, sounding.survey):
            raise job._refusal("model.x", reason)
        _check_plausible(job, sounding, stacks["background0"], seafloor)
        if job.data.baseline:
            earlier = job.model_copy(update={"data": job.data.model_copy(update={"file": job.data.baseline})})
            baseline = _whole_data(earlier)[0]
            _check_plausible(earlier, baseline, stacks["background0"], seafloor)
            sounding, baseline = _paired(job, sounding, baseline)
        notes = [f"{job._file}: {note}" for note in coarseness_notes(grid, stacks["background0"], sounding.survey)]
        notes += _placement_notes(job, grid, blocks)
        return cls(replace(sounding, notes=(*sounding.notes, *notes)), baseline, seafloor, stacks, blocks)

    @classmethod
    def restore(cls, group: Callable[[str], Variables], job: Job) -> Self:
        """`group` gives the variables of what `groups` gave, by name."""

        def values(*names: str) -> dict[str, np.ndarray]:
            return {key: array for name in names for key, (_, array) in group(name).items()}

        own = values("observed_data", "constant_data")
        names = [name.removesuffix("_blocks") for name in own if name.endswith("_blocks")]
        baseline = sounding_in(values("baseline_data")) if job.data.baseline else None
        blocks = {name: Blocks.of(own[f"{name}_blocks"]) for name in names}
        return cls(sounding_in(own), baseline, float(own["seafloor"]), stacks_in(own), blocks)

    def groups(self) -> Groups:
        groups = groups_of(self.sounding)
        groups["constant_data"] |= {"seafloor": ((), np.array(self.seafloor)), **stack_variables(self.stacks)}
        for name, blocks in self.blocks.items():
            groups["constant_data"][f"{name}_blocks"] = ((f"{name}_block", "block_column"), blocks.table)
        if self.baseline:
            groups["baseline_data"] = {
                key: own for part in groups_of(self.baseline).values() for key, own in part.items()
            }
        return groups


class VolumeProblem:
    def __init__(self, job: Job, inputs: VolumeInputs) -> None:
        self.job, self.inputs, self.model, self.survey = job, inputs, _model_of(job), inputs.sounding.survey
        self.bounds = 1 / self.model.resistivity[1], 1 / self.model.resistivity[0]  # of conductivity

    @cached_property
    def grid(self) -> Grid:
        return _grid(self.job, self.inputs.stacks, self.inputs.blocks)

    def body(self, background: int, *names: str) -> Body:
        """A background with those of these blocks that the job has, later ones on top."""
        stack, tables = self.inputs.stacks[f"background{background}"], self.inputs.blocks
        blocks = Blocks.of(
            np.concatenate([np.empty((0, 8)), *(tables[name].table for name in names if name in tables)])
        )
        conductivity = self.grid.conductivity(blocks, stack)
        conductivity[..., :2] = conductivity[..., :2].mean(axis=-1, keepdims=True)  # the inversions' cells are VTI
        return Body(self.grid, stack, conductivity)

    def check_bounds(self) -> None:
        """The bounds would otherwise cut the known earth off, and make an anomaly of it."""
        for background in range(len(self.model.background)):
            known = 1 / self.body(background, "reference").conductivity
            if not self.model.resistivity[0] * 0.999 <= known.min() <= known.max() <= self.model.resistivity[1] * 1.001:
                raise self.job._refusal(
                    "model.resistivity",
                    f"in the grid, the background and the reference run from {known.min():.4g} to {known.max():.4g} "
                    f"Ω·m, which is outside [model] resistivity = {self.model.resistivity}. Widen those bounds.",
                )

    def shapes(self, group: str, arrays: Mapping[str, tuple[str, ...]], **lengths: int) -> dict[str, dict[str, int]]:
        """The path of each of a group's arrays, with the length of each of its dimensions."""
        lengths |= dict(zip("xyz", self.grid.shape, strict=True)) | {"datum": len(self.survey)}
        return {f"{group}/{name}": {own: lengths[own] for own in dimensions} for name, dimensions in arrays.items()}

    def coordinates(self) -> Variables:
        grid = self.grid
        edges = {"x_min": grid.x[:-1], "x_max": grid.x[1:], "y_min": grid.y[:-1], "y_max": grid.y[1:]}
        return {
            **{axis: ((axis,), centres) for axis, centres in zip("xyz", grid.centres, strict=True)},
            **{name: ((name[0],), values) for name, values in edges.items()},
            **{name: (("z",), getattr(grid, name)) for name in ("top", "bottom")},
        }


def _model_of(job: Job) -> VolumeModel:
    assert isinstance(job.model, VolumeModel)
    return job.model


def _grid(job: Job, stacks: dict[str, Stack], blocks: dict[str, Blocks]) -> Grid:
    """One for all chains, so its levels end at the interfaces of every background, and at the known blocks' faces."""
    model, horizons = _model_of(job), job.contrast_source.horizons if job.contrast_source else []
    known = (blocks[name].faces[:, 2].ravel() for name in ("reference", "frozen") if name in blocks)
    interfaces = np.concatenate([horizons, *known, *(own.top for own in stacks.values())])
    faces = np.array([[model.x, model.y, model.z]])
    if math.prod(shape := Grid.shape_filling(faces, model.cell, interfaces)) > limits.CELLS:
        raise job._refusal(
            "model.cell",
            f"the grid has {shape_text(shape)}, more than the limit of {limits.CELLS:,}: one field on it would take "
            f"{48 * math.prod(shape) / 1e9:,.1f} GB of memory. Give larger cells, or a smaller grid.",
        )
    return Grid.filling(faces, model.cell, interfaces)


def _on_levels(earth: Stack, levels: np.ndarray, bottom: float) -> Stack:
    """Within the grid, averaged over its levels, which the many thin layers of a posterior would cut up."""
    inside = Stack(levels, *earth.averaged(np.append(levels, bottom))[:, :-1])
    return earth.over(inside).over(earth.below(bottom))


def _whole_data(job: Job) -> tuple[Sounding, float]:
    sounding = read_chosen(job)
    return on_one_seafloor(
        job, sounding.without(~sounding.is_whole, "lacks its amplitude or its phase, which 3D needs")
    )


def _check_plausible(job: Job, sounding: Sounding, stack: Stack, seafloor: float) -> None:
    some, earth = (
        sounding.take(np.arange(len(sounding))[:: math.ceil(len(sounding) / _TRIAL_ROWS)]),
        stack.below(seafloor),
    )
    stacks = (
        stack.over(Stack(earth.top, factor * earth.horizontal, factor * earth.vertical)) for factor in _TRIAL_FACTORS
    )
    trials = np.array([reference_fields(some.survey, own) for own in stacks])
    if (heard := np.any(trials, axis=0)).any():  # a body can give a field where layers give none
        check_plausible(job, some.take(heard), trials[:, heard])


def _paired(job: Job, sounding: Sounding, baseline: Sounding) -> tuple[Sounding, Sounding]:
    rows = repeats.counterparts(sounding.survey, baseline.survey)
    if (rows < 0).all():
        raise job._refusal(
            "data.baseline",
            f"no row of {baseline.survey.origin} repeats one of {sounding.survey.origin}, at the same frequency and "
            f"within {repeats.MATCH_DISTANCE:g} m. Check that both have the same coordinates.",
        )
    sounding = replace(sounding, notes=sounding.notes + baseline.notes)
    return sounding.without(rows < 0, "has no row of its own in the baseline"), baseline.take(rows[rows >= 0])


def _read_blocks(job: Job, seafloor: float) -> dict[str, Blocks]:
    files, options = {"reference": _model_of(job).reference}, job.contrast_source
    if options:
        files |= {"frozen": options.frozen} | {f"start{index}": file for index, file in enumerate(options.start)}
    blocks = {name: read_blocks(job._path(file)) for name, file in files.items() if file}
    for own in blocks.values():
        own.check_below(seafloor, f"Check [water] depth in {job._file}.")
    return blocks


def _placement_notes(job: Job, grid: Grid, blocks: dict[str, Blocks]) -> Iterator[str]:
    for name, own in blocks.items():
        if not grid.within(own).any():
            raise InputError(
                f"{own.origin}: no block holds the centre of a cell. Check its coordinates, and [model] x, y, z and "
                f"cell in {job._file}."
            )
        if name in ("reference", "frozen") and (outside := ~grid.encloses(own)).any():
            yield f"{own.origin}, row {own.row[outside][0]}: the block reaches outside the grid, where it is left out."
