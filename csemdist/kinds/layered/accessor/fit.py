"""Questions about the best fits, and about the data that the models predict."""

import numpy as np
import xarray as xr

from csemdist.kinds.layered.accessor.base import LayeredQuestions
from csemdist.kinds.layered.results.annealing import solutions
from csemdist.results.accessor import named
from csemdist.results.receivers import discounted
from csemdist.results.statistics.draws import deferred


class FitQuestions(LayeredQuestions):
    """The part of `tree.csem` that shows how the models fit the data."""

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

    def predicted(self, samples: int = 200) -> xr.DataArray:
        """Model the data of some of the draws. With `[errors]`, each draw has its own instruments' errors.

        Parameters
        ----------
        samples : int
            How many models to use. They are spread evenly through the chains, or are the best annealed ones.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). E is in V/(A·m²), H in 1/m², and an MT impedance in Ω.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.predicted(samples=50).shape
        (50, 182)
        """
        from csemdist.kinds.layered.results.prediction import predict, some_models

        models, survey = some_models(self._tree, samples), self._tree.constant_data
        coordinates = {name: models[name] for name in ("chain", "draw") if name in models}
        coordinates |= {
            name: survey[name] for name in ("frequency", "component", "offset", "site", "wavenumber") if name in survey
        }
        template = xr.DataArray(
            np.zeros((models.sizes["sample"], survey.sizes["datum"]), complex), coordinates, ("sample", "datum")
        )
        return named(
            deferred(lambda: predict(self._inversion, models), template),
            "predicted",
            "V/(A·m²) for E, 1/m² for H, Ω for Z",
        )

    def discounted(self) -> xr.Dataset:
        """List the data that `[errors] outliers` took for spikes, the worst first. This is not lazy.

        Returns
        -------
        xarray.Dataset
            Along `datum`: the `file` and `row` of each, its `site`, `component`, `frequency` and `offset`, and the
            `weight` that it has beside an ordinary datum's 1. It is empty for a run without heavy tails.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.discounted().sizes["datum"]
        0
        """
        return discounted(self._tree)

    def residuals(self, samples: int = 200, *, whitened: bool = False) -> xr.DataArray:
        """Give (observed − predicted) / error for some of the draws.

        Parameters
        ----------
        samples : int
            How many models to use. They are spread evenly through the chains, or are the best annealed ones.
        whitened : bool
            For a run with `[errors]`, also undo the correlation along the tow, and count each datum by its weight.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). In a good fit, each part is standard normal. An MT datum's
            real part is that of its apparent resistivity, and its imaginary part that of its phase.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.residuals().real.std()))
        1
        """
        predicted = self.predicted(samples)
        function = self._inversion.whitened_residuals if whitened else self._inversion.residuals
        residuals = predicted.data.map_blocks(function, meta=np.empty((0, 0), complex))
        return named(predicted.copy(data=residuals), "residual", "errors")
