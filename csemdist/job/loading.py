"""`csemdist.Job`: a job file as validated objects, of the class that its kind has."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationError, model_validator

from csemdist import registry
from csemdist.errors import InputError, suggest
from csemdist.job import messages
from csemdist.job.base import DEFAULT_MODEL, BaseJob, JobFile, loaded_from, refusal
from csemdist.survey.parsing.text import read_text

_LONGEST = 1 << 20  # characters


class Job(BaseJob):
    """What to invert, and how. Make one with `Job.load`.

    Each key of the job file is an attribute, and each table is an object with attributes of its own. A table that the
    job does not have is None. A job cannot be changed; load it again with keywords instead.

    Examples
    --------
    >>> job = csemdist.Job.load("demo/job.toml")
    >>> job.chains, job.water.depth, job.model.resistivity
    (4, 500.0, [0.1, 100.0])
    """

    @classmethod
    def load(cls, path: str | os.PathLike[str], **changes: Any) -> "Job":
        """Read and check a job file.

        Parameters
        ----------
        path : str or path-like
            The TOML file. The paths that it names start at its folder.
        **changes : object
            Keys that replace the file's. A dict is merged with the file's table, unless it gives another `kind`. None
            removes a key.

        Returns
        -------
        Job
            The job. Its data files are not read until it is run.

        Raises
        ------
        InputError
            If the file cannot be read, or a key is unknown, missing or out of range.

        Examples
        --------
        >>> job = csemdist.Job.load("demo/job.toml", seed=2, sample={"draws": 100})
        >>> job.seed, job.sample.draws, job.sample.method
        (2, 100, 'auto')
        """
        return job_in(read_text(Path(path)), Path(path), changes)

    def problem(self) -> Any:
        """Read the job's data, and give its compiled physics for use with emcee, SciPy or your own code.

        Returns
        -------
        Problem or LineSourceProblem
            The second is for `[model] kind = "materials"`.

        Raises
        ------
        InputError
            If the data are refused, or the job is a survey line or a 3D job, which has no single layered earth.

        Examples
        --------
        >>> problem = csemdist.Job.load("demo/job.toml").problem()
        >>> problem.observed.shape, problem.top.shape
        ((182,), (26,))
        """
        problem = registry.kind_of_job(self).layered_problem(self)
        if problem is None:
            raise refusal(
                self, "model.kind", "this job has no layered problem. Model its earth with `csemdist forward`."
            )
        return problem

    @model_validator(mode="after")
    def _has_water(self) -> Self:
        if self.water is None and not getattr(self.model, "is_on_land", False):
            raise ValueError("[water] is missing. Add its depth and resistivity")
        return self

    if not TYPE_CHECKING:  # The type checker should still catch a table that a kind of job lacks.

        def __getattr__(self, name: str) -> Any:
            if not name.startswith(("_", "model_")) and name in _every_table():
                return None
            return super().__getattr__(name)


def job_in(text: str, path: Path, changes: Mapping[str, Any]) -> Any:
    """Make a job from the text that the file at `path` holds, or is about to."""
    try:
        if len(text) > _LONGEST:
            raise ValueError("it is far too long")
        content = _merged(_lower_case_keys(tomllib.loads(text)), changes)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not a valid job file: {error}. Write TOML: `key = value`, with plain quotes "
            "around text, decimal points, and '/' in paths."
        ) from None
    if isinstance(model := content.get("model"), dict):
        content["model"] = model | {"kind": str(model.get("kind", DEFAULT_MODEL)).strip().lower()}
    try:
        job_class = kind_for(content).job_class()
        _check_tables(content, job_class)
    except _UnsuitedError as error:
        raise InputError(f"{messages.place(str(path), text, error.keys)}: {error}") from None
    try:
        job = job_class.model_validate(content)
    except ValidationError as error:
        raise InputError(messages.explain(error, job_class, str(path), text)) from None
    return loaded_from(JobFile(path, path.absolute().parent, text), content, job)


class _UnsuitedError(Exception):
    """Keys that no one kind of job has."""

    def __init__(self, keys: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.keys = keys


def kind_for(content: Mapping[str, Any]) -> registry.Kind[Any]:
    """Choose the kind of a job, by its model and then by its tables."""
    model = _model_of(content)
    suited = [kind for kind in registry.kinds() if model in kind.models]
    if not suited:
        known = dict.fromkeys(name for kind in registry.kinds() for name in kind.models)
        raise _UnsuitedError(("model", "kind"), f"[model] has the unknown kind '{model}'. {suggest(model, known)}")
    chosen = [kind for kind in suited if kind.runs(content)]
    if len(chosen) != 1:
        methods = " or ".join(f"[{kind.method}]" for kind in suited)
        raise _UnsuitedError(("model", "kind"), f'a job with kind = "{model}" needs one method. Give either {methods}.')
    return chosen[0]


def _model_of(content: Mapping[str, Any]) -> str:
    model = content.get("model")
    return model["kind"] if isinstance(model, dict) else DEFAULT_MODEL


def _check_tables(content: Mapping[str, Any], job_class: type[Job]) -> None:
    """Refuse a table of another kind of job by name."""
    for name in content.keys() - job_class.model_fields.keys():
        if name in _every_table():
            method = kind_for(content).method
            job = f"a job with [{method}]" if method else f'[model] kind = "{_model_of(content)}"'
            raise _UnsuitedError((name,), f"[{name}] is not for {job}. Remove it.")


def _every_table() -> set[str]:
    return {name for kind in registry.kinds() for name in kind.job_class().model_fields} - set(Job.model_fields)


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
            same_kind = value.get("kind") in (None, old.get("kind", DEFAULT_MODEL))
            value = _merged(old if same_kind else {}, value)
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, tuple):
            value = list(value)
        merged[key] = value.tolist() if hasattr(value, "tolist") else value
    return {key: value for key, value in merged.items() if value is not None}
