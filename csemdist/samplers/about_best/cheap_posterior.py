"""The posterior on cheap physics, in which the fields are linear in all but a few parameters of each body.

In those few they bend as that body's cheap physics says. All the others are integrated out, and a Metropolis chain
draws the few. The others are then Gaussian, and are drawn exactly.

`fields` adds how they bend with the background too, which a draw must then make up for.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from csemdist.inverse.cheap import CheapBodies
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.point import Point

_STEP = 1e-3  # standard deviations, for a derivative
_MOVES = 50  # of a chain, for each curved parameter
_SHORTEST = 0.15  # of the moves, over those that would suit a Gaussian best
# The bends are compared with the data along a few patterns. Those come from so many trials of each body, which lie this
# many times as far out as Gaussian draws would.
_TRIALS, _WIDER = 40, 1.5
_FAINT = 1e-3  # A pattern with less than this sum of squares in all the trials is left out.


class CheapDraw(NamedTuple):
    """A draw as a change from the best model, along its chart."""

    change: np.ndarray
    residuals: np.ndarray  # on the cheap physics


class CheapPosterior:
    """The cheap physics about one model."""

    def __init__(self, best: Point, cheap: CheapBodies) -> None:
        self._best = best
        self._cheap = cheap
        size = best.prior.body_size
        self._curved = np.array(
            [best.prior.body_place(index).start + at for index, body in cheap.each.items() for at in body.curved], int
        )
        self._is_linear = ~np.isin(np.arange(len(best.parameters)), self._curved)
        self._is_in_cells = np.ones(len(best.parameters), bool)  # Those of bodies that have cheap physics are not.
        for index in cheap.each:
            self._is_in_cells[best.prior.body_place(index)] = False
        self._of_bodies = best.changes()[~self._is_in_cells]
        self._slopes = best.laplace.rows(self._curved)
        # What the linear parameters would have to explain, with the curved ones as they are
        self._unexplained = best.residuals + best.laplace.effect(best.parameters * self._is_linear)

        self._here, self._tangents = {}, {}
        for index, body in cheap.each.items():
            self._here[index] = body.fields(best.chart.body_at(index, np.zeros(size)))
            ahead = [body.fields(best.chart.body_at(index, step)) for step in _STEP * np.eye(size)[body.curved]]
            self._tangents[index] = (np.array(ahead) - self._here[index]) / _STEP

    def drawn(self, effect: np.ndarray, scale: np.ndarray, centre: np.ndarray, rng: np.random.Generator) -> CheapDraw:
        """Draw beside faint bodies of some `effect`. The prior of each linear parameter has this `scale`.

        The prior of all is moved to this `centre`.
        """
        best = self._best
        unexplained = self._unexplained - effect
        curved = np.zeros(0)
        if len(self._curved):
            curved = self._chain(unexplained - best.laplace.effect(centre * self._is_linear), centre[self._curved], rng)
            unexplained = unexplained - curved @ self._slopes - best.sensitivity.times(self._bend(curved)[0])

        laplace = best.laplace.scaled(scale * self._is_linear)
        noise = rng.standard_normal(len(unexplained))
        linear = laplace.solve(laplace.times(unexplained + noise) + centre + rng.standard_normal(len(scale)))
        change = scale * linear - best.parameters
        change[self._curved] = curved
        return CheapDraw(change, unexplained - laplace.effect(linear))

    def fields(self, change: np.ndarray) -> np.ndarray:
        """Give the cheap fields after a change from the best model, with all their bends."""
        best = self._best
        of_cells = best.prior.nearly_linear(best.parameters, best.chart.at(change * self._is_in_cells))[0]
        fields = best.fields + best.linearisation().times(of_cells) + change[~self._is_in_cells] @ self._of_bodies
        return fields + self._bend(change[self._curved])[0] if len(self._curved) else fields

    def changes(self, change: np.ndarray) -> np.ndarray:
        """Give their derivatives there, (parameter, datum)."""
        best, curved = self._best, change[self._curved]
        basis = best.prior.nearly_linear(best.parameters, best.chart.at(change * self._is_in_cells))[1]
        changes = best.linearisation().projected(basis)
        changes[~self._is_in_cells] = self._of_bodies
        if len(curved):
            ahead = np.array([self._bend(curved + step)[0] for step in _STEP * np.eye(len(curved))])
            changes[self._curved] += (ahead - self._bend(curved)[0]) / _STEP
        return changes

    def laplace_at(self, change: np.ndarray) -> Laplace:
        return Laplace(self._best.sensitivity.times(self.changes(change)))

    def log_determinant(self, parameters: np.ndarray) -> float:
        """Give ln det H beside the best model, if only the bodies' cheap physics bends."""
        best = self._best
        if not len(self._curved):
            return best.laplace.log_determinant
        turn = self._cheap.factor * (self._body_slopes(parameters) - self._body_slopes(best.parameters))
        jacobian = best.laplace.jacobian.copy()
        jacobian[self._curved] += best.sensitivity.times(turn)
        return Laplace(jacobian).log_determinant

    def _body_slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Give the derivatives of the bodies' own fields by the curved parameters."""
        bodies, slopes = self._best.prior.bodies_in(parameters), []
        for index, body in self._cheap.each.items():
            here, steps = body.fields(bodies[index]), _STEP * np.eye(bodies.shape[1])[body.curved]
            slopes += [(body.fields(bodies[index] + step) - here) / _STEP for step in steps]
        return np.array(slopes)

    def _chain(self, unexplained: np.ndarray, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Run a random walk from the mean of Laplace's Gaussian, and give the change of the curved parameters."""
        patterns, by_fields, slopes = self._patterns
        target = unexplained @ patterns

        def cost_of(change: np.ndarray) -> float:
            bend, prior_cost = self._bend(change)
            prior_cost -= centre @ change
            return prior_cost + float(np.sum((target - change @ slopes - by_fields @ bend.view(float)) ** 2)) / 2

        root = self._root
        count = len(root)
        change = root @ (root.T @ (slopes @ target + centre - self._best.parameters[self._curved]))
        cost = cost_of(change)
        for _ in range(_MOVES * count):
            length = 2.4 / math.sqrt(count) * _SHORTEST ** rng.random()
            proposed = change + length * root @ rng.standard_normal(count)
            if (proposed_cost := cost_of(proposed)) < cost + rng.exponential():
                change, cost = proposed, proposed_cost
        return change

    def _bend(self, change: np.ndarray) -> tuple[np.ndarray, float]:
        """Give how far the fields are from linear after a change of the curved parameters, and their prior's cost."""
        bend, prior_cost, first = np.zeros(len(self._cheap.factor), complex), 0.0, 0
        for index, body in self._cheap.each.items():
            of_body = np.zeros(self._best.prior.body_size)
            of_body[body.curved] = change[first : first + len(body.curved)]
            first += len(body.curved)
            parameters = self._best.chart.body_at(index, of_body)
            bend += body.fields(parameters) - self._here[index] - of_body[body.curved] @ self._tangents[index]
            prior_cost += float(np.sum(parameters[body.curved] ** 2)) / 2
        return self._cheap.factor * bend, prior_cost

    @cached_property
    def _root(self) -> np.ndarray:
        """A square root of the curved parameters' covariance, if the fields are linear."""
        chosen = (np.arange(len(self._is_linear))[:, None] == self._curved).astype(float)
        return np.linalg.cholesky(self._best.laplace.solve(chosen)[self._curved])

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give what turns residuals, and a change of the fields, into a few independent and standard normal numbers.

        The third is those numbers' slopes by the curved parameters.
        """
        best = self._best
        normal = np.random.default_rng(0).standard_normal((_TRIALS * len(self._cheap.each), len(self._curved)))
        bends = np.array([self._bend(change)[0] for change in _WIDER * normal @ self._root.T])
        effects = np.vstack([self._slopes, best.sensitivity.times(bends)]).T
        weighted = best.laplace.scaled(self._is_linear).weighted(effects)
        squares, mixtures = eigh(effects.T @ weighted)
        is_kept = squares > max(_FAINT, 1e-10 * squares[-1])
        patterns = weighted @ (mixtures[:, is_kept] / np.sqrt(squares[is_kept]))
        by_fields = np.array([best.sensitivity.transposed_times(pattern) for pattern in patterns.T.copy()], complex)
        return patterns, by_fields.reshape(-1, len(best.fields)).view(float), self._slopes @ patterns


class BentPosterior(CheapPosterior):
    """The same, where the solver itself can quickly model all but the prior's linear parameters.

    The others are too many for a chain, so a draw starts from Laplace's Gaussian.
    """

    def fields(self, change: np.ndarray) -> np.ndarray:
        best = self._best
        return best.fields + best.linearisation().beside(best.prior.model(best.chart.at(change)))[0]

    def changes(self, change: np.ndarray) -> np.ndarray:
        best, parameters = self._best, self._best.chart.at(change)
        there = best.linearisation().beside(best.prior.model(parameters))[1]
        return there.projected(partial(best.prior.projected, parameters))

    def laplace_at(self, change: np.ndarray) -> Laplace:
        best = self._best
        bent = np.setdiff1d(np.arange(len(change)), best.prior.linear())  # type: ignore[arg-type]
        changes = best.chart.by_change(change, self.changes(change))[bent]
        return best.laplace.with_rows(bent, best.sensitivity.times(changes))
