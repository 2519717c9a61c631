"""The best model and its rivals. Each explains the data with other bodies, and has its share of the draws."""

from typing import Any, NamedTuple

import numpy as np

from csemdist.inverse import bias, evidence
from csemdist.inverse.bodies import Candidates, faint_candidates
from csemdist.inverse.linearised import Modelling
from csemdist.inverse.point import Point
from csemdist.inverse.problem import Forward, InverseProblem
from csemdist.inverse.search.state import Estimate, State, likelihood_of, prior_of
from csemdist.samplers.about_best.cheap_posterior import CheapPosterior
from csemdist.samplers.about_best.posterior import Posterior


class Explanation(NamedTuple):
    """One model, with all that the draws about it need."""

    estimate: Estimate
    probability: float
    candidates: Candidates
    spreads: list[evidence.Spread]
    centre: np.ndarray


class Found(NamedTuple):
    """All that the draws need of the search."""

    state: State
    meshes: list[Any]
    explanations: list[Explanation]  # with the best model first


def explanations_of(
    problem: InverseProblem, state: State, forward: Forward, best: Point, rng: np.random.Generator
) -> list[Explanation]:
    """Weigh the faint bodies and the prior's spreads about the best model, and about each rival."""
    total = 1 + sum(rival.odds for rival in state.rivals)
    cheap = CheapPosterior(best, forward.cheap(state.estimate.surroundings))
    centre = bias.mean_centre(best, state.log_determinants, list(map(cheap.log_determinant, bias.nudged_models(best))))

    def explanation(estimate: Estimate, odds: float, point: Point, centre: np.ndarray) -> Explanation:
        return Explanation(estimate, odds / total, faint_candidates(point, rng), evidence.spreads_of(point), centre)

    explanations = [explanation(state.estimate, 1.0, best, centre)]
    for estimate, odds in state.rivals:
        # The bias of a rival's own bodies has not been measured, but a mirror image has the best model's.
        shared = np.append(centre[: best.prior.size], np.zeros(len(estimate.parameters) - best.prior.size))
        if estimate.kinds == best.prior.kinds:
            shared = centre
        bare = Explanation(estimate, 0.0, Candidates.none(0), [], shared)
        explanations.append(explanation(estimate, odds, posterior_about(bare, problem, state, forward).best, shared))
    return explanations


def posterior_about(explanation: Explanation, problem: InverseProblem, state: State, forward: Forward) -> Posterior:
    """A rival has the best model's instruments and noise."""
    estimate = explanation.estimate
    modelling = Modelling(
        prior_of(problem, estimate),
        likelihood_of(problem, state),
        state.estimate.correction,
        forward.cheap(estimate.surroundings),
    )
    return Posterior(
        modelling, forward, estimate.parameters, explanation.candidates, explanation.spreads, explanation.centre
    )
