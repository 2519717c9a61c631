"""A job's seafloor against its CSEM receivers, which mostly stand on it."""

from dataclasses import replace

import numpy as np

from csemdist.job import near_field
from csemdist.job.base import BaseJob, refusal
from csemdist.survey.coverage import SeafloorError
from csemdist.survey.earth import Stack
from csemdist.survey.receiver_heights import (
    DEEPEST_SEA,
    IN_METRES,
    afloat_above,
    heights_in_words,
    likely_slip,
    lowest_receivers,
    why_not_landed,
)
from csemdist.survey.sounding import Sounding

_TELLING = 0.2  # of the receivers' depth; the data alone are not trusted to tell a smaller height


def why_depth_is_needed(sounding: Sounding, moving: str, water: Stack) -> str | None:
    """Give the reason, if the receivers' depths cannot be taken for the seafloor's."""
    survey = sounding.survey
    if np.isfinite(survey.tx_seafloor).all():  # The file states the seafloor.
        return None
    if reason := why_not_landed(survey, moving):
        return reason
    # Receivers that stay while a source is towed past are nodes. Those around one source may hang anywhere.
    if moving == "receiver" and near_field.shows_water_below(sounding, water):
        return "the shortest offsets show seawater under the receivers, and not sediments"
    return None


def require_depth(job: BaseJob, sounding: Sounding, moving: str, water: Stack) -> None:
    """Refuse a job that gives no seafloor, if its receivers do not show one. The data are as their files have them."""
    assert job.water
    if job.water.bathymetry or job.water.depth or "receiver_height" in job.data.model_fields_set:
        return
    survey = sounding.survey
    if job.data.source_height is not None:
        tx = np.column_stack([survey.tx[:, :2], survey.rx[:, 2] - job.data.source_height])
        sounding = replace(sounding, survey=replace(survey, tx=tx))
    if reason := why_depth_is_needed(sounding, moving, water):
        raise refusal(
            job,
            "water.depth",
            f"in {survey.origin}, {reason}. So they do not show where the seafloor is, and the job does not say. Set "
            "[water] depth or bathymetry; or [data] receiver_height, if they keep one height above the seafloor.",
        )


def check_heights(job: BaseJob, sounding: Sounding, moving: str, water: Stack) -> None:
    """Refuse a seafloor that the chosen receivers contradict. `moving` is the end that moves in the whole survey."""
    assert job.water
    survey = sounding.survey
    rows = lowest_receivers(survey)
    if not len(rows) or not (job.water.bathymetry or job.water.depth):
        return
    seafloor, depth = survey.rx_seafloor[rows], survey.rx[rows, 2]
    slip, is_afloat = likely_slip(seafloor, depth), seafloor - depth > job.data.receiver_height + afloat_above(seafloor)

    def refused(which: np.ndarray, cure: str) -> SeafloorError:
        subject = "the receivers"
        if not which.all():
            subject = f"{which.sum()} of the receivers, such as {survey.site[rows[which][0]]},"
        return contradiction(job, f"{subject} lie {heights_in_words(seafloor[which], depth[which])}. {cure}")

    everywhere = np.full(len(rows), True)
    if np.median(seafloor) > DEEPEST_SEA or (slip and np.median(seafloor) < np.median(depth)):
        raise refused(everywhere, IN_METRES)
    might_be_km = 0 < np.median(seafloor) < DEEPEST_SEA / 1000
    if might_be_km and (np.median(depth / seafloor) > 2 or near_field.shows_water_below(sounding, water)):
        raise refused(everywhere, f"The water is deeper, so that may be in km or in seconds. {IN_METRES}")
    if not is_afloat.any():
        return
    # `source_height` puts the sources where this seafloor says, so their depths then prove nothing.
    is_not_landed = job.data.source_height is None and why_not_landed(survey, moving)
    if moving == "both" or (is_not_landed and not (slip and moving == "source")):
        if near_field.shows_feet(sounding, water):
            raise contradiction(job, f"the shortest offsets fit far better if that is in feet. {IN_METRES}")
        return
    places = survey.rx[rows[is_afloat], :2] @ [1, 1j]
    in_mid_water = near_field.is_in_mid_water(sounding.take(np.isin(survey.rx[:, :2] @ [1, 1j], places)), water)
    is_high = np.median((seafloor / depth)[is_afloat]) > 1 + _TELLING
    if in_mid_water or not (slip or moving == "source" or (is_high and in_mid_water is not None)):
        return
    if slip:
        cure = IN_METRES
    elif job.water.bathymetry:
        cure = "Correct the bathymetry, remove it, or leave those receivers out with [data] sites."
    else:
        cure = "Correct it, or remove it so that the seafloor is at each receiver's depth."
    raise refused(is_afloat, f"{cure} If they do hang in mid-water, give that height as [data] receiver_height.")


def contradiction(job: BaseJob, finding: str) -> SeafloorError:
    """Make the error for a seafloor that the job gives, and that this finding contradicts."""
    assert job.water
    key, value = ("bathymetry", job.water.bathymetry) if job.water.bathymetry else ("depth", f"{job.water.depth:g} m")
    return SeafloorError(str(refusal(job, f"water.{key}", f"[water] {key} is {value}, but {finding}")))
