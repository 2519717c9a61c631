"""A survey's wires as weighted point dipoles, each in a frame that points from its source to its sensor."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from csemdist.survey.geometry import Survey

_DIGITS = 10  # of the wire integral; near a wire its dipoles cancel to a part in 1e5
_ROUNDING = 1e-10  # a direction cosine this small is the rounding of UTM coordinates


class Dipoles(NamedTuple):
    """Pairs of a point source and a point sensor. The fields of a row's pairs add up to that row's field."""

    row: np.ndarray  # the survey row that each dipole adds to, ascending
    offset: np.ndarray  # horizontal, m
    source_depth: np.ndarray
    sensor_depth: np.ndarray
    moment: np.ndarray  # (dipole, 3): radial, tangential, down; a row's add up to unit length
    sensor: np.ndarray  # (dipole, 3), likewise
    magnetic: np.ndarray

    @property
    def vertical(self) -> np.ndarray:
        return np.abs(self.source_depth - self.sensor_depth)

    def take(self, chosen: np.ndarray | slice) -> "Dipoles":
        return Dipoles(*(column[chosen] for column in self))


def point_dipoles(survey: Survey, interfaces: np.ndarray) -> Dipoles:
    """Place Gauss points along every source and sensor. Panels end at `interfaces`, where the vertical field jumps."""
    sensed, place, share = _along_wires(
        survey.rx, survey.sensor_direction, survey.rx_length, survey.nearest_on_source, interfaces
    )
    sensors = survey.rx[sensed] + place[:, None] * survey.sensor_direction[sensed]
    direction, tx = survey.source_direction[sensed], survey.tx[sensed]
    pair, along, weight = _along_wires(tx, direction, survey.tx_length[sensed], sensors, interfaces)
    row, line = sensed[pair], (sensors - tx)[pair] - along[:, None] * direction[pair]
    bearing = np.arctan2(line[:, 1], line[:, 0])
    return Dipoles(
        row=row,
        offset=np.hypot(line[:, 0], line[:, 1]),
        source_depth=tx[pair, 2] + along * direction[pair, 2],
        sensor_depth=sensors[pair, 2],
        moment=_rotated(direction[pair], bearing) * (weight * share[pair])[:, None],
        sensor=_rotated(survey.sensor_direction[row], bearing),
        magnetic=survey.magnetic[row],
    )


def _along_wires(
    middle: np.ndarray, direction: np.ndarray, length: np.ndarray, seen_from: np.ndarray, interfaces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every point of these wires: which wire it is on, how far it is from the middle, and its weight."""
    separation, single = seen_from - middle, (np.zeros(1), np.ones(1))
    points = [
        _wire_points(wire_length, separation[index], direction[index], interfaces - middle[index, 2])
        if wire_length
        else single
        for index, wire_length in enumerate(length)
    ]
    along, weight = (np.concatenate(part) for part in zip(*points, strict=True))
    return np.repeat(np.arange(len(length)), [len(nodes) for nodes, _ in points]), along, weight


def by_frequency(survey: Survey, interfaces: np.ndarray, size: int = 500) -> Iterator[tuple[float, Dipoles]]:
    """Give the survey's dipoles in batches of one frequency, each small enough to stay in the cache."""
    dipoles = point_dipoles(survey, interfaces)
    frequency = survey.frequency[dipoles.row]
    for value in np.unique(frequency):
        chosen = np.flatnonzero(frequency == value)
        for first in range(0, len(chosen), size):
            yield float(value), dipoles.take(chosen[first : first + size])


def _rotated(vector: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(bearing), np.sin(bearing)
    x, y, z = vector.T
    turned = np.stack([x * cos + y * sin, y * cos - x * sin, z], axis=1)
    return np.where(np.abs(turned) < _ROUNDING, 0.0, turned)


gauss_rule = cache(np.polynomial.legendre.leggauss)


def _wire_points(
    length: float, other_end: np.ndarray, direction: np.ndarray, interfaces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions along one wire and their weights. `other_end` and `interfaces` are relative to its middle."""
    foot = other_end @ direction
    singularity = complex(foot, np.linalg.norm(other_end - foot * direction))
    crossings = np.sort(interfaces / direction[2]) if direction[2] else np.empty(0)
    ends = [-length / 2, *crossings[np.abs(crossings) < length / 2], length / 2]
    panels, positions, weights = list(zip(ends[:-1], ends[1:], strict=True)), [], []
    while panels:
        start, end = panels.pop()
        middle, half = (start + end) / 2, (end - start) / 2
        distance = abs(singularity - middle) / half
        if distance < 2.5:
            panels += [(start, middle), (middle, end)]
            continue
        # Gauss's rule converges as the Bernstein ellipse through the singularity, to the power −2n.
        count = int(np.ceil(_DIGITS * np.log(10) / (2 * np.arccosh(distance)))) + 1
        node, weight = gauss_rule(count)
        positions.append(middle + half * node)
        weights.append(half * weight / length)
    return np.concatenate(positions), np.concatenate(weights)
