"""Questions about the best fits, and about the data that the models predict."""

import numpy as np
import xarray as xr

from csemdist.analysis.accessor import named
from csemdist.analysis.draws import deferred
from csemdist.kinds.layered.accessor.base import LayeredQuestions
from csemdist.kinds.layered.results.annealing import solutions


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
        """Model the data of some of the draws.

        Parameters
        ----------
        samples : int
            How many models to use. They are spread evenly through the chains, or are the best annealed ones.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). E is in V/(A·m²), and H in 1/m².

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
            deferred(lambda: predict(self._inversion, models), template), "predicted", "V/(A·m²) for E, 1/m² for H"
        )

    def residuals(self, samples: int = 200) -> xr.DataArray:
        """Give (observed − predicted) / error for some of the draws.

        Parameters
        ----------
        samples : int
            How many models to use. They are spread evenly through the chains, or are the best annealed ones.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). In a good fit, each part is standard normal.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> round(float(tree.csem.residuals().real.std()))
        1
        """
        predicted = self.predicted(samples)
        residuals = predicted.data.map_blocks(self._inversion.residuals, meta=np.empty((0, 0), complex))
        return named(predicted.copy(data=residuals), "residual", "errors")
