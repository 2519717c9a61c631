"""Data files, recognised by their content."""

from dataclasses import replace
from pathlib import Path

from csemdist.errors import InputError
from csemdist.survey import data_table, emdata, emgs
from csemdist.survey.data_file import DataFile
from csemdist.survey.sounding import Sounding
from csemdist.survey.table import table_in
from csemdist.survey.text import read_bytes

_READERS = (emgs, emdata)  # each has `recognises(content)` and `read(content, origin)`; the rest are tables


def is_table(content: bytes) -> bool:
    return not any(reader.recognises(content) for reader in _READERS)


def parse(content: bytes, origin: str) -> DataFile:
    for reader in _READERS:
        if reader.recognises(content):
            return reader.read(content, origin)
    return DataFile("table", data_table.sounding_of(table_in(content, data_table.SCHEMA, origin)), "lead")


def read_data(path: Path) -> DataFile:
    return parse(read_bytes(path), str(path))


def in_lead(file: DataFile, phase: str | None = None) -> Sounding:
    """The data in exp(+iωt). `phase` is what the user says the file has."""
    if phase and file.states_phase and phase != file.phase:
        raise InputError(
            f"{file.sounding.survey.origin}: the file says that its phase is {file.phase}, but [data] phase is "
            f'"{phase}". '
            "Remove that key, or correct the file."
        )
    sounding = file.sounding
    return replace(sounding, observed=sounding.observed.conj()) if (phase or file.phase) == "lag" else sounding
