"""A survey of one frequency as antennas in the plane of y and z, and the terms that add up to each datum.

An antenna is a point or a wire, which may be a source or a sensor, since the equations are symmetric. It has one
parity: either it holds Ey, Ez and Hx, or it holds Ex, Hy and Hz. The response of one antenna to another is even in the
wavenumber if they have the same parity, and odd if they have not.
"""

from typing import NamedTuple

import numpy as np

from csemdist.forward.layered.dipoles import gauss_rule
from csemdist.forward.section.wavenumbers import Pairs
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.section import Section

SECOND_PARITY = np.array([True, False, False, False, True, True])  # of Ex to Hz
_IN_PLANE = 1e-3  # m; a wire or an offset that reaches less far along x has no part along it
_ODD = 10.0  # the most by which a field of the other parity grows with the angle off the plane, in radians
_COARSE = 0.03  # At this tolerance a term may be left out up to all of it, and at a finer one up to less.
_MOST_PANELS = 64
_BESIDE = 8.0  # m; see `_set_apart`


class Antennas(NamedTuple):
    """They are sorted along y. Each is a run of weighted points."""

    middle: np.ndarray  # (antenna, 2)
    components: np.ndarray  # (antenna, 6): its share of Ex to Hz
    antenna: np.ndarray  # of each point
    points: np.ndarray  # (point, 2)
    weight: np.ndarray
    clearance: np.ndarray  # of each point: the length over which the fields of its partners change there


class Terms(NamedTuple):
    """Each is the response between two antennas. They are sorted by `solved`."""

    row: np.ndarray  # of the survey
    solved: np.ndarray  # its antenna among those whose fields are solved for: the sources or the sensors, if fewer
    sensed: np.ndarray  # its antenna among the others
    factor: np.ndarray


class Layout(NamedTuple):
    """All that the finite elements need to know of a survey at one frequency."""

    station: np.ndarray  # Rows that differ only in the direction of their sensor have the same number.
    is_abeam: np.ndarray  # whether a row's source and sensor have the same y
    solved: Antennas
    sensed: Antennas
    terms: Terms
    pairs: Pairs  # one for each term

    @property
    def rows(self) -> int:
        return len(self.station)


class _Pieces(NamedTuple):
    """Parts of wires, each at one x. A piece that lies in the plane keeps its length."""

    owner: np.ndarray
    middle: np.ndarray  # (piece, 3)
    span: np.ndarray  # (piece, 2)
    rule: np.ndarray  # (piece, 2): the panels along it, and the Gauss points in each
    components: np.ndarray  # (piece, 6)
    factor: np.ndarray

    def take(self, chosen: np.ndarray) -> "_Pieces":
        return _Pieces(*(column[chosen] for column in self))


def layout_of(survey: Survey, section: Section, tolerance: float) -> Layout | None:
    """Lay out a survey in a section's water. If all its fields vanish by symmetry, there is nothing to do."""
    frequency, conductivity = float(survey.frequency[0]), float(1 / section.resistivity[section.is_water].min())
    skin_depth = 1 / np.sqrt(np.pi * frequency * MU_0 * conductivity)
    gap = np.linalg.norm(survey.rx - survey.nearest_on_source, axis=1)
    scale = np.minimum(np.maximum(gap - survey.rx_length / 2, gap / 4), 2 * skin_depth)
    tx, rx = (
        _pieces(
            middle, direction, length, magnetic, np.minimum(scale, _smooth_over(section, middle, length)), tolerance
        )
        for middle, direction, length, magnetic in (
            (survey.tx, survey.source_direction, survey.tx_length, np.zeros(len(survey), bool)),
            (survey.rx, survey.sensor_direction, survey.rx_length, survey.magnetic),
        )
    )
    of_tx, nth = _repeated(np.bincount(rx.owner)[tx.owner])
    tx, rx = tx.take(of_tx), rx.take(np.searchsorted(rx.owner, tx.owner)[of_tx] + nth)
    kept = _matter(tx, rx, tolerance)
    if not kept.any():
        return None
    tx, rx = _set_apart(tx.take(kept), rx.take(kept))
    across, along = _apart(tx, rx), rx.middle[:, 0] - tx.middle[:, 0]
    ends = sorted((_antennas(rx, tx, along), _antennas(tx, rx, along)), key=lambda end: len(end[0].middle))
    (solved, of_solved), (sensed, of_sensed) = ends
    # A source along x is the negative of the sensor along x, and the others are the same as their sensors.
    factor, order = tx.factor * rx.factor * np.where(_parity(tx), -1, 1), np.lexsort((of_sensed, of_solved))
    along = np.where(np.abs(along) > _IN_PLANE, along, 0.0)
    is_odd, shortening = _parity(tx) != _parity(rx), section.strike_anisotropy**-0.5
    pairs = Pairs(across[order], along[order], is_odd[order], frequency, conductivity, shortening)
    terms = Terms(tx.owner[order], of_solved[order], of_sensed[order], factor[order])
    places = np.column_stack([survey.tx, survey.source_direction, survey.rx.round(), survey.magnetic])
    is_abeam = np.abs(survey.rx - survey.tx)[:, 1] < gap / 1000
    return Layout(np.unique(places, axis=0, return_inverse=True)[1], is_abeam, solved, sensed, terms, pairs)


