"""Instruments on one line cannot tell a body on one side of it from its mirror image on the other."""

from typing import NamedTuple, Self

import numpy as np

from csemdist.priors.volume import shapes
from csemdist.priors.volume.lenses import FILLING, OUTLINE, RELIEF, SHEAR, STRETCH, Lenses, X, Y
from csemdist.survey.surface import line_direction

_ON_LINE = 0.15  # of the DOI


class Mirror(NamedTuple):
    """The upright plane through a line."""

    middle: np.ndarray
    across: np.ndarray  # a unit vector

    @classmethod
    def through(cls, receivers: np.ndarray, doi: float) -> Self | None:
        """Give that of some places in plan, if they are nearly on one line."""
        along, middle = line_direction(receivers), receivers.mean(axis=0)
        across = np.array([-along[1], along[0]])
        return cls(middle, across) if np.abs((receivers - middle) @ across).max() < _ON_LINE * doi else None

    def offset_of(self, family: Lenses, body: np.ndarray) -> float:
        return float((family.sizes(body).centre - self.middle) @ self.across)

    def image_of(self, family: Lenses, body: np.ndarray) -> np.ndarray:
        reflection, sizes, image = np.eye(2) - 2 * np.outer(self.across, self.across), family.sizes(body), body.copy()
        centre = self.middle + (sizes.centre - self.middle) @ reflection
        image[[X, Y]] = family.round_at(centre, float(sizes.burial), float(sizes.radius))[[X, Y]]
        strain = np.array([[body[STRETCH], body[SHEAR]], [body[SHEAR], -body[STRETCH]]])
        image[[STRETCH, SHEAR]] = (reflection @ strain @ reflection)[0]
        here = shapes.raster(4.0).shapes
        there = shapes.shapes_at(here.points @ reflection)
        for part, before, after in (
            (RELIEF, here.relief, there.relief),
            (FILLING, here.filling, there.filling),
            (OUTLINE, here.outline[0, 1:], there.outline[0, 1:]),
        ):
            image[part] = np.linalg.lstsq(before.T, body[part] @ after)[0]
        return image
