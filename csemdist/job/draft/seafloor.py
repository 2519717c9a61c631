"""The seafloor of a draft for CSEM data: the user's, the file's, or that which the receivers show."""

import numpy as np

from csemdist.job.draft.lines import Request, Seafloor
from csemdist.job.seafloor_checks import why_depth_is_needed
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import FEWEST_OFFSETS
from csemdist.survey.receiver_heights import afloat_above
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface, along_line

_USUAL_HEIGHT = 30  # m, of a deep-towed source


def seafloor_for(sounding: Sounding, moving: str, water: Stack, is_line: bool, request: Request) -> Seafloor:
    """Decide what the draft says. A depth that the survey does not show is never made up."""
    survey = sounding.survey
    height = _USUAL_HEIGHT if np.isnan(survey.tx[:, 2]).any() else None
    if np.isnan(survey.rx[:, 2]).any():
        shown = Seafloor(None, "the file gives no depths for the receivers", source_height=height)
    elif reason := why_depth_is_needed(sounding, moving, water):
        shown = Seafloor(None, reason, source_height=height)
    else:
        shown = _at_receivers(survey, moving, is_line, height)
    if request.bathymetry:
        return shown._replace(source_height=height)
    if request.water_depth:
        is_landed = shown.depth is not None and abs(request.water_depth - shown.depth) < afloat_above(shown.depth)
        return Seafloor(request.water_depth, "as given", source_height=shown.source_height if is_landed else height)
    return shown


def _at_receivers(survey: Survey, moving: str, is_line: bool, height: float | None) -> Seafloor:
    sources, receivers = survey.tx[:, 2], survey.rx[:, 2]
    deepest, is_uneven = float(receivers.max()), bool(np.ptp(receivers) > LEVEL)
    if np.isfinite(survey.tx_seafloor).all():
        if np.ptp([survey.tx_seafloor, receivers]) < LEVEL:
            return Seafloor(deepest, "from the file")
        return Seafloor(deepest, "the file gives the seafloor under each source", is_uneven and not is_line)
    is_lone = np.ptp(survey.rx[:, :2], axis=0).max() <= LEVEL
    if not is_lone and (is_uneven or (is_line and moving == "source") or (sources > deepest).any()):
        return Seafloor(deepest, "GUESS: left out, so that the seafloor is at each receiver's depth", False, height)
    if moving != "source":
        return Seafloor(deepest, "GUESS: right only if the receivers lie on the seafloor", source_height=height)
    if is_lone and ((sources > deepest).any() or _climbs_steadily(survey)):
        height = _height_over_receiver(survey)
    return Seafloor(deepest, "GUESS: the receiver's depth", source_height=height)


def _height_over_receiver(survey: Survey) -> float:
    """A tow that follows a slope keeps the height that it has over a lone receiver."""
    tow = Surface(np.unique(survey.tx[np.isfinite(survey.tx[:, 2])], axis=0))
    height = round(float(survey.rx[:, 2].max() - tow.depth(survey.rx[:1])[0]), 1)
    if height <= 0:
        return _USUAL_HEIGHT
    return int(height) if height.is_integer() else height


def _climbs_steadily(survey: Survey) -> bool:
    """Say whether a deep tow's depth changes evenly along the line, and by more than its height at the receiver."""
    tow = np.unique(survey.tx, axis=0)
    if len(tow) < FEWEST_OFFSETS or np.isnan(tow).any() or np.ptp(tow[:, :2], axis=0).max() < LEVEL:
        return False
    along, depth = along_line(tow, tow), tow[:, 2]
    trend = np.polynomial.Polynomial.fit(along, depth, 1)
    overhead = float(trend(along_line(tow, survey.rx[:1])[0]))
    height = survey.rx[0, 2] - overhead
    return bool(0 < height < min(np.ptp(depth), overhead) and np.std(depth - trend(along)) < np.ptp(depth) / 10)
