"""The draws about a best model, on stand-in physics whose posterior is known."""

import itertools
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from csemdist.inverse import bias, evidence
from csemdist.inverse.bodies import Candidates
from csemdist.inverse.cheap import CheapBodies, CheapBody
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.linearised import Modelling
from csemdist.inverse.prior import Limits, Prior
from csemdist.inverse.problem import Correction
from csemdist.inverse.simulation import Matrix
from csemdist.samplers.about_best import metropolis
from csemdist.samplers.about_best.approximate import approximate_draw
from csemdist.samplers.about_best.mover import SETTLED
from csemdist.samplers.about_best.posterior import Posterior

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
    damping = rng.uniform(0, 5, shape[0])
    np.testing.assert_allclose(
        laplace.damped_solve(by_number, damping), np.linalg.solve(precision + np.diag(damping), by_number)
    )
    np.testing.assert_allclose(laplace.weighted(by_datum), np.linalg.solve(covariance, by_datum))
    np.testing.assert_allclose(laplace.squares(by_datum), np.diag(by_datum.T @ np.linalg.solve(covariance, by_datum)))
    np.testing.assert_allclose(laplace.resolved, 1 - np.diag(np.linalg.inv(precision)))
    np.testing.assert_allclose(laplace.log_determinant, np.linalg.slogdet(precision)[1])
    np.testing.assert_allclose(laplace.products(by_datum), by_datum.T @ np.linalg.solve(covariance, by_datum))
    scale = np.linspace(0, 2, shape[0])
    np.testing.assert_allclose(
        laplace.scaled(scale).solve(by_number), Laplace(scale[:, None] * slopes).solve(by_number)
    )
    best = laplace.best_seen(2)
    np.testing.assert_allclose(np.diag(best.T @ precision @ best), np.linalg.eigvalsh(precision)[-2:])


@dataclass
class Plain(Prior):
    """A model is two parameters, and then whether each of two candidates is there."""

    size: int = 2
    kinds: tuple = ()
    spreads: tuple = ()  # of the first parameter
    body_size = 2
    families = [SimpleNamespace(straightened=np.array, from_straightened=np.array)]

    def excess_of(self, faint_bodies):
        return faint_bodies.sum(axis=0)

    def model(self, parameters, faint=0.0):
        return np.append(self._scale * parameters, faint + np.zeros(2))

    def projected(self, parameters, by_model, faint=0.0):
        return self._scale[:, None] * by_model[:2]

    def curved(self):
        return np.arange(self.size)

    def overreach(self, parameters, change):
        return 0.0

    def with_spreads(self, spreads):
        return replace(self, spreads=spreads)

    def spread_places(self):
        return [slice(0, 1)] * len(self.spreads)

    def spread_limits(self):
        return [Limits(np.full(len(self.spreads), 0.1), np.full(len(self.spreads), 3.0))]

    @property
    def _scale(self):
        return np.array([*(self.spreads or [1.0]), 1.0])


@dataclass
class StandIn:
    """It serves as the forward model, its coarse solver and the likelihood."""

    bend: float  # The fine fields are this far from linear, and the coarse ones half as far.

    def fine(self, model, share=1.0):
        return self.linear(model) + share * self.bend * np.hypot(1, self.linear(model))

    def linear(self, model):
        return model[..., :2] @ SLOPES + model[..., 2:] @ EFFECTS

    def coarse(self, model):
        return self.fine(model, 0.5)

    def slopes(self, model):
        linear = self.linear(model)
        return SLOPES * (1 + self.bend / 2 * linear / np.hypot(1, linear))

    @property
    def coarse_solver(self):
        return self

    def linearised(self, model):
        return self.coarse(model), Matrix(np.vstack([self.slopes(model), EFFECTS]))

    def project(self, model, basis):
        fields, linearisation = self.linearised(model)
        return fields, linearisation.projected(basis)

    def projected(self, pieces):
        return pieces

    def residuals(self, fields):
        return OBSERVED - fields.real

    def about(self, fields):
        return SimpleNamespace(times=np.real, transposed_times=lambda weights: weights + 0j)


