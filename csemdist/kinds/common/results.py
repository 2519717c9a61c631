"""The results of a run that has a best model, and draws about it."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist import registry
from csemdist.errors import InputError, counted
from csemdist.inverse.data_types import TYPES, Conflict
from csemdist.inverse.errors.instruments import COLUMNS
from csemdist.kinds.common.tables import CommonJob
from csemdist.kinds.common.verdict import on_sampling, on_search_and_draws
from csemdist.results.base import Content, EarthResults
from csemdist.results.findings.fit import Fit, on_fit
from csemdist.results.findings.residuals import on_headings, on_local_errors, on_residuals, on_wider_errors, wider_keys
from csemdist.results.findings.types import on_types
from csemdist.results.findings.verdict import NOTHING_YET, PRIOR_ONLY, Finding, Verdict, not_yet, poor_fit_in
from csemdist.results.sites import rms_by_site
from csemdist.results.statistics.convergence import described
from csemdist.results.statistics.draws import columns, finite, here, rectangle
from csemdist.results.tables import rows_of
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.sounding import Sounding

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays

STATISTICS = "mean", "sd", "p05", "p50", "p95"
_FEWEST_FOR_INSTRUMENTS = 20  # draws. With fewer, chance alone would make some look clearly off.
_OF_A_DATUM = "site", "offset", "frequency", "component"


class CommonResults(EarthResults):
    """A subclass may add quantities, findings, figures and exports."""

    job: CommonJob
    fits_sites_apart = True
    suffixes: tuple[str, ...] = ".csv", ".nc"
    cures_for_fit = "Check the errors and the water."
    last_cure_for_types = "one of the [mt] modes alone"

    def __init__(self, tree: xr.DataTree) -> None:
        super().__init__(tree)
        self.are_draws_independent = not self.job.is_exact

    @cached_property
    def has_best(self) -> bool:
        return bool(np.isfinite(self.tree.best["rms"]))

    @cached_property
    def is_drawn(self) -> xr.DataArray:
        """Whether each draw has a model, by chain and draw."""
        return here(self.tree.sample_stats["lp"].notnull())

    @property
    def draw_count(self) -> int:
        return int(self.is_drawn.sum())

    def draws(self) -> xr.Dataset | None:
        return self.tree.posterior.to_dataset() if self.tree.posterior.sizes["draw"] else None

    def best(self) -> xr.Dataset:
        if self.job.is_prior_only:
            raise InputError("This run has draws of the prior alone, and so no best model and no fit.")
        if not self.has_best:
            raise InputError(NOTHING_YET)
        return self.tree.best.to_dataset()

    @cached_property
    def sounding(self) -> Sounding:
        """Its errors include the forward model's own."""
        return super().sounding.with_errors_widened(np.nan_to_num(self.tree.best["modelling_error"].values))

    def predicted(self, samples: int) -> xr.DataArray:
        labels = {name: self.tree.constant_data[name].variable.load() for name in _OF_A_DATUM}
        best = self.best()
        if not self.draw_count:
            return xr.DataArray(best["predicted"].values[None], labels, ("sample", "datum"))
        chain, draw = np.nonzero(self.is_drawn.values)
        chosen = np.unique(np.linspace(0, len(chain) - 1, min(max(samples, 1), len(chain))).round().astype(int))
        where = {"chain": xr.DataArray(chain[chosen], dims="sample"), "draw": xr.DataArray(draw[chosen], dims="sample")}
        by_draw = self.tree.children[registry.kind_of_tree(self.tree).group]["predicted"]
        return by_draw.isel(where).assign_coords(labels)

    def quantities(self, models: xr.Dataset) -> dict[str, xr.DataArray]:
        """Give the kind's own variables of the `diagnostics` group, from the draws so far or else the best model."""
        return {}

    def watched(self, models: xr.Dataset) -> Iterable[xr.DataArray]:
        """Give the quantities by which exact chains are judged."""
        return [models["log10_rho"]]

    def own_findings(self, figures: dict[Any, Any]) -> Iterable[Finding]:
        return ()

    def diagnose(self) -> xr.Dataset:
        sizes = self.tree.posterior.sizes
        result = xr.Dataset(coords={"statistic": np.array(STATISTICS, object)})
        figures: dict[str, Any] = {"planned_draws": sizes["chain"] * sizes["draw"], "draws": 0}
        figures["approximate"] = int(not self.job.is_exact)
        if not (self.has_best or self.job.is_prior_only):
            return result.assign_attrs(figures | not_yet("the best model is not found yet").attributes())

        stats = here(self.tree.sample_stats.to_dataset())
        figures["draws"] = self.draw_count
        figures |= self._of_chains(stats) if self.job.is_exact else _of_approximate_draws(stats)
        if self.draw_count:
            result = result.assign(self.quantities(self.tree.posterior.to_dataset()))
        if self.job.is_prior_only:
            findings = [*on_search_and_draws(figures, None), PRIOR_ONLY, *on_sampling(figures)]
            return result.assign_attrs(figures | Verdict(findings[0].code == "converged", findings).attributes())

        figures |= self._of_best()
        by_site = rms_by_site(self)
        result["site_rms"] = xr.DataArray(list(by_site.values()), {"site": np.array(list(by_site), object)})
        median_rms = None
        if self.draw_count:
            result["rms"] = statistics_of(stats["rms"])
            median_rms = float(np.nanmedian(stats["rms"]))
            figures |= {name: float(np.nanmedian(stats[name])) for name in TYPES if name in stats}
        else:
            result = result.assign(self.quantities(self.best().expand_dims(chain=[0], draw=[0])))
        if self.draw_count >= _FEWEST_FOR_INSTRUMENTS:
            posterior = self.tree.posterior
            result = result.assign({key: statistics_of(posterior[key]) for key in COLUMNS if key in posterior})
        return result.assign_attrs(figures | self._verdict(figures, median_rms, by_site).attributes())

    def summary(self) -> dict[str, Any]:
        result = self.diagnostics
        summary: dict[str, Any] = {"approximate": bool(result.attrs["approximate"])}
        if "site_rms" in result:
            summary["site_rms"] = result["site_rms"].to_series().to_dict()
        if "rms" in result:
            summary["rms"] = rows_of(result["rms"])[0]
        return summary

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        return self.title(summary, registry.kind_of_tree(self.tree).description), []

    def title(self, summary: dict[str, Any], earth: str) -> str:
        """Add the draws to the words for an earth."""
        if not summary["draws"]:
            return earth
        if self.job.is_prior_only:
            return f"{earth}, {counted(summary['draws'], 'draw')} of the prior"
        if summary["approximate"]:
            return f"{earth}, {counted(summary['draws'], 'approximate draw')}"
        return f"{earth}, {counted(summary['draws'], 'draw')} from exact chains"

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.common.plots import common_report

        if overlays.paths:
            raise InputError("This run's report has nothing to lay an --overlay over. Leave it out.")
        return common_report(self)

    def exported(self, path: Path, draws: bool) -> Content | dict[Path, Iterable[str]]:
        if path.suffix.lower() == ".nc":
            return self.tree
        by_cell = self.tree.csem.resistivity() if draws else self.tree.csem.percentiles()
        table = here(by_cell).to_dataframe().reset_index()
        return [to_csv({str(name): column.to_numpy() for name, column in table.items()})]

    def _of_best(self) -> dict[str, Any]:
        """Give the best model's figures. The rms of each type is its own, until draws replace it."""
        best = self.tree.best.to_dataset()
        scalars = {str(name): float(array) for name, array in best.data_vars.items() if not array.dims}
        figures: dict[str, Any] = {f"best_{name}": scalars[name] for name in scalars if name not in Conflict._fields}
        figures |= {name: scalars[name] for name in (*TYPES, *Conflict._fields) if name in scalars}
        return figures | {"best_steps": int(best["rms_by_step"].count())}

    def _of_chains(self, stats: xr.Dataset) -> dict[str, float]:
        chains, draws = rectangle(self.is_drawn.sum("draw").values)
        if not draws:
            return {}
        models = self.tree.posterior.to_dataset().isel(chain=chains, draw=slice(draws))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            measures = [
                described(values)[3:]
                for watched in self.watched(models)
                for values in columns(watched)
                if np.ptp(values)
            ]
        r_hat, bulk, tail = np.reshape(measures or [[np.nan] * 3], (-1, 3)).T
        figures = {"r_hat": r_hat.max(), "ess_bulk": bulk.min(), "ess_tail": tail.min()}
        figures["acceptance_rate"] = stats["acceptance_rate"].mean()
        return {name: float(value) for name, value in figures.items() if np.isfinite(value)}

    def _verdict(self, figures: dict[str, Any], median_rms: float | None, by_site: dict[str, float]) -> Verdict:
        """The fit is judged by the worse of the best model and the draws."""
        findings = on_search_and_draws(figures, median_rms)
        converged = findings[0].code == "converged"
        types = list(on_types(self.job, figures, self.last_cure_for_types))
        words = f"the best model's rms is {figures['best_rms']:.2f}"
        if median_rms is not None:
            words += f", and the draws' median {median_rms:.2f}"
        rms = max(figures["best_rms"], median_rms or 0)
        fit = Fit(rms, words, self.cures_for_fit, by_site, is_poor_in_part=poor_fit_in(types) is not None)
        findings += on_fit(self.job, fit, self.instrument_fit)
        findings += types
        if self.examination:
            consequence = "The intervals are too narrow" if figures["planned_draws"] else "The model may be biased"
            last_cure = "No earth of this kind explains that. Try shorter [data] offsets, or leave that site out."
            seafloor = self.sounding.survey.tx_seafloor
            wider = wider_keys(self.instrument_fit) if self.instrument_fit else {}
            errors = replace(self.errors, sizes=self.errors.sizes._replace(**wider))
            findings += on_residuals(self.examination.patterns, errors, seafloor, consequence, last_cure)
        if self.instrument_fit:
            findings += on_headings(self.errors, self.instrument_fit)
            findings += on_local_errors(self.errors, self.instrument_fit)
            findings += on_wider_errors(self.instrument_fit)
        return Verdict(converged, [*findings, *self.own_findings(figures), *on_sampling(figures)])


def statistics_of(draws: xr.DataArray) -> xr.DataArray:
    """Give the statistics of the draws that have a value."""
    rows = [
        [values.mean(), values.std(), *np.percentile(values, [5, 50, 95])]
        if values.size
        else [np.nan] * len(STATISTICS)
        for values in map(finite, columns(draws))
    ]
    each = draws.isel(chain=0, draw=0, drop=True)
    labels = {name: np.array(each[name].values.tolist(), object) for name in each.dims if name in each.coords}
    return xr.DataArray(np.reshape(rows, (*each.shape, -1)), labels, (*each.dims, "statistic"))


def _of_approximate_draws(stats: xr.Dataset) -> dict[str, float]:
    failed = int((stats["failed"] == 1).sum())
    figures: dict[str, float] = {
        "failed_draws": failed,
        "unconverged_draws": int((stats["converged"] == 0).sum()) - failed,
    }
    if "check_shift" in stats and (checked := int(stats["check_shift"].count())):
        figures["checked_draws"] = checked
        figures |= {name: float(np.nanmedian(stats[name])) for name in ("check_shift", "check_rms")}
    return figures
