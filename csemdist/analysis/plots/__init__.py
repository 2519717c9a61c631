"""`tree.csem.plot`. Every plot takes a matplotlib `ax`, or makes one, and returns it."""

import xarray as xr

from csemdist.analysis.plots.annealing import AnnealingPlots
from csemdist.analysis.plots.draws import DrawPlots
from csemdist.analysis.plots.fit import FitPlots
from csemdist.analysis.plots.profiles import ProfilePlots
from csemdist.analysis.plots.sections import SectionPlots


class Plots(ProfilePlots, FitPlots, DrawPlots, AnnealingPlots, SectionPlots):
    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree
