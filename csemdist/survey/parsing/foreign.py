"""Files of other programs, which are not read but are named, so that a refusal can say what to do with them."""

import contextlib
import io
import re
import struct
import zipfile
from collections.abc import Collection, Iterator
from pathlib import PurePath
from typing import NamedTuple

from csemdist.errors import InputError
from csemdist.survey.parsing.text import excerpt


class Kind(NamedTuple):
    what: str  # follows "this is"
    cure: str  # for someone who gave it as data
    wrapper: bool = False  # the cure holds whatever the file was given as


_COLUMNS = "frequency, component, tx_x, tx_y, tx_z, rx_x, rx_y, rx_z, real and imag"
WRITE_A_TABLE = f"If it holds CSEM data, write them as CSV, one datum a row, with the columns {_COLUMNS}."
_GIVE_DATA = "Give the survey's data in its place: a table, an EMData or EMResp file, EMGS netCDF, csemx or EDI."
_GIVE_MT = "Give MT data as EDI files, or as an EMData file."
_GIVE_EMDATA = "Give the run's data (.emdata) or response (.resp) file in its place."
_SAVE_AGAIN = "Open it in a spreadsheet, and save it again as .xlsx or CSV."
_FROM_MATLAB = f"{WRITE_A_TABLE} MATLAB's `writetable` does that."

_MATLAB = Kind("a MATLAB file", _FROM_MATLAB)
_EMG3D = Kind("an emg3d file", f"Open it with `emg3d.load`. {WRITE_A_TABLE} emg3d's z is up, and here it is down.")
_NUMPY = Kind("a NumPy file", f"Open it with `numpy.load`. {WRITE_A_TABLE}")
_HDF5 = Kind("an HDF5 or netCDF-4 file", WRITE_A_TABLE)
_ARCHIVE = Kind("a compressed file or an archive", "Unpack it, and give what is inside.", True)
_SEGY = Kind("a SEG-Y file of seismic traces", _GIVE_DATA)
_POLY = Kind("a MARE2DEM model's geometry (.poly)", _GIVE_EMDATA)
_PENALTY = Kind("a MARE2DEM model's roughness penalty (.penalty)", _GIVE_EMDATA)
_SETTINGS = Kind("a MARE2DEM settings file", _GIVE_EMDATA)

_BY_FIRST_BYTES = (
    (rb"MATLAB \d\.\d MAT-file|# Created by Octave|Octave-1-[LB]", _MATLAB),
    (rb"\x93NUMPY", _NUMPY),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]", _ARCHIVE),
    (rb"\xd0\xcf\x11\xe0", Kind("an old (.xls) or password-protected Office file", _SAVE_AGAIN, True)),
    (rb"\x0e\x03\x13\x01", Kind("an HDF4 file", WRITE_A_TABLE)),
    (rb"PAR1\x15", Kind("a Parquet file", WRITE_A_TABLE)),
    (rb"SQLite format 3", Kind("an SQLite database", WRITE_A_TABLE)),
    (rb"\x80[\x02-\x05][\x95(\]}c]", Kind("a Python pickle", WRITE_A_TABLE)),
    (rb"%PDF-", Kind("a PDF document", _GIVE_DATA)),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", Kind("an image", _GIVE_DATA)),
)
_AFTER_COMMENTS = r"\A(?:[ \t]*(?:[#!%].*)?\n)*+[ \t]*"
_BY_TEXT = (
    (r"^ *format *: *mare2dem", Kind("a MARE2DEM model (.resistivity)", _GIVE_EMDATA)),
    (r"^ *format *:.*penalty", _PENALTY),
    (r"^ *(tolerance \(%\)|(tx|transmitters|(csem|mt) \w+) per group|(use )?mesh coarsening) *:", _SETTINGS),
    (r"^ *format *: *(resistivity1dmod|occamiter|occam2mtmod)", Kind("an Occam model or iteration file", _GIVE_EMDATA)),
    (r"^ *format *: *occam2mtdata", Kind("an Occam2DMT data file", _GIVE_MT)),
    (r"^ *> *(head\b|=definemeas|=mtsect)", Kind("an EDI file of MT data", "Give it whole, from its >HEAD line.")),
    (
        r"^ *> *(exp\( *[-+]? *i|(full|off_diagonal)_\w+ *$|t[em]_impedance|phase_tensor|[eb][xyz]_field)",
        Kind("a ModEM data file", f"{WRITE_A_TABLE} The frequency is 1 / period. {_GIVE_MT}"),
    ),
    (r"\A(.*\n){0,3} *(\d+ +){2,4}(loge|log10|linear) *$", Kind("a ModEM model", _GIVE_DATA)),
    (r"\A#.*(written by modem|in ws format)", Kind("a ModEM model", _GIVE_DATA)),
    (_AFTER_COMMENTS + "~v", Kind("a LAS well log", f"{_GIVE_DATA} A log is drawn by `csemdist report --overlay`.")),
    (_AFTER_COMMENTS + r"\d+ +2 +\d+ +[01] *\n *[01] +[-+.\d]\S* +[-+.\d]", _POLY),
    (r"\Aversion https://git-lfs", Kind("a Git LFS pointer", "Fetch the file itself with `git lfs pull`.", True)),
    (r'\A\s*\{[\s\S]*("emg3d v|"__class__": *"(survey|model|simulation|tensormesh|field|[tr]x[em]))', _EMG3D),
    (r'\A\s*(\{\s*"|\[\s*[{\[]\s*["\d-])', Kind("a JSON file", WRITE_A_TABLE)),
    (r"\A\s*<(\?xml|!doctype|html)", Kind("an XML file or a web page", WRITE_A_TABLE)),
    (r"^\[data\] *(#.*)?\n(.*\n)*? *file *=", Kind("a job file", "Give the data file that it names, or run it.")),
)
_BY_SUFFIX = {".penalty": _PENALTY, ".settings": _SETTINGS, ".poly": _POLY, ".sgy": _SEGY, ".segy": _SEGY}
_LAYERS = Kind("a table of layers", f"{_GIVE_DATA} `csemdist forward` computes data from a model.")
# An EMData file or a table's header, whatever titles it has kept from the file that it was made from.
_OURS = re.compile(r"(?im)^ *(format|version) *: *em(data|resp)|^(?![^\n]*[:<])(?=.*\bfreq).*\b(offset|tx_x)")
_START = 20_000  # bytes


