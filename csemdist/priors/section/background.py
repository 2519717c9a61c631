"""The fields of a section's background.

    log10 ρh = level + trend(z) + layering(z) + variation(y, z) + shallow(y, z) + patches(y, z)
    log10 ρv = log10 ρh + anisotropy(y, z)

The trend is a smooth Gaussian field. The layering and the variation are rough in depth, and so is the shallow part,
which lies just under the seafloor. The data see that best, so it would otherwise set the sizes of all. The patches
are smaller still, such as channels in the top rows, and each is seen by the few instruments over it. The anisotropy,
and a zone's log10 ρ, are fields too, but are mapped to be uniform between their bounds.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from csemdist.priors.backgrounds import LAYERED, LAYERING_LENGTH, TREND_LENGTH
from csemdist.priors.correlations import rough_root, smooth_root
from csemdist.priors.section.fields import Field
from csemdist.priors.section.grid import Grid

# The first fields, of which four have a spread. Two follow for the anisotropy, and two for each zone.
LAYERING, VARIATION, SHALLOW, PATCHES, TREND, UNIFORM = range(6)
# The spreads, in decades: at first, at least, and at most as the background is loosened.
FIRST_SPREADS = 0.14, 0.02, 0.05, 0.01
LEAST_SPREADS = 0.14, 0.08, 0.02, 0.01
MOST_SPREADS = (0.2, 0.1, 0.3, 0.02), (0.35, 0.25, 0.6, 0.05), (1.0, 0.7, 1.5, 0.5)
# Of the DOI: the shallow part's lengths along the line and in depth, and the burials between which it fades out.
_SHALLOW_LENGTHS, _SHALLOW_FADES = (0.5, 0.05), (0.06, 0.14)
_PATCH_LENGTHS, _PATCHES_END = (0.11, 0.025), 4.0  # of the DOI, likewise; and where they end, in that depth
_DEEP_SPREAD = 3.0  # the most by which the spreads are multiplied where only MT sees
_WITHIN = 0.3  # of the standard deviation behind a zone or the anisotropy, the part that varies along the line


def fields_of(
    grid: Grid,
    doi: float,
    lengths: Sequence[float],
    *,
    is_anisotropic: bool = False,
    zones: int = 0,
    with_mt: bool = False,
) -> list[Field]:
    """Give all the fields. `lengths` are the variation's, along the line and in depth, in m.

    Only MT sees below the DOI. There the lengths in depth grow as the burial does. The spreads grow too, since the
    sediments that set the prior's level say little of a basement.
    """
    deep = doi if with_mt else np.inf
    level = np.ones((grid.shape[0], 1))
    waves = smooth_root(grid.distance, lengths[0])
    below = np.log(np.maximum(grid.burial / deep, 1))
    depth = np.minimum(grid.burial, deep) * (1 + below)
    wider = np.minimum(np.exp(below), _DEEP_SPREAD)[:, None]
    layers = rough_root(depth, LAYERING_LENGTH * lengths[1], grid.unit)
    trend = block_diag(
        *(smooth_root(depth[grid.unit == unit], TREND_LENGTH * lengths[1]) for unit in np.unique(grid.unit))
    )
    is_cell = np.arange(grid.shape[1])[:, None] < grid.shape[1] - 1  # The half-space is one, and does not vary.
    varying = (rough_root(depth, lengths[1], grid.unit) * is_cell)[:, :-1]
    common = np.sqrt(1 - _WITHIN**2)
    fields = [
        Field(level, wider * layers),
        Field.of_strongest(waves, wider * varying),
        _shallow(grid, doi),
        _patches(grid, doi),
        Field(level, wider * trend),
    ]
    if is_anisotropic:
        down = np.hstack([np.sqrt(common**2 - LAYERED**2) * trend, LAYERED * layers])
        fields += [Field(level, down), Field(waves, _WITHIN * trend * is_cell)]
    one = np.ones((grid.shape[1], 1))
    return fields + [Field(level, common * one), Field(waves, _WITHIN * one)] * zones


def _shallow(grid: Grid, doi: float) -> Field:
    along, down = np.multiply(_SHALLOW_LENGTHS, doi)
    share = np.interp(grid.burial / doi, _SHALLOW_FADES, (1, 0))
    share[[0, -1]] = 1, 0  # The half-space is one, and does not vary.
    root = share[:, None] * rough_root(grid.burial, down, grid.unit)
    waves = np.column_stack([np.ones(grid.shape[0]), smooth_root(grid.distance, along)])  # A bed may lie under it all.
    return Field.of_strongest(waves, root)


def _patches(grid: Grid, doi: float) -> Field:
    """In depth they have two shapes, which are Laguerre's first functions."""
    along, down = np.multiply(_PATCH_LENGTHS, doi)
    depth = grid.burial / max(down, 2 * grid.burial[0])
    shapes = np.exp(-depth) * np.array([np.ones(len(depth)), 1 - 2 * depth]) * (depth < _PATCHES_END)
    shapes[:, -1] = 0
    return Field(smooth_root(grid.distance, along), shapes.T)
