"""`tree.csem.plot` of a layered run."""

from csemdist.kinds.layered.plots.annealing import AnnealingPlots
from csemdist.kinds.layered.plots.draws import DrawPlots
from csemdist.kinds.layered.plots.probabilities import ProbabilityPlots
from csemdist.kinds.layered.plots.profiles import ProfilePlots
from csemdist.results.plots.fit import FitPlots
from csemdist.results.plots.mt import MtPlots


class LayeredPlots(ProfilePlots, ProbabilityPlots, DrawPlots, AnnealingPlots, FitPlots, MtPlots):
    """`tree.csem.plot` of a layered run.

    Depth runs downwards, in m below the sea surface, and a dotted line marks the top of the half-space.

    Examples
    --------
    >>> plot = csemdist.open("demo/out.zarr").csem.plot
    >>> ax = plot.overlay("demo/truth.csv", ax=plot.percentiles())
    """
