"""Users' files as text, however they were saved. Every reader starts here."""

import itertools
import re
import warnings
from pathlib import Path

import chardet

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing.characters import with_hyphens

# A survey holds too few words to tell one code page from another: given the choice, chardet misreads Western names.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")
_PLAIN_FORMS = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


class UnknownFormatError(InputError):
    """The file is no table at all, as against a table with a fault in it."""


def read_bytes(path: Path) -> bytes:
    """Read a user's file, or say in plain words why it cannot be read."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            content = (
                b"" if size > limits.FILE_BYTES else file.read(size + 1 if size else limits.FILE_BYTES + 1)
            )  # a pipe has size 0
    except FileNotFoundError:
        cause = "there is no such file. Check the name; a job's paths start at its own folder"
    except IsADirectoryError:
        cause = "this is a folder. Name a file"
    except (OSError, ValueError) as error:
        cause = f"cannot be read ({getattr(error, 'strerror', error)}). Check its name and permissions"
    else:
        if max(size, len(content)) <= limits.FILE_BYTES:
            return content
        cause = f"the file is larger than the limit of {limits.FILE_BYTES >> 20} MB. Split it"
    raise InputError(f"{path}: {cause}.")


def decode(content: bytes, origin: object) -> str:
    """Text with plain newlines, spaces and minus signs."""
    _check_rows(content, origin)
    text, encoding = _decoded(content)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise UnknownFormatError(
            f"{origin}: this is not a text file, or it is damaged. If it is text, save it as UTF-8."
        )
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty. Check that it was saved or copied whole.")
    if encoding == "cp1252" and not text.isascii():  # numbers and keys read the same in every code page, but not names
        warnings.warn(
            f"{origin}: this is not UTF-8, so it is read as Windows-1252. If names in it look wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return text


def too_many_rows(origin: object) -> InputError:
    """Make the error for a file that is past the limit on rows."""
    return InputError(f"{origin}: there are more than the limit of {limits.ROWS_IN_FILE:,} rows. Split the file.")


def _check_rows(content: bytes, origin: object) -> None:
    """Count the lines that hold a number and are no comment. That takes seconds, where reading them takes minutes."""
    line_end = b"\n" if b"\n" in content else b"\r"
    if content.count(line_end) <= limits.ROWS_IN_FILE:
        return
    rows = re.finditer(line_end + rb"[^\r\n#%!\d]*+\d", content)
    if next(itertools.islice(rows, limits.ROWS_IN_FILE, None), None):
        raise too_many_rows(origin)


def excerpt(content: bytes) -> str:
    """Some bytes of a file of any kind as text, in which to look for the keys of a format. Nothing is refused."""
    return _decoded(content)[0]


def _decoded(content: bytes) -> tuple[str, str]:
    """The text and its encoding. This is the one place where users' bytes become text."""
    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS, compat_names=False)
    encoding = found["encoding"] or "utf-8"
    text = content.decode(encoding, errors="backslashreplace")  # Names that differ in a bad byte stay apart.
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    return text, encoding


def check_whole(text: str, origin: object) -> None:
    """Refuse text that stops within its last number, which would turn 3.1e-14 into 3.1."""
    lines = with_hyphens(text[-2000:]).split("\n")[-2:]
    ends = [re.search(r"[-+]?\d*[.,]?\d*([eEdD][-+]?\d*)?$", line)[0] for line in lines]  # type: ignore[index]
    tiny = [bool(re.search(r"[eEdD]-(0[6-9]|[1-9]\d)$", end)) for end in ends]
    if (
        tiny == [True, False]
        and re.search("[1-9]", ends[1])
        and not re.search(r"[eEdD]-(\d\d|[6-9])$|^.?0[.,]0000", ends[1])
    ):
        raise InputError(
            f"{origin}: the last line stops at {ends[1]!r}, as if the file were cut short. Copy it again or, if that "
            "is right, end the line."
        )


def read_text(path: Path) -> str:
    """Read a user's file as text, in whatever encoding it has."""
    return decode(read_bytes(path), path)
