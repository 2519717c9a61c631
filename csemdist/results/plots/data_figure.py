"""A picture of a data file: where its sources and receivers are, and one site's curves."""

import numpy as np
from matplotlib.figure import Figure

from csemdist.errors import listed
from csemdist.results.plots.axes import BLUE, GREEN, GREY, VERMILION, legend, plain
from csemdist.results.plots.curves import Curves, plot_amplitude, plot_phase
from csemdist.results.plots.mt_curves import plot_curves
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.sounding import Sounding


def data_figure(whole: Sounding, site: Sounding) -> Figure:
    """Draw a map of the whole survey, and under it the curves of one site."""
    site = site.take(~np.isnan(site.observed))
    components, has_mt = [COMPONENTS[code] for code in np.unique(site.survey.csem.component)], len(site.mt) > 0
    figure = Figure(figsize=(11, 3 + 3.4 * (len(components) + has_mt)), layout="constrained")
    grid = figure.add_gridspec(1 + len(components) + has_mt, 2)
    plan = figure.add_subplot(grid[0, :])
    names = list(dict.fromkeys(site.survey.site.tolist()))  # The nearest MT site may have a name of its own.
    label = f"site {listed(names[:1])}" + f" and MT site {listed(names[1:], 3)}" * (len(names) > 1)
    for positions, style in (
        (whole.survey.csem.tx, {"marker": ".", "markersize": 3, "color": GREY, "label": "sources"}),
        (
            whole.survey.mt.rx,
            {"marker": "s", "color": GREEN, "fillstyle": "none", "markersize": 9, "label": "MT sites"},
        ),
        (whole.survey.csem.rx, {"marker": "v", "color": BLUE, "label": "receivers"}),
        (site.survey.rx, {"marker": "v", "color": VERMILION, "label": plain(label)}),
    ):
        if len(points := np.unique(positions[:, 1] + 1j * positions[:, 0]) / 1000):
            plan.plot(points.real, points.imag, linestyle="none", **style)
    plan.set(xlabel="y (km)", ylabel="x (km)")
    plan.set_aspect("equal", adjustable="datalim")
    legend(plan, ncols=4)
    for row, component in enumerate(components, 1):
        plot_amplitude(figure.add_subplot(grid[row, 0]), Curves.of(site, component))
        plot_phase(figure.add_subplot(grid[row, 1]), Curves.of(site, component))
    for column in range(2 * has_mt):
        plot_curves(figure.add_subplot(grid[-1, column]), site.mt, None, phase=bool(column), name=True)
    return figure
