"""A point from the coarse solver's work, with its correction and what the cells miss of the bodies."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from csemdist.inverse.cheap import CheapBodies
from csemdist.inverse.likelihood import Likelihood
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.problem import Correction
from csemdist.inverse.simulation import Linearisation, Scaled


class Coarse(NamedTuple):
    """Gives the coarse solver's derivatives about one model, when they are wanted."""

    changes: Callable[[], np.ndarray]  # of the fields with each parameter. They are changed in place.
    linearisation: Callable[[], Linearisation] | None = None


class Modelling(NamedTuple):
    """All that turns the coarse fields into those that the data are compared with."""

    prior: Prior
    likelihood: Likelihood
    correction: Correction
    cheap: CheapBodies

    def fields(self, parameters: np.ndarray, coarse: np.ndarray) -> np.ndarray:
        return self.correction.of(coarse) + self.cheap.beyond_cells(self.prior.bodies_in(parameters))

    def point(self, parameters: np.ndarray, fields: np.ndarray, coarse: Coarse) -> Point:
        """Make the point of some parameters, whose `fields` are known."""

        @cache
        def changes() -> np.ndarray:
            changes = coarse.changes()
            changes *= self.correction.ratio
            bodies = self.prior.bodies_in(parameters)
            self.cheap.add_slopes(bodies, changes[self.prior.size :].reshape(*bodies.shape, len(fields)))
            return changes

        @cache
        def linearisation() -> Linearisation:
            assert coarse.linearisation, "Only a model that has been checked keeps its derivatives by the cells."
            return Scaled(coarse.linearisation(), self.correction.ratio)

        return Point(self.prior, self.likelihood, parameters, fields, changes, linearisation)
