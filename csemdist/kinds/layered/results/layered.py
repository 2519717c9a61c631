"""The results of a layered run, which has a posterior or else an ensemble of annealed models."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.inverse.errors import fit
from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.errors.model import ErrorModel
from csemdist.job.errors import error_model
from csemdist.kinds.layered.results import prediction
from csemdist.kinds.layered.results.annealing import diagnose_annealing
from csemdist.kinds.layered.results.diagnostics import Measures, diagnose
from csemdist.kinds.layered.results.summary import describe, figures_of
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.results.base import Content, EarthResults
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.statistics.draws import deferred

if TYPE_CHECKING:  # They load numba or matplotlib.
    from csemdist.kinds.layered.inversion import Inversion
    from csemdist.results.page import Block, Overlays

_OF_A_DATUM = "frequency", "component", "offset", "site", "wavenumber"


class LayeredResults(EarthResults):
    job: LayeredJob
    are_draws_independent = False

    @property
    def is_marine(self) -> bool:
        return "wavenumber" not in self.tree.constant_data

    @cached_property
    def inversion(self) -> "Inversion":
        """The run's inversion, made again from its tree alone."""
        from csemdist.kinds.layered.problem import inversion_class

        groups = {
            group: {
                str(name): (tuple(map(str, array.dims)), array.values)
                for name, array in self.tree.children[group].data_vars.items()
            }
            for group in ("observed_data", "constant_data", fit.GROUP)
            if group in self.tree.children
        }
        return inversion_class(self.job).restore(self.job, groups)

    @cached_property
    def errors(self) -> ErrorModel:
        return error_model(self.job, self.sounding.survey, float(self.tree.constant_data["seafloor"]), is_smooth=True)

    @cached_property
    def examination(self) -> Examination | None:
        """That of the best annealed model. A posterior's own draws say more, so a sampled run has none."""
        if self.draws() is not None or not self.is_marine or not np.isfinite(self.tree.anneal["lp"]).any():
            return None
        from csemdist.kinds.layered.results.checks import examine_best

        return examine_best(self)

    def draws(self) -> xr.Dataset | None:
        return self.tree.posterior.to_dataset() if "posterior" in self.tree.children else None

    def posterior(self) -> xr.Dataset:
        """Give the draws, or refuse a run that makes none."""
        draws = self.draws()
        if draws is None:
            raise InputError("This run has no posterior. For that, give its job a [sample] table.")
        return draws

    def best(self) -> xr.Dataset:
        best = prediction.best_model(self.tree)
        if not best.sizes["sample"]:
            raise InputError(NOTHING_YET)
        return best.isel(sample=0, drop=True).drop_vars(["chain", "draw"], errors="ignore")

    def predicted(self, samples: int) -> xr.DataArray:
        models = prediction.some_models(self.tree, samples)
        survey = self.tree.constant_data
        labels = {name: models[name] for name in ("chain", "draw") if name in models}
        labels |= {name: survey[name] for name in _OF_A_DATUM if name in survey}
        shape = models.sizes["sample"], survey.sizes["datum"]
        template = xr.DataArray(np.zeros(shape, complex), labels, ("sample", "datum"))
        return deferred(lambda: prediction.predict(self.inversion, models), template)

    def residuals(self, predicted: np.ndarray, whitened: bool) -> np.ndarray:
        return super().residuals(predicted, whitened) if self.is_marine else self.inversion.residuals(predicted)

    def on_cells_of(self, others: list[EarthResults], by_cell: list[xr.DataArray]) -> list[xr.DataArray]:
        """The common layers start at every top of every run."""
        top = np.unique(np.concatenate([answer["top"].values for answer in by_cell]))
        depths = {
            "top": ("layer", top, {"units": "m"}),
            "bottom": ("layer", np.append(top[1:], np.inf), {"units": "m"}),
        }
        answers = []
        for answer in by_cell:
            layer = xr.DataArray(np.searchsorted(answer["top"].values, top, side="right") - 1, dims="layer")
            unlabelled = answer.drop_vars(["layer", "top", "bottom"], errors="ignore")
            answers.append(unlabelled.isel(layer=layer).where(layer >= 0).assign_coords(depths))
        return answers

    def diagnose(self, measures: Sequence[Measures] = (), *, is_finished: bool = False) -> xr.Dataset:
        """`measures` are all the shares of the statistics, if those have been worked out apart."""
        if self.draws() is None:
            return diagnose_annealing(self)
        return diagnose(self, measures, is_finished)

    def summary(self) -> dict[str, Any]:
        return figures_of(self)

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        return describe(summary)

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.layered.results.report import report_blocks

        return report_blocks(self, summary, overlays)

    def exported(self, path: Path, draws: bool) -> Content:
        from csemdist.kinds.layered.results.export import exported

        return exported(self, path, draws)
