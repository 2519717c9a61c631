"""Questions about a prospect: sums over a depth interval, and probabilities."""

import warnings

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.layered.accessor.base import LayeredQuestions, posterior_of
from csemdist.kinds.layered.results.modes import peak_families
from csemdist.results.accessor import named
from csemdist.results.findings.verdict import poor_fit_finding
from csemdist.results.statistics import intervals, marginals


class ProspectQuestions(LayeredQuestions):
    """The part of `tree.csem` that a decision about a prospect rests on."""

    def transverse_resistance(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """Give ∫ρ dz over a depth interval, for every draw.

        This is what CSEM data fix best: a layer half as thick and twice as resistive gives nearly the same fields.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.DataArray
            In Ω·m², with the dimensions (chain, draw).

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.transverse_resistance(900, 1300).mean()), -3)
        9000.0
        """
        return named(self._moment(top, bottom), "transverse_resistance", "Ω·m²")

    def conductance(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """Give ∫σ dz over a depth interval, for every draw. This is what MT data fix best.

        In an anisotropic earth, σ is the horizontal conductivity.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.DataArray
            In S, with the dimensions (chain, draw).

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.conductance(500, 900).mean()), -2)
        200.0
        """
        posterior = posterior_of(self._tree)
        return named(intervals.conductance(posterior, *intervals.interval(posterior, top, bottom)), "conductance", "S")

    def average_resistivity(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """Give the arithmetic mean resistivity over a depth interval, ∫ρ dz / ∫dz, for every draw.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (chain, draw).

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.average_resistivity(500, 900).mean()))
        2
        """
        top, bottom = intervals.interval(posterior_of(self._tree), top, bottom)
        return named(self._moment(top, bottom) / (bottom - top), "average_resistivity", "Ω·m")

    def centre_of_resistivity(self, top: float | None = None, bottom: float | None = None) -> xr.DataArray:
        """Give the depth about which the resistivity in an interval is centred, ∫zρ dz / ∫ρ dz, for every draw.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.DataArray
            In m below the sea surface, with the dimensions (chain, draw).

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.centre_of_resistivity(900, 1300).mean()) / 50) * 50
        1050
        """
        return named(self._moment(top, bottom, 1) / self._moment(top, bottom), "centre_of_resistivity", "m")

    def transverse_resistance_probability(
        self, top: float | None = None, bottom: float | None = None, *, above: float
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

        Returns
        -------
        xarray.Dataset
            `probability`, and its `monte_carlo_error`, which allows for the chains' autocorrelation. For an event that
            always or never happened, the error is one over the effective sample size.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> chance = tree.csem.transverse_resistance_probability(1500, 2000, above=5000).compute()
        >>> round(float(chance.probability), 2), bool(chance.monte_carlo_error < 0.01)
        (0.0, True)
        """
        self._warn_of_poor_fit()
        return marginals.probability(self._moment(top, bottom), lambda values: values > above)

    def resistivity_probability(
        self, low: float = 0, high: float = np.inf, *, depth: float | None = None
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

        Returns
        -------
        xarray.Dataset
            `probability` and `monte_carlo_error`, by layer or at the one depth.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.resistivity_probability(low=10, depth=1050).probability), 1)
        1.0
        """
        if not 0 <= low < high:
            raise InputError(f"The range from {low:g} to {high:g} Ω·m is not one. Give the lower resistivity first.")
        log10_rho = self._log10_rho()
        self._warn_of_poor_fit()
        if depth is not None:
            log10_rho = intervals.at_depth(
                intervals.units_of(posterior_of(self._tree)),
                intervals.interval(posterior_of(self._tree), depth, depth)[0],
            )
        return marginals.probability(10**log10_rho, lambda values: (values >= low) & (values <= high))

    def interface_probability(self, contrast: float = 2.0) -> xr.Dataset:
        """Give the probability of a sharp change of resistivity at the top of each layer.

        In a model whose interfaces move, it is the probability of such a change anywhere within the layer.

        Parameters
        ----------
        contrast : float
            The factor by which the resistivity must rise or fall.

        Returns
        -------
        xarray.Dataset
            `probability` and `monte_carlo_error`, by layer.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> chance = tree.csem.interface_probability(contrast=5).probability.compute()
        >>> chance.top[chance > 0.5].values
        array([1000., 1100.])
        """
        posterior = posterior_of(self._tree)
        units = intervals.units_of(posterior)
        above = units.log10_rho.shift({units.dimension: 1}) if units.log10_rho.sizes[units.dimension] > 1 else np.nan
        sharp = abs(units.log10_rho - above) >= np.log10(contrast)
        if units.dimension != "layer":
            sharp = (sharp & (units.top >= posterior["top"]) & (units.top < posterior["bottom"])).any("unit")
        return marginals.probability(sharp.where(posterior["log10_rho"].notnull()), lambda values: values > 0)

    def modes(self, top: float | None = None, bottom: float | None = None) -> xr.Dataset:
        """Group the draws by the depth at which their resistivity is highest within an interval. This is not lazy.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.Dataset
            The groups that hold at least 1 % of the draws, along `mode`, the largest first. Each has its `share` with a
            `monte_carlo_error`, the depths `peak_top` and `peak_bottom` in m, and its geometric mean `resistivity` by
            layer.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> float(tree.csem.modes().peak_top[0])
        1000.0
        """
        return peak_families(self._log10_rho(), *intervals.interval(posterior_of(self._tree), top, bottom))

    def _warn_of_poor_fit(self) -> None:
        """A probability of 1.00 from an earth that fits no data would otherwise read as a discovery."""
        stored = self._tree.children.get("diagnostics")
        if stored is not None and (finding := poor_fit_finding(stored.attrs["verdict"])):
            warnings.warn(f"{self._tree.attrs['name']}: {finding}", stacklevel=3)