@contextlib.contextmanager
def explained(content: bytes, origin: str, columns: Collection[str] = ()) -> Iterator[None]:
    """Replace a reader's refusal by one that says what the file is, if that can be told.

    `columns` are those of the table that was wanted; with none, data were. A file that reads is never questioned.
    """
    try:
        yield
    except InputError as error:
        kind = identify(content)
        if not kind and re.search("no header row|not a text file", str(error)):
            kind = _BY_SUFFIX.get(PurePath(origin).suffix.lower())
            if not columns and re.search(r'(?im)^"?top\b.*\bresistivity', _text_of(content)):
                kind = _LAYERS
        if not kind:
            raise
        table = f"Give a table in its place, with columns from: {', '.join(columns)}."
        table += " A 2D model is given as its .resistivity file." * (kind is _POLY)
        cure = table if columns and not kind.wrapper else kind.cure
        wanted = "as it is" if kind.wrapper else "here" if columns else "as data"
        raise InputError(f"{origin}: this is {kind.what}, which cannot be read {wanted}. {cure}") from None


def identify(content: bytes) -> Kind | None:
    """The kind of file that `content` looks like, if it is one that no reader takes."""
    for pattern, kind in _BY_FIRST_BYTES:
        if re.match(pattern, content, re.DOTALL):
            return kind
    if any(content.startswith(b"\x89HDF\r\n", offset) for offset in (0, 512, 1024, 2048)):
        is_emgs = b"srcpos" in content and b"emf" in content  # its reader says how to convert it
        return _EMG3D if b"emg3d v" in content else None if is_emgs else _HDF5
    if content.startswith(b"PK\x03\x04"):
        return _in_zip(content)
    if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return None
    if _is_matlab_4(content):
        return _MATLAB
    if _is_segy(content):
        return _SEGY
    text = _text_of(content)
    if _OURS.search(text):
        return None
    if text.lstrip().startswith("{"):  # emg3d signs at the end
        text += excerpt(content[-500:])
    return next((kind for pattern, kind in _BY_TEXT if re.search(pattern, text, re.IGNORECASE | re.MULTILINE)), None)


def _text_of(content: bytes) -> str:
    """The start of the file, with single spaces."""
    return re.sub(r"[ \t]+", " ", excerpt(content[:_START]))


def _in_zip(content: bytes) -> Kind | None:
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except Exception:  # zipfile raises many kinds; the workbook's reader reports the damage
        return None
    if any(name.endswith(".npy") for name in names):
        return _EMG3D if {"_version.npy", "_format.npy"} <= set(names) else _NUMPY
    if "content.xml" in names or "xl/workbook.bin" in names:
        return Kind("an OpenDocument or binary Excel file", _SAVE_AGAIN, True)
    if "word/document.xml" in names:
        return Kind("a Word document", _GIVE_DATA)
    return None if "[Content_Types].xml" in names else _ARCHIVE


def _is_matlab_4(content: bytes) -> bool:
    """Version 4 has no signature: it starts with a type, two sizes, a flag, and the length of the name that follows."""
    for order in "<>" if len(content) > 21 else "":
        code, _, _, is_complex, length = struct.unpack_from(order + "5I", content)
        if code < 5000 and is_complex < 2 and length < 100 and re.fullmatch(rb"\w+\x00", content[20 : 20 + length]):
            return True
    return False


def _is_segy(content: bytes) -> bool:
    """A header of 3,200 characters or blanks, then a binary one with the code of the samples' format."""
    if len(content) < 3600 or content[3200:3600].count(0) < 220:
        return False
    is_text = 0 not in content[:3200].rstrip(b"\x00")[:79]
    return is_text and any(1 <= int.from_bytes(content[3224:3226], order) <= 16 for order in ("big", "little"))
