"""Questions about the data that the models predict."""

import numpy as np
import xarray as xr

from csemdist.results.accessor import named
from csemdist.results.questions.base import Questions
from csemdist.results.receivers import discounted


class FitQuestions(Questions):
    """The part of `tree.csem` that shows how the models fit the data."""

    def predicted(self, samples: int = 200) -> xr.DataArray:
        """Give the data of some of the draws, as each one's own instruments would record them.

        Parameters
        ----------
        samples : int
            The most models to use. They are spread evenly through the chains, or are the best annealed ones. A volume,
            or a section with no draws, gives its best model's data.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). E is in V/(A·m²), H in 1/m², and an MT impedance in Ω.

        Examples
        --------
        >>> csemdist.open("demo/out.zarr").csem.predicted(samples=50).shape
        (50, 182)
        """
        return named(self._results.predicted(samples), "predicted", "V/(A·m²) for E, 1/m² for H, Ω for Z")

    def residuals(self, samples: int = 200, *, whitened: bool = False) -> xr.DataArray:
        """Give (observed − predicted) / error for some of the draws. A section's error includes its forward model's.

        Parameters
        ----------
        samples : int
            As in `predicted`.
        whitened : bool
            Also undo any correlation along the tow, and count each datum by its weight.

        Returns
        -------
        xarray.DataArray
            Complex, with the dimensions (sample, datum). In a good fit, each part is standard normal. An MT datum's
            real part is that of its apparent resistivity, and its imaginary part that of its phase.

        Examples
        --------
        >>> round(float(csemdist.open("demo/out.zarr").csem.residuals().real.std()))
        1
        """
        predicted = self.predicted(samples).chunk(-1)
        residuals = predicted.data.map_blocks(
            lambda fields: self._results.residuals(fields, whitened), meta=np.empty((0, 0), complex)
        )
        return named(predicted.copy(data=residuals), "residual", "errors")

    def discounted(self) -> xr.Dataset:
        """List the data that `[errors] outliers` took for spikes, the worst first. This is not lazy.

        Returns
        -------
        xarray.Dataset
            Along `datum`: the `file` and `row` of each, its `site`, `component`, `frequency` and `offset`, and the
            `weight` that it has beside an ordinary datum's 1. It is empty for a run without heavy tails.

        Examples
        --------
        >>> csemdist.open("demo/out.zarr").csem.discounted().sizes["datum"]
        0
        """
        return discounted(self._tree)
