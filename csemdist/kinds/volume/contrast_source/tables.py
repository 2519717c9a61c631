"""The table of a contrast source job. The docstring under a key is its entry in the manual."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from csemdist import limits
from csemdist.job.base import refusal
from csemdist.job.tables import Count, Listed, Table, Word
from csemdist.kinds.volume.tables import Several, VolumeJob

Weight = Annotated[float, Field(ge=0, le=1e12)]


class ContrastSource(Table):
    start: Annotated[list[str], Listed, Field(max_length=limits.CHAINS)] = []
    """A blocks table, laid over the reference model. A list fans out."""
    anisotropic: Annotated[list[bool], *Several] = [True]
    """Free σh and σv apart (TIV), or keep the reference's ratio. `[true, false]` runs both."""
    iterations: Count = Field(default=1500, ge=1, le=limits.ITERATIONS)
    """At most. `resume --iterations` raises it."""
    tolerance: float = Field(default=1e-3, ge=0, lt=1)
    """Stop once an iteration changes the cost by less than this share of it."""
    full_steps: Count = Field(default=12, ge=0, le=100)
    """Gauss-Newton steps by the full solver after the iterations, at most."""
    weight: Annotated[list[Weight], *Several] = [5.0]
    """Of the prior term at the start, λ². A list fans out."""
    relaxation: float = Field(default=0.997, gt=0, le=1)
    """Each iteration multiplies that weight by this."""
    horizontal_smoothness: Weight = 1.0
    """Within the prior term, the weight of ln σ's second differences along x and y."""
    vertical_smoothness: Weight = 0.001
    """Within the prior term, the weight of ln σ's second differences along z."""
    damping: Weight = 0.005
    """Within the prior term, the weight of ln σ's distance from the reference model."""
    coupling: Weight = 0.0
    """Within the prior term, the weight of the difference between the changes of σh and σv."""
    horizons: list[float] = []
    """Depths across which there is no smoothing. Each becomes a level's top."""
    frozen: str | None = None
    """A blocks table, laid over the reference model. The cells whose centres it holds never change."""
    state_weight: float = Field(default=1.0, gt=0, le=1e6)
    """A factor on the state term. Above the paper's 1, the sources follow the model closely, but slowly."""
    data_weights: Annotated[Literal["errors", "uniform"], Word] = "errors"
    """Weight each datum by one over its error, or all alike."""
    offset_weights: list[list[Weight]] = []
    """Further weights, as [offset, weight] points with straight lines between. `[data] offsets` is a hard window."""

    @model_validator(mode="after")
    def _points_are_ordered(self) -> Self:
        offsets = [point[0] for point in self.offset_weights if len(point) == 2]
        if len(offsets) < len(self.offset_weights) or offsets != sorted(set(offsets)):
            raise ValueError("Give offset_weights as [[offset, weight], ...], from the shortest offset up")
        return self


class ContrastSourceJob(VolumeJob):
    """A 3D job with `[contrast_source]`."""

    contrast_source: ContrastSource

    @model_validator(mode="after")
    def _tables_suit_contrast_sources(self) -> Self:
        options = self.contrast_source
        lists: list[list[Any]] = [self.model.background, options.start or [""], options.weight, options.anisotropic]
        if math.prod(map(len, lists)) > limits.CHAINS:
            raise ValueError(f"The lists make more than {limits.CHAINS:,} chains. Shorten them")
        if self.data.baseline:
            raise ValueError("[data] baseline is for a job with [linear]. Remove it")
        return self

    def _check_as_written(self, content: dict[str, Any]) -> None:
        if "chains" in content:
            raise refusal(
                self, "chains", "[contrast_source] has one chain for each combination of its lists. Remove chains."
            )
