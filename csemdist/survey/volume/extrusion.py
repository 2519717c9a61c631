"""A 2D earth as a 3D one that does not change along its strike."""

from graphlib import TopologicalSorter

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.survey.earth import Stack
from csemdist.survey.line import Line
from csemdist.survey.section import GRID, Section
from csemdist.survey.volume.earth import Unit, Volume
from csemdist.survey.volume.surfaces import Profile

_ENDLESS = 1e7  # m
_MOST = 300  # horizons


def extruded(section: Section, line: Line) -> Volume:
    """Make each stretch of a region's top a horizon, which is present over its own strip of the line."""
    earth = section.resistivity[section.cells]
    if (earth[:, 0] != earth[:, 1]).any():
        raise InputError(
            f"{section.origin}: its resistivity along strike differs from that along the line, and a 3D earth has one "
            "horizontal resistivity. Leave out --method, to model it in 2D."
        )
    box = shapely.total_bounds(section.polygons)
    tops = [
        (region, chain)
        for region in section.cells
        for polygon in section.polygons[section.region == region]
        for chain in _tops_of(polygon)
    ]
    if len(tops) > _MOST:
        raise InputError(
            f"{section.origin}: {len(tops):,} regions are past the limit of {_MOST} for a 2D earth that is modelled in "
            "3D. Leave out --method, to model it in 2D."
        )
    start = np.array(line.start) @ line.direction

    def profile(chain: np.ndarray) -> Profile:
        return Profile(line.direction, chain[:, 0] + start, chain[:, 1])

    units = []
    for region, chain in (tops[index] for index in _from_the_top([chain for _, chain in tops])):
        ends = np.where(np.abs(chain[[0, -1], 0] - box[::2]) < 1, [-_ENDLESS, _ENDLESS], chain[[0, -1], 0])
        strike = _ENDLESS * line.direction[::-1] * [1, -1]
        outline = shapely.Polygon([*(line.at(ends) - strike), *(line.at(ends[::-1]) + strike)])
        _, horizontal, vertical = section.resistivity[region]
        units.append(Unit(section.names[region], horizontal, vertical, profile(chain), None, outline))
    floor = _upper_edge([chain for _, chain in tops])
    layer = Stack.of([floor[:, 1].min()], [units[0].horizontal], [units[0].vertical])
    return Volume(section.origin, _water(section, floor[np.argmax(floor[:, 1])]), profile(floor), layer, units)


def _tops_of(polygon: shapely.Polygon) -> list[np.ndarray]:
    """Give the runs of a polygon's edges that have it under them, each as corners (n, 2) in order along the line."""
    chains = []
    for ring in shapely.get_rings(shapely.orient_polygons(polygon)):
        corners = shapely.get_coordinates(ring)
        is_top = np.diff(corners[:, 0]) > 0
        edges = np.roll(np.arange(len(is_top)), -np.argmin(is_top))
        for run in np.split(edges, np.flatnonzero(np.diff(is_top[edges])) + 1):
            if is_top[run[0]]:
                chains.append(np.vstack([corners[run], corners[run[-1] + 1]]))
    return chains


def _from_the_top(chains: list[np.ndarray]) -> list[int]:
    """Order chains that never cross, so that each comes after all those over it."""
    over: dict[int, list[int]] = {index: [] for index in range(len(chains))}
    for index, chain in enumerate(chains):
        for other_index, other in enumerate(chains):
            first, last = max(chain[0, 0], other[0, 0]), min(chain[-1, 0], other[-1, 0])
            if last > first and np.interp((first + last) / 2, *other.T) < np.interp((first + last) / 2, *chain.T):
                over[index].append(other_index)
    return list(TopologicalSorter(over).static_order())


def _upper_edge(chains: list[np.ndarray]) -> np.ndarray:
    ends = np.concatenate([chain[[0, -1], 0] for chain in chains])
    along = np.unique(np.concatenate([*(chain[:, 0] for chain in chains), ends - GRID, ends + GRID]))
    depths = np.min([np.interp(along, y, z, np.inf, np.inf) for y, z in map(np.transpose, chains)], axis=0)
    return np.column_stack([along, depths])[np.isfinite(depths)]


def _water(section: Section, deepest: np.ndarray) -> Stack:
    """Give the water's layers as they are over the deepest point of the seafloor."""
    polygons = section.polygons[section.is_water[section.region]]
    plumb = shapely.LineString([(deepest[0], 0), deepest])
    tops = np.unique([0.0, *shapely.get_coordinates(shapely.intersection(polygons, plumb))[:, 1]])
    tops = tops[tops < deepest[1] - 10 * GRID]
    middles = (tops + np.append(tops[1:], deepest[1])) / 2
    regions = section.region_at(np.column_stack([np.full(len(tops), deepest[0]), middles]))
    return Stack.of(tops, section.resistivity[regions, 1])
