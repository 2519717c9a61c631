"""The .poly file of the mesher Triangle, in which MARE2DEM keeps a model's geometry."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing import numbers
from csemdist.survey.parsing.text import read_text
from csemdist.survey.section import GRID, Section

_TOUCHING = 0.01  # m; a node this near to a segment lies on it, and a polygon this thin comes from rounding
_LARGEST = 1e8  # m


class Poly(NamedTuple):
    """The polygons that the segments enclose, and the points that name their regions."""

    origin: str
    polygons: np.ndarray
    seeds: np.ndarray  # (seed, 2)
    seed_region: np.ndarray  # as the file numbers it, from 1
    seed_line: np.ndarray

    def regions(self, resistivity: np.ndarray) -> np.ndarray:
        """Give each polygon's region, counted from 0. Every polygon needs one, and only one, resistivity."""
        for seed in np.flatnonzero(~np.isin(self.seed_region, np.arange(len(resistivity)) + 1))[:1]:
            raise InputError(
                f"{self.origin}, line {self.seed_line[seed]}: region {self.seed_region[seed]:g} has no value, since "
                f"the .resistivity file has regions 1 to {len(resistivity)}. Give it a row there, or correct it here."
            )
        seed, polygon = shapely.STRtree(self.polygons).query(shapely.points(self.seeds), "within")
        seeded, region = self.seed_region[seed].astype(int) - 1, np.full(len(self.polygons), -1)
        region[polygon] = seeded
        for clash in np.flatnonzero((resistivity[seeded] != resistivity[region[polygon]]).any(axis=1))[:1]:
            raise InputError(
                f"{self.origin}, line {self.seed_line[seed[clash]]}: no segments part region {seeded[clash] + 1} from "
                f"region {region[polygon[clash]] + 1}, which has another resistivity. Close the outline between them."
            )
        named = np.flatnonzero(region >= 0)
        for bare in np.flatnonzero(region < 0):
            shape = self.polygons[bare]
            if 2 * shape.area / shape.length > _TOUCHING or not len(named):
                inside = shape.point_on_surface()
                raise InputError(
                    f"{self.origin}: the region around y = {inside.x:,.1f} m, z = {inside.y:,.1f} m has no value, "
                    "since no point in the list of regions lies inside it. Add one, with its region's number."
                )
            region[bare] = region[named[np.argmin(shapely.distance(shape, self.polygons[named]))]]
        return region


def read_poly(path: Path) -> Poly:
    """Read and check such a file."""
    origin = str(path)
    rows = (
        (number, words)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if (words := line.partition("#")[0].replace(",", " ").split())
    )
    node_line, nodes = _list(rows, origin, "nodes", 3)
    segment_line, segments = _list(rows, origin, "segments", 3)
    for line in _list(rows, origin, "holes", 3)[0][:1]:
        raise InputError(f"{origin}, line {line}: a model cannot have holes. Make each a region with a resistivity.")
    seed_line, seeds = _list(rows, origin, "regions", 4)
    if len(nodes) < 3 or len(segments) < 3:
        raise InputError(
            f"{origin}: it lists too few nodes or segments to enclose a region. Give the model's whole .poly."
        )
    order = np.argsort(nodes[:, 0], kind="stable")
    for twice in np.flatnonzero(np.diff(nodes[order, 0]) == 0)[:1]:
        raise InputError(f"{origin}, line {node_line[order[twice + 1]]}: this node's number is used twice. Change it.")
    for index, side in np.argwhere(~np.isin(segments[:, 1:], nodes[:, 0]))[:1]:
        raise InputError(
            f"{origin}, line {segment_line[index]}: there is no node {segments[index, 1 + side]:g}. Correct this line."
        )
    ends = nodes[order[np.searchsorted(nodes[order, 0], segments[:, 1:])], 1:]
    lines = _noded(np.round(ends / GRID) * GRID + 0.0, segment_line, origin)
    polygons = shapely.get_parts(shapely.polygonize(lines))
    if not len(polygons):
        raise InputError(f"{origin}: the segments enclose no region. Close the model's outlines and its box.")
    return Poly(origin, polygons, seeds[:, 1:3], seeds[:, 3], seed_line)


