"""The tables of a job for the posterior of a volume. The docstring under a key is its entry in the manual."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist import limits
from csemdist.job.tables import Bounds, Extent, Length, Listed, Resistivity, Table, Word
from csemdist.kinds.common.tables import FileName, ZonedJob, pair_of_lengths
from csemdist.kinds.volume.tables import Rock, three


class VolumeZone(Table):
    name: str | None = Field(default=None, max_length=60)
    """Shown in the summary; by default its number."""
    outline: FileName
    """A table of `x,y`, with a row for each corner, in order around it."""
    top: Length | FileName
    """A depth in m, or a surface's file."""
    bottom: Length | FileName
    """Likewise."""
    resistivity: Bounds
    """Bounds in Ω·m, between which its prior is uniform in log10. It is never less than the background's."""


class LensesTable(Table):
    expected: float | None = Field(default=None, ge=0, le=1000)
    """How many the prior expects; 0 for none. By default one in each square of 3 median widths, and 1 or more."""
    width: Length | None = None
    """Their median diameter, in m; by default the DOI. Two thirds lie within a factor 1.8 of it."""
    thickness: Length | None = None
    """Their median thickness, in m; by default 1/35 of the DOI. Two thirds lie within a factor 2.2."""
    strength: Length | None = None
    """Their median ∫ρ dz over the background's ρ, in m; by default the DOI. Two thirds lie within a factor 3."""


class PosteriorModel(Table):
    kind: Literal["volume"]
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""
    bottom: Length | None = None
    """The top of the half-space; by default one DOI under the seafloor."""
    cell: Annotated[list[Length], AfterValidator(three)] | None = None
    """[dx, dy, dz] in m, where dz is the first layer's. By default 1/9 and 1/60 of the DOI, or wider if need be."""
    x: Extent | None = None
    """[lowest, highest] x of the resistors' middles, in m. By default they reach a little past the receivers."""
    y: Extent | None = None
    """Likewise."""
    z: Extent | None = None
    """[top, bottom] of the resistors, below the sea surface. By default from 1/15 of the DOI to all of it."""
    background: Resistivity | FileName | None = None
    """The prior's mean: Ω·m, a model table, or the store of a 1D run. By default the data tell it."""
    anisotropic: bool = True
    """Give each cell a horizontal and a vertical resistivity, with ρv ≥ ρh."""
    max_anisotropy: float = Field(default=5.0, gt=1, le=100)
    """The most ρv/ρh. The prior is uniform in its log10."""
    lengths: Annotated[list[Length], pair_of_lengths("in plan")] | None = None
    """[in plan, in depth]: the background's correlation lengths, in m. By default 1.5 and 0.25 DOI."""
    variation: Annotated[float, Field(ge=1e-3, le=2)] | Annotated[Literal["estimate"], Word] = "estimate"
    """How far the background departs from layers: a standard deviation in decades. By default the data tell it."""
    water_doubt: float | None = Field(default=None, ge=0, le=0.3)
    """Of [its resistivity](sections.md#the-water), as a fraction. By default 0.05, or 0 with `usual = false`."""
    horizons: Annotated[list[Length | FileName], Listed, Field(max_length=10)] = []
    """Surfaces' files or level depths, from the top down. The layers follow them, and no smoothing crosses."""
    zones: list[VolumeZone] = Field(default=[], max_length=6)
    """`[[model.zones]]`: bodies of known shape with a prior of their own, such as a trap."""
    resistors: LensesTable = LensesTable()
    """`[model.resistors]`: the prior of thin, sharp, resistive bodies."""
    tolerance: float = Field(default=limits.TOLERANCE_IN_3D, ge=0.002, le=limits.TOLERANCES[1])
    """Of the exact forward model, as a fraction of each field. Its error is added to the data's."""


class PosteriorJob(ZonedJob):
    """A job whose earth is a volume, and which has neither of the papers' methods."""

    model: PosteriorModel
    rock: Rock | None = None

    @model_validator(mode="after")
    def _tables_suit_a_volume(self) -> Self:
        if self.mt or (self.errors and self.errors.static_shift):
            raise ValueError("A 3D job inverts no MT data. Remove [mt], and any [errors] static_shift")
        return self
