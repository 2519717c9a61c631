"""The files that commands write, and the rule for what they may replace."""

import errno
import hashlib
import json
import mmap
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from csemdist.errors import InputError, RunError
from csemdist.files import replacing

_NO_ROOM = errno.ENOSPC, errno.EDQUOT


@dataclass(frozen=True)
class Output:
    """A file that a command is to write. Call `check` before the slow work, and `writing` or `write_text` after it.

    A file that exists is replaced only with `overwrite`, or if it holds one of the `marks` by which the command knows
    its own earlier output. The `inputs`, and whatever lies in a store, are never replaced.
    """

    path: Path
    overwrite: bool = False
    inputs: Sequence[Path] = ()
    marks: Sequence[str] = ()

    def check(self) -> None:
        """Refuse a file that may not be replaced, or a place that cannot be written."""
        if _is_stream(self.path):
            return
        try:
            self._refuse_loss()
            try_writing_beside(real_path(self.path))
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise unwritable(self.path, error) from None
            raise InputError(f"{self.path}: cannot be written ({error.strerror}). Choose another place.") from None

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give a name to write to, which becomes the file once the writing has worked."""
        self.check()
        try:
            if _is_stream(self.path):
                yield self.path
            else:
                with replacing(real_path(self.path)) as partial:
                    yield partial
                    with suppress(OSError):  # The file may be new, and some disks have no permissions.
                        shutil.copymode(self.path, partial)
                    self._refuse_loss()  # Another command may have written it meanwhile.
        except BrokenPipeError:
            raise
        except OSError as error:
            raise unwritable(self.path, error) from None

    def write_text(self, text: str) -> None:
        """Write the file in UTF-8, whole or not at all."""
        with self.writing() as partial:
            partial.write_text(text, encoding="utf-8", newline="\n")

    def _refuse_loss(self) -> None:
        path = self.path
        refuse_inside_store(path)
        if not os.path.lexists(path):
            return
        if any(lies_in(path, source) for source in self.inputs):
            raise InputError(f"{path}: this is one of the inputs. Name another file for the output.")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file for the output.")
        if not (self.overwrite or _holds_any(path, self.marks)):
            raise InputError(
                f"{path}: this file exists, and the command would replace it. Choose another name, or give --overwrite."
            )


def real_path(path: Path) -> Path:
    """Follow every link. Unlike `Path.resolve`, this does not fail on a loop of them."""
    return Path(os.path.realpath(path))


def lies_in(path: Path, place: Path) -> bool:
    """Say whether `path` is the file or folder `place`, or is within it, by whatever links."""
    real = real_path(path)
    return place.exists() and any(part.exists() and part.samefile(place) for part in (real, *real.parents))


def store_around(path: Path) -> Path | None:
    """Find the outermost csemdist store within which `path` lies, or to which it links."""
    folders = (*real_path(path).parents, real_path(path.parent), *real_path(path.parent).parents)
    stores = [folder for folder in folders if _is_store(folder)]
    return stores[-1] if stores else None


def refuse_inside_store(path: Path) -> None:
    """A file there would damage the store, or be lost when the store is replaced."""
    if store := store_around(path):
        raise InputError(f"{path}: this lies inside the store {store}, which is left alone. Choose a place outside it.")


def try_writing_beside(path: Path) -> None:
    """Raise the OSError that writing a new file there would meet, and leave nothing behind."""
    folder = next(parent for parent in path.parents if os.path.lexists(parent))
    trial = folder / f".{uuid.uuid4().hex[:8]}"
    trial.touch(exist_ok=False)
    trial.unlink()


def unwritable(path: Path | str, error: OSError) -> RunError:
    """Make the error for a disk that did not take what was written."""
    cure = "Make room, or choose another place" if error.errno in _NO_ROOM else "Choose another place"
    return RunError(f"{path}: cannot be written ({error.strerror or error}). {cure}.")


def mark_of(*facts: object) -> str:
    """Make a word that an output can carry to say what it shows. It gives away none of these facts."""
    return "csemdist-" + hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def way_between(output: Path, source: Path) -> str:
    """Give the path from an output to its source, which stays the same when their folder is moved."""
    try:
        return os.path.relpath(real_path(source), real_path(output).parent)
    except ValueError:  # They are on different Windows drives.
        return str(real_path(source))


def _is_stream(path: Path) -> bool:
    """A pipe or a terminal holds nothing that could be lost."""
    with suppress(OSError):
        return path.is_fifo() or path.is_char_device()
    return False


def _is_store(folder: Path) -> bool:
    try:
        return "run_id" in json.loads((folder / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _holds_any(path: Path, marks: Sequence[str]) -> bool:
    if not marks:
        return False
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return any(content.find(mark.encode()) >= 0 for mark in marks)
    except (OSError, ValueError):  # The second is for an empty file.
        return False