def posterior_of(physics, prior=None, cheap=None, odds=PRIOR_ODDS):
    laplace = Laplace(SLOPES)
    overlap = EFFECTS @ laplace.weighted(EFFECTS.T)
    gain = EFFECTS @ laplace.weighted(OBSERVED) - np.diag(overlap) / 2
    modelling = Modelling(
        prior or Plain(), physics, Correction(np.ones(3), np.zeros(3)), CheapBodies(cheap or {}, np.ones(3))
    )
    return Posterior(
        modelling, physics, laplace.solve(SLOPES @ OBSERVED), Candidates(np.eye(2), odds, EFFECTS, gain, overlap)
    )


def at_its_best(posterior):
    return replace(posterior, parameters=minimize(lambda at: posterior.point(posterior.modelling, at).cost, [0, 0]).x)


def model_of(posterior, draw):
    return draw.prior.model(draw.parameters, posterior.excess_of(draw.present))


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


def test_approximate_draws_are_exact_for_linear_fields_and_need_no_jacobians():
    posterior, rng = posterior_of(StandIn(0.0)), np.random.default_rng(1)
    draws, efforts = zip(*(approximate_draw(posterior, rng) for _ in range(2000)), strict=True)
    assert_has_the_moments([model_of(posterior, draw) for draw in draws], 0.0)
    assert max(effort.decrement for effort in efforts) < 1e-12
    assert {effort[:3] for effort in efforts} == {(1, 0, 1)}


class Saturating(StandIn):
    """Its fields level off as they grow, as a resistor's do, and the coarse ones are exact."""

    def fine(self, model, share=1.0):
        return -np.expm1(-self.bend * self.linear(model)) / self.bend

    def slopes(self, model):
        return SLOPES * np.exp(-self.bend * self.linear(model))


@pytest.mark.slow
def test_the_shifted_centre_removes_most_of_the_bias_of_draws_on_curved_fields():
    plain = at_its_best(posterior_of(Saturating(0.2), odds=np.zeros(2)))
    nudged = [plain.point(plain.modelling, each) for each in bias.nudged_models(plain.best)]
    cheaply = [plain.cheap.log_determinant(each.parameters) for each in nudged]
    centre = bias.mean_centre(plain.best, [each.laplace.log_determinant for each in nudged], cheaply)
    shifted = replace(plain, centre=centre)
    (mean, spread), errors = moments_by_quadrature(plain.forward, np.zeros(2)), []
    for posterior, rng in ((plain, np.random.default_rng(5)), (shifted, np.random.default_rng(5))):
        draws = [approximate_draw(posterior, rng)[0].parameters for _ in range(3000)]
        errors.append(np.abs((np.mean(draws, axis=0) - mean[:2]) / spread[:2]).max())
    assert errors[1] < 0.06 < 0.12 < errors[0]


@dataclass
class WholeBody(CheapBody):
    """Both parameters are one body's, whose cheap physics is exact."""

    physics: StandIn
    curved = [0, 1]

    def fields(self, body):
        return self.physics.fine(np.append(body, [0, 0]))

    def beyond_cells(self, body):
        return np.zeros(3)


def test_a_body_with_exact_cheap_physics_is_drawn_exactly_however_its_fields_bend():
    physics = Saturating(0.7)
    posterior = at_its_best(posterior_of(physics, Plain(0, (0,)), {0: WholeBody(physics)}, np.zeros(2)))
    rng = np.random.default_rng(6)
    draws = np.array([approximate_draw(posterior, rng)[0].parameters for _ in range(300)])
    mean, spread = (moment[:2] for moment in moments_by_quadrature(physics, np.zeros(2)))
    assert np.abs((posterior.parameters - mean) / spread).max() > 0.5
    assert np.abs((draws.mean(axis=0) - mean) / spread).max() < 0.17
    np.testing.assert_allclose(draws.std(axis=0), spread, rtol=0.15)