def _matter(tx: _Pieces, rx: _Pieces, tolerance: float) -> np.ndarray:
    """Mark the pairs of pieces that add anything to their rows.

    Those of unlike parities add nothing in one plane, and little near it. A receiver that is a little askew and off the
    line would otherwise double the antennas.
    """
    apart = np.abs(rx.middle - tx.middle)
    is_like = _parity(tx) == _parity(rx)
    size = np.abs(tx.factor * rx.factor)
    size *= np.where(is_like, 1, np.minimum(_ODD * apart[:, 0] / np.linalg.norm(apart, axis=1), 1))
    total = np.bincount(tx.owner, size * is_like)
    return is_like | (
        (apart[:, 0] > _IN_PLANE)
        & (np.bincount(tx.owner, size * ~is_like) > min(tolerance / _COARSE, 1) * tolerance * total)[tx.owner]
    )


def _smooth_over(section: Section, middle: np.ndarray, length: np.ndarray) -> np.ndarray:
    """A corner's singularity is weak, so a wire that passes one needs only a few more points."""
    return np.maximum(10 * section.sharp_corner_near(middle[:, 1:])[0], np.maximum(length, _IN_PLANE))


def _parity(pieces: _Pieces) -> np.ndarray:
    return np.count_nonzero(pieces.components[:, SECOND_PARITY], axis=1) > 0


def _repeated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For so many copies of each item: the item, and the number of the copy."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - (np.cumsum(counts) - counts)[item]


