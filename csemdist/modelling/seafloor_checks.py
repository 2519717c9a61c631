"""A model's seafloor against the receivers of a survey that has no data, and so may put them anywhere in the water."""

import warnings
from pathlib import Path

import numpy as np

from csemdist.survey.coverage import SeafloorError
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.receiver_heights import (
    DEEPEST_SEA,
    FOOT,
    IN_METRES,
    afloat_above,
    heights_in_words,
    likely_slip,
    lowest_receivers,
)

_EXACT = 0.003  # of a depth


def check_level_seafloor(model: Path, seafloor: float, survey: Survey) -> None:
    """Refuse layers whose seafloor is the receivers' depth in feet."""
    depth = survey.rx[lowest_receivers(survey), 2]
    if len(depth) and np.abs(seafloor * FOOT / depth - 1).max() < _EXACT:
        raise SeafloorError(
            f"{model}: the receivers lie {heights_in_words(np.full(len(depth), seafloor), depth)}. {IN_METRES} If they "
            f"do hang in mid-water, say so with --seafloor {seafloor:g}."
        )


def check_bathymetry(path: Path, under: np.ndarray, level: float, survey: Survey) -> None:
    """Refuse a bathymetry in the wrong unit. `under` is its depth at each row, and `level` the layers' seafloor."""
    rows = lowest_receivers(survey)
    if not len(rows):
        return
    seafloor, depth = under[rows], survey.rx[rows, 2]
    ratio, moving = seafloor / depth, moving_end(survey)
    finding = f"{path}: the receivers lie {heights_in_words(seafloor, depth)}."
    if np.median(seafloor) > DEEPEST_SEA:
        raise SeafloorError(f"{finding} No sea is so deep. {IN_METRES}")
    if likely_slip(seafloor, depth):
        # Receivers in mid-water may be at such a share of the depth by chance, but not at each of several depths.
        follows_relief = np.ptp(depth) > afloat_above(depth).max() and np.ptp(np.log(ratio)) < np.ptp(np.log(depth)) / 4
        if follows_relief or np.median(ratio) < 1:
            raise SeafloorError(f"{finding} {IN_METRES}")
        if moving != "both" and abs(level - np.median(depth)) < abs(level - np.median(seafloor)):
            raise SeafloorError(
                f"{finding} {IN_METRES} If they do hang in mid-water, put the layers' own seafloor near that depth."
            )
    if moving == "source" and np.median(seafloor - depth - afloat_above(seafloor)) > 0:
        warnings.warn(f"{finding} They are modelled in mid-water.", stacklevel=2)
