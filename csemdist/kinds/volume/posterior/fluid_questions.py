"""The part of a volume's `tree.csem` that turns its resistors into fluids."""

from typing import Any

import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.volume.posterior.results import fluids, stored
from csemdist.kinds.volume.tables import USUAL_DENSITY
from csemdist.results import archie
from csemdist.results.accessor import named
from csemdist.results.base import Depth
from csemdist.results.questions.base import Questions


class FluidQuestions(Questions):
    """Only resistors hold anything but brine."""

    def hydrocarbon_volume(
        self, top: Depth = None, bottom: Depth = None, *, seed: int = 0, **rock: archie.Uncertain
    ) -> xr.DataArray:
        """Give the volume of hydrocarbon or CO2 in place, Σ φ (1 − Sw) V over the resistors, for every draw.

        Cells in which the data would show no resistor are left out, since they hold only the prior's.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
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
        >>> volume = csemdist.open("volume.zarr").csem.hydrocarbon_volume(porosity=0.25, brine_resistivity=0.1)
        >>> volume.dims, volume.units
        (('chain', 'draw'), 'm³')
        """
        by_cell = fluids.in_place(self._results.models(), self._rock(seed, rock))
        return named(self._total(by_cell, top, bottom), "hydrocarbon_volume", "m³")

    def volume_change(
        self, top: Depth = None, bottom: Depth = None, *, seed: int = 0, **rock: archie.Uncertain
    ) -> xr.DataArray:
        """Give by how much `hydrocarbon_volume` has grown since the baseline. A flood makes it less than 0.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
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
        >>> try:
        ...     csemdist.open("volume.zarr").csem.volume_change(porosity=0.25, brine_resistivity=0.1)
        ... except csemdist.InputError as error:
        ...     print(error)
        This run has one survey, and so no change. Give its job a [data] baseline.
        """
        return named(
            self._total(fluids.gained(self._changes(), self._rock(seed, rock)), top, bottom), "volume_change", "m³"
        )

    def co2_mass(
        self,
        top: Depth = None,
        bottom: Depth = None,
        *,
        density: float | None = None,
        seed: int = 0,
        **rock: archie.Uncertain,
    ) -> xr.DataArray:
        """Give the mass of `volume_change`, or of `hydrocarbon_volume` in a run with no baseline, if it is CO2.

        Parameters
        ----------
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        density : float, optional
            Of the CO2 in place, in kg/m³. By default it is `[rock] co2_density`.
        seed : int
            The seed from which the uncertain rock properties are drawn.
        **rock : float, pair or distribution
            The rock properties of `water_saturation`. They replace those in the job's `[rock]`.

        Returns
        -------
        xarray.DataArray
            In kg, with the dimensions (chain, draw).

        Examples
        --------
        >>> csemdist.open("volume.zarr").csem.co2_mass(density=650, porosity=0.25, brine_resistivity=0.1).units
        'kg'
        """
        table = self._results.job.rock
        density = density if density is not None else table.co2_density if table else USUAL_DENSITY
        if not density > 0:
            raise InputError(f"density is {density:g}. Give that of the CO2 in place, in kg/m³.")
        volume = self.volume_change if stored.has_baseline(self._tree) else self.hydrocarbon_volume
        return named(density * volume(top, bottom, seed=seed, **rock), "co2_mass", "kg")

    def pay_saturation(self, *, change: bool = False, seed: int = 0, **rock: archie.Uncertain) -> xr.DataArray:
        """Give 1 − Sw within the resistors of each cell. `water_saturation` is that of a cell's mean resistivity.

        Parameters
        ----------
        change : bool
            Use the change since the baseline.
        seed : int
            The seed from which the uncertain rock properties are drawn.
        **rock : float, pair or distribution
            The rock properties of `water_saturation`. They replace those in the job's `[rock]`.

        Returns
        -------
        xarray.DataArray
            A fraction, shaped as `resistivity`. It is 0 in a cell that has no resistor, or no change.

        Examples
        --------
        >>> saturation = csemdist.open("volume.zarr").csem.pay_saturation(porosity=0.25, brine_resistivity=0.1)
        >>> bool(0.5 < saturation.max() < 1)
        True
        """
        if change:
            return named(fluids.saturation_change(self._changes(), self._rock(seed, rock)), "saturation_change", "1")
        return named(fluids.pay_saturation(self._results.models(), self._rock(seed, rock)), "pay_saturation", "1")

    def _changes(self) -> xr.Dataset:
        if not stored.has_baseline(self._tree):
            raise InputError("This run has one survey, and so no change. Give its job a [data] baseline.")
        return self._results.models()

    def _rock(self, seed: int, given: dict[str, archie.Uncertain]) -> dict[str, Any]:
        table = self._results.job.rock
        return archie.drawn(
            self._results.models()["water_factor"], seed, **(table.for_archie() if table else {}) | given
        )

    def _total(self, by_cell: xr.DataArray, top: Depth, bottom: Depth) -> xr.DataArray:
        seen = by_cell * ~(self._tree.best["resolution"].load() < 0.5)
        return stored.summed(seen, *self._results.interval(top, bottom)).sum(stored.PLAN, min_count=1)
