"""A whole file: its header, its CSEM rows, and the way to its MT rows."""

import re
from functools import partial

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.emdata.blocks import Block, require, split_blocks
from csemdist.survey.formats.emdata.csem import MT, csem_rows, kind_of
from csemdist.survey.formats.emdata.mt import mt_rows
from csemdist.survey.geography import MapFrame, utm_code
from csemdist.survey.geometry import LARGEST
from csemdist.survey.parsing.text import decode, excerpt

_FORMAT = re.compile(r"^\s*(?:format|version)\s*:\s*em(data|resp)_(\S*)", re.IGNORECASE | re.MULTILINE)
_VERSIONS = ("1.0", "1.1", "1.2", "2.0", "2.1", "2.2", "2.3")
_ORIGIN = re.compile(r"(\d\d?)\s*([NS])" + r"[\s,]+([-+]?\d+(?:\.\d*)?(?:E[-+]?\d+)?)" * 3, re.IGNORECASE | re.ASCII)


def recognises(content: bytes) -> bool:
    """Say whether the content is a MARE2DEM or an Occam1DCSEM data file."""
    return bool(_FORMAT.search(excerpt(content[:1_000_000])))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    blocks, unknown = split_blocks(decode(content, origin), origin)
    require(blocks, origin, "format", "data")
    match = _FORMAT.match("format: " + blocks["format"].value)
    if not match or match[2] not in _VERSIONS:
        raise InputError(
            f"{blocks['format'].place}: this format is not known. Save the file as EMData_1.0 to 1.2, or 2.0 to 2.3."
        )
    version, phase = match[2], _word(blocks, "phase", ("lag", "lead"))
    reciprocal = _word(blocks, "reciprocity", ("yes", "no")) == "yes"
    table = blocks["data"].table(6 + (match[1].lower() == "resp"), (0,))
    sounding, sources = csem_rows(blocks, table, version, reciprocal)
    if unknown:
        sounding = sounding.noting(f"ignored the unknown keys {', '.join(map(repr, unknown[:10]))}")
    mt_types = {word for word in set(table[0]) if kind_of(word)[0] == MT}
    count = sum(word in mt_types for word in table[0])
    return DataFile(
        f"{'MARE2DEM' if version >= '2' else 'Occam1DCSEM'} EM{match[1].capitalize()}_{version}",
        sounding,
        phase or "lag",
        states_phase=bool(phase),
        source_names=sources,
        states_reciprocity=reciprocal,
        mt=MtRows(count, partial(mt_rows, blocks, table, version)) if count else None,
        frame=_frame(blocks),
    )


def _word(blocks: dict[str, Block], key: str, allowed: tuple[str, ...]) -> str:
    word = blocks[key].value.lower() if key in blocks else ""
    if word not in ("", *allowed):
        raise InputError(f"{blocks[key].place}: '{blocks[key].key}' is {word[:30]!r}. Make it {' or '.join(allowed)}.")
    return word


def _frame(blocks: dict[str, Block]) -> MapFrame | None:
    """Many files leave their origin at zero, or fill it with anything, so one that makes no sense is passed over."""
    match = _ORIGIN.match(blocks["origin"].value) if "origin" in blocks else None
    if not match or not 1 <= int(match[1]) <= 60 or not all(abs(float(own)) < LARGEST for own in match.groups()[2:]):
        return None
    return MapFrame(utm_code(int(match[1]), match[2].upper() == "S"), *map(float, match.groups()[2:]))
