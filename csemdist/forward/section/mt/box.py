"""A section in a box that is large enough for plane waves. Long periods see hundreds of kilometres."""

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.forward.section.box import continued
from csemdist.survey.geometry import MU_0
from csemdist.survey.section import AIR, GRID, Section

_SKIN_DEPTHS = 3.0  # down to the bottom, whose echo is then exp(−6)
# The box also serves a deep earth that is this many times as resistive, or has this many Ω·m, as an inversion may try.
_MORE_RESISTIVE, _LEAST_RESISTIVITY = 30.0, 1000.0
_WIDEST = 5e6  # m, to either side


def widened(section: Section, frequency: float) -> Section:
    """Continue whatever meets each side of the box straight outwards, as far as this lowest frequency needs.

    The air is made as high as the box is wide, so that the wave from a few sources at its top is plane at the sea.
    """
    left, top, right, bottom = shapely.total_bounds(section.polygons)
    deep = section.resistivity[_regions_along(section, bottom, -GRID / 10), :2].max(initial=0)
    skin_depth = np.sqrt(np.clip(_MORE_RESISTIVE * deep, _LEAST_RESISTIVITY, AIR) / (np.pi * frequency * MU_0))
    margin = round(min(skin_depth, _WIDEST)) + 1
    first, last, floor = left - margin, right + margin, bottom + round(_SKIN_DEPTHS * skin_depth) + 1
    wider = continued(section, np.array([first, top - (last - first), last, floor]))
    if wider is None or not section.is_air[_regions_along(section, top, GRID / 10)].all():
        raise InputError(
            f"{section.origin}: MT needs a rectangular model with air all along its top. Add a region of {10 * AIR:g} "
            "Ω·m or more above the sea."
        )
    return wider


def _regions_along(section: Section, side: float, inwards: float) -> np.ndarray:
    """Give the regions that meet the box's top or its bottom, which is at the depth `side`."""
    corners = section.outlines[0]
    breaks = np.unique(corners[corners[:, 1] == side, 0])
    middles = (breaks[1:] + breaks[:-1]) / 2
    return section.region_at(np.column_stack([middles, np.full(len(middles), side + inwards)]))
