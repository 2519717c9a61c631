"""The `convert` command's work: data files of any format, as one file of a format that we write."""

import os
import shutil
import tempfile
import warnings
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.job.file_names import read_files
from csemdist.outputs import Output
from csemdist.survey.formats import csemx_reading, data_table
from csemdist.survey.formats.csemx_writing import GEOID, Heading, write_csemx
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.emdata.frame import line_for
from csemdist.survey.formats.emdata.writing import to_emdata
from csemdist.survey.formats.mt_files import gathered
from csemdist.survey.formats.reading import in_lead, joined
from csemdist.survey.geography import MapFrame, is_projected_in_metres
from csemdist.survey.line import Line
from csemdist.survey.sounding import Measured, Sounding

_BUNDLES = ".csemx", ".zip"
_NEEDED = {
    "contractor": "--contractor",
    "contractor_reference": "--contractor-reference",
    "acquired_start": "--acquired FIRST LAST",
}
_TURN_MT = "State the strike with --line-azimuth, or give whole tensors, in EDI files, which can be turned"


class Stated(NamedTuple):
    """What the user says of the data. Each field is the option of that name, and None leaves it to the files."""

    phase: str | None
    epsg: int | None
    line_azimuth: float | None
    contractor: str | None
    contractor_reference: str | None
    acquired: tuple[datetime, datetime] | None


def convert_files(given: tuple[Path, ...], output: Path, stated: Stated, overwrite: bool) -> int:
    """Write the file, warn of all that its format cannot hold, and give the count of its data."""
    if (suffix := output.suffix.lower()) not in (".csv", ".emdata", *_BUNDLES):
        raise InputError(f"{output}: the name chooses the format. End it in .csv, .emdata, .csemx.zip or .csemx.")
    _check_output(output, overwrite, [path for path in given if path.is_file() or csemx_reading.is_folder(path)])
    if suffix in _BUNDLES:
        csemx_reading.package(f"{output}: this is a csemx bundle")
    elif stated.contractor or stated.contractor_reference or stated.acquired:
        raise InputError(f"{output}: only a csemx bundle holds a contractor and dates. Leave those options out.")
    found = read_files(given, with_mt=True)
    _check_output(output, overwrite, list(found))
    files = list(found.values())
    if suffix in _BUNDLES:
        sounding = _convert_to_bundle(files, output, stated, overwrite)
    elif suffix == ".emdata":
        sounding = _convert_to_emdata(files, Output(output, overwrite), stated)
    else:
        sounding = _convert_to_table(files, Output(output, overwrite), stated)
    for note in sounding.notes:
        warnings.warn(note, stacklevel=2)
    return len(sounding)


def _convert_to_table(files: list[DataFile], output: Output, stated: Stated) -> Sounding:
    sounding, frame = _all_data(files, stated.phase, _frame(files, stated.epsg, False), stated.line_azimuth)
    sounding = _whole(sounding)
    if frame and frame != MapFrame(frame.epsg):
        sounding = sounding.noting(
            f"a table has no origin. Its x and y count from northing {frame.northing:.10g} and easting "
            f"{frame.easting:.10g} of EPSG {frame.epsg}, and x has the bearing {frame.bearing:.6g}°"
        )
    output.write_text(_table_text(sounding))
    return sounding


def _convert_to_emdata(files: list[DataFile], output: Output, stated: Stated) -> Sounding:
    """A MARE2DEM file has its strike already, and keeps it."""
    lines = {file.line for file in files if file.line}
    line = lines.pop() if len(lines) == 1 and stated.line_azimuth is None else None
    azimuth = line.azimuth if line else stated.line_azimuth
    if azimuth is None and len(files) == 1 and files[0].mt and files[0].mt.tensors:
        azimuth = 90.0  # One site has no line, and its periods may each have other axes.
    sounding, frame = _all_data(files, stated.phase, _frame(files, stated.epsg, False), azimuth)
    text, sounding = to_emdata(sounding, frame, line or line_for(sounding.survey, azimuth), _TURN_MT)
    if frame and not frame.utm_zone:
        sounding = sounding.noting(
            f"EMData names only the UTM zones of WGS 84, so EPSG {frame.epsg} is written as zone 0"
        )
    output.write_text(text)
    return sounding


