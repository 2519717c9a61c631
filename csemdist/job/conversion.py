"""The `convert` command's work: data files of any format, as one file of a format that we write."""

import os
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

from csemdist.errors import InputError
from csemdist.job.file_names import read_files
from csemdist.outputs import Output
from csemdist.survey.formats import csemx_reading, data_table
from csemdist.survey.formats.csemx_writing import write_csemx
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.emdata.writing import to_emdata
from csemdist.survey.formats.mt_files import gathered
from csemdist.survey.formats.reading import in_lead, joined
from csemdist.survey.geography import MapFrame, is_projected_in_metres, utm_code
from csemdist.survey.line import Line
from csemdist.survey.sounding import Measured, Sounding

_BUNDLES = ".csemx", ".zip"
_NO_MAP = "The map was not known. x and y are written as northing and easting, and UTM 31N only stands in for it."


def convert_files(given: tuple[Path, ...], output: Path, phase: str | None, epsg: int | None, overwrite: bool) -> int:
    """Write the file, warn of all that its format cannot hold, and give the count of its data."""
    if (suffix := output.suffix.lower()) not in (".csv", ".emdata", *_BUNDLES):
        raise InputError(f"{output}: the name chooses the format. End it in .csv, .emdata, .csemx.zip or .csemx.")
    _check_output(output, overwrite, [path for path in given if path.is_file() or csemx_reading.is_folder(path)])
    if suffix in _BUNDLES:
        csemx_reading.package(f"{output}: this is a csemx bundle")
    files = read_files(given, with_mt=True)
    _check_output(output, overwrite, list(files))
    if suffix in _BUNDLES:
        files = {path: file.without_mt("csemx holds only CSEM data") for path, file in files.items()}
    sounding, frame = _all_data(list(files.values()), phase, _frame(list(files.values()), epsg, suffix in _BUNDLES))
    if suffix != ".emdata":
        sounding = sounding.without(~sounding.is_whole, "has only one part, which this format cannot hold")
    if suffix in _BUNDLES:
        _write_bundle(sounding, frame, output, overwrite)
    else:
        text = to_emdata(sounding, frame) if suffix == ".emdata" else _table_text(sounding)
        Output(output, overwrite).write_text(text)
    for note in [*sounding.notes, *[f"{output}: {_NO_MAP} Give it with --epsg."] * (suffix in _BUNDLES and not frame)]:
        warnings.warn(note, stacklevel=2)
    return len(sounding)


def _check_output(output: Path, overwrite: bool, inputs: list[Path]) -> None:
    if output.suffix.lower() != ".csemx":
        Output(output, overwrite, inputs).check()
        return
    if os.path.lexists(output) and not csemx_reading.is_folder(output):
        raise InputError(
            f"{output}: this exists and is not a csemx bundle, so it is left alone, even with --overwrite. Choose "
            "another name."
        )
    for name in sorted(csemx_reading.MEMBERS):
        Output(output / name, overwrite, inputs).check()


def _frame(files: list[DataFile], epsg: int | None, is_checked: bool) -> MapFrame | None:
    stated = {file.frame: file.sounding.survey.origin for file in files if file.frame}
    if len(stated) > 1:
        raise InputError(f"{' and '.join(list(stated.values())[:2])} are in different coordinates. Convert each alone.")
    if epsg and (is_checked or any(file.mt and file.mt.tensors for file in files)) and not is_projected_in_metres(epsg):
        raise InputError(f"--epsg {epsg} is no map in metres. Give one, such as 32631 for UTM 31N.")
    frame = next(iter(stated), None)
    if frame and epsg and frame.epsg != epsg:
        words = f"it states EPSG {frame.epsg}. Its coordinates are taken as those of EPSG {epsg}, and not projected."
        warnings.warn(f"{stated[frame]}: {words}", stacklevel=2)
    return (frame._replace(epsg=epsg) if frame else MapFrame(epsg)) if epsg else frame


def _all_data(files: list[DataFile], phase: str | None, frame: MapFrame | None) -> tuple[Sounding, MapFrame | None]:
    sounding = joined([in_lead(file, phase, "--phase") for file in files if len(file.sounding)] or [files[0].sounding])
    sounding = sounding.without(sounding.survey.has_unknown_angle, "has an unknown receiver angle")
    if with_mt := [file.mt for file in files if file.mt]:
        strike = Line.of(sounding.survey).azimuth - 90 if len(sounding) else None
        cure = "Give --epsg, or give each site the name of its receiver."
        mt, _, mt_frame = gathered(with_mt, sounding.survey, frame, strike, None, cure)
        sounding, frame = sounding.followed_by(mt), frame if len(sounding) else mt_frame
    for index in np.flatnonzero(np.isnan(sounding.survey.tx + sounding.survey.rx).any(axis=1))[:1]:
        cure = "an elevation below sea level" if sounding.survey.is_mt[index] else "the columns tx_z and rx_z"
        raise InputError(
            f"{sounding.survey.file[index]}: it has no depths, which all these formats need. Give it {cure}."
        )
    if sounding.part_errors is not None:  # A part with no error of its own takes the datum's.
        sounding = sounding.with_part_errors(True)
    return sounding, frame


def _table_text(sounding: Sounding) -> str:
    """An amplitude and a phase that have different errors keep them, in two more columns."""
    table, errors = data_table.table_of(sounding.survey), sounding.errors_by_part
    is_polar = (sounding.measured != Measured.REAL_AND_IMAG)[:, None]
    errors = np.where(is_polar, errors, sounding.error[:, None])
    if not np.allclose(errors[:, 0], errors[:, 1], rtol=1e-3, atol=0):
        angle = np.degrees(errors[:, 1] / np.maximum(np.abs(sounding.observed), 1e-300))
        table.others.update(amplitude_error=errors[:, 0], phase_error=angle)
    observed = np.where(np.isnan(sounding.observed), complex(np.nan, np.nan), sounding.observed)
    return data_table.with_fields(table, observed, sounding.error if sounding.error.any() else None)


def _write_bundle(sounding: Sounding, frame: MapFrame | None, output: Path, overwrite: bool) -> None:
    """The bundle is made aside, so that a failure leaves an older one as it was."""
    is_zipped = output.suffix.lower() == ".zip"
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, "bundle.zip" if is_zipped else "bundle")
        write_csemx(sounding, frame or MapFrame(utm_code(31, False)), made, str(output), _NO_MAP * (not frame))
        for file in [made] if is_zipped else made.iterdir():
            with Output(output if is_zipped else output / file.name, overwrite).writing() as partial:
                shutil.copyfile(file, partial)
        for name in () if is_zipped else csemx_reading.MEMBERS - {file.name for file in made.iterdir()}:
            (output / name).unlink(missing_ok=True)
