"""The results of a volume's posterior: what it adds to those of any run with a best model."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.kinds.common import wording
from csemdist.kinds.common.results import CommonResults, statistics_of
from csemdist.kinds.volume.posterior.results import bodies, stored
from csemdist.kinds.volume.posterior.results.summary import describe_bodies
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.priors.volume.prior import MOST_SPREADS, VolumePrior
from csemdist.results import accessor
from csemdist.results.base import Depth, EarthResults
from csemdist.results.findings.verdict import Finding
from csemdist.results.statistics.draws import here
from csemdist.results.tables import rows_of

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays

_WATCHED = 4  # along each side: the columns by which exact chains are judged


class VolumeResults(CommonResults):
    job: PosteriorJob
    cures_for_fit = "Check the errors, the water and the bathymetry, and give any salt or basement as [model] horizons."

    def advice(self) -> str:
        return "`tree.csem.maps(top, bottom)` gives maps of ∫ρ dz, and `tree.csem.well(at=(x, y))` one column's draws."

    @cached_property
    def bodies(self) -> list[bodies.Body]:
        return bodies.bodies_of(self.tree) if self.has_best else []

    def interval(self, top: Depth, bottom: Depth) -> tuple[Any, Any]:
        return stored.window(self, top, bottom)

    def on_cells_of(self, others: list[EarthResults], by_cell: list[xr.DataArray]) -> list[xr.DataArray]:
        """Take each other volume's value at the middles of this one's cells."""
        first = by_cell[0]
        middle = np.minimum((first["top"] + first["bottom"]).values / 2, first["top"].values.max() + 1)
        answers = [first]
        for answer in by_cell[1:]:
            columns = answer.sel(x=first["x"].values, y=first["y"].values, method="nearest")
            layer = np.sum(columns["top"].values[:, :, None] <= middle[..., None], axis=3) - 1
            is_within = [
                (first[axis].values >= float(answer[f"{axis}_min"][0]))
                & (first[axis].values <= float(answer[f"{axis}_max"][-1]))
                for axis in stored.PLAN
            ]
            values = np.take_along_axis(here(columns).values, layer.clip(0)[None], axis=3)
            answers.append(first.copy(data=np.where(np.outer(*is_within)[..., None] & (layer >= 0), values, np.nan)))
        return answers

    def quantities(self, models: xr.Dataset) -> dict[str, xr.DataArray]:
        """Describe each body of the best model, each zone, and the fluids."""
        found, csem = {}, accessor.csem(self.tree)
        if self.bodies:
            each = xr.concat([bodies.within(models, body, self.bodies) for body in self.bodies], "found")
            for name, draws in each.data_vars.items():
                found[f"body_{name}"] = statistics_of(draws.transpose("chain", "draw", "found"))
        if self.job.model.zones:
            found["zone_resistivity"] = statistics_of(csem.zones())
        if self.job.rock:
            names = ["hydrocarbon_volume"]
            if stored.has_baseline(self.tree):
                names.append("volume_change")
                names += ["co2_mass"] if any(body.kind == "plume" for body in self.bodies) else []
            found |= {name: statistics_of(here(getattr(csem, name)())) for name in names}
        return found

    def watched(self, models: xr.Dataset) -> Iterable[xr.DataArray]:
        """Exact chains are judged by ∫ρ dz in some columns, and by each body's."""
        some = {axis: np.linspace(0, models.sizes[axis], _WATCHED + 2)[1:-1].astype(int) for axis in stored.PLAN}
        of_bodies = [bodies.within(models, body, self.bodies)["resistance"].fillna(0) for body in self.bodies]
        return [stored.resistance(models.isel(some), *self.interval(None, None)), *of_bodies]

    def own_findings(self, figures: dict[Any, Any]) -> Iterator[Finding]:
        most = dict(zip(VolumePrior.spread_names, MOST_SPREADS[-1], strict=True))
        yield from wording.on_spreads(self.job, figures, most, "a thick body, such as salt, that no horizon bounds")
        yield from bodies.on_bodies(self.tree)
        yield from wording.on_water(self.job, figures)

    def summary(self) -> dict[str, Any]:
        result, listed = self.diagnostics, []
        for index, body in enumerate(self.bodies):
            figures = {name: rows_of(result[f"body_{name}"])[index] for name in ("area", "depth", "resistance")}
            listed.append(body._asdict() | figures | {"beyond_receivers": bodies.beyond_receivers(self.tree, body)})
        fluids = [name for name in ("hydrocarbon_volume", "volume_change", "co2_mass") if name in result]
        return (
            super().summary()
            | {name: rows_of(result[name])[0] for name in fluids}
            | {
                "cells": [self.tree.posterior.sizes[name] for name in (*stored.PLAN, "layer")],
                "has_baseline": stored.has_baseline(self.tree),
                "resistors_allowed": self.job.model.resistors.expected != 0,
                "bodies": listed,
                "rivals": bodies.rivals_of(self.tree.best.to_dataset()),
                "zones": rows_of(result["zone_resistivity"]) if "zone_resistivity" in result else [],
            }
        )

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        earth = "a volume of {} × {} × {} cells".format(*summary["cells"])
        title = self.title(summary, f"the change in {earth}" if summary["has_baseline"] else earth)
        return title, describe_bodies(summary) if "best_rms" in summary else []

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.volume.posterior.results.report import report_blocks

        return report_blocks(self, summary, overlays)
