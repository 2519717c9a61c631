"""The MT data of several files, in one survey's coordinates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import MtRows
from csemdist.survey.formats.reading import joined
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import TIPPER, Survey
from csemdist.survey.layout import ONE_PLACE
from csemdist.survey.mt.impedance import FIELD_UNIT
from csemdist.survey.mt.placing import places_of
from csemdist.survey.sounding import Measured, Sounding
from csemdist.survey.surface import line_direction


class Gathered(NamedTuple):
    """Some files' MT data."""

    sounding: Sounding
    strike: float | None  # A lone site has no line, and so none.
    frame: MapFrame | None


def gathered(
    files: list[MtRows], csem: Survey, frame: MapFrame | None, strike: float | None, units: str | None, cure: str
) -> Gathered:
    """Read the files. Whole tensors are put beside the other data, and turned to `strike` or across the sites' line.

    `units` is what the user says of the impedances, and `cure` what to do if the sites cannot be placed.
    """
    parts = [_in_ohms(file.read(), units == "field") for file in files if not file.tensors]
    sites = [file.tensors for file in files if file.tensors]
    points, notes = [part.survey.rx[:, :2] for part in parts], []
    if sites:
        placed = csem if len(csem) or not parts else Survey.joined([part.survey for part in parts])
        places = places_of(sites, placed, frame, cure)
        points, notes, frame = [*points, places.points], [places.note] * bool(places.note), places.frame
    distinct = np.unique(np.concatenate(points), axis=0)
    if strike is None and len(distinct) and np.ptp(distinct, axis=0).max() > ONE_PLACE:
        strike = float(np.degrees(np.arctan2(*line_direction(distinct)[::-1])).round(9) - 90)
    if sites:
        scale = 1 / FIELD_UNIT if units == "ohm" else 1.0
        for site, point, north in zip(sites, places.points, places.north, strict=True):
            if site.phase_error is None:  # An apparent resistivity is in Ω·m whatever the unit of impedances.
                site = site._replace(impedance=site.impedance * scale, error=site.error * scale)
            parts.append(site.turned(point, north, strike))
        notes += [] if strike is None else [f"the impedances are turned to a strike of azimuth {strike % 180:.1f}°"]
    if not any(map(len, parts)):
        raise InputError(f"{parts[0].notes[0]} No others are left. Give Zxy or Zyx.")
    return Gathered(joined([part for part in parts if len(part)]).noting(*notes), strike, frame)


def _in_ohms(sounding: Sounding, is_in_field_units: bool) -> Sounding:
    """Only real and imaginary parts are changed, since an apparent resistivity is in Ω·m whatever their unit."""
    if not is_in_field_units:
        return sounding
    is_changed = (sounding.measured == Measured.REAL_AND_IMAG) & (sounding.survey.component != TIPPER)
    factor = np.where(is_changed, FIELD_UNIT, 1)
    return replace(sounding.with_errors_times(factor), observed=sounding.observed * factor)
