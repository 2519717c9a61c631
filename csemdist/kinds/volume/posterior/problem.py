"""A volume's job with all that it names, read and checked. A worker makes the same again from the store alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from csemdist.forward.lenses.band import Setting
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.search.state import Rival
from csemdist.job.error_limits import check_sizes
from csemdist.job.errors import error_model, with_usual_errors
from csemdist.kinds.common.problem import JobProblem, ReadGroup, arrays_in
from csemdist.kinds.volume.posterior import outputs
from csemdist.kinds.volume.posterior.cells import CELL, LENGTHS, Cells
from csemdist.kinds.volume.posterior.costs import Size
from csemdist.kinds.volume.posterior.inputs import Inputs, read_inputs
from csemdist.kinds.volume.posterior.physics import VolumePhysics
from csemdist.kinds.volume.posterior.start import Start, start_for
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.memory import Memory
from csemdist.priors.volume.earths import Earths
from csemdist.priors.volume.layers import Layers
from csemdist.priors.volume.lenses import Floods, Lenses
from csemdist.priors.volume.mirror import Mirror
from csemdist.priors.volume.placed import Room
from csemdist.priors.volume.prior import VolumePrior
from csemdist.priors.volume.variation import Variation
from csemdist.scheduling.forecast import Cause
from csemdist.survey.columns import Groups, Variables, groups_of, sounding_in, stack_variables, stacks_in
from csemdist.survey.volume.surfaces import Grid

# In DOI: the resistors' burials, and their median width, strength and thickness.
_BURIALS, _WIDTH, _STRENGTH, _THICKNESS = (1 / 15, 1.0), 1.0, 1.0, 1 / 35
_APART = 3.0  # median widths: the side of the square that has one resistor
_PLUME_STRENGTH, _PLUME_WIDTH = 0.4, 0.8  # over those of other resistors
_PROBE = 0.33, 0.6  # in DOI: the radius and the strength of the resistor by which the resolution is found
_CHANGES = 0.7  # how many plumes are expected, and how many floods
_RELIEF = 0.3  # of the DOI. In a narrower range of depths, the resistors lie flatter.


class VolumeProblem(JobProblem[PosteriorJob]):
    """The data of one survey or two, and the cells under them."""

    cell_dimensions = CELL
    cure_for_cost = "Choose fewer data, with [data] sites, frequencies, source_spacing or decimate."

    def __init__(self, job: PosteriorJob, inputs: Inputs, cells: Cells, start: Start) -> None:
        super().__init__(job, inputs.sounding)
        self.inputs, self.cells, self.start = inputs, cells, start

    @classmethod
    def read(cls, job: PosteriorJob) -> Self:
        inputs = read_inputs(job)
        survey = inputs.sounding.survey
        cells = Cells.under(job, inputs)
        job = with_usual_errors(job, survey, survey.tx_seafloor)
        check_sizes(job, inputs.sounding, survey.tx_seafloor)
        start, notes = start_for(job, inputs, cells.grid)
        return cls(job, inputs._replace(sounding=inputs.sounding.noting(*notes)), cells, start)

    @classmethod
    def restore(cls, job: PosteriorJob, read_group: ReadGroup) -> Self:
        data, stored = arrays_in(read_group, "observed_data", "constant_data"), arrays_in(read_group, "cells")
        cells = Cells.stored(job, stored)
        floor = cells.grid.strata.surfaces[0]
        assert isinstance(floor, Grid)
        inputs = Inputs(
            sounding_in(data), int(data.get("is_baseline", np.zeros(1)).sum()), floor, stacks_in(data)["water"]
        )
        return cls(job, inputs, cells, Start(*(stored[f"start_{name}"] for name in Start._fields)))

    def groups(self) -> Groups:
        groups = groups_of(self.sounding)
        groups["constant_data"] |= stack_variables({"water": self.inputs.water})
        if self.inputs.earlier:
            groups["constant_data"]["is_baseline"] = ("datum",), np.arange(len(self.sounding)) < self.inputs.earlier
        start: Variables = {f"start_{name}": (("layer",), values) for name, values in self.start._asdict().items()}
        return groups | {"cells": self.cells.variables() | start | self.coordinates()}

    def coordinates(self) -> Variables:
        grid = self.cells.grid
        variables: Variables = {"top": (CELL, grid.top), "bottom": (CELL, grid.bottom)}
        for axis, sides in zip("xy", grid.sides, strict=True):
            by_name = {axis: (sides[1:] + sides[:-1]) / 2, f"{axis}_min": sides[:-1], f"{axis}_max": sides[1:]}
            variables |= {name: ((axis,), values) for name, values in by_name.items()}
        return variables

    @cached_property
    def simulation(self) -> VolumePhysics:
        earths, inputs, grid = self.prior.earths, self.inputs, self.cells.grid
        setting = Setting(inputs.floor, inputs.water, grid.strata.tops, earths.variation.waves, grid.doi, self._usual)
        return VolumePhysics(earths, setting, self.sounding, inputs.earlier, self.job.model.tolerance)

    @cached_property
    def prior(self) -> VolumePrior:
        model, (grid, patterns, zones, _) = self.job.model, self.cells
        anisotropy = float(np.log10(model.max_anisotropy)) if model.anisotropic else 0.0
        low, high = np.log10(model.resistivity)
        room = Room(grid.structure, grid.smoothed)
        if model.z:
            room = Room(grid.level, grid.smoothed, min(np.ptp(model.z) / (_RELIEF * grid.doi), 1))
        variation = Variation(grid, patterns, model.anisotropic)
        length = model.lengths[1] if model.lengths else LENGTHS[1] * grid.doi
        return VolumePrior(
            earths=Earths(
                grid, self.inputs.water, variation, room, self._families(), self._probe(), zones, (low, high)
            ),
            layers=Layers(grid, length, (low, high), self.start.level, self.start.trend_spread, anisotropy),
            mirror=Mirror.through(np.unique(self.sounding.survey.rx[:, :2], axis=0), grid.doi),
            water_spread=self.job.water_doubt / math.log(10),
            first_trend=self.start.trend,
            variation=None if model.variation == "estimate" else model.variation,
        )

    @cached_property
    def errors(self) -> ErrorModel:
        return replace(error_model(self.job, self.sounding.survey), is_dense=True)

    def subject(self) -> str:
        return f"{'the change in ' if self.inputs.earlier else ''}a volume of {super().subject()}"

    def costs_of_linearising(self) -> list[Cause]:
        return self._size.of_linearising(self.cure_for_cost)

    def cost_of_check(self) -> Cause:
        return self._size.of_check(self.job.model.tolerance)

    def bytes_in_search(self) -> float:
        return 60 * self._size.parameters * len(self.sounding)

    def memory(self) -> Memory:
        return self._size.memory(self.cure_for_cost)

    def more_of_best(self, best: Point | None, rivals: Sequence[Rival] = ()) -> Variables:
        return outputs.of_best(self.prior, best, rivals, bool(self.inputs.earlier))

    def more_of_draw(self, prior: Prior, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> Variables:
        assert isinstance(prior, VolumePrior)
        return outputs.of_model(prior, parameters, faint_bodies, bool(self.inputs.earlier))

    @cached_property
    def _size(self) -> Size:
        """With room for three bodies."""
        return Size(self.sounding.survey, self.prior.size + 3 * self.prior.body_size, math.prod(self.cells.grid.shape))

    @property
    def _usual(self) -> float:
        """The vertical resistivity halfway down the cells, in Ω·m, as the prior has it."""
        model = self.job.model
        return float(10 ** np.mean(self.start.level) * (np.sqrt(model.max_anisotropy) if model.anisotropic else 1))

    def _probe(self) -> Lenses:
        """Give a family that lies anywhere, and whose median is a small resistor or plume."""
        grid = self.cells.grid
        return Lenses(
            extent=np.array([sides[[0, -1]] for sides in grid.sides]),
            burials=(0.0, grid.strata.tops[-1]),
            radius=_PROBE[0] * grid.doi,
            strength=_PROBE[1] * grid.doi,
            thickness=_THICKNESS * grid.doi,
            resistivity=self._usual,
            most_resistivity=np.inf,
            expected=0,
            most=0,
            is_later=bool(self.inputs.earlier),
        )

    def _families(self) -> list[Lenses]:
        """The draws' faint bodies are of the first. With a baseline those are plumes, since the change is wanted."""
        model, table, grid = self.job.model, self.job.model.resistors, self.cells.grid
        deepest = min(_BURIALS[1] * grid.doi, grid.strata.tops[-1])
        burials, thickest = (_BURIALS[0] * deepest, deepest), np.inf
        if model.z:
            top, bottom = max(model.z[0] - grid.seafloor, 0.0), model.z[1] - grid.seafloor
            thickest = 1.2 * (bottom - top)
            margin = min((table.thickness or _THICKNESS * grid.doi) / 2, 0.4 * (bottom - top))
            burials = max(top + margin, min(burials[0], bottom / 2)), bottom - margin
        width = table.width or _WIDTH * grid.doi
        expected = table.expected
        if expected is None:
            expected = max(float(np.ptp(self.cells.extent, axis=1).prod()) / (_APART * width) ** 2, 1)
        if not expected:
            return []
        shared: dict[str, Any] = {
            "extent": self.cells.extent,
            "burials": burials,
            "thickness": table.thickness or _THICKNESS * grid.doi,
            "resistivity": self._usual,
            "most_resistivity": model.resistivity[1],
            "thickest": thickest,
        }
        strength = table.strength or _STRENGTH * grid.doi
        lenses = Lenses(
            **shared, radius=width / 2, strength=strength, expected=expected, most=math.ceil(3 + 2 * expected)
        )
        if not self.inputs.earlier:
            return [lenses]
        shared |= {
            "radius": (table.width or _PLUME_WIDTH * width) / 2,
            "expected": _CHANGES,
            "most": 3,
            "is_later": True,
        }
        plumes = Lenses(**shared, strength=table.strength or _PLUME_STRENGTH * strength)
        return [plumes, lenses, Floods(**shared, strength=strength)]
