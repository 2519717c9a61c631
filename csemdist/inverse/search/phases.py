"""What the search does after each fit. It always goes back to the best model first."""

import numpy as np

from csemdist.inverse import bias, evidence
from csemdist.inverse.levenberg_marquardt import Damping
from csemdist.inverse.point import Point
from csemdist.inverse.search import choices
from csemdist.inverse.search.fitting import Fitting, stepping
from csemdist.inverse.search.state import Phase, Request, State

_FITTED = 0.8  # the mean square of the stiff phase's residuals from which it has done its work
_AT_LIMIT = 0.95  # of the most that a spread may be


def after_fit(fitting: Fitting, state: State) -> State:
    assert state.best
    best = state.best.estimate
    if state.estimate.linearised != best.linearised:
        state = state._replace(damping=Damping())
    state = state._replace(estimate=best, tries=0, checks=0, last_fall=np.inf, unchecked_fall=np.inf)
    point = fitting.present_point(state)
    if state.phase == Phase.STIFF:
        return _after_stiff_fit(fitting, state, point)
    if state.phase == Phase.FINAL:
        return _measuring_bias(fitting, state, point)
    return _after_free_fit(fitting, state, point)


def after_nudge(fitting: Fitting, state: State) -> State:
    """Note ln det H at a model beside the best one."""
    log_determinant = fitting.trial_point(state).laplace.log_determinant
    state = state._replace(log_determinants=(*state.log_determinants, log_determinant))
    return _measuring_bias(fitting, state, fitting.present_point(state))


def _after_stiff_fit(fitting: Fitting, state: State, point: Point) -> State:
    """Add a body, or loosen the background, or go on to the free phase if the background is loose enough."""
    most = fitting.limits(state).most
    may_loosen = most < point.prior.spread_limits()[-1].most
    is_held = (may_loosen & (np.array(state.estimate.spreads) > _AT_LIMIT * most)).any()
    may_go_on = is_held and not fitting.is_out_of_steps(state)
    # A body is sought even if the data are fitted. A free background may mimic it so well that it is never found.
    if may_go_on and (change := choices.in_stiff_phase(state, point, np.random.default_rng(fitting.step))):
        return fitting.changing(state, change)

    is_fitted = 2 * point.cost < _FITTED * fitting.problem.sounding.numbers.sum()
    if is_fitted or not may_go_on:
        # The free phase has another likelihood, so the ranking begins again.
        return state._replace(phase=Phase.FREE, request=Request.CHECK, best=None, losers=(), tried=(), setbacks=0)

    state = state._replace(stiffness=state.stiffness + 1, setbacks=0)
    point = evidence.with_better_spreads(point, fitting.limits(state))
    return stepping(state.at(point), point)


def _after_free_fit(fitting: Fitting, state: State, point: Point) -> State:
    """Try the best model with other bodies, or else go on to the final phase."""
    if fitting.is_out_of_steps(state):
        return _finishing(fitting, state._replace(is_cut_short=True), point)
    if change := choices.after_free_fit(state, point, np.random.default_rng(fitting.step)):
        return fitting.changing(state._replace(phase=Phase.BODIES), change)
    return _finishing(fitting, state, point)


def _finishing(fitting: Fitting, state: State, point: Point) -> State:
    """Ask for the final meshes. Merits on those cannot be compared with the old ones, so the ranking begins again."""
    state = state.with_errors(fitting.best_errors(point))
    rivals = choices.rivals(state, fitting.problem.prior)
    return state._replace(phase=Phase.FINAL, request=Request.MESH, best=None, losers=(), rivals=rivals)


def _measuring_bias(fitting: Fitting, state: State, best: Point) -> State:
    """Try the next of the models beside the best one. After the last, get what the residual check needs."""
    if not np.isfinite(best.cost):
        return state._replace(request=Request.NOTHING)
    remaining = bias.nudged_models(best)[len(state.log_determinants) :]
    if len(remaining):
        return state._replace(phase=Phase.BIAS).trying(remaining[0])
    if fitting.problem.errors.has_every_slope:
        return state._replace(request=Request.NOTHING, usual_slopes=state.estimate.fit.slopes)
    return state._replace(phase=Phase.RESIDUALS, request=Request.PROBE)
