"""The tables that several kinds of job share, and the types from which each kind builds its own.

The docstring under a key is its entry in the manual.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from csemdist import limits


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, strict=True
    )


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _upper_case(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _capitalised(value: Any) -> Any:
    return value.capitalize() if isinstance(value, str) else value


def _name(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _pair(value: Any) -> Any:
    return [value, value] if isinstance(value, int | float) else value


def _ordered(bounds: list[Any]) -> list[Any]:
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise ValueError("Give [lowest, highest], in that order")
    return bounds


def _apart(bounds: list[float]) -> list[float]:
    if bounds[0] == bounds[1]:
        raise ValueError("Give [lowest, highest], with room between them")
    return bounds


Word = BeforeValidator(_lower_case)
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Component = Literal["Ex", "Ey", "Ez", "Hx", "Hy", "Hz", "Bx", "By", "Bz"]
Count = Annotated[int, BeforeValidator(_whole)]
Length = Annotated[float, Field(ge=1e-3, le=1e6)]
Resistivity = Annotated[float, Field(ge=1e-4, le=1e8)]
Range = (BeforeValidator(_pair), AfterValidator(_ordered))  # [lowest, highest], or one fixed value
LengthRange = Annotated[list[Length], *Range]
ResistivityRange = Annotated[list[Resistivity], *Range]
Extent = Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], AfterValidator(_ordered), AfterValidator(_apart)]
Bounds = Annotated[ResistivityRange, AfterValidator(_apart)]
Sites = Annotated[list[Annotated[str, BeforeValidator(_name)]], Listed]
Components = Annotated[list[Annotated[Component, BeforeValidator(_capitalised)]], Listed]
Frequencies = Annotated[list[Annotated[float, Field(gt=0)]], Listed]
Offsets = Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_ordered)]


class Rule(Table):
    sites: Sites = []
    """It is for these sites, by name or pattern; by default, for all."""
    components: Components = []
    """It is for these components; by default, for all."""
    frequencies: Frequencies = []
    """It is for these frequencies, in Hz; by default, for all."""
    exclude: bool = False
    """Leave those data out."""
    offsets: Offsets | None = None
    """Their [shortest, longest] offset in m, in place of that of `[data]`."""
    relative_error: float | None = Field(default=None, ge=0, le=1)
    """Their least error as a fraction, in place of that of `[data]`."""
    noise_floor: float | None = Field(default=None, ge=0)
    """Their floor for E in V/(A·m²), in place of that of `[data]`."""
    magnetic_noise_floor: float | None = Field(default=None, ge=0)
    """Their floor for H in 1/m², in place of that of `[data]`."""

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        settings = self.offsets, self.relative_error, self.noise_floor, self.magnetic_noise_floor
        is_setting = any(setting is not None for setting in settings)
        if self.exclude == is_setting:
            raise ValueError("Give a rule either exclude = true, or some of offsets, relative_error and the floors")
        return self


class Data(Table):
    file: str | Annotated[list[str], Field(min_length=1)]
    """The data file, a list of them, or a pattern such as `"rx/*.nc"`. Paths start at the job file's folder."""
    baseline: str | Annotated[list[str], Field(min_length=1)] | None = None
    """For a volume: an earlier survey, read in the same way. The result is then the change between the two."""
    stack: bool = False
    """Merge rows that repeat each other exactly into their weighted mean, with its smaller error."""
    phase: Annotated[Literal["lead", "lag"], Word] | None = None
    """`lead` is exp(+iωt). By default tables are `lead`, and other formats as their header says, or `lag`."""
    reciprocal: bool | None = None
    """Whether the file lists the real receivers as its sources. By default its header and its geometry tell."""
    epsg: int | None = Field(default=None, ge=1)
    """The code of the map on which x is northing and y is easting, for surfaces in degrees. By default, the files'."""
    relative_error: float = Field(default=0.0, ge=0, le=1)
    """A fraction. error = max(the file's, hypot(relative_error·abs(d), noise_floor))."""
    noise_floor: float = Field(default=0.0, ge=0)
    """For E, in V/(A·m²)."""
    magnetic_noise_floor: float = Field(default=0.0, ge=0)
    """For H, in 1/m²."""
    min_signal_to_noise: float = Field(default=0.0, ge=0)
    """Leave out data whose amplitude is under this many errors. Hermanrud's cut is 4.5."""
    sites: Sites = []
    """Use only these sites, by name or by a pattern such as `"Rx0*"`; by default, all."""
    exclude_sites: Sites = []
    """Leave out these sites, by name or pattern."""
    components: Components = []
    """Use only these components; by default, all."""
    frequencies: Frequencies = []
    """Use only these frequencies, in Hz; by default, all."""
    offsets: Offsets | None = None
    """Use only the offsets in [shortest, longest], in m."""
    side: Annotated[Literal["in-tow", "out-tow"], Word] | None = None
    """Use only one side. The source is out-tow where it points away from the receiver."""
    rules: list[Rule] = []
    """`[[data.rules]]`: offsets and error floors for some sites, components or frequencies. Later ones win."""
    source_spacing: Length | None = None
    """[Stack each receiver's data](data.md#raw-data) onto shared sources that lie this many m apart along each tow."""
    decimate: Count = Field(default=1, ge=1)
    """Use one place in this many of the end that moves, along each curve. A towed survey keeps whole shots."""
    separate: Annotated[Literal["sites", "sides", "shots", "midpoints"], Word] | None = None
    """Invert a line. Each site, side of a site, source position or common midpoint has an earth of its own."""
    midpoint_spacing: Length | None = None
    """For `midpoints`: the width of each bin, in m. By default whole shots, near a tenth of the longest offset."""
    source_height: float | None = Field(default=None, ge=0)
    """In m above the seafloor. It replaces the file's source depths, or supplies them to a table of offsets."""
    receiver_height: float = Field(default=0.0, ge=0)
    """In m above the seafloor, where the file gives no receiver depths or the job no seafloor, or they are moored."""
    unknown_noise: bool = False
    """Give each frequency's errors an unknown scale, stored as `error_scale`."""
    inflate_errors: bool = False
    """Where an earth fits worse than rms 1, enlarge its errors. It is on in 2D and 3D, and with `[errors] usual`."""

    @model_validator(mode="after")
    def _spacing_is_used(self) -> Self:
        if self.midpoint_spacing and self.separate != "midpoints":
            raise ValueError('Use midpoint_spacing only with separate = "midpoints"')
        return self


