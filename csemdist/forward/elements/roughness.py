"""What the seafloor's small bumps, which a mesh cannot hold, do to an instrument near them.

Let r be the true seafloor's depth less the mesh's. Bumps that are small beside a skin depth act as a sheet of static
dipoles of strength r (α Ex, α Ey, β Ez), where, with σm = √(σh σv) in the earth and σw in the water,

    α = (σw − σh) / (σw + σm)        β = (σw / σv − 1) σm / (σw + σm)

Their currents have a magnetic field too. Both fields are linear in the smooth E, so they only change an instrument's
electric moment. This holds to the first order in the bumps' slopes.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from csemdist.forward.elements.mesh.columns import Columns
from csemdist.forward.elements.mesh.lateral import Axis
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.solver.antennas import Points
from csemdist.survey.volume.earth import Volume

_RINGS, _ANGLES = 20, 12  # of the samples around a point
_CELLS = 3.0  # to the last ring. Longer bumps are the mesh's own.
_LOWEST = 0.5  # m; an instrument that is nearer to the seafloor feels it as from this height
_GLANCES = 8
_LANDED = 5.0  # m, of height
_NEGLIGIBLE = 3e-3, 1e-4  # slopes of r, for an instrument over that and under it, where a slope turns Ex into Ez
_SECOND_ORDER = 2.0
_TOP = 20.0  # m, of the water and of the earth, whose conductivities count


def over_bumps(points: Points, mesh: Mesh, volume: Volume) -> Points:
    """Give points that read from a mesh's smooth field what these would read over the true seafloor."""
    if not np.ptp(mesh.sampled[1]):
        return points
    framed, floor = mesh.frame.within(points.place), volume.floor.depth(points.place)
    height = np.maximum(floor - points.place[:, 2], _LOWEST)
    x, y = (
        np.interp(along, axis.nodes[:-1], axis.node_width)
        for axis, along in zip((mesh.x, mesh.y), framed.T, strict=True)
    )
    last = np.maximum(_CELLS * np.maximum(x, y), 4 * height)

    # A few samples at all distances show which points have any bumps to speak of.
    radius = np.geomspace(height, last / _CELLS, _GLANCES).T
    spiral = radius * np.exp(2.4j * np.arange(_GLANCES))
    bumps = _bumps(mesh, volume, (framed @ [1, 1j])[:, None] + np.pad(spiral, ((0, 0), (1, 0))))
    slope = np.max(np.abs(bumps[:, 1:] - bumps[:, :1]) / radius, axis=1)
    felt = np.flatnonzero(slope > np.where(height > _LANDED, *_NEGLIGIBLE))
    electric = points.electric.copy()
    if len(felt):
        own = Points(*(each[felt] for each in points))
        electric[felt] += _added(own, mesh, volume, floor[felt], height[felt], last[felt], bumps[felt, 0])
    return points._replace(electric=electric)


def doubt_about(smooth: Points, bumpy: Points) -> np.ndarray:
    """Give the error that the first order may leave in each electric antenna, as a fraction of the field there."""
    is_electric = smooth.electric.any(axis=1)
    change = np.bincount(smooth.antenna, np.linalg.norm(bumpy.electric - smooth.electric, axis=1) * is_electric)
    return _SECOND_ORDER * change**2


