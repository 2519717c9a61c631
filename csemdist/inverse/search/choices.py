"""Which other set of bodies the search tries next, and which of those that lost are kept as rivals."""

from collections.abc import Iterable, Iterator

import numpy as np

from csemdist.inverse import bodies, evidence
from csemdist.inverse.bodies import Addition, Change
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.search.state import Estimate, Rival, State

MOST_BODIES, MOST_RIVALS = 12, 3
# Of a change's ln odds: for it to be tried, and to be tried before all else or after a setback. A resistor's effect
# grows faster than it is weighed, so it has a chance at lower odds.
_UNLIKELY, _PROMISING, _URGENT = -4.0, -1.0, 6.0
_MOST_SETBACKS = 3
_DOUBT = 2.0  # standard deviations, within which a body may be of another kind
_LEAST_ODDS = 0.01  # of a rival over the best model
_WORTHWHILE = 0.1  # of the cost in one stretch of a line, which a body must remove to be added to a stiff background


def in_stiff_phase(state: State, point: Point, rng: np.random.Generator) -> Change | None:
    """Change the kind of a body that is plainly of another, or add one that explains much of what is left."""
    if change := _first_untried(state, bodies.alternatives(point, 0)):
        return change
    kinds = [kind for kind in _kinds_with_room(point) if point.prior.families[kind].is_sought_early]
    if state.setbacks or not kinds:
        return None
    least = max(_URGENT, _WORTHWHILE * point.cost / point.prior.families[0].trials)
    additions = bodies.additions(point, kinds, rng)
    wanted = [each for each in additions if each.log_odds_as_it_is > least or each.change.log_odds > _URGENT]
    return max(wanted, key=lambda each: each.log_odds_as_it_is).change if wanted else None


def after_free_fit(state: State, point: Point, rng: np.random.Generator) -> Change | None:
    """Take out a body that may be needless, add one that the data want, or try one of the prior's alternatives."""
    return _first_untried(state, _in_order(state, point, rng))


def rivals(state: State, prior: Prior) -> tuple[Rival, ...]:
    """List the models that lost, but are likely enough to have their share of the draws.

    One that only adds a body which has faded is left out, since such bodies come and go in the draws about the best.
    """
    best = state.best
    assert best
    best_kinds = sorted(best.estimate.kinds)

    def side_of(estimate: Estimate) -> int:
        return prior.with_kinds(estimate.kinds).side_of(estimate.parameters)

    found: dict[tuple[int, ...], Rival] = {}  # Two that have the same kinds of body are most often one model.
    for loser in sorted(state.losers, key=lambda loser: loser.merit):
        kinds = sorted(loser.estimate.kinds)
        log_odds = loser.merit - best.merit + (len(kinds) - len(best_kinds)) * evidence.FIRM
        has_faded = kinds == [0, *best_kinds] and loser.log_density < best.log_density
        is_other = kinds != best_kinds or side_of(loser.estimate) != side_of(best.estimate)
        if log_odds > np.log(_LEAST_ODDS) and is_other and not has_faded:
            found[tuple(kinds)] = Rival(loser.estimate, float(np.exp(log_odds)))
    return tuple(sorted(found.values(), key=lambda rival: -rival.odds)[:MOST_RIVALS])


def _in_order(state: State, point: Point, rng: np.random.Generator) -> Iterator[Change]:
    """Give the changes that are worth a trial. The later ones cost more to find."""
    yield from _likeliest_first(change for change in bodies.removals(point) if change.log_odds > np.log(_LEAST_ODDS))
    additions = []
    if (kinds := _kinds_with_room(point)) and state.setbacks < _MOST_SETBACKS:
        found = bodies.additions(point, kinds, rng)
        additions = _likeliest_first(each.change for each in found if _is_promising(each, state))
    yield from (change for change in additions if change.log_odds > _URGENT)
    yield from (change for change in bodies.alternatives(point, _DOUBT) if change.log_odds > _UNLIKELY)
    yield from additions


def _likeliest_first(changes: Iterable[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: -change.log_odds)


def _is_promising(addition: Addition, state: State) -> bool:
    change = addition.change
    if change.kinds[-1] == 0:  # A fainter one of this kind needs no trial.
        return addition.gain > bodies.PLAIN and change.log_odds > _UNLIKELY
    return change.log_odds > (_URGENT if state.setbacks else _PROMISING)


def _first_untried(state: State, changes: Iterable[Change]) -> Change | None:
    """Give the first that has not failed. Unless it is urgent, it must not lead back to kinds that have lost."""
    lost = [loser.estimate.kinds for loser in state.losers if len(loser.estimate.kinds) >= len(state.estimate.kinds)]
    for change in changes:
        is_new = change.name not in state.tried and (change.kinds not in lost or change.log_odds > _URGENT)
        if is_new and len(change.kinds) <= MOST_BODIES:
            return change
    return None


def _kinds_with_room(point: Point) -> list[int]:
    """List the families of which the model may have one more body."""
    prior = point.prior
    if len(prior.kinds) >= MOST_BODIES:
        return []
    return [kind for kind, family in enumerate(prior.families) if prior.kinds.count(kind) < family.most]
