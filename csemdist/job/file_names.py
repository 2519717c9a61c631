"""The data files that a command is given, and how a job names them."""

import glob
import os
import re
import warnings
from pathlib import Path

from csemdist.errors import InputError, listed
from csemdist.survey.formats import csemx_reading
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.deliveries import without_superseded
from csemdist.survey.formats.reading import read_data


def read_files(given: tuple[Path, ...], with_mt: bool) -> dict[Path, DataFile]:
    """Read these files, and each data file in these folders. A pattern that the shell left alone is expanded.

    Unless `with_mt`, a folder's files of MT alone are passed over if it has others.
    """
    files: dict[Path, DataFile] = {}
    for path in given:
        if path.is_dir() and not csemx_reading.is_folder(path):
            files |= _in_folder(path, with_mt)
        else:
            matches = [] if path.exists() else sorted(map(Path, glob.glob(str(path))))
            files |= {match.resolve(): read_data(match) for match in matches or [path]}
    return without_superseded(files)


def _in_folder(folder: Path, with_mt: bool) -> dict[Path, DataFile]:
    """Other files lie beside data, so they are passed over. One that is numbered like the data is an error."""
    files, refused = {}, {}
    for path in sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))):
        try:
            files[path.resolve()] = read_data(path)
        except InputError as error:
            refused[path] = error
    if not files:
        reason = f" {next(iter(refused.values()))}" if refused else " Name the folder that holds them, or the files."
        raise InputError(f"{folder}: this folder holds no data files.{reason}")
    series = {re.sub(r"\d+", "0", path.name) for path in files}
    for path, reason_given in refused.items():
        if re.sub(r"\d+", "0", path.name) in series:
            raise reason_given
    unwanted = [path for path, file in files.items() if not (with_mt or len(file.sounding))]
    unwanted *= len(unwanted) < len(files)
    for paths, reason in ((list(refused), "cannot be read as data"), (unwanted, "only --mt brings in")):
        if paths:
            names = listed(path.name for path in paths)
            warnings.warn(f"{folder}: left out {names}, which {reason}.", stacklevel=2)
    return {path: file for path, file in files.items() if path not in unwanted}


def names_from(folder: Path, files: list[Path]) -> list[str]:
    """The files as a job in `folder` names them. Those of one folder become a pattern, if it matches them alone."""
    names = []
    for parent in dict.fromkeys(path.parent for path in files):
        names_there = [path.name for path in files if path.parent == parent]
        place = parent.relative_to(folder) if parent.is_relative_to(folder) else parent
        start, end = map(glob.escape, _common_ends(names_there))
        # The narrowest pattern is least likely to take in a file that is put there later, such as an export.
        patterns = [f"{start}*{end}", f"{start}[0-9]*{end}"]
        fitting = [
            text for text in patterns if text != "*" and set(glob.glob(text, root_dir=parent)) == set(names_there)
        ]
        if fitting and len(names_there) > 1:
            names.append((Path(glob.escape(str(place))) / fitting[0]).as_posix())
        else:
            names += [(place / name).as_posix() for name in names_there]
    return names


def _common_ends(names: list[str]) -> tuple[str, str]:
    """What all the names start and end with, less the digits of their numbering."""
    start = os.path.commonprefix(names).rstrip("0123456789")
    return start, os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1].lstrip("0123456789")
