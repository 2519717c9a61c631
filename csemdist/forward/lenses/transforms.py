"""From spectra in the horizontal wavenumber λ to tables by radius, and from those to the fields at any points."""

import math

import numpy as np
from scipy import sparse

from csemdist.compiled import compiled
from csemdist.forward.layered import hankel
from csemdist.forward.lenses.antennas import Dipoles
from csemdist.forward.sheet.tables import RADII, TAPS, Radii

TE, TM = range(2)
HORIZONTAL, VERTICAL = range(2)  # the two parts of a moment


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


def transformed(rule: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Apply a real rule, (radius, λ), to complex spectra, (..., λ). The radius then comes first."""
    columns = np.ascontiguousarray(spectra.reshape(-1, spectra.shape[-1]).T, complex)
    return (rule @ columns.view(float)).view(complex).reshape(len(rule), *spectra.shape[:-1])


@compiled
def _add_fields(
    points: np.ndarray, dipoles: Dipoles, tables: np.ndarray, scale: float, step: float, fields: np.ndarray
) -> None:
    """Interpolate the tables by cubics."""
    single, last = np.float32, tables.shape[3] - 1
    for point in range(len(points)):
        for dipole in range(len(dipoles.place)):
            x, y = points[point, 0] - dipoles.place[dipole, 0], points[point, 1] - dipoles.place[dipole, 1] + 1e-6
            at = (math.sqrt(math.sqrt(x**2 + y**2 + scale**2)) - math.sqrt(scale)) / step
            if not at < RADII - 2:
                continue
            first = max(int(at) - 1, 0)
            a, b, c, d = at - first, at - first - 1, at - first - 2, at - first - 3
            w0, w1, w2, w3 = (
                single(-b * c * d / 6),
                single(a * c * d / 2),
                single(-a * b * d / 2),
                single(a * b * c / 6),
            )
            cos, sin = x / math.sqrt(x**2 + y**2), y / math.sqrt(x**2 + y**2)
            along_x, along_y, down = dipoles.moment[dipole, 0], dipoles.moment[dipole, 1], dipoles.moment[dipole, 2]
            for way in range(2):
                radial = along_x * cos + along_y * sin if way == HORIZONTAL else down
                across = along_y * cos - along_x * sin if way == HORIZONTAL else down
                if radial == 0 and across == 0:
                    continue
                t, out = tables[dipoles.level[dipole], way, first:], fields[point, dipole]
                for n in range(fields.shape[3]):
                    current = w0 * t[0, last, n] + w1 * t[1, last, n] + w2 * t[2, last, n] + w3 * t[3, last, n]
                    out[last, n] += single(radial) * current
                for n in range(fields.shape[3] if last else 0):
                    outward = w0 * t[0, 0, n] + w1 * t[1, 0, n] + w2 * t[2, 0, n] + w3 * t[3, 0, n]
                    sideways = w0 * t[0, 1, n] + w1 * t[1, 1, n] + w2 * t[2, 1, n] + w3 * t[3, 1, n]
                    out[0, n] += single(cos * radial) * outward - single(sin * across) * sideways
                    out[1, n] += single(sin * radial) * outward + single(cos * across) * sideways
