"""The equations for one mesh, one frequency and one model, and their solution by conjugate orthogonal gradients."""

from collections.abc import Iterator

import numpy as np

from csemdist.forward.elements.mesh.averaging import Conductivities
from csemdist.forward.elements.solver import operator
from csemdist.forward.elements.solver.floats import zeros
from csemdist.forward.elements.solver.planes import combine, dot
from csemdist.forward.elements.solver.preconditioner import Preconditioner
from csemdist.forward.elements.solver.weights import Geometry
from csemdist.survey.geometry import MU_0


class System:
    """Fields are as `Geometry.blank_field` gives them."""

    def __init__(self, geometry: Geometry, conductivities: Conductivities, frequency: float) -> None:
        self.geometry, self.plane, mesh = geometry, geometry.plane, geometry.mesh
        self.omega_mu = 2 * np.pi * frequency * MU_0
        self._coefficients = geometry.coefficients(conductivities, self.omega_mu)
        self._work = zeros(operator.WORK * self.plane.size)
        self._preconditioner = Preconditioner(geometry, self._coefficients)

        # The air's field follows from Bz at the sea surface.
        (x_mids, _, along_x), (y_mids, _, along_y) = mesh.x.modes, mesh.y.modes
        x_flux, y_flux = x_mids / mesh.x.mid_width[:, None], y_mids / mesh.y.mid_width[:, None]
        self._air = (x_flux, -mesh.y.difference.T @ y_flux), (mesh.x.difference.T @ x_flux, y_flux)
        self._air_weight = 1 / np.maximum(np.hypot(along_x, along_y[:, None]), 1e-12)
        self._air_weight[-1, -1] = 0

    def times(self, field: np.ndarray, out: np.ndarray) -> None:
        operator.apply(self.plane, self.geometry.tables, self._coefficients, field.ravel(), out.ravel(), self._work)
        # A transform spreads its rounding over the whole plane, where it could drown a weak field. So this is double.
        surface, out = self.plane.within(field[:2, 0]).astype(float), self.plane.within(out[:2, 0])
        flux = self._air_weight * sum(y.T @ values @ x for (x, y), values in zip(self._air, surface, strict=True))
        for (x, y), currents in zip(self._air, out, strict=True):
            currents += y @ flux @ x.T

    def currents_in(self, conductivities: Conductivities, field: np.ndarray) -> tuple[np.ndarray, float]:
        """Give what some more conductivity adds to the matrix times a field, over a scale, and that scale."""
        planes = self.geometry.planes.copy()
        planes[:, : operator.SLOPE_EX] = 0
        coefficients = self.geometry.coefficients(conductivities, self.omega_mu)._replace(geometry=planes.ravel())
        currents, size = self.geometry.blank_field(), np.abs(field).max()
        scaled = field.ravel() / size
        operator.apply(self.plane, self.geometry.tables, coefficients, scaled, currents.ravel(), self._work)
        largest = np.abs(currents).max() or np.float32(1)
        return currents / largest, float(size) * float(largest)

    def products(self, one: np.ndarray, other: np.ndarray) -> Conductivities:
        """Give the derivative of oneᵀ A other by each point's conductivity."""
        ones, others = self.geometry.along_the_axes(one), self.geometry.along_the_axes(other)
        parts = zip(self.geometry.volumes, ones, others, strict=True)
        return Conductivities(*(1j * self.omega_mu * volume * a.astype(complex) * b for volume, a, b in parts))

    def iterates(self, currents: np.ndarray) -> Iterator[np.ndarray]:
        """Give the field of some currents after each iteration, in one array. The currents are used up."""
        plane, residual = self.plane, currents.ravel()
        field, direction, image, step = (self.geometry.blank_field() for _ in range(4))
        self._preconditioner.solve(currents, direction)
        while True:
            self.times(direction, image)
            curvature = dot(plane, direction.ravel(), image.ravel())
            if curvature:
                length = dot(plane, direction.ravel(), residual) / curvature
                combine(plane, field.ravel(), length, direction.ravel(), field.ravel())
            yield field
            if curvature:
                combine(plane, residual, -length, image.ravel(), residual)
                self._preconditioner.solve(currents, step)
                # This form allows for a preconditioner that is not quite the same each time.
                kept = -dot(plane, step.ravel(), image.ravel()) / curvature
                combine(plane, step.ravel(), kept, direction.ravel(), direction.ravel())
