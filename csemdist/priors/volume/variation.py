"""How a volume's background departs from layers: shapes in depth, each times some smooth waves in plan.

There are three Gaussian fields. The variation is rough in depth. The shallow part lies just under the seafloor, where
the data see finer detail. The third changes the anisotropy. Each keeps the strongest products of a shape and a wave,
and has no mean over the survey, since the layers hold that. The shifts of `shifts.py` come before them.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from csemdist.forward.lenses.lateral import Waves
from csemdist.priors.correlations import rough_root, smooth_correlation, waves_of
from csemdist.priors.volume.grid import Grid
from csemdist.priors.volume.shifts import Shifts

# Of the DOI: the shallow part's lengths in plan and in depth, and the burials between which it fades out.
_SHALLOW_LENGTHS, _SHALLOW_FADES = (0.35, 0.05), (0.06, 0.14)
# The products that a field keeps: for each square of the DOI's size, at least, and at most.
_PRODUCTS = (12, 120, 900), (16, 160, 800)
_OF_ANISOTROPY, _ANISOTROPY_SPREAD = 16, 0.2  # its waves, and the standard deviation of its share of itself
_SAMPLES = 1000  # columns, on which the waves are found
_FEWEST = 3  # waves of one shape


class Patterns(NamedTuple):
    """What a store keeps of the fields. A symmetric survey leaves the waves to the library's choice."""

    waves: np.ndarray  # (wave, x, y): the variation's, and then the shallow part's
    counts: np.ndarray  # (shape,): how many waves each shape in depth has
    field: np.ndarray  # (shape,): 0 for the variation, and 1 for the shallow part
    shapes: np.ndarray  # (shape, layer)


def shallow_root(grid: Grid) -> np.ndarray:
    """Give a square root of the shallow part's covariance in depth."""
    share = np.interp(grid.burial / grid.doi, _SHALLOW_FADES, (1, 0))
    share[[0, -1]] = 1, 0
    root = share[:, None] * rough_root(grid.burial, _SHALLOW_LENGTHS[1] * grid.doi, grid.unit)
    return waves_of(root @ root.T) * (share > 0)[:, None]


def patterns_for(grid: Grid, lengths: Sequence[float]) -> Patterns:
    """`lengths` are the variation's, in plan and in depth, in m."""
    varying = rough_root(grid.burial, lengths[1], grid.unit)
    varying[-1] = 0  # The half-space is one, and does not vary.
    in_depth = waves_of(varying @ varying.T) * varying.any(axis=1, keepdims=True), shallow_root(grid)
    squares = grid.footprint.sum() * grid.lattice.spacing.prod() / grid.doi**2
    waves, counts, shapes = [], [], []
    for down, length, (each, least, most) in zip(
        in_depth, (lengths[0], _SHALLOW_LENGTHS[0] * grid.doi), _PRODUCTS, strict=True
    ):
        wanted = round(np.clip(each * squares, least, most))
        variances, across = _waves_in_plan(grid, length, wanted)
        products = np.outer(np.sum(down**2, axis=0), variances)
        count = np.sum(products >= np.sort(products, axis=None)[-min(wanted, products.size)], axis=1)
        waves.append(across[: count[0]])
        counts.append(count[count >= min(_FEWEST, count[0])])
        shapes.append(down.T[: len(counts[-1])])
    field = np.repeat([0, 1], [len(each) for each in counts])
    return Patterns(np.concatenate(waves).astype(np.float32), np.concatenate(counts), field, np.vstack(shapes))


class Variation:
    """The amplitudes are the shifts', and then the variation's, the shallow part's and the anisotropy's `sizes`."""

    def __init__(self, grid: Grid, patterns: Patterns, is_anisotropic: bool) -> None:
        self._grid, self._patterns, self.shifts = grid, patterns, Shifts(grid)
        counts, field = patterns.counts.tolist(), patterns.field.tolist()
        of_shape = [
            slice(counts[0] * each, counts[0] * each + count) for each, count in zip(field, counts, strict=True)
        ]
        self.sizes = [int(patterns.counts[patterns.field == each].sum()) for each in (0, 1)]
        self.sizes.append(min(_OF_ANISOTROPY, counts[0]) if is_anisotropic else 0)
        values = np.concatenate([patterns.waves, self.shifts.waves])
        of_shifts = [slice(len(patterns.waves), len(values))] * len(self.shifts.shapes)
        self.waves = Waves(grid.lattice, values, [*of_shifts, *of_shape, slice(0, self.sizes[2])], len(of_shifts))

    def down(self, layers: np.ndarray) -> np.ndarray:
        """Give the shapes in depth, (shape, axis, layer), for some log10 ρ, (axis, layer)."""
        down = np.repeat(np.vstack([self._patterns.shapes, np.zeros(layers.shape[1])])[:, None], 2, axis=1)
        down[-1, 1, :-1] = _ANISOTROPY_SPREAD * (layers[1] - layers[0])[:-1]
        return np.concatenate([self.shifts.shapes, down])

    def cells(self, layers: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """Give log10 ρ, as (axis, x, y, layer)."""
        in_plan = self.waves.summed(amplitudes, self._flat).reshape(-1, *self._grid.lattice.shape)
        return layers[:, None, None] + np.tensordot(in_plan, self.down(layers), (0, 0)).transpose(2, 0, 1, 3)

    @cached_property
    def _flat(self) -> np.ndarray:
        return self.waves.values.reshape(len(self.waves.values), -1)


def _waves_in_plan(grid: Grid, length: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the variances of a field's strongest waves over the footprint, and those waves, (wave, x, y)."""
    footprint, places = grid.footprint, grid.lattice.places
    stride = math.ceil(math.sqrt(np.sum(footprint > 0.02) / _SAMPLES))
    chosen = np.flatnonzero((footprint > 0.02) & (np.indices(footprint.shape) % stride == stride // 2).all(axis=0))
    weights = footprint.ravel()[chosen] / footprint.ravel()[chosen].sum()
    covariance = smooth_correlation(cdist(places, places[chosen]), length)
    covariance -= weights @ covariance[chosen]
    covariance -= (covariance @ weights)[:, None]
    roots, count = np.sqrt(weights), min(most, len(chosen) // 2)
    variances, vectors = eigh(
        roots[:, None] * covariance[chosen] * roots, subset_by_index=(len(chosen) - count, len(chosen) - 1)
    )
    variances, vectors = np.maximum(variances[::-1], 1e-12), vectors[:, ::-1]
    return variances, (covariance @ (roots[:, None] * vectors / np.sqrt(variances))).T.reshape(-1, *footprint.shape)
