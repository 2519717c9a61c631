"""Questions that have an answer for each cell."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.results import archie
from csemdist.results.accessor import named
from csemdist.results.base import EarthResults
from csemdist.results.questions.base import Questions
from csemdist.results.statistics import intervals, marginals


class CellQuestions(Questions):
    """The part of `tree.csem` that describes the earth cell by cell."""

    def resistivity(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the resistivity of every draw.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by chain, draw and cell. A contrast source run has one model for each chain, and no draw.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> at_1050 = tree.csem.resistivity().isel(layer=5)
        >>> float(at_1050.top), at_1050.dims, at_1050.units
        (1000.0, ('chain', 'draw'), 'Ω·m')
        """
        return named(self._resistivity(horizontal), "resistivity", "Ω·m")

    def anisotropy(self) -> xr.DataArray:
        """Give the ratio ρv/ρh of every draw.

        Returns
        -------
        xarray.DataArray
            Without units, and shaped as `resistivity`. It is 1 everywhere in an isotropic run.

        Examples
        --------
        >>> ratio = csemdist.open("anisotropic.zarr").csem.anisotropy()
        >>> bool((ratio >= 1).all())
        True
        """
        return named(self.resistivity() / self.resistivity(horizontal=True), "anisotropy", "1")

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
            In Ω·m, by `percentile` and cell.

        Examples
        --------
        >>> csemdist.open("demo/out.zarr").csem.percentiles(50).isel(layer=1).values.round()
        array([2.])
        >>> csemdist.open("section.zarr").csem.percentiles([10, 90]).dims
        ('percentile', 'column', 'layer')
        """
        levels = np.ravel(percentiles).tolist()
        return named(10 ** marginals.percentiles(self._log10_rho(horizontal), levels), "resistivity", "Ω·m")

    def mean_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the geometric mean of each cell's resistivity.

        Where a cell's marginal has two peaks, the mean lies between them, so this model need not fit the data.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by cell.

        Examples
        --------
        >>> mean = csemdist.open("demo/out.zarr").csem.mean_model().compute()
        >>> float(mean.top[mean.argmax("layer")])
        1000.0
        """
        return named(10 ** self._log10_rho(horizontal).mean(("chain", "draw")), "resistivity", "Ω·m")

    def best_model(self, *, horizontal: bool = False) -> xr.DataArray:
        """Give the best model. Unlike the mean, it is an earth that fits the data.

        For a sampled sounding it is the draw of highest posterior density. Otherwise it is what the search found.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by cell.

        Examples
        --------
        >>> csemdist.open("demo/out.zarr").csem.best_model().shape
        (26,)
        >>> bool(csemdist.open("section.zarr").csem.best_model().max() > 10)
        True
        """
        return named(10 ** intervals.log10_rho(self._results.best(), horizontal), "resistivity", "Ω·m")

    def compare(self, *others: xr.DataTree, percentiles: Sequence[float] = (5, 50, 95)) -> xr.DataArray:
        """Set this run's percentiles beside those of other runs of its kind, such as one of the prior alone.

        Parameters
        ----------
        *others : xarray.DataTree
            The other runs. They may have other cells.
        percentiles : sequence of float
            The percentiles, from 0 to 100.

        Returns
        -------
        xarray.DataArray
            In Ω·m, by `run`, `percentile` and cell. Soundings are compared on layers that start at every top of every
            run. Sections and volumes are compared at the middles of this run's cells, and are NaN outside their own.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.compare(csemdist.open("frechet.zarr")).run.values.tolist()
        ['thin-resistor', 'frechet']
        """
        results = []
        for tree in others:
            other = registry.results_of(tree)
            if not isinstance(other, EarthResults) or _cell_dimensions(other) != _cell_dimensions(self._results):
                first, second = (registry.kind_of_tree(each).description for each in (self._tree, tree))
                raise InputError(f"This is {first}, which cannot be compared with {second}.")
            results.append(other)
        trees = [self._tree, *others]
        names = [str(tree.attrs.get("name", "run")) for tree in trees]
        names = [name if names.count(name) == 1 else f"{name} ({index + 1})" for index, name in enumerate(names)]
        tables = self._results.on_cells_of(results, [tree.csem.percentiles(percentiles) for tree in trees])
        return xr.concat(tables, "run").assign_coords(run=names)

    def water_saturation(
        self,
        *,
        porosity: archie.Uncertain,
        brine_resistivity: archie.Uncertain,
        cementation: archie.Uncertain = 2.0,
        exponent: archie.Uncertain = 2.0,
        tortuosity: archie.Uncertain = 1.0,
        seed: int = 0,
    ) -> xr.DataArray:
        """Turn the resistivity of every draw into a water saturation, by Archie's law: Sw = (a ρw / (φᵐ ρ))^(1/n).

        Each rock property is a number, a pair (low, high) for a uniform range, or a frozen `scipy.stats` distribution.
        An uncertain one takes one value in each draw, which all that draw's cells share.

        Parameters
        ----------
        porosity : float, pair or distribution
            The porosity φ, as a fraction.
        brine_resistivity : float, pair or distribution
            The resistivity ρw of the pore water, in Ω·m.
        cementation : float, pair or distribution
            The power m of the porosity.
        exponent : float, pair or distribution
            The power n of the saturation.
        tortuosity : float, pair or distribution
            The factor a.
        seed : int
            The seed from which the uncertain rock properties are drawn.

        Returns
        -------
        xarray.DataArray
            A fraction of at most 1, shaped as `resistivity`.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> saturation = tree.csem.water_saturation(porosity=(0.2, 0.3), brine_resistivity=0.1)
        >>> round(float(saturation.isel(layer=5).compute().median()), 1)
        0.1
        """
        resistivity = self.resistivity()
        values = archie.drawn(resistivity, seed, porosity, brine_resistivity, cementation, exponent, tortuosity)
        return named(archie.saturation(resistivity, **values), "water_saturation", "1")

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        return 10 ** self._log10_rho(horizontal)


def _cell_dimensions(results: EarthResults) -> set[object]:
    return set(results.models()["log10_rho"].dims)
