"""Questions whose answer is a profile against depth."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from csemdist.kinds.layered.accessor.base import LayeredQuestions, posterior_of
from csemdist.results.accessor import named
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import deferred, here


class ProfileQuestions(LayeredQuestions):
    """The part of `tree.csem` that describes the earth layer by layer."""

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
        log10_rho = self._log10_rho(horizontal)
        lowest, highest = np.log10(bounds) if bounds else self._inversion.model.extent
        edges = np.linspace(lowest, highest, bins + 1)
        centres = xr.DataArray(10 ** ((edges[1:] + edges[:-1]) / 2), dims="resistivity", attrs={"units": "Ω·m"})
        template = self._by_layer().expand_dims(resistivity=bins, axis=1).assign_coords(resistivity=centres)
        return named(deferred(lambda: marginals.histogram(log10_rho, edges), template), "density", "per decade")

    def percentiles(
        self, percentiles: float | Sequence[float] = (5, 50, 95), *, horizontal: bool = False
    ) -> xr.DataArray:
        """Give percentiles of each layer's resistivity.

        Parameters
        ----------
        percentiles : float or sequence of float
            The percentiles, from 0 to 100.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (percentile, layer).

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.percentiles(50).isel(layer=2).values.round()
        array([2.])
        """
        levels = np.ravel(percentiles).tolist()
        return named(10 ** marginals.percentiles(self._log10_rho(horizontal), levels), "resistivity", "Ω·m")

    def mean_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the geometric mean of each layer's resistivity.

        Where a layer's marginal has two peaks, the mean lies between them, so this model need not fit the data.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by layer.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> mean = tree.csem.mean_model().compute()
        >>> float(mean.top[mean.argmax("layer")])
        1000.0
        """
        return named(10 ** self._log10_rho(horizontal).mean(("chain", "draw")), "resistivity", "Ω·m")

    def best_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the draw that has the highest posterior density. Unlike the mean, it is an earth that fits the data.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by layer.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.best_model().shape
        (26,)
        """
        log10_rho, lp = self._log10_rho(horizontal), self._tree.sample_stats.lp

        def best() -> np.ndarray:
            values = np.nan_to_num(here(lp).values, nan=-np.inf)
            return here(log10_rho[np.unravel_index(np.argmax(values), values.shape)]).values

        return named(10 ** deferred(best, self._by_layer()), "resistivity", "Ω·m")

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
        log10_rho, layers = self._log10_rho(horizontal), self._by_layer()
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
        log10_rho = self._log10_rho()
        gain = deferred(
            lambda: marginals.information_gain(log10_rho, *self._inversion.model.prior_cdf()), self._by_layer()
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

    def compare(self, *others: xr.DataTree, percentiles: Sequence[float] = (5, 50, 95)) -> xr.DataArray:
        """Set this run's percentiles beside those of other runs, which may have other layers.

        Parameters
        ----------
        *others : xarray.DataTree
            The other runs.
        percentiles : sequence of float
            The percentiles, from 0 to 100.

        Returns
        -------
        xarray.DataArray
            In Ω·m, with the dimensions (run, percentile, layer). The layers start at every top of every run.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.compare(csemdist.open("frechet.zarr")).run.values.tolist()
        ['thin-resistor', 'frechet']
        """
        trees = [self._tree, *others]
        names = [str(tree.attrs.get("name", "run")) for tree in trees]
        names = [name if names.count(name) == 1 else f"{name} ({index + 1})" for index, name in enumerate(names)]
        top, tables = np.unique(np.concatenate([posterior_of(tree).top.values for tree in trees])), []
        for tree in trees:
            layer = xr.DataArray(np.searchsorted(tree.posterior.top.values, top, side="right") - 1, dims="layer")
            own = tree.csem.percentiles(percentiles).drop_vars(["layer", "top", "bottom"], errors="ignore")
            tables.append(own.isel(layer=layer).where(layer >= 0))
        depths = {
            name: ("layer", values, {"units": "m"})
            for name, values in (("top", top), ("bottom", np.append(top[1:], np.inf)))
        }
        return xr.concat(tables, "run").assign_coords(run=names, **depths)  # type: ignore[arg-type]

    def _by_layer(self) -> xr.DataArray:
        return xr.zeros_like(self._log10_rho().isel(chain=0, draw=0, drop=True))
