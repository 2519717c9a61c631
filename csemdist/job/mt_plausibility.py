"""MT data in the wrong unit or the wrong quadrant, caught before any chain runs."""

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.job.base import BaseJob, file_of
from csemdist.job.tables import Mt
from csemdist.survey.mt.impedance import FIELD_UNIT, MODES, apparent_resistivity, has_amplitude, has_phase, phase_of
from csemdist.survey.sounding import Sounding

_USUAL = 0.02, 2e4  # Ω·m. A site's median apparent resistivity on the seafloor lies within these, or the job's bounds.
_FAR = 30.0  # a factor beyond the job's bounds, which no static shift or relief explains
_MOST = 0.75  # of a curve's phases. Near a coast, some of TE's really do leave their quadrant.
_FEWEST = 3
_RADIANS = 1.6


def check_units(job: BaseJob, table: Mt, sounding: Sounding, edi_files: list[str]) -> None:
    """Refuse a file whose apparent resistivities no earth within the job's bounds could give."""
    sounding = sounding.take(has_amplitude(sounding))
    survey, (low, high) = sounding.survey, _bounds(job)
    resistivity = apparent_resistivity(survey, sounding.observed)
    least, most = max(min(_USUAL[0], low), low / _FAR), min(max(_USUAL[1], high), high * _FAR)
    for file in dict.fromkeys(survey.file.tolist()):
        if least <= (median := float(np.median(resistivity[survey.file == file]))) <= most:
            continue
        is_field = table.units == "field" if table.units else file in edi_files
        other, unit, factor = ("ohm", "Ω", FIELD_UNIT**-2) if is_field else ("field", "mV/km/nT", FIELD_UNIT**2)
        if _USUAL[0] <= median <= _USUAL[1]:
            cure = f"Widen [model] resistivity in {file_of(job)}"
        elif _USUAL[0] <= median * factor <= _USUAL[1]:
            cure = f'If its impedances are in {unit}, set [mt] units = "{other}" in {file_of(job)}'
        else:
            cure = "Give impedances as E / H in Ω, or in mV/km/nT in an EDI file, and frequencies in Hz"
        raise InputError(
            f"{file}: its median apparent resistivity is {median:.3g} Ω·m, which no earth within the bounds gives. "
            f"{cure}."
        )


def check_phases(job: BaseJob, table: Mt, sounding: Sounding, lag_files: list[str]) -> Sounding:
    """Refuse phases that lie in the wrong quadrant as only a convention or a reversed sensor puts them.

    One mode of one site may really be negative, so that only gets a note. `lag_files` state exp(−iωt).
    """
    with_phase = sounding.take(has_phase(sounding))
    survey, phase = with_phase.survey, phase_of(with_phase.survey, with_phase.observed)
    quadrant = np.floor(phase / 90).astype(int) % 4

    def lie_in(rows: np.ndarray, *quadrants: int) -> bool:
        return bool(rows.sum() >= _FEWEST and np.isin(quadrant[rows], quadrants).mean() >= _MOST)

    for file in dict.fromkeys(survey.file.tolist()):
        rows = survey.file == file
        is_taken_as_lag = table.phase == "lag" if table.phase else file in lag_files
        other = "lead" if is_taken_as_lag else "lag"
        if rows.sum() >= 2 * _FEWEST and np.abs(phase[rows]).max() < _RADIANS:
            raise InputError(f"{file}: every MT phase is under {_RADIANS}°, as if in radians. Give them in degrees.")
        # One mode alone may be negative at a site, but not all through a survey.
        if lie_in(rows, 3) and (len(set(survey.component[rows])) > 1 or lie_in(quadrant >= 0, 3)):
            raise InputError(
                f"{file}: its MT phases lie between −90° and 0°, as in {other} data, and not between 0° and 90°. Set "
                f'[mt] phase = "{other}" in {file_of(job)}; or, if other files are right, correct this one.'
            )
    negative = []
    for site in dict.fromkeys(survey.site.tolist()):
        for mode, code in MODES.items():
            if lie_in(rows := (survey.site == site) & (survey.component == code), 1, 2):
                raise InputError(
                    f"{survey.place(int(np.argmax(rows)))}: the {mode} phases of MT site {site} are in the wrong "
                    f"quadrant, at about {np.median(phase[rows] % 360):.0f}° and not between 0° and 90°. Zyx has the "
                    "opposite sign to Zxy, but MARE2DEM's type 106 is the phase of −Zyx. Correct the sign or a "
                    f"reversed sensor, or leave them out with [mt] sites or modes in {file_of(job)}."
                )
            negative += [f"{site} {mode}"] * lie_in(rows, 3)
    note = f"the phases of {listed(negative)} are negative. A coast can do that to TE, but no layered earth can"
    return sounding.noting(note) if negative else sounding


def _bounds(job: BaseJob) -> tuple[float, float]:
    """Give the least and the most resistivity that the model allows, where its table says so."""
    tables = [job.model, *getattr(job.model, "zones", ())]
    if hasattr(job.model, "background") or not hasattr(job.model, "resistivity"):
        return _USUAL
    return min(table.resistivity[0] for table in tables), max(table.resistivity[1] for table in tables)
