"""The tables of a section's job. The docstring under a key is its entry in the manual."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist import limits
from csemdist.job.base import BaseJob
from csemdist.job.tables import Bounds, Count, Errors, Extent, Length, Listed, Mt, Table, Word
from csemdist.kinds.layered.tables import Sample

USUAL_DRAWS = 100  # of all the chains together
EXACT_METHOD, _APPROXIMATE_METHODS = "metropolis", ("auto", "frechet")
_EXACT_DRAWS = 300  # in each chain
_SAMPLE_KEYS = {"method", "draws"}, {"warmup", "thin"}  # for any method, and for exact chains too

FileName = Annotated[str, Field(min_length=1)]


def _pair(lengths: list[float]) -> list[float]:
    if len(lengths) != 2:
        raise ValueError("Give [along the line, in depth], in m")
    return lengths


def _below_seafloor(burials: list[float]) -> list[float]:
    if burials[0] < 0:
        raise ValueError("Give depths below the seafloor, which are 0 or more")
    return burials


class SectionZone(Table):
    name: str | None = Field(default=None, max_length=60)
    """Shown in the summary; by default its number."""
    top: Length | FileName | None = None
    """A depth in m, or a table of depths like a horizon's. By default it is the seafloor."""
    bottom: Length | FileName | None = None
    """Likewise; by default the top of the half-space."""
    distance: Extent | None = None
    """[first, last] along the line, in m; by default the whole line."""
    resistivity: Bounds
    """Bounds in Ω·m, between which the zone's prior is uniform in log10. It is isotropic, and varies little."""


class ResistorsTable(Table):
    expected: float | None = Field(default=None, ge=0, le=1000)
    """How many the prior expects under the line; 0 for none. By default one in four median widths, and 1 or more."""
    burial: Annotated[Extent, AfterValidator(_below_seafloor)] | None = None
    """[least, most] depth of their middles below the seafloor, in m. By default from 1/15 of the reach to all of it."""
    width: Length | None = None
    """Their median width, in m; by default the reach. Two thirds lie within a factor 2 of it."""
    thickness: Length | None = None
    """Their median thickness, in m; by default 1/25 of the reach. Two thirds lie within a factor 2.2."""
    strength: Length | None = None
    """Their median ∫ρ dz over the background's ρ, in m; by default the reach. Two thirds lie within a factor 3."""


class SectionModel(Table):
    kind: Literal["section"]
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""
    bottom: Length | None = None
    """The top of the half-space; by default one reach under the seafloor. `[mt]` lowers it to where its periods see."""
    width: Length | None = None
    """Of the columns, in m. By default a ninth of the reach, or more on a very long line."""
    thickness: Length | None = None
    """Of the first row, in m; by default 1/70 of the reach."""
    growth: float = Field(default=1.03, ge=1, le=2)
    """Each row's thickness over that of the one above. Below the reach the rows grow faster."""
    line_azimuth: float | None = Field(default=None, ge=-360, le=360)
    """The direction in which the earth varies, in degrees from x towards y. By default the survey's own."""
    anisotropic: bool = True
    """Give each cell a horizontal and a vertical resistivity, with ρv ≥ ρh."""
    max_anisotropy: float = Field(default=5.0, gt=1, le=100)
    """The most ρv/ρh. The prior is uniform in its log10."""
    lengths: Annotated[list[Length], AfterValidator(_pair)] | None = None
    """[along the line, in depth]: the background's correlation lengths, in m. By default 1.5 and 0.25 reaches."""
    variation: Annotated[float, Field(ge=1e-3, le=2)] | Annotated[Literal["estimate"], Word] = "estimate"
    """How far the background departs from layers: a standard deviation in decades. By default the data tell it."""
    horizons: Annotated[list[Length | FileName], Listed, Field(max_length=30)] = []
    """Tables of `x,y,depth` or `distance,depth`, or level depths. The rows follow them, and no smoothing crosses."""
    zones: list[SectionZone] = Field(default=[], max_length=30)
    """`[[model.zones]]`: regions with a prior of their own, such as a trap. Later ones win."""
    resistors: ResistorsTable = ResistorsTable()
    """`[model.resistors]`: the prior of thin, sharp, resistive bodies."""
    tolerance: float = Field(default=limits.USUAL_TOLERANCE, ge=limits.TOLERANCES[0], le=limits.TOLERANCES[1])
    """Of the exact forward model, as a fraction of each field. Its error is added to the data's."""


class Best(Table):
    iterations: Count = Field(default=100, ge=1, le=1000)
    """The most Gauss-Newton steps, over the smooth model and all the resistors that are tried."""


class Job(BaseJob):
    """A job whose earth is a section."""

    model: SectionModel
    best: Best | None = None
    sample: Sample | None = None
    errors: Errors | None = None
    mt: Mt | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_inflated_errors(cls, content: Any) -> Any:
        """If no section fits the stated errors, those would give it spreads that are too narrow."""
        if not _is_section(content) or not isinstance(content.get("data"), dict):
            return content
        return content | {"data": {"inflate_errors": True} | content["data"]}

    @model_validator(mode="before")
    @classmethod
    def _with_usual_draws(cls, content: Any) -> Any:
        """A section's draws cost far more than a layered earth's, so it has fewer by default."""
        if not _is_section(content):
            return content
        sample = content.get("sample")
        sample = {} if sample is None and content.get("best") is None else sample
        if not isinstance(sample, dict):
            return content
        chains = content.get("chains", BaseJob.model_fields["chains"].default)
        draws = math.ceil(USUAL_DRAWS / max(chains, 1)) if isinstance(chains, int) else 1
        is_exact = str(sample.get("method")).strip().lower() == EXACT_METHOD
        return content | {"sample": {"draws": _EXACT_DRAWS if is_exact else draws} | sample}

    @model_validator(mode="after")
    def _section_tables_suit_each_other(self) -> Self:
        if not is_own(self):
            return self
        if self.data.separate:
            raise ValueError("A section is one earth under all the sites. Remove [data] separate")
        if len(names := [zone.name for zone in self.model.zones if zone.name]) > len(set(names)):
            raise ValueError("Two of [[model.zones]] have one name. Give each its own")
        if self.sample and self.sample.method not in (EXACT_METHOD, *_APPROXIMATE_METHODS):
            raise ValueError('For a section, set [sample] method to "auto", or to "metropolis" for exact chains')
        given = self.sample.model_dump(exclude_defaults=True).keys() if self.sample else set()
        if unusable := given - _SAMPLE_KEYS[0] - (_SAMPLE_KEYS[1] if is_exact(self) else set()):
            key = min(unusable)
            reason = "since its draws are independent" if key in _SAMPLE_KEYS[1] else "whose chains are its own"
            raise ValueError(f"[sample] {key} is not for a section, {reason}. Remove it")
        return self


def _is_section(content: dict[str, Any]) -> bool:
    model = content.get("model")
    return isinstance(model, dict) and str(model.get("kind")).strip().lower() == "section"


def is_own(job: BaseJob) -> bool:
    """Say whether this kind runs the job."""
    return isinstance(job.model, SectionModel)


def is_exact(job: Job) -> bool:
    """Say whether the job asks for exact chains, in place of approximate draws."""
    return job.sample is not None and job.sample.method == EXACT_METHOD
