"""One lens as a sheet on a lattice of its own.

Crossing a sheet whose excess ∫ρ dz is T, the current drops the voltage q, where q / T + K q is the current without the
sheet. In the horizontal wavenumber, K is λ² times the admittance that the sheet sees. A lens also takes the place of
some conductive rock, which acts to first order in its thickness.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import fft

from csemdist.forward.lenses.medium import Medium
from csemdist.forward.lenses.spectra import Wave
from csemdist.forward.lenses.transforms import TM

# What leaks through the open part of a cell, over what goes around a lone cell. With this value a blurred edge has the
# fields of a sharp one.
_LEAK = 0.9
_BLUR, _BLUR_BETWEEN = 0.35, 0.6  # of the cells' size: of the antennas' fields, and of one sheet's at another
_DEPTHS = np.array([-1.0, 0.0, 1.0])  # at which the fields are found, in `Layout.half_relief`


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a lens' cells lie, in the earth whose seafloor has been made flat. Lengths are in m."""

    centre: np.ndarray
    steps: np.ndarray  # (2, 2): the change of x and y with each index
    indices: np.ndarray  # (cell, 2)
    period: int  # cells: well over twice as many as any lens of its kind spans
    burial: float  # the usual one
    relief: np.ndarray  # (cell,): the burial less that
    slope: np.ndarray  # (cell, 2)
    thickness: float  # the usual one
    resistivity: float  # over and above the earth's

    @property
    def places(self) -> np.ndarray:
        return self.centre + self.indices @ self.steps

    @property
    def area(self) -> float:
        """That of one cell."""
        return abs(self.steps[0, 0] * self.steps[1, 1] - self.steps[0, 1] * self.steps[1, 0])

    @property
    def spacing(self) -> float:
        return float(np.sqrt(np.sum(self.steps**2) / 2))

    @property
    def half_relief(self) -> float:
        return min(float(np.sqrt(2 * np.mean(self.relief**2) + (self.burial / 10) ** 2)), 0.6 * self.burial)


@dataclass(frozen=True, eq=False)
class Lens:
    """Arrays are (..., cell). Any leading axes hold other lenses of the same layout."""

    layout: Layout
    cover: np.ndarray  # the share of each cell that lies within the outline, blurred over about a cell
    thickness: np.ndarray
    resistance: np.ndarray  # the excess ∫ρ dz


class Sheet:
    """All that a layout and a medium decide. The voltages and the fields carry the root of a cell's area."""

    def __init__(self, layout: Layout, medium: Medium) -> None:
        self.layout, self._medium = layout, medium
        spectra, half = medium.spectra, layout.half_relief
        depths = spectra.weights_at(layout.burial + half * _DEPTHS)
        self._nodes = depths[1]
        around = np.convolve(np.pad(np.log(spectra.conductivity), (1, 0), "edge"), [0.5, 0.5], "valid")
        self._conductivity = conductivity = np.exp(self._nodes @ around)
        admittance = self._nodes @ medium.sheet_admittance
        self.thinning = 1 / (1 + self._lost(layout.resistivity) * layout.thickness / (4 * admittance))
        self.stiffness = self._on_lattice(admittance * self.thinning)

        place = np.clip(layout.relief / half, -2, 2)
        weights = np.column_stack(
            [-conductivity * layout.slope, place * (place - 1) / 2, 1 - place**2, place * (place + 1) / 2]
        )
        fields = medium.across_sheet(layout.places, weights, np.sqrt(layout.area) * depths, _BLUR * layout.spacing)
        self.loads, self.level_fields = fields[0], fields[1:]  # (cell, antenna): the current across it; and Ex and Ey

    @cached_property
    def wave(self) -> Wave:
        """The wave that it drives."""
        return self._medium.sheets.of(self._nodes)

    def resistance(self, lens: Lens) -> np.ndarray:
        """Give the T of each cell. One that is partly open leaks."""
        leak = _LEAK * self.stiffness[0, 0].real * (1 - lens.cover) * np.maximum(lens.resistance, 0)
        return lens.cover * lens.resistance / (1 + leak)

    def conductance(self, lens: Lens) -> np.ndarray:
        """Give the ∫σ dz that each cell takes away."""
        return self._lost(lens.resistance / (lens.thickness + 1e-9)) * lens.thickness * lens.cover

    def stiffness_from(self, other: "Sheet") -> np.ndarray:
        """Give the part of K by which another sheet's cells act on this one's."""
        current = self._nodes @ other.wave.current * np.sqrt(self.thinning * other.thinning)
        blur = _BLUR_BETWEEN * np.hypot(self.layout.spacing, other.layout.spacing) / np.sqrt(2)
        opposed = self._medium.opposed(self.layout.places, other.layout.places, current, blur)
        return np.float32(np.sqrt(self.layout.area * other.layout.area)) * opposed

    def slopes_by_layers(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the derivatives of the loads and of K by each log10 ρ, as those of a level sheet."""
        medium, layout = self._medium, self.layout
        from_floor = Wave(*(values[TM] for values in medium.spectra.from_floor))
        currents = medium.spectra.coupling(from_floor, self.wave).reshape(-1, len(self.thinning))
        loads = medium.incident_currents(layout.places, np.sqrt(layout.area) * currents, _BLUR * layout.spacing)
        nodes = np.flatnonzero(self._nodes)
        waves = medium.sheets.of(np.eye(len(self._nodes))[nodes])
        admittance = np.tensordot(self._nodes[nodes], medium.spectra.coupling(waves, waves), 1).reshape(currents.shape)
        return np.moveaxis(loads, 2, 0).copy(), self._on_lattice(admittance * self.thinning * (2 - self.thinning))

    def _lost(self, resistivity: np.ndarray | float) -> np.ndarray:
        """Give by how much some excess resistivity lowers σh."""
        return self._conductivity - 1 / (1 / self._conductivity + resistivity)

    def _on_lattice(self, admittance: np.ndarray) -> np.ndarray:
        """Give K among the cells, (..., cell, cell). Its λ² is that of differences of the fourth order."""
        wavenumber, layout = self._medium.transforms.wavenumber, self.layout
        metric = np.linalg.inv(layout.steps @ layout.steps.T)
        squares = np.tensordot([metric[0, 0], metric[0, 1], metric[1, 1]], _differences(layout.period), 1)
        place = (
            np.log(np.maximum(squares, wavenumber[0] ** 2) / wavenumber[0] ** 2)
            / np.log(wavenumber[1] / wavenumber[0])
            / 2
        )
        first = np.minimum(place.astype(int), len(wavenumber) - 2)
        share, admittance = np.minimum(place - first, 1).astype(np.float32), admittance.astype(np.complex64)
        symbol = admittance.take(first, -1) * (1 - share) + admittance.take(first + 1, -1) * share
        kernel = fft.ifft2(symbol * squares.astype(np.float32))
        rows, columns = ((index[:, None] - index) % layout.period for index in layout.indices.T)
        return kernel.reshape(*kernel.shape[:-2], -1).take(rows * layout.period + columns, axis=-1)


@cache
def _differences(period: int) -> np.ndarray:
    """Give the symbols of −∂₁², −2 ∂₁∂₂ and −∂₂² on a lattice, as (3, period, period)."""
    angle = 2 * np.pi * np.arange(period) / period
    first, second = (8 * np.sin(angle) - np.sin(2 * angle)) / 6, (15 - 16 * np.cos(angle) + np.cos(2 * angle)) / 6
    return np.array(np.broadcast_arrays(second[:, None], 2 * np.outer(first, first), second))
