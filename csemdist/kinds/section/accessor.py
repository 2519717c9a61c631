"""`tree.csem` of a section."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.section.results import fit, stored
from csemdist.kinds.section.results.prospects import prospect_in
from csemdist.results.accessor import ResistivityQuestions, named
from csemdist.results.receivers import discounted
from csemdist.results.statistics import intervals, marginals
from csemdist.results.statistics.draws import here
from csemdist.results.verdict import RESISTOR, poor_fit_finding

Distance = float | tuple[float, float] | None


class Csem(ResistivityQuestions):
    """`tree.csem` of a section. Depths count from the sea surface, and distances as its summary says.

    Examples
    --------
    >>> csemdist.open("section.zarr").csem.resistivity().dims
    ('chain', 'draw', 'column', 'layer')
    """

    def best_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the model that has the highest posterior density. It is there before any draw.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (column, layer).

        Examples
        --------
        >>> bool(csemdist.open("section.zarr").csem.best_model().max() > 10)
        True
        """
        return named(10 ** intervals.log10_rho(stored.best_of(self._tree), horizontal), "resistivity", "Ω·m")

    def sections(self, resistor: float = RESISTOR, *, horizontal: bool = False) -> xr.Dataset:
        """Give the statistics of every cell. This is not lazy.

        Parameters
        ----------
        resistor : float
            The least resistivity that counts as a resistor, in Ω·m.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.Dataset
            By (column, layer): the resistivity's `median`, `p05` and `p95` in Ω·m, the `spread` between the last two in
            decades, the `probability` of a resistor with its `monte_carlo_error`, and the `resolution`. That is near 1
            where the data would show a body, and near 0 where they add nothing to the prior.

        Examples
        --------
        >>> sections = csemdist.open("section.zarr").csem.sections(resistor=5)
        >>> sections["probability"].dims
        ('column', 'layer')
        """
        return stored.statistics(self._tree, resistor, horizontal)

    def percentiles(
        self, percentiles: float | Sequence[float] = (5, 50, 95), *, horizontal: bool = False
    ) -> xr.DataArray:
        """Give percentiles of each cell's resistivity.

        Parameters
        ----------
        percentiles : float or sequence of float
            The percentiles, from 0 to 100.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (percentile, column, layer).

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.percentiles([10, 90]).dims
        ('percentile', 'column', 'layer')
        """
        draws = intervals.log10_rho(stored.posterior_of(self._tree), horizontal)
        return named(10 ** marginals.percentiles(draws, np.ravel(percentiles).tolist()), "resistivity", "Ω·m")

    def transverse_resistance(
        self, top: float | None = None, bottom: float | None = None, *, distance: Distance = None
    ) -> xr.DataArray:
        """Give ∫ρ dz over a depth interval, for every draw. This is what the data fix best. Water does not count.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        distance : float or pair of float, optional
            One place along the line, or two between which to take the mean. By default every column is given.

        Returns
        -------
        xarray.DataArray
            In Ω·m², with the dimensions (chain, draw, column), or without the last if `distance` is given.

        Examples
        --------
        >>> tree = csemdist.open("section.zarr")
        >>> tree.csem.transverse_resistance(1600, 2400).dims
        ('chain', 'draw', 'column')
        """
        found = stored.resistance(stored.posterior_of(self._tree), top, bottom)
        return named(stored.along(self._tree, found, distance), "transverse_resistance", "Ω·m²")

    def conductance(
        self, top: float | None = None, bottom: float | None = None, *, distance: Distance = None
    ) -> xr.DataArray:
        """Give ∫σ dz of the horizontal conductivity, for every draw. This is what MT data fix best.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor. Water does not
            count.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        distance : float or pair of float, optional
            As in `transverse_resistance`.

        Returns
        -------
        xarray.DataArray
            In S, with the dimensions (chain, draw, column), or without the last if `distance` is given.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.conductance(1200, 1600, distance=4000).dims
        ('chain', 'draw')
        """
        posterior = stored.posterior_of(self._tree)
        found = intervals.conductance(posterior, *stored.interval(posterior, top, bottom))
        return named(stored.along(self._tree, found, distance), "conductance", "S")

    def transverse_resistance_probability(
        self, top: float | None = None, bottom: float | None = None, *, above: float, distance: Distance = None
    ) -> xr.Dataset:
        """Give the probability that ∫ρ dz over a depth interval is above a threshold. It warns if the fit is poor.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m².
        distance : float or pair of float, optional
            One place along the line, or two between which to take the mean. By default every column is given.

        Returns
        -------
        xarray.Dataset
            `probability` and its `monte_carlo_error`, by column unless `distance` is given.

        Examples
        --------
        >>> tree = csemdist.open("section.zarr")
        >>> chance = tree.csem.transverse_resistance_probability(1600, 2400, above=2500, distance=(4000, 5500))
        >>> float(chance.probability)
        1.0
        """
        self._warn_of_poor_fit()
        resistance = self.transverse_resistance(top, bottom, distance=distance)
        return stored.probability(self._tree, resistance, lambda values: values > above)

    def resistivity_probability(
        self, low: float = 0, high: float = np.inf, *, depth: float | None = None, distance: Distance = None
    ) -> xr.Dataset:
        """Give the probability that the vertical resistivity lies within a range. It warns if the fit is poor.

        Parameters
        ----------
        low : float
            The lowest resistivity of the range, in Ω·m.
        high : float
            The highest resistivity of the range, in Ω·m.
        depth : float, optional
            One depth, in m below the sea surface. By default there is an answer for each layer.
        distance : float or pair of float, optional
            One place along the line, or two between which to take the mean. By default every column is given.

        Returns
        -------
        xarray.Dataset
            `probability` and `monte_carlo_error`. They are NaN where that depth is in the water.

        Examples
        --------
        >>> tree = csemdist.open("section.zarr")
        >>> float(tree.csem.resistivity_probability(low=10, depth=1300, distance=0).probability)
        0.0
        """
        if not 0 <= low < high:
            raise InputError(f"The range from {low:g} to {high:g} Ω·m is not one. Give the lower resistivity first.")
        self._warn_of_poor_fit()
        posterior = stored.posterior_of(self._tree)
        draws = posterior["log10_rho"]
        if depth is not None:
            draws = intervals.at_depth(intervals.units_of(posterior), stored.interval(posterior, depth, depth)[0])
        resistivity = stored.along(self._tree, 10**draws, distance)
        return stored.probability(self._tree, resistivity, lambda values: (values >= low) & (values <= high))

    def prospect(
        self, top: float | None = None, bottom: float | None = None, *, above: float, distance: Distance = None
    ) -> xr.Dataset:
        """Find in each draw the stretch of the line over which ∫ρ dz is above a threshold. This is not lazy.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². Any value well between the prospect's own and the background's finds a sharp edge.
        distance : float or pair of float, optional
            Where the stretch must pass, or have its highest ∫ρ dz. By default that is anywhere under the survey.

        Returns
        -------
        xarray.Dataset
            By (chain, draw): the `start`, `end` and `width` in m, and the mean `transverse_resistance`. They are NaN in
            a draw that has no such stretch. `probability` is the share that have one, with its `monte_carlo_error`.

        Examples
        --------
        >>> prospect = csemdist.open("section.zarr").csem.prospect(1600, 2400, above=2500)
        >>> bool(prospect.start.median() < 5000 < prospect.end.median()), float(prospect.probability)
        (True, 1.0)
        """
        if not above > 0:
            raise InputError(f"above is {above:g}. Give the ∫ρ dz that marks the prospect, in Ω·m².")
        self._warn_of_poor_fit()
        first, last = np.sort(np.broadcast_to(stored.surveyed(self._tree) if distance is None else distance, 2))
        stored.column_at(self._tree, first), stored.column_at(self._tree, last)
        resistance = here(self.transverse_resistance(top, bottom))
        found = prospect_in(resistance, stored.grid_in(self._tree), (top, bottom), above, (first, last))
        is_found = found["width"].notnull().where(resistance.isel(column=0, drop=True).notnull())
        return found.assign(here(stored.probability(self._tree, is_found, lambda values: values > 0)).data_vars)

    def well(self, distance: float | None = None, *, at: tuple[float, float] | None = None) -> xr.Dataset:
        """Give the column under a well, in every draw.

        Parameters
        ----------
        distance : float, optional
            The well's place along the line, in m.
        at : pair of float, optional
            Its x and y in the survey's coordinates, in place of `distance`. They are projected onto the line.

        Returns
        -------
        xarray.Dataset
            `resistivity` in Ω·m as (chain, draw, layer), with each layer's `top` and `bottom`. In an anisotropic run it
            is the vertical one, and there is `horizontal_resistivity` too.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.well(5000).resistivity.dims
        ('chain', 'draw', 'layer')
        """
        posterior = stored.posterior_of(self._tree).isel(column=stored.column_of_well(self._tree, distance, at))
        names = {"log10_rho": "resistivity", "log10_rho_h": "horizontal_resistivity"}
        return xr.Dataset(
            {own: named(10 ** posterior[name], own, "Ω·m") for name, own in names.items() if name in posterior}
        )

    def zones(self) -> xr.DataArray:
        """Give the mean resistivity of each of the job's `[[model.zones]]`, in every draw.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw, zone). A zone is labelled by its name, or else by its number.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.zones().sizes["zone"]
        0
        """
        return named(stored.zone_means(self._tree, stored.posterior_of(self._tree)), "resistivity", "Ω·m")

    def predicted(self, samples: int = 200) -> xr.DataArray:
        """Give the data of some of the draws, from the exact forward model. With `[errors]`, each has its own.

        Parameters
        ----------
        samples : int
            The most draws to use. A run with no draws gives its best model's data.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). E is in V/(A·m²), H in 1/m², and an MT impedance in Ω.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.predicted(samples=3).sizes["sample"]
        3
        """
        return named(fit.predicted(self._tree, samples), "predicted", "V/(A·m²) for E, 1/m² for H, Ω for Z")

    def residuals(self, samples: int = 200) -> xr.DataArray:
        """Give (observed − predicted) / error for some of the draws. The error includes the forward model's own.

        Parameters
        ----------
        samples : int
            As in `predicted`.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). In a good fit, each part is standard normal. An MT datum's
            real part is that of its apparent resistivity, and its imaginary part that of its phase.

        Examples
        --------
        >>> round(float(csemdist.open("section.zarr").csem.residuals().real.std()))
        1
        """
        return named(fit.residuals(self._tree, samples), "residual", "errors")

    def discounted(self) -> xr.Dataset:
        """List the data that `[errors] outliers` took for spikes, as a layered run's `discounted` does.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.discounted().sizes["datum"]
        0
        """
        return discounted(self._tree)

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        return 10 ** intervals.log10_rho(stored.posterior_of(self._tree), horizontal)

    def _warn_of_poor_fit(self) -> None:
        diagnostics = self._tree.children.get("diagnostics")
        if diagnostics is not None and (finding := poor_fit_finding(diagnostics.attrs["verdict"])):
            warnings.warn(f"{self._tree.attrs['name']}: {finding}", stacklevel=3)