class Water(Table):
    depth: Length | None = None
    """Of a level seafloor, in m. With neither this nor `bathymetry`, receivers that can lie on it are taken to."""
    bathymetry: str | None = None
    """A table of `x,y,depth` in the survey's coordinates, or `distance,depth` along it. It overrides `depth`."""
    resistivity: Resistivity | None = None
    """Of uniform water, in Ω·m."""
    file: str | None = None
    """A model table of the water's layers, in place of `resistivity`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.resistivity is None) == (self.file is None):
            raise ValueError("Give either resistivity or file")
        return self


class Mt(Table):
    file: str | Annotated[list[str], Field(min_length=1)] | None = None
    """The MT data, named as `[data] file` is, such as `"edi/*.edi"`. By default they are the MT rows of that."""
    alone: bool = False
    """Leave the CSEM data out."""
    sites: Sites = []
    """Use only these. By default, the nearest to each CSEM receiver; or all, for a section with no `[data] sites`."""
    modes: Annotated[list[Annotated[Literal["TE", "TM"], BeforeValidator(_upper_case)]], Listed] = []
    """Use only these; by default, both. TE has its electric field along the strike."""
    periods: Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_ordered)] | None = None
    """Use only the periods in [shortest, longest], in s."""
    resistivity_error: float = Field(default=0.0, ge=0, le=2)
    """The least error of an apparent resistivity, as a fraction."""
    phase_error: float = Field(default=0.0, ge=0, le=45)
    """The least error of a phase, in degrees. An impedance that is 5 % off has 0.1 and 2.9°."""
    strike: float | None = Field(default=None, ge=-360, le=360)
    """The azimuth to which impedances are turned, in degrees from x towards y. By default it is across the line."""
    phase: Annotated[Literal["lead", "lag"], Word] | None = None
    """`lead` is exp(+iωt), in which Zxy has a phase from 0° to 90°. By default a file is so, unless it says `lag`."""
    units: Annotated[Literal["ohm", "field"], Word] | None = None
    """Of real and imaginary parts: Ω, or the field unit mV/km/nT. By default only EDI files have the second."""
    epsg: Count | None = Field(default=None, ge=1, le=10**7)
    """For EDI files: the code of the map on which x is northing and y is easting. By default the data tell it."""


def _size(most: float, unit: str = "", word: str = "", cure: str = "") -> Any:
    """Check one standard deviation of `[errors]`, in whose place `word` may stand."""

    def check(value: Any) -> Any:
        if value is None:
            return None
        if word and _lower_case(value) == word:
            return word
        if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
            raise ValueError("Give one standard deviation, which is 0 or more" + f', or "{word}"' * bool(word))
        if value > most:
            raise ValueError(f"The method holds up to {most:g}{unit}. {cure}".strip(" ."))
        return float(value)

    return BeforeValidator(check)


class Errors(Table):
    usual: bool = True
    """A key that is left out has [its usual size at sea](errors.md#the-usual-sizes). With false, it is 0 or off."""
    gain: Annotated[float | None, _size(0.3, cure="Give a fraction, such as 0.02 for 2 %")] = None
    """A fraction, for each channel of each receiver, at all frequencies."""
    clock: Annotated[float | None, _size(10, " s", cure="Give it in seconds")] = None
    """In s, for each receiver."""
    orientation: Annotated[
        float | Literal["unknown"] | None,
        _size(30, "°", "unknown", 'For a heading that may be anything, give "unknown"'),
    ] = None
    """In degrees about the vertical, for each receiver. With `"unknown"`, every heading is solved for."""
    tilt: Annotated[float | None, _size(10, "°", cure="Put larger tilts into the data file")] = None
    """In degrees, for each receiver's pitch and for its roll."""
    position: Annotated[float | None, _size(1000, " m", cure="Correct the positions in the data file")] = None
    """In m, in x and in y, for each receiver."""
    source_height: Annotated[float | None, _size(100, " m", cure="Correct the depths in the data file")] = None
    """In m, for each receiver's data as a whole."""
    static_shift: Annotated[float | None, _size(1, cure="Give it in decades, such as 0.1 for a factor of 1.26")] = None
    """In decades of apparent resistivity, for each mode of each MT site. The other sizes here are for CSEM alone."""
    correlated: Annotated[
        float | Literal["estimate"] | None, _size(0.5, word="estimate", cure="Give a fraction, such as 0.02 for 2 %")
    ] = None
    """A fraction of each datum that neighbouring sources share. With `"estimate"`, as is usual, the data tell it."""
    correlation_length: Annotated[float | Literal["estimate"] | None, _size(1e6, " m", "estimate")] = None
    """The length of tow over which that correlation falls by a factor e, in m. By default it is `"estimate"` too."""
    outliers: bool | None = None
    """Give each datum's own error heavy tails, so that a few spikes do not bend the earth. That is usual."""

    @model_validator(mode="after")
    def _length_has_a_size(self) -> Self:
        if self.correlation_length is not None and self.correlated is None and not self.usual:
            raise ValueError('Give correlated too, as a fraction or as "estimate"')
        return self


class Best(Table):
    iterations: Count = Field(default=100, ge=1, le=1000)
    """The most Gauss-Newton steps, over the smooth model and all the resistors that are tried."""


class Draws(Table):
    """The `[sample]` table of a job that draws about its best model."""

    method: Annotated[Literal["auto", "frechet", "metropolis"], Word] = "auto"
    """`auto` and `frechet` both make approximate draws. `metropolis` runs exact chains, for a small problem."""
    draws: Count | None = Field(default=None, ge=1, le=limits.DRAWS)
    """Kept in each chain. By default the chains have 100 together, or 300 each if they are exact."""
    warmup: Count | None = Field(default=None, ge=0, le=limits.DRAWS)
    """Draws that each exact chain discards first; by default 50."""
    thin: Count = Field(default=1, ge=1, le=100_000)
    """An exact chain keeps one draw in this many."""
    check_every: Count | None = Field(default=None, ge=1, le=limits.DRAWS)
    """For a volume: the exact solver [checks](volumes.md#the-checks) one draw in this many. By default 5, or else 1."""
    prior_only: bool = False
    """Ignore the data, and draw from the prior."""
