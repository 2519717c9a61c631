"""The `[model]` table of a 3D job. The docstring under a key is its entry in the manual."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist import limits
from csemdist.job.base import BaseJob
from csemdist.job.tables import Bounds, Extent, Length, Listed, Resistivity, Table

Several = (Listed, Field(min_length=1, max_length=limits.CHAINS))  # one value, or a list to fan out over


def _three(sides: list[float]) -> list[float]:
    if len(sides) != 3:
        raise ValueError("Give [dx, dy, dz]")
    return sides


class VolumeModel(Table):
    kind: Literal["volume"]
    x: Extent
    """The grid's [lowest, highest] x, in m. Outside the grid the earth is the background."""
    y: Extent
    """Likewise."""
    z: Extent
    """Its [top, bottom], below the sea surface."""
    cell: Annotated[list[Length], AfterValidator(_three)]
    """The largest cell, [dx, dy, dz] in m. Cells longer than ¾ of the background's skin depth are cut."""
    background: Annotated[list[Resistivity | str], *Several]
    """The layered earth: Ω·m, a model table, or the store of a 1D run, whose median is taken. A list fans out."""
    reference: str | None = None
    """A blocks table of what is known already, such as the reservoir before production. The prior leans on it."""
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""


class VolumeJob(BaseJob):
    """A job whose earth is a grid of cells in a layered background."""

    model: VolumeModel

    @model_validator(mode="after")
    def _tables_suit_a_volume(self) -> Self:
        if self.model.kind != "volume":
            return self
        if self.data.separate or self.data.unknown_noise or self.data.inflate_errors:
            raise ValueError("[data] separate, unknown_noise and inflate_errors are for layered earths. Remove them")
        if self.water and self.water.bathymetry:
            raise ValueError("A 3D job has a level seafloor. Give [water] depth in place of bathymetry")
        return self
