"""The tables of a linear 3D job. The docstring under a key is its entry in the manual."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from csemdist.job.base import refusal
from csemdist.job.tables import Count, Errors, Table, Word
from csemdist.kinds.volume.tables import Rock, VolumeJob


class Linear(Table):
    method: Annotated[Literal["auto", "born", "sln", "sln-body"], Word] = "auto"
    """The approximation whose t is the unknown. `auto` takes the one that is nearest to the full solver."""
    regularisation: Annotated[Literal["tikhonov", "total-variation"], Word] = "tikhonov"
    """The penalty is the change's size, or that of its steps between cells."""
    weight: Annotated[Literal["gcv", "l-curve"] | Annotated[float, Field(gt=0, le=1e30)], Word] = "gcv"
    """Of the penalty, beside χ²: a number, or how to choose one."""
    draws: Count = Field(default=25, ge=1, le=1_000_000)
    """Monte Carlo inversions in each chain, each with fresh noise, among changes of every extent that fits."""
    position_error: float = Field(default=0.0, ge=0, le=1000)
    """Of each receiver's x and y, or of their repetition: one standard deviation, in m. It sets `[errors] position`."""


class LinearJob(VolumeJob):
    """A 3D job with `[linear]`."""

    linear: Linear
    rock: Rock | None = None

    @model_validator(mode="after")
    def _linear_tables_suit_each_other(self) -> Self:
        if len(self.model.background) > 1:
            raise ValueError("Only [contrast_source] fans out over backgrounds. Give one [model] background")
        if self.data.baseline and self.errors and self.errors.orientation == "unknown":
            raise ValueError("The difference of two surveys needs their headings. Give [errors] orientation in degrees")
        return self

    @model_validator(mode="after")
    def _position_error_is_an_instrument_error(self) -> Self:
        errors = self.errors or Errors()
        if self.linear.position_error and errors.position is None:
            stated = errors.model_copy(update={"position": self.linear.position_error})
            object.__setattr__(self, "errors", stated)  # The job is frozen.
        return self

    def _check_as_written(self, content: dict[str, Any]) -> None:
        if self.linear.position_error and "position" in content.get("errors", {}):
            raise refusal(self, "linear.position_error", "[linear] position_error is [errors] position. Give only one.")
