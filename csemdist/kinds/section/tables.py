"""The tables of a section's job. The docstring under a key is its entry in the manual."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from csemdist import limits
from csemdist.job.tables import Bounds, Extent, Length, Listed, Table, Word
from csemdist.kinds.common.tables import FileName, ZonedJob, pair_of_lengths


def _below_seafloor(burials: list[float]) -> list[float]:
    if burials[0] < 0:
        raise ValueError("Give depths below the seafloor, which are 0 or more")
    return burials


def _astride(edges: list[float]) -> list[float]:
    if not edges[0] < 0 < edges[1]:
        raise ValueError("Give the distances of the left and the right edge from the line, with the first negative")
    return edges


class SectionZone(Table):
    name: str | None = Field(default=None, max_length=60)
    """Shown in the summary; by default its number."""
    top: Length | FileName | None = None
    """A depth in m, or a table of depths like a horizon's. By default it is the seafloor."""
    bottom: Length | FileName | None = None
    """A depth in m, or a table of depths. By default it is the top of the half-space."""
    distance: Extent | None = None
    """[first, last] along the line, in m; by default the whole line."""
    resistivity: Bounds
    """Bounds in Ω·m, between which the zone's prior is uniform in log10. It is isotropic, and varies little."""


class ResistorsTable(Table):
    expected: float | None = Field(default=None, ge=0, le=1000)
    """How many the prior expects under the line; 0 for none. By default one in 2.5 median widths, and 1 or more."""
    burial: Annotated[Extent, AfterValidator(_below_seafloor)] | None = None
    """[least, most] depth of their middles below the seafloor, in m. By default from 1/15 of the DOI to all of it."""
    width: Length | None = None
    """Their median width along the line, in m; by default the DOI. Two thirds lie within a factor 2 of it."""
    across: Length | Annotated[Extent, AfterValidator(_astride)] | Annotated[Literal["endless"], Word] | None = None
    """Their width across the line, in m, if it is known: a width with the line through its middle, [left, right] for
    the places of its edges, or "endless". By default it is [unknown](sections.md#the-width-across-the-line)."""
    thickness: Length | None = None
    """Their median thickness, in m; by default 1/25 of the DOI. Two thirds lie within a factor 2.2."""
    strength: Length | None = None
    """Their median ∫ρ dz over the background's ρ, in m; by default the DOI. Two thirds lie within a factor 3."""

    @property
    def edges(self) -> tuple[float, float] | None:
        """The places of their edges across the line, if the job states those."""
        if self.across is None:
            return None
        if isinstance(self.across, list):
            return self.across[0], self.across[1]
        half = math.inf if self.across == "endless" else self.across / 2
        return -half, half


class BackgroundTable(Table):
    file: FileName
    """A well log as LAS or a table, a model table, or the store of an earlier run."""
    distance: float | None = Field(default=None, ge=-1e9, le=1e9)
    """The well's place along the line, in m. It is needed unless the seafloor and the horizons are level."""
    curve: str | None = None
    """The LAS curve; by default the deep resistivity."""
    elevation: float | None = Field(default=None, ge=-1e4, le=1e4)
    """The height of the log's depth reference above the sea, in m; by default the LAS header's."""
    spread: float | None = Field(default=None, ge=0.01, le=2)
    """The doubt about its trend, in decades. By default 0.15 for a log or a table, and 0.5 for a run."""


class SectionModel(Table):
    kind: Literal["section"]
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""
    bottom: Length | None = None
    """The top of the half-space; by default one DOI under the seafloor. `[mt]` lowers it to where its periods see."""
    width: Length | None = None
    """Of the columns, in m. By default a ninth of the DOI, or more on a very long line."""
    thickness: Length | None = None
    """Of the first row, in m; by default 1/70 of the DOI."""
    growth: float = Field(default=1.03, ge=1, le=2)
    """Each row's thickness over that of the one above. Below the DOI the rows grow faster."""
    line_azimuth: float | None = Field(default=None, ge=-360, le=360)
    """The direction in which the earth varies, in degrees from x towards y. By default the survey's own."""
    anisotropic: bool = True
    """Give each cell a horizontal and a vertical resistivity, with ρv ≥ ρh."""
    max_anisotropy: float = Field(default=5.0, gt=1, le=100)
    """The most ρv/ρh. The prior is uniform in its log10."""
    lengths: Annotated[list[Length], pair_of_lengths("along the line")] | None = None
    """[along the line, in depth]: the background's correlation lengths, in m. By default 1.5 and 0.25 DOI."""
    variation: Annotated[float, Field(ge=1e-3, le=2)] | Annotated[Literal["estimate"], Word] = "estimate"
    """How far the background departs from layers: a standard deviation in decades. By default the data tell it."""
    water_doubt: float | None = Field(default=None, ge=0, le=0.3)
    """Of [its resistivity](sections.md#the-water), as a fraction. By default 0.05, or 0 with `usual = false`."""
    horizons: Annotated[list[Length | FileName], Listed, Field(max_length=30)] = []
    """Tables of `x,y,depth` or `distance,depth`, or level depths. The rows follow them, and no smoothing crosses."""
    zones: list[SectionZone] = Field(default=[], max_length=30)
    """`[[model.zones]]`: regions with a prior of their own, such as a trap. Later ones win."""
    background: BackgroundTable | None = None
    """`[model.background]`: [the prior's mean](sections.md#a-known-background), from a well or an earlier run."""
    resistors: ResistorsTable = ResistorsTable()
    """`[model.resistors]`: the prior of thin, sharp, resistive bodies."""
    tolerance: float = Field(default=limits.USUAL_TOLERANCE, ge=limits.TOLERANCES[0], le=limits.TOLERANCES[1])
    """Of the exact forward model, as a fraction of each field. Its error is added to the data's."""


class SectionJob(ZonedJob):
    """A job whose earth is a section."""

    model: SectionModel
