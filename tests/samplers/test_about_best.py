"""The draws about a best model, on stand-in physics whose posterior is known."""

import itertools
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from csemdist.inverse import bias
from csemdist.inverse.bodies import Candidates
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.problem import Correction
from csemdist.inverse.simulation import Matrix
from csemdist.samplers.about_best import metropolis
from csemdist.samplers.about_best.posterior import Posterior
from csemdist.samplers.about_best.randomised import SETTLED, approximate_draw

SLOPES = np.array([[3.0, 1.0, 0.0], [1.0, -1.0, 0.3]])  # (parameter, datum)
EFFECTS = np.array([[0.0, 1.0, 1.5], [0.5, 0.0, 1.2]])  # of two candidates
PRIOR_ODDS, OBSERVED = np.array([0.3, 0.2]), np.array([1.0, 0.4, 1.6])


@pytest.mark.parametrize("shape", [(7, 4), (4, 7)])
@pytest.mark.parametrize("is_large", [False, True])
def test_the_laplace_agrees_with_dense_algebra_whichever_side_is_smaller(shape, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("csemdist.inverse.laplace._ONE_CALL", 30)
        monkeypatch.setattr("csemdist.inverse.laplace._LARGEST_REDUCED", 3)
    rng = np.random.default_rng(0)
    slopes = 2 * rng.standard_normal(shape)
    by_number = rng.standard_normal(shape[0])
    by_datum = rng.standard_normal((shape[1], 2))
    laplace = Laplace(slopes)
    precision = np.eye(shape[0]) + slopes @ slopes.T
    covariance = np.eye(shape[1]) + slopes.T @ slopes
    np.testing.assert_allclose(
        laplace.solve(by_number, 3.0), np.linalg.solve(precision + 3 * np.eye(shape[0]), by_number)
    )
    np.testing.assert_allclose(laplace.weighted(by_datum), np.linalg.solve(covariance, by_datum))
    np.testing.assert_allclose(laplace.squares(by_datum), np.diag(by_datum.T @ np.linalg.solve(covariance, by_datum)))
    np.testing.assert_allclose(laplace.resolved, 1 - np.diag(np.linalg.inv(precision)))
    np.testing.assert_allclose(laplace.log_determinant, np.linalg.slogdet(precision)[1])
    best = laplace.best_seen(2)
    np.testing.assert_allclose(np.diag(best.T @ precision @ best), np.linalg.eigvalsh(precision)[-2:])


@dataclass
class StandIn:
    """Two parameters and two candidates. It serves as the prior, the forward model and the likelihood."""

    bend: float  # The fine fields are this far from linear, and the coarse ones half as far.
    size = 2
    bodies = SimpleNamespace(excess=lambda bodies: bodies)

    def model(self, parameters, faint=0.0):
        return np.append(parameters, faint + np.zeros(2))

    def curved(self, parameters):
        return np.arange(2)

    def overreach(self, parameters, change):
        return 0.0

    def projected(self, parameters, by_model, faint):
        return by_model

    def fine(self, model, share=1.0):
        return self.linear(model) + share * self.bend * np.hypot(1, self.linear(model))

    def linear(self, model):
        return model[..., :2] @ SLOPES + model[..., 2:] @ EFFECTS

    def coarse(self, model):
        return self.fine(model, 0.5)

    def linearise(self, model):
        linear = self.linear(model)
        return self.coarse(model), Matrix(SLOPES * (1 + self.bend / 2 * linear / np.hypot(1, linear)) + 0j)

    def residuals(self, fields):
        return OBSERVED - fields

    def about(self, fields):
        return SimpleNamespace(times=np.real)


def posterior_of(bend):
    physics, laplace = StandIn(bend), Laplace(SLOPES)
    overlap = EFFECTS @ laplace.weighted(EFFECTS.T)
    gain = EFFECTS @ laplace.weighted(OBSERVED) - np.diag(overlap) / 2
    candidates = Candidates(np.eye(2), PRIOR_ODDS, EFFECTS, gain, overlap)
    return Posterior(
        physics, physics, physics, Correction(np.ones(3), np.zeros(3)), laplace.solve(SLOPES @ OBSERVED), candidates
    )


def moments_by_quadrature(physics, odds=PRIOR_ODDS):
    axis = np.linspace(-5, 5, 201)
    points = np.array(list(itertools.product(axis, axis, (0, 1), (0, 1))))
    squares = np.sum((OBSERVED - physics.fine(points)) ** 2, axis=1) + np.sum(points[:, :2] ** 2, axis=1)
    weight = np.exp(-squares / 2) * np.prod(odds ** points[:, 2:], axis=1)
    mean = np.average(points, axis=0, weights=weight)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weight))