def _convert_to_bundle(files: list[DataFile], output: Path, stated: Stated, overwrite: bool) -> Sounding:
    files = [file.without_mt("csemx holds only CSEM data") for file in files]
    sounding, frame = _all_data(files, stated.phase, _frame(files, stated.epsg, True), None)
    sounding = _whole(sounding)
    survey = _survey_block(files, stated)
    missing = [option for key, option in _NEEDED.items() if key not in survey]
    if missing or not frame:
        options = ", ".join(missing if frame else ["--epsg", *missing])
        raise InputError(
            f"{output}: a csemx bundle must state its map, its contractor, their reference and its dates, and the "
            f"data do not settle them all. Give {options}."
        )
    if sounding.survey.free_calibration.any():
        sounding = sounding.noting("csemx cannot mark the sites whose calibration is free")
    heights = {file.delivery.epsg_vertical if file.delivery else GEOID for file in files}
    if len(heights) > 1:
        raise InputError(f"{output}: the files' heights are of EPSG {listed(sorted(heights))}. Convert each alone.")
    _write_bundle(sounding, Heading(frame, heights.pop(), survey), output, overwrite)
    return sounding


def _survey_block(files: list[DataFile], stated: Stated) -> dict[str, str]:
    """Give what is known of a manifest's contractor and dates: the user's word, or else what all the files state."""
    block = {}
    surveys = [file.delivery.survey for file in files if file.delivery]
    if len(surveys) == len(files):
        for key in ("contractor", "contractor_reference"):
            if len({survey[key] for survey in surveys}) == 1:
                block[key] = surveys[0][key]
        times = sorted(survey[key] for survey in surveys for key in ("acquired_start", "acquired_end"))
        digits = min(map(len, times))  # Both ends must be dates, or both times.
        block |= {"acquired_start": times[0][:digits], "acquired_end": times[-1][:digits]}
    if stated.contractor:
        block["contractor"] = stated.contractor
    if stated.contractor_reference:
        block["contractor_reference"] = stated.contractor_reference
    if stated.acquired:
        first, last = sorted(time.date().isoformat() for time in stated.acquired)
        block |= {"acquired_start": first, "acquired_end": last}
    return block


def _whole(sounding: Sounding) -> Sounding:
    return sounding.without(~sounding.is_whole, "has only one part, which this format cannot hold")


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


def _all_data(
    files: list[DataFile], phase: str | None, frame: MapFrame | None, line_azimuth: float | None
) -> tuple[Sounding, MapFrame | None]:
    sounding = joined([in_lead(file, phase, "--phase") for file in files if len(file.sounding)] or [files[0].sounding])
    sounding = sounding.without(sounding.survey.has_unknown_angle, "has an unknown receiver angle")
    if with_mt := [file.mt for file in files if file.mt]:
        if line_azimuth is None and len(sounding):
            line_azimuth = Line.of(sounding.survey).azimuth
        strike = None if line_azimuth is None else line_azimuth - 90
        cure = "Give --epsg, or give each site the name of its receiver."
        mt, _, mt_frame = gathered(with_mt, sounding.survey, frame, strike, None, cure)
        sounding, frame = sounding.followed_by(mt), frame if len(sounding) else mt_frame
    for index in np.flatnonzero(np.isnan(sounding.survey.tx + sounding.survey.rx).any(axis=1))[:1]:
        cure = "an elevation below sea level" if sounding.survey.is_mt[index] else "the columns tx_z and rx_z"
        raise InputError(
            f"{sounding.survey.file[index]}: it has no depths, which all these formats need. Give it {cure}."
        )
    if sounding.part_errors is not None:  # A part with no error of its own takes the datum's.
        sounding = sounding.with_part_errors()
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


def _write_bundle(sounding: Sounding, heading: Heading, output: Path, overwrite: bool) -> None:
    """The bundle is made aside, so that a failure leaves an older one as it was."""
    is_zipped = output.suffix.lower() == ".zip"
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, "bundle.zip" if is_zipped else "bundle")
        write_csemx(sounding, heading, made, str(output))
        for file in [made] if is_zipped else made.iterdir():
            with Output(output if is_zipped else output / file.name, overwrite).writing() as partial:
                shutil.copyfile(file, partial)
        for name in () if is_zipped else csemx_reading.MEMBERS - {file.name for file in made.iterdir()}:
            (output / name).unlink(missing_ok=True)
