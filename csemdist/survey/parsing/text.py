"""Users' files as text, however they were saved. Every reader starts here."""

import codecs
import re
import warnings
from pathlib import Path

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing import code_pages
from csemdist.survey.parsing.characters import with_hyphens

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_FORMS = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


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
    encoding, guessed = _encoding(content), None
    try:
        text = content.decode(encoding)
        if encoding == "utf-8" and not text.isascii():
            guessed = code_pages.mistaken_for_utf8(content)
    except UnicodeDecodeError:
        guessed = code_pages.guess(content)
    if guessed:
        text = content.decode(guessed.codec, errors="replace")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{origin}: this is not a text file, or it is damaged. Save it again as UTF-8 text.")
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty. Check that it was saved or copied whole.")
    if guessed:  # numbers and keys read the same in every code page, but names may not
        warnings.warn(
            f"{origin}: this is not UTF-8, so it is read as {guessed.name}, which is a guess. If names in it look "
            "wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return text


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


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return "utf-8"
