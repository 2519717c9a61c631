"""`tree.csem` of a layered run. Its first questions are those of Hermanrud (2009), sections 3.4 and 4.2.3."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from csemdist.kinds.layered.results.annealing import solutions
from csemdist.kinds.layered.results.modes import peak_families
from csemdist.results.accessor import named
from csemdist.results.questions import Csem
from csemdist.results.statistics import intervals, marginals
from csemdist.results.statistics.draws import deferred

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults


class LayeredCsem(Csem):
    """`tree.csem` of a layered run. It has these questions besides those of any run.

    Examples
    --------
    >>> csemdist.open("demo/out.zarr").csem.resistivity().dims
    ('chain', 'draw', 'layer')
    """

    _results: "LayeredResults"

    def density(
        self, bins: int = 150, bounds: tuple[float, float] | None = None, *, horizontal: bool = False
    ) -> xr.DataArray:
        """Give each layer's marginal posterior density of log10 ρ, as a histogram.

        Parameters
        ----------
        bins : int
            The number of bins, which are equal in log10 ρ.
        bounds : pair of float, optional
            The lowest and the highest resistivity, in Ω·m. By default they are the prior's.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            The probability per decade, with the dimensions (layer, resistivity). The second coordinate is in Ω·m.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.density(bins=60).shape
        (26, 60)
        """
        log10_rho = self._drawn(horizontal)
        lowest, highest = np.log10(bounds) if bounds else self._results.inversion.model.extent
        edges = np.linspace(lowest, highest, bins + 1)
        centres = xr.DataArray(10 ** ((edges[1:] + edges[:-1]) / 2), dims="resistivity", attrs={"units": "Ω·m"})
        template = self._by_layer().expand_dims(resistivity=bins, axis=1).assign_coords(resistivity=centres)
        return named(deferred(lambda: marginals.histogram(log10_rho, edges), template), "density", "per decade")

    def correlation(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the correlation of log10 ρ between every two layers. A negative one shows that they trade off.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            From −1 to 1, with the dimensions (layer, other_layer). It is NaN for a layer that is fixed.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> bool(tree.csem.correlation()[5, 6] < 0)
        True
        """
        log10_rho, layers = self._drawn(horizontal), self._by_layer()
        template = layers * layers.rename({name: f"other_{name}" for name in {*layers.dims, *layers.coords}})
        return named(deferred(lambda: marginals.correlation(log10_rho), template), "correlation", "1")

    def information_gain(self) -> xr.DataArray:
        """Give what the data taught of each layer: the Kullback-Leibler divergence of its posterior from its prior.

        Returns
        -------
        xarray.DataArray
            In bits, by layer. One bit is a posterior that is half as wide as the prior.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> gain = tree.csem.information_gain().compute()
        >>> bool(gain[0] > gain[20])
        True
        """
        log10_rho = self._drawn()
        gain = deferred(
            lambda: marginals.information_gain(log10_rho, *self._results.inversion.model.prior_cdf()), self._by_layer()
        )
        return named(gain, "information_gain", "bit")

    def depth_of_investigation(self, bits: float = 1.0) -> xr.DataArray:
        """Give the bottom of the deepest layer, above the half-space, about which the data taught enough.

        Parameters
        ----------
        bits : float
            The information that a layer must have gained to count as seen.

        Returns
        -------
        xarray.DataArray
            One depth, in m below the sea surface. It is the seafloor's if no layer has gained that much.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> float(tree.csem.depth_of_investigation(bits=3))
        1100.0
        """
        return named(marginals.deepest_gaining(self.information_gain(), bits), "depth_of_investigation", "m")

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
        posterior = self._results.models()
        units = intervals.units_of(posterior)
        above = units.log10_rho.shift({units.dimension: 1}) if units.log10_rho.sizes[units.dimension] > 1 else np.nan
        sharp = abs(units.log10_rho - above) >= np.log10(contrast)
        if units.dimension != "layer":
            sharp = (sharp & (units.top >= posterior["top"]) & (units.top < posterior["bottom"])).any("unit")
        return self._probability(sharp.where(posterior["log10_rho"].notnull()), lambda values: values > 0)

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
        return peak_families(self._drawn(), *self._results.interval(top, bottom))

    def solutions(self, top: float | None = None, bottom: float | None = None) -> xr.Dataset:
        """Give the distinct models that the annealing chains ended with, best first. This is not lazy.

        These are best fits, not draws, so their spread is no measure of uncertainty.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.

        Returns
        -------
        xarray.Dataset
            Along `solution`: how many `chains` found it, the best such `chain`, and that one's `rms`, its `resistivity`
            by layer in Ω·m, and its `transverse_resistance` over the interval in Ω·m².

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.solutions().rms[0]), 1)
        0.9
        """
        return solutions(self._tree, top, bottom)

    def _drawn(self, horizontal: bool = False) -> xr.DataArray:
        return intervals.log10_rho(self._results.posterior(), horizontal)

    def _by_layer(self) -> xr.DataArray:
        return xr.zeros_like(self._drawn().isel(chain=0, draw=0, drop=True))