def _gauss_points(rule: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point of these wires: its wire, its place from −½ to ½, and its weight."""
    wire, nth = _repeated(rule.prod(axis=1))
    (panels, points), place, weight = rule[wire].T, np.zeros(len(wire)), np.zeros(len(wire))
    for count in np.unique(points):
        place[points == count], weight[points == count] = np.array(gauss_rule(count))[:, nth[points == count] % count]
    return wire, (nth // points + (1 + place) / 2) / panels - 0.5, weight / (2 * panels)


def _pieces(
    middle: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
    magnetic: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
) -> _Pieces:
    """Cut each row's wire into pieces, and each piece into its two parities. The field changes over `scale`."""
    span, ratio = direction * length[:, None], np.maximum(length / scale, 1e-9)
    panels = np.minimum(2 ** np.ceil(np.log2(np.maximum(ratio, 1))), _MOST_PANELS)
    # Gauss's rule converges as the Bernstein ellipse through the other end, to the power −2n.
    points = np.ceil(np.log(100 * panels**2 / tolerance) / (2 * np.arcsinh(2 * np.maximum(panels / ratio, 1))))
    rule, in_plane = np.column_stack([panels, points]).astype(int), np.abs(span[:, 0]) < _IN_PLANE
    row, place, factor = _gauss_points(np.where(in_plane[:, None], 1, rule))
    pieces = _Pieces(
        row,
        middle[row] + place[:, None] * span[row],
        (span[:, 1:] * in_plane[:, None])[row],
        np.where(in_plane[:, None], rule, 1)[row],
        np.column_stack([direction * ~magnetic[:, None], direction * magnetic[:, None]]).round(12)[row],
        factor,
    )
    both = pieces.take(np.repeat(np.arange(len(row)), 2))
    parts = both.components * np.tile([~SECOND_PARITY, SECOND_PARITY], (len(row), 1))
    largest = parts[np.arange(len(parts)), np.argmax(np.abs(parts), axis=1)]
    unit = parts / np.where(largest == 0, 1, largest)[:, None]
    return both._replace(components=unit.round(10), factor=both.factor * largest).take(largest != 0)


def _to_wire(points: np.ndarray, middle: np.ndarray, span: np.ndarray) -> np.ndarray:
    along = np.sum((points - middle) * span, axis=1) / np.maximum(np.sum(span**2, axis=1), 1e-30)
    return np.linalg.norm(points - middle - np.clip(along, -0.5, 0.5)[:, None] * span, axis=1)


def _apart(first: _Pieces, second: _Pieces) -> np.ndarray:
    """The distance between two pieces in the plane."""
    return np.maximum(
        np.min(
            [
                _to_wire(one.middle[:, 1:] + end * one.span, other.middle[:, 1:], other.span)
                for one, other in ((first, second), (second, first))
                for end in (-0.5, 0, 0.5)
            ],
            axis=0,
        ),
        _IN_PLANE,
    )


def _set_apart(tx: _Pieces, rx: _Pieces) -> tuple[_Pieces, _Pieces]:
    """Replace a source that lies straight along strike from its sensor by four others, above it in the water.

    In the plane the two would coincide, where each wavenumber's field is infinite. The 3D field is smooth there, so a
    cubic through the other four gives it.
    """
    step = np.minimum(np.abs(rx.middle[:, 0] - tx.middle[:, 0]) / 50, _BESIDE)
    is_close = _apart(tx, rx) < step / 2
    pair, nth = _repeated(np.where(is_close, 4, 1))
    tx, rx, is_close = tx.take(pair), rx.take(pair), is_close[pair]
    step = np.where(rx.middle[:, 2] > 5 * _BESIDE, -1, 1) * 2 ** np.floor(np.log2(np.maximum(step[pair], _IN_PLANE)))
    at, weight = (tx.middle[:, 2] - rx.middle[:, 2]) / step - 1, np.ones(len(pair))
    for other in range(4):
        weight *= np.where(is_close & (nth != other), (at - other) / np.where(nth == other, 1, nth - other), 1)
    middle = np.column_stack(
        [tx.middle[:, :2], np.where(is_close, rx.middle[:, 2] + (nth + 1) * step, tx.middle[:, 2])]
    )
    return tx._replace(middle=middle, factor=tx.factor * weight), rx


def _antennas(pieces: _Pieces, partners: _Pieces, along: np.ndarray) -> tuple[Antennas, np.ndarray]:
    """Give the distinct antennas among these pieces, and each piece's. A wire takes the finest of its rules."""
    key = np.column_stack([pieces.middle[:, 1:].round(6), pieces.span.round(6), pieces.components]) + 0.0
    distinct, index = np.unique(key, axis=0, return_inverse=True)
    rule = np.ones((len(distinct), 2), int)
    np.maximum.at(rule, index, pieces.rule)
    antenna, place, weight = _gauss_points(rule)
    points = distinct[antenna, :2] + place[:, None] * distinct[antenna, 2:4]
    piece, nth = _repeated(rule.prod(axis=1)[index])
    point, clearance = np.searchsorted(antenna, index)[piece] + nth, np.full(len(points), np.inf)
    np.minimum.at(clearance, point, _to_wire(points[point], partners.middle[piece, 1:], partners.span[piece]))
    return Antennas(distinct[:, :2], distinct[:, 4:], antenna, points, weight, np.maximum(clearance, _IN_PLANE)), index
