"""The tables of a 3D job. Each key's description is its entry in the manual."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from csemdist import limits
from csemdist.job.tables import Bounds, Count, Extent, Length, Listed, Range, Resistivity, Table, Word

Several = (Listed, Field(min_length=1, max_length=limits.CHAINS))  # one value, or a list to fan out over
Weight = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[list[Annotated[float, Field(gt=0, le=1e6)]], *Range]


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
    """The largest cell, [dx, dy, dz] in m."""
    background: Annotated[list[Resistivity | str], *Several]
    """The layered earth: Ω·m, a model table, or the store of a 1D run, whose median is taken. A list fans out."""
    reference: str | None = None
    """A blocks table of what is known already, such as the reservoir before production. The prior leans on it."""
    resistivity: Bounds = [0.1, 1000.0]
    """Bounds in Ω·m."""


class Linear(Table):
    method: Annotated[Literal["born", "sln", "sln-body"], Word] = "sln"
    """The approximation. `sln-body` takes the grid as the body, and suits a grid that is one thin reservoir."""
    regularisation: Annotated[Literal["tikhonov", "total-variation"], Word] = "tikhonov"
    """The penalty is the change's size, or that of its steps between cells."""
    weight: Annotated[Literal["gcv", "l-curve"] | Annotated[float, Field(gt=0, le=1e30)], Word] = "gcv"
    """Of the penalty, beside χ²: a number, or how to choose one."""
    draws: Count = Field(default=25, ge=1, le=1_000_000)
    """Monte Carlo inversions in each chain, each with fresh errors: the data's, the method's and the penalty's."""
    position_error: float = Field(default=0.0, ge=0, le=1e4)
    """Of each receiver's x and y, or of their repetition: one standard deviation, in m."""


class Rock(Table):
    porosity: Annotated[list[Annotated[float, Field(gt=0, le=1)]], *Range]
    """For Archie's law: a fraction, or [lowest, highest] for a uniform range."""
    brine_resistivity: Positive
    """Likewise, in Ω·m."""
    cementation: Positive = [2.0, 2.0]
    """The power of the porosity."""
    exponent: Positive = [2.0, 2.0]
    """The power of the saturation."""
    tortuosity: Positive = [1.0, 1.0]
    """The factor a."""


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
    """Gauss-Newton steps by the full solver after the iterations, at most. Unless set, none if they need 2 GB."""
    weight: Annotated[list[Weight], *Several] = [5.0]
    """Of the prior term at the start, λ². A list fans out."""
    relaxation: float = Field(default=0.997, gt=0, le=1)
    """Each iteration multiplies that weight by this."""
    horizontal_smoothness: Weight = 1.0
    """Within the prior term, the weight of ln σ's second differences along x and y."""
    vertical_smoothness: Weight = 0.001
    """Likewise, along z."""
    damping: Weight = 0.005
    """Likewise, of its distance from the reference model."""
    coupling: Weight = 0.0
    """Likewise, of the difference between the changes of σh and σv."""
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
