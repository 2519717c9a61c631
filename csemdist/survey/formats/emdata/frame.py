"""MARE2DEM's coordinates, in which x is the strike and y runs along the line, and the header line that places them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.survey.geography import MapFrame, utm_code
from csemdist.survey.geometry import LARGEST, TIPPER, Survey
from csemdist.survey.layout import ONE_PLACE
from csemdist.survey.line import Line
from csemdist.survey.mt.impedance import towards_strike
from csemdist.survey.sounding import Measured, Sounding

# Other programs' origin lines often contradict their positions, so only a file with this comment is turned back.
TURNED = "! csemdist turned x and y to the line. The origin line gives the survey's own."
_NUMBER = r"[\s,;]+([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)"
_ORIGIN = re.compile(r"(?:zone\s*)?(\d\d?)[\s,]*(north|south|[C-HJ-NP-X])?" + _NUMBER * 3, re.IGNORECASE | re.ASCII)
_SOUTHERN = ("SOUTH", "S", *"CDEFGHJKLM")  # S is a northern band too, but MARE2DEM means the hemisphere.
_AMPLITUDES = Measured.AMPLITUDE, Measured.LOG_AMPLITUDE
_ALONG_Y = 0.9999  # the cosine of under 1°
_ON_STRIKE = 5.0  # degrees. Axes that are turned by this much mix under 1 % of one mode into the other.


class Origin(NamedTuple):
    """What a file's origin line says."""

    epsg: int | None  # None where it names no UTM zone
    northing: float
    easting: float
    bearing: float  # of x

    @classmethod
    def of(cls, text: str) -> "Origin | None":
        """Read the line's value, if it has the right form. The zone may have a hemisphere or a band of latitude."""
        match = _ORIGIN.match(text)
        if not match:
            return None
        northing, easting, bearing = map(float, match.groups()[2:])
        if max(abs(northing), abs(easting), abs(bearing)) >= LARGEST:
            return None
        zone, letters = int(match[1]), (match[2] or "").upper()
        epsg = utm_code(zone, letters in _SOUTHERN) if letters and 1 <= zone <= 60 else None
        return cls(epsg, northing, easting, bearing)

    @property
    def line(self) -> Line:
        """The file's y axis, as a line in northing and easting."""
        return Line((self.northing, self.easting), self.bearing + 90)


def origin_lines(frame: MapFrame | None, line: Line) -> list[str]:
    """Give the header of a file that is written in the frame of this line. Zone 0 stands for an unknown map."""
    is_turned = line != Line()
    if not frame and not is_turned:
        return []
    start, bearing, zone = np.array(line.start), line.azimuth - 90, ""
    if frame:
        start, bearing, zone = frame.on_map(start), bearing + frame.bearing, frame.utm_zone
    place = f"{zone or '0 N'} {start[0]:.14g} {start[1]:.14g} {bearing % 360:.14g}"
    lines = [f"UTM of x,y origin (UTM zone, N, E, 2D strike): {place}"]
    return [*lines, TURNED] if is_turned else lines


def turned_to(survey: Survey, line: Line) -> Survey:
    """Give a survey in a line's frame, with enough digits for `turned_back`."""
    framed = line.framed(survey)

    def turned(azimuth: np.ndarray) -> np.ndarray:
        return (180 - (180 - azimuth + line.azimuth - 90) % 360).round(9) + 0.0

    return replace(
        survey,
        tx=framed.tx.round(6) + 0.0,  # Adding 0 drops the sign of −0.
        rx=framed.rx.round(6) + 0.0,
        tx_azimuth=turned(survey.tx_azimuth),
        rx_azimuth=turned(survey.rx_azimuth),
    )


def turned_back(sounding: Sounding, origin: Origin) -> Sounding:
    """Give data that are in a line's frame in the survey's own coordinates, without the traces of rounding."""
    survey, line = sounding.survey, origin.line
    strike = line._replace(start=(0.0, 0.0), azimuth=origin.bearing)

    def moved(points: np.ndarray) -> np.ndarray:
        in_plan = line.at(points[:, 1]) + strike.at(points[:, 0])
        return np.column_stack([in_plan.round(5) + 0.0, points[:, 2]])

    def turned(azimuth: np.ndarray) -> np.ndarray:
        return (azimuth + origin.bearing).round(8) % 360

    survey = replace(
        survey,
        tx=moved(survey.tx),
        rx=moved(survey.rx),
        tx_azimuth=np.where(survey.is_mt, 0.0, turned(survey.tx_azimuth)),
        rx_azimuth=turned(survey.rx_azimuth),
    )
    return replace(sounding, survey=survey)


def mare2dem_line(line: Line) -> Line:
    """Give the line in whose frame to write a survey. One that runs along y already keeps its coordinates."""
    return Line() if abs(line.direction[1]) > _ALONG_Y else line


def line_for(survey: Survey, azimuth: float | None = None) -> Line:
    """Choose that line for a survey. One MT site shows no line, so its own x is taken as the strike."""
    if azimuth is None and survey.is_mt.all() and np.ptp(survey.rx[:, :2], axis=0).max() <= ONE_PLACE:
        azimuth = float(survey.rx_azimuth[0]) + 90
    return mare2dem_line(Line.of(survey, azimuth))


def with_mt_on_strike(sounding: Sounding, line: Line, cure: str) -> Sounding:
    """Put the x axis of each MT site exactly on the strike, and level, since MARE2DEM stops at any other.

    Axes are renamed where that serves. Without the whole tensor no other turn is possible, so a row that is then still
    far off is left out. `cure` says how to keep it.
    """
    is_mt, strike = sounding.survey.is_mt, line.azimuth - 90
    if not is_mt.any():
        return sounding
    mt = towards_strike(replace(sounding.mt, notes=()), strike)
    survey = mt.survey
    # Half a turn reverses both horizontal axes. An impedance stays as it is, and the tipper changes its sign.
    is_reversed = np.abs((survey.rx_azimuth - strike + 180) % 360 - 180) > 90
    is_negated = is_reversed & (survey.component == TIPPER) & ~np.isin(mt.measured, _AMPLITUDES)
    off = np.maximum(np.abs((survey.rx_azimuth - strike + 90) % 180 - 90), np.abs(survey.rx_pitch))
    survey = replace(
        survey,
        rx_azimuth=np.full(len(mt), strike),
        rx_pitch=np.zeros(len(mt)),
        rx_roll=np.where(is_reversed, -survey.rx_roll, survey.rx_roll) + 0.0,
    )
    mt = replace(mt, survey=survey, observed=np.where(is_negated, -mt.observed, mt.observed))

    is_far = off > _ON_STRIKE
    fault = (
        f"MARE2DEM needs each MT site's x axis level and on the strike, at azimuth {strike % 180:.1f}°, and that of "
        f"{listed(dict.fromkeys(survey.site[is_far]))} is up to {off.max():.0f}° off. {cure}"
    )
    if is_far.all() and is_mt.all():
        raise InputError(f"{survey.origin}: {fault}.")
    if is_far.any():
        mt = mt.noting(f"left out {is_far.sum()} MT data. {fault}")
    if (turn := off[~is_far].max(initial=0)) > 0.1:
        mt = mt.noting(f"MT axes that are up to {turn:.1f}° off the strike are written as on it, as MARE2DEM needs")
    both = sounding.take(~is_mt).followed_by(mt.take(~is_far))
    return both.take(np.argsort(np.append(np.flatnonzero(~is_mt), np.flatnonzero(is_mt)[~is_far])))
