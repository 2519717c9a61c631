"""What to say of a file that no reader takes: which formats are read, or which of this field's other files it is."""

import contextlib
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from csemdist.errors import InputError
from csemdist.survey.parsing.text import UnknownFormatError, excerpt

DATA_FORMATS = (
    "Data are read from a table (CSV, aligned text or xlsx), an EMData or EMResp file of MARE2DEM or Occam1DCSEM, "
    "EMGS netCDF, csemx or EDI."
)


class NearMiss(NamedTuple):
    """A file that lies beside the data, and is easily given in their place."""

    what: str  # follows "this is"
    cure: str = DATA_FORMATS  # for someone who gave it as data


_GIVE_EMDATA = "Give the run's data (.emdata) or response (.resp) file in its place."
_SEGY = NearMiss("a SEG-Y file of seismic traces")
_EMG3D = NearMiss("an emg3d file", f"{DATA_FORMATS} emg3d's z is up, and here it is down.")
_POLY = NearMiss("a MARE2DEM model's geometry (.poly)", _GIVE_EMDATA)
_LAYERS = NearMiss("a table of layers", "`csemdist forward` computes data from a model.")

_AFTER_COMMENTS = r"\A(?: ?(?:[#!%].*)?\n)*+ ?"
_BY_TEXT = {
    r"^ ?format ?: ?mare2dem": NearMiss("a MARE2DEM model (.resistivity)", _GIVE_EMDATA),
    _AFTER_COMMENTS + r"\d+ 2 \d+ [01] ?\n ?[01] [-+.\d]\S* [-+.\d]": _POLY,
    r"^ ?format ?:.*penalty": NearMiss("a MARE2DEM model's roughness penalty (.penalty)", _GIVE_EMDATA),
    r"^ ?(tolerance \(%\)|(tx|transmitters|(csem|mt) \w+) per group|(use )?mesh coarsening) ?:": NearMiss(
        "a MARE2DEM settings file", _GIVE_EMDATA
    ),
    r"^ ?format ?: ?(resistivity1dmod|occamiter|occam2mtmod)": NearMiss("an Occam model", _GIVE_EMDATA),
    r"^ ?format ?: ?occam2mtdata": NearMiss("an Occam2DMT data file"),
    r"^ ?> ?(head\b|=definemeas|=mtsect)": NearMiss("an EDI file of MT data", "Give it whole, from its >HEAD line."),
    r"^ ?> ?(exp\( ?[-+]? ?i|(full|off_diagonal)_\w+ ?$|t[em]_impedance|phase_tensor|[eb][xyz]_field)": NearMiss(
        "a ModEM data file"
    ),
    r"\A(.*\n){0,3} ?(\d+ ){2,4}(loge|log10|linear) ?$|\A#.*(written by modem|in ws format)": NearMiss("a ModEM model"),
    _AFTER_COMMENTS + "~v": NearMiss("a LAS well log", "A log is drawn by `csemdist report --overlay`."),
    r"^\[data\] ?(#.*)?\n(.*\n)*? ?file ?=": NearMiss("a job file", "Give the data file that it names, or run it."),
}
# An EMData file or a table's header, whatever titles it has kept from the file that it was made from.
_OURS = re.compile(r"(?im)^ ?(format|version) ?: ?em(data|resp)|^(?![^\n]*[:<])(?=.*\bfreq).*\b(offset|tx_x)")
_START = 20_000  # bytes


@contextlib.contextmanager
def explained_as_data(content: bytes, origin: str) -> Iterator[None]:
    """If a data file is refused, name it if it is a near miss, and list the formats if it is in none of them."""
    try:
        yield
    except InputError as error:
        is_unknown = isinstance(error, UnknownFormatError)
        miss = identify(content)
        if is_unknown and re.search(r'(?im)^"?top\b.*\bresistivity', _start_of(content)):
            miss = _LAYERS
        if miss:
            raise InputError(f"{origin}: this is {miss.what}, which cannot be read as data. {miss.cure}") from None
        if is_unknown:
            raise InputError(f"{error} {DATA_FORMATS}") from None
        raise


@contextlib.contextmanager
def explained_as_table(content: bytes, origin: str, columns: Collection[str]) -> Iterator[None]:
    """If a table of these columns is refused, name it if it is a near miss."""
    try:
        yield
    except InputError:
        miss = identify(content)
        if not miss:
            raise
        cure = f"Give a table in its place, with columns from: {', '.join(columns)}."
        if miss is _POLY:
            cure += " A 2D model is given as its .resistivity file."
        raise InputError(f"{origin}: this is {miss.what}, which cannot be read here. {cure}") from None


def identify(content: bytes) -> NearMiss | None:
    """Give the near miss that the content looks like, if any."""
    if _is_segy(content):
        return _SEGY
    if _is_emg3d(content):
        return _EMG3D
    text = _start_of(content)
    if _OURS.search(text):
        return None
    for pattern, miss in _BY_TEXT.items():
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            return miss
    return None


def _start_of(content: bytes) -> str:
    """The start of the file, with single spaces."""
    return re.sub(r"[ \t]+", " ", excerpt(content[:_START]))


def _is_emg3d(content: bytes) -> bool:
    """emg3d adds the keys `_version` and `_format` to its HDF5, JSON and npz files."""
    if b"_version.npy" in content and b"_format.npy" in content:  # An npz file shows its keys, but not their values.
        return True
    return content.startswith((b"\x89HDF", b"{")) and b"emg3d v" in content


def _is_segy(content: bytes) -> bool:
    """A header of 3,200 characters or blanks, then a binary one with the code of the samples' format."""
    if len(content) < 3600 or content[3200:3600].count(0) < 220:
        return False
    is_text = 0 not in content[:3200].rstrip(b"\x00")[:79]
    return is_text and any(1 <= int.from_bytes(content[3224:3226], order) <= 16 for order in ("big", "little"))
