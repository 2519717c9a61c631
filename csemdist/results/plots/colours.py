"""Colours that fade where the data add nothing, and the bar that explains them."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

SEEN = 0.2, 0.6  # A cell of less resolution than the first is palest, and one of more than the second is not faded.
_PALEST = 0.22


def faded(colours: np.ndarray, resolution: np.ndarray | None) -> np.ndarray:
    """Fade colours, (..., 4). A run of the prior alone has NaN for its resolution, and is not faded."""
    if resolution is None:
        return colours
    strength = np.interp(np.nan_to_num(resolution, nan=1), SEEN, (_PALEST, 1))[..., None]
    return np.minimum(strength * colours + 1 - strength, 1)


def colour_bar(axes: Any, scale: ScalarMappable, label: str) -> None:
    bar = axes.figure.colorbar(scale, ax=axes, label=label, pad=0.01, fraction=0.04, aspect=14)
    if isinstance(scale.norm, LogNorm):
        least, most = scale.get_clim()
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 100 * least else (1, 3)))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
