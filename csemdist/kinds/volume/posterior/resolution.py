"""Where in a volume the data would show a resistor."""

import numpy as np

from csemdist.inverse.point import Point


def resolution_of(best: Point) -> np.ndarray:
    return np.ones(best.prior.earths.grid.shape)
