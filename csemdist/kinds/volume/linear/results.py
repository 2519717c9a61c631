"""The results of a linear 3D run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import xarray as xr

from csemdist.errors import InputError
from csemdist.forward.volume.sizes import shape_text
from csemdist.kinds.volume.linear.accessor import no_result
from csemdist.kinds.volume.linear.summary import quantities, table_of
from csemdist.kinds.volume.results import VolumeResults, as_log10_rho, conductivity

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays


class LinearResults(VolumeResults):
    def draws(self) -> xr.Dataset:
        if reason := no_result(self.tree):
            raise InputError(reason)
        return as_log10_rho(conductivity(self.tree, horizontal=True), conductivity(self.tree))

    def summary(self) -> dict[str, Any]:
        figures = super().summary()
        if "diagnostics" in self.tree.children and not no_result(self.tree):
            figures["quantities"] = dict(quantities(self.tree))
        return figures

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        return f"a linear inversion on {shape_text(summary['cells'])}", ["", *table_of(summary)]

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.volume.linear.report import report_blocks

        return report_blocks(self.tree, summary, overlays)
