"""The weights of the equations' squares, from a mesh's geometry and its conductivities."""

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import correlate1d

from csemdist.forward.elements.mesh.averaging import Conductivities
from csemdist.forward.elements.mesh.lateral import DIFFERENCE, MEAN, to_mids
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.mesh.vertical import Elements
from csemdist.forward.elements.solver import operator
from csemdist.forward.elements.solver.floats import zeros
from csemdist.forward.elements.solver.operator import SIDE, Coefficients, Tables
from csemdist.forward.elements.solver.planes import Plane

_LEVEL = 1e-6  # m, of rise in one cell


class Geometry:
    """All that the weights take from the mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.plane, self.tables = mesh, Plane.of(mesh.x.cells, mesh.y.cells), _tables(mesh.z)
        z, (hx_mid, hx_node), (hy_mid, hy_node) = (
            mesh.z,
            *((axis.mid_width, axis.node_width) for axis in (mesh.x, mesh.y)),
        )
        hy_mid, hy_node = hy_mid[:, None], hy_node[:, None]
        # The areas by which the weights of the x, y and z components of E go. Those of B go by their inverses.
        self.areas = hy_node / hx_mid, hx_node / hy_mid, hx_node * hy_node
        space, share = z.edges[:-1].astype(int), np.diff(z.edges)[:, None, None]

        # Logarithms keep a thickness positive between the nodes.
        logs = np.log(np.diff(mesh.surfaces, axis=0))
        at_x = to_mids(logs, MEAN, -1)
        staggered = at_x[:, :-1], to_mids(logs, MEAN, -2)[..., :-1], logs[:, :-1, :-1], to_mids(at_x, MEAN, -2)
        at_ex, at_ey, at_ez, at_bz = (np.exp(values)[space] * share for values in staggered)
        self.thickness = at_ez
        rise_x, rise_y = to_mids(mesh.surfaces, DIFFERENCE, -1), to_mids(mesh.surfaces, DIFFERENCE, -2)
        is_level = np.maximum(*(np.abs(rise).max(axis=(1, 2)) for rise in (rise_x, rise_y))) < _LEVEL
        self.is_level = is_level[space] & is_level[space + 1]

        self.planes = zeros(len(z), operator.GEOMETRY, self.plane.size)
        planes = self.plane.within(self.planes)
        planes[:, operator.WEIGHT_BX] = self.areas[1] / at_ey
        planes[:, operator.WEIGHT_BY] = self.areas[0] / at_ex
        planes[:, operator.WEIGHT_BZ] = at_bz / (hx_mid * hy_mid)
        fractions = (np.column_stack([z.edges[:-1], z.edges[1:]]) - space[:, None])[:, :, None, None]
        for index, rise, thickness in (
            (operator.SLOPE_EX, rise_x[:, :-1], at_ex),
            (operator.SLOPE_EY, rise_y[..., :-1], at_ey),
            (operator.SLOPE_BX, to_mids(rise_x, MEAN, -2), at_bz),
            (operator.SLOPE_BY, to_mids(rise_y, MEAN, -1), at_bz),
        ):
            rises = rise[space, None] + fractions * np.diff(rise, axis=0)[space, None]
            planes[:, index : index + 2] = rises / thickness[:, None]

        node_weights, point_weights = (w.astype(np.float32)[:, None, None] for w in (z.node_weights, z.point_weights))
        self.volumes = (
            node_weights * (at_ex * self.areas[0]).astype(np.float32)[z.of_node],
            node_weights * (at_ey * self.areas[1]).astype(np.float32)[z.of_node],
            point_weights * (self.areas[2] / at_ez).astype(np.float32)[z.of_point],
        )

    def coefficients(self, conductivities: Conductivities, omega_mu: float) -> Coefficients:
        pairs = zip(self.volumes, conductivities, strict=True)
        masses = (self.plane.holding(omega_mu * volume * conductivity).ravel() for volume, conductivity in pairs)
        return Coefficients(self.is_level, self.planes.ravel(), *masses)

    def along_the_axes(self, field: np.ndarray) -> list[np.ndarray]:
        """Give the voltages along the true x and y at each element's nodes, and that along z at the points."""
        z, (ex, ey, ez) = self.mesh.z, self.plane.complex_values(field)
        to_nodes = block_diag(*(rule.to_nodes for rule in z.rules)).astype(np.float32)
        at_nodes = np.tensordot(to_nodes, ez[:-1], 1)
        place = np.concatenate([rule.nodes for rule in z.rules]).astype(np.float32)[:, None, None]
        planes, voltages = self.plane.within(self.planes), []
        for values, index, axis in ((ex, operator.SLOPE_EX, -1), (ey, operator.SLOPE_EY, -2)):
            slope = (1 - place) * planes[z.of_node, index] + place * planes[z.of_node, index + 1]
            stencil = [*operator.SHORT_MEAN[::-1], *operator.SHORT_MEAN]
            at_mids = correlate1d(at_nodes, stencil, axis, mode="constant", origin=-1)
            voltages.append(values[z.level_of_node] - slope * at_mids)
        return [*voltages, ez[:-1]]

    def blank_field(self) -> np.ndarray:
        return zeros(3, self.mesh.z.points + 1, 2, self.plane.size)


def _tables(z: Elements) -> Tables:
    matrices, vectors = zeros(2, len(z), SIDE, SIDE), zeros(3, len(z), SIDE)
    for index, (order, rule) in enumerate(zip(z.orders, z.rules, strict=True)):
        matrices[0, index, :order, : order + 1] = rule.difference
        matrices[1, index, : order + 1, :order] = rule.to_nodes
        vectors[:2, index, : order + 1] = rule.nodes, rule.node_weights
        vectors[2, index, :order] = rule.point_weights
    return Tables(z.first, *matrices, *vectors)
