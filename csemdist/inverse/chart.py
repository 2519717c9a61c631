"""Steps that follow the bodies' curved ridges."""

import numpy as np

from csemdist.inverse.prior import Prior

_STEP = 1e-5


class Chart:
    """Takes a change of some parameters as a straight line in the bodies' straightened coordinates.

    A small change is just added. The chart keeps volumes, so a density is the same in the changes as in the parameters.
    """

    def __init__(self, prior: Prior, parameters: np.ndarray) -> None:
        self._prior = prior
        self._parameters = parameters
        self._origins, self._slopes = [], []
        steps = _STEP * np.eye(prior.body_size)
        for kind, body in zip(prior.kinds, prior.bodies_in(parameters), strict=True):
            straightened = prior.families[kind].straightened
            self._origins.append(straightened(body))
            self._slopes.append((straightened(body + steps) - straightened(body - steps)) / (2 * _STEP))

    def at(self, change: np.ndarray) -> np.ndarray:
        """Give the parameters after a change."""
        parameters = self._parameters + change
        for index, of_body in enumerate(self._prior.bodies_in(change)):
            parameters[self._prior.body_place(index)] = self.body_at(index, of_body)
        return parameters

    def body_at(self, index: int, change: np.ndarray) -> np.ndarray:
        """Give one body after a change of its own parameters."""
        family = self._prior.families[self._prior.kinds[index]]
        return family.from_straightened(self._origins[index] + change @ self._slopes[index])

    def change_to(self, parameters: np.ndarray) -> np.ndarray:
        """Give the change that leads to some parameters."""
        change = parameters - self._parameters
        for index, (kind, body) in enumerate(zip(self._prior.kinds, self._prior.bodies_in(parameters), strict=True)):
            apart = self._prior.families[kind].straightened(body) - self._origins[index]
            change[self._prior.body_place(index)] = np.linalg.solve(self._slopes[index].T, apart)
        return change

    def by_change(self, change: np.ndarray, by_parameters: np.ndarray) -> np.ndarray:
        """Turn derivatives by the parameters after a change, (parameter, ...), into derivatives by the change."""
        derivatives, steps = by_parameters.copy(), _STEP * np.eye(self._prior.body_size)
        for index, of_body in enumerate(self._prior.bodies_in(change)):
            slopes = (self.body_at(index, of_body + steps) - self.body_at(index, of_body - steps)) / (2 * _STEP)
            derivatives[self._prior.body_place(index)] = slopes @ by_parameters[self._prior.body_place(index)]
        return derivatives
