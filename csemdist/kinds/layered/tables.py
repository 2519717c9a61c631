"""The tables of a layered job. The docstring under a key is its entry in the manual."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from csemdist import limits
from csemdist.job.loading import Job
from csemdist.job.tables import (
    Bounds,
    Count,
    Length,
    LengthRange,
    Range,
    Resistivity,
    ResistivityRange,
    Table,
    Word,
)

_LINE_SOURCE_DATA_KEYS = {"file", "phase", "relative_error", "noise_floor", "min_signal_to_noise"}


class Zone(Table):
    top: Length | None = None
    """In m; by default the seafloor."""
    bottom: Length | None = None
    """In m; by default there is none."""
    resistivity: ResistivityRange
    """Bounds for the layers of this zone, or one number to fix them."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.top and self.bottom and self.top >= self.bottom:
            raise ValueError("Give a bottom below the top")
        return self


class _Anisotropic(Table):
    resistivity: Bounds
    """Bounds in Ω·m. The prior is uniform in log10 between them."""
    anisotropic: bool = True
    """Give each layer a horizontal and a vertical resistivity, with ρv ≥ ρh."""
    anisotropy_threshold: float = Field(default=3.0, ge=1)
    """The ratio ρv/ρh above which the penalty applies."""
    anisotropy_penalty: float = Field(default=1.0, ge=0)
    """The prior of such a layer is multiplied by exp(−penalty · (log10 ρv/ρh)²)."""


class LayersModel(_Anisotropic):
    kind: Literal["layers"] = "layers"
    thickness: Length | None = None
    """Of the first layer, in m."""
    growth: float = Field(default=1.0, ge=1, le=10)
    """Each layer's thickness over that of the one above."""
    bottom: Length | None = None
    """The top of the half-space, which is a free layer too. By default, as deep as the data see."""
    tops: list[float] | None = None
    """The layers' tops, in place of `thickness` and `bottom`."""
    smoothness: float = Field(default=0.0, ge=0, le=1e8)
    """The prior is ∝ exp(−smoothness · Σ (Δlog10 ρ)²) over neighbouring layers."""
    depth_weighted: bool = False
    """Weight each term by (depth − seafloor) / (5 · seafloor), as in Hermanrud's eq. 4.9."""
    horizons: list[float] = []
    """Depths across which there is no smoothing. Each becomes a layer's top."""
    zones: list[Zone] = []
    """`[[model.zones]]`: depth ranges with bounds of their own. Later ones win."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        regular = (self.thickness, self.bottom)
        if (any(regular) or self.growth != 1) if self.tops else not self.thickness:
            raise ValueError("Give either thickness and bottom, or tops")
        if self.tops and sorted(set(self.tops)) != self.tops:
            raise ValueError("List the tops from the shallowest down, each once")
        return self


class TargetModel(Table):
    kind: Literal["target"]
    background: Resistivity | str
    """The known earth around the target: Ω·m, or a model table."""
    depth: LengthRange
    """Of the target's top: bounds, or one number to fix it."""
    thickness: LengthRange
    """Of the target, in m: bounds, or one number to fix it."""
    resistivity: ResistivityRange
    """Of the target, in Ω·m: bounds, between which it is uniform in log10, or one number to fix it."""
    spacing: Length = 25.0
    """Of the depth grid on which `log10_rho` is stored."""

    @model_validator(mode="after")
    def _something_free(self) -> Self:
        if all(low == high for low, high in (self.depth, self.thickness, self.resistivity)):
            raise ValueError("Give [lowest, highest] for at least one of depth, thickness and resistivity")
        return self


class TransdimensionalModel(_Anisotropic):
    kind: Literal["transdimensional"]
    bottom: Length
    """Interfaces lie between the seafloor and this depth."""
    interfaces: Annotated[list[Annotated[Count, Field(ge=0, le=100)]], *Range] = [1, 20]
    """The fewest and the most. Every count between them is equally likely."""
    spacing: Length = 25.0
    """Of the depth grid on which `log10_rho` is stored."""


TermCount = Annotated[list[Annotated[Count, Field(ge=0, le=20)]], *Range]


class ProfileModel(Table):
    kind: Literal["profile"]
    bottom: Length
    """The top of the half-space."""
    layers: Count = Field(default=150, ge=3, le=limits.LAYERS)
    """On Skrede's widening grid, the half-space included."""
    thickness: Length = 5.0
    """Of the first layer, in m."""
    polynomial: TermCount = [0, 10]
    """The polynomial's lowest and highest order, or one number to fix it."""
    resistors: TermCount = [0, 10]
    """The fewest and the most thin resistors, or one number to fix their count."""
    gaussians: TermCount = [0, 10]
    """The fewest and the most Gaussian bumps, or one number to fix their count."""
    resistor_thickness: Length = 100.0
    """In m."""


