"""The MT part of `tree.csem.plot` and of the report, for every kind of job that has MT data."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.errors import InputError, suggest
from csemdist.results import page
from csemdist.results.base import columns_in
from csemdist.results.page import Block
from csemdist.results.plots.axes import WIDE, axes_for
from csemdist.results.plots.base import EarthPlots
from csemdist.results.plots.mt_curves import figure_of_sites, plot_curves
from csemdist.survey.columns import sounding_in
from csemdist.survey.sounding import Sounding

_SAMPLES = 100
_MOST_SITES = 40  # in a report; those that fit worst are shown


class MtPlots(EarthPlots):
    """The part of `tree.csem.plot` that draws MT data."""

    def apparent_resistivity(self, site: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one MT site's apparent resistivities with one error, and the median and 90 % band of the predictions.

        Parameters
        ----------
        site : str, optional
            The site's name. By default it is the worst fitted one.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> csemdist.open("joint.zarr").csem.plot.apparent_resistivity().get_xlabel()
        'Period (s)'
        """
        return self._mt_curves(site, ax, phase=False)

    def impedance_phase(self, site: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one MT site's phases. That of TM is the phase of −Zyx, so both are 45° over a half-space.

        Parameters
        ----------
        site : str, optional
            The site's name. By default it is the worst fitted one.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("joint.zarr").csem.plot.impedance_phase()
        """
        return self._mt_curves(site, ax, phase=True)

    def _mt_curves(self, site: str | None, ax: Axes | None, phase: bool) -> Axes:
        sounding, predicted, sites = _fit_in(self._tree)
        if (site := sites[0] if site is None else str(site)) not in sites:
            raise InputError(f"There is no MT site '{site}'. {suggest(site, sites)}")
        rows = sounding.survey.site == site
        return plot_curves(axes_for(ax, WIDE), sounding.take(rows), predicted[:, rows], phase=phase)


def has_mt(tree: xr.DataTree) -> bool:
    """Say whether a run of one earth has MT data."""
    return bool(np.isin(tree.constant_data["component"].values.tolist(), ("Zxy", "Zyx")).any())


def mt_report(tree: xr.DataTree) -> Iterator[Block]:
    """Give the report's figure of the MT curves, if the run has any."""
    if not has_mt(tree):
        return
    sounding, predicted, sites = _fit_in(tree)
    caption = "MT: the data with one error, and the median and 90 % band of the predictions."
    if len(sites) == 1:
        yield page.figure(caption, tree.csem.plot.apparent_resistivity, tree.csem.plot.impedance_phase, height=4)
        return
    shown = [site for site in dict.fromkeys(sounding.survey.site.tolist()) if site in sites[:_MOST_SITES]]
    caption += f" These are the {len(shown)} of {len(sites)} sites that fit worst." * (len(shown) < len(sites))
    yield page.picture(caption, figure_of_sites(sounding, predicted, shown))


def _fit_in(tree: xr.DataTree) -> tuple[Sounding, np.ndarray, list[str]]:
    """Give the MT data, some predictions of them, and the sites from the worst fitted."""
    if not has_mt(tree):
        raise InputError("This run has no MT data. Give its job an [mt] table.")
    whole = sounding_in(columns_in(tree))
    sounding, predicted = whole.mt, tree.csem.predicted(_SAMPLES).values[:, whole.survey.is_mt]
    names, site = np.unique(sounding.survey.site, return_inverse=True)
    squares = np.bincount(site, np.mean(np.abs(sounding.residuals(predicted)) ** 2, axis=0))
    return sounding, predicted, names[np.argsort(-squares / np.bincount(site, sounding.numbers))].tolist()
