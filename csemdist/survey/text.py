"""Users' files as text, however they were saved. Every reader starts here."""

import codecs
from pathlib import Path

from csemdist.errors import InputError
from csemdist.limits import FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_FORMS = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > FILE_BYTES else file.read(FILE_BYTES + 1)
            if len(content) > FILE_BYTES or (not content and file.read(1)):
                raise InputError(f"{path}: the file is larger than the limit of {FILE_BYTES >> 20} MB. Split it.")
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file. Check the name; a job's paths start at its own folder."
        ) from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check its permissions."
        ) from None
    return content


def decode(content: bytes, origin: object) -> str:
    """Text with plain newlines, spaces and minus signs."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # numbers and keys read the same in every code page
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{origin}: this is not a text file, or it is damaged. Save it again as UTF-8 text.")
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty. Check that it was saved or copied whole.")
    return text


def read_text(path: Path) -> str:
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
