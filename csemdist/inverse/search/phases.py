"""What the search does after each fit. It always goes back to the best model first."""

import numpy as np

from csemdist.inverse import bias, bodies, evidence
from csemdist.inverse.bodies import Addition, Change
from csemdist.inverse.levenberg_marquardt import Damping
from csemdist.inverse.point import Point
from csemdist.inverse.search.fitting import Fitting, stepping
from csemdist.inverse.search.state import Phase, Request, Rival, State

MOST_BODIES, MOST_RIVALS = 12, 3
_PROMISING, _URGENT = -1.0, 6.0  # of a body's ln odds: for it to be tried, and to be tried after a setback
_UNDERRATED = 3.0
_MOST_SETBACKS = 3
_DOUBT = 2.0  # standard deviations, within which a body may be of another kind
_LEAST_ODDS = 0.01  # of a rival over the best model
LOG = True
_WORTHWHILE = 0.1  # of the cost in one stretch of a line, which a body must remove to be added to a stiff background
_FITTED = 0.8  # the mean square of the stiff phase's residuals from which it has done its work
_AT_LIMIT = 0.95  # of the most that a spread may be


def after_fit(fitting: Fitting, state: State) -> State:
    assert state.best
    best = state.best.estimate
    if state.estimate.linearised != best.linearised:
        state = state._replace(damping=Damping())
    state = state._replace(estimate=best, tries=0, checks=0, last_fall=np.inf)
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
    is_fitted = 2 * point.cost < _FITTED * fitting.problem.sounding.numbers.sum()
    if is_fitted or not is_held or fitting.is_out_of_steps(state):
        # The free phase has another likelihood, so the ranking begins again.
        return state._replace(phase=Phase.FREE, request=Request.CHECK, best=None, losers=(), tried=(), setbacks=0)

    if change := _untried(state, bodies.alternatives(point, 0)):
        return fitting.changing(state, change)

    kinds = [kind for kind in _kinds_with_room(point) if point.prior.families[kind].is_sought_early]
    if kinds and not state.setbacks:
        least = max(_URGENT, _WORTHWHILE * point.cost / point.prior.families[0].trials)
        additions = bodies.additions(point, kinds, np.random.default_rng(fitting.step))
        wanted = [each for each in additions if each.log_odds_as_it_is > least or each.change.log_odds > _URGENT]
        if LOG:
            print(
                "   ",
                round(least),
                [(round(each.log_odds_as_it_is), round(each.change.log_odds)) for each in additions],
            )
        if wanted:
            change = max(wanted, key=lambda each: each.log_odds_as_it_is).change
            return fitting.changing(state._replace(setbacks=1), change)

    state = state._replace(stiffness=state.stiffness + 1, setbacks=0)
    point = evidence.with_better_spreads(point, fitting.limits(state))
    return stepping(state.at(point), point)


def _after_free_fit(fitting: Fitting, state: State, point: Point) -> State:
    """Try the best model with a body fewer, one more or the prior's alternatives, or else go on to the final phase."""
    if fitting.is_out_of_steps(state):
        return _finishing(fitting, state._replace(is_cut_short=True), point)
    state = state._replace(phase=Phase.BODIES)

    removals = [change for change in bodies.removals(point) if change.log_odds > np.log(_LEAST_ODDS)]
    if change := _untried(state, sorted(removals, key=_less_likely)):
        return fitting.changing(state, change)

    additions = []
    if (kinds := _kinds_with_room(point)) and state.setbacks < _MOST_SETBACKS:
        found = bodies.additions(point, kinds, np.random.default_rng(fitting.step))
        if LOG:
            print("   ", [(round(each.change.log_odds), round(each.gain)) for each in found])
        additions = sorted((each.change for each in found if _is_promising(each, state)), key=_less_likely)
    urgent = [change for change in additions if change.log_odds > _URGENT]
    if change := _untried(state, urgent + bodies.alternatives(point, _DOUBT) + additions):
        return fitting.changing(
            state._replace(setbacks=state.setbacks + (len(change.kinds) > len(point.bodies))), change
        )
    return _finishing(fitting, state, point)


def _less_likely(change: Change) -> float:
    return -change.log_odds


def _is_promising(addition: Addition, state: State) -> bool:
    """A thin body's effect grows faster than it is weighed, so one that the data plainly show has a chance at low odds."""
    change = addition.change
    if change.kinds[-1] == 0:
        return addition.gain > bodies.PLAIN and change.log_odds > _PROMISING - _UNDERRATED
    return change.log_odds > (_URGENT if state.setbacks else _PROMISING)


def _untried(state: State, changes: list[Change]) -> Change | None:
    """Give the first change that has not failed, and does not lead back to kinds of body that have lost."""
    lost = [loser.estimate.kinds for loser in state.losers if len(loser.estimate.kinds) >= len(state.estimate.kinds)]
    return next(
        (
            change
            for change in changes
            if change.name not in state.tried and change.kinds not in lost and len(change.kinds) <= MOST_BODIES
        ),
        None,
    )


def _finishing(fitting: Fitting, state: State, point: Point) -> State:
    """Ask for the final meshes. Merits on those cannot be compared with the old ones, so the ranking begins again."""
    state = state.with_errors(fitting.best_errors(point))
    return state._replace(phase=Phase.FINAL, request=Request.MESH, best=None, losers=(), rivals=_rivals(state))


def _rivals(state: State) -> tuple[Rival, ...]:
    """List the models that lost, but are likely enough to have their share of the draws.

    One that only adds a body which has faded is left out, since such bodies come and go in the draws about the best model.
    """
    best = state.best
    assert best
    rivals: dict[tuple[int, ...], Rival] = {}  # Two that have the same kinds of body are most often one model.
    for loser in sorted(state.losers, key=lambda loser: loser.merit):
        kinds = tuple(sorted(loser.estimate.kinds))
        more = len(kinds) - len(best.estimate.kinds)
        log_odds = loser.merit - best.merit + more * evidence.FIRM
        is_faint = kinds == tuple(sorted((0, *best.estimate.kinds))) and loser.log_density < best.log_density
        if log_odds > np.log(_LEAST_ODDS) and kinds != tuple(sorted(best.estimate.kinds)) and not is_faint:
            rivals[kinds] = Rival(loser.estimate, float(np.exp(log_odds)))
    return tuple(sorted(rivals.values(), key=lambda rival: -rival.odds)[:MOST_RIVALS])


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


def _kinds_with_room(point: Point) -> list[int]:
    """List the families of which the model may have one more body."""
    prior = point.prior
    if len(prior.kinds) >= MOST_BODIES:
        return []
    return [kind for kind, family in enumerate(prior.families) if prior.kinds.count(kind) < family.most]
