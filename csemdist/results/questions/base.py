"""What the groups of questions are built on."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from csemdist.results.accessor import Accessor
from csemdist.results.base import EarthResults
from csemdist.results.statistics import intervals, marginals


class Questions(Accessor):
    _results: EarthResults

    def _log10_rho(self, horizontal: bool = False) -> xr.DataArray:
        return intervals.log10_rho(self._results.models(), horizontal)

    def _probability(self, quantity: xr.DataArray, holds: Callable[[np.ndarray], np.ndarray]) -> xr.Dataset:
        """Give lazily the share of the draws for which `holds` is true, with its Monte Carlo error."""
        share = marginals.independent_share if self._results.are_draws_independent else marginals.share
        return marginals.probability(quantity, holds, share)

    def _warn_of_doubt(self) -> None:
        """A probability of 1.00 from one model, or from an earth that fits no data, would read as a discovery."""
        name = self._tree.attrs.get("name", "This run")
        if "diagnostics" in self._tree.children and (finding := self._results.verdict.poor_fit):
            warnings.warn(f"{name}: {finding.message}", stacklevel=3)
        if self._results.draws() is None:
            warnings.warn(f"{name}: it has one best model and no draws, so each probability is 0 or 1.", stacklevel=3)
