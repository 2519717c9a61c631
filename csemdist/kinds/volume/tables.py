"""The tables that 3D jobs share. The docstring under a key is its entry in the manual."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist import limits
from csemdist.job.loading import Job
from csemdist.job.tables import Bounds, Extent, Length, Listed, Range, Resistivity, Table

CELLS = ("x", "y", "z")  # the dimensions of a model
Several = (Listed, Field(min_length=1, max_length=limits.CHAINS))  # one value, or a list to fan out over
USUAL_DENSITY = 700.0  # kg/m³, of CO2 at 1 to 2 km
Positive = Annotated[list[Annotated[float, Field(gt=0, le=1e6)]], *Range]


def three(sides: list[float]) -> list[float]:
    if len(sides) != 3:
        raise ValueError("Give [dx, dy, dz]")
    return sides


class VolumeModel(Table):
    kind: Literal["volume"]
    x: Extent
    """The grid's [lowest, highest] x, in m. Outside the grid the earth is the background."""
    y: Extent
    """The grid's [lowest, highest] y, in m."""
    z: Extent
    """Its [top, bottom], below the sea surface."""
    cell: Annotated[list[Length], AfterValidator(three)]
    """The largest cell, [dx, dy, dz] in m. Cells longer than ¾ of the background's skin depth are cut."""
    background: Annotated[list[Resistivity | str], *Several]
    """The layered earth: Ω·m, a model table, or the store of a 1D run, whose median is taken. A list fans out."""
    reference: str | None = None
    """A blocks table of what is known already, such as the reservoir before production. The prior leans on it."""
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""


class Rock(Table):
    porosity: Annotated[list[Annotated[float, Field(gt=0, le=1)]], *Range]
    """For Archie's law: a fraction, or [lowest, highest] for a uniform range."""
    brine_resistivity: Positive
    """Of the pore water, in Ω·m: one number, or [lowest, highest] for a uniform range."""
    cementation: Positive = [2.0, 2.0]
    """The power of the porosity."""
    exponent: Positive = [2.0, 2.0]
    """The power of the saturation."""
    tortuosity: Positive = [1.0, 1.0]
    """The factor a."""
    co2_density: float = Field(default=USUAL_DENSITY, gt=0, le=2000)
    """For the posterior of a volume: that of CO2 in place, in kg/m³."""

    def for_archie(self) -> dict[str, list[float]]:
        return self.model_dump(exclude={"co2_density"})


class VolumeJob(Job):
    """A job whose earth is a grid of cells in a layered background."""

    model: VolumeModel

    @model_validator(mode="after")
    def _tables_suit_a_volume(self) -> Self:
        if self.data.separate or self.data.unknown_noise:
            raise ValueError("[data] separate and unknown_noise are not for a 3D job. Remove them")
        if self.mt or (self.errors and self.errors.static_shift):
            raise ValueError("A 3D job inverts no MT data. Remove [mt], and any [errors] static_shift")
        if self.water and self.water.bathymetry:
            raise ValueError("A 3D job has a level seafloor. Give [water] depth in place of bathymetry")
        return self
