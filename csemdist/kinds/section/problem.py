"""A section's job with all that it names, read and checked. A worker makes the same again from the store alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.section.antennas import layout_of
from csemdist.forward.section.bands import bands_of
from csemdist.inverse import evidence
from csemdist.inverse.bodies import removals
from csemdist.inverse.cheap import CheapPhysics
from csemdist.inverse.errors.instruments import ANGLES, Instruments
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.search.state import Rival
from csemdist.job.base import refusal
from csemdist.job.error_limits import check_sizes
from csemdist.job.errors import with_usual_errors
from csemdist.job.inputs import check_one_earth, read_all_and_chosen, read_water
from csemdist.kinds.common.problem import JobProblem, ReadGroup, arrays_in
from csemdist.kinds.common.start import doubts_about_bounds, first_earth
from csemdist.kinds.section.background import Background, read_background
from csemdist.kinds.section.cells import Cells, cells_for, rows_for
from csemdist.kinds.section.keys import check_crosses_strike, room_under
from csemdist.kinds.section.outputs import CELL, of_best, of_model, of_rivals
from csemdist.kinds.section.physics import COARSE_TOLERANCE, SectionSimulation, section_of
from csemdist.kinds.section.resolution import resolution_of
from csemdist.kinds.section.seafloor import on_seafloor
from csemdist.kinds.section.sheets import Sheets
from csemdist.kinds.section.tables import SectionJob
from csemdist.memory import Memory
from csemdist.modelling.section_files import box_around
from csemdist.priors.section.background import fields_of
from csemdist.priors.section.blocks import blocks_for
from csemdist.priors.section.bodies import Room
from csemdist.priors.section.grid import Grid
from csemdist.priors.section.prior import SectionPrior, Zone
from csemdist.priors.section.resistors import Resistors
from csemdist.scheduling.forecast import Cause
from csemdist.survey.columns import Groups, Variables, groups_of, sounding_in, stack_variables, stacks_in
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.line import Line
from csemdist.survey.placement import placed_in
from csemdist.survey.section import Section
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface

# In DOI: the background's lengths, the resistors' burials, and their median width, strength and thickness.
_LENGTHS, _BURIALS = (1.5, 0.25), (1 / 15, 1.0)
_WIDTH, _STRENGTH, _THICKNESS = 1.0, 1.0, 1 / 25
_APART = 2.5  # median widths of the line for each resistor. A survey is shot where some are expected.
_ACROSS = 0.99  # A sensor that lies this nearly along strike reads mostly what an error of its angles brings in.
_SHARED = 3  # sources for each receiver, past which stacking is the first cure
_GRID_DIMENSIONS = ("side",), ("side", "boundary"), ("corner", "coordinate"), ("boundary",), ("boundary",)


class SectionProblem(JobProblem[SectionJob]):
    """The data of a line, in the survey's own coordinates, and the cells under it."""

    cell_dimensions = CELL
    cure_for_cost = (
        "Give a larger [model] width or thickness, or fewer data, with [data] sites, frequencies or decimate."
    )

    def __init__(
        self,
        job: SectionJob,
        sounding: Sounding,
        line: Line,
        water: Stack,
        cells: Cells,
        start: tuple[float, float] = (0.0, 0.0),
        background: Background | None = None,
    ) -> None:
        """`start` is log10 ρ at the seafloor, and its rise over the depth of investigation."""
        super().__init__(job, sounding)
        self.line = line
        self.water = water
        self.cells = cells
        self.start = start
        self.background = background

    @classmethod
    def read(cls, job: SectionJob) -> Self:
        whole, sounding = read_all_and_chosen(job, distant_mt=True)
        water = read_water(job)
        check_one_earth(job, sounding)
        line = Line.of(sounding.survey, job.model.line_azimuth).from_first_of(whole)
        if job.model.line_azimuth is not None:
            _check_azimuth(job, sounding, line)
        sounding, floor, line = on_seafloor(job, sounding, line)
        sounding = sounding.noting(*_doubts_about_line(job, sounding.survey, line))
        cells = cells_for(job, sounding, floor, line)
        water = water.above(cells.grid.floor[:, 1].max())
        job = with_usual_errors(job, sounding.survey, sounding.survey.tx_seafloor)
        as_read = cls(job, sounding, line, water, cells)
        sounding = _without_silent_rows(as_read, _in_water(as_read))
        start = _checked_start(cls(job, sounding, line, water, cells))
        sounding = sounding.noting(*doubts_about_bounds(job, start[0]))
        return cls(job, sounding, line, water, cells, start, read_background(job, cells, line))

    @classmethod
    def restore(cls, job: SectionJob, read_group: ReadGroup) -> Self:
        data = arrays_in(read_group, "observed_data", "constant_data")
        stored = arrays_in(read_group, "cells")
        grid = Grid(*(stored[f"grid_{name}"] for name in Grid._fields))
        x, y, azimuth, width, thickness, growth, doi, level, rise = stored["settings"].tolist()
        cells = Cells(grid, rows_for(job, thickness, growth, doi), width, stored["zone"])
        background = Background(stored["background"], stored["trend_spread"]) if job.model.background else None
        line, water = Line((x, y), azimuth), stacks_in(data)["water"]
        return cls(job, sounding_in(data), line, water, cells, (level, rise), background)

    def groups(self) -> Groups:
        """Give the store's groups that never change."""
        groups, (grid, rows, width, zone) = groups_of(self.sounding), self.cells
        groups["constant_data"] |= stack_variables({"water": self.water})
        groups["constant_data"] |= {
            f"{end}_distance": (("datum",), getattr(self.survey, end)[:, 1]) for end in ("tx", "rx")
        }
        settings = np.array([*self.line.start, self.line.azimuth, width, *rows[:3], *self.start])
        cells: Variables = {"zone": (CELL, zone), "settings": (("setting",), settings), **self.coordinates()}
        cells |= {f"grid_{name}": pair for name, *pair in zip(grid._fields, _GRID_DIMENSIONS, grid, strict=True)}  # type: ignore[misc]
        if self.background:
            cells["background"] = CELL, self.background.mean
            cells["trend_spread"] = ("layer",), self.background.trend_spread
        return groups | {"cells": cells}

    def coordinates(self) -> Variables:
        """Give the places of the columns and the depths of the cells."""
        grid = self.cells.grid
        by_column = dict(zip(("x", "y", "distance"), (*self.line.at(grid.distance).T, grid.distance), strict=True))
        by_cell: Variables = {"top": (CELL, grid.top), "bottom": (CELL, grid.bottom)}
        return by_cell | {name: (("column",), values) for name, values in by_column.items()}

    @cached_property
    def survey(self) -> Survey:
        """The survey in the line's frame."""
        return self.line.framed(self.sounding.survey)

    @cached_property
    def section(self) -> Section:
        box = box_around(self.survey, self.cells.grid.depths.max())
        return section_of("the section", self.cells.grid, self.water, box)

    @cached_property
    def bands(self) -> list[np.ndarray]:
        return bands_of(self.survey)

    @cached_property
    def simulation(self) -> SectionSimulation:
        return SectionSimulation(
            self.sounding, self.line, self.section, self.job.model.tolerance, self.job.water_doubt > 0
        )

    @cached_property
    def prior(self) -> SectionPrior:
        model = self.job.model
        grid, rows, _, zone_of_cell = self.cells
        level, rise = self.start
        lengths = model.lengths or [length * rows.doi for length in _LENGTHS]
        anisotropy = float(np.log10(model.max_anisotropy)) if model.anisotropic else 0.0
        low, high = np.log10(model.resistivity)
        prior = SectionPrior(
            fields=fields_of(
                grid,
                rows.doi,
                lengths,
                is_anisotropic=model.anisotropic,
                zones=len(model.zones),
                with_mt=bool(self.job.mt),
            ),
            bounds=(low, high),
            level=level + rise / 2 - anisotropy / 4,
            resistors=self._resistors,
            blocks=blocks_for(self._resistors.room, self._resistors.span, rows.doi),
            anisotropy=anisotropy,
            water_spread=self.job.water_doubt / math.log(10),
            zones=[
                Zone(zone_of_cell == index, tuple(np.log10(zone.resistivity))) for index, zone in enumerate(model.zones)
            ],
            first_trend=rise * (np.minimum(grid.burial / rows.doi, 1) - 0.5),
            variation=None if model.variation == "estimate" else model.variation,
        )
        return prior.about(*self.background) if self.background else prior

    @cached_property
    def cheap_physics(self) -> CheapPhysics:
        if self.survey.is_mt.all():
            return CheapPhysics()
        return Sheets(self.cells.grid, self.water, self._resistors)

    def subject(self) -> str:
        return f"a section of {super().subject()}, whose distances count {self.line.describe()}"

    def costs_of_linearising(self) -> list[Cause]:
        cells, bands, data = math.prod(self.cells.grid.shape), len(self.bands), len(self.sounding)
        sources = len(np.unique(self.survey.csem.tx, axis=0))
        fewer_sources = "Leave out sites, or frequencies that lie close together."
        if sources > _SHARED * len(np.unique(self.survey.rx, axis=0)):
            fewer_sources = "[data] source_spacing stacks fixed receivers' data onto fewer sources, which they share."
        return [
            Cause(
                2.4e-4 * cells * bands,
                f"the matrices of {cells:,} cells, at each frequency",
                "Give fewer [data] frequencies, or a larger [model] width or thickness.",
            ),
            Cause(
                2.5e-6 * cells * bands * self._antennas,
                f"the fields of {sources:,} sources and {self._antennas - sources:,} sensors",
                fewer_sources,
            ),
            Cause(5e-8 * cells * data, f"the derivatives of {data:,} data by each cell", self.cure_for_cost),
        ]

    def memory(self) -> Memory:
        """A step holds one model's derivatives by the cells, and the Jacobians and the Hessians of two."""
        cells = math.prod(self.cells.grid.shape)
        parameters, residuals = self.prior.size, 2 * len(self.sounding)
        derivatives = 2 * 8 * cells * residuals
        linear = 8 * (4 * parameters * residuals + 6 * min(parameters, residuals) ** 2)
        solves = 4e4 * cells * (1 + self._antennas / 100)
        return Memory(derivatives + linear + solves, what=f"{self.survey.origin}: its section", cure=self.cure_for_cost)

    def more_of_best(self, best: Point | None, rivals: Sequence[Rival] = ()) -> Variables:
        """Give each cell's resolution, the model that the solver had, each body's place and odds, and the rivals."""
        if best is None:
            resolution = np.full(self.cells.grid.shape, np.nan)
            variables = of_best(self.prior, np.full(self.prior.size, np.nan), [])
        else:
            assert isinstance(best.prior, SectionPrior)
            resolution = resolution_of(best, self.cells.grid, self.cells.rows.doi, self.prior.level, bool(self.job.mt))
            # Where the linear estimate is less, the search has tried the model without that body: it was worse.
            log_odds = [max(-change.log_odds, evidence.FIRM) for change in removals(best)]
            variables = of_best(best.prior, best.parameters, log_odds)
        return variables | of_rivals(self.prior, rivals) | {"resolution": (CELL, resolution)}

    def more_of_draw(self, prior: Prior, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> Variables:
        assert isinstance(prior, SectionPrior)
        return of_model(prior, parameters)

    @property
    def _antennas(self) -> int:
        sensors = np.column_stack([self.survey.rx, self.survey.component])
        return len(np.unique(self.survey.tx, axis=0)) + len(np.unique(sensors, axis=0))

    @cached_property
    def _resistors(self) -> Resistors:
        table, (grid, rows, *_) = self.job.model.resistors, self.cells
        room, ends = Room.of(grid, rows), np.append(self.survey.tx[:, 1], self.survey.rx[:, 1])
        deepest = min(_BURIALS[1] * rows.doi, room.burial[:, -1].min())
        burials = deepest * _BURIALS[0], deepest
        if table.burial:
            burials = table.burial[0], min(table.burial[1], room_under(grid))
        width = table.width or _WIDTH * rows.doi
        expected = max(np.ptp(ends) / (_APART * width), 1) if table.expected is None else table.expected
        return Resistors(
            room=room,
            span=(ends.min(), ends.max()),
            burials=burials,
            width=width,
            strength=table.strength or _STRENGTH * rows.doi,
            thickness=table.thickness or _THICKNESS * rows.doi,
            resistivity=10 ** (self.start[0] + self.start[1] / 2),
            edges=table.edges,
            expected=expected,
            most=math.ceil(3 + 2 * expected),
        )


def _check_azimuth(job: SectionJob, sounding: Sounding, line: Line) -> None:
    check_crosses_strike(job, sounding.survey, line)
    if not (job.water and job.water.bathymetry and sounding.floor):
        return
    if conflict := line.conflict_with(sounding.floor, sounding.survey):
        message = f"[model] line_azimuth does not suit {job.water.bathymetry}: {conflict}"
        raise refusal(job, "model.line_azimuth", message)


def _doubts_about_line(job: SectionJob, survey: Survey, line: Line) -> list[str]:
    if not (doubt := line.doubt_about(survey)):
        return []
    usual = Line.of(survey)
    if job.model.line_azimuth is None or usual.doubt_about(survey):
        return [doubt]
    return [
        f"the sites lie on a line towards {usual.azimuth % 360:.1f}°, which is {line.angle_to(usual):.0f}° from "
        "[model] line_azimuth. Remove that key unless the survey does cross the strike obliquely"
    ]


def _in_water(problem: SectionProblem) -> Sounding:
    """Put the instruments in the water, or refuse them."""
    sounding, (placed, notes) = problem.sounding, placed_in(problem.section, problem.survey)
    ends: Any = {
        end: np.column_stack([getattr(sounding.survey, end)[:, :2], getattr(placed, end)[:, 2]]) for end in ("tx", "rx")
    }
    return replace(sounding, survey=replace(sounding.survey, **ends), notes=(*sounding.notes, *notes))


def _without_silent_rows(problem: SectionProblem, sounding: Sounding) -> Sounding:
    """No 2D earth gives an inline source a field along strike on its own line, unless an instrument is askew."""
    survey, instruments = problem.line.framed(sounding.survey), problem.errors.instruments
    is_silent = ~_may_be_askew(instruments) & ~survey.is_mt
    for rows in (band for band in problem.bands if not survey.is_mt[band[0]]):
        if not (layout := layout_of(survey.take(rows), problem.section, COARSE_TOLERANCE)):
            raise InputError(
                f"{survey.place(rows[0])}: {COMPONENTS[survey.component[rows[0]]]} is zero by symmetry over a 2D "
                f"earth, and so are all the data at {survey.frequency[rows[0]]:g} Hz. Check the components and the "
                "azimuths, or leave that frequency out."
            )
        is_silent[rows[layout.terms.row]] = False
    return sounding.without(is_silent, "is zero by symmetry over a 2D earth")


def _may_be_askew(instruments: Instruments) -> np.ndarray:
    return instruments.spread[instruments.receiver, ANGLES].sum(axis=1) > 0


def _checked_start(problem: SectionProblem) -> tuple[float, float]:
    """Check the sizes of the errors and the data themselves, and find the earth to start from."""
    survey, instruments, (grid, rows, *_) = problem.survey, problem.errors.instruments, problem.cells
    check_sizes(problem.job, problem.sounding, survey.tx_seafloor)
    is_across = (np.abs(survey.sensor_direction[:, 0]) > _ACROSS) != survey.magnetic
    is_sure = ~instruments.has_any_heading[instruments.receiver] & ~(_may_be_askew(instruments) & is_across)
    framed = replace(problem.sounding, survey=survey)
    floor = Surface(np.column_stack([0 * grid.floor[:, 0], grid.floor]))
    return first_earth(problem.job, framed, floor, problem.water, rows.doi, is_sure & ~survey.is_mt)
