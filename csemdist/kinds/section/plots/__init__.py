"""`tree.csem.plot` of a section."""

from csemdist.kinds.section.plots.earth import CellPlots
from csemdist.kinds.section.plots.fit import MisfitPlots


class SectionPlots(CellPlots, MisfitPlots):
    """`tree.csem.plot` of a section. Each plot takes a matplotlib `ax`, or makes a figure, and returns the axes.

    Examples
    --------
    >>> ax = csemdist.open("section.zarr").csem.plot.section()
    """
