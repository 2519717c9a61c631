"""From spectra in the horizontal wavenumber λ to tables by radius, and from those to the fields at any points."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from csemdist.compiled import compiled, inner
from csemdist.forward.layered import hankel
from csemdist.forward.lenses.antennas import Dipoles
from csemdist.forward.sheet.tables import RADII, TAPS, Radii

TE, TM = range(2)
HORIZONTAL, VERTICAL = range(2)  # the two parts of a moment
_single: Any = np.float32


class Transforms:
    """Tables reach from 0 to `reach`, and have their finest steps within `nearest`. Spectra have λ last."""

    def __init__(self, nearest: float, reach: float) -> None:
        self._radii = Radii(nearest, (math.sqrt(reach + nearest) - math.sqrt(nearest)) / (RADII - TAPS))
        radius, vertical = self._radii.values(), np.full(RADII, nearest)
        rule = hankel.shared_rule(radius, vertical, hankel.shared_grid(radius, vertical))
        self.wavenumber = rule.wavenumber[0]
        self.j0, self.j1 = rule.j0, rule.j1
        # These take both modes at once. They give the radial field of a radial moment, and the same across the radius.
        cosine, sine = rule.j0 - rule.j1_over_argument, rule.j1_over_argument
        self.along, self.across = np.hstack([sine, cosine]), np.hstack([cosine, sine])

    def low_pass(self, length: float) -> np.ndarray:
        """Give a filter that blurs over this length, and leaves longer waves as they are to the fourth order."""
        square = np.minimum((self.wavenumber * length) ** 2 / 2, 60)
        return (1 + square) * np.exp(-square)

    def interpolation(self, radius: np.ndarray, table: np.ndarray, tables: int) -> sparse.csr_array:
        """Give the matrix that reads some stacked tables, (table · radius), each at one radius."""
        scale, step = self._radii
        place = np.minimum((np.sqrt(np.hypot(radius, scale)) - math.sqrt(scale)) / step, RADII - 1)
        first = np.clip(place.astype(int) - 1, 0, RADII - TAPS)
        weights = hankel.lagrange_weights(place - first, TAPS)
        columns = (table * RADII + first)[:, None] + np.arange(TAPS)
        rows = np.arange(0, weights.size + 1, TAPS)
        return sparse.csr_array((weights.ravel(), columns.ravel(), rows), (len(radius), tables * RADII))

    def currents(self, current: np.ndarray) -> np.ndarray:
        """Tabulate Jz, as (level, way, radius, 1, n), from the TM line's current, (level, way, n, λ)."""
        current = current * self.wavenumber
        ways = [transformed(self.j1, current[:, HORIZONTAL]), transformed(self.j0, current[:, VERTICAL])]
        return np.ascontiguousarray(np.array(ways).transpose(2, 0, 1, 3)[:, :, :, None], np.complex64)

    def fields(self, voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
        """Tabulate E along and across the radius too, from the lines' voltages, (level, way, n, mode, λ)."""
        level, upright = voltage[:, HORIZONTAL], voltage[:, VERTICAL]
        level = level.reshape(*level.shape[:2], -1)
        tables = np.empty((len(voltage), 2, RADII, 3, voltage.shape[2]), np.complex64)
        tables[:, HORIZONTAL, :, 0] = -transformed(self.along, level).swapaxes(0, 1)
        tables[:, HORIZONTAL, :, 1] = -transformed(self.across, level).swapaxes(0, 1)
        tables[:, VERTICAL, :, :2] = transformed(self.j1, upright[:, :, ::-1]).transpose(1, 0, 3, 2)
        tables[:, :, :, 2:] = self.currents(current)
        return tables

    def at(self, points: np.ndarray, dipoles: Dipoles, tables: np.ndarray) -> np.ndarray:
        """Give Ex, Ey and Jz, or Jz alone, as (point, dipole, component, n)."""
        fields = np.zeros((len(points), len(dipoles.place), *tables.shape[3:]), np.complex64)
        _add_fields(points, dipoles, tables.view(np.float32), *self._radii, fields.view(np.float32))
        return fields

    def across_sheet(self, points: np.ndarray, weights: np.ndarray, dipoles: Dipoles, tables: np.ndarray) -> np.ndarray:
        """Give a weighted sum, Ex and Ey, as (3, point, dipole), from the tables of three depths.

        `weights`, (point, 5), are those of Ex and Ey at the middle depth, and of Jz at each.
        """
        tables = np.concatenate([tables[:, :, :, :2, 1], tables[:, :, :, 2]], axis=-1)
        fields = np.zeros((3, len(points), len(dipoles.place)), np.complex64)
        _fill_sheet(points, weights.astype(np.float32), dipoles, tables.view(np.float32), *self._radii, fields)
        return fields


def transformed(rule: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Apply a real rule, (radius, λ), to complex spectra, (..., λ). The radius then comes first."""
    columns = np.ascontiguousarray(spectra.reshape(-1, spectra.shape[-1]).T, complex)
    return (rule @ columns.view(float)).view(complex).reshape(len(rule), *spectra.shape[:-1])


@inner
def _taps(x: float, y: float, scale: float, step: float) -> tuple[int, float, float, float, float]:
    """Give the first of four radii and their weights, or −1 past the last."""
    at = (math.sqrt(math.sqrt(x**2 + y**2 + scale**2)) - math.sqrt(scale)) / step
    first = max(int(at) - 1, 0) if at < RADII - 2 else -1
    a, b, c, d = at - first, at - first - 1, at - first - 2, at - first - 3
    return first, _single(-b * c * d / 6), _single(a * c * d / 2), _single(-a * b * d / 2), _single(a * b * c / 6)


@inner
def _parts(x: float, y: float, down: float, way: int, cos: float, sin: float) -> tuple[float, float]:
    """Give the parts of a moment that drive the fields along the radius, and across it."""
    if way == VERTICAL:
        return _single(down), _single(down)
    return _single(x * cos + y * sin), _single(y * cos - x * sin)


@compiled
def _add_fields(
    points: np.ndarray, dipoles: Dipoles, tables: np.ndarray, scale: float, step: float, fields: np.ndarray
) -> None:
    (place, moment, levels), last = dipoles, tables.shape[3] - 1
    for point in range(len(points)):
        for dipole in range(len(place)):
            x, y = points[point, 0] - place[dipole, 0], points[point, 1] - place[dipole, 1] + 1e-6
            first, w0, w1, w2, w3 = _taps(x, y, scale, step)
            cos, sin = _single(x / math.sqrt(x**2 + y**2)), _single(y / math.sqrt(x**2 + y**2))
            for way in range(2 if first >= 0 else 0):
                radial, across = _parts(moment[dipole, 0], moment[dipole, 1], moment[dipole, 2], way, cos, sin)
                if radial == 0 and across == 0:
                    continue
                t, out = tables[levels[dipole], way, first:], fields[point, dipole]
                for n in range(fields.shape[3]):
                    current = w0 * t[0, last, n] + w1 * t[1, last, n] + w2 * t[2, last, n] + w3 * t[3, last, n]
                    out[last, n] += radial * current
                for n in range(fields.shape[3] if last else 0):
                    outward = radial * (w0 * t[0, 0, n] + w1 * t[1, 0, n] + w2 * t[2, 0, n] + w3 * t[3, 0, n])
                    sideways = across * (w0 * t[0, 1, n] + w1 * t[1, 1, n] + w2 * t[2, 1, n] + w3 * t[3, 1, n])
                    out[0, n] += cos * outward - sin * sideways
                    out[1, n] += sin * outward + cos * sideways


@compiled
def _fill_sheet(
    points: np.ndarray,
    weights: np.ndarray,
    dipoles: Dipoles,
    tables: np.ndarray,
    scale: float,
    step: float,
    fields: np.ndarray,
) -> None:
    place, moment, levels = dipoles
    values, out = np.empty(10, np.float32), fields.view(np.float32)
    for point in range(len(points)):
        by_x, by_y, above, middle, below = weights[point]
        for dipole in range(len(place)):
            x, y = points[point, 0] - place[dipole, 0], points[point, 1] - place[dipole, 1] + 1e-6
            (first, w0, w1, w2, w3), level = _taps(x, y, scale, step), levels[dipole]
            cos, sin = _single(x / math.sqrt(x**2 + y**2)), _single(y / math.sqrt(x**2 + y**2))
            for way in range(2 if first >= 0 else 0):
                radial, across = _parts(moment[dipole, 0], moment[dipole, 1], moment[dipole, 2], way, cos, sin)
                if radial == 0 and across == 0:
                    continue
                for n in range(10):
                    near = w0 * tables[level, way, first, n] + w1 * tables[level, way, first + 1, n]
                    values[n] = near + w2 * tables[level, way, first + 2, n] + w3 * tables[level, way, first + 3, n]
                for part in range(2):
                    outward, sideways = radial * values[part], across * values[2 + part]
                    ex, ey = cos * outward - sin * sideways, sin * outward + cos * sideways
                    current = above * values[4 + part] + middle * values[6 + part] + below * values[8 + part]
                    out[0, point, 2 * dipole + part] += by_x * ex + by_y * ey + radial * current
                    out[1, point, 2 * dipole + part] += ex
                    out[2, point, 2 * dipole + part] += ey
