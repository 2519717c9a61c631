"""One site's fields on one mesh, and their derivatives by the cells' resistivities.

With A the matrix and f an antenna's weights, a driver's field is e = −iωμ A⁻¹ f, and a reader's datum is fᵀ e. So a
change δA changes e by −A⁻¹ δA e, and A is symmetric.
"""

from typing import NamedTuple

import numpy as np

from csemdist.errors import NoSolutionError
from csemdist.forward.elements.mesh.averaging import Averaging, Conductivities
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.mesh.planning import Plan
from csemdist.forward.elements.mesh.surroundings import Instruments
from csemdist.forward.elements.roughness import doubt_about, over_bumps
from csemdist.forward.elements.sites import Site
from csemdist.forward.elements.solver.antennas import Points, Terms, drive, read, terms_of
from csemdist.forward.elements.solver.system import System
from csemdist.forward.elements.solver.weights import Geometry
from csemdist.survey.geometry import MU_0
from csemdist.survey.volume.earth import Volume

MOST_ITERATIONS = 1500
_NOISE_FLOORS = 1e-15, 1e-13  # of E in V/(A·m²), and of H in 1/m². A weaker field gets the absolute accuracy of these.
FAINT = 0.15  # of the whole field at a reader: a weaker component is held to that size instead
_SETTLED = 98  # percent of the data


def plan_for(volume: Volume, site: Site, bearing: float | None = None) -> Plan:
    """Plan a site's meshes."""
    drivers, readers = (wires.points().place for wires in (site.drivers, site.readers))
    return Plan(volume, site.frequency, Instruments(drivers, readers, float(site.drivers.distance.min())), bearing)


class Solved(NamedTuple):
    """The data of a site's rows."""

    data: np.ndarray
    size: np.ndarray  # against which each one's error is judged
    doubt: np.ndarray  # from the last iterations' change, and from the seafloor's bumps
    iterations: int  # of the slowest solve
    fields: list[np.ndarray]  # of each driver, if they were kept

    def is_above_noise(self, site: Site) -> np.ndarray:
        return self.size > noise_floor(site)


class _End(NamedTuple):
    """Where a solve's iterations ended."""

    field: np.ndarray  # over its source's scale
    values: np.ndarray
    size: np.ndarray
    change: np.ndarray  # in the last of them
    iterations: int


def noise_floor(site: Site) -> np.ndarray:
    return np.where(site.is_magnetic, _NOISE_FLOORS[1], _NOISE_FLOORS[0])


