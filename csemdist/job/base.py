"""The keys that every job has, and the functions that tie a job to the file that it came from."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, model_validator

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job import messages
from csemdist.job.tables import Count, Data, Errors, Mt, Table, Water

DEFAULT_MODEL = "layers"  # The `kind` of a `[model]` table that names none.


@dataclass(frozen=True)
class JobFile:
    """The file that a job was loaded from."""

    path: Path = Path("job.toml")  # As the user wrote it.
    folder: Path = Path()  # Absolute, in case the working folder changes later.
    text: str = ""


class BaseJob(Table):
    """The keys of every job. Each kind of job adds its own model and tables."""

    name: str | None = Field(default=None, max_length=200)
    """Shown in the dashboard and the report; by default the store's name."""
    seed: Count = Field(default=0, ge=0, lt=2**63)
    """With the rest of the job, it decides every bit of the result."""
    chains: Count = Field(default=8, ge=1, le=limits.CHAINS)
    """Independent chains. `[contrast_source]` has one for each combination of its lists instead."""
    data: Data
    water: Water | None = None
    errors: Errors | None = None
    mt: Mt | None = None
    model: Any

    _file: JobFile = PrivateAttr(JobFile())

    @model_validator(mode="after")
    def _baseline_is_for_a_volume(self) -> Self:
        if self.data.baseline and self.model.kind != "volume":
            raise ValueError('[data] baseline is for [model] kind = "volume". Remove it')
        return self

    def _check_as_written(self, content: dict[str, Any]) -> None:
        """Refuse keys that are wrong only if the user wrote them. A stored job has every key, so it skips this."""


def loaded_from(file: JobFile, content: dict[str, Any], job: Any) -> Any:
    """Tie a new job to its file, and check the keys that were written there."""
    job._file = file
    job._check_as_written(content)
    return job


def file_of(job: BaseJob) -> Path:
    """Give the path of the job's own file, for messages."""
    return job._file.path


def folder_of(job: BaseJob) -> Path:
    """Give the folder at which the job's paths start."""
    return job._file.folder


def path_in(job: BaseJob, name: str) -> Path:
    """Find a file that the job names. The path is as short as the one by which the user named the job."""
    path, folder = file_of(job), folder_of(job)
    return (path.parent if path.absolute().parent == folder else folder) / os.path.expanduser(name.replace("\\", "/"))


def refusal(job: BaseJob, keys: str, message: str) -> InputError:
    """Make an error that starts with the file and line of a key, such as `model.bottom`."""
    return InputError(f"{messages.place(str(file_of(job)), job._file.text, tuple(keys.split('.')))}: {message}")


def paths_in(job: BaseJob, key: str, names: str | list[str]) -> list[Path]:
    """List the files that one key names, with any pattern expanded and each file once."""
    paths = []
    for name in [names] if isinstance(names, str) else names:
        if path_in(job, name).exists() or not glob.has_magic(name):  # type: ignore[attr-defined]
            paths.append(path_in(job, name))
        elif matches := sorted(glob.glob(name.replace("\\", "/"), root_dir=folder_of(job))):
            paths += [path_in(job, match) for match in matches]
        else:
            raise refusal(job, key, f"no file matches '{name}'. A job's paths start at its own folder.")
    return list({path.resolve(): path for path in paths}.values())
