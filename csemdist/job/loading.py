"""`csemdist.Job`: a job file as validated objects, with the tables of every registered kind of job."""

import operator
import os
import tomllib
from collections.abc import Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, create_model, model_validator

from csemdist import registry
from csemdist.errors import InputError
from csemdist.job import messages
from csemdist.job.base import DEFAULT_MODEL, BaseJob, JobFile, loaded_from, refusal
from csemdist.job.tables import PERFECT_INSTRUMENTS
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
    (8, 500.0, [0.1, 100.0])
    """

    @classmethod
    def load(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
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
        return job_in(read_text(Path(path)), Path(path), changes, job_class() if cls is Job else cls)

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
        problem = registry.part(registry.kind_of_job(self), "problem")
        if not hasattr(problem, "problem_of"):
            raise refusal(self, "model.kind", "this job has no layered problem. Model blocks with `csemdist forward`.")
        return problem.problem_of(self)

    @model_validator(mode="after")
    def _tables_suit_the_model(self) -> Self:
        kinds = [registry.part(kind, "tables") for kind in registry.KINDS]
        suited = [kind for kind in kinds if type(self.model) in _models_of(kind.Job)]
        for name in _tables_of(type(self)):
            table = getattr(self, name)
            if table in (None, PERFECT_INSTRUMENTS):
                continue
            if not any(name in _tables_of(kind.Job) for kind in suited):
                raise ValueError(f'[{name}] is not for [model] kind = "{self.model.kind}". Remove it')
        if sum(kind.is_own(self) for kind in suited) != 1:
            methods = " or ".join(f"[{_tables_of(kind.Job)[0]}]" for kind in suited)
            raise ValueError(f'A job with kind = "{self.model.kind}" needs one method. Give either {methods}')
        if self.water is None and not getattr(self.model, "is_on_land", False):
            raise ValueError("[water] is missing. Add its depth and resistivity")
        return self


def job_in(text: str, path: Path, changes: Mapping[str, Any], table: Any) -> Any:
    """Make a job of the class `table` from the text that the file at `path` holds, or is about to."""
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
        job = table.model_validate(content)
    except ValidationError as error:
        raise InputError(messages.explain(error, table, str(path), text)) from None
    return loaded_from(JobFile(path, path.absolute().parent, text), content, job)


def job_class() -> type[Job]:
    """Give the class that users know as `csemdist.Job`. It has the tables of all the kinds that are registered."""
    return _joined(tuple(dict.fromkeys(registry.part(kind, "tables").Job for kind in registry.KINDS)))


@cache
def _joined(kinds: tuple[type[BaseJob], ...]) -> Any:
    models = reduce(operator.or_, (model for kind in kinds for model in _models_of(kind)))
    # pydantic takes fields and validators from the last base first.
    bases: Any = (*reversed(kinds), Job)
    model = models, Field(discriminator="kind")
    return create_model("Job", __base__=bases, __module__="csemdist", __doc__=Job.__doc__, model=model)


def _models_of(kind: type[BaseJob]) -> list[Any]:
    return list(messages.tables_in(kind.model_fields["model"].annotation))


def _tables_of(kind: type[BaseJob]) -> list[str]:
    return [name for name in kind.model_fields if name not in BaseJob.model_fields]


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
