"""What the groups of a layered run's plots are built on."""

from typing import TYPE_CHECKING

from csemdist.results.plots.base import EarthPlots

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults


class LayeredBasePlots(EarthPlots):
    _results: "LayeredResults"
