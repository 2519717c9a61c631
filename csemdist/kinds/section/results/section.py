"""The results of a section: what it adds to those of any run with a best model."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.kinds.common import wording
from csemdist.kinds.common.results import CommonResults, statistics_of
from csemdist.kinds.section.results import bodies, prospects, stored
from csemdist.kinds.section.results.summary import describe_resistors
from csemdist.kinds.section.tables import SectionJob
from csemdist.priors.section.background import MOST_SPREADS
from csemdist.priors.section.prior import SectionPrior
from csemdist.results.base import Content, Depth, Distance, EarthResults, levels
from csemdist.results.findings.verdict import Finding, Severity
from csemdist.results.statistics.intervals import log10_rho
from csemdist.results.tables import rows_of

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays

_NEAR_BOUND = 0.1  # decades
_MANY_AT_BOUND = 0.02  # of the cells that the data resolve


class SectionResults(CommonResults):
    job: SectionJob
    suffixes = ".csv", ".nc", ".resp", ".vtk", ".resistivity"
    cures_for_fit = "Check the errors, the water and the bathymetry, and whether the earth is the same across the line."
    last_cure_for_types = "one of the [mt] modes alone, since an earth that is not 2D harms TE most"

    def advice(self) -> str:
        return (
            "`tree.csem.sections()` gives every cell's statistics, and `tree.csem.well(distance)` one column's draws."
        )

    def interval(self, top: Depth, bottom: Depth) -> tuple[float, float]:
        return stored.interval(self.tree.best.to_dataset(), *levels(top, bottom))

    def along(self, by_column: xr.DataArray, distance: Distance) -> xr.DataArray:
        return stored.along(self.tree, by_column, distance)

    def on_cells_of(self, others: list[EarthResults], by_cell: list[xr.DataArray]) -> list[xr.DataArray]:
        """Take each other section's value at the middles of this one's cells."""
        first = by_cell[0]
        places = np.column_stack([first["x"], first["y"]])
        middle = np.minimum((first["top"].values + first["bottom"].values) / 2, first["top"].values.max() + 1)
        answers = [first]
        for other, answer in zip(others, by_cell[1:], strict=True):
            grid = stored.grid_in(other.tree)
            column = np.searchsorted(grid.sides, stored.line_in(other.tree).distance(places)) - 1
            is_under = (column >= 0) & (column < grid.shape[0])
            column = column.clip(0, grid.shape[0] - 1)
            layer = np.sum(grid.top[column][:, None] <= middle[..., None], axis=2) - 1
            cells = {"column": xr.Variable("at", column), "layer": xr.Variable(("at", "depth"), layer.clip(0))}
            values = answer.variable.isel(cells).transpose("percentile", "at", "depth").data
            answers.append(
                first.copy(data=values).where(xr.Variable(("column", "layer"), is_under[:, None] & (layer >= 0)))
            )
        return answers

    def quantities(self, models: xr.Dataset) -> dict[str, xr.DataArray]:
        """Describe each zone, and the prospect around each resistor of the best model."""
        found = {}
        if (zones := stored.zone_means(self.tree, models)).size:
            found["zone_resistivity"] = statistics_of(zones)
        windows = prospects.windows_of(self.tree)
        if not windows:
            return found
        for name, values in zip(windows[0]._fields, zip(*windows, strict=True), strict=True):
            found[f"resistor_{name}"] = xr.DataArray(list(values), dims="resistor")
        each = xr.concat([prospects.within(self.tree, models, window) for window in windows], "resistor")
        for quantity, draws in each.data_vars.items():
            found[f"resistor_{quantity}"] = statistics_of(draws.transpose("chain", "draw", "resistor"))
        found["resistor_probability"] = each["start"].count(("chain", "draw")) / (self.draw_count or np.nan)
        return found

    def watched(self, models: xr.Dataset) -> Iterable[xr.DataArray]:
        """Exact chains are judged by each column's ∫ρ dz, in the upper half of the cells and in all of them."""
        halfway = float(models["top"][:, [0, -1]].mean())
        return [stored.resistance(models, None, bottom) for bottom in (halfway, None)]

    def own_findings(self, figures: dict[Any, Any]) -> Iterator[Finding]:
        model = self.job.model
        best = self.best()
        most = dict(zip(SectionPrior.spread_names, MOST_SPREADS[-1], strict=True))
        yield from wording.on_spreads(self.job, figures, most, "an earth that is not 2D")
        yield from bodies.on_rivals(best)
        yield from wording.on_water(self.job, figures)

        centres = best["resistor_centre"].values
        for number, centre in enumerate(np.sort(centres[np.isfinite(centres)]).tolist(), 1):
            if beyond := stored.beyond_receivers(self.tree, centre):
                message = (
                    f"Resistor {number} lies outside the spread: its middle is {beyond:,.0f} m past the last receiver. "
                    "The data see it from one side only, and a change in the background or the seafloor there could "
                    "pass for it."
                )
                yield Finding("outside_spread", Severity.WARNING, message, {"resistor": number, "distance": beyond})

        is_resolved = (best["resolution"].values > 0.5) & (self.tree.cells["zone"].values < 0)
        for bound, extreme in zip(model.resistivity, (log10_rho(best, horizontal=True), log10_rho(best)), strict=True):
            count = int(np.sum(np.abs(extreme.values[is_resolved] - np.log10(bound)) < _NEAR_BOUND))
            if count > _MANY_AT_BOUND * is_resolved.sum():
                message = (
                    f"In {count:,} cells the best model presses against the bound of {bound:g} Ω·m, so the bound sets "
                    "their values and narrows their spreads. Widen [model] resistivity unless you are sure of it."
                )
                yield Finding("at_bound", Severity.WARNING, message, {"bound": bound, "cells": count})

    def summary(self) -> dict[str, Any]:
        result = self.diagnostics
        line = stored.line_in(self.tree)
        resistors: list[dict[str, Any]] = [{} for _ in range(result.sizes.get("resistor", 0))]
        for name, table in result.data_vars.items():
            if "resistor" in table.dims:
                rows = rows_of(table) if "statistic" in table.dims else table.values.tolist()
                for resistor, row in zip(resistors, rows, strict=True):
                    resistor[str(name).removeprefix("resistor_")] = row
        for resistor in resistors:
            resistor["beyond_receivers"] = stored.beyond_receivers(
                self.tree, (resistor["first"] + resistor["last"]) / 2
            )
        return super().summary() | {
            "columns": self.tree.posterior.sizes["column"],
            "layers": self.tree.posterior.sizes["layer"],
            "line_start": line.start,
            "line_azimuth": line.azimuth,
            "resistors_allowed": self.job.model.resistors.expected != 0,
            "resistors": resistors,
            "blocks": bodies.blocks_of(self.tree.best.to_dataset()),
            "rivals": bodies.rivals_of(self.tree.best.to_dataset()),
            "zones": rows_of(result["zone_resistivity"]) if "zone_resistivity" in result else [],
        }

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        title = self.title(summary, "a section of {columns} × {layers} cells".format(**summary))
        return title, describe_resistors(summary) if "best_rms" in summary else []

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.section.results.report import report_blocks

        return report_blocks(self, summary, overlays)

    def exported(self, path: Path, draws: bool) -> Content | dict[Path, Iterable[str]]:
        from csemdist.kinds.section.results.export import exported

        return exported(self, path, draws)