def assert_has_the_moments(models, bend):
    mean, spread = moments_by_quadrature(StandIn(bend))
    assert np.abs((np.mean(models, axis=0) - mean) / spread).max() < 0.08
    np.testing.assert_allclose(np.std(models, axis=0), spread, rtol=0.06)


def test_approximate_draws_are_exact_for_linear_fields():
    posterior, rng = posterior_of(0.0), np.random.default_rng(1)
    draws, efforts = zip(*(approximate_draw(posterior, rng) for _ in range(2000)), strict=True)
    assert_has_the_moments([draw.model for draw in draws], 0.0)
    assert max(effort.decrement for effort in efforts) < 1e-12


class Saturating(StandIn):
    """Its fields level off as they grow, as a resistor's do, and the coarse ones are exact."""

    def fine(self, model, share=1.0):
        return -np.expm1(-self.bend * self.linear(model)) / self.bend

    def linearise(self, model):
        return self.fine(model), Matrix(SLOPES * np.exp(-self.bend * self.linear(model)) + 0j)


def test_the_shifted_centre_removes_most_of_the_bias_of_draws_on_curved_fields():
    physics, linear = Saturating(0.2), posterior_of(0.0)
    plain = replace(linear, forward=physics, candidates=linear.candidates._replace(prior_odds=np.zeros(2)))
    plain = replace(plain, parameters=minimize(lambda own: plain.point(own, 0.0, plain.correction).cost, [0, 0]).x)
    nudged = [plain.point(own, 0.0, plain.correction) for own in bias.nudged_models(plain.best)]
    shifted = replace(plain, centre=bias.mean_centre(plain.best, [own.laplace.log_determinant for own in nudged]))
    (mean, spread), errors = moments_by_quadrature(physics, np.zeros(2)), []
    for own, rng in ((plain, np.random.default_rng(5)), (shifted, np.random.default_rng(5))):
        draws = [approximate_draw(own, rng)[0].parameters for _ in range(3000)]
        errors.append(np.abs((np.mean(draws, axis=0) - mean[:2]) / spread[:2]).max())
    assert errors[1] < 0.06 < 0.12 < errors[0]


def test_a_candidate_that_its_weighing_flatters_is_thinned_to_its_true_odds():
    posterior, rng = posterior_of(0.0), np.random.default_rng(4)
    honest = posterior.candidates._replace(prior_odds=PRIOR_ODDS * [0.1, 0])
    flattered = replace(posterior, candidates=honest._replace(gain=honest.gain + 1))
    odds = honest.prior_odds[0] * np.exp(honest.gain[0])
    share = np.mean([flattered.drawn_candidates(rng)[0] for _ in range(3000)])
    assert share == pytest.approx(odds / (1 + odds), rel=0.25)


def test_exact_chains_are_exact_for_curved_fields_that_the_coarse_ones_miss():
    posterior, rng, models = posterior_of(0.5), np.random.default_rng(2), []
    chain = metropolis.Chain(posterior, posterior.parameters, np.zeros(2, bool))
    for _ in range(5000):
        chain.move(1.5, rng)
        models.append(chain.draw.model)
    assert_has_the_moments(models, 0.5)
    assert np.abs(moments_by_quadrature(StandIn(0.5))[0] - moments_by_quadrature(StandIn(0.0))[0]).max() > 0.05


def test_a_draw_that_the_fine_solver_contradicts_is_not_called_converged():
    posterior, calls = posterior_of(0.0), itertools.count(1)
    posterior.forward.coarse = lambda model: StandIn(0.0).fine(model)
    posterior.forward.fine = lambda model: StandIn(0.0).fine(model) + 5 * (-1) ** next(calls)
    effort = approximate_draw(posterior, np.random.default_rng(3))[1]
    assert effort.decrement > SETTLED
    assert effort.checks == 3
