"""The job file as typed, validated objects."""

import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job import messages
from csemdist.job.tables import (
    Anneal,
    Count,
    Data,
    LayersModel,
    MaterialsModel,
    ProfileModel,
    Sample,
    Table,
    TargetModel,
    TransdimensionalModel,
    Water,
)
from csemdist.job.volume_tables import ContrastSource, Linear, Rock, VolumeModel
from csemdist.survey.text import read_text

_LONGEST = 1 << 20  # characters
_LAYERED_TABLES, _VOLUME_TABLES = ("anneal", "sample"), ("linear", "rock", "contrast_source")
_LINE_SOURCE_DATA_KEYS = {"file", "phase", "relative_error", "noise_floor", "min_signal_to_noise"}


class Job(Table):
    """What to invert, and how. Make one with `Job.load`."""

    name: str | None = Field(default=None, max_length=200)
    """Shown in the dashboard and the report; by default the store's name."""
    seed: Count = Field(default=0, ge=0, lt=2**63)
    """With the rest of the job, it decides every bit of the result."""
    chains: Count = Field(default=8, ge=1, le=limits.CHAINS)
    """Independent chains. `[contrast_source]` has one for each combination of its lists instead."""
    data: Data
    water: Water | None = None
    model: Annotated[
        LayersModel | TargetModel | TransdimensionalModel | ProfileModel | MaterialsModel | VolumeModel,
        Field(discriminator="kind"),
    ]
    anneal: Anneal | None = None
    sample: Sample | None = None
    linear: Linear | None = None
    rock: Rock | None = None
    contrast_source: ContrastSource | None = None

    _file: Path = PrivateAttr(Path("job.toml"))
    _folder: Path = PrivateAttr(Path())
    _text: str = PrivateAttr("")

    @classmethod
    def load(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a job file. Keywords change it: `Job.load("job.toml", seed=2, sample={"draws": 100})`.

        A table is merged with the file's, unless it gives another `kind`. None removes a key.
        """
        path = Path(path)
        text = read_text(path)
        try:
            if len(text) > _LONGEST:
                raise ValueError("it is far too long")
            content = _merged(_lower_case_keys(tomllib.loads(text)), changes)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path}: this is not a valid job file: {error}. Write TOML: `key = value`, with plain quotes "
                "around text, decimal points, and '/' in paths."
            ) from None
        try:
            job = cls.model_validate(content)
        except ValidationError as error:
            raise InputError(messages.explain(error, cls, str(path), text)) from None
        job._file, job._folder, job._text = path, path.absolute().parent, text
        if job.contrast_source and "chains" in content:
            raise job._refusal(
                "chains", "[contrast_source] has one chain for each combination of its lists. Remove chains."
            )
        return job

    def problem(self) -> Any:
        """The compiled physics of this job: a `Problem`, or for `kind = "materials"` a `LineSourceProblem`."""
        from csemdist.problems.problem import problem_of

        if self.model.kind == "volume":
            raise self._refusal("model.kind", "a 3D job has no layered problem. Model blocks with `csemdist forward`.")
        return problem_of(self)

    def _path(self, name: str) -> Path:
        """Where a file that the job names is, written as briefly as the user wrote the job's own path."""
        name = os.path.expanduser(name.replace("\\", "/"))
        return (self._file.parent if self._file.absolute().parent == self._folder else self._folder) / name

    def _refusal(self, keys: str, message: str) -> InputError:
        """An error at a key, such as `model.bottom`."""
        return InputError(f"{messages.place(str(self._file), self._text, tuple(keys.split('.')))}: {message}")

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, content: Any) -> Any:
        if isinstance(model := content.get("model"), dict):
            content = content | {"model": model | {"kind": str(model.get("kind", "layers")).strip().lower()}}
            if content["model"]["kind"] == "volume":
                return content
        return content if any(content.get(name) is not None for name in _LAYERED_TABLES) else content | {"sample": {}}

    @model_validator(mode="after")
    def _tables_suit_the_dimension(self) -> Self:
        model, options = self.model, self.contrast_source
        for name in _LAYERED_TABLES if model.kind == "volume" else _VOLUME_TABLES:
            if getattr(self, name):
                raise ValueError(f'[{name}] is not for [model] kind = "{model.kind}". Remove it')
        if not self.linear and (self.data.baseline or self.rock):
            raise ValueError(f"{'[rock]' if self.rock else '[data] baseline'} is for a job with [linear]. Remove it")
        if model.kind != "volume":
            return self
        if bool(self.linear) == bool(options):
            raise ValueError("A 3D job needs one method. Give either [linear] or [contrast_source]")
        if self.data.separate or self.data.unknown_noise or self.data.inflate_errors:
            raise ValueError("[data] separate, unknown_noise and inflate_errors are for layered earths. Remove them")
        if self.water and self.water.bathymetry:
            raise ValueError("A 3D job has a level seafloor. Give [water] depth in place of bathymetry")
        if self.linear and len(model.background) > 1:
            raise ValueError("Only [contrast_source] fans out over backgrounds. Give one [model] background")
        lists: tuple[list[Any], ...] = (
            (model.background, options.start or [""], options.weight, options.anisotropic) if options else ()
        )
        if math.prod(map(len, lists)) > limits.CHAINS:
            raise ValueError(f"The lists make more than {limits.CHAINS:,} chains. Shorten them")
        return self

    @model_validator(mode="after")
    def _tables_suit_each_other(self) -> Self:
        model = self.model
        if (self.water is None) != (model.kind == "materials"):
            raise ValueError(
                "[water] is missing. Add its depth and resistivity"
                if self.water is None
                else "A line source lies on dry ground. Remove [water]"
            )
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


def _lower_case_keys(content: Any) -> Any:
    if isinstance(content, list):
        return [_lower_case_keys(item) for item in content]
    if not isinstance(content, dict):
        return content
    lowered = {key.lower(): _lower_case_keys(value) for key, value in content.items()}
    if len(lowered) < len(content):
        raise ValueError(f"two of the keys {', '.join(content)} differ only in case")
    return lowered


def _merged(content: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(content)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            old = merged.get(key, {})
            same_kind = value.get("kind") in (None, old.get("kind", "layers"))
            value = _merged(old if same_kind else {}, value)
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, tuple):
            value = list(value)
        merged[key] = value.tolist() if hasattr(value, "tolist") else value
    return {key: value for key, value in merged.items() if value is not None}