def _list(rows: Iterator[tuple[int, list[str]]], origin: str, name: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Read a count and that many rows. This gives their lines, and their first `width` numbers."""
    line, words = next(rows, (0, []))
    if not words:
        raise InputError(f"{origin}: the file ends before its list of {name}. Check that it was copied whole.")
    if not (words[0].isascii() and words[0].isdigit() and len(words[0]) < 12):
        raise InputError(
            f"{origin}, line {line}: the number of {name} should stand here, not {words[0][:30]!r}. Check the count "
            "of the list before it."
        )
    count, most = int(words[0]), limits.REGIONS * (1 if name == "regions" else 10)
    if count > most:
        raise InputError(f"{origin}, line {line}: {count:,} {name} are past the limit of {most:,}. Merge some regions.")
    taken = [row for _, row in zip(range(count), rows, strict=False)]
    if len(taken) < count:
        raise InputError(
            f"{origin}, line {line}: {count:,} {name} should follow, but the file ends after {len(taken):,}. "
            "Check that it was copied whole."
        )
    for line, words in taken:
        if len(words) < width:
            raise InputError(
                f"{origin}, line {line}: each of the {name} needs {width} numbers. Check it, and the count."
            )
    try:
        values = numbers.parse([word for _, words in taken for word in words[:width]]).reshape(-1, width)
        bad = np.flatnonzero(~(np.abs(values) < _LARGEST).all(axis=1))
    except numbers.NotANumberError as error:
        bad = np.array([error.index // width])
    for index in bad[:1]:
        raise InputError(
            f"{origin}, line {taken[index][0]}: {' '.join(taken[index][1])[:60]!r} holds a value that is not a number, "
            "or is far too large. Correct it."
        )
    return np.array([line for line, _ in taken], int), values


def _noded(ends: np.ndarray, line: np.ndarray, origin: str) -> np.ndarray:
    """Cut the segments at any nodes that lie on them, and refuse those that still cross."""
    nodes, pairs = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    pairs, line = _distinct(pairs.reshape(-1, 2), line)
    node, segment = shapely.STRtree(shapely.linestrings(nodes[pairs])).query(
        shapely.points(nodes), "dwithin", _TOUCHING
    )
    start, span = nodes[pairs[segment, 0]], np.diff(nodes[pairs[segment]], axis=1)[:, 0]
    along, length = np.sum((nodes[node] - start) * span, axis=1), np.linalg.norm(span, axis=1)
    is_on = (np.abs(along / length - length / 2) < length / 2 - _TOUCHING) | (node[:, None] == pairs[segment]).any(
        axis=1
    )
    order = np.lexsort((along[is_on], segment[is_on]))
    node, segment = node[is_on][order], segment[is_on][order]
    follows = np.flatnonzero(np.diff(segment) == 0)
    pairs, line = _distinct(np.column_stack([node[follows], node[follows + 1]]), line[segment[follows]])
    lines = shapely.linestrings(nodes[pairs])
    for first, second in shapely.STRtree(lines).query(lines, "crosses").T[:1]:
        at = shapely.intersection(lines[first], lines[second]).centroid
        raise InputError(
            f"{origin}, lines {min(line[[first, second]])} and {max(line[[first, second]])}: these two segments cross, "
            f"at y = {at.x:,.1f} m, z = {at.y:,.1f} m. Put a node there, and end both segments on it."
        )
    return lines


def _distinct(pairs: np.ndarray, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    has_length = pairs[:, 0] != pairs[:, 1]
    pairs, first = np.unique(np.sort(pairs[has_length], axis=1), axis=0, return_index=True)
    return pairs, line[has_length][first]


def to_poly(section: Section, stretch: np.polynomial.Polynomial) -> str:
    """Write a section's outlines, with a point in each polygon. `stretch` gives the file's y for each distance."""
    corners, segments = section.outlines
    seeds = shapely.get_coordinates(shapely.point_on_surface(section.polygons))
    lines = [f"{len(corners)} 2 0 0"]
    lines += [f"{number} {stretch(y):.3f} {z:.3f}" for number, (y, z) in enumerate(corners, 1)]
    lines += [f"{len(segments)} 1", *(f"{number} {a} {b} 1" for number, (a, b) in enumerate(segments + 1, 1))]
    lines += ["0", f"{len(seeds)}"]
    lines += [f"{number} {stretch(y):.4f} {z:.4f} {number} -1" for number, (y, z) in enumerate(seeds, 1)]
    return "\n".join(lines) + "\n"
