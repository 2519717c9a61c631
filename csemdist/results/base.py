"""One run's results, as the questions, the summary, the report and the exports need them from any kind of job."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.inverse.errors import examination, fit
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.instruments import Instruments
from csemdist.inverse.errors.model import ErrorModel, ErrorSizes
from csemdist.job.errors import error_model
from csemdist.job.stored import stored_job
from csemdist.results.findings.earlier import earlier_verdict
from csemdist.results.findings.verdict import Verdict
from csemdist.results.statistics import intervals
from csemdist.survey.columns import sounding_in
from csemdist.survey.sounding import Sounding

if TYPE_CHECKING:  # It loads matplotlib.
    from csemdist.results.page import Block, Overlays

Depth = float | str | os.PathLike[str] | xr.DataArray | None  # or, in a volume, a surface
Distance = float | tuple[float, float] | None
Content = xr.DataTree | Iterable[str]  # of an exported file: a tree for netCDF, or pieces of text


class Results(ABC):
    """An opened store. Each kind of job has a subclass."""

    suffixes: tuple[str, ...] = ".csv", ".nc", ".resp"  # of the files that it exports

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree

    @cached_property
    def job(self) -> Any:
        return stored_job(self.tree.attrs)

    @property
    @abstractmethod
    def verdict(self) -> Verdict: ...

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Give the kind's own figures, as plain values."""

    @abstractmethod
    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        """Give a title for the run, and the kind's own tables as text."""

    @abstractmethod
    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        """Give what stands between the report's verdict and its instruments."""

    @abstractmethod
    def exported(self, path: Path, draws: bool) -> Content | dict[Path, Iterable[str]]:
        """Give what the file at `path` is to hold, or the text of each of several files."""

    def advice(self) -> str:
        """Say what to do after asking this run a question that is for another kind."""
        return ""


class EarthResults(Results):
    """The results for one earth: a sounding's, a section or a volume."""

    are_draws_independent = True
    fits_sites_apart = False  # Whether a plot of the data shows one site at a time.

    @cached_property
    def diagnostics(self) -> xr.Dataset:
        """The stored group, or else one that is worked out from what there is so far."""
        return self.tree.diagnostics.to_dataset() if "diagnostics" in self.tree.children else self.diagnose()

    @cached_property
    def verdict(self) -> Verdict:
        if "findings" not in self.diagnostics.attrs:
            return earlier_verdict(self.tree, self.job)
        return Verdict.in_attributes(self.diagnostics.attrs)

    @abstractmethod
    def diagnose(self) -> xr.Dataset:
        """Work out the `diagnostics` group, with the verdict among its attributes."""

    @abstractmethod
    def draws(self) -> xr.Dataset | None:
        """Give the draws lazily, or None if the run makes none.

        They have `log10_rho`, and `log10_rho_h` if they are anisotropic, by chain, draw and cell. Each cell has the
        coordinates `top` and `bottom`.
        """

    @abstractmethod
    def best(self) -> xr.Dataset:
        """Give the best model in the same form, or refuse a run that has none yet."""

    @abstractmethod
    def predicted(self, samples: int) -> xr.DataArray:
        """Give the data, (sample, datum), of some draws or else of the best model, as the instruments record them."""

    def models(self) -> xr.Dataset:
        """Give the draws or, if the run makes none, the best model as the only one."""
        draws = self.draws()
        return self.best().expand_dims(chain=[0], draw=[0]) if draws is None else draws

    def interval(self, top: Depth, bottom: Depth) -> tuple[Any, Any]:
        """Check a depth interval, and fill in its defaults."""
        return intervals.interval(self.models(), *levels(top, bottom))

    def along(self, by_column: xr.DataArray, distance: Distance) -> xr.DataArray:
        """Give the part of an answer that lies at a distance along the line."""
        if distance is not None:
            raise InputError('A distance is for a run with [model] kind = "section". Leave it out.')
        return by_column

    def on_cells_of(self, others: "list[EarthResults]", by_cell: list[xr.DataArray]) -> list[xr.DataArray]:
        """Put an answer of this run and of each other on common cells. By default they must have the same."""
        for answer in by_cell[1:]:
            if not all(name in answer.coords and answer[name].equals(by_cell[0][name]) for name in by_cell[0].coords):
                raise InputError("These runs have different cells. Compare runs of the same [model] cells.")
        return by_cell

    @cached_property
    def sounding(self) -> Sounding:
        """The data, with the errors that were fitted to."""
        return sounding_in(columns_in(self.tree))

    @cached_property
    def errors(self) -> ErrorModel:
        return error_model(self.job, self.sounding.survey)

    @cached_property
    def instrument_fit(self) -> InstrumentFit | None:
        """The fit of the instruments and the noise, if the job asks for one and it has been made."""
        arrays = self._arrays_of(fit.GROUP)
        return InstrumentFit.from_arrays(arrays) if arrays and np.isfinite(arrays["correlated"]) else None

    @cached_property
    def examination(self) -> Examination | None:
        """What the best model says of its residuals and instruments, if the kind examines one."""
        arrays = self._arrays_of(examination.GROUP)
        return Examination.from_arrays(arrays) if arrays and np.isfinite(arrays["errors"]).all() else None

    def residuals(self, predicted: np.ndarray, whitened: bool) -> np.ndarray:
        """Give (observed − predicted) / error. If `whitened`, the noise is made independent and of one weight."""
        if not whitened or self.instrument_fit is None:
            return self.sounding.residuals(predicted)
        perfect = Instruments(self.sounding.survey, np.inf, ErrorSizes()._asdict())
        noise_alone = self.instrument_fit._replace(angle_spread=np.zeros_like(self.instrument_fit.angle_spread))
        covariance = Covariance(self.sounding, perfect, noise_alone)
        return covariance.whiten(covariance.residuals(predicted))

    def _arrays_of(self, group: str) -> dict[str, np.ndarray]:
        if group not in self.tree.children:
            return {}
        return {str(name): array.values for name, array in self.tree.children[group].data_vars.items()}


def levels(top: Depth, bottom: Depth) -> tuple[float | None, float | None]:
    """Refuse a surface, in a run whose depths must be level."""
    for depth in (top, bottom):
        if isinstance(depth, str | os.PathLike) or (isinstance(depth, xr.DataArray) and depth.ndim):
            raise InputError("Only the posterior of a volume takes a surface. Give each depth as a number of metres.")
    return None if top is None else float(top), None if bottom is None else float(bottom)  # type: ignore[arg-type]


def columns_in(tree: xr.DataTree) -> dict[str, np.ndarray]:
    """Read a store's data and survey, as one array for each column."""
    groups = (tree.observed_data, tree.constant_data)
    return {str(name): array.values for group in groups for name, array in group.data_vars.items()}
