"""Questions about a prospect: sums over a depth interval, and probabilities."""

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.results.accessor import named
from csemdist.results.base import Depth, Distance
from csemdist.results.questions.base import Questions
from csemdist.results.statistics import intervals


class ProspectQuestions(Questions):
    """The part of `tree.csem` that a decision about a prospect rests on. Water counts in no sum."""

    def transverse_resistance(
        self, top: Depth = None, bottom: Depth = None, *, distance: Distance = None
    ) -> xr.DataArray:
        """Give ∫ρ dz over a depth interval, for every draw.

        This is what CSEM data fix best: a layer half as thick and twice as resistive gives nearly the same fields.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval. By default it is the seafloor, or the top of a volume's grid.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space, or the bottom of the grid.
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.DataArray
            In Ω·m², by chain and draw. A section without `distance` adds `column`, and a volume `x` and `y`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.transverse_resistance(900, 1300).mean()), -3)
        9000.0
        >>> csemdist.open("section.zarr").csem.transverse_resistance(1600, 2400).dims
        ('chain', 'draw', 'column')
        """
        return named(self._moment(top, bottom, distance), "transverse_resistance", "Ω·m²")

    def conductance(self, top: Depth = None, bottom: Depth = None, *, distance: Distance = None) -> xr.DataArray:
        """Give ∫σ dz of the horizontal conductivity, for every draw. This is what MT data fix best.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval. By default it is the seafloor, or the top of a volume's grid.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space, or the bottom of the grid.
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.DataArray
            In S, shaped as `transverse_resistance`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.conductance(500, 900).mean()), -2)
        200.0
        """
        found = intervals.conductance(self._results.models(), *self._results.interval(top, bottom))
        return named(self._results.along(found, distance), "conductance", "S")

    def average_resistivity(
        self, top: Depth = None, bottom: Depth = None, *, distance: Distance = None
    ) -> xr.DataArray:
        """Give the arithmetic mean resistivity over a depth interval, ∫ρ dz / ∫dz, for every draw.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval. By default it is the seafloor, or the top of a volume's grid.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space, or the bottom of the grid.
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.DataArray
            In Ω·m, shaped as `transverse_resistance`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.average_resistivity(500, 900).mean()))
        2
        """
        thickness = intervals.thickness(self._results.models(), *self._results.interval(top, bottom))
        average = self._moment(top, bottom, distance) / self._results.along(thickness, distance)
        return named(average, "average_resistivity", "Ω·m")

    def centre_of_resistivity(
        self, top: Depth = None, bottom: Depth = None, *, distance: Distance = None
    ) -> xr.DataArray:
        """Give the depth about which the resistivity in an interval is centred, ∫zρ dz / ∫ρ dz, for every draw.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval. By default it is the seafloor, or the top of a volume's grid.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space, or the bottom of the grid.
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.DataArray
            In m below the sea surface, shaped as `transverse_resistance`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.centre_of_resistivity(900, 1300).mean()) / 50) * 50
        1050
        """
        centre = self._moment(top, bottom, distance, order=1) / self._moment(top, bottom, distance)
        return named(centre, "centre_of_resistivity", "m")

    def transverse_resistance_probability(
        self, top: Depth = None, bottom: Depth = None, *, above: float, distance: Distance = None
    ) -> xr.Dataset:
        """Give the probability that ∫ρ dz over a depth interval is above a threshold. It warns if the fit is poor.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval. By default it is the seafloor, or the top of a volume's grid.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space, or the bottom of the grid.
        above : float
            The threshold, in Ω·m².
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.Dataset
            `probability`, and its `monte_carlo_error`, which allows for any autocorrelation of the draws. For an event
            that always or never happened, the error is one over the effective sample size.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> chance = tree.csem.transverse_resistance_probability(1500, 2000, above=5000).compute()
        >>> round(float(chance.probability), 2), bool(chance.monte_carlo_error < 0.01)
        (0.0, True)
        >>> line = csemdist.open("section.zarr").csem
        >>> float(line.transverse_resistance_probability(1600, 2400, above=2500, distance=(4000, 5500)).probability)
        1.0
        """
        resistance = self._moment(top, bottom, distance)
        self._warn_of_doubt()
        return self._probability(resistance, lambda values: values > above)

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
            One depth. By default there is an answer for each cell.
        distance : float or pair of float, optional
            For a section: one place along the line, or two between which to take the mean.

        Returns
        -------
        xarray.Dataset
            `probability` and `monte_carlo_error`. They are NaN where that depth is in the water.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.resistivity_probability(low=10, depth=1050).probability), 1)
        1.0
        """
        if not 0 <= low < high:
            raise InputError(f"The range from {low:g} to {high:g} Ω·m is not one. Give the lower resistivity first.")
        log10_rho = self._log10_rho()
        if depth is not None:
            depth = self._results.interval(depth, depth)[0]
            log10_rho = intervals.at_depth(intervals.units_of(self._results.models()), depth)
        resistivity = self._results.along(10**log10_rho, distance)
        self._warn_of_doubt()
        return self._probability(resistivity, lambda values: (values >= low) & (values <= high))

    def _moment(self, top: Depth, bottom: Depth, distance: Distance, order: int = 0) -> xr.DataArray:
        units = intervals.units_of(self._results.models())
        return self._results.along(intervals.moment(units, *self._results.interval(top, bottom), order), distance)
