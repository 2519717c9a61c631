"""A section in a box that is large enough for plane waves. Long periods see hundreds of kilometres."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from csemdist.errors import InputError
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
    corners, (left, top, right, bottom) = section.outlines[0], shapely.total_bounds(section.polygons)
    depths, across = np.unique(corners[corners[:, 0] == left, 1]), np.unique(corners[corners[:, 1] == bottom, 0])
    inside = np.array([[left, top], [right, bottom]]) + np.array([[1], [-1]]) * GRID / 10

    def regions(boxes: np.ndarray) -> np.ndarray:
        return section.region_at(np.clip((boxes[:, :2] + boxes[:, 2:]) / 2, *inside))

    deep = section.resistivity[regions(np.array([[a, bottom, b, bottom] for a, b in pairwise(across)])), :2].max()
    skin_depth = np.sqrt(np.clip(_MORE_RESISTIVE * deep, _LEAST_RESISTIVITY, AIR) / (np.pi * frequency * MU_0))
    margin = round(min(skin_depth, _WIDEST)) + 1
    first, last, floor = left - margin, right + margin, bottom + round(_SKIN_DEPTHS * skin_depth) + 1
    above = np.unique(corners[corners[:, 1] == top, 0])
    boxes = [[first, a, left, b] for a, b in pairwise(depths)]
    boxes += [[right, a, last, b] for a, b in pairwise(np.unique(corners[corners[:, 0] == right, 1]))]
    boxes += [[a, bottom, b, floor] for a, b in pairwise([first, *across, last])]
    sky = [[a, top - (last - first), b, top] for a, b in pairwise([first, *above, last])]
    added, in_sky = regions(np.array(boxes)), regions(np.array(sky))
    if (added < 0).any() or (in_sky < 0).any() or not section.is_air[in_sky].all():
        raise InputError(
            f"{section.origin}: MT needs a rectangular model with air all along its top. Add a region of {10 * AIR:g} "
            "Ω·m or more above the sea."
        )
    polygons = np.append(section.polygons, shapely.box(*np.array(boxes + sky).T))
    return replace(section, polygons=polygons, region=np.concatenate([section.region, added, in_sky]))