# Conductivity (S/m), relative permittivity and relative permeability, from Kamel and Elkattan's table 1.
_ROCKS = {
    "basalt": ([1e-5, 5e-3], [12, 12], [1.0002, 1.175]),
    "granite": ([1e-5, 5e-3], [4.8, 18.9], [1, 1.05]),
    "sandstone": ([1.25e-4, 5e-3], [4.7, 12], [1, 1.02]),
    "limestone": ([1e-4, 2e-3], [4, 8], [1, 1.003]),
}
Relative = Annotated[float, Field(gt=0, le=1e6)]


class MaterialLayer(Table):
    thickness: Length
    """In m."""
    rock: Annotated[Literal["basalt", "granite", "sandstone", "limestone"], Word] | None = None
    """Its ranges in Kamel and Elkattan's table 1 serve for the keys that are left out."""
    conductivity: Annotated[list[Annotated[float, Field(ge=1e-12, le=1e8)]], *Range] | None = None
    """In S/m: bounds, uniform in log10, or one number to fix it."""
    permittivity: Annotated[list[Relative], *Range] | None = None
    """Relative to free space: bounds, or one number to fix it."""
    permeability: Annotated[list[Relative], *Range] | None = None
    """Relative to free space: bounds, or one number to fix it."""

    def ranges(self) -> list[Any]:
        stated = (self.conductivity, self.permittivity, self.permeability)
        if self.rock is None:
            return list(stated)
        return [given or usual for given, usual in zip(stated, _ROCKS[self.rock], strict=True)]

    @model_validator(mode="after")
    def _all_known(self) -> Self:
        if not all(self.ranges()):
            raise ValueError("Give each layer a rock, or its conductivity, permittivity and permeability")
        return self


class Basement(Table):
    conductivity: float = Field(default=0.0, ge=0, le=1e8)
    """In S/m."""
    permittivity: Relative = 1.0
    """Relative."""
    permeability: Relative = 1.0
    """Relative."""

    def ranges(self) -> list[Any]:
        return [[value, value] for value in (self.conductivity, self.permittivity, self.permeability)]


class MaterialsModel(Table):
    is_on_land: ClassVar[bool] = True
    kind: Literal["materials"]
    layers: list[MaterialLayer] = Field(min_length=1, max_length=limits.LAYERS)
    """`[[model.layers]]`, from the surface down."""
    basement: Basement = Basement()
    """`[model.basement]`: the known half-space below them; by default, free space."""

    @model_validator(mode="after")
    def _something_free(self) -> Self:
        if all(low == high for layer in self.layers for low, high in layer.ranges()):
            raise ValueError("Give [lowest, highest] for at least one property")
        return self


_MOST_CYCLES = 10_000
_SHORT_CYCLE = 500  # evaluations


class Anneal(Table):
    evaluations: Count = Field(default=20_000, ge=100, le=10**9)
    """Forward models for each chain, the polish included."""
    cycles: Count = Field(default=6, ge=1, le=_MOST_CYCLES)
    """Coolings that share them, in turn afresh and from the best so far. A sampled profile has evaluations/500."""
    polish: bool = True
    """End each cycle with least squares on the analytic Jacobian."""
    start: Annotated[Literal["scattered", "flat"], Word] = "scattered"
    """The best of 30 random models, or a featureless earth."""
    cooling: Annotated[Literal["geometric", "lundy-mees", "adaptive"], Word] = "geometric"
    """The schedule."""
    initial_acceptance: float = Field(default=0.1, gt=0, lt=1)
    """Sets the first temperature: the probability of accepting a rise of 1 in the start's rms."""
    final_acceptance: float = Field(default=0.005, gt=0, lt=1)
    """Sets the last: the probability of accepting a rise of the rms from 1 to 1.01."""
    initial_temperature: float | None = Field(default=None, gt=0)
    """In place of `initial_acceptance`, in units of −ln L."""
    final_temperature: float | None = Field(default=None, gt=0)
    """In place of `final_acceptance`."""
    epoch: Count = Field(default=15, ge=1, le=100_000)
    """The most steps at one temperature, for each parameter."""
    update: Annotated[Literal["single", "block", "full"], Word] = "single"
    """Each step moves one parameter, three neighbouring ones, or all."""
    steps: Annotated[Literal["adaptive", "halving"], Word] = "adaptive"
    """Each parameter's step follows its acceptance, or all are halved when an epoch stagnates."""
    stagnation: float = Field(default=1e-3, ge=0, lt=1)
    """For `halving`: an epoch stagnates if its accepted misfits' mean is within this share of their least."""
    halvings: Count = Field(default=5, ge=0, le=60)
    """For `halving`: the cooling stops after more than this many."""
    target_rms: float = Field(default=0.0, ge=0)
    """Stop at this rms."""
    search: Annotated[Literal["equal", "fitness"], Word] = "equal"
    """Among a profile's dimensions: terms come and go as steps, or each epoch picks a dimension by its fitness."""
    removal: Annotated[Literal["random", "last"], Word] = "random"
    """Which term the `equal` search removes."""

    @model_validator(mode="after")
    def _cycles_have_room(self) -> Self:
        if self.evaluations < 50 * self.cycles:
            raise ValueError(f"Give at least {50 * self.cycles} evaluations, or fewer than {self.cycles} cycles")
        return self


