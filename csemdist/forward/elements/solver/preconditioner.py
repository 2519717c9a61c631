"""The equations of a layered earth on the same mesh, solved exactly. They precondition those of the real earth.

The standing waves of the two horizontal axes turn them into one problem in depth for each wavenumber.
"""

import numpy as np
from scipy.ndimage import binary_dilation

from csemdist.compiled import compiled
from csemdist.forward.elements.solver.depth import Layers, solve_tm, substitute, te_factors, tm_factors
from csemdist.forward.elements.solver.floats import LANES, fma, fms, load, store, zeros
from csemdist.forward.elements.solver.operator import Coefficients
from csemdist.forward.elements.solver.planes import Plane, transform
from csemdist.forward.elements.solver.sheets import Sheets
from csemdist.forward.elements.solver.weights import Geometry

_STRONG = 10.0  # the contrast of a level's vertical mass that makes it a sheet
# The iterations first attend to the strong field near the source. Meanwhile they leave alone what is far less than the
# layers elsewhere, but amplify what is far more. So nothing may be more than this many times the layers.
_OVER = 8.0
_OVER_IN_PADDING = 60.0
_INSULATING = 50.0  # the contrast from which a resistor must be thin, to be a sheet
_THIN = 0.16  # of its width in plan: the thickest that a sheet may be


class Preconditioner:
    def __init__(self, geometry: Geometry, coefficients: Coefficients) -> None:
        self._plane = plane = geometry.plane
        mesh, self._scratch = geometry.mesh, zeros(plane.size)
        (x_mids, x_nodes, along_x), (y_mids, y_nodes, along_y) = mesh.x.modes, mesh.y.modes
        waves = (x_mids, y_nodes), (x_nodes, y_mids), (x_nodes, y_nodes)
        self._to_waves = [plane.transform_from(x, y) for x, y in waves]
        self._from_waves = [plane.transform_from(x.T, y.T) for x, y in waves]
        wavenumber = np.hypot(along_x, along_y[:, None]).astype(np.float32)
        wavenumber[-1, -1] = along_x[-2]  # That wave does not exist.
        self._cosine, self._sine = plane.holding(along_x / wavenumber), plane.holding(along_y[:, None] / wavenumber)

        horizontal, vertical = (
            plane.within(mass.reshape(-1, plane.size)) / area.astype(np.float32)
            for mass, area in zip((coefficients.mass_x, coefficients.mass_z), geometry.areas[::2], strict=True)
        )
        layers = _layers_like(geometry, horizontal, vertical)
        self._te, self._tm = te_factors(plane, layers, wavenumber), tm_factors(plane, layers, wavenumber)

        thin = _with_thin_resistors_alone(geometry, vertical)
        levels = np.flatnonzero(_is_contrasted(geometry, thin))
        self._sheets = None
        if len(levels):
            first, last = mesh.z.of_point[levels[[0, -1]]]
            excess = (1j * thin[levels] - layers.vertical_mass[levels]) * geometry.areas[2]
            between = tm_factors(plane, layers, wavenumber, slice(first, last + 1))
            transforms = self._to_waves[2], self._from_waves[2]
            self._sheets = Sheets(plane, between, levels - mesh.z.first[first], excess, *transforms)
            self._levels, self._trial = levels, zeros(2, mesh.z.points + 1, 2, plane.size)

    def solve(self, currents: np.ndarray, out: np.ndarray) -> None:
        """Write the field of some currents into `out`."""
        plane, (along, across, vertical) = self._plane, out
        for by, given, waves in zip(self._to_waves, currents, out, strict=True):
            transform(by, plane, given[:-1].ravel(), waves[:-1].ravel(), self._scratch)
        _turn(plane, self._cosine, self._sine, along[:-1].ravel(), across[:-1].ravel(), 1)
        if self._sheets:
            self._trial[0], self._trial[1] = along, vertical
            solve_tm(plane, self._tm, self._trial[0].ravel(), self._trial[1].ravel())
            vertical[self._levels] -= self._sheets.lost_currents(self._trial[1, self._levels])
        solve_tm(plane, self._tm, along.ravel(), vertical.ravel())
        substitute(plane, self._te, across.ravel())
        _turn(plane, self._cosine, self._sine, along[:-1].ravel(), across[:-1].ravel(), -1)
        for by, values in zip(self._from_waves, out, strict=True):
            transform(by, plane, values[:-1].ravel(), values[:-1].ravel(), self._scratch)


def _is_contrasted(geometry: Geometry, vertical: np.ndarray) -> np.ndarray:
    seen = vertical[:, *geometry.mesh.core]
    return seen.max(axis=(1, 2)) > _STRONG * seen.min(axis=(1, 2))


def _with_thin_resistors_alone(geometry: Geometry, vertical: np.ndarray) -> np.ndarray:
    """Give the vertical masses without the thick insulators.

    In those the horizontal masses matter as much, and to correct the vertical ones alone makes the iterations slower.
    """
    z, core, thin = geometry.mesh.z, geometry.mesh.core, vertical.copy()
    levels = np.flatnonzero(_is_contrasted(geometry, vertical))
    for run in np.split(levels, np.flatnonzero(np.diff(levels) > 1) + 1) if len(levels) else ():
        largest = vertical[run][:, *core].max(axis=(1, 2), keepdims=True)
        slices = geometry.thickness[z.of_point[run]] * z.point_weights[run, None, None]
        thickness = np.sum(slices * (vertical[run] < largest / _INSULATING), axis=0)
        width = np.sqrt(geometry.areas[2][core][thickness[core] > 0].sum())
        is_thick = binary_dilation(thickness > _THIN * width, np.ones((5, 5)))
        thin[run] = np.where(is_thick, largest / _OVER, vertical[run])
    return thin


def _layers_like(geometry: Geometry, horizontal: np.ndarray, vertical: np.ndarray) -> Layers:
    """Choose each level's weights from the middle of the real ones, for a unit of area."""
    z, core = geometry.mesh.z, geometry.mesh.core

    def middle(values: np.ndarray) -> np.ndarray:
        least, most = values[:, *core].min(axis=(1, 2)), values[:, *core].max(axis=(1, 2))
        anywhere = values[:, 1:, 1:].max(axis=(1, 2))
        return np.max([np.sqrt(least * most), most / _OVER, anywhere / _OVER_IN_PADDING], axis=0)

    at_nodes = np.add.reduceat(horizontal, np.unique(z.level_of_node, return_index=True)[1])[:-1]
    curl = z.point_weights * middle(1 / geometry.thickness)[z.of_point]
    vertical_curl = np.bincount(z.level_of_node, z.node_weights * middle(geometry.thickness)[z.of_node])[:-1]
    weights = [
        each.astype(np.float32)[:, None, None] for each in (curl, vertical_curl, middle(at_nodes), middle(vertical))
    ]
    return Layers(z.orders, weights[0], weights[1], 1j * weights[2], 1j * weights[3])


@compiled
def _turn(plane: Plane, cosines: np.ndarray, sines: np.ndarray, x: np.ndarray, y: np.ndarray, way: int) -> None:
    """Turn two components to the direction of the wavenumber, or with a `way` of −1, back again."""
    for first in range(0, len(x), plane.size):
        for i in range(plane.start, plane.stop, LANES):
            cosine, sine = load(cosines, i), way * load(sines, i)
            along_x, along_y = load(x, first + i), load(y, first + i)
            store(x, first + i, fma(sine, along_y, cosine * along_x))
            store(y, first + i, fms(sine, along_x, cosine * along_y))
