"""`tree.csem` of a linear 3D run, and the rock physics behind it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.kinds.volume.results import VolumeCsem, conductivity
from csemdist.kinds.volume.tables import CELLS
from csemdist.results import archie
from csemdist.results.accessor import named


class LinearCsem(VolumeCsem):
    """`tree.csem` of a linear 3D run. Its answers have one value for each Monte Carlo draw.

    Examples
    --------
    >>> csemdist.open("linear.zarr").csem.resistivity().dims
    ('chain', 'draw', 'x', 'y', 'z')
    """

    def hydrocarbon_volume(self, *, seed: int = 0, **rock: archie.Uncertain) -> xr.DataArray:
        """Give the volume of hydrocarbon, Σ φ (1 − Sw) V, for every Monte Carlo draw.

        The sum is over the cells within the reference model's blocks, and any others that hold only brine. If the job
        has no reference, it is over all cells. A run whose verdict says that it has no result gives no volume.

        Parameters
        ----------
        seed : int
            The seed from which the uncertain rock properties are drawn.
        **rock : float, pair or distribution
            The rock properties of `water_saturation`. They replace those in the job's `[rock]`.

        Returns
        -------
        xarray.DataArray
            In m³, with the dimensions (chain, draw).

        Examples
        --------
        >>> volume = csemdist.open("linear.zarr").csem.hydrocarbon_volume(porosity=(0.28, 0.32))
        >>> volume.dims, volume.units
        (('chain', 'draw'), 'm³')
        """
        if reason := no_result(self._tree):
            raise InputError(reason)
        draws = conductivity(self._tree)
        values = archie.drawn(draws, seed, **(rock_of(self._tree) or {}) | rock)
        return named(hydrocarbon_volume(self._tree, values, draws), "hydrocarbon_volume", "m³")


def hydrocarbon_volume(tree: xr.DataTree, rock: Mapping[str, Any], sigma_v: xr.DataArray) -> xr.DataArray:
    """Sum φ (1 − Sw) V over the reservoir's cells (Stav's eq. 5.14), for values that `archie.drawn` gave."""
    volume = tree.volume
    size = (
        (volume["x_max"] - volume["x_min"]) * (volume["y_max"] - volume["y_min"]) * (volume["bottom"] - volume["top"])
    )
    held = (1 - archie.saturation(1 / sigma_v, **rock)) * size * volume["reservoir"]
    return held.sum(CELLS, skipna=False) * rock["porosity"]


def no_result(tree: xr.DataTree) -> str:
    """Give the verdict's reason why the run has no result. It is empty if there is one, or no verdict yet."""
    return tree.diagnostics.attrs.get("no_result", "") if "diagnostics" in tree.children else ""


def rock_of(tree: xr.DataTree) -> dict[str, Any] | None:
    """Give the job's `[rock]` table, if it has one."""
    rock = registry.results_of(tree).job.rock
    return rock.for_archie() if rock else None
