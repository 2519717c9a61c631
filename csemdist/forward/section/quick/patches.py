"""The patches of a mesh, and the moments of the electric field over each."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from csemdist.compiled import compiled
from csemdist.forward.lanes import WIDTH, fma, load, spread, store
from csemdist.forward.section import basis, equations
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.numbering import Elements

MOMENTS = 3  # of each component
_FLAT = 2.5  # A patch that is this many times as long as it is thick has a parabola along it, and no slope across.
_HEIGHT = 0.6  # of a patch, over its length


class Patches(NamedTuple):
    """They are sorted along y. Each has a run of entries, with one for every pair of unknowns that it touches."""

    region: np.ndarray
    y: np.ndarray  # of the middle
    of_triangle: np.ndarray  # each triangle's patch, or −1
    start: np.ndarray
    number: np.ndarray
    weights: np.ndarray  # (entry, moment, 3): of the entry's shape, its ∂y and its ∂z

    @classmethod
    def of(cls, mesh: Mesh, elements: Elements, regions: np.ndarray, length: float) -> Self:
        """Gather the triangles of some regions into patches of about this length, or less."""
        triangles = np.flatnonzero(np.isin(mesh.region, regions))
        region, centres = mesh.region[triangles], mesh.centres[triangles]
        origins = np.full((region.max() + 1, 2), np.inf)
        np.minimum.at(origins, region, centres)
        boxes = np.floor((centres - origins[region]) / (length, _HEIGHT * length))
        _, first, patch = np.unique(np.column_stack([region, boxes]), axis=0, return_index=True, return_inverse=True)
        y = np.bincount(patch, centres[:, 0]) / np.bincount(patch)
        order = np.argsort(y, kind="stable")
        patch = np.argsort(order)[patch]

        of_triangle = np.full(len(mesh.region), -1)
        of_triangle[triangles] = patch
        return cls(region[first[order]], y[order], of_triangle, *_entries(mesh, elements, triangles, patch))

    def rules(self, conductivity: np.ndarray, frequency: float, k: complex) -> np.ndarray:
        """Give for each patch what turns Ex and Hx into E, scaled so that a derivative is a plain sum of products."""
        conductivity = conductivity[self.region]
        sensing = equations.sensing(conductivity, frequency, k)
        scale = np.sqrt(np.log(10) * conductivity) * [1, 1j, 1j]
        rules = sensing[:, [0, 1, 1, 2, 2], [0, 0, 1, 0, 1], [0, 1, 2, 2, 1]]
        return np.ascontiguousarray(rules * scale[:, [0, 1, 1, 2, 2]])


def _entries(
    mesh: Mesh, elements: Elements, triangles: np.ndarray, patch: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    r, s, weight = basis.gauss_points()
    points = np.column_stack([1 - r - s, r, s]) @ mesh.points[mesh.triangles[triangles]]
    weights = np.outer(1 / np.abs(np.linalg.det(mesh.gradients[triangles])), weight)
    polynomials = _polynomials(points, weights, patch) * weights[..., None]
    integrals = np.tensordot(polynomials, basis.shapes_at(r, s), (1, 1))  # (triangle, moment, 3, shape)
    integrals[:, :, 1:] = mesh.gradients[triangles].transpose(0, 2, 1)[:, None] @ integrals[:, :, 1:]

    counts = np.diff(elements.start)[triangles]
    index, nth = np.nonzero(np.arange(counts.max()) < counts[:, None])
    place = elements.start[triangles[index]] + nth
    unknowns = elements.number.max() + 1
    keys, entry = np.unique(patch[index] * unknowns + elements.number[place], return_inverse=True)
    summed = _summing(entry) @ integrals[index, :, :, elements.shape[place]].reshape(len(entry), -1)
    start = np.searchsorted(keys // unknowns, np.arange(patch.max() + 2))
    return start, keys % unknowns, summed.reshape(-1, MOMENTS, 3)


def _polynomials(points: np.ndarray, weights: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """Give three polynomials that are orthonormal over each patch, at its triangles' points."""
    summing = _summing(patch)

    def products(values: np.ndarray) -> np.ndarray:
        of_triangles = values.transpose(0, 2, 1) @ (values * weights[..., None])
        return (summing @ of_triangles.reshape(len(patch), -1)).reshape(-1, *of_triangles.shape[1:])

    middles = summing @ np.einsum("tp,tpa->ta", weights, points) / (summing @ weights.sum(axis=1))[:, None]
    points = points - middles[patch, None]
    variances, axes = np.linalg.eigh(products(points))
    across, along = np.moveaxis(points @ axes[patch], 2, 0)
    is_flat = variances[:, 1] > _FLAT**2 * variances[:, 0]
    plain = np.stack([np.ones(along.shape), along, np.where(is_flat[patch, None], along**2, across)], axis=2)
    return plain @ np.linalg.inv(np.linalg.cholesky(products(plain))).transpose(0, 2, 1)[patch]


def _summing(group: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))


@compiled
def take_moments(
    patches: Patches, rules: np.ndarray, fields: np.ndarray, first: int, moments: np.ndarray, scratch: np.ndarray
) -> None:
    """Fill `moments`, (patch, number), from patch `first` on. Each has a pack for every component and moment."""
    numbers = scratch.reshape(-1)
    for index in range(len(moments)):
        patch = first + index
        for moment in range(MOMENTS):
            e, e_by_y, e_by_z, h_by_y, h_by_z = spread(0j), spread(0j), spread(0j), spread(0j), spread(0j)
            for signed in range(patches.start[patch], patches.start[patch + 1]):
                entry = np.uint64(signed)
                at = 2 * patches.number[entry]
                electric, magnetic = load(fields, at), load(fields, at + 1)
                by_y, by_z = patches.weights[entry, moment, 1], patches.weights[entry, moment, 2]
                e = fma(electric, patches.weights[entry, moment, 0], e)
                e_by_y, e_by_z = fma(electric, by_y, e_by_y), fma(electric, by_z, e_by_z)
                h_by_y, h_by_z = fma(magnetic, by_y, h_by_y), fma(magnetic, by_z, h_by_z)
            store(scratch, moment, e * rules[patch, 0])
            store(scratch, MOMENTS + moment, fma(e_by_y, rules[patch, 1], h_by_z * rules[patch, 2]))
            store(scratch, 2 * MOMENTS + moment, fma(e_by_z, rules[patch, 3], h_by_y * rules[patch, 4]))
        for number in range(3 * MOMENTS * 2 * WIDTH):
            moments[index, number] = numbers[number]
