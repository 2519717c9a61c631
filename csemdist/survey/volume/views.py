"""A 3D earth as a picture shows it."""

from typing import NamedTuple

import numpy as np

from csemdist.survey.line import Line


class Cut(NamedTuple):
    """The earth under a straight line."""

    line: Line
    distances: np.ndarray
    floor: np.ndarray
    vertical: np.ndarray  # Ω·m, (level, distance); NaN in the water


class Views(NamedTuple):
    """Maps are (x, y)."""

    x: np.ndarray
    y: np.ndarray
    floor: np.ndarray
    resistance: np.ndarray  # ∫ρv dz, from the seafloor to `reach` m under it
    reach: float
    depths: np.ndarray  # the edges of the cuts' levels
    cuts: list[Cut]
