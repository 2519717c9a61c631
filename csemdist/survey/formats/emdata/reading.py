"""A whole file: its header, its CSEM rows, and the way to its MT rows."""

import re
from functools import partial

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.emdata.blocks import Block, require, split_blocks
from csemdist.survey.formats.emdata.csem import MT, csem_rows, kind_of
from csemdist.survey.formats.emdata.frame import TURNED, Origin, turned_back
from csemdist.survey.formats.emdata.mt import mt_rows
from csemdist.survey.formats.reciprocity import with_ends_swapped
from csemdist.survey.geography import MapFrame
from csemdist.survey.line import Line
from csemdist.survey.parsing.text import decode, excerpt

_FORMAT = re.compile(r"^\s*(?:format|version)\s*:\s*em(data|resp)_(\S*)", re.IGNORECASE | re.MULTILINE)
_VERSIONS = ("1.0", "1.1", "1.2", "2.0", "2.1", "2.2", "2.3")


def recognises(content: bytes) -> bool:
    """Say whether the content is a MARE2DEM or an Occam1DCSEM data file."""
    return bool(_FORMAT.search(excerpt(content[:1_000_000])))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    text = decode(content, origin)
    blocks, unknown = split_blocks(text, origin)
    require(blocks, origin, "format", "data")
    match = _FORMAT.match("format: " + blocks["format"].value)
    if not match or match[2] not in _VERSIONS:
        raise InputError(
            f"{blocks['format'].place}: this format is not known. Save the file as EMData_1.0 to 1.2, or 2.0 to 2.3."
        )
    version, phase = match[2], _word(blocks, "phase", ("lag", "lead"))
    reciprocal = _word(blocks, "reciprocity", ("yes", "no")) == "yes"
    _refuse_time_domain(blocks)
    table = blocks["data"].table(6 + (match[1].lower() == "resp"), (0,))
    sounding, sources, is_magnetometer = csem_rows(blocks, table, version, reciprocal)
    if is_magnetometer.any():  # No survey can hold a magnetic source, so this cannot be left to `as_surveyed`.
        sounding = with_ends_swapped(sounding, sources, is_magnetometer)
        sounding = sounding.noting("it uses reciprocity, so its sources are taken as the seafloor receivers")
    if unknown:
        sounding = sounding.noting(f"ignored the unknown keys {', '.join(map(repr, unknown[:10]))}")
    mt_types = {word for word in set(table[0]) if kind_of(word)[0] == MT}
    count = sum(word in mt_types for word in table[0])
    file = DataFile(
        f"{'MARE2DEM' if version >= '2' else 'Occam1DCSEM'} EM{match[1].capitalize()}_{version}",
        sounding,
        phase or "lag",
        states_phase=bool(phase),
        source_names=sources,
        states_reciprocity=reciprocal,
        swapped=bool(is_magnetometer.any()),
        mt=MtRows(count, partial(mt_rows, blocks, table, version)) if count else None,
        line=Line() if version >= "2" else None,
    )
    return _placed(file, blocks["origin"], TURNED in text) if "origin" in blocks else file


def _refuse_time_domain(blocks: dict[str, Block]) -> None:
    has_frequencies = "frequencies" in blocks and blocks["frequencies"].rows
    if "times" in blocks and blocks["times"].rows and not has_frequencies:
        raise InputError(
            f"{blocks['times'].place}: these data are time-domain (transient), and only the frequency domain is "
            "modelled. Give the fields at some frequencies, in a file of their own."
        )


def _word(blocks: dict[str, Block], key: str, allowed: tuple[str, ...]) -> str:
    word = blocks[key].value.lower() if key in blocks else ""
    if word not in ("", *allowed):
        raise InputError(f"{blocks[key].place}: '{blocks[key].key}' is {word[:30]!r}. Make it {' or '.join(allowed)}.")
    return word


def _placed(file: DataFile, block: Block, is_turned: bool) -> DataFile:
    """Give the file with what its origin line says. Many leave that line at zero."""
    origin = Origin.of(block.value)
    if is_turned:
        if not origin:
            raise InputError(f"{block.place}: this is not a zone, a northing, an easting and a strike. Correct it.")
        mt = file.mt
        return file._replace(
            sounding=turned_back(file.sounding, origin),
            mt=MtRows(mt.count, lambda: turned_back(mt.read(), origin)) if mt else None,
            frame=MapFrame(origin.epsg) if origin.epsg else None,
            line=origin.line,
        )
    if origin and origin.epsg:
        return file._replace(frame=MapFrame(origin.epsg, origin.northing, origin.easting, origin.bearing))
    if re.search("[1-9]", block.value):
        note = (
            f"the origin on line {block.line} is not used, since {block.value[:60]!r} is not a UTM zone with its "
            "hemisphere, a northing, an easting and a strike"
        )
        return file._replace(sounding=file.sounding.noting(note))
    return file