def approximate_draws(posterior, rng):
    return [approximate_draw(posterior, rng)[0] for _ in range(1500)]


def exact_draws_from_a_wrong_table(posterior, rng):
    (table,) = posterior.spreads
    posterior = replace(posterior, spreads=[table._replace(below=np.linspace(0, 1, len(table.below)))])
    chain, draws = metropolis.Chain(posterior, posterior.parameters, np.zeros(2, bool), [1.0]), []
    for _ in range(3000):
        chain.move(1.5, rng)
        draws.append(chain.draw)
    return draws


@pytest.mark.parametrize("draws_of", [approximate_draws, exact_draws_from_a_wrong_table])
def test_a_spread_varies_among_the_draws_as_its_evidence_says(draws_of):
    posterior = posterior_of(StandIn(0.0), Plain(spreads=(1.0,)), odds=np.zeros(2))
    posterior, rng = replace(posterior, spreads=evidence.spreads_of(posterior.best)), np.random.default_rng(7)
    draws = draws_of(posterior, rng)
    found = np.array([[np.log(draw.prior.spreads[0]), model_of(posterior, draw)[0]] for draw in draws])

    axis = np.linspace(-4, 4, 161)
    logarithm, first, second = np.meshgrid(np.linspace(*np.log([0.1, 3]), 60), axis / 2, axis)
    squares = np.sum((OBSERVED - np.stack([first, second], axis=-1) @ SLOPES) ** 2, axis=-1)
    weight = np.exp(-(squares + (first / np.exp(logarithm)) ** 2 + second**2) / 2 - logarithm)
    for values, true in zip(found.T, (logarithm, first), strict=True):
        mean = np.average(true, weights=weight)
        spread = np.sqrt(np.average((true - mean) ** 2, weights=weight))
        assert (values.mean(), values.std()) == pytest.approx((mean, spread), abs=0.08 * spread)


def test_a_candidate_that_its_weighing_flatters_is_thinned_to_its_true_odds():
    posterior, rng = posterior_of(StandIn(0.0)), np.random.default_rng(4)
    honest = posterior.candidates._replace(prior_odds=PRIOR_ODDS * [0.1, 0])
    flattered = replace(posterior, candidates=honest._replace(gain=honest.gain + 1))
    odds = honest.prior_odds[0] * np.exp(honest.gain[0])
    share = np.mean([flattered.drawn_candidates(rng)[0] for _ in range(3000)])
    assert share == pytest.approx(odds / (1 + odds), rel=0.25)


@pytest.mark.slow
def test_exact_chains_are_exact_for_curved_fields_that_the_coarse_ones_miss():
    posterior, rng, models = posterior_of(StandIn(0.5)), np.random.default_rng(2), []
    chain = metropolis.Chain(posterior, posterior.parameters, np.zeros(2, bool))
    for _ in range(12_000):
        chain.move(1.5, rng)
        models.append(model_of(posterior, chain.draw))
    assert_has_the_moments(models, 0.5)
    assert np.abs(moments_by_quadrature(StandIn(0.5))[0] - moments_by_quadrature(StandIn(0.0))[0]).max() > 0.05


def test_a_draw_that_the_fine_solver_contradicts_is_not_called_converged():
    posterior, calls = posterior_of(StandIn(0.0)), itertools.count(1)
    posterior.forward.coarse = lambda model: StandIn(0.0).fine(model)
    posterior.forward.fine = lambda model: StandIn(0.0).fine(model) + 50 * (-1) ** next(calls)
    effort = approximate_draw(posterior, np.random.default_rng(3))[1]
    assert effort.decrement > SETTLED
    assert effort.checks == 3
