"""Antennas on a mesh: how each drives the unknowns as a source, and reads them as a sensor."""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.section import basis
from csemdist.forward.section.antennas import Antennas
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.numbering import Elements


class Coupling(NamedTuple):
    """Each antenna has a run of entries: one for every shape of every triangle that it touches."""

    start: np.ndarray
    components: np.ndarray  # (antenna, 6)
    number: np.ndarray  # of the entry's unknowns
    region: np.ndarray
    leaf: np.ndarray
    values: np.ndarray  # (entry, 3): the shape, its ∂y and its ∂z, averaged along the antenna


def coupling_of(antennas: Antennas, mesh: Mesh, elements: Elements) -> Coupling:
    """Place antennas on a mesh."""
    triangle = mesh.locate(antennas.points)
    gradients = mesh.gradients[triangle]
    local = np.einsum("pca,pa->cp", gradients, antennas.points - mesh.points[mesh.triangles[triangle, 0]])
    shapes = basis.shapes_at(*local) * antennas.weight[:, None]
    shapes[1:] = np.einsum("cps,pca->aps", shapes[1:], gradients)
    touches, touch = np.unique(antennas.antenna * len(mesh.triangles) + triangle, return_inverse=True)
    sums = np.zeros((len(touches), shapes.shape[2], 3))
    np.add.at(sums, touch, shapes.transpose(1, 2, 0))
    antenna, triangle = np.divmod(touches, len(mesh.triangles))
    touch, nth = np.nonzero(np.arange(shapes.shape[2]) < np.diff(elements.start)[triangle, None])
    triangle = triangle[touch]
    place_of_shape = elements.start[triangle] + nth
    return Coupling(
        np.searchsorted(antenna[touch], np.arange(len(antennas.middle) + 1)),
        np.ascontiguousarray(antennas.components),
        elements.number[place_of_shape],
        elements.region[triangle],
        elements.leaf[triangle],
        sums[touch, elements.shape[place_of_shape]],
    )


@compiled
def strengths(coupling: Coupling, sensing: np.ndarray) -> np.ndarray:
    """Give what multiplies Ex and Hx of each entry at one wavenumber, from `equations.sensing`."""
    result = np.zeros((len(coupling.number), 2), np.complex128)
    for antenna in range(len(coupling.components)):
        for component in range(6):
            share = coupling.components[antenna, component]
            if share != 0:
                for entry in range(coupling.start[antenna], coupling.start[antenna + 1]):
                    for unknown in range(2):
                        for derivative in range(3):
                            rule = sensing[coupling.region[entry], component, unknown, derivative]
                            result[entry, unknown] += rule * (share * coupling.values[entry, derivative])
    return result


@compiled
def drive(
    coupling: Coupling, strength: np.ndarray, antenna: np.ndarray, lane: np.ndarray, size: np.ndarray, loads: np.ndarray
) -> None:
    """Add some antennas as sources, each of its own `size`, to their lanes of the right-hand sides."""
    for index in range(len(antenna)):
        for entry in range(coupling.start[antenna[index]], coupling.start[antenna[index] + 1]):
            for unknown in range(2):
                value = size[index] * strength[entry, unknown]
                loads[2 * coupling.number[entry] + unknown, 0, lane[index]] += value.real
                loads[2 * coupling.number[entry] + unknown, 1, lane[index]] += value.imag


@compiled
def sense(
    coupling: Coupling, strength: np.ndarray, antenna: np.ndarray, lane: np.ndarray, fields: np.ndarray
) -> np.ndarray:
    """Give what some antennas read as sensors, each in its own lane of the fields."""
    readings = np.zeros(len(antenna), np.complex128)
    for index in range(len(antenna)):
        for entry in range(coupling.start[antenna[index]], coupling.start[antenna[index] + 1]):
            for unknown in range(2):
                at = 2 * coupling.number[entry] + unknown
                readings[index] += strength[entry, unknown] * complex(
                    fields[at, 0, lane[index]], fields[at, 1, lane[index]]
                )
    return readings


@compiled
def fronts_above(coupling: Coupling, antenna: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Mark the fronts that lie between these antennas and the top of the tree."""
    marked = np.zeros(len(parent), np.bool_)
    for antenna_index in antenna:
        for entry in range(coupling.start[antenna_index], coupling.start[antenna_index + 1]):
            front = coupling.leaf[entry]
            while front >= 0 and not marked[front]:
                marked[front], front = True, parent[front]
    return marked
