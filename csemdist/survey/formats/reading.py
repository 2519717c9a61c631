"""Data files, recognised by their content."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats import csemx_reading, data_table, emgs, mt_table
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.deliveries import without_superseded
from csemdist.survey.formats.edi import reading as edi
from csemdist.survey.formats.emdata import reading as emdata
from csemdist.survey.formats.reciprocity import as_surveyed
from csemdist.survey.layout import ONE_PLACE
from csemdist.survey.parsing import foreign
from csemdist.survey.parsing.table import table_in
from csemdist.survey.parsing.text import read_bytes
from csemdist.survey.sounding import Sounding

# Each has `recognises(content)` and `read(content, origin)`. All other files are tables.
_READERS = (emgs, csemx_reading, emdata, edi)


def is_table(content: bytes) -> bool:
    """Say whether the content is left to the table reader, since no other format claims it."""
    return not any(reader.recognises(content) for reader in _READERS) and not foreign.identify(content)


def parse(content: bytes, origin: str) -> DataFile:
    """Read a data file's content with the reader that recognises it."""
    reader = next((reader for reader in _READERS if reader.recognises(content)), None)
    if reader in (csemx_reading, edi):  # Their refusals say more than which kind of file this is.
        return reader.read(content, origin)
    with foreign.explained_as_data(content, origin):
        if reader:
            return reader.read(content, origin)
        csem, mt = mt_table.split(table_in(content, data_table.SCHEMA, origin))
        return DataFile("table", data_table.sounding_of(csem) if csem else Sounding.empty(origin), "lead", mt=mt)


def content_of(path: Path) -> bytes:
    """Read a data file's bytes. A csemx bundle may be a folder, which is then read as its archive would be."""
    return csemx_reading.zipped(path) if csemx_reading.is_folder(path) else read_bytes(path)


def read_as_written(path: Path) -> DataFile:
    """Read a data file, and take its sources and receivers as it names them."""
    return parse(content_of(path), str(path))


def read_data(path: Path) -> DataFile:
    """Read a data file, and swap back the ends of a reciprocal one."""
    return as_surveyed(read_as_written(path))


def read_together(paths: Iterable[Path]) -> list[DataFile]:
    """Read several data files as they are written, less the data that one of them supersedes in another."""
    return list(without_superseded({path: read_as_written(path) for path in paths}).values())


def in_lead(file: DataFile, phase: str | None = None, key: str = "[data] phase") -> Sounding:
    """The data in exp(+iωt). `phase` is what the user says the file has, by `key`."""
    if phase and file.states_phase and phase != file.phase:
        raise InputError(
            f"{file.sounding.survey.origin}: the file says that its phase is {file.phase}, but {key} is "
            f'"{phase}". Remove that {"option" if key.startswith("-") else "key"}, or correct the file.'
        )
    sounding = file.sounding
    return replace(sounding, observed=sounding.observed.conj()) if (phase or file.phase) == "lag" else sounding


def joined(soundings: list[Sounding]) -> Sounding:
    """Several files' data. Where one site name stands for receivers at several places, each takes its file's name."""
    if len(soundings) == 1:
        return soundings[0]
    places: dict[str, list[tuple[np.ndarray, str]]] = {}
    found = []
    sites = [sounding.survey.site.astype(object) for sounding in soundings]
    for sounding, site in zip(soundings, sites, strict=True):
        survey = sounding.survey
        for name in np.unique(survey.site):
            rows = np.flatnonzero(survey.site == name)
            if np.ptp(survey.rx[rows, :2], axis=0).max() > ONE_PLACE:  # towed
                continue
            known, here = places.setdefault(name, []), survey.rx[rows[0], :2]
            label = next((label for place, label in known if np.abs(place - here).max() <= ONE_PLACE), "")
            if not label:
                label = f"{Path(survey.origin).stem}:{name}"
                label += f":{len(known) + 1}" * any(label == other for _, other in known)
                known.append((here, label))
            found.append((site, rows, name, label))
    for site, rows, name, label in found:
        if len(places[name]) > 1:
            site[rows] = label
    origin = f"{soundings[0].survey.origin} and {len(soundings) - 1} more files"
    renamed = [replace(one, survey=replace(one.survey, site=site)) for one, site in zip(soundings, sites, strict=True)]
    return Sounding.joined(renamed, origin)
