"""A job's MT data: read, placed, turned to the strike, chosen and checked."""

from dataclasses import replace

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.job.base import BaseJob, file_of, paths_in, refusal
from csemdist.job.mt_plausibility import check_phases, check_units
from csemdist.job.mt_sites import check_one_survey, on_seafloor
from csemdist.job.tables import Mt
from csemdist.survey import selection
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.mt_files import gathered
from csemdist.survey.formats.reading import read_as_written
from csemdist.survey.geography import MapFrame, is_projected_in_metres
from csemdist.survey.geometry import TIPPER, Survey
from csemdist.survey.line import Line
from csemdist.survey.mt.impedance import MODES, as_fitted, towards_strike
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Measured, Sounding


def read_mt(job: BaseJob, table: Mt, files: list[DataFile], whole: Survey, csem: Sounding, distant: bool) -> Sounding:
    """Give the MT data as they are fitted. `files` are those of `[data]`, with their `whole` survey and chosen `csem`.

    Unless `distant`, the sites are by default the nearest to those receivers.
    """
    mt_files = [read_as_written(path) for path in paths_in(job, "mt.file", table.file)] if table.file else files
    for file in [file for file in mt_files if not file.mt and (table.file or not any(each.mt for each in mt_files))][
        :1
    ]:
        raise refusal(
            job,
            "mt.file",
            f"{file.sounding.survey.origin} holds no MT data. Name the files that do in [mt] file, or remove [mt].",
        )
    frame = csem.frame or next((file.frame for file in files if file.frame), None)
    rows = [file.mt for file in mt_files if file.mt]
    sounding = replace(_gathered(job, table, rows, whole, csem.survey, frame), frame=frame)
    edi_files = [file.tensors.origin for file in rows if file.tensors]
    lag_files = [file.tensors.origin for file in rows if file.tensors and file.tensors.states_lag]
    # The values of those files have been conjugated already, which the job's own word undoes or leaves.
    is_reversed = np.where(np.isin(sounding.survey.file, lag_files), table.phase == "lead", table.phase == "lag")
    sounding = replace(sounding, observed=np.where(is_reversed, sounding.observed.conj(), sounding.observed))
    sounding = _chosen(job, table, sounding, csem.survey, distant)
    if distant:
        check_one_survey(job, table, sounding.survey, csem.survey)
    sounding = on_seafloor(job, table, sounding, whole, csem, edi_files)
    check_units(job, table, sounding, edi_files)
    sounding = check_phases(job, table, sounding, lag_files)
    sounding = as_fitted(sounding, table.resistivity_error, table.phase_error)
    for index in np.flatnonzero(~(sounding.errors_by_part.min(axis=1) > 0))[:1]:
        keys = " and ".join(key for key in ("resistivity_error", "phase_error") if not getattr(table, key))
        raise InputError(
            f"{sounding.survey.place(index)}: this MT datum has no error. Give it one, or set [mt] {keys} in "
            f"{file_of(job)}."
        )
    return sounding


def mt_on_level_seafloor(job: BaseJob, sounding: Sounding, depth: float | None) -> tuple[Sounding, float]:
    """Give each site the height above one level seafloor that it has above its own. The CSEM data may set `depth`."""
    survey = sounding.survey
    if depth is None and np.ptp(survey.rx_seafloor) > LEVEL:
        raise refusal(
            job,
            "mt.sites",
            f"the MT sites lie from {survey.rx_seafloor.min():g} to {survey.rx_seafloor.max():g} m, so they do not "
            'give one seafloor. Choose one in [mt] sites, set [data] separate = "sites", or invert a section.',
        )
    depth = depth or float(survey.rx_seafloor.max())
    rx = np.column_stack([survey.rx[:, :2], np.maximum(depth - (survey.rx_seafloor - survey.rx[:, 2]), 0)])
    return replace(sounding, survey=replace(survey, rx=rx)), depth


def _gathered(
    job: BaseJob, table: Mt, files: list[MtRows], whole: Survey, csem: Survey, frame: MapFrame | None
) -> Sounding:
    """Give all the files' data in the survey's coordinates, with Zxy as the TE mode."""
    if table.epsg and any(file.tensors for file in files):
        if not is_projected_in_metres(table.epsg):
            raise refusal(
                job, "mt.epsg", f"EPSG {table.epsg} is no map in metres. Give one, such as 32631 for UTM 31N."
            )
        frame = MapFrame(table.epsg)
    azimuth = getattr(job.model, "line_azimuth", None)
    azimuth = Line.of(csem).azimuth if azimuth is None and len(csem) else azimuth
    strike = azimuth - 90 if table.strike is None and azimuth is not None else table.strike
    cure = f"Set [mt] epsg in {file_of(job)}, or give each site the name of its receiver."
    sounding, strike, _ = gathered(files, whole, frame, strike, table.units, cure)
    return sounding if strike is None else towards_strike(sounding, strike)


def _chosen(job: BaseJob, table: Mt, sounding: Sounding, csem: Survey, distant: bool) -> Sounding:
    origin = sounding.survey.origin
    key, sites = ("mt", table.sites) if table.sites or len(csem) else ("data", job.data.sites)
    try:
        sounding = sounding.take(selection.at_sites(sounding.survey, sites)) if sites else sounding
    except selection.AbsentError as error:
        raise refusal(job, f"{key}.sites", f"[{key}] sites: among the MT data of {origin}, {error}") from None
    if len(csem) and not (sites or distant):
        if not (is_near := selection.nearest_mt_sites(sounding.survey, csem)).any():
            raise refusal(
                job,
                "mt.sites",
                f"no MT site of {origin} lies within {csem.offset.max() / 2:,.0f} m of the CSEM receivers. Check their "
                "coordinates, or name the sites in [mt] sites.",
            )
        if not is_near.all():
            names = listed(dict.fromkeys(sounding.survey.site[is_near].tolist()))
            sounding = sounding.take(is_near).noting(
                f"of the MT sites, those nearest to the receivers are used: {names}"
            )
    is_part = np.isin(sounding.measured, (Measured.REAL, Measured.IMAG))
    sounding = sounding.without(is_part, "is a lone real or imaginary part of an MT datum")
    sounding = sounding.without(sounding.survey.component == TIPPER, "is a tipper, which is not inverted")
    sounding = sounding.without(~(np.abs(sounding.observed) > 0), "is an MT datum with no value")
    period, (shortest, longest) = 1 / sounding.survey.frequency, table.periods or (0, np.inf)
    if not (is_within := (period >= shortest * (1 - 2e-3)) & (period <= longest * (1 + 2e-3))).any():
        message = f"[mt] periods: in {origin}, they run from {period.min():.4g} to {period.max():.4g} s"
        raise refusal(job, "mt.periods", f"{message}. Choose among them.")
    sounding = sounding.take(is_within)
    for mode in [mode for mode in table.modes if MODES[mode] not in sounding.survey.component][:1]:
        raise refusal(job, "mt.modes", f"[mt] modes: {origin} has no {mode} data. Remove that key.")
    return sounding.take(np.isin(sounding.survey.component, [MODES[mode] for mode in table.modes or MODES]))