class Sample(Table):
    method: Annotated[Literal["auto", "metropolis", "frechet", "hamiltonian", "geodesic"], Word] = "auto"
    """`auto` is the best we have."""
    draws: Count = Field(default=1000, ge=1, le=limits.DRAWS)
    """Kept in each chain, after warm-up and thinning."""
    warmup: Count | None = Field(default=None, ge=0, le=limits.DRAWS)
    """Draws that each chain discards first: 100 for `auto` on fixed dimensions, else 200."""
    thin: Count = Field(default=1, ge=1, le=100_000)
    """Keep one draw in this many."""
    start: Resistivity | str | None = None
    """In place of annealing, start from a half-space of this resistivity or from this model table."""
    prior_only: bool = False
    """Ignore the data, and sample the prior."""
    temperatures: Count | None = Field(default=None, ge=1, le=64)
    """Tempered replicas in each chain. `auto` chooses; other methods take 1."""
    hottest: float = Field(default=50.0, gt=1, le=1e12)
    """The temperature of the hottest replica."""
    frechet_check: Annotated[Literal["exact", "hermanrud"], Word] = "exact"
    """`hermanrud` is her 10 % rule, which is biased."""
    frechet_interval: Count | None = Field(default=None, ge=1, le=100_000)
    """Steps between checks (accepted ones, for her rule); by default, one for each parameter."""
    target_ess: Count | None = Field(default=None, ge=1)
    """After `draws`, go on until the chains agree and every layer has this many effective samples."""
    max_draws: Count | None = Field(default=None, ge=1, le=limits.DRAWS)
    """The limit on that, in each chain; by default 10 × `draws`."""

    @model_validator(mode="after")
    def _limit_is_usable(self) -> Self:
        if self.max_draws and (not self.target_ess or self.max_draws < self.draws):
            raise ValueError("Use max_draws only with target_ess, and make it at least draws")
        return self


def most_draws(sample: Sample) -> int:
    """Give the most draws that a chain may come to have, once `target_ess` has added all that it may."""
    return sample.max_draws or (min(10 * sample.draws, limits.DRAWS) if sample.target_ess else sample.draws)


LayeredModel = LayersModel | TargetModel | TransdimensionalModel | ProfileModel | MaterialsModel


class LayeredJob(Job):
    """A job whose earth is layered. With neither `[anneal]` nor `[sample]`, it samples."""

    model: LayeredModel = Field(discriminator="kind")
    anneal: Anneal | None = None
    sample: Sample | None = None

    @property
    def is_prior_only(self) -> bool:
        return self.sample is not None and self.sample.prior_only

    @model_validator(mode="before")
    @classmethod
    def _with_a_method(cls, content: Any) -> Any:
        if content.get("anneal") is None and content.get("sample") is None:
            return content | {"sample": {}}
        return content

    @model_validator(mode="after")
    def _layered_tables_suit_each_other(self) -> Self:
        model = self.model
        if model.kind == "materials" and self.water:
            raise ValueError("A line source lies on dry ground. Remove [water]")
        if model.kind == "materials" and self.errors and self.errors.model_dump(exclude_none=True) != {"usual": False}:
            raise ValueError("A line source has no receivers or tow that [errors] could describe. Remove it")
        if model.kind == "materials" and self.mt:
            raise ValueError("[mt] is for marine data only. Remove it")
        if self.errors and self.errors.static_shift and not self.mt:
            raise ValueError("[errors] static_shift is for MT data. Add an [mt] table, or remove it")
        marine = sorted(self.data.model_dump(exclude_defaults=True).keys() - _LINE_SOURCE_DATA_KEYS)
        if model.kind == "materials" and (marine or not isinstance(self.data.file, str)):
            raise ValueError(f"[data] {marine[0] if marine else 'file as a list'} is for marine data only. Remove it")
        if (
            model.kind == "profile"
            and self.sample
            and any(low < high for low, high in (model.polynomial, model.resistors, model.gaussians))
        ):
            raise ValueError(
                "Only a profile of fixed dimension can be sampled. Give one number each for [model] polynomial, "
                "resistors and gaussians, or have [anneal] and no [sample]"
            )
        if self.model.kind == "transdimensional" and self.sample and self.sample.method != "auto":
            raise ValueError('A trans-dimensional model has moves of its own. Set [sample] method = "auto"')
        return self

    @model_validator(mode="after")
    def _short_cycles_for_a_sampled_profile(self) -> Self:
        """A profile has many local minima, and its sampler stays near its starts, so these must be among the best.

        Many short cycles reach the best minima, where a few long ones seldom do. They rely on the polish.
        """
        anneal = self.anneal or Anneal()
        if self.model.kind == "profile" and self.sample and anneal.polish and "cycles" not in anneal.model_fields_set:
            cycles = min(max(anneal.evaluations // _SHORT_CYCLE, anneal.cycles), _MOST_CYCLES)
            object.__setattr__(self, "anneal", anneal.model_copy(update={"cycles": cycles}))  # the job is frozen
        return self
