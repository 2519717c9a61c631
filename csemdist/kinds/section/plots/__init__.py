"""`tree.csem.plot` of a section."""

from csemdist.kinds.section.plots.earth import EarthPlots
from csemdist.kinds.section.plots.fit import FitPlots
from csemdist.results.plots.mt import MtPlots


class Plots(EarthPlots, FitPlots, MtPlots):
    """`tree.csem.plot` of a section. Each plot takes a matplotlib `ax`, or makes a figure, and returns the axes.

    Examples
    --------
    >>> ax = csemdist.open("section.zarr").csem.plot.section()
    """
