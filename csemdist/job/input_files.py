"""The files that a run read. Its store remembers them, so that no later command writes over one."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from csemdist.errors import InputError
from csemdist.job.base import BaseJob, file_of, folder_of, path_in
from csemdist.outputs import real_path


def input_files(job: BaseJob) -> list[Path]:
    """List the job's own file, and every file or folder that one of its keys names."""
    paths = [folder_of(job) / file_of(job).name]
    for text in _texts_in(job.model_dump()):
        if os.path.exists(path_in(job, text)):
            paths.append(path_in(job, text))
        elif "\0" not in text:
            paths += [path_in(job, match) for match in glob.glob(text.replace("\\", "/"), root_dir=folder_of(job))]
    return [path for path in paths if path.exists()]


def record_of(job: BaseJob) -> str:
    """Give the name and the SHA-256 of each input as JSON. Unlike a path, these hold wherever the files are moved."""
    files: list[Path] = []
    for path in input_files(job):
        files += sorted(path.iterdir()) if path.is_dir() else [path]  # A csemx bundle may be a folder.
    return json.dumps([[file.name, _digest(file)] for file in files if file.is_file()])


def refuse_run_input(path: Path, attributes: Mapping[Any, Any]) -> None:
    """Refuse to write over an input of the run whose store has these root attributes."""
    if not os.path.isfile(path):
        return
    names = path.name, real_path(path).name
    if "inputs" in attributes:
        record = json.loads(attributes["inputs"])
        is_input = any(name in names for name, _ in record) or _digest(path) in [digest for _, digest in record]
    else:  # Formats 1 and 2 have only the job's own words for its files, which may be patterns.
        words = ["*.toml", *(PureWindowsPath(text).name for text in _texts_in(json.loads(attributes["job"])))]
        is_input = any(name == word or Path(name).match(word) for name in names for word in words if word)
    if is_input:
        raise InputError(
            f"{path}: this has the name or the content of one of the run's inputs, so it is left alone, even with "
            "--overwrite. Name another file."
        )


def _texts_in(value: Any) -> Iterator[str]:
    """Give every text in a job's tables. Any of them may name a file, whatever the kind of job."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("name", "kind", "sites")]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _texts_in(item)
    elif isinstance(value, str) and value:
        yield value


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