def _added(
    points: Points, mesh: Mesh, volume: Volume, floor: np.ndarray, height: np.ndarray, last: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """Give the electric moment that the bumps add to each point. `own` is r under it."""
    step = np.log(5 * last / height)[:, None] / _RINGS
    radius = height[:, None] / 5 * np.exp(step * (np.arange(_RINGS) + 0.5))
    # Each ring is turned from the last, so that straight ridges are not always met in the same places.
    turns = np.exp(2j * np.pi * (np.arange(_ANGLES) + 0.382 * np.arange(_RINGS)[:, None]) / _ANGLES)
    ways = radius[..., None] * turns * np.exp(-1j * np.radians(mesh.frame.bearing))
    bumps = _bumps(mesh, volume, (mesh.frame.within(points.place) @ [1, 1j])[:, None, None] + ways)
    harmonics = [np.mean(bumps * turns**power, axis=2) for power in range(3)]

    windows = floor + _TOP * np.array([[-1], [0], [1]])
    columns, slices = Columns.of(volume, points.place[:, :2], floor), np.array([[0.0, 1], [1, 2]])
    water, horizontal = columns.means(windows, slices, 1 / volume.resistivity[:, 0])
    vertical = 1 / columns.means(windows, slices, volume.resistivity[:, 1])[1]
    mean = np.sqrt(horizontal * vertical)
    alpha, beta = (water - horizontal) / (water + mean), (water / vertical - 1) * mean / (water + mean)

    rings = radius, height[:, None], radius**2 * step, harmonics
    electric = _electric(*rings, own, last) * np.column_stack([alpha, alpha, beta])[:, None]
    magnetic = _magnetic(*rings, (water - mean) / (water + mean)) * (water - horizontal)[:, None, None]
    return np.einsum("pi,pij->pj", points.electric, electric) + np.einsum("pi,pij->pj", points.magnetic, magnetic)


def _bumps(mesh: Mesh, volume: Volume, places: np.ndarray) -> np.ndarray:
    """Give r at places in the mesh's frame, which are written as x + iy."""
    framed = np.column_stack([places.real.ravel(), places.imag.ravel()])
    indices = [_index(mesh.y, framed[:, 1]), _index(mesh.x, framed[:, 0])]
    true = np.maximum(volume.floor.depth(mesh.frame.in_survey(framed)), mesh.sampled[1].min())
    return (true - map_coordinates(mesh.surfaces[1], indices, order=3, mode="nearest")).reshape(places.shape)


def _index(axis: Axis, positions: np.ndarray) -> np.ndarray:
    indices = np.arange(16 * axis.cells) / 16
    return np.interp(positions, axis.position(indices), indices)


def _electric(
    radius: np.ndarray,
    height: np.ndarray,
    area: np.ndarray,
    harmonics: list[np.ndarray],
    own: np.ndarray,
    last: np.ndarray,
) -> np.ndarray:
    """Give the field of each unit dipole, (point, field, dipole): the integral of r (3 s sᵀ / R⁵ − 1 / R³) / 2π.

    s leads from the bump to the point. A uniform r has no field, so the point's own is taken from all.
    """
    squared = radius**2 + height**2
    weight = area / squared**2.5
    even = np.sum(weight * (harmonics[0].real - own[:, None]) * (radius**2 / 2 - height**2), axis=1)
    even -= own * last**2 / 2 / (last**2 + height[:, 0] ** 2) ** 1.5  # from beyond the last ring
    tilt = np.sum(3 * weight * harmonics[1] * radius * height, axis=1)
    twofold = np.sum(1.5 * weight * harmonics[2] * radius**2, axis=1)
    rows = [
        [even + twofold.real, twofold.imag, tilt.real],
        [twofold.imag, even - twofold.real, tilt.imag],
        [tilt.real, tilt.imag, -2 * even],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def _magnetic(
    radius: np.ndarray, height: np.ndarray, area: np.ndarray, harmonics: list[np.ndarray], excess: np.ndarray
) -> np.ndarray:
    """Give H for a sheet of current r along each axis, (point, field, current).

    Biot and Savart's law gives it in a uniform earth. Where the current has to come back, more of it does so through
    the better conductor, and that is the `excess`.
    """
    distance = np.hypot(radius, height)
    weight = area / distance**3
    under = np.sum(weight * harmonics[0].real * height, axis=1) / 2 * (1 + excess / 2)
    beside = np.sum(weight * harmonics[1] * radius, axis=1) / 2
    shape = (2 * distance + height) * (radius / (distance + height)) ** 2
    twofold = -excess / 4 * np.sum(weight * harmonics[2] * shape, axis=1)
    rows = [
        [-twofold.imag, twofold.real - under, 0 * under],
        [twofold.real + under, twofold.imag, 0 * under],
        [-beside.imag, beside.real, 0 * under],
    ]
    return np.moveaxis(np.array(rows), -1, 0)
