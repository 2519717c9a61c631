"""Sites that are given by latitude and longitude, put into a survey's own x and y."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geography import MapFrame, projected, true_north, utm_code_at
from csemdist.survey.geometry import Survey
from csemdist.survey.mt.tensors import Tensors

_NEAR = 50_000.0  # m; a survey that lies farther than this from every site is in other coordinates
_MISMATCH = 100.0, 0.05  # m, and a share of their spread, by which sites and receivers of one name may lie apart


class Places(NamedTuple):
    """Where some sites lie."""

    points: np.ndarray  # (site, 2)
    north: np.ndarray  # the azimuth of true north at each
    frame: MapFrame | None
    note: str


def places_of(sites: Sequence[Tensors], survey: Survey, frame: MapFrame | None, cure: str) -> Places:
    """Put the sites beside a survey, which may be empty. `frame` is what the user or its file says of its coordinates.

    The first of these that brings them together is used: that frame; northing and easting in the sites' UTM zone; and
    the receivers that have the sites' names. Failing those, a lone site is put in the middle of the receivers, unless
    its place contradicts the frame.
    """
    latitude, longitude = np.array([(site.latitude, site.longitude) for site in sites]).T
    usual = MapFrame(utm_code_at(latitude[0], longitude[0]))

    names = np.array([name.lower() for name in survey.site], object)
    matched = [index for index, site in enumerate(sites) if site.site.lower() in names]
    known = np.array(
        [np.median(survey.rx[names == sites[site_index].site.lower(), :2], axis=0) for site_index in matched]
    )
    placeless = [site.origin for site in sites if not (site.latitude or site.longitude)]
    if placeless and len(sites) > 1:
        if len(matched) < len(sites):
            raise InputError(
                f"{placeless[0]}: it has no LAT and LONG. Add them, or give each site its receiver's name."
            )
        note = "the MT sites are put at the receivers of the same names, and x is taken to point north"
        return Places(known, np.zeros(len(sites)), frame, note)

    def placed(map_frame: MapFrame, note: str) -> Places:
        on_map = projected(map_frame.epsg, latitude, longitude)
        return Places(
            map_frame.in_survey(on_map).round(2),
            true_north(map_frame.epsg, on_map) - map_frame.bearing,
            map_frame,
            note,
        )

    too_far = ""
    for candidate in filter(None, [frame, usual]):
        guess = f"{too_far}x and y are taken as northing and easting in UTM {candidate.utm_zone}"
        found = placed(candidate, "" if candidate is frame else guess)
        receivers = np.unique(survey.rx[:, :2], axis=0)
        gaps = np.linalg.norm(found.points[:, None] - receivers, axis=2)
        if np.isfinite(found.points).all() and (not len(survey) or gaps.min() < _NEAR):
            return found
        if candidate is frame:
            too_far = (
                f"on the map of EPSG {candidate.epsg} no MT site lies within {_NEAR / 1000:g} km of a receiver. So "
            )
    on_map = projected(usual.epsg, latitude, longitude)
    if not matched and frame and len(sites) == 1 and (latitude[0] or longitude[0]):
        raise InputError(
            f"{sites[0].origin}: on the map of EPSG {frame.epsg}, MT site {sites[0].site} lies nowhere near the "
            f"receivers of {survey.origin}. Check its LAT and LONG. {cure}"
        )
    if not matched and len(sites) > 1:
        raise InputError(
            f"{sites[0].origin}: by their latitudes and longitudes, the MT sites lie nowhere near the receivers of "
            f"{survey.origin}. {cure}"
        )
    known, on_map = (known, on_map[matched]) if matched else (np.median(receivers, axis=0)[None], on_map)
    fitted, spread = _fitted(usual.epsg, known, on_map), np.ptp(known, axis=0).max()
    if (miss := np.abs(fitted.on_map(known) - on_map).max()) > max(_MISMATCH[0], _MISMATCH[1] * spread):
        raise InputError(
            f"{sites[0].origin}: the MT sites do not lie as the receivers of their names in {survey.origin} do, but "
            f"are up to {miss:,.0f} m off. Check that x, y and depth are right-handed. {cure}"
        )
    where = "by the receivers of the same names" if matched else "in the middle of the receivers"
    turn = f"x has the bearing {fitted.bearing % 360:.0f}°" if spread else "x is taken to point north"
    return placed(fitted, f"{too_far}the MT sites are placed {where}, and {turn}")


def _fitted(epsg: int, points: np.ndarray, on_map: np.ndarray) -> MapFrame:
    """Find the turn and the shift that best take these points to their places on the map."""
    here, there = points @ [1, 1j], on_map @ [1, 1j]
    angle = np.angle(np.vdot(here - here.mean(), there - there.mean()))
    start = there.mean() - here.mean() * np.exp(1j * angle)
    return MapFrame(epsg, float(start.real), float(start.imag), float(np.degrees(angle)))
