"""What the groups of a layered run's questions are built on."""

from functools import cached_property
from typing import TYPE_CHECKING

import xarray as xr

from csemdist.errors import InputError
from csemdist.results.accessor import ResistivityQuestions
from csemdist.results.statistics import intervals

if TYPE_CHECKING:
    from csemdist.kinds.layered.inversion import Inversion


class LayeredQuestions(ResistivityQuestions):
    """Gives each group of questions the run's draws and its inversion."""

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        return 10 ** self._log10_rho(horizontal)

    @cached_property
    def _inversion(self) -> "Inversion":
        from csemdist.kinds.layered.results.prediction import inversion_of

        return inversion_of(self._tree)

    def _log10_rho(self, horizontal: bool = False) -> xr.DataArray:
        return intervals.log10_rho(posterior_of(self._tree), horizontal)

    def _moment(self, top: float | None, bottom: float | None, order: int = 0) -> xr.DataArray:
        posterior = posterior_of(self._tree)
        return intervals.moment(intervals.units_of(posterior), *intervals.interval(posterior, top, bottom), order)


def posterior_of(tree: xr.DataTree) -> xr.Dataset:
    """Give the draws of a layered run, or refuse a tree that has none."""
    if "posterior" not in tree.children:
        raise InputError("This tree has no posterior. Use the whole tree of a job with a [sample] table.")
    return tree.posterior.to_dataset()
