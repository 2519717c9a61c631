"""What the two 3D inversions share: a grid, the known earth on it, and the shapes of its arrays in the store."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body
from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.job.base import refusal
from csemdist.job.errors import error_model
from csemdist.kinds.volume.inputs import VolumeInputs, grid_of, headings_over
from csemdist.survey.columns import Variables
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.geometry import Survey


class VolumeProblem:
    """A 3D job with its inputs and its grid."""

    horizons: Sequence[float] = ()  # Depths at which the method needs a level to start.

    def __init__(self, inputs: VolumeInputs) -> None:
        self.inputs = inputs
        self.job = inputs.job
        self.model = inputs.job.model
        self.notes = inputs.sounding.notes
        self.bounds = 1 / self.model.resistivity[1], 1 / self.model.resistivity[0]  # of conductivity
        self.errors = error_model(self.job, inputs.sounding.survey, inputs.seafloor)

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.job, self.inputs.sounding.survey, self.inputs.stacks, self.inputs.blocks, self.horizons)

    @cached_property
    def headings(self) -> np.ndarray:
        """The table of instrument errors that the physics has. It is 0 but for the headings that were not known."""
        return headings_over(self.inputs.stacks["background0"], self.inputs.sounding, self.errors.instruments)

    @cached_property
    def survey(self) -> Survey:
        """The geometry that the physics has."""
        return self.errors.instruments.geometry(self.headings) if self.headings.any() else self.inputs.sounding.survey

    def body(self, background: int, *names: str) -> Body:
        """Give a background with the named blocks laid over it, later ones on top.

        Those that the job lacks are skipped.
        """
        stack, tables = self.inputs.stacks[f"background{background}"], self.inputs.blocks
        blocks = Blocks.of(
            np.concatenate([np.empty((0, 8)), *(tables[name].table for name in names if name in tables)])
        )
        conductivity = self.grid.conductivity(blocks, stack)
        conductivity[..., :2] = conductivity[..., :2].mean(axis=-1, keepdims=True)  # the inversions' cells are VTI
        return Body(self.grid, stack, conductivity)

    def check_bounds(self) -> None:
        """Refuse bounds that would cut the known earth off, and so make an anomaly of it."""
        for background in range(len(self.model.background)):
            known = 1 / self.body(background, "reference").conductivity
            if not self.model.resistivity[0] * 0.999 <= known.min() <= known.max() <= self.model.resistivity[1] * 1.001:
                raise refusal(
                    self.job,
                    "model.resistivity",
                    f"in the grid, the background and the reference run from {known.min():.4g} to {known.max():.4g} "
                    f"Ω·m, which is outside [model] resistivity = {self.model.resistivity}. Widen those bounds.",
                )

    def shapes(self, group: str, arrays: Mapping[str, tuple[str, ...]], **lengths: int) -> dict[str, dict[str, int]]:
        """The path of each of a group's arrays, with the length of each of its dimensions."""
        lengths |= dict(zip("xyz", self.grid.shape, strict=True)) | {"datum": len(self.survey)}
        return {f"{group}/{name}": {axis: lengths[axis] for axis in dimensions} for name, dimensions in arrays.items()}

    def instrument_variables(self, fit: InstrumentFit, examination: Examination) -> Variables:
        """Give the groups `examination` and, if anything of the errors is fitted, `instrument_fit`."""
        return examination.variables() | (fit.variables() if self.errors.is_fitted else {})

    def coordinates(self) -> Variables:
        grid = self.grid
        edges = {"x_min": grid.x[:-1], "x_max": grid.x[1:], "y_min": grid.y[:-1], "y_max": grid.y[1:]}
        return {
            **{axis: ((axis,), centres) for axis, centres in zip("xyz", grid.centres, strict=True)},
            **{name: ((name[0],), values) for name, values in edges.items()},
            **{name: (("z",), getattr(grid, name)) for name in ("top", "bottom")},
        }
