"""A section in a larger box. The fields are 0 on a box's sides, so those must be too far away to matter."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from csemdist.survey.section import GRID, Section


def continued(section: Section, box: np.ndarray) -> Section | None:
    """Continue whatever meets each side straight outwards, to a left, top, right and bottom that all lie beyond it.

    This gives None if the section is not a rectangle.
    """
    corners, (left, top, right, bottom) = section.outlines[0], shapely.total_bounds(section.polygons)
    first, ceiling, last, floor = box

    def breaks(axis: int, side: float) -> np.ndarray:
        return np.unique(corners[corners[:, axis] == side, 1 - axis])

    boxes = [[first, a, left, b] for a, b in pairwise(breaks(0, left))]
    boxes += [[right, a, last, b] for a, b in pairwise(breaks(0, right))]
    boxes += [[a, bottom, b, floor] for a, b in pairwise([first, *breaks(1, bottom), last])]
    boxes += [[a, ceiling, b, top] for a, b in pairwise([first, *breaks(1, top), last])]
    added = np.array(boxes)
    inside = np.array([[left, top], [right, bottom]]) + np.array([[1], [-1]]) * GRID / 10
    regions = section.region_at(np.clip((added[:, :2] + added[:, 2:]) / 2, *inside))
    if (regions < 0).any():
        return None
    polygons = np.append(section.polygons, shapely.box(*added.T))
    return replace(section, polygons=polygons, region=np.append(section.region, regions))
