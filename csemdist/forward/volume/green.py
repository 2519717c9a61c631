"""The Green's operator among the cells: from each cell's current moment, the electric field in every cell.

The tensor is integrated over the thickness of both cells, and in plan against the cardinal cubic spline. That is
Galerkin's method, so the operator is symmetric and keeps the energy inequality that makes the solver a contraction.
Box functions in plan would too, but their steps leak current through a thin resistor, for several times the error.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import sparse
from scipy.interpolate import BSpline

from csemdist.forward.layered.dipoles import gauss_rule
from csemdist.forward.layered.transmission_line import TransmissionLine
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.radial import Radial, real_times
from csemdist.forward.volume.spectra import Levels
from csemdist.survey.earth import Stack

_GAUSS = gauss_rule(4)
_FINEST = 1e-4  # the smallest panel, over a cell's shortest side
_PIECE = 1 << 19  # bytes of spectrum that are worked on at once, so that they stay in the cache
_MARGIN = 10  # cells over which the cardinal spline dies away, to 2e-6


def half_period(cells: int) -> int:
    """Give half the period of the FFT along one axis. It spans the grid, so that the convolution does not wrap."""
    return scipy.fft.next_fast_len(cells, real=True)


class _Axis(NamedTuple):
    """Integration along x or y, over positive offsets; `parity` 0 is for even functions and 1 for odd ones."""

    offset: np.ndarray  # the quadrature's points
    weights: list[sparse.csr_array]  # by parity: points → B-spline means at whole cells
    spectrum: list[np.ndarray]  # by parity: those means → cosine or sine coefficients of the kernel

    @classmethod
    def of(cls, cells: int, spacing: float, finest: float) -> "_Axis":
        reach = cells + _MARGIN
        graded = 0.5 ** np.arange(math.ceil(np.log2(spacing / finest)), 0, -1)
        ends = np.concatenate([[0], graded, np.arange(1, reach + 2)])
        half = np.diff(ends)[:, None] / 2
        point, weight = (ends[:-1, None] + half * (1 + _GAUSS[0])).ravel(), (half * _GAUSS[1]).ravel()
        node, lag = np.arange(reach), np.arange(cells)[:, None]
        spline = BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
        direct, mirrored = (np.nan_to_num(spline(point + side * node[:, None])) * weight for side in (-1, 1))
        cardinal = [np.sqrt(3) * (np.sqrt(3) - 2) ** np.abs(lag + side * node) for side in (-1, 1)]
        angle = np.pi * np.arange(half_period(cells) + 1)[:, None] * lag.T / half_period(cells)
        waves = np.cos(angle) * np.where(lag.T, 2, 1), 2 * np.sin(angle)
        return cls(
            point * spacing,
            [sparse.csr_array(direct + sign * mirrored) for sign in (1, -1)],
            [wave @ (cardinal[0] + sign * cardinal[1] * (node > 0)) for wave, sign in zip(waves, (1, -1), strict=True)],
        )


class Green:
    """The operator, which is complex symmetric. Vectors are (x, y, z, 3), with any further axis for several at once."""

    def __init__(self, grid: Grid, stack: Stack, frequency: float, precision: type = np.complex128) -> None:
        self.frequency = frequency
        self._shape = grid.shape
        self._half = [half_period(cells) for cells in grid.shape[:2]]
        self._symbol = _symbol(grid, stack, frequency, precision)

    @property
    def precision(self) -> np.dtype[np.complexfloating]:
        return self._symbol.dtype

    def apply(self, moments: np.ndarray) -> np.ndarray:
        (nx, ny, nz), (hx, hy) = self._shape, self._half
        spectrum = moments.reshape(nx, ny, nz, 3, -1).astype(self.precision, copy=False)
        spectrum = scipy.fft.fft(spectrum, 2 * hx, axis=0)
        at_once = max(_PIECE // (4 * spectrum[0].nbytes), 1)
        for first in range(0, hx + 1, at_once):
            rows = np.arange(first, min(first + at_once, hx + 1))
            both = np.array([rows, -rows])
            piece = scipy.fft.fft(spectrum[both], 2 * hy, axis=2)
            _multiply(self._symbol[first : first + at_once], piece)
            spectrum[both] = scipy.fft.ifft(piece, axis=2, overwrite_x=True)[:, :, :ny]
        return scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[:nx].reshape(moments.shape)

    def adjoint(self, fields: np.ndarray) -> np.ndarray:
        return self.apply(fields.conj()).conj()


def _multiply(symbol: np.ndarray, piece: np.ndarray) -> None:
    """Multiply `piece`, (±kx, row, ky, z, 3, vector), by the symbol, in place.

    The symbol is kept for one quadrant of wavenumbers, since a mirror image only turns the sign of that component.
    """
    half = symbol.shape[1] - 1
    images = np.empty((len(symbol), half + 1, *piece.shape[3:5], 2, 2, piece.shape[-1]), piece.dtype)
    upper, lower = np.moveaxis(images, (5, 4), (0, 1))
    upper[:], lower[:, :, 0], lower[:, :, 1:] = piece[:, :, : half + 1], piece[:, :, 0], piece[:, :, : half - 1 : -1]
    signs = np.array([[[1, 1], [-1, -1]], [[1, -1], [1, -1]], [[1, 1], [1, 1]]], piece.real.dtype)
    signs = np.tile(np.repeat(signs.reshape(3, 4), 2 * piece.shape[-1], axis=1), (piece.shape[3], 1))
    columns = images.reshape(*symbol.shape[:3], -1)
    columns.view(signs.dtype)[...] *= signs
    fields = symbol @ columns
    fields.view(signs.dtype)[...] *= signs
    upper, lower = np.moveaxis(fields.reshape(images.shape), (5, 4), (0, 1))
    piece[:, :, : half + 1], piece[:, :, :half:-1] = upper, lower[:, :, 1:-1]


def _symbol(grid: Grid, stack: Stack, frequency: float, precision: type) -> np.ndarray:
    """The operator's matrix among the levels, for each wavenumber of the FFT: (kx, ky, 3z, 3z)."""
    levels, finest = grid.shape[2], _FINEST * min(*grid.spacing, np.min(grid.bottom - grid.top))
    x, y = (_Axis.of(cells, spacing, finest) for cells, spacing in zip(grid.shape, grid.spacing, strict=False))
    radius = np.hypot(x.offset[:, None], y.offset)
    radial, cos, sin = Radial(radius.min(), radius.max()), x.offset[:, None] / radius, y.offset / radius
    interpolation = radial.interpolation(radius.ravel())

    def mean_of(direction: np.ndarray, x_parity: int, y_parity: int) -> sparse.csr_array:
        """Radial table → B-spline means of the table times `direction`."""
        along_y = sparse.kron(sparse.eye_array(len(x.offset)), y.weights[y_parity], "csr")
        along_x = sparse.kron(x.weights[x_parity], sparse.eye_array(y.weights[0].shape[0]), "csr")
        return along_x @ (along_y @ (sparse.diags_array(direction.ravel()) @ interpolation))

    def transformed(means: np.ndarray, x_parity: int, y_parity: int) -> np.ndarray:
        means = real_times(x.spectrum[x_parity], means.reshape(x.spectrum[0].shape[1], y.spectrum[0].shape[1], -1))
        return (y.spectrum[y_parity] @ means.view(float)).view(complex) * (-1j) ** (x_parity + y_parity)

    even, turning = mean_of(np.ones_like(cos), 0, 0), mean_of(cos**2 - sin**2, 0, 0)
    diagonal, odd = mean_of(cos * sin, 1, 1), [mean_of(cos, 1, 0), mean_of(sin, 0, 1)]

    tm, current, series = Levels(TransmissionLine("TM", stack, frequency, radial.wavenumber), grid).between()
    te = Levels(TransmissionLine("TE", stack, frequency, radial.wavenumber), grid).between()[0]
    resistivity = 1 / grid.background(stack)[:, 2:]
    symbol: np.ndarray = np.empty((len(x.spectrum[0]), len(y.spectrum[0]), levels, 3, levels, 3), precision)
    for level in range(levels):
        vertical = radial.wavenumber**2 * resistivity[level] * resistivity * series[level]
        along, across = radial.along_and_across(-tm[level], -te[level])
        row = symbol[:, :, level]
        common, twist = (
            transformed(real_times(mean, table / 2), 0, 0)
            for mean, table in ((even, along + across), (turning, along - across))
        )
        row[..., 0, :, 0], row[..., 1, :, 1] = common + twist, common - twist
        row[..., 0, :, 1] = row[..., 1, :, 0] = transformed(real_times(diagonal, along - across), 1, 1)
        row[..., 2, :, 2] = transformed(real_times(even, radial.order_0(vertical)), 0, 0)
        rising = radial.order_1(radial.wavenumber * resistivity[level] * current[level])
        for axis, mean in enumerate(odd):
            row[..., 2, :, axis] = transformed(real_times(mean, rising), 1 - axis, axis)
            symbol[:, :, :, axis, level, 2] = -row[..., 2, :, axis]
        # What does not decay with wavenumber is a delta function, which the tables miss: the cell's field in itself.
        self_term = np.array([-tm[level, level, -1] / 2] * 2 + [vertical[level, -1]]) / math.prod(grid.spacing)
        self_term[2] -= resistivity[level, 0] / grid.volume[level, 0]
        row[..., range(3), level, range(3)] += self_term
    return symbol.reshape(*symbol.shape[:2], 3 * levels, 3 * levels)
