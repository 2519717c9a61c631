"""The results of a contrast source run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from csemdist.forward.volume.sizes import shape_text
from csemdist.kinds.volume.contrast_source.summary import models_of, table_of
from csemdist.kinds.volume.results import VolumeCsem, VolumeResults

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays


class ContrastSourceCsem(VolumeCsem):
    """`tree.csem` of a contrast source run. Each chain has one model, which is a best fit and not a posterior draw.

    The sums and the probabilities are those of the best chain's model.

    Examples
    --------
    >>> csemdist.open("contrast-source.zarr").csem.resistivity().dims
    ('chain', 'x', 'y', 'z')
    """


class ContrastSourceResults(VolumeResults):
    def summary(self) -> dict[str, Any]:
        return super().summary() | {"models": models_of(self.tree)}

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        return f"a contrast source inversion on {shape_text(summary['cells'])}", ["", *table_of(summary)]

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.volume.contrast_source.report import report_blocks

        return report_blocks(self.tree, summary, overlays)