class SiteModel:
    """A site on one mesh of its plan, over the planned earth or over other resistivities, (cell, 2), of its cells.

    A solve ends when the data change by less than `precision`, as a fraction.
    """

    def __init__(
        self, site: Site, plan: Plan, fineness: float, precision: float, resistivity: np.ndarray | None = None
    ) -> None:
        self._site, self._precision, self._volume = site, precision, plan.volume
        self.mesh: Mesh = plan.mesh(fineness)
        self._averaging = Averaging(self.mesh, plan.volume.resistivity)
        if resistivity is not None:
            self._averaging = Averaging(self.mesh, resistivity.astype(np.float32), self._averaging.shifts)
        self._geometry = Geometry(self.mesh)
        self._system = System(self._geometry, self._averaging.conductivities, site.frequency)
        self._impedivity = 2j * np.pi * site.frequency * MU_0
        smooth = [wires.points(plan.around.skin_depth) for wires in (site.drivers, site.readers)]
        bumpy = [over_bumps(points, self.mesh, plan.volume) for points in smooth]
        self._drivers, self._readers = map(self._placed, bumpy)
        at_drivers, at_readers = map(doubt_about, smooth, bumpy)
        self._doubt = np.hypot(at_drivers[site.driver_of_row], at_readers[site.reader_of_row])
        self._probes = self._placed(site.readers.probes())

    def solve(self, *, keep_fields: bool = False) -> Solved:
        site, floor = self._site, noise_floor(self._site)
        data, size, unsettled = np.zeros(len(site.rows), complex), np.zeros(len(site.rows)), np.zeros(len(site.rows))
        fields, most = [], 0
        for driver, amplitudes in enumerate(np.eye(len(site.drivers.length), dtype=complex)):
            rows = np.flatnonzero(site.driver_of_row == driver)
            source = self._currents(self._drivers, -self._impedivity * amplitudes)
            end = self._settled(source, self._readers, self._probes, site.reader_of_row[rows], floor[rows])
            data[rows], size[rows], unsettled[rows], most = end.values, end.size, end.change, max(most, end.iterations)
            if keep_fields:
                fields.append(end.field * np.float32(source[1]))
        return Solved(data, size, np.hypot(unsettled / 2, self._doubt * size), most, fields)

    def times(self, solved: Solved, change: np.ndarray) -> np.ndarray:
        """Give the data's change for one of ln ρ, (cell, 2)."""
        site, result = self._site, np.zeros(len(solved.data), complex)
        largest = float(np.abs(change).max())
        conductivities = self._averaging.times((change / (largest or 1)).astype(np.float32))
        for driver, field in enumerate(solved.fields):
            rows = np.flatnonzero(site.driver_of_row == driver)
            source, least = self._system.currents_in(conductivities, field), FAINT**2 * solved.size[rows]
            end = self._settled(source, self._readers, self._probes, site.reader_of_row[rows], least)
            result[rows] = -largest * end.values
        return result

    def transposed_times(self, solved: Solved, weights: np.ndarray) -> np.ndarray:
        """Give the gradient of Σ weights · data by ln ρ, (cell, 2). Nothing is conjugated."""
        site, probes = self._site, self._placed(self._site.drivers.probes())
        total = Conductivities(*(np.zeros(values.shape, complex) for values in self._averaging.conductivities))
        for driver, field in enumerate(solved.fields):
            rows, amplitudes = site.driver_of_row == driver, np.zeros(len(site.readers.length), complex)
            np.add.at(amplitudes, site.reader_of_row[rows], weights[rows])
            if amplitudes.any():
                # The adjoint field is weakest at the driver, so it settles there last.
                source = self._currents(self._readers, amplitudes)
                end = self._settled(source, self._drivers, probes, np.array([driver]), 1e-300, solved.iterations)
                for summed, products in zip(total, self._system.products(field, end.field), strict=True):
                    summed -= source[1] * products
        largest = max(np.abs(values).max() for values in total) or 1.0
        real, imag = (
            self._averaging.transposed_times(Conductivities(*(part(each) / largest for each in total))).astype(float)
            for part in (np.real, np.imag)
        )
        return largest * (real + 1j * imag)

    def _placed(self, points: Points) -> Terms:
        return terms_of(points, self.mesh, self._geometry.plane, self._impedivity)

    def _currents(self, terms: Terms, amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
        """Give some antennas' currents, over a scale that keeps them within single precision, and that scale."""
        currents, scale = self._geometry.blank_field(), float(np.abs(terms.scale * amplitudes[terms.antenna]).max())
        drive(self._geometry.plane, terms, amplitudes / scale, currents.ravel())
        return currents, scale

    def _read(self, terms: Terms, field: np.ndarray) -> np.ndarray:
        values = np.zeros(terms.antenna[-1] + 1, complex)
        read(self._geometry.plane, terms, field.ravel(), values)
        return values

    def _settled(
        self,
        source: tuple[np.ndarray, float],
        antennas: Terms,
        probes: Terms,
        watched: np.ndarray,
        least: np.ndarray | float,
        fewest: int = 3,
    ) -> _End:
        """Iterate until what some antennas read has settled. A value's size is never taken for less than `least`."""
        (currents, scale), history = source, []
        for count, field in enumerate(self._system.iterates(currents), 1):
            history.append(values := scale * self._read(antennas, field)[watched])
            if count == MOST_ITERATIONS or not np.isfinite(values).all():
                break
            if count < max(fewest, 3):
                continue
            if count % 4 == 3 or count == fewest:
                whole = scale * np.linalg.norm(self._read(probes, field).reshape(-1, 3), axis=1)[watched]
            size = np.maximum(np.maximum(np.abs(values), FAINT * whole), least)
            # One step may be short by chance, and slow progress must be watched for longer.
            change = np.maximum(np.abs(values - history[-1 - max(count // 5, 1)]), np.abs(values - history[-3]) / 4)
            if np.percentile(change / size, _SETTLED) < self._precision:
                return _End(field, values, size, change, count)
        x, y, _ = self._site.drivers.middle[0]
        raise NoSolutionError(
            f"{self._volume.origin}: the solve at {self._site.frequency:g} Hz for the instrument at x = {x:,.0f} m, "
            f"y = {y:,.0f} m did not converge in {count:,} iterations. Look for extreme contrasts in the model: a body "
            "that is a thousand times as resistive as its surroundings already acts as an insulator."
        )
