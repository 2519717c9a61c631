"""The tables of a job that searches for its best model, and then draws about it."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist.job.loading import Job
from csemdist.job.tables import Best, Draws

_USUAL_DRAWS = 100  # of all the chains together
_EXACT_DRAWS = 300  # in each chain
_WARMUP = 50
_WATER_DOUBT = 0.05  # That is two degrees of its temperature.
FileName = Annotated[str, Field(min_length=1)]


def pair_of_lengths(across: str) -> AfterValidator:
    """`across` names the direction of the first."""

    def checked(lengths: list[float]) -> list[float]:
        if len(lengths) != 2:
            raise ValueError(f"Give [{across}, in depth], in m")
        return lengths

    return AfterValidator(checked)


class CommonJob(Job):
    """A subclass gives the `model`. With neither `[best]` nor `[sample]`, a job samples."""

    best: Best | None = None
    sample: Draws | None = None

    @property
    def is_exact(self) -> bool:
        """Whether it asks for exact chains, in place of approximate draws."""
        return self.sample is not None and self.sample.method == "metropolis" and not self.sample.prior_only

    @property
    def is_prior_only(self) -> bool:
        return self.sample is not None and self.sample.prior_only

    @property
    def first_draws(self) -> int:
        """How many draws each chain keeps, until a resumed run adds more."""
        return (self.sample.draws or 0) if self.sample else 0

    @property
    def warmup(self) -> int:
        if not (self.sample and self.is_exact):
            return 0
        return _WARMUP if self.sample.warmup is None else self.sample.warmup

    @property
    def most_steps(self) -> int:
        return (self.best or Best()).iterations

    @model_validator(mode="before")
    @classmethod
    def _with_inflated_errors(cls, content: Any) -> Any:
        """If no earth fits the stated errors, those would give it spreads that are too narrow."""
        if not isinstance(content.get("data"), dict):
            return content
        return content | {"data": {"inflate_errors": True} | content["data"]}

    @model_validator(mode="after")
    def _with_usual_draws(self) -> Self:
        """These draws cost far more than a layered earth's, so there are fewer by default."""
        if self.sample is None and self.best is not None:
            return self
        sample = self.sample or Draws()
        if sample.draws is None:
            draws = _EXACT_DRAWS if self.is_exact else math.ceil(_USUAL_DRAWS / self.chains)
            object.__setattr__(self, "sample", sample.model_copy(update={"draws": draws}))  # The job is frozen.
        return self

    @model_validator(mode="after")
    def _tables_suit_each_other(self) -> Self:
        if self.data.separate:
            raise ValueError(f"A {self.model.kind} is one earth under all the sites. Remove [data] separate")
        if self.sample and not self.is_exact and (self.sample.warmup is not None or self.sample.thin > 1):
            key = "thin" if self.sample.thin > 1 else "warmup"
            raise ValueError(f"[sample] {key} is not for this job, since its draws are independent. Remove it")
        if self.sample and self.sample.check_every and (self.is_exact or self.model.kind != "volume"):
            raise ValueError("[sample] check_every is not for this job, since all its draws are checked. Remove it")
        return self


class ZonedJob(CommonJob):
    """Its `model` has `zones` and `water_doubt`, as a section's and a volume's do."""

    @property
    def water_doubt(self) -> float:
        """The standard deviation of ln of the water's resistivity."""
        if self.model.water_doubt is not None:
            return self.model.water_doubt
        return _WATER_DOUBT if self.errors is None or self.errors.usual else 0.0

    @model_validator(mode="after")
    def _zones_have_their_own_names(self) -> Self:
        names = [zone.name for zone in self.model.zones if zone.name]
        if len(names) > len(set(names)):
            raise ValueError("Two of [[model.zones]] have one name. Give each its own")
        return self
